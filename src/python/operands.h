// A loop's operands as machine integers. Python objects are converted, which needs the GIL.
#ifndef HX_PYTHON_OPERANDS_H
#define HX_PYTHON_OPERANDS_H

#include "python/numpy_api.h"

#include "python/compute.h"

typedef struct {
    hx_steps steps;
    uint64_t constants[HX_MAX_INPUTS], *converted[HX_MAX_INPUTS]; // what objects became
} hx_operands;

// Takes the arguments of numpy's loop. Checks the length of polynomials.
int hx_open_operands(hx_operands *operands, PyArrayMethod_Context *context, char *const data[],
                     const npy_intp dimensions[], const npy_intp strides[]);

// Raises `error` unless `ok`. Gives what a loop returns.
int hx_close_operands(hx_operands *operands, bool ok, const hx_error *error);

// numpy keeps the GIL for objects, and when a result is small, however many terms each of its
// values sums. These give it up meanwhile, if it is held and the elements read are many.
typedef struct {
    PyGILState_STATE state;
    PyThreadState *released;
} hx_gil;

hx_gil hx_release_gil(size_t elements);
void hx_restore_gil(hx_gil gil);

// Objects pass as uint64.
static inline hx_type hx_type_of(PyArray_Descr *descr) {
    if (PyDataType_ISBOOL(descr))
        return HX_BOOL;
    return hx_resized(PyDataType_ISSIGNED(descr) ? HX_INT64 : HX_UINT64,
                      (size_t)PyDataType_ELSIZE(descr));
}

#endif

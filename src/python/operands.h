// A loop's operands as machine integers. Python objects are converted, which needs the GIL; it is
// then released until the operands are closed.
#ifndef HX_PYTHON_OPERANDS_H
#define HX_PYTHON_OPERANDS_H

#include "python/ufunc.h"

// An operand is `count` rows, one for each step of the loop, of one value or of a core dimension.
typedef struct {
    const hx_ufunc_spec *spec;
    size_t count;
    unsigned value_count;
    hx_rows out, values[3];
    hx_strip q, parameter;                                        // no data if the ufunc has none
    uint64_t constants[HX_MAX_INPUTS], *converted[HX_MAX_INPUTS]; // what objects became
    size_t exponent_words;                                        // as in hx_elementwise_call
    PyThreadState *released;
} hx_operands;

// Element-wise, `length` is 1 and `core_strides` is NULL. Otherwise those are the strides of the
// values' core dimension, in order. The output's is left for the caller to set.
int hx_open_operands(hx_operands *operands, PyArrayMethod_Context *context, char *const data[],
                     size_t count, const npy_intp strides[], size_t length,
                     const npy_intp *core_strides);

// For a loop with polynomials in and a polynomial out. Checks their length, and any g.
int hx_open_polynomials(hx_operands *operands, PyArrayMethod_Context *context, char *const data[],
                        const npy_intp dimensions[], const npy_intp strides[]);

// Raises `error` unless `ok`. Gives what a loop returns.
int hx_close_operands(hx_operands *operands, bool ok, const hx_error *error);

// numpy keeps the GIL when a result is small, however many terms each of its values sums.
// These give it up meanwhile, if it is held and the terms are many.
typedef struct {
    PyGILState_STATE state;
    PyThreadState *released;
} hx_gil;

hx_gil hx_release_gil(size_t terms);
void hx_restore_gil(hx_gil gil);

// An int32, which is only ever moved, passes as a uint32.
static inline hx_type hx_type_of(PyArray_Descr *descr) {
    if (PyDataType_ISSIGNED(descr) && PyDataType_ELSIZE(descr) == 8)
        return HX_INT64;
    return hx_unsigned_type((size_t)PyDataType_ELSIZE(descr));
}

// The first value of each row.
static inline hx_strip hx_column_of(hx_rows rows) {
    return (hx_strip){rows.first.data, rows.row_stride, rows.first.type};
}

#endif

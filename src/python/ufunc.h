// How a ufunc is described, and made from its description.
#ifndef HX_PYTHON_UFUNC_H
#define HX_PYTHON_UFUNC_H

#include "python/numpy_api.h"

#include "runtime/batch.h"

enum { HX_MAX_INPUTS = 4 };

// One letter for each input.
enum {
    HX_VALUE = 'v', // any integers
    HX_MODULUS = 'q',
    HX_PARAMETER = 'p', // any integers, which never affect the result's dtype
};

typedef struct {
    const char *name;
    const char *roles;
    const char *signature; // NULL if element-wise
    PyArrayMethod_StridedLoop *loop;
    hx_row_operator *row_operator; // for hx_batch_loop
    unsigned variant;              // the hx_map_operator, or the row operator's variant
    const char *doc;
} hx_ufunc_spec;

// Up to an entry with no name.
extern const hx_ufunc_spec hx_ufunc_specs[];

PyObject *hx_make_ufunc(const hx_ufunc_spec *spec);

static inline const hx_ufunc_spec *hx_spec_of(PyObject *ufunc) {
    return (const hx_ufunc_spec *)((PyUFuncObject *)ufunc)->data;
}

#endif

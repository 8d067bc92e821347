#ifndef HX_PYTHON_LENGTH_CHECK_H
#define HX_PYTHON_LENGTH_CHECK_H

#include "python/numpy_api.h"

// Makes a ufunc on polynomials refuse a bad length before numpy allocates anything for it.
void hx_add_length_check(PyUFuncObject *ufunc);

#endif

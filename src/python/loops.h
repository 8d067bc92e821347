// numpy's inner loops. Each hands its operands to the run time.
#ifndef HX_PYTHON_LOOPS_H
#define HX_PYTHON_LOOPS_H

#include "python/numpy_api.h"

PyArrayMethod_StridedLoop hx_computing_loop; // every ufunc but those below
PyArrayMethod_StridedLoop hx_moving_loop;    // those with a result of HX_SAME_DTYPE
PyArrayMethod_StridedLoop hx_matrix_loop;    // matrix products, whose operands have two core axes

#endif

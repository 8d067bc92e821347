// numpy's inner loops. Each hands its operands to the run time.
#ifndef HX_PYTHON_LOOPS_H
#define HX_PYTHON_LOOPS_H

#include "python/numpy_api.h"

PyArrayMethod_StridedLoop hx_elementwise_loop;
PyArrayMethod_StridedLoop hx_batch_loop; // polynomials in, a polynomial out
PyArrayMethod_StridedLoop hx_sum_loop;   // one or two rows in, a number out
PyArrayMethod_StridedLoop hx_matrix_loop;
PyArrayMethod_StridedLoop hx_moving_loop; // as hx_batch_loop, for a result of HX_SAME_DTYPE

#endif

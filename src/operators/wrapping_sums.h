// Inner products modulo 2^64, on any integers with any strides.
#ifndef HX_OPERATORS_WRAPPING_SUMS_H
#define HX_OPERATORS_WRAPPING_SUMS_H

#include "runtime/loops/strip.h"

// out[i] gets the low bits of the inner product of row i of `a` and row i of `b`. Runs only inside
// a task of hx_run_parts(), and gives false if it is interrupted.
bool hx_multiply_rows_wrapping(hx_strip out, hx_rows a, hx_rows b, size_t rows, size_t length);

#endif

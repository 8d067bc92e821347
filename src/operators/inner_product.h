// Sums and inner products of any length, on any integers with any strides.
#ifndef HX_OPERATORS_INNER_PRODUCT_H
#define HX_OPERATORS_INNER_PRODUCT_H

#include "runtime/loops/strip.h"

// out[i] is the inner product of row i of `a` and row i of `b`, modulo q[i]. If `q` has no data,
// it wraps. `out` is unsigned, and has the bits for a residue.
typedef struct {
    size_t rows, length;
    hx_strip out, q;
    hx_rows a, b;
} hx_inner_products;

bool hx_compute_inner_products(const hx_inner_products *call, hx_error *error);

// The same under one modulus, inside a task of hx_run_parts(). Gives false if it is interrupted.
bool hx_multiply_rows(hx_strip out, hx_rows a, hx_rows b, size_t rows, size_t length,
                      const hx_modulus *q);

#endif

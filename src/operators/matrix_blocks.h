// One thread's share of a matrix product.
#ifndef HX_OPERATORS_MATRIX_BLOCKS_H
#define HX_OPERATORS_MATRIX_BLOCKS_H

#include "operators/matrix_views.h"

// Up to so many rows or columns, no operand is read often enough to prepare it.
enum { HX_THIN = 4 };

// The length of the fewest equal parts that are not above `most`.
static inline size_t hx_even_share(size_t all, size_t most) {
    const size_t parts = (all + most - 1) / most;
    return (all + parts - 1) / parts;
}

// If the product wraps, its caller promises that no product of two values is above
// 2^`product_bits` in size. Runs only inside a task of hx_run_parts().
bool hx_multiply_in_blocks(const hx_matrix_product *call, unsigned product_bits, hx_error *error);

#endif

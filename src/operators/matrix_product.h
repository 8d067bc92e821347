// Matrix products of any size, on any integers with any strides.
#ifndef HX_OPERATORS_MATRIX_PRODUCT_H
#define HX_OPERATORS_MATRIX_PRODUCT_H

#include "operators/matrix_views.h"

bool hx_multiply_matrices(const hx_matrix_product *call, hx_error *error);

// `count` products of one shape, whose matrices are so many bytes apart.
typedef struct {
    hx_matrix_product first; // but for its modulus
    size_t count;
    ptrdiff_t out_stride, a_stride, b_stride;
    hx_strip q; // no data if they wrap
} hx_matrix_stack;

// Whether `count` products of this shape, whose matrices lie between each other, are faster by
// vectors along the stack than one at a time.
bool hx_gains_along_stack(size_t rows, size_t length, size_t columns, size_t count);

bool hx_multiply_stack(const hx_matrix_stack *stack, hx_error *error);

// Product i, but for its modulus.
static inline hx_matrix_product hx_product_in(const hx_matrix_stack *stack, size_t i) {
    hx_matrix_product call = stack->first;
    call.out.first.data += (ptrdiff_t)i * stack->out_stride;
    call.a.first.data += (ptrdiff_t)i * stack->a_stride;
    call.b.first.data += (ptrdiff_t)i * stack->b_stride;
    return call;
}

#endif

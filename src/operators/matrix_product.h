// Matrix products of any size, on any integers with any strides.
#ifndef HX_OPERATORS_MATRIX_PRODUCT_H
#define HX_OPERATORS_MATRIX_PRODUCT_H

#include "runtime/loops/strip.h"

// `a` has `rows` rows of `length` values, and `b` has `length` rows of `columns`.
typedef struct {
    size_t rows, length, columns;
    hx_rows out, a, b; // `out` overlaps neither; it is unsigned, and has the bits for a residue
    hx_modulus q;      // zeros if the product wraps
} hx_matrix_product;

bool hx_multiply_matrices(const hx_matrix_product *call, hx_error *error);

// `count` products of one shape, whose matrices are so many bytes apart.
typedef struct {
    hx_matrix_product first; // but for its modulus
    size_t count;
    ptrdiff_t out_stride, a_stride, b_stride;
    hx_strip q; // no data if they wrap
} hx_matrix_stack;

// From so many on, matrices that lie between each other are multiplied by vectors along the stack.
enum { HX_FEW_MATRICES = 16 };

bool hx_multiply_stack(const hx_matrix_stack *stack, hx_error *error);

// Product i, but for its modulus.
static inline hx_matrix_product hx_product_in(const hx_matrix_stack *stack, size_t i) {
    hx_matrix_product call = stack->first;
    call.out.first.data += (ptrdiff_t)i * stack->out_stride;
    call.a.first.data += (ptrdiff_t)i * stack->a_stride;
    call.b.first.data += (ptrdiff_t)i * stack->b_stride;
    return call;
}

// What gives so many rows and columns of the result, from these on.
static inline hx_matrix_product hx_part_of_product(const hx_matrix_product *call, size_t row,
                                                   size_t rows, size_t column, size_t columns) {
    return (hx_matrix_product){rows,
                               call->length,
                               columns,
                               hx_from_cell(call->out, row, column),
                               hx_from_row(call->a, row),
                               hx_from_cell(call->b, 0, column),
                               call->q};
}

// The same result, as the transpose of b times that of a.
static inline hx_matrix_product hx_transposed_product(const hx_matrix_product *call) {
    return (hx_matrix_product){
        call->columns,          call->length,           call->rows, hx_transposed(call->out),
        hx_transposed(call->b), hx_transposed(call->a), call->q};
}

#endif

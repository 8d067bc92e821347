// The operands of a matrix product, and other products on the same memory.
#ifndef HX_OPERATORS_MATRIX_VIEWS_H
#define HX_OPERATORS_MATRIX_VIEWS_H

#include "runtime/loops/strip.h"

// `a` has `rows` rows of `length` values, and `b` has `length` rows of `columns`.
typedef struct {
    size_t rows, length, columns;
    hx_rows out, a, b; // `out` overlaps neither; it is unsigned, and has the bits for a residue
    hx_modulus q;      // zeros if the product wraps
} hx_matrix_product;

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

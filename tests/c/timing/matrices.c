// Matrix products, by each of their methods.
#include "timing.h"

#include "operators/matrix_product.h"

static hx_error error;

enum { MATRIX_ROWS = 5, LAYERED = 257 }; // enough for blocks; and for a second layer of them

// With PLAIN, whole panels and a partial one. With STRIDED, a long product of transposed matrices.
static void run_matrices(const trial *t) {
    const size_t columns = t->shape == PLAIN ? MIXED_LENGTH : MATRIX_ROWS;
    const hx_strip other = hx_skip(t->secret, 1);
    hx_matrix_product call = {MATRIX_ROWS,
                              t->length,
                              columns,
                              rows_of(t->out, 1, columns),
                              rows_of(t->secret, 1, t->length),
                              rows_of(other, 1, columns),
                              hx_modulus_of(t->q)};
    if (t->shape == STRIDED) {
        call.out = hx_transposed(call.out);
        call.a = rows_of(t->secret, MATRIX_ROWS, 1);
    }
    require(hx_multiply_matrices(&call, &error), error.message);
}

enum { NARROW_SIDE = 17 }; // enough for the other operand to be cut into pieces

// `variant` is the type of the narrow matrix, which is the low bytes of the secret. `length` counts
// the columns of the other. With CONSTANT it wraps.
static void run_narrow_matrices(const trial *t) {
    const hx_rows narrow = rows_of(hx_contiguous(t->secret.data, t->variant), 1, NARROW_SIDE);
    hx_matrix_product call = {NARROW_SIDE,
                              NARROW_SIDE,
                              t->length,
                              rows_of(t->out, 1, t->length),
                              narrow,
                              rows_of(t->secret, 1, t->length),
                              .q = hx_modulus_of(t->q)};
    if (t->shape == CONSTANT)
        call.q = (hx_modulus){0};
    require(hx_multiply_matrices(&call, &error), error.message);
    call.a = hx_transposed(narrow);
    require(hx_multiply_matrices(&call, &error), error.message);
}

// Matrices of 1 by 2 and 2 by 1, which lie between each other.
static void run_stack(const trial *t) {
    const hx_rows cells = rows_of(t->secret, t->length, t->length);
    hx_matrix_stack stack = {{1, 2, 1, rows_of(t->out, 1, 1), cells, .b = cells},
                             t->length,
                             t->out.stride,
                             t->secret.stride,
                             t->secret.stride,
                             hx_constant(&t->q)};
    require(hx_multiply_stack(&stack, &error), error.message);
    stack.q.data = NULL;
    require(hx_multiply_stack(&stack, &error), error.message);
}

static void try_narrow_matrices(trial with, bool quick) {
    static const hx_type types[] = {HX_INT8, HX_UINT16, HX_BOOL};
    enum { WORDS = NARROW_SIDE * NARROW_SIDE };
    if (quick && with.values != SMALL)
        return;
    for (size_t i = 0; i < (quick ? 1 : HX_COUNT(types)); i++)
        for (with.shape = PLAIN; with.shape <= CONSTANT; with.shape++) {
            with.variant = types[i];
            try_case(with, "narrow matrix times a vector", run_narrow_matrices, 1, WORDS);
            try_case(with, "narrow matrix product", run_narrow_matrices, MATRIX_ROWS, WORDS);
        }
}

void try_matrices(trial with, bool quick) {
    try_narrow_matrices(with, quick);
    try_case(with, "stack of matrices", run_stack, 19, (size_t)2 * 19);
    try_case(with, "matmulmod", run_matrices, TERMS, TERMS * MIXED_LENGTH + 1);
    with.shape = STRIDED;
    if (!quick)
        try_case(with, "matmulmod", run_matrices, LAYERED, LAYERED * MATRIX_ROWS + 1);
}

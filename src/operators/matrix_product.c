// The method for a product or a stack of them, and its shares for the threads.
#include "operators/matrix_product.h"

#include "operators/inner_product.h"
#include "operators/matrix_blocks.h"
#include "operators/narrow_product.h"
#include "runtime/base/threads.h"

// ---- One product ----

static bool run_part(const void *context, size_t part, size_t parts, hx_error *error) {
    const hx_matrix_product *call = context;
    const bool shares_rows = call->rows >= call->columns;
    const size_t all = shares_rows ? call->rows : call->columns;
    const size_t first = all * part / parts;
    const size_t count = all * (part + 1) / parts - first;
    const hx_matrix_product share = shares_rows
                                        ? hx_part_of_product(call, first, count, 0, call->columns)
                                        : hx_part_of_product(call, 0, call->rows, first, count);
    if (hx_is_narrow_product(&share))
        return hx_multiply_narrow(&share, error);
    return hx_multiply_in_blocks(
        &share, hx_magnitude_bits(call->a.first.type) + hx_magnitude_bits(call->b.first.type),
        error);
}

// So few cells do not divide among threads, but their sums do.
static bool share_sums(const hx_matrix_product *call, hx_error *error) {
    for (size_t i = 0; i < call->rows; i++) {
        const hx_inner_products row = {call->columns,
                                       call->length,
                                       hx_row_of(call->out, i),
                                       hx_constant(call->q.value != 0 ? &call->q.value : NULL),
                                       {hx_row_of(call->a, i), 0},
                                       hx_transposed(call->b)};
        if (!hx_compute_inner_products(&row, error))
            return false;
    }
    return true;
}

static size_t work_of(const hx_matrix_product *call) {
    return call->rows * call->length * call->columns;
}

bool hx_multiply_matrices(const hx_matrix_product *call, hx_error *error) {
    if (call->rows <= HX_THIN && call->columns <= HX_THIN && hx_parts_for(call->length) > 1)
        return share_sums(call, error);
    // Transposed, a thin result has longer rows.
    const bool transposes = call->columns <= HX_THIN && call->rows > call->columns;
    const hx_matrix_product chosen = transposes ? hx_transposed_product(call) : *call;
    return hx_run_parts(run_part, &chosen, hx_parts_for(work_of(call)), error);
}

// ---- A stack ----

enum {
    FEW_MATRICES = 16,       // fewer would leave the vectors partly empty
    MATRICES_AT_ONCE = 4096, // shorter stretches of memory defeat the CPU's prefetching
};

// One at a time, a matrix must be gathered from all over memory, but its blocks then stay in the
// cache. The costs are in units of what that saves on a product, as measured on Zen 3.
bool hx_gains_along_stack(size_t rows, size_t length, size_t columns, size_t count) {
    enum { PER_VALUE = 6, PER_MATRIX = 1000, PER_VECTOR_PRODUCT = 32 };
    const size_t products = rows * length * columns;
    const size_t values = (rows + columns) * length + rows * columns;
    return count >= FEW_MATRICES &&
           products + products * PER_VECTOR_PRODUCT / count < PER_VALUE * values + PER_MATRIX;
}

static bool is_dense_along_stack(hx_rows matrix, ptrdiff_t stride) {
    return hx_is_dense((hx_strip){NULL, stride, matrix.first.type});
}

// Whether the matrices are interleaved in memory, as those of a matrix of polynomials are.
static bool runs_along_stack(const hx_matrix_stack *stack) {
    const bool a_is_dense = is_dense_along_stack(stack->first.a, stack->a_stride);
    const bool b_is_dense = is_dense_along_stack(stack->first.b, stack->b_stride);
    const hx_matrix_product *one = &stack->first;
    if (a_is_dense && b_is_dense)
        return hx_gains_along_stack(one->rows, one->length, one->columns, stack->count);
    return stack->count >= FEW_MATRICES &&
           ((a_is_dense && stack->b_stride == 0) || (b_is_dense && stack->a_stride == 0));
}

// Where `a` is one matrix, each column of the results is `a` times a matrix that spans the stack.
static bool multiply_by_constant(const hx_matrix_product *first, size_t count, ptrdiff_t out_stride,
                                 ptrdiff_t b_stride, hx_error *error) {
    for (size_t column = 0; column < first->columns; column++) {
        hx_matrix_product call = hx_part_of_product(first, 0, first->rows, column, count);
        call.out.first.stride = out_stride;
        call.b.first.stride = b_stride;
        if (!hx_multiply_matrices(&call, error))
            return false;
    }
    return true;
}

// Each cell of the results is an inner product, whose vectors run along the stack.
static bool multiply_cells(const hx_matrix_stack *stack, const hx_matrix_product *first,
                           size_t count) {
    for (size_t row = 0; row < first->rows; row++)
        for (size_t column = 0; column < first->columns; column++) {
            hx_strip out = hx_from_cell(first->out, row, column).first;
            out.stride = stack->out_stride;
            const hx_rows a = {hx_row_of(first->a, row), stack->a_stride};
            const hx_rows b = {hx_row_of(hx_transposed(first->b), column), stack->b_stride};
            if (!hx_multiply_rows(out, a, b, count, first->length, &first->q))
                return false;
        }
    return true;
}

// `count` products from product `at` on, which share the modulus.
static bool multiply_along_stack(const hx_matrix_stack *stack, size_t at, size_t count,
                                 const hx_modulus *q, hx_error *error) {
    hx_matrix_product first = hx_product_in(stack, at);
    first.q = *q;
    if (stack->a_stride == 0)
        return multiply_by_constant(&first, count, stack->out_stride, stack->b_stride, error);
    if (stack->b_stride == 0) {
        first = hx_transposed_product(&first);
        return multiply_by_constant(&first, count, stack->out_stride, stack->a_stride, error);
    }
    for (size_t done = 0; done < count; done += MATRICES_AT_ONCE) {
        first = hx_product_in(stack, at + done);
        first.q = *q;
        if (!multiply_cells(stack, &first, hx_min(count - done, MATRICES_AT_ONCE)))
            return hx_interrupted(error);
    }
    return true;
}

static bool multiply_some(const void *context, size_t part, size_t parts, hx_error *error) {
    const hx_matrix_stack *stack = context;
    const size_t end = stack->count * (part + 1) / parts;
    const bool is_interleaved = runs_along_stack(stack);
    for (size_t at = stack->count * part / parts; at < end;) {
        hx_matrix_product call = hx_product_in(stack, at);
        if (!hx_get_modulus(stack->q, at, "q", &call.q, error))
            return false;
        size_t run = 1;
        if (is_interleaved)
            run = call.q.value != 0 ? hx_run_length(hx_skip(stack->q, at), end - at) : end - at;
        run = run < FEW_MATRICES ? 1 : run;
        if (!(run > 1 ? multiply_along_stack(stack, at, run, &call.q, error)
                      : hx_multiply_matrices(&call, error)))
            return false;
        at += run;
    }
    return true;
}

// Matrices that are large enough share themselves among the threads, unless they are interleaved.
bool hx_multiply_stack(const hx_matrix_stack *stack, hx_error *error) {
    const size_t work = work_of(&stack->first);
    const size_t parts = hx_parts_for(stack->count * work);
    const bool shares_stack =
        stack->count % parts == 0 || hx_parts_for(work) < parts || runs_along_stack(stack);
    return hx_run_parts(multiply_some, stack, shares_stack ? parts : 1, error);
}

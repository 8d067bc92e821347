// Inner products, folds and matrix products, through the run time, along rows and across them.
#include "harness.h"
#include "reference.h"

#include "operators/folds.h"
#include "operators/inner_product.h"
#include "operators/matrix_product.h"
#include "runtime/base/threads.h"

// With `across`, neighbouring rows are neighbours in memory.
static hx_rows new_matrix(size_t rows, size_t length, bool across, hx_type type, uint64_t q) {
    const hx_strip values = new_buffer(rows * length, type);
    const pattern kinds[] = {RANDOM, LARGEST, ANY};
    fill(values, rows * length, kinds[random_word() % HX_COUNT(kinds)], q);
    const hx_rows matrix = {values, values.stride * (ptrdiff_t)(across ? rows : length)};
    return across ? hx_transposed(matrix) : matrix;
}

// Either way round, and perhaps backwards or with gaps.
static hx_rows new_matrix_of_any_layout(size_t rows, size_t length, hx_type type, uint64_t q) {
    const size_t step = random_word() % 4 ? 1 : 2;
    hx_rows matrix = new_matrix(rows, length * step, random_word() % 3 == 0, type, q);
    matrix.first.stride *= (ptrdiff_t)step;
    if (random_word() % 4 == 0)
        matrix = (hx_rows){hx_row_of(matrix, rows - 1), -matrix.row_stride};
    return matrix;
}

static uint64_t inner_product(hx_strip a, hx_strip b, size_t length, uint64_t q) {
    uint64_t sum = 0;
    for (size_t i = 0; i < length; i++)
        sum = reference_mul_add(reference_residue(a, i, q), reference_residue(b, i, q), sum, q);
    return sum;
}

// A sum is the inner product with a constant.
static void check_vectors(size_t rows, size_t length, bool across, bool is_sum, uint64_t q) {
    const uint64_t one = 1;
    const hx_type type = random_type(q);
    const hx_inner_products call = {rows,
                                    length,
                                    new_buffer(rows, hx_unsigned_type(hx_size_of(type))),
                                    hx_constant(&q),
                                    new_matrix(rows, length, across, type, q),
                                    is_sum ? (hx_rows){hx_constant(&one), 0}
                                           : new_matrix(rows, length, across, type, q)};
    hx_error error;
    bool right = hx_compute_inner_products(&call, &error);
    for (size_t i = 0; i < rows; i++)
        right &= hx_get(call.out, i) ==
                 inner_product(hx_row_of(call.a, i), hx_row_of(call.b, i), length, q);
    expect(right, "%s %s, q=%" PRIu64 ": %zu rows of %zu, across=%d, type %d", backend_name(),
           is_sum ? "summod" : "dotmod", q, rows, length, across, type);
    free_buffers();
}

static void check_folds(size_t rows, size_t length, bool across, hx_map_operator op,
                        bool is_running, uint64_t q) {
    const hx_type type = random_type(q);
    const hx_folds call = {
        op,
        is_running,
        rows,
        length,
        new_matrix(rows, is_running ? length : 1, across, hx_unsigned_type(hx_size_of(type)), q),
        new_matrix(rows, length, across, type, q),
        hx_constant(&q)};
    hx_error error;
    bool right = hx_compute_folds(&call, &error);
    for (size_t i = 0; i < rows; i++) {
        uint64_t total = op == HX_MULMOD && q > 1;
        for (size_t j = 0; j < length; j++) {
            const uint64_t x = reference_residue(hx_row_of(call.a, i), j, q);
            total = op == HX_MULMOD ? reference_mul_add(total, x, 0, q)
                                    : reference_mul_add(total, 1, x, q);
            right &= !is_running || hx_get(hx_row_of(call.out, i), j) == total;
        }
        right &= is_running || hx_get(hx_row_of(call.out, i), 0) == total;
    }
    expect(right, "%s fold %d, running=%d, q=%" PRIu64 ": %zu rows of %zu, across=%d, type %d",
           backend_name(), op, is_running, q, rows, length, across, type);
    free_buffers();
}

static bool has_product(const hx_matrix_product *call, uint64_t q) {
    const uint64_t mask = UINT64_MAX >> (64 - 8 * hx_size_of(call->out.first.type));
    bool right = true;
    for (size_t i = 0; i < call->rows; i++)
        for (size_t j = 0; j < call->columns; j++) {
            const hx_strip row = hx_row_of(call->a, i);
            const hx_strip column = hx_row_of(hx_transposed(call->b), j);
            uint64_t sum = q != 0 ? inner_product(row, column, call->length, q) : 0;
            for (size_t k = 0; q == 0 && k < call->length; k++)
                sum += reference_value(row, k) * reference_value(column, k);
            right &= hx_get(hx_row_of(call->out, i), j) == (sum & mask);
        }
    return right;
}

// If q is 0, it wraps.
static void check_typed_matrices(size_t rows, size_t length, size_t columns, uint64_t q,
                                 hx_type out, hx_type a, hx_type b) {
    const uint64_t limit = q != 0 ? q : UINT64_MAX;
    const hx_matrix_product call = {rows,
                                    length,
                                    columns,
                                    new_matrix_of_any_layout(rows, columns, out, limit),
                                    new_matrix_of_any_layout(rows, length, a, limit),
                                    new_matrix_of_any_layout(length, columns, b, limit),
                                    q != 0 ? hx_modulus_of(q) : (hx_modulus){0}};
    expect(hx_multiply_matrices(&call, &(hx_error){0}) && has_product(&call, q),
           "%s matrix product, q=%" PRIu64 ": %zu by %zu by %zu, types %d = %d * %d",
           backend_name(), q, rows, length, columns, out, a, b);
    free_buffers();
}

static void check_matrices(size_t rows, size_t length, size_t columns, uint64_t q) {
    const hx_type type = random_type(q);
    check_typed_matrices(rows, length, columns, q, hx_unsigned_type(hx_size_of(type)), type, type);
}

static void check_narrow_matrices(uint64_t q) {
    static const size_t shapes[][3] = {{17, 19, 18}, {19, 37, 1}, {1, 17, 41}, {16, 259, 5}};
    for (size_t i = 0; i < HX_COUNT(shapes) - quick; i++) {
        const hx_type wide = random_type(q);
        const hx_type narrow = random_narrow_type();
        const hx_type other = random_word() % 4 ? wide : random_narrow_type();
        const bool a_is_narrow = shapes[i][0] > shapes[i][2] || (i == 0 && random_word() & 1);
        check_typed_matrices(shapes[i][0], shapes[i][1], shapes[i][2], q,
                             hx_unsigned_type(hx_size_of(wide)), a_is_narrow ? narrow : other,
                             a_is_narrow ? other : narrow);
    }
}

// The matrices lie between each other. Operand `constant`, if it is 0 or 1, is the same in all.
static void check_stack(uint64_t q, unsigned constant) {
    enum { COUNT = 37, ROWS = 2, LENGTH = 3, COLUMNS = 2 };
    const hx_type type = random_type(q);
    const hx_type types[] = {type, type, hx_unsigned_type(hx_size_of(type))};
    const size_t shapes[][2] = {{ROWS, LENGTH}, {LENGTH, COLUMNS}, {ROWS, COLUMNS}};
    hx_rows matrices[3];
    ptrdiff_t strides[3];
    for (unsigned i = 0; i < 3; i++) {
        matrices[i] = new_matrix(shapes[i][0], shapes[i][1] * COUNT, false, types[i], q | 1);
        strides[i] = i == constant ? 0 : matrices[i].first.stride;
        matrices[i].first.stride *= COUNT;
    }
    const hx_matrix_stack stack = {
        {ROWS, LENGTH, COLUMNS, matrices[2], matrices[0], .b = matrices[1]},
        COUNT,
        strides[2],
        strides[0],
        strides[1],
        hx_constant(q != 0 ? &q : NULL)};
    bool right = hx_multiply_stack(&stack, &(hx_error){0});
    for (size_t i = 0; i < COUNT; i++) {
        const hx_matrix_product call = hx_product_in(&stack, i);
        right &= has_product(&call, q);
    }
    expect(right, "%s stack, q=%" PRIu64 ": type %d, constant %u", backend_name(), q, type,
           constant);
    free_buffers();
}

static void check_stacks(uint64_t q) {
    enum { NO_CONSTANT = 3 };
    check_stack(q, 0);
    check_stack(q, 1);
    check_stack(q, NO_CONSTANT);
}

static void check_wrapping_matrices(void) {
    static const size_t shapes[][3] = {
        {7, 9, 37}, {19, 37, 1}, {1, 17, 41}, {5, 259, 9}, {2, 4100, 1}};
    for (hx_type a = HX_UINT64; a <= HX_BOOL; a++)
        for (size_t i = 0; i < HX_COUNT(shapes) - quick; i++)
            for (size_t size = 4; size <= 8; size += 4)
                check_typed_matrices(shapes[i][0], shapes[i][1], shapes[i][2], 0,
                                     hx_unsigned_type(size), a, random_word() % HX_TYPES);
    check_stacks(0);
}

static void check_blocked_matrices(uint64_t q) {
    check_matrices(5, 5, 5, q);   // a part of one panel
    check_matrices(6, 9, 128, q); // whole panels
    check_matrices(66, 7, 11, q); // more rows than are taken at once
    check_matrices(5, 259, 9, q); // layers, of which the last is thinner
    check_matrices(5, 5, 517, q); // bands
    if (quick)
        return;
    hx_error error;
    const long long threads = (long long)hx_thread_count();
    for (long long count = 1; count <= 3; count += 2) {
        hx_set_thread_count(count, &error);
        check_matrices(131, 97, 67, q); // threads share the rows
        check_matrices(5, 515, 64, q);  // or the columns
    }
    check_matrices(5, 259, 1603, q);
    hx_set_thread_count(threads, &error);
}

void check_inner_products(void) {
    static const struct {
        size_t rows, length;
        bool across;
    } shapes[] = {{5, 0, true},    {3, 9, true},     {67, 1, true},
                  {300, 8, true},  {37, 19, true},   {2, 255, false},
                  {2, 256, false}, {1, 5003, false}, {2083, 9, true}};
    for (size_t i = 0; i < SAMPLE_MODULI; i++) {
        const uint64_t q = sample_modulus(i);
        for (size_t j = 0; j < HX_COUNT(shapes) - quick; j++) {
            check_vectors(shapes[j].rows, shapes[j].length, shapes[j].across, false, q);
            check_vectors(shapes[j].rows, shapes[j].length, shapes[j].across, true, q);
            check_folds(shapes[j].rows, shapes[j].length, shapes[j].across, HX_MULMOD, false, q);
            check_folds(shapes[j].rows, shapes[j].length, shapes[j].across,
                        random_word() & 1 ? HX_MULMOD : HX_ADDMOD, true, q);
        }
        check_matrices(3, 11, 37, q);
        check_matrices(37, 11, 2, q);
        check_matrices(2, 300, 2, q);
        check_matrices(2, 3, 531, q);
        check_blocked_matrices(q);
        check_narrow_matrices(q);
        check_stacks(q);
    }
    check_wrapping_matrices();
}

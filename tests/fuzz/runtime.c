// The run time's operators on every back end, with mixed types, strides and overlap.
#include "choices.h"
#include "reference.h"

#include "runtime/dispatch/dispatch.h"
#include "runtime/loops/dot.h"
#include "runtime/loops/map.h"
#include "operators/ntt.h"
#include "operators/polymul.h"

// Mostly short. The long ones pass the run time's blocks, and the length at which it aligns.
static size_t choose_count(void) { return 1 + choose(choose(8) == 1 ? 2600 : 100); }

static hx_strip choose_operand(size_t count, hx_type out, uint64_t q) {
    const ptrdiff_t step = choose(4) == 1 ? 0 : choose_step();
    return choose_array(count, choose(2) ? out : (hx_type)choose(HX_TYPES), step, q);
}

static hx_strip choose_output(size_t count, hx_type type, hx_strip input) {
    if (choose(2) && input.stride != 0 && hx_size_of(input.type) == hx_size_of(type))
        return (hx_strip){input.data, input.stride, type};
    return new_array(count, type, choose_step());
}

static void require_equal(const char *what, hx_strip out, const uint64_t *wanted, size_t count,
                          uint64_t q) {
    const uint64_t mask = out.type == HX_UINT32 ? UINT32_MAX : UINT64_MAX;
    for (size_t i = 0; i < count; i++)
        require(hx_get(out, i) == (wanted[i] & mask), what, q, i);
}

static const kernel_case definitions[HX_MAP_OPERATORS] = {
    [HX_ADDMOD] = {"addmod", true, HX_ADD, 2},
    [HX_SUBMOD] = {"submod", true, HX_SUB, 2},
    [HX_NEGMOD] = {"negmod", true, HX_NEG, 1},
    [HX_REDUCEMOD] = {"reducemod", false, HX_REDUCE, 1},
    [HX_CENTERMOD] = {"centermod", true, HX_CENTER, 1},
    [HX_MULMOD] = {"mulmod", false, HX_MUL, 2},
    [HX_FMAMOD] = {"fmamod", false, HX_MUL_ADD, 3},
    [HX_SUBMULMOD] = {"submulmod", false, HX_SUB_MUL, 3},
};

static void fuzz_map(void) {
    const hx_map_operator op = (hx_map_operator)choose(HX_MAP_OPERATORS);
    const kernel_case *definition = &definitions[op];
    const hx_modulus q = hx_modulus_of(choose_modulus(1, 64));
    const size_t count = choose_count();
    const hx_type type =
        op == HX_CENTERMOD ? HX_INT64 : hx_unsigned_type(hx_size_of(choose_type(q.value)));
    const size_t lead = choose(4) == 1 ? choose(20) : 0; // the output may start before an input
    hx_strip in[3] = {0};
    for (unsigned input = 0; input < definition->inputs; input++)
        in[input] = choose_operand(lead + count, type, q.value);
    const hx_strip out = choose_output(count, type, in[choose(definition->inputs)]);
    for (unsigned input = 0; input < definition->inputs; input++)
        in[input] = hx_skip(in[input], lead);
    uint64_t *wanted = new_aligned(count * sizeof *wanted);
    for (size_t i = 0; i < count; i++) {
        uint64_t x[3] = {0};
        for (unsigned input = 0; input < definition->inputs; input++)
            x[input] = reference_residue(in[input], i, q.value);
        wanted[i] = reference_kernel(definition, x, 0, q.value);
    }
    hx_map(op, out, in, count, &q);
    require_equal(definition->name, out, wanted, count, q.value);
}

static void fuzz_dot(void) {
    const hx_modulus q = hx_modulus_of(choose_modulus(1, 64));
    const size_t count = choose_count();
    const hx_type type = hx_unsigned_type(hx_size_of(choose_type(q.value)));
    hx_terms terms = {.count = 1 + (unsigned)choose(HX_DOT_TERMS)};
    terms.addend = choose_operand(count, choose(2) ? type : HX_UINT64, q.value);
    uint64_t *wanted = new_aligned(count * sizeof *wanted);
    for (size_t i = 0; i < count; i++)
        wanted[i] = reference_residue(terms.addend, i, q.value);
    for (unsigned term = 0; term < terms.count; term++) {
        terms.a[term] = choose_operand(count, type, q.value);
        terms.b[term] = choose_operand(count, type, q.value);
        for (size_t i = 0; i < count; i++)
            wanted[i] =
                reference_mul_add(reference_residue(terms.a[term], i, q.value),
                                  reference_residue(terms.b[term], i, q.value), wanted[i], q.value);
    }
    const hx_strip out = choose_output(count, type, choose(2) ? terms.addend : terms.b[0]);
    hx_dot(out, &terms, count, &q);
    require_equal("dot", out, wanted, count, q.value);
}

// ---- Batches of polynomials ----

// Its rows lie one after the other, or interleaved.
static hx_rows choose_rows(const hx_batch *batch, hx_type type, uint64_t q) {
    hx_strip all = choose_array(batch->rows * batch->length, type, choose_step(), q);
    if (choose(2))
        return (hx_rows){{all.data, all.stride * (ptrdiff_t)batch->rows, type}, all.stride};
    return (hx_rows){all, all.stride * (ptrdiff_t)batch->length};
}

static hx_rows copy_of(const hx_batch *batch, hx_rows rows) {
    const hx_strip all = new_array(batch->rows * batch->length, rows.first.type, 1);
    const hx_rows copy = {all, all.stride * (ptrdiff_t)batch->length};
    for (size_t row = 0; row < batch->rows; row++)
        hx_copy(hx_row_of(copy, row), hx_row_of(rows, row), batch->length);
    return copy;
}

// Chooses the operands of a batch, keeps copies of its inputs, and runs it. A q of 0 wraps.
static void run_batch(hx_batch *batch, hx_rows originals[2], const uint64_t *q) {
    const hx_type type = choose_type(*q);
    const uint64_t bound = *q != 0 ? *q : UINT64_MAX;
    batch->rows = 1 + choose(batch->length <= 64 ? 18 : 2);
    batch->out = choose_rows(batch, hx_unsigned_type(hx_size_of(type)), bound);
    for (unsigned input = 0; input < batch->inputs; input++) {
        batch->in[input] = choose_rows(batch, type, bound);
        const size_t variant = choose(6);
        if (variant == 1)
            batch->in[input].row_stride = 0;
        if (variant == 2)
            batch->in[input] = batch->in[0];
        if (variant == 3) {
            batch->out = batch->in[input];
            batch->out.first.type = hx_unsigned_type(hx_size_of(type));
        }
        originals[input] = copy_of(batch, batch->in[input]);
    }
    if (*q != 0)
        batch->q = hx_constant(q);
    hx_error error;
    require(hx_run_batch(batch, &error), "a refusal", *q, 0);
}

static void fuzz_transform(void) {
    hx_transform_spec spec = {.log_length = (unsigned)choose(11)};
    hx_batch batch = {hx_transform_row, (unsigned)choose(4), .inputs = 1};
    batch.length = (size_t)1 << spec.log_length;
    spec.q = choose_prime(2, 64, 2 * batch.length);
    if (spec.q == 0)
        return;
    spec.cyclic = batch.variant & HX_CYCLIC;
    spec.inverse = batch.variant & HX_INVERSE;
    spec.root = reference_smallest_root(spec.cyclic ? batch.length : 2 * batch.length, spec.q);
    hx_rows in[2];
    run_batch(&batch, in, &spec.q);
    for (size_t row = 0; row < batch.rows; row++)
        require_transform("transform", hx_row_of(batch.out, row), hx_row_of(in[0], row), &spec);
}

static uint64_t product_at(hx_strip a, hx_strip b, size_t length, size_t k, uint64_t q) {
    uint64_t sum = 0;
    for (size_t i = 0; i < length; i++) {
        const size_t j = (k - i) % length;
        const uint64_t x = q != 0 ? reference_residue(a, i, q) : hx_get(a, i);
        const uint64_t signed_x = i > k ? q - x : x;
        sum = q != 0 ? reference_mul_add(signed_x, reference_residue(b, j, q), sum, q)
                     : sum + signed_x * hx_get(b, j);
    }
    return sum;
}

// It checks the ends of each row, where the sums are largest, and some places between.
static void fuzz_polymul(void) {
    hx_batch batch = {hx_polymul_row, .length = (size_t)1 << choose(11), .inputs = 2};
    const uint64_t q = choose(2) ? choose_modulus(1, 64) : choose_prime(2, 64, 2 * batch.length);
    hx_rows in[2];
    run_batch(&batch, in, &q);
    for (size_t row = 0; row < batch.rows; row++)
        for (size_t i = 0; i < 5; i++) {
            const size_t k = (i < 2 ? i - 1 : random_word()) % batch.length;
            const uint64_t wanted =
                product_at(hx_row_of(in[0], row), hx_row_of(in[1], row), batch.length, k, q);
            require_equal("polymul", hx_skip(hx_row_of(batch.out, row), k), &wanted, 1, q);
        }
}

void fuzz_runtime(void) {
    static void (*const targets[])(void) = {fuzz_map, fuzz_dot, fuzz_transform, fuzz_polymul};
    size_t rank = choose(HX_MAX_BACKENDS);
    while (hx_usable_backend(rank) == NULL)
        rank--;
    hx_error error;
    require(hx_set_backend(hx_usable_backend(rank)->name, &error), "the back end", 0, rank);
    targets[choose(HX_COUNT(targets))]();
}

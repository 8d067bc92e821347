#include "scenarios.h"

#include "capi/include/hexlufunc.h"
#include "harness.h"
#include "reference.h"
#include "operators/convolution.h"
#include "operators/division.h"
#include "operators/gadget.h"
#include "operators/glwe.h"
#include "operators/key_product.h"
#include "operators/lwe_switch.h"
#include "operators/matrix_product.h"
#include "operators/monomials.h"
#include "operators/ntt.h"
#include "operators/permute.h"
#include "operators/polymul.h"
#include "operators/powers.h"
#include "operators/program.h"
#include "runtime/loops/nest.h"

enum { SIDE = 1 << 9 };

uint64_t in[WORDS], out[WORDS], primes[WORDS / ROW];

static hx_rows rows_of(const uint64_t *words, size_t length) {
    return (hx_rows){hx_words(words), (ptrdiff_t)(length * sizeof *words)};
}

static hx_rows columns_of(const uint64_t *words, size_t length) {
    return (hx_rows){{(char *)words, (ptrdiff_t)(WORDS / length * sizeof *words), HX_UINT64}, 8};
}

static bool on_rows(hx_row_operator *run, size_t length, hx_rows to, hx_rows from, hx_strip q,
                    hx_error *error) {
    static const uint64_t five = 5;
    const bool is_product = run == hx_polymul_row;
    const hx_batch batch = {
        run,
        .rows = WORDS / length,
        .length = length,
        .inputs = 1 + is_product,
        .out = to,
        .in = {from, columns_of(in, length)},
        .q = q,
        .parameter = is_product || run == hx_transform_row ? (hx_strip){0} : hx_constant(&five)};
    return hx_run_batch(&batch, error);
}

static bool transforms(hx_error *error) {
    return on_rows(hx_transform_row, ROW, rows_of(out, ROW), columns_of(in, ROW), hx_words(primes),
                   error);
}

static bool long_transform(hx_error *error) {
    return on_rows(hx_transform_row, WORDS, rows_of(out, WORDS), rows_of(out, WORDS),
                   hx_words(primes), error);
}

static bool natural_transforms(hx_error *error) {
    const hx_batch batch = {hx_transform_row,
                            HX_CYCLIC | HX_NATURAL,
                            .rows = WORDS / ROW,
                            .length = ROW,
                            .inputs = 1,
                            .out = rows_of(out, ROW),
                            .in = {rows_of(in, ROW)},
                            .q = hx_constant(primes)};
    return hx_run_batch(&batch, error);
}

static bool products(hx_error *error) {
    return on_rows(hx_polymul_row, ROW, columns_of(out, ROW), rows_of(in, ROW), hx_constant(primes),
                   error);
}

static bool wrapping_product(hx_error *error) {
    enum { LENGTH = 1 << 15 };
    const hx_batch batch = {hx_polymul_row,
                            .rows = 1,
                            .length = LENGTH,
                            .inputs = 2,
                            .out = rows_of(out, LENGTH),
                            .in = {rows_of(out, LENGTH), rows_of(in, LENGTH)}};
    return hx_run_batch(&batch, error);
}

// By sums, in blocks, and in one block with an overhang.
static bool convolutions(hx_error *error) {
    static const size_t shapes[][2] = {{WORDS / 4, 8}, {ROW, SIDE}, {ROW / 2 + 9, ROW / 2}};
    for (size_t i = 0; i < HX_COUNT(shapes); i++) {
        const hx_convolution call = {hx_words(out + i * (WORDS / 3)),
                                     hx_words(in),
                                     hx_words(in + 1),
                                     shapes[i][0],
                                     shapes[i][1],
                                     .count = shapes[i][0] + shapes[i][1] - 1,
                                     .q = hx_modulus_of(primes[0])};
        if (!hx_convolve(&call, error))
            return false;
    }
    return true;
}

static bool moves(hx_error *error) {
    hx_row_operator *const all[] = {hx_automorphism_row, hx_mulmonomial_row,
                                    hx_automorphism_ntt_row, hx_bit_reverse_row};
    for (size_t i = 0; i < HX_COUNT(all); i++)
        if (!on_rows(all[i], ROW, rows_of(out, ROW), rows_of(out, ROW), hx_words(primes), error))
            return false;
    return true;
}

static bool powers_in_place(hx_error *error) {
    static const uint64_t minus_three = -UINT64_C(3);
    const hx_elementwise_call call = {.count = WORDS / 2,
                                      .inputs = 1,
                                      .out = hx_words(out),
                                      .in = {hx_words(out)},
                                      .q = hx_constant(primes),
                                      .composite = hx_powmod,
                                      .refuses_values = true,
                                      .parameter = {(char *)&minus_three, 0, HX_INT64}};
    return hx_elementwise(&call, error);
}

static bool program(hx_error *error) {
    static const hx_program_step steps[] = {{2, 97, 1, 2}, {3, 101, 2, 2}};
    static const hx_program_term terms[] = {{0, 3}, {1, 4}, {2, 5}, {1, 6}};
    static const hx_program two_steps = {2, 1, 2, steps, terms, .result = HX_GIVES_RESIDUES};
    const hx_program_call call = {&two_steps, .length = WORDS / 2,
                                  .out = {.limbs = rows_of(out, WORDS / 2)},
                                  .in = {.limbs = rows_of(in, WORDS / 2)}};
    return hx_run_program(&call, error);
}

// The last two steps combine the temporaries, whole and in pieces.
static bool combining_program(hx_error *error) {
    const hx_program_step steps[] = {{2, primes[0], 1, 1},
                                     {3, primes[2], 2, 1},
                                     {4, primes[4], 3, 1},
                                     {5, primes[6], 4, 3},
                                     {6, 97, 5, 2}};
    static const hx_program_term terms[] = {{0, 3}, {1, 4}, {0, 5}, {2, 6},
                                            {3, 7}, {4, 8}, {2, 9}, {1, 10}};
    const hx_program five_steps = {2,     3,     HX_COUNT(steps),
                                   steps, terms, .result = HX_GIVES_RESIDUES};
    const hx_program_call call = {&five_steps, .length = WORDS / 2,
                                  .out = {.limbs = rows_of(out, WORDS / 2)},
                                  .in = {.limbs = rows_of(in, WORDS / 2)}};
    return hx_run_program(&call, error);
}

// Three limbs, in digits of two and one, and a special prime. `in` also serves as the key.
static bool key_products(hx_error *error) {
    enum { TARGETS = 4 };
    static const uint64_t run_starts[] = {0, 2, 3};
    static const ptrdiff_t two = 2;
    static const ptrdiff_t stride = TARGETS * sizeof(uint64_t[ROW]);
    const uint64_t moduli[TARGETS] = {primes[0], primes[2], primes[4], primes[6]};
    const hx_limb_array limbs = {rows_of(in, ROW), &stride};
    const hx_key_product product = {
        {rows_of(out, ROW), &stride}, limbs, limbs.limbs, stride, TARGETS, 5};
    const hx_key_products call = {
        {3, 2, run_starts, moduli, true, 1, hx_log2(ROW), TARGETS, moduli},
        {1, &two},
        limbs,
        .product_count = 1,
        .products = &product};
    return hx_multiply_keys(&call, error);
}

static bool division(hx_error *error) {
    enum { KEPT = 4, LENGTH = WORDS / KEPT };
    static const uint64_t one_run[] = {0, 2};
    const uint64_t moduli[] = {primes[0], primes[2], primes[4], primes[6], primes[8], primes[10]};
    const hx_limb_array limbs = {.limbs = rows_of(in, LENGTH)};
    const hx_limb_division call = {
        {2, 1, one_run, moduli + KEPT, true, 1, hx_log2(LENGTH), KEPT, moduli},
        .remainder = limbs,
        .kept = limbs,
        .out = {.limbs = rows_of(out, LENGTH)},
        .inverses = in};
    return hx_divide_limbs(&call, error);
}

static bool transform_rows(const void *context, char *const data[], const hx_axis *along,
                           hx_error *error) {
    const hx_rows rows = {hx_contiguous(data[0], HX_UINT64), along->strides[0]};
    const hx_batch batch = {
        hx_transform_row, .rows = along->length,    .length = ROW, .inputs = 1, .out = rows,
        .in = {rows},     .q = hx_constant(context)};
    return hx_run_batch(&batch, error);
}

// The gap after every third row keeps its two axes apart.
static bool nest_of_transforms(hx_error *error) {
    enum { ROW_BYTES = ROW * sizeof *out };
    hx_nest nest = {.body = transform_rows,
                    .body_in_task = transform_rows,
                    .context = primes,
                    .data = {(char *)out},
                    .streamed = 1,
                    .work_per_step = ROW,
                    .axis_count = 2,
                    .axes = {{4, {(ptrdiff_t)4 * ROW_BYTES}}, {3, {ROW_BYTES}}}};
    return hx_run_nest(&nest, error);
}

static hx_matrix_product product_of(size_t rows) {
    return (hx_matrix_product){rows,
                               SIDE,
                               SIDE,
                               rows_of(out, SIDE),
                               rows_of(in, SIDE),
                               rows_of(in, SIDE),
                               hx_modulus_of(primes[0])};
}

static bool matrices_and_digits(hx_error *error) {
    const hx_matrix_product product = product_of(8);
    const hx_digit_args digits = {.rows = out, .pitch = WORDS / 2, .levels = 2, .base_bits = 20};
    return hx_multiply_matrices(&product, error) && hx_split_digits(&digits, error);
}

// The low bytes of the words serve as a narrow matrix.
static bool narrow_and_wrapping_matrices(hx_error *error) {
    hx_matrix_product product = product_of(16);
    product.a.first.type = HX_INT8;
    if (!hx_multiply_matrices(&product, error))
        return false;
    product.out = hx_from_row(product.out, product.rows);
    product.q = (hx_modulus){0};
    return hx_multiply_matrices(&product, error);
}

// Under a prime of 50 bits the fused steps run, until they meet the second key, which is too large.
static bool rotations(hx_error *error) {
    enum { COUNT = 6, LOG_LENGTH = 12, SIZE = 2 << LOG_LENGTH };
    static const uint64_t steps[2 * COUNT] = {1, 5000, 77};
    static uint64_t keys[4 * SIZE];
    const uint64_t q = reference_prime((UINT64_C(1) << 50) - 1, SIZE, false);
    for (size_t i = 0; i < HX_COUNT(keys); i++)
        keys[i] = i < HX_COUNT(keys) / 2 ? in[i] % q : in[i];
    for (size_t i = 0; i < (size_t)COUNT * SIZE; i++)
        out[i] %= q;
    const hx_external_products call = {
        {out, COUNT, 2, LOG_LENGTH, q}, 1, 20, 2, keys, .steps = steps};
    return hx_multiply_externally(&call, error);
}

static bool samples_and_their_switch(hx_error *error) {
    const hx_glwe_batch glwe = {in, WORDS / 2 / SIDE, 2, hx_log2(SIDE), primes[0]};
    const hx_lwe_switch call = {32, 128, SIDE, 2, 5, 4, out, (const uint32_t *)in, in};
    return hx_extract_samples(out, &glwe, 3, error) && hx_switch_lwe_key(&call, error);
}

static bool c_library(hx_error *error) {
    hexlufunc_plan *plan;
    hexlufunc_status status = hexlufunc_plan_create(&plan, SIDE, primes[0], 0);
    expect((status == HEXLUFUNC_OK) == (plan != NULL), "a failure must give no plan");
    if (status == HEXLUFUNC_OK)
        status = hexlufunc_ntt_inverse(plan, out, in, 1, 1);
    hexlufunc_plan_destroy(plan);
    if (status == HEXLUFUNC_OK)
        return hexlufunc_mulmod(out, out, in, SIDE, primes[0], 1) == HEXLUFUNC_OK;
    expect(memcmp(out, in, sizeof in) == 0, "the C library wrote, and then failed");
    error->kind = status == HEXLUFUNC_NO_MEMORY ? HX_NO_MEMORY : HX_BAD_VALUE;
    return false;
}

const scenario scenarios[] = {
    {"transforms", transforms, true, true},
    {"a long transform", long_transform, true, true},
    {"transforms in natural order", natural_transforms, true, true},
    {"products", products, true, true},
    {"a wrapping product", wrapping_product, true, true},
    {"convolutions", convolutions, true, true},
    {"moves", moves, true, true},
    {"powers in place", powers_in_place, true, true},
    {"a program", program, true, true},
    {"a program that combines", combining_program, true, true},
    {"products with a key", key_products, true, true},
    {"a division", division, true, true},
    {"rotations", rotations, true, true},
    {"samples and their switch", samples_and_their_switch, false, true},
    {"a nest", nest_of_transforms, true, true},
    {"matrices and digits", matrices_and_digits, true, true},
    {"narrow and wrapping matrices", narrow_and_wrapping_matrices, true, true},
    {"the C library", c_library, true, false},
};
const size_t scenario_count = HX_COUNT(scenarios);

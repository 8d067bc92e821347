// The run time's operators, called as the ufuncs and the C library call them.
#include "timing.h"

#include "operators/convolution.h"
#include "operators/division.h"
#include "operators/folds.h"
#include "operators/gadget.h"
#include "operators/inner_product.h"
#include "operators/glwe.h"
#include "operators/key_product.h"
#include "operators/lwe_switch.h"
#include "operators/monomials.h"
#include "operators/ntt.h"
#include "operators/permute.h"
#include "operators/polymul.h"
#include "operators/program.h"
#include "operators/scale.h"
#include "runtime/dispatch/dispatch.h"

static hx_error error;

// ---- Element-wise ----

enum { SCALEMOD = HX_MAP_OPERATORS };

static const struct {
    const char *name;
    unsigned inputs;
} maps[] = {
    [HX_ADDMOD] = {"addmod", 2},       [HX_SUBMOD] = {"submod", 2},
    [HX_NEGMOD] = {"negmod", 1},       [HX_REDUCEMOD] = {"reducemod", 1},
    [HX_CENTERMOD] = {"centermod", 1}, [HX_MULMOD] = {"mulmod", 2},
    [HX_FMAMOD] = {"fmamod", 3},       [HX_SUBMULMOD] = {"submulmod", 3},
    [SCALEMOD] = {"scalemod", 1},
};

static void run_map(const trial *t) {
    static const uint64_t second_modulus = 65537;
    uint64_t moduli[MIXED_LENGTH];
    uint64_t repeats[MIXED_LENGTH];
    const size_t step = t->shape == STRIDED ? 3 : 1;
    hx_elementwise_call call = {.count = t->length,
                                .inputs = maps[t->variant].inputs,
                                .out = spaced(hx_skip(t->out, 1), step), // off a cache line
                                .q = hx_constant(&t->q)};
    if (t->variant == SCALEMOD) {
        call.composite = hx_scalemod;
        call.parameter = hx_constant(&second_modulus);
    } else {
        call.op = t->variant;
    }
    if (call.op == HX_CENTERMOD)
        call.out = spaced(hx_contiguous(t->out.data, HX_INT64), step);
    for (unsigned input = 0; input < call.inputs; input++)
        call.in[input] = spaced(hx_skip(t->secret, input), step);
    hx_strip *factor = &call.in[call.op == HX_SUBMULMOD ? 2 : call.inputs > 1];
    if (t->shape == CONSTANT || t->shape == REPEATED)
        factor->stride = 0;
    if (t->shape == REPEATED) { // as numpy buffers a constant
        const hx_strip buffer = hx_contiguous(repeats, factor->type);
        hx_copy(buffer, *factor, t->length);
        *factor = buffer;
    }
    if (t->shape == MANY_MODULI) { // single ones, then a run
        for (size_t i = 0; i < t->length; i++)
            moduli[i] = t->q + (i < 6 ? i + 1 : 0);
        call.q = hx_words(moduli);
    }
    require(hx_elementwise(&call, &error), error.message);
}

static void try_maps(trial with, bool quick) {
    static const struct {
        unsigned shape;
        size_t length;
    } forms[] = {{PLAIN, MIXED_LENGTH}, {CONSTANT, MIXED_LENGTH}, {PLAIN, 3},        {PLAIN, 19},
                 {STRIDED, 67},         {REPEATED, 19},           {MANY_MODULI, 26}, {PLAIN, 2100}};
    for (with.variant = 0; with.variant < HX_COUNT(maps); with.variant++) {
        // The path of long rows is the same for all operators, so one sum and one product try it.
        const bool long_too = with.variant == HX_ADDMOD || with.variant == HX_MULMOD;
        for (size_t i = 0; i < (quick ? 3 : HX_COUNT(forms) - !long_too); i++) {
            with.shape = forms[i].shape;
            const size_t length = forms[i].length;
            try_case(with, maps[with.variant].name, run_map, length,
                     (with.shape == STRIDED ? 3 * length : length) + 2);
        }
    }
}

// ---- Rows ----

enum { COLUMNS = 9 }; // a whole tile of rows, and one more

static void run_rows(const trial *t, hx_row_operator *run, unsigned inputs, const uint64_t *q,
                     const uint64_t *parameter) {
    const bool across = t->shape == STRIDED;
    const size_t step = across ? COLUMNS : 1;
    const hx_batch batch = {
        .run = run,
        .variant = t->variant,
        .rows = step,
        .length = t->length,
        .inputs = inputs,
        .out = rows_of(t->out, step, 1),
        .in = {rows_of(t->secret, step, 1), rows_of(hx_skip(t->secret, t->length), step, 1)},
        .q = hx_constant(q),
        .parameter = hx_constant(parameter),
    };
    require(hx_run_batch(&batch, &error), error.message);
}

static const uint64_t exponent = 5;

static void run_transform(const trial *t) { run_rows(t, hx_transform_row, 1, &t->q, NULL); }
static void run_polymul(const trial *t) { run_rows(t, hx_polymul_row, 2, &t->q, NULL); }
static void run_polymul_wrap(const trial *t) { run_rows(t, hx_polymul_row, 2, NULL, NULL); }
static void run_polymul_even(const trial *t) {
    run_rows(t, hx_polymul_row, 2, &(uint64_t){t->q + 1}, NULL);
}
static void run_permutations(const trial *t) {
    run_rows(t, hx_automorphism_row, 1, &t->q, &exponent);
    run_rows(t, hx_mulmonomial_row, 1, &t->q, &exponent);
    run_rows(t, hx_automorphism_ntt_row, 1, NULL, &exponent);
    run_rows(t, hx_bit_reverse_row, 1, NULL, NULL);
}

static void try_transforms(trial with, bool quick) {
    const unsigned bits = hx_bit_length(with.q);
    const size_t size = hx_size_of(with.out.type);
    // These lengths have every count of stages in the outer pass and in an inner one.
    const unsigned longest = quick ? 8 : 10;
    const hx_engine *for_longest = hx_engine_for(HX_TRANSFORMS, size, bits);
    for (with.variant = HX_FORWARD; with.variant <= HX_INVERSE; with.variant++) {
        with.shape = PLAIN;
        for (size_t length = 1; length <= (size_t)1 << longest; length *= 2)
            try_case(with, "transform", run_transform, length, length);
        if (for_longest != hx_engine_for_length(HX_TRANSFORMS, size, bits, longest))
            try_case(with, "transform", run_transform, MAX_WORDS, MAX_WORDS);
        trial unaligned = with; // its output cannot be the work array
        unaligned.out = hx_skip(with.out, 1);
        try_case(unaligned, "transform to an unaligned output", run_transform, 128, 128);
        if (quick)
            continue;
        trial natural = with;
        natural.variant |= HX_CYCLIC | HX_NATURAL;
        try_case(natural, "dft", run_transform, 16, 16);
        try_case(natural, "dft", run_transform, 256, 256);
        if (with.secret.type == HX_INT64) // past the first-level cache
            try_case(with, "transform", run_transform, 8192, 8192);
        with.shape = STRIDED;
        try_case(with, "transform", run_transform, 16, (size_t)16 * COLUMNS);
    }
}

static void try_polynomials(trial with) {
    for (size_t length = 4; length <= 64; length *= 16) {
        with.varies = false;
        try_case(with, "permutations", run_permutations, length, length);
        try_case(with, "polymul", run_polymul, length, 2 * length);
        // Residues pass from one modulus to another.
        with.varies = length > 4 && with.values != SMALL;
        try_case(with, "polymul, q even", run_polymul_even, length, 2 * length);
        try_case(with, "polymul_wrap", run_polymul_wrap, length, 2 * length);
    }
}

// ---- Sums of products ----

static void run_dot(const trial *t) {
    const hx_strip other = hx_skip(t->secret, 1);
    hx_inner_products call = {
        1, t->length, t->out, hx_constant(&t->q), .a = {t->secret, 0}, .b = {other, 0}};
    if (t->shape != PLAIN) { // across the rows, as in key switching
        call.rows = t->length;
        call.length = TERMS;
        call.a = rows_of(t->secret, t->length, 1);
        call.b = rows_of(other, t->length, t->shape != CONSTANT);
    }
    require(hx_compute_inner_products(&call, &error), error.message);
}

// With STRIDED, across the rows.
static void run_folds(const trial *t) {
    const bool across = t->shape == STRIDED;
    const size_t step = across ? t->length : 1;
    hx_folds call = {HX_MULMOD,
                     false,
                     step,
                     across ? 3 : t->length,
                     rows_of(t->out, step, 1),
                     rows_of(t->secret, step, 1),
                     hx_constant(&t->q)};
    require(hx_compute_folds(&call, &error), error.message);
    call.is_running = true;
    require(hx_compute_folds(&call, &error), error.message);
    call.op = HX_ADDMOD;
    require(hx_compute_folds(&call, &error), error.message);
}

static void run_program(const trial *t) {
    const hx_program_step steps[] = {{2, t->q, 1, 2}, {3, t->q / 3, 0, 2}, {4, t->q, 0, 2}};
    const hx_program_term terms[] = {{0, 3}, {1, 5}, {0, 7}, {2, 11}, {1, 13}, {2, 17}};
    const size_t temporaries = t->variant == HX_GIVES_WORDS ? HX_COUNT(steps) : 1;
    const hx_program program = {2,     temporaries, HX_COUNT(steps), steps,
                                terms, t->variant,  HX_COUNT(steps)};
    const hx_program_call call = {
        &program, .length = t->length,
        .out = {.limbs = rows_of(hx_words((uint64_t *)t->out.data), 1, t->length)},
        .in = {.limbs = rows_of(t->secret, 1, t->length)}};
    require(hx_run_program(&call, &error), error.message);
}

// The last two steps read only temporaries, which are combined with no check of their range: whole,
// and in pieces for a small modulus.
static void run_combining_program(const trial *t) {
    const hx_program_step steps[] = {
        {1, t->q, 1, 1}, {2, t->q, 0, 1}, {3, t->q, 2, 1}, {4, t->q, 3, 3}, {5, 12289, 4, 3}};
    const hx_program_term terms[] = {{0, 3}, {0, 5}, {0, 7}, {1, 2}, {2, 3},
                                     {3, 4}, {1, 5}, {2, 6}, {3, 7}};
    const hx_program program = {1, 3, HX_COUNT(steps), steps, terms, .result = HX_GIVES_RESIDUES};
    const hx_program_call call = {
        &program, .length = t->length,
        .out = {.limbs = rows_of(hx_words((uint64_t *)t->out.data), 1, t->length)},
        .in = {.limbs = rows_of(t->secret, 1, t->length)}};
    require(hx_run_program(&call, &error), error.message);
}

static void run_digits(const trial *t) {
    hx_copy(hx_words((uint64_t *)t->out.data), t->secret, t->length);
    hx_split_digits(&(hx_digit_args){(uint64_t *)t->out.data, t->length, 3, 2, 10}, &(hx_error){0});
}

static void try_sums(trial with) {
    try_case(with, "dotmod", run_dot, 7, 8);
    try_case(with, "dotmod", run_dot, 259, 260);
    try_case(with, "folds", run_folds, 7, 7);
    try_case(with, "folds", run_folds, MIXED_LENGTH, MIXED_LENGTH);
    try_case(with, "RNS program that combines", run_combining_program, MIXED_LENGTH, MIXED_LENGTH);
    with.shape = STRIDED;
    try_case(with, "dotmod", run_dot, MIXED_LENGTH, TERMS * MIXED_LENGTH + 1);
    try_case(with, "folds", run_folds, 19, (size_t)3 * 19);
    with.shape = CONSTANT;
    try_case(with, "dotmod", run_dot, MIXED_LENGTH, TERMS * MIXED_LENGTH + 1);
    try_case(with, "digits", run_digits, 19, 19);
    with.varies = true; // values pass from one modulus to another
    for (with.variant = HX_GIVES_RESIDUES; with.variant <= HX_GIVES_WORDS; with.variant++)
        try_case(with, "RNS program", run_program, MIXED_LENGTH, (size_t)2 * MIXED_LENGTH);
}

// ---- Convolutions. `shape` is the count of terms, and `variant` that of coefficients. ----

static void run_convolution(const trial *t) {
    const size_t first = (t->length + t->shape - 1 - t->variant) / 2;
    const hx_convolution call = {t->out, t->secret,  hx_skip(t->secret, 1), t->length, t->shape,
                                 first,  t->variant, hx_modulus_of(t->q)};
    require(hx_convolve(&call, &error), error.message);
}

static void try_convolutions(trial with, bool quick) {
    // Tiny; one layer; two layers; a few long sums; transforms.
    static const unsigned shapes[][3] = {
        {6, 5, 10}, {40, 17, 56}, {140, 130, 9}, {521, 520, 2}, {512, 512, 1023}};
    for (size_t i = 0; i < (quick ? 2 : HX_COUNT(shapes)); i++) {
        with.shape = shapes[i][1];
        with.variant = shapes[i][2];
        try_case(with, "convolve", run_convolution, shapes[i][0], shapes[i][0] + 1);
    }
}

// ---- Key switching ----

// The secret is the digits, the key and the addend. `variant` counts the limbs of a digit.
static void run_key_switch(const trial *t) {
    const uint64_t moduli[] = {t->q, t->q, t->q};
    const uint64_t run_starts[] = {0, t->variant, 2};
    const hx_limb_array in = {.limbs = rows_of(t->secret, 1, t->length)};
    const hx_limb_array out = {.limbs = rows_of(t->out, 1, t->length)};
    hx_extension_spec spec = {2, 2 / t->variant,     run_starts,       moduli, true,
                              1, hx_log2(t->length), HX_COUNT(moduli), moduli};
    const hx_key_product product = {out, in, in.limbs, 0, HX_COUNT(moduli), exponent};
    const hx_key_products call = {spec, .digits = in, .product_count = 1, .products = &product};
    require(hx_multiply_keys(&call, &error), error.message);
    static const uint64_t inverses[] = {3, 5, 7};
    spec.rows = t->variant;
    spec.runs = 1;
    const hx_limb_division division = {spec, .remainder = in, .kept = in, .out = out,
                                       .inverses = inverses};
    require(hx_divide_limbs(&division, &error), error.message);
}

static void try_key_switching(trial with, bool quick) {
    enum { LENGTH = 64, IN_SPANS = 4 * HX_SPAN };
    if (with.values != REDUCED || with.secret.type != HX_UINT64)
        return; // it takes nothing else
    for (with.variant = 1; with.variant <= 2; with.variant++) {
        with.varies = with.variant == 1; // a centred limb is signed, and may have no negative value
        try_case(with, "key switch", run_key_switch, LENGTH, (size_t)3 * LENGTH);
        if (!quick)
            try_case(with, "key switch", run_key_switch, IN_SPANS, (size_t)3 * IN_SPANS);
    }
}

// ---- TFHE ----

// The secret is the ciphertext and the key. Variant 0 is an external product.
static void run_rotation(const trial *t) {
    static const uint64_t steps[] = {5, 131};
    const uint64_t *secret = (const uint64_t *)t->secret.data;
    uint64_t *out = memcpy(t->out.data, secret, 2 * t->length * sizeof *secret);
    const hx_external_products call = {{out, 1, 2, hx_log2(t->length), t->q},
                                       2,
                                       5,
                                       1,
                                       secret,
                                       .steps = t->variant != 0 ? &steps[t->variant - 1] : NULL};
    require(hx_multiply_externally(&call, &error), error.message);
    require(hx_extract_samples(out + 2 * t->length, &call.glwe, 3, &error), error.message);
}

// `variant` is the count of ciphertexts: two share the keys in the engine's form, and one does not.
static void run_unrolled_rotation(const trial *t) {
    static const uint64_t steps[] = {5, 131, 0, 200};
    const uint64_t *secret = (const uint64_t *)t->secret.data;
    uint64_t *out = memcpy(t->out.data, secret, 2 * t->length * t->variant * sizeof *secret);
    const hx_external_products call = {
        {out, t->variant, 2, hx_log2(t->length), t->q}, 1, 5, 1, secret, steps, .choices = 2};
    require(hx_multiply_externally(&call, &error), error.message);
}

// `variant` is the size of the key's words.
static void run_lwe_switch(const trial *t) {
    const hx_lwe_switch call = {1,
                                5,
                                t->length,
                                2,
                                7,
                                t->variant,
                                t->out.data,
                                (const uint32_t *)t->secret.data,
                                t->secret.data};
    require(hx_switch_lwe_key(&call, &error), error.message);
}

static void try_lwe(trial with, bool quick) {
    enum { LENGTH = 128, WIDTH = 37 };
    if (with.values != REDUCED || with.secret.type != HX_UINT64)
        return; // it takes nothing else
    for (with.variant = quick ? 2 : 0; with.variant <= 2; with.variant++)
        try_case(with, "blind rotation", run_rotation, LENGTH, (size_t)8 * LENGTH);
    for (with.variant = quick ? 2 : 1; with.variant <= 2; with.variant++)
        try_case(with, "unrolled rotation", run_unrolled_rotation, LENGTH, (size_t)8 * LENGTH);
    for (with.variant = 2; with.variant <= 4; with.variant += 2)
        try_case(with, "LWE key switch", run_lwe_switch, WIDTH, (size_t)5 * WIDTH);
}

void try_operators(trial with, bool quick) {
    try_maps(with, quick);
    try_transforms(with, quick);
    try_sums(with);
    try_matrices(with, quick);
    try_convolutions(with, quick);
    try_key_switching(with, quick);
    try_lwe(with, quick);
    if (!quick)
        try_polynomials(with);
}

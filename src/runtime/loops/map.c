#include "runtime/loops/map.h"

#include "runtime/dispatch/dispatch.h"
#include "runtime/loops/staging.h"

enum {
    FEW = 8,                // up to here, setting a kernel up costs more than it saves
    CHEAP_PRODUCT_BITS = 50 // up to here, a product is no dearer than finding a factor constant
};

typedef struct {
    hx_job job;
    int kernel;
    int with_factor; // the kernel for a constant factor, or NONE
    unsigned inputs;
    unsigned factors[2]; // the inputs that multiply, the one likelier to be constant last
} recipe;

enum { NONE = -1 };

static const recipe recipes[HX_MAP_OPERATORS] = {
    [HX_ADDMOD] = {HX_SUMS, HX_ADD, NONE, .inputs = 2},
    [HX_SUBMOD] = {HX_SUMS, HX_SUB, NONE, .inputs = 2},
    [HX_NEGMOD] = {HX_SUMS, HX_NEG, NONE, .inputs = 1},
    [HX_CENTERMOD] = {HX_SUMS, HX_CENTER, NONE, .inputs = 1},
    [HX_REDUCEMOD] = {HX_PRODUCTS, HX_REDUCE, NONE, .inputs = 1},
    [HX_MULMOD] = {HX_PRODUCTS, HX_MUL, HX_SCALE, 2, {0, 1}},
    [HX_FMAMOD] = {HX_PRODUCTS, HX_MUL_ADD, HX_SCALE_ADD, 3, {0, 1}},
    [HX_SUBMULMOD] = {HX_PRODUCTS, HX_SUB_MUL, HX_SUB_SCALE, 3, {2, 2}},
};

static uint64_t compute_one(hx_map_operator op, const uint64_t x[3], const hx_modulus *q) {
    switch (op) {
    case HX_ADDMOD:
        return hx_add_mod(x[0], x[1], q->value);
    case HX_SUBMOD:
        return hx_sub_mod(x[0], x[1], q->value);
    case HX_NEGMOD:
        return hx_sub_mod(0, x[0], q->value);
    case HX_MULMOD:
        return hx_mul_mod(x[0], x[1], q);
    case HX_FMAMOD:
        return hx_add_mod(hx_mul_mod(x[0], x[1], q), x[2], q->value);
    case HX_SUBMULMOD:
        return hx_mul_mod(hx_sub_mod(x[0], x[1], q->value), x[2], q);
    case HX_CENTERMOD:
        return hx_add_mod(x[0], q->value / 2, q->value) - q->value / 2;
    default:
        return x[0];
    }
}

static void map_few(hx_map_operator op, hx_strip out, const hx_strip *in, size_t count,
                    const hx_modulus *q) {
    for (size_t i = 0; i < count; i++) {
        uint64_t x[3] = {0};
        for (unsigned input = 0; input < recipes[op].inputs; input++)
            x[input] = hx_get_residue(in[input], i, q);
        hx_put(out, i, compute_one(op, x, q));
    }
}

typedef struct {
    hx_map_kernel *kernel;
    hx_map_args args;
    unsigned inputs;
    const hx_modulus *q;
} bound_kernel;

static size_t call_kernel(void *context, void *out, const void *const in[], size_t count) {
    bound_kernel *bound = context;
    bound->args.out = out;
    for (unsigned input = 0; input < bound->inputs; input++)
        bound->args.in[input] = in[input];
    return bound->kernel(&bound->args, count, bound->q);
}

static bool is_repeated(hx_strip strip, size_t count, const hx_modulus *q) {
    // numpy repeats a per-limb factor in a buffer when the rows are short.
    return q->bits > CHEAP_PRODUCT_BITS && hx_is_contiguous(strip, 8) &&
           HX_REVEAL_CONSTANCY(
               hx_engine_for(HX_LAYOUT, 8, 1)->layout->all_equal(strip.data, count));
}

HX_INLINE void map(hx_map_operator op, hx_strip out, const hx_strip *in, size_t count,
                   const hx_modulus *q, bool compares_factors) {
    if (count <= FEW) {
        map_few(op, out, in, count, q);
        return;
    }
    const recipe *chosen = &recipes[op];
    const unsigned factor = chosen->factors[in[chosen->factors[0]].stride != 0];
    const bool has_factor =
        chosen->with_factor != NONE &&
        (in[factor].stride == 0 || (compares_factors && is_repeated(in[factor], count, q)));
    bool is_short = hx_word_size_for(out.type) == 4;
    for (unsigned input = 0; is_short && input < chosen->inputs; input++)
        is_short = hx_fits_short_words(in[input]);
    const hx_engine *engine = is_short ? hx_map_engine(chosen->job, 4, q->value) : NULL;
    if (engine == NULL)
        engine = hx_map_engine(chosen->job, 8, q->value);
    hx_map_kernel *const *kernels = chosen->job == HX_SUMS ? engine->sums : engine->products;
    bound_kernel bound = {kernels[has_factor ? chosen->with_factor : chosen->kernel],
                          {out.data, .is_signed = hx_is_signed(in[0].type) && in[0].stride != 0},
                          .q = q};
    // Aligned rows of whole vectors mostly need no staging, which would cost as much as a short
    // row.
    bool is_direct = hx_is_contiguous(out, engine->word_size) &&
                     ((uintptr_t)out.data % HX_CACHE_LINE == 0 || count < HX_WORTH_ALIGNING);
    const hx_strip *sources[3];
    for (unsigned input = 0; input < chosen->inputs; input++) {
        if (has_factor && input == factor) {
            bound.args.factor = hx_get_residue(in[input], 0, q);
            continue;
        }
        is_direct &=
            hx_is_contiguous(in[input], engine->word_size) && !hx_is_signed(in[input].type);
        bound.args.in[bound.inputs] = in[input].data;
        sources[bound.inputs++] = &in[input];
    }
    const unsigned inputs = bound.inputs;
    const size_t done = is_direct ? bound.kernel(&bound.args, count, q) : 0;
    if (done == count)
        return;
    hx_strip arrays[3];
    for (unsigned input = 0; input < inputs; input++)
        arrays[input] = hx_skip(*sources[input], done);
    hx_run_staged(&(hx_staged_call){call_kernel, &bound, engine, q, hx_skip(out, done), arrays,
                                    bound.inputs, .takes_any_words = op == HX_REDUCEMOD},
                  count - done);
}

void hx_map(hx_map_operator op, hx_strip out, const hx_strip *in, size_t count,
            const hx_modulus *q) {
    map(op, out, in, count, q, true);
}

void hx_map_blindly(hx_map_operator op, hx_strip out, const hx_strip *in, size_t count,
                    const hx_modulus *q) {
    map(op, out, in, count, q, false);
}

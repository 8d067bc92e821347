// The element-wise kernels: their results, and where they stop.
#include "harness.h"
#include "reference.h"

static bool reduces(const kernel_case *kernel) {
    return !kernel->is_sum && kernel->index == HX_REDUCE;
}

typedef struct {
    const hx_engine *engine;
    const kernel_case *kernel;
    uint64_t q;
    size_t count;
    hx_strip in[3], out;
} trial;

// The kernel must compute from `least` to `most` elements, rightly, and leave the rest alone.
static void run_trial(const trial *t, uint64_t factor, size_t least, size_t most) {
    const uint64_t untouched = 0xdeadbeef;
    const hx_modulus modulus = hx_modulus_of(t->q);
    hx_copy(t->out, hx_constant(&untouched), t->count);
    hx_map_args args = {t->out.data,
                        {t->in[0].data, t->in[1].data, t->in[2].data},
                        factor,
                        hx_is_signed(t->in[0].type)};
    hx_map_kernel *const *table = t->kernel->is_sum ? t->engine->sums : t->engine->products;
    size_t done = table[t->kernel->index](&args, t->count, &modulus);
    bool right = least <= done && done <= most;
    for (size_t i = 0; right && i < t->count; i++) {
        uint64_t x[3] = {0};
        for (unsigned input = 0; i < done && input < t->kernel->inputs; input++)
            x[input] = reference_residue(t->in[input], i, t->q);
        const uint64_t wanted = i < done ? reference_kernel(t->kernel, x, factor, t->q) : untouched;
        right = hx_get(t->out, i) == (t->engine->word_size == 4 ? (uint32_t)wanted : wanted);
    }
    expect(right, "%s %s, q=%" PRIu64 ": %zu of %zu elements", t->engine->name, t->kernel->name,
           t->q, done, t->count);
}

static void check_modulus(trial t) {
    const size_t whole = t.count - t.count % t.engine->lanes;
    const pattern last = reduces(t.kernel) ? ANY : t.kernel->is_sum ? ALTERNATING : Q_SIZED;
    for (pattern kind = RANDOM; kind <= last; kind++) {
        for (unsigned input = 0; input < t.kernel->inputs; input++)
            fill(t.in[input], t.count, kind, t.q);
        const uint64_t factors[] = {random_word() % t.q, t.q - 1, t.q / 2};
        run_trial(&t, factors[random_word() % HX_COUNT(factors)], whole, whole);
    }
    if (reduces(t.kernel)) {
        t.in[0].type = hx_resized(HX_INT64, t.engine->word_size);
        run_trial(&t, 0, whole, whole);
    }
    const unsigned bits = hx_bit_length(t.q);
    if (reduces(t.kernel) || whole == 0 || (!t.kernel->is_sum && bits == 64))
        return;
    const uint64_t too_large[] = {t.kernel->is_sum ? t.q : UINT64_C(1) << bits, UINT64_MAX};
    for (size_t i = 0; i < HX_COUNT(too_large); i++) {
        const size_t place = random_word() % whole;
        const size_t block = 4 * t.engine->lanes;
        hx_strip input = t.in[random_word() % t.kernel->inputs];
        hx_put(input, place, too_large[i]);
        run_trial(&t, t.q - 1, place - place % block, place);
        hx_put(input, place, 0);
    }
}

static void check_kernel(const hx_engine *engine, const kernel_case *kernel, size_t count) {
    const hx_type type = hx_unsigned_type(engine->word_size);
    trial t = {engine, kernel, .count = count, .out = new_buffer(count, type)};
    for (unsigned input = 0; input < kernel->inputs; input++)
        t.in[input] = new_buffer(count, type);
    for (unsigned bits = brief ? engine->max_bits : engine->min_bits; bits <= engine->max_bits;
         bits++) {
        if (quick && bits > engine->min_bits + 1 && bits + 1 < engine->max_bits)
            continue;
        const uint64_t least = UINT64_C(1) << (bits - 1);
        const uint64_t offsets[] = {0, 1, random_word(), UINT64_MAX};
        for (size_t i = 0; i < HX_COUNT(offsets); i++) {
            t.q = modulus_for(engine, least + offsets[i] % least);
            check_modulus(t);
        }
    }
    free_buffers();
}

void check_maps(const hx_engine *engine) {
    const size_t lanes = engine->lanes;
    const size_t counts[] = {lanes - 1, lanes, 4 * lanes + 1, 10 * lanes - 1, quick ? 128 : 1000};
    for (const kernel_case *kernel = kernel_cases; kernel < kernel_cases + HX_COUNT(kernel_cases);
         kernel++)
        for (size_t i = 0; i < HX_COUNT(counts); i++)
            if (kernel->is_sum ? engine->sums != NULL : engine->products != NULL)
                check_kernel(engine, kernel, counts[i]);
}

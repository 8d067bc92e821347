// The scaling kernel: its results next to a tie, and where it stops.
#include "harness.h"

// The least x for which x * p / q rounds to k or more.
static uint64_t first_that_rounds_to(uint64_t k, uint64_t q, uint64_t p) {
    return k == 0 ? 0 : (uint64_t)(((hx_u128)k * q - q / 2 + p - 1) / p);
}

static void check_ratio(const hx_engine *engine, uint64_t q, uint64_t p) {
    const size_t count = 10 * engine->lanes - 1;
    const hx_modulus modulus = hx_modulus_of(q);
    const hx_strip in = new_buffer(count, HX_UINT64);
    const hx_strip out = new_buffer(count, HX_UINT64);
    fill(in, count, RANDOM, q);
    hx_put(in, 0, q - 1);
    for (size_t i = 1; i < count; i += 2) {
        const uint64_t k = i % 4 == 1 ? random_word() % p : p - random_word() % 8 % p;
        hx_put(in, i, (first_that_rounds_to(k, q, p) - random_word() % 2) % q);
    }
    const size_t fault = hx_min(count, random_word() % 256); // often none
    if (fault < count)
        hx_put(in, fault, random_word() & 1 ? q : UINT64_MAX);
    const size_t done =
        engine->scaling((uint64_t *)out.data, (const uint64_t *)in.data, count, &modulus, p);
    bool right = fault - fault % (4 * engine->lanes) <= done && done <= fault &&
                 (fault < count || done == count - count % engine->lanes);
    for (size_t i = 0; i < count; i++)
        right &= hx_get(out, i) == (i < done ? ((hx_u128)hx_get(in, i) * p + q / 2) / q % p : 0);
    expect(right, "%s scaling, q=%" PRIu64 ", p=%" PRIu64 ": %zu of %zu elements", engine->name, q,
           p, done, count);
    free_buffers();
}

void check_scaling(const hx_engine *engine) {
    for (unsigned bits = brief ? 63 : 1; engine->scaling != NULL && bits <= 63; bits++) {
        if (quick && bits > 2 && bits != 50 && bits != 51 && bits != 63)
            continue;
        const uint64_t least = UINT64_C(1) << (bits - 1);
        const uint64_t moduli[] = {least, least + random_word() % least, 2 * least - 1};
        for (const uint64_t *q = moduli; q < moduli + HX_COUNT(moduli); q++) {
            const uint64_t targets[] = {1,
                                        2048,
                                        1 + random_word() % *q,
                                        *q - (*q > 1),
                                        *q,
                                        1 + random_word() % INT64_MAX,
                                        INT64_MAX};
            for (size_t i = 0; i < HX_COUNT(targets); i++)
                check_ratio(engine, *q, targets[i]);
        }
    }
}

// Integers in IFMA's 52-bit multipliers, for q < 2^50.
#define WIDTH 52
#define SLACK 2
#define MIN_MODULUS_BITS 32
#define MAX_MODULUS_BITS 50
#define TABLE_HAS_VALUES 0
#include "arith/harvey.h"

#define LOW_52_BITS ((UINT64_C(1) << WIDTH) - 1)

HX_INLINE vec mul_high(vec a, vec b) { return vec64_add_high52(vec_splat(0), a, b); }

HX_INLINE vec remainder_of(vec a, vec b, vec k, const arith *m) {
    return vec64_add_low52(vec64_add_low52(vec_splat(0), a, b), k, m->minus_q) & LOW_52_BITS;
}

#include "arith/shoup_barrett.h"

// The quotient of the top 52 bits is short of x / q by less than 1 + 2^(13 - bits) + 2^(13 - bits).
HX_INLINE vec enter_any(vec x, const arith *m) {
    vec quotient = mul_high(x >> (64 - WIDTH), m->barrett) >> (m->bits - (65 - WIDTH));
    return vec64_add_low52(x, quotient, m->minus_q) & LOW_52_BITS;
}

// Takes the quotient of w, for 0 < w < q and odd q. Times q it falls just short of w * 2^52. One
// multiplication is cheaper than a second table, once that has left the cache.
HX_INLINE vec value_from_quotient(vec quotient, const arith *m) {
    return vec64_add_high52(vec_splat(1), quotient, m->q);
}

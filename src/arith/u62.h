// 64-bit integers, for q < 2^62. Vectors have only 32-bit multipliers, four of which make a high
// product. An engine that defines ROUGH_HIGH_PRODUCT uses three, and pays with one bit of q.
#define WIDTH 64
#define MIN_MODULUS_BITS (LANES == 1 ? 32 : 51)
#ifdef ROUGH_HIGH_PRODUCT
#define SLACK 4
#define MAX_MODULUS_BITS 61
#else
#define SLACK 2
#define MAX_MODULUS_BITS 62
#endif
#include "arith/harvey.h"

HX_INLINE vec mul_high(vec a, vec b) {
#if LANES == 1
    return (vec)((hx_u128)a * b >> 64);
#else
    vec high = vec64_mul_halves(a >> 32, b >> 32);
    vec cross = vec64_mul_halves(a >> 32, b);
    vec other_cross = vec64_mul_halves(a, b >> 32);
#ifndef ROUGH_HIGH_PRODUCT // which drops these carries, worth at most 2
    cross += vec64_mul_halves(a, b) >> 32;
    other_cross += cross & UINT32_MAX;
#endif
    return high + (cross >> 32) + (other_cross >> 32);
#endif
}

HX_INLINE vec remainder_of(vec a, vec b, vec k, const arith *m) {
#ifdef VEC_LACKS_MUL64 // The two products share one shift of their cross terms.
    vec cross = vec64_mul_halves(a >> 32, b) + vec64_mul_halves(a, b >> 32) +
                vec64_mul_halves(k >> 32, m->minus_q) + vec64_mul_halves(k, m->minus_q >> 32);
    return vec64_mul_halves(a, b) + vec64_mul_halves(k, m->minus_q) + (cross << 32);
#else
    return a * b + k * m->minus_q;
#endif
}

#include "arith/shoup_barrett.h"

HX_INLINE vec enter_any(vec x, const arith *m) {
#if LANES == 1
    return mul_factor(x, m->one, m);
#else
    // The quotient has at most 14 bits, so the top halves miss x / q by less than 1 + 2^-16.
    vec quotient = vec64_mul_halves(x >> 32, m->barrett >> 32) >> (m->bits - 1);
    return x - vec64_mul_halves(quotient, m->q) - (vec64_mul_halves(quotient, m->q >> 32) << 32);
#endif
}

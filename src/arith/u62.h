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

// floor(a * b / 2^64), or up to SLACK - 2 less.
HX_INLINE vec mul_high(vec a, vec b) {
#if LANES == 1
    return (vec)((hx_u128)a * b >> 64);
#elif defined(ROUGH_HIGH_PRODUCT) // which drops the carries of the low halves, worth at most 2
    vec high = vec64_mul_halves(a >> 32, b >> 32);
    vec cross = vec64_mul_halves(a >> 32, b);
    vec other_cross = vec64_mul_halves(a, b >> 32);
    return high + (cross >> 32) + (other_cross >> 32);
#else
    return vec64_mul_high(a, b);
#endif
}

// a * b - k * q, modulo 2^64.
HX_INLINE vec remainder_of(vec a, vec b, vec k, const arith *m) {
#ifdef VEC_LACKS_MUL64 // The two products share one shift of their cross terms.
    vec cross = vec64_mul_halves(a >> 32, b) + vec64_mul_halves(a, b >> 32) +
                vec64_mul_halves(k >> 32, m->minus_q) + vec64_mul_halves(k, m->minus_q >> 32);
    return vec64_mul_halves(a, b) + vec64_mul_halves(k, m->minus_q) + (cross << 32);
#else
    return a * b + k * m->minus_q;
#endif
}

// Takes any x. Shoup's quotient is short of x * w / q by less than SLACK.
HX_INLINE vec mul_factor(vec x, factor w, const arith *m) {
    return remainder_of(x, w.value, mul_high(x, w.quotient), m);
}

// Barrett's quotient is short of a * b / q by less than SLACK - 1 for `top`, 1/2 for the factor and
// SLACK - 1 for the second product. So the remainder is lazy.
HX_INLINE vec mul_q_sized(vec a, vec b, const arith *m) {
    vec top = mul_high(a << (WIDTH - m->bits), b + b);
    return shrink(remainder_of(a, b, mul_high(top, m->barrett), m), m);
}

HX_INLINE vec enter_any(vec x, const arith *m) {
#if LANES == 1
    return mul_factor(x, m->one, m);
#else
    // The quotient has at most 14 bits, so the top halves miss x / q by less than 1 + 2^-16.
    vec quotient = vec64_mul_halves(x >> 32, m->barrett >> 32) >> (m->bits - 1);
    return x - vec64_mul_halves(quotient, m->q) - (vec64_mul_halves(quotient, m->q >> 32) << 32);
#endif
}

HX_INLINE unsigned operand_bits(unsigned bits) { return bits < 60 ? 60 : bits; }

#if LANES == 1

// Whole products, which fill half of 128 bits.
struct product_sum {
    hx_u128 wide;
};

struct summing {
    factor weight;
};

HX_INLINE size_t room_for_products(unsigned bits) {
    return (size_t)1 << (127 - 2 * operand_bits(bits));
}
HX_INLINE summing summing_of(const hx_modulus *modulus) {
    return (summing){weight_of(WIDTH, modulus)};
}

HX_INLINE product_sum start_sum(vec first, const summing *s) {
    (void)s;
    return (product_sum){first};
}
HX_INLINE void add_product(product_sum *sum, vec a, vec q_sized, const summing *s) {
    (void)s;
    sum->wide += (hx_u128)a * q_sized;
}
HX_INLINE vec total_of(const product_sum *sum, const summing *s, const arith *m) {
    return join_parts((vec)(sum->wide >> 64), (vec)sum->wide, s->weight, m);
}
HX_INLINE void make_room(product_sum *sum, const summing *s, const arith *m) {
    (void)s;
    sum->wide = ((hx_u128)enter_any((vec)(sum->wide >> 64), m) << 64) + (vec)sum->wide;
}

#else

// The operands are cut at bit 30, or 31 if need be, and the products of their halves add up with
// no carries. `middle` fills first, as it takes two for each pair of operands.
struct product_sum {
    vec high, middle, low;
};

struct summing {
    factor weight;
    vec half_bits, half_mask;
};

HX_INLINE size_t room_for_products(unsigned bits) { return (size_t)1 << (63 - operand_bits(bits)); }
HX_INLINE summing summing_of(const hx_modulus *modulus) {
    unsigned half_bits = (operand_bits(modulus->bits) + 1) / 2;
    return (summing){weight_of(2 * half_bits, modulus), vec_splat(half_bits),
                     vec_splat((UINT64_C(1) << half_bits) - 1)};
}

HX_INLINE vec low_half(vec x, const summing *s) { return x & s->half_mask; }
HX_INLINE vec high_half(vec x, const summing *s) { return x >> s->half_bits; }

HX_INLINE product_sum start_sum(vec first, const summing *s) {
    return (product_sum){vec_splat(0), high_half(first, s), low_half(first, s)};
}
HX_INLINE void add_product(product_sum *sum, vec a, vec q_sized, const summing *s) {
    sum->high += vec64_mul_halves(high_half(a, s), high_half(q_sized, s));
    sum->middle += vec64_mul_halves(high_half(a, s), low_half(q_sized, s)) +
                   vec64_mul_halves(low_half(a, s), high_half(q_sized, s));
    sum->low += vec64_mul_halves(low_half(a, s), low_half(q_sized, s));
}

// Leaves no more than a half in `middle` and in `low`.
HX_INLINE product_sum carried(const product_sum *sum, const summing *s) {
    vec middle = sum->middle + high_half(sum->low, s);
    return (product_sum){sum->high + high_half(middle, s), low_half(middle, s),
                         low_half(sum->low, s)};
}
HX_INLINE void make_room(product_sum *sum, const summing *s, const arith *m) {
    *sum = carried(sum, s);
    sum->high = enter_any(sum->high, m);
}
HX_INLINE vec total_of(const product_sum *sum, const summing *s, const arith *m) {
    product_sum parts = carried(sum, s);
    return join_parts(parts.high, parts.low + (parts.middle << s->half_bits), s->weight, m);
}

#endif

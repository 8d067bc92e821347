// Loading LANES words of an array into an arithmetic's lanes, and storing them back. Where a word
// is wider than a lane, that takes two registers of words for one of lanes.
#ifndef HX_KERNELS_LOAD_STORE_H
#define HX_KERNELS_LOAD_STORE_H

#include "kernels/word_type.h"

// What it takes to recognise q-sized words, and to reduce the others.
typedef struct {
    vec64 excess_bits; // the bits that no q-sized word has set
    // The bits that count as seen before any word is read. For signed words that is all of them, so
    // that they always take the slow path: the choice of path would otherwise reveal their signs.
    vec64 presumed_bits;
    // For signed words, a multiple of q to add to the top lane of a negative one; otherwise zero.
    vec sign_offset;
    factor two_to_32; // the weight of a word's high half, where a word is two lanes
} intake;

HX_INLINE intake intake_of(const hx_modulus *q, bool is_signed) {
    uint64_t excess_bits = UINT64_MAX << (q->bits - 1) << 1 | (uint64_t)is_signed
                                                                  << (WORD_BITS - 1);
    if (WORD_BITS == 32) // the same mask for both words of a 64-bit lane
        excess_bits = (uint32_t)excess_bits * (UINT64_C(1) << 32 | 1);
    const lane largest = (lane)UINT64_MAX;
    intake taking = {.excess_bits = vec64_splat(excess_bits),
                     .presumed_bits = vec64_splat(is_signed ? UINT64_MAX : 0),
                     .sign_offset =
                         vec_splat(is_signed ? largest - (lane)hx_reduce(largest, q) : 0)};
    if (WORD_BITS > LANE_BITS)
        taking.two_to_32 = splat_factor(encode_factor(hx_reduce(UINT64_C(1) << 32, q), q));
    return taking;
}

#if WORD_BITS == LANE_BITS

typedef vec words;

HX_INLINE words load_words(const word *from) { return vec_load(from); }
HX_INLINE void store_words(word *to, vec x) { vec_store(to, x); }
HX_INLINE vec64 bits_of(words x) { return (vec64)x; }
HX_INLINE vec q_sized_lanes(words x) { return x; }

// Takes any words; gives short.
HX_INLINE vec enter_words(words x, const intake *taking, const arith *m) {
    if (WORD_BITS == 64)
        x = (vec)vec64_add_if_negative((vec64)x, (vec64)taking->sign_offset);
    else
        x += taking->sign_offset & -(x >> 31);
    return enter_any(x, m);
}

#else

typedef vec_pair words;

HX_INLINE words load_words(const word *from) {
    return (words){vec64_load(from), LANES > 1 ? vec64_load(from + LANES / 2) : vec64_splat(0)};
}
HX_INLINE void store_words(word *to, vec x) {
    words wide = vec_widen(x);
    vec64_store(to, wide.first);
    if (LANES > 1)
        vec64_store(to + LANES / 2, wide.second);
}
HX_INLINE vec64 bits_of(words x) { return x.first | x.second; }
HX_INLINE vec q_sized_lanes(words x) { return vec_truncate(x); }

// Takes any words; gives short.
HX_INLINE vec enter_words(words x, const intake *taking, const arith *m) {
    vec high = vec_truncate((words){x.first >> 32, x.second >> 32});
    high = mul_factor(high + (taking->sign_offset & -(high >> 31)), taking->two_to_32, m);
    return shrink(add_lazy(high, enter_any(vec_truncate(x), m), m), m);
}

#endif

// Operands of sums, between as_operand() and add_product().
HX_INLINE void store_operand(lane *to, vec x) { vec_store(to, x); }
HX_INLINE vec load_operand(const lane *from) { return vec_load(from); }
HX_INLINE vec splat_operand(const lane *from) { return vec_splat(*from); }

// Values that wait in memory as shrink() or total_of() gave them.
HX_INLINE void store_shrunk(lane *to, vec x) { vec_store(to, x); }
HX_INLINE vec load_shrunk(const lane *from) { return vec_load(from); }
HX_INLINE vec shrunk_zero(void) { return vec_splat(0); }

#ifdef HX_CHECK_BOUNDS
#include "kernels/checked.h"
#endif

#endif

// What every instruction set offers. An engine defines LANE_BITS (32 or 64) and includes one of the
// other headers of this folder, which defines VECTOR_BITS (or, if scalar, the types) and then this.
//
//   lane, vec    an unsigned integer of LANE_BITS bits, and LANES of them
//   vec64        a register of 64-bit lanes, whatever LANE_BITS is
//   vecf         a register of doubles
//
// C's own operators work on all of them, lane by lane. Only what they cannot say is a function.
#ifndef HX_VEC_VOCABULARY_H
#define HX_VEC_VOCABULARY_H

#include "core/bits.h"

#if LANE_BITS == 32
typedef uint32_t lane;
#else
typedef uint64_t lane;
#endif

#ifdef VECTOR_BITS
#define LANES (VECTOR_BITS / LANE_BITS)
typedef lane vec __attribute__((vector_size(VECTOR_BITS / 8)));
typedef uint64_t vec64 __attribute__((vector_size(VECTOR_BITS / 8)));
typedef double vecf __attribute__((vector_size(VECTOR_BITS / 8)));
#else
#define LANES 1
typedef lane vec;
typedef uint64_t vec64;
#endif

#define LOG_LANES ((LANES >= 2) + (LANES >= 4) + (LANES >= 8) + (LANES >= 16))

HX_INLINE vec vec_splat(lane x) { return (vec){0} + x; }
HX_INLINE vec64 vec64_splat(uint64_t x) { return (vec64){0} + x; }

// Addresses need no alignment.
HX_INLINE vec vec_load(const void *from) {
    vec x;
    memcpy(&x, from, sizeof x);
    return x;
}
HX_INLINE vec64 vec64_load(const void *from) {
    vec64 x;
    memcpy(&x, from, sizeof x);
    return x;
}
HX_INLINE void vec_store(void *to, vec x) { memcpy(to, &x, sizeof x); }
HX_INLINE void vec64_store(void *to, vec64 x) { memcpy(to, &x, sizeof x); }

// ---- Integers. No vector lane may hold a q or a bound above 2^(LANE_BITS - 1). ----

// Takes x < 2 * bound; gives x mod bound.
HX_INLINE vec vec_fold(vec x, vec bound);
// Takes -q <= a - b < q; gives (a - b) mod q.
HX_INLINE vec vec_sub_mod(vec a, vec b, vec q);
// x, plus `offset` in the lanes whose top bit is set.
HX_INLINE vec64 vec64_add_if_negative(vec64 x, vec64 offset);
// Whether any lane has a bit of `mask` set.
HX_INLINE bool vec64_any_bits(vec64 x, vec64 mask);
// Gives each lane the word from[its place], where all lie in one aligned group of a vector's
// length. A place has two bytes, which number the word's halves: 2i, and then 2i + 1.
HX_INLINE vec64 vec64_load_places(const uint64_t *from, const uint8_t *places);
// One range check for many vectors. Start `seen` at zero and update it with vec_track() for each.
// Then vec_tracked_above() tells whether any lane of any of them was above `limit`.
HX_INLINE vec vec_track(vec seen, vec x, vec limit);
HX_INLINE bool vec_tracked_above(vec seen, vec limit);

#if LANE_BITS == 32
// LANES 64-bit values.
typedef struct {
    vec64 first, second;
} vec_pair;

// Full products, in an order of the instruction set's choice that the next two undo.
HX_INLINE vec_pair vec_mul_wide(vec a, vec b);
HX_INLINE vec vec_low_halves(vec_pair products);
HX_INLINE vec vec_high_halves(vec_pair products);
// Between 64-bit values in memory order and their low halves.
HX_INLINE vec vec_truncate(vec_pair x);
HX_INLINE vec_pair vec_widen(vec x);
#endif

#ifdef VECTOR_BITS
// LANES integers of `size` bytes each, which is less than a lane's.
HX_INLINE vec vec_load_narrow(const void *from, size_t size, bool is_signed);
// The products of the low halves of 64-bit lanes.
HX_INLINE vec64 vec64_mul_halves(vec64 a, vec64 b);
// floor(a * b / 2^64), from four of those.
HX_INLINE vec64 vec64_mul_high(vec64 a, vec64 b) {
    vec64 cross = vec64_mul_halves(a >> 32, b) + (vec64_mul_halves(a, b) >> 32);
    vec64 other_cross = vec64_mul_halves(a, b >> 32) + (cross & UINT32_MAX);
    return vec64_mul_halves(a >> 32, b >> 32) + (cross >> 32) + (other_cross >> 32);
}
// a - b, plus `offset` in the lanes where that borrows. Takes any words.
HX_INLINE vec64 vec64_sub_or_wrap(vec64 a, vec64 b, vec64 offset);
// The same for b, and then for c.
HX_INLINE vec64 vec64_sub_or_wrap_twice(vec64 a, vec64 b, vec64 c, vec64 offset);

// ---- Doubles ----

// a * b + c, a * b - c and c - a * b, each rounded once.
HX_INLINE vecf vecf_mul_add(vecf a, vecf b, vecf c);
HX_INLINE vecf vecf_mul_sub(vecf a, vecf b, vecf c);
HX_INLINE vecf vecf_sub_mul(vecf a, vecf b, vecf c);
// Takes x < 2^52.
HX_INLINE vecf vecf_from_integer(vec64 x);
// Between doubles and signed words. The first takes |x| < 2^51, the second integers of |x| <= 2^53.
HX_INLINE vecf vecf_from_signed(vec64 x);
HX_INLINE vec64 vecf_to_signed(vecf x);
// Takes integers with |x| < q < 2^52, and not -0; gives x mod q.
HX_INLINE vec64 vecf_to_residue(vecf x, vecf q);

// ---- Shuffles ----

// `a` and `b` start as 2 * LANES consecutive values. After steps 1 to s <= LOG_LANES, each lane of
// `b` holds the value that came LANES >> s places after the one in that lane of `a`.
// Step LOG_LANES + 1 restores the order.
HX_INLINE void vec_regroup(vec *a, vec *b, unsigned step);
// Undoes that step.
HX_INLINE void vec_ungroup(vec *a, vec *b, unsigned step);
// After `step`, the values fall into 2^step consecutive groups. Gives each lane from[its group].
HX_INLINE vec vec_load_per_group(const lane *from, unsigned step);
#endif

#endif

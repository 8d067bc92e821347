// AVX2 with FMA.
#include <immintrin.h>

#define VECTOR_BITS 256
#define VEC_LACKS_MUL64
#include "vec/vocabulary.h"

#define RAW(x) ((__m256i)(x))

// Lanes of `negative` where `sign` has its top bit set, else of `other`. Assembly, because gcc
// puts a needless comparison before the intrinsic.
HX_INLINE vec64 select_by_sign(vec64 sign, vec64 negative, vec64 other) {
    vec64 chosen;
    __asm__("vblendvpd %3, %2, %1, %0" : "=x"(chosen) : "x"(other), "x"(negative), "x"(sign));
    return chosen;
}

HX_INLINE vec64 vec64_add_if_negative(vec64 x, vec64 offset) {
    return x + (offset & (vec64)_mm256_cmpgt_epi64(_mm256_setzero_si256(), RAW(x)));
}
HX_INLINE bool vec64_any_bits(vec64 x, vec64 mask) {
    return !_mm256_testz_si256(RAW(x), RAW(mask));
}
HX_INLINE vec64 vec64_load_places(const uint64_t *from, const uint8_t *places) {
    __m256i halves = _mm256_cvtepu8_epi32(_mm_loadl_epi64((const __m128i *)places));
    return (vec64)_mm256_permutevar8x32_epi32(RAW(vec64_load(from + (places[0] & ~7U) / 2)),
                                              halves);
}
HX_INLINE vec64 vec64_mul_halves(vec64 a, vec64 b) {
    return (vec64)_mm256_mul_epu32(RAW(a), RAW(b));
}

// AVX2 compares only signed words. With their top bits flipped, unsigned ones have the same order.
HX_INLINE vec64 flipped(vec64 x) { return x + (UINT64_C(1) << 63); }
// Hides how x was made. The compiler would move flips across sums, and compute each value twice.
HX_INLINE vec64 opaque(vec64 x) {
    __asm__("" : "+x"(x));
    return x;
}
// x, plus `offset` where a < b as signed words.
HX_INLINE vec64 add_if_less(vec64 x, vec64 a, vec64 b, vec64 offset) {
    return opaque(x + (offset & (vec64)_mm256_cmpgt_epi64(RAW(b), RAW(a))));
}
HX_INLINE vec64 vec64_sub_or_wrap(vec64 a, vec64 b, vec64 offset) {
    vec64 difference; // in assembly, so that only the flipped values are needed
    __asm__("vpsubq %2, %1, %0" : "=x"(difference) : "x"(flipped(a)), "x"(flipped(b)));
    return add_if_less(difference, flipped(a), flipped(b), offset);
}
// A difference that borrows is larger than `a` was. So only `a` needs flipping, and only once.
HX_INLINE vec64 vec64_sub_or_wrap_twice(vec64 a, vec64 b, vec64 c, vec64 offset) {
    a = opaque(flipped(a));
    a = add_if_less(a - b, a, a - b, offset);
    return flipped(add_if_less(a - c, a, a - c, offset));
}

HX_INLINE vecf vecf_mul_add(vecf a, vecf b, vecf c) { return _mm256_fmadd_pd(a, b, c); }
HX_INLINE vecf vecf_mul_sub(vecf a, vecf b, vecf c) { return _mm256_fmsub_pd(a, b, c); }
HX_INLINE vecf vecf_sub_mul(vecf a, vecf b, vecf c) { return _mm256_fnmadd_pd(a, b, c); }

// AVX2 cannot convert 64-bit integers, but from 2^52 to 2^53 a double's low bits are its value.
HX_INLINE vecf vecf_from_integer(vec64 x) {
    vecf base = _mm256_set1_pd(0x1p52);
    return (vecf)(x | (vec64)base) - base;
}
HX_INLINE vec64 vecf_to_residue(vecf x, vecf q) {
    vecf base = _mm256_set1_pd(0x1p52);
    return (vec64)(x + (vecf)select_by_sign((vec64)x, (vec64)(base + q), (vec64)base)) ^
           (vec64)base;
}

// Around the middle of that range, they are a signed value.
HX_INLINE vecf vecf_from_signed(vec64 x) {
    vecf middle = _mm256_set1_pd(0x1.8p52);
    return (vecf)(x + (vec64)middle) - middle;
}
// In two halves: the last bit of `high` is worth 2^32, and the shift drops all but its value.
HX_INLINE vec64 vecf_to_signed(vecf x) {
    vecf middle = _mm256_set1_pd(0x1.8p52);
    vecf high = x + 0x1.8p84;
    vecf low = x - (high - (0x1.8p84 + 0x1.8p52));
    return ((vec64)high << 32) + (vec64)low - (vec64)middle;
}

#if LANE_BITS == 64
#define WIDEN(from, x) _mm256_cvtep##from##_epi64(x)
#else
#define WIDEN(from, x) _mm256_cvtep##from##_epi32(x)
#endif

HX_INLINE vec vec_load_narrow(const void *from, size_t size, bool is_signed) {
    const __m128i x = size * LANES == 16  ? _mm_loadu_si128(from)
                      : size * LANES == 8 ? _mm_loadl_epi64(from)
                                          : _mm_loadu_si32(from);
    if (size == 1)
        return (vec)(is_signed ? WIDEN(i8, x) : WIDEN(u8, x));
    if (size == 2)
        return (vec)(is_signed ? WIDEN(i16, x) : WIDEN(u16, x));
    return (vec)(is_signed ? _mm256_cvtepi32_epi64(x) : _mm256_cvtepu32_epi64(x));
}

// Each hex digit picks a 128-bit half: 0 and 1 are those of `a`, 2 and 3 those of `b`. So `a` gets
// both low halves, and `b` both high ones.
HX_INLINE void swap_inner_halves(vec *a, vec *b) {
    __m256i low = _mm256_permute2x128_si256(RAW(*a), RAW(*b), 0x20);
    *b = (vec)_mm256_permute2x128_si256(RAW(*a), RAW(*b), 0x31);
    *a = (vec)low;
}

#if LANE_BITS == 64

// There is no unsigned 64-bit minimum or maximum, so these go by the sign of a difference.
HX_INLINE vec vec_fold(vec x, vec bound) { return select_by_sign(x - bound, x, x - bound); }
HX_INLINE vec vec_sub_mod(vec a, vec b, vec q) { return select_by_sign(a - b, a - b + q, a - b); }
HX_INLINE vec vec_track(vec seen, vec x, vec limit) { return seen | x | (limit - x); }
HX_INLINE bool vec_tracked_above(vec seen, vec limit) {
    (void)limit;
    return _mm256_movemask_pd((__m256d)seen) != 0;
}

HX_INLINE void zip_within_halves(vec *a, vec *b) {
    __m256i low = _mm256_unpacklo_epi64(RAW(*a), RAW(*b));
    *b = (vec)_mm256_unpackhi_epi64(RAW(*a), RAW(*b));
    *a = (vec)low;
}
HX_INLINE void unzip_within_halves(vec *a, vec *b) { zip_within_halves(a, b); }

HX_INLINE vec vec_load_per_group(const lane *from, unsigned step) {
    if (step == 2)
        return vec_load(from);
    __m256i both = _mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i *)from));
    return (vec)_mm256_permute_pd((__m256d)both, 0xc); // a bit for each lane: from[0, 0, 1, 1]
}

#else

HX_INLINE vec vec_fold(vec x, vec bound) { return (vec)_mm256_min_epu32(RAW(x), RAW(x - bound)); }
HX_INLINE vec vec_sub_mod(vec a, vec b, vec q) {
    return (vec)_mm256_min_epu32(RAW(a - b), RAW(a - b + q));
}
HX_INLINE vec vec_track(vec seen, vec x, vec limit) {
    (void)limit;
    return (vec)_mm256_max_epu32(RAW(seen), RAW(x));
}
HX_INLINE bool vec_tracked_above(vec seen, vec limit) {
    return _mm256_movemask_ps((__m256)(seen | (limit - seen))) != 0;
}

// A shuffle, since shifts compete with multiplications for a port.
HX_INLINE vec64 odd_lanes(vec x) { return (vec64)_mm256_movehdup_ps((__m256)x); }

HX_INLINE vec_pair vec_mul_wide(vec a, vec b) {
    return (vec_pair){vec64_mul_halves((vec64)a, (vec64)b),
                      vec64_mul_halves(odd_lanes(a), odd_lanes(b))};
}
// The mask 0xaa takes the odd lanes from the second operand.
HX_INLINE vec vec_low_halves(vec_pair products) {
    return (vec)_mm256_blend_epi32(RAW(products.first), RAW(products.second << 32), 0xaa);
}
HX_INLINE vec vec_high_halves(vec_pair products) {
    return (vec)_mm256_blend_epi32(RAW(odd_lanes((vec)products.first)), RAW(products.second), 0xaa);
}
// A shuffle's constant lists four places, two bits each from the lowest: 0x88 is 0, 2, 0, 2 (the
// even lanes), 0xdd is 1, 3, 1, 3 (the odd ones), and 0xd8 is 0, 2, 1, 3.
HX_INLINE vec vec_truncate(vec_pair x) {
    __m256 mixed = _mm256_shuffle_ps((__m256)x.first, (__m256)x.second, 0x88);
    return (vec)_mm256_permute4x64_epi64(RAW(mixed), 0xd8);
}
HX_INLINE vec_pair vec_widen(vec x) {
    __m256i mixed = _mm256_permute4x64_epi64(RAW(x), 0xd8);
    return (vec_pair){(vec64)_mm256_unpacklo_epi32(mixed, _mm256_setzero_si256()),
                      (vec64)_mm256_unpackhi_epi32(mixed, _mm256_setzero_si256())};
}

HX_INLINE void zip_within_halves(vec *a, vec *b) {
    __m256i low = _mm256_unpacklo_epi32(RAW(*a), RAW(*b));
    *b = (vec)_mm256_unpackhi_epi32(RAW(*a), RAW(*b));
    *a = (vec)low;
}
HX_INLINE void unzip_within_halves(vec *a, vec *b) {
    __m256 even = _mm256_shuffle_ps((__m256)*a, (__m256)*b, 0x88);
    *b = (vec)_mm256_shuffle_ps((__m256)*a, (__m256)*b, 0xdd);
    *a = (vec)even;
}

HX_INLINE vec vec_load_per_group(const lane *from, unsigned step) {
    if (step == 3)
        return vec_load(from);
    __m256i repeated = step == 1
                           ? _mm256_broadcastq_epi64(_mm_loadl_epi64((const __m128i *)from))
                           : _mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i *)from));
    vec groups = step == 1 ? (vec){0, 0, 0, 0, 1, 1, 1, 1} : (vec){0, 1, 0, 1, 2, 3, 2, 3};
    return (vec)_mm256_permutevar_ps((__m256)repeated, RAW(groups));
}

#endif

// Shuffles across the 128-bit halves are slow, so only the first and the last step have them.
HX_INLINE void vec_regroup(vec *a, vec *b, unsigned step) {
    if (step > 1)
        zip_within_halves(a, b);
    if (step == 1 || step == LOG_LANES + 1)
        swap_inner_halves(a, b);
}
HX_INLINE void vec_ungroup(vec *a, vec *b, unsigned step) {
    if (step == 1 || step == LOG_LANES + 1)
        swap_inner_halves(a, b);
    if (step > 1)
        unzip_within_halves(a, b);
}

#undef WIDEN
#undef RAW

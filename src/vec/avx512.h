// AVX-512 F and DQ, and IFMA where the engine is compiled with it.
#include <immintrin.h>

#define VECTOR_BITS 512
#include "vec/vocabulary.h"

#define RAW(x) ((__m512i)(x))
#if LANE_BITS == 64
#define PER_LANE(operation, sign) _mm512_##operation##_ep##sign##64
#define LANE_NUMBERS ((vec){0, 1, 2, 3, 4, 5, 6, 7})
#else
#define PER_LANE(operation, sign) _mm512_##operation##_ep##sign##32
#define LANE_NUMBERS ((vec){0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15})
#endif

HX_INLINE vec vec_fold(vec x, vec bound) { return (vec)PER_LANE(min, u)(RAW(x), RAW(x - bound)); }
HX_INLINE vec vec_sub_mod(vec a, vec b, vec q) {
    return (vec)PER_LANE(min, u)(RAW(a - b), RAW(a - b + q));
}
HX_INLINE vec64 vec64_add_if_negative(vec64 x, vec64 offset) {
    return (vec64)_mm512_mask_add_epi64(RAW(x), _mm512_movepi64_mask(RAW(x)), RAW(x), RAW(offset));
}
HX_INLINE bool vec64_any_bits(vec64 x, vec64 mask) {
    return _mm512_test_epi64_mask(RAW(x), RAW(mask)) != 0;
}
HX_INLINE vec vec_track(vec seen, vec x, vec limit) {
    (void)limit;
    return (vec)PER_LANE(max, u)(RAW(seen), RAW(x));
}
HX_INLINE bool vec_tracked_above(vec seen, vec limit) {
    return (LANE_BITS == 64 ? _mm512_cmpgt_epu64_mask(RAW(seen), RAW(limit))
                            : _mm512_cmpgt_epu32_mask(RAW(seen), RAW(limit))) != 0;
}
HX_INLINE vec64 vec64_load_places(const uint64_t *from, const uint8_t *places) {
    __m512i halves = _mm512_cvtepu8_epi32(_mm_loadu_si128((const __m128i *)places));
    return (vec64)_mm512_permutexvar_epi32(halves, RAW(vec64_load(from + (places[0] & ~15U) / 2)));
}
HX_INLINE vec vec_load_narrow(const void *from, size_t size, bool is_signed) {
    if (size * LANES == 32) {
        const __m256i x = _mm256_loadu_si256(from);
        if (size == 2)
            return (vec)(is_signed ? _mm512_cvtepi16_epi32(x) : _mm512_cvtepu16_epi32(x));
        return (vec)(is_signed ? _mm512_cvtepi32_epi64(x) : _mm512_cvtepu32_epi64(x));
    }
    const __m128i x = size * LANES == 16 ? _mm_loadu_si128(from) : _mm_loadl_epi64(from);
    if (size == 2)
        return (vec)(is_signed ? _mm512_cvtepi16_epi64(x) : _mm512_cvtepu16_epi64(x));
    return (vec)(is_signed ? PER_LANE(cvtepi8, i)(x) : PER_LANE(cvtepu8, i)(x));
}
HX_INLINE vec64 vec64_mul_halves(vec64 a, vec64 b) {
    return (vec64)_mm512_mul_epu32(RAW(a), RAW(b));
}
HX_INLINE vec64 vec64_sub_or_wrap(vec64 a, vec64 b, vec64 offset) {
    __mmask8 borrows = _mm512_cmplt_epu64_mask(RAW(a), RAW(b));
    return (vec64)_mm512_mask_add_epi64(RAW(a - b), borrows, RAW(a - b), RAW(offset));
}
HX_INLINE vec64 vec64_sub_or_wrap_twice(vec64 a, vec64 b, vec64 c, vec64 offset) {
    return vec64_sub_or_wrap(vec64_sub_or_wrap(a, b, offset), c, offset);
}

#ifdef __AVX512IFMA__
// `sum` plus the low or the high 52 bits of the product of the low 52 bits of a and of b.
HX_INLINE vec64 vec64_add_low52(vec64 sum, vec64 a, vec64 b) {
    return (vec64)_mm512_madd52lo_epu64(RAW(sum), RAW(a), RAW(b));
}
HX_INLINE vec64 vec64_add_high52(vec64 sum, vec64 a, vec64 b) {
    return (vec64)_mm512_madd52hi_epu64(RAW(sum), RAW(a), RAW(b));
}
#endif

HX_INLINE vecf vecf_mul_add(vecf a, vecf b, vecf c) { return _mm512_fmadd_pd(a, b, c); }
HX_INLINE vecf vecf_mul_sub(vecf a, vecf b, vecf c) { return _mm512_fmsub_pd(a, b, c); }
HX_INLINE vecf vecf_sub_mul(vecf a, vecf b, vecf c) { return _mm512_fnmadd_pd(a, b, c); }
HX_INLINE vecf vecf_from_integer(vec64 x) { return _mm512_cvtepi64_pd(RAW(x)); }
HX_INLINE vecf vecf_from_signed(vec64 x) { return _mm512_cvtepi64_pd(RAW(x)); }
HX_INLINE vec64 vecf_to_signed(vecf x) { return (vec64)_mm512_cvttpd_epi64(x); }
HX_INLINE vec64 vecf_to_residue(vecf x, vecf q) {
    __m512i integer = _mm512_cvttpd_epi64(x);
    return (vec64)_mm512_min_epu64(integer, _mm512_add_epi64(integer, _mm512_cvttpd_epi64(q)));
}

// Lane i of the result is lane places[i] of `a` followed by `b`.
HX_INLINE vec pick(vec a, vec b, vec places) {
    return (vec)PER_LANE(permutex2var, i)(RAW(a), RAW(places), RAW(b));
}

// Every step is the same perfect shuffle, after which neighbouring lanes are neighbouring groups.
HX_INLINE void vec_regroup(vec *a, vec *b, unsigned step) {
    (void)step;
    vec places = LANE_NUMBERS / 2 + LANE_NUMBERS % 2 * LANES;
    vec low = pick(*a, *b, places);
    *b = pick(*a, *b, places + LANES / 2);
    *a = low;
}
HX_INLINE void vec_ungroup(vec *a, vec *b, unsigned step) {
    (void)step;
    vec even = pick(*a, *b, LANE_NUMBERS * 2);
    *b = pick(*a, *b, LANE_NUMBERS * 2 + 1);
    *a = even;
}
HX_INLINE vec vec_load_per_group(const lane *from, unsigned step) {
    switch (LANE_BITS << step) {
    case 64:
        return (vec)_mm512_broadcastq_epi64(_mm_loadl_epi64((const __m128i *)from));
    case 128:
        return (vec)_mm512_broadcast_i32x4(_mm_loadu_si128((const __m128i *)from));
    case 256:
        return (vec)_mm512_broadcast_i64x4(_mm256_loadu_si256((const __m256i *)from));
    default:
        return vec_load(from);
    }
}

#if LANE_BITS == 32
HX_INLINE vec64 odd_lanes(vec x) { return (vec64)_mm512_movehdup_ps((__m512)x); }

HX_INLINE vec_pair vec_mul_wide(vec a, vec b) {
    return (vec_pair){vec64_mul_halves((vec64)a, (vec64)b),
                      vec64_mul_halves(odd_lanes(a), odd_lanes(b))};
}
// A mask has a bit for each lane: 0xaaaa replaces the odd lanes, and 0x5555 the even ones.
HX_INLINE vec vec_low_halves(vec_pair products) {
    return (vec)_mm512_mask_moveldup_ps((__m512)products.first, 0xaaaa, (__m512)products.second);
}
HX_INLINE vec vec_high_halves(vec_pair products) {
    return (vec)_mm512_mask_movehdup_ps((__m512)products.second, 0x5555, (__m512)products.first);
}
HX_INLINE vec vec_truncate(vec_pair x) {
    return pick((vec)x.first, (vec)x.second, LANE_NUMBERS * 2);
}
HX_INLINE vec_pair vec_widen(vec x) {
    return (vec_pair){(vec64)_mm512_cvtepu32_epi64(_mm512_castsi512_si256(RAW(x))),
                      (vec64)_mm512_cvtepu32_epi64(_mm512_extracti64x4_epi64(RAW(x), 1))};
}
#endif

#undef LANE_NUMBERS
#undef PER_LANE
#undef RAW

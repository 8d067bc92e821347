// NEON on 64-bit Arm, little-endian.
#include <arm_neon.h>

#define VECTOR_BITS 128
#define VEC_LACKS_MUL64
#include "vec/vocabulary.h"

#define U32(x) ((uint32x4_t)(x))
#define U64(x) ((uint64x2_t)(x))
#define F64(x) ((float64x2_t)(x))

HX_INLINE vec64 vec64_add_if_negative(vec64 x, vec64 offset) {
    return x + (offset & (vec64)vcltzq_s64((int64x2_t)x));
}
HX_INLINE bool vec64_any_bits(vec64 x, vec64 mask) { return vmaxvq_u32(U32(x & mask)) != 0; }
HX_INLINE vec64 vec64_load_places(const uint64_t *from, const uint8_t *places) {
    uint64_t words[2];
    memcpy(&words[0], from + places[0] / 2, sizeof *words);
    memcpy(&words[1], from + places[2] / 2, sizeof *words);
    return (vec64){words[0], words[1]};
}
// Each step doubles the size of the values in the low half of a register.
HX_INLINE vec vec_load_narrow(const void *from, size_t size, bool is_signed) {
    uint64_t bytes = 0;
    memcpy(&bytes, from, size * LANES);
    vec x = (vec)vdupq_n_u64(bytes);
    if (size == 1)
        x = is_signed ? (vec)vmovl_s8(vget_low_s8((int8x16_t)x))
                      : (vec)vmovl_u8(vget_low_u8((uint8x16_t)x));
    if (size <= 2)
        x = is_signed ? (vec)vmovl_s16(vget_low_s16((int16x8_t)x))
                      : (vec)vmovl_u16(vget_low_u16((uint16x8_t)x));
    if (LANE_BITS == 64)
        x = is_signed ? (vec)vmovl_s32(vget_low_s32((int32x4_t)x))
                      : (vec)vmovl_u32(vget_low_u32(U32(x)));
    return x;
}
HX_INLINE vec64 vec64_mul_halves(vec64 a, vec64 b) {
    return (vec64)vmull_u32(vmovn_u64(U64(a)), vmovn_u64(U64(b)));
}
HX_INLINE vec64 vec64_sub_or_wrap(vec64 a, vec64 b, vec64 offset) {
    return a - b + (offset & (vec64)vcltq_u64(U64(a), U64(b)));
}
HX_INLINE vec64 vec64_sub_or_wrap_twice(vec64 a, vec64 b, vec64 c, vec64 offset) {
    return vec64_sub_or_wrap(vec64_sub_or_wrap(a, b, offset), c, offset);
}

HX_INLINE vecf vecf_mul_add(vecf a, vecf b, vecf c) {
    return (vecf)vfmaq_f64(F64(c), F64(a), F64(b));
}
HX_INLINE vecf vecf_mul_sub(vecf a, vecf b, vecf c) { return vecf_mul_add(a, b, -c); }
HX_INLINE vecf vecf_sub_mul(vecf a, vecf b, vecf c) {
    return (vecf)vfmsq_f64(F64(c), F64(a), F64(b));
}
HX_INLINE vecf vecf_from_integer(vec64 x) { return (vecf)vcvtq_f64_u64(U64(x)); }
HX_INLINE vecf vecf_from_signed(vec64 x) { return (vecf)vcvtq_f64_s64((int64x2_t)x); }
HX_INLINE vec64 vecf_to_signed(vecf x) { return (vec64)vcvtq_s64_f64(F64(x)); }
HX_INLINE vec64 vecf_to_residue(vecf x, vecf q) {
    return vec64_add_if_negative((vec64)vcvtq_s64_f64(F64(x)), (vec64)vcvtq_s64_f64(F64(q)));
}

#if LANE_BITS == 64

#define PER_LANE(operation, a, b) ((vec)v##operation##q_u64(U64(a), U64(b)))

HX_INLINE vec vec_fold(vec x, vec bound) { return x - (bound & PER_LANE(cge, x, bound)); }
HX_INLINE vec vec_sub_mod(vec a, vec b, vec q) { return vec64_add_if_negative(a - b, q); }
HX_INLINE vec vec_track(vec seen, vec x, vec limit) { return seen | PER_LANE(cgt, x, limit); }

#else

#define PER_LANE(operation, a, b) ((vec)v##operation##q_u32(U32(a), U32(b)))

HX_INLINE vec vec_fold(vec x, vec bound) { return PER_LANE(min, x, x - bound); }
HX_INLINE vec vec_sub_mod(vec a, vec b, vec q) { return PER_LANE(min, a - b, a - b + q); }
HX_INLINE vec vec_track(vec seen, vec x, vec limit) {
    (void)limit;
    return PER_LANE(max, seen, x);
}

HX_INLINE vec_pair vec_mul_wide(vec a, vec b) {
    return (vec_pair){(vec64)vmull_u32(vget_low_u32(U32(a)), vget_low_u32(U32(b))),
                      (vec64)vmull_high_u32(U32(a), U32(b))};
}
HX_INLINE vec vec_low_halves(vec_pair products) {
    return PER_LANE(uzp1, products.first, products.second);
}
HX_INLINE vec vec_high_halves(vec_pair products) {
    return PER_LANE(uzp2, products.first, products.second);
}
HX_INLINE vec vec_truncate(vec_pair x) { return vec_low_halves(x); }
HX_INLINE vec_pair vec_widen(vec x) {
    return (vec_pair){(vec64)vmovl_u32(vget_low_u32(U32(x))), (vec64)vmovl_high_u32(U32(x))};
}

#endif

HX_INLINE bool vec_tracked_above(vec seen, vec limit) {
    return vmaxvq_u32(U32(PER_LANE(cgt, seen, limit))) != 0;
}

// Every step is the same perfect shuffle, after which neighbouring lanes are neighbouring groups.
HX_INLINE void vec_regroup(vec *a, vec *b, unsigned step) {
    (void)step;
    vec low = PER_LANE(zip1, *a, *b);
    *b = PER_LANE(zip2, *a, *b);
    *a = low;
}
HX_INLINE void vec_ungroup(vec *a, vec *b, unsigned step) {
    (void)step;
    vec even = PER_LANE(uzp1, *a, *b);
    *b = PER_LANE(uzp2, *a, *b);
    *a = even;
}
HX_INLINE vec vec_load_per_group(const lane *from, unsigned step) {
    if (step == LOG_LANES)
        return vec_load(from);
    uint64_t two_groups;
    memcpy(&two_groups, from, sizeof two_groups);
    return (vec)vec64_splat(two_groups);
}

#undef PER_LANE
#undef F64
#undef U64
#undef U32

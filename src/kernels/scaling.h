// round(x * p / q) modulo p, for q and p below 2^63. Takes [0, q); gives [0, p).
//
// With p = whole * q + part, that is x * whole + floor((x * part + floor(q/2)) / q). Shoup's
// quotient (see arith/harvey.h) is short of x * part / q by less than 3/2, so it is the floor that
// is wanted, or one less. The sign of the remainder tells which.
#include "kernels/assertions.h"
#include "kernels/word_type.h"

enum { DOUBLE_SCALING_BITS = 50 }; // up to a q of this size, and for p < q, doubles are faster

typedef struct {
    vec q, p, whole, part;
    vec fraction; // floor(part * 2^64 / q)
    vec tie;      // from this remainder on, the quotient rounds up
} scaling;

HX_INLINE scaling scaling_of(const hx_modulus *q, uint64_t p) {
    const hx_division ratio = hx_divide(p, q);
    return (scaling){vec_splat(q->value),
                     vec_splat(p),
                     vec_splat(ratio.quotient),
                     vec_splat(ratio.remainder),
                     vec_splat(hx_shoup_quotient(ratio.remainder, 64, q)),
                     vec_splat(q->value - q->value / 2)};
}

// x * part = quotient * q + tie + excess, where the excess is signed and from -q to below q.
typedef struct {
    vec quotient, excess;
} estimate;

HX_INLINE estimate estimate_in_words(vec x, const scaling *s) {
    const vec quotient = vec64_mul_high(x, s->fraction);
    return (estimate){quotient, x * s->part - quotient * s->q - s->tie};
}

// The ratio is exact in a double, and never too large. The rest is as in arith/f50.h: adding 2^52
// rounds the quotient, and two FMAs give its exact remainder. Both results are doubles.
HX_INLINE estimate estimate_in_doubles(vec x, const scaling *s) {
    const vecf value = vecf_from_integer(x);
    const vecf part = vecf_from_integer(s->part);
    const vecf ratio = vecf_from_integer(s->fraction >> 12) * 0x1p-52;
    const vecf base = vecf_from_integer(vec_splat(1)) * 0x1p52;
    const vecf raised = vecf_mul_add(value, ratio, base);
    const vecf high = value * part;
    const vecf low = vecf_mul_sub(value, part, high) - vecf_from_integer(s->tie);
    const vecf excess = vecf_sub_mul(raised - base, vecf_from_integer(s->q), high) + low;
    return (estimate){(vec)raised - (vec)base, (vec)excess};
}

HX_INLINE vec scaled(vec x, const scaling *s, bool in_doubles) {
    const estimate guess = in_doubles ? estimate_in_doubles(x, s) : estimate_in_words(x, s);
    HX_ASSERT_BELOW((in_doubles ? vecf_to_signed((vecf)guess.excess) : guess.excess) + s->q,
                    2 * s->q[0], "the excess of a scaled value, plus q");
    const vec rounded = guess.quotient + 1 - (guess.excess >> 63);
    return vec_fold(in_doubles ? rounded : rounded + x * s->whole, s->p);
}

// Computes `vectors` vectors, unless an input is out of range.
HX_INLINE bool scale_block(uint64_t *out, const uint64_t *in, unsigned vectors, const scaling *s,
                           bool in_doubles) {
    vec x[CHECKED_VECTORS];
    vec seen = vec_splat(0);
    HX_UNROLLED for (size_t i = 0; i < vectors; i++) {
        x[i] = vec_load(in + i * LANES);
        seen = vec_track(seen, x[i], s->q - 1);
    }
    if (HX_REVEAL_RANGE(vec_tracked_above(seen, s->q - 1)))
        return false;
    HX_UNROLLED for (size_t i = 0; i < vectors; i++)
        vec_store(out + i * LANES, scaled(x[i], s, in_doubles));
    return true;
}

HX_INLINE size_t scale_all(uint64_t *out, const uint64_t *in, size_t count, scaling s,
                           bool in_doubles) {
    const size_t block = (size_t)CHECKED_VECTORS * LANES;
    size_t done = 0;
    for (; done < count / block * block; done += block)
        if (!scale_block(out + done, in + done, CHECKED_VECTORS, &s, in_doubles))
            return done;
    while (done + LANES <= count && scale_block(out + done, in + done, 1, &s, in_doubles))
        done += LANES;
    return done;
}

static size_t scaling_kernel(uint64_t *out, const uint64_t *in, size_t count, const hx_modulus *q,
                             uint64_t p) {
    if (q->bits <= DOUBLE_SCALING_BITS && p < q->value)
        return scale_all(out, in, count, scaling_of(q, p), true);
    return scale_all(out, in, count, scaling_of(q, p), false);
}

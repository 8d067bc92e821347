// Transforms too short for a pass and its leaves: one stage at a time, in an arithmetic that keeps
// [0, q) throughout. Takes any words; gives [0, q).
#include "kernels/butterflies.h"

static void load_row(const hx_transform_args *args, size_t part, size_t parts) {
    const arith m = arith_of(&args->twiddles->modulus);
    const intake taking = intake_of(&m.modulus, args->is_signed);
    for (size_t i = part; i < (size_t)1 << args->twiddles->log_length; i += parts)
        ((vec *)args->work)[i] = enter_words(((const word *)args->in)[i], &taking, &m);
}

HX_INLINE void finish_row(bool inverse, const hx_transform_args *args) {
    const transform_constants with = constants_of(args->twiddles);
    const unsigned log_length = args->twiddles->log_length;
    const unsigned length = 1U << log_length;
    vec *v = args->work;
    for (unsigned stage = 0; stage < log_length; stage++) {
        unsigned distance = inverse ? 1U << stage : length >> (stage + 1);
        for (unsigned i = 0; i < length / 2; i++) {
            vec *x = &v[upper_row(i, distance)];
            factor w = twiddle_of((length / 2 + i) / distance, &with);
            if (inverse)
                inverse_butterfly(x, x + distance, w, true, &with.m);
            else
                forward_butterfly(x, x + distance, w, true, &with.m);
        }
    }
    // The twiddle of the last stage had 1/n in it; its sums still lack that.
    for (unsigned i = 0; inverse && i < length / 2; i++)
        v[i] = mul_factor(v[i], twiddle_of(0, &with), &with.m);
    memcpy(args->out, v, length * sizeof *v);
}

static void finish_forward(const hx_transform_args *args, size_t part, size_t parts) {
    if (part + 1 == parts)
        finish_row(false, args);
}

static void finish_inverse(const hx_transform_args *args, size_t part, size_t parts) {
    if (part + 1 == parts)
        finish_row(true, args);
}

static const hx_transform_kernels transform_kernels = {
    .twiddle_size = TWIDDLE_SIZE,
    .encode = encode_twiddles,
    .forward = {load_row, finish_forward},
    .inverse = {load_row, finish_inverse},
};

// Single sweeps over memory, of several stages each. Between the input and the output of a
// transform its values are in the work array, in the arithmetic's own form.
#include "kernels/butterflies.h"

HX_INLINE void load_rows(vec *v, const lane *from, size_t stride, unsigned rows) {
    HX_UNROLLED for (unsigned i = 0; i < rows; i++) v[i] = vec_load(from + i * stride);
}

HX_INLINE void store_rows(lane *to, size_t stride, const vec *v, unsigned rows) {
    HX_UNROLLED for (unsigned i = 0; i < rows; i++) vec_store(to + i * stride, v[i]);
}

// ---- The outer pass: the whole array's first stages, on columns `begin` to `end` of its rows ----

// Takes any words.
HX_INLINE void forward_outer_pass(hx_transform_args args, unsigned stages, size_t begin,
                                  size_t end) {
    const transform_constants with = constants_of(args.twiddles);
    const intake taking = intake_of(&args.twiddles->modulus, args.is_signed);
    const size_t stride = (size_t)1 << (args.twiddles->log_length - stages);
    factor w[8];
    load_twiddles(w, 1, stages, &with);
    for (size_t column = begin; column < end; column += LANES) {
        vec v[8];
        load_short(v, (const word *)args.in + column, stride, 1U << stages, &taking, &with.m);
        forward_stages(v, stages, w, &with.m);
        store_rows((lane *)args.work + column, stride, v, 1U << stages);
    }
}

// Gives [0, q). Its last stage multiplies both results, which is where 1/n comes in.
HX_INLINE void inverse_outer_pass(hx_transform_args args, unsigned stages, size_t begin,
                                  size_t end) {
    const transform_constants with = constants_of(args.twiddles);
    const arith *m = &with.m;
    const size_t stride = (size_t)1 << (args.twiddles->log_length - stages);
    const unsigned half = 1U << (stages - 1);
    factor w[8];
    load_twiddles(w, 1, stages, &with);
    w[0] = twiddle_of(0, &with);
    for (size_t column = begin; column < end; column += LANES) {
        vec v[8];
        load_rows(v, (const lane *)args.work + column, stride, 2 * half);
        inverse_stages(v, stages, 1, w, m);
        word *out = (word *)args.out + column;
        HX_UNROLLED for (unsigned row = 0; row < half; row++) {
            vec sum = mul_factor(add_lazy(v[row], v[row + half], m), w[0], m);
            vec difference = mul_factor(sub_lazy(v[row], v[row + half], m), w[1], m);
            store_words(out + row * stride, leave(sum, m));
            store_words(out + (row + half) * stride, leave(difference, m));
        }
    }
}

// ---- Inner passes: the first stages of consecutive blocks, in place ----

typedef struct {
    size_t first, count; // block numbers
    unsigned log_length; // of each
} block_range;

// Where a block starts in the array.
HX_INLINE size_t offset_of(block_range blocks, const hx_twiddles *twiddles) {
    return (blocks.first << blocks.log_length) - ((size_t)1 << twiddles->log_length);
}

HX_INLINE void inner_pass(bool inverse, const hx_transform_args *args, block_range blocks,
                          unsigned stages, const transform_constants *constants) {
    const transform_constants with = *constants;
    const size_t stride = (size_t)1 << (blocks.log_length - stages);
    lane *work = (lane *)args->work + offset_of(blocks, args->twiddles);
    for (size_t block = blocks.first; block < blocks.first + blocks.count; block++) {
        factor w[8];
        load_twiddles(w, block, stages, &with);
        for (lane *column = work; column < work + stride; column += LANES) {
            vec v[8];
            load_rows(v, column, stride, 1U << stages);
            if (inverse)
                inverse_stages(v, stages, 0, w, &with.m);
            else
                forward_stages(v, stages, w, &with.m);
            store_rows(column, stride, v, 1U << stages);
        }
        work += stride << stages;
    }
}

// ---- Leaf passes ----

// Gives [0, q).
HX_INLINE void forward_leaf_pass(hx_transform_args args, block_range leaves,
                                 const transform_constants *constants) {
    const transform_constants with = *constants;
    size_t at = offset_of(leaves, args.twiddles);
    for (size_t leaf = leaves.first; leaf < leaves.first + leaves.count;
         leaf += LEAF_GROUP >> LOG_LEAF_LENGTH, at += LEAF_GROUP) {
        vec v[LEAF_VECTORS];
        load_rows(v, (const lane *)args.work + at, LANES, LEAF_VECTORS);
        forward_leaves(v, leaf, &with);
        HX_UNROLLED for (size_t i = 0; i < LEAF_VECTORS; i++)
            store_words((word *)args.out + at + i * LANES, leave(shrink(v[i], &with.m), &with.m));
    }
}

// Takes any words.
HX_INLINE void inverse_leaf_pass(hx_transform_args args, block_range leaves,
                                 const transform_constants *constants) {
    const transform_constants with = *constants;
    const intake taking = intake_of(&args.twiddles->modulus, args.is_signed);
    size_t at = offset_of(leaves, args.twiddles);
    for (size_t leaf = leaves.first; leaf < leaves.first + leaves.count;
         leaf += LEAF_GROUP >> LOG_LEAF_LENGTH, at += LEAF_GROUP) {
        vec v[LEAF_VECTORS];
        load_short(v, (const word *)args.in + at, LANES, LEAF_VECTORS, &taking, &with.m);
        inverse_leaves(v, leaf, &with);
        store_rows((lane *)args.work + at, LANES, v, LEAF_VECTORS);
    }
}

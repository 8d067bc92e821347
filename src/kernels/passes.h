// Single sweeps over memory, of several stages each. Between the input and the output of a
// transform its values are in the work array, in the arithmetic's own form.
#include "kernels/butterflies.h"

// `columns` of `rows` vectors: the columns are `step` elements apart, and the rows `stride`.
typedef struct {
    unsigned columns, rows;
    size_t step, stride;
} grid;

HX_INLINE size_t grid_place(grid shape, unsigned k) {
    return k / shape.rows * shape.step + k % shape.rows * shape.stride;
}

HX_INLINE void load_grid(column *v, const lane *from, grid shape) {
    HX_UNROLLED for (unsigned k = 0; k < shape.columns * shape.rows; k++) {
        v[k / shape.rows][k % shape.rows] = vec_load(from + grid_place(shape, k));
    }
}

HX_INLINE void store_grid(lane *to, column *v, grid shape) {
    HX_UNROLLED for (unsigned k = 0; k < shape.columns * shape.rows; k++) {
        vec_store(to + grid_place(shape, k), v[k / shape.rows][k % shape.rows]);
    }
}

enum { PASS_PREFETCH_BYTES = 2048 };

// Takes any words; gives short.
HX_INLINE void load_input(column *v, const word *from, grid shape, const intake *taking,
                          const arith *m) {
    const unsigned count = shape.columns * shape.rows;
    vec64 seen = taking->presumed_bits;
    HX_UNROLLED for (unsigned k = 0; k < count; k++) {
        prefetch_after(from + grid_place(shape, k), PASS_PREFETCH_BYTES);
        seen |= bits_of(load_words(from + grid_place(shape, k)));
    }
    if (HX_LIKELY(!HX_REVEAL_RANGE(vec64_any_bits(seen, taking->excess_bits)))) {
        HX_UNROLLED for (unsigned k = 0; k < count; k++) {
            words x = load_words(from + grid_place(shape, k));
            v[k / shape.rows][k % shape.rows] = enter(q_sized_lanes(x), m);
        }
    } else {
        HX_UNROLLED for (unsigned k = 0; k < count; k++) {
            words x = load_words(from + grid_place(shape, k));
            v[k / shape.rows][k % shape.rows] = enter_words(x, taking, m);
        }
    }
}

// Takes lazy values if it `shrinks`, and else products; gives [0, q).
HX_INLINE void store_output(word *to, column *v, grid shape, bool shrinks, const arith *m) {
    HX_UNROLLED for (unsigned k = 0; k < shape.columns * shape.rows; k++) {
        vec x = v[k / shape.rows][k % shape.rows];
        prefetch_after(to + grid_place(shape, k), PASS_PREFETCH_BYTES);
        store_words(to + grid_place(shape, k), leave(shrinks ? shrink(x, m) : x, m));
    }
}

HX_INLINE grid pass_grid(unsigned log_length, unsigned stages) {
    return (grid){stages < 3 ? MAX_COLUMNS : 1, 1U << stages, LANES,
                  (size_t)1 << (log_length - stages)};
}

// ---- The outer pass: the whole array's first stages, on places `begin` to `end` of its rows ----

// Takes any words.
HX_INLINE void forward_outer_pass(hx_transform_args args, unsigned stages, size_t begin,
                                  size_t end) {
    const transform_constants with = constants_of(args.twiddles);
    const intake taking = intake_of(&args.twiddles->modulus, args.is_signed);
    const grid shape = pass_grid(args.twiddles->log_length, stages);
    factor w[8];
    load_twiddles(w, 1, stages, &with);
    for (size_t at = begin; at < end; at += shape.columns * shape.step) {
        column v[MAX_COLUMNS];
        load_input(v, (const word *)args.in + at, shape, &taking, &with.m);
        forward_stages(v, shape.columns, stages, w, &with.m);
        store_grid((lane *)args.work + at, v, shape);
    }
}

// Gives products. The last stage multiplies both results, which is where 1/n comes in, as w[0].
HX_INLINE void last_inverse_stages(column *v, grid shape, unsigned stages, const factor w[8],
                                   const arith *m) {
    inverse_stages(v, shape.columns, stages, 1, w, m);
    HX_UNROLLED for (unsigned k = 0; k < shape.columns * shape.rows / 2; k++) {
        vec *x = &v[k % shape.columns][k / shape.columns];
        vec *y = x + shape.rows / 2;
        vec sum = add_lazy(*x, *y, m);
        *y = mul_factor(sub_lazy(*x, *y, m), w[1], m);
        *x = mul_factor(sum, w[0], m);
    }
}

// Gives [0, q).
HX_INLINE void inverse_outer_pass(hx_transform_args args, unsigned stages, size_t begin,
                                  size_t end) {
    const transform_constants with = constants_of(args.twiddles);
    const arith *m = &with.m;
    const grid shape = pass_grid(args.twiddles->log_length, stages);
    factor w[8];
    load_twiddles(w, 1, stages, &with);
    w[0] = twiddle_of(0, &with);
    for (size_t at = begin; at < end; at += shape.columns * shape.step) {
        column v[MAX_COLUMNS];
        load_grid(v, (const lane *)args.work + at, shape);
        last_inverse_stages(v, shape, stages, w, m);
        store_output((word *)args.out + at, v, shape, false, m);
    }
}

// ---- Inner passes: the first stages of consecutive blocks, in place ----

typedef struct {
    size_t first, count; // block numbers
    unsigned log_length; // of each
} block_range;

// Where the first block starts in the array.
HX_INLINE size_t offset_of(block_range blocks, const hx_twiddles *twiddles) {
    return (blocks.first << blocks.log_length) - ((size_t)1 << twiddles->log_length);
}

// A span takes about four passes, and each looks ahead by its share.
typedef struct {
    const hx_lookahead *ahead;
    size_t done; // bytes
} pacing;

HX_INLINE void keep_pace(pacing *pace, grid shape) {
    enum { PASSES = 4 };
    if (pace == NULL || LANES == 1)
        return;
    const size_t bytes = sizeof(word) * LANES * shape.columns * shape.rows / PASSES;
    look_ahead(pace->ahead, pace->done, bytes);
    pace->done += bytes;
}

HX_INLINE void inner_pass(bool inverse, const hx_transform_args *args, block_range blocks,
                          unsigned stages, const transform_constants *constants, pacing *pace) {
    const transform_constants with = in_registers(constants);
    const grid shape = pass_grid(blocks.log_length, stages);
    lane *work = (lane *)args->work + offset_of(blocks, args->twiddles);
    for (size_t block = blocks.first; block < blocks.first + blocks.count; block++) {
        factor w[8];
        load_twiddles(w, block, stages, &with);
        for (lane *at = work; at < work + shape.stride; at += shape.columns * shape.step) {
            column v[MAX_COLUMNS];
            keep_pace(pace, shape);
            load_grid(v, at, shape);
            if (inverse)
                inverse_stages(v, shape.columns, stages, 0, w, &with.m);
            else
                forward_stages(v, shape.columns, stages, w, &with.m);
            store_grid(at, v, shape);
        }
        work += shape.stride << stages;
    }
}

// ---- The leaf pass. Forward it gives [0, q); the inverse takes any words. ----

// Takes the leaves `at_once` at a time, which divides their count.
HX_INLINE void leaf_pass(bool inverse, hx_transform_args args, block_range leaves, unsigned at_once,
                         const transform_constants *constants, pacing *pace) {
    const transform_constants with = in_registers(constants);
    const intake taking = intake_of(&args.twiddles->modulus, inverse && args.is_signed);
    const grid shape = {at_once, LEAF_VECTORS, LEAF_LENGTH, LANES};
    size_t at = offset_of(leaves, args.twiddles);
    for (size_t leaf = leaves.first; leaf < leaves.first + leaves.count; leaf += at_once) {
        column v[LEAVES_AT_ONCE];
        keep_pace(pace, shape);
        if (inverse) {
            load_input(v, (const word *)args.in + at, shape, &taking, &with.m);
            inverse_leaves(v, leaf, at_once, &with);
            store_grid((lane *)args.work + at, v, shape);
        } else {
            load_grid(v, (const lane *)args.work + at, shape);
            forward_leaves(v, leaf, at_once, false, &with);
            store_output((word *)args.out + at, v, shape, true, &with.m);
        }
        at += at_once * LEAF_LENGTH;
    }
}

// Linear combinations of rows modulo 2^32 or 2^64. A tile of the result stays in registers, so that
// each load serves several products: Goto and van de Geijn, "Anatomy of high-performance matrix
// multiplication", 2008.
//
// In integers they take any words. In doubles a product and its sum are one instruction, and are
// exact within the sizes that kernels/engine.h states.
#include "kernels/assertions.h"
#include "kernels/word_type.h"

#if LANES > 1 && LANE_BITS == 64
#define HAS_SMALL_COMBINATIONS
#endif

// A tile takes three quarters of the registers: AVX-512 and NEON have 32, and the others 16.
#define TILE_ROWS (LANES == 1 ? 2 : 6)
#define TILE_VECTORS (sizeof(vec) == 32 ? 2 : 4)
#define TILE_COLUMNS ((size_t)TILE_VECTORS * LANES)

// A kernel uses one of the two. Held in one type, the other would cost gcc a second register.
typedef struct {
    vec in_words;
#ifdef HAS_SMALL_COMBINATIONS
    vecf in_doubles;
#endif
} tile_sum;

HX_INLINE void add_term(tile_sum *sum, vec a, vec b, bool in_doubles) {
    if (!in_doubles)
        sum->in_words += a * b;
#ifdef HAS_SMALL_COMBINATIONS
    if (in_doubles) {
        sum->in_doubles = vecf_mul_add((vecf)a, (vecf)b, sum->in_doubles);
        HX_ASSERT_SIZE((vecf)a * (vecf)b, (UINT64_C(1) << HX_DOUBLE_PRODUCT_BITS) + 1, "a product");
        HX_ASSERT_SIZE(sum->in_doubles, (UINT64_C(1) << 53) + 1, "a sum in doubles");
    }
#endif
}

HX_INLINE vec sum_as_word(const tile_sum *sum, bool in_doubles) {
#ifdef HAS_SMALL_COMBINATIONS
    if (in_doubles)
        return vecf_to_signed(sum->in_doubles);
#endif
    (void)in_doubles;
    return sum->in_words;
}

HX_INLINE lane *row_in(hx_matrix matrix, size_t row) {
    return (lane *)(matrix.data + (ptrdiff_t)row * matrix.pitch);
}

// `rows` by `vectors` of the result, from row `first` and column `at` on.
HX_INLINE void combine_tile(const hx_combination_args *args, size_t first, size_t at, unsigned rows,
                            unsigned vectors, bool in_doubles) {
    tile_sum sums[TILE_ROWS][TILE_VECTORS];
    HX_UNROLLED for (unsigned row = 0; row < rows; row++) {
        HX_UNROLLED for (size_t i = 0; i < vectors; i++) {
            sums[row][i] = (tile_sum){0};
            prefetch_after(row_in(args->out, first + row) + at + i * LANES, 0);
        }
    }
    for (size_t term = 0; term < args->terms; term++) {
        const lane *operands = (const lane *)args->operands + args->offsets[term] + at;
        vec b[TILE_VECTORS];
        HX_UNROLLED for (size_t i = 0; i < vectors; i++) b[i] = vec_load(operands + i * LANES);
        HX_UNROLLED for (unsigned row = 0; row < rows; row++) {
            const vec a = vec_splat(row_in(args->factors, first + row)[term]);
            HX_UNROLLED for (size_t i = 0; i < vectors; i++)
                add_term(&sums[row][i], a, b[i], in_doubles);
        }
    }
    HX_UNROLLED for (unsigned row = 0; row < rows; row++) {
        HX_UNROLLED for (size_t i = 0; i < vectors; i++) {
            lane *out = row_in(args->out, first + row) + at + i * LANES;
            const vec start = args->adds_to_out ? vec_load(out) : vec_splat((lane)args->constant);
            vec_store(out, start + sum_as_word(&sums[row][i], in_doubles));
        }
    }
}

HX_INLINE void combine_rows(const hx_combination_args *args, size_t first, unsigned rows,
                            size_t count, bool in_doubles) {
    size_t at = 0;
    for (; at + TILE_COLUMNS <= count; at += TILE_COLUMNS)
        combine_tile(args, first, at, rows, TILE_VECTORS, in_doubles);
    for (; at < count; at += LANES)
        combine_tile(args, first, at, rows, 1, in_doubles);
}

HX_INLINE void combine_in_tiles(hx_combination_args args, size_t count, bool in_doubles) {
    size_t row = 0;
    for (; row + TILE_ROWS <= args.rows; row += TILE_ROWS)
        combine_rows(&args, row, TILE_ROWS, count, in_doubles);
    for (; TILE_ROWS > 2 && row + 2 <= args.rows; row += 2)
        combine_rows(&args, row, 2, count, in_doubles);
    if (row < args.rows)
        combine_rows(&args, row, 1, count, in_doubles);
}

static void prepare_words(hx_matrix operands, hx_matrix from, size_t rows, size_t count) {
    for (size_t row = 0; row < rows; row++)
        for (size_t at = 0; at < count; at += LANES)
            vec_store(row_in(operands, row) + at, vec_load(row_in(from, row) + at));
}

static void combine_words(const hx_combination_args *args, size_t count, const hx_modulus *q) {
    (void)q;
    combine_in_tiles(*args, count, false);
}

static const hx_combination_kernels wrapping_combinations = {
    .operand_size = sizeof(lane),
    .block = TILE_COLUMNS,
    .prepare = prepare_words,
    .combine = combine_words,
};

#ifdef HAS_SMALL_COMBINATIONS

static void prepare_doubles(hx_matrix operands, hx_matrix from, size_t rows, size_t count) {
    for (size_t row = 0; row < rows; row++)
        for (size_t at = 0; at < count; at += LANES)
            vec_store(row_in(operands, row) + at,
                      (vec)vecf_from_signed(vec_load(row_in(from, row) + at)));
}

static void combine_doubles(const hx_combination_args *args, size_t count, const hx_modulus *q) {
    (void)q;
    combine_in_tiles(*args, count, true);
}

static const hx_combination_kernels small_combinations = {
    .operand_size = sizeof(lane),
    .block = TILE_COLUMNS,
    .prepare = prepare_doubles,
    .combine = combine_doubles,
};

#endif

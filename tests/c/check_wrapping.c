// The wrapping sums and tiles of each engine, and the pieces that make a narrow product exact.
#include "harness.h"
#include "reference.h"

#include "operators/narrow_pieces.h"

typedef enum { MULTIPLES, ROW_SUMS, PRODUCTS, SHORT_MULTIPLES } table_job;

static hx_strip random_values(size_t count, hx_type type) {
    const hx_strip values = new_buffer(count, type);
    fill(values, count, ANY, 1);
    return values;
}

static hx_strip copy_of(hx_strip values, size_t count) {
    const hx_strip copy = new_buffer(count, values.type);
    memcpy(copy.data, values.data, count * hx_size_of(values.type));
    return copy;
}

static void check_table(const hx_engine *engine, table_job job, hx_type type, size_t count,
                        size_t width) {
    const hx_type word = hx_unsigned_type(engine->word_size);
    const size_t sums = job == ROW_SUMS ? count : width;
    const bool runs_down = job == MULTIPLES || job == SHORT_MULTIPLES;
    const size_t pitch = width + random_word() % 2;
    const hx_strip cells = random_values((count - 1) * pitch + width, type);
    const hx_strip factors = random_values(runs_down ? count : width, word);
    const hx_strip out = random_values(sums, job == SHORT_MULTIPLES ? HX_UINT16 : word);
    const hx_strip expected = copy_of(out, sums);
    for (size_t row = 0; row < count; row++)
        for (size_t column = 0; column < width; column++) {
            const size_t at = job == ROW_SUMS ? row : column;
            const uint64_t product = reference_value(cells, row * pitch + column) *
                                     hx_get(factors, runs_down ? row : column);
            hx_put(expected, at, hx_get(expected, at) + product);
        }
    const hx_wrapping_kernels *all = engine->wrapping;
    hx_table_kernel *const kernels[] = {all->add_multiples, all->add_row_sums, all->add_products,
                                        all->add_short_multiples};
    const hx_table table = {
        {cells.data, cells.stride * (ptrdiff_t)pitch}, type, count, width, pitch == width};
    kernels[job](out.data, &table, factors.data);
    expect(memcmp(out.data, expected.data, sums * hx_size_of(out.type)) == 0,
           "%s wrapping sum %d: %zu rows of %zu, type %d", engine->name, job, count, width, type);
    free_buffers();
}

static void check_tables(const hx_engine *engine) {
    for (size_t width = 1; width <= 3 * engine->lanes + 17;
         width += quick ? engine->lanes + 7 : 1) {
        for (hx_type type = HX_UINT64; type <= HX_BOOL; type++) {
            if (hx_size_of(type) > engine->word_size)
                continue;
            check_table(engine, MULTIPLES, type, 9, width);
            check_table(engine, ROW_SUMS, type, 9, width);
            check_table(engine, PRODUCTS, type, 1, width);
        }
        if (engine->word_size == 4)
            check_table(engine, SHORT_MULTIPLES, HX_UINT16, 9, width);
    }
}

// Signed, and up to 2^bits in size. With a `sign` of 1 or -1, all are at that end.
static hx_strip small_values(size_t count, unsigned bits, int sign) {
    const hx_strip values = new_buffer(count, HX_UINT64);
    const uint64_t limit = UINT64_C(1) << bits;
    for (size_t i = 0; i < count; i++)
        hx_put(values, i, sign ? (uint64_t)sign * limit : random_word() % (2 * limit + 1) - limit);
    return values;
}

static hx_matrix prepared(const hx_combination_kernels *kernels, hx_strip words, size_t rows,
                          size_t count) {
    const ptrdiff_t pitch = words.stride * (ptrdiff_t)count;
    const hx_matrix operands = {new_buffer(rows * count, words.type).data, pitch};
    kernels->prepare(operands, (hx_matrix){words.data, pitch}, rows, count);
    return operands;
}

static void check_tiles(const hx_engine *engine, bool is_small, size_t terms, int sign) {
    enum { ROWS = 9, FACTOR_BITS = 16 }; // a tile of each height
    const hx_combination_kernels *kernels =
        is_small ? engine->wrapping->small_combinations : engine->wrapping->combinations;
    const hx_type word = hx_unsigned_type(engine->word_size);
    const size_t count = kernels->block + engine->lanes;
    const size_t padded = hx_round_up(terms, engine->lanes);
    const hx_strip a = is_small ? small_values(ROWS * padded, FACTOR_BITS, sign * sign)
                                : random_values(ROWS * padded, word);
    const hx_strip b = is_small
                           ? small_values(terms * count, HX_DOUBLE_PRODUCT_BITS - FACTOR_BITS, sign)
                           : random_values(terms * count, word);
    const hx_strip out = random_values(ROWS * count, word);
    const hx_strip expected = copy_of(out, ROWS * count);
    size_t offsets[1 << HX_LOG_LAYER];
    for (size_t term = 0; term < terms; term++)
        offsets[term] = term * count;
    const hx_combination_args args = {{out.data, out.stride * (ptrdiff_t)count},
                                      prepared(kernels, a, ROWS, padded),
                                      ROWS,
                                      terms,
                                      prepared(kernels, b, terms, count).data,
                                      offsets,
                                      .adds_to_out = terms % 2 == 1};
    kernels->combine(&args, count, &(hx_modulus){0});
    for (size_t at = 0; at < ROWS * count; at++) {
        uint64_t sum = args.adds_to_out ? hx_get(expected, at) : 0;
        for (size_t term = 0; term < terms; term++)
            sum += hx_get(a, at / count * padded + term) * hx_get(b, term * count + at % count);
        hx_put(expected, at, sum);
    }
    expect(memcmp(out.data, expected.data, ROWS * count * engine->word_size) == 0,
           "%s tiles of %zu terms, small=%d, sign %d", engine->name, terms, is_small, sign);
    free_buffers();
}

void check_wrapping(const hx_engine *engine) {
    expect((engine->wrapping != NULL) == (engine->sums != NULL), "%s: wrapping goes with sums",
           engine->name);
    if (engine->wrapping == NULL)
        return;
    check_tables(engine);
    check_tiles(engine, false, 1, 0);
    check_tiles(engine, false, 6, 0);
    for (int sign = -1; engine->wrapping->small_combinations != NULL && sign <= 1; sign++) {
        check_tiles(engine, true, 3, sign);
        if (!brief)
            check_tiles(engine, true, 1 << HX_LOG_LAYER, sign);
    }
}

static bool is_sum_of_small_pieces(uint64_t x, hx_pieces cut) {
    const uint64_t limit = UINT64_C(1) << cut.bits;
    uint64_t sum = 0;
    bool are_small = true;
    for (unsigned i = 0; i < cut.count; i++) {
        const uint64_t piece = hx_piece_of(x, cut, i);
        are_small &= piece + limit <= 2 * limit;
        sum += piece << i * cut.bits;
    }
    return are_small && sum == x;
}

// Every case that there is. The last piece grows with the value, so the two ends bound it.
void check_pieces(void) {
    for (hx_type narrow = HX_UINT16; narrow <= HX_BOOL; narrow++)
        for (hx_type wide = HX_UINT64; wide <= HX_BOOL; wide++)
            for (unsigned bits = 1; bits <= 64; bits++) {
                const hx_pieces cut = hx_pieces_for(narrow, wide, bits);
                const uint64_t end = UINT64_C(1) << hx_min(hx_magnitude_bits(wide), bits - 1);
                expect(is_sum_of_small_pieces(-end, cut) && is_sum_of_small_pieces(end - 1, cut) &&
                           cut.bits + hx_magnitude_bits(narrow) <= cut.product_bits &&
                           cut.product_bits <= HX_DOUBLE_PRODUCT_BITS &&
                           cut.product_bits + HX_LOG_LONGEST_NARROW_SUM < 63,
                       "the pieces of type %d times type %d, at %u bits", wide, narrow, bits);
            }
}

// Each row of the result is a linear combination of the rows of b. Both matrices are prepared in
// blocks that fit the caches, as in Goto and van de Geijn, "Anatomy of high-performance matrix
// multiplication", 2008: a panel of b stays in the first level while the rows of a pass by.
#include "operators/matrix_blocks.h"

#include "operators/inner_product.h"
#include "runtime/base/blocks.h"
#include "runtime/base/interrupt.h"
#include "runtime/dispatch/dispatch.h"
#include "runtime/loops/map.h"

enum {
    PANEL_BYTES = 24 << 10,
    MAX_DEPTH = 1 << HX_LOG_LAYER, // rows of b in a panel
    BAND = 512,        // columns of b that are prepared at once: their panels fit the second level
    ROWS_AT_ONCE = 66, // of a
    LONGEST_REDUCED_ROW = 1 << 19,
};

typedef struct {
    const hx_engine *engine;
    const hx_combination_kernels *kernels;
    const hx_modulus *q;
    size_t width, depth; // of a panel
    size_t offsets[MAX_DEPTH];
    char *panels, *factors;
    char *words; // one row on its way to being prepared, or a tile of the result
} blocking;

// Gives a row as words, reduced if there is a modulus, and with zeros up to `padded`.
static char *load_row(const blocking *with, hx_strip row, size_t count, size_t padded) {
    const size_t size = with->engine->word_size;
    const hx_strip words = hx_contiguous(with->words, hx_unsigned_type(size));
    if (with->q->value != 0)
        hx_map(HX_REDUCEMOD, words, &row, count, with->q);
    else if (count == padded && hx_is_contiguous(row, size))
        return row.data;
    else
        hx_copy(words, row, count);
    memset(with->words + count * size, 0, (padded - count) * size);
    return with->words;
}

static void prepare_panels(const blocking *with, hx_rows b, size_t depth, size_t columns) {
    const hx_combination_kernels *kernels = with->kernels;
    const size_t padded = hx_round_up(columns, with->width);
    const size_t row_bytes = with->width * kernels->operand_size;
    for (size_t row = 0; row < depth; row++) {
        char *words = load_row(with, hx_row_of(b, row), columns, padded);
        kernels->prepare(
            (hx_matrix){with->panels + row * row_bytes, (ptrdiff_t)(with->depth * row_bytes)},
            (hx_matrix){words, (ptrdiff_t)(with->width * with->engine->word_size)},
            padded / with->width, with->width);
    }
}

static hx_matrix prepare_factors(const blocking *with, hx_rows a, size_t rows, size_t depth) {
    const hx_combination_kernels *kernels = with->kernels;
    const size_t padded = hx_round_up(depth, with->engine->lanes);
    const size_t row_bytes = padded * kernels->operand_size;
    for (size_t row = 0; row < rows; row++) {
        char *words = load_row(with, hx_row_of(a, row), depth, padded);
        kernels->prepare((hx_matrix){with->factors + row * row_bytes, 0}, (hx_matrix){words, 0}, 1,
                         padded);
    }
    return (hx_matrix){with->factors, (ptrdiff_t)row_bytes};
}

// One panel, into `columns` of the result. A strided or partial one goes by way of a tile.
static void combine_panel(const blocking *with, hx_combination_args args, hx_rows out,
                          size_t columns) {
    const size_t size = with->engine->word_size;
    const size_t padded = hx_round_up(columns, with->engine->lanes);
    const bool is_direct = padded == columns && hx_is_contiguous(out.first, size);
    const hx_rows tile = {hx_contiguous(with->words, hx_unsigned_type(size)),
                          (ptrdiff_t)(padded * size)};
    args.out = (hx_matrix){out.first.data, out.row_stride};
    if (!is_direct) {
        args.out = (hx_matrix){tile.first.data, tile.row_stride};
        memset(with->words, 0, args.rows * padded * size);
        for (size_t row = 0; args.adds_to_out && row < args.rows; row++)
            hx_copy(hx_row_of(tile, row), hx_row_of(out, row), columns);
    }
    with->kernels->combine(&args, padded, with->q);
    for (size_t row = 0; !is_direct && row < args.rows; row++)
        hx_copy(hx_row_of(out, row), hx_row_of(tile, row), columns);
}

// These two take a band of columns, and give false if they are interrupted.

static bool multiply_by_panels(const hx_matrix_product *call, const blocking *with) {
    const size_t panel_bytes = with->depth * with->width * with->kernels->operand_size;
    for (size_t first = 0; first < call->length; first += with->depth) {
        const size_t depth = hx_min(call->length - first, with->depth);
        prepare_panels(with, hx_from_row(call->b, first), depth, call->columns);
        for (size_t row = 0; row < call->rows; row += ROWS_AT_ONCE) {
            const size_t rows = hx_min(call->rows - row, ROWS_AT_ONCE);
            if (!hx_proceed(rows * depth * call->columns))
                return false;
            hx_combination_args args = {
                .factors = prepare_factors(with, hx_from_cell(call->a, row, first), rows, depth),
                .rows = rows,
                .terms = depth,
                .offsets = with->offsets,
                .adds_to_out = first != 0,
            };
            for (size_t column = 0; column < call->columns; column += with->width) {
                args.operands = with->panels + column / with->width * panel_bytes;
                combine_panel(with, args, hx_from_cell(call->out, row, column),
                              hx_min(call->columns - column, with->width));
            }
        }
    }
    return true;
}

// Row i of the result pairs row i of `a`, repeated, with each column of `b`. With memory for it,
// that row is reduced just once.
static bool multiply_directly(const hx_matrix_product *call, void *memory) {
    const size_t size =
        hx_max(hx_word_size_for(call->out.first.type), hx_word_size_for(call->b.first.type));
    for (size_t i = 0; i < call->rows; i++) {
        const hx_strip given = hx_row_of(call->a, i);
        const hx_strip row = memory ? hx_contiguous(memory, hx_unsigned_type(size)) : given;
        if (memory != NULL)
            hx_map(HX_REDUCEMOD, row, &given, call->length, &call->q);
        if (!hx_multiply_rows(hx_row_of(call->out, i), (hx_rows){row, 0}, hx_transposed(call->b),
                              call->columns, call->length, &call->q))
            return false;
    }
    return true;
}

static void choose_kernels(blocking *with, const hx_matrix_product *call, unsigned product_bits) {
    const size_t size = hx_word_size_for(call->out.first.type);
    if (call->q.value == 0) {
        with->engine = hx_engine_for(HX_SUMS, size, 1);
        const hx_wrapping_kernels *all = with->engine->wrapping;
        const bool is_small =
            product_bits <= HX_DOUBLE_PRODUCT_BITS && all->small_combinations != NULL;
        with->kernels = is_small ? all->small_combinations : all->combinations;
        return;
    }
    const hx_engine *engine = hx_engine_for(HX_PRODUCTS, size, call->q.bits);
    with->engine = engine != NULL ? engine : hx_engine_for(HX_PRODUCTS, 8, call->q.bits);
    with->kernels = with->engine->combinations;
}

static bool open_blocking(blocking *with, const hx_matrix_product *call, unsigned product_bits,
                          hx_error *error) {
    choose_kernels(with, call, product_bits);
    with->q = &call->q;
    with->width = with->kernels->block;
    const size_t operand_size = with->kernels->operand_size;
    const size_t deepest = hx_min(MAX_DEPTH, PANEL_BYTES / (with->width * operand_size));
    with->depth = hx_even_share(call->length, deepest);
    for (size_t row = 0; row < with->depth; row++)
        with->offsets[row] = row * with->width;
    const size_t band = hx_round_up(hx_min(call->columns, BAND), with->width);
    const size_t panels = hx_round_up(with->depth * band * operand_size, HX_CACHE_LINE);
    const size_t factors = (size_t)ROWS_AT_ONCE * MAX_DEPTH * operand_size;
    with->panels =
        hx_take_scratch(panels + factors + hx_max(BAND, ROWS_AT_ONCE * with->width) * 8, error);
    if (with->panels == NULL)
        return false;
    with->factors = with->panels + panels;
    with->words = with->factors + factors;
    return true;
}

bool hx_multiply_in_blocks(const hx_matrix_product *call, unsigned product_bits, hx_error *error) {
    const bool has_panels =
        call->rows > HX_THIN && call->columns > HX_THIN && call->length > HX_THIN;
    const bool reduces_rows = !has_panels && call->q.value != 0 && call->columns > HX_THIN &&
                              call->length > MAX_DEPTH && call->length <= LONGEST_REDUCED_ROW;
    blocking with;
    if (has_panels && !open_blocking(&with, call, product_bits, error))
        return false;
    void *row = reduces_rows ? hx_take_scratch(call->length * sizeof(uint64_t), error) : NULL;
    if (reduces_rows && row == NULL)
        return false;
    // A single row reads b once, and is fastest if it reads b in order.
    const size_t step = call->rows == 1 ? call->columns : BAND;
    bool ok = true;
    for (size_t at = 0; ok && at < call->columns; at += step) {
        const hx_matrix_product band =
            hx_part_of_product(call, 0, call->rows, at, hx_min(call->columns - at, step));
        ok = has_panels ? multiply_by_panels(&band, &with) : multiply_directly(&band, row);
    }
    hx_return_scratch(has_panels ? with.panels : row);
    return ok || hx_interrupted(error);
}

// The other operand is centred and cut into pieces, so small that their products with the narrow
// one are exact in a wrapping product. Only the sums are reduced, and weighed together. For such a
// splitting see Ozaki, Ogita, Oishi and Rump, "Error-free transformations of matrix multiplication
// by using fast routines of matrix multiplication and its applications", 2012.
#include "operators/narrow_product.h"

#include "operators/matrix_blocks.h"
#include "operators/narrow_pieces.h"
#include "runtime/base/blocks.h"
#include "runtime/loops/map.h"

enum {
    WORTH_CUTTING = 16, // each wide value must meet so many narrow ones, and each sum have as many
    SIDE = 512,         // of a block, across the wide operand
    MOST_SUMS = 1 << 18,
    MOST_PIECES = 1 << 19,
};

// Of two narrow operands, the larger stays as it is.
static bool cuts_a(const hx_matrix_product *call) {
    return hx_is_narrow(call->b.first.type) &&
           (!hx_is_narrow(call->a.first.type) || call->rows < call->columns);
}

bool hx_is_narrow_product(const hx_matrix_product *call) {
    if (call->q.value == 0 || call->length < WORTH_CUTTING || call->rows * call->columns == 0)
        return false;
    if (cuts_a(call))
        return call->columns >= WORTH_CUTTING;
    return hx_is_narrow(call->a.first.type) && call->rows >= WORTH_CUTTING;
}

typedef struct {
    bool cuts_a;
    hx_pieces cut;
    uint64_t *pieces, *sums;
} cutter;

// Gives piece `number` of a matrix, in `with->pieces`.
static hx_rows cut_matrix(hx_rows wide, size_t rows, size_t columns, unsigned number,
                          const hx_modulus *q, const cutter *with) {
    const hx_pieces cut = with->cut;
    const bool by_columns = !hx_is_dense(wide.first) && hx_is_dense(hx_transposed(wide).first);
    const bool transposes = rows <= HX_THIN ? false : columns <= HX_THIN || by_columns;
    const size_t length = transposes ? rows : columns;
    for (size_t line = 0; line < (transposes ? columns : rows); line++) {
        uint64_t *x = with->pieces + line * length;
        const hx_strip values = hx_row_of(transposes ? hx_transposed(wide) : wide, line);
        hx_map(HX_CENTERMOD, hx_words(x), &values, length, q);
        for (size_t i = 0; cut.count > 1 && i < length; i++)
            x[i] = hx_piece_of(x[i], cut, number);
    }
    const hx_rows pieces = {hx_contiguous(with->pieces, HX_INT64), (ptrdiff_t)(8 * length)};
    return transposes ? hx_transposed(pieces) : pieces;
}

// Writes `weight` times the sums to the result, or with `adds` adds that.
static void weigh_sums(const hx_matrix_product *block, uint64_t weight, bool adds,
                       const cutter *with) {
    for (size_t row = 0; row < block->rows; row++) {
        const hx_strip out = hx_row_of(block->out, row);
        const hx_strip sums = hx_words(with->sums + row * block->columns);
        hx_map(HX_REDUCEMOD, adds ? sums : out, (hx_strip[]){hx_contiguous(sums.data, HX_INT64)},
               block->columns, &block->q);
        if (adds)
            hx_map(HX_FMAMOD, out, (hx_strip[]){sums, hx_constant(&weight), out}, block->columns,
                   &block->q);
    }
}

static bool multiply_block(const hx_matrix_product *block, bool adds, const cutter *with,
                           hx_error *error) {
    const hx_modulus *q = &block->q;
    hx_matrix_product exact = *block;
    exact.q = (hx_modulus){0};
    exact.out = (hx_rows){hx_words(with->sums), (ptrdiff_t)(8 * block->columns)};
    for (unsigned piece = 0; piece < with->cut.count; piece++) {
        if (with->cuts_a)
            exact.a = cut_matrix(block->a, block->rows, block->length, piece, q, with);
        else
            exact.b = cut_matrix(block->b, block->length, block->columns, piece, q, with);
        if (!hx_multiply_in_blocks(&exact, with->cut.product_bits, error))
            return false;
        weigh_sums(block, UINT64_C(1) << piece * with->cut.bits, adds || piece > 0, with);
    }
    return true;
}

bool hx_multiply_narrow(const hx_matrix_product *call, hx_error *error) {
    cutter with = {.cuts_a = cuts_a(call)};
    const hx_type a = call->a.first.type;
    const hx_type b = call->b.first.type;
    with.cut = hx_pieces_for(with.cuts_a ? b : a, with.cuts_a ? a : b, call->q.bits);
    const size_t wide_side = hx_min(with.cuts_a ? call->rows : call->columns, SIDE);
    const size_t narrow_side =
        hx_min(with.cuts_a ? call->columns : call->rows, MOST_SUMS / wide_side);
    const size_t depth = hx_even_share(
        call->length, hx_min(MOST_PIECES / wide_side, (size_t)1 << HX_LOG_LONGEST_NARROW_SUM));
    const size_t height = with.cuts_a ? wide_side : narrow_side;
    const size_t width = with.cuts_a ? narrow_side : wide_side;
    const size_t sums = hx_round_up(height * width, HX_CACHE_LINE);
    with.sums = hx_take_scratch((sums + wide_side * depth) * sizeof(uint64_t), error);
    if (with.sums == NULL)
        return false;
    with.pieces = with.sums + sums;
    bool ok = true;
    for (size_t row = 0; row < call->rows; row += height)
        for (size_t column = 0; column < call->columns; column += width)
            for (size_t first = 0; ok && first < call->length; first += depth) {
                hx_matrix_product block =
                    hx_part_of_product(call, row, hx_min(call->rows - row, height), column,
                                       hx_min(call->columns - column, width));
                block.length = hx_min(call->length - first, depth);
                block.a = hx_from_cell(block.a, 0, first);
                block.b = hx_from_row(block.b, first);
                ok = multiply_block(&block, first != 0, &with, error);
            }
    hx_return_scratch(with.sums);
    return ok;
}

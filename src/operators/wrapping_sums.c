// One operand is the table, which the kernels read in its own type. The other gives the factors,
// and is copied to words a block at a time if it is not that already.
#include "operators/wrapping_sums.h"

#include <stdlib.h>

#include "runtime/base/interrupt.h"
#include "runtime/dispatch/dispatch.h"

enum {
    BLOCK_BYTES = 16 << 10, // of sums, or of an operand on its way to a kernel
    FEW_ROWS = 8,           // up to here, vectors across the rows would be partly empty
    TERMS_AT_ONCE = 256,    // across the rows
    // These bound the work between two calls of hx_proceed(), along the rows.
    ROWS_AT_ONCE = 64,
    LONGEST_PIECE = 1 << 16,
};

typedef struct {
    const hx_wrapping_kernels *kernels;
    hx_type word;
    size_t block; // words
    _Alignas(HX_CACHE_LINE) uint64_t sums[BLOCK_BYTES / 8], values[BLOCK_BYTES / 8],
        factors[BLOCK_BYTES / 8];
} summer;

static bool suits_kernels(hx_strip values, const summer *with) {
    return hx_is_dense(values) && hx_size_of(values.type) <= hx_size_of(with->word);
}

static const void *as_factors(hx_strip values, size_t count, summer *with) {
    if (hx_is_contiguous(values, hx_size_of(with->word)))
        return values.data;
    hx_copy(hx_contiguous(with->factors, with->word), values, count);
    return with->factors;
}

// Gives up to `count` of the rows as a table: one, if it has to be copied.
static hx_table as_table(hx_rows rows, size_t count, size_t width, summer *with) {
    if (suits_kernels(rows.first, with))
        return (hx_table){
            {rows.first.data, rows.row_stride}, rows.first.type, count, .width = width};
    hx_copy(hx_contiguous(with->values, with->word), rows.first, width);
    return (hx_table){{(char *)with->values, 0}, with->word, 1, .width = width};
}

// These two add to at most a block of sums.

static bool add_along_rows(hx_rows a, hx_rows b, size_t rows, size_t length, summer *with) {
    const bool copies =
        !suits_kernels(a.first, with) || !hx_is_contiguous(b.first, hx_size_of(with->word));
    const size_t piece = copies ? with->block : LONGEST_PIECE;
    const size_t at_once = b.row_stride == 0 ? ROWS_AT_ONCE : 1;
    for (size_t at = 0; at < length; at += piece) {
        const size_t width = hx_min(length - at, piece);
        const void *factors = NULL;
        for (size_t row = 0; row < rows;) {
            if (row == 0 || b.row_stride != 0)
                factors = as_factors(hx_from_cell(b, row, at).first, width, with);
            const hx_table table =
                as_table(hx_from_cell(a, row, at), hx_min(rows - row, at_once), width, with);
            if (!hx_proceed(table.count * width))
                return false;
            with->kernels->add_row_sums(hx_skip(hx_contiguous(with->sums, with->word), row).data,
                                        &table, factors);
            row += table.count;
        }
    }
    return true;
}

// Here a row of `a` or `b` holds one term of every sum.
static bool add_across_rows(hx_rows a, hx_rows b, size_t terms, size_t width, summer *with) {
    const bool has_constants = b.first.stride == 0;
    for (size_t term = 0; term < terms;) {
        const size_t most = has_constants ? hx_min(terms - term, TERMS_AT_ONCE) : 1;
        const hx_table table = as_table(hx_from_row(a, term), most, width, with);
        const hx_rows factors = hx_from_row(b, term);
        if (!hx_proceed(table.count * width))
            return false;
        if (has_constants)
            with->kernels->add_multiples(
                with->sums, &table, as_factors(hx_transposed(factors).first, table.count, with));
        else
            with->kernels->add_products(with->sums, &table, as_factors(factors.first, width, with));
        term += table.count;
    }
    return true;
}

// The table is the operand that differs from row to row, or else the narrower.
static bool is_better_table(hx_rows a, hx_rows b, size_t rows) {
    if (rows > 1 && (a.row_stride == 0) != (b.row_stride == 0))
        return a.row_stride != 0;
    return hx_size_of(a.first.type) <= hx_size_of(b.first.type);
}

bool hx_multiply_rows_wrapping(hx_strip out, hx_rows a, hx_rows b, size_t rows, size_t length) {
    const bool swap = !is_better_table(a, b, rows);
    const hx_rows table = swap ? b : a;
    const hx_rows factors = swap ? a : b;
    const size_t size = hx_word_size_for(out.type);
    summer with; // not zeroed: that would cost more than a short call
    with.kernels = hx_engine_for(HX_SUMS, size, 1)->wrapping;
    with.word = hx_unsigned_type(size);
    with.block = BLOCK_BYTES / size;
    const bool goes_across =
        rows > FEW_ROWS &&
        (length < FEW_ROWS || llabs(table.row_stride) < llabs(table.first.stride));
    for (size_t first = 0; first < rows; first += with.block) {
        const size_t count = hx_min(rows - first, with.block);
        const hx_rows some = hx_from_row(table, first);
        const hx_rows theirs = hx_from_row(factors, first);
        memset(with.sums, 0, count * size);
        if (!(goes_across ? add_across_rows(hx_transposed(some), hx_transposed(theirs), length,
                                            count, &with)
                          : add_along_rows(some, theirs, count, length, &with)))
            return false;
        hx_copy(hx_skip(out, first), hx_contiguous(with.sums, with.word), count);
    }
    return true;
}

#include "runtime/loops/tile.h"

#include "runtime/base/blocks.h"
#include "runtime/dispatch/dispatch.h"

enum { MAX_TILE_BYTES = 8 << 20, COLUMNS_AT_ONCE = 64 };

size_t hx_tile_height(size_t rows, size_t length, size_t word_size, unsigned tiles) {
    const size_t fitting = MAX_TILE_BYTES / (tiles * length * word_size);
    return hx_min(hx_min(rows, HX_CACHE_LINE / word_size), hx_max(1, fitting));
}

bool hx_open_tile(hx_tile *tile, hx_rows source, size_t height, size_t length, size_t size,
                  const hx_tile *partner, hx_error *error) {
    const hx_type type = hx_resized(source.first.type, size);
    *tile = (hx_tile){.source = source, .length = length};
    if (type == source.first.type && (length == 1 || hx_is_dense(source.first)))
        return true;
    // The extra line keeps the rows from competing for one set of the cache.
    const size_t pitch = hx_round_up(length * size, HX_CACHE_LINE) + HX_CACHE_LINE;
    tile->owns_copy =
        partner == NULL || !partner->owns_copy || hx_size_of(partner->copy.first.type) != size;
    void *memory =
        tile->owns_copy ? hx_take_scratch(height * pitch, error) : partner->copy.first.data;
    tile->copy = (hx_rows){hx_contiguous(memory, type), (ptrdiff_t)pitch};
    return memory != NULL;
}

void hx_close_tile(hx_tile *tile) {
    if (tile->owns_copy)
        hx_return_scratch(tile->copy.first.data);
}

// Moves as many leading rows as make whole vectors, if each column of the source is contiguous.
static size_t transpose_rows(const hx_tile *tile, hx_rows source, size_t count, bool to_source) {
    const size_t size = hx_size_of(tile->copy.first.type);
    const hx_engine *engine =
        hx_engine_for_length(HX_LAYOUT, size, 1, hx_log2(hx_min(count, tile->length)));
    if (!hx_is_contiguous(hx_transposed(source).first, size))
        return 0;
    count -= count % engine->lanes;
    hx_matrix in_source = {source.first.data, source.first.stride};
    hx_matrix in_copy = {tile->copy.first.data, tile->copy.row_stride};
    if (to_source)
        engine->layout->transpose(in_source, in_copy, count, tile->length);
    else
        engine->layout->transpose(in_copy, in_source, tile->length, count);
    return count;
}

static void move_rows(const hx_tile *tile, size_t first, size_t count, bool to_source) {
    if (tile->copy.first.data == NULL)
        return;
    const hx_rows source = {hx_row_of(tile->source, first), tile->source.row_stride};
    const size_t moved = transpose_rows(tile, source, count, to_source);
    // Strided rows share their cache lines, so they take turns.
    const size_t step = hx_is_dense(source.first) ? tile->length : COLUMNS_AT_ONCE;
    for (size_t column = 0; moved < count && column < tile->length; column += step)
        for (size_t row = moved; row < count; row++) {
            hx_strip there = hx_skip(hx_row_of(source, row), column);
            hx_strip here = hx_skip(hx_row_of(tile->copy, row), column);
            hx_copy(to_source ? there : here, to_source ? here : there,
                    hx_min(step, tile->length - column));
        }
}

void hx_load_tile(const hx_tile *tile, size_t first, size_t count) {
    move_rows(tile, first, count, false);
}

void hx_store_tile(const hx_tile *tile, size_t first, size_t count) {
    move_rows(tile, first, count, true);
}

// A few rows of an operand, made contiguous words of one size. If they already are, nothing is
// copied.
#ifndef HX_RUNTIME_LOOPS_TILE_H
#define HX_RUNTIME_LOOPS_TILE_H

#include "runtime/loops/strip.h"

typedef struct {
    hx_rows source;
    hx_rows copy; // no data if the source serves
    size_t length;
    bool owns_copy;
} hx_tile;

// Enough rows to use whole cache lines when the batch is the last axis, memory permitting.
size_t hx_tile_height(size_t rows, size_t length, size_t word_size, unsigned tiles);

// An output's tile may name an input's as `partner`, to work in the same memory.
bool hx_open_tile(hx_tile *tile, hx_rows source, size_t height, size_t length, size_t size,
                  const hx_tile *partner, hx_error *error);
// Also takes a tile of zeros.
void hx_close_tile(hx_tile *tile);

// The tile holds `count` rows of the source, from row `first` on.
void hx_load_tile(const hx_tile *tile, size_t first, size_t count);
void hx_store_tile(const hx_tile *tile, size_t first, size_t count);

HX_INLINE hx_strip hx_tile_row(const hx_tile *tile, size_t first, size_t row) {
    if (tile->copy.first.data != NULL)
        return hx_row_of(tile->copy, row - first);
    return hx_contiguous(hx_row_of(tile->source, row).data, tile->source.first.type);
}

#endif

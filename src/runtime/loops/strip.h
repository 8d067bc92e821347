// Views of a caller's integers, with any stride. They are aligned, and in native byte order.
#ifndef HX_RUNTIME_LOOPS_STRIP_H
#define HX_RUNTIME_LOOPS_STRIP_H

#include "core/modulus.h"
#include "core/types.h"
#include "runtime/base/error.h"

typedef struct {
    char *data;
    ptrdiff_t stride; // in bytes; 0 repeats one value
    hx_type type;
} hx_strip;

// Strips that start `row_stride` bytes apart.
typedef struct {
    hx_strip first;
    ptrdiff_t row_stride;
} hx_rows;

HX_INLINE hx_strip hx_contiguous(const void *data, hx_type type) {
    return (hx_strip){(char *)data, (ptrdiff_t)hx_size_of(type), type};
}
HX_INLINE hx_strip hx_words(const uint64_t *data) { return hx_contiguous(data, HX_UINT64); }
HX_INLINE hx_strip hx_constant(const uint64_t *value) {
    return (hx_strip){(char *)value, 0, HX_UINT64};
}

HX_INLINE bool hx_is_contiguous(hx_strip strip, size_t word_size) {
    return hx_size_of(strip.type) == word_size && strip.stride == (ptrdiff_t)word_size;
}

// Contiguous, whatever its type.
HX_INLINE bool hx_is_dense(hx_strip strip) {
    return strip.stride == (ptrdiff_t)hx_size_of(strip.type);
}

HX_INLINE hx_strip hx_skip(hx_strip strip, size_t count) {
    strip.data += (ptrdiff_t)count * strip.stride;
    return strip;
}

HX_INLINE hx_strip hx_row_of(hx_rows rows, size_t row) {
    rows.first.data += (ptrdiff_t)row * rows.row_stride;
    return rows.first;
}

HX_INLINE hx_rows hx_from_row(hx_rows rows, size_t row) {
    return (hx_rows){hx_row_of(rows, row), rows.row_stride};
}

HX_INLINE hx_rows hx_from_cell(hx_rows rows, size_t row, size_t column) {
    return (hx_rows){hx_skip(hx_row_of(rows, row), column), rows.row_stride};
}

HX_INLINE hx_rows hx_transposed(hx_rows rows) {
    return (hx_rows){{rows.first.data, rows.row_stride, rows.first.type}, rows.first.stride};
}

// A negative value comes as its two's complement.
HX_INLINE uint64_t hx_get(hx_strip strip, size_t i) {
    return hx_value_at(hx_skip(strip, i).data, strip.type);
}

HX_INLINE void hx_put(hx_strip strip, size_t i, uint64_t value) {
    hx_set_value(hx_skip(strip, i).data, strip.type, value);
}

HX_INLINE bool hx_is_negative(hx_strip strip, size_t i) {
    return hx_is_signed(strip.type) && hx_get(strip, i) >> 63;
}

// Gives [0, q), with no branch on the value.
HX_INLINE uint64_t hx_get_residue(hx_strip strip, size_t i, const hx_modulus *q) {
    uint64_t x = hx_get(strip, i);
    if (hx_is_signed(strip.type))
        x += hx_sign_offset(q) & hx_mask(x >> 63);
    return hx_reduce(x, q);
}

// Both refuse a value below 1. `name` is what the caller calls it. A strip with no data gives a
// modulus of zeros, which stands for wrapping.
bool hx_check_modulus(hx_strip strip, size_t i, const char *name, hx_error *error);
bool hx_get_modulus(hx_strip strip, size_t i, const char *name, hx_modulus *q, hx_error *error);

// Widens or truncates as the types require. The two must not overlap.
void hx_copy(hx_strip to, hx_strip from, size_t count);

// A kernel's range check branches on a few values at a time, so on small signed values, such as a
// secret key, its timing would show their signs. A row for which this function holds is therefore
// reduced in full, with no such check. It holds for signed words if the row is short or has a
// negative value, and for every narrow type with a sign.
bool hx_may_be_negative(hx_strip strip, size_t count);

// How many of the first `count` >= 1 values equal the first. It stops early: not for secrets.
size_t hx_run_length(hx_strip strip, size_t count);

#endif

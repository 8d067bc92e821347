// The vectors run across the rows if neighbouring rows are neighbours in memory, as in key
// switching, and along each row if that is long.
#include "operators/inner_product.h"

#include "operators/wrapping_sums.h"
#include "runtime/loops/dot.h"
#include "runtime/base/interrupt.h"
#include "runtime/base/threads.h"

enum {
    FEW_ROWS = 4,   // up to here, setting a kernel up costs more than it saves
    LONG_ROW = 256, // and likewise below this length
    MOST_VECTOR_BITS = 62,
    // Above those bits, scalar_product() is the faster from this length on: it reduces only once.
    LONG_SCALAR_ROW = 128,
    ROWS_AT_ONCE =
        2048, // their sums stay in the first-level cache from one group of terms to the next
    PARTIAL_SUMS = 512,
    // These bound the work between two calls of hx_proceed().
    TERMS_AT_ONCE = 32 * HX_DOT_TERMS,
    LONGEST_PIECE = 1 << 20,
    ROWS_PER_REPORT = 16,
};

static const uint64_t zero = 0, one = 1;

static bool suits_vectors(hx_strip strip) { return strip.stride == 0 || hx_is_dense(strip); }

// Adds `terms` >= 1 products of rows to `start`, element by element.
static void add_rows(hx_strip out, hx_strip start, hx_rows a, hx_rows b, size_t terms, size_t count,
                     const hx_modulus *q) {
    const bool swap = a.first.stride == 0; // constants go second
    hx_terms group;
    group.addend = start;
    size_t first = 0;
    do {
        group.count = (unsigned)hx_min(terms - first, HX_DOT_TERMS);
        for (unsigned i = 0; i < group.count; i++) {
            group.a[i] = hx_row_of(swap ? b : a, first + i);
            group.b[i] = hx_row_of(swap ? a : b, first + i);
        }
        hx_dot(out, &group, count, q);
        group.addend = out;
        first += HX_DOT_TERMS;
    } while (first < terms);
}

// In three words, with one reduction.
HX_INLINE uint64_t typed_product(hx_strip a, hx_strip b, size_t length, const hx_modulus *q) {
    const uint64_t lift_a = hx_is_signed(a.type) ? hx_sign_offset(q) : 0;
    const uint64_t lift_b = hx_is_signed(b.type) ? hx_sign_offset(q) : 0;
    hx_u128 low = 0;
    hx_u128 high = 0;
    for (size_t i = 0; i < length; i++) {
        uint64_t x = hx_get(a, i);
        uint64_t y = hx_get(b, i);
        hx_u128 product = (hx_u128)(x + (lift_a & -(x >> 63))) * (y + (lift_b & -(y >> 63)));
        low += (uint64_t)product;
        high += (uint64_t)(product >> 64);
    }
    high += (uint64_t)(low >> 64);
    hx_u128 residue = hx_reduce((uint64_t)(high >> 64), q);
    residue = hx_divide(residue << 64 | (uint64_t)high, q).remainder;
    return hx_divide(residue << 64 | (uint64_t)low, q).remainder;
}

// A choice among all the types, for each value, would take longer than its product.
static uint64_t scalar_product(hx_strip a, hx_strip b, size_t length, const hx_modulus *q) {
    if (a.type == HX_UINT64 && b.type == HX_UINT64)
        return typed_product((hx_strip){a.data, a.stride, HX_UINT64},
                             (hx_strip){b.data, b.stride, HX_UINT64}, length, q);
    if (a.type == HX_UINT32 && b.type == HX_UINT64)
        return typed_product((hx_strip){a.data, a.stride, HX_UINT32},
                             (hx_strip){b.data, b.stride, HX_UINT64}, length, q);
    if (a.type == HX_UINT32 && b.type == HX_UINT32)
        return typed_product((hx_strip){a.data, a.stride, HX_UINT32},
                             (hx_strip){b.data, b.stride, HX_UINT32}, length, q);
    return typed_product(a, b, length, q);
}

// A long row is folded into a matrix, whose rows are added up.
static uint64_t row_product(hx_strip a, hx_strip b, size_t length, hx_type type,
                            const hx_modulus *q) {
    if (length < LONG_ROW || q->bits > MOST_VECTOR_BITS || !suits_vectors(a) || !suits_vectors(b))
        return scalar_product(a, b, length, q);
    _Alignas(HX_CACHE_LINE) uint64_t memory[PARTIAL_SUMS];
    const hx_strip partial = hx_contiguous(memory, type);
    const size_t width = hx_min(PARTIAL_SUMS, (size_t)1 << hx_log2(length / HX_DOT_TERMS));
    const size_t folded = length / width * width;
    add_rows(partial, hx_constant(&zero), (hx_rows){a, a.stride * (ptrdiff_t)width},
             (hx_rows){b, b.stride * (ptrdiff_t)width}, length / width, width, q);
    return hx_add_mod(scalar_product(partial, hx_constant(&one), width, q),
                      scalar_product(hx_skip(a, folded), hx_skip(b, folded), length - folded, q),
                      q->value);
}

// These three give false if they are interrupted.

static bool multiply_across_rows(hx_strip out, hx_rows a, hx_rows b, size_t rows, size_t length,
                                 const hx_modulus *q) {
    const size_t step = length > HX_DOT_TERMS ? ROWS_AT_ONCE : HX_PIECE;
    for (size_t at = 0; at < rows; at += step) {
        const hx_strip sums = hx_skip(out, at);
        const size_t count = hx_min(rows - at, step);
        for (size_t first = 0; first < length; first += TERMS_AT_ONCE) {
            const size_t terms = hx_min(length - first, TERMS_AT_ONCE);
            if (!hx_proceed(terms * count))
                return false;
            add_rows(sums, first == 0 ? hx_constant(&zero) : sums,
                     hx_from_row(hx_transposed(hx_from_row(a, at)), first),
                     hx_from_row(hx_transposed(hx_from_row(b, at)), first), terms, count, q);
        }
    }
    return true;
}

static bool multiply_along_rows(hx_strip out, hx_rows a, hx_rows b, size_t rows, size_t length,
                                const hx_modulus *q) {
    const size_t piece = hx_min(length, LONGEST_PIECE);
    for (size_t i = 0; i < rows; i++) {
        if (i % ROWS_PER_REPORT == 0 && !hx_proceed(hx_min(rows - i, ROWS_PER_REPORT) * piece))
            return false;
        uint64_t sum = row_product(hx_row_of(a, i), hx_row_of(b, i), piece, out.type, q);
        for (size_t at = piece; at < length; at += piece) {
            if (!hx_proceed(piece))
                return false;
            const uint64_t more =
                row_product(hx_skip(hx_row_of(a, i), at), hx_skip(hx_row_of(b, i), at),
                            hx_min(length - at, piece), out.type, q);
            sum = hx_add_mod(sum, more, q->value);
        }
        hx_put(out, i, sum);
    }
    return true;
}

bool hx_multiply_rows(hx_strip out, hx_rows a, hx_rows b, size_t rows, size_t length,
                      const hx_modulus *q) {
    if (q->value == 0)
        return hx_multiply_rows_wrapping(out, a, b, rows, length);
    const bool is_scalar = q->bits > MOST_VECTOR_BITS && length >= LONG_SCALAR_ROW &&
                           suits_vectors(a.first) && suits_vectors(b.first);
    if (!is_scalar && rows > FEW_ROWS && length > 0 && suits_vectors(hx_transposed(a).first) &&
        suits_vectors(hx_transposed(b).first))
        return multiply_across_rows(out, a, b, rows, length, q);
    return multiply_along_rows(out, a, b, rows, length, q);
}

static bool run_inner_products(const void *context, size_t part, size_t parts, hx_error *error) {
    const hx_inner_products *call = context;
    const size_t end = call->rows * (part + 1) / parts;
    for (size_t at = call->rows * part / parts; at < end;) {
        hx_modulus q;
        if (!hx_get_modulus(call->q, at, "q", &q, error))
            return false;
        const size_t run = q.value != 0 ? hx_run_length(hx_skip(call->q, at), end - at) : end - at;
        if (!hx_multiply_rows(hx_skip(call->out, at), hx_from_row(call->a, at),
                              hx_from_row(call->b, at), run, call->length, &q))
            return hx_interrupted(error);
        at += run;
    }
    return true;
}

// One row, of which each thread sums a stretch.
typedef struct {
    hx_strip a, b, sums;
    size_t length;
    hx_modulus q;
} long_row;

static bool sum_stretch(const void *context, size_t part, size_t parts, hx_error *error) {
    const long_row *row = context;
    const size_t first = row->length * part / parts;
    return hx_multiply_rows(hx_skip(row->sums, part), (hx_rows){hx_skip(row->a, first), 0},
                            (hx_rows){hx_skip(row->b, first), 0}, 1,
                            row->length * (part + 1) / parts - first, &row->q) ||
           hx_interrupted(error);
}

static bool share_row(const hx_inner_products *call, size_t i, size_t parts, hx_error *error) {
    uint64_t sums[HX_MAX_THREADS];
    long_row row = {hx_row_of(call->a, i), hx_row_of(call->b, i),
                    hx_contiguous(sums, call->out.type), .length = call->length};
    if (!hx_get_modulus(call->q, i, "q", &row.q, error) ||
        !hx_run_parts(sum_stretch, &row, parts, error))
        return false;
    return hx_multiply_rows(hx_skip(call->out, i), (hx_rows){row.sums, 0},
                            (hx_rows){hx_constant(&one), 0}, 1, parts, &row.q) ||
           hx_interrupted(error);
}

bool hx_compute_inner_products(const hx_inner_products *call, hx_error *error) {
    const hx_row_sharing sharing = hx_sharing_of(call->rows, call->length);
    hx_inner_products whole = *call;
    whole.rows = sharing.whole_rows;
    bool ok = hx_run_parts(run_inner_products, &whole, sharing.parts, error);
    for (size_t i = whole.rows; ok && i < call->rows; i++)
        ok = share_row(call, i, sharing.parts_per_row, error);
    return ok;
}

// The result is a linear combination of shifted copies of `a`. It is found a tile at a time, from
// a layer of the terms of `b` and the window of `a` that they meet there.
#include "operators/convolution_sums.h"

#include "core/multiword.h"
#include "operators/inner_product.h"
#include "runtime/base/interrupt.h"
#include "runtime/dispatch/dispatch.h"
#include "runtime/loops/combination.h"

enum {
    TILE = 512,  // coefficients of the result
    DEPTH = 128, // terms in a layer
    WINDOW = TILE + DEPTH + HX_MAX_LANES,
    TINY_LENGTH = 48,
    TINY = 256,   // products
    FEW_SUMS = 8, // so few long sums are better taken one by one
};

_Static_assert(TINY_LENGTH <= DEPTH, "a tiny convolution must fit one layer");

// ---- Scalar sums: of one word where they fit, and else of three ----

typedef struct {
    hx_modulus q;
    uint64_t reciprocal; // floor((2^64 - 1) / q)
    // Wide sums are taken modulo q times 2^shift, which has 64 bits and so divides with no shifts.
    unsigned shift;
    hx_modulus scaled;
    uint64_t top_weight; // 2^128 modulo that
} reducer;

HX_INLINE reducer reducer_of(hx_modulus q) {
    const unsigned shift = 64 - q.bits;
    const hx_modulus scaled = {q.value << shift, q.reciprocal, 64};
    const uint64_t two_to_64 = hx_difference_or(-scaled.value, scaled.value, -scaled.value);
    return (reducer){q, (uint64_t)(((hx_u128)1 << 64 | q.reciprocal) >> q.bits), shift, scaled,
                     hx_divide((hx_u128)two_to_64 << 64, &scaled).remainder};
}

// Barrett's method (see arith/harvey.h), whose quotient is short by at most 1 here.
HX_INLINE uint64_t reduce_word(uint64_t x, const reducer *with) {
    x -= (uint64_t)((hx_u128)x * with->reciprocal >> 64) * with->q.value;
    return hx_difference_or(x, with->q.value, x);
}

HX_INLINE uint64_t reduce_wide(const uint64_t x[3], const reducer *with) {
    const uint64_t q = with->scaled.value;
    const hx_u128 low = (hx_u128)x[2] * with->top_weight + x[0];
    const uint64_t high = hx_add_mod(hx_difference_or(x[1], q, x[1]), (uint64_t)(low >> 64), q);
    return hx_divide((hx_u128)high << 64 | (uint64_t)low, &with->scaled).remainder >> with->shift;
}

// An unsigned word with the residue of that value.
HX_INLINE uint64_t word_at(hx_strip values, size_t i, const reducer *with) {
    const uint64_t x = hx_get(values, i);
    if (!hx_is_signed(values.type))
        return x;
    return x + ((UINT64_MAX - reduce_word(UINT64_MAX, with)) & hx_mask(x >> 63));
}

HX_INLINE void add_product(bool is_wide, uint64_t sum[3], uint64_t a, uint64_t b) {
    if (is_wide)
        hx_add_product(sum, a, b);
    else
        sum[0] += a * b;
    __asm__("" : "+r"(sum[0])); // the vectors that a compiler would make of this are slower
}

// Two neighbouring coefficients share each term, for which `a` has a zero at both ends.
HX_INLINE void sum_in_pairs(bool is_wide, hx_convolution call, uint64_t *a, uint64_t *b) {
    const reducer with = reducer_of(call.q);
    a[0] = a[call.length + 1] = 0;
    for (size_t i = 0; i < call.length; i++) {
        const uint64_t x = word_at(call.a, i, &with);
        a[i + 1] = is_wide ? x : reduce_word(x, &with);
    }
    for (size_t j = 0; j < call.terms; j++)
        b[j] = reduce_word(word_at(call.b, j, &with), &with) << (is_wide ? with.shift : 0);
    for (size_t at = 0; at < call.count; at += 2) {
        const size_t next = call.first + at + 1;
        const size_t end = hx_min(next + 1, call.terms);
        uint64_t even[3] = {0};
        uint64_t odd[3] = {0};
        for (size_t j = next - hx_min(next, call.length); j < end; j++) {
            add_product(is_wide, even, a[next - j], b[j]);
            add_product(is_wide, odd, a[next - j + 1], b[j]);
        }
        hx_put(call.out, at, is_wide ? reduce_wide(even, &with) : reduce_word(even[0], &with));
        if (at + 1 < call.count)
            hx_put(call.out, at + 1,
                   is_wide ? reduce_wide(odd, &with) : reduce_word(odd[0], &with));
    }
}

// Takes at most one layer of one tile.
static void sum_by_scalars(const hx_convolution *call) {
    uint64_t a[WINDOW];
    uint64_t b[DEPTH];
    if (call->terms > DEPTH)
        __builtin_unreachable();
    if (2 * call->q.bits + hx_bit_length((call->terms - 1) | 1) <= 64)
        sum_in_pairs(false, *call, a, b);
    else
        sum_in_pairs(true, *call, a, b);
}

bool hx_convolve_if_tiny(const hx_convolution *call) {
    if (call->length > TINY_LENGTH || call->length * call->terms > TINY)
        return false;
    sum_by_scalars(call);
    return true;
}

// ---- One layer of one tile. Its output is words, which may hold the layers before it. ----

static void add_layer_by_scalars(const hx_convolution *layer, bool adds) {
    const size_t added = adds ? layer->count : 0;
    uint64_t *totals = (uint64_t *)layer->out.data;
    uint64_t earlier[TILE];
    memcpy(earlier, totals, added * sizeof *totals);
    sum_by_scalars(layer);
    for (size_t i = 0; i < added; i++)
        totals[i] = hx_add_mod(totals[i], earlier[i], layer->q.value);
}

// Turns `count` values, after so many zeros, into `padded` operands.
HX_INLINE void prepare(uint64_t *operands, size_t zeros, hx_strip values, size_t count,
                       size_t padded, const hx_engine *engine, const hx_modulus *q) {
    memset(operands, 0, padded * sizeof *operands);
    if (hx_is_contiguous(values, 8))
        memcpy(operands + zeros, values.data, count * sizeof *operands);
    else
        hx_copy(hx_words(operands + zeros), values, count);
    const hx_map_args args = {operands, {operands}, .is_signed = hx_is_signed(values.type)};
    engine->products[HX_REDUCE](&args, padded, q);
    const hx_matrix row = {(char *)operands, 0};
    engine->combinations->prepare(row, row, 1, padded);
}

static void add_layer_by_vectors(const hx_convolution *layer, bool adds, const hx_engine *engine) {
    _Alignas(HX_CACHE_LINE) uint64_t window[WINDOW];
    _Alignas(HX_CACHE_LINE) uint64_t factors[DEPTH];
    size_t offsets[DEPTH];
    const size_t lanes = engine->lanes;
    const size_t count = (layer->count + lanes - 1) & -lanes;
    const size_t depth = (layer->terms + lanes - 1) & -lanes;
    prepare(window, layer->terms - 1 - layer->first, layer->a, layer->length, count + depth, engine,
            &layer->q);
    prepare(factors, 0, layer->b, layer->terms, depth, engine, &layer->q);
    for (size_t j = 0; j < layer->terms; j++)
        offsets[j] = layer->terms - 1 - j;
    const hx_combination_args args = {.out = {layer->out.data, 0},
                                      .factors = {(char *)factors, 0},
                                      .rows = 1,
                                      .terms = layer->terms,
                                      .operands = window,
                                      .offsets = offsets,
                                      .adds_to_out = adds};
    engine->combinations->combine(&args, count, &layer->q);
}

// ---- The whole ----

// Takes coefficients in which every term of `b` takes part.
static bool multiply_rows(const hx_convolution *call) {
    const hx_rows windows = {hx_skip(call->a, call->first + 1 - call->terms), call->a.stride};
    hx_rows reversed = {hx_skip(call->b, call->terms - 1), 0};
    reversed.first.stride *= -1;
    return hx_multiply_rows(call->out, windows, reversed, call->count, call->terms, &call->q);
}

bool hx_convolve_by_sums(const hx_convolution *call) {
    if (call->count <= FEW_SUMS && call->terms > TILE && call->first + 1 >= call->terms &&
        call->first + call->count <= call->length)
        return multiply_rows(call);
    const hx_engine *engine = hx_engine_for(HX_PRODUCTS, 8, call->q.bits);
    _Alignas(HX_CACHE_LINE) uint64_t totals[TILE + HX_MAX_LANES];
    for (size_t at = 0; at < call->count; at += TILE) {
        const size_t count = hx_min(call->count - at, TILE);
        const size_t first = call->first + at;
        const size_t lowest = first + 1 - hx_min(first + 1, call->length);
        const size_t end = hx_min(first + count, call->terms);
        // Later layers start anywhere, so their last vector may reach beyond that of the first.
        if (end - lowest > DEPTH)
            memset(totals + count, 0, HX_MAX_LANES * sizeof *totals);
        for (size_t term = lowest; term < end; term += DEPTH) {
            const size_t depth = hx_min(end - term, DEPTH);
            if (!hx_proceed(count * depth))
                return false;
            // A layer adds nothing to the coefficients before its first term.
            const size_t skipped = term - hx_min(term, first);
            const size_t from = first + skipped - term;
            const size_t unused = from - hx_min(from, depth - 1); // values of `a`
            const hx_convolution layer = {
                hx_words(totals + skipped),
                hx_skip(call->a, unused),
                hx_skip(call->b, term),
                hx_min(call->length, first + count - term) - unused,
                depth,
                from - unused,
                count - skipped,
                call->q,
            };
            if (engine->lanes > 1)
                add_layer_by_vectors(&layer, term != lowest, engine);
            else
                add_layer_by_scalars(&layer, term != lowest);
        }
        hx_copy(hx_skip(call->out, at), hx_words(totals), count);
    }
    return true;
}

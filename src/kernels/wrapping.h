// Sums of products modulo 2^32 or 2^64, in which one operand is a table of any type that is read
// once. They take any values: wrapping is the reduction.
#include "kernels/tiles.h"

// So many rows share the loads of what they are multiplied by, or added to.
enum { ROWS_AT_ONCE = 8 };

HX_INLINE vec load_values(const char *from, hx_type type) {
#if LANES == 1
    return (vec)hx_value_at(from, type);
#else
    if (hx_size_of(type) >= sizeof(lane))
        return vec_load(from);
    const vec x = vec_load_narrow(from, hx_size_of(type), hx_is_signed(type));
    return type == HX_BOOL ? (x + 255) >> 8 : x;
#endif
}

HX_INLINE const char *cell_of(const hx_table *table, hx_type type, size_t row, size_t column) {
    return table->rows.data + (ptrdiff_t)row * table->rows.pitch + column * hx_size_of(type);
}

// ---- Multiples of rows. If `is_short`, the table and the sums have 16 bits. ----

// AVX-512 multiplies 16-bit lanes only with an extension that the back ends do not ask for.
typedef uint16_t halves __attribute__((vector_size(sizeof(vec) < 32 ? sizeof(vec) : 32)));

HX_INLINE size_t columns_at_once(bool is_short) { return is_short ? sizeof(halves) / 2 : LANES; }

// One vector: `to` receives that of `from`, plus the multiples of `count` rows from `cell` down.
HX_INLINE void add_vectors(char *to, const char *from, const char *cell, ptrdiff_t pitch,
                           const vec *factors, unsigned count, hx_type type, bool is_short) {
    if (!is_short) {
        vec sum = vec_load(from);
        HX_UNROLLED for (unsigned row = 0; row < count; row++) sum +=
            factors[row] * load_values(cell + row * pitch, type);
        vec_store(to, sum);
        return;
    }
    halves sum;
    memcpy(&sum, from, sizeof sum);
    HX_UNROLLED for (unsigned row = 0; row < count; row++) {
        halves x;
        halves multiplier;
        memcpy(&x, cell + row * pitch, sizeof x);
        memcpy(&multiplier, &factors[row], sizeof multiplier);
        sum += multiplier * x;
    }
    memcpy(to, &sum, sizeof sum);
}

// The last vector may overlap the one before it, so it is computed first and stored last.
HX_INLINE void add_block(char *out, const hx_table *table, const lane *all_factors, size_t first,
                         unsigned count, hx_type type, bool is_short) {
    const size_t step = columns_at_once(is_short);
    const size_t size = hx_size_of(type);
    const size_t sum_size = is_short ? 2 : sizeof(lane);
    const size_t last = table->width - step;
    const ptrdiff_t pitch = table->rows.pitch;
    const char *rows = cell_of(table, type, first, 0);
    vec factors[ROWS_AT_ONCE];
    HX_UNROLLED for (unsigned row = 0; row < count; row++) {
        const lane factor = all_factors[first + row];
        factors[row] = vec_splat(is_short ? (factor & 0xffff) * 0x10001 : factor);
    }
    char last_sum[sizeof(vec)];
    add_vectors(last_sum, out + last * sum_size, rows + last * size, pitch, factors, count, type,
                is_short);
    const bool looks_ahead = table->looks_ahead;
    const uintptr_t next_rows = (uintptr_t)rows + (uintptr_t)(count * pitch);
    for (size_t at = 0; at < last; at += step) {
        if (looks_ahead)
            HX_UNROLLED for (size_t line = 0; line < count * step * size; line += HX_CACHE_LINE)
                // NOLINTNEXTLINE(*-int-to-ptr)
                __builtin_prefetch((const void *)(next_rows + count * at * size + line), 0, 2);
        add_vectors(out + at * sum_size, out + at * sum_size, rows + at * size, pitch, factors,
                    count, type, is_short);
    }
    memcpy(out + last * sum_size, last_sum, step * sum_size);
}

HX_INLINE void add_all_multiples(char *out, const hx_table *table, const lane *factors,
                                 hx_type type, bool is_short) {
    if (table->width < columns_at_once(is_short)) {
        const hx_type sum_type = is_short ? HX_UINT16 : hx_unsigned_type(sizeof(lane));
        for (size_t column = 0; column < table->width; column++, out += hx_size_of(sum_type)) {
            uint64_t sum = hx_value_at(out, sum_type);
            for (size_t row = 0; row < table->count; row++)
                sum += factors[row] * hx_value_at(cell_of(table, type, row, column), type);
            hx_set_value(out, sum_type, sum);
        }
        return;
    }
    size_t row = 0;
    for (; row + ROWS_AT_ONCE <= table->count; row += ROWS_AT_ONCE)
        add_block(out, table, factors, row, ROWS_AT_ONCE, type, is_short);
    for (; row < table->count; row++)
        add_block(out, table, factors, row, 1, type, is_short);
}

static void add_multiples(void *out, const hx_table *table, const void *factors) {
    HX_WITH_CONSTANT_TYPE(table->type, add_all_multiples(out, table, factors, TYPE, false));
}

static void add_short_multiples(void *out, const hx_table *table, const void *factors) {
    add_all_multiples(out, table, factors, HX_UINT16, true);
}

// ---- Sums along rows ----

HX_INLINE void add_some_row_sums(lane *out, hx_table table, const lane *factors, size_t first,
                                 unsigned count, hx_type type) {
    vec sums[ROWS_AT_ONCE];
    HX_UNROLLED for (unsigned row = 0; row < count; row++) sums[row] = vec_splat(0);
    size_t at = 0;
    for (; at + LANES <= table.width; at += LANES) {
        const vec factor = vec_load(factors + at);
        HX_UNROLLED for (unsigned row = 0; row < count; row++) sums[row] +=
            factor * load_values(cell_of(&table, type, first + row, at), type);
    }
    lane lanes[ROWS_AT_ONCE][LANES];
    HX_UNROLLED for (unsigned row = 0; row < count; row++) vec_store(lanes[row], sums[row]);
    for (size_t row = 0; row < count; row++) {
        lane sum = out[first + row];
        for (size_t i = 0; at != 0 && i < LANES; i++)
            sum += lanes[row][i];
        for (size_t i = at; i < table.width; i++)
            sum += factors[i] * (lane)hx_value_at(cell_of(&table, type, first + row, i), type);
        out[first + row] = sum;
    }
}

HX_INLINE void add_all_row_sums(lane *out, const hx_table *table, const lane *factors,
                                hx_type type) {
    size_t row = 0;
    for (; row + ROWS_AT_ONCE <= table->count; row += ROWS_AT_ONCE)
        add_some_row_sums(out, *table, factors, row, ROWS_AT_ONCE, type);
    for (; row < table->count; row++)
        add_some_row_sums(out, *table, factors, row, 1, type);
}

static void add_row_sums(void *out, const hx_table *table, const void *factors) {
    HX_WITH_CONSTANT_TYPE(table->type, add_all_row_sums(out, table, factors, TYPE));
}

// ---- Element by element ----

HX_INLINE void add_all_products(lane *out, hx_table table, const lane *factors, hx_type type) {
    size_t at = 0;
    for (; at + LANES <= table.width; at += LANES) {
        const vec product =
            vec_load(factors + at) * load_values(cell_of(&table, type, 0, at), type);
        vec_store(out + at, vec_load(out + at) + product);
    }
    for (; at < table.width; at++)
        out[at] += factors[at] * (lane)hx_value_at(cell_of(&table, type, 0, at), type);
}

static void add_products(void *out, const hx_table *table, const void *factors) {
    HX_WITH_CONSTANT_TYPE(table->type, add_all_products(out, *table, factors, TYPE));
}

static const hx_wrapping_kernels wrapping_kernels = {
    .add_multiples = add_multiples,
    .add_row_sums = add_row_sums,
    .add_products = add_products,
    .add_short_multiples = LANE_BITS == 32 ? add_short_multiples : NULL,
    .combinations = &wrapping_combinations,
#ifdef HAS_SMALL_COMBINATIONS
    .small_combinations = &small_combinations,
#endif
};

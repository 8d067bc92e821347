// A chain of products waits for each in turn, so all but the shortest rows are regrouped into
// element-wise products. The vectors run across the rows if those are neighbours in memory.
#include "operators/folds.h"

#include "operators/inner_product.h"
#include "runtime/base/interrupt.h"
#include "runtime/base/threads.h"
#include "runtime/dispatch/dispatch.h"

enum {
    BLOCK = 1024,   // values that stay in the first-level cache from one step to the next
    SHORT_ROW = 32, // up to here, setting kernels up costs more than it saves
    FEW_ROWS = 16,  // likewise
    LONG_ROW = 128, // up to here, products are quicker across the rows, wherever those lie
    MOST_VECTOR_BITS = 62,
    SPARE = 2 * BLOCK
};

// One operation under one modulus.
typedef struct {
    hx_map_operator op;
    hx_modulus q;
} folding;

static uint64_t identity_of(const folding *with) {
    return with->op == HX_MULMOD && with->q.value > 1;
}

// Takes residues.
HX_INLINE uint64_t combine(uint64_t x, uint64_t y, const folding *with) {
    return with->op == HX_MULMOD ? hx_mul_mod(x, y, &with->q) : hx_add_mod(x, y, with->q.value);
}

static void combine_all(hx_strip out, hx_strip x, hx_strip y, size_t count, const folding *with) {
    hx_map_blindly(with->op, out, (hx_strip[]){x, y}, count, &with->q);
}

// Gives the last result. An `out` of stride 0 is left with that one.
HX_INLINE uint64_t fold_in_turn(hx_strip out, hx_strip a, size_t count, uint64_t start,
                                folding with) {
    const uint64_t lift = hx_is_signed(a.type) ? hx_sign_offset(&with.q) : 0;
    for (size_t i = 0; i < count; i++) {
        const uint64_t x = hx_get(a, i) + (lift & hx_mask(hx_get(a, i) >> 63));
        start = combine(start, with.op == HX_MULMOD ? x : hx_reduce(x, &with.q), &with);
        hx_put(out, i, start);
    }
    return start;
}

// ---- Along one row. The functions that give a bool give false if they are interrupted. ----

// Takes residues. Once the products of pairs have been run, every other result is there, and the
// rest are one product away: Ladner and Fischer, "Parallel prefix computation", 1980.
static void run_products(uint64_t *x, size_t count, uint64_t *spare, const folding *with) {
    if (count <= SHORT_ROW) {
        for (size_t i = 1; i < count; i++)
            x[i] = hx_mul_mod(x[i - 1], x[i], &with->q);
        return;
    }
    const size_t pairs = count / 2;
    uint64_t *even = spare;
    uint64_t *odd = spare + pairs;
    for (size_t i = 0; i < pairs; i++)
        even[i] = x[2 * i], odd[i] = x[2 * i + 1];
    combine_all(hx_words(odd), hx_words(even), hx_words(odd), pairs, with);
    run_products(odd, pairs, odd + pairs, with);
    // Moved up by one place, the results before each pair still fill whole vectors.
    x[0] = identity_of(with);
    memcpy(x + 1, odd, (pairs - 1) * sizeof *x);
    combine_all(hx_words(even), hx_words(even), hx_words(x), pairs, with);
    for (size_t i = 0; i < pairs; i++)
        x[2 * i] = even[i], x[2 * i + 1] = odd[i];
    if (count % 2 != 0)
        x[count - 1] = hx_mul_mod(x[count - 2], x[count - 1], &with->q);
}

static void run_sums(uint64_t *x, size_t count, uint64_t q) {
    uint64_t sum = 0;
    for (size_t i = 0; i < count; i++)
        x[i] = sum = hx_add_mod(sum, x[i], q);
}

// Two of the slowest products take longer than to wait for one.
static bool has_slowest_products(const hx_modulus *q) {
    return q->bits > MOST_VECTOR_BITS && hx_map_engine(HX_PRODUCTS, 8, q->value)->lanes == 1;
}

static bool run_along(hx_strip out, hx_strip a, size_t length, uint64_t start,
                      const folding *with) {
    _Alignas(HX_CACHE_LINE) uint64_t x[BLOCK], spare[SPARE];
    for (size_t at = 0; at < length; at += BLOCK) {
        const size_t count = hx_min(length - at, BLOCK);
        if (!hx_proceed(count))
            return false;
        const hx_strip block = hx_skip(a, at);
        if (has_slowest_products(&with->q)) {
            start = fold_in_turn(hx_skip(out, at), block, count, start, *with);
            continue;
        }
        hx_map(HX_REDUCEMOD, hx_words(x), &block, count, &with->q);
        x[0] = combine(start, x[0], with);
        if (with->op == HX_MULMOD)
            run_products(x, count, spare, with);
        else
            run_sums(x, count, with->q.value);
        start = x[count - 1];
        hx_copy(hx_skip(out, at), hx_words(x), count);
    }
    return true;
}

// Takes length >= 1, and writes one value. A product keeps a chain for each place in a block.
static bool total_along(hx_strip out, hx_strip a, size_t length, const folding *with) {
    static const uint64_t one = 1;
    if (with->op == HX_ADDMOD)
        return hx_multiply_rows(out, (hx_rows){a, 0}, (hx_rows){hx_constant(&one), 0}, 1, length,
                                &with->q);
    _Alignas(HX_CACHE_LINE) uint64_t memory[BLOCK];
    const hx_strip chains = hx_contiguous(memory, out.type);
    size_t width = hx_min(BLOCK, (size_t)1 << hx_log2(length));
    if (!hx_proceed(width))
        return false;
    hx_map(HX_REDUCEMOD, chains, &a, width, &with->q);
    for (size_t at = width; at < length; at += width) {
        const size_t count = hx_min(length - at, width);
        if (!hx_proceed(count))
            return false;
        combine_all(chains, chains, hx_skip(a, at), count, with);
    }
    for (; width > SHORT_ROW / 2; width /= 2)
        combine_all(chains, chains, hx_skip(chains, width / 2), width / 2, with);
    fold_in_turn((hx_strip){out.data, 0, out.type}, chains, width, identity_of(with), *with);
    return true;
}

// ---- Many rows under one modulus ----

// Folds `places` columns of `count` rows, starting from the results `before`, if that has data.
// Gives the last results.
static hx_strip fold_columns(hx_rows out, hx_rows a, hx_strip before, size_t places, size_t count,
                             const folding *with) {
    for (size_t place = 0; place < places; place++) {
        const hx_strip results = hx_row_of(out, place);
        const hx_strip column = hx_row_of(a, place);
        if (before.data == NULL)
            hx_map(HX_REDUCEMOD, results, &column, count, &with->q);
        else
            combine_all(results, before, column, count, with);
        before = results;
    }
    return before;
}

static bool are_neighbours(hx_rows rows) { return hx_is_dense(hx_transposed(rows).first); }

// If the rows of the output are no neighbours, a few results of each are collected first, so that
// they fill whole cache lines.
static bool fold_across(const hx_folds *call, const folding *with) {
    enum { PLACES = 16, COLLECTED_ROWS = 128 };
    _Alignas(HX_CACHE_LINE) uint64_t memory[PLACES][COLLECTED_ROWS];
    const hx_rows collected = {hx_contiguous(memory, call->out.first.type), sizeof memory[0]};
    const bool collects = call->is_running && !are_neighbours(call->out);
    const size_t height = collects || !are_neighbours(call->a) ? COLLECTED_ROWS : BLOCK;
    for (size_t first = 0; first < call->rows; first += height) {
        const size_t count = hx_min(call->rows - first, height);
        const hx_rows a = hx_transposed(hx_from_row(call->a, first));
        hx_rows out = hx_transposed(hx_from_row(call->out, first));
        if (!call->is_running)
            out.row_stride = 0;
        hx_strip last = {0};
        for (size_t at = 0; at < call->length; at += PLACES) {
            const size_t places = hx_min(call->length - at, PLACES);
            if (!hx_proceed(places * count))
                return false;
            const hx_rows results = hx_from_row(out, at);
            last = fold_columns(collects ? collected : results, hx_from_row(a, at), last, places,
                                count, with);
            for (size_t i = 0; collects && i < count; i++)
                hx_copy(hx_row_of(hx_transposed(results), i),
                        hx_row_of(hx_transposed(collected), i), places);
        }
    }
    return true;
}

static bool fold_short_rows(const hx_folds *call, const folding *with) {
    const uint64_t identity = identity_of(with);
    for (size_t i = 0; i < call->rows; i++) {
        if (i % FEW_ROWS == 0 &&
            !hx_proceed(hx_min(call->rows - i, FEW_ROWS) * hx_max(call->length, 1)))
            return false;
        hx_strip out = hx_row_of(call->out, i);
        if (!call->is_running) {
            out.stride = 0;
            hx_put(out, 0, identity);
        }
        fold_in_turn(out, hx_row_of(call->a, i), call->length, identity, *with);
    }
    return true;
}

static bool fold_rows(const hx_folds *call, const folding *with) {
    if (call->rows > FEW_ROWS && call->length > 0 &&
        (are_neighbours(call->a) || call->length <= (call->op == HX_MULMOD ? LONG_ROW : SHORT_ROW)))
        return fold_across(call, with);
    if (call->length <= SHORT_ROW)
        return fold_short_rows(call, with);
    for (size_t i = 0; i < call->rows; i++) {
        const hx_strip out = hx_row_of(call->out, i);
        const hx_strip a = hx_row_of(call->a, i);
        if (!(call->is_running ? run_along(out, a, call->length, identity_of(with), with)
                               : total_along(out, a, call->length, with)))
            return false;
    }
    return true;
}

static bool fold_whole_rows(const void *context, size_t part, size_t parts, hx_error *error) {
    const hx_folds *call = context;
    const size_t end = call->rows * (part + 1) / parts;
    hx_folds run = *call;
    for (size_t at = call->rows * part / parts; at < end; at += run.rows) {
        folding with = {.op = call->op};
        if (!hx_get_modulus(call->q, at, "q", &with.q, error))
            return false;
        run.rows = hx_run_length(hx_skip(call->q, at), end - at);
        run.out = hx_from_row(call->out, at);
        run.a = hx_from_row(call->a, at);
        if (!fold_rows(&run, &with))
            return hx_interrupted(error);
    }
    return true;
}

// ---- One row, of which each thread takes a stretch ----

typedef struct {
    hx_strip out, a, totals;
    size_t length;
    folding with;
} long_row;

static bool total_stretch(const void *context, size_t part, size_t parts, hx_error *error) {
    const long_row *row = context;
    const size_t first = row->length * part / parts;
    return total_along(hx_skip(row->totals, part), hx_skip(row->a, first),
                       row->length * (part + 1) / parts - first, &row->with) ||
           hx_interrupted(error);
}

// Takes the running totals of the stretches.
static bool run_stretch(const void *context, size_t part, size_t parts, hx_error *error) {
    const long_row *row = context;
    const size_t first = row->length * part / parts;
    const uint64_t start = part == 0 ? identity_of(&row->with) : hx_get(row->totals, part - 1);
    return run_along(hx_skip(row->out, first), hx_skip(row->a, first),
                     row->length * (part + 1) / parts - first, start, &row->with) ||
           hx_interrupted(error);
}

static bool share_row(const hx_folds *call, size_t i, size_t parts, hx_error *error) {
    uint64_t totals[HX_MAX_THREADS];
    long_row row = {hx_row_of(call->out, i),
                    hx_row_of(call->a, i),
                    hx_contiguous(totals, call->out.first.type),
                    call->length,
                    {.op = call->op}};
    if (!hx_get_modulus(call->q, i, "q", &row.with.q, error) ||
        !hx_run_parts(total_stretch, &row, parts, error))
        return false;
    const uint64_t total =
        fold_in_turn(row.totals, row.totals, parts, identity_of(&row.with), row.with);
    if (call->is_running)
        return hx_run_parts(run_stretch, &row, parts, error);
    hx_put(row.out, 0, total);
    return true;
}

bool hx_compute_folds(const hx_folds *call, hx_error *error) {
    const hx_row_sharing sharing = hx_sharing_of(call->rows, call->length);
    hx_folds whole = *call;
    whole.rows = sharing.whole_rows;
    bool ok = hx_run_parts(fold_whole_rows, &whole, sharing.parts, error);
    for (size_t i = whole.rows; ok && i < call->rows; i++)
        ok = share_row(call, i, sharing.parts_per_row, error);
    return ok;
}

#include "operators/permute.h"

#include "runtime/dispatch/dispatch.h"
#include "runtime/loops/spans.h"

// A strip whose type is a constant, so that each access compiles to one instruction.
HX_INLINE hx_strip typed(hx_strip strip, hx_type type) { return hx_contiguous(strip.data, type); }

bool hx_check_galois(hx_strip g, size_t count, hx_error *error) {
    for (size_t i = 0; i < (g.stride == 0 ? hx_min(count, 1) : count); i++) {
        const bool negative = hx_is_negative(g, i);
        const uint64_t value = hx_get(g, i);
        if (value % 2 == 0)
            return hx_refuse(error, "g=%s%" PRIu64 HX_EVEN_GALOIS, negative ? "-" : "",
                             negative ? -value : value);
    }
    return true;
}

enum { LOG_SHORT_ROW = 5 };

// out[i] = in[bitrev(factor * bitrev(i) + offset)], or in[bitrev(i)] if `factor` is 0.
static void permute_short_row(hx_strip out, hx_strip in, unsigned width, uint32_t factor,
                              uint32_t offset) {
    uint64_t copy[1 << LOG_SHORT_ROW];
    for (uint32_t i = 0; i < 1U << width; i++)
        copy[i] = hx_get(in, i);
    for (uint32_t i = 0; i < 1U << width; i++) {
        const uint32_t reversed = hx_reverse_bits(i, width);
        hx_put(out, i,
               copy[factor ? hx_reverse_bits(factor * reversed + offset, width) : reversed]);
    }
}

// ---- Bit reversal in place ----

// The indices that share their middle bits form a square, whose lines are contiguous. Squares trade
// places in pairs, so each cache line is read once and written once (Carter and Gatlin, "Towards an
// Optimal Bit-Reversal Permutation Program", 1998).
enum { LOG_SIDE = 3, SIDE = 1 << LOG_SIDE };

typedef struct {
    uint64_t at[SIDE][SIDE];
} square;

HX_INLINE void load_square(square *to, hx_strip from, size_t pitch) {
    for (size_t line = 0; line < SIDE; line++)
        HX_UNROLLED for (size_t i = 0; i < SIDE; i++) to->at[line][i] =
            hx_get(from, line * pitch + i);
}

HX_INLINE void store_mirrored(hx_strip to, size_t pitch, const square *from) {
    static const uint8_t reversed[SIDE] = {0, 4, 2, 6, 1, 5, 3, 7};
    for (size_t line = 0; line < SIDE; line++)
        HX_UNROLLED for (size_t i = 0; i < SIDE; i++)
            hx_put(to, line * pitch + i, from->at[reversed[i]][reversed[line]]);
}

HX_INLINE void reverse_squares(hx_strip out, hx_strip in, unsigned log_length, size_t first,
                               size_t end) {
    const unsigned middle_bits = log_length - 2 * LOG_SIDE;
    const size_t pitch = (size_t)SIDE << middle_bits;
    for (size_t middle = first; middle < end; middle++) {
        const size_t partner = hx_reverse_bits((uint32_t)middle, middle_bits);
        // One of the two moves both. Were it always the lower, the first thread would get the most.
        if ((partner < middle) != ((partner ^ middle) >> 1 & 1))
            continue;
        square squares[2];
        load_square(&squares[0], hx_skip(in, middle * SIDE), pitch);
        load_square(&squares[1], hx_skip(in, partner * SIDE), pitch);
        store_mirrored(hx_skip(out, partner * SIDE), pitch, &squares[0]);
        store_mirrored(hx_skip(out, middle * SIDE), pitch, &squares[1]);
    }
}

static void reverse_span(const void *context, size_t first, size_t count) {
    const hx_row *row = context;
    if (hx_size_of(row->out.type) == 4)
        reverse_squares(typed(row->out, HX_UINT32), typed(row->in[0], HX_UINT32), row->log_length,
                        first, first + count);
    else
        reverse_squares(typed(row->out, HX_UINT64), typed(row->in[0], HX_UINT64), row->log_length,
                        first, first + count);
}

// ---- Bit reversal from one row to another ----

// In runs of 2^log_run outputs, whose places are constants.
HX_INLINE void reverse_runs(hx_strip out, hx_strip in, unsigned log_length, unsigned log_run) {
    const unsigned log_runs = log_length - log_run;
    for (uint32_t run = 0; run < 1U << log_runs; run++) {
        const hx_strip from = hx_skip(in, hx_reverse_bits(run, log_runs));
        HX_UNROLLED for (uint32_t i = 0; i < 1U << log_run; i++) hx_put(
            out, (run << log_run) + i, hx_get(from, hx_reverse_bits(i, log_run) << log_runs));
    }
}

// For short rows. Each length is compiled by itself.
HX_INLINE void reverse_by_words(hx_strip out, hx_strip in, unsigned log_length) {
    HX_UNROLLED for (unsigned known = 0; known <= LOG_SHORT_ROW; known++) {
        if (log_length == known)
            reverse_runs(out, in, known, (unsigned)hx_min(known, 4));
    }
}

typedef struct {
    const hx_layout_kernels *kernels;
    hx_reversal_args args;
} bound_reversal;

static void reverse_tiles(const void *context, size_t first, size_t count) {
    const bound_reversal *bound = context;
    bound->kernels->reverse_tiles(&bound->args, first, count);
}

bool hx_reverse_apart(hx_strip out, hx_strip in, unsigned log_length, hx_workspace *space,
                      hx_error *error) {
    if (log_length <= LOG_SHORT_ROW) {
        if (hx_size_of(out.type) == 4)
            reverse_by_words(typed(out, HX_UINT32), typed(in, HX_UINT32), log_length);
        else
            reverse_by_words(typed(out, HX_UINT64), typed(in, HX_UINT64), log_length);
        return true;
    }
    if (space->reverser == NULL)
        space->reverser = hx_engine_for_length(HX_LAYOUT, hx_size_of(out.type), 1, log_length / 2);
    const hx_engine *engine = space->reverser;
    const unsigned log_side =
        (unsigned)hx_min(log_length / 2, hx_log2(engine->lanes) + HX_LOG_TILE_VECTORS);
    const bound_reversal bound = {engine->layout, {out.data, in.data, log_length, log_side}};
    return hx_run_spans((hx_spans){reverse_tiles, &bound, (size_t)1 << (log_length - 2 * log_side),
                                   (size_t)1 << 2 * log_side},
                        space->threads, error);
}

bool hx_bit_reverse_row(const hx_row *row, hx_workspace *space, hx_error *error) {
    if (row->out.data != row->in[0].data)
        return hx_reverse_apart(row->out, row->in[0], row->log_length, space, error);
    if (row->log_length <= LOG_SHORT_ROW) {
        permute_short_row(row->out, row->in[0], row->log_length, 0, 0);
        return true;
    }
    const size_t squares = (size_t)1 << (row->log_length - 2 * LOG_SIDE);
    return hx_run_spans((hx_spans){reverse_span, row, squares, (size_t)SIDE * SIDE}, space->threads,
                        error);
}

// ---- Automorphisms of transformed data ----

// Output i is input j, where bitrev(j) = g * bitrev(i) + (g - 1) / 2 modulo n.
//
// An index is the number of an aligned block, followed by a place in that block. Reversed, the
// place becomes the high bits, and high bits of a sum or a product never affect lower ones. So all
// of an output block comes from one input block. The order within it depends only on g and on what
// the lower bits carry into the high ones, and can be tabulated for each carry. For the same reason
// each aligned pair comes from an aligned pair, and likewise for 4 and 8.
enum { LOG_BLOCK = HX_LOG_BLOCK, BLOCK = HX_BLOCK };

typedef struct {
    hx_block_order orders[BLOCK]; // by carry
    uint32_t reversed[];          // the bit reversal of each block's number
} block_tables;

static void fill_reversed(block_tables *tables, uint32_t blocks) {
    uint32_t *reversed = tables->reversed;
    reversed[0] = 0;
    for (size_t known = 1; known < blocks; known *= 2)
        for (size_t i = 0; i < known; i++)
            reversed[known + i] = reversed[i] + (uint32_t)(blocks / 2 / known);
}

void hx_fill_block_orders(hx_block_order by_carry[HX_BLOCK], uint32_t factor) {
    static const uint8_t reversed[BLOCK] = {0, 8, 4, 12, 2, 10, 6, 14, 1, 9, 5, 13, 3, 11, 7, 15};
    hx_block_order by_sum;
    for (size_t sum = 0; sum < BLOCK; sum++) {
        by_sum.places[sum][0] = (uint8_t)(2 * reversed[sum]);
        by_sum.places[sum][1] = (uint8_t)(2 * reversed[sum] + 1);
    }
    for (size_t i = 0; i < BLOCK; i++)
        HX_UNROLLED for (uint32_t carry = 0; carry < BLOCK; carry++) memcpy(
            by_carry[carry].places[i], by_sum.places[(factor * reversed[i] + carry) % BLOCK], 2);
}

typedef struct {
    hx_strip out, in;
    unsigned log_blocks;
    uint32_t g;
    const block_tables *tables;
    size_t first_block; // the one at the start of `out`
} block_moves;

// Gives the number of the block that this one comes from.
HX_INLINE size_t source_of(const block_moves *all, size_t block, const hx_block_order **order) {
    const uint32_t sum = all->g * all->tables->reversed[block] + all->g / 2;
    *order = &all->tables->orders[(sum >> all->log_blocks) % BLOCK];
    return all->tables->reversed[sum & ((1U << all->log_blocks) - 1)];
}

static void move_narrow_words(block_moves all, size_t first, size_t end) {
    for (size_t block = first; block < end; block++) {
        const hx_block_order *order;
        const hx_strip from =
            hx_skip(typed(all.in, HX_UINT32), source_of(&all, block, &order) * BLOCK);
        const hx_strip to = hx_skip(typed(all.out, HX_UINT32), (block - all.first_block) * BLOCK);
        HX_UNROLLED for (size_t i = 0; i < BLOCK; i += 2) {
            const size_t place = order->places[i][0]; // twice the lane
            const uint32_t even = *(const uint32_t *)(from.data + 2 * place);
            const uint32_t odd = *(const uint32_t *)(from.data + 2 * (place ^ 2));
            hx_put(to, i, even);
            hx_put(to, i + 1, odd);
        }
    }
}

static void move_wide_words(block_moves all, size_t first, size_t end) {
    enum { AT_ONCE = 64 };
    const hx_layout_kernels *kernels = hx_engine_for(HX_LAYOUT, 8, 1)->layout;
    hx_block_move moves[AT_ONCE];
    for (; first < end; first += AT_ONCE) {
        const size_t count = hx_min(end - first, AT_ONCE);
        for (size_t i = 0; i < count; i++)
            moves[i].from =
                (const uint64_t *)all.in.data + source_of(&all, first + i, &moves[i].order) * BLOCK;
        kernels->move_blocks((uint64_t *)all.out.data + (first - all.first_block) * BLOCK, moves,
                             count);
    }
}

static void move_span(const void *context, size_t first, size_t count) {
    const block_moves *all = context;
    if (hx_size_of(all->out.type) == 4)
        move_narrow_words(*all, first, first + count);
    else
        move_wide_words(*all, first, first + count);
}

static const block_tables *tables_for(uint32_t g, unsigned log_blocks, hx_workspace *space,
                                      hx_error *error) {
    block_tables *tables = hx_workspace_memory(
        space, HX_OPERATOR_MEMORY, sizeof *tables + (sizeof(uint32_t) << log_blocks), error);
    if (tables == NULL)
        return NULL;
    if (space->tabulated_galois == 0)
        fill_reversed(tables, 1U << log_blocks);
    if (space->tabulated_galois % BLOCK != g % BLOCK) // the orders depend on no other bits of g
        hx_fill_block_orders(tables->orders, g);
    space->tabulated_galois = g;
    return tables;
}

bool hx_automorphism_ntt_row(const hx_row *row, hx_workspace *space, hx_error *error) {
    if (!hx_check_galois(row->parameter, 1, error))
        return false;
    const uint32_t g = (uint32_t)hx_get(row->parameter, 0);
    if (row->log_length <= LOG_SHORT_ROW) {
        permute_short_row(row->out, row->in[0], row->log_length, g, g / 2);
        return true;
    }
    const unsigned log_blocks = row->log_length - LOG_BLOCK;
    const block_tables *tables = tables_for(g, log_blocks, space, error);
    hx_strip in;
    if (tables == NULL || !hx_input_apart(row, space, &in, error))
        return false;
    const block_moves moves = {row->out, in, log_blocks, g, tables, 0};
    return hx_run_spans((hx_spans){move_span, &moves, (size_t)1 << log_blocks, BLOCK},
                        space->threads, error);
}

bool hx_automorphism_ntt_span(uint64_t *out, const uint64_t *in, unsigned log_length, uint32_t g,
                              size_t first, size_t count, hx_workspace *space, hx_error *error) {
    if (log_length <= LOG_SHORT_ROW) {
        permute_short_row(hx_words(out), hx_words(in), log_length, g, g / 2);
        return true;
    }
    const unsigned log_blocks = log_length - LOG_BLOCK;
    const block_moves moves = {
        hx_words(out), hx_words(in), log_blocks, g, tables_for(g, log_blocks, space, error),
        first / BLOCK};
    if (moves.tables != NULL)
        move_span(&moves, first / BLOCK, count / BLOCK);
    return moves.tables != NULL;
}

size_t hx_automorphism_ntt_image(unsigned log_length, uint32_t g, size_t first, size_t count) {
    const unsigned width = log_length - hx_log2(count);
    if (width == 0)
        return 0;
    uint32_t inverse = g; // right in 3 bits, which each of Newton's steps doubles
    for (unsigned right = 3; right < width; right *= 2)
        inverse *= 2 - g * inverse;
    const uint32_t source = hx_reverse_bits((uint32_t)(first / count), width);
    return count * hx_reverse_bits(inverse * (source - g / 2), width);
}

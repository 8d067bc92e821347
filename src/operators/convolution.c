// The choice of a method, and the method by transforms: a long operand meets a shorter one in
// blocks, by overlap-save (Oppenheim and Schafer, "Discrete-Time Signal Processing", on block
// convolution).
#include "operators/convolution.h"

#include "operators/ntt.h"
#include "operators/polymul.h"
#include "runtime/base/blocks.h"
#include "runtime/base/threads.h"
#include "runtime/dispatch/dispatch.h"
#include "runtime/loops/map.h"
#include "runtime/loops/spans.h"

enum {
    FEW_TERMS = 16,      // up to here sums always win,
    FEW_PRODUCTS = 4096, // and up to here
    LOG_SMALLEST = 7,    // of a block
    LOG_CACHED = 15,     // longer transforms cost more for each butterfly
    NARROW_BITS = 30,    // up to here, transforms are fastest on 4-byte words
    OVERHANG_SHARE = 4,  // see convolve_range()
    FEWEST_BLOCKS = 4,   // about, for a thread to have blocks of its own
};

// The coefficients from `first` to `end`, with the operands cut down to what takes part in them.
static hx_convolution range_of(const hx_convolution *call, size_t first, size_t end) {
    const size_t unused_a = first - hx_min(first, call->terms - 1);
    const size_t unused_b = first - hx_min(first, call->length - 1);
    const size_t length = hx_min(call->length, end) - unused_a;
    const size_t terms = hx_min(call->terms, end) - unused_b;
    return (hx_convolution){hx_skip(call->out, first - call->first),
                            hx_skip(call->a, unused_a),
                            hx_skip(call->b, unused_b),
                            length,
                            terms,
                            first - unused_a - unused_b,
                            end - first,
                            call->q};
}

// ---- The choice. Costs are about picoseconds on one CPU: only their ratios matter. ----

static unsigned log_from(size_t length) { return hx_bit_length((length - 1) | 1); }

// Of the shortest single block that will do. What wraps round may spoil coefficients before
// `first`.
static unsigned log_of_whole(const hx_convolution *call) {
    return log_from(
        hx_max(call->first + call->count, call->length + call->terms - 1 - call->first));
}

// How many coefficients at the start of each block are of no use.
static size_t lead_of(const hx_convolution *call, unsigned log_size) {
    return log_size >= log_of_whole(call) ? call->first : call->terms - 1;
}

static double cost_of_sums(const hx_convolution *call) {
    const unsigned bits = call->q.bits;
    const size_t lanes = hx_engine_for(HX_PRODUCTS, 8, bits)->lanes;
    const double product = (bits <= 50 || lanes == 1 ? 500.0 : 1200.0) / (double)lanes;
    const size_t zeros = lanes > 1 ? 128 : 0; // vectors multiply some beyond the ends of `a`
    return product * (double)hx_min(call->count, call->length + zeros) * (double)(call->terms + 4);
}

// A modulus with the form of a transform prime counts as one, which spares a test of primality.
static double cost_of_blocks(const hx_convolution *call, unsigned log_size) {
    const size_t size = (size_t)1 << log_size;
    const size_t step = size - lead_of(call, log_size);
    const size_t blocks = (call->count + step - 1) / step;
    const bool is_direct = ((call->q.value - 1) & (size - 1)) == 0;
    const unsigned bits = is_direct ? call->q.bits : 50;
    const unsigned primes = is_direct ? 1 : (log_size + 2 * call->q.bits + 51) / 50;
    const uint64_t prime = is_direct ? call->q.value : UINT64_C(1) << (bits - 1);
    const size_t lanes = hx_transform_engine(8, prime, log_size)->lanes;
    const double butterfly = (bits <= 50 ? 500.0 : 1200.0) / (double)lanes;
    const double stages = log_size + 2 + (log_size > LOG_CACHED ? log_size - LOG_CACHED : 0);
    const double transform = 100e3 + butterfly * stages * (double)size;
    const double joining = call->q.bits > 62 ? 3500 : 600; // and loading
    return 400e3 +
           primes * ((double)(2 * blocks + 1) * transform + joining * (double)(blocks * size));
}

// Spares short calls the time that choosing takes.
static bool sums_surely_win(const hx_convolution *call) {
    return hx_min(call->terms, call->count) <= FEW_TERMS ||
           (hx_u128)call->terms * call->length <= FEW_PRODUCTS;
}

// Gives the logarithm of the size of a block, or 0 for sums.
static unsigned choose(const hx_convolution *call) {
    if (sums_surely_win(call))
        return 0;
    const size_t whole = hx_max(LOG_SMALLEST, log_of_whole(call));
    const size_t smallest = hx_max(LOG_SMALLEST, log_from(call->terms + call->terms / 2));
    unsigned best = 0;
    double least = cost_of_sums(call);
    for (size_t log = hx_min(smallest, whole); log <= hx_min(whole, HX_MAX_LOG_LENGTH); log++) {
        const double cost = cost_of_blocks(call, (unsigned)log);
        if (cost < least) {
            least = cost;
            best = (unsigned)log;
        }
    }
    return best;
}

// ---- Blocks ----

// Places `begin` to `end` of `to` get the residues of `from`, and the others zeros. Reducing them
// here keeps the signs of a few values at the edge from the checks of a transform.
typedef struct {
    hx_strip to, from;
    size_t begin, end;
    const hx_modulus *q;
} loading;

static void load_span(const void *context, size_t first, size_t count) {
    const loading *all = context;
    const size_t size = hx_size_of(all->to.type);
    const size_t begin = hx_min(hx_max(all->begin, first), first + count);
    const size_t end = hx_max(hx_min(all->end, first + count), begin);
    memset(hx_skip(all->to, first).data, 0, (begin - first) * size);
    memset(hx_skip(all->to, end).data, 0, (first + count - end) * size);
    if (begin == end)
        return;
    const hx_strip from = hx_skip(all->from, begin - all->begin);
    hx_map(HX_REDUCEMOD, hx_skip(all->to, begin), &from, end - begin, all->q);
}

static void store_span(const void *context, size_t first, size_t count) {
    const hx_strip *to_and_from = context;
    hx_copy(hx_skip(to_and_from[0], first), hx_skip(to_and_from[1], first), count);
}

// What one thread keeps from row to row.
typedef struct {
    hx_workspace space;
    bool b_repeats;
    // The factor whose transform polymul has left in the workspace, if any. That knows its modulus.
    const char *kept;
    size_t kept_terms, kept_size;
} convolver;

static bool convolve_in_blocks(const hx_convolution *call, unsigned log_size, convolver *with,
                               hx_error *error) {
    hx_workspace *space = &with->space;
    const size_t size = (size_t)1 << log_size;
    const size_t lead = lead_of(call, log_size);
    const size_t step = size - lead;
    const hx_transform_spec spec = {call->q.value, HX_SMALLEST_ROOT, log_size, .cyclic = true};
    const bool is_narrow = call->q.bits <= NARROW_BITS && hx_has_transform(&spec, HX_UINT32, space);
    const hx_type type = is_narrow ? HX_UINT32 : HX_UINT64;
    const bool is_square = lead == call->first && step >= call->count &&
                           call->length == call->terms && call->a.data == call->b.data &&
                           call->a.stride == call->b.stride && call->a.type == call->b.type;
    const hx_strip block =
        hx_contiguous(hx_take_scratch((is_square ? 1 : 2) * size * hx_size_of(type), error), type);
    if (block.data == NULL)
        return false;
    const hx_row product = {
        log_size,
        block,
        {block, hx_skip(block, is_square ? 0 : size)},
        call->q,
        .variant = HX_CYCLIC,
        .repeats = {false, !is_square && (step < call->count || with->b_repeats)}};
    if (with->kept != call->b.data || with->kept_terms != call->terms || with->kept_size != size)
        space->kept_factor_modulus = 0;
    with->kept = product.repeats[1] ? call->b.data : NULL;
    with->kept_terms = call->terms;
    with->kept_size = size;
    const loading factor = {product.in[1], call->b, 0, call->terms, &call->q};
    bool ok =
        is_square || hx_run_spans((hx_spans){load_span, &factor, size, 1}, space->threads, error);
    for (size_t at = 0; ok && at < call->count; at += step) {
        const size_t zeros = lead - hx_min(lead, call->first + at);
        const size_t start = call->first + at + zeros - lead;
        const loading window = {block, hx_skip(call->a, start), zeros, zeros + call->length - start,
                                &call->q};
        const hx_strip kept[] = {hx_skip(call->out, at), hx_skip(block, lead)};
        const hx_spans storing = {store_span, kept, hx_min(step, call->count - at), 1};
        const size_t work = hx_work_per_row(size);
        ok = ((space->threads > 1 ? hx_poll(work) : hx_proceed(work)) || hx_interrupted(error)) &&
             hx_run_spans((hx_spans){load_span, &window, size, 1}, space->threads, error) &&
             hx_polymul_row(&product, space, error) && hx_run_spans(storing, space->threads, error);
    }
    hx_return_scratch(block.data);
    return ok;
}

// ---- One range of coefficients ----

static bool convolve_by(unsigned log_size, const hx_convolution *call, convolver *with,
                        hx_error *error) {
    if (log_size != 0)
        return convolve_in_blocks(call, log_size, with, error);
    return hx_convolve_by_sums(call) || hx_interrupted(error);
}

// A product that is a little longer than a power of two is found in a block of that size. What
// hangs over, and the coefficients that it spoils, come from two small products.
static bool convolve_range(const hx_convolution *call, convolver *with, hx_error *error) {
    if (sums_surely_win(call))
        return convolve_by(0, call, with, error);
    const size_t half = (size_t)1 << (log_of_whole(call) - 1);
    const size_t overhang = call->length + call->terms - 1 - half;
    if (overhang > half / OVERHANG_SHARE || call->terms < half / OVERHANG_SHARE / 2)
        return convolve_by(choose(call), call, with, error);
    const size_t cuts[] = {0, overhang, half, SIZE_MAX};
    for (size_t i = 1; i < HX_COUNT(cuts); i++) {
        const size_t first = hx_max(cuts[i - 1], call->first);
        const size_t end = hx_min(cuts[i], call->first + call->count);
        if (first >= end)
            continue;
        const hx_convolution part = range_of(call, first, end);
        if (!convolve_by(choose(&part), &part, with, error))
            return false;
    }
    return true;
}

// ---- Threads ----

// As hx_parts_for() counts it: a sweep for every eight terms, until transforms take over.
static size_t work_of(size_t terms, size_t count) {
    return hx_max(terms, count) * (1 + hx_min(hx_min(terms, count), 64) / 8);
}

typedef struct {
    const hx_convolution *call;
    size_t threads; // that share each transform
} sharing;

static bool run_range(const void *context, size_t part, size_t parts, hx_error *error) {
    const sharing *shared = context;
    const hx_convolution *call = shared->call;
    const hx_convolution share = range_of(call, call->first + call->count * part / parts,
                                          call->first + call->count * (part + 1) / parts);
    convolver with = {.space = {.threads = shared->threads}};
    const bool ok = convolve_range(&share, &with, error);
    hx_close_workspace(&with.space);
    return ok;
}

bool hx_convolve(const hx_convolution *call, hx_error *error) {
    if (hx_convolve_if_tiny(call))
        return true;
    const size_t parts = hx_min(call->count, hx_parts_for(work_of(call->terms, call->count)));
    if (parts == 1 || call->count / parts >= FEWEST_BLOCKS * call->terms || choose(call) == 0)
        return hx_run_parts(run_range, &(sharing){call, 1}, parts, error);
    return hx_run_parts(run_range, &(sharing){call, parts}, 1, error);
}

static hx_convolution row_of(const hx_convolutions *batch, size_t row) {
    return (hx_convolution){
        hx_polynomial_of(batch->out, batch->shape, row).first,
        hx_polynomial_of(batch->a, batch->shape, row).first,
        hx_polynomial_of(batch->b, batch->shape, row).first,
        batch->length,
        batch->terms,
        batch->first,
        batch->count,
        hx_modulus_of(hx_get(hx_polynomial_of(batch->q, batch->shape, row).first, 0))};
}

typedef struct {
    const hx_convolutions *batch;
    size_t rows;
} whole_rows;

static bool run_rows(const void *context, size_t part, size_t parts, hx_error *error) {
    const whole_rows *all = context;
    const size_t axes = all->batch->shape.axes;
    convolver with = {.space = {.threads = 1},
                      .b_repeats = all->rows > 1 && all->batch->b.batch_strides[axes - 1] == 0};
    bool ok = true;
    for (size_t i = all->rows * part / parts; ok && i < all->rows * (part + 1) / parts; i++) {
        const hx_convolution row = row_of(all->batch, i);
        if (hx_convolve_if_tiny(&row)) {
            ok = hx_proceed(row.length * row.terms) || hx_interrupted(error);
            continue;
        }
        const hx_convolution needed = range_of(&row, row.first, row.first + row.count);
        ok = convolve_range(&needed, &with, error);
    }
    hx_close_workspace(&with.space);
    return ok;
}

// Threads take whole rows. Those that are left over are split, if they are long enough for that.
bool hx_convolve_batch(const hx_convolutions *call, hx_error *error) {
    const size_t rows = hx_count_of(call->shape);
    const size_t work = work_of(call->terms, call->count);
    const size_t parts = hx_parts_for(rows * work);
    const whole_rows whole = {call, hx_parts_for(work) > 1 ? rows - rows % parts : rows};
    bool ok = whole.rows == 0 || hx_run_parts(run_rows, &whole, hx_min(parts, whole.rows), error);
    for (size_t i = whole.rows; ok && i < rows; i++) {
        const hx_convolution row = row_of(call, i);
        ok = hx_convolve(&row, error);
    }
    return ok;
}

#include "operators/scale.h"

#include "runtime/dispatch/dispatch.h"
#include "runtime/loops/staging.h"

enum {
    BLOCK = 512,
    FEW = 16, // up to here, setting a kernel up costs more than it saves
};

// Takes x < q and gives [0, p), with no branch on x. The dividend is below q * 2^64, and the
// quotient at most p.
static void scale_block(uint64_t *x, size_t count, const hx_modulus *q, uint64_t p) {
    // Shifting x, not the product, spares the division its 128-bit shift.
    const unsigned shift = 64 - q->bits;
    const hx_modulus shifted = {q->value << shift, q->reciprocal, 64};
    const uint64_t half = q->value / 2 << shift;
    for (size_t i = 0; i < count; i++) {
        const uint64_t quotient = hx_divide((hx_u128)(x[i] << shift) * p + half, &shifted).quotient;
        x[i] = hx_difference_or(quotient, p, quotient);
    }
}

typedef struct {
    hx_scaling_kernel *kernel;
    const hx_modulus *q;
    uint64_t p;
} bound_kernel;

static size_t call_kernel(void *context, void *out, const void *const in[], size_t count) {
    const bound_kernel *bound = context;
    return bound->kernel(out, in[0], count, bound->q, bound->p);
}

// Takes up to BLOCK values, whose p may differ.
static bool scale_on_scalars(const hx_elementwise_call *run, size_t first, size_t count,
                             const hx_modulus *q, hx_error *error) {
    _Alignas(HX_CACHE_LINE) uint64_t x[BLOCK];
    hx_map(HX_REDUCEMOD, hx_words(x), (hx_strip[]){hx_skip(run->in[0], first)}, count, q);
    for (size_t done = 0; done < count;) {
        const hx_strip p = hx_skip(run->parameter, first + done);
        if (!hx_check_modulus(p, 0, "p", error))
            return false;
        const size_t equal = hx_run_length(p, count - done);
        scale_block(x + done, equal, q, hx_get(p, 0));
        done += equal;
    }
    hx_copy(hx_skip(run->out, first), hx_words(x), count);
    return true;
}

bool hx_scalemod(const hx_elementwise_call *run, const hx_modulus *q, hx_error *error) {
    for (size_t at = 0, count = 0; at < run->count; at += count) {
        const hx_strip targets = hx_skip(run->parameter, at);
        if (!hx_check_modulus(targets, 0, "p", error))
            return false;
        const uint64_t p = hx_get(targets, 0);
        const hx_engine *engine = hx_engine_for(HX_SUMS, 8, hx_bit_length(q->value | p));
        count = engine->scaling != NULL ? hx_run_length(targets, run->count - at) : 0;
        if (count > FEW) {
            bound_kernel bound = {engine->scaling, q, p};
            const hx_strip a = hx_skip(run->in[0], at);
            hx_run_staged(&(hx_staged_call){call_kernel, &bound, engine, q, hx_skip(run->out, at),
                                            &a, .inputs = 1},
                          count);
            continue;
        }
        count = hx_min(BLOCK, run->count - at);
        if (!scale_on_scalars(run, at, count, q, error))
            return false;
    }
    return true;
}

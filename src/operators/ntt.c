#include "operators/ntt.h"

#include "runtime/dispatch/dispatch.h"
#include "core/primes.h"
#include "operators/permute.h"
#include "runtime/base/interrupt.h"
#include "runtime/base/tally.h"
#include "runtime/base/threads.h"

// From this length on a transform takes milliseconds, and each phase is cut into slices.
enum { LOG_LONG = 18, SLICES = 4 };

typedef struct {
    hx_transform_phase *phase;
    const hx_transform_args *args;
    size_t work;
} shared_phase;

static bool run_phase_part(const void *context, size_t part, size_t parts, hx_error *error) {
    (void)error;
    const shared_phase *shared = context;
    hx_tally_work(shared->work / parts);
    shared->phase(shared->args, part, parts);
    return true;
}

static bool run_plan(const hx_plan *plan, const hx_transform_args *args, size_t threads) {
    const hx_transform_kernels *kernels = plan->engine->transform;
    const bool is_long = plan->spec.log_length >= LOG_LONG;
    const size_t slices = is_long && threads <= 1 ? SLICES : 1;
    const size_t work = hx_work_per_row((size_t)1 << plan->spec.log_length);
    for (size_t i = 0; i < HX_COUNT(kernels->forward); i++) {
        shared_phase shared = {plan->spec.inverse ? kernels->inverse[i] : kernels->forward[i], args,
                               work / HX_COUNT(kernels->forward)};
        for (size_t slice = 0; slice < slices; slice++) {
            if (is_long && !hx_poll(HX_POLL_WORK))
                return false;
            if (threads > 1)
                hx_run_parts(run_phase_part, &shared, threads, NULL);
            else
                shared.phase(args, slice, slices);
        }
    }
    return true;
}

// Where no engine transforms 4-byte words, one for 8-byte words stands in.
static const hx_engine *engine_for(const hx_transform_spec *spec, hx_type type) {
    const hx_engine *engine = hx_transform_engine(hx_size_of(type), spec->q, spec->log_length);
    return engine != NULL ? engine : hx_transform_engine(8, spec->q, spec->log_length);
}

// Testing q for primality costs as much as a short transform, so both answers are remembered: a
// modulus with a plan is prime.
bool hx_has_transform(const hx_transform_spec *spec, hx_type type, hx_workspace *space) {
    if ((spec->q - 1) % hx_root_order(spec) != 0 || spec->q == space->last_nonprime)
        return false;
    if (hx_workspace_finds_plan(space, spec, engine_for(spec, type)) || hx_is_prime(spec->q))
        return true;
    space->last_nonprime = spec->q;
    return false;
}

bool hx_transform_by_plan(hx_strip out, hx_strip in, const hx_plan *plan, hx_workspace *space,
                          hx_error *error) {
    const size_t length = (size_t)1 << plan->spec.log_length;
    const hx_engine *engine = plan->engine;
    const bool widen = engine->word_size > hx_size_of(out.type);
    // An aligned output serves as the work array, which leaves that much more of the cache.
    const bool works_in_out =
        engine->transform->can_work_in_out && !widen && (uintptr_t)out.data % HX_CACHE_LINE == 0;
    uint64_t *work = works_in_out
                         ? (uint64_t *)out.data
                         : hx_workspace_memory(space, HX_TRANSFORM_MEMORY,
                                               length * engine->word_size * (1 + widen), error);
    if (work == NULL)
        return false;

    hx_transform_args args = {&plan->twiddles, out.data, in.data, work,
                              hx_may_be_negative(in, length)};
    if (widen) {
        args.in = args.out = work + length;
        hx_copy(hx_words(args.in), in, length);
    }
    if (!run_plan(plan, &args, space->threads))
        return hx_interrupted(error);
    if (widen)
        hx_copy(out, hx_words(args.out), length);
    return true;
}

bool hx_transform(hx_strip out, hx_strip in, const hx_transform_spec *spec, hx_workspace *space,
                  hx_error *error) {
    const hx_plan *plan = hx_workspace_plan(space, spec, engine_for(spec, out.type), error);
    return plan != NULL && hx_transform_by_plan(out, in, plan, space, error);
}

bool hx_start_forward(hx_open_transform *open, uint64_t *out, hx_strip in,
                      const hx_transform_spec *spec, hx_workspace *space, hx_error *error) {
    const hx_plan *plan = hx_workspace_plan(space, spec, engine_for(spec, HX_UINT64), error);
    if (plan == NULL)
        return false;
    const hx_transform_kernels *kernels = plan->engine->transform;
    open->finish = NULL;
    if (kernels->forward_span == NULL || !kernels->can_work_in_out ||
        (uintptr_t)out % HX_CACHE_LINE != 0 || spec->log_length < HX_LOG_SPAN ||
        spec->log_length >= LOG_LONG)
        return hx_transform_by_plan(hx_words(out), in, plan, space, error);
    *open = (hx_open_transform){{&plan->twiddles, out, in.data, out, hx_is_signed(in.type)},
                                kernels->forward_span};
    kernels->forward[0](&open->args, 0, 1);
    return true;
}

// The bit-reversed values lie in the workspace, where they are aligned.
static bool transform_in_order(const hx_row *row, const hx_transform_spec *spec,
                               hx_workspace *space, hx_error *error) {
    const hx_type type = spec->inverse ? row->in[0].type : row->out.type;
    void *memory =
        hx_workspace_memory(space, HX_OPERATOR_MEMORY, hx_size_of(type) << row->log_length, error);
    if (memory == NULL)
        return false;
    const hx_strip reversed = hx_contiguous(memory, type);
    if (spec->inverse)
        return hx_reverse_apart(reversed, row->in[0], row->log_length, space, error) &&
               hx_transform(row->out, reversed, spec, space, error);
    return hx_transform(reversed, row->in[0], spec, space, error) &&
           hx_reverse_apart(row->out, reversed, row->log_length, space, error);
}

bool hx_transform_row(const hx_row *row, hx_workspace *space, hx_error *error) {
    const bool is_natural = row->variant & HX_NATURAL;
    const uint64_t default_root = is_natural ? HX_GENERATED_ROOT : HX_SMALLEST_ROOT;
    hx_transform_spec spec = {
        .q = row->q.value,
        .root = row->parameter.data ? hx_get_residue(row->parameter, 0, &row->q) : default_root,
        .log_length = row->log_length,
        .cyclic = row->variant & HX_CYCLIC,
        .inverse = row->variant & HX_INVERSE,
    };
    if (is_natural && row->log_length > 1)
        return transform_in_order(row, &spec, space, error);
    return hx_transform(row->out, row->in[0], &spec, space, error);
}

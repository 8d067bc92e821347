// All the steps run on one block of coefficients before the next, so the temporaries stay in cache.
#include "operators/program.h"

#include "core/multiword.h"
#include "operators/program_schedule.h"
#include "runtime/base/blocks.h"
#include "runtime/base/interrupt.h"
#include "runtime/base/threads.h"
#include "runtime/loops/dot.h"
#include "runtime/loops/map.h"

enum { BLOCK = HX_PROGRAM_BLOCK, PITCH = HX_PROGRAM_PITCH };

typedef struct {
    const hx_program *program;
    const hx_schedule *schedule;
    hx_rows in, out;
    size_t count;
    uint64_t *temporaries, *operands;
    uint64_t *number, *half; // one word per step each
} block;

static hx_strip register_of(const block *at, uint64_t number) {
    const hx_program *program = at->program;
    if (number < program->inputs)
        return hx_row_of(at->in, number);
    number -= program->inputs;
    if (number < program->temporaries)
        return hx_words(at->temporaries + number * PITCH);
    return hx_row_of(at->out, number - program->temporaries);
}

// Adds terms straight from their registers. With `inputs_only`, it passes over the temporaries.
static void add_terms(const block *at, hx_strip target, hx_strip addend,
                      const hx_program_term *terms, size_t count, bool inputs_only,
                      const hx_modulus *q) {
    hx_terms group;
    group.addend = addend;
    group.count = 0;
    for (size_t i = 0; i < count; i++) {
        if (!inputs_only || terms[i].source < at->program->inputs) {
            group.a[group.count] = register_of(at, terms[i].source);
            group.b[group.count++] = hx_constant(&terms[i].factor);
        }
        if (group.count == 0 || (group.count < HX_DOT_TERMS && i + 1 < count))
            continue;
        // A single product with a constant is cheaper than a sum, unless it adds a constant too.
        const bool is_single = group.count == 1 && target.type != HX_UINT32;
        if (is_single && group.addend.stride != 0)
            hx_map(HX_FMAMOD, target, (hx_strip[]){group.a[0], group.b[0], group.addend}, at->count,
                   q);
        else if (is_single && hx_get(group.addend, 0) == 0)
            hx_map(HX_MULMOD, target, (hx_strip[]){group.a[0], group.b[0]}, at->count, q);
        else
            hx_dot(target, &group, at->count, q);
        group.addend = target;
        group.count = 0;
    }
}

static void run_step(const block *at, size_t number, const hx_program_term *terms) {
    const hx_program_step *step = &at->program->steps[number];
    const hx_scheduled_step *scheduled = &at->schedule->steps[number];
    const hx_combination *combination = &scheduled->combination;
    const hx_strip target = register_of(at, step->target);
    const bool combines = combination->terms != 0;
    for (size_t i = 0; i < scheduled->preparation_count; i++) {
        const hx_preparation *row = &scheduled->preparations[i];
        hx_prepare_row(
            combination->form,
            (hx_matrix){(char *)(at->operands + row->slot * PITCH), PITCH * sizeof(uint64_t)},
            at->temporaries + row->temporary * PITCH, at->count,
            at->schedule->steps[row->temporary].combination.q.bits);
    }
    if (combines)
        hx_combine(target, combination, at->operands, at->count, NULL);
    add_terms(at, target, combines ? target : hx_constant(&step->constant), terms, step->terms,
              combines, &combination->q);
    if (number < at->program->temporaries) // a last vector is prepared whole
        memset(at->temporaries + number * PITCH + at->count, 0,
               (hx_round_up(at->count, HX_MAX_LANES) - at->count) * sizeof(uint64_t));
}

// This and the next give false if they are interrupted.
static bool read_numbers(const block *at) {
    enum { PER_REPORT = 32 };
    const hx_program *program = at->program;
    const size_t words = program->step_count;
    for (size_t i = 0; i < at->count; i++) {
        if (i % PER_REPORT == 0 && !hx_proceed(PER_REPORT * words * words))
            return false;
        for (size_t used = 0; used < words; used++) {
            const size_t digit = words - 1 - used;
            hx_append_digit(at->number, used, program->steps[digit].modulus,
                            at->temporaries[digit * PITCH + i]);
        }
        if (program->result == HX_GIVES_DOUBLES) {
            double value = hx_difference_as_double(at->number, at->half, words);
            memcpy(hx_skip(at->out.first, i).data, &value, sizeof value);
            continue;
        }
        for (size_t word = 0; word < program->result_words; word++)
            hx_put(hx_row_of(at->out, word), i, at->number[word]);
    }
    return true;
}

static bool run_block(const block *at) {
    const hx_program *program = at->program;
    const hx_program_term *terms = program->terms;
    for (size_t i = 0; i < program->step_count; terms += program->steps[i++].terms) {
        if (!hx_proceed(at->count * program->steps[i].terms))
            return false;
        run_step(at, i, terms);
    }
    for (size_t i = 0; program->result == HX_GIVES_DIGITS && i < program->temporaries; i++)
        hx_copy(hx_row_of(at->out, i), hx_words(at->temporaries + i * PITCH), at->count);
    return program->result == HX_GIVES_RESIDUES || program->result == HX_GIVES_DIGITS ||
           read_numbers(at);
}

static void find_half(const hx_program *program, uint64_t *half) {
    half[0] = program->steps[0].modulus;
    for (size_t used = 1; used < program->step_count; used++)
        hx_append_digit(half, used, program->steps[used].modulus, 0);
    hx_halve(half, program->step_count);
}

static hx_rows locate(const hx_program_call *call, hx_limb_array array, size_t polynomial,
                      size_t coefficient) {
    const hx_rows limbs =
        hx_polynomial_of(array, (hx_batch_shape){call->batch_axes, call->batch_shape}, polynomial);
    return (hx_rows){hx_skip(limbs.first, coefficient), limbs.row_stride};
}

typedef struct {
    const hx_program_call *call;
    hx_schedule schedule;
    size_t block_length, blocks_per_row, blocks;
} scheduled_call;

// Long blocks call the kernels less often, and short ones keep many rows in the first-level cache.
static void cut_into_blocks(scheduled_call *all) {
    enum { FEW_ROWS = 8 };
    const hx_program_call *call = all->call;
    const size_t rows = call->program->temporaries + all->schedule.slots;
    all->block_length = rows <= FEW_ROWS ? BLOCK : BLOCK / 2;
    all->blocks_per_row = (call->length + all->block_length - 1) / all->block_length;
    all->blocks =
        all->blocks_per_row * hx_count_of((hx_batch_shape){call->batch_axes, call->batch_shape});
}

static bool run_part(const void *context, size_t part, size_t parts, hx_error *error) {
    const scheduled_call *all = context;
    const hx_program_call *call = all->call;
    const hx_schedule *schedule = &all->schedule;
    const hx_program *program = call->program;
    const size_t words = (program->temporaries + schedule->slots) * PITCH + 2 * program->step_count;
    block at = {program, schedule, .temporaries = hx_take_scratch(words * sizeof(uint64_t), error)};
    if (at.temporaries == NULL)
        return false;
    at.operands = at.temporaries + program->temporaries * PITCH;
    at.number = at.operands + schedule->slots * PITCH;
    at.half = at.number + program->step_count;
    if (program->result == HX_GIVES_DOUBLES)
        find_half(program, at.half);
    bool ok = true;
    for (size_t i = all->blocks * part / parts; ok && i < all->blocks * (part + 1) / parts; i++) {
        const size_t polynomial = i / all->blocks_per_row;
        const size_t first = i % all->blocks_per_row * all->block_length;
        at.in = locate(call, call->in, polynomial, first);
        at.out = locate(call, call->out, polynomial, first);
        at.count = hx_min(call->length - first, all->block_length);
        ok = run_block(&at);
    }
    hx_return_scratch(at.temporaries);
    return ok || hx_interrupted(error);
}

bool hx_run_program(const hx_program_call *call, hx_error *error) {
    scheduled_call scheduled;
    scheduled.call = call;
    if (!hx_schedule_program(&scheduled.schedule, call->program, error))
        return false;
    cut_into_blocks(&scheduled);
    const size_t work =
        scheduled.blocks * hx_min(call->length, scheduled.block_length) * call->program->step_count;
    const bool ok =
        hx_run_parts(run_part, &scheduled, hx_min(hx_parts_for(work), scheduled.blocks), error);
    hx_drop_schedule(&scheduled.schedule);
    return ok;
}

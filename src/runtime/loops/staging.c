// The kernel runs straight on the caller's arrays for as long as they are contiguous and in range.
// Everything else goes through it a block at a time, by way of buffers on the stack.
#include "runtime/loops/staging.h"

#include "runtime/dispatch/dispatch.h"

enum {
    BLOCK = 512, // elements; a multiple of every vector length, as is its half
    BUFFERED_WORDS = (HX_MAX_STAGED_INPUTS + 1) * BLOCK / 2,
};

typedef struct {
    const hx_staged_call *call;
    hx_type type;      // of the kernel's words
    size_t block;      // elements in each buffer
    uint64_t *buffers; // one for each input, then one for the output
} stage;

static hx_strip buffer_of(const stage *at, unsigned operand) {
    return hx_contiguous(at->buffers + operand * at->block, at->type);
}

// Whether the kernel's range check must not see this input, which is then reduced beforehand.
static bool must_reduce(const hx_staged_call *call, hx_strip in, size_t count) {
    enum { PROBED = 256 }; // vectors would lose much of their speed to reading a whole row twice
    if (call->takes_any_words || !hx_is_signed(in.type) || in.stride == 0)
        return false;
    // Under a modulus of 64 bits, the check could not tell a negative value from a residue.
    return call->q->bits == 64 ||
           hx_may_be_negative(in, call->engine->lanes == 1 ? count : hx_min(count, PROBED));
}

// `from` is contiguous, and may be `to`.
static void reduce(hx_strip to, hx_strip from, size_t count, const hx_modulus *q) {
    const hx_engine *reducer = hx_map_engine(HX_PRODUCTS, hx_size_of(to.type), q->value);
    const hx_map_args args = {to.data, {from.data}, .is_signed = hx_is_signed(from.type)};
    // Its vectors may be longer than those of the kernel that is being fed.
    for (size_t i = reducer->products[HX_REDUCE](&args, count, q); i < count; i++)
        hx_put(to, i, hx_get_residue(from, i, q));
}

// Gives `count` elements of an input from `first` on as contiguous words, with zeros up to
// `padded`.
static const void *stage_input(const stage *at, unsigned input, size_t first, size_t count,
                               size_t padded, bool reduces) {
    const size_t size = hx_size_of(at->type);
    const hx_strip buffer = buffer_of(at, input);
    hx_strip from = hx_skip(at->call->in[input], first);
    if (from.stride == 0)
        return buffer.data; // filled once, with the constant's residue
    if (count != padded || !hx_is_contiguous(from, size)) {
        hx_copy(buffer, from, count);
        memset(hx_skip(buffer, count).data, 0, (padded - count) * size);
        from = hx_contiguous(buffer.data, hx_resized(from.type, size));
    }
    if (!reduces)
        return from.data;
    reduce(buffer, from, padded, at->call->q);
    return buffer.data;
}

// Computes up to one block from `first` on. Gives how many elements: all, if it `reduces`.
static size_t run_block(const stage *at, size_t first, size_t count, bool reduces) {
    const hx_staged_call *call = at->call;
    const size_t padded = (count + call->engine->lanes - 1) & -call->engine->lanes;
    const void *in[HX_MAX_STAGED_INPUTS];
    for (unsigned input = 0; input < call->inputs; input++)
        in[input] = stage_input(at, input, first, count, padded, reduces);
    const hx_strip out = hx_skip(call->out, first);
    if (count == padded && hx_is_contiguous(out, hx_size_of(at->type)))
        return call->kernel(call->context, out.data, in, count);
    const hx_strip buffer = buffer_of(at, call->inputs);
    const size_t done = hx_min(count, call->kernel(call->context, buffer.data, in, padded));
    hx_copy(out, buffer, done);
    return done;
}

static size_t run_directly(const hx_staged_call *call, size_t first, size_t count) {
    const void *in[HX_MAX_STAGED_INPUTS];
    for (unsigned input = 0; input < call->inputs; input++)
        in[input] = hx_skip(call->in[input], first).data;
    return call->kernel(call->context, hx_skip(call->out, first).data, in, count);
}

void hx_run_staged(const hx_staged_call *call, size_t count) {
    _Alignas(HX_CACHE_LINE) uint64_t buffers[BUFFERED_WORDS];
    const size_t size = call->engine->word_size;
    const size_t lanes = call->engine->lanes;
    const stage at = {call, hx_unsigned_type(size),
                      (call->inputs + 1) * BLOCK <= BUFFERED_WORDS ? BLOCK : BLOCK / 2, buffers};
    bool always_reduces = false;
    bool is_direct = hx_is_contiguous(call->out, size);
    for (unsigned input = 0; input < call->inputs; input++) {
        always_reduces = always_reduces || must_reduce(call, call->in[input], count);
        is_direct &= !always_reduces && hx_is_contiguous(call->in[input], size);
        if (call->in[input].stride == 0) {
            const uint64_t residue = hx_get_residue(call->in[input], 0, call->q);
            hx_copy(buffer_of(&at, input), hx_constant(&residue),
                    hx_min(at.block, hx_round_up(count, lanes)));
        }
    }

    // A vector that straddles two cache lines costs double, so a short first block aligns the rest.
    size_t done =
        is_direct && count >= HX_WORTH_ALIGNING ? -(uintptr_t)call->out.data / size % lanes : 0;
    if (done != 0)
        done = run_block(&at, 0, done, false);
    while (done < count) {
        size_t wanted = count - done;
        size_t computed = 0;
        if (is_direct && wanted >= lanes) {
            wanted &= -lanes;
            computed = run_directly(call, done, wanted);
        } else if (!always_reduces) {
            wanted = hx_min(wanted, at.block);
            computed = run_block(&at, done, wanted, false);
        }
        done += computed;
        if (computed < wanted) // the kernel met a value out of its range
            done += run_block(&at, done, hx_min(count - done, at.block), true);
    }
}

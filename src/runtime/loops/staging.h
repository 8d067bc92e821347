// Feeds any integers, with any strides, to a kernel that takes only contiguous words in its range.
#ifndef HX_RUNTIME_LOOPS_STAGING_H
#define HX_RUNTIME_LOOPS_STAGING_H

#include "kernels/engine.h"
#include "runtime/loops/strip.h"

enum {
    HX_MAX_STAGED_INPUTS = 1 + 2 * HX_DOT_TERMS,
    HX_WORTH_ALIGNING = 2048, // elements, from which a first block aligns the output's vectors
};

// Calls the kernel on these arrays. Gives, and stops, as an hx_map_kernel does.
typedef size_t hx_staged_kernel(void *context, void *out, const void *const in[], size_t count);

typedef struct {
    hx_staged_kernel *kernel;
    void *context;
    const hx_engine *engine; // the kernel's
    const hx_modulus *q;
    hx_strip out; // it may be an input, or start before one
    const hx_strip *in;
    unsigned inputs;
    bool takes_any_words; // the kernel has no range check
} hx_staged_call;

// Whether an engine of 4-byte words can read this input.
static inline bool hx_fits_short_words(hx_strip in) {
    return in.stride == 0 || hx_word_size_for(in.type) == 4;
}

// The engine's words must hold every input that is not constant.
void hx_run_staged(const hx_staged_call *call, size_t count);

#endif

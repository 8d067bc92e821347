#include "runtime/loops/dot.h"

#include "runtime/dispatch/dispatch.h"
#include "runtime/loops/staging.h"

// The kernel with its arguments. Array i of the caller's is to fill the pointer `slots[i]`.
typedef struct {
    hx_dot_kernel *kernel;
    hx_dot_args args;
    const hx_modulus *q;
    unsigned count;
    hx_strip arrays[HX_MAX_STAGED_INPUTS];
    const void **slots[HX_MAX_STAGED_INPUTS];
} bound_kernel;

static size_t call_kernel(void *context, void *out, const void *const in[], size_t count) {
    bound_kernel *bound = context;
    bound->args.out = out;
    for (unsigned i = 0; i < bound->count; i++)
        *bound->slots[i] = in[i];
    return bound->kernel(&bound->args, count, bound->q);
}

static void add_array(bound_kernel *bound, hx_strip array, const void **slot) {
    bound->arrays[bound->count] = array;
    bound->slots[bound->count++] = slot;
}

// Constants become the kernel's own arguments, where it has room for them.
static void bind_operands(bound_kernel *bound, const hx_terms *terms, const hx_modulus *q) {
    hx_dot_args *args = &bound->args;
    bound->q = q;
    bound->count = 0;
    args->terms = terms->count;
    args->addend = args->b[0] = NULL;
    args->constant = 0;
    if (terms->addend.stride == 0)
        args->constant = hx_get_residue(terms->addend, 0, q);
    else
        add_array(bound, terms->addend, &args->addend);
    bool has_factors = true;
    for (unsigned term = 0; term < terms->count; term++)
        has_factors &= terms->b[term].stride == 0;
    for (unsigned term = 0; term < terms->count; term++) {
        add_array(bound, terms->a[term], &args->a[term]);
        if (has_factors)
            args->factors[term] = hx_get_residue(terms->b[term], 0, q);
        else
            add_array(bound, terms->b[term], &args->b[term]);
    }
}

static const hx_engine *choose_engine(const bound_kernel *bound, hx_strip out) {
    bool is_short = hx_word_size_for(out.type) == 4;
    for (unsigned i = 0; is_short && i < bound->count; i++)
        is_short = hx_fits_short_words(bound->arrays[i]);
    const hx_engine *engine = is_short ? hx_engine_for(HX_PRODUCTS, 4, bound->q->bits) : NULL;
    return engine != NULL ? engine : hx_engine_for(HX_PRODUCTS, 8, bound->q->bits);
}

void hx_dot(hx_strip out, const hx_terms *terms, size_t count, const hx_modulus *q) {
    bound_kernel bound; // not zeroed: that would cost as much as a short row
    bind_operands(&bound, terms, q);
    const hx_engine *engine = choose_engine(&bound, out);
    bound.kernel = engine->dot;
    hx_run_staged(&(hx_staged_call){call_kernel, &bound, engine, q, out, bound.arrays, bound.count,
                                    .takes_any_words = false},
                  count);
}

// Runs the transforms of an installed FLINT's fft_small, in place. flint.py compiles it.
#include <flint/fft_small.h>

#if __FLINT_RELEASE < 30300
#error "This adapter needs the fft_small of FLINT 3.3 or later."
#endif

const char *version(void) { return FLINT_VERSION; }

int takes_prime(ulong q) { return fft_small_mulmod_satisfies_bounds(q); }

size_t plan_bytes(void) { return sizeof(sd_fft_ctx_struct); }

void open_plans(sd_fft_ctx_struct *plans, const ulong *q, size_t limbs) {
    for (size_t i = 0; i < limbs; i++)
        sd_fft_ctx_init_prime(plans + i, q[i]);
}

void close_plans(sd_fft_ctx_struct *plans, size_t limbs) {
    for (size_t i = 0; i < limbs; i++)
        sd_fft_ctx_clear(plans + i);
}

void run_forward(sd_fft_ctx_struct *plans, double *data, size_t limbs, size_t n) {
    for (size_t i = 0; i < limbs; i++)
        sd_fft_trunc(plans + i, data + i * n, n_clog2(n), n, n);
}

void run_inverse(sd_fft_ctx_struct *plans, double *data, size_t limbs, size_t n) {
    for (size_t i = 0; i < limbs; i++)
        sd_ifft_trunc(plans + i, data + i * n, n_clog2(n), n);
}

// The same from integers to reduced integers, by FLINT's own vector functions. `work` is one row.
static void run_on_words(int inverse, sd_fft_ctx_struct *plan, ulong *out, const ulong *in,
                         double *work, size_t n) {
    const vec4d q = vec4d_set_d(plan->p);
    const vec4d q_inverse = vec4d_set_d(plan->pinv);
    const vec4d scale = vec4d_set_d(-(plan->p - 1) / (double)n);
    for (size_t i = 0; i < n; i += 4)
        vec4d_store(work + i, vec4n_convert_limited_vec4d(vec4n_load_unaligned(in + i)));
    (inverse ? run_inverse : run_forward)(plan, work, 1, n);
    for (size_t i = 0; i < n; i += 4) {
        vec4d x = vec4d_load(work + i);
        if (inverse)
            x = vec4d_mulmod(x, scale, q, q_inverse);
        x = vec4d_reduce_to_0n(x, q, q_inverse);
        vec4n_store_unaligned(out + i, vec4d_convert_limited_vec4n(x));
    }
}

void run_words(int inverse, sd_fft_ctx_struct *plans, ulong *out, const ulong *in, double *work,
               size_t limbs, size_t n) {
    for (size_t i = 0; i < limbs; i++)
        run_on_words(inverse, plans + i, out + i * n, in + i * n, work, n);
}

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

// The definitions, by way of the compiler's 128-bit division. None of the library's arithmetic.
#ifndef REFERENCE_H
#define REFERENCE_H

#include "kernels/engine.h"
#include "runtime/loops/strip.h"

// A negative one comes as its two's complement.
uint64_t reference_value(hx_strip values, size_t i);
uint64_t reference_residue(hx_strip values, size_t i, uint64_t q);
uint64_t reference_mul_add(uint64_t a, uint64_t b, uint64_t c, uint64_t q);
// The bits of the int64 in [-q/2, q/2) that is congruent to the residue x.
uint64_t reference_center(uint64_t x, uint64_t q);
uint64_t reference_pow(uint64_t base, uint64_t exponent, uint64_t q);

// An element-wise kernel, and its result for the residues x. Those that it does not take are 0.
typedef struct {
    const char *name;
    bool is_sum;
    int index;
    unsigned inputs;
} kernel_case;

extern const kernel_case kernel_cases[11];
_Static_assert(HX_COUNT(kernel_cases) == HX_SUM_KERNELS + HX_PRODUCT_KERNELS, "each has a case");
uint64_t reference_kernel(const kernel_case *kernel, const uint64_t x[3], uint64_t factor,
                          uint64_t q);

// The prime that is 1 modulo `order`, next below `start` or next above it; 0 if none has its bits.
uint64_t reference_prime(uint64_t start, uint64_t order, bool upwards);
uint64_t reference_root(uint64_t order, uint64_t q);
uint64_t reference_smallest_root(uint64_t order, uint64_t q);

// The bit reversal of i, as an index below `length`.
size_t reference_reversed(size_t i, size_t length);

// out[i] = a(first * step^bitrev(i)), by halving the polynomial into even and odd coefficients.
void reference_transform(uint64_t *out, hx_strip a, size_t length, uint64_t first, uint64_t step,
                         uint64_t q);

#endif

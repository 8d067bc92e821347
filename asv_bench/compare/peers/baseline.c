// The yardstick: scalar radix-2 transforms with Harvey's lazy butterflies, Shoup's product by a
// constant and Barrett's general one. Deliberately untuned. Takes q < 2^62; gives [0, q).
#include <string.h>

#include "operands.h"

typedef unsigned __int128 Wide;

// Shoup's form of a constant: quotient = floor(value * 2^64 / q).
typedef struct {
    uint64_t value, quotient;
} Constant;

static uint64_t below(uint64_t x, uint64_t bound) { return x >= bound ? x - bound : x; }

// Takes any x; gives [0, 2q).
static uint64_t times(uint64_t x, Constant c, uint64_t q) {
    return x * c.value - (uint64_t)((Wide)x * c.quotient >> 64) * q;
}

// Values stay below 4q.
static void forward(uint64_t *a, size_t n, const Constant *twiddles, uint64_t q) {
    for (size_t blocks = 1, half = n / 2; blocks < n; blocks *= 2, half /= 2)
        for (size_t block = 0; block < blocks; block++) {
            const Constant w = twiddles[blocks + block];
            uint64_t *low = a + 2 * half * block, *high = low + half;
            for (size_t j = 0; j < half; j++) {
                const uint64_t x = below(low[j], 2 * q), y = times(high[j], w, q);
                low[j] = x + y;
                high[j] = x + 2 * q - y;
            }
        }
    for (size_t j = 0; j < n; j++)
        a[j] = below(below(a[j], 2 * q), q);
}

// Values stay below 2q. No butterfly reads twiddles[0], so it holds 1/n.
static void inverse(uint64_t *a, size_t n, const Constant *twiddles, uint64_t q) {
    for (size_t blocks = n / 2, half = 1; blocks > 0; blocks /= 2, half *= 2)
        for (size_t block = 0; block < blocks; block++) {
            const Constant w = twiddles[blocks + block];
            uint64_t *low = a + 2 * half * block, *high = low + half;
            for (size_t j = 0; j < half; j++) {
                const uint64_t x = low[j], y = high[j];
                low[j] = below(x + y, 2 * q);
                high[j] = times(x + 2 * q - y, w, q);
            }
        }
    const Constant scale = twiddles[0];
    for (size_t j = 0; j < n; j++)
        a[j] = below(times(a[j], scale, q), q);
}

void run_forward(const Operands *x, const Constant *twiddles) {
    for (size_t i = 0, at = 0; i < x->limbs; i++, at += x->n)
        forward(memcpy(x->out + at, x->a + at, x->n * sizeof *x->a), x->n, twiddles + at, x->q[i]);
}

void run_inverse(const Operands *x, const Constant *twiddles) {
    for (size_t i = 0, at = 0; i < x->limbs; i++, at += x->n)
        inverse(memcpy(x->out + at, x->a + at, x->n * sizeof *x->a), x->n, twiddles + at, x->q[i]);
}

void run_mulmod(const Operands *operands) {
    const Operands x = *operands;
    for (size_t i = 0; i < x.limbs; i++) {
        const uint64_t q = x.q[i];
        const int shift = 63 - __builtin_clzll(q);
        const uint64_t reciprocal = (uint64_t)(((Wide)1 << (64 + shift)) / q);
        for (size_t j = i * x.n; j < (i + 1) * x.n; j++) {
            const Wide product = (Wide)x.a[j] * x.b[j];
            // Short of the true quotient by at most 2.
            const uint64_t quotient = (Wide)(uint64_t)(product >> shift) * reciprocal >> 64;
            x.out[j] = below(below((uint64_t)product - quotient * q, 2 * q), q);
        }
    }
}

void run_fmamod(const Operands *operands) {
    const Operands x = *operands;
    for (size_t i = 0; i < x.limbs; i++) {
        const uint64_t q = x.q[i];
        const Constant factor = {x.factor[i], (uint64_t)(((Wide)x.factor[i] << 64) / q)};
        for (size_t j = i * x.n; j < (i + 1) * x.n; j++)
            x.out[j] = below(below(times(x.a[j], factor, q), q) + x.b[j], q);
    }
}

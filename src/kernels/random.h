// The kernels behind the samplers. Engines of 4-byte words make the key stream; those of 8-byte
// words do the rest.
#ifndef HX_KERNELS_RANDOM_H
#define HX_KERNELS_RANDOM_H

#include "core/compiler.h"

// The key stream comes in pages: as many ChaCha20 blocks as the widest vector has lanes.
enum {
    HX_CHACHA_WORDS = 16,
    HX_PAGE_BLOCKS = 16,
    HX_PAGE_DRAWS = HX_PAGE_BLOCKS * HX_CHACHA_WORDS / 2, // of 64 bits
};

typedef struct {
    uint32_t words[8];
} hx_key;

// Entry i is 2^63 times the probability that |x| <= i, and is below 2^63.
typedef struct {
    const uint64_t *thresholds;
    size_t length;
} hx_cumulative_table;

typedef struct {
    // Writes one page of ChaCha20 with a 64-bit block counter and a 64-bit nonce.
    void (*key_stream)(void *out, const hx_key *key, uint64_t nonce, uint64_t page);
    // Replaces whole pages of draws by signed values. A draw's top bit is the sign; the magnitude
    // is the count of thresholds that its other bits reach.
    void (*look_up)(uint64_t *draws, size_t count, hx_cumulative_table table);
    // Takes signed values with |x| < q; gives [0, q).
    void (*lift)(uint64_t *out, const uint64_t *values, size_t count, uint64_t q);
} hx_random_kernels;

#endif

// The table that an engine fills: one instruction set, one arithmetic, one size of array element.
#ifndef HX_KERNELS_ENGINE_H
#define HX_KERNELS_ENGINE_H

#include "core/modulus.h"
#include "kernels/random.h"

// ---- Element-wise ----

// Contiguous arrays of the engine's words. `out` may be one of the inputs.
typedef struct {
    void *out;
    const void *in[3];
    uint64_t factor; // in [0, q), for the kernels that take one
    bool is_signed;  // for `reduce`
} hx_map_args;

// Gives the count of leading elements that it computed, all in [0, q). It stops, without having
// stored them, at a last partial vector or at a block with an input that it does not take.
typedef size_t hx_map_kernel(const hx_map_args *args, size_t count, const hx_modulus *q);

typedef enum { HX_ADD, HX_SUB, HX_NEG, HX_SUM_KERNELS } hx_sum_kernel;

typedef enum {
    HX_REDUCE,    // a; takes everything
    HX_MUL,       // a * b
    HX_MUL_ADD,   // a * b + c
    HX_SCALE,     // a * factor
    HX_SCALE_ADD, // a * factor + b
    HX_PRODUCT_KERNELS
} hx_product_kernel;

// ---- Transforms ----

// Entry 2^s + i is the twiddle of block i of forward stage s, or its inverse. For the inverse,
// entry 0 is 1/n, and entry 1 includes that factor.
typedef struct {
    hx_modulus modulus;
    unsigned log_length;
    void *table; // `twiddle_size` bytes for each of the n entries, in the engine's own layout
} hx_twiddles;

typedef struct {
    const hx_twiddles *twiddles;
    void *out;      // n words, which receive [0, q)
    const void *in; // n words of any value; may overlap `out`
    void *work;     // n words, aligned to a cache line
    bool is_signed;
} hx_transform_args;

// A transform is two phases, one after the other. The parts of a phase may run at the same time.
typedef void hx_transform_phase(const hx_transform_args *args, size_t part, size_t parts);

typedef struct {
    unsigned min_log_length;
    size_t twiddle_size;
    // Sets `count` entries, from `first` on, to values in [0, q).
    void (*encode)(hx_twiddles *twiddles, size_t first, const uint64_t *values, size_t count);
    hx_transform_phase *forward[2], *inverse[2];
} hx_transform_kernels;

// ---- Moving words ----

typedef struct {
    char *data;
    ptrdiff_t pitch; // bytes from one contiguous row to the next
} hx_matrix;

typedef struct {
    // The count of leading words that equal the first. It stops early, so it is for public data.
    size_t (*run_length)(const void *words, size_t count);
    // Whether all are equal, in a time that does not depend on them.
    bool (*all_equal)(const void *words, size_t count);
    // `from` has that many rows and columns, both multiples of the engine's lanes.
    void (*transpose)(hx_matrix to, hx_matrix from, size_t rows, size_t columns);
} hx_layout_kernels;

// ---- The engine. It leaves out the groups of kernels that another serves better. ----

typedef struct {
    const char *name;
    unsigned min_bits, max_bits; // of q
    size_t word_size, lanes;
    hx_map_kernel *const *sums;     // by hx_sum_kernel; they take [0, q)
    hx_map_kernel *const *products; // by hx_product_kernel; they take [0, 2^bits)
    const hx_transform_kernels *transform;
    const hx_layout_kernels *layout;
    const hx_random_kernels *random;
} hx_engine;

#endif

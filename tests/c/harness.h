// What the checks share: inputs, guarded buffers and the count of results.
#ifndef HARNESS_H
#define HARNESS_H

#include "runtime/loops/strip.h"

#include "kernels/engine.h"

extern bool quick; // fewer cases, for emulators
extern bool brief; // one size of modulus, where only the accesses to memory matter

void seed_random(uint64_t seed);
uint64_t random_word(void);

typedef enum {
    RANDOM, // these five lie in [0, q)
    ZEROS,
    LARGEST,
    HALVES, // next to q/2, the largest where residues are signed
    ALTERNATING,
    TOP,     // 2^bits - 1
    Q_SIZED, // below 2^bits, many of them at the top
    ANY,     // any word
    PATTERNS
} pattern;

typedef enum { EITHER_END, START, END } buffer_end;
extern buffer_end guarded_end;

// At its guarded end, it borders on a page that cannot be touched.
hx_strip new_buffer(size_t count, hx_type type);
void free_buffers(void);
void fill(hx_strip buffer, size_t count, pattern kind, uint64_t q);

// Small, even and composite ones, and those at which the engine changes.
enum { SAMPLE_MODULI = 13 };
uint64_t sample_modulus(size_t i);
// `q`, unless the engine serves only one modulus.
uint64_t modulus_for(const hx_engine *engine, uint64_t q);
// The words whose two halves are each next to 0, 2^31 or 2^32: there, sums of halves start to
// carry.
enum { EDGE_WORDS = 81 };
uint64_t edge_word(size_t i);
// Of the types that an array modulo q may have.
hx_type random_type(uint64_t q);
hx_type random_narrow_type(void);
const char *backend_name(void);

// Counts a check. If it failed, prints the message.
bool expect(bool passed, const char *format, ...) __attribute__((format(printf, 2, 3)));
// Prints the counts, and gives the exit status.
int report(void);

void check_maps(const hx_engine *engine);
void check_transforms(const hx_engine *engine);
void check_extremes(const hx_engine *engine);
void check_carries(const hx_engine *engine);
void sweep_primes(const hx_engine *engine);
void check_layout(const hx_engine *engine);
void check_random(const hx_engine *engine);
void check_dot(const hx_engine *engine);
void check_combinations(const hx_engine *engine);
void check_digits(const hx_engine *engine);
void check_lwe_kernels(const hx_engine *engine);
void check_compare(const hx_engine *engine);
void check_scaling(const hx_engine *engine);
void check_wrapping(const hx_engine *engine);
void check_pieces(void);

// These go through the run time, on the current back end.
void check_dispatch(void);
void check_rows(void);
void check_powers(void);
void check_inner_products(void);
void check_convolutions(void);
void check_gadget(void);
void check_programs(void);
void check_key_switching(void);
void check_lwe(void);

#endif

// What the checks share: inputs, guarded buffers and the count of results.
#ifndef HARNESS_H
#define HARNESS_H

#include "runtime/strip.h"

#include "kernels/engine.h"

extern bool quick; // fewer cases, for emulators

uint64_t random_word(void);

typedef enum {
    RANDOM, // these four lie in [0, q)
    ZEROS,
    LARGEST,
    ALTERNATING,
    NARROW, // below 2^bits, many of them at the top
    ANY,    // any word
    PATTERNS
} pattern;

// Ends, or starts, at a page that cannot be touched: buffers take turns.
hx_strip new_buffer(size_t count, hx_type type);
void free_buffers(void);
void fill(hx_strip buffer, size_t count, pattern kind, uint64_t q);

// Counts a check. If it failed, prints the message.
bool expect(bool passed, const char *format, ...) __attribute__((format(printf, 2, 3)));
// Prints the counts, and gives the exit status.
int report(void);

void check_maps(const hx_engine *engine);
void check_transforms(const hx_engine *engine);
void check_layout(const hx_engine *engine);
void check_random(const hx_engine *engine);
void check_dispatch(const char *expected_backend);

#endif

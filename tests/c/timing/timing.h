// Runs each operator on several secrets, while an observer looks for what depends on them.
#ifndef TIMING_H
#define TIMING_H

#include "runtime/loops/strip.h"

// ---- The cases ----

enum { MAX_LOG_LENGTH = 15, MAX_WORDS = 1 << MAX_LOG_LENGTH };

typedef enum { REDUCED, SMALL, LARGE } range; // small values are signed, and large ones are not

typedef struct trial trial;
struct trial {
    const char *name;
    void (*run)(const trial *);
    unsigned variant, shape; // for `run` to interpret
    size_t length;
    size_t words; // how many secret ones it reads
    // Its revealed facts rightly differ between secrets, so only the taint check can judge it.
    bool varies;
    range values;
    uint64_t q;
    hx_strip secret, out; // of MAX_WORDS each
};

// These fill in what `with` leaves open, and pass each case to examine().
void try_operators(trial with, bool quick);
void try_matrices(trial with, bool quick);
void try_samplers(trial with);
void examine(const trial *subject);
void require(bool holds, const char *otherwise);

// Shapes; a length of whole blocks and a tail; more terms than a kernel takes at once.
enum { PLAIN, CONSTANT, REPEATED, STRIDED, MANY_MODULI };
enum { MIXED_LENGTH = 75, TERMS = 9 };

static inline void try_case(trial with, const char *name, void (*run)(const trial *), size_t length,
                            size_t words) {
    with.name = name;
    with.run = run;
    with.length = length;
    with.words = words;
    examine(&with);
}

static inline hx_strip spaced(hx_strip strip, size_t step) {
    strip.stride *= (ptrdiff_t)step;
    return strip;
}

static inline hx_rows rows_of(hx_strip strip, size_t step, size_t row_step) {
    return (hx_rows){spaced(strip, step), spaced(strip, row_step).stride};
}

// ---- The observer: taint.c, or steps.c ----

typedef struct {
    uint64_t digest; // must be the same for all the secrets of a case
    unsigned faults; // uses of a secret that the observer saw by itself
} observation;

extern const bool observer_tracks_taint;

void begin_watch(const void *secret, size_t bytes);
observation end_watch(void);

#endif

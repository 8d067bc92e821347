// The calls that check_faults.c makes fail. Each reads `in` and writes `out`, which starts as a
// copy of it.
#ifndef SCENARIOS_H
#define SCENARIOS_H

#include "runtime/base/error.h"

enum { WORDS = 1 << 18, ROW = 1 << 14 };

extern uint64_t in[WORDS], out[WORDS], primes[WORDS / ROW];

typedef struct {
    const char *name;
    bool (*run)(hx_error *error);
    bool allocates, polls;
} scenario;

extern const scenario scenarios[];
extern const size_t scenario_count;

#endif

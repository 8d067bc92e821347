// What every adapter is given. native.py holds the same layout.
#pragma once

#include <stddef.h>
#include <stdint.h>

typedef struct {
    uint64_t *out;
    const uint64_t *a, *b;      // (limbs, n), reduced
    const uint64_t *factor, *q; // (limbs,)
    size_t limbs, n;
} Operands;

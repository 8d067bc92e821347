// An element-wise call as numpy makes it, with a modulus for every element.
#ifndef HX_RUNTIME_ELEMENTWISE_H
#define HX_RUNTIME_ELEMENTWISE_H

#include "runtime/map.h"

typedef struct {
    hx_map_operator op;
    size_t count;
    unsigned inputs;
    hx_strip out, in[3], q;
} hx_elementwise_call;

// Splits the call over threads, and into runs of one modulus.
bool hx_elementwise(const hx_elementwise_call *call, hx_error *error);

#endif

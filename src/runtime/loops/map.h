// An element-wise operator under one modulus, on any integers with any strides.
#ifndef HX_RUNTIME_LOOPS_MAP_H
#define HX_RUNTIME_LOOPS_MAP_H

#include "runtime/loops/strip.h"

typedef enum {
    HX_ADDMOD,
    HX_SUBMOD,
    HX_NEGMOD,
    HX_REDUCEMOD,
    HX_CENTERMOD,
    HX_MULMOD,
    HX_FMAMOD,
    HX_SUBMULMOD,
    HX_MAP_OPERATORS
} hx_map_operator;

// Gives [0, q), but HX_CENTERMOD gives signed values. `out` must have the bits for them. It may be
// an input, or start before it. Runs only inside a task of hx_run_parts().
void hx_map(hx_map_operator op, hx_strip out, const hx_strip *in, size_t count,
            const hx_modulus *q);

// The same, but it never looks whether all the factors are equal. Among partial products, that
// would show a zero.
void hx_map_blindly(hx_map_operator op, hx_strip out, const hx_strip *in, size_t count,
                    const hx_modulus *q);

#endif

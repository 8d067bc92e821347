// The layout of a table of twiddles: n values and then, if the arithmetic has them, n quotients.
#include "kernels/word.h"

#define TWIDDLE_SIZE (sizeof(lane) * (1 + FACTOR_HAS_QUOTIENT))

static void encode_twiddles(hx_twiddles *twiddles, size_t first, const uint64_t *values,
                            size_t count) {
    const hx_modulus q = twiddles->modulus;
    lane *table = (lane *)twiddles->table + first;
    for (size_t i = 0; i < count; i++) {
        lane_factor w = encode_factor(values[i], &q);
        table[i] = w.value;
        if (FACTOR_HAS_QUOTIENT)
            table[((size_t)1 << twiddles->log_length) + i] = w.quotient;
    }
}

typedef struct {
    arith m;
    const lane *values, *quotients;
} transform_constants;

HX_INLINE transform_constants constants_of(const hx_twiddles *twiddles) {
    const lane *table = twiddles->table;
    return (transform_constants){arith_of(&twiddles->modulus), table,
                                 table + ((size_t)FACTOR_HAS_QUOTIENT << twiddles->log_length)};
}

HX_INLINE factor twiddle_of(size_t block, const transform_constants *with) {
    return splat_factor((lane_factor){with->values[block], with->quotients[block]});
}

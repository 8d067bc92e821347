// The layout of a table of twiddles: n values, n quotients, or the one and then the other.
#include "kernels/word_type.h"

#define TWIDDLE_SIZE (sizeof(lane) * (TABLE_HAS_VALUES + TABLE_HAS_QUOTIENTS))

// Where the quotients start. If the table has only values or only quotients, both start at 0.
HX_INLINE size_t quotients_offset(const hx_twiddles *twiddles) {
    return (size_t)(TABLE_HAS_VALUES + TABLE_HAS_QUOTIENTS - 1) << twiddles->log_length;
}

static void encode_twiddles(hx_twiddles *twiddles, size_t first, const uint64_t *values,
                            size_t count) {
    const hx_modulus q = twiddles->modulus;
    lane *table = (lane *)twiddles->table + first;
    for (size_t i = 0; i < count; i++) {
        lane_factor w = encode_factor(values[i], &q);
        if (TABLE_HAS_VALUES)
            table[i] = w.value;
        if (TABLE_HAS_QUOTIENTS)
            table[quotients_offset(twiddles) + i] = w.quotient;
    }
}

typedef struct {
    arith m;
    const lane *values, *quotients;
    bool has_quotients; // from the caller, if the table stores none
} transform_constants;

HX_INLINE transform_constants constants_of(const hx_twiddles *twiddles) {
    const lane *table = twiddles->table;
    return (transform_constants){arith_of(&twiddles->modulus), table,
                                 table + quotients_offset(twiddles), false};
}

// A copy for one pass of a transform. Read through the pointer, `has_quotients` would be no
// constant, and would put a branch before every twiddle.
HX_INLINE transform_constants in_registers(const transform_constants *with) {
    return (transform_constants){with->m, with->values, with->quotients, false};
}

// Recovers the half of a factor that the table does not store.
HX_INLINE factor completed(factor loaded, const transform_constants *with) {
#if !TABLE_HAS_VALUES
    loaded.value = value_from_quotient(loaded.quotient, &with->m);
#elif defined(QUOTIENT_FROM_VALUE)
    if (!with->has_quotients)
        loaded.quotient = quotient_from_value(loaded.value, &with->m);
#endif
    (void)with;
    return loaded;
}

HX_INLINE factor twiddle_of(size_t block, const transform_constants *with) {
    return completed(splat_factor((lane_factor){with->values[block], with->quotients[block]}),
                     with);
}

// What the checking build asserts in the kernels that have no arithmetic of src/arith. Other builds
// do not evaluate the arguments.
#ifndef HX_KERNELS_ASSERTIONS_H
#define HX_KERNELS_ASSERTIONS_H

#if defined(HX_CHECK_BOUNDS) && defined(VECTOR_BITS)

#include "kernels/range_log.h"

HX_OUTLINE void assert_size(vecf x, uint64_t limit, const char *what) {
    for (size_t i = 0; i < sizeof x / sizeof x[0]; i++) {
        const double size = x[i] < 0 ? -x[i] : x[i];
        hx_log_range(RANGE_ANY, size < 0x1p63 ? (uint64_t)size : UINT64_MAX, limit, 0, what);
    }
}

HX_OUTLINE void assert_below(vec64 x, uint64_t limit, const char *what) {
    for (size_t i = 0; i < sizeof x / sizeof x[0]; i++)
        hx_log_range(RANGE_ANY, x[i], limit, 0, what);
}

// Every double is below `limit` in size; every word is below it.
#define HX_ASSERT_SIZE(x, limit, what) assert_size(x, limit, __BASE_FILE__ ": " what)
#define HX_ASSERT_BELOW(x, limit, what) assert_below(x, limit, __BASE_FILE__ ": " what)

#else

#define HX_ASSERT_SIZE(x, limit, what) (void)0
#define HX_ASSERT_BELOW(x, limit, what) (void)0

#endif

#endif

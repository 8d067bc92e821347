// The GNU C extensions that the whole library relies on. gcc and clang have them on every platform.
#ifndef HX_CORE_COMPILER_H
#define HX_CORE_COMPILER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#ifndef __SIZEOF_INT128__
#error "hexlufunc needs gcc or clang on a 64-bit CPU"
#endif

__extension__ typedef unsigned __int128 hx_u128;

// Kernels take compile-time constants as arguments, and count on inlining to fold them.
#define HX_INLINE static inline __attribute__((always_inline, unused))
#define HX_OUTLINE static __attribute__((noinline, unused))
#define HX_LIKELY(condition) __builtin_expect(!!(condition), 1)

// Full unrolling keeps small arrays of vectors in registers.
#if defined(HX_CHECK_BOUNDS) // which would only take longer to compile
#define HX_UNROLLED
#elif defined(__clang__)
#define HX_UNROLLED _Pragma("clang loop unroll(full)")
#else
#define HX_UNROLLED _Pragma("GCC unroll 16")
#endif

#define HX_COUNT(array) (sizeof(array) / sizeof((array)[0]))
#define HX_CACHE_LINE 64

#endif

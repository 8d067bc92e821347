/* The C interface of hexlufunc: negacyclic transforms and element-wise modular arithmetic, on the
 * best kernels for this CPU.
 *
 * - Any thread may call any function at any time. A call runs on its caller's thread alone.
 * - Arrays hold `count` (or the plan's n) words. `out` may be an input, but may not overlap one in
 *   any other way. With a count of 0 nothing is read, and the pointers may be NULL.
 * - A modulus is any 1 <= q < 2^64, and inputs may have any value. The factors name Intel HEXL's
 *   lazy ranges: an input factor f says that inputs are below f * q, and an output factor allows
 *   results up to there. Inputs below q are the fastest.
 * - A call that fails has written nothing, and hexlufunc_last_error() says why. */
#ifndef HEXLUFUNC_H
#define HEXLUFUNC_H

#include <stddef.h>
#include <stdint.h>

#if defined(_WIN32) && defined(HEXLUFUNC_BUILDING)
#define HEXLUFUNC_API __declspec(dllexport)
#elif defined(HEXLUFUNC_BUILDING)
#define HEXLUFUNC_API __attribute__((visibility("default")))
#else
#define HEXLUFUNC_API
#endif

#ifdef __cplusplus
extern "C" {
#endif

typedef enum {
    HEXLUFUNC_OK = 0,
    HEXLUFUNC_BAD_ARGUMENT = 1,
    HEXLUFUNC_NO_MEMORY = 2,
    /* HEXLUFUNC_BACKEND names no back end of this CPU. hexlufunc_set_backend() lifts this. */
    HEXLUFUNC_BAD_ENVIRONMENT = 3
} hexlufunc_status;

/* ---- The library ---- */

HEXLUFUNC_API const char *hexlufunc_version(void);
/* The cause of this thread's last failure, and the way out. Valid until its next failure. */
HEXLUFUNC_API const char *hexlufunc_last_error(void);
/* "avx512ifma", "avx512dq", "avx2", "neon" or "scalar". All give the same bits. */
HEXLUFUNC_API const char *hexlufunc_backend(void);
/* Plans that exist already keep their kernels. */
HEXLUFUNC_API hexlufunc_status hexlufunc_set_backend(const char *name);

/* ---- Primes and roots ---- */

/* 1 or 0, exactly. */
HEXLUFUNC_API int hexlufunc_is_prime(uint64_t q);
/* The smallest primitive root of unity modulo a prime, of a power-of-two order. */
HEXLUFUNC_API hexlufunc_status hexlufunc_root_of_unity(uint64_t *root, uint64_t order, uint64_t q);

/* ---- Transforms ---- */

/* The twiddles of both directions. A plan never changes, so threads may share it. */
typedef struct hexlufunc_plan hexlufunc_plan;

/* n is a power of two up to 2^24, and q a prime that is 1 modulo 2n. `root` is a primitive root of
 * unity of order 2n, or 0 for the smallest. On failure *plan is NULL. */
HEXLUFUNC_API hexlufunc_status hexlufunc_plan_create(hexlufunc_plan **plan, size_t n, uint64_t q,
                                                     uint64_t root);
/* NULL is fine. No other thread may be using the plan. */
HEXLUFUNC_API void hexlufunc_plan_destroy(hexlufunc_plan *plan);
/* These give 0 for NULL. */
HEXLUFUNC_API size_t hexlufunc_plan_length(const hexlufunc_plan *plan);
HEXLUFUNC_API uint64_t hexlufunc_plan_modulus(const hexlufunc_plan *plan);
HEXLUFUNC_API uint64_t hexlufunc_plan_root(const hexlufunc_plan *plan);

/* out[i] = a(root^(2 * bitrev(i) + 1)). Input factor 1, 2 or 4; output factor 1 or 4. */
HEXLUFUNC_API hexlufunc_status hexlufunc_ntt_forward(const hexlufunc_plan *plan, uint64_t *out,
                                                     const uint64_t *a, uint64_t input_factor,
                                                     uint64_t output_factor);
/* Its inverse, 1/n included. Each factor is 1 or 2. */
HEXLUFUNC_API hexlufunc_status hexlufunc_ntt_inverse(const hexlufunc_plan *plan, uint64_t *out,
                                                     const uint64_t *a, uint64_t input_factor,
                                                     uint64_t output_factor);

/* ---- Element-wise, modulo q. Results are below q. ---- */

/* a + b, a - b and -a. */
HEXLUFUNC_API hexlufunc_status hexlufunc_addmod(uint64_t *out, const uint64_t *a, const uint64_t *b,
                                                size_t count, uint64_t q);
HEXLUFUNC_API hexlufunc_status hexlufunc_addmod_scalar(uint64_t *out, const uint64_t *a, uint64_t b,
                                                       size_t count, uint64_t q);
HEXLUFUNC_API hexlufunc_status hexlufunc_submod(uint64_t *out, const uint64_t *a, const uint64_t *b,
                                                size_t count, uint64_t q);
HEXLUFUNC_API hexlufunc_status hexlufunc_submod_scalar(uint64_t *out, const uint64_t *a, uint64_t b,
                                                       size_t count, uint64_t q);
HEXLUFUNC_API hexlufunc_status hexlufunc_negmod(uint64_t *out, const uint64_t *a, size_t count,
                                                uint64_t q);
/* a * b. Input factor 1, 2 or 4. */
HEXLUFUNC_API hexlufunc_status hexlufunc_mulmod(uint64_t *out, const uint64_t *a, const uint64_t *b,
                                                size_t count, uint64_t q, uint64_t input_factor);
/* a * b + c, or a * b if c is NULL. Input factor 1, 2, 4 or 8. */
HEXLUFUNC_API hexlufunc_status hexlufunc_fmamod(uint64_t *out, const uint64_t *a, uint64_t b,
                                                const uint64_t *c, size_t count, uint64_t q,
                                                uint64_t input_factor);
/* a modulo output_factor * q, for an output factor of 1 or 2. The input factor is 1, 2, 4, or q
 * itself, which stands for any input. So does 0, which always gives a modulo q. */
HEXLUFUNC_API hexlufunc_status hexlufunc_reducemod(uint64_t *out, const uint64_t *a, size_t count,
                                                   uint64_t q, uint64_t input_factor,
                                                   uint64_t output_factor);

/* ---- Element-wise, where a[i] compares so with `bound` ---- */

typedef enum {
    HEXLUFUNC_EQUAL = 0,
    HEXLUFUNC_LESS = 1,
    HEXLUFUNC_LESS_OR_EQUAL = 2,
    HEXLUFUNC_NEVER = 3,
    HEXLUFUNC_NOT_EQUAL = 4,
    HEXLUFUNC_GREATER_OR_EQUAL = 5,
    HEXLUFUNC_GREATER = 6,
    HEXLUFUNC_ALWAYS = 7
} hexlufunc_comparison;

/* There a + difference modulo 2^64, and elsewhere a. `comparison` is one of the above. */
HEXLUFUNC_API hexlufunc_status hexlufunc_add_where(uint64_t *out, const uint64_t *a, size_t count,
                                                   int comparison, uint64_t bound,
                                                   uint64_t difference);
/* There a - difference modulo q, and elsewhere a modulo q. */
HEXLUFUNC_API hexlufunc_status hexlufunc_submod_where(uint64_t *out, const uint64_t *a,
                                                      size_t count, uint64_t q, int comparison,
                                                      uint64_t bound, uint64_t difference);

/* ---- On integers of any type and stride, for compilers such as numba ---- */

typedef enum {
    HEXLUFUNC_UINT64 = 0,
    HEXLUFUNC_INT64 = 1,
    HEXLUFUNC_UINT32 = 2,
    HEXLUFUNC_INT32 = 3,
    HEXLUFUNC_UINT16 = 4,
    HEXLUFUNC_INT16 = 5,
    HEXLUFUNC_UINT8 = 6,
    HEXLUFUNC_INT8 = 7,
    HEXLUFUNC_BOOL = 8
} hexlufunc_type;

/* The stride is in bytes, and 0 repeats one value. The type is one of the above. */
typedef struct {
    void *data;
    int64_t stride, type;
} hexlufunc_view;

typedef enum {
    HEXLUFUNC_ADDMOD = 0,      /* a, b, q, out */
    HEXLUFUNC_MULMOD = 1,      /* a, b, q, out */
    HEXLUFUNC_FMAMOD = 2,      /* a, b, c, q, out */
    HEXLUFUNC_NTT_FORWARD = 3, /* a, q, out */
    HEXLUFUNC_NTT_INVERSE = 4  /* a, q, out */
} hexlufunc_operation;

/* One of these on `count` values of each view. `out` has 32 or 64 bits, and must hold q - 1. A
 * transform takes the first q and the smallest root, and finds its plan in a cache. */
HEXLUFUNC_API hexlufunc_status hexlufunc_apply(int operation, const hexlufunc_view *views,
                                               size_t count);

#ifdef __cplusplus
}
#endif

#endif

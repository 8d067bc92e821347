/* What the C and the C++ program share: definitions, the count of results, and the checks that hold
 * for both interfaces. */
#ifndef CAPI_COMMON_H
#define CAPI_COMMON_H

#include <inttypes.h>
#include <stdbool.h>
#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

#define COUNT(array) (sizeof(array) / sizeof((array)[0]))
#define EXPECT(condition) expect(condition, "%s:%d: %s", __FILE__, __LINE__, #condition)

/* These are for the main thread. */
bool expect(bool passed, const char *format, ...) __attribute__((format(printf, 2, 3)));
int report(void); /* gives the exit status */
uint64_t random_word(void);
void on_each_backend(void (*check)(void));
void without_memory(void (*check)(void)); /* no large block can be allocated */

/* ---- Definitions, which use nothing of the library ---- */

__extension__ typedef unsigned __int128 wide;

uint64_t product(uint64_t a, uint64_t b, uint64_t q);
uint64_t power(uint64_t base, uint64_t exponent, uint64_t q);
uint64_t reversed(uint64_t x, unsigned bits);
bool is_prime(uint64_t q);
/* The largest of that many bits that is 1 modulo the order, or 0 if there is none. */
uint64_t largest_prime(unsigned bits, uint64_t order);
uint64_t smallest_root(uint64_t order, uint64_t q);
/* Entry i of the forward transform of `a`. */
uint64_t evaluate(const uint64_t *a, size_t n, uint64_t q, uint64_t root, size_t i);

/* ---- One call, through either interface ---- */

/* NOLINTNEXTLINE(performance-enum-size): C has no such choice */
typedef enum {
    ADD,
    SUB,
    MUL,
    FMA,
    SCALE, /* FMA without an addend */
    ADD_SCALAR,
    SUB_SCALAR,
    NEG,
    REDUCE,
    ADD_WHERE,
    SUB_WHERE,
    FORWARD,
    INVERSE,
    OPERATIONS
} operation;

typedef struct {
    operation op;
    uint64_t *out;
    const uint64_t *a, *b;
    size_t count;
    uint64_t q, input_factor, output_factor, scalar, bound;
    uint64_t root; /* 0 for the smallest */
    int comparison;
} call;

/* Each program defines these. perform() gives NULL, or the message about a bad argument. */
const char *perform(const call *c);
extern const uint64_t least_modulus;

/* The sums of the factors that an operation takes; 0 if it has no such argument. */
unsigned input_factors(operation op);
unsigned output_factors(operation op);

void check_elementwise(void);
void check_transforms(void);
void check_refusals(void);

#ifdef __cplusplus
}
#endif

#endif

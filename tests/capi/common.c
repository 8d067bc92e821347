#include "common.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>

#include <hexlufunc.h>

static unsigned long passes, failures;

bool expect(bool passed, const char *format, ...) {
    passes += passed;
    if (!passed && ++failures <= 20) {
        va_list values;
        va_start(values, format);
        printf("FAILED on %s: ", hexlufunc_backend());
        vprintf(format, values);
        printf("\n");
        va_end(values);
    }
    return passed;
}

int report(void) {
    printf("%lu passed, %lu failed\n", passes, failures);
    return failures > 0 || passes == 0;
}

uint64_t random_word(void) {
    static wide state = 1;
    state = state * UINT64_C(0xda942042e4dd58b5) + 1;
    return (uint64_t)(state >> 64);
}

void on_each_backend(void (*check)(void)) {
    static const char *const names[] = {"scalar", "neon", "avx2", "avx512dq", "avx512ifma"};
    for (size_t i = 0; i < COUNT(names); i++) {
        if (hexlufunc_set_backend(names[i]) != HEXLUFUNC_OK) {
            const char *usable = strstr(hexlufunc_last_error(), "It runs:");
            EXPECT(i > 0 && usable != NULL && strstr(usable, names[i]) == NULL);
            continue;
        }
        printf("%s\n", names[i]);
        EXPECT(strcmp(hexlufunc_backend(), names[i]) == 0);
        check();
    }
}

void without_memory(void (*check)(void)) {
    struct rlimit usual;
    EXPECT(getrlimit(RLIMIT_AS, &usual) == 0);
    EXPECT(setrlimit(RLIMIT_AS, &(struct rlimit){0, usual.rlim_max}) == 0);
    check();
    EXPECT(setrlimit(RLIMIT_AS, &usual) == 0);
}

uint64_t product(uint64_t a, uint64_t b, uint64_t q) { return (uint64_t)((wide)a * b % q); }

uint64_t power(uint64_t base, uint64_t exponent, uint64_t q) {
    uint64_t result = 1 % q;
    for (; exponent != 0; exponent /= 2, base = product(base, base, q))
        if (exponent % 2)
            result = product(result, base, q);
    return result;
}

uint64_t reversed(uint64_t x, unsigned bits) {
    uint64_t result = 0;
    for (unsigned bit = 0; bit < bits; bit++)
        result |= (x >> bit & 1) << (bits - 1 - bit);
    return result;
}

/* Trial division, which is exact to 2^20. Above that, Fermat's test with many bases: the numbers
 * that it is asked about are not chosen to fool it. */
bool is_prime(uint64_t q) {
    for (uint64_t divisor = 2; divisor <= 1024 && divisor < q; divisor++)
        if (q % divisor == 0)
            return false;
    for (uint64_t base = 2; base < 12 && base < q; base++)
        if (power(base, q - 1, q) != 1)
            return false;
    return q > 1;
}

uint64_t largest_prime(unsigned bits, uint64_t order) {
    for (uint64_t even = (UINT64_MAX >> (64 - bits)) / order * order; even >> (bits - 1);
         even -= order)
        if (is_prime(even + 1))
            return even + 1;
    return 0;
}

uint64_t smallest_root(uint64_t order, uint64_t q) {
    uint64_t non_square = 2;
    while (power(non_square, q / 2, q) == 1)
        non_square++;
    const uint64_t root = power(non_square, (q - 1) / order, q);
    const uint64_t square = product(root, root, q);
    uint64_t smallest = root;
    for (uint64_t odd = product(root, square, q); odd != root; odd = product(odd, square, q))
        smallest = odd < smallest ? odd : smallest;
    return smallest;
}

uint64_t evaluate(const uint64_t *a, size_t n, uint64_t q, uint64_t root, size_t i) {
    const uint64_t point = power(root, 2 * reversed(i, (unsigned)__builtin_ctzll(n)) + 1, q);
    uint64_t value = 0;
    while (n-- > 0)
        value = (uint64_t)(((wide)value * point + a[n]) % q);
    return value;
}

unsigned input_factors(operation op) {
    static const unsigned sums[OPERATIONS] = {[MUL] = 1 + 2 + 4,       [FMA] = 1 + 2 + 4 + 8,
                                              [SCALE] = 1 + 2 + 4 + 8, [REDUCE] = 1 + 2 + 4,
                                              [FORWARD] = 1 + 2 + 4,   [INVERSE] = 1 + 2};
    return sums[op];
}

unsigned output_factors(operation op) {
    static const unsigned sums[OPERATIONS] = {
        [REDUCE] = 1 + 2, [FORWARD] = 1 + 4, [INVERSE] = 1 + 2};
    return sums[op];
}

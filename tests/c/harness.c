#include "harness.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "pages.h"
#include "runtime/dispatch/dispatch.h"

bool quick, brief;
buffer_end guarded_end;

static uint64_t state = 1;

void seed_random(uint64_t seed) { state = seed; }

uint64_t random_word(void) {
    state += UINT64_C(0x9e3779b97f4a7c15);
    hx_u128 mixed = (hx_u128)state * (state ^ UINT64_C(0xd1342543de82ef95));
    return (uint64_t)mixed ^ (uint64_t)(mixed >> 64);
}

enum { GUARD = 1 << 16, MAX_BUFFERS = 64 }; // a multiple of every page size

static struct {
    char *start;
    size_t bytes;
} mappings[MAX_BUFFERS];
static size_t mapping_count;

hx_strip new_buffer(size_t count, hx_type type) {
    const size_t bytes = count * hx_size_of(type);
    const size_t usable = hx_round_up(bytes + 1, GUARD);
    const size_t total = usable + (size_t)2 * GUARD;
    char *start = reserve_pages(total);
    if (mapping_count == MAX_BUFFERS || start == NULL || !open_pages(start + GUARD, usable))
        abort();
    mappings[mapping_count].start = start;
    mappings[mapping_count++].bytes = total;
    const bool at_end = guarded_end == EITHER_END ? random_word() & 1 : guarded_end == END;
    return hx_contiguous(start + GUARD + (at_end ? usable - bytes : 0), type);
}

void free_buffers(void) {
    for (; mapping_count > 0; mapping_count--)
        release_pages(mappings[mapping_count - 1].start, mappings[mapping_count - 1].bytes);
}

static uint64_t value_at(size_t i, pattern kind, uint64_t q) {
    static const uint64_t edges[] = {
        UINT64_MAX, INT64_MAX, UINT64_C(1) << 63, UINT32_MAX, INT32_MAX, UINT64_C(1) << 31, 0};
    const uint64_t q_sized_limit = UINT64_MAX >> (64 - hx_bit_length(q));
    const uint64_t choice = random_word();
    switch (kind) {
    case RANDOM:
        return choice % q;
    case ZEROS:
        return 0;
    case LARGEST:
        return q - 1;
    case ALTERNATING:
        return i % 2 ? q - 1 : 0;
    case HALVES:
        return (q / 2 + (choice % 8 == 0)) % q;
    case TOP:
        return q_sized_limit;
    case Q_SIZED:
        return (choice & 1 ? ~(choice >> 60) : random_word()) & q_sized_limit;
    default:
        return choice % 4 ? random_word() : edges[(choice >> 8) % HX_COUNT(edges)];
    }
}

void fill(hx_strip buffer, size_t count, pattern kind, uint64_t q) {
    for (size_t i = 0; i < count; i++)
        hx_put(buffer, i, value_at(i, kind, q));
}

uint64_t sample_modulus(size_t i) {
    static const uint64_t moduli[SAMPLE_MODULI] = {(UINT64_C(1) << 50) - 1,
                                                   1,
                                                   2,
                                                   3329,
                                                   UINT64_MAX,
                                                   INT32_MAX,
                                                   UINT32_MAX,
                                                   UINT64_C(1) << 40,
                                                   (UINT64_C(1) << 61) - 1,
                                                   UINT64_C(1) << 50,
                                                   (UINT64_C(1) << 62) - 1,
                                                   INT64_MAX,
                                                   UINT64_C(1) << 63};
    return moduli[i];
}

uint64_t modulus_for(const hx_engine *engine, uint64_t q) {
    return engine->only_modulus != 0 ? engine->only_modulus : q;
}

uint64_t edge_word(size_t i) {
    static const uint64_t halves[] = {0,          1,          2,          0x7fffffff, 0x80000000,
                                      0x80000001, 0xfffffffd, 0xfffffffe, 0xffffffff};
    _Static_assert(HX_COUNT(halves) * HX_COUNT(halves) == EDGE_WORDS, "every pair of halves");
    return halves[i / HX_COUNT(halves)] << 32 | halves[i % HX_COUNT(halves)];
}

hx_type random_type(uint64_t q) {
    if (q <= UINT32_MAX && random_word() & 1)
        return random_word() % 3 ? HX_UINT32 : HX_INT32;
    return random_word() % 3 ? HX_UINT64 : HX_INT64;
}

hx_type random_narrow_type(void) { return HX_UINT16 + random_word() % (HX_TYPES - HX_UINT16); }

const char *backend_name(void) { return hx_current_backend()->name; }

static unsigned long passes, failures;

bool expect(bool passed, const char *format, ...) {
    passes += passed;
    if (!passed && ++failures <= 20) {
        va_list values;
        va_start(values, format);
        printf("FAILED: ");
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

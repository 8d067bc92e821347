#include "choices.h"

#include <stdio.h>
#include <stdlib.h>

#include "reference.h"

static struct {
    const uint8_t *next;
    size_t left;
} input;

static void *arrays[64];
static size_t array_count;

static uint64_t take(size_t bytes) {
    uint64_t value = 0;
    for (size_t i = 0; i < bytes && input.left > 0; i++, input.left--)
        value |= (uint64_t)*input.next++ << 8 * i;
    return value;
}

void start_choices(const uint8_t *bytes, size_t size) {
    input.next = bytes;
    input.left = size;
    seed_random(take(2));
}

void end_choices(void) {
    while (array_count > 0)
        free(arrays[--array_count]);
}

uint64_t choose_word(void) { return take(8); }

size_t choose(size_t count) { return take(count > 256 ? 2 : 1) % count; }

uint64_t choose_modulus(unsigned min_bits, unsigned max_bits) {
    const uint64_t least = UINT64_C(1) << (max_bits - 1 - choose(max_bits - min_bits + 1));
    const uint64_t small = choose(256);
    const uint64_t offsets[] = {~small, small, choose_word()};
    return least + offsets[choose(HX_COUNT(offsets))] % least;
}

uint64_t choose_prime(unsigned min_bits, unsigned max_bits, uint64_t order) {
    return reference_prime(choose_modulus(min_bits, max_bits), order, false);
}

hx_type choose_type(uint64_t q) {
    static const hx_type types[] = {HX_UINT64, HX_INT64, HX_UINT32, HX_INT32};
    return types[choose(q <= UINT32_MAX ? 4 : 2)];
}

void *new_aligned(size_t bytes) {
    if (array_count == HX_COUNT(arrays) ||
        posix_memalign(&arrays[array_count], HX_CACHE_LINE, bytes) != 0)
        abort();
    return arrays[array_count++];
}

hx_strip new_array(size_t count, hx_type type, ptrdiff_t step) {
    const size_t size = hx_size_of(type);
    const size_t skipped = choose(2) ? choose(HX_CACHE_LINE / size) : 0;
    const size_t last = count > 0 ? (count - 1) * (size_t)labs(step) : 0;
    char *start = new_aligned((skipped + last + (count > 0 || step == 0)) * size);
    return (hx_strip){start + (skipped + (step < 0 ? last : 0)) * size, step * (ptrdiff_t)size,
                      type};
}

hx_strip choose_array(size_t count, hx_type type, ptrdiff_t step, uint64_t q) {
    const hx_strip array = new_array(count, type, step);
    fill(array, step == 0 ? 1 : count, (pattern)choose(PATTERNS), q);
    for (size_t changes = choose(4); count > 0 && changes > 0; changes--) {
        const size_t place = choose(count);
        const uint64_t multiple = q * choose(9);
        hx_put(array, place, multiple + (choose(2) ? choose_word() : choose(5) - 2));
    }
    return array;
}

ptrdiff_t choose_step(void) {
    static const ptrdiff_t steps[] = {1, 1, 1, 1, -1, 2, -3, 8};
    return steps[choose(HX_COUNT(steps))];
}

void require(bool passed, const char *what, uint64_t q, size_t place) {
    if (passed)
        return;
    (void)fprintf(stderr, "%s is wrong: q=%" PRIu64 ", at %" PRIu64 "\n", what, q, (uint64_t)place);
    abort();
}

// The forward transform is one-to-one, so its definition also tests the inverse.
void require_transform(const char *what, hx_strip out, hx_strip in, const hx_transform_spec *spec) {
    const uint64_t q = spec->q;
    const uint64_t root = spec->root;
    const size_t length = (size_t)1 << spec->log_length;
    uint64_t *values = new_aligned(length * sizeof *values);
    reference_transform(values, spec->inverse ? out : in, length, spec->cyclic ? 1 : root,
                        spec->cyclic ? root : reference_mul_add(root, root, 0, q), q);
    for (size_t i = 0; i < length; i++)
        require(hx_get(out, i) < q &&
                    values[i] == reference_residue(spec->inverse ? in : out, i, q),
                what, q, i);
}

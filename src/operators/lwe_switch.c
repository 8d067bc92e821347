// Algorithm 2 of Chillotti, Gama, Georgieva and Izabachène, "TFHE: fast fully homomorphic
// encryption over the torus", 2020, with balanced digits that multiply the rows of the key.
#include "operators/lwe_switch.h"

#include "runtime/base/interrupt.h"
#include "runtime/base/threads.h"
#include "runtime/dispatch/dispatch.h"

// The results of a group stay in the second-level cache, beside the key's rows for a few masks.
enum { GROUP_BYTES = 1 << 18, MASKS_AT_ONCE = 8, MOST_LEVELS = 64 };

static char *result_of(const hx_lwe_switch *call, size_t number) {
    return (char *)call->out + number * call->width * call->word_size;
}

static void start_result(const hx_lwe_switch *call, size_t number) {
    const uint32_t body = call->in[number * (call->masks + 1) + call->masks];
    void *out = memset(result_of(call, number), 0, call->width * call->word_size);
    if (call->word_size == 4)
        ((uint32_t *)out)[call->width - 1] = body;
    else
        ((uint16_t *)out)[call->width - 1] = (uint16_t)((body + 0x8000) >> 16);
}

// In the order of the key's rows, and negated: the rows are to be subtracted.
static void list_digits(uint32_t *factors, const uint32_t *masks, size_t count,
                        const hx_lwe_switch *call) {
    uint64_t digits[MOST_LEVELS * MASKS_AT_ONCE];
    const unsigned kept = call->levels * call->base_bits;
    for (size_t i = 0; i < count; i++)
        digits[i] = (uint64_t)(int64_t)(int32_t)masks[i];
    const hx_digit_args args = {digits, count, call->levels, kept < 32 ? 32 - kept : 0,
                                call->base_bits};
    hx_engine_for(HX_SUMS, 8, 64)->digits(&args, count); // scalars leave no partial vector
    for (size_t i = 0; i < count; i++)
        for (size_t level = 0; level < call->levels; level++)
            *factors++ = -(uint32_t)digits[level * count + i];
}

static bool switch_group(const hx_lwe_switch *call, size_t first, size_t end) {
    const hx_wrapping_kernels *kernels = hx_engine_for(HX_SUMS, 4, 1)->wrapping;
    hx_table_kernel *add =
        call->word_size == 4 ? kernels->add_multiples : kernels->add_short_multiples;
    const size_t pitch = call->width * call->word_size;
    uint32_t factors[MOST_LEVELS * MASKS_AT_ONCE];
    for (size_t number = first; number < end; number++)
        start_result(call, number);
    for (size_t mask = 0; mask < call->masks; mask += MASKS_AT_ONCE) {
        const size_t count = hx_min(call->masks - mask, MASKS_AT_ONCE);
        for (size_t number = first; number < end; number++) {
            if (!hx_proceed(count * call->levels * (1 + call->width / 4)))
                return false;
            list_digits(factors, call->in + number * (call->masks + 1) + mask, count, call);
            const hx_table rows = {
                {(char *)call->key + mask * call->levels * pitch, (ptrdiff_t)pitch},
                hx_unsigned_type(call->word_size),
                count * call->levels,
                call->width,
                .looks_ahead = number == first};
            add(result_of(call, number), &rows, factors);
        }
    }
    return hx_proceed((end - first) * call->width);
}

static bool switch_part(const void *context, size_t part, size_t parts, hx_error *error) {
    const hx_lwe_switch *call = context;
    const size_t group = hx_max(1, GROUP_BYTES / (call->width * call->word_size));
    const size_t end = call->count * (part + 1) / parts;
    for (size_t first = call->count * part / parts; first < end; first += group)
        if (!switch_group(call, first, hx_min(first + group, end)))
            return hx_interrupted(error);
    return true;
}

bool hx_switch_lwe_key(const hx_lwe_switch *call, hx_error *error) {
    const size_t work = call->count * (call->masks * call->levels + 1) * (1 + call->width / 4);
    return call->count == 0 ||
           hx_run_parts(switch_part, call, hx_min(call->count, hx_parts_for(work)), error);
}

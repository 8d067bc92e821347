#include "runtime/loops/strip.h"

#include "runtime/dispatch/dispatch.h"

bool hx_check_modulus(hx_strip strip, size_t i, const char *name, hx_error *error) {
    uint64_t value = hx_get(strip, i);
    if (value == 0 || hx_is_negative(strip, i))
        return hx_refuse(error, "%s=%" PRId64 " is no modulus: it must be from 1 to 2**64 - 1.",
                         name, (int64_t)value);
    return true;
}

bool hx_get_modulus(hx_strip strip, size_t i, const char *name, hx_modulus *q, hx_error *error) {
    if (strip.data == NULL) {
        *q = (hx_modulus){0};
        return true;
    }
    if (!hx_check_modulus(strip, i, name, error))
        return false;
    *q = hx_modulus_of(hx_get(strip, i));
    return true;
}

// With constant types, the compiler makes vector code of the first loop.
HX_INLINE void copy_as(hx_strip to, hx_type to_type, hx_strip from, hx_type from_type,
                       size_t count) {
    to.type = to_type;
    from.type = from_type;
    if (hx_is_dense(to) && hx_is_dense(from))
        for (size_t i = 0; i < count; i++)
            hx_set_value(to.data + i * hx_size_of(to_type), to_type,
                         hx_value_at(from.data + i * hx_size_of(from_type), from_type));
    else
        for (size_t i = 0; i < count; i++)
            hx_put(to, i, hx_get(from, i));
}

HX_INLINE void copy_into(hx_strip to, hx_type to_type, hx_strip from, size_t count) {
    HX_WITH_CONSTANT_TYPE(from.type, copy_as(to, to_type, from, TYPE, count));
}

static void fill_words(uint64_t *to, uint64_t value, size_t count) {
    for (size_t i = 0; i < count; i++)
        to[i] = value;
}

void hx_copy(hx_strip to, hx_strip from, size_t count) {
    size_t size = hx_size_of(to.type);
    if (hx_is_dense(to) && hx_is_contiguous(from, size) && from.type != HX_BOOL)
        memcpy(to.data, from.data, count * size);
    else if (hx_is_contiguous(to, 8) && from.stride == 0 && count != 0)
        fill_words((uint64_t *)to.data, hx_get(from, 0), count);
    else if (size == 8)
        copy_into(to, HX_UINT64, from, count);
    else if (size == 4)
        copy_into(to, HX_UINT32, from, count);
    else if (size == 2)
        copy_into(to, HX_UINT16, from, count);
    else
        copy_into(to, HX_UINT8, from, count);
}

bool hx_may_be_negative(hx_strip strip, size_t count) {
    enum { SHORT_ROW = 64 }; // so many ternary values have no -1 with a chance of 2^-37
    if (!hx_is_signed(strip.type))
        return false;
    if (count < SHORT_ROW || hx_is_narrow(strip.type))
        return true;
    if (hx_is_dense(strip)) {
        const hx_engine *engine = hx_engine_for(HX_LAYOUT, hx_size_of(strip.type), 1);
        return HX_REVEAL_RANGE(engine->layout->any_negative(strip.data, count));
    }
    uint64_t seen = 0;
    for (size_t i = 0; i < count; i++)
        seen |= hx_get(strip, i);
    return HX_REVEAL_RANGE(seen >> 63);
}

size_t hx_run_length(hx_strip strip, size_t count) {
    if (strip.stride == 0)
        return count;
    size_t length = 1;
    size_t size = hx_word_size_for(strip.type);
    for (; length < count && hx_get(strip, length) == hx_get(strip, 0); length++)
        if (hx_is_contiguous(strip, size))
            return hx_engine_for(HX_LAYOUT, size, 1)->layout->run_length(strip.data, count);
    return length;
}

// The types of integer that an array may hold.
#ifndef HX_CORE_TYPES_H
#define HX_CORE_TYPES_H

#include "core/bits.h"

// By falling size, and each signed one after its unsigned one. The first four are words, which
// kernels compute in; the others are narrow. A bool is a byte that counts as 1 unless it is 0.
typedef enum {
    HX_UINT64,
    HX_INT64,
    HX_UINT32,
    HX_INT32,
    HX_UINT16,
    HX_INT16,
    HX_UINT8,
    HX_INT8,
    HX_BOOL,
} hx_type;

enum { HX_TYPES = HX_BOOL + 1 };

HX_INLINE size_t hx_size_of(hx_type type) { return type == HX_BOOL ? 1 : 8U >> (type / 2); }
HX_INLINE bool hx_is_signed(hx_type type) { return type % 2 == 1; }
HX_INLINE bool hx_is_narrow(hx_type type) { return type > HX_INT32; }

HX_INLINE hx_type hx_unsigned_type(size_t size) {
    return size == 8 ? HX_UINT64 : size == 4 ? HX_UINT32 : size == 2 ? HX_UINT16 : HX_UINT8;
}

// The type of this size that has the sign of `type`.
HX_INLINE hx_type hx_resized(hx_type type, size_t size) {
    return (hx_type)(hx_unsigned_type(size) + hx_is_signed(type));
}

// The size of the shortest word that holds it.
HX_INLINE size_t hx_word_size_for(hx_type type) { return type < HX_UINT32 ? 8 : 4; }

// No value of the type is above 2^this in size.
HX_INLINE unsigned hx_magnitude_bits(hx_type type) {
    return type == HX_BOOL ? 0 : 8 * (unsigned)hx_size_of(type) - hx_is_signed(type);
}

// A negative value comes as its two's complement, in 64 bits.
HX_INLINE uint64_t hx_value_at(const void *at, hx_type type) {
    if (HX_LIKELY(type < HX_UINT32))
        return *(const uint64_t *)at;
    if (HX_LIKELY(type == HX_UINT32))
        return *(const uint32_t *)at;
    if (type == HX_INT32)
        return (uint64_t)*(const int32_t *)at;
    if (type == HX_UINT16)
        return *(const uint16_t *)at;
    if (type == HX_INT16)
        return (uint64_t)*(const int16_t *)at;
    if (type == HX_INT8)
        return (uint64_t)*(const int8_t *)at;
    return type == HX_BOOL ? (*(const uint8_t *)at + 255U) >> 8 : *(const uint8_t *)at;
}

// Keeps as many low bits as the type has.
HX_INLINE void hx_set_value(void *at, hx_type type, uint64_t value) {
    if (HX_LIKELY(type < HX_UINT32))
        *(uint64_t *)at = value;
    else if (HX_LIKELY(type < HX_UINT16))
        *(uint32_t *)at = (uint32_t)value;
    else if (type < HX_UINT8)
        *(uint16_t *)at = (uint16_t)value;
    else
        *(uint8_t *)at = (uint8_t)value;
}

// Compiles `statement` once for each way to read a value, which it sees as the constant TYPE.
#define HX_WITH_CONSTANT_TYPE(type, statement)                                                     \
    switch (type) {                                                                                \
    case HX_INT64:                                                                                 \
        HX_CASE_OF_TYPE(HX_UINT64, statement)                                                      \
        HX_CASE_OF_TYPE(HX_UINT32, statement)                                                      \
        HX_CASE_OF_TYPE(HX_INT32, statement)                                                       \
        HX_CASE_OF_TYPE(HX_UINT16, statement)                                                      \
        HX_CASE_OF_TYPE(HX_INT16, statement)                                                       \
        HX_CASE_OF_TYPE(HX_UINT8, statement)                                                       \
        HX_CASE_OF_TYPE(HX_INT8, statement)                                                        \
        HX_CASE_OF_TYPE(HX_BOOL, statement)                                                        \
    }
#define HX_CASE_OF_TYPE(value, statement)                                                          \
    case value: {                                                                                  \
        const hx_type TYPE = value;                                                                \
        statement;                                                                                 \
        break;                                                                                     \
    }

#endif

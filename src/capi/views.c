// hexlufunc_apply(): the operators as the ufuncs run them, on one row of any type and stride.
#include "capi/calls.h"

#include "operators/ntt.h"
#include "runtime/loops/elementwise.h"

_Static_assert((int64_t)HEXLUFUNC_INT32 == HX_INT32 && (int64_t)HEXLUFUNC_BOOL == HX_BOOL,
               "a view's type is the run time's");

enum { MOST_VIEWS = 5 };

static const struct {
    hx_map_operator op;
    unsigned direction;
} operations[] = {
    [HEXLUFUNC_ADDMOD] = {.op = HX_ADDMOD},
    [HEXLUFUNC_MULMOD] = {.op = HX_MULMOD},
    [HEXLUFUNC_FMAMOD] = {.op = HX_FMAMOD},
    [HEXLUFUNC_NTT_FORWARD] = {.direction = HX_FORWARD},
    [HEXLUFUNC_NTT_INVERSE] = {.direction = HX_INVERSE},
};

static bool read_view(const hexlufunc_view *view, hx_strip *strip, hx_error *error) {
    if (view->type < 0 || view->type >= HX_TYPES)
        return hx_refuse(error, "%" PRId64 " is no type: they are 0 to %d.", view->type, HX_BOOL);
    *strip = (hx_strip){view->data, view->stride, (hx_type)view->type};
    const size_t size = hx_size_of(strip->type);
    if (view->data == NULL || ((uintptr_t)view->data | (uintptr_t)view->stride) & (size - 1))
        return hx_refuse(error, "An array is NULL, or is not aligned to its %u bytes.",
                         (unsigned)size);
    return true;
}

// Whether their stretches of memory have no byte in common.
static bool are_apart(hx_strip a, hx_strip b, size_t count) {
    const uintptr_t as[2] = {(uintptr_t)a.data, (uintptr_t)hx_skip(a, count - 1).data};
    const uintptr_t bs[2] = {(uintptr_t)b.data, (uintptr_t)hx_skip(b, count - 1).data};
    return as[a.stride >= 0] + hx_size_of(a.type) <= bs[b.stride < 0] ||
           bs[b.stride >= 0] + hx_size_of(b.type) <= as[a.stride < 0];
}

static bool check_overlap(hx_strip out, hx_strip in, size_t count, hx_error *error) {
    const bool is_same = out.data == in.data && (out.stride == in.stride || count == 1) &&
                         hx_size_of(out.type) == hx_size_of(in.type);
    return is_same || are_apart(out, in, count) ||
           hx_refuse(error, "The output overlaps part of an input. It must be that very array, or "
                            "lie apart from it.");
}

// All of them before any result is written.
static bool check_moduli(hx_strip q, size_t count, hx_type out, hx_error *error) {
    if (hx_is_narrow(out))
        return hx_refuse(error, "The output must have 32 or 64 bits.");
    const uint64_t largest = UINT64_MAX >> (64 - hx_magnitude_bits(out));
    for (size_t i = 0; i < (q.stride == 0 ? 1 : count); i++) {
        if (!hx_check_modulus(q, i, "q", error))
            return false;
        if (hx_get(q, i) - 1 > largest)
            return hx_refuse(error,
                             "The output cannot hold the residues modulo %" PRIu64 ". Use uint64.",
                             hx_get(q, i));
    }
    return true;
}

static bool transform(unsigned direction, hx_strip out, hx_strip in, hx_strip q, size_t length,
                      hx_error *error) {
    if (!hx_is_power_of_two(length) || length > UINT64_C(1) << HX_MAX_LOG_LENGTH)
        return hx_refuse(error, "The length %" PRIu64 " must be a power of two up to 2^%d.",
                         (uint64_t)length, HX_MAX_LOG_LENGTH);
    const hx_batch batch = {hx_transform_row, direction,       .rows = 1,       .length = length,
                            .inputs = 1,      .out = {out, 0}, .in = {{in, 0}}, .q = q};
    return hx_run_batch(&batch, error);
}

static bool apply(int operation, const hexlufunc_view *views, size_t count, hx_error *error) {
    if (operation < 0 || operation >= (int)HX_COUNT(operations))
        return hx_refuse(error, "%d is no operation: they are 0 to %d.", operation,
                         HEXLUFUNC_NTT_INVERSE);
    const bool is_transform = operation >= HEXLUFUNC_NTT_FORWARD;
    if (count == 0)
        return !is_transform || hx_refuse(error, "The length 0 must be a power of two.");
    if (views == NULL)
        return hx_refuse(error, "The views are NULL.");
    const unsigned inputs = is_transform ? 1 : operation == HEXLUFUNC_FMAMOD ? 3 : 2;
    hx_strip strips[MOST_VIEWS] = {0};
    for (unsigned i = 0; i < inputs + 2; i++)
        if (!read_view(&views[i], &strips[i], error))
            return false;
    if (is_transform)
        strips[inputs].stride = 0;
    const hx_strip q = strips[inputs];
    hx_strip out = strips[inputs + 1];
    if (out.stride == 0 && count > 1)
        return hx_refuse(error, "The output has the stride 0, so its values would share a place.");
    for (unsigned i = 0; i <= inputs; i++)
        if (!check_overlap(out, strips[i], count, error))
            return false;
    if (!check_moduli(q, count, out.type, error))
        return false;
    out.type = hx_unsigned_type(hx_size_of(out.type));
    if (is_transform)
        return transform(operations[operation].direction, out, strips[0], q, count, error);
    const hx_elementwise_call call = {operations[operation].op,
                                      count,
                                      inputs,
                                      .out = out,
                                      .in = {strips[0], strips[1], strips[2]},
                                      .q = q};
    return hx_elementwise(&call, error);
}

hexlufunc_status hexlufunc_apply(int operation, const hexlufunc_view *views, size_t count) {
    return hx_status(hx_ready() && apply(operation, views, count, hx_thread_error()));
}

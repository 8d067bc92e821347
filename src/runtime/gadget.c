#include "runtime/gadget.h"

#include "runtime/dispatch.h"
#include "runtime/threads.h"

static bool split_part(const void *context, size_t part, size_t parts, hx_error *error) {
    (void)error;
    hx_digit_args digits = *(const hx_digit_args *)context;
    const size_t begin = digits.pitch * part / parts;
    const size_t count = digits.pitch * (part + 1) / parts - begin;
    digits.rows += begin;
    const size_t done = hx_engine_for(HX_SUMS, 8, 1)->digits(&digits, count);
    digits.rows += done;
    hx_engine_for(HX_SUMS, 8, 64)->digits(&digits, count - done); // only scalars take 64 bits
    return true;
}

void hx_split_digits(const hx_digit_args *digits) {
    hx_error never;
    hx_run(split_part, digits, hx_parts_for(digits->pitch * digits->levels), &never);
}

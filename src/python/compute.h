// From a ufunc's operands, as machine integers, to the operator of the run time. Needs no GIL.
#ifndef HX_PYTHON_COMPUTE_H
#define HX_PYTHON_COMPUTE_H

#include "python/spec.h"

// `count` steps of any ufunc but those on matrices. Each operand has a row for each step: `length`
// values if it has a core axis, and otherwise one.
typedef struct {
    const hx_ufunc_spec *spec;
    size_t count, length;
    unsigned value_count;
    hx_rows out, values[3];
    hx_strip q, parameter; // no data if the ufunc has none
    size_t exponent_words; // as in hx_elementwise_call
} hx_steps;

// The first value of each row.
static inline hx_strip hx_column_of(hx_rows rows) {
    return (hx_strip){rows.first.data, rows.row_stride, rows.first.type};
}

// Sorts the operands by their roles. `operands` has the inputs in the ufunc's order, then the
// output.
hx_steps hx_steps_of(const hx_ufunc_spec *spec, const hx_rows operands[], size_t count,
                     size_t length);

// As hx_parts_for() counts it.
size_t hx_work_per_step(const hx_ufunc_spec *spec, size_t length);

// The length of polynomials must have passed hx_check_length().
bool hx_compute(const hx_steps *steps, hx_error *error);

#endif

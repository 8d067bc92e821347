// Operators on whole polynomials. This file takes care of the batch (its strides, types and
// threads), so that an operator sees one contiguous row of words at a time.
#ifndef HX_RUNTIME_LOOPS_BATCH_H
#define HX_RUNTIME_LOOPS_BATCH_H

#include "runtime/loops/strip.h"
#include "runtime/plans/workspace.h"

typedef struct {
    unsigned log_length;
    // `out` may be one of the inputs. They have words of its size, or with no modulus perhaps
    // larger.
    hx_strip out, in[2];
    hx_modulus q;       // zeros if the operator has none
    hx_strip parameter; // its first value; no data if the operator has none
    unsigned variant;
    bool repeats[2]; // the input is the same in every row of the batch
} hx_row;

typedef bool hx_row_operator(const hx_row *row, hx_workspace *space, hx_error *error);

// Gives the first input, or a copy of it in the transform's memory if it is the output.
bool hx_input_apart(const hx_row *row, hx_workspace *space, hx_strip *in, hx_error *error);

typedef struct {
    hx_row_operator *run;
    unsigned variant; // for the operator to interpret
    size_t rows, length;
    unsigned inputs;
    hx_rows out, in[2];
    hx_strip q, parameter; // one value per row, or no data
} hx_batch;

// As hx_parts_for() counts it: a transform sweeps a row once for about every four stages.
static inline size_t hx_work_per_row(size_t length) { return length * (1 + hx_log2(length) / 4); }

// Takes at least one row, of a power-of-two length up to 2^24. The output is either the very
// same view as an input, or shares no memory with it.
bool hx_run_batch(const hx_batch *batch, hx_error *error);

#endif

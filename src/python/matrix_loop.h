// A matrix product as the body of a nest. The loop that numpy calls is declared in loops.h.
#ifndef HX_PYTHON_MATRIX_LOOP_H
#define HX_PYTHON_MATRIX_LOOP_H

#include "python/numpy_api.h"

#include "core/types.h"
#include "runtime/loops/nest.h"

// What stays the same from one turn to the next, in the order of numpy's loop. It is a copy, as
// another thread may reshape an array once the GIL is released.
typedef struct {
    size_t inputs;
    hx_type types[4];
    npy_intp dimensions[4]; // of the stack, then m, k and n
    npy_intp steps[4 + 6];  // one along the stack for each operand, then two within each matrix
} hx_matrix_layout;

// Takes the inputs and then out, none of which holds objects.
hx_matrix_layout hx_matrix_layout_of(PyArrayObject *const arrays[], size_t inputs);

// Its context is an hx_matrix_layout.
hx_nest_body hx_matrix_turn;

#endif

// The array that receives the result of a plain call, and the order of its axes in memory.
#ifndef HX_PYTHON_NEW_RESULT_H
#define HX_PYTHON_NEW_RESULT_H

#include "python/plain_call.h"

// The axis along which an operand's matrices lie between each other, as those of a matrix of
// polynomials do; or -1, also if the product would gain nothing from that.
int hx_interleaving_axis(const hx_plain_call *call);

// Puts a new array in the place of the output. Gives it as the caller is to see it.
PyArrayObject *hx_open_result(hx_plain_call *call, PyArray_DTypeMeta *dtype);

#endif

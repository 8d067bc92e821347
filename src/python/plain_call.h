// A call that is simple enough to run without numpy: its operands are ndarrays of no subclass,
// integers, or lists of moduli, and it has no keyword but out=, axis= or axes=.
#ifndef HX_PYTHON_PLAIN_CALL_H
#define HX_PYTHON_PLAIN_CALL_H

#include "python/numpy_api.h"

#include "python/arguments.h"
#include "python/dtypes.h"
#include "runtime/loops/nest.h"

enum { HX_NO_CORE_AXIS = -1, HX_LAST_TWO_AXES = -2 }; // the second is for matrices

typedef struct {
    const hx_ufunc_spec *spec;
    size_t inputs;
    // The inputs, then out=, which is NULL if it is not given.
    PyArrayObject *arrays[HX_MAX_INPUTS + 1];
    PyArrayObject *given_out; // borrowed; the last of `arrays` may be a view of it
    int core_axes[HX_MAX_INPUTS + 1];
    hx_given given[HX_MAX_INPUTS];
    size_t length; // of the core axes; 1 if there are none; m * k * n for matrices
    // For matrices only. The arrays are views with their rows and columns last, and the caller
    // wants those of the result on `result_axes`.
    npy_intp result_rows, result_columns;
    int result_axes[2];
    int batch_axes; // all the other axes, broadcast together
    npy_intp batch_shape[HX_MAX_AXES];
} hx_plain_call;

// Gives false, and raises nothing, if the call is not plain, is empty, has a result with no axes,
// or is one that numpy would refuse for its shapes. Either way, close the call afterwards.
bool hx_open_plain_call(hx_plain_call *call, const hx_ufunc_spec *spec, const hx_arguments *given);
void hx_close_plain_call(hx_plain_call *call);

// A view with the last two axes moved to `places`; or with `undoes`, the other way.
PyArrayObject *hx_move_matrix_axes(PyArrayObject *array, const int places[2], bool undoes);

static inline int hx_count_core_axes(int core_axis) {
    return core_axis == HX_LAST_TWO_AXES ? 2 : core_axis != HX_NO_CORE_AXIS;
}

// Of an operand of a matrix product: its rows, then its columns.
static inline const npy_intp *hx_matrix_shape(PyArrayObject *array) {
    return PyArray_DIMS(array) + PyArray_NDIM(array) - 2;
}

// The axis of an operand that runs along this axis of the batch, or -1 if it has none.
static inline int hx_axis_of(const hx_plain_call *call, int axes, int core_axis, int batch_axis) {
    const int axis = batch_axis - (call->batch_axes - (axes - hx_count_core_axes(core_axis)));
    if (axis < 0)
        return -1;
    return core_axis >= 0 && axis >= core_axis ? axis + 1 : axis;
}

// How far an operand moves along this axis of the batch: 0 if it is broadcast.
static inline ptrdiff_t hx_batch_stride(const hx_plain_call *call, size_t operand, int batch_axis) {
    PyArrayObject *array = call->arrays[operand];
    const int axis = hx_axis_of(call, PyArray_NDIM(array), call->core_axes[operand], batch_axis);
    return axis < 0 || PyArray_DIM(array, axis) == 1 ? 0 : PyArray_STRIDE(array, axis);
}

static inline ptrdiff_t hx_core_stride(const hx_plain_call *call, size_t operand) {
    const int axis = call->core_axes[operand];
    return axis < 0 ? 0 : PyArray_STRIDE(call->arrays[operand], axis);
}

#endif

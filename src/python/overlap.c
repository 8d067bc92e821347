#include "python/overlap.h"

static PyObject *may_share_memory; // numpy's

int hx_prepare_overlap(void) {
    PyObject *numpy = PyImport_ImportModule("numpy");
    may_share_memory = numpy != NULL ? PyObject_GetAttrString(numpy, "may_share_memory") : NULL;
    Py_XDECREF(numpy);
    return may_share_memory != NULL ? 0 : -1;
}

typedef struct {
    uintptr_t first, end;
} extent;

static extent extent_of(PyArrayObject *array) {
    extent bytes = {(uintptr_t)PyArray_DATA(array),
                    (uintptr_t)PyArray_DATA(array) + (uintptr_t)PyArray_ITEMSIZE(array)};
    for (int axis = 0; axis < PyArray_NDIM(array); axis++) {
        const npy_intp reach = (PyArray_DIM(array, axis) - 1) * PyArray_STRIDE(array, axis);
        *(reach < 0 ? &bytes.first : &bytes.end) += (uintptr_t)reach;
    }
    return bytes;
}

// Each step then reads just the memory that it writes, which all but matrix products allow.
static bool is_the_output(const hx_plain_call *call, size_t input) {
    PyArrayObject *in = call->arrays[input];
    PyArrayObject *out = call->arrays[call->inputs];
    bool same = call->spec->kind != HX_ON_MATRICES && PyArray_DATA(in) == PyArray_DATA(out) &&
                PyArray_ITEMSIZE(in) == PyArray_ITEMSIZE(out) &&
                hx_has_core_axis(call->spec, input) == hx_has_core_axis(call->spec, call->inputs) &&
                hx_core_stride(call, input) == hx_core_stride(call, call->inputs);
    for (int axis = 0; same && axis < call->batch_axes; axis++)
        same = hx_batch_stride(call, input, axis) == hx_batch_stride(call, call->inputs, axis);
    return same;
}

int hx_may_share_bytes(PyArrayObject *a, PyArrayObject *b) {
    enum { MOST_WORK = 16 };
    PyObject *answer = PyObject_CallFunction(may_share_memory, "OOi", a, b, MOST_WORK);
    const int shares = answer != NULL ? PyObject_IsTrue(answer) : -1;
    Py_XDECREF(answer);
    return shares;
}

int hx_output_endangers_inputs(const hx_plain_call *call) {
    PyArrayObject *out = call->arrays[call->inputs];
    const extent written = extent_of(out);
    for (size_t i = 0; i < call->inputs; i++) {
        const extent read = extent_of(call->arrays[i]);
        if (read.end <= written.first || written.end <= read.first)
            continue;
        if (!is_the_output(call, i)) {
            const int shares = hx_may_share_bytes(call->arrays[i], out);
            if (shares != 0)
                return shares;
        } else if (call->spec->refuses_values) {
            return 1; // a late value may fail the call, which must then have lost no input
        }
    }
    return 0;
}

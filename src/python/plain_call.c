#include "python/plain_call.h"

#include "python/integers.h"

typedef struct {
    PyObject *axis, *axes; // borrowed; NULL if not given
} keyword_values;

static bool lists_only_ints(PyObject *operand) {
    if (!PyList_CheckExact(operand) && !PyTuple_CheckExact(operand))
        return false;
    for (Py_ssize_t i = 0; i < PySequence_Fast_GET_SIZE(operand); i++)
        if (!PyLong_CheckExact(PySequence_Fast_GET_ITEM(operand, i)))
            return false;
    return true;
}

// A new reference, or NULL for an operand that is not plain.
static PyArrayObject *array_of(PyObject *operand, char role) {
    if (PyArray_CheckExact(operand))
        return (PyArrayObject *)Py_NewRef(operand);
    uint64_t word;
    bool negative;
    PyObject *array = NULL;
    if (PyLong_CheckExact(operand) && hx_fits_word(operand, &word, &negative)) {
        array = PyArray_SimpleNew(0, NULL, negative ? NPY_INT64 : NPY_UINT64);
        if (array != NULL)
            memcpy(PyArray_DATA((PyArrayObject *)array), &word, sizeof word);
    } else if (PyArray_CheckAnyScalarExact(operand) && PyArray_IsScalar(operand, Integer)) {
        array = PyArray_FromScalar(operand, NULL);
    } else if (role != HX_VALUE && lists_only_ints(operand)) {
        array = PyArray_FROM_O(operand);
    }
    if (array == NULL)
        PyErr_Clear(); // numpy will meet the same trouble, and report it
    return (PyArrayObject *)array;
}

static bool read_inputs(hx_plain_call *call, PyObject *const *inputs) {
    for (size_t i = 0; i < call->inputs; i++) {
        PyArrayObject *array = call->arrays[i] = array_of(inputs[i], call->spec->roles[i]);
        if (array == NULL)
            return false;
        call->given[i] = PyLong_CheckExact(inputs[i])
                             ? HX_GIVEN_PYTHON_INT
                             : hx_given_as(NPY_DTYPE(PyArray_DESCR(array)));
        if (call->given[i] == HX_GIVEN_NO_INTEGER)
            return false;
    }
    return true;
}

static bool is_empty_tuple(PyObject *object) {
    return PyTuple_CheckExact(object) && PyTuple_GET_SIZE(object) == 0;
}

// Gives the place among so many axes of the one that is named, or of `usual` if that is NULL.
static bool read_axis(PyObject *named, int usual, int axes, int *place) {
    if (named != NULL && !PyLong_CheckExact(named) && !PyArray_IsScalar(named, SignedInteger))
        return false;
    const Py_ssize_t axis = named != NULL ? PyNumber_AsSsize_t(named, NULL) : usual;
    if (axis == -1 && PyErr_Occurred()) {
        PyErr_Clear();
        return false;
    }
    if (axis < -axes || axis >= axes)
        return false;
    *place = (int)(axis < 0 ? axis + axes : axis);
    return true;
}

// Finds where an operand with so many axes has its core axis, if it should have one.
static bool read_core_axis(hx_plain_call *call, size_t operand, int axes,
                           const keyword_values *keywords) {
    const bool has_core_axis = hx_has_core_axis(call->spec, operand);
    PyObject *named = keywords->axis;
    if (keywords->axes != NULL) {
        if (!PyList_CheckExact(keywords->axes) ||
            (size_t)PyList_GET_SIZE(keywords->axes) != call->inputs + 1)
            return false;
        named = PyList_GET_ITEM(keywords->axes, (Py_ssize_t)operand);
        if (PyTuple_CheckExact(named) && PyTuple_GET_SIZE(named) == has_core_axis)
            named = has_core_axis ? PyTuple_GET_ITEM(named, 0) : NULL;
        else if (!has_core_axis)
            return false;
    }
    call->core_axes[operand] = HX_NO_CORE_AXIS;
    return !has_core_axis || read_axis(named, -1, axes, &call->core_axes[operand]);
}

// Broadcasts an operand into the batch's shape. The output, which comes last, must cover it all.
static bool broadcast(hx_plain_call *call, size_t operand) {
    PyArrayObject *array = call->arrays[operand];
    const int core_axis = call->core_axes[operand];
    const bool is_output = operand == call->inputs;
    if (core_axis >= 0) {
        if (operand == 0)
            call->length = (size_t)PyArray_DIM(array, core_axis);
        if (call->length == 0 || call->length != (size_t)PyArray_DIM(array, core_axis))
            return false;
    }
    for (int batch_axis = 0; batch_axis < call->batch_axes; batch_axis++) {
        const int axis = hx_axis_of(call, PyArray_NDIM(array), core_axis, batch_axis);
        const npy_intp length = axis < 0 ? 1 : PyArray_DIM(array, axis);
        npy_intp *common = &call->batch_shape[batch_axis];
        if (*common == 1)
            *common = length;
        if (length == 0 || (length != *common && (length != 1 || is_output)))
            return false;
    }
    return true;
}

static bool broadcast_all(hx_plain_call *call) {
    for (int axis = 0; axis < call->batch_axes; axis++)
        call->batch_shape[axis] = 1;
    for (size_t i = 0; i < call->inputs + (call->arrays[call->inputs] != NULL); i++)
        if (!broadcast(call, i))
            return false;
    return true;
}

static bool read_shapes(hx_plain_call *call, const keyword_values *keywords) {
    for (size_t i = 0; i < call->inputs; i++) {
        const int axes = PyArray_NDIM(call->arrays[i]);
        if (!read_core_axis(call, i, axes, keywords))
            return false;
        const int batch_axes = axes - hx_has_core_axis(call->spec, i);
        call->batch_axes = batch_axes > call->batch_axes ? batch_axes : call->batch_axes;
    }
    PyArrayObject *out = call->arrays[call->inputs];
    const int out_axes = call->batch_axes + hx_has_core_axis(call->spec, call->inputs);
    if (out_axes == 0 || out_axes >= HX_MAX_AXES ||
        (out != NULL && PyArray_NDIM(out) != out_axes) ||
        !read_core_axis(call, call->inputs, out_axes, keywords))
        return false;
    return broadcast_all(call);
}

PyArrayObject *hx_move_matrix_axes(PyArrayObject *array, const int places[2], bool undoes) {
    const int axes = PyArray_NDIM(array);
    if (places[0] == axes - 2 && places[1] == axes - 1)
        return (PyArrayObject *)Py_NewRef(array);
    npy_intp order[HX_MAX_AXES];
    for (int place = 0, batch_axis = 0; place < axes; place++) {
        const int axis = place == places[0]   ? axes - 2
                         : place == places[1] ? axes - 1
                                              : batch_axis++;
        order[undoes ? axis : place] = undoes ? place : axis;
    }
    return (PyArrayObject *)PyArray_Transpose(array, &(PyArray_Dims){order, axes});
}

// Finds where an operand with so many axes has its rows and its columns.
static bool read_matrix_axes(int places[2], PyObject *all, size_t operand, int axes) {
    PyObject *pair = all != NULL ? PyList_GET_ITEM(all, (Py_ssize_t)operand) : NULL;
    if (axes < 2 || (pair != NULL && (!PyTuple_CheckExact(pair) || PyTuple_GET_SIZE(pair) != 2)))
        return false;
    for (int i = 0; i < 2; i++)
        if (!read_axis(pair != NULL ? PyTuple_GET_ITEM(pair, i) : NULL, i - 2, axes, &places[i]))
            return false;
    return places[0] != places[1];
}

static bool put_matrix_axes_last(hx_plain_call *call, size_t operand, const int places[2]) {
    PyArrayObject *view = hx_move_matrix_axes(call->arrays[operand], places, true);
    if (view == NULL)
        PyErr_Clear();
    else
        Py_SETREF(call->arrays[operand], view);
    return view != NULL;
}

// Takes stacks of matrices only, and leaves vectors to numpy.
static bool read_matrix_shapes(hx_plain_call *call, PyObject *axes) {
    if (axes != NULL &&
        (!PyList_CheckExact(axes) || (size_t)PyList_GET_SIZE(axes) != call->inputs + 1))
        return false;
    for (size_t i = 0; i < call->inputs; i++) {
        call->core_axes[i] = call->spec->roles[i] == HX_VALUE ? HX_LAST_TWO_AXES : HX_NO_CORE_AXIS;
        const int batch_axes =
            PyArray_NDIM(call->arrays[i]) - hx_count_core_axes(call->core_axes[i]);
        if (batch_axes < 0 || PyArray_SIZE(call->arrays[i]) == 0)
            return false;
        call->batch_axes = batch_axes > call->batch_axes ? batch_axes : call->batch_axes;
        if (call->core_axes[i] == HX_NO_CORE_AXIS) {
            if (axes != NULL && !is_empty_tuple(PyList_GET_ITEM(axes, (Py_ssize_t)i)))
                return false;
            continue;
        }
        int places[2];
        if (!read_matrix_axes(places, axes, i, batch_axes + 2) ||
            !put_matrix_axes_last(call, i, places))
            return false;
    }
    call->core_axes[call->inputs] = HX_LAST_TWO_AXES;
    const npy_intp *a = hx_matrix_shape(call->arrays[0]);
    const npy_intp *b = hx_matrix_shape(call->arrays[1]);
    const int out_axes = call->batch_axes + 2;
    if (a[1] != b[0] || out_axes >= HX_MAX_AXES ||
        !read_matrix_axes(call->result_axes, axes, call->inputs, out_axes))
        return false;
    PyArrayObject *const *out = &call->arrays[call->inputs];
    if (*out != NULL && (PyArray_NDIM(*out) != out_axes ||
                         !put_matrix_axes_last(call, call->inputs, call->result_axes) ||
                         hx_matrix_shape(*out)[0] != a[0] || hx_matrix_shape(*out)[1] != b[1]))
        return false;
    call->result_rows = a[0];
    call->result_columns = b[1];
    call->length = (size_t)a[0] * (size_t)a[1] * (size_t)b[1];
    return broadcast_all(call);
}

// Gives false if there is any argument but the inputs, one out and one way to name axes.
static bool read_keywords(keyword_values *found, const hx_arguments *given, bool takes_axes) {
    size_t known = given->inputs + (given->positional > given->inputs || hx_keyword(given, "out"));
    if (takes_axes && given->total > known) {
        found->axis = hx_keyword(given, "axis");
        found->axes = hx_keyword(given, "axes");
        known += found->axis != NULL || found->axes != NULL;
    }
    return given->positional >= given->inputs && given->positional <= given->inputs + 1 &&
           given->total == known;
}

bool hx_open_plain_call(hx_plain_call *call, const hx_ufunc_spec *spec, const hx_arguments *given) {
    call->spec = spec;
    call->inputs = given->inputs;
    call->length = 1;
    call->batch_axes = 0;
    memset((void *)call->arrays, 0, sizeof call->arrays);
    keyword_values found = {NULL, NULL};
    PyObject *out = hx_out_of(given);
    const bool on_matrices = spec->kind == HX_ON_MATRICES;
    if ((out != NULL && !PyArray_CheckExact(out)) ||
        !read_keywords(&found, given, spec->kind != HX_ON_ELEMENTS) ||
        (on_matrices && found.axis != NULL))
        return false;
    call->given_out = (PyArrayObject *)out;
    call->arrays[call->inputs] = (PyArrayObject *)Py_XNewRef(out);
    return read_inputs(call, given->values) &&
           (on_matrices ? read_matrix_shapes(call, found.axes) : read_shapes(call, &found));
}

void hx_close_plain_call(hx_plain_call *call) {
    for (size_t i = 0; i <= call->inputs; i++)
        Py_XDECREF(call->arrays[i]);
}

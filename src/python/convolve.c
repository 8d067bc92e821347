// The two ways into hexlufunc.convolve: a plain call as it is, and any other once Python has
// checked and converted its operands.
#include "python/functions.h"

#include <numpy/arrayscalars.h>

#include "operators/convolution.h"
#include "python/integers.h"
#include "python/operands.h"

static size_t length_of(PyArrayObject *array) {
    return (size_t)PyArray_DIM(array, PyArray_NDIM(array) - 1);
}

static hx_strip first_row_of(PyArrayObject *array) {
    return (hx_strip){PyArray_DATA(array), PyArray_STRIDE(array, PyArray_NDIM(array) - 1),
                      hx_type_of(PyArray_DESCR(array))};
}

// ---- A plain call ----

static bool is_plain_row(PyObject *object) {
    PyArrayObject *array = (PyArrayObject *)object;
    return PyArray_CheckExact(object) && PyArray_NDIM(array) == 1 && PyArray_DIM(array, 0) != 0 &&
           PyArray_ISINTEGER(array) && PyArray_ISBEHAVED_RO(array);
}

// Gives 0 for anything but a modulus that is an int or a numpy integer of the usual types.
static uint64_t plain_modulus(PyObject *object) {
    uint64_t q;
    bool negative;
    if (PyLong_CheckExact(object))
        return hx_fits_word(object, &q, &negative) && !negative ? q : 0;
    if (Py_IS_TYPE(object, &PyUInt64ArrType_Type))
        return PyArrayScalar_VAL(object, UInt64);
    if (Py_IS_TYPE(object, &PyUInt32ArrType_Type))
        return PyArrayScalar_VAL(object, UInt32);
    if (Py_IS_TYPE(object, &PyInt64ArrType_Type) && PyArrayScalar_VAL(object, Int64) > 0)
        return (uint64_t)PyArrayScalar_VAL(object, Int64);
    return 0;
}

static bool is_word(PyObject *object, const char *word) {
    return PyUnicode_CheckExact(object) && PyUnicode_CompareWithASCIIString(object, word) == 0;
}

// Sets the range of coefficients, unless the mode is unknown. NULL is the default.
static bool read_mode(PyObject *mode, hx_convolution *call) {
    if (mode == NULL || is_word(mode, "full")) {
        call->first = 0;
        call->count = call->length + call->terms - 1;
    } else if (is_word(mode, "same")) {
        call->first = (call->terms - 1) / 2;
        call->count = call->length;
    } else if (is_word(mode, "valid")) {
        call->first = call->terms - 1;
        call->count = call->length - call->first;
    } else {
        return false;
    }
    return true;
}

// Whether it has two plain rows, a modulus, and perhaps a mode. If so, fills all but `out`.
static bool read_plain_call(PyObject *const *arguments, Py_ssize_t positional, PyObject *keywords,
                            hx_convolution *call) {
    const Py_ssize_t count = positional + (keywords != NULL ? PyTuple_GET_SIZE(keywords) : 0);
    if (positional < 3 || count > 4 ||
        (count > positional && !is_word(PyTuple_GET_ITEM(keywords, 0), "mode")))
        return false;
    const uint64_t q = plain_modulus(arguments[2]);
    if (q == 0 || !is_plain_row(arguments[0]) || !is_plain_row(arguments[1]))
        return false;
    call->q = hx_modulus_of(q);
    PyArrayObject *const *rows = (PyArrayObject *const *)arguments;
    const bool swap = length_of(rows[0]) < length_of(rows[1]);
    call->a = first_row_of(rows[swap]);
    call->b = first_row_of(rows[!swap]);
    call->length = length_of(rows[swap]);
    call->terms = length_of(rows[!swap]);
    return call->terms <= HX_MOST_CONVOLVED_TERMS &&
           read_mode(count == 4 ? arguments[3] : NULL, call);
}

// Stands in front of the Python function, whose frame alone costs as much as a short product.
typedef struct {
    PyObject base;
    vectorcallfunc call;
    PyObject *function, *attributes, *weak_references;
} shortcut;

static PyObject *call_shortcut(PyObject *self, PyObject *const *arguments, size_t flagged_count,
                               PyObject *keywords) {
    hx_convolution call;
    if (!read_plain_call(arguments, PyVectorcall_NARGS(flagged_count), keywords, &call))
        return PyObject_Vectorcall(((shortcut *)self)->function, arguments, flagged_count,
                                   keywords);
    const bool is_narrow = call.a.type == HX_UINT32 && call.b.type == HX_UINT32 &&
                           Py_IS_TYPE(arguments[2], &PyUInt32ArrType_Type);
    const npy_intp count = (npy_intp)call.count;
    PyObject *out = PyArray_SimpleNew(1, &count, is_narrow ? NPY_UINT32 : NPY_UINT64);
    if (out == NULL)
        return NULL;
    call.out = first_row_of((PyArrayObject *)out);
    hx_error error;
    const hx_gil gil = hx_release_gil(call.length + call.terms);
    const bool ok = hx_convolve(&call, &error);
    hx_restore_gil(gil);
    if (!ok && hx_raise(&error) < 0)
        Py_CLEAR(out);
    return out;
}

// It binds as a function does, which is also how help() knows it for one.
static PyObject *bind_shortcut(PyObject *self, PyObject *instance, PyObject *owner) {
    (void)owner;
    return instance == NULL || instance == Py_None ? Py_NewRef(self) : PyMethod_New(self, instance);
}

static PyObject *show_shortcut(PyObject *self) {
    return PyObject_Repr(((shortcut *)self)->function);
}

// A function is pickled by its name.
static PyObject *reduce_shortcut(PyObject *self, PyObject *unused) {
    (void)unused;
    return PyObject_GetAttrString(self, "__qualname__");
}

static void free_shortcut(PyObject *self) {
    if (((shortcut *)self)->weak_references != NULL)
        PyObject_ClearWeakRefs(self);
    Py_XDECREF(((shortcut *)self)->function);
    Py_XDECREF(((shortcut *)self)->attributes);
    PyObject_Free(self);
}

static PyTypeObject shortcut_type = {
    .ob_base = {PyObject_HEAD_INIT(NULL) 0},
    .tp_name = "hexlufunc._core.function",
    .tp_basicsize = sizeof(shortcut),
    .tp_flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_HAVE_VECTORCALL,
    .tp_vectorcall_offset = offsetof(shortcut, call),
    .tp_dictoffset = offsetof(shortcut, attributes),
    .tp_weaklistoffset = offsetof(shortcut, weak_references),
    .tp_call = PyVectorcall_Call,
    .tp_descr_get = bind_shortcut,
    .tp_repr = show_shortcut,
    .tp_dealloc = free_shortcut,
    .tp_methods = (PyMethodDef[]){{"__reduce__", reduce_shortcut, METH_NOARGS, NULL}, {0}},
    .tp_getset = (PyGetSetDef[]){{"__dict__", .get = PyObject_GenericGetDict}, {0}},
};

// Called at import. The caller copies the function's name and text to the result.
static PyObject *convolve_shortcut(PyObject *module, PyObject *function) {
    (void)module;
    if (PyType_Ready(&shortcut_type) < 0)
        return NULL;
    shortcut *made = (shortcut *)PyType_GenericAlloc(&shortcut_type, 0);
    if (made != NULL) {
        made->call = call_shortcut;
        made->function = Py_NewRef(function);
    }
    return (PyObject *)made;
}

// ---- Any call ----

// An axis of length 1 broadcasts.
static hx_limb_array batch_of(PyArrayObject *array, ptrdiff_t strides[NPY_MAXDIMS]) {
    for (int axis = 0; axis < PyArray_NDIM(array); axis++)
        strides[axis] = PyArray_DIM(array, axis) == 1 ? 0 : PyArray_STRIDE(array, axis);
    return (hx_limb_array){{first_row_of(array), 0}, strides};
}

// Takes out, the longer operand, the shorter, and q: integers, all with as many axes. Then `first`.
static PyObject *convolve_rows(PyObject *module, PyObject *arguments) {
    (void)module;
    PyArrayObject *out;
    PyArrayObject *a;
    PyArrayObject *b;
    PyArrayObject *q;
    Py_ssize_t first;
    if (!PyArg_ParseTuple(arguments, "O!O!O!O!n", &PyArray_Type, &out, &PyArray_Type, &a,
                          &PyArray_Type, &b, &PyArray_Type, &q, &first))
        return NULL;
    ptrdiff_t strides[4][NPY_MAXDIMS];
    const hx_convolutions call = {{(size_t)PyArray_NDIM(out) - 1, PyArray_DIMS(out)},
                                  batch_of(out, strides[0]),
                                  batch_of(a, strides[1]),
                                  batch_of(b, strides[2]),
                                  batch_of(q, strides[3]),
                                  length_of(a),
                                  length_of(b),
                                  (size_t)first,
                                  length_of(out)};
    hx_error error;
    const hx_gil gil = hx_release_gil(hx_count_of(call.shape) * (call.length + call.terms));
    const bool ok = hx_convolve_batch(&call, &error);
    hx_restore_gil(gil);
    return ok || hx_raise(&error) == 0 ? Py_NewRef(Py_None) : NULL;
}

PyMethodDef hx_convolve_functions[] = {
    {"convolve_shortcut", convolve_shortcut, METH_O, NULL},
    {"convolve_rows", convolve_rows, METH_VARARGS, NULL},
    {0},
};

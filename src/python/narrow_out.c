#include "python/narrow_out.h"

#include <float.h>

#include "python/operands.h"

// Integers from 0 to this are exact in the dtype, and so are their negatives if it has a sign.
static uint64_t largest_exact(PyArray_Descr *descr) {
    const npy_intp bits = 8 * PyDataType_ELSIZE(descr) / (PyDataType_ISCOMPLEX(descr) ? 2 : 1);
    if (PyDataType_ISINTEGER(descr))
        return UINT64_MAX >> (64 - bits + PyDataType_ISSIGNED(descr));
    if (!(PyDataType_ISFLOAT(descr) || PyDataType_ISCOMPLEX(descr)))
        return UINT64_MAX; // objects hold all, and numpy refuses most others
    enum { HALF_MANT_DIG = 11 };
    const int wide = bits == 64 ? DBL_MANT_DIG : LDBL_MANT_DIG;
    const int digits = bits == 16 ? HALF_MANT_DIG : bits == 32 ? FLT_MANT_DIG : wide;
    return digits < 64 ? (uint64_t)1 << digits : UINT64_MAX;
}

// numpy's own maximum would cost as much as a short call.
static bool find_largest_of_few(PyArrayObject *array, uint64_t *largest) {
    enum { FEW = 256 };
    if (!PyArray_ISINTEGER(array) || !PyArray_ISCARRAY_RO(array) || PyArray_SIZE(array) > FEW)
        return false;
    const hx_strip values = hx_contiguous(PyArray_DATA(array), hx_type_of(PyArray_DESCR(array)));
    for (size_t i = 0; i < (size_t)PyArray_SIZE(array); i++)
        *largest = hx_max(*largest, hx_is_negative(values, i) ? 0 : hx_get(values, i));
    return true;
}

uint64_t hx_largest_modulus(PyObject *q, uint64_t enough) {
    PyObject *largest = NULL;
    uint64_t value = 0;
    if (PyLong_Check(q) || PyArray_IsScalar(q, Integer)) {
        largest = Py_NewRef(q);
    } else if (PyArray_Check(q) || PyList_Check(q) || PyTuple_Check(q)) {
        PyArrayObject *array =
            (PyArrayObject *)(PyArray_CheckExact(q) ? Py_NewRef(q)
                                                    : PyArray_FROM_OF(q, NPY_ARRAY_ENSUREARRAY));
        if (array != NULL && largest_exact(PyArray_DESCR(array)) > enough &&
            !find_largest_of_few(array, &value))
            largest = PyArray_Max(array, NPY_RAVEL_AXIS, NULL);
        Py_XDECREF(array);
    }
    if (largest != NULL)
        Py_SETREF(largest, PyNumber_Index(largest));
    value = largest != NULL ? PyLong_AsUnsignedLongLong(largest) : value;
    Py_XDECREF(largest);
    if (!PyErr_Occurred())
        return value;
    PyErr_Clear();
    return 0;
}

static bool casts_unsafely(const hx_arguments *given) {
    PyObject *casting = hx_keyword(given, "casting");
    return casting != NULL && PyUnicode_Check(casting) &&
           PyUnicode_CompareWithASCIIString(casting, "unsafe") == 0;
}

int hx_warn_of_narrow_out(const hx_ufunc_spec *spec, const hx_arguments *given) {
    PyObject *out = hx_out_of(given);
    if (out == NULL || !PyArray_Check(out) || given->positional < given->inputs)
        return 0;
    const bool is_centered = spec->result == HX_SIGNED;
    PyArray_Descr *descr = PyArray_DESCR((PyArrayObject *)out);
    const uint64_t room = largest_exact(descr);
    if (room >= (is_centered ? INT64_MAX : UINT64_MAX) || casts_unsafely(given))
        return 0;
    uint64_t q = 0;
    for (size_t i = 0; i < given->inputs; i++) // the result is modulo the last of them
        if (hx_is_modulus(spec->roles[i]))
            q = hx_largest_modulus(given->values[i], room);
    if (q == 0 || (q - 1) / (is_centered ? 2 : 1) <= room)
        return 0;
    return PyErr_WarnFormat(PyExc_RuntimeWarning, 1,
                            "%s(): out has dtype %S, which cannot hold every residue modulo %llu. "
                            "Use %s, or pass casting=\"unsafe\" if the results are known to fit.",
                            spec->name, (PyObject *)descr, (unsigned long long)q,
                            is_centered ? "int64" : "uint64");
}

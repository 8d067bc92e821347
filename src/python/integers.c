#include "python/integers.h"

#include <numpy/arrayscalars.h>

#include "runtime/loops/strip.h"

PyObject *hx_integer_from(PyObject *object) {
    if (PyArray_IsScalar(object, Bool))
        return PyLong_FromLong(PyArrayScalar_VAL(object, Bool));
    return PyNumber_Index(object);
}

bool hx_fits_word(PyObject *object, uint64_t *word, bool *negative) {
    if (!PyLong_Check(object))
        return false;
    int overflow;
    long long value = PyLong_AsLongLongAndOverflow(object, &overflow);
    *word = (uint64_t)value;
    *negative = overflow == 0 && value < 0;
    if (overflow <= 0)
        return overflow == 0;
    *word = PyLong_AsUnsignedLongLong(object);
    if (*word != UINT64_MAX || !PyErr_Occurred())
        return true;
    PyErr_Clear();
    return false;
}

int hx_named_modulus_from_object(PyObject *object, char name, uint64_t *q) {
    PyObject *integer = hx_integer_from(object);
    if (integer == NULL)
        return -1;
    bool negative;
    bool valid = hx_fits_word(integer, q, &negative) && !negative && *q != 0;
    if (!valid)
        PyErr_Format(PyExc_ValueError, "%c=%S is no modulus: it must be from 1 to 2**64 - 1.", name,
                     integer);
    Py_DECREF(integer);
    return valid ? 0 : -1;
}

// An int as CPython holds it, by its header longintrepr.h. Its functions that export one go byte by
// byte, which takes several times as long as all the rest of rns.split.
typedef struct {
    const digit *digits; // of the absolute value, the lowest first
    size_t count;
    bool is_negative;
} held_integer;

static held_integer as_held(PyObject *integer) {
#if PY_VERSION_HEX >= 0x030c0000
    enum { NEGATIVE = 2 };
    const _PyLongValue *value = &((PyLongObject *)integer)->long_value;
    return (held_integer){value->ob_digit, value->lv_tag >> _PyLong_NON_SIZE_BITS,
                          (value->lv_tag & _PyLong_SIGN_MASK) == NEGATIVE};
#else
    const Py_ssize_t size = Py_SIZE(integer);
    return (held_integer){((PyLongObject *)integer)->ob_digit, (size_t)Py_ABS(size), size < 0};
#endif
}

size_t hx_signed_words_in(PyObject *integer) {
    const held_integer x = as_held(integer);
    if (x.count == 0)
        return 1;
    return ((x.count - 1) * PyLong_SHIFT + hx_bit_length(x.digits[x.count - 1])) / 64 + 1;
}

void hx_write_signed_words(PyObject *integer, uint64_t *words, size_t count) {
    const held_integer x = as_held(integer);
    const uint64_t flip = -(uint64_t)x.is_negative; // to negate, flip every bit and add one
    uint64_t carry = x.is_negative;
    hx_u128 pending = 0;
    size_t next = 0;
    for (size_t i = 0; i < count; i++, pending >>= 64) {
        for (; next < x.count && next * PyLong_SHIFT < 64 * (i + 1); next++)
            pending |= (hx_u128)x.digits[next] << (next * PyLong_SHIFT - 64 * i);
        words[i] = ((uint64_t)pending ^ flip) + carry;
        carry &= words[i] == 0;
    }
}

Py_ssize_t hx_words_in_object(PyObject *object) {
    PyObject *integer = hx_integer_from(object);
    PyObject *absolute = integer != NULL ? PyNumber_Absolute(integer) : NULL;
    const Py_ssize_t words = absolute != NULL ? (Py_ssize_t)hx_signed_words_in(absolute) : -1;
    Py_XDECREF(integer);
    Py_XDECREF(absolute);
    return words;
}

int hx_split_object(PyObject *object, uint64_t *words, size_t count) {
    PyObject *integer = hx_integer_from(object);
    PyObject *absolute = integer != NULL ? PyNumber_Absolute(integer) : NULL;
    int status = absolute != NULL ? 0 : -1;
    if (status == 0 && hx_signed_words_in(absolute) > count) {
        PyErr_SetString(PyExc_OverflowError, "An exponent grew while it was being read.");
        status = -1;
    }
    if (status == 0) {
        words[0] = PyObject_RichCompareBool(integer, absolute, Py_NE) == 1;
        hx_write_signed_words(absolute, words + 1, count);
    }
    Py_XDECREF(integer);
    Py_XDECREF(absolute);
    return status;
}

int hx_residue_of_object(PyObject *object, const hx_modulus *q, uint64_t *residue) {
    PyObject *integer = hx_integer_from(object);
    if (integer == NULL)
        return -1;
    long long small = 0;
    int overflow = 0;
    if (q->value != 0)
        small = PyLong_AsLongLongAndOverflow(integer, &overflow);
    if (overflow != 0) {
        PyObject *modulus = PyLong_FromUnsignedLongLong(q->value);
        Py_SETREF(integer, modulus != NULL ? PyNumber_Remainder(integer, modulus) : NULL);
        Py_XDECREF(modulus);
        if (integer == NULL)
            return -1;
    }
    if (q->value == 0 || overflow != 0)
        *residue = PyLong_AsUnsignedLongLongMask(integer);
    else
        *residue = hx_get_residue(hx_contiguous(&(uint64_t){(uint64_t)small}, HX_INT64), 0, q);
    Py_DECREF(integer);
    return 0;
}

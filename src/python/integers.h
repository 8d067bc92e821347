// Python integers of any size. Functions that return int give -1 with an exception set.
#ifndef HX_PYTHON_INTEGERS_H
#define HX_PYTHON_INTEGERS_H

#include "python/numpy_api.h"

#include "core/modulus.h"

// A new reference to an int. Booleans count as 0 and 1; floats raise TypeError.
PyObject *hx_integer_from(PyObject *object);

// Whether this is an int from -2^63 to 2^64 - 1. Raises nothing.
bool hx_fits_word(PyObject *object, uint64_t *word, bool *negative);

// `name` is the letter that an error calls it by.
int hx_named_modulus_from_object(PyObject *object, char name, uint64_t *q);
static inline int hx_modulus_from_object(PyObject *object, uint64_t *q) {
    return hx_named_modulus_from_object(object, 'q', q);
}

// How many words hold an int in two's complement; and so many or more of them, the lowest first.
size_t hx_signed_words_in(PyObject *integer);
void hx_write_signed_words(PyObject *integer, uint64_t *words, size_t count);

// How many words hold its absolute value.
Py_ssize_t hx_words_in_object(PyObject *object);
// Gives a word that is 1 if it is negative, then `count` words of its absolute value, lowest first.
int hx_split_object(PyObject *object, uint64_t *words, size_t count);

// A modulus of zeros stands for 2^64.
int hx_residue_of_object(PyObject *object, const hx_modulus *q, uint64_t *residue);

#endif

// The loops behind hexlufunc.rns and gadget_decompose, which prepare and check the arrays.
#include "python/functions.h"

#include "python/integers.h"
#include "python/operands.h"
#include "operators/division.h"
#include "operators/gadget.h"
#include "operators/key_product.h"
#include "operators/program.h"

static hx_limb_array limb_array_of(PyArrayObject *array) {
    const int last = PyArray_NDIM(array) - 1;
    const hx_strip first = {PyArray_BYTES(array), PyArray_STRIDE(array, last),
                            hx_type_of(PyArray_DESCR(array))};
    return (hx_limb_array){{first, PyArray_STRIDE(array, last - 1)},
                           (const ptrdiff_t *)PyArray_STRIDES(array)};
}

static PyObject *run_program(PyObject *module, PyObject *arguments) {
    (void)module;
    PyArrayObject *steps;
    PyArrayObject *terms;
    Py_ssize_t temporaries;
    int result;
    PyArrayObject *in;
    PyArrayObject *out;
    if (!PyArg_ParseTuple(arguments, "O!O!niO!O!", &PyArray_Type, &steps, &PyArray_Type, &terms,
                          &temporaries, &result, &PyArray_Type, &in, &PyArray_Type, &out))
        return NULL;
    const int batch_axes = PyArray_NDIM(in) - 2;
    const hx_program program = {
        .inputs = (size_t)PyArray_DIM(in, batch_axes),
        .temporaries = (size_t)temporaries,
        .step_count = (size_t)PyArray_DIM(steps, 0),
        .steps = PyArray_DATA(steps),
        .terms = PyArray_DATA(terms),
        .result = (hx_program_result)result,
        .result_words = (size_t)PyArray_DIM(out, batch_axes),
    };
    const hx_program_call call = {
        .program = &program,
        .batch_axes = (size_t)batch_axes,
        .length = (size_t)PyArray_DIM(in, batch_axes + 1),
        .batch_shape = (const ptrdiff_t *)PyArray_DIMS(in),
        .out = limb_array_of(out),
        .in = limb_array_of(in),
    };
    hx_error error;
    PyThreadState *released = PyEval_SaveThread();
    bool ok = hx_run_program(&call, &error);
    PyEval_RestoreThread(released);
    return ok || hx_raise(&error) == 0 ? Py_NewRef(Py_None) : NULL;
}

// A tuple of the ints in an object array, and in `words` the most that one of them takes.
static PyObject *integers_in(PyArrayObject *objects, size_t *words) {
    PyObject *integers = PyTuple_New(PyArray_SIZE(objects));
    for (Py_ssize_t i = 0; integers != NULL && i < PyArray_SIZE(objects); i++) {
        PyObject *object = ((PyObject **)PyArray_DATA(objects))[i];
        PyObject *integer = hx_integer_from(object != NULL ? object : Py_None);
        if (integer == NULL) {
            Py_CLEAR(integers);
            break;
        }
        PyTuple_SET_ITEM(integers, i, integer);
        *words = hx_max(*words, hx_signed_words_in(integer));
    }
    return integers;
}

// Gives the two's complements of some objects, along a new last axis; or None if one of them takes
// more than so many words.
static PyObject *signed_words(PyObject *module, PyObject *arguments) {
    (void)module;
    PyArrayObject *given;
    Py_ssize_t most;
    if (!PyArg_ParseTuple(arguments, "O!n", &PyArray_Type, &given, &most))
        return NULL;
    PyArrayObject *objects =
        (PyArrayObject *)PyArray_FROM_OTF((PyObject *)given, NPY_OBJECT, NPY_ARRAY_IN_ARRAY);
    size_t words = 1;
    PyObject *integers = objects != NULL ? integers_in(objects, &words) : NULL;
    PyObject *result = NULL;
    if (integers != NULL && words > (size_t)most) {
        result = Py_NewRef(Py_None);
    } else if (integers != NULL) {
        npy_intp shape[NPY_MAXDIMS + 1];
        const int axes = PyArray_NDIM(objects);
        memcpy(shape, PyArray_DIMS(objects), (size_t)axes * sizeof *shape);
        shape[axes] = (npy_intp)words;
        result = PyArray_SimpleNew(axes + 1, shape, NPY_UINT64);
        for (Py_ssize_t i = 0; result != NULL && i < PyTuple_GET_SIZE(integers); i++)
            hx_write_signed_words(
                PyTuple_GET_ITEM(integers, i),
                (uint64_t *)PyArray_DATA((PyArrayObject *)result) + (size_t)i * words, words);
    }
    Py_XDECREF(objects);
    Py_XDECREF(integers);
    return result;
}

// ---- Key switching, and division of transformed limbs ----

static hx_batch_shape batch_of(PyArrayObject *array) {
    return (hx_batch_shape){(size_t)PyArray_NDIM(array) - 2,
                            (const ptrdiff_t *)PyArray_DIMS(array)};
}

static hx_limb_array limbs_if_any(PyObject *array) {
    return PyArray_Check(array) ? limb_array_of((PyArrayObject *)array) : (hx_limb_array){0};
}

// Lists of moduli, and of their inverses, are contiguous uint64 arrays.
static hx_extension_spec spec_of(PyArrayObject *digits, PyArrayObject *radices,
                                 PyArrayObject *targets) {
    return (hx_extension_spec){
        .rows = (size_t)PyArray_SIZE(radices),
        .runs = 1,
        .radices = PyArray_DATA(radices),
        .centered = true,
        .multiplier = 1,
        .log_length = hx_log2((size_t)PyArray_DIM(digits, PyArray_NDIM(digits) - 1)),
        .target_count = (size_t)PyArray_SIZE(targets),
        .targets = PyArray_DATA(targets),
    };
}

// From a tuple of the output, the addend or None, the key and g.
static bool read_product(hx_key_product *product, PyObject *fields) {
    PyArrayObject *out;
    PyObject *addend;
    PyArrayObject *key;
    unsigned galois;
    if (!PyArg_ParseTuple(fields, "O!OO!I", &PyArray_Type, &out, &addend, &PyArray_Type, &key,
                          &galois))
        return false;
    *product = (hx_key_product){limb_array_of(out),          limbs_if_any(addend),
                                limb_array_of(key).limbs,    PyArray_STRIDE(key, 0),
                                (size_t)PyArray_DIM(key, 1), galois};
    return true;
}

static PyObject *multiply_keys(PyObject *module, PyObject *arguments) {
    (void)module;
    PyArrayObject *digits;
    PyObject *transformed;
    PyArrayObject *radices;
    PyArrayObject *run_starts;
    int centered;
    PyArrayObject *targets;
    PyObject *listed;
    int adds_to_out;
    if (!PyArg_ParseTuple(arguments, "O!OO!O!pO!O!p", &PyArray_Type, &digits, &transformed,
                          &PyArray_Type, &radices, &PyArray_Type, &run_starts, &centered,
                          &PyArray_Type, &targets, &PyTuple_Type, &listed, &adds_to_out))
        return NULL;
    const size_t count = (size_t)PyTuple_GET_SIZE(listed);
    hx_key_product *products = PyMem_Calloc(count, sizeof *products);
    if (products == NULL)
        return PyErr_NoMemory();
    bool ok = true;
    for (size_t i = 0; ok && i < count; i++)
        ok = read_product(&products[i], PyTuple_GET_ITEM(listed, i));
    hx_key_products call = {spec_of(digits, radices, targets),
                            batch_of(digits),
                            limb_array_of(digits),
                            limbs_if_any(transformed),
                            count,
                            products,
                            adds_to_out};
    call.spec.runs = (size_t)PyArray_SIZE(run_starts) - 1;
    call.spec.run_starts = PyArray_DATA(run_starts);
    call.spec.centered = centered;
    if (ok) {
        hx_error error;
        PyThreadState *released = PyEval_SaveThread();
        ok = hx_multiply_keys(&call, &error);
        PyEval_RestoreThread(released);
        ok = ok || hx_raise(&error) == 0;
    }
    PyMem_Free(products);
    return ok ? Py_NewRef(Py_None) : NULL;
}

static PyObject *divide_limbs(PyObject *module, PyObject *arguments) {
    (void)module;
    PyArrayObject *remainder;
    PyArrayObject *radices;
    unsigned long long multiplier;
    PyArrayObject *kept;
    PyArrayObject *targets;
    PyArrayObject *inverses;
    PyArrayObject *out;
    if (!PyArg_ParseTuple(arguments, "O!O!KO!O!O!O!", &PyArray_Type, &remainder, &PyArray_Type,
                          &radices, &multiplier, &PyArray_Type, &kept, &PyArray_Type, &targets,
                          &PyArray_Type, &inverses, &PyArray_Type, &out))
        return NULL;
    hx_limb_division call = {spec_of(remainder, radices, targets),
                             batch_of(remainder),
                             limb_array_of(remainder),
                             limb_array_of(kept),
                             limb_array_of(out),
                             PyArray_DATA(inverses)};
    const uint64_t one_run[] = {0, call.spec.rows};
    call.spec.run_starts = one_run;
    call.spec.multiplier = multiplier;
    hx_error error;
    PyThreadState *released = PyEval_SaveThread();
    const bool ok = hx_divide_limbs(&call, &error);
    PyEval_RestoreThread(released);
    return ok || hx_raise(&error) == 0 ? Py_NewRef(Py_None) : NULL;
}

// ---- Gadget decomposition ----

static PyObject *split_digits(PyObject *module, PyObject *arguments) {
    (void)module;
    PyArrayObject *rows;
    hx_digit_args digits;
    if (!PyArg_ParseTuple(arguments, "O!II", &PyArray_Type, &rows, &digits.shift,
                          &digits.base_bits))
        return NULL;
    digits.rows = PyArray_DATA(rows);
    digits.levels = (size_t)PyArray_DIM(rows, 0);
    digits.pitch = (size_t)PyArray_SIZE(rows) / digits.levels;
    hx_error error;
    PyThreadState *released = PyEval_SaveThread();
    const bool ok = hx_split_digits(&digits, &error);
    PyEval_RestoreThread(released);
    return ok || hx_raise(&error) == 0 ? Py_NewRef(Py_None) : NULL;
}

PyMethodDef hx_rns_functions[] = {
    {"run_program", run_program, METH_VARARGS, NULL},
    {"signed_words", signed_words, METH_VARARGS, NULL},
    {"multiply_keys", multiply_keys, METH_VARARGS, NULL},
    {"divide_limbs", divide_limbs, METH_VARARGS, NULL},
    {"split_digits", split_digits, METH_VARARGS, NULL},
    {0},
};

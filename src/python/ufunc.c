// Each input reaches a loop as uint64, int64 or Python objects, and every mix of these has a loop,
// so no value changes on the way in. "Narrow" loops have uint32 for the values and the moduli.
// A ufunc that only moves its values has a loop for each of their dtypes instead.
#include "python/ufunc.h"

typedef enum { UNSIGNED, SIGNED, OBJECT, KINDS } input_kind;

static PyArray_DTypeMeta *dtype_for(input_kind kind, char role, bool narrow) {
    if (kind == OBJECT)
        return &PyArray_ObjectDType;
    if (kind == SIGNED)
        return &PyArray_Int64DType;
    return narrow && !hx_is_parameter(role) ? &PyArray_UInt32DType : &PyArray_UInt64DType;
}

static PyArray_DTypeMeta *result_dtype(const hx_ufunc_spec *spec, bool narrow) {
    return dtype_for(spec->result == HX_SIGNED ? SIGNED : UNSIGNED, HX_VALUE, narrow);
}

// ---- Promotion ----

// Gives KINDS for what is no integer.
static input_kind kind_of(PyArray_DTypeMeta *dtype) {
    if (dtype == &PyArray_PyLongDType) // The value is hidden from us, and may be of any size.
        return OBJECT;
    if (dtype == &PyArray_ObjectDType)
        return OBJECT;
    if (dtype == &PyArray_BoolDType || PyTypeNum_ISUNSIGNED(dtype->type_num))
        return UNSIGNED;
    return PyTypeNum_ISSIGNED(dtype->type_num) ? SIGNED : KINDS;
}

static bool is_unsigned(PyArray_DTypeMeta *dtype, npy_intp size) {
    return PyTypeNum_ISUNSIGNED(dtype->type_num) && PyDataType_ELSIZE(dtype->singleton) == size;
}

static bool is_narrow(const hx_ufunc_spec *spec, PyArray_DTypeMeta *const dtypes[], size_t inputs) {
    bool all_uint32 = true;
    bool any_uint32 = false;
    bool any_uint64 = false;
    for (size_t i = 0; i < inputs; i++) {
        const char role = spec->roles[i];
        if (hx_is_parameter(role) || (role == HX_VALUE && dtypes[i] == &PyArray_PyLongDType))
            continue;
        all_uint32 &= is_unsigned(dtypes[i], 4);
        any_uint32 |= is_unsigned(dtypes[i], 4);
        any_uint64 |= is_unsigned(dtypes[i], 8);
    }
    if (spec->result == HX_WRAPPED)
        return any_uint32 && !any_uint64;
    return spec->result == HX_RESIDUES && all_uint32;
}

static int refuse_dtype(const hx_ufunc_spec *spec, size_t input, PyArray_DTypeMeta *dtype) {
    PyErr_Format(PyExc_TypeError,
                 "%s() takes integers, but operand %zu is %s. Convert it with .astype(np.int64). "
                 "numpy turns some lists into floats: give those a dtype, uint64 or object.",
                 spec->name, input + 1,
                 dtype->scalar_type ? dtype->scalar_type->tp_name : Py_TYPE(dtype)->tp_name);
    return -1;
}

static int promote(PyObject *ufunc, PyArray_DTypeMeta *const given[],
                   PyArray_DTypeMeta *const demanded[], PyArray_DTypeMeta *chosen[]) {
    const hx_ufunc_spec *spec = hx_spec_of(ufunc);
    const size_t inputs = strlen(spec->roles);
    PyArray_DTypeMeta *dtypes[HX_MAX_INPUTS] = {0};
    for (size_t i = 0; i < inputs; i++) {
        dtypes[i] = given[i] ? given[i] : &PyArray_UInt64DType; // in ufunc.reduce
        if (kind_of(dtypes[i]) == KINDS)
            return refuse_dtype(spec, i, dtypes[i]);
    }
    const bool narrow = demanded[inputs] != &PyArray_UInt64DType && is_narrow(spec, dtypes, inputs);
    for (size_t i = 0; i < inputs; i++)
        chosen[i] = dtype_for(kind_of(dtypes[i]), spec->roles[i], narrow);
    chosen[inputs] = result_dtype(spec, narrow);
    if (spec->result == HX_SAME_DTYPE && given[0] != NULL && given[0] != &PyArray_PyLongDType)
        chosen[0] = chosen[inputs] = demanded[inputs] ? demanded[inputs] : given[0];
    for (size_t i = 0; i <= inputs; i++)
        chosen[i] = (PyArray_DTypeMeta *)Py_NewRef(demanded[i] ? demanded[i] : chosen[i]);
    return 0;
}

static int add_promoter(PyObject *ufunc, size_t operands) {
    PyObject *any_dtypes = PyTuple_New((Py_ssize_t)operands);
    for (size_t i = 0; any_dtypes != NULL && i < operands; i++)
        PyTuple_SET_ITEM(any_dtypes, i, Py_NewRef(Py_None));
    PyObject *promoter = PyCapsule_New((void *)promote, "numpy._ufunc_promoter", NULL);
    int status = any_dtypes && promoter ? PyUFunc_AddPromoter(ufunc, any_dtypes, promoter) : -1;
    Py_XDECREF(any_dtypes);
    Py_XDECREF(promoter);
    return status;
}

// ---- Loops ----

// ufunc.reduce would cast its first element to the result's dtype, unchecked.
static int refuse_signed_reduction(PyArrayMethod_Context *context, npy_bool empty, void *initial) {
    (void)empty, (void)initial;
    if (PyDataType_ISUNSIGNED(context->descriptors[1]))
        return 0;
    PyErr_SetString(PyExc_TypeError, "reduce() takes unsigned integers here. Convert the array.");
    return -1;
}

static int add_loop(PyObject *ufunc, PyArray_DTypeMeta **dtypes, bool has_objects) {
    const hx_ufunc_spec *spec = hx_spec_of(ufunc);
    PyType_Slot slots[] = {{NPY_METH_strided_loop, (void *)spec->loop},
                           {NPY_METH_get_reduction_initial, (void *)refuse_signed_reduction},
                           {0, NULL}};
    PyArrayMethod_Spec method = {
        .name = spec->name,
        .nin = (int)strlen(spec->roles),
        .nout = 1,
        .casting = NPY_NO_CASTING,
        .flags = NPY_METH_NO_FLOATINGPOINT_ERRORS | (has_objects ? NPY_METH_REQUIRES_PYAPI : 0),
        .dtypes = dtypes,
        .slots = slots,
    };
    return PyUFunc_AddLoopFromSpec(ufunc, &method);
}

// `mix` has one digit for each input, its kind. Skips the mixes that promote() never chooses.
static int add_loops_for(PyObject *ufunc, size_t mix, bool narrow) {
    const hx_ufunc_spec *spec = hx_spec_of(ufunc);
    const char *roles = spec->roles;
    PyArray_DTypeMeta *dtypes[HX_MAX_INPUTS + 1];
    bool has_objects = false;
    bool has_python_ints = false;
    bool any_uint32 = false;
    bool all_uint32 = true;
    size_t i = 0;
    for (; roles[i] != '\0'; i++, mix /= KINDS) {
        input_kind kind = (input_kind)(mix % KINDS);
        bool python_int = kind == OBJECT && roles[i] == HX_VALUE && spec->signature == NULL;
        if (!hx_is_parameter(roles[i]) && !python_int) {
            any_uint32 |= kind == UNSIGNED;
            all_uint32 &= kind == UNSIGNED;
        }
        dtypes[i] = dtype_for(kind, roles[i], narrow);
        has_objects |= kind == OBJECT;
        has_python_ints |= python_int;
    }
    if (narrow && !(spec->result == HX_WRAPPED ? any_uint32 : all_uint32))
        return 0;
    dtypes[i] = result_dtype(spec, narrow);
    if (add_loop(ufunc, dtypes, has_objects) < 0)
        return -1;
    if (!narrow || !has_python_ints)
        return 0;
    // That loop is for Python ints, and an object array must not match it. A twin with another
    // result makes the match ambiguous, so that numpy asks promote().
    dtypes[i] = &PyArray_UInt64DType;
    return add_loop(ufunc, dtypes, has_objects);
}

static int add_computing_loops(PyObject *ufunc, size_t inputs) {
    size_t mixes = 1;
    for (size_t i = 0; i < inputs; i++)
        mixes *= KINDS;
    for (size_t mix = 0; mix < mixes; mix++)
        if (add_loops_for(ufunc, mix, false) < 0 ||
            (hx_spec_of(ufunc)->result != HX_SIGNED && add_loops_for(ufunc, mix, true) < 0))
            return -1;
    return 0;
}

// For one input of values, and perhaps a parameter.
static int add_moving_loops(PyObject *ufunc, size_t inputs) {
    PyArray_DTypeMeta *const kept[] = {
        &PyArray_BoolDType,   &PyArray_ByteDType,     &PyArray_UByteDType,     &PyArray_ShortDType,
        &PyArray_UShortDType, &PyArray_IntDType,      &PyArray_UIntDType,      &PyArray_LongDType,
        &PyArray_ULongDType,  &PyArray_LongLongDType, &PyArray_ULongLongDType, &PyArray_ObjectDType,
    };
    for (size_t i = 0; i < HX_COUNT(kept); i++)
        for (input_kind kind = UNSIGNED; kind < (inputs > 1 ? KINDS : 1); kind++) {
            PyArray_DTypeMeta *dtypes[3] = {kept[i], dtype_for(kind, HX_GALOIS, false)};
            dtypes[inputs] = kept[i];
            if (add_loop(ufunc, dtypes, kind == OBJECT || kept[i] == &PyArray_ObjectDType) < 0)
                return -1;
        }
    return 0;
}

PyObject *hx_make_ufunc(const hx_ufunc_spec *spec) {
    const size_t inputs = strlen(spec->roles);
    PyObject *ufunc = PyUFunc_FromFuncAndDataAndSignature(NULL, (void *const *)spec, NULL, 0,
                                                          (int)inputs, 1, PyUFunc_None, spec->name,
                                                          spec->doc, 0, spec->signature);
    if (ufunc == NULL)
        return NULL;
    if (add_promoter(ufunc, inputs + 1) < 0 ||
        (spec->result == HX_SAME_DTYPE ? add_moving_loops : add_computing_loops)(ufunc, inputs) < 0)
        Py_CLEAR(ufunc);
    return ufunc;
}

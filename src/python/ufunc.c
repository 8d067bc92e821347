// Each input reaches a loop as uint64, int64 or Python objects, and every mix of these has a loop,
// so no value changes on the way in. "Narrow" loops have uint32 for the values and the modulus.
#include "python/ufunc.h"

typedef enum { UNSIGNED, SIGNED, OBJECT, KINDS } input_kind;

static PyArray_DTypeMeta *dtype_for(input_kind kind, char role, bool narrow) {
    if (kind == OBJECT)
        return &PyArray_ObjectDType;
    if (kind == SIGNED)
        return &PyArray_Int64DType;
    return narrow && role != HX_PARAMETER ? &PyArray_UInt32DType : &PyArray_UInt64DType;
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

static bool allows_narrow(PyArray_DTypeMeta *dtype, char role) {
    if (role == HX_PARAMETER || (role == HX_VALUE && dtype == &PyArray_PyLongDType))
        return true;
    return PyTypeNum_ISUNSIGNED(dtype->type_num) && PyDataType_ELSIZE(dtype->singleton) == 4;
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
    input_kind kinds[HX_MAX_INPUTS];
    bool narrow = demanded[inputs] != &PyArray_UInt64DType;
    for (size_t i = 0; i < inputs; i++) {
        PyArray_DTypeMeta *dtype = given[i] ? given[i] : &PyArray_UInt64DType; // in ufunc.reduce
        kinds[i] = kind_of(dtype);
        if (kinds[i] == KINDS)
            return refuse_dtype(spec, i, dtype);
        narrow = narrow && allows_narrow(dtype, spec->roles[i]);
    }
    for (size_t i = 0; i < inputs; i++)
        chosen[i] = dtype_for(kinds[i], spec->roles[i], narrow);
    chosen[inputs] = dtype_for(UNSIGNED, HX_VALUE, narrow);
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
    size_t i = 0;
    for (; roles[i] != '\0'; i++, mix /= KINDS) {
        input_kind kind = (input_kind)(mix % KINDS);
        bool python_int = kind == OBJECT && roles[i] == HX_VALUE && spec->signature == NULL;
        if (narrow && kind != UNSIGNED && roles[i] != HX_PARAMETER && !python_int)
            return 0;
        dtypes[i] = dtype_for(kind, roles[i], narrow);
        has_objects |= kind == OBJECT;
        has_python_ints |= python_int;
    }
    dtypes[i] = dtype_for(UNSIGNED, HX_VALUE, narrow);
    if (add_loop(ufunc, dtypes, has_objects) < 0)
        return -1;
    if (!narrow || !has_python_ints)
        return 0;
    // That loop is for Python ints, and an object array must not match it. A twin with another
    // result makes the match ambiguous, so that numpy asks promote().
    dtypes[i] = &PyArray_UInt64DType;
    return add_loop(ufunc, dtypes, has_objects);
}

PyObject *hx_make_ufunc(const hx_ufunc_spec *spec) {
    const size_t inputs = strlen(spec->roles);
    PyObject *ufunc = PyUFunc_FromFuncAndDataAndSignature(NULL, (void *const *)spec, NULL, 0,
                                                          (int)inputs, 1, PyUFunc_None, spec->name,
                                                          spec->doc, 0, spec->signature);
    if (ufunc == NULL)
        return NULL;
    size_t mixes = 1;
    for (size_t i = 0; i < inputs; i++)
        mixes *= KINDS;
    int status = add_promoter(ufunc, inputs + 1);
    for (size_t mix = 0; status == 0 && mix < 2 * mixes; mix++)
        status = add_loops_for(ufunc, mix / 2, mix % 2);
    if (status < 0)
        Py_CLEAR(ufunc);
    return ufunc;
}

#include "python/ufunc.h"

#include "python/dtypes.h"
#include "python/loops.h"
#include "python/numpy_internals.h"
#include "python/registry.h"

// ---- Promotion ----

// The values are out of sight here, so the advice must hold for any. A cast does not: the floats
// that numpy has made of a list may be rounded already.
static const char *advice_on(const PyArray_DTypeMeta *dtype) {
    if (dtype == &PyArray_PyFloatDType)
        return "Write it with ints alone: 10**9 + 7, not 1e9 + 7.";
    if (PyTypeNum_ISFLOAT(dtype->type_num))
        return "If it is a list of ints, pass np.array(values, dtype=object): numpy makes floats "
               "of [] and of [1, 2**63]. If it was computed in floats, which round large "
               "integers, compute it in integers, or take np.frompyfunc(round, 1, 1)(values).";
    return "Pass an array of integers, or np.array(values, dtype=object) of Python ints.";
}

static int refuse_dtype(const hx_ufunc_spec *spec, size_t input, PyArray_DTypeMeta *dtype) {
    PyErr_Format(PyExc_TypeError, "%s() takes integers, but operand %zu is %s. %s", spec->name,
                 input + 1,
                 dtype->scalar_type ? dtype->scalar_type->tp_name : Py_TYPE(dtype)->tp_name,
                 advice_on(dtype));
    return -1;
}

// The loop for inputs of these dtypes. Those that are NULL count as uint64.
static void choose_loop(const hx_ufunc_spec *spec, PyArray_DTypeMeta *const dtypes[],
                        bool wants_uint64, PyArray_DTypeMeta *chosen[]) {
    const size_t inputs = strlen(spec->roles);
    hx_given given[HX_MAX_INPUTS] = {0};
    for (size_t i = 0; i < inputs; i++)
        given[i] = dtypes[i] != NULL ? hx_given_as(dtypes[i]) : HX_GIVEN_UINT64;
    hx_loop_dtypes(spec, given, !wants_uint64 && hx_gives_uint32(spec, given), chosen);
    for (size_t i = 0; i < inputs; i++) {
        PyArray_DTypeMeta *kept = dtypes[i] != NULL ? hx_kept_dtype(spec, i, dtypes[i]) : NULL;
        chosen[i] = kept != NULL ? kept : chosen[i];
    }
}

static int promote(PyObject *ufunc, PyArray_DTypeMeta *const dtypes[],
                   PyArray_DTypeMeta *const demanded[], PyArray_DTypeMeta *chosen[]) {
    const hx_ufunc_spec *spec = hx_spec_of(ufunc);
    const size_t inputs = strlen(spec->roles);
    for (size_t i = 0; i < inputs; i++) // ufunc.reduce leaves the first dtype open
        if (dtypes[i] != NULL && hx_given_as(dtypes[i]) == HX_GIVEN_NO_INTEGER)
            return refuse_dtype(spec, i, dtypes[i]);
    choose_loop(spec, dtypes, demanded[inputs] == &PyArray_UInt64DType, chosen);
    if (spec->result == HX_SAME_DTYPE && dtypes[0] != NULL && dtypes[0] != &PyArray_PyLongDType)
        chosen[0] = chosen[inputs] = demanded[inputs] ? demanded[inputs] : dtypes[0];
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
    PyErr_SetString(PyExc_TypeError,
                    "reduce() and accumulate() take unsigned integers here, as a cast would change "
                    "a negative value. Call the ufunc itself, once for each modulus.");
    return -1;
}

static PyArrayMethod_StridedLoop *loop_of(const hx_ufunc_spec *spec) {
    if (spec->kind == HX_ON_MATRICES)
        return hx_matrix_loop;
    return spec->result == HX_SAME_DTYPE ? hx_moving_loop : hx_computing_loop;
}

static int add_loop(PyObject *ufunc, PyArray_DTypeMeta **dtypes) {
    const hx_ufunc_spec *spec = hx_spec_of(ufunc);
    const size_t inputs = strlen(spec->roles);
    hx_given own[HX_MAX_INPUTS] = {0};
    bool has_objects = false;
    for (size_t i = 0; i < inputs; i++) {
        own[i] = hx_given_as(dtypes[i]);
        has_objects |= own[i] == HX_GIVEN_OBJECTS;
    }
    PyType_Slot slots[] = {{NPY_METH_strided_loop, (void *)loop_of(spec)},
                           {NPY_METH_get_reduction_initial, (void *)refuse_signed_reduction},
                           {0, NULL}};
    PyArrayMethod_Spec loop = {
        .name = spec->name,
        .nin = (int)inputs,
        .nout = 1,
        .casting = NPY_NO_CASTING,
        .flags = NPY_METH_NO_FLOATINGPOINT_ERRORS | (has_objects ? NPY_METH_REQUIRES_PYAPI : 0),
        .dtypes = dtypes,
        .slots = slots,
    };
    if (PyUFunc_AddLoopFromSpec(ufunc, &loop) < 0)
        return -1;
    // Arrays of the loop's own dtypes match it exactly, but the rule may want another for them.
    const bool misleads = spec->result != HX_SAME_DTYPE && dtypes[inputs] == &PyArray_UInt32DType &&
                          !hx_gives_uint32(spec, own);
    return misleads ? hx_add_twin_loop(ufunc, &loop) : 0;
}

// The loops that a ufunc has so far, as the dtypes of each.
typedef struct {
    size_t count;
    PyArray_DTypeMeta *dtypes[320][HX_MAX_INPUTS + 1]; // 10 * 10 * 3 for dotmod, and a few more
} loop_list;

static int add_loop_if_new(PyObject *ufunc, loop_list *added, PyArray_DTypeMeta *const given[],
                           bool wants_uint64) {
    PyArray_DTypeMeta *dtypes[HX_MAX_INPUTS + 1] = {0};
    choose_loop(hx_spec_of(ufunc), given, wants_uint64, dtypes);
    for (size_t i = added->count; i-- > 0;)
        if (memcmp((void *)added->dtypes[i], (void *)dtypes, sizeof dtypes) == 0)
            return 0;
    memcpy((void *)added->dtypes[added->count++], (void *)dtypes, sizeof dtypes);
    return add_loop(ufunc, dtypes);
}

// Every loop that promote() can choose.
static int add_computing_loops(PyObject *ufunc, size_t inputs) {
    // One for each hx_given, and then the other dtypes that an input may keep.
    PyArray_DTypeMeta *const cases[] = {
        &PyArray_UInt64DType, &PyArray_UInt32DType, &PyArray_UInt8DType, &PyArray_Int64DType,
        &PyArray_ObjectDType, &PyArray_PyLongDType, &PyArray_BoolDType,  &PyArray_Int8DType,
        &PyArray_UInt16DType, &PyArray_Int16DType,  &PyArray_Int32DType,
    };
    const hx_ufunc_spec *spec = hx_spec_of(ufunc);
    loop_list added = {0};
    for (size_t mix = 0;; mix++) {
        PyArray_DTypeMeta *given[HX_MAX_INPUTS] = {0};
        size_t digits = mix;
        for (size_t i = 0; i < inputs; i++) {
            const size_t count = hx_has_core_axis(spec, i) ? HX_COUNT(cases) : HX_INTEGER_CASES;
            given[i] = cases[digits % count];
            digits /= count;
        }
        if (digits != 0)
            return 0;
        if (add_loop_if_new(ufunc, &added, given, false) < 0 ||
            (spec->result == HX_WRAPPED && add_loop_if_new(ufunc, &added, given, true) < 0))
            return -1;
    }
}

// For one input of values, which are only moved, and perhaps a parameter.
static int add_moving_loops(PyObject *ufunc, size_t inputs) {
    PyArray_DTypeMeta *const kept[] = {
        &PyArray_BoolDType,   &PyArray_ByteDType,     &PyArray_UByteDType,     &PyArray_ShortDType,
        &PyArray_UShortDType, &PyArray_IntDType,      &PyArray_UIntDType,      &PyArray_LongDType,
        &PyArray_ULongDType,  &PyArray_LongLongDType, &PyArray_ULongLongDType, &PyArray_ObjectDType,
    };
    const hx_given parameters[] = {HX_GIVEN_UINT64, HX_GIVEN_SIGNED, HX_GIVEN_OBJECTS};
    for (size_t i = 0; i < HX_COUNT(kept); i++)
        for (size_t j = 0; j < (inputs > 1 ? HX_COUNT(parameters) : 1); j++) {
            const hx_given given[HX_MAX_INPUTS] = {HX_GIVEN_UINT64, parameters[j]};
            PyArray_DTypeMeta *dtypes[HX_MAX_INPUTS + 1];
            hx_loop_dtypes(hx_spec_of(ufunc), given, false, dtypes);
            dtypes[0] = dtypes[inputs] = kept[i];
            if (add_loop(ufunc, dtypes) < 0)
                return -1;
        }
    return 0;
}

PyObject *hx_make_ufunc(const hx_ufunc_spec *spec) {
    const size_t inputs = strlen(spec->roles);
    PyObject *ufunc =
        PyUFunc_FromFuncAndDataAndSignature(NULL, NULL, NULL, 0, (int)inputs, 1, PyUFunc_None,
                                            hx_ufunc_name(spec), spec->doc, 0, spec->signature);
    if (ufunc == NULL)
        return NULL;
    hx_register_ufunc(ufunc, spec);
    hx_set_module(ufunc, spec->private_name != NULL ? "hexlufunc._core" : "hexlufunc");
    if (spec->kind == HX_ROW_TOTALS || spec->kind == HX_ON_MATRICES)
        hx_never_work_in_place(ufunc);
    if (add_promoter(ufunc, inputs + 1) < 0 ||
        (spec->result == HX_SAME_DTYPE ? add_moving_loops : add_computing_loops)(ufunc, inputs) < 0)
        Py_CLEAR(ufunc);
    return ufunc;
}

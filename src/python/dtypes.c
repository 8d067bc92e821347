#include "python/dtypes.h"

#include "python/operands.h"

hx_given hx_given_as(PyArray_DTypeMeta *dtype) {
    if (dtype == &PyArray_PyLongDType)
        return HX_GIVEN_PYTHON_INT;
    if (dtype == &PyArray_ObjectDType)
        return HX_GIVEN_OBJECTS;
    if (PyTypeNum_ISSIGNED(dtype->type_num))
        return HX_GIVEN_SIGNED;
    if (dtype != &PyArray_BoolDType && !PyTypeNum_ISUNSIGNED(dtype->type_num))
        return HX_GIVEN_NO_INTEGER;
    const npy_intp size = PyDataType_ELSIZE(dtype->singleton);
    if (size < 4)
        return HX_GIVEN_SMALL_UNSIGNED;
    return size == 4 ? HX_GIVEN_UINT32 : HX_GIVEN_UINT64;
}

bool hx_gives_uint32(const hx_ufunc_spec *spec, const hx_given given[]) {
    bool all_uint32 = true;
    bool any_uint32 = false;
    bool any_uint64 = false;
    for (size_t i = 0; spec->roles[i] != '\0'; i++) {
        const char role = spec->roles[i];
        // As in numpy, a Python int among the values adapts to the arrays.
        const bool adapts =
            role == HX_VALUE && given[i] == HX_GIVEN_PYTHON_INT && spec->kind == HX_ON_ELEMENTS;
        if (hx_is_parameter(role) || adapts)
            continue;
        all_uint32 &= given[i] == HX_GIVEN_UINT32;
        any_uint32 |= given[i] == HX_GIVEN_UINT32;
        any_uint64 |= given[i] == HX_GIVEN_UINT64;
    }
    if (spec->result == HX_WRAPPED)
        return any_uint32 && !any_uint64;
    return spec->result == HX_RESIDUES && all_uint32;
}

void hx_loop_dtypes(const hx_ufunc_spec *spec, const hx_given given[], bool gives_uint32,
                    PyArray_DTypeMeta *dtypes[]) {
    PyArray_DTypeMeta *const word = gives_uint32 ? &PyArray_UInt32DType : &PyArray_UInt64DType;
    size_t i = 0;
    for (; spec->roles[i] != '\0'; i++) {
        // numpy hides a Python int's value from the promoter, so it may be of any size.
        if (given[i] == HX_GIVEN_OBJECTS || given[i] == HX_GIVEN_PYTHON_INT)
            dtypes[i] = &PyArray_ObjectDType;
        else if (given[i] == HX_GIVEN_SIGNED)
            dtypes[i] = &PyArray_Int64DType;
        else
            dtypes[i] = hx_is_parameter(spec->roles[i]) ? &PyArray_UInt64DType : word;
    }
    dtypes[i] = spec->result == HX_SIGNED ? &PyArray_Int64DType : word;
}

PyArray_DTypeMeta *hx_kept_dtype(const hx_ufunc_spec *spec, size_t input,
                                 PyArray_DTypeMeta *dtype) {
    PyArray_DTypeMeta *const short_integers[HX_TYPES] = {
        [HX_UINT32] = &PyArray_UInt32DType, [HX_INT32] = &PyArray_Int32DType,
        [HX_UINT16] = &PyArray_UInt16DType, [HX_INT16] = &PyArray_Int16DType,
        [HX_UINT8] = &PyArray_UInt8DType,   [HX_INT8] = &PyArray_Int8DType,
        [HX_BOOL] = &PyArray_BoolDType,
    };
    if (!hx_has_core_axis(spec, input) || hx_given_as(dtype) >= HX_GIVEN_OBJECTS)
        return NULL;
    return short_integers[hx_type_of(dtype->singleton)];
}

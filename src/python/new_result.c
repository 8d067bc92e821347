#include "python/new_result.h"

#include "operators/matrix_product.h"

int hx_interleaving_axis(const hx_plain_call *call) {
    for (size_t i = 0; call->spec->kind == HX_ON_MATRICES && i < 2; i++) {
        const npy_intp *sides = hx_matrix_shape(call->arrays[i]);
        for (int axis = 0; axis < call->batch_axes && (sides[0] > 1 || sides[1] > 1); axis++)
            if (hx_batch_stride(call, i, axis) == PyArray_ITEMSIZE(call->arrays[i]) &&
                hx_gains_along_stack((size_t)call->result_rows, (size_t)sides[1 - i],
                                     (size_t)call->result_columns, (size_t)call->batch_shape[axis]))
                return axis;
    }
    return -1;
}

// Its matrices are interleaved too, along `innermost`: numpy would make each of them contiguous,
// and every store would then be strided. The other axes are in C's order, as the caller sees them.
static PyArrayObject *new_interleaved_result(const hx_plain_call *call, PyArray_DTypeMeta *dtype,
                                             int innermost) {
    const int axes = call->batch_axes + 2;
    npy_intp shape[HX_MAX_AXES] = {0};
    shape[call->result_axes[0]] = call->result_rows;
    shape[call->result_axes[1]] = call->result_columns;
    int innermost_place = 0;
    for (int axis = 0, place = 0; axis < call->batch_axes; axis++, place++) {
        while (place == call->result_axes[0] || place == call->result_axes[1])
            place++;
        shape[place] = call->batch_shape[axis];
        innermost_place = axis == innermost ? place : innermost_place;
    }
    npy_intp strides[HX_MAX_AXES];
    strides[innermost_place] = PyDataType_ELSIZE(dtype->singleton);
    size_t stride = (size_t)strides[innermost_place] * (size_t)shape[innermost_place];
    for (int place = axes; place-- > 0;)
        if (place != innermost_place) {
            strides[place] = (npy_intp)stride;
            stride *= (size_t)shape[place];
        }
    return (PyArrayObject *)PyArray_NewFromDescr(&PyArray_Type,
                                                 (PyArray_Descr *)Py_NewRef(dtype->singleton), axes,
                                                 shape, strides, NULL, 0, NULL);
}

// numpy's iterator makes it, so that its axes lie in memory as they do after any ufunc.
static PyArrayObject *new_result(const hx_plain_call *call, PyArray_DTypeMeta *dtype) {
    const size_t out = call->inputs;
    const int axes = call->batch_axes + hx_count_core_axes(call->core_axes[out]);
    PyArrayObject *arrays[HX_MAX_INPUTS + 1] = {0};
    PyArray_Descr *descrs[HX_MAX_INPUTS + 1] = {0};
    npy_uint32 flags[HX_MAX_INPUTS + 1];
    int maps[HX_MAX_INPUTS + 1][HX_MAX_AXES];
    int *axes_of[HX_MAX_INPUTS + 1];
    npy_intp shape[HX_MAX_AXES];
    for (size_t i = 0; i <= out; i++) {
        arrays[i] = i < out ? call->arrays[i] : NULL;
        flags[i] = i < out ? NPY_ITER_READONLY
                           : NPY_ITER_WRITEONLY | NPY_ITER_ALLOCATE | NPY_ITER_NO_SUBTYPE;
        axes_of[i] = maps[i];
        for (int axis = 0; axis < call->batch_axes; axis++)
            maps[i][axis] = hx_axis_of(call, i < out ? PyArray_NDIM(arrays[i]) : axes,
                                       call->core_axes[i], axis);
        maps[i][call->batch_axes] = i < out ? -1 : call->core_axes[out];
    }
    memcpy(shape, call->batch_shape, (size_t)call->batch_axes * sizeof *shape);
    shape[call->batch_axes] = (npy_intp)call->length;
    if (call->core_axes[out] == HX_LAST_TWO_AXES) {
        shape[call->batch_axes] = call->result_rows;
        shape[call->batch_axes + 1] = call->result_columns;
        for (size_t i = 0; i <= out; i++)
            for (int axis = call->batch_axes; axis < axes; axis++)
                maps[i][axis] = i < out ? -1 : axis;
    }
    descrs[out] = dtype->singleton;
    NpyIter *iterator =
        NpyIter_AdvancedNew((int)out + 1, arrays, NPY_ITER_EXTERNAL_LOOP, NPY_KEEPORDER,
                            NPY_EQUIV_CASTING, flags, descrs, axes, axes_of, shape, 0);
    if (iterator == NULL)
        return NULL;
    PyObject *result = Py_NewRef(NpyIter_GetOperandArray(iterator)[out]);
    NpyIter_Deallocate(iterator);
    return (PyArrayObject *)result;
}

PyArrayObject *hx_open_result(hx_plain_call *call, PyArray_DTypeMeta *dtype) {
    const int innermost = hx_interleaving_axis(call);
    PyArrayObject *made =
        innermost < 0 ? new_result(call, dtype) : new_interleaved_result(call, dtype, innermost);
    if (made == NULL || call->spec->kind != HX_ON_MATRICES) {
        call->arrays[call->inputs] = (PyArrayObject *)Py_XNewRef(made);
        return made;
    }
    PyArrayObject *moved = hx_move_matrix_axes(made, call->result_axes, innermost >= 0);
    call->arrays[call->inputs] = innermost >= 0 ? moved : made;
    return innermost >= 0 ? made : moved;
}

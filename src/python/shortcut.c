#include "python/shortcut.h"

#include <stdatomic.h>

#include "python/buffered.h"
#include "python/lengths.h"
#include "python/matrix_loop.h"
#include "python/narrow_out.h"
#include "python/new_result.h"
#include "python/operands.h"
#include "python/overlap.h"
#include "runtime/base/interrupt.h"
#include "runtime/base/threads.h"

static atomic_size_t shortcuts_taken;

size_t hx_shortcuts_taken(void) { return shortcuts_taken; }

// ---- Dtypes ----

// The dtypes in which the run time is to see the operands; NULL for an input that will do as it is.
// Gives false if the call needs what only numpy's way has, such as objects.
static bool choose_dtypes(const hx_plain_call *call, PyArray_DTypeMeta *dtypes[]) {
    const hx_ufunc_spec *spec = call->spec;
    hx_loop_dtypes(spec, call->given, hx_gives_uint32(spec, call->given), dtypes);
    if (spec->result == HX_SAME_DTYPE) {
        if (PyArray_ITEMSIZE(call->arrays[0]) < 4)
            return false;
        dtypes[call->inputs] = NPY_DTYPE(PyArray_DESCR(call->arrays[0]));
    }
    for (size_t i = 0; i < call->inputs; i++) {
        if (call->given[i] == HX_GIVEN_OBJECTS)
            return false;
        PyArrayObject *input = call->arrays[i]; // which may need to be swapped or aligned
        dtypes[i] = PyArray_ISBEHAVED_RO(input) ? NULL : NPY_DTYPE(PyArray_DESCR(input));
    }
    return true;
}

// Whether `out` has the bits for every residue. The result is modulo the last of the moduli.
static bool holds_residues(const hx_plain_call *call, PyArrayObject *out) {
    const uint64_t largest = UINT64_MAX >> (64 - 8 * PyArray_ITEMSIZE(out));
    size_t last = call->inputs - 1;
    while (!hx_is_modulus(call->spec->roles[last]))
        last--;
    return largest == UINT64_MAX ||
           hx_largest_modulus((PyObject *)call->arrays[last], largest) <= largest;
}

// Whether the run time can write into `out` what numpy would cast into it from `dtype`.
static bool can_take_result(const hx_plain_call *call, PyArrayObject *out,
                            PyArray_DTypeMeta *dtype) {
    for (int axis = 0; axis < PyArray_NDIM(out); axis++)
        if (PyArray_STRIDE(out, axis) == 0 && PyArray_DIM(out, axis) > 1)
            return false;
    if (!PyArray_ISBEHAVED(out) || !PyArray_ISINTEGER(out))
        return false;
    const hx_type own = hx_type_of(PyArray_DESCR(out));
    const hx_type wanted = hx_type_of(dtype->singleton);
    if (own == wanted)
        return true;
    if (call->spec->result == HX_SAME_DTYPE || (hx_is_signed(wanted) && !hx_is_signed(own)))
        return false;
    if (call->spec->result == HX_WRAPPED)
        return hx_size_of(own) <= hx_size_of(wanted);
    return holds_residues(call, out);
}

static int cast_inputs(hx_plain_call *call, PyArray_DTypeMeta *const dtypes[]) {
    for (size_t i = 0; i < call->inputs; i++) {
        if (dtypes[i] == NULL)
            continue;
        PyArray_Descr *descr = (PyArray_Descr *)Py_NewRef(dtypes[i]->singleton);
        PyObject *cast =
            PyArray_FromArray(call->arrays[i], descr, NPY_ARRAY_ALIGNED | NPY_ARRAY_FORCECAST);
        if (cast == NULL)
            return -1;
        Py_SETREF(call->arrays[i], (PyArrayObject *)cast);
    }
    return 0;
}

// ---- Running ----

// What stays the same from one turn of the nest to the next.
typedef struct {
    const hx_ufunc_spec *spec;
    size_t operands, length;
    hx_strip strips[HX_MAX_INPUTS + 1];
} layout;

static bool compute_turn(const void *context, char *const data[], const hx_axis *along,
                         hx_error *error) {
    const layout *fixed = context;
    hx_rows rows[HX_MAX_INPUTS + 1];
    for (size_t i = 0; i < fixed->operands; i++) {
        rows[i] = (hx_rows){fixed->strips[i], along->strides[i]};
        rows[i].first.data = data[i];
    }
    const hx_steps steps = hx_steps_of(fixed->spec, rows, along->length, fixed->length);
    return hx_compute(&steps, error);
}

// The commonest turn, a row under one modulus, goes straight to its kernel: the layers between
// would cost a tenth of a row of 4096.
static bool map_turn(const void *context, char *const data[], const hx_axis *along,
                     hx_error *error) {
    const layout *fixed = context;
    const size_t values = fixed->operands - 2; // then come q and the output
    if (along->strides[values] != 0 || along->length > HX_PIECE)
        return compute_turn(context, data, along, error);
    hx_strip strips[HX_MAX_INPUTS + 1];
    for (size_t i = 0; i < fixed->operands; i++)
        strips[i] = (hx_strip){data[i], along->strides[i], fixed->strips[i].type};
    hx_modulus q;
    if (!hx_proceed(along->length))
        return hx_interrupted(error);
    if (!hx_get_modulus(strips[values], 0, "q", &q, error))
        return false;
    hx_map((hx_map_operator)fixed->spec->variant, strips[values + 1], strips, along->length, &q);
    return true;
}

_Static_assert(HX_MAX_INPUTS + 1 <= HX_MAX_NESTED_OPERANDS, "a nest must hold every operand");

// All of the nest but its body. An output that is yet to be made is left out.
static void describe(hx_nest *nest, const hx_plain_call *call) {
    const size_t operands = call->inputs + (call->arrays[call->inputs] != NULL);
    nest->streamed = nest->dear_to_change = 0;
    nest->work_per_step = hx_work_per_step(call->spec, call->length);
    nest->axis_count = (size_t)call->batch_axes;
    memset((void *)nest->data, 0, sizeof nest->data);
    bool has_strided_rows = false;
    for (size_t i = 0; i < operands; i++) {
        nest->data[i] = PyArray_BYTES(call->arrays[i]);
        const bool is_large = call->spec->roles[i] == HX_VALUE || i == call->inputs;
        *(is_large ? &nest->streamed : &nest->dear_to_change) |= 1U << i;
        has_strided_rows |= hx_has_core_axis(call->spec, i) &&
                            hx_core_stride(call, i) != PyArray_ITEMSIZE(call->arrays[i]);
    }
    // Neighbouring strided rows share their cache lines, which counts for more than one modulus.
    if (has_strided_rows && call->spec->kind == HX_ON_ROWS)
        nest->dear_to_change = 0;
    for (int axis = 0; axis < call->batch_axes; axis++) {
        nest->axes[axis] = (hx_axis){.length = (size_t)call->batch_shape[axis]};
        for (size_t i = 0; i < operands; i++)
            nest->axes[axis].strides[i] = hx_batch_stride(call, i, axis);
    }
}

static size_t elements_of(const hx_plain_call *call) {
    size_t elements = call->length;
    for (int axis = 0; axis < call->batch_axes; axis++)
        elements *= (size_t)call->batch_shape[axis];
    return elements;
}

static int run(const hx_plain_call *call) {
    layout fixed = {call->spec, call->inputs + 1, call->length, {{0}}};
    for (size_t i = 0; i <= call->inputs; i++)
        fixed.strips[i] =
            (hx_strip){NULL, hx_core_stride(call, i), hx_type_of(PyArray_DESCR(call->arrays[i]))};
    hx_type *out = &fixed.strips[call->inputs].type;
    *out = hx_unsigned_type(hx_size_of(*out)); // sums read back what they have written
    hx_nest nest; // not zeroed: that would cost as much as a short call
    describe(&nest, call);
    nest.body = compute_turn;
    const bool is_map = call->spec->kind == HX_ON_ELEMENTS && call->spec->composite == NULL;
    nest.body_in_task = is_map ? map_turn : compute_turn;
    nest.context = &fixed;
    hx_matrix_layout matrices;
    if (call->spec->kind == HX_ON_MATRICES) {
        matrices = hx_matrix_layout_of(call->arrays, call->inputs);
        nest.body = nest.body_in_task = hx_matrix_turn;
        nest.context = &matrices;
    }
    hx_error error;
    const hx_gil gil = hx_release_gil(elements_of(call));
    const bool ok = hx_run_nest(&nest, &error);
    hx_restore_gil(gil);
    return ok ? 0 : hx_raise(&error);
}

// ---- What is better left to numpy, or with several threads to its iterators ----

// Its buffers align or swap an operand without a copy of the whole.
static bool has_large_cast(const hx_plain_call *call, PyArray_DTypeMeta *const dtypes[]) {
    for (size_t i = 0; call->spec->kind == HX_ON_ELEMENTS && i < call->inputs; i++)
        if (dtypes[i] != NULL && PyArray_SIZE(call->arrays[i]) > NPY_BUFSIZE)
            return true;
    return false;
}

// Its buffers join many short rows under one modulus into a long one.
static bool gains_from_buffers(const hx_plain_call *call) {
    enum { TINY_ROW = 4, LONG_ROW = 256, FEW_ROWS = 4 };
    if (call->spec->kind != HX_ON_ELEMENTS || call->batch_shape[call->batch_axes - 1] >= LONG_ROW)
        return false;
    hx_nest nest;
    describe(&nest, call);
    hx_simplify_nest(&nest);
    const hx_axis *row = &nest.axes[0];
    return nest.axis_count > 1 && row->length > TINY_ROW && row->length < LONG_ROW &&
           row[1].length > FEW_ROWS && hx_is_cheap_axis(&nest, row) &&
           hx_is_cheap_axis(&nest, row + 1);
}

// It hands over a whole axis of matrices at a time, and a large matrix shares itself. But it would
// make a whole result for an `out` of another dtype, and a slow one for interleaved matrices.
static bool shares_matrices_well(const hx_plain_call *call, PyArray_DTypeMeta *result) {
    PyArrayObject *out = call->arrays[call->inputs];
    return call->spec->kind == HX_ON_MATRICES && hx_interleaving_axis(call) < 0 &&
           (out == NULL || NPY_DTYPE(PyArray_DESCR(out)) == result) &&
           (call->batch_axes < 2 || hx_parts_for(call->length) >= hx_parts_for(elements_of(call)));
}

// Its way refuses an even g before any row is written, and quotes it as it was given.
static bool has_even_galois(const hx_plain_call *call) {
    const char *role = strchr(call->spec->roles, HX_GALOIS);
    if (role == NULL)
        return false;
    PyArrayObject *words =
        (PyArrayObject *)PyArray_FROM_OTF((PyObject *)call->arrays[role - call->spec->roles],
                                          NPY_UINT64, NPY_ARRAY_IN_ARRAY | NPY_ARRAY_FORCECAST);
    if (words == NULL) {
        PyErr_Clear();
        return true;
    }
    uint64_t common_bits = 1;
    for (npy_intp i = PyArray_SIZE(words); i-- > 0;)
        common_bits &= ((const uint64_t *)PyArray_DATA(words))[i];
    Py_DECREF(words);
    return common_bits == 0;
}

// ---- The call ----

// Gives a new reference to the result. With 0 for `buffered_parts` it uses no buffers.
static PyObject *compute_call(hx_plain_call *call, PyArray_DTypeMeta *const dtypes[],
                              size_t buffered_parts) {
    PyArrayObject **target = &call->arrays[call->inputs];
    PyArrayObject *out = *target;
    // This also warns, as numpy would, of a write to a result of np.broadcast_arrays.
    if (out != NULL && PyArray_FailUnlessWriteable(call->given_out, "output array") < 0)
        return NULL;
    const int needs_new = out != NULL ? hx_output_endangers_inputs(call) : 1;
    if (needs_new < 0)
        return NULL;
    PyArrayObject *made = NULL;
    if (needs_new) {
        *target = NULL;
        made = hx_open_result(call, dtypes[call->inputs]);
    }
    const bool ok = *target != NULL && (made != NULL || !needs_new) &&
                    (buffered_parts != 0 ? hx_run_buffered(call, dtypes, buffered_parts) == 0
                                         : cast_inputs(call, dtypes) == 0 && run(call) == 0) &&
                    (out == NULL || !needs_new || PyArray_CopyInto(out, *target) == 0);
    PyObject *result = ok ? Py_NewRef(out != NULL ? call->given_out : made) : NULL;
    Py_XDECREF(made);
    if (needs_new)
        Py_XDECREF(out);
    return result;
}

static bool try_plain_call(hx_plain_call *call, PyObject **result) {
    PyArray_DTypeMeta *dtypes[HX_MAX_INPUTS + 1] = {0};
    PyArrayObject *out = call->arrays[call->inputs];
    if (!choose_dtypes(call, dtypes) || shares_matrices_well(call, dtypes[call->inputs]))
        return false;
    if ((out != NULL && !can_take_result(call, out, dtypes[call->inputs])) || has_even_galois(call))
        return false;
    size_t buffered_parts = 0;
    if (has_large_cast(call, dtypes) || gains_from_buffers(call)) {
        buffered_parts = hx_parts_for(elements_of(call) * hx_work_per_step(call->spec, 1));
        if (buffered_parts == 1)
            return false;
    }
    hx_error error;
    if (call->spec->kind == HX_ON_ROWS && !hx_check_length(call->spec, call->length, &error)) {
        hx_raise(&error);
        return true;
    }
    atomic_fetch_add_explicit(&shortcuts_taken, 1, memory_order_relaxed);
    *result = compute_call(call, dtypes, buffered_parts);
    return true;
}

bool hx_try_shortcut(const hx_ufunc_spec *spec, const hx_arguments *given, PyObject **result) {
    hx_plain_call call;
    *result = NULL;
    const bool taken = hx_open_plain_call(&call, spec, given) && try_plain_call(&call, result);
    hx_close_plain_call(&call);
    return taken;
}

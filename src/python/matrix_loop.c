#include "python/matrix_loop.h"

#include "python/integers.h"
#include "python/loops.h"
#include "python/operands.h"
#include "python/plain_call.h"
#include "python/registry.h"
#include "python/signals.h"
#include "operators/matrix_product.h"

// The operands are a, b, then q unless the product wraps, and then the output.
enum { A, B, Q };

static PyObject *object_in(hx_strip strip, size_t i) {
    PyObject *object = *(PyObject **)hx_skip(strip, i).data;
    return object != NULL ? object : Py_None;
}

// Replaces a matrix of objects by its residues, in `memory`, which the caller frees.
static int convert_matrix(hx_rows *matrix, size_t rows, size_t columns, const hx_modulus *q,
                          uint64_t **memory) {
    *memory = PyMem_Calloc(rows, columns * sizeof **memory);
    if (*memory == NULL) {
        PyErr_NoMemory();
        return -1;
    }
    for (size_t i = 0; i < rows * columns; i++)
        if (hx_handler_raised(i) ||
            hx_residue_of_object(object_in(hx_row_of(*matrix, i / columns), i % columns), q,
                                 &(*memory)[i]) < 0)
            return -1;
    *matrix = (hx_rows){hx_words(*memory), (ptrdiff_t)(columns * sizeof **memory)};
    return 0;
}

// From the arguments of numpy's loop.
static hx_matrix_stack stack_of(size_t inputs, const hx_type types[], char *const data[],
                                const npy_intp dimensions[], const npy_intp strides[]) {
    const size_t out = inputs;
    const npy_intp *core = strides + inputs + 1;
    const hx_matrix_product first = {
        .rows = (size_t)dimensions[1],
        .length = (size_t)dimensions[2],
        .columns = (size_t)dimensions[3],
        .a = {{data[A], core[1], types[A]}, core[0]},
        .b = {{data[B], core[3], types[B]}, core[2]},
        .out = {{data[out], core[5], hx_unsigned_type(hx_size_of(types[out]))}, core[4]},
    };
    const hx_strip q = inputs > Q ? (hx_strip){data[Q], strides[Q], types[Q]} : (hx_strip){0};
    return (hx_matrix_stack){first, (size_t)dimensions[0], strides[out], strides[A], strides[B], q};
}

static int multiply_objects(const hx_matrix_stack *stack, const bool holds_objects[], size_t i) {
    hx_matrix_product call = hx_product_in(stack, i);
    hx_strip q = stack->q;
    uint64_t value;
    if (holds_objects[Q]) {
        if (hx_modulus_from_object(object_in(q, i), &value) < 0)
            return -1;
        q = hx_constant(&value);
    }
    hx_error error;
    uint64_t *memory[2] = {NULL, NULL};
    int status = hx_get_modulus(q, i, "q", &call.q, &error) ? 0 : hx_raise(&error);
    if (status == 0 && holds_objects[A])
        status = convert_matrix(&call.a, call.rows, call.length, &call.q, &memory[A]);
    if (status == 0 && holds_objects[B])
        status = convert_matrix(&call.b, call.length, call.columns, &call.q, &memory[B]);
    if (status == 0) {
        PyThreadState *released = PyEval_SaveThread();
        const bool ok = hx_multiply_matrices(&call, &error);
        PyEval_RestoreThread(released);
        status = ok ? 0 : hx_raise(&error);
    }
    PyMem_Free(memory[A]);
    PyMem_Free(memory[B]);
    return status;
}

hx_matrix_layout hx_matrix_layout_of(PyArrayObject *const arrays[], size_t inputs) {
    const npy_intp *a = hx_matrix_shape(arrays[A]);
    const npy_intp *b = hx_matrix_shape(arrays[B]);
    hx_matrix_layout layout = {.inputs = inputs, .dimensions = {0, a[0], a[1], b[1]}};
    npy_intp *core = layout.steps + inputs + 1;
    for (size_t i = 0; i <= inputs; i++) {
        layout.types[i] = hx_type_of(PyArray_DESCR(arrays[i]));
        for (int back = 2; (i < Q || i == inputs) && back > 0; back--)
            *core++ = PyArray_STRIDE(arrays[i], PyArray_NDIM(arrays[i]) - back);
    }
    return layout;
}

bool hx_matrix_turn(const void *context, char *const data[], const hx_axis *along,
                    hx_error *error) {
    hx_matrix_layout turn = *(const hx_matrix_layout *)context;
    turn.dimensions[0] = (npy_intp)along->length;
    for (size_t i = 0; i <= turn.inputs; i++)
        turn.steps[i] = along->strides[i];
    const hx_matrix_stack stack =
        stack_of(turn.inputs, turn.types, data, turn.dimensions, turn.steps);
    return hx_multiply_stack(&stack, error);
}

int hx_matrix_loop(PyArrayMethod_Context *context, char *const data[], const npy_intp dimensions[],
                   const npy_intp strides[], NpyAuxData *unused) {
    (void)unused;
    const size_t inputs = strlen(hx_spec_of(context->caller)->roles);
    hx_type types[Q + 2] = {0};
    bool holds_objects[Q + 2] = {0};
    for (size_t i = 0; i <= inputs; i++) {
        types[i] = hx_type_of(context->descriptors[i]);
        holds_objects[i] = PyDataType_ISOBJECT(context->descriptors[i]);
    }
    hx_matrix_stack stack = stack_of(inputs, types, data, dimensions, strides);
    uint64_t q;
    if (stack.count > 0 && holds_objects[Q] && stack.q.stride == 0) { // as a Python int is
        if (hx_modulus_from_object(object_in(stack.q, 0), &q) < 0)
            return -1;
        stack.q = hx_constant(&q);
        holds_objects[Q] = false;
    }
    if (holds_objects[A] || holds_objects[B] || holds_objects[Q]) {
        for (size_t i = 0; i < stack.count; i++)
            if (multiply_objects(&stack, holds_objects, i) < 0)
                return -1;
        return 0;
    }
    hx_error error;
    const hx_gil gil =
        hx_release_gil(stack.count * stack.first.rows * stack.first.length * stack.first.columns);
    const bool ok = hx_multiply_stack(&stack, &error);
    hx_restore_gil(gil);
    return ok ? 0 : hx_raise(&error);
}

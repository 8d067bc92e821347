#include "python/loops.h"

#include "python/operands.h"
#include "runtime/elementwise.h"

int hx_elementwise_loop(PyArrayMethod_Context *context, char *const data[],
                        const npy_intp dimensions[], const npy_intp strides[], NpyAuxData *unused) {
    (void)unused;
    hx_operands operands;
    if (hx_open_operands(&operands, context, data, (size_t)dimensions[0], strides, 1, NULL) < 0)
        return -1;
    hx_elementwise_call call = {(hx_map_operator)operands.spec->variant, operands.count,
                                operands.value_count, hx_column_of(operands.out), .q = operands.q};
    for (unsigned i = 0; i < call.inputs; i++)
        call.in[i] = hx_column_of(operands.values[i]);
    hx_error error;
    return hx_close_operands(&operands, hx_elementwise(&call, &error), &error);
}

int hx_batch_loop(PyArrayMethod_Context *context, char *const data[], const npy_intp dimensions[],
                  const npy_intp strides[], NpyAuxData *unused) {
    (void)unused;
    const npy_intp *core_strides = strides + ((PyUFuncObject *)context->caller)->nargs;
    const size_t rows = (size_t)dimensions[0];
    const size_t length = (size_t)dimensions[1];
    hx_error error;
    if (rows > 0 && !hx_check_length(length, &error)) // before any object is converted
        return hx_raise(&error);
    hx_operands operands;
    if (hx_open_operands(&operands, context, data, rows, strides, length, core_strides) < 0)
        return -1;
    operands.out.first.stride = core_strides[operands.value_count];
    hx_batch batch = {
        .run = operands.spec->row_operator,
        .variant = operands.spec->variant,
        .rows = rows,
        .length = length,
        .inputs = operands.value_count,
        .out = operands.out,
        .in = {operands.values[0], operands.values[1]},
        .q = operands.q,
        .parameter = operands.parameter,
    };
    return hx_close_operands(&operands, hx_run_batch(&batch, &error), &error);
}

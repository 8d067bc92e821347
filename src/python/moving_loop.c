// The run time moves words of 4 and 8 bytes. For shorter ones and for objects, it moves their
// indices.
#include "python/loops.h"

#include "operators/permute.h"
#include "python/operands.h"
#include "runtime/base/blocks.h"
#include "runtime/base/interrupt.h"

typedef struct {
    const hx_steps *steps;
    size_t length, item_size;
    bool holds_objects;
} items;

HX_INLINE void copy_item(char *to, const char *from, size_t size) {
    if (size == 1)
        *to = *from;
    else if (size == 2)
        memcpy(to, from, 2);
    else
        memcpy(to, from, sizeof(PyObject *));
}

static bool find_sources(uint32_t *sources, const items *all, size_t row, hx_error *error) {
    const hx_steps *steps = all->steps;
    for (size_t i = 0; i < all->length; i++)
        sources[i] = (uint32_t)i;
    const hx_rows indices = {hx_contiguous(sources, HX_UINT32), 0};
    hx_steps one_row = *steps;
    one_row.count = 1;
    one_row.out = one_row.values[0] = indices;
    if (steps->parameter.data != NULL)
        one_row.parameter = hx_skip(steps->parameter, row);
    return hx_compute(&one_row, error);
}

// The row is gathered before it is stored, as the output may be the input. No signal handler runs
// in between, and the objects are held while others are dropped.
static void move_row(char *moved, const uint32_t *sources, const items *all, size_t row) {
    const hx_strip from = hx_row_of(all->steps->values[0], row);
    for (size_t i = 0; i < all->length; i++) {
        char *item = moved + i * all->item_size;
        copy_item(item, hx_skip(from, sources[i]).data, all->item_size);
        if (all->holds_objects)
            Py_XINCREF(*(PyObject **)item);
    }
    for (size_t i = 0; i < all->length; i++) {
        char *to = hx_skip(hx_row_of(all->steps->out, row), i).data;
        PyObject *replaced = all->holds_objects ? *(PyObject **)to : NULL;
        copy_item(to, moved + i * all->item_size, all->item_size);
        Py_XDECREF(replaced);
    }
}

static bool move_rows(char *moved, uint32_t *sources, const items *all, hx_error *error) {
    const hx_steps *steps = all->steps;
    // A bad g is refused before any row is written.
    if (steps->parameter.data != NULL && !hx_check_galois(steps->parameter, steps->count, error))
        return false;
    for (size_t row = 0; row < steps->count; row++) {
        if (!hx_proceed(all->length))
            return hx_interrupted(error);
        if ((row == 0 || steps->parameter.stride != 0) && !find_sources(sources, all, row, error))
            return false;
        move_row(moved, sources, all, row);
    }
    return true;
}

int hx_moving_loop(PyArrayMethod_Context *context, char *const data[], const npy_intp dimensions[],
                   const npy_intp strides[], NpyAuxData *unused) {
    PyArray_Descr *descr = context->descriptors[0];
    const size_t rows = (size_t)dimensions[0];
    hx_operands operands;
    const items all = {&operands.steps, (size_t)dimensions[1], (size_t)PyDataType_ELSIZE(descr),
                       PyDataType_ISOBJECT(descr)};
    if (rows == 0 || (all.item_size >= 4 && !all.holds_objects))
        return hx_computing_loop(context, data, dimensions, strides, unused);
    if (hx_open_operands(&operands, context, data, dimensions, strides) < 0)
        return -1;
    hx_error error;
    uint32_t *sources = hx_take_scratch(all.length * sizeof *sources, &error);
    char *moved = hx_take_scratch(all.length * all.item_size, &error);
    const bool ok = sources != NULL && moved != NULL && move_rows(moved, sources, &all, &error);
    hx_return_scratch(sources);
    hx_return_scratch(moved);
    return hx_close_operands(&operands, ok, &error);
}

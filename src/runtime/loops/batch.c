#include "runtime/loops/batch.h"

#include "runtime/base/interrupt.h"
#include "runtime/base/threads.h"
#include "runtime/loops/tile.h"

bool hx_input_apart(const hx_row *row, hx_workspace *space, hx_strip *in, hx_error *error) {
    *in = row->in[0];
    if (in->data != row->out.data)
        return true;
    const size_t bytes = hx_size_of(in->type) << row->log_length;
    in->data = hx_workspace_memory(space, HX_TRANSFORM_MEMORY, bytes, error);
    if (in->data != NULL)
        memcpy(in->data, row->out.data, bytes);
    return in->data != NULL;
}

// Rows `begin` to `end`, which fit one tile.
static bool run_tile(const hx_batch *batch, size_t begin, size_t end, const hx_tile *in,
                     const hx_tile *out, hx_workspace *space, hx_error *error) {
    const size_t work = (end - begin) * hx_work_per_row(batch->length);
    if (!(space->threads > 1 ? hx_poll(work) : hx_proceed(work)))
        return hx_interrupted(error);
    hx_row row = {.log_length = hx_log2(batch->length), .variant = batch->variant};
    for (unsigned input = 0; input < batch->inputs; input++) {
        hx_load_tile(&in[input], begin, end - begin);
        row.repeats[input] = batch->rows > 1 && batch->in[input].row_stride == 0;
    }
    for (size_t i = begin; i < end; i++) {
        if (!hx_get_modulus(batch->q, i, "q", &row.q, error))
            return false;
        if (batch->parameter.data != NULL)
            row.parameter = hx_skip(batch->parameter, i);
        for (unsigned input = 0; input < batch->inputs; input++)
            row.in[input] = hx_tile_row(&in[input], begin, i);
        row.out = hx_tile_row(out, begin, i);
        if (!batch->run(&row, space, error))
            return false;
    }
    hx_store_tile(out, begin, end - begin);
    return true;
}

// The size in which the operator writes: 4 bytes if they hold the result and, under a modulus, the
// inputs too.
static size_t word_size_of(const hx_batch *batch) {
    size_t size = hx_word_size_for(batch->out.first.type);
    for (unsigned input = 0; batch->q.data != NULL && input < batch->inputs; input++)
        size = hx_max(size, hx_word_size_for(batch->in[input].first.type));
    return size;
}

static bool run_rows(const hx_batch *batch, size_t begin, size_t end, size_t threads_per_row,
                     hx_error *error) {
    const size_t size = word_size_of(batch);
    const size_t height = hx_tile_height(end - begin, batch->length, size, batch->inputs);
    hx_workspace space = {.threads = threads_per_row};
    hx_tile in[2] = {0};
    hx_tile out = {0};
    bool ok = true;
    for (unsigned input = 0; ok && input < batch->inputs; input++)
        ok = hx_open_tile(&in[input], batch->in[input], height, batch->length,
                          hx_max(size, hx_size_of(batch->in[input].first.type)), NULL, error);
    ok = ok && hx_open_tile(&out, batch->out, height, batch->length, size, &in[0], error);
    for (; ok && begin < end; begin += height)
        ok = run_tile(batch, begin, hx_min(end, begin + height), in, &out, &space, error);
    hx_close_tile(&out);
    hx_close_tile(&in[1]);
    hx_close_tile(&in[0]);
    hx_close_workspace(&space);
    return ok;
}

static bool run_whole_rows(const void *context, size_t part, size_t parts, hx_error *error) {
    const hx_batch *batch = context;
    return run_rows(batch, batch->rows * part / parts, batch->rows * (part + 1) / parts, 1, error);
}

// The rows that are left over once every thread has had as many.
typedef struct {
    const hx_batch *batch;
    size_t begin, threads_per_row;
} leftovers;

static bool run_leftovers(const void *context, size_t part, size_t parts, hx_error *error) {
    (void)part, (void)parts;
    const leftovers *left = context;
    return run_rows(left->batch, left->begin, left->batch->rows, left->threads_per_row, error);
}

bool hx_run_batch(const hx_batch *batch, hx_error *error) {
    const size_t parts = hx_parts_for(batch->rows * hx_work_per_row(batch->length));
    leftovers left = {batch, batch->rows, hx_parts_for(hx_work_per_row(batch->length) / 2)};
    if (left.threads_per_row > 1)
        left.begin -= batch->rows % parts;
    hx_batch whole = *batch;
    whole.rows = left.begin;
    if (whole.rows > 0 && !hx_run_parts(run_whole_rows, &whole, hx_min(parts, whole.rows), error))
        return false;
    return left.begin == batch->rows || hx_run_parts(run_leftovers, &left, 1, error);
}

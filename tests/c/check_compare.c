// The comparison kernel: ranges with every kind of end, and where it stops.
#include "harness.h"

static void check_range(const hx_engine *engine, hx_compare_args args, uint64_t high,
                        uint64_t *values, size_t count) {
    const uint64_t untouched = 0xdeadbeef;
    uint64_t *in = (uint64_t *)args.in;
    fill(hx_words(values), count, ANY, 1);
    for (size_t i = 0; i < count; i++) {
        if (random_word() % 2)
            values[i] = (random_word() % 2 ? args.low : high) + random_word() % 3 - 1;
        args.out[i] = untouched;
        in[i] = values[i];
    }
    const size_t done = engine->compare(&args, count);
    bool right = done == count - count % engine->lanes;
    for (size_t i = 0; right && i < count; i++) {
        const uint64_t x = values[i];
        const uint64_t addend = args.low <= x && x <= high ? args.inside : args.outside;
        const uint64_t before = args.out == in ? x : untouched;
        right = args.out[i] == (i < done ? (x & args.keep) + addend : before);
    }
    expect(right, "%s compare, %" PRIu64 " to %" PRIu64 ": %zu of %zu elements", engine->name,
           args.low, high, done, count);
}

void check_compare(const hx_engine *engine) {
    static const uint64_t ends[] = {
        0, 1, UINT32_MAX, INT64_MAX, UINT64_C(1) << 63, UINT64_MAX - 1, UINT64_MAX};
    const bool has_word_sums = engine->sums != NULL && engine->word_size == 8;
    expect((engine->compare != NULL) == has_word_sums, "%s: compare goes with sums", engine->name);
    if (engine->compare == NULL)
        return;
    const size_t counts[] = {engine->lanes - 1, engine->lanes, 10 * engine->lanes - 1};
    for (size_t c = 0; c < HX_COUNT(counts); c++) {
        uint64_t *buffers[3];
        for (size_t i = 0; i < HX_COUNT(buffers); i++)
            buffers[i] = (uint64_t *)new_buffer(counts[c], HX_UINT64).data;
        for (size_t low = 0; low < HX_COUNT(ends); low++)
            for (size_t high = low; high < HX_COUNT(ends); high++)
                for (size_t variant = 0; variant < 4; variant++) {
                    hx_compare_args args = {.out = buffers[variant % 2],
                                            .in = buffers[0],
                                            .keep = variant / 2 ? UINT64_MAX : 0,
                                            .low = ends[low],
                                            .span = ends[high] - ends[low],
                                            .inside = random_word()};
                    args.outside = random_word();
                    check_range(engine, args, ends[high], buffers[2], counts[c]);
                }
        free_buffers();
    }
}

// The transforms: both kinds and directions, every length, in place, in parts and in spans, with
// the work array apart and in the output.
#include "harness.h"
#include "reference.h"

#include "runtime/plans/plan.h"

typedef struct {
    const hx_engine *engine;
    hx_transform_spec spec;
    hx_twiddles forward, inverse;
    hx_strip in, out, work, expected;
} trial;

static void transform(const trial *t, bool inverse, hx_strip out, hx_strip in) {
    const hx_transform_kernels *kernels = t->engine->transform;
    void *work = kernels->can_work_in_out && random_word() & 1 ? out.data : t->work.data;
    hx_transform_args args = {inverse ? &t->inverse : &t->forward, out.data, in.data, work,
                              hx_is_signed(in.type)};
    const size_t parts = 1 + random_word() % 3;
    const bool in_spans = !inverse && kernels->forward_span != NULL &&
                          t->spec.log_length >= HX_LOG_SPAN && random_word() & 1;
    for (size_t phase = 0; phase < (in_spans ? 1 : 2); phase++)
        for (size_t part = parts; part-- > 0;)
            (inverse ? kernels->inverse : kernels->forward)[phase](&args, part, parts);
    const hx_lookahead nowhere = {2, {0, UINTPTR_MAX}};
    for (size_t first = 0; in_spans && first < (size_t)1 << t->spec.log_length; first += HX_SPAN)
        kernels->forward_span(&args, first, &nowhere);
}

static void expect_equal(const trial *t, const char *what, pattern kind, hx_strip got,
                         hx_strip wanted) {
    size_t i = 0;
    const size_t length = (size_t)1 << t->spec.log_length;
    while (i < length && hx_get(got, i) == reference_residue(wanted, i, t->spec.q))
        i++;
    expect(i == length, "%s %s, q=%" PRIu64 ", n=%zu, cyclic=%d, pattern %d: element %zu",
           t->engine->name, what, t->spec.q, length, t->spec.cyclic, kind, i);
}

// The forward transform is held to the definition. Being one-to-one, it then tests the inverse.
static void check_pattern(const trial *t, pattern kind, hx_type type) {
    const uint64_t q = t->spec.q;
    const uint64_t root = t->spec.root;
    const size_t length = (size_t)1 << t->spec.log_length;
    const hx_strip in = hx_contiguous(t->in.data, type);
    fill(in, length, kind, q);
    reference_transform((uint64_t *)t->expected.data, in, length, t->spec.cyclic ? 1 : root,
                        t->spec.cyclic ? root : reference_mul_add(root, root, 0, q), q);
    transform(t, false, t->out, in);
    expect_equal(t, "forward", kind, t->out, t->expected);
    transform(t, true, t->out, t->out);
    expect_equal(t, "inverse", kind, t->out, in);
    transform(t, true, t->out, in);
    transform(t, false, t->out, t->out);
    expect_equal(t, "inverse first", kind, t->out, in);
}

static void check_prime(const hx_engine *engine, uint64_t q, unsigned log_length, bool thorough) {
    const size_t length = (size_t)1 << log_length;
    const hx_type type = hx_unsigned_type(engine->word_size);
    const size_t table_words = hx_round_up(length * engine->transform->twiddle_size, 8) / 8;
    trial t = {engine,
               {q, .log_length = log_length, .cyclic = random_word() % 4 == 0},
               .in = new_buffer(length, type),
               .out = new_buffer(length, type),
               .work = new_buffer(length, type),
               .expected = new_buffer(length, HX_UINT64)};
    t.spec.root = reference_root(t.spec.cyclic ? length : 2 * length, q);
    t.forward = hx_make_twiddles(&t.spec, engine, new_buffer(table_words, HX_UINT64).data);
    t.spec.inverse = true;
    t.inverse = hx_make_twiddles(&t.spec, engine, new_buffer(table_words, HX_UINT64).data);
    for (pattern kind = thorough ? RANDOM : Q_SIZED; kind < ANY; kind++)
        check_pattern(&t, kind, type);
    if (thorough)
        check_pattern(&t, ANY, type);
    check_pattern(&t, ANY, hx_resized(HX_INT64, engine->word_size));
    free_buffers();
}

static void check_size(const hx_engine *engine, unsigned bits, unsigned log_length, bool thorough) {
    const uint64_t order = UINT64_C(2) << log_length;
    const uint64_t primes[] = {reference_prime(UINT64_MAX >> (64 - bits), order, false),
                               reference_prime(UINT64_C(1) << (bits - 1), order, true)};
    for (size_t i = 0; i < (thorough ? 2 : 1); i++)
        if (primes[i] != 0)
            check_prime(engine, modulus_for(engine, primes[i]), log_length, thorough);
}

void check_transforms(const hx_engine *engine) {
    if (engine->transform == NULL)
        return;
    const unsigned shortest = engine->transform->min_log_length;
    const unsigned longest = shortest == 0 ? 6 : quick ? (unsigned)hx_max(12, shortest) : 17;
    for (unsigned log_length = shortest; log_length <= longest; log_length++)
        check_size(engine, engine->max_bits, log_length, !brief && log_length <= (quick ? 9 : 13));
    if (brief)
        return;
    const bool only_long = shortest >= 12;
    for (unsigned bits = engine->min_bits; bits < engine->max_bits; bits += quick ? 7 : 1)
        check_size(engine, bits, shortest + (only_long ? 0 : bits % 3), !only_long);
}

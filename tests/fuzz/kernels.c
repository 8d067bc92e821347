// The arithmetic kernels of every engine that this CPU runs, those that lose a race included.
#include "choices.h"
#include "reference.h"

#include "runtime/dispatch/dispatch.h"
#include "runtime/plans/plan.h"

enum { MAX_COUNT = 200, MAX_LOG_LENGTH = 12 };

static const hx_engine *choose_engine(void) {
    const hx_engine *engines[HX_MAX_BACKENDS * HX_MAX_BACKEND_ENGINES] = {0};
    size_t count = 0;
    for (size_t rank = 0; hx_usable_backend(rank) != NULL; rank++)
        for (const hx_engine *const *engine = hx_usable_backend(rank)->engines; *engine; engine++)
            engines[count++] = *engine;
    return engines[choose(count)];
}

// What a kernel must leave in its output, wherever it stops.
typedef struct {
    const hx_engine *engine;
    hx_modulus q;
    size_t count;
    size_t taken; // the leading elements whose inputs are all in the kernel's range
    uint64_t wanted[MAX_COUNT], before[MAX_COUNT];
} trial;

static trial choose_trial(const hx_engine *engine) {
    const uint64_t q = engine->only_modulus != 0
                           ? engine->only_modulus
                           : choose_modulus(engine->min_bits, engine->max_bits);
    const size_t count = choose(MAX_COUNT + 1);
    return (trial){engine, hx_modulus_of(q), count, .taken = count};
}

static hx_strip choose_input(trial *t, hx_type type, uint64_t largest) {
    const hx_strip in = choose_array(t->count, type, 1, t->q.value);
    for (size_t i = 0; i < t->taken; i++)
        if (hx_get(in, i) > largest)
            t->taken = i;
    return in;
}

static hx_strip choose_output(trial *t, hx_strip input) {
    const hx_type type = hx_unsigned_type(t->engine->word_size);
    const hx_strip out =
        choose(2) ? hx_contiguous(input.data, type) : choose_array(t->count, type, 1, UINT64_MAX);
    for (size_t i = 0; i < t->count; i++)
        t->before[i] = hx_get(out, i);
    return out;
}

static void check_output(const trial *t, hx_strip out, size_t done) {
    const size_t lanes = t->engine->lanes;
    const size_t least = t->taken - t->taken % (t->taken == t->count ? lanes : 4 * lanes);
    const uint64_t mask = t->engine->word_size == 4 ? UINT32_MAX : UINT64_MAX;
    require(least <= done && done <= t->taken, "the count", t->q.value, done);
    for (size_t i = 0; i < t->count; i++)
        require(hx_get(out, i) == (i < done ? t->wanted[i] & mask : t->before[i]), t->engine->name,
                t->q.value, i);
}

static uint64_t largest_factor(const trial *t) { return UINT64_MAX >> (64 - t->q.bits); }

static void fuzz_map(const hx_engine *engine) {
    const kernel_case *kernel = &kernel_cases[choose(HX_COUNT(kernel_cases))];
    hx_map_kernel *const *table = kernel->is_sum ? engine->sums : engine->products;
    if (table == NULL)
        return;
    trial t = choose_trial(engine);
    const uint64_t q = t.q.value;
    const bool reduces = !kernel->is_sum && kernel->index == HX_REDUCE;
    const uint64_t largest = reduces ? UINT64_MAX : kernel->is_sum ? q - 1 : largest_factor(&t);
    hx_map_args args = {.factor = q - 1 - choose_word() % q};
    args.is_signed = reduces && choose(2);
    const hx_type type = hx_resized(args.is_signed ? HX_INT64 : HX_UINT64, engine->word_size);
    hx_strip in[3] = {0};
    for (unsigned input = 0; input < kernel->inputs; input++) {
        in[input] = choose_input(&t, type, largest);
        args.in[input] = in[input].data;
    }
    for (size_t i = 0; i < t.count; i++) {
        uint64_t x[3] = {0};
        for (unsigned input = 0; input < kernel->inputs; input++)
            x[input] = reference_residue(in[input], i, q);
        t.wanted[i] = reference_kernel(kernel, x, args.factor, q);
    }
    const hx_strip out = choose_output(&t, in[choose(kernel->inputs)]);
    args.out = out.data;
    check_output(&t, out, table[kernel->index](&args, t.count, &t.q));
}

static void fuzz_dot(const hx_engine *engine) {
    if (engine->dot == NULL)
        return;
    trial t = choose_trial(engine);
    const uint64_t q = t.q.value;
    const hx_type type = hx_unsigned_type(engine->word_size);
    hx_dot_args args = {.terms = HX_DOT_TERMS - (unsigned)choose(HX_DOT_TERMS)};
    args.constant = q - 1 - choose_word() % q;
    hx_strip a = hx_words(t.wanted);
    for (size_t i = 0; i < t.count; i++)
        t.wanted[i] = args.constant;
    if (choose(2)) {
        a = choose_input(&t, type, largest_factor(&t));
        args.addend = a.data;
        hx_copy(hx_words(t.wanted), a, t.count);
    }
    const bool has_factors = choose(2);
    for (unsigned term = 0; term < args.terms; term++) {
        args.factors[term] = q - 1 - (has_factors ? choose_word() % q : 0);
        a = choose_input(&t, type, largest_factor(&t));
        const hx_strip b = has_factors ? hx_constant(&args.factors[term])
                                       : choose_input(&t, type, largest_factor(&t));
        args.a[term] = a.data;
        args.b[term] = has_factors ? NULL : b.data;
        for (size_t i = 0; i < t.count; i++)
            t.wanted[i] = reference_mul_add(hx_get(a, i), hx_get(b, i), t.wanted[i], q);
    }
    const hx_strip out = choose_output(&t, a);
    args.out = out.data;
    check_output(&t, out, engine->dot(&args, t.count, &t.q));
}

// Gives the words of `count` operands, each up to `largest`, and leaves them prepared in
// `operands`.
static hx_strip choose_operands(const hx_engine *engine, size_t count, uint64_t largest,
                                hx_strip *operands) {
    const hx_strip words = choose_array(count, hx_unsigned_type(engine->word_size), 1, largest | 1);
    for (size_t i = 0; i < count; i++)
        hx_put(words, i, hx_min(hx_get(words, i), largest));
    *operands = new_array(count, hx_unsigned_type(engine->combinations->operand_size), 1);
    engine->combinations->prepare((hx_matrix){operands->data, 0}, (hx_matrix){words.data, 0}, 1,
                                  count);
    return words;
}

static void fuzz_combine(const hx_engine *engine) {
    const hx_combination_kernels *kernels = engine->combinations;
    if (kernels == NULL)
        return;
    const uint64_t q = choose_modulus(engine->min_bits, engine->max_bits);
    const hx_modulus modulus = hx_modulus_of(q);
    const size_t count = engine->lanes * (1 + choose(6));
    const size_t rows = 1 + choose(2);
    const size_t terms =
        ((size_t)2 << (choose(8) ? choose(5) : choose(11))) - 1 + choose(3); // near a room
    const size_t padded = hx_round_up(terms, engine->lanes);
    hx_strip operands, factors;
    const hx_strip words = choose_operands(
        engine, 2 * count, UINT64_MAX >> (64 - kernels->operand_bits(modulus.bits)), &operands);
    const hx_strip weights = choose_operands(engine, rows * padded, q - 1, &factors);
    size_t *offsets = new_aligned(terms * sizeof *offsets);
    const size_t spread = 1 + choose(count + 1);
    for (size_t term = 0; term < terms; term++)
        offsets[term] = random_word() % spread;
    const hx_strip first = choose_array(rows * count, words.type, 1, q);
    const hx_strip out = new_array(rows * count, words.type, 1);
    for (size_t i = 0; i < rows * count; i++)
        hx_put(out, i, reference_residue(first, i, q));
    const uint64_t constant = q - 1 - choose_word() % q;
    const hx_combination_args args = {{out.data, out.stride * (ptrdiff_t)count},
                                      {factors.data, factors.stride * (ptrdiff_t)padded},
                                      rows,
                                      terms,
                                      operands.data,
                                      offsets,
                                      constant,
                                      .adds_to_out = choose(2)};
    kernels->combine(&args, count, &modulus);
    for (size_t i = 0; i < rows * count; i++) {
        uint64_t sum = args.adds_to_out ? hx_get(first, i) : constant;
        for (size_t term = 0; term < terms; term++)
            sum = reference_mul_add(hx_get(words, offsets[term] + i % count),
                                    hx_get(weights, i / count * padded + term), sum, q);
        require(hx_get(out, i) == sum, engine->name, q, i);
    }
}

static void fuzz_transform(const hx_engine *engine) {
    const hx_transform_kernels *kernels = engine->transform;
    if (kernels == NULL)
        return;
    // The engine without a least length is only for short ones.
    const size_t shortest = kernels->min_log_length;
    const size_t longest = shortest == 0 ? 6 : hx_max(shortest, MAX_LOG_LENGTH);
    if (shortest > MAX_LOG_LENGTH && choose(256) != 1)
        return; // one of these takes as long as a thousand other calls
    hx_transform_spec spec = {.log_length = (unsigned)(shortest + choose(longest - shortest + 1))};
    const size_t length = (size_t)1 << spec.log_length;
    spec.q = engine->only_modulus != 0
                 ? engine->only_modulus
                 : choose_prime(engine->min_bits, engine->max_bits, 2 * length);
    if (spec.q == 0)
        return;
    spec.cyclic = choose(2);
    spec.inverse = choose(2);
    spec.root = reference_root(spec.cyclic ? length : 2 * length, spec.q);
    spec.root = reference_pow(spec.root, 2 * choose(256) + 1, spec.q);
    const hx_twiddles twiddles =
        hx_make_twiddles(&spec, engine, new_aligned(length * kernels->twiddle_size));

    const hx_type type = hx_unsigned_type(engine->word_size);
    const bool is_signed = choose(2);
    const hx_type given = is_signed ? hx_resized(HX_INT64, engine->word_size) : type;
    const hx_strip in = choose_array(length, given, 1, spec.q);
    const hx_strip original = new_array(length, in.type, 1);
    hx_copy(original, in, length);
    const hx_strip out = choose(2) ? hx_contiguous(in.data, type) : new_array(length, type, 1);
    const bool works_in_out =
        kernels->can_work_in_out && (uintptr_t)out.data % HX_CACHE_LINE == 0 && choose(2);
    void *work = works_in_out ? out.data : new_aligned(length * engine->word_size);
    const hx_transform_args args = {&twiddles, out.data, in.data, work, is_signed};
    const size_t parts = 1 + choose(9);
    for (size_t phase = 0; phase < 2; phase++)
        for (size_t part = parts; part-- > 0;)
            (spec.inverse ? kernels->inverse : kernels->forward)[phase](&args, part, parts);
    require_transform(engine->name, out, original, &spec);
}

void fuzz_kernel(void) {
    static void (*const targets[])(const hx_engine *) = {fuzz_map, fuzz_dot, fuzz_combine,
                                                         fuzz_transform};
    const hx_engine *engine = choose_engine();
    targets[choose(HX_COUNT(targets))](engine);
}

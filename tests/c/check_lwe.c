// The operators of TFHE: each engine's kernels, and the same cases through the run time.
#include "harness.h"
#include "reference.h"

#include "operators/glwe.h"
#include "operators/lwe_switch.h"
#include "operators/monomial_tables.h"
#include "runtime/plans/plan.h"

enum { MOST_CHOICES = 3 };

__extension__ typedef __int128 wide;

static uint64_t *new_words(size_t count) { return (uint64_t *)new_buffer(count, HX_UINT64).data; }

static wide rounded(wide x, unsigned bits) { return (x + ((wide)1 << bits) / 2) >> bits; }

static int64_t digit_of(int64_t x, unsigned bits, unsigned base_bits, unsigned levels,
                        unsigned level) {
    wide rest = rounded(x, bits > base_bits * levels ? bits - base_bits * levels : 0);
    for (unsigned lower = levels - 1; lower > level; lower--)
        rest = rounded(rest, base_bits);
    return (int64_t)(level == 0 ? rest : rest - rounded(rest, base_bits) * ((wide)1 << base_bits));
}

static uint64_t minus(uint64_t a, uint64_t b, uint64_t q) {
    return reference_mul_add(b, q - 1, a, q);
}

// Coefficient i of X^step * part - part.
static uint64_t rotated_less_own(const uint64_t *part, size_t i, uint64_t step, size_t n,
                                 uint64_t q) {
    const size_t from = (i - step) % (2 * n);
    return minus(from < n ? part[from] : minus(0, part[from - n], q), part[i], q);
}

// Compares transforms, in which the product with the key is element by element.
static bool is_one_step(const hx_external_products *call, const uint64_t *before) {
    const uint64_t q = call->glwe.q;
    const size_t n = (size_t)1 << call->glwe.log_length;
    const size_t parts = call->glwe.parts;
    const size_t rows = call->levels * parts;
    const uint64_t root = reference_smallest_root(2 * n, q);
    const uint64_t square = reference_pow(root, 2, q);
    uint64_t *row = new_words((3 + parts) * n);
    uint64_t *digits = row + n;
    uint64_t *transformed = row + 2 * n;
    uint64_t *rest = row + 3 * n;
    for (size_t at = 0; at < parts * n; at += n) {
        for (size_t i = 0; i < n; i++)
            row[i] = minus(call->glwe.words[at + i], call->steps ? before[at + i] : 0, q);
        reference_transform(rest + at, hx_words(row), n, root, square, q);
    }
    for (size_t r = 0; r < hx_max(1, call->choices) * rows; r++) {
        const uint64_t *part = before + r % parts * n;
        for (size_t i = 0; i < n; i++) {
            const uint64_t x = call->steps && !call->choices
                                   ? rotated_less_own(part, i, *call->steps, n, q)
                                   : part[i];
            const int64_t digit =
                digit_of((int64_t)reference_center(x, q), hx_bit_length(q), call->base_bits,
                         call->levels, (unsigned)(r % rows / parts));
            digits[i] = (uint64_t)(((wide)digit % q + q) % q);
        }
        for (size_t i = 0; i < n; i++)
            row[i] = call->choices ? rotated_less_own(digits, i, call->steps[r / rows], n, q)
                                   : digits[i];
        reference_transform(transformed, hx_words(row), n, root, square, q);
        for (size_t i = 0; i < parts * n; i++)
            rest[i] = reference_mul_add(minus(0, transformed[i % n], q),
                                        call->keys[r * parts * n + i] % q, rest[i], q);
    }
    bool right = true;
    for (size_t i = 0; i < parts * n; i++)
        right &= rest[i] == 0 && call->glwe.words[i] < q;
    return right;
}

// If it `shares` the keys, the result is that of the second step to use them.
static bool run_kernels(const hx_engine *engine, const hx_external_products *call, bool shares) {
    const size_t n = (size_t)1 << call->glwe.log_length;
    const size_t pitch = n + HX_ROTATION_PADDING;
    const size_t parts = call->glwe.parts;
    hx_twiddles twiddles[2];
    for (int inverse = 0; inverse < 2; inverse++)
        twiddles[inverse] =
            hx_make_twiddles(&(hx_transform_spec){call->glwe.q, HX_SMALLEST_ROOT,
                                                  call->glwe.log_length, false, inverse},
                             engine, new_words(n * engine->transform->twiddle_size / 8));
    uint64_t *memory = new_words((2 + call->levels) * parts * pitch);
    hx_rotation_args args = {twiddles,
                             twiddles + 1,
                             parts,
                             call->levels,
                             call->base_bits,
                             pitch,
                             memory,
                             memory + parts * pitch,
                             memory + 2 * parts * pitch,
                             call->keys,
                             call->steps,
                             call->choices,
                             .tables = new_words(2 * pitch),
                             .is_first_to_share = true};
    if (call->choices != 0) {
        const size_t rows = call->levels * parts;
        args.monomials =
            hx_make_monomial_tables(new_words(hx_monomial_table_words(call->glwe.log_length)),
                                    call->glwe.log_length, &twiddles->modulus);
        args.spans = new_words(call->choices * (rows + 1) * HX_CHOICE_SPAN);
        args.shared_keys = shares ? new_words(call->choices * rows * parts * n) : NULL;
    }
    engine->rotation->fill_tables(&args);
    for (int turn = 0; turn <= shares; turn++, args.is_first_to_share = false) {
        engine->rotation->start(&args, call->glwe.words);
        if (!engine->rotation->step(&args))
            return false;
    }
    engine->rotation->finish(&args, call->glwe.words);
    return true;
}

// Without an engine, it goes through the run time.
static void check_step(const hx_engine *engine, hx_external_products call, pattern values,
                       pattern key) {
    const size_t size = call.glwe.parts << call.glwe.log_length;
    const size_t key_size = hx_max(1, call.choices) * call.levels * call.glwe.parts * size;
    uint64_t steps[MOST_CHOICES];
    for (size_t i = 0; i < MOST_CHOICES; i++)
        steps[i] = random_word() % (UINT64_C(2) << call.glwe.log_length);
    uint64_t *before = new_words(size);
    fill(hx_words(before), size, values, call.glwe.q);
    call.glwe.words = memcpy(new_words(size), before, size * sizeof *before);
    call.keys = new_words(key_size);
    fill(hx_words(call.keys), key_size, key, call.glwe.q);
    call.steps = call.choices || random_word() % 4 ? steps : NULL;
    call.glwe.count = call.key_count = 1;
    const bool done = engine ? run_kernels(engine, &call, call.choices % 2)
                             : hx_multiply_externally(&call, &(hx_error){0});
    expect(engine && key == ANY ? !done : done && is_one_step(&call, before),
           "%s rotation: q=%" PRIu64
           ", 2^%u, %zu parts, %u levels, %zu choices, patterns %d and %d",
           engine ? engine->name : backend_name(), call.glwe.q, call.glwe.log_length,
           call.glwe.parts, call.levels, call.choices, values, key);
    free_buffers();
}

static void check_steps(const hx_engine *engine, unsigned bits, unsigned shortest) {
    static const pattern values[] = {RANDOM, HALVES, RANDOM, ALTERNATING, RANDOM, ZEROS, LARGEST};
    static const pattern keys[] = {Q_SIZED, TOP, ANY, LARGEST, RANDOM};
    const unsigned cases = brief ? 1 : quick ? 4 : 35;
    for (unsigned i = 0; i < cases; i++) {
        const unsigned log_length = i == 3 ? 11 : shortest + i % 6;
        const uint64_t start = i % 3 == 2 ? UINT64_C(1) << (bits - 1) : UINT64_MAX >> (64 - bits);
        const uint64_t q = reference_prime(start, UINT64_C(2) << log_length, i % 3 == 2);
        const unsigned levels = i % 6 == 0 ? 5 : 1 + (i % 6 == 1);
        hx_external_products call = {{.parts = i == 3 ? 1 : 2 + i / 6 % 2, log_length, q},
                                     levels,
                                     (bits - 1) / (levels + i % 2),
                                     .keys = NULL};
        check_step(engine, call, values[i % HX_COUNT(values)], keys[i % HX_COUNT(keys)]);
        if (i % 6 > 2 || (quick && i > 1))
            continue;
        call.choices = levels == 5 ? 2 : MOST_CHOICES - i % 4 / 3;
        call.glwe.log_length = hx_log2(HX_CHOICE_SPAN) + i % 6;
        call.glwe.q = reference_prime(start, UINT64_C(2) << call.glwe.log_length, i % 3 == 2);
        check_step(engine, call, values[i % HX_COUNT(values)], keys[i % HX_COUNT(keys)]);
    }
}

static uint32_t word_at(const void *words, size_t size, size_t i) {
    return size == 4 ? ((const uint32_t *)words)[i] : ((const uint16_t *)words)[i];
}

static void *random_words(size_t bytes) {
    const hx_strip buffer = new_buffer(bytes / 4, HX_UINT32);
    fill(buffer, bytes / 4, ANY, 1);
    return buffer.data;
}

static void check_switch(size_t size, size_t width) {
    enum { MASKS = 9, LEVELS = 2, ROWS = MASKS * LEVELS, BASE_BITS = 7 };
    const hx_lwe_switch call = {1,
                                MASKS,
                                width,
                                LEVELS,
                                BASE_BITS,
                                size,
                                random_words(hx_round_up(width * size, 4)),
                                random_words((MASKS + 1) * sizeof(uint32_t)),
                                random_words(ROWS * width * size)};
    uint32_t digits[ROWS];
    for (unsigned row = 0; row < ROWS; row++)
        digits[row] =
            (uint32_t)digit_of((int32_t)call.in[row / LEVELS], 32, BASE_BITS, LEVELS, row % LEVELS);
    const uint32_t body = (uint32_t)rounded(call.in[MASKS], size == 4 ? 0 : 16);
    bool right = hx_switch_lwe_key(&call, &(hx_error){0});
    for (size_t i = 0; i < width; i++) {
        uint32_t expected = i + 1 == width ? body : 0;
        for (size_t row = 0; row < ROWS; row++)
            expected -= digits[row] * word_at(call.key, size, row * width + i);
        right &= word_at(call.out, size, i) == (size == 4 ? expected : (uint16_t)expected);
    }
    expect(right, "%s LWE key switch: %zu words of %zu bytes", backend_name(), width, size);
    free_buffers();
}

static void check_switches(void) {
    for (size_t width = 1; width <= 49; width += quick ? 8 : 1)
        for (size_t size = 2; size <= 4; size += 2)
            check_switch(size, width);
}

void check_lwe_kernels(const hx_engine *engine) {
    if (engine->rotation == NULL)
        return;
    const unsigned shortest = hx_log2(engine->rotation->min_length);
    check_steps(engine, engine->max_bits, shortest);
    if (!quick)
        check_steps(engine, engine->min_bits, shortest);
}

void check_lwe(void) {
    static const unsigned sizes[] = {50, 61, 28, 44, 64};
    check_switches();
    for (size_t i = 0; i < (quick ? 2 : HX_COUNT(sizes)); i++)
        check_steps(NULL, sizes[i], quick ? 5 : 3);
}

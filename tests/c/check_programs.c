// Random programs on RNS limbs, against an interpreter that takes one coefficient at a time.
#include "harness.h"
#include "reference.h"

#include "operators/program.h"

enum { INPUTS = 3, TEMPORARIES = 4, OUTPUTS = 4, MAX_TERMS = 2 * HX_DOT_TERMS + 1, BATCH = 2 };

typedef struct {
    hx_program program;
    hx_program_step steps[TEMPORARIES + OUTPUTS];
    hx_program_term terms[(TEMPORARIES + OUTPUTS) * MAX_TERMS];
} listing;

// Each step fills the next register, from any of the inputs and temporaries before it.
static void write_program(listing *to, hx_program_result result) {
    // A number of two digits fits the compiler's integers, which can round it to a double.
    const size_t digits = result == HX_GIVES_DOUBLES ? 2 : TEMPORARIES;
    const size_t steps = result == HX_GIVES_RESIDUES ? TEMPORARIES + OUTPUTS : digits;
    to->program = (hx_program){INPUTS, digits, steps, to->steps, to->terms, result, OUTPUTS};
    hx_program_term *term = to->terms;
    for (size_t i = 0; i < steps; i++) {
        const uint64_t q = sample_modulus(random_word() % SAMPLE_MODULI);
        to->steps[i] =
            (hx_program_step){INPUTS + i, q, random_word() % q, 1 + random_word() % MAX_TERMS};
        for (size_t j = 0; j < to->steps[i].terms; j++)
            *term++ = (hx_program_term){random_word() % (INPUTS + hx_min(i, TEMPORARIES)),
                                        random_word() % 4 ? random_word() % q : q - 1};
    }
}

static void interpret(const hx_program *program, hx_rows in, size_t at, uint64_t *results) {
    const hx_program_term *term = program->terms;
    for (size_t i = 0; i < program->step_count; i++) {
        const hx_program_step step = program->steps[i];
        results[i] = step.constant;
        for (size_t j = 0; j < step.terms; j++, term++) {
            const uint64_t x =
                term->source < INPUTS
                    ? reference_residue(hx_row_of(in, term->source), at, step.modulus)
                    : results[term->source - INPUTS];
            results[i] = reference_mul_add(x, term->factor, results[i], step.modulus);
        }
    }
}

// Dividing the words by each radix in turn must leave the digits, and then nothing.
static bool has_digits(const hx_program *program, uint64_t words[OUTPUTS], const uint64_t *digits) {
    bool right = true;
    for (size_t i = 0; i < program->step_count; i++) {
        hx_u128 rest = 0;
        for (size_t word = OUTPUTS; word-- > 0; rest %= program->steps[i].modulus) {
            rest = rest << 64 | words[word];
            words[word] = (uint64_t)(rest / program->steps[i].modulus);
        }
        right &= rest == digits[i];
    }
    for (size_t word = 0; word < OUTPUTS; word++)
        right &= words[word] == 0;
    return right;
}

static bool is_centered_double(const hx_program *program, uint64_t bits, const uint64_t *digits) {
    const hx_u128 radix = program->steps[0].modulus;
    const hx_u128 number = digits[0] + radix * digits[1];
    const hx_u128 half = radix * program->steps[1].modulus / 2;
    double got = 0;
    memcpy(&got, &bits, sizeof got);
    return got == (number < half ? -(double)(half - number) : (double)(number - half));
}

static bool is_right_at(const hx_program *program, hx_rows out, hx_rows in, size_t at) {
    uint64_t results[TEMPORARIES + OUTPUTS] = {0};
    uint64_t got[OUTPUTS];
    interpret(program, in, at, results);
    for (size_t limb = 0; limb < OUTPUTS; limb++)
        got[limb] = hx_get(hx_row_of(out, limb), at);
    if (program->result == HX_GIVES_RESIDUES)
        return memcmp(got, results + TEMPORARIES, sizeof got) == 0;
    return program->result == HX_GIVES_WORDS ? has_digits(program, got, results)
                                             : is_centered_double(program, got[0], results);
}

static hx_rows polynomial(hx_limb_array array, size_t index) {
    array.limbs.first.data += (ptrdiff_t)index * array.batch_strides[0];
    return array.limbs;
}

static void check_program(hx_program_result result, size_t length, hx_type type) {
    listing code;
    write_program(&code, result);
    const hx_strip in = new_buffer(length * BATCH * INPUTS, type);
    const hx_strip out = new_buffer(length * BATCH * OUTPUTS, HX_UINT64);
    fill(in, length * BATCH * INPUTS, random_word() & 1 ? ANY : RANDOM, code.steps[0].modulus);
    const ptrdiff_t shape = BATCH;
    const ptrdiff_t in_row = in.stride * (ptrdiff_t)length;
    const ptrdiff_t out_row = out.stride * (ptrdiff_t)length;
    const ptrdiff_t out_polynomial = OUTPUTS * out_row;
    // The input has its limbs outermost.
    const hx_program_call call = {&code.program,
                                  1,
                                  length,
                                  &shape,
                                  .out = {{out, out_row}, &out_polynomial},
                                  .in = {{in, BATCH * in_row}, &in_row}};
    hx_error error;
    bool right = hx_run_program(&call, &error);
    for (size_t i = 0; i < BATCH; i++)
        for (size_t at = 0; right && at < length; at++)
            right = is_right_at(&code.program, polynomial(call.out, i), polynomial(call.in, i), at);
    expect(right, "%s program of kind %d: %zu coefficients of type %d", backend_name(), result,
           length, type);
    free_buffers();
}

void check_programs(void) {
    static const size_t lengths[] = {0, 1, 37, 64, 1061};
    for (int round = 0; round < (quick ? 1 : 8); round++)
        for (hx_program_result result = HX_GIVES_RESIDUES; result <= HX_GIVES_DOUBLES; result++)
            for (hx_type type = HX_UINT64; type <= (round == 0 ? HX_INT16 : HX_UINT32); type++)
                for (size_t i = 0; i < HX_COUNT(lengths); i++)
                    check_program(result, lengths[i], type);
}

// Modulo a transform prime, a product is three transforms. Otherwise the product over the integers
// is found modulo a few fixed primes, and put together from its mixed-radix digits (Garner, "The
// Residue Number System", 1959).
#include "operators/polymul.h"

#include "runtime/loops/map.h"
#include "runtime/loops/spans.h"
#include "operators/ntt.h"

enum {
    MAX_PRIMES = 4,
    PRIME_BITS = 50,
    BLOCK = 512, // coefficients that are put together at a time, within the first-level cache
    LOG_SCHOOLBOOK = 3,          // up to this length, transforms cost more than they save
    LOG_WRAPPING_SCHOOLBOOK = 5, // the same where nothing is reduced
    LOG_LONGEST_KEPT = 17,       // beyond it, a repeated factor's transforms take too much memory
};

// The four largest primes below 2^50 that have a transform of every supported length. Building a
// plan checks that they are prime. They ascend, so a residue of one is a residue of the next.
#define PRIME(steps)                                                                               \
    ((UINT64_C(1) << PRIME_BITS) - (UINT64_C(steps) << (HX_MAX_LOG_LENGTH + 1)) + 1)
#define P0 PRIME(68)
#define P1 PRIME(51)
#define P2 PRIME(18)
#define P3 PRIME(14)

// `inverse`, which the compiler checks to be that of `a` modulo `p`: else the size is negative.
#define INVERSE(a, p, inverse)                                                                     \
    ((inverse) * sizeof(char[(hx_u128)(a) * (inverse) % (p) == 1 ? 1 : -1]))

static const struct {
    uint64_t value;
    uint64_t inverses[MAX_PRIMES - 1]; // of the primes before it
} primes[MAX_PRIMES] = {
    {P0, {0}},
    {P1, {INVERSE(P0, P1, 0xb4b4a2d2d2d0)}},
    {P2, {INVERSE(P0, P2, 0x11eb847e147ae), INVERSE(P1, P2, 0x383e0d8aaaaab)}},
    {P3,
     {INVERSE(P0, P3, 0xe38e32b425ed), INVERSE(P1, P3, 0x3229821759f23),
      INVERSE(P2, P3, 0x1fffff27ffffd)}},
};

// ---- Short polynomials ----

static void multiply_by_schoolbook(const hx_row *row) {
    const size_t length = (size_t)1 << row->log_length;
    const hx_modulus q = row->q;
    uint64_t a[1 << LOG_WRAPPING_SCHOOLBOOK];
    uint64_t b[2 << LOG_WRAPPING_SCHOOLBOOK]; // b as it wraps round, then b
    for (size_t i = 0; i < length; i++) {
        a[i] = q.value ? hx_get_residue(row->in[0], i, &q) : hx_get(row->in[0], i);
        b[length + i] = q.value ? hx_get_residue(row->in[1], i, &q) : hx_get(row->in[1], i);
        b[i] = row->variant & HX_CYCLIC ? b[length + i] : hx_sub_mod(0, b[length + i], q.value);
    }
    for (size_t k = 0; k < length; k++) {
        uint64_t sum = 0;
        for (size_t i = 0; i < length; i++)
            sum = q.value ? hx_add_mod(sum, hx_mul_mod(a[i], b[length + k - i], &q), q.value)
                          : sum + a[i] * b[length + k - i];
        hx_put(row->out, k, sum);
    }
}

// ---- One prime ----

typedef struct {
    const hx_row *row;
    hx_workspace *space;
    hx_error *error;
    size_t length;
    hx_strip a, b;  // if one of them repeats from row to row, it is b
    bool is_square; // a is b
    bool b_repeats;
} product;

// The row's modulus as the workspace records it. There 0 means none yet, so the wrapping product
// takes 1: no batch has rows of both kinds.
static uint64_t label_of(const hx_row *row) { return hx_max(row->q.value, 1); }

static hx_transform_spec spec_of(const hx_row *row, uint64_t prime, bool inverse) {
    return (hx_transform_spec){prime, HX_SMALLEST_ROOT, row->log_length, row->variant & HX_CYCLIC,
                               inverse};
}

static bool transform(const product *of, hx_strip out, hx_strip in, uint64_t prime, bool inverse) {
    const hx_transform_spec spec = spec_of(of->row, prime, inverse);
    return hx_transform(out, in, &spec, of->space, of->error);
}

typedef struct {
    hx_strip out, a, b;
    const hx_modulus *prime;
} pointwise;

static void multiply_span(const void *context, size_t first, size_t count) {
    const pointwise *all = context;
    const hx_strip factors[] = {hx_skip(all->a, first), hx_skip(all->b, first)};
    hx_map(HX_MULMOD, hx_skip(all->out, first), factors, count, all->prime);
}

// Takes the transform of b, which for a square is also that of a. `out` may be `a`.
static bool finish_product(const product *of, hx_strip out, hx_strip a, hx_strip transformed_b,
                           const hx_modulus *prime) {
    if (!of->is_square && !transform(of, out, a, prime->value, false))
        return false;
    const pointwise factors = {out, of->is_square ? transformed_b : out, transformed_b, prime};
    return hx_run_spans((hx_spans){multiply_span, &factors, of->length, 1}, of->space->threads,
                        of->error) &&
           transform(of, out, out, prime->value, true);
}

static bool multiply_directly(const product *of) {
    const hx_row *row = of->row;
    void *memory = hx_workspace_memory(of->space, HX_OPERATOR_MEMORY,
                                       of->length * hx_size_of(row->out.type), of->error);
    const hx_strip transformed_b = hx_contiguous(memory, row->out.type);
    const bool is_ready = of->b_repeats && of->space->kept_factor_modulus == label_of(row);
    return memory != NULL &&
           (is_ready || transform(of, transformed_b, of->b, row->q.value, false)) &&
           finish_product(of, row->out, of->a, transformed_b, &row->q);
}

// ---- Several primes ----

// For factors of up to 2^bits in size, whose product has coefficients of up to n * 4^bits. Of the
// two bits more, one is for their sign, and one because the primes are below 2^50.
static size_t primes_for(unsigned bits, const hx_row *row) {
    return (row->log_length + 2 * bits + 2 + PRIME_BITS - 1) / PRIME_BITS;
}

// The values play no part in this: they may be secret.
static size_t primes_needed(const hx_row *row) {
    if (row->q.value != 0)
        return primes_for(hx_bit_length((row->q.value - 1) | 1), row);
    return primes_for(8 * (unsigned)hx_size_of(row->out.type) - 1, row); // taken as signed
}

// A factor in 64-bit words, and as small as primes_needed() expects. It may use `spare`.
static hx_strip lift(const product *of, hx_strip factor, uint64_t *spare) {
    const hx_row *row = of->row;
    if (row->q.value != 0) {
        if (primes_needed(row) == primes_for(64, row) && hx_size_of(factor.type) == 8)
            return factor; // reducing it would save no prime
        hx_map(HX_REDUCEMOD, hx_words(spare), &factor, of->length, &row->q);
        return hx_words(spare);
    }
    if (row->out.type != HX_UINT32)
        return hx_contiguous(factor.data, HX_INT64);
    if (hx_size_of(factor.type) == 4)
        for (size_t i = 0, length = of->length; i < length; i++)
            spare[i] = (uint64_t)((const int32_t *)factor.data)[i];
    else
        for (size_t i = 0, length = of->length; i < length; i++)
            spare[i] = (uint64_t)(int32_t)((const uint64_t *)factor.data)[i];
    return hx_contiguous(spare, HX_INT64);
}

// From residues to the digits of d[0] + p[0] * (d[1] + p[1] * (...)). The last is signed.
static void find_digits(hx_strip digits[], size_t count, const hx_modulus moduli[], size_t used) {
    for (size_t i = 1; i < used; i++)
        for (size_t j = 0; j < i; j++) {
            const hx_strip in[] = {digits[i], digits[j], hx_constant(&primes[i].inverses[j])};
            hx_map(HX_SUBMULMOD, digits[i], in, count, &moduli[i]);
        }
    const hx_strip last = digits[used - 1];
    digits[used - 1].type = HX_INT64;
    hx_map(HX_CENTERMOD, digits[used - 1], &last, count, &moduli[used - 1]);
}

// By Horner's rule, modulo q or 2^64. It overwrites the digits, and gives the result in the first.
static void sum_digits(const hx_strip digits[], size_t count, size_t used, const hx_modulus *q) {
    if (used == 1 && q->value != 0)
        hx_map(HX_REDUCEMOD, hx_contiguous(digits[0].data, HX_UINT64), digits, count, q);
    for (size_t i = used - 1; i-- > 0;) {
        if (q->value != 0) {
            const hx_strip in[] = {digits[i + 1], hx_constant(&primes[i].value), digits[i]};
            hx_map(HX_FMAMOD, digits[i], in, count, q);
            continue;
        }
        uint64_t *sum = (uint64_t *)digits[i].data;
        const uint64_t *higher = (const uint64_t *)digits[i + 1].data;
        for (size_t j = 0; j < count; j++)
            sum[j] += higher[j] * primes[i].value;
    }
}

typedef struct {
    const product *of;
    const uint64_t *residues;
    const hx_modulus *moduli;
    size_t used;
} residue_rows;

static void combine_span(const void *context, size_t first, size_t span) {
    const residue_rows *all = context;
    const hx_row *row = all->of->row;
    for (size_t at = first; at < first + span; at += BLOCK) {
        const size_t count = hx_min(BLOCK, first + span - at);
        hx_strip digits[MAX_PRIMES] = {0};
        for (size_t i = 0; i < all->used; i++)
            digits[i] = hx_words(all->residues + i * all->of->length + at);
        find_digits(digits, count, all->moduli, all->used);
        sum_digits(digits, count, all->used, &row->q);
        hx_copy(hx_skip(row->out, at), hx_words(all->residues + at), count);
    }
}

static bool multiply_over_integers(const product *of) {
    const hx_row *row = of->row;
    const size_t used = primes_needed(row);
    const bool keeps_b = of->b_repeats && row->log_length <= LOG_LONGEST_KEPT;
    const bool is_ready = keeps_b && of->space->kept_factor_modulus == label_of(row);
    // Until the end, the output is free to hold a transform of b.
    const bool borrows_out = !keeps_b && row->out.type == HX_UINT64 &&
                             row->out.data != of->a.data && row->out.data != of->b.data;
    const size_t rows_for_b = keeps_b ? used : !borrows_out;
    uint64_t *residues =
        hx_workspace_memory(of->space, HX_OPERATOR_MEMORY,
                            (used + rows_for_b) * of->length * sizeof *residues, of->error);
    if (residues == NULL)
        return false;
    hx_modulus moduli[MAX_PRIMES] = {0};
    for (size_t i = 0; i < used; i++) {
        moduli[i] = hx_modulus_of(primes[i].value);
        uint64_t *a = residues + i * of->length;
        uint64_t *b = borrows_out ? (uint64_t *)row->out.data
                                  : residues + (used + (keeps_b ? i : 0)) * of->length;
        if (!is_ready && !transform(of, hx_words(b), lift(of, of->b, b), primes[i].value, false))
            return false;
        if (!finish_product(of, hx_words(a), of->is_square ? of->a : lift(of, of->a, a),
                            hx_words(b), &moduli[i]))
            return false;
    }
    const residue_rows rows = {of, residues, moduli, used};
    return hx_run_spans((hx_spans){combine_span, &rows, of->length, used}, of->space->threads,
                        of->error);
}

bool hx_polymul_row(const hx_row *row, hx_workspace *space, hx_error *error) {
    const uint64_t q = row->q.value;
    if (row->log_length <= (q != 0 ? LOG_SCHOOLBOOK : LOG_WRAPPING_SCHOOLBOOK)) {
        multiply_by_schoolbook(row);
        return true;
    }
    const bool swap = row->repeats[0];
    const product of = {
        .row = row,
        .space = space,
        .error = error,
        .length = (size_t)1 << row->log_length,
        .a = row->in[swap],
        .b = row->in[!swap],
        .is_square = row->in[0].data == row->in[1].data && row->in[0].type == row->in[1].type,
        .b_repeats = row->repeats[!swap],
    };
    const hx_transform_spec forward = spec_of(row, q, false);
    const bool is_direct = q != 0 && hx_has_transform(&forward, row->out.type, space);
    if (!(is_direct ? multiply_directly(&of) : multiply_over_integers(&of)))
        return false;
    space->kept_factor_modulus = label_of(row);
    return true;
}

#include "operators/monomials.h"

#include "runtime/loops/map.h"
#include "runtime/loops/spans.h"
#include "operators/permute.h"

HX_INLINE void negate_wrapping(void *to, hx_type to_type, const void *from, hx_type from_type,
                               size_t count) {
    for (size_t i = 0; i < count; i++)
        hx_put(hx_contiguous(to, to_type), i, -hx_get(hx_contiguous(from, from_type), i));
}

// The residues of `from`, or of its negative. The two do not overlap.
typedef struct {
    hx_strip to, from;
    bool negate;
    const hx_modulus *q;
} signed_copy;

static void copy_span(const void *context, size_t first, size_t count) {
    const signed_copy *all = context;
    const hx_strip to = hx_skip(all->to, first);
    const hx_strip from = hx_skip(all->from, first);
    if (all->q->value != 0)
        hx_map(all->negate ? HX_NEGMOD : HX_REDUCEMOD, to, &from, count, all->q);
    else if (!all->negate)
        hx_copy(to, from, count);
    else if (to.type == HX_UINT64)
        negate_wrapping(to.data, HX_UINT64, from.data, HX_UINT64, count);
    else if (hx_size_of(from.type) == 8)
        negate_wrapping(to.data, HX_UINT32, from.data, HX_UINT64, count);
    else
        negate_wrapping(to.data, HX_UINT32, from.data, HX_UINT32, count);
}

HX_INLINE bool copy_with_sign(signed_copy copy, size_t count, const hx_workspace *space,
                              hx_error *error) {
    return hx_run_spans((hx_spans){copy_span, &copy, count, 1}, space->threads, error);
}

bool hx_mulmonomial_row(const hx_row *row, hx_workspace *space, hx_error *error) {
    const size_t length = (size_t)1 << row->log_length;
    const uint64_t k = hx_get(row->parameter, 0);
    const size_t shift = k & (length - 1);
    const bool negate = k & length;
    hx_strip in;
    if (!hx_input_apart(row, space, &in, error))
        return false;
    const signed_copy wrapped = {row->out, hx_skip(in, length - shift), !negate, &row->q};
    const signed_copy shifted = {hx_skip(row->out, shift), in, negate, &row->q};
    return (shift == 0 || copy_with_sign(wrapped, shift, space, error)) &&
           copy_with_sign(shifted, length - shift, space, error);
}

// Modulo 2^32, by Newton's iteration: an odd x is its own inverse to 3 bits, and each step doubles
// them.
static uint32_t inverse_of_odd(uint32_t x) {
    uint32_t inverse = x;
    for (int step = 0; step < 4; step++)
        inverse *= 2 - x * inverse;
    return inverse;
}

// out[i] = table[i * step modulo 2 * length]
typedef struct {
    hx_strip out;
    const void *table;
    size_t length, step;
} gathering;

HX_INLINE void gather(gathering all, size_t first, size_t end, hx_type type) {
#pragma GCC unroll 4
    for (size_t i = first; i < end; i++)
        hx_put(hx_contiguous(all.out.data, type), i,
               hx_get(hx_contiguous(all.table, type), i * all.step & (2 * all.length - 1)));
}

static void gather_span(const void *context, size_t first, size_t count) {
    const gathering *all = context;
    if (all->out.type == HX_UINT32)
        gather(*all, first, first + count, HX_UINT32);
    else
        gather(*all, first, first + count, HX_UINT64);
}

// As X^n = -1, the coefficient of X^(n + i) may be taken as -a[i]. Then that of X^i in a(X^g) is
// that of X^(i / g) in a, with the division modulo 2n.
bool hx_automorphism_row(const hx_row *row, hx_workspace *space, hx_error *error) {
    if (!hx_check_galois(row->parameter, 1, error))
        return false;
    const size_t length = (size_t)1 << row->log_length;
    const hx_type type = row->out.type;
    void *memory =
        hx_workspace_memory(space, HX_OPERATOR_MEMORY, 2 * length * hx_size_of(type), error);
    if (memory == NULL)
        return false;
    const hx_strip extended = hx_contiguous(memory, type);
    const signed_copy lower = {extended, row->in[0], false, &row->q};
    const signed_copy upper = {hx_skip(extended, length), extended, true, &row->q};
    const gathering moves = {row->out, memory, length,
                             inverse_of_odd((uint32_t)hx_get(row->parameter, 0))};
    return copy_with_sign(lower, length, space, error) &&
           copy_with_sign(upper, length, space, error) &&
           hx_run_spans((hx_spans){gather_span, &moves, length, 1}, space->threads, error);
}

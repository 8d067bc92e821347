// The table that an engine fills: one instruction set, one arithmetic, one size of array element.
#ifndef HX_KERNELS_ENGINE_H
#define HX_KERNELS_ENGINE_H

#include "core/modulus.h"
#include "core/secrets.h"
#include "core/types.h"
#include "kernels/random.h"

typedef struct {
    char *data;
    ptrdiff_t pitch; // bytes from one contiguous row to the next
} hx_matrix;

// Memory that the caller will need next. A kernel that is busy with arithmetic asks for it a little
// at a time: of each row, about as many bytes as it writes. Any address is harmless.
enum { HX_MOST_AHEAD = 4 };
typedef struct {
    size_t count;
    uintptr_t rows[HX_MOST_AHEAD];
} hx_lookahead;

// ---- Element-wise ----

// Contiguous arrays of the engine's words. `out` may be one of the inputs.
typedef struct {
    void *out;
    const void *in[3];
    uint64_t factor; // in [0, q), for the kernels that take one
    bool is_signed;  // for `reduce`
} hx_map_args;

// Gives the count of leading elements that it computed, all in [0, q). It stops, without having
// stored them, at a last partial vector or at a block with an input that it does not take.
typedef size_t hx_map_kernel(const hx_map_args *args, size_t count, const hx_modulus *q);

// HX_CENTER alone gives signed words, in [-q/2, q/2).
typedef enum { HX_ADD, HX_SUB, HX_NEG, HX_CENTER, HX_SUM_KERNELS } hx_sum_kernel;

typedef enum {
    HX_REDUCE,    // a; takes everything
    HX_MUL,       // a * b
    HX_MUL_ADD,   // a * b + c
    HX_SCALE,     // a * factor
    HX_SCALE_ADD, // a * factor + b
    HX_SUB_MUL,   // (a - b) * c
    HX_SUB_SCALE, // (a - b) * factor
    HX_PRODUCT_KERNELS
} hx_product_kernel;

// ---- Sums of products ----

enum { HX_DOT_TERMS = 8 };

// out = addend + a[0] * b[0] + a[1] * b[1] + ..., element by element. `out` may be an input.
typedef struct {
    void *out;
    unsigned terms; // from 1 to HX_DOT_TERMS
    const void *addend, *a[HX_DOT_TERMS], *b[HX_DOT_TERMS];
    // In [0, q). They stand for `addend` if that is NULL, and for every `b` if the first is NULL.
    uint64_t constant, factors[HX_DOT_TERMS];
} hx_dot_args;

// Gives, and stops, as an hx_map_kernel does.
typedef size_t hx_dot_kernel(const hx_dot_args *args, size_t count, const hx_modulus *q);

// Linear combinations of rows of operands: out[r] = constant + the sum of factors[r][t] * row t.
typedef struct {
    hx_matrix out, factors; // a row of each for every combination; the factors were below q
    size_t rows, terms;     // at least one term
    const void *operands;
    const size_t *offsets;     // of each term's row in `operands`, counted in operands
    uint64_t constant;         // in [0, q)
    bool adds_to_out;          // `out` holds residues, which take the place of the constant
    const hx_lookahead *ahead; // or NULL
} hx_combination_args;

// Counts are multiples of the engine's lanes. Operands serve every modulus of the engine that has
// the same operand_bits().
typedef struct {
    size_t operand_size;
    size_t block; // columns that are summed at once
    unsigned (*operand_bits)(unsigned bits);
    // Turns words of up to operand_bits() into operands. It does not check them.
    void (*prepare)(hx_matrix operands, hx_matrix words, size_t rows, size_t count);
    // Gives [0, q).
    void (*combine)(const hx_combination_args *args, size_t count, const hx_modulus *q);
} hx_combination_kernels;

// ---- Digits ----

// Rounds `shift` < 64 bits off the int64 values in row 0, and leaves their balanced digits of
// `base_bits` <= 64 bits in rows 0 to `levels` - 1, the highest first.
typedef struct {
    uint64_t *rows;
    size_t pitch, levels; // the pitch is in words
    unsigned shift, base_bits;
} hx_digit_args;

// Gives the count of leading columns that it computed: all but a last partial vector.
typedef size_t hx_digit_kernel(const hx_digit_args *args, size_t count);

// ---- Comparisons ----

// out = (in & keep) + (in - low <= span ? inside : outside), modulo 2^64. `out` may be `in`.
typedef struct {
    uint64_t *out;
    const uint64_t *in;
    uint64_t keep, low, span, inside, outside;
} hx_compare_args;

// Gives the count of leading elements that it computed: all but a last partial vector.
typedef size_t hx_compare_kernel(const hx_compare_args *args, size_t count);

// ---- Scaling ----

// out = round(in * p / q) mod p, for q and p below 2^63. Takes [0, q). Gives, and stops, as an
// hx_map_kernel does.
typedef size_t hx_scaling_kernel(uint64_t *out, const uint64_t *in, size_t count,
                                 const hx_modulus *q, uint64_t p);

// ---- Wrapping sums, modulo 2^32 or 2^64 as the engine's words are ----

// `count` contiguous rows of `width` >= 1 values, whose type is no wider than a word.
typedef struct {
    hx_matrix rows;
    hx_type type;
    size_t count, width;
    bool looks_ahead; // the rows have no gaps, and they and those that follow are not in the cache
} hx_table;

// `out` and `factors` are contiguous words.
typedef void hx_table_kernel(void *out, const hx_table *table, const void *factors);

// A layer of a matrix product has up to 2^HX_LOG_LAYER terms. Doubles sum it exactly if no product
// is above 2^HX_DOUBLE_PRODUCT_BITS in size.
enum { HX_LOG_LAYER = 8, HX_DOUBLE_PRODUCT_BITS = 53 - HX_LOG_LAYER };

typedef struct {
    hx_table_kernel *add_multiples; // out[j] += factors[i] * rows[i][j], for every i
    hx_table_kernel *add_row_sums;  // out[i] += factors[j] * rows[i][j], for every j
    hx_table_kernel *add_products;  // out[j] += factors[j] * rows[0][j]
    // As add_multiples, for rows and `out` of uint16. Only engines of 4-byte words have it.
    hx_table_kernel *add_short_multiples;
    // These ignore q, and prepare any words. The second, or NULL, is faster: it takes signed words
    // and one layer of products that doubles can sum.
    const hx_combination_kernels *combinations, *small_combinations;
} hx_wrapping_kernels;

// ---- Transforms ----

// Entry 2^s + i is the twiddle of block i of forward stage s, or its inverse. For the inverse,
// entry 0 is 1/n, and entry 1 includes that factor.
typedef struct {
    hx_modulus modulus;
    unsigned log_length;
    void *table; // `twiddle_size` bytes for each of the n entries, in the engine's own layout
} hx_twiddles;

typedef struct {
    const hx_twiddles *twiddles;
    void *out;      // n words, which receive [0, q)
    const void *in; // n words of any value; may overlap `out`
    void *work;     // n words, aligned to a cache line
    bool is_signed;
} hx_transform_args;

// A transform is two phases, one after the other. The parts of a phase may run at the same time.
typedef void hx_transform_phase(const hx_transform_args *args, size_t part, size_t parts);

// Stands for the second phase of a forward transform of at least HX_SPAN words, and finishes so
// many of them from `first` on. The spans must be taken in order.
enum { HX_LOG_SPAN = 11, HX_SPAN = 1 << HX_LOG_SPAN };
typedef void hx_transform_span(const hx_transform_args *args, size_t first,
                               const hx_lookahead *ahead);

typedef struct {
    unsigned min_log_length;
    size_t twiddle_size;
    bool can_work_in_out; // `work` may be `out`, if `in` is either the same or apart
    // Sets `count` entries, from `first` on, to values in [0, q).
    void (*encode)(hx_twiddles *twiddles, size_t first, const uint64_t *values, size_t count);
    hx_transform_phase *forward[2], *inverse[2];
    hx_transform_span *forward_span; // or NULL
} hx_transform_kernels;

// ---- Blind rotation ----

// An order for a block of 8-byte words: where each comes from, as vec64_load_places() takes it.
// Each aligned group of 2, 4 or 8 words comes from one such group.
enum { HX_LOG_BLOCK = 4, HX_BLOCK = 1 << HX_LOG_BLOCK };
typedef struct {
    uint8_t places[HX_BLOCK][2];
} hx_block_order;

enum { HX_MOST_ROTATION_ROWS = 32, HX_MOST_ROTATION_LOG_LENGTH = 15, HX_ROTATION_PADDING = 40 };

// An unrolled step multiplies this many places at a time, so that they stay in the first-level
// cache. It takes no shorter polynomial.
enum { HX_CHOICE_SPAN = 128 };

// The transforms of X^step - 1, for every step. See operators/monomial_tables.c.
typedef struct {
    uint64_t *powers;          // 2n residues, in blocks; an engine may rewrite them in its own form
    const uint32_t *exponents; // for each block of a transform
    const hx_block_order *orders; // (HX_BLOCK, HX_BLOCK)
} hx_monomial_tables;

// It takes levels * base_bits below the bits of q, and at most HX_MOST_ROTATION_ROWS products in a
// sum: levels * parts for each choice.
typedef struct {
    const hx_twiddles *forward, *inverse; // negacyclic
    size_t parts;
    unsigned levels, base_bits;
    // In the engine's own form: rows of n + HX_ROTATION_PADDING words. There is one for each part,
    // and of the digits, one for each level of each part.
    size_t pitch;
    void *accumulator, *sums, *digits;
    const uint64_t *key;   // (levels, parts, parts, n)
    const uint64_t *steps; // below 2n; or NULL, and the accumulator becomes its external product
    size_t choices;        // unless 0, the step is unrolled, and has this many keys and steps
    uintptr_t ahead;       // memory that the caller will need next; any address is harmless
    size_t ahead_bytes;
    void *tables; // two more rows
    // The rest is for an unrolled step. Steps with the same keys can share them in the engine's own
    // form: the first one writes them to `shared_keys`. Otherwise that is NULL.
    hx_monomial_tables monomials;
    void *spans; // levels * parts + 1 spans of HX_CHOICE_SPAN words, for each choice
    void *shared_keys;
    bool is_first_to_share;
} hx_rotation_args;

typedef struct {
    size_t min_length;
    void (*fill_tables)(const hx_rotation_args *args); // before the first step
    // Between the accumulator and (parts, n) words in [0, q).
    void (*start)(const hx_rotation_args *args, const uint64_t *from);
    void (*finish)(const hx_rotation_args *args, uint64_t *to);
    // One step of operators/glwe.h. If a word of the key has more bits than q, it spoils the
    // accumulator and gives false.
    bool (*step)(const hx_rotation_args *args);
} hx_rotation_kernels;

// ---- Moving words ----

typedef struct {
    const uint64_t *from;
    const hx_block_order *order;
} hx_block_move;

// to[i] = from[bitrev(i)], for two arrays that lie apart. A tile is the indices that differ only in
// their first and their last `log_side` bits. Its side is from 1 to 8 vectors.
enum { HX_LOG_TILE_VECTORS = 3 };
typedef struct {
    void *to;
    const void *from;
    unsigned log_length, log_side;
} hx_reversal_args;

typedef struct {
    // The count of leading words that equal the first. It stops early, so it is for public data.
    size_t (*run_length)(const void *words, size_t count);
    // Whether all are equal, in a time that does not depend on them.
    bool (*all_equal)(const void *words, size_t count);
    // Whether one has its top bit set, likewise.
    bool (*any_negative)(const void *words, size_t count);
    // `from` has that many rows and columns, both multiples of the engine's lanes.
    void (*transpose)(hx_matrix to, hx_matrix from, size_t rows, size_t columns);
    // Fills `count` consecutive blocks of 8-byte words.
    void (*move_blocks)(uint64_t *to, const hx_block_move *moves, size_t count);
    // Fills `count` tiles, from number `first` on.
    void (*reverse_tiles)(const hx_reversal_args *args, size_t first, size_t count);
} hx_layout_kernels;

// ---- The engine. It leaves out the groups of kernels that another serves better. ----

typedef struct {
    const char *name;
    unsigned min_bits, max_bits; // of q
    uint64_t only_modulus;       // if it serves just one q; else zero
    size_t word_size, lanes;
    hx_map_kernel *const *sums;                 // by hx_sum_kernel; they take [0, q)
    hx_map_kernel *const *products;             // by hx_product_kernel; they take [0, 2^bits)
    hx_dot_kernel *dot;                         // comes with the products for a size of q
    const hx_combination_kernels *combinations; // likewise
    hx_digit_kernel *digits;                    // comes with the sums of 8-byte words
    hx_compare_kernel *compare;                 // likewise
    hx_scaling_kernel *scaling;                 // likewise, but only on vectors
    const hx_wrapping_kernels *wrapping;        // comes with the sums
    const hx_transform_kernels *transform;
    const hx_rotation_kernels *rotation; // comes with some transforms
    const hx_layout_kernels *layout;
    const hx_random_kernels *random;
} hx_engine;

#endif

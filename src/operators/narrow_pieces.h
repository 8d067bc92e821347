// How narrow_product.c cuts an operand, so that its sums are exact. The harness tries every case.
#ifndef HX_OPERATORS_NARROW_PIECES_H
#define HX_OPERATORS_NARROW_PIECES_H

#include "kernels/engine.h"

enum { HX_LOG_LONGEST_NARROW_SUM = 15 }; // a sum of so many products of pieces fits an int64

// A centred residue is the sum of `count` pieces, each of which weighs 2^`bits` times the one
// before. No piece is above 2^`bits` in size, and none of its products above 2^`product_bits`.
typedef struct {
    unsigned count, bits, product_bits;
} hx_pieces;

// Centring makes no value larger, so the type of the wide operand may bound it better than q does.
HX_INLINE hx_pieces hx_pieces_for(hx_type narrow, hx_type wide, unsigned modulus_bits) {
    const size_t all = hx_max(1, hx_min(hx_magnitude_bits(wide), modulus_bits - 1));
    const size_t most = HX_DOUBLE_PRODUCT_BITS - hx_magnitude_bits(narrow);
    const size_t count = (all + most - 1) / most;
    const unsigned bits = (unsigned)((all + count - 1) / count);
    return (hx_pieces){(unsigned)count, bits, bits + hx_magnitude_bits(narrow)};
}

// Piece i of a signed value. The last has its sign, and the others are not negative.
HX_INLINE uint64_t hx_piece_of(uint64_t x, hx_pieces cut, unsigned i) {
    const uint64_t mask = i + 1 < cut.count ? (UINT64_C(1) << cut.bits) - 1 : UINT64_MAX;
    const uint64_t sign = UINT64_C(1) << 63; // flipping it makes a signed shift of an unsigned one
    return (((x ^ sign) >> i * cut.bits) - (sign >> i * cut.bits)) & mask;
}

#endif

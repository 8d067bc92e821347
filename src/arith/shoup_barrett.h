// The two products of the 52-bit and 64-bit arithmetics, over their own:
//
//   mul_high(a, b)             floor(a * b / 2^WIDTH), or up to SLACK - 2 less
//   remainder_of(a, b, k, m)   a * b - k * q, modulo 2^WIDTH

// Shoup's quotient is short of x * w / q by less than 2, so the remainder is below SLACK * q.
// Takes any x < 2^WIDTH.
HX_INLINE vec mul_factor(vec x, factor w, const arith *m) {
    return remainder_of(x, w.value, mul_high(x, w.quotient), m);
}

// Barrett's quotient is short of a * b / q by less than SLACK - 1 for `top`, as much for the second
// product, and 2^(bits + 1 - WIDTH) <= 1/2 for the factor. So the remainder is lazy.
HX_INLINE vec mul_narrow(vec a, vec b, const arith *m) {
    vec top = mul_high(a << (WIDTH - m->bits), b + b);
    return shrink(remainder_of(a, b, mul_high(top, m->barrett), m), m);
}

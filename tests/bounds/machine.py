"""What C's operators and the functions of src/vec/vocabulary.h do to one lane.

This file is the proof's model of the hardware. Integers wrap and doubles round as they do there,
so an overflow or an inexact step shows as a result that is not congruent to what it should be.
"""

import operator
from dataclasses import dataclass, replace
from fractions import Fraction

from .algebra import ONE, Poly, UnprovedError, ceil_div, interval_product, require


@dataclass(frozen=True)
class Int:
    """An unsigned integer of `width` bits, congruent modulo 2^width to low <= poly <= high."""

    poly: Poly
    width: int
    low: int
    high: int
    in_every_lane: bool = False


@dataclass(frozen=True)
class Double:
    poly: Poly
    is_integer: bool = True


@dataclass(frozen=True)
class IfNegative:
    """`value` where `test` is negative, and else zero. A value of -1 is a mask."""

    test: Poly
    value: Poly


RING = {"+": operator.add, "-": operator.sub, "*": operator.mul}
ON_CONSTANTS = RING | {
    "/": operator.floordiv, "<<": operator.lshift, ">>": operator.rshift, "&": operator.and_,
    "|": operator.or_, "==": operator.eq, "!=": operator.ne, "<": operator.lt, "<=": operator.le,
    ">": operator.gt, ">=": operator.ge,
}  # fmt: skip


def constant(value, width):
    return Int(Poly.of(value), width, value, value)


def number(x):
    """The value of something that depends on no unknown, or None."""
    if isinstance(x, Int):
        return None if (c := x.poly.constant()) is None else c % (1 << x.width)
    return x if isinstance(x, int) else None


def _centred(poly, size):
    return Poly.total((m, (c + size // 2) % size - size // 2) for m, c in poly.items())


def _grain(poly):
    """A power of two that divides every value of a polynomial in integers."""
    return min((c & -c for c in poly.values()), default=1)


def _is_power_of_half(x):
    return x is not None and x.numerator == 1 and x.denominator.bit_count() == 1


class Machine:
    def __init__(self, algebra, lane_bits, is_vector):
        self.algebra, self.lane_bits, self.is_vector = algebra, lane_bits, is_vector
        self._top_bits = {}  # from a top bit to what is negative where it is set

    def integer(self, poly, width):
        return Int(poly, width, *self.algebra.bounds(poly)[:2])

    # ---- Integers ----

    def exact(self, x, width=None, signed=False):
        """x with the polynomial that its low `width` bits are equal to."""
        require(isinstance(x, Int), "a double is used as an integer")
        width = width or x.width
        size = 1 << width
        least = -size // 2 if signed else 0
        if least <= x.low and x.high < least + size:
            return replace(x, width=width)
        centred = _centred(x.poly, size)
        for poly in [centred] if centred == x.poly else [centred, x.poly]:
            low, high = self.algebra.bounds(poly)[:2]
            wraps = (low - least) // size * size
            if high - wraps < least + size:
                return Int(poly - wraps, width, low - wraps, high - wraps)
        wraps = self.algebra.floor(x.poly - least, width, x.low - least, x.high - least)
        return Int(x.poly - wraps * size, width, least, least + size - 1)

    def resized(self, x, width):
        if isinstance(x, int):
            return constant(x, width)
        if not isinstance(x, Int) or x.width == width:
            return x  # a double travels in a `vec` as its bits
        return replace(self.exact(x) if width > x.width else x, width=width, in_every_lane=False)

    def two_lanes(self, x):
        """A vector of 32-bit lanes, seen as 64-bit ones."""
        require(x.in_every_lane, "two different lanes are read as one")
        return self.binary("*", self.resized(x, 64), (1 << 32) + 1)

    def shifted_right(self, x, shift):
        if x.width - shift >= 64 and x.low < 0:
            low, high = self.algebra.bounds(x.poly)[:2]
            if -(1 << shift) <= low < 0 and high < 1 << shift:
                return IfNegative(x.poly, Poly.of(-1))
        x = self.exact(x)
        whole = Poly({m: c >> shift for m, c in x.poly.items() if c >> shift})
        low, high = self.algebra.span(x.poly - whole * (1 << shift))
        if low < 0 or high >= ONE << shift:
            whole = self.algebra.floor(x.poly, shift, x.low, x.high)
        if x.high >> shift == 1:
            self._top_bits[whole.key()] = Poly.of((1 << shift) - 1) - x.poly
        return Int(whole, x.width, x.low >> shift, x.high >> shift)

    def binary(self, op, a, b):
        if isinstance(a, Double) or isinstance(b, Double):
            return self._on_doubles(op, a, b)
        if isinstance(b, IfNegative):
            if op == "&" and b.value == Poly.of(-1):
                return IfNegative(b.test, self.exact(a).poly)
            changed = RING[op](a.poly, b.value)
            if self.algebra.bounds(changed + b.test + 1).low >> a.width == 1:  # it always wraps
                changed -= 1 << a.width
            return self.integer(self.algebra.select(b.test, changed, a.poly), a.width)
        if isinstance(a, int) and isinstance(b, int):
            return int(ON_CONSTANTS[op](a, b))
        if op in {"<<", ">>"}:
            a, shift = self.resized(a, getattr(a, "width", 32)), number(b)
            require(shift < a.width, f"a shift of {a.width} bits by {shift}")
            return self.binary("*", a, 1 << shift) if op == "<<" else self.shifted_right(a, shift)
        width = max(getattr(a, "width", 0), getattr(b, "width", 0))
        return self._on_integers(op, self.resized(a, width), self.resized(b, width))

    def _on_integers(self, op, a, b):
        x, y, width = number(a), number(b), a.width
        if op == "*":
            return Int(a.poly * b.poly, width, *interval_product((a.low, a.high), (b.low, b.high)))
        if op == "+":
            return Int(a.poly + b.poly, width, a.low + b.low, a.high + b.high)
        if op == "-":
            return Int(a.poly - b.poly, width, a.low - b.high, a.high - b.low)
        if x is not None and y is not None:
            value = ON_CONSTANTS[op](x, y)
            return int(value) if isinstance(value, bool) else constant(value, width)
        if op == "/" and y == 2:
            return self.shifted_right(a, 1)
        if op == "&" and x == 0:
            return a
        if op == "&" and y is not None and y & (y + 1) == 0:
            return self.resized(self.exact(a, y.bit_length()) if y else 0, width)
        if op == "|" and x is not None and self.exact(b).high < x & -x:
            return self.binary("+", a, b)
        if op == ">":
            return IfNegative(self.exact(b).poly - self.exact(a).poly, Poly.of(1))
        raise UnprovedError(f"the proof has no rule for this use of {op}")

    # ---- Doubles ----

    def double(self, x):
        if isinstance(x, Double):
            return x
        return self.rounded(Poly.of(x) if isinstance(x, int) else x.poly, is_integer=True)

    def any_double(self, bounds):
        """An integer in these bounds. Doubles are multiples of the last bit of any smaller one."""
        ulp = 1 << max(max(bounds.low, 0).bit_length() - 53, 0)
        if ulp == 1:
            return Double(self.algebra.unknown(bounds))
        least = ceil_div(bounds.low, ulp)
        steps = self.algebra.unknown(self.algebra.between(0, bounds.high // ulp - least))
        return Double((steps + least) * ulp)

    def bounds_on_grain(self, poly):
        """Bounds rounded inwards. So a double to which x >= 0 is added is seen not to fall."""
        b, grain = self.algebra.bounds(poly), _grain(poly)
        return b & self.algebra.between(ceil_div(b.low, grain) * grain, b.high // grain * grain)

    def rounded(self, poly, is_integer):
        """The double nearest to `poly`."""
        algebra = self.algebra
        if not is_integer:
            low, high = algebra.span(algebra.expanded(poly))
            if max(-low, high) < ONE:  # equal values round alike
                return algebra.once(("fraction", poly.key()), lambda: self._fraction(poly))
            nearest = self._within_binade(poly, low, high)
            require(nearest, "a quotient is too large to be rounded to the nearest integer")
            return nearest
        low, high = algebra.bounds(poly)[:2]
        largest = max(-low, high)
        if largest <= _grain(poly) << 53:
            return Double(poly)
        if nearest := self._within_binade(poly, low * ONE, high * ONE):
            return nearest
        half_ulp = 1 << ((largest - 1).bit_length() - 54)
        reach = algebra.between(low - half_ulp, high + half_ulp)
        return Double(algebra.unknown(reach, equals=poly + self._error(half_ulp)))

    def _fraction(self, poly):
        """The double nearest to an ideal value, such as w / q, plus the errors of earlier steps.

        Up to a power of two, `top`, rounding moves a value by at most top / 2^54. If those errors
        carry it past `top` by up to twice that, it rounds back to `top`, so towards the ideal.
        """
        algebra = self.algebra
        ideal = Poly({m: c for m, c in poly.items() if algebra.errors.isdisjoint(m)})
        size, drift = (max(map(abs, algebra.span(part))) for part in (ideal, poly - ideal))
        top = 1 << (size - 1).bit_length()
        require(drift <= top >> 53, "a fraction is too far off to be rounded")
        return Double(ideal + self._error(Fraction(drift + (top >> 54), ONE)), is_integer=False)

    def _within_binade(self, poly, low, high):
        """From 2^52 to 2^53 ulps, the doubles are the multiples of the ulp. None if not there.

        It takes low <= ONE * poly <= high. Rounding is monotonic, so the result is between the
        nearest multiples of these. Up to a quarter of an ulp below the binade rounds up into it.
        """
        if high <= ONE << 52:
            return None
        ulp = 1 << ((ceil_div(high, ONE) - 1).bit_length() - 53)
        unit = ONE * ulp
        if low <= (unit << 52) - unit // 4:
            return None
        reach = self.algebra.between(ceil_div(low - unit // 2, unit), (high + unit // 2) // unit)
        exact = poly * Fraction(1, ulp) + self._error(Fraction(1, 2))
        return Double(self.algebra.unknown(reach, equals=exact) * ulp)

    def _error(self, size):
        return self.algebra.unknown(self.algebra.between(-1, 1), is_error=True) * size

    def _on_doubles(self, op, a, b):
        if op == "|":  # an integer goes into the empty mantissa of a power of two
            base, a = b.poly.constant(), self.exact(a)
            require(base & (base - 1) == 0 and base >> 52 and a.high < 1 << 52, "a full mantissa")
            return Double(a.poly * (base >> 52) + base)
        if op == "/":  # 2^-bits < 1/q <= 2^(1 - bits)
            require(a == 1 and b.poly == self.algebra.q, "a division other than 1 / q")
            half_ulp = Fraction(1, 1 << (self.algebra.bits + 53))
            error = self.algebra.once("the error of 1 / q", lambda: self._error(half_ulp))
            return Double(self.algebra.inverse_q + error, is_integer=False)
        require(isinstance(a, Double) and isinstance(b, Double), "an integer is used as a double")
        if op == "-" and not b.poly:
            return a
        if op == "*" and not b.is_integer and _is_power_of_half(b.poly.constant()):
            return Double(a.poly * b.poly, is_integer=False)  # only the exponent changes
        return self.rounded(RING[op](a.poly, b.poly), a.is_integer and b.is_integer)

    def _fused(self, a, b, c, product_sign, addend_sign):
        require(all(isinstance(x, Double) for x in (a, b, c)), "an integer is used as a double")
        poly = a.poly * b.poly * product_sign + c.poly * addend_sign
        return self.rounded(poly, a.is_integer and b.is_integer and c.is_integer)

    # ---- src/vec/vocabulary.h, with the conditions that it states ----

    def vecf_mul_add(self, a, b, c):
        return self._fused(a, b, c, 1, 1)

    def vecf_mul_sub(self, a, b, c):
        return self._fused(a, b, c, 1, -1)

    def vecf_sub_mul(self, a, b, c):
        return self._fused(a, b, c, -1, 1)

    def vecf_from_integer(self, x):
        x = self.exact(x)
        require(x.high < 1 << 52, "vecf_from_integer() takes x < 2^52")
        return Double(x.poly)

    def vecf_to_residue(self, x, q):
        require(isinstance(x, Double), "an integer is used as a double")
        inside = self.is_below(x.poly, q.poly) and self.is_below(x.poly * -1, q.poly)
        require(inside and self.algebra.bits <= 52, "vecf_to_residue() takes |x| < q < 2^52")
        return self.integer(self.algebra.select(x.poly, x.poly + q.poly, x.poly), 64)

    def is_below(self, a, b):
        return self.algebra.bounds(a - b).high < 0

    def _wrapped_once(self, difference, bound, name):
        bound = self.exact(bound)
        require(bound.high <= 1 << (self.lane_bits - 1), f"{name}() takes no bound this large")
        lifted = difference + bound.poly
        inside = self.is_below(difference, bound.poly) and self.algebra.bounds(lifted).low >= 0
        require(inside, f"{name}() is given a value that one step cannot reduce")
        return self.integer(self.algebra.select(difference, lifted, difference), self.lane_bits)

    def vec_fold(self, x, bound):
        return self._wrapped_once(self.exact(x).poly - self.exact(bound).poly, bound, "vec_fold")

    def vec_sub_mod(self, a, b, q):
        return self._wrapped_once(self.exact(a).poly - self.exact(b).poly, q, "vec_sub_mod")

    def vec64_add_if_negative(self, x, offset):
        if number(offset) == 0:
            return x
        if 0 <= x.low < 1 << 63 <= x.high < 1 << 64:  # unsigned, on both sides of the top bit
            test = Poly.of((1 << 63) - 1) - x.poly
            return self.integer(self.algebra.select(test, x.poly + offset.poly, x.poly), 64)
        x = self.exact(x, signed=True).poly
        return self.integer(self.algebra.select(x, x + offset.poly, x), 64)

    def vec64_sub_or_wrap(self, a, b, offset):
        algebra, a, b = self.algebra, self.exact(a), self.exact(b)
        difference, reach = a.poly - b.poly, algebra.between(a.low - b.high, a.high - b.low)
        reach &= algebra.bounds(difference)  # each of the two sees what the other misses
        named = algebra.unknown(reach, residue=difference)
        return self.integer(algebra.select(named, named + offset.poly, named), 64)

    def vec64_sub_or_wrap_twice(self, a, b, c, offset):
        return self.vec64_sub_or_wrap(self.vec64_sub_or_wrap(a, b, offset), c, offset)

    def vec_splat(self, x):
        return replace(x, in_every_lane=True) if isinstance(x, Int) else x

    vec64_splat = vec_splat

    def _product(self, a, b, bits):
        return self.binary("*", *(self.resized(self.exact(x, bits), 128) for x in (a, b)))

    def vec64_mul_halves(self, a, b):
        return self.resized(self._product(a, b, 32), 64)

    def vec64_add_low52(self, total, a, b):
        return self.binary("+", total, self.resized(self.exact(self._product(a, b, 52), 52), 64))

    def vec64_add_high52(self, total, a, b):
        high = self.shifted_right(self._product(a, b, 52), 52)
        return self.binary("+", total, self.resized(high, 64))

    # The lane may be in either vector of a pair, so it is followed through both.
    def vec_mul_wide(self, a, b):
        return dict.fromkeys(("first", "second"), self.vec64_mul_halves(a, b))

    def either(self, pair):
        alike = not self.is_vector or pair["first"] == pair["second"]  # a scalar has no second
        require(alike, "the vectors of a pair are treated differently")
        return pair["first"]

    def vec_low_halves(self, pair):
        return self.resized(self.either(pair), 32)

    vec_truncate = vec_low_halves

    def vec_high_halves(self, pair):
        return self.resized(self.shifted_right(self.either(pair), 32), 32)

    # ---- src/core: two lines of assembly, and Moller and Granlund's division ----

    def hx_mask(self, condition):
        if isinstance(condition, IfNegative):
            return IfNegative(condition.test, Poly.of(-1))
        if isinstance(condition, Int) and number(condition) is None:
            poly = self.exact(condition).poly
            return IfNegative(self._top_bits.get(poly.key(), poly * -1), Poly.of(-1))
        return constant(-bool(number(condition)), 64)

    def hx_difference_or(self, a, b, otherwise):
        difference = self.exact(a).poly - self.exact(b).poly
        other = difference + _centred(otherwise.poly - difference, 1 << 64)
        return self.integer(self.algebra.select(difference, other, difference), 64)

    def hx_divide(self, x, modulus):
        algebra, high, x = self.algebra, self.shifted_right(self.exact(x), 64), self.exact(x).poly
        require(self.is_below(high.poly, algebra.q), "hx_divide() takes x < q * 2^64")
        quotient = algebra.quotient(x)
        bounds = algebra.below_q()
        if x.constant() is not None:
            bounds &= algebra.bounds(x - quotient * algebra.q)
        remainder = algebra.unknown(bounds, residue=x)  # a name of its own keeps products short
        return {"quotient": self.integer(quotient, 64), "remainder": self.integer(remainder, 64)}

    def modulus(self):
        """What hx_modulus_of() gives."""
        algebra = self.algebra
        reciprocal = algebra.quotient(Poly.of((1 << (64 + algebra.bits)) - 1)) - (1 << 64)
        return {
            "value": self.integer(algebra.q, 64),
            "reciprocal": self.integer(reciprocal, 64),
            "bits": constant(algebra.bits, 32),
        }

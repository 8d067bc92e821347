"""Proves one call of a primitive, for operands in given bounds and every q of one size.

Its source is run on unknowns. The operands and the result must be in the ranges of
src/arith/ranges.h, and the result must be congruent to what the primitive stands for.
"""

from .algebra import ONE, Algebra, Bounds, Poly, require
from .interpreter import Interpreter
from .machine import Double, Machine, number
from .sums import Induction

IFMA_BITS = 52


class Call:
    def __init__(self, engine, bits):
        self.engine, self.algebra = engine, Algebra(bits, engine.only_modulus)
        self.machine = Machine(self.algebra, engine.lane_bits, engine.lanes > 1)
        lemmas = {"montgomery_high": self._prove_rounding}
        self.run = Interpreter(engine.program, self.machine, lemmas).call
        self.modulus = self.machine.modulus()
        self.m = self.run("arith_of", self.modulus) if engine.has_arithmetic else None

    def prove(self, name, *operands):
        """An operand is its bounds and whether it is a double. Gives the same of the result."""
        self.takes = self.engine.program.constants[f"{name}_takes"]
        gives = self.engine.program.constants[f"{name}_gives"]
        hull = None
        for result, meaning in getattr(self, name)(*operands):
            poly = self._polynomial(result, gives)
            require(self.algebra.is_multiple_of_q(poly - meaning), "overflow: the residue is lost")
            bounds = self._check(poly, gives, "its result")
            hull = bounds if hull is None else hull | bounds
        return hull, isinstance(result, Double)

    def _polynomial(self, x, kind):
        is_own = kind >= self.engine.program.constants["RANGE_ENTERED"]
        right = isinstance(x, Double) == (is_own and self.engine.holds_doubles)
        require(right, "doubles and integers are confused")
        return x.poly if isinstance(x, Double) else self.machine.exact(x).poly

    def _limit(self, kind):
        return self.run("limit_of", kind, self.modulus["value"], self.algebra.bits).poly

    def _check(self, poly, kind, what):
        limit = self._limit(kind)
        bounds = self.algebra.bounds(poly)
        inside = all(self.machine.is_below(poly * sign, limit) for sign in (1, -1))
        reach = f"{bounds.low_ratio / ONE:.4g} q to {bounds.high_ratio / ONE:.4g} q"
        require(inside, f"{what} is out of range: {reach}")
        return bounds

    def _operand(self, operand):
        bounds, is_double = operand
        poly = self.algebra.unknown(self.algebra.tightened(bounds))
        x = Double(poly) if is_double else self.machine.integer(poly, self.engine.lane_bits)
        self._check(self._polynomial(x, self.takes), self.takes, "an operand")
        return x

    def _residue(self, low=0):
        return self.machine.integer(self.algebra.unknown(self.algebra.below_q(low)), 64)

    def _factor(self, w):
        return self.run("splat_factor", self.run("encode_factor", w, self.modulus))

    # ---- Each of these yields results, with what they must be congruent to. ----

    def _unary(self, name, operand):
        x = self._operand(operand)
        yield self.run(name, x, self.m), x.poly

    def enter(self, x):
        return self._unary("enter", x)

    def shrink(self, x):
        return self._unary("shrink", x)

    def centred(self, operand):
        """Below (q + 1) / 2 in size. For odd q, each residue has just one such value."""
        for result, meaning in self._unary("centred", operand):
            b = self.algebra.bounds(result.poly)
            limit = ONE // 2 + (ONE >> (self.algebra.bits + 1))
            require(max(b.high_ratio, -b.low_ratio) <= limit, "it may miss the centred residue")
            yield result, meaning

    def leave(self, x):
        return self._unary("leave", x)

    def add_lazy(self, *operands):
        x, y = map(self._operand, operands)
        yield self.run("add_lazy", x, y, self.m), x.poly + y.poly

    def sub_lazy(self, *operands):
        x, y = map(self._operand, operands)
        yield self.run("sub_lazy", x, y, self.m), x.poly - y.poly

    def mul_q_sized(self, *operands):
        x, y = map(self._operand, operands)
        yield self.run("mul_q_sized", x, y, self.m), x.poly * y.poly

    def mul_lazy(self, *operands):
        x, y = map(self._operand, operands)
        yield self.run("mul_lazy", x, y, self.m), x.poly * y.poly

    def mul_factor(self, operand):
        x, w = self._operand(operand), self._residue()
        yield self.run("mul_factor", x, self._factor(w), self.m), x.poly * w.poly

    def _prove_rounding(self, result, x, factor, k):
        """An integer within less than 1 of another is equal to it, and so has its residue."""
        algebra, exact = self.algebra, self.machine.exact
        k = exact(k)
        multiple = x.poly * factor["value"].poly - k.poly * algebra.q
        require(all(c % 2**64 == 0 for c in multiple.values()), "the low words do not cancel")
        wanted = Poly({m: c >> 64 for m, c in multiple.items()}) + k.poly
        error = exact(result).poly - wanted
        require(algebra.bounds(error)[:2] == (0, 0), "montgomery_high() may round wrongly")
        rounded = max(u for m in error for u in m)
        require(error.get((rounded,)) == 1, "montgomery_high() does not end in a rounding")
        algebra.residues[rounded] = Poly({(rounded,): 1}) - error

    def enter_words(self):
        size = 1 << self.engine.word_bits
        cases = [(0, 0, size - 1, 0), (1, 0, size // 2 - 1, 0), (1, size // 2, size - 1, size)]
        for is_signed, low, high, bias in cases:
            poly = self.algebra.unknown(self.algebra.between(low, high))
            x = self.machine.integer(poly, self.engine.word_bits)
            if self.engine.word_bits > self.engine.lane_bits:
                x = {"first": x, "second": x}
            taking = self.run("intake_of", self.modulus, is_signed)
            yield self.run("enter_words", x, taking, self.m), poly - bias

    def total_of(self):
        """Of any sum whose operands are in the ranges that largest_operands() gives."""
        wide, narrow = self.largest_operands()
        operands = []
        for largest in narrow, wide, narrow:
            x = self.machine.integer(self.algebra.unknown(self.algebra.between(0, largest)), 128)
            operands.append(self.run("as_operand", x))
            require(operands[-1].poly == x.poly, "as_operand() changes a value")
        yield Induction(self, *operands).prove()

    def largest_operands(self):
        """The first of a product; and its second, or the start of a sum."""
        kinds = map(self.engine.program.constants.get, ("RANGE_OPERAND", "RANGE_Q_SIZED_OPERAND"))
        return [self._limit(kind).constant() - 1 for kind in kinds]

    def any_shrunk(self):
        """As an operand: all that the contract of shrink() allows."""
        b = self.algebra.bounds(self._limit(self.engine.program.constants["RANGE_SHRUNK"]) - 1)
        is_double = self.engine.holds_doubles
        return b | (-b if is_double else Bounds(0, 0, 0, 0)), is_double

    def room(self):
        return number(self.run("room_for_products", self.algebra.bits))

    # ---- What needs no trace ----

    def prove_value_from_quotient(self):
        """For odd q and 0 < w < q, q does not divide w * 2^width: the remainder is at least 1."""
        w = self._residue(low=1)
        quotient = self.algebra.quotient(w.poly * (1 << IFMA_BITS), least_remainder=1)
        value = self.run("value_from_quotient", self.machine.integer(quotient, 64), self.m)
        difference = self.algebra.bounds(value.poly - self._factor(w)["value"].poly)
        require(difference[:2] == (0, 0), "value_from_quotient() misses the value")

    def prove_quotient_from_value(self):
        """So what is proved of encode_factor()'s factors holds for those of a table too."""
        factor = self._factor(self._residue())
        quotient = self.run("quotient_from_value", factor["value"], self.m)
        require(quotient == factor["quotient"], "quotient_from_value() misses the quotient")

    def prove_sums(self):
        kernels, q = self.engine.program.constants, self.modulus["value"]
        a, b = self._residue(), self._residue()
        half = self.machine.binary(">>", q, 1).poly
        for function, kernel, operands, meaning, offset in [
            ("binary_sum", "HX_ADD", (a, b), a.poly + b.poly, 0),
            ("binary_sum", "HX_SUB", (a, b), a.poly - b.poly, 0),
            ("unary_sum", "HX_NEG", (a,), a.poly * -1, 0),
            ("unary_sum", "HX_CENTER", (a,), a.poly, half),
        ]:
            poly = self.run(function, kernels[kernel], *operands, q).poly
            inside = self.algebra.bounds(poly + offset).low >= 0
            inside &= self.machine.is_below(poly + offset, q.poly)
            require(inside and self.algebra.is_multiple_of_q(poly - meaning), f"{kernel} is wrong")

    def prove_scaling(self):
        """Each estimate leaves its exact excess, from -q to below q: so the sign corrects it."""
        algebra, exact = self.algebra, self.machine.exact
        x = self._residue()
        p = self.machine.integer(algebra.unknown(algebra.between(1, 2**63 - 1)), 64)
        s = self.run("scaling_of", self.modulus, p)
        # Doubles also need p < q, which rules q = 1 out.
        takes_doubles = 1 < algebra.bits <= self.engine.program.constants["DOUBLE_SCALING_BITS"]
        for name in ["estimate_in_words", "estimate_in_doubles"][: 1 + takes_doubles]:
            guess = self.run(name, x, s)
            quotient, excess = (
                part.poly if isinstance(part, Double) else exact(part, signed=signed).poly
                for part, signed in [(guess["quotient"], False), (guess["excess"], True)]
            )
            wanted = x.poly * s["part"].poly - quotient * algebra.q - s["tie"].poly
            require(algebra.bounds(excess - wanted)[:2] == (0, 0), f"{name}() is not exact")
            inside = algebra.bounds(excess + algebra.q).low >= 0
            require(inside and self.machine.is_below(excess, algebra.q), f"{name}() is too far off")


def q_sized(bits, only_modulus):
    return Algebra(bits, only_modulus).between(0, (1 << bits) - 1), False


def coarsened(operand, bits):
    """Widens bounds to a grid, so that a fixed point comes soon and few calls differ."""
    b, is_double = operand
    steps = 32 if is_double and max(b.high, -b.low) < 4 << bits else 1
    step, ratio_step = (1 << bits) // steps, ONE // steps
    high = (max(b.high, -b.low) // step + 1) * step - 1
    high_ratio = (max(b.high_ratio, -b.low_ratio) // ratio_step + 1) * ratio_step - 1
    low, low_ratio = (-high, -high_ratio) if is_double else (0, 0)
    return Bounds(low, high, low_ratio, high_ratio), is_double

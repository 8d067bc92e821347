"""The evaluator for CKKS.

Each level has one scale: a product and its rescale take that of a level to that of the next. So
ciphertexts of one level can always be added. See Kim, Papadimitriou and Polyakov, "Approximate
Homomorphic Encryption with Reduced Approximation Error", 2022.

A product keeps its square scale, and its third polynomial, until something needs them gone. So a
sum of products takes one key switch and one rescale.
"""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from itertools import accumulate
from math import floor, log2
from operator import mul
from typing import cast

from hexlufunc.he._circuits.bootstrap.choice import level_for_bound, start_level
from hexlufunc.he._circuits.linear import LinearMap
from hexlufunc.he._circuits.polynomials import Series, evaluate, is_whole
from hexlufunc.he._circuits.protocols import ScaledScheme
from hexlufunc.he._packing.evaluator import (
    Block,
    Contents,
    Evaluator,
    Keys,
    OutOfDepth,
    Rows,
    Value,
)
from hexlufunc.he._rlwe.detours import Detours, keyed
from hexlufunc.he._rlwe.matrices import EncodedMatrix
from hexlufunc.he._rlwe.objects import Ciphertext, Plaintext, same_scale
from hexlufunc.he._rlwe.parameters import down_the_levels
from hexlufunc.he._rlwe.rotations import conjugation_element


class ApproximateEvaluator(Evaluator):
    """`scales` has the scale of each level. Values go no lower than the level `lowest`.

    A rescale lowers `ct.level` by `stride`. A height, a depth and the `levels` that a step takes
    all count rescales.
    """

    scheme: ScaledScheme

    def __init__(self, scheme: ScaledScheme, keys: Keys) -> None:
        super().__init__(scheme, keys)
        if (scale := scheme.scale) is None:
            raise ValueError("This scheme has no scale. Pass scale= to CKKS(), such as 2**40.")
        top, self.stride = self.parameters.max_level, self.parameters.rescale_primes
        primes = self.parameters.moduli[: top + 1]
        self.scales = down_the_levels(self.parameters, scale, lambda s, q: s * s / q)
        self._least = sum(q <= scale for q in accumulate(primes, mul))  # it must hold the scale
        self._least += (top - self._least) % self.stride
        self.lowest, self._bound, self._is_real = self._least, keys.bootstrap_bound, True
        if self._bound is not None:
            self.lowest += level_for_bound(self.parameters, scale, keys.bootstrap_bits, self._bound)

    @property
    def depth(self) -> int:
        return (self.parameters.max_level - self.lowest) // self.stride

    def for_program(self, detours: Detours | None) -> Evaluator:
        other = cast("ApproximateEvaluator", super().for_program(detours))
        other.lowest, other._bound = self._least, None
        return other

    def for_complex(self) -> Evaluator:
        """A bootstrap of real values is quicker."""
        other = copy(self)
        other._is_real = False
        return other

    def fresh(self, ct: Ciphertext) -> Value:
        return Value(ct)

    def checked(self, value: Value) -> Value | None:
        ct, own = value.ct, self.scales[value.ct.level]
        if (self.parameters.max_level - ct.level) % self.stride:
            return None
        is_product = not same_scale(ct.scale, own)
        return None if is_product and not same_scale(ct.scale, own * own) else Value(ct, is_product)

    def largest(self, level: int, scale: float | None = None) -> float:
        """The size that is sure to fit in a slot."""
        bits = sum(map(log2, self.parameters.moduli[: level + 1]))
        return float(2 ** min(bits - log2(2 * (scale or self.scales[level])), 1000))

    # ---- Levels ----

    def height(self, value: Value) -> float:
        """Above the lowest level. A product is between its level and the next."""
        return self._height_of(value.latest)

    def _height_of(self, value: Value) -> float:
        return (value.ct.level - self.lowest) // self.stride - value.is_product / 2

    def settled(self, value: Value) -> Value:
        """Two polynomials, at the scale of their level."""
        ct = (value := value.latest).ct
        if ct.size > 2:
            key = self.keys.relin(ct.level)
            ct = self.scheme.relinearize(ct, key, rescale=value.is_product)
        elif value.is_product:
            ct = self.scheme.rescale(ct)
        return value if ct is value.ct else value.followed_by(Value(ct))

    def _levels_left(self, value: Value) -> int:
        return floor(self.height(value))

    def ready(self, value: Value, levels: int = 1) -> Value:
        """Settled, and with so many levels to spend."""
        if (left := self._levels_left(value)) >= levels:
            return self.settled(value)
        if self._bound is None:
            raise OutOfDepth(
                f"The array is out of depth: this step takes {levels} of the scheme's {self.depth} "
                f"levels, and {left} are left. Make the context with Context.fit(), which counts "
                f"them, or from CKKS.for_depth({self.depth + levels - left}) or more."
            )
        if levels > self.depth:
            kept = start_level(self.parameters, self.scheme.scale, bits := self.keys.bootstrap_bits)
            option = f", bootstrap_bits={bits}" * bool(bits)
            raise OutOfDepth(
                f"This step takes {levels} levels at once, and {max(self.depth, 0)} lie between "
                f"two bootstraps of this bound. Make the context with Context.fit(), or from "
                f"CKKS.for_depth({levels + self.lowest - kept}, bootstrap=True{option})."
            )
        value = self.settled(value)
        return value.followed_by(self.bootstrapped(value, self._bound, self.slots, False))

    def bootstrapped(self, value: Value, bound: float, slots: int, is_repeated: bool) -> Value:
        contents = Contents(bound, self._is_real, slots, is_repeated)
        return Value(self.keys.bootstrapped(self.settled(value).ct, contents))

    def refresh(self, value: Value, levels: int) -> None:
        if self._bound is not None and self._levels_left(value) < min(levels, self.depth):
            self.ready(value, self.depth)

    def lowered(self, value: Value, height: float) -> Value:
        """At this height, if that is not above its own."""
        if self._height_of(value := value.latest) <= height:
            return value
        if self._height_of(value := self.settled(value)) <= height:
            return value
        # A product with 1 gives the scale that the products of that level have.
        level = self.lowest + self.stride * (floor(height) + 1)
        ct = self.scheme.weighted_sum([value.ct], [1], scale=self.scales[level] ** 2, level=level)
        return Value(ct, True) if height % 1 else Value(self.scheme.rescale(ct))

    def below_top(self, value: Value, levels: float) -> Value:
        return self.lowered(value, max(self.depth - levels, 0))

    def alike(self, values: Sequence[Value]) -> list[Value]:
        height = min(map(self.height, values))
        found = [self.lowered(value, height) for value in values]
        # Meanwhile another thread may have settled one.
        return found if len({(x.ct.level, x.is_product) for x in found}) == 1 else self.alike(found)

    # ---- Arithmetic ----

    def add(self, a: Value, b: Value, subtract: bool = False) -> Value:
        a, b = a.latest, b.latest
        if a.is_product != b.is_product or a.ct.level != b.ct.level:
            a, b = self.alike([a, b])
        return a.with_ct(self.scheme.sub(a.ct, b.ct) if subtract else self.scheme.add(a.ct, b.ct))

    def multiply(self, a: Value, b: Value, axis: int | None = None) -> Value:
        a, b = self.ready(a), self.ready(b)
        if a.ct.level != b.ct.level:
            a, b = self.alike([a, b])
        return Value(self._product(a.ct, b.ct, axis), True)

    def matmul(self, block: Block, encoded: EncodedMatrix, value: Value) -> Value:
        return Value(self.scheme.matmul_plain(encoded, value.ct), True)

    def conjugate(self, value: Value) -> Value:
        ct = (value := self.relinearized(value)).ct
        keys = self.keys.rotations([conjugation_element(self.parameters.n)], ct.level)
        return value.with_ct(self.scheme.conjugate(ct, keys))

    def _encoded(self, plain: complex | Rows, ct: Ciphertext) -> complex | Plaintext:
        if not isinstance(plain, tuple):
            return plain
        (key, rows), scale, level = plain, ct.scale, ct.level
        return self.kept((key, scale, level), lambda: self.scheme.encode(rows(), scale, level))

    def add_plain(self, value: Value, plain: complex | Rows) -> Value:
        ct = (value := value.latest).ct
        return value.with_ct(self.scheme.add_plain(ct, self._encoded(plain, ct)))

    def multiply_plain(self, value: Value, plain: complex | Rows) -> Value:
        if not isinstance(plain, tuple) and is_whole(plain):
            ct = (value := value.latest).ct
            return value.with_ct(self.scheme.multiply_plain(ct, plain.real, scale=1))
        ct = self.ready(value).ct
        scale = None if isinstance(plain, tuple) else ct.scale
        return Value(self.scheme.multiply_plain(ct, self._encoded(plain, ct), scale=scale), True)

    def apply(self, linear: LinearMap, value: Value) -> Value:
        ct = self.ready(value).ct
        paths = self._paths(linear.elements)
        keys = self.keys.rotations(keyed(linear.elements, paths), ct.level)
        return Value(linear(ct, keys, rescale=False, paths=paths), True)

    def polyval(self, series: Series, value: Value) -> tuple[Value, Value]:
        """The result, and the highest power whose index is one of two."""
        ct, powers = self.ready(value, series.depth).ct, dict[int, Ciphertext]()
        key, scale = self.keys.relin(ct.level), self.scales[ct.level - self.stride * series.depth]
        result = evaluate(self.scheme, series, ct, key, scale, powers)
        return Value(result), Value(powers[1 << series.degree.bit_length() - 1])

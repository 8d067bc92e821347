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
from math import log2
from operator import mul
from typing import Any

import numpy as np

from hexlufunc.he._base.nesting import leaves
from hexlufunc.he._base.types import Array
from hexlufunc.he._circuits.bootstrap_parameters import scrambling_factor
from hexlufunc.he._circuits.linear import LinearMap
from hexlufunc.he._circuits.polynomials import SERIES, Series, evaluate, is_whole
from hexlufunc.he._packing.evaluator import Evaluator, OutOfDepth, Rows, Value
from hexlufunc.he._rlwe.objects import Ciphertext, same_scale


def _is_complex(operand: Any) -> bool:
    if isinstance(operand, SERIES):
        return any(map(_is_complex, (operand.coef, operand.domain, operand.window)))
    has_dtype = isinstance(getattr(operand, "dtype", None), np.dtype)
    return bool((operand.dtype if has_dtype else np.asarray(operand).dtype).kind == "c")


class ApproximateEvaluator(Evaluator):
    is_exact = False

    def __init__(self, scheme: Any, keys: Any) -> None:
        super().__init__(scheme, keys)
        if scheme.scale is None:
            raise ValueError("This scheme has no scale. Pass scale= to CKKS(), such as 2**40.")
        primes = scheme.parameters.moduli[: scheme.max_level + 1]
        scales = accumulate(primes[:0:-1], lambda s, q: s * s / q, initial=scheme.scale)
        self._scales: list[float] = list(scales)[::-1]
        # Below this level the modulus cannot hold the scale.
        self._lowest = sum(q <= scheme.scale for q in accumulate(primes, mul))
        self._is_real = True
        if scheme.can_bootstrap:
            # A bootstrap of large values is more precise if a level is left for it.
            size = scheme.scale * keys.bound
            self._lowest += scrambling_factor(scheme.parameters, self.slots, size) is None

    def suited_to(self, arguments: Any) -> Evaluator:
        """A bootstrap of real values is quicker."""
        if not self.scheme.can_bootstrap or not any(map(_is_complex, leaves(arguments))):
            return self
        other = copy(self)
        other._is_real = False
        return other

    def encrypt(self, rows: Array, key: Any) -> Value:
        return Value(self.scheme.encrypt(self.scheme.encode(rows), key))

    def decrypt(self, value: Value, secret_key: Any) -> Array:
        rows: Array = self.scheme.decode(self.scheme.decrypt(value.ct, secret_key))
        return rows

    def largest(self, value: Value | None = None) -> float:
        level = max(self._lowest, self.keys.result_level or 0) if value is None else value.ct.level
        scale = self._scales[level] if value is None else value.ct.scale
        bits = sum(map(log2, self.scheme.parameters.moduli[: level + 1])) - log2(2 * scale)
        return float(2 ** min(bits, 1000))

    def is_valid(self, value: Value) -> bool:
        own = self._scales[value.ct.level]
        return same_scale(value.ct.scale, own) or same_scale(value.ct.scale, own * own)

    # ---- Levels ----

    def _is_product(self, ct: Ciphertext) -> bool:
        return not same_scale(ct.scale, self._scales[ct.level])

    def height(self, value: Value) -> float:
        """A product is between its level and the next."""
        return value.ct.level - self._is_product(value.ct) / 2

    def _settled(self, value: Value) -> Ciphertext:
        """Two polynomials, at the scale of their level."""
        ct = value.ct
        if ct.size > 2:
            key = self.keys.relin(ct.level)
            value.ct = ct = self.scheme.relinearize(ct, key, rescale=self._is_product(ct))
        elif self._is_product(ct):
            value.ct = ct = self.scheme.rescale(ct)
        return ct

    def _ready(self, value: Value, levels: int = 1) -> Ciphertext:
        """Settled, and with so many levels to spend."""
        left = int(self.height(value)) - self._lowest
        depth = self.scheme.max_level - self._lowest
        if self.scheme.can_bootstrap and left < levels <= depth:
            ct, keys, bound = self._settled(value), self.keys.bootstrap(), self.keys.bound
            value.ct = self.scheme.bootstrap(ct, keys, bound=bound, real=self._is_real)
        elif self.scheme.can_bootstrap and left < levels:
            raise OutOfDepth(
                f"This step takes {levels} levels at once, and {max(depth, 0)} lie between two "
                f"bootstraps. Make the context with Context.fit(), or from CKKS.for_depth("
                f"{levels + self._lowest}, bootstrap=True)."
            )
        elif left < levels:
            raise OutOfDepth(
                f"The array is out of depth: this step takes {levels} of the scheme's {depth} "
                f"levels, and {left} are left. Make the context with Context.fit(), which counts "
                f"them, or from CKKS.for_depth({depth + levels - left}) or more."
            )
        return self._settled(value)

    def refresh(self, value: Value, levels: int) -> None:
        depth = self.scheme.max_level - self._lowest
        if self.scheme.can_bootstrap and int(self.height(value)) - self._lowest < min(
            levels, depth
        ):
            self._ready(value, depth)

    def _lowered(self, value: Value, height: float) -> Ciphertext:
        """At a height that is not above its own."""
        if self.height(value) == height:
            return value.ct
        ct, level = self._settled(value), int(height) + 1
        if self.height(value) == height:
            return ct
        # A product with 1 gives the scale that the products of that level have.
        ct = self.scheme.weighted_sum([ct], [1], scale=self._scales[level] ** 2, level=level)
        lowered: Ciphertext = ct if height % 1 else self.scheme.rescale(ct)
        return lowered

    def alike(self, values: Sequence[Value]) -> list[Value]:
        height = min(map(self.height, values))
        return [Value(self._lowered(value, height)) for value in values]

    # ---- Arithmetic ----

    def add(self, a: Value, b: Value, subtract: bool = False) -> Value:
        x, y = a.ct, b.ct
        if x.scale != y.scale or x.level != y.level:
            x, y = (value.ct for value in self.alike([a, b]))
        return Value(self.scheme.sub(x, y) if subtract else self.scheme.add(x, y))

    def multiply(self, a: Value, b: Value) -> Value:
        level = min(self._ready(a).level, self._ready(b).level)
        return Value(self.scheme.multiply(self._lowered(a, level), self._lowered(b, level)))

    def _encoded(self, plain: complex | Rows, ct: Ciphertext) -> Any:
        if not isinstance(plain, tuple):
            return plain
        key, rows = plain
        scale, level = ct.scale, ct.level
        return self.kept((key, scale, level), lambda: self.scheme.encode(rows(), scale, level))

    def add_plain(self, value: Value, plain: complex | Rows) -> Value:
        ct = value.ct
        return Value(self.scheme.add_plain(ct, self._encoded(plain, ct)))

    def multiply_plain(self, value: Value, plain: complex | Rows) -> Value:
        if not isinstance(plain, tuple) and is_whole(plain):
            return Value(self.scheme.multiply_plain(value.ct, plain.real, scale=1))
        ct = self._ready(value)
        scale = None if isinstance(plain, tuple) else ct.scale
        return Value(self.scheme.multiply_plain(ct, self._encoded(plain, ct), scale=scale))

    def apply(self, linear: LinearMap, value: Value) -> Value:
        ct = self._ready(value)
        return Value(linear(ct, self.keys.rotations(linear.elements, ct.level), rescale=False))

    def polyval(self, series: Series, value: Value) -> Value:
        ct = self._ready(value, series.depth)
        key, scale = self.keys.relin(ct.level), self._scales[ct.level - series.depth]
        return Value(evaluate(self.scheme, series, ct, key, scale))

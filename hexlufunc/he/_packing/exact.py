"""The evaluator for BFV and BGV. It follows the noise of each value, and refuses to lose one.

A sum is charged the sum of its terms' noises, as they may be the same noise. Each step is
followed twice: by the mean noise, and by the most that factors which are used again may leave.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import accumulate
from math import log2
from typing import Any

import numpy as np

from hexlufunc.he._base.memo import Memo
from hexlufunc.he._base.types import Array
from hexlufunc.he._base.warning import warn_caller
from hexlufunc.he._circuits.linear import LinearMap
from hexlufunc.he._packing.evaluator import Evaluator, OutOfDepth, Rows, Value
from hexlufunc.he._rlwe import noise
from hexlufunc.he._rlwe.chains import SPARE_BITS, switch_noise
from hexlufunc.he._rlwe.objects import Ciphertext
from hexlufunc.he._rlwe.parameters import LOST

SAFE = -128  # a result that may fail with a chance above 2**SAFE gives a warning
_MOST_POWER = 64  # beyond it the model's moments grow, and the real noise does not


class ExactEvaluator(Evaluator):
    is_exact = True

    def __init__(self, scheme: Any, keys: Any) -> None:
        super().__init__(scheme, keys)
        p = scheme.parameters
        self._n, self._t, self._is_bgv = p.n, p.plain_modulus, p.scheme == "BGV"
        self._sizes = [log2(q) for q in p.moduli]
        needed = noise.least_modulus(p.n, log2(self._t), 0, LOST)
        self._safety = noise.least_modulus(p.n, log2(self._t), 0, SAFE) - needed
        self._most_noise = [bits - needed for bits in accumulate(self._sizes)]
        self._switch_noise = Memo[int, float](lambda level: switch_noise(p, level))

    def _plain_excess(self, terms: int) -> float:
        """The bits that a sum of products with plaintexts may add beyond those it is charged."""
        return max(noise.usual_plain_peak(self._n) - SPARE_BITS, 0)

    def _product_excess(self, power: int) -> float:
        """The same for ciphertexts. Each product is charged as a square, which covers reuse."""
        return 0

    def _report_risk(self) -> None:
        warn_caller(
            f"After this step the array may decrypt wrong with a chance above 2**{SAFE}. Make the "
            f"context with Context.fit(), or from {self.scheme.parameters.scheme}.for_depth() with "
            "a greater depth."
        )

    def _checked(
        self,
        ct: Ciphertext,
        step: Callable[..., float],
        operands: Sequence[Value],
        power: int,
        excess: float = 0,
    ) -> Value:
        """The value of `ct`. `step` gives its noise from those of the operands."""
        amount = step(*(x.noise for x in operands))
        if amount > self._most_noise[ct.level]:
            name = self.scheme.parameters.scheme
            raise OutOfDepth(
                f"The array is out of depth: after this step its noise would be about "
                f"{amount - self._most_noise[ct.level]:.0f} bits more than the modulus allows. "
                f"Make the context with Context.fit(), which measures that, or from "
                f"{name}.for_depth() with a greater depth."
            )
        if any(x.excess for x in operands):
            excess += max(step(*(x.noise + x.excess for x in operands)) - amount, 0)
        if amount + excess + self._safety > self._most_noise[ct.level]:
            self._report_risk()
        return Value(ct, amount, min(power, _MOST_POWER), excess)

    def _switched(self, amount: float, level: int) -> float:
        return noise.total(amount, self._switch_noise[level])

    def _grown(self, value: Value, ct: Ciphertext, bits: float, switched: bool = False) -> Value:
        def step(amount: float) -> float:
            return self._switched(amount + bits, ct.level) if switched else amount + bits

        return self._checked(ct, step, [value], value.power)

    def encrypt(self, rows: Array, key: Any) -> Value:
        """Both keys are charged alike, so that a function runs or fails under both."""
        ct = self.scheme.encrypt(self.scheme.encode(rows), key)
        divisor = self._sizes[ct.level + 1] if len(self._sizes) > 1 else None
        amount = max(noise.public_encryption(self._n, divisor), noise.secret_encryption())
        return self._checked(ct, lambda: amount, [], 1)

    def decrypt(self, value: Value, secret_key: Any) -> Array:
        rows: Array = self.scheme.decode(self.scheme.decrypt(value.ct, secret_key), centered=True)
        return rows[..., : self.slots]

    def largest(self, value: Value | None = None) -> float:
        return float((self._t - 1) // 2)

    def is_valid(self, value: Value) -> bool:
        return noise.UNIFORM <= value.noise <= self._most_noise[value.ct.level]

    # ---- Levels, which only BGV changes ----

    def height(self, value: Value) -> float:
        return self._most_noise[value.ct.level] - value.noise

    def _lowered(self, value: Value, level: int) -> Value:
        if level == value.ct.level:
            return value
        value = self.relinearized(value)
        divisor = sum(self._sizes[level + 1 : value.ct.level + 1])
        step = partial(noise.division, self._n, divisor=divisor)
        is_rounding = step(value.noise) > value.noise - divisor + 1  # which then prevails
        ct = self.scheme.mod_switch(value.ct, level)
        return self._checked(ct, step, [value], 1 if is_rounding else value.power)

    def _ready(self, value: Value) -> Value:
        """Two polynomials. BGV squares the noise, so it drops a prime for half its bits of that."""
        ready = self.relinearized(value)
        while self._is_bgv and (level := ready.ct.level):
            if ready.noise - noise.rounding(self._n) < self._sizes[level] / 2:
                break
            ready = self._lowered(ready, level - 1)
        value.ct, value.power = ready.ct, ready.power
        value.noise, value.excess = ready.noise, ready.excess
        return ready

    def _bits_of(self, number: int) -> float:
        return log2(min(number % self._t, -number % self._t) or 1)

    def _ratio(self, old: Ciphertext, new: Ciphertext) -> int:
        return int(new.correction_factor * pow(old.correction_factor, -1, self._t) % self._t)

    def alike(self, values: Sequence[Value]) -> list[Value]:
        level = min(value.ct.level for value in values)
        lowered = [self._lowered(value, level) for value in values]
        noisiest = min(lowered, key=self.height).ct
        for place, value in enumerate(lowered):
            if (ratio := self._ratio(value.ct, noisiest)) != 1:
                ct = self.scheme.multiply_plain(value.ct, ratio)
                ct = replace(ct, correction_factor=noisiest.correction_factor)
                lowered[place] = self._grown(value, ct, self._bits_of(ratio))
        return lowered

    # ---- Arithmetic ----

    def add(self, a: Value, b: Value, subtract: bool = False) -> Value:
        level = min(a.ct.level, b.ct.level)
        a, b = self._lowered(a, level), self._lowered(b, level)
        ct = self.scheme.sub(a.ct, b.ct) if subtract else self.scheme.add(a.ct, b.ct)
        gains = [0.0, 0.0]
        if a.ct.correction_factor != b.ct.correction_factor:  # the scheme has multiplied both
            gains = [self._bits_of(self._ratio(v.ct, ct)) for v in (a, b)]

        def step(x: float, y: float) -> float:
            return float(np.logaddexp2(x + gains[0], y + gains[1]))

        return self._checked(ct, step, [a, b], max(a.power, b.power))

    def multiply(self, a: Value, b: Value) -> Value:
        a, b = self._ready(a), self._ready(b)
        level, power = min(a.ct.level, b.ct.level), max(a.power, b.power)
        a, b = self._lowered(a, level), self._lowered(b, level)
        model = noise.bgv_product if self._is_bgv else noise.bfv_product

        def step(x: float, y: float) -> float:
            x, y = (x, y) if self._is_bgv else (max(x, y),) * 2
            return model(self._n, log2(self._t), x, y, power=power, square=True) + SPARE_BITS

        following = 2 * power if self._is_bgv else power + 1
        product = self._checked(a.ct, step, [a, b], following, self._product_excess(power))
        product.ct = self.scheme.multiply(a.ct, b.ct)
        return product

    def _encoded(self, plain: complex | Rows) -> Any:
        if not isinstance(plain, tuple):
            return plain
        key, rows = plain
        return self.kept(key, lambda: self.scheme.encode(rows()))

    def add_plain(self, value: Value, plain: complex | Rows) -> Value:
        ct = self.scheme.add_plain(value.ct, self._encoded(plain))
        return self._checked(ct, partial(noise.total, noise.UNIFORM), [value], value.power)

    def _times_plaintexts(self, value: Value, terms: int = 1, switched: bool = False) -> Value:
        """The value after such a product, checked before the work. The caller sets its `ct`."""

        def step(amount: float) -> float:
            amount = self._switched(amount, value.ct.level) if switched else amount
            return (
                noise.plain_product(self._n, log2(self._t), amount + log2(terms) / 2) + SPARE_BITS
            )

        return self._checked(value.ct, step, [value], value.power, self._plain_excess(terms))

    def multiply_plain(self, value: Value, plain: complex | Rows) -> Value:
        if not isinstance(plain, tuple):
            ct = self.scheme.multiply_plain(value.ct, plain)
            return self._grown(value, ct, self._bits_of(int(plain.real)))
        value = self._ready(value)
        product = self._times_plaintexts(value)
        product.ct = self.scheme.multiply_plain(value.ct, self._encoded(plain))
        return product

    def apply(self, linear: LinearMap, value: Value) -> Value:
        ct = (value := self._ready(value)).ct
        keys = self.keys.rotations(linear.elements, ct.level)
        product = self._times_plaintexts(value, linear.diagonals, bool(linear.elements))
        product.ct = linear(ct, keys)
        return product


class BoundingEvaluator(ExactEvaluator):
    """For choosing a BFV scheme. Its excess is a bound that holds but for a chance of 2**SAFE."""

    is_risky = False

    def __init__(self, scheme: Any, keys: Any) -> None:
        super().__init__(scheme, keys)
        self._safety += SPARE_BITS  # for a secret or a key whose coefficients are larger than usual

    def _plain_excess(self, terms: int) -> float:
        """The terms are charged as independent, and the bound lets them add up."""
        return noise.plain_peak(self._n, SAFE) + log2(terms) / 2 - SPARE_BITS

    def _product_excess(self, power: int) -> float:
        return max(noise.bfv_spare(self._n, power, SAFE) - SPARE_BITS, 0)

    def _report_risk(self) -> None:
        self.is_risky = True

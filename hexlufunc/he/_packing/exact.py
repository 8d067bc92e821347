"""The evaluator for BFV and BGV. It follows the noise of each value, and refuses to lose one.

A sum is charged the sum of its terms' noises, as they may be the same noise. Each step is
followed twice: by the mean noise, and by the most that factors which are used again may leave.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from math import ceil, inf, log2

import numpy as np

from hexlufunc.he._base.memo import Memo
from hexlufunc.he._base.warning import warn_caller
from hexlufunc.he._circuits.linear import LinearMap
from hexlufunc.he._circuits.protocols import SlotScheme
from hexlufunc.he._packing.evaluator import Block, Evaluator, Keys, OutOfDepth, Rows, Value
from hexlufunc.he._rlwe import noise
from hexlufunc.he._rlwe.chains import SPARE_BITS
from hexlufunc.he._rlwe.matrices import EncodedMatrix
from hexlufunc.he._rlwe.noise_model import NoiseModel
from hexlufunc.he._rlwe.objects import Ciphertext, Plaintext
from hexlufunc.he._rlwe.parameters import LOST

SAFE = -128  # a result that may fail with a chance above 2**SAFE gives a warning
_MOST_POWER = 64  # beyond it the model's moments grow, and the real noise does not


def noise_to_hide(value: Value) -> float:
    """What a flood must cover: the bound, with its spare bit for an unlucky key."""
    return value.noise + value.excess + SPARE_BITS


class ExactEvaluator(Evaluator):
    def __init__(self, scheme: SlotScheme, keys: Keys) -> None:
        super().__init__(scheme, keys)
        self._n, self._t = self.parameters.n, self.parameters.plain_modulus
        self._model = model = NoiseModel(self.parameters, keys.parties)
        self._is_bgv, needed = bool(self.parameters.noise_multiple), model.least_modulus(0, LOST)
        self._safety = model.least_modulus(0, SAFE) - needed
        self._most_noise = [bits - needed for bits in model.modulus_bits]
        self._switch_noise = Memo[int, float](model.key_switch)
        self._relin_noise = Memo[int, float](partial(model.key_switch, key=model.relin_key))

    def _plain_excess(self, terms: int) -> float:
        """The bits that a sum of products with plaintexts may add beyond those it is charged."""
        return max(noise.usual_plain_peak(self._n) - SPARE_BITS, 0)

    def _product_excess(self, power: int) -> float:
        """The same for ciphertexts. Each product is charged as a square, which covers reuse."""
        return 0

    def _note_room(self, bits: float) -> None:
        if bits >= 0:
            return
        warn_caller(
            f"After this step the array may decrypt wrong with a chance above 2**{SAFE}. Make the "
            f"context with Context.fit(), or from {self.parameters.scheme}.for_depth() with "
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
            name, excess = self.parameters.scheme, ceil(amount - self._most_noise[ct.level])
            fit = "with Context.fit(), which measures that, or " * (self.keys.parties == 1)
            raise OutOfDepth(
                f"The array is out of depth: after this step its noise would be about "
                f"{excess} bits more than the modulus allows. Make the context {fit}from "
                f"{name}.for_depth() with a greater depth."
            )
        if any(x.excess for x in operands):
            excess += max(step(*(x.noise + x.excess for x in operands)) - amount, 0)
        self._note_room(self.spare_bits(amount + excess, ct.level))
        return Value(ct, False, amount, min(power, _MOST_POWER), excess)

    def _switched(self, amount: float, level: int) -> float:
        return noise.total(amount, self._switch_noise[level])

    def _grown(self, value: Value, ct: Ciphertext, bits: float, switched: bool = False) -> Value:
        def step(amount: float) -> float:
            return self._switched(amount + bits, ct.level) if switched else amount + bits

        return self._checked(ct, step, [value], value.power)

    def relinearized(self, value: Value) -> Value:
        if (ct := (value := value.latest).ct).size == 2:
            return value
        step = partial(noise.total, self._relin_noise[ct.level])
        pair = self.scheme.relinearize(ct, self.keys.relin(ct.level))
        return self._checked(pair, step, [value], value.power)

    def spare_bits(self, amount: float, level: int) -> float:
        """By how much a noise may still grow, for a decryption to fail seldom enough."""
        return self._most_noise[level] - amount - self._safety

    def fresh(self, ct: Ciphertext) -> Value:
        return self._checked(ct, partial(self._model.encryption, ct.level), [], 1)

    def checked(self, value: Value) -> Value | None:
        return value if noise.UNIFORM <= value.noise <= self._most_noise[value.ct.level] else None

    # ---- Levels, which only BGV changes ----

    def height(self, value: Value) -> float:
        return self._most_noise[(value := value.latest).ct.level] - value.noise

    def _lowered(self, value: Value, level: int) -> Value:
        if level == value.ct.level:
            return value
        value = self.relinearized(value)
        step = partial(self._model.division, level=value.ct.level, target=level)
        divisor = sum(self._model.prime_bits[level + 1 : value.ct.level + 1])
        is_rounding = step(value.noise) > value.noise - divisor + 1  # which then prevails
        ct = self.scheme.mod_switch(value.ct, level)
        return self._checked(ct, step, [value], 1 if is_rounding else value.power)

    def below_top(self, value: Value, levels: float) -> Value:
        level = max(self.parameters.max_level - int(levels), 0)
        return self._lowered(value := self.relinearized(value), min(level, value.ct.level))

    def ready(self, value: Value) -> Value:
        """Two polynomials. BGV squares the noise, so it drops a prime for half its bits of that."""
        ready = self.relinearized(value := value.latest)
        while self._is_bgv and (level := ready.ct.level):
            if ready.noise - self._model.rounding() < self._model.prime_bits[level] / 2:
                break
            ready = self._lowered(ready, level - 1)
        return value.followed_by(ready)

    def _bits_of(self, number: int) -> float:
        return log2(min(number % self._t, -number % self._t) or 1)

    def _ratio(self, old: Ciphertext, new: Ciphertext) -> int:
        return int(new.correction_factor * pow(old.correction_factor, -1, self._t) % self._t)

    def alike(self, values: Sequence[Value]) -> list[Value]:
        values = [value.latest for value in values]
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
        level = min((a := a.latest).ct.level, (b := b.latest).ct.level)
        a, b = self._lowered(a, level), self._lowered(b, level)
        ct = self.scheme.sub(a.ct, b.ct) if subtract else self.scheme.add(a.ct, b.ct)
        gains = [0.0, 0.0]
        if a.ct.correction_factor != b.ct.correction_factor:  # the scheme has multiplied both
            gains = [self._bits_of(self._ratio(v.ct, ct)) for v in (a, b)]

        def step(x: float, y: float) -> float:
            return float(np.logaddexp2(x + gains[0], y + gains[1]))

        return self._checked(ct, step, [a, b], max(a.power, b.power))

    def multiply(self, a: Value, b: Value, axis: int | None = None) -> Value:
        a, b = self.ready(a), self.ready(b)
        level, power = min(a.ct.level, b.ct.level), max(a.power, b.power)
        a, b = self._lowered(a, level), self._lowered(b, level)
        terms = 1 if axis is None else max(a.ct.shape[axis], b.ct.shape[axis])

        def step(x: float, y: float) -> float:
            x, y = (x, y) if self._is_bgv else (max(x, y),) * 2
            return self._model.product(x, y, power) + SPARE_BITS + log2(terms)

        following = 2 * power if self._is_bgv else power + 1
        product = self._checked(a.ct, step, [a, b], following, self._product_excess(power))
        return product.with_ct(self._product(a.ct, b.ct, axis))

    def _encoded(self, plain: complex | Rows) -> complex | Plaintext:
        if not isinstance(plain, tuple):
            return plain
        key, rows = plain
        return self.kept(key, lambda: self.scheme.encode(rows()))

    def add_plain(self, value: Value, plain: complex | Rows) -> Value:
        ct = self.scheme.add_plain((value := value.latest).ct, self._encoded(plain))
        return self._checked(ct, partial(noise.total, noise.UNIFORM), [value], value.power)

    def _times_plaintexts(self, value: Value, terms: int = 1, switched: bool = False) -> Value:
        """The value after such a product, checked before the work. It lacks its `ct`."""

        def step(amount: float) -> float:
            amount = self._switched(amount, value.ct.level) if switched else amount
            return self._model.plain_product(amount + log2(terms) / 2) + SPARE_BITS

        return self._checked(value.ct, step, [value], value.power, self._plain_excess(terms))

    def multiply_plain(self, value: Value, plain: complex | Rows) -> Value:
        if not isinstance(plain, tuple):
            ct = self.scheme.multiply_plain((value := value.latest).ct, plain)
            return self._grown(value, ct, self._bits_of(int(plain.real)))
        product = self._times_plaintexts(value := self.ready(value))
        return product.with_ct(self.scheme.multiply_plain(value.ct, self._encoded(plain)))

    def matmul(self, block: Block, encoded: EncodedMatrix, value: Value) -> Value:
        _, terms, period = block.shape
        if period > 1:  # the terms may share their noise and their weights, so they add up
            product = self._times_plaintexts(self._grown(value, value.ct, log2(terms)))
        else:
            product = self._grown(value, value.ct, log2(max(terms * block.largest, 1)))
        return product.with_ct(self.scheme.matmul_plain(encoded, value.ct))

    def apply(self, linear: LinearMap, value: Value) -> Value:
        ct = (value := self.ready(value)).ct
        keys = self.keys.rotations(linear.elements, ct.level)
        product = self._times_plaintexts(value, linear.diagonals, bool(linear.elements))
        return product.with_ct(linear(ct, keys))


class BoundingEvaluator(ExactEvaluator):
    """For choosing a BFV scheme. Its excess is a bound that holds but for a chance of 2**SAFE."""

    room = inf  # the least bits of modulus that any step had to spare

    def __init__(self, scheme: SlotScheme, keys: Keys) -> None:
        super().__init__(scheme, keys)
        self._safety += SPARE_BITS  # for a secret or a key whose coefficients are larger than usual

    def _plain_excess(self, terms: int) -> float:
        """The terms are charged as independent, and the bound lets them add up."""
        return noise.plain_peak(self._n, SAFE) + log2(terms) / 2 - SPARE_BITS

    def _product_excess(self, power: int) -> float:
        return max(noise.bfv_spare(self._n, power, SAFE) - SPARE_BITS, 0)

    def _note_room(self, bits: float) -> None:
        self.room = min(self.room, bits)

"""A scheme and a keyring that only pretend, to find out what a computation needs.

The real evaluators and circuits run on them. A ciphertext holds its slots in the clear, in several
trials, and each step adds random errors of the size that the noise model gives.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from math import log2, prod, sqrt
from typing import Any
from zlib import crc32

import numpy as np
from numpy.random import default_rng  # now, as a lazy import could hang a forked child

from hexlufunc.he._base.types import Array
from hexlufunc.he._circuits.bootstrap_parameters import slot_error
from hexlufunc.he._rlwe import noise
from hexlufunc.he._rlwe.double_hoisting import Weights
from hexlufunc.he._rlwe.objects import Ciphertext
from hexlufunc.he._rlwe.parameters import Parameters
from hexlufunc.he._rlwe.rotations import slot_exponents

_TRIALS = 3


@dataclass(eq=False, repr=False)
class Pretence(Ciphertext):
    """A ciphertext, plaintext or set of weights. `data` is (..., trials, 1, slots)."""

    at_level: int = 0
    polynomials: int = 2

    @property
    def level(self) -> int:
        return self.at_level

    @property
    def size(self) -> int:
        return self.polynomials


class KeyLog:
    """The highest level at which each key was asked for; -1 for never."""

    def __init__(
        self, scheme: Any, bound: float | None = None, centers_variance: bool = False
    ) -> None:
        self._scheme, self.bootstrap_bound = scheme, bound
        self.centers_variance = centers_variance
        self.result_level: int | None = None
        self.bound, self.bootstraps = bound or 1.0, False
        self.relin_level = -1
        self.rotation_levels: dict[int, int] = {}

    def relin(self, level: int) -> None:
        self.relin_level = max(self.relin_level, level)

    def bootstrapped(self, ct: Any, real: bool) -> Any:
        self.bootstraps = True
        return self._scheme.bootstrap(ct, self.bound)

    def rotations(self, elements: Iterable[int], level: int) -> None:
        for g in elements:
            self.rotation_levels[g] = max(self.rotation_levels.get(g, -1), level)


class PretendScheme:
    """The methods are those of CKKS. For BFV it keeps no values, as the evaluator has the noise.

    `sizes` has for each level the most bits that a slot times its scale took there.
    """

    def __init__(self, parameters: Parameters, scale: float | None) -> None:
        self.largest_bootstrapped = 0.0
        self.parameters, self.scale, self.n = parameters, scale, parameters.n
        self.max_level, self._is_ckks = parameters.max_level, not parameters.is_exact
        self.slots = self.n // 2
        self.sizes: dict[int, float] = {}
        self.lowest_level = self.max_level
        self._steps = {g: step for step, g in enumerate(slot_exponents(self.n).tolist())}
        self._encryptions = 0
        rounding = noise.rounding(self.n, weight=parameters.secret_weight)
        # A rounding is multiplied by the secret, which in some slots is twice its usual size.
        self._rounding = 2 * 2 ** noise.slot_error(self.n, rounding)

    def _gaussians(self, data: Array, salt: float = 0) -> Array:
        """Complex errors for this data. A step that is taken again on it makes the same ones."""
        errors = np.empty(data.shape, np.complex128)
        for place in np.ndindex(data.shape[:-3]):
            seed = crc32(np.ascontiguousarray(data[place]).data), hash(salt) % 2**64
            default_rng(seed).standard_normal(out=errors[place].view(np.float64))
        return errors * sqrt(0.5)

    def _made(self, like: Pretence, data: Array, rounded: bool = False, **changes: Any) -> Pretence:
        made = replace(like, data=data, **changes)
        if self._is_ckks:
            if rounded:
                made.data = data + self._gaussians(data) * (self._rounding / made.scale)
            size = log2(float(np.abs(data).max(initial=2.0**-100))) + log2(made.scale)
            # A product that is not yet rescaled needs the level below its own.
            is_product = made.scale > (self.scale or 1) ** 1.5
            self.lowest_level = min(self.lowest_level, made.level - is_product)
            self.sizes[made.level] = max(self.sizes.get(made.level, 0), size)
        return made

    def encode(self, rows: Any, scale: float | None = None, level: int | None = None) -> Pretence:
        shape = (*np.shape(rows)[:-1], _TRIALS, 1, self.slots)
        blank = Pretence(np.zeros(shape, np.int8), self.parameters, at_level=self.max_level)
        if not self._is_ckks:
            return blank
        factor = scale or self.scale or 1.0
        rows = rows[..., None, None, :]
        errors = self._gaussians(rows, factor) * (sqrt(self.n / 12) / factor)
        data = np.broadcast_to(rows + errors, shape)
        return self._made(
            blank, data, scale=factor, at_level=blank.level if level is None else level
        )

    def encrypt(self, rows: Array) -> Pretence:
        """Each encryption has errors of its own, even of equal values."""
        pt = self.encode(rows)
        if not self._is_ckks:
            return pt
        numbers = self._encryptions + np.arange(prod(pt.shape)).reshape(*pt.shape, 1, 1, 1)
        self._encryptions += numbers.size
        errors = self._gaussians(np.broadcast_to(numbers, pt.data.shape))
        return self._made(pt, pt.data + errors * (self._rounding / pt.scale))

    def _number(self, number: complex, scale: float) -> complex:
        """As near as a plaintext at that scale comes to it."""
        if not self._is_ckks:
            return 0
        return complex(np.rint(number.real * scale), np.rint(number.imag * scale)) / scale

    def add(self, a: Pretence, b: Pretence) -> Pretence:
        return self._made(a, a.data + b.data, polynomials=max(a.size, b.size))

    def sub(self, a: Pretence, b: Pretence) -> Pretence:
        return self.add(a, self.negate(b))

    def negate(self, ct: Pretence) -> Pretence:
        return replace(ct, data=-ct.data)

    def sum(self, ct: Pretence, axis: int) -> Pretence:
        return self._made(ct, ct.data.sum(axis))

    def add_plain(self, ct: Pretence, pt: Any) -> Pretence:
        addend = pt.data if isinstance(pt, Pretence) else self._number(pt, ct.scale)
        return self._made(ct, ct.data + addend)

    def multiply_plain(self, ct: Pretence, pt: Any, *, scale: float | None = None) -> Pretence:
        if isinstance(pt, Pretence):
            return self._made(ct, ct.data * pt.data, scale=ct.scale * pt.scale)
        return self._made(ct, ct.data * self._number(pt, scale or 1), scale=ct.scale * (scale or 1))

    def multiply(self, a: Pretence, b: Pretence) -> Pretence:
        return self._made(a, a.data * b.data, scale=a.scale * b.scale, polynomials=3)

    def weighted_sum(
        self,
        cts: Sequence[Pretence],
        weights: Sequence[complex],
        constant: complex = 0,
        *,
        scale: float,
        level: int | None = None,
    ) -> Pretence:
        data: Any = self._number(constant, scale)
        for ct, weight in zip(cts, weights, strict=True):
            data = data + ct.data * self._number(weight, scale / ct.scale)
        top = min(ct.level for ct in cts) if level is None else level
        size = max(ct.size for ct in cts)
        return self._made(cts[0], data, scale=scale, at_level=top, polynomials=size)

    def mod_switch(self, ct: Pretence, level: int, *, copy: bool = True) -> Pretence:
        return self._made(ct, ct.data, at_level=level)

    def rescale(self, ct: Pretence) -> Pretence:
        scale = ct.scale / self.parameters.moduli[ct.level]
        return self._made(ct, ct.data, rounded=True, scale=scale, at_level=ct.level - 1)

    def relinearize(self, ct: Pretence, key: None, *, rescale: bool = False) -> Pretence:
        ct = replace(ct, polynomials=2)
        return self.rescale(ct) if rescale else ct

    def rotate(self, ct: Pretence, step: int, keys: None) -> Pretence:
        rotated = self._made(ct, np.roll(ct.data, -step, axis=-1), rounded=True)
        return self._made(rotated, rotated.data, rounded=True)  # the key's noise is no larger

    def bootstrap(self, ct: Pretence, bound: float) -> Pretence:
        largest = float(np.abs(ct.data).max(initial=0))
        self.largest_bootstrapped = max(self.largest_bootstrapped, largest)
        error = slot_error(self.parameters, self.slots, self.scale or 1, max(bound, largest))
        data = ct.data + 2 * error * self._gaussians(ct.data)
        return self._made(ct, data, scale=self.scale, at_level=self.max_level)

    def encode_weights(self, chains: Any, level: int, scale: float, *, keep: bool) -> Weights:
        return Weights(self.parameters, level, scale, 0, (), chains)

    def sum_automorphisms(
        self, ct: Pretence, weights: Any, keys: None, *, rescale: bool
    ) -> Pretence:
        if not self._is_ckks:
            return ct
        source, total = self._made(ct, ct.data, rounded=True).data, np.zeros_like(ct.data)
        count = 0
        for chain in weights._chains:
            inner = np.zeros_like(total)
            for giant, terms in reversed(chain):
                for baby, weight in terms.items():
                    whole = np.tile(weight, self.slots // len(weight))
                    inner += whole * np.roll(source, -self._steps[baby], axis=-1)
                inner, count = np.roll(inner, -self._steps[giant], axis=-1), count + len(terms)
            total += inner
        # The rounding of each weight meets another slot.
        typical = np.sqrt(np.mean(np.abs(source) ** 2, axis=-1, keepdims=True))
        reach = np.minimum(np.abs(source).max(initial=0), typical * sqrt(count)) * sqrt(count)
        total += self._gaussians(total) * reach * (sqrt(self.n / 12) / weights.scale)
        product = self._made(ct, total, scale=ct.scale * weights.scale)
        return self.rescale(product) if rescale else product

"""The two transforms of a bootstrap: their matrices, their outlines, and how they apply."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from math import log2, prod
from typing import Any, NamedTuple

import numpy as np

import hexlufunc as hx
from hexlufunc.he._base.types import Array
from hexlufunc.he._circuits.bootstrap import fourier
from hexlufunc.he._circuits.bootstrap.fourier import Matrix
from hexlufunc.he._circuits.linear import (
    LinearMap,
    giant_chains,
    slots_of_powers_of_five,
    split_steps,
)
from hexlufunc.he._rlwe.costs import Switches
from hexlufunc.he._rlwe.objects import Ciphertext, RotationKeys
from hexlufunc.he._rlwe.parameters import Parameters
from hexlufunc.he._schemes.ckks import LeveledCKKS


def scheme_of(p: Parameters) -> LeveledCKKS:
    """Whoever chose the parameters has checked their security."""
    options: dict[str, Any] = p.options()
    return LeveledCKKS(p.n, moduli=p.moduli, insecure=True, **options)


def to_slots(n: int, slots: int, count: int) -> list[Matrix]:
    """With room for both, the real parts go to the first `slots` slots and the imaginary after."""
    matrices = [fourier.adjoint(factor) for factor in reversed(fourier.factors(slots, count))]
    matrices[0] = {d % slots: row for d, row in matrices[0].items()}  # as in the other direction
    if 2 * slots < n:
        matrices[-1] = fourier.product({0: np.repeat([1, -1j], slots)}, matrices[-1])
    return matrices


def joining(slots: int) -> Matrix:
    """It makes complex values again of the two parts that `to_slots` has put side by side."""
    return {0: np.repeat([1, 1j], slots), slots: np.repeat([1j, 1], slots)}


def to_coefficients(n: int, slots: int, count: int) -> list[Matrix]:
    """The inverse of `to_slots`."""
    matrices = fourier.factors(slots, count)
    if 2 * slots < n:
        matrices[0] = fourier.wrapped(fourier.product(matrices[0], joining(slots)), 2 * slots)
    return matrices


def weighting(weights: Array) -> Matrix:
    """It multiplies each slot of the scheme's order by its weight."""
    row = weights[slots_of_powers_of_five(len(weights))]
    row[1::2] = row[1::2].conj()  # in the order of the matrices, every other slot is a conjugate
    return {0: row}


def trace_elements(n: int, slots: int) -> list[int]:
    """Those of the rotations by `slots`, twice that, and so on."""
    return [pow(5, slots << k, 2 * n) for k in range((n // 2 // slots).bit_length() - 1)]


def traced(scheme: LeveledCKKS, ct: Ciphertext, slots: int, keys: RotationKeys) -> Ciphertext:
    """The sum of all rotations by a multiple of the count of slots."""
    for g in trace_elements(scheme.n, slots):
        ct = scheme.add(ct, scheme.automorphism(ct, g, keys))
    return ct


@lru_cache(maxsize=64)
def _square_roots_of_minus_one(n: int, moduli: tuple[int, ...]) -> Array:
    """The transform of X**(n/2) has one of them in each half."""
    return np.array(hx.ntt_forward(np.eye(1, n, n // 2, np.int64), moduli)[:, :: n // 2, None])


def times_i(ct: Ciphertext) -> Ciphertext:
    """Times X**(n/2), which is i in the order of the powers of 5."""
    n, moduli = ct.parameters.n, ct.parameters.moduli[: ct.level + 1]
    halves, q = ct.data.reshape(*ct.data.shape[:-1], 2, n // 2), np.array(moduli, np.uint64)
    turned = hx.mulmod(halves, _square_roots_of_minus_one(n, moduli), q[:, None, None])
    return replace(ct, data=turned.reshape(ct.data.shape))


def entries_in(matrix: Matrix) -> int:
    return sum(map(len, matrix.values()))


class Outline(NamedTuple):
    """A factor without its values: the offsets of its diagonals, and their period."""

    offsets: tuple[int, ...]
    period: int

    @property
    def entries(self) -> int:
        return len(self.offsets) * self.period

    def switches(self, n: int, level: int) -> Switches:
        steps = split_steps(self.offsets)
        babies = {baby for own in steps.values() for baby in own}
        giants = [distance for chain in giant_chains(steps) for distance, _ in chain]
        elements = ([pow(5, x, 2 * n) for x in own if x] for own in (sorted(babies), giants))
        return Switches(level, tuple(next(elements)), (*next(elements), 1))


def outlines(slots: int, count: int) -> list[Outline]:
    """Those of `fourier.factors`. Their adjoints have the same."""
    found = []
    for stages in fourier.stages_of(slots, count):
        unit, period = 1 << stages.start, 1 << stages.stop
        found.append(
            Outline(tuple(range(0 if period == slots else unit - period, period, unit)), period)
        )
    return found


def levels_of(top: int, factors: int, primes: int) -> list[int]:
    """Where each factor applies. With fewer primes than factors, the first are not rescaled."""
    return [top - max(place - (factors - primes), 0) for place in range(factors)]


class Transform:
    """Matrices that apply in turn, and use up so many primes."""

    def __init__(self, scheme: LeveledCKKS, matrices: list[Matrix], primes: int) -> None:
        self._scheme, self._primes = scheme, primes
        self._maps = [LinearMap(scheme, matrix, generator=5) for matrix in matrices]
        # The rounding of a matrix adds errors that grow with the root of its count of entries. So
        # the bits of the primes are shared out to make those errors equal.
        self._extra_bits = [log2(entries_in(matrix)) / 2 for matrix in matrices]

    def uses(self, top: int) -> list[tuple[int, int]]:
        """Each Galois element, with a level at which it is used."""
        levels = levels_of(top, len(self._maps), self._primes)
        return [(g, y) for x, y in zip(self._maps, levels, strict=True) for g in x.elements]

    def __call__(self, ct: Ciphertext, keys: RotationKeys, scale: float) -> Ciphertext:
        """The last product is not rescaled, and has `scale` once it is."""
        primes = self._scheme.parameters.moduli[ct.level + 1 - self._primes : ct.level + 1]
        all_bits = log2(prod(primes)) + log2(scale / ct.scale)
        share = (all_bits - sum(self._extra_bits)) / len(self._maps)
        following = levels_of(ct.level, len(self._maps), self._primes)[1:]
        for linear, extra, level in zip(self._maps, self._extra_bits, following, strict=False):
            ct = linear(ct, keys, scale=round(2 ** (share + extra)), rescale=level < ct.level)
        return self._maps[-1](ct, keys, scale=scale * primes[0] / ct.scale, rescale=False)

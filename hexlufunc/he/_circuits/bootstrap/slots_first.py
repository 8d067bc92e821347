"""The two ends of a bootstrap that takes the slots to the coefficients first.

That transform then runs at the bottom of the chain, on few limbs, and the reduction works on the
values themselves. See Bae, Cheon, Kim and Stehle, "Bootstrapping Bits with CKKS", 2024.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from math import ceil, isclose, pi, prod, sqrt

import numpy as np

import hexlufunc as hx
from hexlufunc.he._base.memo import Memo
from hexlufunc.he._base.types import Array
from hexlufunc.he._circuits.bootstrap import budget, fourier
from hexlufunc.he._circuits.bootstrap.fourier import Matrix
from hexlufunc.he._circuits.bootstrap.recipe import Design
from hexlufunc.he._circuits.bootstrap.transforms import (
    entries_in,
    joining,
    scheme_of,
    times_i,
    weighting,
)
from hexlufunc.he._circuits.linear import LinearMap
from hexlufunc.he._rlwe.objects import Ciphertext, RotationKeys
from hexlufunc.he._rlwe.parameters import Parameters
from hexlufunc.he._schemes.ckks import LeveledCKKS

_LARGEST_SCALE = 2**50  # of a matrix; a whole factor makes up the rest
_MOST_DROPPED = 4  # levels that make room for a large bound or a large scale


def _first_slots(n: int, slots: int) -> Matrix:
    return weighting((np.arange(n // 2) < slots) * 1.0)


def _low_matrices(n: int, slots: int, count: int) -> list[Matrix]:
    """With fewer slots they clear the others. The trace after the raising then makes the copies."""
    matrices = fourier.factors(slots, count)
    if 2 * slots < n:
        matrices[0] = fourier.product(matrices[0], _first_slots(n, slots))
    return matrices


def _times(data: Array, factor: int, moduli: Sequence[int], out: Array | None = None) -> Array:
    column = np.array(moduli, np.uint64)[:, None]
    return np.asarray(hx.mulmod(data, hx.rns.split([factor], moduli), column, out=out))


def _switched(data: Array, factor: int, old: Sequence[int], new: Sequence[int]) -> Array:
    """Times the factor and the new modulus over the old, and rounded."""
    limbs = np.zeros((*data.shape[:-2], len(new) + len(old), data.shape[-1]), np.uint64)
    _times(data, factor * prod(new), old, limbs[..., len(new) :, :])
    return hx.rns.mod_down(limbs, new, old, ntt=True)


class SlotsFirst:
    """Its methods are those of `Bootstrapper`. `scheme` is the inner one."""

    def __init__(
        self,
        outer: Parameters,
        scale: float,
        design: Design,
        scheme: LeveledCKKS,
        keys: tuple[RotationKeys, RotationKeys],
    ) -> None:
        assert design.low is not None
        self._outer, self._scale, self._design, self._scheme = outer, scale, design, scheme
        self._low, (self._low_keys, self._keys) = scheme_of(design.low), keys
        n, recipe = outer.n, design.recipe
        matrices = _low_matrices(n, design.slots, recipe.low_factors)
        self._maps = [LinearMap(self._low, matrix, generator=5) for matrix in matrices]
        self._scales = budget.low_scales(n, design.slots, recipe.low_factors, recipe.bits)
        # The one that is quickest to encode again makes up for the bound and the operand's scale.
        self._tuned = int(np.argmin(list(map(entries_in, matrices))))
        self._joining_scale = budget.joining_scale(n, recipe.bits) if 2 * design.slots < n else 1
        self._joins = Memo[bool, LinearMap](self._joining)

    def _joining(self, repeated: bool) -> LinearMap:
        matrix, kept = joining(self._design.slots), _first_slots(self._outer.n, self._design.slots)
        return LinearMap(
            self._scheme, matrix if repeated else fourier.product(kept, matrix), generator=5
        )

    def _gain(self, level: int, scale: float) -> float:
        """What the last switch multiplies values by, from this level and scale."""
        own = prod(self._outer.moduli[: self._outer.max_level + 1])
        return own / prod(self._scheme.parameters.moduli[: level + 1]) * scale / self._scale

    def _factor_for(self, bound: float) -> float:
        """The bound times the ratio, or a little more: `restore` takes multiples of a unit."""
        recipe, moduli = self._design.recipe, self._scheme.parameters.moduli
        level, scale = (
            self._scheme.max_level - recipe.primes - recipe.reduction.levels,
            2**recipe.cosine_bits,
        )
        for q in moduli[level + recipe.doublings - 1 : level : -1]:
            scale = scale * scale / q
        unit = 2 * self._gain(
            level, scale * scale * 2 * pi * self._joining_scale
        )  # a pair halves it
        return float(ceil(bound * 2**recipe.ratio_bits / unit) * unit)

    def _real_parts(self, cts: Ciphertext) -> Ciphertext:
        """Those of two, as the parts of one. Imaginary noise would land in the other's values."""
        low = self._low
        turned = times_i(cts[1])
        conjugate = low.conjugate(low.sub(cts[0], turned), self._low_keys)
        return replace(low.add(low.add(cts[0], turned), conjugate), scale=2 * cts.scale)

    def lower(self, ct: Ciphertext, bound: float, is_pair: bool) -> tuple[Ciphertext, float]:
        low, slots, factor = self._low, self._design.slots, self._factor_for(bound)
        own, data = low.parameters.moduli[: low.max_level + 1], ct.data
        if ct.level < low.max_level:
            raise ValueError(
                f"The ciphertext is at level {ct.level}, and this bootstrap starts from level "
                f"{low.max_level}. Bootstrap it sooner: keep ckks.bootstrap_level levels back."
            )
        # What the scales of the matrices must come to, over what they need.
        size = factor * ct.scale * (1 + is_pair)
        room = prod(own) * sqrt(slots) * (low.slots // slots) / size / prod(self._scales)
        above = self._outer.moduli[len(own) : ct.level + 1][:_MOST_DROPPED] if room < 1 else ()
        if above:
            whole = max(int(room * prod(above)), 1)
            data = _times(data[..., : len(own + above), :], whole, own + above)
            data, room = hx.rns.mod_down(data, own, above, ntt=True), room * prod(above) / whole
        if room < 1 / 2:
            raise ValueError(
                f"bound={bound:g} is too large for this ciphertext's scale and level: it may be up "
                f"to {1.6 * room * bound:.3g}. Bootstrap at a higher level, or use smaller values."
            )
        scales = [*self._scales]
        whole = int(room * scales[self._tuned] / _LARGEST_SCALE) + 1
        scales[self._tuned] *= room / whole
        # Nothing is rescaled, and only the result's coefficients must fit the modulus.
        operand = Ciphertext(data[..., : len(own), :], low.parameters, self._scale)
        operand = self._real_parts(operand) if is_pair else operand
        for linear, scale in zip(self._maps, scales, strict=True):
            operand = replace(operand, scale=self._scale)
            operand = linear(operand, self._low_keys, scale=scale, rescale=False)
        data = operand.data
        first = (sparse := self._design.sparse).moduli[0]
        return Ciphertext(_switched(data, whole, own, [first]), sparse, float(first)), factor

    def join(self, ct: Ciphertext, repeated: bool) -> Ciphertext:
        """The two parts, which stand side by side in one ciphertext."""
        return self._joins[repeated](ct, self._keys, scale=self._joining_scale, rescale=False)

    def restore(self, ct: Ciphertext, factor: float) -> Ciphertext:
        outer, wanted = self._outer, factor / self._gain(ct.level, ct.scale)
        old, new = (
            self._scheme.parameters.moduli[: ct.level + 1],
            outer.moduli[: outer.max_level + 1],
        )
        whole = max(round(wanted), 1)
        fresh = Ciphertext(_switched(ct.data, whole, old, new), outer, self._scale)
        # It is whole but for the rounding of floats, unless a step was replaced.
        return (
            fresh
            if isclose(whole, wanted, rel_tol=1e-12)
            else replace(fresh, scale=self._scale * whole / wanted)
        )

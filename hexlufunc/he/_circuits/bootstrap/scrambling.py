"""The two ends of the fixed recipe, which takes the slots to the coefficients last."""

from __future__ import annotations

from dataclasses import replace
from hashlib import shake_128
from math import sqrt

import numpy as np

from hexlufunc.he._base.types import Array
from hexlufunc.he._circuits.bootstrap import fixed as sizes
from hexlufunc.he._circuits.bootstrap import fourier
from hexlufunc.he._circuits.bootstrap.transforms import (
    Transform,
    to_coefficients,
    traced,
    weighting,
)
from hexlufunc.he._rlwe.objects import Ciphertext, Plaintext, RotationKeys
from hexlufunc.he._rlwe.parameters import Parameters
from hexlufunc.he._schemes.ckks import LeveledCKKS

# Signs this far above their least scale count as exact, so that all bounds share one transform.
_NEGLIGIBLE_ROUNDING = 2**31


def random_signs(count: int) -> Array:
    """The same ones each time. They need not be secret."""
    return np.frombuffer(shake_128(b"signs").digest(count), np.uint8) % 2 * 2.0 - 1


class Scrambling:
    """Its methods are those of `Bootstrapper`. `scheme` is the inner one."""

    def __init__(
        self, outer: Parameters, scale: float, slots: int, scheme: LeveledCKKS, keys: RotationKeys
    ) -> None:
        self._outer, self._scale, self._slots = outer, scale, slots
        self._scheme, self._keys = scheme, keys
        self._to_coefficients: dict[bool, tuple[bytes, Transform]] = {}

    def _signs(self, signs: Array, scale: float, level: int) -> Plaintext:
        """At a scale that may be so small that `encode` would warn of the rounding."""
        ample = self._outer.moduli[0] / 4
        return replace(self._scheme.encode(signs * (scale / ample), ample, level), scale=scale)

    def _scramble_with_level(self, ct: Ciphertext, bound: float) -> tuple[Ciphertext, Array]:
        """The signs take level 1, and zeros beside them clear the other slots."""
        scheme, signs, least = (
            self._scheme,
            random_signs(self._slots),
            sizes.least_sign(self._outer),
        )
        scale = sizes.best_sign(self._outer, self._slots, ct.scale, 1)
        if scale < least:
            raise ValueError(
                f"bound={bound:g} is too large for this ciphertext's scale: it may be up to "
                f"{0.99 * bound * scale / least:.3g}. Work with smaller values."
            )
        row = self._signs(signs, scale, 1)
        if scale < least * _NEGLIGIBLE_ROUNDING:
            signs = scheme.decode(row)[: self._slots]
        return scheme.multiply_plain(ct, row), signs

    def _scramble_at_level_0(self, ct: Ciphertext, bound: float) -> tuple[Ciphertext, Array]:
        """The signs take the room of the first prime. With too little of it, all are 1."""
        scheme, slots, room = self._scheme, self._slots, self._outer.moduli[0] / ct.scale
        if scale := sizes.scrambling_factor(self._outer, slots, ct.scale):
            row = self._signs(np.resize(random_signs(slots), scheme.slots), scale, 0)
            return scheme.multiply_plain(ct, row), scheme.decode(row)[:slots]
        if room < 2**sizes.LEAST_ROOM_BITS:
            raise ValueError(
                f"At level 0 bound={bound:g} is too large: it may be up to "
                f"{0.99 * bound * room / 2**sizes.LEAST_ROOM_BITS:.3g}. Bootstrap at level 1 or "
                "above, counted after the rescale of a product."
            )
        whole = max(int(room / sizes.best_ratio(self._outer, slots, False)), 1)
        return scheme.multiply_plain(ct, 1, scale=whole), np.ones(slots)

    def scramble(self, ct: Ciphertext, bound: float, repeated: bool) -> tuple[Ciphertext, Array]:
        scheme, first = self._scheme, self._outer.moduli[0]
        ct = Ciphertext(ct.data, scheme.parameters, ct.scale)
        if ct.level and ct.scale / self._outer.moduli[ct.level] > self._scale / 16:  # a product
            ct = scheme.rescale(ct)
        bound = max(bound, sizes.least_bound(self._outer, min(ct.scale, self._scale)))
        up_to_one = Ciphertext(ct.data[..., :2, :], scheme.parameters, ct.scale * bound)
        step = self._scramble_with_level if ct.level else self._scramble_at_level_0
        low, signs = step(up_to_one, bound)
        if not (repeated and ct.level == 0):  # copy the first slots into the others
            low = traced(scheme, low, self._slots, self._keys)
        low = scheme.rescale(low) if low.level else low
        weights = np.zeros(scheme.slots, np.complex128)
        kept = scheme.slots if repeated else self._slots
        weights[:kept] = np.resize(bound * first / low.scale / signs, kept)
        return replace(low, scale=float(first)), weights

    def _transform_back(self, weights: Array, is_lower_half: bool) -> Transform:
        """The weights are part of the last matrix. The last transform of each kind is kept."""
        known, transform = self._to_coefficients.get(is_lower_half, (b"", None))
        if transform is None or known != weights.tobytes():
            matrices = to_coefficients(self._scheme.n, self._slots, sizes.FACTORS)
            matrices[-1] = fourier.product(weighting(weights), matrices[-1])
            if is_lower_half:  # the conjugate brings the upper half, and coefficient 0 again
                row = np.append(0.5, np.ones(len(weights) - 1))
                matrices[0] = fourier.product(matrices[0], {0: row})
            transform = Transform(self._scheme, matrices, sizes.FACTORS)
            self._to_coefficients[is_lower_half] = weights.tobytes(), transform
        return transform

    def slots_to_coefficients(
        self, ct: Ciphertext, weights: Array, is_lower_half: bool
    ) -> Ciphertext:
        scheme, size = self._scheme, float(np.abs(weights[: self._slots]).mean())
        ct = replace(ct, scale=ct.scale / sqrt(self._slots) / size)
        ct = self._transform_back(weights / size, is_lower_half)(ct, self._keys, self._scale)
        ct = scheme.add(ct, scheme.conjugate(ct, self._keys)) if is_lower_half else ct
        return replace(scheme.rescale(ct), scale=self._scale)  # but for the rounding of a float

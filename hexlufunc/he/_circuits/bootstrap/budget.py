"""How a bootstrap of so many bits shares out its error, and the scales that follow from that.

docs/bootstrapping.md derives the terms. Each is the deviation of a real part, over the bound.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import ceil, log2, pi, sqrt
from typing import NamedTuple

from hexlufunc.he._circuits.bootstrap.transforms import outlines
from hexlufunc.he._rlwe import noise

LEAST_BITS, MOST_BITS = 8, 27
_DEVIATION = 1.25  # over the mean size, for Gaussian errors; heavier tails lower that mean
_CUBE = (2 * pi) ** 2 / 6  # the sine is short of its angle by this times the cube
_USUAL_CUBE, _USUAL_VALUE = sqrt(1 / 7), sqrt(1 / 3)  # of values that are uniform up to 1
_USUAL_FACTORS = 3  # from the slots to the coefficients


class Shares(NamedTuple):
    """Of the variance that the two roundings at the scheme's own scale leave."""

    cube: float = 0.33
    reduction: float = 0.48
    polynomial: float = 0.06
    to_slots: float = 0.04
    to_coefficients: float = 0.04
    raising: float = 0.03
    joining: float = 0.02


def slot_rounding(n: int, weight: int | None) -> float:
    """The deviation that a rescale adds to a complex slot, times the scale."""
    return float(2 ** noise.slot_error(n, noise.rounding(n, weight=weight)))


def deviation(bits: int) -> float:
    return _DEVIATION * 2.0**-bits


def least_scale_bits(n: int, weight: int | None, bits: int) -> int:
    """The scale at which its roundings take half of the variance."""
    return ceil(log2(2 * slot_rounding(n, weight) / deviation(bits)))


def allowances(bits: int, floor: float = 0) -> Shares:
    """The deviation that each step may add, beside roundings of this one."""
    return Shares(*(sqrt(share * (deviation(bits) ** 2 - floor**2)) for share in Shares()))


def ratio_for(allowed: Shares) -> float:
    return sqrt(_CUBE * _USUAL_CUBE / allowed.cube)


def bend(bits: int) -> float:
    """A value v comes back less at most this times v**3."""
    return allowances(bits).cube / _USUAL_CUBE


def slot_noise(bits: int) -> float:
    """The deviation of all the other errors together, in a complex slot."""
    return sqrt(2 * (1 - Shares().cube)) * deviation(bits)


def matrix_scales(entries: Sequence[float], size: float, allowed: float) -> list[float]:
    """For factors of so many entries, each of which is rounded; on parts of this size."""
    return [size * sqrt(len(entries) * count / 6) / allowed for count in entries]


def low_scales(n: int, slots: int, factors: int, bits: int) -> list[float]:
    """Those of the matrices from the slots to the coefficients.

    With fewer slots the first clears the others. It does so only roughly, and the trace sums that.
    """
    shapes, copies = outlines(slots, factors), n // 2 // slots
    entries = [x.entries for x in shapes]
    entries[0] = len(shapes[0].offsets) * n // 2 * copies if copies > 1 else entries[0]
    return matrix_scales(entries, _USUAL_VALUE, allowances(bits).to_coefficients)


def joining_scale(n: int, bits: int) -> float:
    return float(round(matrix_scales([n], 1, allowances(bits).joining)[0]))


def low_bits(n: int, slots: int, factors: int, bits: int, ratio: float) -> float:
    """The modulus that the transform to the coefficients needs, beyond the size of its operand."""
    matrices = sum(map(log2, low_scales(n, slots, factors, bits)))
    return matrices + log2(ratio / sqrt(slots) / (n // 2 // slots))


def reserved_bits(n: int, bits: int) -> float:
    """The same for all slots. Stored programs rely on the count of levels that this gives."""
    factors, ratio = min(_USUAL_FACTORS, n.bit_length() - 2), ratio_for(allowances(bits))
    return low_bits(n, n // 2, factors, bits, 1.25 * ratio)

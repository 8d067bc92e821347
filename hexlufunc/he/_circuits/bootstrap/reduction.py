"""x modulo 1, for values near an integer, as sin(2 pi x) / (2 pi).

That sine is cos(2 pi (x - 1/4)). A polynomial gives the cosine of a fraction of that angle, and
double angles give the rest. See Han and Ki, "Better Bootstrapping for Approximate Homomorphic
Encryption", 2020. The cosine is even, so the polynomial is one of half the degree in a square.
"""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from math import pi, sqrt
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebdiv, chebpts1, chebval, chebvander

from hexlufunc.he._base.types import Array
from hexlufunc.he._circuits.polynomials import Series, evaluate
from hexlufunc.he._circuits.protocols import ScaledScheme
from hexlufunc.he._rlwe.objects import Ciphertext, RelinKey

# The secret under which the modulus is raised has this many nonzero coefficients. A coefficient of
# the phase over the modulus then sums 33 numbers from -1/2 to 1/2, so its integer is at most 16.
SHORT_LIVED_WEIGHT = 32
INTEGER_DEVIATION = sqrt((SHORT_LIVED_WEIGHT + 1) / 12)
_INTEGERS = np.arange(-16, 17)
_CHANCES = np.exp(-((_INTEGERS / INTEGER_DEVIATION) ** 2) / 2)
_NODES, _NODE_WEIGHT = 128, 2**-9  # they keep the polynomial right between the integers
_NUDGE = 1e-30  # an imaginary step, which gives a derivative with no cancellation


class Reduction(NamedTuple):
    """It serves x - 1/4 up to `span` in size."""

    degree: int
    doublings: int
    span: float

    @property
    def levels(self) -> int:
        """Up to the last product, which is not rescaled."""
        return self.degree.bit_length() + self.doublings


class Errors(NamedTuple):
    """Those of x modulo 1: the polynomial's own, and those for a unit of noise in each value."""

    usual: float
    largest: float
    operand: float  # x over the span
    powers: list[float]  # its Chebyshev polynomials 2, 4, 8 and so on
    cosines: list[float]  # the polynomial's value, with its quotients; and each double angle's


def _squares(reduction: Reduction, x: Array) -> Array:
    return 2 * ((x - 1 / 4) / reduction.span) ** 2 - 1


def _exact(reduction: Reduction, y: Array) -> Array:
    angle = 2 * pi * reduction.span / 2**reduction.doublings
    return np.asarray(np.cos(angle * np.sqrt((y + 1) / 2)))


def _gains(reduction: Reduction) -> list[Array]:
    """At each integer, what multiplies an error of the cosine, and of each double angle."""
    angles = 2 * pi * (_INTEGERS - 1 / 4) / 2.0 ** np.arange(reduction.doublings, 0, -1)[:, None]
    return list(np.cumprod(np.abs(4 * np.cos(angles[::-1])), axis=0)[::-1] / (2 * pi))


@lru_cache(maxsize=32)
def _cosine(reduction: Reduction) -> Series:
    """By least squares. An integer counts by how much the double angles swell its error."""
    y = np.append(_squares(reduction, _INTEGERS), chebpts1(_NODES))
    weights = np.append(_gains(reduction)[0], np.full(_NODES, _NODE_WEIGHT))
    system = chebvander(y, reduction.degree) * weights[:, None]
    return Series(np.linalg.lstsq(system, _exact(reduction, y) * weights)[0], True)


def _nested(coefficients: Array, powers: list[Array]) -> Array:
    """As `evaluate` makes it: by division, from the Chebyshev polynomials 1, 2, 4 and so on."""
    if (place := (len(coefficients) - 1).bit_length() - 1) < 0:
        return np.full(len(_INTEGERS), coefficients[0])
    quotient, remainder = map(np.asarray, chebdiv(coefficients, [0] * 2**place + [1]))
    return np.asarray(_nested(quotient, powers) * powers[place] + _nested(remainder, powers))


def _usual(sizes: Array) -> float:
    return sqrt(np.average(sizes**2, weights=_CHANCES))


@lru_cache(maxsize=32)
def errors_of(reduction: Reduction) -> Errors:
    coefficients, gains = _cosine(reduction).coefficients, _gains(reduction)
    y, count = _squares(reduction, _INTEGERS), reduction.degree.bit_length()

    def slope(nudged: int) -> Array:
        powers: list[Array] = []
        for place in range(count):
            powers.append(
                (2 * powers[-1] ** 2 - 1 if place else y) + 1j * _NUDGE * (place == nudged)
            )
        return np.asarray(_nested(coefficients, powers).imag / _NUDGE)

    own = np.abs(chebval(y, coefficients) - _exact(reduction, y)) * gains[0]
    cosines = [_usual(gains[0]) * sqrt(1 + reduction.degree / 3), *map(_usual, gains[1:])]
    powers = [_usual(slope(place) * gains[0]) for place in range(count)]
    return Errors(_usual(own), float(own.max()), reduction.span, powers, cosines)


def _doubled(ckks: ScaledScheme, ct: Ciphertext, key: RelinKey, rescale: bool = True) -> Ciphertext:
    """2 c**2 - 1: from the cosine of an angle to that of twice the angle."""
    square = ckks.multiply(ct, ct)
    doubled = ckks.weighted_sum([square], [2], -1, scale=square.scale)
    return ckks.relinearize(doubled, key, rescale=rescale)


def modulo_one(
    ckks: ScaledScheme,
    reduction: Reduction,
    ct: Ciphertext,
    key: RelinKey,
    cosine_scale: float,
    rescale: bool,
) -> Ciphertext:
    """The scale of `ct` times the span must be near its last primes."""
    u = replace(ckks.add_plain(ct, -0.25), scale=ct.scale * reduction.span)
    cosine = evaluate(ckks, _cosine(reduction), _doubled(ckks, u, key), key, cosine_scale)
    for left in reversed(range(reduction.doublings)):
        cosine = _doubled(ckks, cosine, key, rescale or left > 0)
    return replace(cosine, scale=cosine.scale * 2 * pi)

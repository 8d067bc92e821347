"""x modulo 1, for values near an integer, as sin(2 pi x) / (2 pi).

That sine is cos(2 pi (x - 1/4)). A polynomial gives the cosine of a fraction of that angle, and
double angles give the rest. See Han and Ki, "Better Bootstrapping for Approximate Homomorphic
Encryption", 2020. The cosine is even, so the polynomial is one of half the degree in a square.
"""

from dataclasses import replace
from functools import lru_cache
from math import pi
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev

from hexlufunc.he._base.types import Array
from hexlufunc.he._circuits.polynomials import Series, evaluate
from hexlufunc.he._circuits.protocols import ScaledScheme
from hexlufunc.he._rlwe.objects import Ciphertext, RelinKey

# The secret under which the modulus is raised has this many nonzero coefficients. A coefficient of
# the phase over the modulus then sums 33 numbers from -1/2 to 1/2. Less 1/4, it is within RANGE.
SHORT_LIVED_WEIGHT = 32
RANGE = 17
DOUBLINGS = 2
_DEGREE = 28  # the next Chebyshev coefficient is below 2**-46


@lru_cache(maxsize=1)
def _cosine() -> Series:
    """cos(2 pi RANGE u / 2**DOUBLINGS), as a series in y = 2 u**2 - 1."""

    def of_square(y: Array) -> Any:
        return np.cos(2 * pi * RANGE / 2**DOUBLINGS * np.sqrt((y + 1) / 2))

    return Series(Chebyshev.interpolate(of_square, 2 * _DEGREE).coef[: _DEGREE + 1], True)


def _doubled(ckks: ScaledScheme, ct: Ciphertext, key: RelinKey) -> Ciphertext:
    """2 c**2 - 1: from the cosine of an angle to that of twice the angle."""
    square = ckks.multiply(ct, ct)
    doubled = ckks.weighted_sum([square], [2], -1, scale=square.scale)
    return ckks.relinearize(doubled, key, rescale=True)


def modulo_one(
    ckks: ScaledScheme, ct: Ciphertext, key: RelinKey, cosine_scale: float
) -> Ciphertext:
    """The scale of `ct` times RANGE must be near its last primes."""
    u = replace(ckks.add_plain(ct, -0.25), scale=ct.scale * RANGE)
    cosine = evaluate(ckks, _cosine(), _doubled(ckks, u, key), key, cosine_scale)
    for _ in range(DOUBLINGS):
        cosine = _doubled(ckks, cosine, key)
    return replace(cosine, scale=cosine.scale * 2 * pi)

"""Polynomials of a CKKS ciphertext, at the least depth and with an exact scale.

The method is from Paterson and Stockmeyer, "On the Number of Nonscalar Multiplications Necessary to
Evaluate Polynomials", 1973. The scale of each part is worked out backwards from the result's, as in
Bossuat, Mouchet, Troncoso-Pastoriza and Hubaux, "Efficient Bootstrapping for Approximate
Homomorphic Encryption with Non-Sparse Keys", 2021.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, Hermite, HermiteE, Laguerre, Legendre, Polynomial
from numpy.polynomial.chebyshev import chebval

from hexlufunc.he._base.types import Array
from hexlufunc.he._circuits.protocols import ScaledScheme
from hexlufunc.he._rlwe.objects import Ciphertext, RelinKey

SERIES = (Polynomial, Chebyshev, Legendre, Hermite, HermiteE, Laguerre)
# A Chebyshev coefficient that is this much smaller than the largest is an error of rounding.
_NEGLIGIBLE = 2**-50
# A short series is written out in powers of x, to save the level that its domain would take. That
# may cost this factor in precision.
_SHORT, _GROWTH = 4, 2**8
_PLAIN_BABIES, _PLAIN_BLOCK = 16, 4096  # a block of values stays in the cache


class Series(NamedTuple):
    """The sum of `coefficients[k]` times T_k(y), or y**k, where y = offset + factor * x."""

    coefficients: Array
    is_chebyshev: bool
    offset: complex = 0
    factor: complex = 1

    @property
    def degree(self) -> int:
        return len(self.coefficients) - 1

    @property
    def depth(self) -> int:
        """The levels that it takes."""
        return self.degree.bit_length() + (self.degree > 0 and not is_whole(self.factor))

    def as_numpy(self) -> Any:
        """The series in y."""
        return (Chebyshev if self.is_chebyshev else Polynomial)(self.coefficients)

    def at(self, y: Array) -> Array:
        """Its values in the clear."""
        if not self.is_chebyshev or self.degree < _PLAIN_BABIES // 2 or y.size < _PLAIN_BLOCK:
            return np.asarray(self.as_numpy()(y))
        quotients, flat = _quotients(self.coefficients), y.ravel()
        blocks = np.array_split(flat, len(flat) // _PLAIN_BLOCK)
        return np.concatenate([_by_giant_steps(quotients, x) for x in blocks]).reshape(y.shape)


def _quotients(coefficients: Array) -> Array:
    """Row j has the short series that multiplies T_(j b), for b baby steps."""
    rows = np.pad(coefficients, (0, -len(coefficients) % _PLAIN_BABIES)).reshape(-1, _PLAIN_BABIES)
    for j in range(len(rows) - 1, 0, -1):
        rows[j - 1, :0:-1] -= rows[j, 1:]
        rows[j, 1:] *= 2
    return rows


def _by_giant_steps(quotients: Array, y: Array) -> Array:
    """Most of the work is one matrix product, which makes it many times as quick as numpy's."""
    babies, twice = np.empty((_PLAIN_BABIES + 1, len(y)), np.result_type(y, float)), 2.0 * y
    babies[0], babies[1] = 1, y
    for k in range(2, len(babies)):
        np.subtract(twice * babies[k - 1], babies[k - 2], out=babies[k])
    return np.asarray(chebval(babies[-1], quotients @ babies[:-1], tensor=False))


def is_whole(number: complex) -> bool:
    return number.imag == 0 and float(number.real).is_integer()


def check_series(p: object) -> None:
    if not isinstance(p, SERIES):
        raise TypeError(
            f"p must be a series of numpy.polynomial, not a {type(p).__name__}. For coefficients "
            "c0, c1, ... pass np.polynomial.Polynomial([c0, c1, ...])."
        )


def as_series(p: Any) -> Series:
    check_series(p)
    if not np.isfinite(np.asarray([*p.coef, *p.mapparms()], np.complex128)).all():
        raise ValueError("A coefficient of p, or the map from its domain, is not finite.")
    p = p.trim()
    offset, factor = p.mapparms()
    growth = ((1 + abs(offset)) / min(abs(factor), 1)) ** min(p.degree(), _SHORT) if factor else 1
    if p.degree() <= _SHORT and not is_whole(factor) and growth <= _GROWTH:
        p = p.convert(kind=Polynomial, domain=[-1, 1], window=[-1, 1])
    elif not isinstance(p, Polynomial | Chebyshev):
        p = p.convert(kind=Chebyshev, domain=p.domain, window=[-1, 1])
    coefficients = p.coef.astype(np.complex128 if np.iscomplexobj(p.coef) else np.float64)
    if isinstance(p, Chebyshev):
        coefficients[np.abs(coefficients) < _NEGLIGIBLE * np.abs(coefficients).max()] = 0
    return Series(_trimmed(coefficients), isinstance(p, Chebyshev), *p.mapparms())


def _trimmed(coefficients: Array) -> Array:
    return coefficients[: np.flatnonzero(coefficients).max(initial=0) + 1]


class _Evaluation:
    """Polynomials of one ciphertext y. Its powers, or Chebyshev polynomials, are made on demand."""

    def __init__(
        self, ckks: ScaledScheme, series: Series, powers: dict[int, Ciphertext], key: RelinKey
    ) -> None:
        self._ckks, self._key, self._is_chebyshev = ckks, key, series.is_chebyshev
        self._powers = powers
        self._babies = 2 << max(series.degree.bit_length() // 2 - 1, 0)

    def _product(self, a: Ciphertext, b: Ciphertext) -> Ciphertext:
        lower, level = self._ckks.mod_switch, min(a.level, b.level)
        return self._ckks.multiply(lower(a, level, copy=False), lower(b, level, copy=False))

    def _power(self, k: int) -> Ciphertext:
        if k not in self._powers:
            a = 1 << (k - 1).bit_length() - 1  # the largest power of two below k
            product = self._product(self._power(a), self._power(k - a))
            if self._is_chebyshev:  # T(a + b) = 2 T(a) T(b) - T(a - b)
                others = [self._power(2 * a - k)] if 2 * a > k else []
                product = self._ckks.weighted_sum(
                    [product, *others],
                    [2, *[-1] * len(others)],
                    len(others) - 1,
                    scale=product.scale,
                )
            self._powers[k] = self._ckks.relinearize(product, self._key, rescale=True)
        return self._powers[k]

    def _divide(self, coefficients: Array, k: int) -> tuple[Array, Array]:
        """The quotient and the remainder by power k, for a degree below 2 k."""
        quotient, remainder = coefficients[k:].copy(), coefficients[:k].copy()
        if self._is_chebyshev:
            remainder[k - np.arange(1, len(quotient))] -= quotient[1:]
            quotient[1:] *= 2
        return quotient, _trimmed(remainder)

    def value(self, coefficients: Array, level: int, scale: float) -> Ciphertext:
        """The polynomial, at this level and scale. Its last step is a rescale."""
        p = self._ckks.parameters
        spare, higher = (
            (self._powers[1].level - level) // p.rescale_primes,
            level + p.rescale_primes,
        )
        above = scale * p.rescale_divisor(higher)
        terms: list[tuple[Ciphertext, complex]] = []
        # Split off the upper half until the rest is short, and has its powers at a level above.
        while (degree := len(coefficients) - 1) and (
            degree >= self._babies or spare <= (degree - 1).bit_length()
        ):
            power = self._power(k := 1 << degree.bit_length() - 1)
            quotient, coefficients = self._divide(coefficients, k)
            if len(quotient) == 1:
                terms.append((power, quotient[0]))
            else:
                factor = self.value(quotient, higher, above / power.scale)
                terms.append((self._product(factor, power), 1))
        terms += [(self._power(k), c) for k, c in enumerate(coefficients) if k and c]
        cts, weights = zip(*terms, strict=True)
        total = self._ckks.weighted_sum(cts, weights, coefficients[0], scale=above, level=higher)
        result = self._ckks.relinearize(total, self._key, rescale=True)
        result.scale = scale  # it differs by the rounding of a float at most
        return result


def evaluate(
    ckks: ScaledScheme,
    series: Series,
    ct: Ciphertext,
    key: RelinKey,
    scale: float,
    powers: dict[int, Ciphertext] | None = None,
) -> Ciphertext:
    """`powers` gets those that it has made, by their index."""
    stride = ckks.parameters.rescale_primes
    if stride * series.depth > ct.level:
        raise ValueError(
            f"This polynomial of degree {series.degree} takes {stride * series.depth} levels, and "
            f"the ciphertext is at level {ct.level}. Use a lower degree, or CKKS.for_depth() with "
            f"{series.depth - ct.level // stride} more."
        )
    ct = ckks.relinearize(ct, key) if ct.size > 2 else ct
    if series.degree == 0:
        return ckks.weighted_sum([ct], [0], series.coefficients[0], scale=scale)
    if not is_whole(series.factor):
        ct = ckks.rescale(
            ckks.weighted_sum([ct], [series.factor], series.offset, scale=ct.scale**2)
        )
    elif (series.offset, series.factor) != (0, 1):
        ct = ckks.weighted_sum([ct], [series.factor], series.offset, scale=ct.scale)
    level = ct.level - stride * series.degree.bit_length()
    (powers := {} if powers is None else powers)[1] = ct
    return _Evaluation(ckks, series, powers, key).value(series.coefficients, level, scale)

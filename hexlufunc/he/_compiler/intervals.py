"""Interval arithmetic on arrays. See Moore, Kearfott and Cloud, "Introduction to Interval
Analysis", 2009."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache, reduce
from math import inf, isnan
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from hexlufunc.he._base.types import Array
from hexlufunc.he._circuits.polynomials import Series


@lru_cache(maxsize=64)
def _turns(is_chebyshev: bool, coefficients: tuple[complex, ...]) -> Array:
    """Negligible leading coefficients would spoil the roots."""
    slope = (Chebyshev if is_chebyshev else Polynomial)(coefficients).deriv()
    return np.asarray(slope.trim(2**-60 * np.abs(slope.coef).max() * is_chebyshev).roots().real)


class Interval(NamedTuple):
    """Bounds on each element. Those of a disc are on the size of complex values."""

    low: Array
    high: Array
    is_disc: bool = False

    @classmethod
    def point(cls, values: Array) -> Interval:
        return cls(values, values)

    @property
    def extreme(self) -> Array:
        """The end that is further from zero."""
        if self.low is self.high:
            return self.low
        return np.where(-self.low > self.high, self.low, self.high)

    def as_disc(self) -> Interval:
        return Interval(-(size := np.abs(self.extreme)), size, True)

    def negative(self) -> Interval:
        return Interval(-self.high, -self.low)

    def square(self) -> Interval:
        nearest = np.maximum(np.maximum(self.low, -self.high), 0)
        return Interval(nearest**2, self.extreme**2)

    def times(self, other: Interval) -> Interval:
        ends = [other.low] if other.low is other.high else [other.low, other.high]
        return hull(*(x * y for x in (self.low, self.high) for y in ends))

    def linear(self, product: Callable[[Array, Array], Array], weights: Array) -> Interval:
        middle = product((self.low + self.high) / 2, weights)
        radius = product((self.high - self.low) / 2, np.abs(weights))
        return Interval(middle - radius, middle + radius)

    def through(self, series: Series) -> Interval:
        """A polynomial is largest and least at the ends, or where its slope is zero."""
        if self.is_disc:  # there |T_k(z)| is at most T_k(sqrt(1 + |z|**2))
            sizes = series._replace(coefficients=np.abs(series.coefficients)).as_numpy()
            size = sizes(np.hypot(self.high, float(series.is_chebyshev)))
            return Interval(-size, size)
        if self.low.size > 1 and not (np.ptp(self.low) or np.ptp(self.high)):
            one = Interval(self.low.ravel()[:1], self.high.ravel()[:1]).through(series)
            return Interval(np.full(self.low.shape, one.low), np.full(self.low.shape, one.high))
        p = series.as_numpy()
        found, turns = hull(p(self.low), p(self.high)), _turns(series.is_chebyshev, tuple(p.coef))
        for turn, value in zip(turns, p(turns), strict=True):
            is_inside = (self.low < turn) & (turn < self.high)
            np.minimum(found.low, value, out=found.low, where=is_inside)
            np.maximum(found.high, value, out=found.high, where=is_inside)
        return found


def hull(*values: Array) -> Interval:
    return Interval(reduce(np.minimum, values), reduce(np.maximum, values))


class Span(NamedTuple):
    """Bounds on all elements. One that `is_observed` rests on the examples, not on a proof."""

    low: float = 0.0
    high: float = 0.0
    is_observed: bool = False

    @classmethod
    def of(cls, interval: Interval) -> Span:
        if not interval.low.size:
            return cls()
        low, high, _ = interval.as_disc() if interval.low.dtype.kind == "c" else interval
        least, most = float(low.min()), float(high.max())
        return cls(-inf, inf) if isnan(least) or isnan(most) else cls(least, most)

    @property
    def peak(self) -> float:
        return max(-self.low, self.high)

    def with_margin(self) -> Span:
        """What an observed span stands for."""
        margin = self.peak or 1
        return Span(self.low - margin, self.high + margin, is_observed=True)

    def __or__(self, other: Span) -> Span:
        return Span(min(self.low, other.low), max(self.high, other.high))

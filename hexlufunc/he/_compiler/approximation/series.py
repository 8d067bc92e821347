"""Chebyshev series in the clear: near-minimax ones of a function, and those that compose a sign."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import count
from math import floor, log2, sqrt
from typing import NamedTuple

import numpy as np
from numpy.fft import rfft  # now, as a lazy import could hang a forked child
from numpy.polynomial import Chebyshev

from hexlufunc.he._base.types import Array
from hexlufunc.he._circuits.signs import best_odd, flat_odd

_NODES = 8192
_ROUNDING = 2**-50  # a coefficient below this share of the largest is an error of the transform
_ROOM = 1.004  # above the values of a stage, as the next one grows quickly beyond 1
_LEAST_SIGN_ERROR = 2**-42


def expansion(f: Callable[[Array], Array], low: float, high: float) -> Array:
    """The coefficients of the interpolant at very many points, the ends among them.

    Cut short, it is within a small factor of the best polynomial. See Trefethen, "Approximation
    Theory and Approximation Practice", 2013, chapter 16.
    """
    share = np.cos(np.linspace(0, np.pi / 2, _NODES + 1)) ** 2
    values = f((low + (high - low) * share).clip(low, high))
    if not np.abs(values).max() < 2.0**500:
        return np.full(_NODES + 1, np.inf)
    coefficients = rfft(np.concatenate([values, values[-2:0:-1]])).real / _NODES
    coefficients[[0, -1]] /= 2
    coefficients[np.abs(coefficients) < _ROUNDING * np.abs(values).max()] = 0
    return coefficients


def errors_by_degree(coefficients: Array) -> Array:
    """A bound for each degree: all that is cut off. The last half stands for those beyond."""
    tails = np.cumsum(np.abs(coefficients[:0:-1]))[::-1]
    return np.asarray(tails + tails[_NODES // 2])


def is_continuous(f: Callable[[Array], Array], low: float, high: float) -> bool:
    """At a pole or a jump the coefficients do not fall."""
    coefficients = expansion(f, low, high)
    tail, head = errors_by_degree(coefficients)[_NODES // 4], np.abs(coefficients[1:64]).sum()
    return bool(np.isfinite(tail) and tail <= head / 128)


def widened(coefficients: Array, reach: float) -> Array:
    """The series of p(y / reach)."""
    if reach == 1:
        return coefficients
    return expansion(lambda y: Chebyshev(coefficients)(y / reach), -1, 1)[: len(coefficients)]


class Sign(NamedTuple):
    """In turn the stages take each value from `low` to 1 to within `error` of 1.

    The operand of each may be off by its `noise`.
    """

    stages: tuple[Array, ...]
    noises: tuple[float, ...]
    low: float
    error: float

    def __call__(self, y: Array) -> Array:
        for stage in self.stages:
            y = Chebyshev(stage)(y)
        return y

    def with_imaginary_noise(self, is_cleared: bool) -> Sign:
        """The stages leave room for real noise. Imaginary noise grows with their slopes instead,
        unless it `is_cleared` after each.

        At v + i e a stage of degree d is off by about (d e)**2 / (1 - v**2) / 4.
        """
        y = np.concatenate([np.linspace(0, 1, 4096), np.geomspace(self.low / 16, 1, 4096)])
        slopes, bearable = [], []
        for stage, room in zip(self.stages, (*self.noises[1:], 1), strict=True):
            width = np.sqrt(np.maximum(1 - y * y, _ROOM - 1)) / (len(stage) - 1)
            bearable.append(width * min(2 * sqrt(room), 1 / 4))
            slopes.append(np.abs(Chebyshev(stage).deriv()(y)))
            y = Chebyshev(stage)(y)
        noises, most = [], np.inf
        for noise, slope, own in list(zip(self.noises, slopes, bearable, strict=True))[::-1]:
            most = own if is_cleared else np.minimum(own, most / np.maximum(slope, 2**-30))
            noises.append(min(noise, float(np.min(most)) / 2))
        return self._replace(noises=tuple(noises[::-1]))

    def followed_by(self, degree: int) -> Sign:
        """The last stage is scaled down to end below 1, and another is added."""
        stages, low, noise = self.stages, self.low, 0.0
        if stages:
            top = (1 + self.error) * _ROOM
            stages, low = (*stages[:-1], stages[-1] / top), (1 - self.error) / top
            low -= (noise := min(low / 32, (_ROOM - 1) / 2))
        best = best_odd(low, degree) if low < 0.9 + 0.09 * (degree < 15) else flat_odd(degree)
        error = float(np.abs(best(np.geomspace(low, 1, 4096)) - 1).max())
        return Sign((*stages, best.coef), (*self.noises, noise), self.low, error)


@lru_cache(maxsize=1024)
def _best_sign(low: float, depth: int, first: int) -> Sign | None:
    """The most precise in so many levels, whose first stage takes `first` of them, or any for 0."""
    if not depth:
        return Sign((), (), low, 1 - low)
    forms = []
    for levels in (2, 3, 4):
        fits = depth > levels or (depth == levels and first in (0, levels))
        if fits and (before := _best_sign(low, depth - levels, first)):
            forms.append(before.followed_by(2**levels - 1))
    return min(forms, key=lambda x: x.error, default=None)


def _signs(low: float, first: int) -> Iterator[Sign]:
    return filter(None, (_best_sign(low, depth, first) for depth in count(2)))


def composed_sign(low: float, error: float, first: int) -> Sign | None:
    """The one of the fewest levels, for values from `low` to 1. None if doubles cannot hold it."""
    if min(error, 2**-12 * low) < _LEAST_SIGN_ERROR:
        return None
    rounded = 2 ** (floor(8 * log2(min(low, 0.5))) / 8)  # so that few are worked out
    return next(x for x in _signs(rounded, first) if x.error <= error)

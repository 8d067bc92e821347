"""Rotations that have no key of their own, as several in turn that have.

Steps are made up as change is, from the largest coin down. So near steps share the start of their
paths, and baby steps take the work of that start only once.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable, Mapping
from functools import lru_cache
from math import prod
from operator import index
from typing import TypeAlias

from hexlufunc.he._rlwe.rotations import slot_exponents

# For each element that lacks a key, those to apply in turn.
Paths: TypeAlias = Mapping[int, tuple[int, ...]]

_MOST_HOPS = 16


class NoPath(ValueError):
    """These keys cannot make up a rotation."""


@lru_cache(maxsize=4)
def _steps(n: int) -> dict[int, int]:
    """The step of each element that is a rotation, from -n/4 to n/4."""
    elements = slot_exponents(n).tolist()
    return {g: step - n // 2 * (step > n // 4) for step, g in enumerate(elements)}


class Detours:
    """The paths over the keys of these elements. Stored programs rely on them."""

    def __init__(self, n: int, elements: Iterable[int]) -> None:
        self._n, self.elements = n, frozenset(elements)
        steps = _steps(n) if self.elements else {}
        self._by_step = {steps[g]: g for g in self.elements if g in steps}
        self._coins = sorted(self._by_step)

    def _coin(self, step: int) -> int:
        """A step forward never overshoots. One back does if it must, and then goes forward."""
        place = bisect_right(self._coins, step)
        below, above = self._coins[place - 1 : place], self._coins[place : place + 1]
        coins = [x for x in below if x * step > 0] + [x for x in above if x < 0]
        return min(coins, key=lambda coin: abs(step - coin), default=0)

    def _path(self, g: int) -> tuple[int, ...]:
        step, path = _steps(self._n).get(g), list[int]()
        while step and (coin := self._coin(step)) and len(path) < _MOST_HOPS:
            step, path = step - coin, [*path, self._by_step[coin]]
        if step != 0:
            raise NoPath(f"This program asks for no keys that make up the Galois element {g}.")
        return tuple(path)

    def paths(self, elements: Iterable[int]) -> Paths:
        return {g: self._path(g) for g in elements if g != 1 and g not in self.elements}


def checked_paths(n: int, paths: Paths) -> Paths:
    for g, path in paths.items():
        if g == 1 or 1 in path or prod(map(index, path)) % (2 * n) != g:
            raise ValueError(
                f"The path {path} does not lead to the element {g}. That must be the product of "
                f"its elements modulo {2 * n}, and none may be 1."
            )
    return {g: tuple(path) for g, path in paths.items()}


def keyed(elements: Iterable[int], paths: Paths) -> set[int]:
    """The elements whose keys it takes to apply these."""
    return {hop for g in elements for hop in paths.get(g, (g,))} - {1}


def stations(elements: Iterable[int], paths: Paths) -> set[tuple[int, ...]]:
    """The different starts of their paths, the whole ones among them. Each takes a key switch."""
    whole = (paths.get(g, (g,)) for g in elements if g != 1)
    return {path[:end] for path in whole for end in range(1, len(path) + 1)}

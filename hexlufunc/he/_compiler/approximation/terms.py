"""Writing steps into a graph as arithmetic."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hexlufunc.he._base.types import Array
from hexlufunc.he._compiler import primitives
from hexlufunc.he._compiler.graph import Builder
from hexlufunc.he._compiler.primitives import Basis, Primitive


class Term(NamedTuple):
    """A node of a graph that grows. `watched` gathers those that the alarm is to sum."""

    builder: Builder
    number: int
    source: str
    watched: list[int]

    def _step(
        self, primitive: Primitive, *constants: float | Array, others: tuple[int, ...] = ()
    ) -> Term:
        arrays = map(np.asarray, constants)
        return self._replace(
            number=self.builder.add(primitive, [self.number, *others], *arrays, source=self.source)
        )

    def plus(self, number: float) -> Term:
        return self._step(primitives.ADD_PLAIN, float(number)) if number else self

    def times(self, other: Term | Array | float) -> Term:
        if isinstance(other, Term):
            return self._step(primitives.MULTIPLY, others=(other.number,))
        return self._step(primitives.MULTIPLY_PLAIN, np.asarray(other, float))

    def twice_real(self) -> Term:
        return self._step(primitives.TWICE_REAL)

    def cleared(self) -> Term:
        return self._step(primitives.CLEAR)

    def within(self, low: float, high: float, noise: float = 0, at_worst: float = 1) -> Term:
        """Its values are known to be there. If `noise` is given, that is the most they may have.

        With more than `at_worst`, the tolerance may fail at the function's steep end.
        """
        limits = noise, max(min(noise, at_worst), noise * 2**-100)
        return self._step(primitives.ASSUME, *map(float, (low, high, *limits)))

    def absorbing(self, noise: float) -> Term:
        """From -1 to 1. What follows has room for so much noise, and passes none of it on."""
        return self._step(primitives.ABSORB, -1.0, 1.0, float(noise), float(noise))

    def stretched(self, low: float, high: float) -> Term:
        """From this range to that from -1 to 1."""
        return self.times(2 / (high - low)).plus((low + high) / (low - high)).within(-1, 1)

    def series(self, coefficients: Array, basis: Basis = Basis.CHEBYSHEV) -> Term:
        if len(coefficients) < 3:
            return self.times(coefficients[1:].sum()).plus(coefficients[0])
        value = self._step(primitives.SERIES, coefficients, int(basis))
        if basis is Basis.WATCHED:
            index = 1 << (len(coefficients) - 1).bit_length() - 1
            self._step(primitives.POWER, index, others=(value.number,)).watch()
        return value

    def watch(self) -> None:
        """It must be a Chebyshev polynomial of even index, of an operand that is stretched."""
        self.watched.append(self.number)

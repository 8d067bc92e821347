"""The map from a polynomial's coefficients to its slots, as a product of a few sparse matrices.

It is a Fourier transform of p complex numbers, each made of the coefficients k and k + p. The slots
are in the order of the powers of 5, and the coefficients in bit-reversed order. Each factor merges
several stages of butterflies. See Chen, Chillotti and Song, "Improved Bootstrapping for Approximate
Homomorphic Encryption", 2019.

A matrix is a dict of diagonals, as `LinearMap` takes it. All factors here are unitary.
"""

from functools import reduce
from math import sqrt
from typing import TypeAlias

import numpy as np

import hexlufunc as hx
from hexlufunc.he._base.types import Array

Matrix: TypeAlias = dict[int, Array]


def product(a: Matrix, b: Matrix) -> Matrix:
    """The matrix that applies b, and then a."""
    length = max(map(len, [*a.values(), *b.values()]))
    result: Matrix = {}
    for i, x in a.items():
        for j, y in b.items():
            term = np.tile(x, length // len(x)) * np.roll(np.tile(y, length // len(y)), -i)
            result[i + j] = result.get(i + j, 0) + term
    return result


def adjoint(matrix: Matrix) -> Matrix:
    """The conjugate transpose, which inverts a unitary matrix."""
    return {-d: np.roll(row, d).conj() for d, row in matrix.items()}


def wrapped(matrix: Matrix, period: int) -> Matrix:
    """For slots that repeat with this period: diagonals that differ by it become one."""
    result: Matrix = {}
    for d, row in matrix.items():
        result[d % period] = result.get(d % period, 0) + row
    return result if len(result) < len(matrix) else matrix


def _butterflies(half: int) -> Matrix:
    """From (u, v) to (u + t v, u - t v), in each block of twice `half` slots."""
    exponents = hx.powmod(5, np.arange(half), 8 * half)
    t, one, zero = np.exp(2j * np.pi * exponents / (8 * half)), np.ones(half), np.zeros(half)
    halves = {0: (one, -t), half: (t, zero), -half: (zero, one)}
    return {d: np.concatenate(pair) / sqrt(2) for d, pair in halves.items()}


def stages_of(slots: int, count: int) -> list[range]:
    """Those of each factor, in the order in which they apply. The earlier have fewer, or none."""
    stages, found = range(slots.bit_length() - 1), []
    for left in range(count, 0, -1):
        found.append(stages[: len(stages) // left])
        stages = stages[len(found[-1]) :]
    return found


def factors(slots: int, count: int) -> list[Matrix]:
    stages = ([_butterflies(1 << k) for k in reversed(own)] for own in stages_of(slots, count))
    return [wrapped(reduce(product, own, {0: np.ones(1)}), slots) for own in stages]

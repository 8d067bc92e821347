"""Sums of products along an axis of a batch: with a plain matrix, or with other ciphertexts.

No slot moves, so they need no key. Each is a matrix product or an inner product on every limb.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

import hexlufunc as hx
from hexlufunc.he._base.types import Array, Shape
from hexlufunc.he._rlwe.objects import Batch, batch_item
from hexlufunc.he._rlwe.parameters import Parameters

# Weights that repeat after few slots have long runs of equal values in their transform, and each
# run is one matrix product. Below this length, inner products of whole polynomials are quicker.
SHORTEST_RUN = 32
_PIECE = 2048  # so many coefficients stay in the cache for several products; threads need more
_SHARED_PIECE = 512
_on_cache_lines = hx.MemoryPool(0).use  # it aligns, and keeps nothing


@dataclass(frozen=True, eq=False, repr=False)
class EncodedMatrix:
    """What `encode_matrix` gives, and `matmul_plain` takes."""

    __module__ = "hexlufunc.he"

    parameters: Parameters
    level: int
    scale: float
    _runs: Array  # (L, runs, rows, columns)

    @property
    def shape(self) -> Shape:
        """Its rows and its columns."""
        return self._runs.shape[2:]

    @property
    def nbytes(self) -> int:
        """The memory that it holds."""
        return int(self._runs.nbytes)

    def __sizeof__(self) -> int:
        return object.__sizeof__(self) + self.nbytes

    def __repr__(self) -> str:
        return f"<{self.parameters.scheme} EncodedMatrix of shape {self.shape}: level {self.level}>"


@dataclass(frozen=True, eq=False, repr=False)
class PreparedPlaintext:
    """What `prepare` gives, and `dot_plain` takes. Indexing selects from its batch."""

    __module__ = "hexlufunc.he"

    parameters: Parameters
    scale: float
    _factors: Array  # (..., L, n), transformed

    @property
    def shape(self) -> Shape:
        """The shape of the batch."""
        return self._factors.shape[:-2]

    @property
    def level(self) -> int:
        """The highest level that it serves."""
        return int(self._factors.shape[-2]) - 1

    @property
    def nbytes(self) -> int:
        """The memory that it holds."""
        return int(self._factors.nbytes)

    def __sizeof__(self) -> int:
        return object.__sizeof__(self) + self.nbytes

    def __getitem__(self, key: Any) -> PreparedPlaintext:
        return replace(self, _factors=batch_item(self._factors, 2, key))

    __len__, __bool__, __iter__ = Batch.__len__, Batch.__bool__, Batch.__iter__

    def __repr__(self) -> str:
        name = self.parameters.scheme
        return f"<{name} PreparedPlaintext of shape {self.shape}: level {self.level}>"


def empty_factors(ring: hx.Ring, batch: Shape) -> Array:
    """(..., L, n), laid out as `sum_plain_products` reads it along the first axis: in one sweep."""
    with _on_cache_lines():
        memory = np.empty((len(ring), *batch[1:], *batch[:1], ring.n), np.uint64)
    return np.moveaxis(np.moveaxis(memory, -2, 1) if batch else memory, 0, -2)


def count_of_runs(n: int, period: int) -> int:
    """How many values a limb needs, for a weight that repeats after so many slots."""
    if period == 1:
        return 1
    return 2 * period if 2 * period * SHORTEST_RUN <= n else n


def _pieces(ring: hx.Ring, piece: int = _PIECE) -> list[tuple[int, slice]]:
    length = piece if hx.get_num_threads() == 1 else ring.n
    starts = range(0, ring.n, length)
    return [(limb, slice(at, at + length)) for limb, at in product(range(len(ring)), starts)]


def multiply_matrix(ring: hx.Ring, runs: Array, cts: Array, out: Array) -> None:
    """Set `out`, (rows, ..., L, n), to the matrix times `cts`, (columns, ..., L, n).

    They must be transformed, unless there is one run.
    """
    if (count := runs.shape[1]) < ring.n:
        shape = len(ring), count, ring.n // count
        b, result = (np.moveaxis(x.reshape(*x.shape[:-2], *shape), 0, -2) for x in (cts, out))
        hx.matmulmod(runs, b, ring.moduli[:, None], out=result)
        return
    weights = np.expand_dims(runs.transpose(2, 3, 0, 1), tuple(range(2, cts.ndim - 1)))
    for limb, piece in _pieces(ring):
        part = ..., limb, piece
        hx.dotmod(weights[part], cts[part], ring.moduli[limb], axis=-cts.ndim + 1, out=out[part])


def sum_plain_products(ring: hx.Ring, factors: Array, cts: Array, out: Array) -> None:
    """Set `out`, (..., size, L, n), to the sum of the products. All is transformed.

    `factors` are (..., terms, L, n), and `cts` (..., terms, size, L, n).
    """
    is_shared = 0 in cts.strides[:-4]  # then the ciphertexts' pieces must stay in the cache too
    for limb, piece in _pieces(ring, _SHARED_PIECE if is_shared else _PIECE):
        part = ..., limb, piece
        hx.dotmod(factors[part][..., None, :], cts[part], ring.moduli[limb], axis=-3, out=out[part])


def sum_tensors(ring: hx.Ring, a: Array, b: Array, out: Array) -> None:
    """Set `out`, (..., 3, L, n), to the sum of the products of transformed pairs.

    `a` and `b` are (..., terms, 2, L, n).
    """
    for limb, piece in _pieces(ring):
        x, y, result = (part[..., limb, piece] for part in (a, b, out))
        q = ring.moduli[limb]
        four = hx.dotmod(x[..., :, None, :], y[..., None, :, :], q, axis=-4)
        result[..., 0, :], result[..., 2, :] = four[..., 0, 0, :], four[..., 1, 1, :]
        hx.addmod(four[..., 0, 1, :], four[..., 1, 0, :], q, out=result[..., 1, :])

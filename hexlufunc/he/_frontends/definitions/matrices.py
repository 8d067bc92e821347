"""`@` and `np.dot`."""

from __future__ import annotations

from operator import index
from typing import Any, NamedTuple

import numpy as np

from hexlufunc.he._base.types import Array, Shape
from hexlufunc.he._compiler import primitives
from hexlufunc.he._frontends.definitions.arithmetic import (
    multiply,
)
from hexlufunc.he._frontends.definitions.basics import (
    times_dense,
    times_sparse,
    with_ones,
)
from hexlufunc.he._frontends.definitions.sums import total
from hexlufunc.he._frontends.operand import Operand, apply, as_constant


class _Sparse(NamedTuple):
    """A sparse matrix of scipy, which stays sparse."""

    matrix: Any
    shape: Shape
    ndim: int = 2

    @property
    def T(self) -> _Sparse:
        return _Sparse(self.matrix.T, self.shape[::-1])


def is_sparse(item: object) -> bool:
    return hasattr(item, "tocoo")  # as those of scipy are


def _factor(x: Any, other: Any) -> Any:
    if is_sparse(x) and x.ndim == 2 and other.ndim:
        return _Sparse(x, x.shape)
    return (
        x if isinstance(x, Operand | _Sparse) else as_constant(x.toarray() if is_sparse(x) else x)
    )


def _times_matrix(x: Operand, axis: int, matrix: Array | _Sparse) -> Operand:
    along = range(axis, axis + 1), matrix.shape[1:]
    if not isinstance(matrix, _Sparse):
        return times_dense(x, *along, matrix)
    (rows := matrix.matrix.tocsr(copy=True)).sum_duplicates()
    found = rows.tocoo()
    return times_sparse(x, *along, found.row, found.col, as_constant(found.data))


def _check_lengths(a: Shape, b: Shape) -> None:
    if not a or not b:
        raise ValueError("A matrix product needs an axis in each operand. Use * for a number.")
    if a[-1] != b[max(len(b) - 2, 0)]:
        raise ValueError(
            f"The shapes {a} and {b} do not suit a matrix product: {a[-1]} is not "
            f"{b[max(len(b) - 2, 0)]}."
        )


def matmul(a: Any, b: Any) -> Operand:
    a, b = _factor(a, b), _factor(b, a)
    _check_lengths(a.shape, b.shape)
    rows, columns = a.shape[-2:-1], b.shape[-1:] if b.ndim > 1 else ()
    batches = (a.shape[:-2], b.shape[:-2])
    shape = (np.broadcast_shapes(*batches) if any(batches) else ()) + rows + columns
    if not isinstance(b, Operand) and b.ndim <= 2:
        product = _times_matrix(a, a.ndim - 1, b if columns else b[:, None])
    elif not isinstance(a, Operand) and a.ndim <= 2:
        product = _times_matrix(b, max(b.ndim - 2, 0), a.T if rows else a[:, None])
    else:
        left = with_ones(a, (*a.shape, 1))
        right = with_ones(b, (*b.shape[:-2], 1, *b.shape[-2:]) if columns else (*b.shape, 1))
        product = total(multiply(left, right), -2)
    result: Operand = with_ones(product, shape)
    return result


def dot(a: Any, b: Any) -> Operand:
    a, b = _factor(a, b), _factor(b, a)
    if not a.ndim or not b.ndim:
        return multiply(a, b)
    if b.ndim <= 2:
        return matmul(a, b)
    # Each row of `a` meets each matrix of `b`.
    a = as_constant(a.matrix.toarray()) if isinstance(a, _Sparse) else a
    product = matmul(with_ones(a, (*a.shape[:-1], *[1] * (b.ndim - 1), a.shape[-1])), b)
    result: Operand = with_ones(product, (*a.shape[:-1], *b.shape[:-2], b.shape[-1]))
    return result


def matrix_power(a: Operand, n: int) -> Operand:
    if a.ndim < 2 or a.shape[-1] != a.shape[-2] or index(n) < 0:
        raise ValueError(
            f"This takes square matrices and a power of 0 or more, not the shape {a.shape} and {n}."
        )
    if n < 2:
        identity = np.broadcast_to(np.eye(a.shape[-1], dtype=np.int64), a.shape)
        return a if n else apply(primitives.CONSTANT, [a], identity)
    half = matrix_power(a, n // 2)
    return matmul(half, matrix_power(a, n - n // 2) if n % 2 else half)

"""Sums, statistics and matrix products."""

from __future__ import annotations

from math import prod, sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from hexlufunc.he._base.types import Array, Shape
from hexlufunc.he._compiler import primitives
from hexlufunc.he._frontends.definitions.arithmetic import multiply, square, subtract
from hexlufunc.he._frontends.operand import Operand, apply, as_constant
from hexlufunc.he._packing.arithmetic import NEEDS_FLOATS


def _with_ones(x: Any, shape: Shape) -> Any:
    """For a shape that differs only in axes of length 1."""
    if shape == x.shape or not isinstance(x, Operand):
        return x if shape == x.shape else x.reshape(shape)
    return apply(primitives.RESHAPE, [x], np.array(shape, np.int64))


def _axes(x: Operand, axis: Any) -> tuple[int, ...]:
    return tuple(range(x.ndim)) if axis is None else normalize_axis_tuple(axis, x.ndim)


def total(a: Operand, axis: Any = None, *, keepdims: bool = False) -> Operand:
    axes = _axes(a, axis)
    # Their signs stay, as `Context.fit` asks what they would mean for an array with more axes.
    result = apply(primitives.SUM, [a], np.array(axes if axis is None else axis, np.int64, ndmin=1))
    kept = tuple(length for one, length in enumerate(a.shape) if one not in axes)
    return result if keepdims else _with_ones(result, kept)


def _count(x: Operand, axis: Any, name: str, ddof: float = 0) -> int:
    x._require_floats(f"A {name} is a float, {NEEDS_FLOATS} Or divide a sum once it is decrypted.")
    count = prod(x.shape[one] for one in _axes(x, axis))
    if count <= max(ddof, 0):
        raise ValueError(f"The {name} of {count} values is not defined: it needs over {ddof}.")
    return count


def mean(a: Operand, axis: Any = None, *, keepdims: bool = False) -> Operand:
    count = _count(a, axis, "mean")
    return multiply(total(a, axis, keepdims=keepdims), 1 / count)


def variance(a: Operand, axis: Any = None, *, ddof: float = 0, keepdims: bool = False) -> Operand:
    """By the definition. A context that was not fitted to that may lack its level or its keys.

    Then it is the mean square less the squared mean, which cancel far from zero.
    """
    count, sums = _count(a, axis, "variance", ddof), None
    if a._kind == "c":
        raise TypeError("var() takes real values. Encrypt the real and imaginary parts apart.")
    x = apply(primitives.CLEAR, [a])
    if a._centers_variance:
        deviations = subtract(x, mean(x, axis, keepdims=True))
        shares = square(multiply(deviations, 1 / sqrt(count - ddof)))
        result = total(shares, axis, keepdims=keepdims)
    else:
        # The square comes first, as it may lower x, and stored keys serve only the lower level.
        squares = multiply(total(square(x), axis, keepdims=keepdims), 1 / (count - ddof))
        sums = total(x, axis, keepdims=keepdims)
        result = subtract(squares, square(multiply(sums, 1 / sqrt(count * (count - ddof)))))
    a._note_variance(result, sums, count)
    return result


# ---- Matrix products ----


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
    given = np.array(axis), np.array(matrix.shape[1])
    if not isinstance(matrix, _Sparse):
        return apply(primitives.MATRIX, [x], matrix, *given, np.zeros(0, np.int64))
    (rows := matrix.matrix.tocsr(copy=True)).sum_duplicates()  # which also sorts them
    found = rows.tocoo()
    places = found.row.astype(np.int64) * matrix.shape[1] + found.col
    return apply(primitives.MATRIX, [x], as_constant(found.data), *given, places)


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
        left = _with_ones(a, (*a.shape, 1))
        right = _with_ones(b, (*b.shape[:-2], 1, *b.shape[-2:]) if columns else (*b.shape, 1))
        product = total(multiply(left, right), -2)
    result: Operand = _with_ones(product, shape)
    return result


def dot(a: Any, b: Any) -> Operand:
    a, b = _factor(a, b), _factor(b, a)
    if not a.ndim or not b.ndim:
        return multiply(a, b)
    if b.ndim <= 2:
        return matmul(a, b)
    # Each row of `a` meets each matrix of `b`.
    a = as_constant(a.matrix.toarray()) if isinstance(a, _Sparse) else a
    product = matmul(_with_ones(a, (*a.shape[:-1], *[1] * (b.ndim - 1), a.shape[-1])), b)
    result: Operand = _with_ones(product, (*a.shape[:-1], *b.shape[:-2], b.shape[-1]))
    return result

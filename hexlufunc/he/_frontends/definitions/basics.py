"""The primitives that take several constants, as the definitions call them."""

from __future__ import annotations

from collections.abc import Sequence
from math import prod
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from hexlufunc.he._base.host import check_memory
from hexlufunc.he._base.types import Array, Shape
from hexlufunc.he._compiler import primitives
from hexlufunc.he._frontends.operand import Operand, apply, as_constant
from hexlufunc.he._packing.matrix import Matrix

_ENTRY_BYTES = 80  # with the indices that it takes to build and to study a matrix


def as_operand(x: Any) -> Any:
    """An encrypted array as it is, and anything else as a plain one."""
    return x if isinstance(x, Operand) else as_constant(x)


def with_ones(x: Any, shape: Shape) -> Any:
    """For a shape that differs only in axes of length 1."""
    if shape == x.shape or not isinstance(x, Operand):
        return x if shape == x.shape else x.reshape(shape)
    return apply(primitives.RESHAPE, [x], np.array(shape, np.int64))


def axes_of(x: Operand, axis: Any) -> tuple[int, ...]:
    return tuple(range(x.ndim)) if axis is None else normalize_axis_tuple(axis, x.ndim)


def reduced(x: Operand, axes: tuple[int, ...], keepdims: bool) -> Any:
    return x if keepdims else with_ones(x, tuple(n for k, n in enumerate(x.shape) if k not in axes))


def transposed(x: Any, axes: Sequence[int]) -> Any:
    if list(axes) == sorted(axes) or not isinstance(x, Operand):
        return x if list(axes) == sorted(axes) else x.transpose(axes)
    return apply(primitives.TRANSPOSE, [x], np.array(axes, np.int64))


def check_entries(count: int, name: str) -> None:
    """Before a matrix with so many is built."""
    check_memory(_ENTRY_BYTES * count, f"The matrix of this {name}", "Apply it to shorter parts.")


def times_matrix(x: Operand, matrix: Matrix) -> Operand:
    return apply(primitives.MATRIX, [x], *primitives.as_constants(matrix))


def times_dense(x: Operand, axes: range, lengths: Shape, entries: Array) -> Operand:
    """The entries have the lengths of the axes, and then those that take their place."""
    rows = entries.reshape(prod(x.shape[k] for k in axes), prod(lengths))
    return times_matrix(x, Matrix(axes, lengths, rows))


def times_sparse(
    x: Operand, axes: range, lengths: Shape, rows: Any, columns: Any, entries: Any
) -> Operand:
    """Rows count the elements along the axes. The last three broadcast; a row below 0 is skipped.

    No two entries may share a place.
    """
    rows, columns, entries = np.broadcast_arrays(rows, columns, entries)
    is_kept = (rows >= 0) & (entries != 0)
    order = np.argsort(places := rows[is_kept].astype(np.int64) * prod(lengths) + columns[is_kept])
    return times_matrix(x, Matrix(axes, lengths, entries[is_kept][order], places[order]))

"""Running sums, differences, products along axes, and covariances."""

from __future__ import annotations

from functools import reduce
from math import comb, prod
from operator import getitem, index
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_index

from hexlufunc.he._compiler.graph import DTYPES
from hexlufunc.he._frontends.definitions.arithmetic import (
    add,
    conjugate,
    converted,
    multiply,
    subtract,
)
from hexlufunc.he._frontends.definitions.basics import (
    as_operand,
    axes_of,
    check_entries,
    reduced,
    times_dense,
    times_sparse,
    transposed,
    with_ones,
)
from hexlufunc.he._frontends.definitions.matrices import matmul
from hexlufunc.he._frontends.definitions.moves import flat, joined, moved
from hexlufunc.he._frontends.definitions.sums import mean, total
from hexlufunc.he._frontends.operand import Operand, as_constant

_LONGEST_SCAN, _RADIX = 1024, 32  # a longer running sum takes steps that each sum so many values


def _sliced(x: Operand, axis: int, part: slice) -> Any:
    return moved(getitem, x, (*[slice(None)] * axis, part))


def cumsum(a: Operand, axis: Any = None, dtype: Any = None) -> Operand:
    """A long one as in Hillis and Steele, "Data Parallel Algorithms", 1986, with a larger radix."""
    a = converted(flat(a) if axis is None or not a.ndim else a, dtype)
    axis = normalize_axis_index(axis or 0, a.ndim)
    axes, length = range(axis, axis + 1), a.shape[axis]
    if length <= _LONGEST_SCAN:
        return times_dense(a, axes, (length,), np.tri(length, dtype=np.int64).T)
    check_entries(length * _RADIX, "running sum")
    columns, stride = np.arange(length)[:, None], 1
    while stride < length:
        a = times_sparse(a, axes, (length,), columns - stride * np.arange(_RADIX), columns, 1)
        stride *= _RADIX
    return a


def diff(a: Any, n: int = 1, axis: int = -1, prepend: Any = None, append: Any = None) -> Any:
    """One matrix of binomial coefficients, for any order."""
    if index(n) < 0:
        raise ValueError(f"The order n={n} must not be negative.")
    axis = normalize_axis_index(axis, (a := as_operand(a)).ndim)
    if not n:
        return a
    if prepend is not None or append is not None:
        border = (*a.shape[:axis], 1, *a.shape[axis + 1 :])
        parts = [as_operand(x) for x in (prepend, a, append) if x is not None]
        parts = [x if x.ndim else x + np.zeros(border, np.int64) for x in parts]
        a = joined(np.concatenate, parts, axis)
    length = max(a.shape[axis] - n, 0)
    weights = as_constant([(-1) ** (n - k) * comb(n, k) for k in range(n + 1)])
    columns = np.arange(length)[:, None]
    return times_sparse(
        a, range(axis, axis + 1), (length,), columns + np.arange(n + 1), columns, weights
    )


def _product_along(x: Operand, axis: int) -> Operand:
    """By halving, at powers of two, which takes the fewest levels and rotations."""
    if (length := x.shape[axis]) == 1:
        return x
    half = 1 << (length - 1).bit_length() - 1
    first, rest = _sliced(x, axis, slice(half)), _sliced(x, axis, slice(half, None))
    if length == 2 * half:
        return _product_along(multiply(first, rest), axis)
    return multiply(_product_along(first, axis), _product_along(rest, axis))


def product(
    a: Operand, axis: Any = None, dtype: Any = None, *, keepdims: bool = False, initial: Any = None
) -> Any:
    x = converted(a, dtype)
    axes = axes_of(x, axis)
    start = as_constant(np.asarray(1 if initial is None else initial, DTYPES[x._kind]))
    if not prod(x.shape[k] for k in axes):
        return add(total(x, axes, keepdims=keepdims), start)
    x = multiply(reduce(_product_along, axes, x), start)
    return reduced(x, axes, keepdims)


def cov(
    m: Any, y: Any = None, rowvar: bool = True, bias: bool = False, ddof: Any = None
) -> Operand:
    """By the definition, so it is right far from zero."""

    def variables(x: Any) -> Any:
        if x.ndim > 2:
            raise ValueError(f"A covariance takes one or two axes, not the shape {x.shape}.")
        return with_ones(x, (1, x.size)) if x.ndim < 2 else x if rowvar else transposed(x, [1, 0])

    x = variables(as_operand(m))
    x = x if y is None else joined(np.concatenate, [x, variables(as_operand(y))])
    lost = int(not bias) if ddof is None else index(ddof)
    if (count := x.shape[1]) <= max(lost, 0):
        raise ValueError(f"The covariance of {count} values is not defined: it needs over {lost}.")
    deviations = subtract(x, mean(x, 1, keepdims=True))
    products = matmul(deviations, transposed(conjugate(deviations), [1, 0]))
    result: Operand = with_ones(
        multiply(products, 1 / (count - lost)), (x.shape[0],) * 2 * (x.shape[0] != 1)
    )
    return result


def trapezoid(y: Any, x: Any = None, dx: float = 1.0, axis: int = -1) -> Operand:
    y = as_operand(y)
    steps: Any = dx if x is None else np.diff(x, axis=axis if np.ndim(x) > 1 else 0)
    axis = normalize_axis_index(axis, y.ndim)
    if np.ndim(steps) == 1:
        steps = with_ones(as_operand(steps), (np.size(steps), *[1] * (y.ndim - axis - 1)))
    before = (slice(None),) * axis
    return total((y[(*before, slice(1, None))] + y[(*before, slice(-1))]) * (steps / 2), axis)

"""Sizes of arrays, and what is divided by one."""

from __future__ import annotations

from math import ceil, log2
from typing import Any

import numpy as np

from hexlufunc.he._base.types import Array
from hexlufunc.he._frontends.definitions.arithmetic import (
    add,
    multiply,
    real,
    square,
    squared_size,
    subtract,
)
from hexlufunc.he._frontends.definitions.basics import as_operand, axes_of, with_ones
from hexlufunc.he._frontends.definitions.comparisons import absolute, truth
from hexlufunc.he._frontends.definitions.functions import divide, of_one_value, power, require_real
from hexlufunc.he._frontends.definitions.moves import moved
from hexlufunc.he._frontends.definitions.orders import extreme
from hexlufunc.he._frontends.definitions.statistics import cov
from hexlufunc.he._frontends.definitions.sums import mean, total, variance
from hexlufunc.he._frontends.operand import Operand

_WIDEST_EXPONENT = 4.5  # of the values on the examples, from the mean of their line


def deviation(a: Operand, axis: Any = None, *, ddof: float = 0, keepdims: bool = False) -> Operand:
    a._require_ranges()
    return of_one_value(np.sqrt, variance(a, axis, ddof=ddof, keepdims=keepdims))


def norm(x: Operand, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    x._require_ranges()
    axes = axes_of(x, axis)
    np.linalg.norm(np.ones((1,) * x.ndim), ord, axis)  # raises if these do not fit
    x = x._as_floats()
    if ord in (None, "fro", "f") or (ord == 2 and len(axes) == 1):
        return of_one_value(np.sqrt, total(squared_size(x), axes, keepdims=keepdims))
    if len(axes) == 2:
        if ord not in (1, -1, np.inf, -np.inf):
            raise TypeError(
                f"The norm ord={ord!r} of a matrix needs its singular values. Use 'fro'."
            )
        sums = total(absolute(x), axes[abs(ord) != 1], keepdims=True)
        return extreme(ord > 0, sums, axes, keepdims=keepdims)
    if ord in (np.inf, -np.inf):
        return extreme(ord > 0, absolute(x), axes, keepdims=keepdims)
    if ord in (0, 1):
        return total(absolute(x) if ord else truth(x), axes, keepdims=keepdims)._as_floats()
    return power(total(power(squared_size(x), ord / 2), axes, keepdims=keepdims), 1 / ord)


def corrcoef(x: Any, y: Any = None, rowvar: bool = True) -> Operand:
    """Each variable is first scaled by its deviation on the examples, which changes no result."""

    def scaled(part: Any) -> Any:
        values = part._example() if isinstance(part, Operand) else part
        sizes = values.std(axis=-1 if rowvar else 0, keepdims=True) if values.ndim else 1
        return part / np.where(sizes, sizes, 1)

    c = cov(scaled(as_operand(x)), None if y is None else scaled(as_operand(y)), rowvar)
    factors = power(real(moved(np.diagonal, c) if c.ndim else c), -0.5)
    return multiply(multiply(c, factors), with_ones(factors, (*factors.shape, 1)[: c.ndim]))


def softmax(x: Operand, axis: Any, is_kept: Array) -> Operand:
    """Wide values are halved first, and each halving is undone by a square and a division.

    See Cho, Hanrot, Kim, Park and Stehle, "Fast and Accurate Homomorphic Softmax Evaluation", 2024.
    """
    require_real(x)
    if has_mask := not is_kept.all():
        shares = np.broadcast_to(is_kept, x.shape) * 1.0
        centre = total(multiply(x, shares / shares.sum(axis, keepdims=True)), axis, keepdims=True)
        x = multiply(subtract(x, centre), shares)
    else:
        x = subtract(x, mean(x, axis, keepdims=True))
    widest = float(np.nan_to_num(np.abs(x._example()).max()))
    halvings = min(ceil(log2(max(widest / _WIDEST_EXPONENT, 1))), 16)
    y = of_one_value(np.exp, multiply(x, 0.5**halvings))
    y = add(y, is_kept - 1.0) if has_mask else y  # those places had exp(0)
    for count in range(halvings + 1):
        y = square(y) if count else y
        y = divide(y, total(y, axis, keepdims=True))
    return y

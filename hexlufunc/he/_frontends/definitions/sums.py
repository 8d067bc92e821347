"""Sums, means and variances."""

from __future__ import annotations

from math import prod, sqrt
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from hexlufunc.he._compiler import primitives
from hexlufunc.he._compiler.graph import DTYPES
from hexlufunc.he._frontends.definitions.arithmetic import (
    add,
    converted,
    multiply,
    square,
    subtract,
)
from hexlufunc.he._frontends.definitions.basics import (
    as_operand,
    axes_of,
    with_ones,
)
from hexlufunc.he._frontends.definitions.functions import divide
from hexlufunc.he._frontends.definitions.moves import broadcast_to
from hexlufunc.he._frontends.operand import Operand, apply, as_constant
from hexlufunc.he._packing.arithmetic import NEEDS_FLOATS
from hexlufunc.he._schemes.values import as_array


def _mask(a: Operand, where: Any) -> Any:
    """It broadcasts to the shape of `a`."""
    if isinstance(where, Operand):
        where._require_ranges()
    mask: Any = where if isinstance(where, Operand) else as_array(where)
    if mask.dtype != bool:
        raise TypeError(f"where= must be of booleans, not of {mask.dtype}.")
    np.broadcast_to(np.broadcast_to(0, mask.shape), a.shape)  # raises unless it fits
    return mask


def total(
    a: Operand,
    axis: Any = None,
    dtype: Any = None,
    *,
    keepdims: bool = False,
    initial: Any = None,
    where: Any = True,
) -> Operand:
    if initial is not None:
        start = np.asarray(initial, dtype or DTYPES[a._kind])
        return add(total(a, axis, dtype, keepdims=keepdims, where=where), start)
    a, axes = converted(a, dtype), axes_of(a, axis)
    a = a if where is True or where is None else multiply(a, _mask(a, where))
    # Their signs stay, as `Context.fit` asks what they would mean for an array with more axes.
    result = apply(primitives.SUM, [a], np.array(axes if axis is None else axis, np.int64, ndmin=1))
    kept = tuple(length for one, length in enumerate(a.shape) if one not in axes)
    return result if keepdims else with_ones(result, kept)


def _count(x: Operand, axis: Any, name: str, ddof: float = 0) -> int:
    x._require_floats(f"A {name} is a float, {NEEDS_FLOATS} Or divide a sum once it is decrypted.")
    count = prod(x.shape[one] for one in axes_of(x, axis))
    if count <= max(ddof, 0):
        raise ValueError(f"The {name} of {count} values is not defined: it needs over {ddof}.")
    return count


def _weighted(a: Any, weights: Operand, axis: Any, keepdims: bool) -> tuple[Operand, Operand]:
    """The mean by encrypted weights, and their sums."""
    sums = total(weights, axis, keepdims=keepdims)
    return divide(total(multiply(a, weights), axis, keepdims=keepdims), sums), sums


def mean(
    a: Operand, axis: Any = None, dtype: Any = None, *, keepdims: bool = False, where: Any = True
) -> Operand:
    if dtype is not None and np.dtype(dtype).kind not in "fc":
        raise TypeError(f"A mean is a float, and no {np.dtype(dtype)}. Leave out dtype=.")
    a, count = converted(a, dtype), _count(a, axis, "mean")
    if where is True or where is None:
        return multiply(total(a, axis, keepdims=keepdims), 1 / count)
    if isinstance(mask := _mask(a, where), Operand):
        return _weighted(a, broadcast_to(mask, a.shape), axis, keepdims)[0]
    counts = np.broadcast_to(mask, a.shape).sum(axes_of(a, axis), keepdims=True)
    if not counts.all():
        raise ValueError("The mean of no values is not defined: where= must keep one of each line.")
    return total(multiply(a, mask / counts), axis, keepdims=keepdims)


def average(
    a: Any, axis: Any = None, weights: Any = None, returned: bool = False, *, keepdims: bool = False
) -> Any:
    if isinstance(weights, Operand):
        weights._require_ranges()
        if weights.shape != (a := as_operand(a)).shape:
            (one,) = normalize_axis_tuple(axis, a.ndim) if axis is not None else (-1,)
            if axis is None or weights.shape != a.shape[one : one + 1]:
                raise ValueError(f"The weights have shape {weights.shape}, and need {a.shape}.")
            weights = broadcast_to(
                with_ones(weights, weights.shape + (1,) * (a.ndim - one - 1)), a.shape
            )
        found = _weighted(a, weights, axis, keepdims)
        return (found[0], found[1]._as_floats()) if returned else found[0]
    if weights is None:
        result, sums = mean(a, axis, keepdims=keepdims), np.array(1.0 * _count(a, axis, "mean"))
    else:
        axes, given = axes_of(a, axis), as_constant(weights)
        if given.shape != a.shape:
            if axis is None or given.shape != tuple(a.shape[k] for k in axes):
                raise ValueError(
                    f"The weights have shape {given.shape}. They need that of the array, "
                    f"{a.shape}, or that of the axes that axis= names."
                )
            others = tuple(k for k in range(a.ndim) if k not in axes)
            given = np.expand_dims(given.transpose(np.argsort(axes)), others)
        _count(a, axis, "mean")
        if not (sums := (given * 1.0).sum(axes, keepdims=True)).all():
            raise ZeroDivisionError("The weights sum to zero, so they give no average.")
        result = total(multiply(a, given / sums), axis, keepdims=keepdims)
        sums = sums if keepdims else sums.squeeze(axes)
    return (result, np.broadcast_to(sums, result.shape).copy()[()]) if returned else result


def variance(a: Operand, axis: Any = None, *, ddof: float = 0, keepdims: bool = False) -> Operand:
    """By the definition. A context that was not fitted to that may lack its level or its keys.

    Then it is the mean square less the squared mean, which cancel far from zero.
    """
    count, sums = _count(a, axis, "variance", ddof), None
    if a._kind == "c":
        raise TypeError("var() takes real values. Write x.real.var() + x.imag.var().")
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

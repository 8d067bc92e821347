"""What moves elements, or puts plain ones among them. numpy does it to their indices instead."""

from __future__ import annotations

from collections.abc import Callable
from itertools import accumulate
from math import prod
from typing import Any

import numpy as np

from hexlufunc.he._base.types import Array
from hexlufunc.he._compiler import primitives
from hexlufunc.he._compiler.graph import DTYPES
from hexlufunc.he._frontends.definitions.arithmetic import add, multiply, positive
from hexlufunc.he._frontends.definitions.basics import times_sparse, with_ones
from hexlufunc.he._frontends.operand import Operand, apply, as_constant, order_of
from hexlufunc.he._schemes.values import as_array


def moved(function: Callable[..., Any], x: Any, /, *args: Any, **kwargs: Any) -> Any:
    """An array, or several if that is what the function gives."""
    given = [*args, *kwargs.values()]
    given += [part for one in given if isinstance(one, tuple) for part in one]
    if not isinstance(x, Operand) or any(isinstance(one, Operand) for one in given):
        raise TypeError("An index cannot be encrypted. Multiply by an encrypted mask, and sum.")
    before = x._indices()
    if isinstance(found := function(before, *args, **kwargs), list | tuple):
        return type(found)(_selected(x, before, np.asarray(part)) for part in found)
    return _selected(x, before, np.asarray(found))


def _selected(x: Operand, before: Array, indices: Array) -> Operand:
    result = apply(primitives.SELECT, [x], indices)
    result._order = order_of(indices)
    if np.may_share_memory(indices, before):
        result._note_view(x, indices)
    return result


def joined(function: Callable[..., Any], arrays: Any, /, *args: Any, **kwargs: Any) -> Operand:
    if isinstance(arrays, Operand):  # a sequence of its rows
        whole: Operand = moved(function, arrays, *args, **kwargs)
        return whole
    encrypted = [x for x in arrays if isinstance(x, Operand)]

    def part(x: Any) -> Operand:
        if isinstance(x, Operand):
            return x
        made = apply(primitives.CONSTANT, encrypted, values := as_constant(x))
        made._order = order_of(values)
        return made

    parts = [part(x) for x in arrays]
    starts = accumulate((x.size for x in parts), initial=0)
    indices = function(
        [x._indices() + k for x, k in zip(parts, starts, strict=False)], *args, **kwargs
    )
    result = apply(primitives.SELECT, parts, indices)
    result._order = order_of(indices)
    return result


def flat(x: Any) -> Any:
    if not isinstance(x, Operand):
        return x.ravel()
    return with_ones(x, (x.size,)) if x.size in (1, *x.shape) and x.size else moved(np.ravel, x)


def each_moved(function: Callable[..., Any], *arrays: Any) -> Any:
    """For `np.atleast_2d` and its like."""
    found = tuple(moved(function, x) if isinstance(x, Operand) else function(x) for x in arrays)
    return found if len(found) > 1 else found[0]


def append(arr: Any, values: Any, axis: Any = None) -> Operand:
    return joined(lambda parts: np.append(parts[0], parts[1], axis), [arr, values])


def broadcast_to(array: Operand, shape: Any, subok: bool = False) -> Operand:
    """A sum with zeros takes a rotation for each doubling, and a move one for each copy."""
    indices = np.broadcast_to(array._indices(), shape)
    result = (
        positive(array)
        if indices.shape == array.shape
        else add(array, np.zeros(indices.shape, np.int64))
    )
    result._note_view(array, indices)
    return result


def where(condition: Any, x: Any, y: Any) -> Operand:
    """By a plain condition."""
    mask = np.asarray(as_array(condition), bool)
    terms = [
        multiply(part, own) if isinstance(part, Operand) else np.where(own, as_array(part), 0)
        for part, own in ((x, mask), (y, ~mask))
    ]
    return add(*terms)


def triangle(function: Callable[..., Any], m: Operand, k: int = 0) -> Operand:
    """For `np.triu` and `np.tril`."""
    return multiply(m, function(np.ones(m.shape[-2:], np.int64), k))


def _scattered(x: Operand, axes: range, indices: Array) -> Operand:
    """These elements along the axes, and zero where an index is -1."""
    columns = np.arange(indices.size).reshape(indices.shape)
    return times_sparse(x, axes, indices.shape, indices, columns, 1)


def diag(v: Operand, k: int = 0) -> Any:
    if v.ndim != 1:
        return moved(np.diag, v, k)
    return _scattered(v, range(1), np.diag(np.arange(1, v.size + 1), k) - 1)


def pad(array: Operand, pad_width: Any, mode: str = "constant", **kwargs: Any) -> Any:
    if mode in ("edge", "wrap", "reflect", "symmetric") and kwargs.get("reflect_type") != "odd":
        return moved(np.pad, array, pad_width, mode, **kwargs)
    if mode not in ("constant", "empty"):
        raise TypeError(
            f"np.pad cannot take {kwargs.get('reflect_type', mode)!r} on an encrypted array. "
            "Compute the border, and join it on with np.concatenate()."
        )
    if not array.ndim:
        return positive(array)
    # One element shows how wide each side is, whichever way the widths were given.
    sample = np.pad(np.ones((1,) * array.ndim, bool), pad_width)
    before = np.argwhere(sample)[0]
    widths = np.transpose([before, np.subtract(sample.shape, before) - 1])
    changed = np.flatnonzero(widths.sum(axis=1))
    if not len(changed):
        return positive(array)
    axes = range(changed[0], changed[-1] + 1)
    shape = array.shape[axes.start : axes.stop]
    indices = np.pad(np.arange(prod(shape)).reshape(shape), widths[axes], constant_values=-1)
    padded = _scattered(array, axes, indices)
    if not kwargs:
        return padded
    border = np.pad(np.zeros(array.shape, DTYPES[array._kind]), widths, **kwargs)
    return add(padded, border) if border.any() else padded

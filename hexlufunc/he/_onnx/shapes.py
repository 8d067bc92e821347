"""The operators that move values, make plain ones, or reduce along axes."""

from __future__ import annotations

from functools import partial
from math import prod
from typing import Literal

import numpy as np

from hexlufunc.he._base.types import Array
from hexlufunc.he._onnx.values import (
    Operator,
    Tensor,
    check_size,
    is_plain,
    listed,
    log_sum_exp,
    looked_up,
)


def _reshape(x: Tensor, shape: Tensor, *, allowzero: int = 0) -> Tensor:
    lengths = [y if y or allowzero else x.shape[k] for k, y in enumerate(listed(shape))]
    return x.reshape(lengths)


def _flatten(x: Tensor, *, axis: int = 1) -> Tensor:
    return x.reshape(prod(x.shape[:axis]), prod(x.shape[axis:]))


def _squeeze(x: Tensor, axes: Tensor = None) -> Tensor:
    return np.squeeze(x, None if axes is None else tuple(listed(axes)))


def _split(
    x: Tensor, split: Tensor = None, *, axis: int = 0, num_outputs: int = 1
) -> tuple[Tensor, ...]:
    """The importer counts the outputs, if the node does not."""
    sizes = [-(-x.shape[axis] // num_outputs)] * num_outputs if split is None else listed(split)
    return tuple(np.split(x, np.cumsum(sizes[:-1], dtype=int).tolist(), axis))


def _slice(
    x: Tensor, starts: Tensor, ends: Tensor, axes: Tensor = None, steps: Tensor = None
) -> Tensor:
    key, count = [slice(None)] * x.ndim, len(listed(starts))
    along = range(count) if axes is None else listed(axes)
    strides = [1] * count if steps is None else listed(steps)
    for axis, start, end, step in zip(along, listed(starts), listed(ends), strides, strict=True):
        key[axis] = slice(max(start, -x.shape[axis]), end, step)
    return x[tuple(key)]


def _cut(x: Tensor, widths: Array) -> Tensor:
    """By those that are negative."""
    key = tuple(slice(max(-a, 0), min(b, 0) or None) for a, b in widths.tolist())
    return x[key] if (widths < 0).any() else x


def _pad(
    x: Tensor,
    pads: Tensor,
    value: Tensor = None,
    axes: Tensor = None,
    *,
    mode: Literal["constant", "edge", "reflect", "wrap"] = "constant",
) -> Tensor:
    widths = np.zeros((x.ndim, 2), int)
    widths[slice(None) if axes is None else listed(axes)] = np.reshape(listed(pads), (2, -1)).T
    check_size(x.shape + widths.clip(0).sum(axis=1, dtype=float))
    if mode != "constant":
        return np.pad(_cut(x, widths), widths.clip(0), mode)
    options = {} if value is None else {"constant_values": np.ravel(value)[0]}
    return _cut(np.pad(x, widths.clip(0), **options), widths)


def _gather(table: Tensor, places: Tensor, *, axis: int = 0) -> Tensor:
    """Encrypted places must count from the start. So their range ends where the table does."""
    if not is_plain(places):
        cure = "Pass places within the table, and none that is negative"
        places._note_domain(0, table.shape[axis] - 1, cure, "table")
    return looked_up(table, places, axis)


def _gather_elements(x: Tensor, places: Tensor, *, axis: int = 0) -> Tensor:
    key = (slice(None if k == axis % x.ndim else y) for k, y in enumerate(places.shape))
    return np.take_along_axis(x[tuple(key)], np.reshape(listed(places), places.shape), axis)


def _triangle(x: Tensor, k: Tensor = 0, *, upper: int = 1) -> Tensor:
    return (np.triu if upper else np.tril)(x, listed(k)[0])


def _constant(
    *,
    value: Tensor = None,
    value_float: Tensor = None,
    value_floats: Tensor = None,
    value_int: Tensor = None,
    value_ints: Tensor = None,
) -> Tensor:
    given = (value, value_float, value_floats, value_int, value_ints)
    return np.asarray(next(x for x in given if x is not None))


def _expand(x: Tensor, shape: Tensor) -> Tensor:
    check_size(whole := np.broadcast_shapes(x.shape, listed(shape)))
    return np.broadcast_to(x, whole)


def _tile(x: Tensor, repeats: Tensor) -> Tensor:
    check_size([*x.shape, *listed(repeats)])
    return np.tile(x, listed(repeats))


def _full(shape: Tensor, *, value: Tensor = 0.0) -> Tensor:
    check_size(listed(shape))
    return np.full(listed(shape), np.ravel(value)[0])


def _range(start: Tensor, limit: Tensor, delta: Tensor, *, stash_type: int = 1) -> Tensor:
    check_size([(limit - start) / delta])
    return np.arange(start, limit, delta)


def _running_sum(x: Tensor, axis: Tensor, *, exclusive: int = 0, reverse: int = 0) -> Tensor:
    along = listed(axis)[0]
    sums = np.flip(np.cumsum(np.flip(x, along), along), along) if reverse else np.cumsum(x, along)
    return sums - x if exclusive else sums


# ---- Reductions ----


def _reduced(
    rule: Operator,
    x: Tensor,
    axes: Tensor = None,
    *,
    keepdims: int = 1,
    noop_with_empty_axes: int = 0,
) -> Tensor:
    along = () if axes is None else tuple(listed(axes))
    return rule(x, along if along or noop_with_empty_axes else None, keepdims=bool(keepdims))


def _place(
    rule: Operator, x: Tensor, *, axis: int = 0, keepdims: int = 1, select_last_index: int = 0
) -> Tensor:
    found = rule(np.flip(x, axis) if select_last_index else x, axis, keepdims=bool(keepdims))
    return x.shape[axis] - 1 - found if select_last_index else found


_REDUCTIONS: dict[str, Operator] = {
    "LogSumExp": log_sum_exp,
    "Sum": np.sum,
    "Mean": np.mean,
    "Prod": np.prod,
    "Max": np.max,
    "Min": np.min,
    "SumSquare": lambda x, axes, keepdims: np.sum(x * x, axes, keepdims=keepdims),
    "L1": lambda x, axes, keepdims: np.sum(abs(x), axes, keepdims=keepdims),
    "L2": lambda x, axes, keepdims: np.sqrt(np.sum(x * x, axes, keepdims=keepdims)),
}

OPERATORS: dict[str, Operator] = {
    "Reshape": _reshape,
    "Flatten": _flatten,
    "Squeeze": _squeeze,
    "Unsqueeze": lambda x, axes: np.expand_dims(x, tuple(listed(axes))),
    "Transpose": lambda x, *, perm=None: np.transpose(x, perm),
    "Concat": lambda *xs, axis: np.concatenate(xs, axis),
    "Split": _split,
    "Slice": _slice,
    "Pad": _pad,
    "Gather": _gather,
    "GatherElements": _gather_elements,
    "Expand": _expand,
    "Tile": _tile,
    "Trilu": _triangle,
    "CumSum": _running_sum,
    "Shape": lambda x, *, start=0, end=None: np.array(x.shape[start:end], np.int64),
    "Size": lambda x: np.array(x.size),
    "Constant": _constant,
    "ConstantOfShape": _full,
    "Range": _range,
    **{f"Reduce{name}": partial(_reduced, rule) for name, rule in _REDUCTIONS.items()},
    "ArgMax": partial(_place, np.argmax),
    "ArgMin": partial(_place, np.argmin),
}

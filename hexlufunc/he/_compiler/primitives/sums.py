"""Sums along axes: of values, and of the products of two arrays."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from math import prod

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from hexlufunc.he._base.types import Array, Shape
from hexlufunc.he._compiler.intervals import Interval
from hexlufunc.he._compiler.primitives.record import (
    Primitive,
    only_shape,
    pair_shape,
    require,
    rising,
)
from hexlufunc.he._packing.dots import DOT_METHODS, dot, dot_choices
from hexlufunc.he._packing.packed import Packed, summed

# ---- Sums: the axes, which stay with the length 1 ----


def summed_axes(axes: Array, ndim: int) -> tuple[int, ...]:
    require(axes.ndim == 1 and len(axes) <= ndim and (abs(axes + 0.5) < ndim).all())
    return normalize_axis_tuple(axes.tolist(), ndim)


def _sum_shape(shapes: Sequence[Shape], axes: Array) -> Shape:
    gone = summed_axes(axes, len(shape := only_shape(shapes)))
    return tuple(1 if axis in gone else length for axis, length in enumerate(shape))


SUM = rising(
    "sum",
    "i",
    _sum_shape,
    lambda xs, axes: xs[0].sum(summed_axes(axes, xs[0].ndim - 1), keepdims=True),
    lambda ev, xs, axes: summed(ev, xs[0], summed_axes(axes, xs[0].ndim)),
)

# ---- The sum of the products of two arrays, which is never held whole ----


def _dot_shape(shapes: Sequence[Shape], axes: Array) -> Shape:
    require(axes.size and prod(shape := pair_shape(shapes)))
    return _sum_shape([shape], axes)


def _dot(a: Array, b: Array, axes: Array) -> Array:
    """As a stack of matrix products."""
    shape = np.broadcast_shapes(a.shape, b.shape)
    a, b = (x.reshape((1,) * (len(shape) - x.ndim) + x.shape) for x in (a, b))
    inner = summed_axes(axes, len(shape) - 1)
    lone = tuple(k for k in inner if a.shape[k] != b.shape[k])
    a, b = (x.sum(lone, keepdims=True) if lone else x for x in (a, b))
    outer = [k for k in range(len(shape)) if k not in inner]
    stack = [k for k in outer if a.shape[k] == b.shape[k]]
    rows, columns = ([k for k in outer if x.shape[k] > y.shape[k]] for x, y in ((a, b), (b, a)))

    def matrices(x: Array, *groups: Sequence[int]) -> Array:
        moved = np.moveaxis(x, order := [k for y in groups for k in y], range(len(order)))
        return np.ascontiguousarray(moved).reshape([prod(x.shape[k] for k in y) for y in groups])

    product = matrices(a, stack, rows, inner) @ matrices(b, stack, inner, columns)
    order = [*stack, *rows, *columns]
    product = product.reshape([shape[k] for k in order]).transpose(np.argsort(order))
    return np.expand_dims(product, inner)


def _dot_interval(xs: Sequence[Interval], axes: Array) -> Interval:
    """Where the products would be too many: the narrower of two bounds, from matrix products.

    For the first see Rump, "Fast and Parallel Interval Arithmetic", 1999.
    """
    (a, b), times = xs, partial(_dot, axes=axes)
    if prod(np.broadcast_shapes(a.low.shape, b.low.shape)) <= max(a.low.size, b.low.size, 2**16):
        return SUM.interval([a.square() if a is b else a.times(b)], axes)
    (x, dx), (y, dy) = (((k.high + k.low) / 2, (k.high - k.low) / 2) for k in xs)
    middle, radius = times(x, y), times(abs(x), dy) + times(dx, abs(y) + dy)
    (p, m), (q, n) = ((np.maximum(k.high, 0), np.maximum(-k.low, 0)) for k in xs)
    low, high = -times(p, n) - times(m, q), times(p, q) + times(m, n)
    return Interval(np.maximum(middle - radius, low), np.minimum(middle + radius, high))


def _dot_gain(xs: Sequence[Interval], axes: Array) -> Array:
    """A mask that merges the results may let in a part of any of them."""
    sizes = _dot(abs(xs[0].extreme), abs(xs[1].extreme), axes)
    return np.asarray(sizes.max(tuple(range(sizes.ndim - 1)), keepdims=True))


def _axes_of(xs: Sequence[Packed], axes: Array) -> tuple[int, ...]:
    return summed_axes(axes, max(x.ndim for x in xs))


DOT = Primitive(
    "dot",
    "i",
    _dot_shape,
    plain=lambda xs, axes: _dot(xs[0], xs[1], axes),
    interval=_dot_interval,
    tangent=lambda xs, errors, axes: (
        _dot(xs[0].extreme, errors[1], axes) + _dot(errors[0], xs[1].extreme, axes)
    ),
    gain=_dot_gain,
    lower=lambda ev, xs, axes, *choice: dot(ev, xs[0], xs[1], _axes_of(xs, axes), *choice),
    choices=lambda ev, xs, wanted, axes: dot_choices(ev, xs[0], xs[1], _axes_of(xs, axes)),
    methods=DOT_METHODS,
)

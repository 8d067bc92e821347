"""Steps that move values, make plain ones, or leave them as they are."""

from __future__ import annotations

from collections.abc import Sequence
from math import prod

import numpy as np

from hexlufunc.he._base.types import Array, Shape
from hexlufunc.he._compiler.primitives.record import (
    only_shape,
    require,
    rising,
    unchanging,
)
from hexlufunc.he._packing import arithmetic
from hexlufunc.he._packing.evaluator import Evaluator
from hexlufunc.he._packing.layout import fresh_layout
from hexlufunc.he._packing.packed import (
    Packed,
    bootstrapped,
    cleaned,
    resolved,
    selected,
    transposed,
)
from hexlufunc.he._packing.replies import fit_to_send


def _select_shape(shapes: Sequence[Shape], indices: Array) -> Shape:
    size = sum(map(prod, shapes))
    require(shapes and (not indices.size or 0 <= indices.min() <= int(indices.max()) < size))
    return indices.shape


def _select(xs: Sequence[Array], indices: Array) -> Array:
    flat = [x.reshape(prod(x.shape[:-1]), x.shape[-1]) for x in xs]
    return np.asarray((flat[0] if len(xs) == 1 else np.concatenate(flat)).take(indices, axis=0))


def _reshape_shape(shapes: Sequence[Shape], shape: Array) -> Shape:
    require(
        shape.ndim == 1 and shape[shape != 1].tolist() == [x for x in only_shape(shapes) if x != 1]
    )
    return tuple(shape.tolist())


def _transposed_shape(shapes: Sequence[Shape], axes: Array) -> Shape:
    shape = only_shape(shapes)
    require(axes.ndim == 1 and sorted(axes.tolist()) == list(range(len(shape))))
    return tuple(shape[axis] for axis in axes.tolist())


def _constant_shape(shapes: Sequence[Shape], values: Array) -> Shape:
    require(shapes)
    return values.shape


def _lower_constant(ev: Evaluator, xs: Sequence[Packed], values: Array) -> Packed:
    like = max(xs, key=lambda x: ev.height(x.value))
    return arithmetic.constant(ev, like, fresh_layout(values.shape, ev.slots), values)


def _lower_fill(ev: Evaluator, xs: Sequence[Packed], number: Array) -> Packed:
    return arithmetic.constant(ev, xs[0], arithmetic.layout_within(xs[0], xs[0].shape), number)


# The indices count through the operands in turn, each in C order.
SELECT = rising("select", "i", _select_shape, _select, selected)
# To a shape that differs only in axes of length 1.
RESHAPE = rising(
    "reshape",
    "i",
    _reshape_shape,
    lambda xs, shape: xs[0].reshape(*shape.tolist(), xs[0].shape[-1]),
    lambda ev, xs, shape: xs[0].with_ones(tuple(shape.tolist())),
)
TRANSPOSE = rising(
    "transpose",
    "i",
    _transposed_shape,
    lambda xs, axes: xs[0].transpose(*axes.tolist(), -1),
    lambda ev, xs, axes: transposed(xs[0], axes.tolist()),
)
# Plain values, at the level of the highest operand.
CONSTANT = rising(
    "constant",
    "n",
    _constant_shape,
    lambda xs, values: values[..., None].repeat(xs[0].shape[-1], axis=-1),
    _lower_constant,
)
# One number, in the shape and the layout of the operand.
FILL = rising("fill", "n", only_shape, lambda xs, number: np.full(xs[0].shape, number), _lower_fill)

# ---- Steps that leave the values as they are ----


def _lower_refresh(ev: Evaluator, xs: Sequence[Packed], levels: Array) -> Packed:
    ev.refresh(xs[0].value, int(levels))
    return xs[0]


def _lower_level(ev: Evaluator, xs: Sequence[Packed], halves: Array) -> Packed:
    value = ev.below_top(xs[0].value, int(halves) / 2)
    return xs[0] if value is xs[0].value else Packed(value, xs[0].layout)


def _cubes(x: Array) -> Array:
    return np.asarray(_cubes(x.real) + 1j * _cubes(x.imag) if np.iscomplexobj(x) else x * x * x)


def _lower_bootstrap(ev: Evaluator, xs: Sequence[Packed], bound: Array, halves: Array) -> Packed:
    return _lower_level(ev, [bootstrapped(ev, xs[0], float(bound.real))], halves)


# Carry out the moves that were only noted.
PLACE = unchanging("place", "", lambda ev, xs: resolved(ev, xs[0]))
# Also clear junk, which would grow in a power of floats.
CLEAR = unchanging(
    "clear", "", lambda ev, xs: resolved(ev, *xs) if ev.is_exact else cleaned(ev, resolved(ev, *xs))
)
# Relinearise and rescale a product now, once for all the steps that take it.
SETTLE = unchanging("settle", "", lambda ev, xs: Packed(ev.settled(xs[0].value), xs[0].layout))
REFRESH = unchanging("refresh", "i", _lower_refresh)
# Go down to so many half levels below the top.
DESCEND = unchanging("descend", "i", _lower_level)
# The same after a bootstrap of values up to a bound. Its sine bends them by their cubes.
BOOTSTRAP = unchanging("bootstrap", "ni", _lower_bootstrap)._replace(
    gain=lambda xs, bound, _: _cubes(xs[0].extreme / bound) * bound
)
# The same for a result, which is first made fit to send.
FINISH = unchanging(
    "finish", "i", lambda ev, xs, halves: _lower_level(ev, [fit_to_send(ev, xs[0])], halves)
)

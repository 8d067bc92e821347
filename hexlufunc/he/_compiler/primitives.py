"""The steps that all functions are made of, each with all its rules.

In the clear a value has one more axis than its step, at the end, for several inputs at once.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from math import prod
from typing import NamedTuple, NoReturn

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from hexlufunc.he._base.types import Array, Shape
from hexlufunc.he._circuits.polynomials import Series
from hexlufunc.he._compiler.intervals import Interval
from hexlufunc.he._packing import arithmetic
from hexlufunc.he._packing.evaluator import Evaluator
from hexlufunc.he._packing.layout import fresh_layout
from hexlufunc.he._packing.packed import Packed, cleaned, resolved, selected, summed
from hexlufunc.he._packing.products import Matrix, contracted


def _no_rule(*_: object) -> NoReturn:
    raise ValueError("this step has no such rule")


class Primitive(NamedTuple):
    """Each rule takes a list with an item for each operand, and then the constants.

    Its cost is not among the rules: a rehearsal of `lower` counts that.
    """

    name: str  # stored programs have it
    constants: str  # for each, "i" if it holds indices and "n" if numbers
    shape: Callable[..., Shape]  # it raises ValueError for what does not fit
    plain: Callable[..., Array]
    interval: Callable[..., Interval]
    tangent: Callable[..., Array]  # its error, from the operands' intervals and then their errors
    gain: Callable[
        ..., Array
    ]  # from those intervals, what multiplies the rounding of its constants
    lower: Callable[..., Packed]  # on ciphertexts; an evaluator comes first
    inner_gain: Callable[..., Array] = (
        _no_rule  # likewise for the roundings within it, if it has any
    )


def _require(condition: object) -> None:
    if not condition:
        raise ValueError("its operands and constants do not fit each other")


def _only(shapes: Sequence[Shape], *numbers: Array) -> Shape:
    _require(len(shapes) == 1 and not any(x.ndim for x in numbers))
    return shapes[0]


def _pair(shapes: Sequence[Shape]) -> Shape:
    _require(len(shapes) == 2)
    return shapes[0] if shapes[0] == shapes[1] else np.broadcast_shapes(*shapes)


def _with_plain(shapes: Sequence[Shape], values: Array) -> Shape:
    return _pair([_only(shapes), values.shape or shapes[0]])


def _unit_gain(*_: object) -> Array:
    return np.ones(1)


def _rising(
    name: str,
    constants: str,
    shape: Callable[..., Shape],
    plain: Callable[..., Array],
    lower: Callable[..., Packed],
) -> Primitive:
    """One that only moves and adds its operands, and may add numbers to them."""

    def interval(xs: Sequence[Interval], *given: Array) -> Interval:
        return Interval(plain([x.low for x in xs], *given), plain([x.high for x in xs], *given))

    def tangent(xs: Sequence[Interval], errors: Sequence[Array], *given: Array) -> Array:
        pairs = zip(given, constants, strict=True)
        return plain(errors, *(np.zeros(x.shape) if kind == "n" else x for x, kind in pairs))

    return Primitive(name, constants, shape, plain, interval, tangent, _unit_gain, lower)


def _unchanging(name: str, constants: str, lower: Callable[..., Packed]) -> Primitive:
    return _rising(name, constants, _only, lambda xs, *_: xs[0], lower)


# ---- Arithmetic ----

ADD = _rising("add", "", _pair, lambda xs: xs[0] + xs[1], lambda ev, xs: arithmetic.add(ev, *xs))
ADD_PLAIN = _rising(
    "add_plain",
    "n",
    _with_plain,
    lambda xs, values: xs[0] + values[..., None],
    lambda ev, xs, values: arithmetic.add_plain(ev, xs[0], values),
)
SUBTRACT = Primitive(
    "subtract",
    "",
    _pair,
    plain=lambda xs: xs[0] - xs[1],
    interval=lambda xs: ADD.interval([xs[0], xs[1].negative()]),
    tangent=lambda xs, errors: errors[0] - errors[1],
    gain=_unit_gain,
    lower=lambda ev, xs: arithmetic.add(ev, xs[0], xs[1], subtract=True),
)
NEGATIVE = Primitive(
    "negative",
    "",
    _only,
    plain=lambda xs: -xs[0],
    interval=lambda xs: xs[0].negative(),
    tangent=lambda xs, errors: -errors[0],
    gain=_unit_gain,
    lower=lambda ev, xs: Packed(ev.negate(xs[0].value), xs[0].layout),
)
MULTIPLY = Primitive(
    "multiply",
    "",
    _pair,
    plain=lambda xs: xs[0] * xs[1],
    interval=lambda xs: xs[0].square() if xs[0] is xs[1] else xs[0].times(xs[1]),
    tangent=lambda xs, errors: xs[0].extreme * errors[1] + xs[1].extreme * errors[0],
    gain=_unit_gain,
    lower=lambda ev, xs: arithmetic.multiply(ev, *xs),
)
MULTIPLY_PLAIN = Primitive(
    "multiply_plain",
    "n",
    _with_plain,
    plain=lambda xs, values: xs[0] * values[..., None],
    interval=lambda xs, values: xs[0].times(Interval.point(values[..., None])),
    tangent=lambda xs, errors, values: errors[0] * values[..., None],
    gain=lambda xs, values: xs[0].extreme,
    lower=lambda ev, xs, values: arithmetic.multiply_plain(ev, xs[0], values),
)

# ---- Polynomials: the coefficients, and whether they are Chebyshev's ----


def _series(coefficients: Array, is_chebyshev: Array) -> Series:
    return Series(coefficients, bool(is_chebyshev))


def _series_shape(shapes: Sequence[Shape], coefficients: Array, is_chebyshev: Array) -> Shape:
    _require(coefficients.ndim == 1 and len(coefficients) > 2 and coefficients[-1])
    _require(coefficients.dtype.kind in "fc")
    return _only(shapes, is_chebyshev)


def _steepest(x: Interval, coefficients: Array, is_chebyshev: Array) -> Array:
    """The polynomial's value at a point, or its largest in an interval."""
    series = _series(coefficients, is_chebyshev)
    return series.as_numpy()(x.low) if x.low is x.high else x.through(series).extreme


def _series_tangent(xs: Sequence[Interval], errors: Sequence[Array], *given: Array) -> Array:
    slope = _steepest(xs[0], _series(*given).as_numpy().deriv().coef, given[1])
    return np.asarray(slope * errors[0])


def _basis_size(x: Interval, degree: int, is_chebyshev: Array) -> Array:
    """About the root of the sum of the squares of the basis polynomials, up to this degree."""
    last = _series(np.append(np.zeros(degree), 1), is_chebyshev).as_numpy()
    return np.asarray(np.hypot(last(np.maximum(np.abs(x.extreme), 1)), np.sqrt(degree)))


def _series_inner_gain(xs: Sequence[Interval], coefficients: Array, is_chebyshev: Array) -> Array:
    """Every power is made from x and its square, so the square's rounding counts the most.

    With the odd part o, p changes by (p' - o / x) / 2 x for each unit of x**2.
    """
    p = _series(coefficients, is_chebyshev).as_numpy()
    x, odd = type(p)([0, 1]), type(p)(coefficients * (np.arange(len(p)) % 2))
    by_square = (p.deriv() - odd // x) // ((4 if is_chebyshev else 2) * x)
    # The rounding of a quotient is multiplied by the powers that were divided out.
    quotients = _basis_size(xs[0], p.degree() // 2 * 2 if len(p) > 3 else 0, is_chebyshev)
    others = np.hypot(np.linalg.norm(coefficients[3:]), quotients)
    return np.asarray(np.hypot(np.abs(_steepest(xs[0], by_square.coef, is_chebyshev)), others))


SERIES = Primitive(
    "series",
    "ni",
    _series_shape,
    plain=lambda xs, *given: _series(*given).as_numpy()(xs[0]),
    interval=lambda xs, *given: xs[0].through(_series(*given)),
    tangent=_series_tangent,
    gain=lambda xs, *given: _basis_size(xs[0], len(given[0]) - 1, given[1]),
    inner_gain=_series_inner_gain,
    lower=lambda ev, xs, *given: arithmetic.polynomial(ev, xs[0], _series(*given)),
)

# ---- Sums: the axes, which stay with the length 1 ----


def _axes(axes: Array, ndim: int) -> tuple[int, ...]:
    _require(axes.ndim == 1 and len(axes) <= ndim and (abs(axes + 0.5) < ndim).all())
    return normalize_axis_tuple(axes.tolist(), ndim)


def _sum_shape(shapes: Sequence[Shape], axes: Array) -> Shape:
    gone = _axes(axes, len(shape := _only(shapes)))
    return tuple(1 if axis in gone else length for axis, length in enumerate(shape))


SUM = _rising(
    "sum",
    "i",
    _sum_shape,
    lambda xs, axes: xs[0].sum(_axes(axes, xs[0].ndim - 1), keepdims=True),
    lambda ev, xs, axes: summed(ev, xs[0], _axes(axes, xs[0].ndim)),
)

# ---- Plain matrices: the entries, an axis, the result's length there, and the entries' places ----
#
# A dense matrix has two axes of entries, and no places. A sparse one is as in `Matrix`.


def _matrix_shape(shapes: Sequence[Shape], entries: Array, *given: Array) -> Shape:
    (axis, length, places), shape = given, _only(shapes, *given[:2])
    _require(0 <= axis < len(shape) and length >= 0 and places.ndim == 1)
    if entries.ndim == 2:
        _require(entries.shape == (shape[int(axis)], length))
    else:
        _require(entries.shape == places.shape and (np.diff(places, prepend=-1) > 0).all())
        _require(0 <= places.min(initial=0) <= places.max(initial=0) < 2**62)
        _require(int(places.max(initial=-1)) < shape[int(axis)] * int(length) < 2**62)
    return (*shape[: int(axis)], int(length), *shape[int(axis) + 1 :])


def _times_matrix(x: Array, entries: Array, given: Sequence[Array]) -> Array:
    axis, length, places = int(given[0]), int(given[1]), given[2]
    if entries.ndim == 2:
        lines = np.tensordot(x, entries, (axis, 0))
    else:
        rows, columns = np.divmod(places, length)
        terms = np.moveaxis(x, axis, -1)[..., rows] * entries
        lines = np.zeros((*terms.shape[:-1], length), terms.dtype)
        np.add.at(lines.T, columns, terms.T)
    return np.ascontiguousarray(np.moveaxis(lines, -1, axis))


def _matrix_gain(xs: Sequence[Interval], entries: Array, axis: Array, *_: Array) -> Array:
    """The rounding of each diagonal meets another element of the line."""
    x = xs[0].extreme
    size = np.linalg.norm(x, axis=int(axis), keepdims=True) / np.sqrt(x.shape[int(axis)] or 1)
    return np.asarray(np.copysign(size, x.real.sum(int(axis), keepdims=True)))


def _lower_matrix(ev: Evaluator, xs: Sequence[Packed], entries: Array, *given: Array) -> Packed:
    axis, length, places = int(given[0]), int(given[1]), None if entries.ndim == 2 else given[2]
    return contracted(ev, xs[0], axis, Matrix((xs[0].shape[axis], length), entries, places))


MATRIX = Primitive(
    "matrix",
    "niii",
    _matrix_shape,
    plain=lambda xs, entries, *given: _times_matrix(xs[0], entries, given),
    interval=lambda xs, entries, *given: xs[0].linear(partial(_times_matrix, given=given), entries),
    tangent=lambda xs, errors, entries, *given: _times_matrix(errors[0], entries, given),
    gain=_matrix_gain,
    lower=_lower_matrix,
)

# ---- Moves ----


def _select_shape(shapes: Sequence[Shape], indices: Array) -> Shape:
    size = sum(map(prod, shapes))
    _require(shapes and (not indices.size or 0 <= indices.min() <= int(indices.max()) < size))
    return indices.shape


def _select(xs: Sequence[Array], indices: Array) -> Array:
    flat = [x.reshape(prod(x.shape[:-1]), x.shape[-1]) for x in xs]
    return np.asarray((flat[0] if len(xs) == 1 else np.concatenate(flat)).take(indices, axis=0))


def _reshape_shape(shapes: Sequence[Shape], shape: Array) -> Shape:
    _require(shape.ndim == 1 and shape[shape != 1].tolist() == [x for x in _only(shapes) if x != 1])
    return tuple(shape.tolist())


def _constant_shape(shapes: Sequence[Shape], values: Array) -> Shape:
    _require(shapes)
    return values.shape


def _lower_constant(ev: Evaluator, xs: Sequence[Packed], values: Array) -> Packed:
    like = max(xs, key=lambda x: ev.height(x.value))
    return arithmetic.constant(ev, like, fresh_layout(values.shape, ev.slots), values)


def _lower_fill(ev: Evaluator, xs: Sequence[Packed], number: Array) -> Packed:
    return arithmetic.constant(ev, xs[0], arithmetic.layout_within(xs[0], xs[0].shape), number)


# The indices count through the operands in turn, each in C order.
SELECT = _rising("select", "i", _select_shape, _select, selected)
# To a shape that differs only in axes of length 1.
RESHAPE = _rising(
    "reshape",
    "i",
    _reshape_shape,
    lambda xs, shape: xs[0].reshape(*shape.tolist(), xs[0].shape[-1]),
    lambda ev, xs, shape: xs[0].with_ones(tuple(shape.tolist())),
)
# Plain values, at the level of the highest operand.
CONSTANT = _rising(
    "constant",
    "n",
    _constant_shape,
    lambda xs, values: values[..., None].repeat(xs[0].shape[-1], axis=-1),
    _lower_constant,
)
# One number, in the shape and the layout of the operand.
FILL = _rising("fill", "n", _only, lambda xs, number: np.full(xs[0].shape, number), _lower_fill)

# ---- Steps that leave the values as they are ----


def _lower_refresh(ev: Evaluator, xs: Sequence[Packed], levels: Array) -> Packed:
    ev.refresh(xs[0].value, int(levels))
    return xs[0]


def _lower_level(ev: Evaluator, xs: Sequence[Packed], halves: Array) -> Packed:
    value = ev.below_top(xs[0].value, int(halves) / 2)
    return xs[0] if value is xs[0].value else Packed(value, xs[0].layout)


# Carry out the moves that were only noted.
PLACE = _unchanging("place", "", lambda ev, xs: resolved(ev, xs[0]))
# Also clear junk, which would grow in a power of floats.
CLEAR = _unchanging(
    "clear", "", lambda ev, xs: resolved(ev, *xs) if ev.is_exact else cleaned(ev, resolved(ev, *xs))
)
REFRESH = _unchanging("refresh", "i", _lower_refresh)
# Go down to so many half levels below the top.
DESCEND = _unchanging("descend", "i", _lower_level)
ARGUMENT = Primitive("argument", "", _no_rule, _no_rule, _no_rule, _no_rule, _unit_gain, _no_rule)

PRIMITIVES = {x.name: x for x in list(globals().values()) if isinstance(x, Primitive)}

"""Arithmetic and polynomials, element by element."""

from __future__ import annotations

from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from hexlufunc.he._base.types import Array, Shape
from hexlufunc.he._circuits.polynomials import Series
from hexlufunc.he._compiler.intervals import Interval
from hexlufunc.he._compiler.primitives.record import (
    Primitive,
    only_shape,
    pair_shape,
    require,
    rising,
    unit_gain,
)
from hexlufunc.he._packing import arithmetic
from hexlufunc.he._packing.evaluator import Evaluator
from hexlufunc.he._packing.packed import Packed


def _with_plain(shapes: Sequence[Shape], values: Array) -> Shape:
    return pair_shape([only_shape(shapes), values.shape or shapes[0]])


# ---- Arithmetic ----

ADD = rising(
    "add", "", pair_shape, lambda xs: xs[0] + xs[1], lambda ev, xs: arithmetic.add(ev, *xs)
)
ADD_PLAIN = rising(
    "add_plain",
    "n",
    _with_plain,
    lambda xs, values: xs[0] + values[..., None],
    lambda ev, xs, values: arithmetic.add_plain(ev, xs[0], values),
)
SUBTRACT = Primitive(
    "subtract",
    "",
    pair_shape,
    plain=lambda xs: xs[0] - xs[1],
    interval=lambda xs: ADD.interval([xs[0], xs[1].negative()]),
    tangent=lambda xs, errors: errors[0] - errors[1],
    gain=unit_gain,
    lower=lambda ev, xs: arithmetic.add(ev, xs[0], xs[1], subtract=True),
)
NEGATIVE = Primitive(
    "negative",
    "",
    only_shape,
    plain=lambda xs: -xs[0],
    interval=lambda xs: xs[0].negative(),
    tangent=lambda xs, errors: -errors[0],
    gain=unit_gain,
    lower=lambda ev, xs: Packed(ev.negate(xs[0].value), xs[0].layout),
)
MULTIPLY = Primitive(
    "multiply",
    "",
    pair_shape,
    plain=lambda xs: xs[0] * xs[1],
    interval=lambda xs: xs[0].square() if xs[0] is xs[1] else xs[0].times(xs[1]),
    tangent=lambda xs, errors: xs[0].extreme * errors[1] + xs[1].extreme * errors[0],
    gain=unit_gain,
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

# ---- Complex values. Their intervals are discs. ----


def _lower_twice_real(ev: Evaluator, xs: Sequence[Packed]) -> Packed:
    x = Packed(ev.relinearized(xs[0].value), xs[0].layout)
    return Packed(ev.add(x.value, arithmetic.conjugate(ev, x).value), x.layout)


CONJUGATE = rising(
    "conjugate",
    "",
    only_shape,
    lambda xs: xs[0].conj(),
    lambda ev, xs: arithmetic.conjugate(ev, *xs),
)
# A value plus its conjugate, which takes no level.
TWICE_REAL = rising(
    "twice_real", "", only_shape, lambda xs: 2 * xs[0].real, _lower_twice_real
)._replace(kind="f")

# ---- Polynomials: the coefficients, and their basis ----


class Basis(IntEnum):
    POWERS = 0
    CHEBYSHEV = 1
    WATCHED = 2  # Chebyshev's, and the result keeps the highest power for an alarm


def _series(coefficients: Array, basis: Array) -> Series:
    return Series(coefficients, bool(basis))


def _series_shape(shapes: Sequence[Shape], coefficients: Array, basis: Array) -> Shape:
    require(coefficients.ndim == 1 and len(coefficients) > 2 and coefficients[-1])
    require(coefficients.dtype.kind in "fc")
    return only_shape(shapes, basis)


def _steepest(x: Interval, coefficients: Array, basis: Array) -> Array:
    """The polynomial's value at a point, or its largest in an interval."""
    series = _series(coefficients, basis)
    return series.at(x.low) if x.low is x.high else x.through(series).extreme


def _series_tangent(xs: Sequence[Interval], errors: Sequence[Array], *given: Array) -> Array:
    slope = _steepest(xs[0], _series(*given).as_numpy().deriv().coef, given[1])
    return np.asarray(slope * errors[0])


def _basis_size(x: Interval, degree: int, basis: Array) -> Array:
    """About the root of the sum of the squares of the basis polynomials, up to this degree."""
    size = np.maximum(np.abs(x.extreme), 1.0)
    size = size if size.max(initial=1) > 1 else np.ones(1)
    last = np.cosh(degree * np.arccosh(size)) if basis else size**degree
    return np.broadcast_to(np.hypot(last, np.sqrt(degree)), x.low.shape)


def _series_inner_gain(xs: Sequence[Interval], coefficients: Array, basis: Array) -> Array:
    """Every power is made from x and its square, so the square's rounding counts the most.

    With the odd part o, p changes by (p' - o / x) / 2 x for each unit of x**2.
    """
    p = _series(coefficients, basis).as_numpy()
    x, odd = type(p)([0, 1]), type(p)(coefficients * (np.arange(len(p)) % 2))
    by_square = (p.deriv() - odd // x) // ((4 if basis else 2) * x)
    # The rounding of a quotient is multiplied by the powers that were divided out.
    quotients = _basis_size(xs[0], p.degree() // 2 * 2 if len(p) > 3 else 0, basis)
    others = np.hypot(np.linalg.norm(coefficients[3:]), quotients)
    return np.asarray(np.hypot(np.abs(_steepest(xs[0], by_square.coef, basis)), others))


SERIES = Primitive(
    "series",
    "ni",
    _series_shape,
    plain=lambda xs, *given: _series(*given).at(xs[0]),
    interval=lambda xs, *given: xs[0].through(_series(*given)),
    tangent=_series_tangent,
    gain=lambda xs, *given: _basis_size(xs[0], len(given[0]) - 1, given[1]),
    inner_gain=_series_inner_gain,
    lower=lambda ev, xs, *given: arithmetic.polynomial(
        ev, xs[0], _series(*given), given[1] == Basis.WATCHED
    ),
)

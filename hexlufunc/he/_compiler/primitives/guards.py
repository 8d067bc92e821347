"""Steps that say what is known of an approximation's values, and those that watch them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hexlufunc.he._base.types import Array, Shape
from hexlufunc.he._compiler.intervals import Interval
from hexlufunc.he._compiler.primitives.record import Primitive, require, unchanging, unit_gain
from hexlufunc.he._packing.evaluator import Evaluator
from hexlufunc.he._packing.packed import Packed, cleaned, resolved
from hexlufunc.he._packing.replies import summed_for_alarm

# Above the limit of an alarm. If it overflows even so, it comes back below with about 1 / this.
_ALARM_ROOM = 2**14


def _assumed(xs: Sequence[Interval], low: Array, high: Array, *_: Array) -> Interval:
    """One interval for all the elements, which is quicker to follow."""
    least, most = (
        np.fmax(xs[0].low.min(initial=float(high)), low),
        np.fmin(xs[0].high.max(initial=float(low)), high),
    )
    return Interval(np.full(xs[0].low.shape, min(least, most)), np.full(xs[0].low.shape, most))


def _no_errors(xs: Sequence[Interval], errors: Sequence[Array], *_: Array) -> Array:
    return np.zeros_like(errors[0])


# The constants are two bounds on the values, and two on their noise, or 0: the most that the next
# steps can bear, and the most at which the tolerance holds in all the ranges.
ASSUME = unchanging("assume", "nnnn", lambda ev, xs, *_: xs[0])._replace(
    interval=_assumed, tangent=lambda xs, errors, *_: errors[0]
)


# The same before a stage of a sign, which passes none of that noise on.
ABSORB = ASSUME._replace(
    name="absorb", tangent=_no_errors, lower=lambda ev, xs, *_: cleaned(ev, resolved(ev, xs[0]))
)


def _power_shape(shapes: Sequence[Shape], index: Array) -> Shape:
    require(len(shapes) == 2 and shapes[0] == shapes[1] and not index.ndim)
    require(index > 1 and int(index).bit_count() == 1)
    return shapes[0]


def _power(xs: Sequence[Array], index: Array) -> Array:
    y = xs[0]
    for _ in range(int(index).bit_length() - 1):
        y = 2 * y * y - 1
    return y


def _lower_power(ev: Evaluator, xs: Sequence[Packed], index: Array) -> Packed:
    require("power" in xs[1].forms)
    power: Packed = xs[1].forms["power"]
    return power


def _constant_interval(shape: Shape, size: Array | float) -> Interval:
    return Interval(np.full(shape, -size, float), np.full(shape, size, float))


# The Chebyshev polynomial of this index of the first operand. The second is a watched series of
# that operand, which has made it anyway.
POWER = Primitive(
    "power",
    "i",
    _power_shape,
    plain=_power,
    interval=lambda xs, index: _constant_interval(xs[0].low.shape, 1),
    tangent=_no_errors,
    gain=unit_gain,
    lower=_lower_power,
)


def _alarm_shape(shapes: Sequence[Shape], terms: Array) -> Shape:
    require(shapes and shapes[1:] in ([], [()]) and not terms.ndim and 0 < terms < 2**20)
    return ()


def _alarm(xs: Sequence[Array], terms: Array) -> Array:
    """In the clear it has no slots, and gives the largest term."""
    largest = np.abs(xs[0]).reshape(-1, xs[0].shape[-1]).max(axis=0, initial=0)
    return np.asarray(np.maximum(largest, xs[-1]) if xs[1:] else largest)


# Sums of so many ciphertexts of the first operand, added to those of an earlier alarm.
ALARM = Primitive(
    "alarm",
    "i",
    _alarm_shape,
    plain=_alarm,
    interval=lambda xs, terms: _constant_interval(
        (1,), _ALARM_ROOM * terms + sum(x.high for x in xs[1:])
    ),
    tangent=lambda xs, errors, terms: np.zeros(errors[0].shape[-1]),
    gain=unit_gain,
    lower=lambda ev, xs, terms: summed_for_alarm(ev, xs[0], int(terms), *xs[1:]),
)

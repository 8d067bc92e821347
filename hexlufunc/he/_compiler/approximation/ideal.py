"""Steps that only a trace has. Each is exact in the clear, and has no lowering.

The *site* of one is its first operand: a polynomial must serve the range of that.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hexlufunc.he._base.types import Array, Shape
from hexlufunc.he._compiler.intervals import Interval
from hexlufunc.he._compiler.primitives import Primitive
from hexlufunc.he._compiler.primitives.record import no_rule, only_shape, unit_gain

_STEP_SHARE = 2**-24  # of a value, for a derivative
_POINTS = 2049


@dataclass(frozen=True, eq=False)
class Function:
    """The rule in the clear of an element-wise function. Where that fails it gives NaN."""

    of_floats: Callable[[Array], Array]

    def at(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            y = np.asarray(self.of_floats(x.ravel() * 1.0))
        if y.shape != (x.size,) or y.dtype.kind not in "biuf":
            raise TypeError(
                f"A function gave {y.dtype} of shape {y.shape} for {x.size} floats. It must give "
                "one real number for each."
            )
        return y.reshape(x.shape).astype(float, copy=False)

    def __call__(self, xs: Sequence[Array], /) -> Array:
        return self.at(xs[0])

    def on(self, low: float, high: float) -> tuple[Array, Array]:
        """Points that lie densest at the ends, and its values there."""
        points = low + (high - low) * np.sin(np.linspace(0, np.pi / 2, _POINTS)) ** 2
        return points, self.at(points.clip(low, high))

    def interval(self, xs: Sequence[Interval]) -> Interval:
        """One for all the elements."""
        _, values = self.on(xs[0].low.min(initial=np.inf), xs[0].high.max(initial=-np.inf))
        return Interval(
            np.full(xs[0].low.shape, values.min()), np.full(xs[0].low.shape, values.max())
        )

    def tangent(self, xs: Sequence[Interval], errors: Sequence[Array]) -> Array:
        low, high, _ = xs[0]
        if low is high:
            step = _STEP_SHARE * (np.abs(low) + _STEP_SHARE * np.abs(low).max(initial=0) + 1e-200)
            above, below = ((self.at(low + x) - self.at(low)) / x for x in (step, -step))
            return np.asarray(np.where(np.isfinite(above), above, below) * errors[0])
        points, values = self.on(low.min(initial=np.inf), high.max(initial=-np.inf))
        slopes = np.nan_to_num(np.diff(values) / np.diff(points))
        return np.asarray(slopes[np.abs(slopes).argmax()] * errors[0])


def function_step(name: str, of_floats: Callable[[Array], Array]) -> Primitive:
    rule = Function(of_floats)
    return Primitive(
        name, "", only_shape, rule, rule.interval, rule.tangent, unit_gain, no_rule, kind="f"
    )


def _ramp(x: Array, slope: Array) -> Array:
    return np.asarray(np.maximum(x, slope * x))


def _ramp_interval(xs: Sequence[Interval], slope: Array) -> Interval:
    low, high, _ = xs[0]
    return Interval(
        _ramp(np.clip(0, low, high), slope), np.maximum(_ramp(low, slope), _ramp(high, slope))
    )


def _within_shape(shapes: Sequence[Shape]) -> Shape:
    return shapes[0]


def _within_interval(xs: Sequence[Interval]) -> Interval:
    own, a, b = xs
    low, high = np.minimum(a.low, b.low), np.maximum(a.high, b.high)
    return Interval(np.fmax(own.low, low), np.fmin(own.high, high))


# 1 where the operand is above zero, and else 0.
STEP = Primitive(
    "comparison",
    "",
    only_shape,
    plain=lambda xs: (xs[0].real > 0).astype(xs[0].real.dtype),
    interval=lambda xs: Interval((xs[0].low > 0) * 1.0, (~(xs[0].high <= 0)) * 1.0),
    tangent=lambda xs, errors: np.zeros_like(errors[0]),
    gain=unit_gain,
    lower=no_rule,
    kind="i",
)
# The operand above zero, and below it the operand times a slope, which is 0 or -1.
RAMP = Primitive(
    "maximum",
    "i",
    only_shape,
    plain=lambda xs, slope: _ramp(xs[0], slope),
    interval=_ramp_interval,
    tangent=lambda xs, errors, slope: np.where(xs[0].high > 0, 1, slope) * errors[0],
    gain=unit_gain,
    lower=no_rule,
)
# The first operand, which is known to lie between the other two.
WITHIN = Primitive(
    "within",
    "",
    _within_shape,
    lambda xs: xs[0],
    _within_interval,
    lambda xs, errors: errors[0],
    unit_gain,
    no_rule,
)


def has_site(primitive: Primitive) -> bool:
    return primitive is STEP or primitive is RAMP or isinstance(primitive.plain, Function)

"""All of numpy that an encrypted array serves, and what is said of the rest."""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import partial
from operator import getitem
from typing import Any

import numpy as np

from hexlufunc.he._packing import arithmetic, products, reductions, series
from hexlufunc.he._packing.evaluator import Evaluator
from hexlufunc.he._packing.layout import fresh_layout
from hexlufunc.he._packing.packed import Packed, as_view, joined_views, viewed


def _moved(
    function: Callable[..., Any], ev: Evaluator, x: Any, /, *args: Any, **kwargs: Any
) -> Packed:
    """What moves elements and computes nothing is done to their places instead."""
    given = [*args, *kwargs.values()]
    given += [part for one in given if isinstance(one, tuple) for part in one]
    if not isinstance(x, Packed) or any(isinstance(one, Packed) for one in given):
        raise TypeError("An index cannot be encrypted. Multiply by an encrypted mask, and sum.")
    view = as_view(x)
    return viewed(view, function(view.layout.places, *args, **kwargs))


def _joined(
    function: Callable[..., Any], ev: Evaluator, arrays: Any, /, *args: Any, **kwargs: Any
) -> Packed:
    if isinstance(arrays, Packed):  # a sequence of its rows
        return _moved(function, ev, arrays, *args, **kwargs)
    like = max((x for x in arrays if isinstance(x, Packed)), key=lambda x: ev.height(x.value))

    def packed(x: Any) -> Packed:
        if isinstance(x, Packed):
            return x
        values = arithmetic.plain(ev, x)
        return arithmetic.constant(ev, like, fresh_layout(values.shape, ev.slots), values)

    whole, places = joined_views(ev, [packed(x) for x in arrays])
    return viewed(whole, function(places, *args, **kwargs))


def plain_series_value(p: Any, x: Any) -> Any:
    """`p(x)`, but in integers if both are integers."""
    values = np.asanyarray(x)
    coefficients = series.whole_coefficients(p) if values.dtype.kind in "bui" else None
    if coefficients is None:
        return p(values)
    exact = np.asarray(np.polyval(np.array(coefficients[::-1], object), values.astype(object)))
    fits = np.abs(exact).max(initial=0) < 2**63 if exact.ndim else abs(exact.item()) < 2**63
    return exact.astype(np.int64)[()] if fits else p(values)


def plain_refreshed(x: Any, *, levels: int) -> Any:
    return x


def _refreshed(ev: Evaluator, x: Packed, *, levels: int) -> Packed:
    ev.refresh(x.value, levels)
    return x


MOVES: list[Callable[..., Any]] = [
    *(getitem, np.roll, np.transpose, np.reshape, np.ravel, np.squeeze, np.expand_dims),
    *(np.swapaxes, np.moveaxis, np.flip, np.diagonal, np.copy),
]
JOINS: list[Callable[..., Any]] = [np.stack, np.concatenate, np.hstack, np.vstack]

# From what is called on plain arrays to the same on `Packed` ones, with an evaluator first.
OPERATIONS: dict[Any, Callable[..., Packed]] = {
    np.add: arithmetic.add,
    np.subtract: arithmetic.subtract,
    np.multiply: arithmetic.multiply,
    np.divide: arithmetic.divide,
    np.negative: arithmetic.negative,
    np.positive: arithmetic.positive,
    np.square: arithmetic.square,
    np.power: arithmetic.power,
    np.matmul: products.matmul,
    np.dot: products.dot,
    np.sum: reductions.total,
    np.mean: reductions.mean,
    np.var: reductions.variance,
    np.polyval: series.polyval,
    plain_refreshed: _refreshed,
    plain_series_value: series.series_value,
    **{function: partial(_moved, function) for function in MOVES},
    **{function: partial(_joined, function) for function in JOINS},
}


def _mask(difference: str) -> str:
    """1 where the difference is positive. Half a step moves ties out of the sign's gap."""
    return f"(1 + hx.he.sign({difference} / 2, bound, gap=step / 2 / bound)) / 2"


_COMPARISONS = {
    "greater": _mask("a - b - step"),
    "greater_equal": _mask("a - b + step"),
    "less": _mask("b - a - step"),
    "less_equal": _mask("b - a + step"),
    "equal": f"{_mask('a - b + step')} - {_mask('a - b - step')}",
    "not_equal": f"{_mask('a - b - step')} + {_mask('b - a - step')}",
}
_STEP_AND_BOUND = (
    "Here step is the least by which unequal values differ, and bound is step more than the most."
)
_BY_SIGN = {
    "(1 + hx.he.sign(x, bound)) / 2 is near np.heaviside(x, 0.5)": "heaviside",
    "(a + b + (a - b) * hx.he.sign(a - b, bound)) / 2 is the larger of a and b": (
        "maximum fmax max amax clip"
    ),
    "(a + b - (a - b) * hx.he.sign(a - b, bound)) / 2 is the smaller of a and b": (
        "minimum fmin min amin"
    ),
    "x * hx.he.sign(x, bound) is its absolute value": "absolute fabs",
    "hx.he.sign(x, bound) is near it": "sign",
}
_UNLIKE_POLYNOMIALS = ("ceil", "conjugate", "floor", "rint", "spacing", "trunc")
_HOMES = {"numpy": "np", "numpy.linalg": "np.linalg", "numpy.fft": "np.fft", "hexlufunc": "hx"}
_HOMES["scipy.special"] = "scipy.special"


def _public_name(function: Any) -> str:
    """A ufunc need not know its module, so look for it in those that are likely."""
    name: str = function.__name__
    for module, prefix in _HOMES.items():
        if getattr(sys.modules.get(module), name, None) is function:
            return f"{prefix}.{name}"
    return name


def refusal(function: Any, how: str = "") -> TypeError:
    """`how` is a ufunc's method, such as ".outer", or a keyword, such as " with out="."""
    name, public = function.__name__, _public_name(function)
    if function in (np.save, np.savez, np.savez_compressed, np.savetxt):
        return TypeError(
            f"{public} cannot store an encrypted array. Use hx.he.save(path, x), which also takes "
            "a dict of them, and hx.he.load(path, ctx)."
        )
    start = f"{public}{how} cannot be computed on an encrypted array."
    if how.endswith("="):
        return TypeError(f"{start} Leave that out. For a += x with a plain a, write a = a + x.")
    if name in _COMPARISONS and not how:
        return TypeError(
            f"{start} For 1 where it holds and 0 elsewhere, write {_COMPARISONS[name]}. "
            f"{_STEP_AND_BOUND} Or decrypt it first."
        )
    if function is np.where:
        return TypeError(
            f"{start} mask * x + (1 - mask) * y selects. For the mask of a > b, write "
            f"{_COMPARISONS['greater']}. {_STEP_AND_BOUND}"
        )
    for advice, names in _BY_SIGN.items():
        if name in names.split() and not how:
            return TypeError(f"{start} For values up to a bound, {advice}. Or decrypt it first.")
    if (
        isinstance(function, np.ufunc)
        and name not in _UNLIKE_POLYNOMIALS
        and function.nin == 1
        and "d->d" in function.types
    ):
        return TypeError(
            f"{start} Use a polynomial that is near it: hx.he.polyval(np.polynomial.Chebyshev."
            f"interpolate({public}, 15, domain=[low, high]), x). Or decrypt it first."
        )
    return TypeError(
        f"{start} Write it with +, *, @, sum(), indexing and hx.he.polyval(), or decrypt it first "
        "with ctx.decrypt(x)."
    )

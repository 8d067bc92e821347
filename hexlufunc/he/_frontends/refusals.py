"""What is said of the functions of numpy that an encrypted array does not serve."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np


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
WHERE_REFUSAL = (
    "np.where cannot take an encrypted condition. mask * x + (1 - mask) * y selects. For the mask "
    f"of a > b, write {_COMPARISONS['greater']}. {_STEP_AND_BOUND}"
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
IN_GENERAL = (
    "Write it with +, *, @, sum(), indexing and hx.he.polyval(), or decrypt it first with "
    "ctx.decrypt(x)."
)
_UNLIKE_POLYNOMIALS = ("ceil", "floor", "rint", "spacing", "trunc")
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
    return TypeError(f"{start} {IN_GENERAL}")

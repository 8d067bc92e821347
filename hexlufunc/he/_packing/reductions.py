"""Sums along axes, and the statistics that stand on them."""

from __future__ import annotations

from math import prod, sqrt
from typing import Any

from numpy.lib.array_utils import normalize_axis_tuple

from hexlufunc.he._base.warning import warn_caller
from hexlufunc.he._packing.arithmetic import multiply, square, subtract
from hexlufunc.he._packing.evaluator import Evaluator
from hexlufunc.he._packing.packed import NEEDS_FLOATS, Packed, cleaned, folded, resolved

_FLOAT_ERROR = 2**-50  # of encoding in doubles, as a share of the largest value
_NOTABLE_ERROR = 2**-10


def _axes(x: Packed, axis: Any) -> tuple[int, ...]:
    return tuple(range(x.ndim)) if axis is None else normalize_axis_tuple(axis, x.ndim)


def total(ev: Evaluator, a: Packed, axis: Any = None, *, keepdims: bool = False) -> Packed:
    """The ciphertexts are added first, so that only one of each run is rotated."""
    axes, x = _axes(a, axis), resolved(ev, a)
    if x.layout.spilled and any(map(x.layout.is_padded, axes)):
        x = cleaned(ev, x)
    value, layout = x.value, x.layout
    for one in axes:
        value, layout = ev.sum(value, one), layout.with_axis(one, 1, ())
    bits = [bit for one in axes for bit in x.layout.bits[one]]
    result = Packed(*folded(ev, value, layout, bits), x.dtype)
    kept = tuple(length for one, length in enumerate(x.shape) if one not in axes)
    return result if keepdims else result.with_ones(kept)


def _count(ev: Evaluator, x: Packed, axis: Any, name: str, ddof: float = 0) -> int:
    if ev.is_exact:
        raise TypeError(
            f"A {name} is a float, {NEEDS_FLOATS} Or divide a sum once it is decrypted."
        )
    count = prod(x.shape[one] for one in _axes(x, axis))
    if count <= max(ddof, 0):
        raise ValueError(f"The {name} of {count} values is not defined: it needs over {ddof}.")
    return count


def mean(ev: Evaluator, a: Packed, axis: Any = None, *, keepdims: bool = False) -> Packed:
    count = _count(ev, a, axis, "mean")
    return multiply(ev, total(ev, a, axis, keepdims=keepdims), 1 / count)


def check_cancellation(ev: Evaluator, size: float) -> None:
    """Warn if data of this size is too large for the variances that `ev` has computed."""
    if (error := size * size * ev.cancellation) > _NOTABLE_ERROR:
        warn_caller(
            f"In this context var() subtracts two large numbers: for data of size {size:.3g} it "
            f"may err by {error:.2g}. Make the context with Context.fit(), and leave out n=. Or "
            "take ((x - x.mean(axis, keepdims=True)) ** 2).mean(axis), with two levels more and a "
            "larger scale."
        )


def variance(
    ev: Evaluator, a: Packed, axis: Any = None, *, ddof: float = 0, keepdims: bool = False
) -> Packed:
    """By the definition. A context that was not fitted to that may lack its level or its keys.

    Then it is the mean square less the squared mean, which cancel far from zero.
    """
    count = _count(ev, a, axis, "variance", ddof)
    if a.dtype.kind == "c":
        raise TypeError("var() takes real values. Encrypt the real and imaginary parts apart.")
    x = cleaned(ev, resolved(ev, a))
    if ev.keys.centers_variance:
        deviations = subtract(ev, x, mean(ev, x, axis, keepdims=True))
        shares = square(ev, multiply(ev, deviations, 1 / sqrt(count - ddof)))
        return total(ev, shares, axis, keepdims=keepdims)
    # The square comes first, as it may lower x, and stored keys serve only the lower level.
    squares = multiply(ev, total(ev, square(ev, x), axis, keepdims=keepdims), 1 / (count - ddof))
    sums = total(ev, x, axis, keepdims=keepdims)
    # A sum is multiplied by a rounded number, or by a mask, which is coarser.
    rounding = (sqrt(ev.parameters.n / 12) if sums.layout.has_junk else 1 / 2) / ev.scheme.scale
    ev.cancellation = count * rounding + _FLOAT_ERROR
    check_cancellation(ev, ev.largest_input)
    return subtract(ev, squares, square(ev, multiply(ev, sums, 1 / sqrt(count * (count - ddof)))))

"""Functions that take a plain or an encrypted array alike."""

from __future__ import annotations

from collections.abc import Callable
from math import inf
from operator import index
from typing import Any, SupportsIndex

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.typing import ArrayLike

from hexlufunc.he._circuits.polynomials import check_series
from hexlufunc.he._circuits.signs import sign_polynomials
from hexlufunc.he._compiler.primitives import REFRESH
from hexlufunc.he._frontends.definitions import norms
from hexlufunc.he._frontends.definitions.arithmetic import series_value, whole_coefficients
from hexlufunc.he._frontends.definitions.functions import of_floats
from hexlufunc.he._frontends.operand import NeedsRanges, Operand
from hexlufunc.he._frontends.refusals import needs_a_program
from hexlufunc.he._frontends.table import call
from hexlufunc.he._rlwe.objects import Stored


def _value(p: Any, x: Any, **options: str | None) -> Any:
    """On a plain array it is `p(x)`, but in integers if both are integers."""
    if isinstance(x, Stored):
        raise TypeError("This takes an array. For a Ciphertext use ckks.polyval(p, ct, relin_key).")
    if isinstance(x, Operand):
        return call(series_value, (p, x), options)
    values = np.asanyarray(x)
    coefficients = whole_coefficients(p) if values.dtype.kind in "bui" else None
    if coefficients is None:
        return p(values)
    exact = np.asarray(np.polyval(np.array(coefficients[::-1], object), values.astype(object)))
    fits = np.abs(exact).max(initial=0) < 2**63 if exact.ndim else abs(exact.item()) < 2**63
    return exact.astype(np.int64)[()] if fits else p(values)


def polyval(p: Any, x: Any) -> Any:
    """Return `p(x)` for any series of `numpy.polynomial`, with its domain.

    On an encrypted `x`, degree d takes `d.bit_length()` levels, and one more if the domain must be
    stretched. Far outside the domain the values grow quickly, and an overflow spoils them all.

    >>> hx.he.polyval(np.polynomial.Polynomial([1, 0, 2]), np.array([1, 2, 3]))
    array([ 3,  9, 19])
    """
    check_series(p)
    return _value(p, x)


def sign(
    x: Any, bound: float = 1.0, *, gap: float = 2**-6, precision_bits: SupportsIndex = 20
) -> Any:
    """The sign of real values up to `bound` in size, by a composition of polynomials.

    It is right to `precision_bits` where `abs(x) >= gap * bound`. Nearer to zero it lies between 0
    and the sign. Beyond the bound it overflows. `x * (1 + sign(x)) / 2` is the ReLU.

    >>> hx.he.sign(np.array([-7.0, 0.0, 0.5]), bound=10).round(5).tolist()
    [-1.0, 0.0, 1.0]
    """
    if not 0 < bound < inf:
        raise ValueError(f"bound={bound} must be positive and finite.")
    if not 2**-24 <= gap < 1:
        raise ValueError(f"gap={gap} must be from 2**-24 to below 1: it is a share of the bound.")
    if not 1 <= index(precision_bits) <= 40:
        raise ValueError(f"precision_bits={precision_bits} must be from 1 to 40.")
    if x._kind == "c" if isinstance(x, Operand) else np.iscomplexobj(x):
        raise TypeError("sign() takes real values. For the size of complex ones, compile abs(x).")
    first, *rest = sign_polynomials(float(gap), index(precision_bits))
    y = _value(Chebyshev(first.coef, domain=[-bound, bound]), x, cure="Pass sign() a larger bound")
    for p in rest:
        y = _value(p, y, cure=None)  # each is made for what the one before gives
    return y


def apply(f: Callable[[Any], Any], x: Any) -> Any:
    """Return `f(x)`, for any element-wise function of floats that is continuous where `x` lies.

    `compile` calls `f` on plain arrays, and approximates it. It need not be written in numpy.

    >>> hx.he.apply(np.vectorize(lambda x: x if x > 0 else x / 4), np.array([-2.0, 3.0]))
    array([-0.5,  3. ])
    """
    if not isinstance(x, Operand):
        return f(np.asarray(x, float))
    try:
        return of_floats(f, x)
    except NeedsRanges:
        raise needs_a_program(apply) from None


def softmax(x: Any, axis: Any = -1, where: ArrayLike = True) -> Any:
    """Return `exp(x)` over its sum along an axis. An encrypted `x` needs `compile`.

    `where` has plain booleans. The other places count as minus infinity, as under a causal mask.

    >>> hx.he.softmax(np.log([1, 3]))
    array([0.25, 0.75])
    """
    if isinstance(where, Operand):
        raise TypeError("where= must be plain. For an encrypted mask, multiply np.exp(x) by it.")
    is_kept = np.asarray(where, bool)
    if not (is_kept.all() or np.broadcast_to(is_kept, np.shape(x)).any(axis).all()):
        raise ValueError("where= must keep a place in each line.")
    if not isinstance(x, Operand):
        x = x if is_kept.all() else np.where(is_kept, x, -inf)
        powers = np.exp(np.subtract(x, np.max(x, axis, keepdims=True)))
        return powers / powers.sum(axis, keepdims=True)
    try:
        return norms.softmax(x, axis, is_kept)
    except NeedsRanges:
        raise needs_a_program(softmax) from None


def refresh(x: Any, levels: SupportsIndex) -> Any:
    """Return `x`, bootstrapped now if it has fewer than `levels` left, and its context can.

    Arrays bootstrap by themselves. But in a loop it is often cheaper to refresh the state at the
    start of a round, with the levels that a round takes. A plain `x` comes back as it is, and
    `compile` finds the places itself.
    """
    wanted = np.array(max(min(index(levels), 2**31), 0))
    return x._apply(REFRESH, [x], wanted) if isinstance(x, Operand) else x


for _function in polyval, sign, apply, softmax, refresh:
    _function.__module__ = "hexlufunc.he"  # pickles name the public path

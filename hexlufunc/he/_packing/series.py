"""Polynomials of arrays."""

from __future__ import annotations

from functools import partial, reduce
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from hexlufunc.he._circuits.polynomials import Series, as_series, check_series
from hexlufunc.he._packing.approximate import ApproximateEvaluator
from hexlufunc.he._packing.arithmetic import add, multiply, powers
from hexlufunc.he._packing.evaluator import Evaluator
from hexlufunc.he._packing.packed import NEEDS_FLOATS, Packed, cleaned, resolved


def whole_coefficients(p: Any) -> list[int] | None:
    """Those of the powers of x, lowest first, if all are integers."""
    check_series(p)
    if not isinstance(p, Polynomial) or p.mapparms() != (0, 1):
        if p.degree() > 32:  # its coefficients in that basis would not be exact
            return None
        p = p.convert(kind=Polynomial, domain=[-1, 1], window=[-1, 1])
    listed = p.coef.tolist()
    if all(isinstance(c, int) or (isinstance(c, float) and c.is_integer()) for c in listed):
        return [int(c) for c in listed]
    return None


def _by_powers(ev: Evaluator, coefficients: list[Any], x: Packed) -> Packed:
    exponents = [k for k, c in enumerate(coefficients) if k and c]
    if not exponents:
        return add(ev, multiply(ev, x, 0), coefficients[0])
    terms = zip(powers(ev, x, exponents), exponents, strict=True)
    summed = reduce(partial(add, ev), (multiply(ev, y, coefficients[k]) for y, k in terms))
    return add(ev, summed, coefficients[0])


def _approximate(ev: ApproximateEvaluator, series: Series, x: Packed) -> Packed:
    """Unused slots are zero at the start and at the end, so none leaves the domain."""
    y = add(ev, multiply(ev, x, series.factor), series.offset) if series.degree else x
    if series.degree <= 1:
        return _by_powers(ev, series.coefficients.tolist(), y)
    y = cleaned(ev, resolved(ev, y))
    coefficients, at_zero = series.coefficients.copy(), series.as_numpy()(0)
    coefficients[0] -= at_zero
    value = ev.polyval(Series(coefficients, series.is_chebyshev), y.value)
    return add(ev, Packed(value, y.layout, np.result_type(y.dtype, coefficients.dtype)), at_zero)


def series_value(ev: Evaluator, p: Any, x: Packed) -> Packed:
    if isinstance(ev, ApproximateEvaluator):
        return _approximate(ev, as_series(p), x)
    if (coefficients := whole_coefficients(p)) is None:
        raise TypeError(f"This polynomial has coefficients that are not whole, {NEEDS_FLOATS}")
    return _by_powers(ev, coefficients, x)


def polyval(ev: Evaluator, p: Any, x: Any) -> Packed:
    """As `np.polyval`: the highest coefficient comes first."""
    if isinstance(p, Packed) or not isinstance(x, Packed):
        raise TypeError("The coefficients must be plain. For encrypted ones write out the sum.")
    coefficients = np.asarray(p)[::-1]
    if ev.is_exact and coefficients.dtype.kind in "buiO" and coefficients.ndim == 1:
        return _by_powers(ev, coefficients.tolist() or [0], x)
    return series_value(ev, Polynomial(coefficients if coefficients.size else [0]), x)

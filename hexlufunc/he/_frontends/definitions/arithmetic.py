"""Element-wise arithmetic, powers and polynomials."""

from __future__ import annotations

from functools import reduce
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Legendre, Polynomial

from hexlufunc.he._base.types import Array
from hexlufunc.he._circuits.polynomials import as_series, check_series, is_whole
from hexlufunc.he._compiler import primitives
from hexlufunc.he._compiler.graph import DTYPES
from hexlufunc.he._frontends.operand import Operand, apply, as_constant
from hexlufunc.he._packing.arithmetic import NEEDS_FLOATS


def negative(x: Operand) -> Operand:
    return apply(primitives.NEGATIVE, [x])


def positive(x: Operand) -> Operand:
    return apply(primitives.RESHAPE, [x], np.array(x.shape, np.int64))


def add(a: Any, b: Any) -> Operand:
    if not isinstance(a, Operand):
        a, b = b, a
    if isinstance(b, Operand):
        return apply(primitives.ADD, [a, b])
    return apply(primitives.ADD_PLAIN, [a], as_constant(b))


def subtract(a: Any, b: Any) -> Operand:
    if not isinstance(a, Operand):
        return add(negative(b), a)
    if isinstance(b, Operand):
        return apply(primitives.SUBTRACT, [a, b])
    if (values := as_constant(b)).dtype.kind == "i" and values.min(initial=0) == -(2**63):
        values = values.astype(object)  # its negative does not fit
    return apply(primitives.ADD_PLAIN, [a], np.asarray(-values, values.dtype))


def multiply(a: Any, b: Any) -> Operand:
    if not isinstance(a, Operand):
        a, b = b, a
    if isinstance(b, Operand):
        return apply(primitives.MULTIPLY, [a, b])
    return apply(primitives.MULTIPLY_PLAIN, [a], as_constant(b))


def square(x: Operand) -> Operand:
    return multiply(x, x)


def divide(a: Operand, b: Any) -> Operand:
    """By a plain array."""
    a._require_floats(f"A division gives floats, {NEEDS_FLOATS}")
    if not (divisor := as_constant(b)).all():
        raise ZeroDivisionError("An encrypted array cannot hold the result of a division by zero.")
    return multiply(a, 1 / divisor)


def _powers(x: Operand, exponents: list[int]) -> list[Operand]:
    """Each at the least depth. The exponents are positive."""
    known = {1: apply(primitives.PLACE if max(exponents) == 1 else primitives.CLEAR, [x])}

    def raised(k: int) -> Operand:
        if k not in known:
            half = 1 << (k - 1).bit_length() - 1
            known[k] = multiply(raised(half), raised(k - half))
        return known[k]

    return [raised(k) for k in exponents]


def power(x: Operand, k: Array) -> Operand:
    """The exponent is whole, and not negative."""
    x = x._as_floats() if k.dtype.kind == "f" else x
    return _powers(x, [int(k)])[0] if k else apply(primitives.FILL, [x], np.ones((), np.int64))


# ---- Kinds of values ----


def conjugate(x: Any) -> Any:
    if not isinstance(x, Operand):
        return x.conj()
    return apply(primitives.CONJUGATE, [x]) if x._kind == "c" else positive(x)


def _part(z: Operand, factor: complex) -> Operand:
    """The factor comes first, so that it can join a product before it."""
    part = apply(primitives.TWICE_REAL, [multiply(z, factor)])
    part._note_view(z, z._indices())
    return part


def real(val: Operand) -> Operand:
    return _part(val, 0.5) if val._kind == "c" else val


def imag(val: Operand) -> Operand:
    if val._kind == "c":
        return _part(val, -0.5j)
    return apply(primitives.FILL, [val], np.zeros((), np.int64))


def squared_size(x: Operand) -> Operand:
    return real(multiply(x, conjugate(x))) if x._kind == "c" else square(x)


def converted(x: Operand, dtype: Any, /, *, copy: bool = True) -> Operand:
    """All floats count as float64, and all complex values as complex128. None changes nothing."""
    if dtype is None:
        return x
    wanted = np.dtype(dtype)
    if wanted.kind not in "fc" and wanted != np.int64:
        raise TypeError(
            f"An encrypted array holds int64, floats or complex values, and not {wanted}. Use one "
            "of those, and convert the values once they are decrypted."
        )
    if "ifc".index(wanted.kind) < "ifc".index(x._kind):
        cure = "Take its .real." if x._kind == "c" else "Round the values once they are decrypted."
        raise TypeError(f"An encrypted array cannot be cut down to {wanted}. {cure}")
    if wanted.kind == x._kind:
        return positive(x) if copy or x._is_boolean or wanted != DTYPES[x._kind] else x
    x._require_floats(f"This gives {wanted}, {NEEDS_FLOATS}")
    return multiply(x._as_floats(), np.ones((), wanted))


def full_like(a: Operand, fill_value: Any, dtype: Any = None, *, shape: Any = None) -> Any:
    """For another kind of dtype than that of `a` the result is a plain array."""
    own = DTYPES[a._kind]
    if isinstance(fill_value, Operand):
        raise TypeError("The value must be plain. For an encrypted one use np.broadcast_to().")
    values = np.full(a.shape if shape is None else shape, fill_value, dtype or own)
    if values.dtype.kind != own.kind:
        return values
    if values.shape == a.shape and not np.ndim(fill_value):
        return apply(primitives.FILL, [a], as_constant(np.full((), fill_value, values.dtype)))
    return apply(primitives.CONSTANT, [a], as_constant(values))


def zeros_like(a: Operand, dtype: Any = None, *, shape: Any = None) -> Any:
    return full_like(a, 0, dtype, shape=shape)


def ones_like(a: Operand, dtype: Any = None, *, shape: Any = None) -> Any:
    return full_like(a, 1, dtype, shape=shape)


# ---- Polynomials ----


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


def _by_powers(coefficients: list[Any], x: Operand) -> Operand:
    exponents = [k for k, c in enumerate(coefficients) if k and c]
    if not exponents:
        return add(multiply(x, 0), coefficients[0])
    terms = zip(_powers(x, exponents), exponents, strict=True)
    return add(reduce(add, (multiply(y, coefficients[k]) for y, k in terms)), coefficients[0])


def _has_domain(p: Any) -> bool:
    """Whether it stands for a function on its domain, and is not just a polynomial."""
    if p.degree() < 2 or np.iscomplexobj(p.domain):
        return False
    if p.mapparms() != (0, 1):
        return True
    return isinstance(p, Chebyshev | Legendre) and not all(map(is_whole, p.coef.tolist()))


def series_value(p: Any, x: Operand, *, cure: str | None = "Make it for a wider one") -> Operand:
    """`cure` is for values that leave the domain. With None, that is not checked."""
    if x._kind == "i" and (coefficients := whole_coefficients(p)) is not None:
        x._note_integer_polynomial()
        return _by_powers(coefficients, x)
    x._require_floats(f"This polynomial has coefficients that are not whole, {NEEDS_FLOATS}")
    series = as_series(p)
    if cure and _has_domain(p) and x._kind != "c":
        x._note_domain(float(min(p.domain)), float(max(p.domain)), cure)
    y = add(multiply(x, series.factor), series.offset) if series.degree else x
    if series.degree <= 1:
        return _by_powers(series.coefficients.tolist(), y)
    return apply(primitives.SERIES, [y], series.coefficients, np.array(int(series.is_chebyshev)))


def polyval(p: Any, x: Any) -> Operand:
    """As `np.polyval`: the highest coefficient comes first."""
    if isinstance(p, Operand) or not isinstance(x, Operand):
        raise TypeError("The coefficients must be plain. For encrypted ones write out the sum.")
    coefficients = np.asarray(p)[::-1]
    is_whole_list = coefficients.ndim == 1 and as_constant(coefficients).dtype.kind in "iO"
    if x._kind == "i" and is_whole_list:
        x._note_integer_polynomial()
        return _by_powers(coefficients.tolist() or [0], x)
    return series_value(Polynomial(coefficients if coefficients.size else [0]), x._as_floats())

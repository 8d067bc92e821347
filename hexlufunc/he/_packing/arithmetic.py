"""Element-wise arithmetic, with numpy's broadcasting. An operand is `Packed` or plain."""

from __future__ import annotations

from functools import lru_cache
from math import isfinite, prod
from operator import index
from typing import Any

import numpy as np

import hexlufunc as hx
from hexlufunc.he._base.types import Array, Shape
from hexlufunc.he._circuits.polynomials import is_whole
from hexlufunc.he._packing.evaluator import Evaluator
from hexlufunc.he._packing.layout import Layout, View, natural_layout, shared_bits
from hexlufunc.he._packing.packed import NEEDS_FLOATS, Packed, cleaned, resolved, rows_of, spread
from hexlufunc.he._schemes.values import as_array


def plain(ev: Evaluator, operand: Any) -> Array:
    """A plain operand: centred int64 for an exact scheme, and else finite floats or complex."""
    if type(operand) is float and isfinite(operand) and not ev.is_exact:  # the commonest, quickly
        return np.array(operand)
    is_bare = type(operand) is np.ndarray and operand.dtype.kind != "O"
    values = operand if is_bare else as_array(operand)
    if values.dtype.kind not in "buifcO":
        raise TypeError(f"An encrypted array takes numbers, not {values.dtype}.")
    if ev.is_exact:
        if values.dtype.kind in "fc" and values.size:
            raise TypeError(f"A value is a {values.dtype}, {NEEDS_FLOATS}")
        t = np.uint64(ev.parameters.plain_modulus)
        if values.dtype == object:  # integers of any size
            values = np.vectorize(lambda x: index(x) % int(t), [np.uint64])(values)
        return np.asarray(hx.centermod(values if values.size else values.astype(np.int64), t))
    kind = values.dtype.kind
    is_complex = kind == "c" or (kind == "O" and np.iscomplexobj(values.tolist()))
    values = values.astype(np.complex128 if is_complex else np.float64, copy=False)
    if not np.isfinite(values).all():
        raise ValueError("A value is missing (NaN) or infinite. Put a number in its place.")
    return values


def constant(ev: Evaluator, like: Packed, layout: Layout, values: Array) -> Packed:
    """Plain values in the form of an encrypted array, which hides nothing."""
    value = ev.add_plain(ev.zeros(like.value, layout.grid), rows_of(layout, values))
    return Packed(value, layout.cleaned(), np.result_type(like.dtype, values.dtype))


# ---- Broadcasting ----


def _layout_within(x: Packed, shape: Shape) -> Layout:
    """With as many axes as `shape`. For a view it is the layout that would suit it best."""
    layout: Layout = natural_layout(x.layout) if isinstance(x.layout, View) else x.layout
    return layout.with_ones((1,) * (len(shape) - x.ndim) + x.shape)


def _aligned(ev: Evaluator, a: Packed, b: Packed) -> tuple[Packed, Packed]:
    """Both in layouts that agree. The one that moves is the smaller, a view, or the higher."""
    shape = np.broadcast_shapes(a.shape, b.shape)

    def rank(x: Packed) -> tuple[int, bool, float]:
        return prod(x.shape), isinstance(x.layout, Layout), -ev.height(x.value)

    leader, other = (a, b) if rank(a) >= rank(b) else (b, a)
    bits = shared_bits(shape, _layout_within(leader, shape), _layout_within(other, shape))
    first = spread(ev, a, bits)
    return first, first if a is b else spread(ev, b, bits)


@lru_cache(maxsize=1024)
def _combined(a: Layout, b: Layout, is_product: bool) -> Layout:
    """The layout of a sum or a product. A slot of zeros stays one in a product with anything."""
    shape = np.broadcast_shapes(a.shape, b.shape)
    bits = tuple(x or y for x, y in zip(a.bits, b.bits, strict=True))
    layout = Layout(shape, bits, a.slots)
    layout = layout._replace(copies=a.copies & b.copies & ~layout.owned)
    zeros, enough = (a.zeros | b.zeros, any) if is_product else (a.zeros & b.zeros, all)
    spilled = not all(
        enough(x.shape[axis] == shape[axis] and not x.spilled for x in (a, b))
        for axis in layout.padded_axes
    )
    return layout._replace(dirty=bool(layout.idle & ~zeros), spilled=spilled)


def _broadcast(ev: Evaluator, x: Packed, other: Shape) -> Packed:
    """Stretched to meet another shape, but for the grid, which the scheme broadcasts."""
    if other in ((), x.shape) or (shape := np.broadcast_shapes(x.shape, other)) == x.shape:
        return resolved(ev, x)
    x = spread(ev, x, bits := tuple(shared_bits(shape, _layout_within(x, shape), None)))
    layout = x.layout._replace(shape=shape, bits=bits)
    spilled = any(x.layout.spilled or x.shape[axis] == 1 for axis in layout.padded_axes)
    layout = layout._replace(copies=x.layout.copies & ~layout.owned, spilled=spilled)
    return Packed(x.value, layout, x.dtype)


def _wider(a: np.dtype[Any], b: np.dtype[Any]) -> np.dtype[Any]:
    return b if b.kind == "c" else a


# ---- The operators ----


def negative(ev: Evaluator, x: Packed) -> Packed:
    return Packed(ev.negate(x.value), x.layout, x.dtype)


def positive(ev: Evaluator, x: Packed) -> Packed:
    return x


def _sum(ev: Evaluator, a: Packed, b: Packed, subtract: bool) -> Packed:
    layout = a.layout
    if type(layout) is not Layout or type(b.layout) is not Layout or layout != b.layout:
        a, b = _aligned(ev, a, b)
        layout = _combined(a.layout, b.layout, False)
    return Packed(ev.add(a.value, b.value, subtract), layout, _wider(a.dtype, b.dtype))


@lru_cache(maxsize=1024)
def _has_no_zeros(layout: Layout) -> bool:
    return not layout.zeros and (layout.spilled or not layout.padded_axes)


def _plus_plain(ev: Evaluator, x: Packed, values: Array) -> Packed:
    x = _broadcast(ev, x, values.shape)
    if values.ndim == 0 and (_has_no_zeros(x.layout) or not values):
        value = ev.add_plain(x.value, values.item()) if values else x.value
    else:
        value = ev.add_plain(x.value, rows_of(x.layout, values))
    return Packed(value, x.layout, _wider(x.dtype, values.dtype))


def add(ev: Evaluator, a: Any, b: Any) -> Packed:
    if isinstance(a, Packed) and isinstance(b, Packed):
        return _sum(ev, a, b, False)
    return _plus_plain(ev, a, plain(ev, b)) if isinstance(a, Packed) else add(ev, b, a)


def subtract(ev: Evaluator, a: Any, b: Any) -> Packed:
    if not isinstance(a, Packed):
        return add(ev, negative(ev, b), a)
    if isinstance(b, Packed):
        return _sum(ev, a, b, True)
    return _plus_plain(ev, a, np.asarray(-plain(ev, b)))


def _times_plain(ev: Evaluator, x: Packed, values: Array) -> Packed:
    dtype = _wider(x.dtype, values.dtype)
    if values.ndim == 0:
        if ev.is_exact or is_whole(values.item()):  # it takes no level, and suits a view
            value = x.value if values == 1 else ev.multiply_plain(x.value, values.item())
            return Packed(value, x.layout, dtype)
        x = resolved(ev, x)
        if not x.layout.has_junk:
            return Packed(ev.multiply_plain(x.value, values.item()), x.layout, dtype)
    x = _broadcast(ev, x, values.shape)
    # The plaintext has zeros where the junk is.
    value = ev.multiply_plain(x.value, rows_of(x.layout, values, masked=x.layout.spilled))
    return Packed(value, x.layout.cleaned(), dtype)


def multiply(ev: Evaluator, a: Any, b: Any) -> Packed:
    if not isinstance(a, Packed):
        a, b = b, a
    if not isinstance(b, Packed):
        return _times_plain(ev, a, plain(ev, b))
    if type(a.layout) is not Layout or type(b.layout) is not Layout or a.layout != b.layout:
        a, b = _aligned(ev, a, b)
    # Junk times junk could grow until it overflows, and that would spoil every slot.
    if a.layout.has_junk and b.layout.has_junk and not ev.is_exact:
        if a is b:
            a = b = cleaned(ev, a)
        elif ev.height(a.value) >= ev.height(b.value):
            a = cleaned(ev, a)
        else:
            b = cleaned(ev, b)
    layout = _combined(a.layout, b.layout, True)
    return Packed(ev.multiply(a.value, b.value), layout, _wider(a.dtype, b.dtype))


def square(ev: Evaluator, x: Packed) -> Packed:
    return multiply(ev, x, x)


def divide(ev: Evaluator, a: Any, b: Any) -> Packed:
    if isinstance(b, Packed):
        raise TypeError(
            "Nothing can be divided by an encrypted array. Multiply by a polynomial that is near "
            "1 / x on the range of x: hx.he.polyval(np.polynomial.Chebyshev.interpolate(lambda x: "
            "1 / x, 31, domain=[low, high]), x)."
        )
    if ev.is_exact:
        raise TypeError(f"A division gives floats, {NEEDS_FLOATS}")
    if not (divisor := plain(ev, b)).all():
        raise ZeroDivisionError("An encrypted array cannot hold the result of a division by zero.")
    return multiply(ev, a, 1 / divisor)


def powers(ev: Evaluator, x: Packed, exponents: list[int]) -> list[Packed]:
    """Each at the least depth. The exponents are positive."""
    x = resolved(ev, x)
    known = {1: x if ev.is_exact or max(exponents) == 1 else cleaned(ev, x)}

    def raised(k: int) -> Packed:
        if k not in known:
            half = 1 << (k - 1).bit_length() - 1
            known[k] = multiply(ev, raised(half), raised(k - half))
        return known[k]

    return [raised(k) for k in exponents]


def check_exponent(exponent: Any) -> int:
    number = (
        np.asarray(exponent) if isinstance(exponent, int | float | np.number | np.ndarray) else None
    )
    if (
        number is None
        or number.ndim
        or number.dtype.kind not in "buif"
        or not is_whole(number.item())
        or number < 0
    ):
        raise TypeError(
            "The exponent must be one plain integer, of 0 or more. For another power or a root, "
            "pass a polynomial that is near it to hx.he.polyval()."
        )
    return int(number)


def power(ev: Evaluator, x: Any, exponent: Any) -> Packed:
    if k := check_exponent(exponent):
        return powers(ev, x, [k])[0]
    return constant(ev, x, _layout_within(x, x.shape), np.ones((), np.int64))

"""Element-wise arithmetic on packed arrays, with numpy's broadcasting."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from math import prod

import numpy as np

import hexlufunc as hx
from hexlufunc.he._base.types import Array, Shape
from hexlufunc.he._circuits.polynomials import Series, is_whole
from hexlufunc.he._packing.approximate import ApproximateEvaluator
from hexlufunc.he._packing.evaluator import Evaluator
from hexlufunc.he._packing.layout import Bits, Layout, View, natural_layout, shared_bits
from hexlufunc.he._packing.packed import Packed, cleaned, resolved, rows_of, spread

NEEDS_FLOATS = (
    "and this context holds integers. Use floats: give Context.fit() a float example, or give "
    "Context() a CKKS scheme."
)


def plain(ev: Evaluator, values: Array) -> Array:
    """A plain operand: centred int64 for an exact scheme, and else floats or complex."""
    if not ev.is_exact:
        return values if values.dtype.kind in "fc" else values.astype(np.float64)
    if values.dtype.kind in "fc" and values.size:
        raise TypeError(f"A value is a {values.dtype}, {NEEDS_FLOATS}")
    t = ev.parameters.plain_modulus
    if values.dtype != np.int64:  # integers of any size, or no values
        values = np.array(values.astype(object) % t, np.int64)
    return np.asarray(hx.centermod(values, np.uint64(t)))


def constant(ev: Evaluator, like: Packed, layout: Layout, values: Array) -> Packed:
    """Plain values in the form of an encrypted array, which hides nothing."""
    rows = rows_of(layout, plain(ev, values))
    return Packed(ev.add_plain(ev.zeros(like.value, layout.grid), rows), layout.cleaned())


# ---- Broadcasting ----


def layout_within(x: Packed, shape: Shape) -> Layout:
    """With as many axes as `shape`. For a view it is the layout that would suit it best."""
    layout: Layout = natural_layout(x.layout) if isinstance(x.layout, View) else x.layout
    return layout.with_ones((1,) * (len(shape) - x.ndim) + x.shape)


def aligned_bits(ev: Evaluator, a: Packed, b: Packed) -> Sequence[Bits]:
    """Those of a layout for both. The one that must move is the smaller, a view, or the higher."""
    shape = np.broadcast_shapes(a.shape, b.shape)

    def rank(x: Packed) -> tuple[int, bool, float]:
        return prod(x.shape), isinstance(x.layout, Layout), -ev.height(x.value)

    leader, other = (a, b) if rank(a) >= rank(b) else (b, a)
    return shared_bits(shape, layout_within(leader, shape), layout_within(other, shape))


def _aligned(ev: Evaluator, a: Packed, b: Packed) -> tuple[Packed, Packed]:
    first = spread(ev, a, bits := aligned_bits(ev, a, b))
    return first, first if a is b else spread(ev, b, bits)


@lru_cache(maxsize=1024)
def combined(a: Layout, b: Layout, is_product: bool) -> Layout:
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
    x = spread(ev, x, bits := tuple(shared_bits(shape, layout_within(x, shape), None)))
    layout = x.layout._replace(shape=shape, bits=bits)
    spilled = any(x.layout.spilled or x.shape[axis] == 1 for axis in layout.padded_axes)
    layout = layout._replace(copies=x.layout.copies & ~layout.owned, spilled=spilled)
    return Packed(x.value, layout)


# ---- The operators ----


def add(ev: Evaluator, a: Packed, b: Packed, subtract: bool = False) -> Packed:
    layout = a.layout
    if type(layout) is not Layout or type(b.layout) is not Layout or layout != b.layout:
        a, b = _aligned(ev, a, b)
        layout = combined(a.layout, b.layout, False)
    return Packed(ev.add(a.value, b.value, subtract), layout)


@lru_cache(maxsize=1024)
def _has_no_zeros(layout: Layout) -> bool:
    return not layout.zeros and (layout.spilled or not layout.padded_axes)


def add_plain(ev: Evaluator, x: Packed, values: Array) -> Packed:
    values = plain(ev, values)
    x = _broadcast(ev, x, values.shape)
    if values.ndim == 0 and (_has_no_zeros(x.layout) or not values):
        return Packed(ev.add_plain(x.value, values.item()) if values else x.value, x.layout)
    return Packed(ev.add_plain(x.value, rows_of(x.layout, values)), x.layout)


def multiply_plain(ev: Evaluator, x: Packed, values: Array) -> Packed:
    if (values := plain(ev, values)).ndim == 0:
        if is_whole(number := values.item()):  # it takes no level, and suits a view
            return Packed(x.value if number == 1 else ev.multiply_plain(x.value, number), x.layout)
        x = resolved(ev, x)
        if not x.layout.has_junk:
            return Packed(ev.multiply_plain(x.value, number), x.layout)
    x = _broadcast(ev, x, values.shape)
    # The plaintext has zeros where the junk is.
    value = ev.multiply_plain(x.value, rows_of(x.layout, values, masked=x.layout.spilled))
    return Packed(value, x.layout.cleaned())


def without_mutual_junk(ev: Evaluator, a: Packed, b: Packed) -> tuple[Packed, Packed]:
    """Junk times junk could grow until it overflows, and that would spoil every slot."""
    if ev.is_exact or not (a.layout.has_junk and b.layout.has_junk):
        return a, b
    if a is b:
        return (a := cleaned(ev, a)), a
    return (cleaned(ev, a), b) if ev.height(a.value) >= ev.height(b.value) else (a, cleaned(ev, b))


def multiply(ev: Evaluator, a: Packed, b: Packed) -> Packed:
    if type(a.layout) is not Layout or type(b.layout) is not Layout or a.layout != b.layout:
        a, b = _aligned(ev, a, b)
    a, b = without_mutual_junk(ev, a, b)
    return Packed(ev.multiply(a.value, b.value), combined(a.layout, b.layout, True))


def conjugate(ev: Evaluator, x: Packed) -> Packed:
    if not isinstance(ev, ApproximateEvaluator):
        raise TypeError(f"A value is complex, {NEEDS_FLOATS}")
    return Packed(ev.conjugate(x.value), x.layout)


def _resting_place(series: Series) -> float:
    """What unused slots count as. Where it is steep, as a sign is at 0, their noise swells."""
    places = np.linspace(0, 0.9, 256)
    slopes = np.abs(series.as_numpy().deriv()(places))
    return float(places[slopes.argmin()]) if series.is_chebyshev and slopes[0] > 1 else 0


def polynomial(ev: Evaluator, x: Packed, series: Series, is_watched: bool = False) -> Packed:
    """Unused slots are zero at the start and at the end, so none leaves the domain."""
    if not isinstance(ev, ApproximateEvaluator):
        raise TypeError(f"This polynomial has coefficients that are not whole, {NEEDS_FLOATS}")
    x = cleaned(ev, resolved(ev, x))
    rest = 0 if _has_no_zeros(x.layout) else _resting_place(series)
    coefficients, at_rest = series.coefficients.copy(), series.as_numpy()(rest)
    coefficients[0] -= at_rest
    ready = Packed(ev.ready(x.value, series.depth), x.layout)  # later steps on x start from that
    moved = add_plain(ev, ready, np.asarray(-rest)).value
    moved = ev.rearranged(ready.value, moved) if rest else moved
    value, power = ev.polyval(Series(coefficients, series.is_chebyshev, rest), moved)
    result = add_plain(ev, Packed(value, x.layout), np.asarray(at_rest))
    result.forms.update({"power": Packed(power, x.layout)} if is_watched else {})
    return result

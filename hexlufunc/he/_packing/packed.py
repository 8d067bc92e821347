"""An array's ciphertexts with their layout, and the steps that change the layout alone."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial, reduce
from math import prod
from typing import Any

import numpy as np

from hexlufunc.he._base.contents import contents_of
from hexlufunc.he._base.memo import Memo
from hexlufunc.he._base.types import Array, Shape
from hexlufunc.he._circuits.linear import Computed, LinearMap, sparse_diagonals
from hexlufunc.he._packing.evaluator import Evaluator, Rows, Value
from hexlufunc.he._packing.layout import (
    Bits,
    Layout,
    View,
    bits_of,
    mask_of,
    natural_layout,
)

# Moves between more pairs of tiles than this, each by its own distance, would take too many keys.
_FEW_SHIFTS = 4


@dataclass(frozen=True, eq=False, slots=True)
class Packed:
    """With a `View` the batch has one axis, and else it has the shape of the layout's grid.

    `forms` keeps what is worked out once: its "view", and itself as it was last "moved". The result
    of a watched series has its highest "power" there.
    """

    value: Value
    layout: Any
    forms: dict[str, Any] = field(default_factory=dict, init=False)

    @property
    def shape(self) -> Shape:
        shape: Shape = self.layout.shape
        return shape

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def with_ones(self, shape: Shape) -> Packed:
        """For a shape that differs only in axes of length 1."""
        if isinstance(view := self.layout, View):
            return Packed(self.value, view._replace(places=view.places.reshape(shape)))
        if shape == self.shape:
            return self
        layout = self.layout.with_ones(shape)
        return Packed(self.value.reshaped(layout.grid), layout)

    def unpack(self, rows: Array) -> Array:
        """The array, from the slots of its ciphertexts."""
        places = self.layout.places if isinstance(self.layout, View) else self.layout.places()
        return np.asarray(rows.reshape(-1)[places])


def rows_of(layout: Layout, values: Array, masked: bool = True) -> Rows:
    key = layout[:-2], values.dtype.char, values.shape, contents_of(values), masked
    return key, partial(layout.pack, values, masked)


def cleaned(ev: Evaluator, x: Packed) -> Packed:
    """With zeros in every unused slot. That may take a product."""
    if not x.layout.has_junk:
        return x
    ones = rows_of(x.layout, np.ones((), np.int64), masked=x.layout.spilled)
    return Packed(ev.rearranged(x.value, ev.multiply_plain(x.value, ones)), x.layout.cleaned())


def bootstrapped(ev: Evaluator, x: Packed, bound: float) -> Packed:
    """At the top level. Only the slots of its period take part."""
    layout = x.layout.source if isinstance(x.layout, View) else x.layout
    is_mixed = isinstance(x.layout, View) and x.layout.counts is None
    slots, is_repeated = ev.slots if is_mixed else layout.period, layout.copies >= ev.slots // 2
    return Packed(ev.bootstrapped(x.value, bound, slots, is_repeated), x.layout)


def grouped(data: Array, sizes: Shape) -> Array:
    """A grid of ciphertexts as (groups, members), for groups of these sizes. Zeros fill them."""
    grid, core, ndim = data.shape[:-3], data.shape[-3:], len(sizes)
    if any(missing := [-length % size for length, size in zip(grid, sizes, strict=True)]):
        data = np.pad(data, [(0, count) for count in (*missing, 0, 0, 0)])
    counts = [length // size for length, size in zip(data.shape, sizes, strict=False)]
    data = data.reshape(*(x for pair in zip(counts, sizes, strict=True) for x in pair), *core)
    data = data.transpose(*range(0, 2 * ndim, 2), *range(1, 2 * ndim, 2), -3, -2, -1)
    return data.reshape(prod(counts), prod(sizes), *core)


def folded(
    ev: Evaluator, value: Value, layout: Layout, bits: Iterable[int]
) -> tuple[Value, Layout]:
    """Sum the slots along these bits, which no axis of `layout` owns."""
    for bit in sorted(bits, reverse=True):
        value = ev.add_rotation(value, 1 << bit)
        higher = layout.slots - (2 << bit)
        if layout.copies & higher == higher:  # the rotation wraps round, so both halves get the sum
            layout = layout._replace(copies=layout.copies | 1 << bit)
        else:
            layout = layout._replace(dirty=True)
    return value, layout


def summed(ev: Evaluator, x: Packed, axes: Sequence[int]) -> Packed:
    """The axes stay, with the length 1. Ciphertexts are added first, so that few are rotated."""
    x = resolved(ev, x)
    if x.layout.spilled and any(map(x.layout.is_padded, axes)):
        x = cleaned(ev, x)
    value, layout = x.value, x.layout
    for axis in axes:
        value, layout = ev.sum(value, axis), layout.with_axis(axis, 1, ())
    value, layout = folded(ev, value, layout, [bit for k in axes for bit in x.layout.bits[k]])
    slots = prod(x.layout.grid[k] << len(x.layout.bits[k]) for k in axes)
    return Packed(ev.with_zeros(x.value, value, slots - prod(x.shape[k] for k in axes)), layout)


def replicated(ev: Evaluator, x: Packed, mask: int) -> Packed:
    """With copies along these bits, which no axis owns."""
    if not (missing := mask & ~x.layout.copies):
        return x
    x = cleaned(ev, x) if x.layout.dirty else x
    value = reduce(ev.add_rotation, (-1 << bit for bit in bits_of(missing)), x.value)
    value = ev.rearranged(x.value, ev.with_zeros(x.value, value, 2 ** missing.bit_count() - 1))
    return Packed(value, x.layout._replace(copies=x.layout.copies | missing))


# ---- Views ----


def as_view(x: Packed) -> Packed:
    if isinstance(layout := x.layout, View):
        return x
    count = prod(layout.grid)
    if "view" not in x.forms:
        places = layout.places()
        counts = np.bincount(places.ravel() // layout.slots, minlength=count)
        x.forms["view"] = View(places, layout, counts)
    return Packed(x.value.reshaped((count,)), x.forms["view"])


def _viewed(x: Packed, places: Array) -> Packed:
    """Other places of a view. It lets go of the ciphertexts that have none of them."""
    view, value, slots = x.layout, x.value, x.layout.source.slots
    is_used = np.bincount(places.ravel() // slots, minlength=value.ct.shape[0]) > 0
    if is_used.all():
        return Packed(value, view._replace(places=places))
    places = np.asarray(places - np.cumsum(~is_used)[places // slots] * slots)
    counts = None if view.counts is None else view.counts[is_used]
    return Packed(value[is_used], View(places, view.source, counts))


def _joined(ev: Evaluator, parts: Sequence[Packed]) -> Packed:
    """A view of the elements of all the parts in turn, along one axis."""
    views = [as_view(part) for part in parts]
    starts = np.cumsum([0, *(x.value.ct.shape[0] for x in views)]) * ev.slots
    places = [x.layout.places.ravel() + start for x, start in zip(views, starts, strict=False)]
    sources = [x.layout.source for x in views]
    source = sources[0]._replace(
        copies=reduce(int.__and__, (x.copies for x in sources)),
        dirty=any(x.dirty for x in sources),
        spilled=any(x.spilled for x in sources),
    )
    counts = [x.layout.counts for x in views]
    agree = len({(x.owned, x.copies) for x in sources}) == 1 and all(x is not None for x in counts)
    view = View(np.concatenate(places), source, np.concatenate(counts) if agree else None)
    return Packed(ev.joined([x.value for x in views]), view)


def selected(ev: Evaluator, parts: Sequence[Packed], indices: Array) -> Packed:
    """A view of some elements. `indices` count through the parts in turn, each in C order."""
    whole = as_view(parts[0]) if len(parts) == 1 else _joined(ev, parts)
    return _viewed(whole, np.asarray(whole.layout.places.take(indices), order="C"))


def _copied(diagonals: Computed, copies: int, offset: int) -> Array:
    diagonal = diagonals[offset]
    return diagonal.take(np.arange(len(diagonal)) & ~copies)


def _slot_mover(ev: Evaluator, targets: Array, sources: Array, copies: int) -> LinearMap:
    diagonals = sparse_diagonals(targets, sources, np.ones(len(targets), np.int64), ev.slots)
    return LinearMap(ev.scheme, Computed(diagonals, partial(_copied, diagonals, copies)))


def _in_place(x: Packed, target: Layout, places: Array) -> Packed | None:
    """The result of `gathered`, if whole ciphertexts are all that must move."""
    view, slots = x.layout, target.slots
    if view.counts is None or ((view.places - places) % slots).any():
        return None
    wanted, found = places.ravel() // slots, view.places.ravel() // slots
    chosen = np.zeros(prod(target.grid), np.intp)
    chosen[wanted] = found
    if (chosen[wanted] != found).any() or (np.bincount(wanted) != view.counts[chosen]).any():
        return None
    source, value = view.source, x.value
    dirty = source.dirty or (source.spilled and source.owned != target.owned)
    layout = target._replace(copies=source.copies, dirty=dirty)
    if not np.array_equal(chosen, np.arange(value.ct.shape[0])):
        value = value[chosen]
    spilled = source.spilled and bool(layout.padded_axes)
    return Packed(value.reshaped(layout.grid), layout._replace(spilled=spilled))


def gathered(ev: Evaluator, x: Packed, bits: Sequence[Bits]) -> Packed:
    """A view, moved into the layout with these bits: a sparse matrix for each pair of tiles."""
    view, slots = x.layout, ev.slots
    target = Layout(x.shape, tuple(bits), slots)
    if not view.places.size:
        return Packed(ev.zeros(x.value, target.grid), target)
    places = target.places()
    if (unmoved := _in_place(x, target, places)) is not None:
        return unmoved
    copies = view.source.copies & ~target.owned
    (wanted, to), (found, origin) = (np.divmod(p.ravel(), slots) for p in (places, view.places))
    pairs = wanted * x.value.ct.shape[0] + found
    order = np.argsort(pairs, kind="stable")
    starts = np.flatnonzero(np.diff(pairs[order], prepend=-1, append=-1))
    ev.expect(len(starts) - 1)
    shifts = np.minimum.reduceat((origin - to)[order], starts[:-1])
    if len(np.unique(shifts)) <= _FEW_SHIFTS:
        shifts[:] = 0
    # Each source is rotated on from one shift to the next. So the matrices share their keys.
    sources = Memo[int, tuple[Value, int]](lambda k: (x.value[k : k + 1], 0))
    sums: dict[int, Value] = {}
    for place in np.argsort(shifts, kind="stable"):
        block, shift = order[starts[place] : starts[place + 1]], int(shifts[place])
        (value, reached), read = sources[source := int(found[block[0]])], origin[block] - shift
        value = ev.rotated(value, (shift - reached + slots // 2) % slots - slots // 2)
        sources[source], key = (value, shift), ("move", to[block].tobytes(), read.tobytes(), copies)
        mover = ev.kept(key, partial(_slot_mover, ev, to[block], read, copies))
        part, tile = ev.apply(mover, value), int(wanted[block[0]])
        sums[tile] = ev.add(sums[tile], part) if tile in sums else part
    value = ev.joined([sums[tile] for tile in sorted(sums)]).reshaped(target.grid)
    return Packed(ev.rearranged(x.value, value), target._replace(copies=copies))


def resolved(ev: Evaluator, x: Packed) -> Packed:
    """With a layout, and no view."""
    if isinstance(x.layout, Layout):
        return x
    if "moved" not in x.forms:
        x.forms["moved"] = gathered(ev, x, natural_layout(x.layout).bits)
    moved: Packed = x.forms["moved"]
    return moved


def transposed(x: Packed, axes: Sequence[int]) -> Packed:
    """Each axis keeps its bits, so no value moves."""
    if isinstance(layout := x.layout, View):
        return Packed(x.value, layout._replace(places=layout.places.transpose(axes).copy()))
    shape, bits = (tuple(part[axis] for axis in axes) for part in (layout.shape, layout.bits))
    value = x.value.with_data(lambda data: data.transpose(*axes, -3, -2, -1))
    return Packed(value, layout._replace(shape=shape, bits=bits))


def spread(ev: Evaluator, x: Packed, bits: Sequence[Bits]) -> Packed:
    """Ready to broadcast against a layout with these bits, whose last axes are those of `x`."""
    extra = len(bits) - x.ndim
    own = tuple(() if length == 1 else b for length, b in zip(x.shape, bits[extra:], strict=True))
    if isinstance(x.layout, View) or x.layout.bits != own:
        if (moved := x.forms.get("moved")) is None or moved.layout.bits != own:
            x.forms["moved"] = moved = gathered(ev, as_view(x), own)
        x = moved
    x = x.with_ones((1,) * extra + x.shape)
    return replicated(ev, x, sum(map(mask_of, bits)) - x.layout.owned)

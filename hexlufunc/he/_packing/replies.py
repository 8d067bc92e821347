"""A program's result as it is sent: in few ciphertexts, which hold nothing else."""

from __future__ import annotations

from functools import partial, reduce
from math import prod

import numpy as np

from hexlufunc.he._base.contents import contents_of
from hexlufunc.he._base.types import Array
from hexlufunc.he._packing.evaluator import Evaluator
from hexlufunc.he._packing.layout import Choice, Layout, View, bits_for, bits_of, slot_of
from hexlufunc.he._packing.matrix import Matrix, distinct
from hexlufunc.he._packing.packed import Packed, as_view, cleaned, grouped
from hexlufunc.he._packing.products import contracted


def most_ciphertexts(size: int, slots: int) -> int:
    """Twice what so many values need."""
    return 2 * -(-size // slots)


def is_fit_to_send(x: Packed) -> bool:
    if isinstance(layout := x.layout, Layout):
        return not layout.has_junk and layout.tiles <= most_ciphertexts(prod(x.shape), layout.slots)
    source, count = layout.source, x.value.ct.shape[0]
    if source.has_junk or layout.counts is None:
        return False
    is_whole = len(distinct(layout.places.ravel())) == layout.counts.sum()
    return bool(is_whole) and count <= most_ciphertexts(prod(x.shape), source.slots)


def _mask(places: Array, count: int, slots: int) -> Array:
    rows = np.zeros((count, slots), np.int64)
    rows.reshape(-1)[places] = 1
    return rows


def _closer(places: Array, count: int, source: Layout, most: int) -> tuple[Array, Array]:
    """For each of these rising places, the copy of it to read, and where to put it.

    Ciphertexts slide into each other along the bits that no place has. Else the values close ranks.
    """
    slots = source.slots
    tiles, own = np.divmod(places, slots)
    free = slots - 1 - int(np.bitwise_or.reduce(own))
    bits = (bits_of(free & source.copies) + bits_of(free & ~source.copies))[
        : bits_for(-(-2 * count // most))
    ]
    if -(-count >> len(bits)) > most:
        return places, np.arange(len(places))
    shifts = slot_of(tiles, bits)
    return places + (shifts & source.copies), (tiles >> len(bits)) * slots + own + shifts


def fit_to_send(ev: Evaluator, x: Packed) -> Packed:
    """It takes one product with plaintexts, unless `x` is fit already."""
    size, count, slots = prod(x.shape), prod(x.value.ct.shape), ev.slots
    if not size or is_fit_to_send(x):
        return x
    most = most_ciphertexts(size, slots)
    if isinstance(x.layout, Layout) and count <= most:
        return cleaned(ev, x)
    x = as_view(x)
    view, line = x.layout, Layout((slots,), (bits_of(slots - 1),), slots)
    places, inverse = np.unique(view.places, return_inverse=True)
    if count <= most:
        mask = ("mask", count, contents_of(places)), partial(_mask, places, count, slots)
        value = ev.multiply_plain(x.value, mask)
        return Packed(ev.rearranged(x.value, value), View(view.places, line, None))
    read, written = _closer(places, count, view.source, most)
    lengths, bits = (int(written.max()) // slots + 1, slots), ((), *line.bits)
    ones = Matrix(range(2), lengths, np.ones_like(read), np.sort(read * prod(lengths) + written))
    whole = Packed(x.value.reshaped((count, 1)), Layout((count, slots), bits, slots))
    value = contracted(ev, whole, ones, Choice("bands", bits, bits)).value.reshaped(lengths[:1])
    moved = np.asarray(written[inverse]).reshape(x.shape)
    return Packed(ev.rearranged(x.value, value), View(moved, line, None))


def summed_for_alarm(ev: Evaluator, x: Packed, terms: int, earlier: Packed | None = None) -> Packed:
    """Sums of at most so many ciphertexts, slot by slot, as one row. They must hold no junk."""
    value = x.value.reshaped((count := prod(x.value.ct.shape),))
    value = ev.sum(value.with_data(partial(grouped, sizes=(min(terms, count),))), 1)
    parts = [value.reshaped(value.ct.shape[:1]), *([earlier.value] if earlier else [])]
    count = max(part.ct.shape[0] for part in parts)
    padded = (part.with_data(partial(grouped, sizes=(count,))).reshaped((count,)) for part in parts)
    return Packed(
        reduce(ev.add, padded), Layout((count * ev.slots,), (bits_of(ev.slots - 1),), ev.slots)
    )

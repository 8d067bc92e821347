"""Products with a plain matrix.

It multiplies by its diagonals, within the bits of one axis. If it shortens the axis, it has only as
many diagonals as the result has places, and rotations sum the rest. See Juvekar, Vaikuntanathan and
Chandrakasan, "GAZELLE: A Low Latency Framework for Secure Neural Network Inference", 2018.
"""

from __future__ import annotations

from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from hexlufunc.he._base.types import Array, Shape
from hexlufunc.he._circuits.linear import Computed, LinearMap
from hexlufunc.he._packing.arithmetic import plain
from hexlufunc.he._packing.evaluator import Evaluator
from hexlufunc.he._packing.layout import Bits, Layout, bits_for, bits_of, index_in, mask_of, slot_of
from hexlufunc.he._packing.packed import Contents, Packed, folded, resolved


class Matrix(NamedTuple):
    """A dense one has all its `entries`. A sparse one has those at the rising flat `places`."""

    shape: Shape
    entries: Array
    places: Array | None = None

    def nonzero(self) -> tuple[Array, Array]:
        """The row and the column of each entry that is not zero."""
        found = np.flatnonzero(self.entries)
        return np.divmod(found if self.places is None else self.places[found], self.shape[1])

    def at(self, rows: Array, columns: Array) -> Array:
        wanted = rows * self.shape[1] + columns
        if self.places is None:
            return np.asarray(self.entries.take(wanted))
        found = np.searchsorted(self.places, wanted).clip(max=len(self.places) - 1)
        return np.where(self.places[found] == wanted, self.entries[found], 0)


def _result_bits(layout: Layout, axis: int, length: int) -> Bits:
    """Neighbouring bits give the fewest diagonals. A longer axis also takes bits of copies."""
    own, wanted = sorted(layout.bits[axis]), bits_for(length)
    if wanted > len(own):
        start = own[0] if own else layout.slots.bit_length()
        spare = sorted(bits_of(layout.copies), key=lambda bit: (bit < start, abs(bit - start)))
        return tuple(sorted(own + spare[: wanted - len(own)]))
    runs = [own[at : at + wanted] for at in range(len(own) - wanted + 1)]
    return tuple(next((x for x in runs if not x or x[-1] - x[0] < wanted), runs[-1]))


class _Diagonals:
    """Those of the matrices that take an index in the bits `old` to one in the bits `new`."""

    def __init__(self, layout: Layout, old: Bits, new: Bits, matrix: Matrix) -> None:
        self._old, self._new, self._matrix, self._slots = old, new, matrix, np.arange(layout.slots)
        self._rows, self._columns = index_in(self._slots, old), index_in(self._slots, new)
        self._is_used = self._slots & layout.idle == 0
        self._shared = mask_of(old) & mask_of(new)
        self._period = 1 << self._shared.bit_length()
        # A carry into the higher bits does no harm if those are copies, or are summed afterwards.
        higher = layout.slots - self._period
        self._wraps = (layout.copies | mask_of(old)) & higher == higher
        self._fixed = (self._period if self._wraps else layout.slots) - 1 - self._shared

    def offsets(self) -> dict[tuple[int, int], list[int]]:
        """For each tile of the matrix that has entries, the diagonals that do."""
        (rows, columns), (height, width) = self._matrix.nonzero(), self._matrix.shape
        read = (slot_of(np.arange(height), self._old) & self._shared)[rows]
        offsets = read - (slot_of(np.arange(width), self._new) & self._shared)[columns]
        offsets = offsets % self._period if self._wraps else offsets
        sizes = (height >> len(self._old)) + 1, (width >> len(self._new)) + 1, 2 * self._period
        places = rows >> len(self._old), columns >> len(self._new), offsets + self._period
        distinct = np.unravel_index(np.unique(np.ravel_multi_index(places, sizes)), sizes)
        found: dict[tuple[int, int], list[int]] = {}
        for i, j, shifted in np.transpose(distinct).tolist():
            found.setdefault((i, j), []).append(shifted - self._period)
        return found

    def of(self, tile: tuple[int, int], offset: int) -> Array:
        read, (height, width) = (self._slots + offset) % len(self._slots), self._matrix.shape
        rows = self._rows[read] + (tile[0] << len(self._old))
        columns = self._columns + (tile[1] << len(self._new))
        is_entry = self._is_used & ((read ^ self._slots) & self._fixed == 0)
        is_entry &= (rows < height) & (columns < width)
        diagonal = np.zeros(len(read), self._matrix.entries.dtype)
        diagonal[is_entry] = self._matrix.at(rows[is_entry], columns[is_entry])
        return diagonal


def _maps(
    ev: Evaluator, layout: Layout, old: Bits, new: Bits, matrix: Matrix
) -> dict[tuple[int, int], LinearMap]:
    """One for each tile of the matrix that has entries, and at least one for each of the result."""
    diagonals = _Diagonals(layout, old, new, matrix._replace(entries=matrix.entries.copy()))
    offsets = diagonals.offsets()
    empty = {*range(-(-matrix.shape[1] >> len(new)))} - {j for _, j in offsets}
    offsets.update({(0, j): [] for j in empty})
    return {
        tile: LinearMap(ev.scheme, Computed(found, partial(diagonals.of, tile)))
        for tile, found in offsets.items()
    }


def contracted(ev: Evaluator, x: Packed, axis: int, matrix: Matrix) -> Packed:
    """Each line of `x` along the axis, times a plain matrix on its right."""
    x, matrix = resolved(ev, x), matrix._replace(entries=plain(ev, matrix.entries))
    layout, length = x.layout, matrix.shape[1]
    old, new = layout.bits[axis], _result_bits(layout, axis, length)
    result = layout.with_axis(axis, length, new)._replace(dirty=False)
    if 0 in matrix.shape:
        return Packed(ev.zeros(x.value, result.grid), result)
    contents = [Contents(part.tobytes()) for part in matrix[1:] if isinstance(part, np.ndarray)]
    key = old, layout.copies, layout.idle, matrix.entries.dtype.char, matrix.shape, *contents
    maps = ev.kept(key, partial(_maps, ev, layout, old, new, matrix))
    count, before = layout.grid[axis], (slice(None),) * axis
    tiles = [x.value[(*before, slice(i, i + 1))] for i in range(count)] if count > 1 else [x.value]
    sums = [
        reduce(ev.add, (ev.apply(maps[i, j], tiles[i]) for i in range(count) if (i, j) in maps))
        for j in range(result.grid[axis])
    ]
    result = result._replace(spilled=layout.spilled and bool({*layout.padded_axes} - {axis}))
    value, result = folded(ev, parts := ev.joined(sums, axis), result, {*old} - {*new})
    padding = (count << len(old)) - layout.shape[axis] if layout.spilled else 0
    return Packed(ev.with_zeros(parts, value, padding), result)

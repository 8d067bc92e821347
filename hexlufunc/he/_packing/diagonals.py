"""A plain matrix between two layouts, as diagonals: one for each pair of tiles and each distance.

If it shortens its lines, it needs only as many diagonals as the result has places, and rotations
sum the rest. See Juvekar, Vaikuntanathan and Chandrakasan, "GAZELLE: A Low Latency Framework for
Secure Neural Network Inference", 2018.
"""

from __future__ import annotations

import numpy as np

from hexlufunc.he._base.types import Array
from hexlufunc.he._packing.layout import Layout
from hexlufunc.he._packing.matrix import Matrix, distinct


class Diagonals:
    """Those of a matrix from one layout to another, which agree in the axes that it leaves alone.

    The result has partial sums along the bits `folded`, which the caller will add up.
    """

    def __init__(self, matrix: Matrix, before: Layout, after: Layout, folded: int) -> None:
        self.matrix, self._slots = matrix, before.slots
        self.old, self.new = before.of_axes(matrix.axes), after.of_axes(matrix.result_axes)
        old, new = self.old.owned, self.new.owned
        self._moved = (old | new) & ~folded & ~before.copies
        self._reach = 1 << self._moved.bit_length()
        # A carry into the higher bits does no harm if those are copies, or are summed afterwards.
        higher = before.slots - self._reach
        self._wraps = (before.copies | folded) & higher == higher
        self._fixed = (self._reach if self._wraps else before.slots) - 1 - self._moved
        self._unread, self._unwritten = before.idle, after.idle & ~folded
        # The slots after which a diagonal repeats. Idle slots that are zero need no mask.
        self.period = 1 << (old | new | before.idle * before.dirty).bit_length()
        self.key = self.old, self.new, folded, before.copies, before.idle, self.period
        self._tables: tuple[Array, Array] | None = None

    def present(self) -> tuple[Array, Array, Array]:
        """The target tile, the source tile and the offset of each one that is not zero.

        Each target has one at least.
        """
        (sources, read), (targets, written) = (
            np.divmod(x.places().ravel(), self._slots) for x in (self.old, self.new)
        )
        sizes = self.new.tiles, self.old.tiles, 2 * self._reach
        numbers = self.matrix.sums(
            sources * sizes[2] + (read & self._moved),
            targets * sizes[1] * sizes[2] + self._reach - (written & self._moved),
        )
        empty = np.flatnonzero(
            np.bincount(numbers // (sizes[1] * sizes[2]), minlength=sizes[0]) == 0
        )
        numbers = np.concatenate([numbers, empty * sizes[1] * sizes[2] + self._reach])
        # Where rotations wrap round, no offset need be negative.
        targets, sources, shifted = np.unravel_index(
            distinct(numbers | self._reach * self._wraps), sizes
        )
        return targets, sources, shifted - self._reach

    def _elements(self, layout: Layout) -> Array:
        """For each tile and each slot of a period, the element that it holds, or -1."""
        table, places = np.full((layout.tiles, self.period), -1), layout.places().ravel()
        table[np.divmod(places, self._slots)] = np.arange(len(places))
        return table[:, np.arange(self.period) & layout.owned]

    def of(self, targets: Array, sources: Array, offsets: Array, slots: Array) -> Array:
        """Their values in these slots. All four broadcast together."""
        self._tables = tables = self._tables or (self._elements(self.old), self._elements(self.new))
        read = (slots + offsets) % self._slots
        rows, columns = (
            tables[0][sources, read % self.period],
            tables[1][targets, slots % self.period],
        )
        is_used = (read ^ slots) & self._fixed | read & self._unread | slots & self._unwritten == 0
        if self._wraps:  # else two offsets would stand for one diagonal
            is_used = is_used & (offsets >= 0) & (offsets < self._reach)
        rows, columns = np.broadcast_arrays(np.where(is_used, rows, -1), columns)
        is_entry = (rows >= 0) & (columns >= 0)
        values = np.zeros(rows.shape, self.matrix.entries.dtype)
        values[is_entry] = self.matrix.at(rows[is_entry], columns[is_entry])
        return values

"""Matrix products.

A plain matrix multiplies by its diagonals, within the bits of one axis. If it shortens the axis,
it has only as many diagonals as the result has places, and rotations sum the rest. See Juvekar,
Vaikuntanathan and Chandrakasan, "GAZELLE: A Low Latency Framework for Secure Neural Network
Inference", 2018.
"""

from __future__ import annotations

from functools import partial, reduce
from typing import Any

import numpy as np

from hexlufunc.he._base.types import Array, Shape
from hexlufunc.he._circuits.linear import Computed, LinearMap
from hexlufunc.he._packing.arithmetic import multiply, plain
from hexlufunc.he._packing.evaluator import Evaluator
from hexlufunc.he._packing.layout import Bits, Layout, bits_for, bits_of, index_in, mask_of
from hexlufunc.he._packing.packed import Packed, folded, resolved
from hexlufunc.he._packing.reductions import total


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

    def __init__(self, layout: Layout, old: Bits, new: Bits) -> None:
        self._old, self._new, self._slots = old, new, np.arange(layout.slots)
        self._is_used = self._slots & layout.idle == 0
        shared = mask_of(old) & mask_of(new)
        period = 1 << shared.bit_length()
        offsets = np.zeros(1, np.int64)
        for bit in bits_of(shared):
            offsets = np.unique(offsets[:, None] + [-1 << bit, 0, 1 << bit])
        # A carry into the higher bits does no harm if those are copies, or are summed afterwards.
        higher = layout.slots - period
        wraps = (layout.copies | mask_of(old)) & higher == higher
        self.offsets: list[int] = (np.unique(offsets % period) if wraps else offsets).tolist()
        self._fixed = (period if wraps else layout.slots) - 1 - shared

    def of(self, matrix: Array, offset: int) -> Array:
        read = (self._slots + offset) % len(self._slots)
        rows, columns = index_in(read, self._old), index_in(self._slots, self._new)
        is_entry = self._is_used & ((read ^ self._slots) & self._fixed == 0)
        is_entry &= (rows < matrix.shape[0]) & (columns < matrix.shape[1])
        diagonal = np.zeros(len(read), matrix.dtype)
        diagonal[is_entry] = matrix[rows[is_entry], columns[is_entry]]
        return diagonal


def _maps(
    ev: Evaluator, layout: Layout, old: Bits, new: Bits, matrix: Array
) -> dict[tuple[int, int], LinearMap]:
    """One for each tile of the axis and each tile of the result."""
    diagonals, maps, matrix = _Diagonals(layout, old, new), {}, matrix.copy()
    height, width = 1 << len(old), 1 << len(new)
    for i, j in np.ndindex(-(-matrix.shape[0] // height), -(-matrix.shape[1] // width)):
        make = partial(diagonals.of, matrix[i * height :, j * width :])
        offsets = [offset for offset in diagonals.offsets if make(offset).any()]
        maps[i, j] = LinearMap(ev.scheme, Computed(offsets, make))
    return maps


def _contracted(ev: Evaluator, x: Packed, axis: int, matrix: Array) -> Packed:
    """Each line of `x` along the axis, times a plain matrix on its right."""
    x = resolved(ev, x)
    layout, dtype = x.layout, np.result_type(x.dtype, matrix.dtype)
    old, new = layout.bits[axis], _result_bits(layout, axis, matrix.shape[1])
    result = layout.with_axis(axis, matrix.shape[1], new)._replace(dirty=False)
    if not matrix.size:
        return Packed(ev.zeros(x.value, result.grid), result, dtype)
    key = old, layout.copies, layout.idle, matrix.dtype.char, matrix.shape, matrix.tobytes()
    maps = ev.kept(key, partial(_maps, ev, layout, old, new, matrix))
    count, before = layout.grid[axis], (slice(None),) * axis
    tiles = [x.value[(*before, slice(i, i + 1))] for i in range(count)] if count > 1 else [x.value]
    sums = [
        reduce(ev.add, (ev.apply(maps[i, j], tile) for i, tile in enumerate(tiles)))
        for j in range(result.grid[axis])
    ]
    result = result._replace(spilled=layout.spilled and bool({*layout.padded_axes} - {axis}))
    return Packed(*folded(ev, ev.joined(sums, axis), result, {*old} - {*new}), dtype)


def _shaped(x: Packed | Array, shape: Shape) -> Any:
    return x.with_ones(shape) if isinstance(x, Packed) else x.reshape(shape)


def _check_lengths(a: Shape, b: Shape) -> None:
    if not a or not b:
        raise ValueError("A matrix product needs an axis in each operand. Use * for a number.")
    if a[-1] != b[max(len(b) - 2, 0)]:
        raise ValueError(
            f"The shapes {a} and {b} do not suit a matrix product: {a[-1]} is not "
            f"{b[max(len(b) - 2, 0)]}."
        )


def matmul(ev: Evaluator, a: Any, b: Any) -> Packed:
    a, b = (x if isinstance(x, Packed) else plain(ev, x) for x in (a, b))
    _check_lengths(a.shape, b.shape)
    rows, columns = a.shape[-2:-1], b.shape[-1:] if b.ndim > 1 else ()
    batches = (a.shape[:-2], b.shape[:-2])
    shape = (np.broadcast_shapes(*batches) if any(batches) else ()) + rows + columns
    if not isinstance(b, Packed) and b.ndim <= 2:
        product = _contracted(ev, a, a.ndim - 1, b if columns else b[:, None])
    elif not isinstance(a, Packed) and a.ndim <= 2:
        product = _contracted(ev, b, max(b.ndim - 2, 0), a.T if rows else a[:, None])
    else:
        left = _shaped(a, (*a.shape, 1))
        right = _shaped(b, (*b.shape[:-2], 1, *b.shape[-2:]) if columns else (*b.shape, 1))
        product = total(ev, multiply(ev, left, right), -2)
    return product.with_ones(shape)


def dot(ev: Evaluator, a: Any, b: Any) -> Packed:
    a, b = (x if isinstance(x, Packed) else plain(ev, x) for x in (a, b))
    if not a.ndim or not b.ndim:
        return multiply(ev, a, b)
    if b.ndim <= 2:
        return matmul(ev, a, b)
    # Each row of `a` meets each matrix of `b`.
    product = matmul(ev, _shaped(a, (*a.shape[:-1], *[1] * (b.ndim - 1), a.shape[-1])), b)
    return product.with_ones((*a.shape[:-1], *b.shape[:-2], b.shape[-1]))

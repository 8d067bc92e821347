"""Sums of the products of two encrypted arrays, as in a matrix product.

| method | how |
|---|---|
| "aligned" | both broadcast to one layout; whole ciphertexts are summed first, and then slots |
| "merged" | the same, but the results move into some of the summed bits, so few are rotated |
| "squares" | for two matrices, in square tiles: see `_by_squares` |
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from math import prod
from typing import NamedTuple

import numpy as np

from hexlufunc.he._base.types import Array, Shape
from hexlufunc.he._circuits.linear import LinearMap, sparse_diagonals
from hexlufunc.he._packing.arithmetic import aligned_bits, combined, without_mutual_junk
from hexlufunc.he._packing.evaluator import Evaluator, Value
from hexlufunc.he._packing.layout import (
    Bits,
    Choice,
    Layout,
    bits_for,
    bits_of,
    index_in,
    mask_of,
    slot_of,
    take_bits,
)
from hexlufunc.he._packing.matrix import Matrix
from hexlufunc.he._packing.packed import Packed, cleaned, folded, grouped, spread, summed
from hexlufunc.he._packing.products import contracted

DOT_METHODS = ("aligned", "merged", "squares")
_MERGED_BITS = (2, 4, 6)  # to merge by b bits takes 2**(2 b) products with plaintexts


class MatrixAxes(NamedTuple):
    """The axes of a matrix product among those of the broadcast operands."""

    rows: int
    inner: int
    columns: int

    @classmethod
    def of(cls, a: Shape, b: Shape, axes: Sequence[int]) -> MatrixAxes | None:
        """The longest that can serve. The shapes have as many axes as each other."""
        pairs = list(enumerate(zip(a, b, strict=True)))
        inner = [k for k in axes if a[k] * b[k] > 1]
        rows = [(x, k) for k, (x, y) in pairs if x > 1 == y and k not in axes]
        columns = [(y, k) for k, (x, y) in pairs if y > 1 == x and k not in axes]
        if len(inner) != 1 or a[inner[0]] != b[inner[0]] or not (rows and columns):
            return None
        return cls(max(rows)[1], inner[0], max(columns)[1])


def square_bits(lengths: Sequence[int], slots: int) -> tuple[Bits, Bits]:
    """For the rows and the columns of a square tile. Those of the rows wrap round."""
    top = bits_for(slots)
    side = min(top // 2, *map(bits_for, lengths))
    return tuple(range(top - side, top)), tuple(range(top - 2 * side, top - side))


def _with(bits: Sequence[Bits], changes: dict[int, Bits]) -> tuple[Bits, ...]:
    return tuple(changes.get(axis, own) for axis, own in enumerate(bits))


def _filled(shape: Shape, bits: Sequence[Bits], axes: Sequence[int], free: int) -> tuple[Bits, ...]:
    """These axes take further bits, the last axis first."""
    found = list(bits)
    for axis in reversed(axes):
        found[axis] += take_bits(free, bits_for(shape[axis]) - len(found[axis]), False)
        free &= ~mask_of(found[axis])
    return tuple(found)


def _broadcast(a: Packed, b: Packed) -> tuple[Packed, Packed, Shape]:
    shape = np.broadcast_shapes(a.shape, b.shape)
    first, second = (x.with_ones((1,) * (len(shape) - x.ndim) + x.shape) for x in (a, b))
    return first, second, shape


def dot_choices(ev: Evaluator, a: Packed, b: Packed, axes: Sequence[int]) -> list[Choice]:
    a, b, shape = _broadcast(a, b)
    before, kept = tuple(aligned_bits(ev, a, b)), [k for k in range(len(shape)) if k not in axes]
    after = _with(before, dict.fromkeys(axes, ()))
    choices, inner = [Choice("aligned", before, after)], sum(mask_of(before[k]) for k in axes)
    for count in _MERGED_BITS:
        merged = _filled(shape, after, kept, mask_of(take_bits(inner, count, False)))
        if merged != after:
            choices.append(Choice("merged", before, merged))
    if (found := MatrixAxes.of(a.shape, b.shape, axes)) and ev.slots >= 4:
        high, low = square_bits([shape[k] for k in found], ev.slots)
        batch = [k for k in kept if k not in found]
        lanes = _filled(shape, [()] * len(shape), batch, ev.slots - 1 - mask_of(high + low))
        before = _with(lanes, {found.rows: high, found.inner: low})
        choices.append(
            Choice("squares", before, _with(lanes, {found.rows: high, found.columns: low}))
        )
    return list(dict.fromkeys(choices))


def _without_padding(ev: Evaluator, a: Packed, b: Packed) -> tuple[Packed, Packed]:
    a, b = (cleaned(ev, x) if x.layout.spilled else x for x in (a, b))
    return without_mutual_junk(ev, a, b)


def _summed_tiles(
    ev: Evaluator, a: Packed, b: Packed, axes: Sequence[int], bits: Sequence[Bits]
) -> tuple[Value, Layout, float]:
    """The products, summed but for the slots; their layout; and the padding in each sum."""
    is_square = a.value is b.value and a.layout is b.layout
    a = spread(ev, a, bits)
    b = a if is_square else spread(ev, b, bits)
    layout = combined(a.layout, b.layout, True)
    if layout.spilled and any(map(layout.is_padded, axes)):
        a, b = _without_padding(ev, a, b)
    a, b = without_mutual_junk(ev, a, b)
    layout = combined(a.layout, b.layout, True)
    tiles = prod(layout.grid[k] for k in axes)
    padding = prod(layout.tile[k] for k in axes) - prod(layout.shape[k] for k in axes) / tiles
    value = ev.multiply(a.value, b.value, max(axes, key=layout.grid.__getitem__))
    for axis in axes:
        value, layout = ev.sum(value, axis), layout.with_axis(axis, 1, ())
    return value, layout, padding


def _merged(
    ev: Evaluator, value: Value, layout: Layout, inner: int, after: Sequence[Bits]
) -> Packed:
    """A matrix of ones sums some of the `inner` bits, and gives them to a group of ciphertexts."""
    gained = [new[len(old) :] for old, new in zip(layout.bits, after, strict=True)]
    taken = tuple(bit for bits in reversed(gained) for bit in bits)
    value = ev.ready(value).with_data(partial(grouped, sizes=tuple(1 << len(x) for x in gained)))
    (groups, size), rest = value.ct.shape, inner - mask_of(taken)
    lanes = bits_of(rest), bits_of(layout.owned), ()
    shape = 1 << len(lanes[0]), 1 << len(lanes[1]), groups, size, size
    terms = layout._replace(shape=shape, bits=(*lanes, (), taken), spilled=False)
    ones = Matrix(range(3, 5), (size,), np.eye(size, dtype=np.int64).repeat(size, axis=0))
    choice = Choice("bands", terms.bits, (*lanes, taken))
    sums = contracted(ev, Packed(value.reshaped(terms.grid), terms), ones, choice, rest)
    sums = summed(ev, sums, [0])
    result = sums.layout._replace(shape=layout.shape, bits=tuple(after), spilled=layout.spilled)
    return Packed(sums.value.reshaped(result.grid), result)


def _skewing(ev: Evaluator, moved: Bits, other: Bits) -> LinearMap:
    """It adds the index in the other bits to that in the moved ones."""
    slots = np.arange(ev.slots)
    read = slots & ~mask_of(moved) | slot_of(index_in(slots, moved) + index_in(slots, other), moved)
    if 2 << moved[-1] == ev.slots:  # a rotation wraps round, so two diagonals are one
        read = slots + (read - slots) % ev.slots
    return LinearMap(ev.scheme, sparse_diagonals(slots, read, np.ones_like(slots), ev.slots))


def _skewed(ev: Evaluator, value: Value, moved: Bits, other: Bits) -> Value:
    linear = ev.kept(("skew", moved, other), partial(_skewing, ev, moved, other))
    return ev.ready(ev.rearranged(value, ev.apply(linear, value)))


def _columns_from(slots: int, low: Bits, start: int, done: int) -> Array:
    """A mask, rotated by so many columns."""
    return np.asarray(index_in(np.arange(slots) + (done << low[0]), low) >= start, np.int64)


def _by_squares(ev: Evaluator, a: Packed, b: Packed, found: MatrixAxes, choice: Choice) -> Packed:
    """A product of tiles is the sum over k of A[i, i + j + k] B[i + j + k, j], in each slot (i, j).

    See Jiang, Kim, Lauter and Song, "Secure Outsourced Matrix Computation and Application to Neural
    Networks", 2018. Each tile is shifted once for all the products that it is in.
    """
    high, low = choice.after[found.rows], choice.after[found.columns]
    b = spread(ev, b, _with(choice.after, {found.rows: (), found.inner: high}))
    a, b = _without_padding(ev, spread(ev, a, choice.before), b)
    left, right = _skewed(ev, a.value, low, high), _skewed(ev, b.value, high, low)
    # The columns do not wrap round. So those that a shift would lose are first moved a row on.
    wrapped = ev.rotation(left, -2 << low[-1])
    change, total = ev.rearranged(left, ev.add(left, wrapped, subtract=True)), None
    giant = 2 << len(low) // 2
    for k in range(1 << len(low)):
        baby = k % giant  # in two steps, so that few keys serve
        if k and not baby:
            change, wrapped = (ev.rotation(x, giant << low[0]) for x in (change, wrapped))
        kept = ("columns", low, k), partial(_columns_from, ev.slots, low, k, k - baby)
        mixed = ev.multiply_plain(change, kept)
        mixed, wrapped = ev.alike([mixed, wrapped])
        shifted = ev.ready(ev.rearranged(left, ev.add(mixed, wrapped)))
        shifted, right = ev.alike([shifted, right])
        shifted = ev.rotation(shifted, baby << low[0]) if baby else shifted
        right = ev.rotation(right, 1 << high[0]) if k else right
        product = ev.multiply(shifted, right, found.inner)
        total = product if total is None else ev.add(total, product)
    first, second = (x.layout.with_axis(found.inner, 1, ()) for x in (a, b))
    first = first.with_axis(found.columns, b.shape[found.columns], low)
    second = second.with_axis(found.rows, a.shape[found.rows], high)
    assert total is not None  # a tile has a column
    return Packed(total, combined(first, second, True))


def dot(
    ev: Evaluator, a: Packed, b: Packed, axes: Sequence[int], choice: Choice | None = None
) -> Packed:
    """The axes stay, with the length 1. No array is empty."""
    a, b, _ = _broadcast(a, b)
    method, before, after = choice = choice or dot_choices(ev, a, b, axes)[0]
    if method == "squares" and (found := MatrixAxes.of(a.shape, b.shape, axes)):
        return _by_squares(ev, a, b, found, choice)
    value, layout, padding = _summed_tiles(ev, a, b, axes, before)
    inner = [bit for axis in axes for bit in before[axis]]
    if method == "merged":
        result = _merged(ev, value, layout, mask_of(inner), after)
    else:
        result = Packed(*folded(ev, value, layout, inner))
    return Packed(ev.with_zeros(value, result.value, padding), result.layout)

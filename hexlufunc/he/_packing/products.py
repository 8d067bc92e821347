"""Products with a plain matrix: the layouts that their results can take, and the ways to get there.

| method | how |
|---|---|
| "pairs" | a `LinearMap` for each pair of tiles, whose baby steps cost least |
| "bands" | see `bands.py` |
| "chained bands" | the same, but each baby step starts from the one before, and shares its key |

With "folded" before its name, bits that the lines give up are summed by rotations. That takes fewer
diagonals, and may leave junk.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from math import prod

import numpy as np

from hexlufunc.he._base.contents import frozen
from hexlufunc.he._circuits.linear import Computed, LinearMap
from hexlufunc.he._packing.arithmetic import plain
from hexlufunc.he._packing.bands import Bands
from hexlufunc.he._packing.diagonals import Diagonals
from hexlufunc.he._packing.evaluator import Evaluator, Value
from hexlufunc.he._packing.layout import (
    Bits,
    Choice,
    Layout,
    bits_for,
    bits_of,
    mask_of,
    natural_bits,
    take_bits,
)
from hexlufunc.he._packing.matrix import Matrix
from hexlufunc.he._packing.packed import Packed, folded, resolved, spread

MATRIX_METHODS = (
    "pairs",
    "bands",
    "folded pairs",
    "folded bands",
    "chained bands",
    "folded chained bands",
)
_MOST_PAIRS = 16  # beyond so many, sharing the rotations always pays

# ---- Layouts ----


def _nearest_bits(layout: Layout, axis: int, length: int) -> Bits:
    """Neighbouring bits give the fewest diagonals. A longer axis also takes bits of copies."""
    own, wanted = sorted(layout.bits[axis]), bits_for(length)
    if wanted > len(own):
        start = own[0] if own else layout.slots.bit_length()
        spare = sorted(bits_of(layout.copies), key=lambda bit: (bit < start, abs(bit - start)))
        return tuple(sorted(own + spare[: wanted - len(own)]))
    runs = [own[at : at + wanted] for at in range(len(own) - wanted + 1)]
    return tuple(next((x for x in runs if not x or x[-1] - x[0] < wanted), runs[-1]))


def _following_bits(layout: Layout, matrix: Matrix, pools: tuple[int, ...]) -> list[Bits]:
    """Each element stays near those that it depends on, as in a strided convolution.

    Axes that this does not place take their bits from the pools in turn.
    """
    if not prod(layout.shape) * matrix.width:
        return [()] * len(matrix.lengths)
    old = layout.of_axes(matrix.axes)
    places = old.places().take(matrix.derived("last rows", matrix.last_rows))
    free, found = old.owned, {}
    for axis in reversed(range(places.ndim)):
        middle = tuple(
            slice(None) if k == axis else (x - 1) // 2 for k, x in enumerate(places.shape)
        )
        found[axis] = natural_bits(places[middle], free, layout.slots)[0]
        free -= mask_of(found[axis])
    free = layout.slots - 1 - (old.owned - free)
    for axis, bits in found.items():
        for pool in pools:
            bits += take_bits(free & pool, bits_for(places.shape[axis]) - len(bits), False)
            free &= ~mask_of(bits)
    return [tuple(found[axis]) for axis in range(places.ndim)]


def _choice(method: str, layout: Layout, matrix: Matrix, bits: list[Bits]) -> Choice:
    return Choice(method, layout.bits, layout.with_axes(matrix.axes, matrix.lengths, bits).bits)


def _by_rule(layout: Layout, matrix: Matrix) -> Choice:
    """For eager arrays. Stored public contexts have just the keys that this leads to."""
    if len(matrix.axes) == len(matrix.lengths) == 1:
        bits = [_nearest_bits(layout, matrix.axes.start, matrix.width)]
        return _choice("folded pairs", layout, matrix, bits)
    bits = _following_bits(layout, matrix, (layout.of_axes(matrix.axes).owned, layout.copies))
    return _choice("folded bands" if matrix.places is None else "bands", layout, matrix, bits)


def matrix_choices(
    ev: Evaluator, x: Packed, matrix: Matrix, wanted: Sequence[Bits] | None
) -> list[Choice]:
    layout = resolved(ev, x).layout
    if not prod(x.shape) * matrix.width:
        return []
    old, copies = layout.of_axes(matrix.axes), layout.copies
    pools = [(), (old.owned,), (old.owned, copies), (copies, old.owned)]
    pools += [(old.owned, copies, layout.idle)]
    forms = [_following_bits(layout, matrix, pool) for pool in pools]
    if len(matrix.axes) == len(matrix.lengths) == 1:
        forms.insert(0, [_nearest_bits(layout, matrix.axes.start, matrix.width)])
    if wanted:
        bits = [wanted[axis] for axis in matrix.result_axes]
        forms += [bits] * (_choice("", layout, matrix, bits).after == wanted)
    choices = []
    for bits in forms:
        new = Layout(matrix.lengths, tuple(bits), ev.slots)
        choices += [
            _choice(method, layout, matrix, bits)
            for method in MATRIX_METHODS
            if ("pairs" not in method or old.tiles * new.tiles <= _MOST_PAIRS)
            and ("chained" not in method or old.owned & new.owned)
            and ("folded" not in method or old.owned & ~new.owned)
        ]
    return list(dict.fromkeys(choices))


# ---- The product ----


def _maps(ev: Evaluator, diagonals: Diagonals) -> dict[tuple[int, int], LinearMap]:
    """By target and source."""
    offsets: dict[tuple[int, int], list[int]] = {}
    present = diagonals.matrix.derived(("present", diagonals.key), diagonals.present)
    for target, source, offset in np.transpose(present).tolist():
        offsets.setdefault((target, source), []).append(offset)
    whole = partial(diagonals.of, slots=np.arange(diagonals.period))
    return {
        pair: LinearMap(ev.scheme, Computed(found, partial(whole, *pair)))
        for pair, found in offsets.items()
    }


def _by_pairs(ev: Evaluator, diagonals: Diagonals, value: Value) -> Value:
    maps = ev.kept(("pairs", diagonals.matrix.key(), diagonals.key), partial(_maps, ev, diagonals))
    sources, sums = [value[k : k + 1] for k in range(value.ct.shape[0])], dict[int, Value]()
    for (target, source), linear in maps.items():
        part = ev.apply(linear, sources[source])
        sums[target] = ev.add(sums[target], part) if target in sums else part
    return ev.joined(list(sums.values()))


def _by_bands(ev: Evaluator, diagonals: Diagonals, value: Value, is_chained: bool) -> Value:
    make = partial(diagonals.matrix.derived, ("bands", diagonals.key), partial(Bands, diagonals))
    bands = ev.kept(("bands", diagonals.matrix.key(), diagonals.key), make)
    count, *lines = value.ct.shape
    targets = bands(ev, diagonals, value.reshaped((count, prod(lines))), is_chained)
    return targets.reshaped((diagonals.new.tiles, *lines))


def _frozen(ev: Evaluator, matrix: Matrix) -> Matrix:
    """Its diagonals may be made later, when the user's array has changed."""
    is_fit = not ev.is_exact and matrix.entries.dtype != object
    entries = frozen(matrix.entries if is_fit else plain(ev, matrix.entries))
    places = None if matrix.places is None else frozen(matrix.places)
    return matrix._replace(entries=entries, places=places)


def contracted(
    ev: Evaluator, x: Packed, matrix: Matrix, choice: Choice | None = None, summed_later: int = 0
) -> Packed:
    """Each line of `x` along the matrix's axes, times the matrix on its right.

    Lines that differ in just the bits `summed_later` may trade terms, for fewer diagonals.
    """
    matrix, axes = _frozen(ev, matrix), matrix.axes
    x = resolved(ev, x) if choice is None else spread(ev, x, choice.before)
    layout: Layout = x.layout
    method, _, after = choice or _by_rule(layout, matrix)
    bits = [after[axis] for axis in matrix.result_axes]
    result = layout.with_axes(axes, matrix.lengths, bits)._replace(dirty=False)
    if not prod(x.shape) * matrix.width:
        return Packed(ev.zeros(x.value, result.grid), result)
    result = result._replace(spilled=layout.spilled and bool({*layout.padded_axes} - {*axes}))
    summed = layout.owned & ~result.owned if "folded" in method else 0
    diagonals, by_pairs = (
        Diagonals(matrix, layout, result, summed | summed_later),
        "pairs" in method,
    )
    lines = prod(layout.grid[: axes.start]), diagonals.old.tiles, prod(layout.grid[axes.stop :])
    # Later steps start from a value that was made ready, and stored keys serve only their levels.
    value = x.value if by_pairs and diagonals.old.tiles > 1 else ev.ready(x.value)
    value = value.reshaped(lines).with_data(lambda data: data.swapaxes(0, 1))
    value = (
        _by_pairs(ev, diagonals, value)
        if by_pairs
        else _by_bands(ev, diagonals, value, "chained" in method)
    )
    parts = value.with_data(lambda data: data.swapaxes(0, 1)).reshaped(result.grid)
    value, result = folded(ev, parts, result, bits_of(summed))
    padding = diagonals.old.tiles * prod(diagonals.old.tile) - prod(diagonals.old.shape)
    return Packed(ev.with_zeros(parts, value, padding * layout.spilled), result)

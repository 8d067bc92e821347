"""Where the elements of an array lie among the slots of a batch of ciphertexts.

Each axis owns some bits of a slot's number, which hold the low bits of its index. The rest of the
index picks the ciphertext, so the batch has the array's axes, shortened: the `grid`. These are the
tile tensors of Aharoni et al., "HeLayers: A Tile Tensors Framework for Large Neural Networks on
Encrypted Data", 2023.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import islice
from math import prod
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from hexlufunc.he._base.types import Array, Shape

Bits: TypeAlias = tuple[int, ...]  # places of bits in a slot's number, the index's lowest first


def mask_of(bits: Iterable[int]) -> int:
    return sum(1 << bit for bit in bits)


def bits_of(mask: int) -> Bits:
    return tuple(bit for bit in range(mask.bit_length()) if mask >> bit & 1)


def bits_for(length: int) -> int:
    """How many bits an index below `length` has."""
    return max(length - 1, 0).bit_length()


def index_in(slots: Array, bits: Bits) -> Array:
    """The number that these bits of each slot's number spell."""
    return sum(((slots >> bit & 1) << k for k, bit in enumerate(bits)), np.zeros_like(slots))


def slot_of(indices: Array, bits: Bits) -> Array:
    """The reverse: the low bits of each index, in these bits of a slot's number."""
    return sum(((indices >> k & 1) << bit for k, bit in enumerate(bits)), np.zeros_like(indices))


class Layout(NamedTuple):
    """A bit that no axis owns is among the `copies`, or else idle.

    The values repeat along a bit of `copies`. A slot with an idle bit set holds zero, unless the
    layout is `dirty`. So does one whose index is past the end of an axis, unless it is `spilled`.
    """

    shape: Shape
    bits: tuple[Bits, ...]
    slots: int
    copies: int = 0
    dirty: bool = False
    spilled: bool = False

    @property
    def grid(self) -> Shape:
        pairs = zip(self.shape, self.bits, strict=True)
        return tuple(-(-length >> len(bits)) for length, bits in pairs)

    @property
    def tile(self) -> Shape:
        """How many places of each axis a ciphertext has."""
        return tuple(1 << len(bits) for bits in self.bits)

    @property
    def owned(self) -> int:
        return sum(map(mask_of, self.bits))

    @property
    def idle(self) -> int:
        return self.slots - 1 - self.owned - self.copies

    @property
    def zeros(self) -> int:
        """The bits that only slots of zeros have."""
        return 0 if self.dirty else self.idle

    @property
    def has_junk(self) -> bool:
        return self.dirty or self.spilled

    def is_padded(self, axis: int) -> bool:
        return self.shape[axis] % (1 << len(self.bits[axis])) != 0

    @property
    def padded_axes(self) -> list[int]:
        return [axis for axis in range(len(self.shape)) if self.is_padded(axis)]

    @property
    def tiles(self) -> int:
        """How many ciphertexts it takes."""
        return prod(self.grid)

    @property
    def period(self) -> int:
        """The fewest first slots beyond which all are copies, or else all are unused."""
        others = self.idle if self.copies & self.slots // 2 else self.copies
        return 1 << (self.owned | others).bit_length()

    def cleaned(self) -> Layout:
        return self._replace(dirty=False, spilled=False)

    def with_axis(self, axis: int, length: int, bits: Bits) -> Layout:
        return self.with_axes(range(axis, axis + 1), (length,), [bits])

    def of_axes(self, axes: range) -> Layout:
        """Of these axes alone. The bits of the others become idle."""
        part = slice(axes.start, axes.stop)
        return Layout(self.shape[part], self.bits[part], self.slots)

    def with_axes(self, axes: range, lengths: Shape, bits: Sequence[Bits]) -> Layout:
        """These axes replaced by others. Bits that they give up become idle."""
        changed = self._replace(
            shape=(*self.shape[: axes.start], *lengths, *self.shape[axes.stop :]),
            bits=(*self.bits[: axes.start], *bits, *self.bits[axes.stop :]),
            copies=self.copies & ~sum(map(mask_of, bits)),
        )
        return changed._replace(spilled=self.spilled and bool(changed.padded_axes))

    def with_ones(self, shape: Shape) -> Layout:
        """For a shape that differs only in axes of length 1."""
        kept = iter(bits for length, bits in zip(self.shape, self.bits, strict=True) if length != 1)
        return self._replace(shape=shape, bits=tuple(() if x == 1 else next(kept) for x in shape))

    def fields(self) -> dict[str, Any]:
        """The layout as it is stored."""
        return {
            "shape": self.shape,
            "bit_counts": [len(bits) for bits in self.bits],
            "bits": [bit for bits in self.bits for bit in bits],
            "copies": bits_of(self.copies),
            "dirty": self.dirty,
            "spilled": self.spilled,
        }

    @classmethod
    def from_fields(cls, fields: dict[str, Any], slots: int) -> Layout:
        listed = iter(fields["bits"])
        bits = tuple(tuple(islice(listed, count)) for count in fields["bit_counts"])
        flags = fields["dirty"], fields["spilled"]
        return cls(tuple(fields["shape"]), bits, slots, mask_of(fields["copies"]), *flags)

    def places(self) -> Array:
        """For each element its slot, counted through all the ciphertexts."""
        places = np.zeros(self.shape, np.int64)
        for axis, indices in enumerate(np.indices(self.shape, np.int64, sparse=True)):
            bits, stride = self.bits[axis], prod(self.grid[axis + 1 :]) * self.slots
            places += slot_of(indices, bits) + (indices >> len(bits)) * stride
        return places

    def pack(self, values: Array, masked: bool = True) -> Array:
        """The rows of slots for values that broadcast to the shape. Unused slots get zeros.

        Unless `masked`, a value that is broadcast also fills the padding, so one row serves many.
        """
        values = values.reshape((1,) * (len(self.shape) - values.ndim) + values.shape)
        slots, indices = np.arange(self.slots), []
        used = (slots & self.idle == 0).reshape((1,) * len(self.shape) + (-1,))
        for axis, tiles in enumerate(np.indices(self.grid, sparse=True)):
            bits, length = self.bits[axis], self.shape[axis]
            is_broadcast = values.shape[axis] != length
            if is_broadcast and not (masked and self.is_padded(axis)):
                indices.append(np.zeros(1, np.intp))
                continue
            index = (tiles[..., None] << len(bits)) + index_in(slots, bits)
            indices.append(np.minimum(index, values.shape[axis] - 1))
            used = used & (index < length)
        return np.where(used, values[tuple(indices)], np.zeros((), values.dtype))


class Choice(NamedTuple):
    """How a program takes a step: by which method, from which bits, and to which."""

    method: str
    before: tuple[Bits, ...]
    after: tuple[Bits, ...]


def are_bits_for(shape: Shape, bits: Sequence[Bits], slots: int) -> bool:
    every = [bit for own in bits for bit in own]
    return (
        len(bits) == len(shape)
        and all(len(own) <= bits_for(length) for own, length in zip(bits, shape, strict=True))
        and len(every) == len({bit for bit in every if 0 <= bit < bits_for(slots)})
    )


def with_copies(shape: Shape, bits: Sequence[Bits], slots: int) -> Layout:
    """The layout of an encryption, which repeats the values along all the free bits."""
    return Layout(shape, tuple(bits), slots, slots - 1 - sum(map(mask_of, bits)))


def take_bits(free: int, count: int, from_top: bool) -> Bits:
    """At most `count` of the bits of a mask, in rising order."""
    bits = bits_of(free)
    return bits[max(len(bits) - count, 0) :] if from_top else bits[:count]


@lru_cache(maxsize=256)
def fresh_layout(shape: Shape, slots: int) -> Layout:
    """The last axis takes the highest bits, so that a rotation wraps round within it.

    The first axis takes the lowest of what is left. So the steps of a rotation along another axis,
    and with them the keys, do not depend on how many rows there are.
    """
    free, bits = slots - 1, []
    for axis in reversed(range(len(shape))):
        bits.append(take_bits(free, bits_for(shape[axis]), axis > 0 or len(shape) == 1))
        free -= mask_of(bits[-1])
    return with_copies(shape, bits[::-1], slots)


class View(NamedTuple):
    """Elements at any `places` of a flat batch. It moves nothing until a computation needs that.

    `source` has the bits of the layout that they come from. `counts` has the number of its elements
    in each ciphertext, or is None if they come from layouts that differ.
    """

    places: Array
    source: Layout
    counts: Array | None

    @property
    def shape(self) -> Shape:
        return self.places.shape


def _usual_distance(line: Array, step: int) -> int:
    """The distance in slots between most elements whose indices differ in just the bit `step`."""
    lower = np.flatnonzero(np.arange(len(line) - step) & step == 0)
    distances, counts = np.unique(np.abs(line[lower + step] - line[lower]), return_counts=True)
    return int(distances[counts.argmax()])


def natural_bits(line: Array, free: int, slots: int) -> tuple[list[int], bool]:
    """The bits that the places along one axis follow, and whether it could use more."""
    bits: list[int] = []
    while len(bits) < bits_for(len(line)):
        distance = _usual_distance(line, 1 << len(bits))
        if distance and distance % slots == 0:  # from here on they are in separate ciphertexts
            return bits, False
        following = 2 << bits[-1] if bits else 0
        found = next((x for x in (distance, following) if x.bit_count() == 1 and x & free), 0)
        if not found:
            break
        bits.append(found.bit_length() - 1)
        free -= found
    return bits, True


def natural_layout(view: View) -> Layout:
    """A layout that leaves the elements where they are, as far as one can."""
    shape, slots = view.shape, view.source.slots
    if not view.places.size:
        return fresh_layout(shape, slots)._replace(copies=0)
    free, found = slots - 1, {}
    for axis in reversed(range(len(shape))):
        line = view.places[(0,) * axis + (slice(None),) + (0,) * (len(shape) - axis - 1)]
        found[axis] = natural_bits(line, free, slots)
        free -= mask_of(found[axis][0])
    for axis, (bits, wants_more) in found.items():
        if wants_more:
            more = take_bits(free, bits_for(shape[axis]) - len(bits), axis == len(shape) - 1)
            bits += more
            free -= mask_of(more)
    return Layout(shape, tuple(tuple(found[axis][0]) for axis in range(len(shape))), slots)


def shared_bits(shape: Shape, leader: Layout, other: Layout | None) -> Sequence[Bits]:
    """The bits of a broadcast result: the leader's, and on other axes the other's if free."""
    bits, free = list(leader.bits), leader.slots - 1 - leader.owned
    missing = [axis for axis in reversed(range(len(shape))) if leader.shape[axis] != shape[axis]]
    for axis in list(missing):
        if other is not None and not mask_of(other.bits[axis]) & ~free:
            bits[axis] = other.bits[axis]
            free -= mask_of(bits[axis])
            missing.remove(axis)
    for axis in missing:
        for source in (leader.copies, leader.idle):  # the copies are there already
            wanted = bits_for(shape[axis]) - len(bits[axis])
            bits[axis] += take_bits(free & source, wanted, axis == len(shape) - 1)
            free &= ~mask_of(bits[axis])
    return bits

"""Arithmetic on batches of ciphertexts that keeps their levels in order by itself.

It knows nothing of arrays. `approximate.py` and `exact.py` complete it for the two kinds of scheme.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from math import log2
from typing import Any, NamedTuple, Protocol, TypeAlias, TypeVar

import numpy as np

from hexlufunc.he._base.types import Array, Shape
from hexlufunc.he._circuits.linear import KEPT_BYTES, LinearMap
from hexlufunc.he._circuits.protocols import SlotScheme
from hexlufunc.he._packing.layout import bits_of
from hexlufunc.he._rlwe.detours import Detours, Paths, keyed, stations
from hexlufunc.he._rlwe.matrices import EncodedMatrix
from hexlufunc.he._rlwe.objects import Ciphertext, RelinKey, RotationKeys
from hexlufunc.he._rlwe.rotations import rotation_element


class Sized(Protocol):
    @property
    def nbytes(self) -> int: ...


Kept = TypeVar("Kept", bound=Sized | Mapping[Any, Sized])
# Rows of slots that are made only if their encoding is not at hand, and what tells them apart.
Rows: TypeAlias = tuple[Hashable, Callable[[], Array]]

_MOST_KEPT = 1024


class OutOfDepth(ValueError):
    """The scheme cannot take this step and keep the values."""


class Contents(NamedTuple):
    """What a bootstrap must keep: the first `slots`. The others repeat those, or are unused."""

    bound: float
    is_real: bool
    slots: int
    is_repeated: bool = False


class Keys(Protocol):
    """`bootstrap_bound` is on the size of the values, and None if arrays cannot bootstrap."""

    @property
    def parties(self) -> int: ...
    @property
    def bootstrap_bound(self) -> float | None: ...
    @property
    def bootstrap_bits(self) -> int | None: ...
    def relin(self, level: int) -> RelinKey: ...
    def rotations(self, elements: Iterable[int], level: int) -> RotationKeys: ...
    def bootstrapped(self, ct: Ciphertext, contents: Contents) -> Ciphertext: ...


@dataclass(frozen=True, eq=False, slots=True)
class Value:
    """A batch of ciphertexts. In CKKS, one that `is_product` has yet to be rescaled.

    The rest is for the exact schemes. `noise` and `power` are those of the noise model. The noise
    may have `excess` bits more, if a factor was used again.
    """

    ct: Ciphertext
    is_product: bool = False
    noise: float = 0.0
    power: int = 1
    excess: float = 0.0
    _later: list[Value] = field(default_factory=list, init=False)

    @property
    def latest(self) -> Value:
        """The same values after work that was put off, if a step has done it. Steps start here."""
        return self._later[0].latest if self._later else self

    def followed_by(self, later: Value) -> Value:
        """Note such work, so that it is done once."""
        if later is not self:
            self._later[:] = [later]
        return later

    def with_ct(self, ct: Ciphertext) -> Value:
        return Value(ct, self.is_product, self.noise, self.power, self.excess)

    def with_data(self, change: Callable[[Array], Array]) -> Value:
        value = self.latest
        return value.with_ct(replace(value.ct, data=change(value.ct.data)))

    def reshaped(self, shape: Shape) -> Value:
        if shape == self.ct.shape:
            return self
        return self.with_data(lambda data: data.reshape(shape + data.shape[-3:]))

    def __getitem__(self, key: Any) -> Value:
        return self.with_data(lambda data: data[key])


class Block(NamedTuple):
    """A matrix for `encode_matrix`, with three axes. Its `entries` are made only when needed."""

    shape: Shape
    largest: float
    entries: Callable[[], Array]


def _bytes_of(item: Sized | Mapping[Any, Sized]) -> int:
    return sum(x.nbytes for x in item.values()) if isinstance(item, Mapping) else item.nbytes


class Evaluator(ABC):
    """An array uses `slots` of each ciphertext."""

    most_kept_bytes: float = KEPT_BYTES  # of its encodings

    def __init__(self, scheme: SlotScheme, keys: Keys) -> None:
        self.scheme, self.keys, self.parameters = scheme, keys, scheme.parameters
        self.slots, self.is_exact = self.parameters.n // 2, self.parameters.is_exact
        self._kept: dict[Hashable, Any] = {}
        self._detours: Detours | None = None

    def for_program(self, detours: Detours | None) -> Evaluator:
        """One that asks only for the detours' rotation keys, and bootstraps only when told to.

        It shares this one's encodings.
        """
        other = copy(self)
        other._detours = detours
        return other

    def _paths(self, elements: Iterable[int]) -> Paths:
        return {} if self._detours is None else self._detours.paths(elements)

    def kept(self, key: Hashable, make: Callable[[], Kept]) -> Kept:
        """An encoding, from an earlier call if it can be. Those unused the longest make room."""
        found: Kept | None = self._kept.pop(key, None)
        if found is None:
            found, entries = make(), list(self._kept.copy().items())
            held = _bytes_of(found) + sum(_bytes_of(item) for _, item in entries)
            for place, (oldest, item) in enumerate(entries):
                if held <= self.most_kept_bytes and len(entries) - place < _MOST_KEPT:
                    break
                self._kept.pop(oldest, None)
                held -= _bytes_of(item)
        self._kept[key] = found
        return found

    def kept_bytes(self) -> int:
        return sum(map(_bytes_of, self._kept.copy().values()))

    def for_complex(self) -> Evaluator:
        """The evaluator for a step on complex values. It shares this one's encodings."""
        return self

    def refresh(self, value: Value, levels: int) -> None:
        """Bootstrap now, if arrays do so by themselves and fewer levels are left."""
        return

    def bootstrapped(self, value: Value, bound: float, slots: int, is_repeated: bool) -> Value:
        """The same values at the top level. The arguments are as in `Contents`."""
        raise ValueError(f"{self.parameters.scheme} cannot bootstrap.")

    # ---- What a rehearsal must be told ----

    def rearranged(self, old: Value, new: Value) -> Value:
        """Give `new`, which holds the values of `old`, though maybe in other slots."""
        return new

    def with_zeros(self, old: Value, new: Value, count: float) -> Value:
        """Give `new`, each of whose slots has summed so many unused slots of `old`."""
        return new

    def expect(self, count: int) -> None:
        """So many products with plaintexts will follow. A search may give up at once."""
        return

    # ---- What each kind of scheme defines ----

    @abstractmethod
    def fresh(self, ct: Ciphertext) -> Value:
        """The value of a ciphertext that was just encrypted."""

    @abstractmethod
    def checked(self, value: Value) -> Value | None:
        """A stored value, or None if this evaluator could not have given it its scale or noise."""

    @abstractmethod
    def height(self, value: Value) -> float:
        """Of two values, the higher can better afford a product."""

    @abstractmethod
    def below_top(self, value: Value, levels: float) -> Value:
        """The same values so many levels below the top, unless they are lower already."""

    @abstractmethod
    def alike(self, values: Sequence[Value]) -> list[Value]:
        """The same values at one level, scale and correction factor."""

    @abstractmethod
    def ready(self, value: Value) -> Value:
        """The same values, as a product takes them."""

    @abstractmethod
    def add(self, a: Value, b: Value, subtract: bool = False) -> Value: ...
    @abstractmethod
    def multiply(self, a: Value, b: Value, axis: int | None = None) -> Value:
        """With an axis of the batch it sums the products along that, which keeps the length 1."""

    @abstractmethod
    def matmul(self, block: Block, encoded: EncodedMatrix, value: Value) -> Value:
        """Along the first axis of a batch that is `ready`."""

    @abstractmethod
    def add_plain(self, value: Value, plain: complex | Rows) -> Value: ...
    @abstractmethod
    def multiply_plain(self, value: Value, plain: complex | Rows) -> Value: ...
    @abstractmethod
    def apply(self, linear: LinearMap, value: Value) -> Value: ...

    def _grown(self, value: Value, ct: Ciphertext, bits: float, switched: bool = False) -> Value:
        """The value of `ct`, whose noise is so many bits more, and maybe that of a key switch."""
        return value.with_ct(ct)

    # ---- The same in both ----

    def _product(self, a: Ciphertext, b: Ciphertext, axis: int | None) -> Ciphertext:
        if axis is None:
            return self.scheme.multiply(a, b)
        total = self.scheme.dot(a, b, axis)
        return replace(total, data=np.expand_dims(total.data, axis))

    def encoded(self, block: Block, ct: Ciphertext) -> EncodedMatrix:
        return self.scheme.encode_matrix(block.entries(), ct.level, ct.scale)

    def negate(self, value: Value) -> Value:
        return (value := value.latest).with_ct(self.scheme.negate(value.ct))

    def relinearized(self, value: Value) -> Value:
        if (ct := (value := value.latest).ct).size == 2:
            return value
        return value.with_ct(self.scheme.relinearize(ct, self.keys.relin(ct.level)))

    def settled(self, value: Value) -> Value:
        """With no work put off."""
        return self.relinearized(value)

    def sum(self, value: Value, axis: int) -> Value:
        """Along an axis of the batch, which stays with the length 1."""
        if (shape := value.ct.shape)[axis] == 1:
            return value
        value = value.latest
        total = self._grown(value, self.scheme.sum(value.ct, axis), log2(shape[axis] or 1))
        return total.reshaped((*shape[:axis], 1, *shape[axis + 1 :]))

    def _rotation(self, ct: Ciphertext, step: int | list[int]) -> Ciphertext:
        elements = {rotation_element(self.parameters.n, x) for x in np.atleast_1d(step)}
        keys = self.keys.rotations(keyed(elements, paths := self._paths(elements)), ct.level)
        if not paths:
            return self.scheme.rotate(ct, step, keys)
        reached: dict[tuple[int, ...], Ciphertext] = {(): ct}
        for path in sorted(stations(elements, paths)):
            reached[path] = self.scheme.automorphism(reached[path[:-1]], path[-1], keys)
        wanted = (rotation_element(self.parameters.n, x) for x in np.atleast_1d(step))
        cts = [reached[paths.get(g, (g,) * (g != 1))] for g in wanted]
        if not isinstance(step, list):
            return cts[0]
        return replace(cts[-1], data=np.stack([x.data for x in cts]))

    def rotation(self, value: Value, step: int | list[int]) -> Value:
        """With a key for just this step. A list of steps gives the batch a new first axis."""
        value = self.relinearized(value)
        return self._grown(value, self._rotation(value.ct, step), 0, True)

    def rotated(self, value: Value, step: int) -> Value:
        """By powers of two, so that few keys serve every step."""
        for bit in bits_of(abs(step)):
            value = self.rotation(value, (1 if step > 0 else -1) << bit)
        return value

    def add_rotation(self, value: Value, step: int) -> Value:
        """A product is not rescaled first: that way the noise of one rounding is not summed."""
        ct = (value := self.relinearized(value)).ct
        return self._grown(value, self.scheme.add(ct, self._rotation(ct, step)), 1, True)

    def joined(self, values: Sequence[Value], axis: int = 0) -> Value:
        """One batch of them all, as `np.concatenate` gives it."""
        if len(values) == 1:
            return values[0]
        values = self.alike(values)
        if len({value.ct.size for value in values}) > 1:
            values = [self.relinearized(value) for value in values]
        ct = replace(values[0].ct, data=np.concatenate([value.ct.data for value in values], axis))
        noise, power = max(x.noise for x in values), max(x.power for x in values)
        excess = max(x.noise + x.excess for x in values) - noise
        return Value(ct, values[0].is_product, noise, power, excess)

    def taken(self, value: Value, places: Array) -> Value:
        """These rising places of the batch's first axis. It copies them unless they are a run."""
        is_run = places[-1] - places[0] == len(places) - 1
        return value[places[0] : places[-1] + 1] if is_run else value[places]

    def zeros(self, like: Value, grid: Shape) -> Value:
        """Ciphertexts of zeros, which hide nothing, at the level of another."""
        return like.with_data(lambda data: np.zeros(grid + data.shape[-3:], data.dtype))

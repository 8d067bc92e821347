"""Arithmetic on batches of ciphertexts that keeps their levels in order by itself.

It knows nothing of arrays. `approximate.py` and `exact.py` complete it for the two kinds of scheme.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from math import log2
from typing import Any, TypeAlias, TypeVar

import numpy as np

from hexlufunc.he._base.types import Array, Shape
from hexlufunc.he._circuits.linear import KEPT_BYTES, LinearMap
from hexlufunc.he._packing.layout import bits_of
from hexlufunc.he._rlwe.objects import Ciphertext
from hexlufunc.he._rlwe.rotations import rotation_element

T = TypeVar("T")
# Rows of slots that are made only if their encoding is not at hand, and what tells them apart.
Rows: TypeAlias = tuple[Hashable, Callable[[], Array]]

_MOST_KEPT = 1024


class OutOfDepth(ValueError):
    """The scheme cannot take this step and keep the values."""


@dataclass(eq=False, slots=True)
class Value:
    """A batch of ciphertexts. Work that was put off is done in place, so that it is done once.

    The rest is for the exact schemes. `noise` and `power` are those of the noise model. The noise
    may have `excess` bits more, if a factor was used again.
    """

    ct: Ciphertext
    noise: float = 0.0
    power: int = 1
    excess: float = 0.0

    def __setstate__(self, state: tuple[None, dict[str, Any]]) -> None:
        Value.__init__(self, **state[1])  # older pickles lack a field

    def with_ct(self, ct: Ciphertext) -> Value:
        return Value(ct, self.noise, self.power, self.excess)

    def with_data(self, data: Array) -> Value:
        return self.with_ct(replace(self.ct, data=data))

    def reshaped(self, shape: Shape) -> Value:
        if shape == self.ct.shape:
            return self
        return self.with_data(self.ct.data.reshape(shape + self.ct.data.shape[-3:]))

    def __getitem__(self, key: Any) -> Value:
        return self.with_data(self.ct.data[key])


def _bytes_of(item: Any) -> int:
    if isinstance(item, dict):
        return sum(map(_bytes_of, item.values()))
    return int(item.nbytes)


class Evaluator(ABC):
    """`keys` gives the evaluation keys. An array uses `slots` of each ciphertext."""

    is_exact: bool

    def __init__(self, scheme: Any, keys: Any) -> None:
        self.scheme, self.keys, self.slots = scheme, keys, int(scheme.n // 2)
        self.largest_input = 0.0  # as far as this process knows
        self.cancellation = 0.0  # the error of the last variance, over the square of its data
        self._kept: dict[Hashable, Any] = {}

    def kept(self, key: Hashable, make: Callable[[], T]) -> T:
        """An encoding, from an earlier call if it can be. Those unused the longest make room."""
        found: T | None = self._kept.pop(key, None)
        if found is None:
            found, entries = make(), list(self._kept.copy().items())
            held = _bytes_of(found) + sum(_bytes_of(item) for _, item in entries)
            for place, (oldest, item) in enumerate(entries):
                if held <= KEPT_BYTES and len(entries) - place < _MOST_KEPT:
                    break
                self._kept.pop(oldest, None)
                held -= _bytes_of(item)
        self._kept[key] = found
        return found

    def suited_to(self, arguments: Any) -> Evaluator:
        """The evaluator for a call with these arguments. It shares this one's encodings."""
        return self

    def refresh(self, value: Value, levels: int) -> None:
        """Bootstrap in place, if the scheme can and fewer levels are left."""
        return

    # ---- What each kind of scheme defines ----

    @abstractmethod
    def encrypt(self, rows: Array, key: Any) -> Value: ...

    @abstractmethod
    def decrypt(self, value: Value, secret_key: Any) -> Array: ...

    @abstractmethod
    def largest(self, value: Value | None = None) -> float:
        """The size that is sure to fit in this value's slots, or else in those of any."""

    @abstractmethod
    def is_valid(self, value: Value) -> bool:
        """Whether it has a scale and a noise that this evaluator could have given it."""

    @abstractmethod
    def height(self, value: Value) -> float:
        """Of two values, the higher can better afford a product."""

    @abstractmethod
    def alike(self, values: Sequence[Value]) -> list[Value]:
        """The same values at one level, scale and correction factor."""

    @abstractmethod
    def add(self, a: Value, b: Value, subtract: bool = False) -> Value: ...

    @abstractmethod
    def multiply(self, a: Value, b: Value) -> Value: ...

    @abstractmethod
    def add_plain(self, value: Value, plain: complex | Rows) -> Value: ...

    @abstractmethod
    def multiply_plain(self, value: Value, plain: complex | Rows) -> Value: ...

    @abstractmethod
    def apply(self, linear: LinearMap, value: Value) -> Value: ...

    def _grown(self, value: Value, ct: Ciphertext, bits: float, switched: bool = False) -> Value:
        """The value of `ct`, whose noise is so many bits more, and maybe that of a key switch."""
        return Value(ct)

    # ---- The same in both ----

    def negate(self, value: Value) -> Value:
        return value.with_ct(self.scheme.negate(value.ct))

    def relinearized(self, value: Value) -> Value:
        if (ct := value.ct).size == 2:
            return value
        return self._grown(value, self.scheme.relinearize(ct, self.keys.relin(ct.level)), 0, True)

    def sum(self, value: Value, axis: int) -> Value:
        """Along an axis of the batch, which stays with the length 1."""
        shape = value.ct.shape
        if shape[axis] == 1:
            return value
        total = self._grown(value, self.scheme.sum(value.ct, axis), log2(shape[axis] or 1))
        return total.reshaped((*shape[:axis], 1, *shape[axis + 1 :]))

    def rotated(self, value: Value, step: int) -> Value:
        """By powers of two, so that few keys serve every step."""
        for bit in bits_of(abs(step)):
            ct, part = (value := self.relinearized(value)).ct, (1 if step > 0 else -1) << bit
            keys = self.keys.rotations([rotation_element(self.scheme.n, part)], ct.level)
            value = self._grown(value, self.scheme.rotate(ct, part, keys), 0, True)
        return value

    def add_rotation(self, value: Value, step: int) -> Value:
        """A product is not rescaled first: that way the noise of one rounding is not summed."""
        ct = (value := self.relinearized(value)).ct
        keys = self.keys.rotations([rotation_element(self.scheme.n, step)], ct.level)
        return self._grown(value, self.scheme.add(ct, self.scheme.rotate(ct, step, keys)), 1, True)

    def joined(self, values: Sequence[Value], axis: int = 0) -> Value:
        """One batch of them all, as `np.concatenate` gives it."""
        if len(values) == 1:
            return values[0]
        values = self.alike(values)
        if len({value.ct.size for value in values}) > 1:
            values = [self.relinearized(value) for value in values]
        data = np.concatenate([value.ct.data for value in values], axis)
        noise, power = max(x.noise for x in values), max(x.power for x in values)
        excess = max(x.noise + x.excess for x in values) - noise
        return Value(replace(values[0].ct, data=data), noise, power, excess)

    def zeros(self, like: Value, grid: Shape) -> Value:
        """Ciphertexts of zeros, which hide nothing, at the level of another."""
        data = like.ct.data
        return like.with_data(np.zeros(grid + data.shape[-3:], data.dtype))

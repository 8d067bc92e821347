"""Residues of up to 48 bits in fewer than eight bytes: the low four, and the rest apart."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hexlufunc.he._base.types import Array
from hexlufunc.he._storage.archive import corrupt
from hexlufunc.he._storage.arrays import StoredArray
from hexlufunc.he._storage.records import Record

_LOW_BITS, _MOST_BITS = 32, 48


def describe_narrow(data: Array, moduli: Sequence[int]) -> dict[str, Any]:
    """The residues must be reduced."""
    if (bits := max(moduli).bit_length()) > _MOST_BITS:
        return {"data": data}
    high = np.empty(data.shape, np.uint8 if bits <= _LOW_BITS + 8 else np.uint16)
    np.right_shift(data, np.uint64(_LOW_BITS), out=high, casting="unsafe")
    return {"data": data.astype(np.uint32), "data_high": high if bits > _LOW_BITS else None}


class NarrowArray:
    """Reads as a `StoredArray` of uint64 does. It has a modulus for each limb."""

    dtype = np.dtype(np.uint64)

    def __init__(self, low: StoredArray, high: StoredArray | None) -> None:
        fits = high is None or (high.dtype in (np.uint8, np.uint16) and high.shape == low.shape)
        if low.dtype != np.uint32 or not fits:
            raise corrupt("the low and the high parts of its residues do not fit together")
        self._low, self._high, self.shape = low, high, low.shape

    def read_into(self, out: Array, moduli: Sequence[int]) -> None:
        out[...] = 0 if self._high is None else self._high.read()
        out <<= np.uint64(_LOW_BITS)
        out |= self._low.read()
        if (out.max(axis=-1) >= np.array(moduli, np.uint64)).any():
            raise corrupt("a coefficient is not reduced")

    def read(self, moduli: Sequence[int]) -> Array:
        self.read_into(out := np.empty(self.shape, np.uint64), moduli)
        return out


def take_residues(record: Record) -> StoredArray | NarrowArray:
    stored = record.array("data")
    if not record.has("data_high"):
        return stored
    return NarrowArray(stored, record.optional("data_high", record.array))

"""Integer arrays as members in numpy's .npy format 1.0, written and read in small pieces."""

import re
import zlib
from collections.abc import Iterable, Iterator, Sequence
from math import prod

import numpy as np

from hexlufunc.he._base.files import Piece
from hexlufunc.he._base.types import Array
from hexlufunc.he._storage.archive import (
    ALIGNMENT,
    CHUNK_BYTES,
    Archive,
    Member,
    corrupt,
    oversized,
)

_MAGIC = b"\x93NUMPY\1\0"
_PREFIX_BYTES = len(_MAGIC) + 2  # with the length of the description
# numpy's own parser evaluates the text, and takes dtypes of objects, which are pickles.
_DESCRIPTION = re.compile(
    rb"\{'descr': '(\|[iu]1|<[iu][248])', 'fortran_order': False, "
    rb"'shape': \(((?:\d{1,20}, ){0,63}(?:\d{1,20},?)?)\), \} *\n"
)
_MAX_ENTRIES = 2**48  # of an empty array too, if its axes of length 0 are left out


def _chunks(array: Array) -> Iterator[Array]:
    """Views that cover the array in order. Each is at most a chunk, or else one strided row."""
    if array.flags.c_contiguous:
        flat, step = array.reshape(-1), CHUNK_BYTES // array.itemsize
        yield from (flat[start : start + step] for start in range(0, flat.size, step))
    elif array.ndim == 1:
        yield array
    else:
        for part in array:
            yield from _chunks(part)


def _bytes_of(chunk: Array) -> memoryview:
    return chunk.view(np.uint8).data


def npy_pieces(array: Array) -> Iterator[Piece]:
    dtype = array.dtype.newbyteorder("<")
    text = f"{{'descr': '{dtype.str}', 'fortran_order': False, 'shape': {array.shape}, }}"
    text += " " * (-(_PREFIX_BYTES + len(text) + 1) % ALIGNMENT) + "\n"
    yield _MAGIC + len(text).to_bytes(2, "little") + text.encode()
    for chunk in _chunks(array):
        yield _bytes_of(np.ascontiguousarray(chunk, dtype))


class StoredArray:
    """A member whose `dtype` and `shape` fit its size. Its values have not been read yet.

    In the methods, `moduli` has a bound for each index of the last axis but one, or one bound for
    all. With several, the last axis must have a power-of-two length.
    """

    def __init__(self, archive: Archive, member: Member) -> None:
        self._archive, self._member = archive, member
        prefix = archive.read(member.start, min(member.size, _PREFIX_BYTES))
        length = _PREFIX_BYTES + int.from_bytes(prefix[len(_MAGIC) :], "little")
        self._head = archive.read(member.start, min(member.size, length))
        found = _DESCRIPTION.fullmatch(self._head, _PREFIX_BYTES)
        if not prefix.startswith(_MAGIC) or length > member.size or not found:
            raise corrupt(f"{member.name} is not an array of little-endian integers in C order")
        self.dtype = np.dtype(found[1].decode())
        self.shape = tuple(map(int, found[2].replace(b",", b" ").split()))
        wanted, present = prod(self.shape) * self.dtype.itemsize, member.size - length
        if wanted > present or prod(filter(None, self.shape)) > _MAX_ENTRIES:
            raise oversized(f"{member.name} claims the shape {self.shape} in {present} bytes")
        if wanted < present:
            raise corrupt(f"{member.name} has {present} bytes, too many for the shape {self.shape}")

    def _exceeded(self, chunk: Array, first: int, moduli: Sequence[int]) -> int | None:
        """A modulus that a value does not stay below. The chunk starts at the entry `first`."""
        if len(moduli) == 1:
            return moduli[0] if int(chunk.max()) >= moduli[0] else None
        n = self.shape[-1]
        rows = chunk.reshape(-1, min(n, chunk.size))
        bounds = np.array(moduli, np.uint64)[(first // n + np.arange(len(rows))) % len(moduli)]
        return next(map(int, bounds[rows.max(axis=1) >= bounds]), None)

    def _read(self, chunks: Iterable[Array], moduli: Sequence[int]) -> None:
        start, first = self._member.start + len(self._head), 0
        checksum, exceeded = zlib.crc32(self._head), None
        for chunk in chunks:
            self._archive.read_into(start + first * chunk.itemsize, _bytes_of(chunk))
            checksum = zlib.crc32(_bytes_of(chunk), checksum)
            if moduli and exceeded is None:
                exceeded = self._exceeded(chunk, first, moduli)
            first += chunk.size
        if checksum != self._member.checksum:
            raise corrupt(f"{self._member.name} fails its checksum, so it was altered")
        if exceeded is not None:
            raise corrupt(f"a coefficient of {self._member.name} is not reduced modulo {exceeded}")

    def read_into(self, out: Array, moduli: Sequence[int] = ()) -> None:
        """`out` has this shape and dtype, and its last axis is contiguous."""
        self._read(_chunks(out), moduli)

    def read(self, moduli: Sequence[int] = ()) -> Array:
        """The checked values: a view of the archive's contents where it can be, or else a copy."""
        contents, start = self._archive.contents, self._member.start + len(self._head)
        if contents is not None:
            shared = np.frombuffer(contents, self.dtype, prod(self.shape), start)
            if shared.flags.aligned:
                # Through a buffer, so that the checks bring no mapped page into this process.
                buffer = np.empty(min(shared.size, CHUNK_BYTES // shared.itemsize), self.dtype)
                self._read((buffer[: chunk.size] for chunk in _chunks(shared)), moduli)
                return shared.reshape(self.shape)
        self.read_into(out := np.empty(self.shape, self.dtype), moduli)
        return out

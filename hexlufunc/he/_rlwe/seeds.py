"""Seeds for the samplers, and SEAL's expansion of a public seed into a uniform polynomial."""

import hashlib
import os
from collections.abc import Callable, Iterator
from itertools import count
from numbers import Integral
from operator import index
from typing import SupportsIndex, TypeAlias

import numpy as np

import hexlufunc as hx
from hexlufunc.he._base.types import Array

Seed: TypeAlias = SupportsIndex | bytes | bytearray | None
# From a seed, a first block and a count of blocks to their bytes.
Stream: TypeAlias = Callable[[bytes, int, int], bytes]

# Both are SEAL's: the length of a public seed, and what its generators give for each counter.
SEED_BYTES = 64
BLOCK_BYTES = 4096


def _pieces(array: Array) -> Iterator[Array]:
    """The array in order, in parts that need no copy or a small one."""
    if array.flags.c_contiguous or array.ndim == 1:
        yield array
    else:
        for part in array:
            yield from _pieces(part)


def draw_seeds(seed: Seed, parameters: object, purpose: str, *inputs: Array) -> Iterator[bytes]:
    """Independent seeds, none of which reveals another.

    A given `seed` is hashed with the parameters, the purpose and the inputs, because two different
    results that shared a mask or a noise would reveal a plaintext or the secret key. Users rely on
    what a seed gives, so the text of a purpose and the repr of the parameters must never change.
    """
    if seed is None:
        root = os.urandom(32)
    elif isinstance(seed, bytes | bytearray | Integral):
        given = bytes(seed) if isinstance(seed, bytes | bytearray) else index(seed)
        context = given, f"{parameters} {purpose}", [array.shape for array in inputs]
        digest = hashlib.sha512(repr(context).encode())
        for array in inputs:
            for piece in _pieces(array):
                digest.update(np.ascontiguousarray(piece, "<u8").ravel().data)
        root = digest.digest()
    else:
        raise TypeError(
            f"A seed of type {type(seed).__name__} cannot be used. Pass bytes or an int, or leave "
            "it out to have the system seed the generator."
        )
    return (hashlib.sha512(b"%d:%s" % (i, root)).digest() for i in count())


def shake256(seed: bytes, first: int, blocks: int) -> bytes:
    inputs = (seed + block.to_bytes(8, "little") for block in range(first, first + blocks))
    return b"".join(hashlib.shake_256(text).digest(BLOCK_BYTES) for text in inputs)


def _words(stream: Stream, seed: bytes, first: int, length: int) -> Array:
    """`length` 64-bit words of the stream, from word number `first` on."""
    block, skipped = divmod(8 * first, BLOCK_BYTES)
    raw = stream(seed, block, -(-(skipped + 8 * length) // BLOCK_BYTES))
    return np.frombuffer(raw, "<u8", length, skipped).astype(np.uint64)


def expand_seed(seed: bytes, ring: hx.Ring, stream: Stream = shake256) -> Array:
    """The (L, n) polynomial that SEAL derives from a seed.

    Each coefficient takes one word of the stream, modulo q. Words from the last multiple of q on
    would favour small residues. So, in order, each such word gives way to the next unused one that
    is small enough.
    """
    used = len(ring) * ring.n
    words = _words(stream, seed, 0, used).reshape(ring.shape)
    for limb, q in zip(words, map(int, ring.moduli), strict=True):
        bound = (2**64 - 1) // q * q - 1  # one below that multiple, as in SEAL
        waiting = np.flatnonzero(limb >= bound)
        while waiting.size:
            spare = _words(stream, seed, used, waiting.size)
            used += waiting.size
            spare = spare[spare < bound]
            limb[waiting[: spare.size]] = spare
            waiting = waiting[spare.size :]
    residues: Array = hx.reducemod(words, ring.moduli[:, None], out=words)
    return residues

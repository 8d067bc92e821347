"""SEAL's default generator: block i is 4096 bytes of BLAKE2Xb of i, keyed with the seed.

BLAKE2Xb hashes a root again for each 64 bytes of output, with a depth of 0 that `hashlib` refuses.
So BLAKE2b's compression function is here, on arrays with one lane for each of those hashes.

That function, with its rotations and its 12 rounds, is in Saarinen and Aumasson, "The BLAKE2
Cryptographic Hash and Message Authentication Code (MAC)", RFC 7693, 2015. The tests check all the
constants at once, by expanding seeds that SEAL wrote.
"""

import hashlib
from math import isqrt

import numpy as np

from hexlufunc.he._base.types import Array
from hexlufunc.he._rlwe.seeds import BLOCK_BYTES

_DIGEST_BYTES = 64
_LEAVES = BLOCK_BYTES // _DIGEST_BYTES
_BLOCKS_AT_ONCE = 64  # times 64 leaves of 16 words is 512 KiB of state, which stays in the cache

# The first 64 bits after the point of the square roots of the first eight primes.
_IV = np.array([isqrt(p << 128) % 2**64 for p in (2, 3, 5, 7, 11, 13, 17, 19)], np.uint64)
# SIGMA of the RFC: the order in which each round reads the 16 words, a hex digit for each.
_PERMUTATIONS = (
    "0123456789abcdef ea489fd61c02b753 b8c052fdae367194 7931dcbe265a40f8 905724afe1bc683d "
    "2c6a0b834d75fe19 c51fed4a0763928b db7ec13950f4862a 6fe9b308c2d714a5 a2847615fb9e3cd0"
)
_SCHEDULE = np.array([[int(digit, 16) for digit in row] for row in _PERMUTATIONS.split()])


def _xor_and_rotate(x: Array, y: Array, bits: int) -> None:
    x ^= y
    low = x << (64 - bits)
    x >>= bits
    x |= low


def _mix(a: Array, b: Array, c: Array, d: Array, words: Array) -> None:
    """The function G on four columns at once, which take two of the eight words each."""
    for half, (first, second) in enumerate([(32, 24), (16, 63)]):
        a += b
        a += words[half::2]
        _xor_and_rotate(d, a, first)
        c += d
        _xor_and_rotate(b, c, second)


def _expand(roots: Array) -> bytes:
    """The blocks that belong to (blocks, 8) root hashes."""
    # A hash starts from the IV xor its parameters. Those of two leaves differ only in the offset.
    start = np.repeat(_IV[:, None, None], _LEAVES, axis=2)
    start[0] ^= _DIGEST_BYTES | _DIGEST_BYTES << 32  # the lengths of digest and leaf
    start[1] ^= np.arange(_LEAVES, dtype=np.uint64) | BLOCK_BYTES << 32  # offset, output length
    start[2] ^= _DIGEST_BYTES << 8  # the inner length

    message = np.zeros((16, len(roots), 1), np.uint64)
    message[:8, :, 0] = roots.T
    state = np.empty((16, len(roots), _LEAVES), np.uint64)
    state[:8], state[8:] = start, _IV[:, None, None]
    state[12] ^= _DIGEST_BYTES  # the length of the message
    state[14] = ~state[14]  # this is its last block

    a, b, c, d = np.split(state, 4)
    for turn in range(12):
        words = message[_SCHEDULE[turn % 10]]
        _mix(a, b, c, d, words[:8])
        b, c, d = b[[1, 2, 3, 0]], c[[2, 3, 0, 1]], d[[3, 0, 1, 2]]  # diagonals become columns
        _mix(a, b, c, d, words[8:])
        b, c, d = b[[3, 0, 1, 2]], c[[2, 3, 0, 1]], d[[1, 2, 3, 0]]
    digests: Array = start ^ np.concatenate([a ^ c, b ^ d])
    return np.moveaxis(digests, 0, -1).astype("<u8", copy=False).tobytes()


def blake2xb(seed: bytes, first: int, blocks: int) -> bytes:
    counters = (block.to_bytes(8, "little") for block in range(first, first + blocks))
    # BLAKE2Xb keeps the output length in the upper half of BLAKE2b's node offset.
    hashes = (hashlib.blake2b(i, key=seed, node_offset=BLOCK_BYTES << 32) for i in counters)
    roots = np.frombuffer(b"".join(h.digest() for h in hashes), "<u8").reshape(blocks, 8)
    starts = range(0, blocks, _BLOCKS_AT_ONCE)
    return b"".join(_expand(roots[i : i + _BLOCKS_AT_ONCE]) for i in starts)

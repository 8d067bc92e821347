"""From the coefficients of one ciphertext to the constants of a batch, and back.

X -> X**(n / 2**j + 1) negates X**(2**j), and leaves its square. So a ciphertext plus its image
keeps the even powers of that, and their difference the odd ones. See Angel, Chen, Laine and Setty,
"PIR with Compressed Queries and Amortized Query Processing", 2018; for the way back Chen, Dai, Kim
and Song, "Efficient Homomorphic Conversion Between (Ring) LWE Ciphertexts", 2021.

Each step doubles the message. The ciphertext is divided by all those twos first, modulo Q, so that
its own noise does not grow.
"""

from collections.abc import Callable, Sequence

import numpy as np

import hexlufunc as hx
from hexlufunc.he._base.types import Array

# Applies one automorphism and its key switch to a batch of pairs.
Image = Callable[[Array], Array]


def expansion_elements(n: int, count: int) -> list[int]:
    if not 1 <= count <= n:
        raise ValueError(
            f"A ciphertext has {n} coefficients, so the count {count} must be from 1 to that."
        )
    return [n // 2**j + 1 for j in range((count - 1).bit_length())]


def times_monomial(ring: hx.Ring, data: Array, k: Array | int, ntt: bool) -> Array:
    """`data` is (..., size, L, n), and `k` broadcasts against its batch."""
    powers = k if isinstance(k, int) else k[..., None, None]
    if not ntt:
        return np.asarray(hx.mulmonomial(data, powers, ring.moduli))
    monomial = hx.mulmonomial(np.eye(1, ring.n, dtype=np.uint64)[0], powers, ring.moduli)
    return ring.mul(data, ring.ntt_forward(monomial, out=monomial))


def expand(ring: hx.Ring, pair: Array, count: int, images: Sequence[Image], ntt: bool) -> Array:
    batch = np.empty((count, *pair.shape), np.uint64)
    ring.mul(pair, pow(2, -len(images), ring.modulus), out=batch[0])
    for j, image_of in enumerate(images):
        even, odd = batch[: 2**j], batch[2**j : 2 ** (j + 1)]
        image = image_of(even)
        odd[...] = times_monomial(ring, ring.sub(even[: len(odd)], image[: len(odd)]), -(2**j), ntt)
        ring.add(even, image, out=even)
    return batch


def pack(ring: hx.Ring, pairs: Array, images: Sequence[Image], ntt: bool) -> Array:
    batch = ring.mul(pairs, pow(2, -len(images), ring.modulus))
    for j, image_of in reversed(list(enumerate(images))):
        even, odd = batch[: 2**j], times_monomial(ring, batch[2**j :], 2**j, ntt)
        difference, paired = even.copy(), slice(len(odd))
        ring.sub(even[paired], odd, out=difference[paired])
        ring.add(even[paired], odd, out=even[paired])
        batch = ring.add(even, image_of(difference))
    return np.asarray(batch[0])

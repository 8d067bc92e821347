"""TFHE's blind rotation: look up a table at an encrypted index.

The torus is uint32, so sums wrap by themselves. The sizes and the generator are for show, and are
not secure.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

import hexlufunc as hx

LWE_N, N, BASE_BITS, LEVELS = 64, 1024, 7, 3
TABLE = np.array([3, 1, 4, 1, 5, 0, 2, 6], np.uint32)
STEP = 2**31 // len(TABLE)  # messages keep to half of the torus, because X**N = -1
rng = np.random.default_rng()


def uniform(*shape: int) -> NDArray[np.uint32]:
    return rng.integers(0, 2**32, shape, dtype=np.uint32)


def noise(*shape: int) -> NDArray[np.uint32]:
    return rng.normal(0, 128, shape).round().astype(np.int32).view(np.uint32)


def external_product(rgsw: NDArray[Any], rlwe: NDArray[Any]) -> Any:
    """(level, part, 2, N) times (batch, part, N); the parts are a mask and a body."""
    digits = hx.gadget_decompose(rlwe, 2**32, BASE_BITS, LEVELS)  # (level, batch, part, N)
    products = hx.polymul_wrap(digits[..., None, :], rgsw[:, None])
    return products.sum(axis=(0, 2), dtype=np.uint32)


lwe_secret = rng.integers(0, 2, LWE_N, dtype=np.uint32)
ring_secret = rng.integers(0, 2, N, dtype=np.uint32)

# The key encrypts each bit of the LWE secret: encryptions of 0, plus the bit times the gadget.
masks = uniform(LWE_N, LEVELS, 2, N)
key = np.stack([masks, hx.polymul_wrap(masks, ring_secret) + noise(*masks.shape)], axis=-2)
for level in range(LEVELS):
    for part in range(2):
        key[:, level, part, part, 0] += lwe_secret << (32 - BASE_BITS * (level + 1))

# A batch of LWE ciphertexts, one for each index: b = a s + STEP index + noise.
indices = np.arange(len(TABLE), dtype=np.uint32)
a = uniform(len(indices), LWE_N)
b = a @ lwe_secret + STEP * indices + noise(len(indices))

# Rotate the table by a s - b, switched to the modulus 2N, without seeing s.
a, b = hx.scalemod(a, 2**32, 2 * N), hx.scalemod(b + STEP // 2, 2**32, 2 * N)
table = np.repeat(STEP * TABLE, N // len(TABLE))
accumulator = hx.mulmonomial_wrap([np.zeros_like(table), table], 2 * N - b[:, None])
for shifts, secret_bit in zip(a.T, key, strict=True):
    rotated = hx.mulmonomial_wrap(accumulator, shifts[:, None])
    accumulator += external_product(secret_bit, rotated - accumulator)

# The constant coefficient now holds the entry.
phase = accumulator[:, 1] - hx.polymul_wrap(accumulator[:, 0], ring_secret)
entries = hx.scalemod(phase[:, 0], 2**32, 2**32 // STEP)
assert np.array_equal(entries, TABLE[indices])
print(f"Encrypted indices {indices} decrypt to the entries {entries}.")

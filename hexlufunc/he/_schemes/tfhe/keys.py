"""Drawing the secrets of TFHE, and encrypting under them."""

from collections.abc import Iterator
from math import prod

import numpy as np

import hexlufunc as hx
from hexlufunc.he._base.types import Array, Shape
from hexlufunc.he._schemes.tfhe.objects import TFHESecretKey
from hexlufunc.he._schemes.tfhe.parameters import TFHEParameters

_ROW = 1024  # the samplers of a ring fill whole rows
_ROWS_AT_ONCE = 512  # of ciphertexts: the samplers give words of twice the size


def _drawn(rows: Array, shape: Shape) -> Array:
    return rows.reshape(-1)[: prod(shape)].reshape(shape)


def uniform(modulus: int, shape: Shape, seed: bytes) -> Array:
    return _drawn(hx.Ring(_ROW, modulus).uniform(-(-prod(shape) // _ROW), seed=seed), shape)


def _gaussian(sigma: float, shape: Shape, seed: bytes) -> Array:
    count = -(-prod(shape) // _ROW)
    return _drawn(hx.Ring(_ROW, 2**32).gaussian(count, sigma, seed=seed, signed=True), shape)


def encrypt(messages: Array, secret: Array, sigma: float, seeds: Iterator[bytes]) -> Array:
    """LWE ciphertexts, whose phases are the messages. Sums wrap round in their unsigned dtype."""
    dtype, flat = messages.dtype, messages.reshape(-1)
    rows = np.empty((len(flat), len(secret) + 1), dtype)
    for start in range(0, len(flat), _ROWS_AT_ONCE):
        part = slice(start, start + _ROWS_AT_ONCE)
        masks = rows[part, :-1]
        masks[...] = uniform(2 ** (8 * dtype.itemsize), masks.shape, next(seeds))
        noise = _gaussian(sigma, masks.shape[:1], next(seeds)).astype(dtype)
        rows[part, -1] = np.einsum("ij,j", masks, secret.astype(dtype)) + noise + flat[part]
    return rows.reshape(*messages.shape, len(secret) + 1)


def _gadget(modulus: int, base_bits: int, levels: int) -> list[int]:
    """What each digit of `hx.gadget_decompose` stands for."""
    return [2 ** ((modulus - 1).bit_length() - base_bits * (i + 1)) for i in range(levels)]


def switch_key(p: TFHEParameters, secret: TFHESecretKey, seeds: Iterator[bytes]) -> Array:
    """Each bit of the large secret times the gadget, under the small secret."""
    gadget = np.array(_gadget(2**p.switch_bits, p.switch_base_bits, p.switch_levels), np.uint32)
    messages = np.outer(secret.data, gadget).astype(f"uint{p.switch_bits}")
    return encrypt(messages, secret.small, p.switch_sigma, seeds)


def chosen_steps(p: TFHEParameters, secret: TFHESecretKey) -> Array:
    """1 for each step that a rotation takes. A pair of bits chooses one, the other or their sum."""
    if not p.unrolled:
        return secret.small
    first, second = secret.small[::2], secret.small[1::2]
    both = first & second
    return np.stack([first - both, second - both, both], axis=-1)


def rotation_key(p: TFHEParameters, secret: TFHESecretKey, seeds: Iterator[bytes]) -> Array:
    """For each step: encryptions of zero, plus the gadget if the step is taken."""
    ring, q = hx.Ring(p.n, p.q), np.uint64(p.q)
    polynomials = hx.ntt_forward(secret.data.reshape(p.k, p.n), q)
    gadget = np.array(_gadget(p.q, p.base_bits, p.levels), np.uint64)
    with hx.memory_pool(0):  # aligned, so that no vector straddles two cache lines
        key = np.empty((*p.step_shape, p.levels, p.k + 1, p.k + 1, p.n), np.uint64)
    for step, bit in np.ndenumerate(chosen_steps(p, secret)):
        rows = key[step]
        masks, bodies = rows[..., :-1, :], rows[..., -1, :]
        masks[...] = ring.uniform(masks.shape[:-1], seed=next(seeds))[..., 0, :]
        noise = hx.ntt_forward(_gaussian(p.sigma, bodies.shape, next(seeds)), q)
        hx.addmod(hx.dotmod(masks, polynomials, q, axis=-2), noise, q, out=bodies)
        for part in range(p.k + 1):  # a number has itself in every place of its transform
            hx.addmod(rows[:, part, part], gadget[:, None] * bit, q, out=rows[:, part, part])
    return key

"""The sum and the product of two ciphertexts of any sizes, as polynomials in the secret."""

from collections.abc import Sequence
from itertools import product

import numpy as np

import hexlufunc as hx
from hexlufunc.he._base.types import Array

# Each operand serves two products. Pieces of so many coefficients stay in the cache between them.
# They are too small to share among threads.
_PIECE = 1 << 14

_CACHED_WORDS = 1 << 16  # for each thread


def apply_to_runs(operator: np.ufunc, a: Array, b: Array, ring: hx.Ring, out: Array) -> None:
    """Set `out` to operator(a, b). If `b` has fewer than n columns, each serves a run of them.

    The transform of a number in every slot is constant, or at most changes with each quarter.
    """
    q = ring.moduli[:, None]
    if b.shape[-1] not in (1, ring.n):
        a, out = (x.reshape(*x.shape[:-1], b.shape[-1], -1) for x in (a, out))
        b, q = b[..., None], q[..., None]
    operator(a, b, q, out=out)


def weighted_sum(ring: hx.Ring, x: int, y: int, a: Array, b: Array, out: Array) -> None:
    """Set `out` to x a + y b. The shorter ciphertext counts as followed by zeros."""
    if a.shape[-3] < b.shape[-3]:
        x, y, a, b = y, x, b, a
    shared = out[..., : b.shape[-3], :, :]
    ring.mul(a, x, out=out)
    ring.fma(b, y, shared, out=shared)


def linear_combination(
    ring: hx.Ring, factors: Sequence[Array], addend: Array | None, *blocks: Array
) -> None:
    """Set the last block to the sum of the others times their factors, plus a plaintext.

    `factors` and `addend` are as `apply_to_runs` takes them. A few limbs of the sum at a time stay
    in the cache.
    """
    *cts, out = blocks
    terms = sorted(zip(cts, factors, strict=True), key=lambda term: -term[0].shape[-3])
    at_once = max(1, _CACHED_WORDS * hx.get_num_threads() * len(ring) // out.size)
    for start in range(0, len(ring), at_once):
        limbs = slice(start, start + at_once)
        for place, (ct, factor) in enumerate(terms):
            a, total = (
                x.reshape(*x.shape[:-1], factor.shape[-1], -1)
                for x in (ct[..., limbs, :], out[..., : ct.shape[-3], limbs, :])
            )
            b, q = factor[limbs, :, None], ring.moduli[limbs, None, None]
            if place:
                hx.fmamod(a, b, total, q, out=total)
            else:
                hx.mulmod(a, b, q, out=total)
    if addend is not None:
        apply_to_runs(hx.addmod, out[..., 0, :, :], addend, ring, out[..., 0, :, :])


def tensor(ring: hx.Ring, a: Array, b: Array, out: Array) -> None:
    """Set `out` to a ciphertext whose phase is the product of those of a and b, all transformed.

    A phase c0 + c1 s + ... is a polynomial in the secret s, with its coefficients on axis -3. So
    this is the schoolbook product: each power of s sums the pairs whose powers add up to it.
    """
    if hx.get_num_threads() > 1 or ring.n < _PIECE or a.ndim > 3 or b.ndim > 3:
        _schoolbook(a, b, ring.moduli[:, None], out)
        return
    for limb, start in product(range(len(ring)), range(0, ring.n, _PIECE)):
        piece = np.s_[:, limb : limb + 1, start : start + _PIECE]
        _schoolbook(a[piece], b[piece], ring.moduli[limb : limb + 1, None], out[piece])


def _schoolbook(a: Array, b: Array, q: Array, out: Array) -> None:
    size_a, size_b = a.shape[-3], b.shape[-3]
    hx.mulmod(a[..., 0, :, :], b[..., 0, :, :], q, out=out[..., 0, :, :])
    for power in range(1, size_a + size_b - 2):
        low, high = max(0, power - size_b + 1), min(power + 1, size_a)
        partners = b[..., power - high + 1 : power - low + 1, :, :][..., ::-1, :, :]
        hx.dotmod(a[..., low:high, :, :], partners, q, axis=-3, out=out[..., power, :, :])
    hx.mulmod(a[..., -1, :, :], b[..., -1, :, :], q, out=out[..., -1, :, :])

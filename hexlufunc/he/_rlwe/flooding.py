"""Noise that is wide enough to hide that of a ciphertext, so that its decryption may be shown.

Without it a decryption gives the secret key away: see Li and Micciancio, "On the Security of
Homomorphic Encryption on Approximate Numbers", 2021. Its width is from Li, Micciancio, Schultz and
Sorrell, "Securing Approximate Homomorphic Encryption Using Differential Privacy", 2022.
docs/parties.md derives the rest. All sizes are in bits, as in `noise.py`.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from hashlib import sha256
from math import ceil, log2, prod
from operator import index
from typing import NamedTuple, SupportsIndex

import numpy as np

import hexlufunc as hx
from hexlufunc.he._base.contents import rows_of_bytes
from hexlufunc.he._base.types import Array, Shape
from hexlufunc.he._rlwe import noise
from hexlufunc.he._rlwe.blocks import in_blocks
from hexlufunc.he._rlwe.encryption import RLWE
from hexlufunc.he._rlwe.objects import Ciphertext

MOST_PARTIES, MOST_DECRYPTIONS = 256, 2**20
USUAL_DECRYPTIONS, USUAL_SECURITY = 1000, 40
LEAST_WIDTH = 8
REQUEST_BYTES = 32
_MOST_SECURITY = 128
_COARSE_BITS = 2  # the Gaussian's deviation, in steps of the grid
_PIECE_BITS = 56  # with the Gaussian's value they fit a signed word
_SLOT_FAILURE = -40  # the chance that a flooded slot is off by more than its peak


class Flooding(NamedTuple):
    """What a flood must bear: the shares of so many `parties`, and so many `decryptions`.

    `widths` has, for each result of a program, the deviation that each party adds to a coefficient.
    """

    parties: int
    decryptions: int
    security: int
    widths: tuple[int, ...] = ()

    @classmethod
    def checked(
        cls, parties: SupportsIndex, decryptions: SupportsIndex, security: SupportsIndex
    ) -> Flooding:
        limits = {
            "parties": (index(parties), 1, MOST_PARTIES),
            "decryptions": (index(decryptions), 1, MOST_DECRYPTIONS),
            "statistical_security": (index(security), USUAL_SECURITY, _MOST_SECURITY),
        }
        for name, (number, low, high) in limits.items():
            if not low <= number <= high:
                raise ValueError(f"{name}={number} must be from {low} to {high}.")
        return cls(index(parties), index(decryptions), index(security))

    def __str__(self) -> str:
        owners = f"{self.parties} parties" if self.parties > 1 else "one owner"
        return (
            f"flooded for {owners} and {self.decryptions} decryptions, with {self.security} bits "
            "of statistical security"
        )

    def gain(self, coefficients: int) -> float:
        """How much wider it is than the noise that it hides, in so many coefficients."""
        return (log2(12 * self.decryptions * max(coefficients, 1)) + self.security) / 2

    def width(self, hidden: float, coefficients: int) -> int:
        return max(ceil(hidden + self.gain(coefficients)), LEAST_WIDTH)

    def summed(self, width: float) -> float:
        """The noise of all the shares. The grid and the rounding add under 2% to its variance."""
        return width + log2(1.02 * self.parties) / 2

    def slot_peak(self, width: float, n: int, coefficients: int) -> float:
        """CKKS: the largest error that it leaves in any slot, times the scale."""
        tail = noise.least_modulus(max(coefficients, 1), 0, 0, _SLOT_FAILURE) - 1
        return noise.slot_error(n, self.summed(width)) + tail


def flood(ring: hx.Ring, shape: Shape, width: int, seeds: Iterator[bytes]) -> Array:
    """Coefficients of about the deviation 2**width, which may be of any size.

    A Gaussian picks a point of a coarse grid, and the difference of two uniform numbers spreads it
    to the points beside it. That hides a shift as well as a Gaussian on all the integers does, for
    three draws in place of one for each two bits.
    """
    total: Array = ring.gaussian(shape, 2**_COARSE_BITS, seed=next(seeds), signed=True)
    bits = width - _COARSE_BITS
    for start in range(0, bits, _PIECE_BITS):
        step = 1 << min(bits - start, _PIECE_BITS)
        pair = hx.Ring(ring.n, step).uniform((2, *shape), seed=next(seeds)).view(np.int64)
        spread = pair[0, ..., 0, :] - pair[1, ..., 0, :]
        if start:
            ring.fma(total, step, ring.from_ints(spread), out=total)
        else:
            total = ring.from_ints(total * step + spread)
    return total


def share_limbs(ct: Ciphertext, width: int) -> int:
    """A share is divided by the last primes, as far as its flood would drown them anyway."""
    moduli, limbs = ct.parameters.moduli[: ct.level + 1], ct.level + 1
    while limbs > 1 and log2(prod(moduli[limbs - 1 :])) <= width - _COARSE_BITS:
        limbs -= 1
    return limbs


def _divided(rlwe: RLWE, coefficients: Array, out: Array) -> None:
    q, limbs = rlwe.key_ring.moduli[: coefficients.shape[-2]], out.shape[-2]
    if limbs == len(q):
        out[...] = coefficients
    else:
        hx.rns.mod_down(coefficients, q[:limbs], q[limbs:], t=rlwe.t, out=out)


def flooded_share(
    rlwe: RLWE, ct: Ciphertext, secret: Array, width: int, seeds: Iterator[bytes]
) -> Array:
    """The coefficients of c1 times the secret, plus a flood: (..., `share_limbs`, n)."""
    ring = rlwe.rings[ct.level]

    def step(c1: Array, out: Array) -> None:
        share = ring.mul(c1 if rlwe.ntt else ring.ntt_forward(c1), secret[: len(ring)])
        ring.ntt_inverse(share, out=share)
        wide = flood(ring, c1.shape[:-2], width, seeds)
        _divided(rlwe, ring.fma(wide, rlwe.t or 1, share, out=share), out)

    # The blocks of one thread, as the seeds must give the same share on any machine.
    return in_blocks(step, (share_limbs(ct, width), ring.n), (ct.data[..., 1, :, :], 2), threads=1)


def unlocked(rlwe: RLWE, ct: Ciphertext, shares: Sequence[Array]) -> Ciphertext:
    """With all the shares added to c0, and zeros for c1. Any secret key decrypts that."""
    ring, p = rlwe.rings[shares[0].shape[-2] - 1], ct.parameters

    def step(c0: Array, *blocks: Array) -> None:
        *parts, out = blocks
        total, out[..., 1, :, :] = out[..., 0, :, :], 0
        _divided(rlwe, rlwe.rings[ct.level].ntt_inverse(c0) if rlwe.ntt else c0, total)
        for part in parts:
            ring.add(total, part, out=total)
        if rlwe.ntt:
            ring.ntt_forward(total, out=total)

    operands = ((x, 2) for x in (ct.data[..., 0, :, :], *shares))
    data, divisor = in_blocks(step, (2, *ring.shape), *operands), p.moduli[len(ring) : ct.level + 1]
    factor = ct.correction_factor * pow(prod(divisor), -1, rlwe.t) % rlwe.t if rlwe.t else 1
    return Ciphertext(data, p, 1.0 if p.is_exact else ct.scale / prod(divisor), factor)


def request_of(ct: Ciphertext, *details: object) -> bytes:
    """A hash of all that a share depends on."""
    digest = sha256(repr((ct.data.shape, details)).encode())
    for place in np.ndindex(ct.shape):
        digest.update(np.ascontiguousarray(ct.data[place][1], "<u8").data)
    return digest.digest()


class Ledger:
    """The requests that one secret has answered. Each gets the same flood when it comes again."""

    def __init__(self, limit: int, requests: Iterable[bytes] = ()) -> None:
        self.limit, self._requests = limit, dict.fromkeys(requests)

    @property
    def left(self) -> int:
        return self.limit - len(self._requests)

    def enter(self, requests: Sequence[bytes]) -> None:
        """All of them, or none. It checks afterwards, so that two threads cannot both slip by."""
        if not (new := dict.fromkeys(x for x in requests if x not in self._requests)):
            return
        self._requests.update(new)
        if self.left < 0:
            for request in new:
                self._requests.pop(request, None)
            raise ValueError(
                f"This would be more than the {self.limit} decryptions that the flooding was sized "
                "for. Make new keys, and encrypt the data again. To allow more with those, raise "
                "decryptions=."
            )

    def as_array(self) -> Array:
        return rows_of_bytes(self._requests, REQUEST_BYTES)

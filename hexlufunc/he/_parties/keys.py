"""Joint keys, under the sum s of the parties' secrets.

A key is a pair (b, a) with b = e - a s + m. All parties draw the same a from a common seed. Then b
is linear in s, so each makes it with its own secret, and the sum is the joint one. Only s**2 is not
linear, and takes a second round. See Mouchet, Troncoso-Pastoriza, Bossuat and Hubaux, "Multiparty
Homomorphic Encryption from Ring-Learning-with-Errors", 2021.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np

import hexlufunc as hx
from hexlufunc.he._base.types import Array, Shape
from hexlufunc.he._compiler.plan import KeyLevels
from hexlufunc.he._parties.shares import Share
from hexlufunc.he._rlwe.encryption import RLWE
from hexlufunc.he._rlwe.key_switching import Basis, embed_secret


def _total(ring: hx.Ring, shares: Sequence[Share], place: int) -> Array:
    return reduce(ring.add, (share.parts[place] for share in shares))


class KeyProtocol:
    """The parts of a first share are for the public key, each rotation, and then any products."""

    def __init__(self, rlwe: RLWE, wanted: KeyLevels, common_seed: str) -> None:
        self._rlwe, self._wanted, self._seed = rlwe, wanted, common_seed

    def _common(self, ring: hx.Ring, shape: Shape, name: object) -> Array:
        return ring.uniform(shape, seed=f"{self._seed} {name}".encode())

    def _common_of(self, basis: Basis, name: object) -> Array:
        return self._common(basis.extended, (len(basis.digit_sizes),), name)

    def _masked(self, ring: hx.Ring, a: Array, secret: Array, seeds: Iterator[bytes]) -> Array:
        """e - a times the secret."""
        return ring.sub(
            self._rlwe.noise(ring, a.shape[:-2], True, next(seeds)), ring.mul(a, secret)
        )

    def _holding(
        self, basis: Basis, name: object, secret: Array, message: Array, seeds: Iterator[bytes]
    ) -> Array:
        """The b of a key for switching from `message` to `secret`."""
        b = self._masked(basis.extended, self._common_of(basis, name), secret[basis.limbs], seeds)
        embed_secret(basis, message, b[:, None])
        return b

    def _key_shape(self, level: int) -> Shape:
        basis = self._rlwe.bases[level]
        return len(basis.digit_sizes), *basis.extended.shape

    def first_shapes(self) -> list[Shape]:
        rotations = map(self._key_shape, self._wanted.rotations.values())
        return [self._rlwe.key_ring.shape, *rotations, *self.second_shapes() * 2]

    def second_shapes(self) -> list[Shape]:
        return [self._key_shape(self._wanted.relin)] if self._wanted.relin >= 0 else []

    # ---- What a party does, with its secret s and a second secret u ----

    def first_round(self, s: Array, u: Array, seeds: Iterator[bytes]) -> Iterator[Array]:
        ring = self._rlwe.key_ring
        yield self._masked(ring, self._common(ring, (), "public"), s, seeds)
        for g, level in self._wanted.rotations.items():
            basis = self._rlwe.bases[level]
            moved = basis.ring.automorphism(s[: level + 1], g, ntt=True)
            yield self._holding(basis, g, s, moved, seeds)
        if self._wanted.relin >= 0:  # h0 = e0 - a u + s, and h1 = e1 + a s
            basis = self._rlwe.bases[self._wanted.relin]
            yield self._holding(basis, "relin", u, s[: len(basis.ring)], seeds)
            a = basis.extended.neg(self._common_of(basis, "relin"))
            yield self._masked(basis.extended, a, s[basis.limbs], seeds)

    def second_round(
        self, first: Sequence[Share], s: Array, u: Array, seeds: Iterator[bytes]
    ) -> Iterator[Array]:
        """s h0 + (u - s) h1. Summed, and with s h1 added, the terms in a cancel and leave s**2."""
        if self._wanted.relin >= 0:
            basis = self._rlwe.bases[self._wanted.relin]
            ring, s, u = basis.extended, s[basis.limbs], u[basis.limbs]
            h0, h1 = _total(ring, first, -2), _total(ring, first, -1)
            yield ring.fma(h0, s, self._masked(ring, h1, ring.sub(s, u), seeds))

    # ---- What anyone makes of the shares ----

    def public_key(self, first: Sequence[Share]) -> Array:
        ring = self._rlwe.key_ring
        return np.stack([_total(ring, first, 0), self._common(ring, (), "public")])

    def rotation_keys(self, first: Sequence[Share]) -> Iterator[Array]:
        for place, (g, level) in enumerate(self._wanted.rotations.items(), 1):
            basis = self._rlwe.bases[level]
            yield np.stack([_total(basis.extended, first, place), self._common_of(basis, g)], 1)

    def relin_key(self, first: Sequence[Share], second: Sequence[Share]) -> Array:
        ring = self._rlwe.bases[self._wanted.relin].extended
        return np.stack([_total(ring, second, 0), _total(ring, first, -1)], 1)

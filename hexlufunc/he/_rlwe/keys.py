"""Making the secret key, and the keys that are encryptions under it."""

from collections.abc import Callable
from functools import partial
from hashlib import sha256
from operator import index
from typing import SupportsIndex

import numpy as np

import hexlufunc as hx
from hexlufunc.he._base.types import Array
from hexlufunc.he._rlwe.blocks import pooled
from hexlufunc.he._rlwe.encryption import RLWE
from hexlufunc.he._rlwe.key_switching import Basis, embed_secret
from hexlufunc.he._rlwe.objects import PublicKey, ReencryptionKey, RelinKey, RotationKeys, SecretKey
from hexlufunc.he._rlwe.parameters import Parameters
from hexlufunc.he._rlwe.seeds import Seed, draw_seeds


def sparse_ternary(n: int, weight: int, seed: bytes) -> Array:
    """Coefficients of which `weight` are -1 or 1, at uniform places. It is not constant-time."""
    ranks, signs = hx.Ring(n, 2**63).uniform(2, seed=seed)[:, 0].astype(np.int64)
    s = np.zeros(n, np.int64)
    s[np.argsort(ranks, kind="stable")[:weight]] = signs[:weight] % 2 * 2 - 1
    return s


class KeyMaker:
    """Makes the keys for one set of parameters. Its caller checks the secret key that it is given.

    Randomness comes from the system, unless there is a `seed`. `compact` derives the uniform half
    of each encryption from a short public seed, which files hold in its place.
    """

    def __init__(self, parameters: Parameters, rlwe: RLWE) -> None:
        self._parameters, self._rlwe, self._ring = parameters, rlwe, rlwe.key_ring

    def secret_key(self, seed: Seed) -> SecretKey:
        seeds, weight = (
            draw_seeds(seed, self._parameters, "secret key"),
            self._parameters.secret_weight,
        )
        if weight is None:
            s = self._ring.ternary(seed=next(seeds), signed=True)
        else:
            s = sparse_ternary(self._ring.n, weight, next(seeds))
        key_id = sha256(b"key_id" + s.astype(np.int8).tobytes()).hexdigest()[:32]
        return SecretKey(self._ring.from_ints(s, ntt=True), self._parameters)._under(key_id)

    def public_key(self, secret_key: SecretKey, seed: Seed, compact: bool) -> PublicKey:
        s, pair = secret_key.data, np.empty((2, *self._ring.shape), np.uint64)
        seeds = draw_seeds(seed, self._parameters, f"public key {compact}", s)
        public_seeds = self._rlwe.encrypt_zero_secret(
            self._ring, s, seeds, pair, ntt=True, compact=compact
        )
        return PublicKey(pair, self._parameters, public_seeds)._under(secret_key.key_id)

    def check_special_primes(self) -> None:
        if len(self._ring) == 1:
            raise ValueError(
                "Key switching needs a special prime. Add one more entry to bits=, as large as the "
                "first, with a larger n if security needs it."
            )

    def _basis(self, level: SupportsIndex | None) -> Basis:
        self.check_special_primes()
        top = self._parameters.max_level
        if level is not None and not 0 <= index(level) <= top:
            raise ValueError(f"level={level} must be from 0 to {top}.")
        return self._rlwe.bases[top if level is None else index(level)]

    def _switching_keys(
        self,
        basis: Basis,
        secret_key: SecretKey,
        other_secrets: list[Callable[[Array], Array]],
        purpose: str,
        seed: Seed,
        compact: bool,
    ) -> tuple[Array, tuple[bytes, ...]]:
        """A key to s from each function of s, made one at a time; and the public seeds."""
        ring, is_top = basis.extended, len(basis.extended) == len(self._ring)
        purpose = f"{purpose} {compact}" + ("" if is_top else f" {len(basis.ring)} limbs")
        seeds = draw_seeds(seed, self._parameters, purpose, secret_key.data)
        s = secret_key.data if is_top else secret_key.data[basis.limbs]
        # A key that SEAL can hold keeps both halves, and has SEAL's seeds, which expand slowly.
        halved = compact and not (is_top and basis.is_seals)
        keys = np.empty(
            (len(other_secrets), len(basis.digit_sizes), 2 - halved, *ring.shape), np.uint64
        )
        public_seeds: list[bytes] = []
        for key, other_secret in zip(keys, other_secrets, strict=True):
            with pooled():
                if halved:
                    public_seeds.append(next(seeds))
                    for (b,), a in zip(
                        key, basis.drawn_halves(len(ring), public_seeds[-1]), strict=True
                    ):
                        ring.sub(
                            self._rlwe.noise(ring, (), True, next(seeds)),
                            ring.mul(a, s, out=a),
                            out=b,
                        )
                else:
                    for pair in key:
                        public_seeds += self._rlwe.encrypt_zero_secret(
                            ring, s, seeds, pair, ntt=True, compact=compact
                        )
                embed_secret(basis, other_secret(s[: len(basis.ring)]), key)
        return keys, tuple(public_seeds)

    def relin_key(
        self, secret_key: SecretKey, level: SupportsIndex | None, seed: Seed, compact: bool
    ) -> RelinKey:
        """The key from s**2 to s."""
        basis = self._basis(level)
        square = [lambda s: basis.ring.mul(s, s)]
        data, seeds = self._switching_keys(basis, secret_key, square, "relin key", seed, compact)
        return RelinKey(data[0], self._parameters, seeds)._under(secret_key.key_id)

    def reencryption_key(
        self, old: SecretKey, new: SecretKey, level: SupportsIndex | None, seed: Seed, compact: bool
    ) -> ReencryptionKey:
        """The key from the old secret to the new. Its seeds depend on both."""
        basis = self._basis(level)
        if seed is not None:
            seed = next(draw_seeds(seed, self._parameters, "old secret", old.data))
        other: list[Callable[[Array], Array]] = [lambda s: old.data[: len(s)]]
        data, seeds = self._switching_keys(basis, new, other, "reencryption key", seed, compact)
        key = ReencryptionKey(data[0], self._parameters, seeds)._under(new.key_id)
        key.old_key_id = old.key_id
        return key

    def rotation_keys(
        self,
        secret_key: SecretKey,
        elements: tuple[int, ...],
        level: SupportsIndex | None,
        seed: Seed,
        compact: bool,
    ) -> RotationKeys:
        """A key from s(X**g) to s for each g of `elements`."""
        basis, purpose = self._basis(level), f"rotation keys {elements}"
        moves: list[Callable[[Array], Array]] = [
            partial(basis.ring.automorphism, g=g, ntt=True) for g in elements
        ]
        data, seeds = self._switching_keys(basis, secret_key, moves, purpose, seed, compact)
        return RotationKeys(data, self._parameters, seeds, elements)._under(secret_key.key_id)

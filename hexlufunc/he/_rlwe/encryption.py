"""Encryption of zero and decryption, on plain arrays. A polynomial is (..., L, n).

A pair (b, a) encrypts zero under the secret s if its phase b + a s is small. Each scheme adds its
message to b. See Lyubashevsky, Peikert and Regev, "On Ideal Lattices and Learning with Errors over
Rings", 2010.
"""

from collections.abc import Iterator

import numpy as np

import hexlufunc as hx
from hexlufunc.he._base.memo import Memo
from hexlufunc.he._base.types import Array, Shape
from hexlufunc.he._rlwe.key_switching import Basis
from hexlufunc.he._rlwe.parameters import Parameters
from hexlufunc.he._rlwe.seeds import expand_seed


class RLWE:
    """The rings of one set of parameters, and encryption over them.

    `key_ring` has all the primes. `rings[level]` is that of a ciphertext, and `bases[level]` that
    of its key switch. Each is made at its first use, as all together grow with the square of the
    count of primes. `ntt` tells whether ciphertexts are transformed; keys always are. For BGV
    all noise is a multiple of the plain modulus `t`; for the others `t` is None.
    """

    def __init__(self, parameters: Parameters) -> None:
        ntt, t = parameters.is_transformed, parameters.noise_multiple
        key_ring = hx.Ring(parameters.n, np.array(parameters.moduli, np.uint64))
        rings = Memo[int, hx.Ring](lambda level: key_ring[: level + 1])
        self.ntt, self.t, self.key_ring, self.rings = ntt, t, key_ring, rings
        self.bases = Memo[int, Basis](lambda level: Basis(parameters, key_ring, level))

    def noise(self, ring: hx.Ring, shape: Shape, ntt: bool, seed: bytes) -> Array:
        if ntt:
            noise = ring.from_ints(ring.gaussian(shape, seed=seed, signed=True), ntt=True)
        else:
            noise = ring.gaussian(shape, seed=seed)
        return ring.mul(noise, np.uint64(self.t), out=noise) if self.t else noise

    def encrypt_zero_secret(
        self,
        ring: hx.Ring,
        secret: Array,
        seeds: Iterator[bytes],
        out: Array,
        *,
        ntt: bool,
        compact: bool,
    ) -> tuple[bytes, ...]:
        """Fill `out`, (..., 2, L, n), with pairs (e - a s, a), for a uniform a and a noise e.

        With `compact`, each a is expanded from a seed that may be published. Gives those seeds.
        """
        batch, b, a = out.shape[:-3], out[..., 0, :, :], out[..., 1, :, :]
        public_seeds = []
        if compact:
            for place in np.ndindex(batch):
                public_seeds.append(next(seeds))
                a[place] = expand_seed(public_seeds[-1], ring)
        else:
            a[...] = ring.uniform(batch, seed=next(seeds))
        ring.mul(a if ntt else ring.ntt_forward(a, out=b), secret[: len(ring)], out=b)
        if not ntt:
            ring.ntt_inverse(b, out=b)
        ring.sub(self.noise(ring, batch, ntt, next(seeds)), b, out=b)
        return tuple(public_seeds)

    def encrypt_zero_public(
        self, level: int, public_key: Array, seeds: Iterator[bytes], out: Array
    ) -> None:
        """Fill `out`, (..., 2, L, n), with the public key times a ternary u, plus a noise.

        If there is a prime beyond this level, it works under that one too and then divides by it.
        That takes most of the noise away.
        """
        ring = self.rings[level + 1] if level + 2 < len(self.key_ring) else self.key_ring
        key, batch = public_key[:, : len(ring)], out.shape[:-3]
        u = ring.from_ints(ring.ternary((*batch, 1), seed=next(seeds), signed=True), ntt=True)
        zero = ring.mul(u, key)
        if not self.ntt:
            ring.ntt_inverse(zero, out=zero)
        ring.add(zero, self.noise(ring, (*batch, 2), self.ntt, next(seeds)), out=zero)
        if zero.shape == out.shape:
            out[...] = zero
        else:
            ring.rescale(zero, self.ntt, self.t, out=out)

    def phase(
        self, ring: hx.Ring, secret: Array, ciphertext: Array, out: Array | None = None
    ) -> Array:
        """c0 + c1 s + c2 s**2 + ..., in the ciphertext's domain: the message plus the noise."""
        s, first, rest = secret[: len(ring)], ciphertext[..., 0, :, :], ciphertext[..., 1:, :, :]
        if not self.ntt:
            rest = ring.ntt_forward(rest)
        total = rest[..., -1, :, :]
        for power in reversed(range(rest.shape[-3] - 1)):  # Horner's rule
            total = ring.fma(total, s, rest[..., power, :, :])
        if self.ntt:
            return ring.fma(total, s, first, out=out)
        ring.ntt_inverse(ring.mul(total, s, out=total), out=total)
        return ring.add(total, first, out=out)

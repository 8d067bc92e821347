"""BFV: exact arithmetic, with the message in the top bits of the phase.

See Fan and Vercauteren, "Somewhat Practical Fully Homomorphic Encryption", 2012. The product over
auxiliary primes follows Halevi, Polyakov and Shoup, "An Improved RNS Variant of the BFV Homomorphic
Encryption Scheme", 2019. Rounding Q m / t as a whole is from Kim, Polyakov and Zucca, "Revisiting
Homomorphic Encryption Schemes for Finite Fields", 2021.
"""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np

import hexlufunc as hx
from hexlufunc.he._base.types import Array
from hexlufunc.he._rlwe.chains import bfv_chain
from hexlufunc.he._rlwe.objects import Ciphertext
from hexlufunc.he._rlwe.tensor import tensor
from hexlufunc.he._schemes.exact import ExactScheme

_AUXILIARY_BITS = 50  # the largest primes of the fastest kernels


@lru_cache(maxsize=64)
def _wide_ring(ring: hx.Ring, t: int, terms: int) -> hx.Ring:
    """A ring in which a product of ciphertexts does not wrap: auxiliary primes, then `ring`'s.

    A coefficient of the product sums at most terms * n products of two centred values, each at
    most Q**2 / 4. Times t / Q, that is a quarter of `bound` in size. The auxiliary primes multiply
    to more than `bound`, so they alone hold that result with its sign.
    """
    bound, own = t * terms * ring.n * ring.modulus, ring.moduli.tolist()
    # Each candidate exceeds 2**(bits - 1), and some may be the ring's own.
    enough = bound.bit_length() // (_AUXILIARY_BITS - 1) + 1 + len(own)
    candidates = hx.ntt_primes(ring.n, [_AUXILIARY_BITS] * enough).tolist()
    primes: list[int] = []
    while bound:
        if (prime := candidates.pop()) not in own:
            primes.append(prime)
            bound //= prime
    return hx.Ring(ring.n, np.array(primes + own, np.uint64))


class BFV(ExactScheme):
    """Exact arithmetic modulo `plain_modulus` on two rows of `n // 2` slots.

    `bits` has the size of each prime; `moduli=` names the primes instead. The last `special`
    are for key switching, which cuts a ciphertext into `digits` runs of limbs. Parameters below
    128-bit security are refused unless `insecure=True`.
    `encode` needs a prime `plain_modulus` that is 1 modulo `2 * n`.

    >>> bfv = hx.he.BFV(n=4096, bits=[36, 36, 37], plain_modulus=65537)
    >>> sk = bfv.secret_key()
    >>> ct = bfv.encrypt(bfv.encode([3, -4]), bfv.public_key(sk))
    >>> ct = bfv.relinearize(bfv.multiply(ct, ct), bfv.relin_key(sk))
    >>> bfv.decode(bfv.decrypt(ct, sk))[:3].tolist()
    [9, 16, 0]
    """

    __module__ = "hexlufunc.he"
    _NAME, _chain = "BFV", bfv_chain

    def _message(self, ring: hx.Ring, plain: Array, correction_factor: int) -> Array:
        """round(Q m / t), with no number larger than a word.

        It equals (Q m - r) / t, where r is the centred remainder of Q m modulo t. Modulo each
        prime, Q m is zero, which leaves -r / t.
        """
        t, q = self.plain_modulus, ring.moduli[:, None]
        remainder = hx.centermod(hx.mulmod(plain, np.uint64(ring.modulus % t), self._t), self._t)
        factors = np.array([[pow(-t, -1, prime)] for prime in ring.moduli.tolist()], np.uint64)
        message: Array = hx.mulmod(remainder[..., None, :], factors, q)
        return message

    def _number_to_add(self, ct: Ciphertext, number: Any) -> Array:
        ring = self._ring_of(ct)
        message = np.zeros(ring.shape, np.uint64)
        message[:, :1] = self._message(ring, self._residue(number), 1)
        return message

    def _from_phase(self, ring: hx.Ring, phase: Array, correction_factor: int, out: Array) -> None:
        hx.rns.scale_round(phase, ring.moduli, self._t, out=out)

    def _noise_factor(self) -> int:
        return self.plain_modulus

    def _tensor(self, ring: hx.Ring, a: Array, b: Array, out: Array) -> None:
        """round(t / Q times the product over the integers), exactly."""
        wide = _wide_ring(ring, self.plain_modulus, min(a.shape[-3], b.shape[-3]))
        p, q = wide.moduli[: -len(ring)], ring.moduli

        def lift(data: Array) -> Array:
            lifted = hx.rns.convert(data, q, wide.moduli, centered=True)
            return wide.ntt_forward(lifted, out=lifted)

        product, first = np.empty(out.shape[:-2] + wide.shape, np.uint64), lift(a)
        tensor(wide, first, first if a is b else lift(b), product)
        wide.ntt_inverse(wide.mul(product, self._t, out=product), out=product)
        # Dividing by Q leaves the result under the auxiliary primes. Bring it back to the ring's.
        hx.rns.convert(hx.rns.mod_down(product, p, q), p, q, centered=True, out=out)

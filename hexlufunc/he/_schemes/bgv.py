"""BGV: exact arithmetic, with the message in the phase modulo t.

See Brakerski, Gentry and Vaikuntanathan, "(Leveled) Fully Homomorphic Encryption without
Bootstrapping", 2012. Dividing a ciphertext by a prime divides its message too, modulo t. The
ciphertext's correction factor records that, and decryption undoes it.
"""

from __future__ import annotations

from math import gcd
from typing import Any

import numpy as np

import hexlufunc as hx
from hexlufunc.he._base.types import Array
from hexlufunc.he._rlwe.chains import bgv_chain
from hexlufunc.he._rlwe.objects import Batch, Ciphertext
from hexlufunc.he._schemes.exact import ExactScheme


def _small_fraction(ratio: int, t: int) -> tuple[int, int]:
    """Invertible x and y with x = ratio * y modulo t, as small as Euclid's algorithm finds."""
    # The extended algorithm on t and ratio: each pair is a remainder x and its cofactor y.
    candidates, previous, current = [], (t, 0), (ratio, 1)
    while current[0]:
        if gcd(current[0], t) == 1:
            candidates.append(current)
        quotient = previous[0] // current[0]
        following = previous[0] - quotient * current[0], previous[1] - quotient * current[1]
        previous, current = current, following
    return min(candidates, key=lambda pair: pair[0] + abs(pair[1]))


class BGV(ExactScheme):
    """Exact arithmetic modulo `plain_modulus` on two rows of `n // 2` slots.

    The arguments are those of `BFV`. A product squares the noise, so follow it with `relinearize`
    and `mod_switch`.

    >>> bgv = hx.he.BGV(n=8192, bits=[50] * 4, plain_modulus=65537)
    >>> sk = bgv.secret_key()
    >>> ct = bgv.encrypt(bgv.encode([3, -4]), bgv.public_key(sk))
    >>> ct = bgv.mod_switch(bgv.relinearize(bgv.multiply(ct, ct), bgv.relin_key(sk)))
    >>> bgv.decode(bgv.decrypt(ct, sk))[:3].tolist()
    [9, 16, 0]
    """

    __module__ = "hexlufunc.he"
    _NAME, _chain = "BGV", bgv_chain

    def _message(self, ring: hx.Ring, plain: Array, correction_factor: int) -> Array:
        return self._factor(ring, hx.mulmod(plain, correction_factor, self._t))

    def _number_to_add(self, ct: Ciphertext, number: Any) -> Array:
        return self._number_to_multiply(ct, int(self._residue(number)[0]) * ct.correction_factor, 1)

    def _from_phase(self, ring: hx.Ring, phase: Array, correction_factor: int, out: Array) -> None:
        hx.rns.convert(phase, ring.moduli, [self._t], centered=True, out=out[..., None, :])
        hx.mulmod(out, np.uint64(pow(correction_factor, -1, self.plain_modulus)), self._t, out=out)

    def _noise_factor(self) -> int:
        return 1

    def _sum_factors(self, a: Ciphertext, b: Ciphertext) -> tuple[int, int, int]:
        """Small numbers, which add little noise, that make the correction factors agree."""
        if a.correction_factor == b.correction_factor:
            return 1, 1, a.correction_factor
        t = self.plain_modulus
        x, y = _small_fraction(b.correction_factor * pow(a.correction_factor, -1, t) % t, t)
        return x, y, a.correction_factor * x % t

    def _product_factors(self, a: Ciphertext, b: Batch) -> tuple[float, int]:
        other = b.correction_factor if isinstance(b, Ciphertext) else 1
        return 1.0, a.correction_factor * other % self.plain_modulus

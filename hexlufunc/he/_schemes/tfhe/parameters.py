"""The parameters of TFHE for each size of message, and the noise that they give.

A variance here is that of the phase over its modulus. The formulas are the average-case ones of
Chillotti, Ligier, Orfila and Tap, "Improved Programmable Bootstrapping with Larger Precision and
Efficient Arithmetic Circuits for TFHE", 2021. docs/tfhe.md derives them, and has the security.
"""

from dataclasses import dataclass, field, replace
from math import prod, sqrt
from typing import Any

import hexlufunc as hx

# By `failure_bits`. A Gaussian exceeds so many deviations with a chance of 2**-67.3 and 2**-131.7.
# The margin is for the keys whose secrets have more ones than the average.
DEVIATIONS = {64: 9.4, 128: 13.3}


def _gadget_variance(levels: int, base_bits: int, sigma: float) -> float:
    """For each coefficient that is cut into digits: those times the noise of the key."""
    return levels * (4.0**base_bits + 2) / 12 * sigma**2


@dataclass(frozen=True)
class TFHEParameters:
    """A look-up switches to a secret of `lwe_n` bits, and then rotates under the large secret.

    That one has `k` polynomials of `n` bits, and its key is modulo the prime `q`. The key for the
    switch is modulo `2**switch_bits`. Each `sigma` is the deviation of the noise in a key.
    If it is `unrolled`, the rotation takes the bits in pairs, with three keys for each pair.
    A look-up fails with a chance below `2**-failure_bits`.
    """

    __module__ = "hexlufunc.he"

    bits: int
    k: int
    n: int
    q: int
    sigma: float
    levels: int
    base_bits: int
    lwe_n: int
    switch_bits: int
    switch_sigma: float
    switch_levels: int
    switch_base_bits: int
    unrolled: bool
    failure_bits: int = field(default=64, repr=False)  # seeds hash the repr, so it must not change

    @property
    def dimension(self) -> int:
        """The length of the large secret, which is that of a ciphertext's mask."""
        return self.k * self.n

    @property
    def step_shape(self) -> tuple[int, ...]:
        """The shape of a rotation's steps, each of which has a key."""
        return (self.lwe_n // 2, 3) if self.unrolled else (self.lwe_n,)

    @property
    def steps_taken(self) -> float:
        """The mean count of steps whose key encrypts 1: half the bits, or 3 in 4 of the pairs."""
        return self.lwe_n * (3 / 8 if self.unrolled else 1 / 2)

    @property
    def centers_rounding(self) -> bool:
        """Whether a look-up takes the mean, over all secrets, off the error of rounding to 2 n."""
        return self.failure_bits > 64

    @property
    def fresh_variance(self) -> float:
        """That of a look-up's result. What the digits round off counts for the steps taken."""
        key = (
            (self.k + 1)
            * self.n
            * _gadget_variance(self.levels, self.base_bits, self.sigma / self.q)
        )
        rounding = (1 + self.dimension / 2) / 12 / 4.0 ** (self.levels * self.base_bits)
        # Unrolled, X**step - 1 multiplies the noise too, and not only the ciphertext.
        return (1 + self.unrolled) * (prod(self.step_shape) * key + self.steps_taken * rounding)

    @property
    def switch_variance(self) -> float:
        """What a look-up adds before it rotates: the key switch, and the rounding to 2 n."""
        sigma = self.switch_sigma / 2**self.switch_bits
        key = _gadget_variance(self.switch_levels, self.switch_base_bits, sigma)
        rounding = 1 / 24 / 4.0 ** (self.switch_levels * self.switch_base_bits)
        roundings = 1 + (self.lwe_n / 4 if self.centers_rounding else self.steps_taken)
        return self.dimension * (key + rounding) + roundings / 12 / (2 * self.n) ** 2

    @property
    def max_noise(self) -> float:
        """The most that a look-up can take, in deviations of a fresh result."""
        deviation = 2.0 ** -(self.bits + 2) / DEVIATIONS[self.failure_bits]
        return sqrt((deviation**2 - self.switch_variance) / self.fresh_variance)


def _sets(failure_bits: int, *rows: tuple[Any, ...]) -> dict[tuple[int, int], TFHEParameters]:
    sets = (
        TFHEParameters(bits, k, n, int(hx.ntt_primes(n, q_bits)[0]), *rest)
        for bits, k, n, q_bits, *rest in rows
    )
    return {(p.bits, failure_bits): replace(p, failure_bits=failure_bits) for p in sets}


# The quickest by a count of operations, among those that take a sum of five fresh results. Stored
# keys hold these numbers, so a set that is replaced must still load. Unrolling does not pay where
# the products with the key outweigh the transforms, or a step's keys outgrow the cache.
# A row has bits, k, n, bits of q, sigma, levels, base bits; lwe_n and the same four for the switch;
# and whether it is unrolled.
SETS = _sets(
    64,
    (1, 3, 512, 44, 180.0, 1, 18, 658, 16, 3.84, 4, 3, False),
    (2, 2, 1024, 44, 3.2, 1, 20, 678, 16, 2.69, 6, 2, True),
    (3, 2, 1024, 44, 3.2, 1, 20, 772, 32, 33000.0, 5, 3, True),
    (4, 1, 2048, 50, 3.2, 1, 23, 802, 32, 19300.0, 5, 3, True),
    (5, 1, 4096, 50, 3.2, 1, 23, 898, 32, 3500.0, 6, 3, False),
    (6, 1, 8192, 44, 3.2, 2, 14, 964, 32, 1080.0, 6, 3, False),
) | _sets(
    128,
    (1, 3, 512, 44, 180.0, 1, 18, 664, 16, 3.45, 6, 2, False),
    (2, 2, 1024, 44, 3.2, 1, 20, 732, 32, 67300.0, 4, 3, True),
    (3, 1, 2048, 50, 3.2, 1, 23, 764, 32, 38100.0, 5, 3, True),
    (4, 1, 2048, 50, 3.2, 1, 23, 852, 32, 7930.0, 5, 3, True),
    (5, 1, 4096, 50, 3.2, 1, 23, 916, 32, 2540.0, 9, 2, False),
    (6, 1, 8192, 44, 3.2, 2, 14, 956, 32, 1250.0, 10, 2, False),
)

"""How much noise each step leaves, on average, from the sizes alone. docs/noise.md derives it.

Every size here is in bits: the base-2 logarithm, not rounded. So no modulus overflows a float.
A noise is the standard deviation of one coefficient of the phase, less the message. For BGV it is
the whole phase over t. Then one formula serves all three schemes, and both exact ones decrypt right
while the noise stays below Q / (2 t).

`weight` counts the secret's nonzero coefficients. None stands for a uniform ternary secret.

Coefficients are taken as independent and Gaussian, as in Costache, Curtis, Hales, Murphy, Ogilvie
and Player, "On the Precision Loss in Approximate Homomorphic Encryption", 2023. Noises that share
the secret are not independent: see Biasioli, Marcolla, Murru and Urani, "Accurate BGV Parameters
Selection: Accounting for Secret and Public Key Dependencies in Average-Case Analysis", 2025.
"""

from collections.abc import Sequence
from math import comb, factorial, log, log2, pi, sin

GAUSSIAN = log2(3.2)  # what an encryption draws
UNIFORM = log2(1 / 12) / 2  # from -1/2 to 1/2: one rounding, or a centred residue over its modulus
_UNCENTERED = log2(1 / 3) / 2  # the root mean square of a value from 0 to 1


def _root(x: float) -> float:
    return log2(x) / 2


def _secret(n: int, weight: float | None) -> float:
    """What a product with the secret adds to a noise."""
    return _root(2 * n / 3 if weight is None else weight)


def total(*noises: float) -> float:
    """The noise of a sum of independent terms: their variances add."""
    largest = max(noises)
    return largest + _root(sum(4 ** (noise - largest) for noise in noises))


def product(n: int, a: float, b: float) -> float:
    """The noise of a product of independent polynomials: a coefficient sums n products."""
    return a + b + _root(n)


# ---- The steps of all three schemes ----


def rounding(n: int, *, size: int = 2, weight: float | None = None) -> float:
    """What the rounding of all `size` polynomials of a ciphertext adds: r0 + r1 s + r2 s**2 ...

    In a slot s is a complex Gaussian, so the mean of |s|**(2 k) is k! weight**k.
    """
    return UNIFORM + total(*(k * _secret(n, weight) + _root(factorial(k)) for k in range(size)))


def division(
    n: int, noise: float, divisor: float, *, size: int = 2, weight: float | None = None
) -> float:
    """The noise after a division: `rescale`, or `mod_switch` in BFV and BGV."""
    return total(noise - divisor, rounding(n, size=size, weight=weight))


def secret_encryption() -> float:
    """The noise of a fresh ciphertext under the secret key. The message adds one rounding."""
    return total(GAUSSIAN, UNIFORM)


def public_encryption(
    n: int, divisor: float | None, *, weight: float | None = None, key: float = GAUSSIAN
) -> float:
    """The same under the public key: e u + e0 + e1 s, divided by the next prime if there is one.

    `key` is the noise e of that key.
    """
    noise = total(key + _secret(n, None), GAUSSIAN, GAUSSIAN + _secret(n, weight))
    return total(noise if divisor is None else division(n, noise, divisor, weight=weight), UNIFORM)


def key_switch(
    n: int,
    digits: Sequence[float],
    special: float,
    *,
    centered: bool,
    weight: float | None = None,
    key: float = GAUSSIAN,
) -> float:
    """What a key switch adds: each digit times the noise of its part of the key, divided by P.

    `digits` has the modulus of each digit, and `special` is P. A digit is uniform: around 0 if it
    is `centered`, and else from 0 up.
    """
    digit = total(*digits) + (UNIFORM if centered else _UNCENTERED)
    return division(n, product(n, digit, key), special, weight=weight)


# ---- Keys of several parties, whose secret is the sum of theirs ----


def joint_weight(n: int, weight: int | None, parties: int) -> float:
    """The sum of the squares of the secret's coefficients, which takes the place of `weight`."""
    return parties * (2 * n / 3 if weight is None else weight)


def joint_key(parties: int) -> float:
    """The noise of the public key, and of one for rotations: each party adds its own."""
    return GAUSSIAN + _root(parties)


def joint_relin_key(n: int, weight: int | None, parties: int) -> float:
    """Two rounds leave s e0 + u e1 + e2, for the sum u of the parties' ternary masks."""
    factors = (_root(joint_weight(n, x, parties)) for x in (weight, None))
    return joint_key(parties) + total(*factors, 0)


# ---- Products ----
#
# `power` is that of the secret in the noise of the factors. It is 0 after encryption under the
# secret key, and 1 after a division, which encryption under the public key ends with. Each BFV
# product adds 1 to it, and a BGV product doubles it. A `square` multiplies a ciphertext by itself.


def plain_product(n: int, t: float, noise: float) -> float:
    """BFV and BGV: the noise after a product with a plaintext that is uniform modulo t."""
    return product(n, noise, t + UNIFORM)


def bfv_product(
    n: int,
    t: float,
    a: float,
    b: float,
    *,
    power: int = 1,
    square: bool = False,
    weight: float | None = None,
) -> float:
    """Each noise times t times the other ciphertext's phase over Q, taken over the integers.

    That quotient is distributed as a rounding is. It brings one more factor of the secret.
    """
    noises = a + 1 if square else total(a, b)
    scaled = product(n, noises, t + rounding(n, weight=weight)) + _root(power + 1)
    return total(scaled, rounding(n, size=3, weight=weight))


def bgv_product(
    n: int, t: float, a: float, b: float, *, power: int = 1, square: bool = False
) -> float:
    """The phases multiply."""
    return product(n, a, b) + t + _root(comb(2 * power, power) * (2 if square else 1))


def ckks_product(
    n: int, a: float, b: float, values_a: float, values_b: float, *, square: bool = False
) -> float:
    """Each noise times the other's values, and the two noises times each other.

    `values_a` and `values_b` are the root mean square of the slots, times the scale. For a product
    with a plaintext, `b` is UNIFORM.
    """
    linear = a + values_a + 1 if square else total(a + values_b, b + values_a)
    return total(linear, product(n, a, b))


# ---- Factors that are used again ----
#
# A product multiplies each slot of the noise by that slot of the factor. If the factor comes again,
# it meets the noise that it made large, so that grows by its largest slot and not by the mean. The
# largest slot bounds the growth, however the two depend on each other.

_FACTORS_BITS = 20  # a computation may have 2**20 factors, each with its chance of a large slot


def _rarity(n: int, failure: float) -> float:
    """Among n / 2 slots, each may be too large with the chance exp(-rarity)."""
    return log(n / 2) + log(2) * (_FACTORS_BITS - failure)


def usual_plain_peak(n: int) -> float:
    """The largest slot of a uniform plaintext over the mean, for 19 in 20 of them."""
    return _root(log(n / 2) + 3)


def plain_peak(n: int, failure: float) -> float:
    """The same, but for a chance of 2**failure. A slot's squared size is exponential."""
    return _root(_rarity(n, failure))


def cipher_peak(n: int, failure: float) -> float:
    """Likewise for a rounding, or a phase over Q. Its slot is a product of two Gaussians.

    That is at most half the sum x of their squares, which has the tail (1 + x) e**-x.
    """
    rarity = _rarity(n, failure)
    return log2((rarity + log(2 * rarity)) / 2)


def bfv_spare(n: int, power: int, failure: float) -> float:
    """What takes `bfv_product` from the mean to the bound."""
    return max(cipher_peak(n, failure) - _root(power + 1), 0)


# ---- From noise to values ----


def least_modulus(n: int, t: float, noise: float, failure: float) -> float:
    """BFV and BGV: the modulus under which a decryption fails with a chance below 2**failure.

    One of n Gaussians exceeds x deviations with a chance below 2 n exp(-x**2 / 2).
    """
    return noise + _root(2 * log(2) * (log2(2 * n) - failure)) + t + 1


def slot_error(n: int, noise: float) -> float:
    """CKKS: the deviation of a slot, times the scale. A slot sums n coefficients."""
    return noise + _root(n)


def first_slot_error(n: int, digits: Sequence[float], special: float) -> float:
    """CKKS: what digits that are not centred add to the deviation of slot 0, times the scale.

    Their mean is half their modulus in every coefficient. At the root exp(i a) that is a geometric
    series, of size 1 / sin(a / 2) times the mean. Slot 0 has the least angle, pi / n.
    """
    return total(*digits) - 1 - log2(sin(pi / (2 * n))) + slot_error(n, GAUSSIAN) - special

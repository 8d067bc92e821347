"""The primes that a depth needs in each scheme, and the depth that given primes allow.

All rests on the noise model. docs/noise.md explains the margins.
"""

from collections.abc import Iterator
from itertools import count, islice, takewhile
from math import ceil, log2, prod, sqrt

from hexlufunc.he._rlwe import noise
from hexlufunc.he._rlwe.choice import (
    FAST_BITS,
    LARGEST_BITS,
    least_bits,
    nearest_prime,
    primes_below,
    split_bits,
)
from hexlufunc.he._rlwe.noise_model import NoiseModel
from hexlufunc.he._rlwe.parameters import Parameters

# Up to this, the mean noise sizes a chain, with the spare bits below. Beyond it the peaks do.
USUAL_FAILURE_BITS = 40
# Bits of noise that each product is granted beyond the model's mean, for an unlucky key and for
# a few sums.
SPARE_BITS = 1
# BGV squares the noise of each slot, so the largest slot must shrink at each level, and not only
# the mean. With these bits more in each prime, it does so for roundings of up to 2**5 deviations.
_BGV_SPARE_BITS = 5
MOST_SCALE_BITS = 120  # two primes


# ---- CKKS ----


def primes_in_scale(scale_bits: float) -> int:
    """Two primes for each level are the composite scaling of Agrawal et al., "High-Precision
    RNS-CKKS on Fixed but Smaller Word-Size Architectures", 2023.
    """
    return 1 if scale_bits <= LARGEST_BITS else 2


def steady_scale(n: int, scale_bits: int, depth: int) -> float:
    """2**scale_bits, unless the primes above it would be slow: then a little less."""
    if scale_bits not in (FAST_BITS, LARGEST_BITS):
        return float(2**scale_bits)
    return float(primes_below(n, [scale_bits] * (depth + 1))[-1] - 1)


def steady_primes(n: int, scale: float, depth: int, taken: tuple[int, ...]) -> tuple[int, ...]:
    """Primes, lowest level first, each of which takes a product's scale back to `scale`.

    See Kim, Papadimitriou and Polyakov, "Approximate Homomorphic Encryption with Reduced
    Approximation Error", 2022.
    """
    limit = 2 ** (FAST_BITS if scale < 2**FAST_BITS else LARGEST_BITS)
    stride = primes_in_scale(log2(scale))
    primes: list[int] = []
    reached = scale
    for _ in range(depth):
        wanted = reached**2 / scale
        if stride == 2:
            primes.append(nearest_prime(n, sqrt(wanted), {*taken, *primes}, limit))
            wanted /= primes[-1]
        primes.append(nearest_prime(n, wanted, {*taken, *primes}, limit))
        reached = reached * reached / prod(primes[-stride:])  # rounded as a rescale rounds it
        if abs(log2(reached / scale)) > 0.5:
            raise ValueError(
                f"At n={n} too few primes lie near 2**{log2(scale):.0f} for {depth} levels. Use "
                f"scale_bits={least_bits(n) + depth.bit_length()} or more."
            )
    return tuple(primes[::-1])


def ckks_chain(
    n: int, largest: int, *, depth: int, scale_bits: int, integer_bits: int, weight: int | None
) -> Parameters:
    """The first primes hold the result with its sign. One that is slow still beats two."""
    total = scale_bits + integer_bits + 1
    sizes = [total] if least_bits(n) <= total <= LARGEST_BITS else split_bits(n, total, FAST_BITS)
    levels = steady_primes(n, steady_scale(n, scale_bits, depth), depth, ())
    moduli, stride = primes_below(n, sizes, levels) + levels, primes_in_scale(scale_bits)
    return Parameters("CKKS", n, moduli, secret_weight=weight, rescale_primes=stride)


# ---- BFV and BGV ----


def _settled(n: int) -> float:
    """The noise after a division, with that of a key switch that is no larger; or a fresh one."""
    return max(noise.rounding(n) + SPARE_BITS, noise.secret_encryption())


def _bfv_noises(model: NoiseModel, fresh: float, switch: float, rarity: int) -> Iterator[float]:
    """The noise of a ciphertext that is squared again and again. `rarity` is `failure_bits`."""
    for power in count(1):
        yield fresh
        spare = noise.bfv_spare(model.parameters.n, power, -rarity) * (rarity > USUAL_FAILURE_BITS)
        fresh = noise.total(model.product(fresh, fresh, power) + max(spare, SPARE_BITS), switch)


def bfv_chain(
    n: int, largest: int, *, depth: int, plain_modulus: int, failure_bits: int
) -> Parameters:
    model = NoiseModel(Parameters("BFV", n, (), plain_modulus))
    last = next(islice(_bfv_noises(model, _settled(n), _settled(n), failure_bits), depth, None))
    sizes = split_bits(n, model.least_modulus(last, -failure_bits) + SPARE_BITS, largest)
    return Parameters("BFV", n, primes_below(n, sizes, (plain_modulus,)), plain_modulus)


def bgv_chain(
    n: int, largest: int, *, depth: int, plain_modulus: int, failure_bits: int
) -> Parameters:
    model, settled = NoiseModel(Parameters("BGV", n, (), plain_modulus)), _settled(n)
    spare: float = _BGV_SPARE_BITS
    if failure_bits > USUAL_FAILURE_BITS:
        spare = noise.cipher_peak(n, -failure_bits) + SPARE_BITS
    size = ceil(model.product(settled, settled) - settled + spare)
    if depth and size > LARGEST_BITS:
        raise ValueError(
            f"plain_modulus={plain_modulus} needs primes of {size} bits in BGV, and they can have "
            f"{LARGEST_BITS}. Use BFV.for_depth(), or a plain modulus of fewer bits."
        )
    first = model.least_modulus(settled + 2 * SPARE_BITS, -failure_bits)
    sizes = split_bits(n, first, LARGEST_BITS) + [max(size, least_bits(n))] * depth
    return Parameters("BGV", n, primes_below(n, sizes, (plain_modulus,)), plain_modulus)


def exact_depth(parameters: Parameters) -> int:
    """How many squares in a row decrypt right. BGV goes down a level after each while it can."""
    if not parameters.special_moduli:
        return 0  # nothing can be relinearised
    model, level = NoiseModel(parameters), parameters.max_level
    held = model.public_encryption(level)

    def fits(amount: float) -> bool:
        return model.least_modulus(amount, -USUAL_FAILURE_BITS) < model.modulus_bits[level]

    if not parameters.noise_multiple:
        noises = _bfv_noises(model, held, model.key_switch(level), USUAL_FAILURE_BITS)
        return max(len(list(takewhile(fits, noises))) - 1, 0)
    depth = 0
    while True:
        held = noise.total(model.product(held, held) + SPARE_BITS, model.key_switch(level))
        if level and fits(held):
            held, level = model.division(held, level, level - 1), level - 1
        if not fits(held):
            return depth
        depth += 1

"""From a chain of primes to whole parameters: the shortest secure ring, and the quickest digits."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import count
from math import ceil, log2, prod
from operator import index
from typing import SupportsIndex

import hexlufunc as hx
from hexlufunc.he._rlwe import noise
from hexlufunc.he._rlwe.parameters import MAX_MODULI, Parameters
from hexlufunc.he._rlwe.security import GUIDELINE_BITS, LEAST_WEIGHT, tables_to_choose_by

FAST_BITS = 50  # a larger prime takes twice the time
LARGEST_BITS = 61  # and a larger one than this has no vector code

# Costs in transforms of one limb, as measured on AVX2.
_CONVERSION_COST = 0.08  # for each pair of a limb that is read and one that is made
_KEY_COST = 0.2  # for each limb of a key, which comes from main memory

# From a length and the most bits that a prime should have, to the primes of a ciphertext.
Chain = Callable[[int, int], Parameters]


class TooDeep(ValueError):
    """No secure parameters have the depth that was asked for."""


def least_bits(n: int) -> int:
    """A size that has over a dozen primes that are 1 modulo 2 n."""
    return n.bit_length() + 9


@lru_cache(maxsize=2**14)
def _prime_after(n: int, bits: int, above: int) -> tuple[int, int]:
    """The next that is 1 modulo 2 n, going down from `above`, and its size."""
    for q in range((above - 2) // (2 * n) * 2 * n + 1, 2 ** (bits - 1), -2 * n):
        if hx.is_prime(q):
            return bits, q
    return _prime_after(n, bits + 1, 2 ** (bits + 1))


def primes_below(n: int, bits: list[int], taken: tuple[int, ...] = ()) -> tuple[int, ...]:
    """For each size the largest free prime. A size that has run out gives way to the next."""
    found, used, last = list[int](), set(taken), dict[int, tuple[int, int]]()
    for size in bits:
        place = last.get(size) or _prime_after(n, size, 2**size)
        while place[1] in used:
            place = _prime_after(n, *place)
        last[size] = place
        found.append(place[1])
        used.add(place[1])
    return tuple(found)


def nearest_prime(n: int, target: float, taken: set[int], below: int) -> int:
    """The free prime that is 1 modulo 2 n and nearest to `target`, on either side."""
    middle = round(target / (2 * n)) * 2 * n + 1
    candidates = (middle + sign * 2 * n * steps for steps in count() for sign in (-1, 1))
    return next(q for q in candidates if 1 < q < below and q not in taken and hx.is_prime(q))


def split_bits(n: int, total: float, largest: int) -> list[int]:
    """The fewest sizes, about equal, of primes whose product has `total` bits."""
    whole = ceil(total + 0.1)  # each prime is a little below its power of two
    parts = ceil(whole / largest)
    return [max((whole + place) // parts, least_bits(n)) for place in reversed(range(parts))]


@lru_cache(maxsize=4096)
def switching_cost(parameters: Parameters, level: int) -> float:
    """The time of one key switch, in transforms of a limb."""
    limbs, special, sizes = level + 1, parameters.special, parameters.digit_sizes(level)
    conversions = sum(x * (limbs + special - x) for x in sizes) + 2 * special * limbs
    transforms = (len(sizes) + 2) * (limbs + special)
    return (
        transforms + _CONVERSION_COST * conversions + _KEY_COST * 2 * len(sizes) * (limbs + special)
    )


def _with_special_primes(
    chain: Parameters, digits: int, most_bits: float, spare_noise: float
) -> Parameters | None:
    """Special primes that keep the noise of the key below that of the rounding, if they fit."""
    n, primes = chain.n, chain.moduli
    cut = replace(chain, moduli=(*primes, 0), digits=digits)  # 0 stands for them meanwhile

    def needed_at(level: int) -> float:
        digit = noise.total(*map(log2, cut.digit_moduli(level))) + noise.UNIFORM
        rounding = noise.rounding(n, weight=chain.secret_weight)
        return noise.product(n, digit, noise.GAUSSIAN) - rounding

    top = len(primes) - 1
    needed = max(needed_at(top) - spare_noise, needed_at(max(top - 1, 0)))
    if log2(prod(primes)) + needed > most_bits:
        return None
    taken = (*primes, chain.plain_modulus)
    special = primes_below(n, split_bits(n, needed, FAST_BITS), taken)
    if prod(primes + special).bit_length() > most_bits or len(primes + special) > MAX_MODULI:
        return None
    return replace(cut, moduli=primes + special, special=len(special))


def digit_choices(chain: Parameters, most_bits: float, spare_noise: float = 0) -> list[Parameters]:
    """The ways to add special primes to `chain`, which has none yet, that stay in `most_bits`.

    A key switch at the top level may add `spare_noise` bits more than a rounding does.
    """
    limbs = len(chain.moduli)
    counts = sorted({ceil(limbs / size) for size in range(1, limbs + 1)})
    return [*filter(None, (_with_special_primes(chain, x, most_bits, spare_noise) for x in counts))]


def quickest_digits(
    chain: Parameters, most_bits: float, spare_noise: float = 0
) -> Parameters | None:
    """The choice whose key switch at the top level is quickest, if there is one."""
    choices, top = digit_choices(chain, most_bits, spare_noise), len(chain.moduli) - 1
    return min(choices, key=lambda choice: switching_cost(choice, top), default=None)


def _tables(security: SupportsIndex, weight: int | None) -> list[dict[int, int]]:
    if index(security) not in GUIDELINE_BITS:
        raise ValueError(f"security={security} must be 128, 192 or 256.")
    if weight is not None and (weight < LEAST_WEIGHT or security != 128):
        raise ValueError(
            f"The table for sparse secrets covers secret_weight={LEAST_WEIGHT} and more, at "
            f"security=128; not {weight} at {security}."
        )
    return tables_to_choose_by(weight, index(security))


def lengths_to_try(
    security: SupportsIndex, weight: int | None, least: int, n: SupportsIndex | None, insecure: bool
) -> Iterator[tuple[int, float]]:
    """Each length that may serve, best first, with the most bits of modulus that it allows."""
    if n is None:
        if insecure:
            raise ValueError("insecure=True needs a length. Pass one, such as n=1024.")
        for table in _tables(security, weight):
            yield from ((length, bits) for length, bits in table.items() if length >= least)
        return
    length = index(n)
    if length < max(least, 4) or length & (length - 1):
        raise ValueError(f"n={n} must be a power of two, and at least {max(least, 4)}.")
    if insecure:
        yield length, float("inf")
    else:
        yield from ((length, table.get(length, 0)) for table in _tables(security, weight))


def shortest_secure(
    chain: Chain, lengths: Iterator[tuple[int, float]], depth: int, cure: str
) -> Parameters:
    """The first length at which the chain fits. Smaller primes need a smaller special one."""
    longest = None
    for longest, most_bits in lengths:
        for largest in range(FAST_BITS, 29, -10):
            if parameters := quickest_digits(chain(longest, largest), most_bits):
                return parameters
    if longest is None:
        raise ValueError("No secure ring has that many slots. Use a batch of ciphertexts.")
    raise TooDeep(f"No secure parameters up to n={longest} have depth {depth}. {cure}")


def checked_depth(depth: SupportsIndex) -> int:
    if not 0 <= index(depth) < MAX_MODULI // 2:
        raise ValueError(f"depth={depth} must be from 0 to {MAX_MODULI // 2 - 1}.")
    return index(depth)

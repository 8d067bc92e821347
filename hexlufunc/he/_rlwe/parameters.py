"""What two parties must agree on."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Iterable, Sized
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import accumulate, pairwise
from math import ceil, gcd, log2, prod
from operator import index
from typing import Literal, SupportsIndex, TypeAlias

import hexlufunc as hx
from hexlufunc.he._rlwe import noise

Integers: TypeAlias = Iterable[SupportsIndex]

MAX_MODULI = 1024  # as in a Ring
LOST = -20  # values count as lost if a decryption may fail with a chance above 2**LOST


def _fill_runs(bits: list[int], count: int, limit: int) -> list[int]:
    """Runs of at most `limit` bits, each as long as it can be while `count` runs are possible."""
    sizes, used = [0], 0
    for place, size in enumerate(bits):
        if sizes[-1] and (used + size > limit or len(bits) - place <= count - len(sizes)):
            sizes.append(0)
            used = 0
        sizes[-1] += 1
        used += size
    return sizes


@lru_cache(maxsize=256)
def _cut_into_digits(primes: tuple[int, ...], count: int) -> tuple[int, ...]:
    """The counts of limbs that make the largest digit smallest. Stored keys rely on this cut."""
    bits = [q.bit_length() for q in primes]
    limits = range(max(bits), sum(bits) + 1)
    least = bisect_left(
        limits, True, key=lambda limit: len(_fill_runs(bits, count, limit)) <= count
    )
    return tuple(_fill_runs(bits, count, limits[least]))


@dataclass(frozen=True, repr=False)
class Parameters:
    """A scheme's name, length and moduli. Objects work together if their parameters are equal.

    The last `special` of several `moduli` are for key switching: keys have limbs for them, and
    ciphertexts none. `digits` is the number of runs of limbs that a key switch cuts a fresh
    ciphertext into; None stands for SEAL's way, a digit for each limb. `plain_modulus` is 0 for
    CKKS. `secret_weight` counts the secret's nonzero coefficients; None means uniform ternary.
    A `rescale` of CKKS drops `rescale_primes` primes: 1, or 2 for a scale above any one prime.
    """

    __module__ = "hexlufunc.he"  # pickles name the public path

    scheme: Literal["BFV", "BGV", "CKKS"]
    n: int
    moduli: tuple[int, ...]
    plain_modulus: int = 0
    special: int = 1
    digits: int | None = None
    secret_weight: int | None = None
    rescale_primes: int = 1

    def __repr__(self) -> str:
        """Seeds hash this text, so the options show only where they are set."""
        names = ["scheme", "n", "moduli", "plain_modulus", *self.options()]
        return f"Parameters({', '.join(f'{name}={getattr(self, name)!r}' for name in names)})"

    def options(self) -> dict[str, int]:
        """Those from `special` on that are not at their defaults."""
        names = ("special", "digits", "secret_weight", "rescale_primes")
        return {x: getattr(self, x) for x in names if getattr(self, x) != getattr(Parameters, x)}

    @property
    def is_exact(self) -> bool:
        """Whether values are integers modulo `plain_modulus`, as in BFV and BGV."""
        return self.scheme != "CKKS"

    @property
    def is_transformed(self) -> bool:
        """Whether ciphertexts are held transformed, as in BGV and CKKS."""
        return self.scheme != "BFV"

    @property
    def noise_multiple(self) -> int | None:
        """In BGV all noise is a multiple of `plain_modulus`. The others give None."""
        return self.plain_modulus if self.scheme == "BGV" else None

    @property
    def slots(self) -> int:
        """The number of values in a plaintext."""
        return self.n if self.is_exact else self.n // 2

    @property
    def max_level(self) -> int:
        """The level of a fresh ciphertext, which has one limb more than that."""
        return max(len(self.moduli) - self.special - 1, 0)

    @property
    def special_moduli(self) -> tuple[int, ...]:
        """The primes that only keys have."""
        return self.moduli[self.max_level + 1 :]

    def rescale_divisor(self, level: int) -> int:
        """What a `rescale` at this level divides by."""
        return prod(self.moduli[max(level + 1 - self.rescale_primes, 0) : level + 1])

    def digit_sizes(self, level: int) -> tuple[int, ...]:
        """How many limbs each digit has, in a key switch at this level."""
        if self.digits is None:
            return (1,) * (level + 1)
        sizes = _cut_into_digits(self.moduli[: self.max_level + 1], self.digits)
        starts = accumulate(sizes, initial=0)
        return tuple(
            min(x, level + 1 - at) for x, at in zip(sizes, starts, strict=False) if at <= level
        )

    def key_bytes(self, level: int) -> int:
        """The size of one key for switching, up to this level."""
        return 16 * len(self.digit_sizes(level)) * (level + 1 + self.special) * self.n

    def digit_moduli(self, level: int) -> list[int]:
        """The product of each digit's primes, at this level."""
        starts = accumulate(self.digit_sizes(level), initial=0)
        return [prod(self.moduli[start:end]) for start, end in pairwise(starts)]


def down_the_levels(p: Parameters, top: float, step: Callable[[float, int], float]) -> list[float]:
    """A value for each level from 0 on. `step` gets the one above, and its rescale's divisor."""
    divisors = map(p.rescale_divisor, range(p.max_level, 0, -p.rescale_primes))
    values = accumulate(divisors, step, initial=top)
    return [x for x in values for _ in range(p.rescale_primes)][p.max_level :: -1]


def with_options(
    parameters: Parameters,
    special: SupportsIndex,
    digits: SupportsIndex | None,
    secret_weight: SupportsIndex | None = None,
    rescale_primes: SupportsIndex = 1,
) -> Parameters:
    """Check these, and fill in the default of `digits`."""
    count, total = index(special), len(parameters.moduli)
    if not 1 <= count < max(total, 2):
        raise ValueError(
            f"special={count} must be from 1 to {max(total - 1, 1)}: it counts the last of the "
            f"{total} primes, and a ciphertext needs at least one."
        )
    weight = None if secret_weight is None else index(secret_weight)
    if weight is not None and not 1 <= weight <= parameters.n:
        raise ValueError(f"secret_weight={weight} must be from 1 to n={parameters.n}.")
    if (stride := index(rescale_primes)) not in (1, 2):
        raise ValueError(f"rescale_primes={stride} must be 1 or 2.")
    parameters = replace(parameters, special=count, secret_weight=weight, rescale_primes=stride)
    limbs = parameters.max_level + 1
    if digits is not None:
        if not 1 <= index(digits) <= limbs:
            raise ValueError(
                f"digits={digits} must be from 1 to the {limbs} limbs of a ciphertext."
            )
        return replace(parameters, digits=index(digits))
    if count == 1:
        return parameters
    product = prod(parameters.special_moduli)
    choices = (replace(parameters, digits=fewest) for fewest in range(1, limbs + 1))
    return next(x for x in choices if x.digits == limbs or max(x.digit_moduli(limbs - 1)) < product)


def choose_moduli(n: int, bits: Integers | None, moduli: Integers | None) -> tuple[int, ...]:
    if bits is not None and moduli is None:
        if isinstance(bits, Sized) and len(bits) > MAX_MODULI:  # before the search for primes
            raise ValueError(f"bits has {len(bits)} entries; there can be 1 to {MAX_MODULI}.")
        moduli = hx.ntt_primes(n, bits)
    elif bits is not None or moduli is None:
        raise TypeError("Pass either bits=, such as [60, 40, 40, 60], or the primes as moduli=.")
    primes = tuple(map(index, hx.Ring(n, moduli).moduli))
    if n < 4:
        raise ValueError(f"n={n} is too short for two rows of slots. It must be at least 4.")
    for q in primes:
        if not hx.is_prime(q) or q % (2 * n) != 1:
            raise ValueError(f"The modulus {q} is not a prime that is 1 modulo {2 * n}. Use bits=.")
    return primes


def advised_plain_modulus(parameters: Parameters) -> str:
    """Name a plain modulus that gives slots, and under which a fresh ciphertext decrypts."""
    n, moduli = parameters.n, parameters.moduli
    fresh = noise.public_encryption(
        n, log2(parameters.special_moduli[0]) if len(moduli) > 1 else None
    )
    room = sum(map(log2, moduli[: parameters.max_level + 1]))
    room -= noise.least_modulus(n, 0, fresh, LOST)

    def serves(bits: int) -> bool:
        try:
            return int(hx.ntt_primes(n, bits)[0]) not in moduli
        except ValueError:  # there is no such prime
            return False

    sizes = [*range(20, 1, -1), *range(21, 63)]  # 20 bits are usual
    if bits := next((bits for bits in sizes if bits <= room and serves(bits)), None):
        return f"hx.ntt_primes({n}, {bits})[0]"
    bits = next(filter(serves, sizes))
    return f"hx.ntt_primes({n}, {bits})[0] with {ceil(bits - room) + 2} more bits in bits[0]"


def check_plain_modulus(parameters: Parameters) -> None:
    t, limbs = parameters.plain_modulus, parameters.max_level + 1
    if not 2 <= t < min(2**63, prod(parameters.moduli[:limbs])):
        fault = "must be at least 2, and below both 2**63 and the modulus of a ciphertext"
    elif gcd(t, prod(parameters.moduli)) != 1:
        fault = "shares a factor with the moduli"
    else:
        return
    raise ValueError(f"plain_modulus={t} {fault}. Try {advised_plain_modulus(parameters)}.")

"""The fixed recipe, of a scheme with no `bootstrap_bits`: its primes, and their precision.

docs/fixed-bootstrap.md derives the sizes. A prime above 50 bits takes twice the time, so only the
steps whose errors are amplified most have one.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from math import hypot, inf, log2, pi, prod, sqrt

from hexlufunc.he._circuits.bootstrap.recipe import Design, Recipe, sparse_parameters
from hexlufunc.he._rlwe.choice import FAST_BITS, LARGEST_BITS, Chain, primes_below, quickest_digits
from hexlufunc.he._rlwe.noise_model import NoiseModel
from hexlufunc.he._rlwe.parameters import Parameters
from hexlufunc.he._rlwe.security import check_security, is_accepted, most_bits, tables_to_choose_by

FACTORS = 4  # in each Fourier transform; with as many in both, they share their keys
RECIPE: Recipe = Recipe(
    FACTORS, FACTORS, degree=28, doublings=2, span=17.0, input_bits=57.5, cosine_bits=54.0
)

_SIZES = [  # lowest first, so in the reverse of their use
    *(38, 38, 37, 37),  # from the slots to the coefficients
    *(50, 50),  # the double angles, which take the scale from 54 bits to 58 and 66
    *(57, 56, 59, 61, 61, 55),  # the polynomial: its powers get 60, 59, 57, 55 and 54 bits
    *(50, 50, 50, 61),  # from the coefficients to the slots; the top prime is used the least
]
LEVELS = len(_SIZES)
# The first prime has this much room above the scale: for the ratio, and for the scrambling.
ROOM_BITS = 17
LEAST_ROOM_BITS = 8
# At the top level the scale is far above the noise of a key switch, which may be this much larger.
_SPARE_NOISE = 8
# The error of a reduced coefficient, over that which a rescale leaves in a slot, as measured.
_AMPLIFICATION = 2**-51.7
# The noise of the key switches around the raising, in roundings. A small first prime shows it.
_RAISING_NOISE = 2**6.5
_LEAST_ERROR = 2**-46  # that of the polynomial, and of floats


def extended(outer: Parameters, limit: float) -> Parameters | None:
    """The parameters that a bootstrap works in, if they fit in `limit` bits."""
    own = outer.moduli[: outer.max_level + 1]
    moduli = own + primes_below(outer.n, _SIZES, own)
    return quickest_digits(replace(outer, moduli=moduli, special=1), limit, _SPARE_NOISE)


def lengths_with_room(
    chain: Chain, lengths: Iterator[tuple[int, float]]
) -> Iterator[tuple[int, float]]:
    """The lengths again. One whose limit leaves no room for bootstrapping gets the limit 0."""
    for n, limit in lengths:
        own = chain(n, FAST_BITS)
        yield n, limit if extended(replace(own, moduli=(*own.moduli, 0)), limit) else 0


@lru_cache(maxsize=16)
def best_extension(outer: Parameters) -> Parameters:
    """It stays within a security table if it can."""
    limits = [most_bits(table, outer.n) for table in tables_to_choose_by(outer.secret_weight)]
    for limit in [*limits, inf]:
        if found := extended(outer, limit):
            return found
    raise ValueError(f"Bootstrapping adds {LEVELS} levels, and these parameters have too many.")


def check_extension(inner: Parameters) -> None:
    if not is_accepted(inner):
        raise ValueError(
            f"Bootstrapping adds over {sum(_SIZES)} bits of primes, which takes these parameters "
            "below 128-bit security. CKKS.for_depth(depth, bootstrap=True) chooses secure ones. Or "
            "pass insecure=True for an experiment."
        )
    check_security(inner)


def checked_integer_bits(scale_bits: int, integer_bits: int) -> int:
    """At least those asked for, and as many as give the first prime its room."""
    if scale_bits + max(integer_bits, LEAST_ROOM_BITS) >= LARGEST_BITS:
        raise ValueError(
            f"With bootstrap=True one prime holds both scale_bits={scale_bits} and "
            f"integer_bits={integer_bits}. Keep their sum at {LARGEST_BITS - 1} or less, and "
            f"scale_bits at {LARGEST_BITS - 1 - LEAST_ROOM_BITS} or less."
        )
    return max(integer_bits, min(ROOM_BITS, LARGEST_BITS - scale_bits) - 1)


def sparse(outer: Parameters) -> Parameters:
    return sparse_parameters(outer.n, outer.moduli[0], 60)


def design(outer: Parameters, slots: int) -> Design:
    return Design(RECIPE, slots, best_extension(outer), sparse(outer))


@lru_cache(maxsize=16)
def _rounding(outer: Parameters) -> float:
    model = NoiseModel(outer)
    return model.slot_error(model.rounding())


def _errors(outer: Parameters, slots: int, scrambled: bool) -> tuple[float, float]:
    """With these two, a slot's error is the hypot of `cubic / ratio**2` and `linear * ratio`.

    The ratio is the first prime over the scale. The sine is short of its angle by a sixth of the
    cube. Scrambled values up to 1 have Gaussian coefficients, whose cubes have the variance
    15 s**6. Others may have a coefficient of 1.
    """
    cubic = (2 * pi) ** 2 / 6 * (sqrt(15 * (2 / 3) ** 3) / (2 * slots) if scrambled else 1)
    reduction = hypot(_AMPLIFICATION * _rounding(outer), _LEAST_ERROR) * sqrt(2 * slots)
    return cubic, hypot(reduction, _RAISING_NOISE * _rounding(outer) / outer.moduli[0])


def best_ratio(outer: Parameters, slots: int, scrambled: bool) -> float:
    """The first prime over the scale at which the error is least."""
    cubic, linear = _errors(outer, slots, scrambled)
    return float((sqrt(2) * cubic / linear) ** (1 / 3))


def least_sign(outer: Parameters) -> float:
    """The scale of the signs must be far above the rounding of their plaintext."""
    return 8 * sqrt(outer.n / 12)


def best_sign(outer: Parameters, slots: int, size: float, level: int) -> float:
    """The scale of the signs that gives the best ratio. Values times their scale have this size."""
    return prod(outer.moduli[: level + 1]) / size / best_ratio(outer, slots, True)


def scrambling_factor(outer: Parameters, slots: int, size: float) -> float | None:
    """The scale of the signs at level 0. None if the least one would halve the ratio."""
    best, least = best_sign(outer, slots, size, 0), 8 * sqrt(slots / 6)
    return max(best, least) if 2 * best > least else None


def least_bound(outer: Parameters, scale: float) -> float:
    """A bound must cover the noise too. Below this one the bootstrap's error is hidden by it."""
    return min(2**10 * _rounding(outer) / scale, 1)


def slot_error(outer: Parameters, slots: int, scale: float, bound: float) -> float:
    """The deviation that a bootstrap with scrambling adds to a slot."""
    (cubic, linear), ratio = _errors(outer, slots, True), best_ratio(outer, slots, True)
    return hypot(bound * hypot(cubic / ratio**2, linear * ratio), _rounding(outer) / scale)


def check_room(outer: Parameters, scale: float | None, is_fixed: bool = True) -> None:
    if scale is None or (is_fixed and log2(outer.moduli[0] / scale) < LEAST_ROOM_BITS):
        raise ValueError(
            f"bootstrap=True needs a scale, and a first prime with {LEAST_ROOM_BITS} bits more, "
            f"or better {ROOM_BITS}. CKKS.for_depth(depth, bootstrap=True) chooses them."
        )

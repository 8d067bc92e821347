"""The quickest recipe that gives a precision, from the model of noise and that of costs.

The steps after the raising have primes of their own, as large as is quick. A last switch of the
modulus takes the result to the scheme's, so its small primes do not slow them.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import accumulate, pairwise, product
from math import ceil, inf, log2, pi, prod, sqrt
from typing import NamedTuple

from hexlufunc.he._circuits.bootstrap import budget
from hexlufunc.he._circuits.bootstrap.recipe import Design, Recipe, sparse_parameters
from hexlufunc.he._circuits.bootstrap.reduction import INTEGER_DEVIATION, Reduction, errors_of
from hexlufunc.he._circuits.bootstrap.transforms import Outline, levels_of, outlines, trace_elements
from hexlufunc.he._rlwe import noise
from hexlufunc.he._rlwe.choice import (
    FAST_BITS,
    LARGEST_BITS,
    digit_choices,
    least_bits,
    nearest_prime,
    primes_below,
    split_bits,
)
from hexlufunc.he._rlwe.costs import Switches, seconds_for
from hexlufunc.he._rlwe.parameters import Parameters
from hexlufunc.he._rlwe.rotations import conjugation_element

_SPAN = 16.3  # the largest integer, a quarter, and the values
REDUCTIONS = [Reduction(*x, _SPAN) for x in ((7, 4), (15, 3), (28, 2))]  # ever more precise
MOST_STAGES, _MOST_FACTORS = 7, 6  # in one factor, and in one transform
_MOST_EXCESS = 6  # bits, of a scale over the largest prime
_FINEST_BOUND = 32  # a bound is rounded to a multiple of about two over this
_KEY_BYTE = 4e-10  # seconds; memory is worth some time
_DIAGONAL_COST, _PRODUCT_COST = 0.4, 3  # for each limb, in transforms of one
_SLOW_COST = 1.5  # what a prime above 50 bits adds, over a smaller one


class Need(NamedTuple):
    """`is_real` if most bootstraps will reduce just one ciphertext."""

    outer: Parameters
    scale: float
    bits: int
    slots: int
    is_real: bool = False

    @property
    def allowed(self) -> budget.Shares:
        rounding = budget.slot_rounding(self.outer.n, self.outer.secret_weight)
        return budget.allowances(
            self.bits, min(sqrt(2) * rounding / self.scale, budget.deviation(self.bits) / sqrt(2))
        )


def reserved_levels(outer: Parameters, bits: int) -> int | None:
    """Those above the first prime that the transform to the coefficients takes, if it has them."""
    sizes = accumulate(map(log2, outer.moduli[1 : outer.max_level + 1]), initial=0.0)
    return next((k for k, x in enumerate(sizes) if x >= budget.reserved_bits(outer.n, bits)), None)


class _Primes:
    """It hands out primes that differ from each other, and from the scheme's."""

    def __init__(self, outer: Parameters) -> None:
        self._n, self._taken, self.chain = outer.n, outer.moduli, list[int]()

    def apart(self, bits: float) -> int:
        size = min(max(int(bits), least_bits(self._n)), LARGEST_BITS)
        self._taken += primes_below(self._n, [size], self._taken)
        return self._taken[-1]

    def next_below(self, bits: float, largest: int) -> float:
        """Put one at the bottom of the chain. It gives its true size."""
        target = 2.0 ** min(max(bits, least_bits(self._n)), largest)
        self.chain.insert(0, nearest_prime(self._n, target, {*self._taken}, 2**largest))
        self._taken += (self.chain[0],)
        return log2(self.chain[0])


def _shared_scales(gains: list[float], unit: float, most: float) -> list[float] | None:
    """Scales at which roundings with these gains make one error, whose size is 1 / `unit`.

    A value whose noise is amplified more gets a larger share of the error, as its scale is the
    largest. One that is held down to `most` leaves less for the others.
    """
    free, left = sorted(gains), unit**-2
    while free and left > 0 and sqrt(free[-1] * sum(free) / left) > most:
        left -= (free.pop() / most) ** 2
    if not free or left <= 0:
        return None
    return [min(sqrt(gain * sum(free) / left), most) for gain in gains]


def _reduction_scales(
    reduction: Reduction, unit: float, least: float, largest: int, primes: _Primes
) -> tuple[float, float, float] | None:
    """In bits, those of its operand, its cosine and its result. It puts its primes in the chain."""
    errors = errors_of(reduction)
    gains = [errors.operand * 2, *errors.powers, *errors.cosines]  # the transform's roundings too
    # A scale above the primes doubles its excess at each square, so that is a last resort.
    limits = range(largest, largest + 1 + _MOST_EXCESS * (largest == LARGEST_BITS))
    if not (
        scales := next(filter(None, (_shared_scales(gains, unit, 2.0**x) for x in limits)), None)
    ):
        return None
    start, *wanted = (max(log2(x), least) for x in scales)
    count = len(errors.powers)

    def squared(scale: float, goal: float) -> float:
        return 2 * scale - primes.next_below(2 * scale - goal, largest)

    _, _, *powers = accumulate(wanted[:count], squared, initial=start)
    # A quotient's scale is that of its product, less that of the power that it multiplies.
    excess = max(max(powers) - primes.next_below(max(powers), largest), 0)
    cosine = wanted[count] + excess + sum(max(b - a, 0) for a, b in pairwise(powers))
    *_, scale = accumulate(wanted[count + 1 :], squared, initial=cosine)
    return start, cosine, 2 * scale + log2(2 * pi)


def _chain(need: Need, factors: int, largest: int) -> tuple[Recipe, Parameters, Parameters] | None:
    """With the inner primes, but no special ones; and the sparse parameters."""
    outer, allowed, n = need.outer, need.allowed, need.outer.n
    ratio, primes, copies = budget.ratio_for(allowed), _Primes(outer), n // 2 // need.slots
    fitting = (x for x in REDUCTIONS if errors_of(x).usual * ratio <= allowed.polynomial)
    reduction = next(fitting, REDUCTIONS[-1])
    unit = budget.slot_rounding(n, outer.secret_weight) * ratio / allowed.reduction
    if not (found := _reduction_scales(reduction, unit, least_bits(n) + 3, largest, primes)):
        return None
    start, cosine, end = found

    # The raised coefficients are rounded three times. In the slots they have more room.
    roundings = sqrt(3) * 2 ** noise.rounding(n, weight=outer.secret_weight)
    room, goal = log2(sqrt(need.slots) * copies), start - log2(_SPAN)
    first = primes.apart(ceil(max(log2(roundings * ratio / allowed.raising), goal + 1 - room)))
    entries = [x.entries for x in outlines(need.slots, factors)]
    scales = budget.matrix_scales(entries, INTEGER_DEVIATION, allowed.to_slots / ratio)
    spent = sum(map(log2, scales)) + log2(2 * first) + room - goal
    if len(sizes := split_bits(n, spent, largest)) > factors:
        return None
    top = [primes.apart(size) for size in sizes]

    end += log2(budget.joining_scale(n, need.bits)) * (copies > 1)
    own = sum(map(log2, outer.moduli[: outer.max_level + 1]))
    for size in split_bits(n, own + end + log2(_FINEST_BOUND / ratio / need.scale), FAST_BITS):
        primes.chain.insert(0, primes.apart(size))
    recipe = Recipe(factors, len(top), *reduction, start, cosine, 0, log2(ratio), need.bits)
    inner = Parameters("CKKS", n, (*primes.chain, *top), secret_weight=outer.secret_weight)
    return recipe, inner, sparse_parameters(n, first, min(first.bit_length() + 10, LARGEST_BITS))


class Load(NamedTuple):
    """What one bootstrap takes, and the size of its keys."""

    seconds: float
    key_bytes: int

    @property
    def price(self) -> float:
        return self.seconds + _KEY_BYTE * self.key_bytes


def _load(p: Parameters, switches: list[Switches], passes: float, whole_keys: list[int]) -> Load:
    """`passes` is the cost beside the key switches. `whole_keys` has the levels of further keys."""
    levels = dict(sorted((g, x.level) for x in switches for g in (*x.babies, *x.others) if g != 1))
    slowness = 1 + _SLOW_COST * sum(q >> FAST_BITS > 0 for q in p.moduli) / len(p.moduli)
    cost = slowness * (passes + sum(x.cost(p, {}) for x in switches))
    return Load(seconds_for(p.n, cost), sum(map(p.key_bytes, [*levels.values(), *whole_keys])))


@lru_cache(maxsize=1024)
def _switches(shape: Outline, n: int, level: int) -> Switches:
    return shape.switches(n, level)


def _diagonals(p: Parameters, shapes: list[Outline]) -> float:
    return _DIAGONAL_COST * len(p.moduli) * sum(len(x.offsets) for x in shapes)


def _inner_load(recipe: Recipe, p: Parameters, slots: int, is_real: bool) -> Load:
    n, top, shapes = p.n, p.max_level, outlines(slots, recipe.factors)[::-1]
    levels, start = levels_of(top, recipe.factors, recipe.primes), top - recipe.primes
    switches = [Switches(top, (), (1, *trace_elements(n, slots)))]
    switches += [_switches(x, n, level) for x, level in zip(shapes, levels, strict=True)]
    switches.append(Switches(start + 1, (), (conjugation_element(n),)))
    count = (1 + (2 * slots == n and not is_real)) * (
        2 * sqrt(recipe.degree) + recipe.doublings + 1
    )
    middle = start - recipe.reduction.levels // 2
    switches.append(Switches(middle, (), (1,) * round(count)))
    return _load(p, switches, _diagonals(p, shapes) + _PRODUCT_COST * count * middle, [top, start])


def _low_load(p: Parameters, slots: int, factors: int) -> Load:
    shapes = outlines(slots, factors)
    switches = [_switches(x, p.n, p.max_level) for x in shapes]
    return _load(p, switches, _diagonals(p, shapes), [p.max_level])  # with the key of a pair


def load_of(design: Design, is_real: bool) -> Load:
    """For a recipe that takes the slots to the coefficients first."""
    recipe, slots, inner, sparse, low = design
    assert low is not None
    upper, lower = (
        _inner_load(recipe, inner, slots, is_real),
        _low_load(low, slots, recipe.low_factors),
    )
    return Load(
        upper.seconds + lower.seconds, upper.key_bytes + lower.key_bytes + sparse.key_bytes(0)
    )


def _counts_of_factors(slots: int) -> range:
    stages = slots.bit_length() - 1
    return range(ceil(stages / MOST_STAGES), min(stages, _MOST_FACTORS) + 1)


def _low(need: Need, limit: float) -> tuple[Parameters, int] | None:
    """Its parameters and its count of factors. They serve all that the first prime can hold."""
    outer, n, slots = need.outer, need.outer.n, need.slots
    own = outer.moduli[: 1 + (reserved_levels(outer, need.bits) or 0)]
    room, ratio = log2(2 * prod(own[1:])), budget.ratio_for(need.allowed)
    counts = _counts_of_factors(slots)
    counts_that_fit = [x for x in counts if budget.low_bits(n, slots, x, need.bits, ratio) <= room]
    choices = digit_choices(replace(outer, moduli=own, special=1, digits=None), limit)
    return min(
        product(choices, counts_that_fit or [max(counts.start - 1, 1)]),
        key=lambda x: _low_load(x[0], slots, x[1]).price,
        default=None,
    )


def _designs(need: Need, limit: float) -> Iterator[Design]:
    if (low := _low(need, limit)) is None:
        return
    for factors, largest in product(_counts_of_factors(need.slots), (FAST_BITS, LARGEST_BITS)):
        if found := _chain(need, factors, largest):
            recipe, chain, sparse = found
            for inner in digit_choices(chain, limit):
                yield Design(recipe._replace(low_factors=low[1]), need.slots, inner, sparse, low[0])


@lru_cache(maxsize=256)
def quickest(need: Need, limit: float = inf) -> Design | None:
    """None if no recipe stays within so many bits of modulus."""
    return min(_designs(need, limit), key=lambda x: load_of(x, need.is_real).price, default=None)

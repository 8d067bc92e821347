"""A scheme's way to bootstrap: the checks on `bootstrap_bits`, and the security tables."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from math import ceil, inf, log2, prod

from hexlufunc.he._circuits.bootstrap import budget, fixed
from hexlufunc.he._circuits.bootstrap.recipe import Design
from hexlufunc.he._circuits.bootstrap.search import Need, quickest, reserved_levels
from hexlufunc.he._rlwe.choice import FAST_BITS, LARGEST_BITS, Chain, TooDeep, shortest_secure
from hexlufunc.he._rlwe.parameters import MAX_MODULI, Parameters
from hexlufunc.he._rlwe.security import GUIDELINE_BITS, most_bits, secure_table, security_bits

_ADVICE = "CKKS.for_depth(depth, bootstrap=True, bootstrap_bits=...)"
_PAIR_ROOM = 2.2  # a pair is doubled, and a bound is rounded


def _table(weight: int | None) -> dict[int, int]:
    return GUIDELINE_BITS[128] if weight is None else secure_table(weight)


def _is_secure(design: Design | None) -> bool:
    return design is not None and all(map(security_bits, design.sets))


def check_security_level(security: int) -> None:
    if security != 128:
        raise ValueError(f"Bootstrapping is offered at security=128 only, not {security}.")


def check_first_prime(scale_bits: int, integer_bits: int) -> None:
    if scale_bits + integer_bits >= LARGEST_BITS:
        raise ValueError(
            f"With bootstrap=True one prime holds both scale_bits={scale_bits} and "
            f"integer_bits={integer_bits}. Keep their sum at {LARGEST_BITS - 1} or less."
        )


def check_bits(bits: int) -> None:
    if not budget.LEAST_BITS <= bits <= budget.MOST_BITS:
        raise ValueError(
            f"bootstrap_bits={bits} must be from {budget.LEAST_BITS} to {budget.MOST_BITS}."
        )


def _check_scale(outer: Parameters, scale: float, bits: int) -> None:
    least = budget.least_scale_bits(outer.n, outer.secret_weight, bits)
    if (short := ceil(least - log2(scale) - 0.01)) > 0:
        raise ValueError(
            f"At n={outer.n}, bootstrap_bits={bits} would drown in the noise of this scale. Use "
            f"scale_bits={least} or more"
            + f", or bootstrap_bits={bits - short}" * (bits - short >= budget.LEAST_BITS)
            + "."
        )


def start_level(outer: Parameters, scale: float | None, bits: int | None) -> int:
    """The lowest from which it bootstraps. It raises if the scheme has no room for that."""
    fixed.check_room(outer, scale, bits is None)
    if bits is None or scale is None:
        return 0
    check_bits(bits)
    _check_scale(outer, scale, bits)
    if (level := reserved_levels(outer, bits)) is None:
        raise ValueError(
            f"bootstrap_bits={bits} needs primes of {ceil(budget.reserved_bits(outer.n, bits))} "
            f"bits above the first. {_ADVICE} chooses them."
        )
    return level


def level_for_bound(outer: Parameters, scale: float, bits: int | None, bound: float) -> int:
    """The lowest from which a bootstrap of values of this size has its full precision."""
    if bits is None:
        return int(fixed.scrambling_factor(outer, outer.n // 2, scale * bound) is None)
    short = log2(_PAIR_ROOM * bound * scale / outer.moduli[0])
    return start_level(outer, scale, bits) + max(ceil(short / (log2(scale) - 0.1)), 0)


def levels_kept(n: int, scale_bits: int, bits: int) -> int:
    """Those that `for_depth` adds below the depth."""
    return ceil(budget.reserved_bits(n, bits) / (scale_bits - 0.1))


def design_for(
    outer: Parameters, scale: float, bits: int | None, slots: int, is_real: bool
) -> Design:
    """It stays within the security table if it can."""
    if bits is None:
        return fixed.design(outer, slots)
    need = Need(outer, scale, bits, slots, is_real)
    if found := quickest(need, most_bits(_table(outer.secret_weight), outer.n)) or quickest(need):
        return found
    raise ValueError(f"A bootstrap of these parameters would take over {MAX_MODULI} primes.")


def check_design(design: Design) -> None:
    if design.low is None:
        fixed.check_extension(design.inner)
    elif not _is_secure(design):
        raise ValueError(
            f"This bootstrap takes {prod(design.inner.moduli).bit_length()} bits of primes, and is "
            f"below 128-bit security. {_ADVICE} chooses secure ones. Or pass insecure=True for an "
            "experiment."
        )


def shortest_for_bits(
    chain_of: Callable[[int], Chain],
    lengths: Iterator[tuple[int, float]],
    depth: int,
    scale_bits: int,
    bits: int,
    cure: str,
) -> Parameters:
    """`chain_of` takes a count of levels: the depth, and those that are kept back."""
    longest = 0
    for longest, limit in sorted(dict(lengths).items()):
        chain = chain_of(depth + levels_kept(longest, scale_bits, bits))
        own = chain(longest, FAST_BITS)
        own = replace(own, moduli=(*own.moduli, 0))  # 0 stands for the special primes
        limit = limit if limit == inf else min(limit, most_bits(_table(own.secret_weight), longest))
        design = quickest(Need(own, 2.0**scale_bits, bits, longest // 2), limit)
        if design and (limit == inf or _is_secure(design)):
            return shortest_secure(chain, iter([(longest, limit)]), depth, cure)
    raise TooDeep(f"No secure parameters up to n={longest} have depth {depth}. {cure}")

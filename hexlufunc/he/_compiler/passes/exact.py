"""From a graph of integers to a BFV scheme in which a result fails with a chance below 2**SAFE."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from itertools import count
from math import log2, prod
from typing import cast

import hexlufunc as hx
from hexlufunc.he._base.memo import Memo
from hexlufunc.he._compiler.graph import Graph
from hexlufunc.he._compiler.model import ModelScheme
from hexlufunc.he._compiler.passes.layouts import with_layouts
from hexlufunc.he._compiler.passes.levels import with_results_at
from hexlufunc.he._compiler.plan import Floods, Options, Plan
from hexlufunc.he._compiler.rehearsal import Rehearsal, rehearse
from hexlufunc.he._packing.evaluator import OutOfDepth, Value
from hexlufunc.he._packing.exact import SAFE, BoundingEvaluator, ExactEvaluator, noise_to_hide
from hexlufunc.he._rlwe.choice import (
    TooDeep,
    lengths_to_try,
    primes_below,
    shortest_secure,
    split_bits,
)
from hexlufunc.he._rlwe.flooding import Flooding
from hexlufunc.he._rlwe.parameters import Parameters
from hexlufunc.he._schemes.bfv import BFV

MOST_BITS = 61  # of an integer, without its sign
_DRAFT_PRIMES, _DRAFT_BITS = 400, 50  # more than any secure ring has


def check_size(largest: float) -> None:
    if largest > 2**MOST_BITS:
        raise ValueError(
            f"The function reaches integers of {log2(largest):.0f} bits, and an exact scheme holds "
            f"{MOST_BITS}. Pass the examples as floats, for approximate results."
        )


def _plain_modulus(bits: int, n: int) -> int:
    """The least prime that gives slots at this length, and holds so many bits with a sign."""
    first = -(-(2 << bits) // (2 * n)) * 2 * n + 1
    return next(filter(hx.is_prime, count(first, 2 * n)))


def _flood(ev: ExactEvaluator, value: Value, flooding: Flooding) -> tuple[int, float]:
    """The width that hides the noise of this result, and the bits of modulus that are left."""
    width = flooding.width(noise_to_hide(value), ev.parameters.n * prod(value.ct.shape))
    return width, ev.spare_bits(flooding.summed(width), value.ct.level)


def _rehearsed(graph: Graph, p: Parameters, options: Options) -> tuple[Rehearsal, float]:
    """With the bits of modulus that neither a step nor a flood needs."""
    found = rehearse(graph, ModelScheme(p, parties=options.parties))
    if (flooding := options.flooding) is None:
        return found, found.room
    ev = cast("ExactEvaluator", found.evaluator)
    return found, min(found.room, *(_flood(ev, x.value, flooding)[1] for x in found.results))


def _first_assured(graphs: Mapping[int, Graph], schemes: Iterable[BFV], options: Options) -> Plan:
    """Or else, when the schemes run out with `TooDeep`, the last that holds the values at all.

    There is a graph for each length.
    """
    plan, rest = None, iter(schemes)
    while plan is None or not plan.is_precise:
        try:
            scheme = next(rest)
        except TooDeep:
            if plan is None:
                raise
            break
        with suppress(OutOfDepth):
            found, room = _rehearsed(graph := graphs[scheme.n], scheme.parameters, options)
            plan = Plan(scheme, found, [0] * len(graph.outputs), room >= 0, True)
    return plan


def by_depth(graph: Graph, bits: int, options: Options) -> Plan:
    """For eager arrays, which may run other functions too: one of the schemes of `for_depth`."""

    def schemes(n: int) -> Iterator[BFV]:
        for depth in count():
            scheme = BFV.for_depth(depth, _plain_modulus(bits, n), **options.keywords())
            if scheme.n > n:
                scheme = BFV.for_depth(
                    depth, _plain_modulus(bits, n := 2**17), **options.keywords()
                )
            yield scheme

    return _first_assured(Memo(lambda n: graph), schemes(options.n or 32768), options)


def _chain(n: int, largest: int, *, size: float, t: int) -> Parameters:
    return Parameters("BFV", n, primes_below(n, split_bits(n, size, largest), (t,)), t)


def _tight_schemes(graphs: Mapping[int, Graph], bits: int, options: Options) -> Iterator[BFV]:
    """BFV's noise does not depend on its modulus. So a rehearsal with a vast one tells the need."""
    needed = 0.0
    for n, limit in lengths_to_try(options.security, None, 1, options.n, options.insecure):
        if limit < max(0.7 * needed, 2 * bits + 30) and not options.n:
            continue  # it is not worth a rehearsal
        t, vast = _plain_modulus(bits, n), (2**_DRAFT_BITS,) * _DRAFT_PRIMES
        try:
            _, room = _rehearsed(graphs[n], Parameters("BFV", n, (*vast, 2**99), t), options)
        except OutOfDepth:
            break
        needed = _DRAFT_BITS * _DRAFT_PRIMES - room
        with suppress(TooDeep):
            for more in count():
                chain = partial(_chain, size=needed + more, t=t)
                p = shortest_secure(chain, iter([(n, limit)]), 0, "")
                yield BFV(n, None, t, moduli=p.moduli, insecure=options.insecure, **p.options())
    raise TooDeep(
        "No secure parameters have room for so many products in a row. Use fewer, or narrower "
        f"ranges, or floats{', or leave out n=' * bool(options.n)}."
    )


def _most_levels_down(found: Rehearsal, value: Value, flooding: Flooding | None) -> int:
    def is_safe(levels: int) -> bool:
        ev = BoundingEvaluator(model := found.model.anew(), model)
        model.ledger = found.model.ledger
        with suppress(OutOfDepth):
            lower = ev.below_top(value, levels)
            return ev.room >= 0 and (flooding is None or _flood(ev, lower, flooding)[1] >= 0)
        return False

    return next(filter(is_safe, range(found.model.parameters.max_level, 0, -1)), 0)


def by_bits(graph: Graph, bits: int, options: Options) -> Plan:
    """For a program: the fewest bits, and each result at the lowest level that holds it."""
    if options.parties == 1:  # an exact result shows nothing of its noise
        options = options._replace(flooding=None)
    top, flooding = with_results_at(graph, [0] * len(graph.outputs)), options.flooding
    graphs = Memo[int, Graph](lambda n: with_layouts(top, n)[0])
    plan = _first_assured(graphs, _tight_schemes(graphs, bits, options), options)
    spent = [_most_levels_down(plan.found, x.value, flooding) for x in plan.found.results]
    lowered = with_results_at(graphs[plan.scheme.n], spent)
    found = rehearse(lowered, plan.found.model.anew())
    ev = cast("ExactEvaluator", found.evaluator)
    floods = flooding and Floods(tuple(_flood(ev, x.value, flooding)[0] for x in found.results))
    return plan._replace(found=found, floods=floods)


def why_unassured(options: Options) -> str:
    """What to tell the user of a plan that is not precise."""
    return (
        f"No secure scheme assures that this function fails with a chance below 2**{SAFE}. Use "
        f"fewer products in a row{', or leave out n=' * bool(options.n)}."
    )

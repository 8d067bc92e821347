"""A program that bootstraps: the depth between its bootstraps, their places and their precision."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache, lru_cache, partial
from math import ceil, inf, log2
from typing import NamedTuple

import numpy as np

from hexlufunc.he._circuits.bootstrap import budget
from hexlufunc.he._circuits.bootstrap.choice import levels_kept
from hexlufunc.he._circuits.bootstrap.recipe import Design
from hexlufunc.he._circuits.bootstrap.search import Need, load_of, quickest
from hexlufunc.he._circuits.ckks import CKKS
from hexlufunc.he._compiler.graph import Graph
from hexlufunc.he._compiler.model import ModelScheme, Refresher
from hexlufunc.he._compiler.passes.drafts import (
    DRAFT_BITS,
    MOST_BITS,
    Study,
    at_low_levels,
    boundless,
    keyed,
    price_of,
    room_bits,
)
from hexlufunc.he._compiler.passes.estimates import Data, Estimator, Task
from hexlufunc.he._compiler.passes.placement import shortest_path
from hexlufunc.he._compiler.passes.ranges import observed
from hexlufunc.he._compiler.passes.survey import LEAST_GUARDED_BITS, Survey, bootstrapped_at
from hexlufunc.he._compiler.plan import MARGIN_BITS, Options, Plan
from hexlufunc.he._compiler.primitives import BOOTSTRAP
from hexlufunc.he._compiler.rehearsal import Rehearsal, rehearse
from hexlufunc.he._packing.layout import bits_for
from hexlufunc.he._rlwe.choice import TooDeep, least_bits, primes_below
from hexlufunc.he._rlwe.parameters import Parameters

_DEPTHS = range(3, 31, 3)  # those that are priced; the others lie between them
_FEW_STEPS = 400  # a longer graph is not tried at every depth
_LENGTHS = [2**15, 2**16], [2**17]  # no shorter ring can bootstrap, and the last is a last resort
_LEAST_SECURE_PRICE = 5  # seconds, of one bootstrap and its keys
_CALLS_SECONDS = 0.01  # what Python takes for one bootstrap
_KEY_SHARE = 1e-11  # a GB of keys counts as 1% more time
_ROUNDS = 4
_NEAR_BITS = 2  # a precision that differs by no more leaves the best places as they are
_FINE_BITS, _PROBE_BITS = 80, 36  # one kind of error is studied while the other is this small


class Precision(NamedTuple):
    """The bits of a bootstrap, and those of the scale."""

    bits: int = 16
    scale_bits: int = 35

    def scheme(self, depth: int, integer_bits: int, n: int, options: Options) -> CKKS:
        own = {"bootstrap": True, "bootstrap_bits": self.bits, **options.keywords(n)}
        return CKKS.for_depth(depth, self.scale_bits, integer_bits, **own)

    def over(self, other: Precision) -> int:
        return max(self.bits - other.bits, self.scale_bits - other.scale_bits)


class _Placed(NamedTuple):
    price: float
    depth: int
    places: frozenset[int]


def least_price(options: Options) -> float:
    """No program that bootstraps is cheaper."""
    return 2 * _CALLS_SECONDS if options.insecure else _LEAST_SECURE_PRICE


def _costs(design: Design) -> tuple[float, float, float]:
    """The seconds for a pair and for one, and the bytes of the keys."""
    pair, lone = load_of(design, False), load_of(design, True)
    return pair.seconds + _CALLS_SECONDS, lone.seconds + _CALLS_SECONDS, pair.key_bytes


@lru_cache(maxsize=64)
def _offers(
    n: int, precision: Precision, kind: tuple[int, bool], most_bits: float
) -> dict[int, Sequence[float]]:
    """The costs of each depth that is secure."""
    (bits, scale_bits), known = precision, dict[int, Sequence[float]]()
    for depth in _DEPTHS:
        count = 1 + depth + levels_kept(n, scale_bits, bits)
        outer = Parameters("CKKS", n, (*primes_below(n, [scale_bits] * count), 0))
        if not (design := quickest(Need(outer, 2.0**scale_bits, bits, *kind), most_bits)):
            break
        known[depth] = _costs(design)
    depths, columns = (
        range(_DEPTHS[0], max(known, default=0) + 1),
        [*zip(*known.values(), strict=True)],
    )
    return {x: [np.interp(x, [*known], y) for y in columns] for x in depths}


def _placed(survey: Survey, precision: Precision, options: Options, deepest: int) -> _Placed | None:
    """At the depth that makes it cheapest."""
    n, found = survey.n, dict[int, _Placed | None]()
    offers = _offers(n, precision, survey.slots_and_kind(survey.places), options.most_bits(n))
    kept = levels_kept(n, precision.scale_bits, precision.bits)

    def at(depth: int) -> _Placed | None:
        pair, lone, key_bytes = offers[depth]
        steps = survey.steps(depth + kept, Refresher(precision.bits, kept, pair, lone))
        path = shortest_path(steps, survey.results, depth + kept, kept)
        if not (path and path.places):
            return None
        return _Placed(path.seconds * (1 + _KEY_SHARE * key_bytes), depth, path.places)

    def best(depths: Sequence[int]) -> _Placed | None:
        found.update({x: at(x) for x in depths if x in offers and x <= deepest and x not in found})
        return min(filter(None, found.values()), key=lambda x: x.price, default=None)

    rough = best([*offers] if len(survey.graph.nodes) <= _FEW_STEPS else _DEPTHS)
    return rough and best(range(rough.depth - 2, rough.depth + 3))


def _surveys(task: Task, forms: Mapping[int, list[Graph]], lengths: list[int]) -> Iterator[Survey]:
    """Small arrays are also laid out in just the first slots."""
    size = max(sum(map(bits_for, x.shape)) for x in task.graph.nodes)

    def choices(n: int) -> list[object]:
        return [x.choice for x in forms[n][0].nodes]

    for n in lengths:
        yield Survey(forms[n][0], n)
        if (short := max(2 << size, 16)) < n and choices(short) != choices(n):
            yield Survey(forms[short][0], n)


class _Draft:
    """A graph with bootstraps of these bounds, and the precision that it needs for some data."""

    def __init__(
        self, task: Task, survey: Survey, bounds: dict[int, float], kept: int, data: Data
    ) -> None:
        self.task, self.survey, self.bounds, self.data = task, survey, bounds, data
        self.kept, graph = kept, bootstrapped_at(survey.graph, bounds)
        self.study = self._studied(at_low_levels(graph, survey.n, Refresher(_FINE_BITS, kept)))
        self.precision = self._precision()

    def _studied(self, found: Rehearsal) -> Study:
        return Study(found, self.task, Estimator(self.task))

    def _precision(self) -> Precision:
        """The scale and the bootstraps may each take half of the error."""
        found, n = self.study.worst, self.survey.n
        model = boundless(n, found.depth, None, Refresher(_PROBE_BITS, self.kept), _FINE_BITS)
        coarse = self._studied(rehearse(found.graph, model, found.graph.spans))
        kinds, margin = {Data.SAMPLES, self.data}, 1 if self.data is Data.RANGES else MARGIN_BITS
        bits = _PROBE_BITS + max(map(coarse.excess_bits, kinds)) + 1
        scale = DRAFT_BITS + max(map(self.study.excess_bits, kinds)) + margin
        whole = max(ceil(min(bits, 99)), LEAST_GUARDED_BITS)
        least = budget.least_scale_bits(n, None, min(whole, budget.MOST_BITS))
        least = max(least, least_bits(n) + found.depth.bit_length(), self.study.least_scale_bits())
        return Precision(whole, max(ceil(min(scale, MOST_BITS - 2)), least))

    def _scheme(self, precision: Precision, kept: int) -> CKKS:
        """Results that the first prime cannot hold stay some levels above it."""
        bits, spare = precision.scale_bits, room_bits(self.task.graph)
        whole = max(self.study.integer_bits(bits) + spare, log2(max(self.bounds.values())) + 1, 1)
        if not whole <= 4 * bits:
            raise TooDeep
        more = max(ceil((whole + bits - MOST_BITS) / (bits - 1)), 0)
        depth, whole = self.study.worst.depth - kept + more, max(ceil(whole - more * (bits - 1)), 1)
        return precision.scheme(depth, whole, self.survey.n, self.task.options)

    def plan(self) -> Plan:
        """It raises `TooDeep` if its precision leaves no secure ring deep enough."""
        n, task, precision = self.survey.n, self.task, self.precision
        precision = precision._replace(bits=min(precision.bits, budget.MOST_BITS))
        if (kept := levels_kept(n, precision.scale_bits, precision.bits)) != self.kept:
            graph = bootstrapped_at(self.survey.graph, self.bounds)
            self.study = self._studied(at_low_levels(graph, n, Refresher(_FINE_BITS, kept)))
        graph, scheme = self.study.worst.graph, self._scheme(precision, kept)
        *seconds, size = _costs(scheme._design_for(*self.survey.slots_and_kind(self.bounds)))
        left = task.options._replace(most_key_bytes=task.options.most_key_bytes - size)
        scheme, detours = keyed(self.study.worst, scheme, left)
        refresher = Refresher(precision.bits, kept, *seconds)
        model = ModelScheme(scheme.parameters, scheme.scale, None, detours, refresher)
        found = rehearse(graph, model, graph.spans)
        plan = self._studied(found).plan(scheme, found, may_assure=self.data is Data.RANGES)
        if self.data is Data.SAMPLES:  # a bootstrap's error grows with the cube
            plan = plan._replace(margin_bits=1)
        nodes = ((k, x) for k, x in enumerate(graph.nodes) if x.primitive is BOOTSTRAP)
        unproved = [k for k, x in nodes if x.span.peak > x.constants[0]]
        return plan.resting_on(unproved) if unproved else plan

    def widened(self) -> Iterator[_Draft]:
        """For any input in the ranges, and for their corners; if a bootstrap is precise enough."""
        task, graph = self.task, self.survey.graph
        for data in Data.RANGES, Data.PROBES:
            if (graph.is_proved and task.may_assure) if data is Data.RANGES else task.probes():
                spans = graph.spans if data is Data.RANGES else observed(graph, task.probes())
                bounds = self.survey.bounds_for(self.bounds, spans)
                growth = max(bounds[x] / y for x, y in self.bounds.items())
                if log2(growth) <= budget.MOST_BITS - budget.LEAST_BITS:
                    wide = _Draft(task, self.survey, bounds, self.kept, data)
                    yield from [wide] * (wide.precision.bits <= budget.MOST_BITS)

    def sources_at_fault(self) -> set[int]:
        """The places that are like the bootstrap whose errors weigh the most."""
        found = self.study.worst
        model = boundless(
            self.survey.n, found.depth, None, Refresher(_PROBE_BITS, self.kept), _FINE_BITS
        )
        fault = self.study.estimator.step_at_fault(rehearse(found.graph, model, found.graph.seen))
        like = found.graph.nodes[fault.operands[0]] if fault.operands else fault
        nodes = enumerate(self.survey.graph.nodes)
        return {
            k
            for k, x in nodes
            if (x.source, x.shape) == (like.source, like.shape) and x.primitive is like.primitive
        }


def _cheapest(
    surveys: Sequence[Survey], options: Options, deepest: int, precision: Precision
) -> tuple[Survey, _Placed] | None:
    pairs = ((x, _placed(x, precision, options, deepest)) for x in surveys)
    return min(((x, y) for x, y in pairs if y), key=lambda x: x[1].price, default=None)


def _planned(task: Task, surveys: Sequence[Survey], most: float, deepest: int) -> Plan | None:
    """The places follow from the cost of a bootstrap, and that from the precision that they need.

    So it starts from a guess, and places them again if that was far off.
    """
    guess, plan = Precision(), None
    cheapest = cache(partial(_cheapest, surveys, task.options, deepest))
    for left in reversed(range(_ROUNDS)):
        if not (found := cheapest(guess)) or found[1].price > 1.5 * most:
            break
        survey, placed = found
        kept, bounds = (
            levels_kept(survey.n, guess.scale_bits, guess.bits),
            {x: survey.bound(x) for x in placed.places},
        )
        usual = _Draft(task, survey, bounds, kept, Data.SAMPLES)
        wider = (x for x in usual.widened() if left and cheapest(x.precision))
        draft = next(wider, usual)
        needed, is_first = draft.precision, left == _ROUNDS - 1
        is_near = max(needed.over(guess), guess.over(needed) * is_first) <= _NEAR_BITS
        if is_near or needed.bits > budget.MOST_BITS or not left:
            with suppress(TooDeep):
                if (plan := draft.plan()).is_precise:
                    break
        if needed.bits > budget.MOST_BITS:
            survey.places -= draft.sources_at_fault()
        bits = min(needed.bits, budget.MOST_BITS)
        guess = Precision(bits, needed.scale_bits + is_near * _NEAR_BITS)
    return plan


def _within_limit(task: Task, surveys: Sequence[Survey], most: float) -> Plan | None:
    """Ever smaller depths have smaller keys. They are the same ones, whatever the limit."""
    plans, deepest = [], _DEPTHS[-1]
    while plan := _planned(task, surveys, most, deepest):
        plans.append(plan)
        if plan.key_bytes <= task.options.most_key_bytes:
            break
        deepest = min(deepest, plan.found.depth) * 3 // 4
    return min(plans, key=partial(price_of, options=task.options), default=None)


def with_bootstraps(task: Task, forms: Mapping[int, list[Graph]], most: float) -> Plan | None:
    """None if there is no way, or none for a price below `most`. `forms` are by the length."""
    usual, longest = ([task.options.n], []) if task.options.n else _LENGTHS
    plan = _within_limit(task, list(_surveys(task, forms, usual)), most)
    if plan is None and most == inf:
        return _within_limit(task, list(_surveys(task, forms, longest)), most)
    return plan

"""From a graph of floats and the errors that it may have, to a CKKS scheme."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from math import ceil, inf, isfinite, log2, prod

from hexlufunc.he._base.memo import Memo
from hexlufunc.he._circuits.ckks import CKKS
from hexlufunc.he._compiler.graph import Graph, Node
from hexlufunc.he._compiler.intervals import Span
from hexlufunc.he._compiler.model import ModelScheme
from hexlufunc.he._compiler.passes import levels
from hexlufunc.he._compiler.passes.bootstraps import least_price, with_bootstraps
from hexlufunc.he._compiler.passes.drafts import (
    DRAFT_BITS,
    MOST_BITS,
    MOST_LEVELS,
    UNPROVED_ROOM_BITS,
    Study,
    at_low_levels,
    boundless,
    keyed,
    price_of,
    room_bits,
)
from hexlufunc.he._compiler.passes.estimates import Data, Estimator, Task
from hexlufunc.he._compiler.passes.keys import HEAVY_BYTES
from hexlufunc.he._compiler.passes.layouts import with_layouts
from hexlufunc.he._compiler.plan import MARGIN_BITS, Plan
from hexlufunc.he._compiler.rehearsal import rehearse
from hexlufunc.he._packing.evaluator import OutOfDepth
from hexlufunc.he._rlwe.chains import MOST_SCALE_BITS, primes_in_scale
from hexlufunc.he._rlwe.choice import FAST_BITS, LARGEST_BITS, TooDeep, least_bits, switching_cost
from hexlufunc.he._rlwe.costs import seconds_for
from hexlufunc.he._rlwe.parameters import Parameters

_ASSURANCE_BITS = 20  # of scale, that a program may pay to hold its tolerance beyond the samples
_FREE = 1.15  # so much more time counts as none
_MOST_KEY_BYTES = 6e9  # about what bootstrapping takes; deeper schemes need far more
_NOTICED_SECONDS, _LEAST_MARGIN_BITS = 0.1, 2
_USUAL_DIGITS = 5  # at most, where the security table leaves the choice free
_BOOTSTRAPPED_DEPTH = 9
_AFFORDABLE_BOUND = 2**16  # how far a proved bound of a bootstrap may exceed the observed one


class _Unaffordable(Exception):
    """At any length it takes too large a scale to hold the tolerance for this data."""


def _is_cramped(plan: Plan, most_key_bytes: float) -> bool:
    """Whether a longer ring may be better: it would take fewer digits, and fewer ciphertexts."""
    p, found = plan.scheme.parameters, plan.found
    if plan.key_bytes > most_key_bytes:
        return (p.digits or 2) > 1
    is_batch = any(x.tile != x.shape for x in found.graph.arguments)
    switches = sum(count * x.cost(p, {}) for x, count in found.model.switches.items())
    is_bound = seconds_for(p.n, switches) > found.model.seconds / 2
    may_gain = (is_batch and is_bound) or plan.key_bytes > HEAVY_BYTES
    return may_gain and (p.digits or p.max_level + 1) > _USUAL_DIGITS


class _Search:
    def __init__(self, task: Task) -> None:
        self._task, self._estimator, self._drafts = task, Estimator(task), Memo(self._draft)
        self._most_bits = MOST_SCALE_BITS if task.options.flooding else MOST_BITS
        self.forms = Memo[int, list[Graph]](self._laid_out)

    def _laid_out(self, n: int) -> list[Graph]:
        graph = self._task.graph
        if self._task.ranges is None:
            return [graph]
        return with_layouts(levels.with_results_at(graph, [0] * len(graph.outputs)), n)

    # ---- Without bootstrapping ----

    def _draft(self, form: tuple[int, int]) -> Study:
        """Of a length and one of its forms, with primes that are all alike.

        Its errors fall as the scale rises.
        """
        task, graph = self._task, self.forms[n := form[0]][form[1]]
        if task.ranges is None:
            found = rehearse(graph, boundless(n, MOST_LEVELS), graph.spans)
        else:
            found = at_low_levels(graph, n, parties=task.options.parties)
        return Study(found, task, self._estimator)

    def _bits(self, draft: Study, n: int, data: Data, extra: float = 0) -> int:
        def needed_for(data: Data) -> float:
            return DRAFT_BITS + draft.excess_bits(data) + extra

        usual, least = needed_for(Data.SAMPLES), least_bits(n) + draft.worst.depth.bit_length()
        needed = usual + (
            self._task.margin_bits if self._task.ranges and data is not Data.RANGES else 1
        )
        if draft.flood_sizer:
            usual = max(usual, draft.flood_sizer.least_scale_bits(n) + extra)
            needed = max(needed, usual)
        if data is not Data.SAMPLES:
            needed = max(needed, needed_for(data))
            if needed > min(max(usual, least) + _ASSURANCE_BITS, self._most_bits):
                raise _Unaffordable
        bits = max(ceil(min(needed, self._most_bits)), least, draft.least_scale_bits())
        if draft.flood_sizer and not draft.worst.depth and bits > FAST_BITS:
            bits = max(bits, LARGEST_BITS + 1)  # two short primes, which files hold in fewer bytes
        return max(bits, 2 * least) if primes_in_scale(bits) > 1 else bits

    def _scheme(self, draft: Study, n: int, bits: int) -> CKKS:
        spare = room_bits(self._task.graph, self._task.ranges is None)
        if not (whole := draft.integer_bits(bits) + spare) <= 500:
            raise ValueError("The function's values may reach 2**500. Scale them down.")
        if self._task.ranges is None:  # eager arrays may run other functions, and other shapes
            whole = max(whole, self._task.usual_bits() + 3)
        options = self._task.options.keywords(n)
        return CKKS.for_depth(draft.worst.depth, bits, max(ceil(whole), 1), **options)

    def _with_free_bits(self, draft: Study, scheme: CKKS, bits: int) -> CKKS:
        """For other data than the examples: a larger scale, if that takes hardly more time."""

        def cost(p: Parameters) -> float:
            slow = sum(q >> FAST_BITS > 0 for q in p.moduli)  # each takes twice the time
            return switching_cost(p, p.max_level) * (1 + slow / len(p.moduli))

        for more in (12, 8, 4, 2):
            with suppress(ValueError):
                larger = self._scheme(draft, scheme.n, min(bits + more, self._most_bits))
                is_as_long = larger.max_level == scheme.max_level
                if is_as_long and cost(larger.parameters) <= _FREE * cost(scheme.parameters):
                    return larger
        return scheme

    def _first_to_fit(
        self, known: int, n: int, data: Data, extra: float = 0
    ) -> tuple[Study, CKKS, int]:
        """Of the forms for the length `known`: its draft, its scheme of length n, and the bits."""

        def fitted(place: int) -> tuple[Study, CKKS, int]:
            bits = self._bits(draft := self._drafts[known, place], n, data, extra)
            return draft, self._scheme(draft, n, bits), bits

        *others, last = range(len(self.forms[known]))
        for place in others:
            with suppress(TooDeep):
                return fitted(place)
        return fitted(last)

    def leveled(self, data: Data) -> Plan:
        """A length is rehearsed only if the last rehearsal leaves it a chance."""
        lengths, known = self._task.options.lengths(), self._task.options.usual_length()
        for n in lengths:
            try:
                if n != lengths[-1]:
                    self._first_to_fit(known, n, data, min(log2(n / known), 0) - 1)
                draft, scheme, bits = self._first_to_fit(known := n, n, data)
                break
            except TooDeep as error:
                if n == lengths[-1]:
                    raise self._task.options.as_given(error) from None
        plan = self._finished(draft, scheme, bits, data)
        if (
            self._task.ranges is None
            or n == lengths[-1]
            or not _is_cramped(plan, self._task.options.most_key_bytes)
        ):
            return plan
        with suppress(TooDeep, _Unaffordable):
            longer = self._finished(*self._first_to_fit(2 * n, 2 * n, data), data)
            plan = min(plan, longer, key=partial(price_of, options=self._task.options))
        return plan

    def _finished(self, draft: Study, scheme: CKKS, bits: int, data: Data) -> Plan:
        if data is not Data.RANGES and self._task.options.most_key_bytes == inf:
            scheme = self._with_free_bits(draft, scheme, bits)
        found, detours, n = draft.worst, None, scheme.n
        if self._task.ranges is not None:  # eager arrays may run other functions
            scheme, detours = keyed(found, scheme, self._task.options)
        if detours and detours.paths(found.model.rotation_levels):  # they add noise
            model = boundless(n, found.depth, detours, parties=self._task.options.parties)
            draft = Study(
                rehearse(found.graph, model, found.graph.spans), self._task, self._estimator
            )
            if (more := self._bits(draft, n, data)) > log2(scheme.scale or 1) + 0.5:
                scheme, detours = keyed(found, self._scheme(draft, n, more + 1), self._task.options)
        found = rehearse(found.graph, ModelScheme(scheme.parameters, scheme.scale, None, detours))
        return draft.plan(scheme, found, may_assure=True)

    # ---- With it, for eager arrays ----

    def _integer_bits(self) -> int:
        """One prime holds the scale and the results, so a loose bound gets only 20 bits."""
        graph = self._task.graph
        spare = 1 if graph.is_proved else UNPROVED_ROOM_BITS
        proved = max(log2(max(graph.nodes[x].span.peak, 1)) for x in graph.outputs) + spare
        if (usual := self._task.usual_bits() + 3) > 30:
            raise ValueError(
                f"With their margin the results have {usual:.0f} bits before the point, and "
                "bootstrapping allows 30. Scale them down."
            )
        return ceil(max(min(proved, 20), usual))

    def on_demand(self) -> Plan:
        """The first rehearsal finds the bound, and that may move the bootstraps."""
        task, depth, bound, whole = self._task, _BOOTSTRAPPED_DEPTH, 1.0, self._integer_bits()
        graph = task.graph
        bits = min(DRAFT_BITS, MOST_BITS - whole)
        while True:
            scheme = CKKS.for_depth(depth, bits, whole, bootstrap=True, **task.options.keywords())
            try:
                model = ModelScheme(scheme.parameters, scheme.scale, bound)
                found = rehearse(graph, model, graph.spans)
            except OutOfDepth:  # a polynomial needs more levels at once
                depth += 1
                continue
            study = Study(found, task, self._estimator)
            refreshed = [x.origin for x in model.refreshed if x.origin is not None]
            most, least = (
                max((x.peaks[k] for k in refreshed), default=0)
                for x in (found, study.on[Data.SAMPLES])
            )
            is_proved = graph.is_proved and most <= _AFFORDABLE_BOUND * max(least, 1)
            is_proved = is_proved and all(found.peaks[x] < 2**whole for x in graph.outputs)
            if not (isfinite(peak := most if is_proved else least) and peak > bound):
                break
            bound = 2.0 ** ceil(log2(peak))
        plan = study.plan(scheme, found, may_assure=is_proved)
        return plan if is_proved else plan.resting_on([*refreshed, *graph.outputs])


def is_unwieldy(plan: Plan) -> bool:
    return plan.found.depth > 2 * _BOOTSTRAPPED_DEPTH and plan.key_bytes > _MOST_KEY_BYTES


def _leveled(search: _Search, most_key_bytes: float, may_bootstrap: bool) -> Plan:
    """For the widest data that leaves its keys small enough."""
    plan, fault = None, None
    for data in Data:
        try:
            found = search.leveled(data)
        except _Unaffordable:
            continue
        except (OutOfDepth, TooDeep) as error:
            fault = error
            continue
        if plan is None or is_unwieldy(plan) or found.key_bytes < plan.key_bytes:
            plan = found
        if plan.key_bytes <= most_key_bytes and not (may_bootstrap and is_unwieldy(plan)):
            break
    if plan is None:
        raise fault or TooDeep
    return plan


def for_arrays(task: Task, bootstrap: bool | None) -> Plan:
    """The smallest scheme that meets the task. If none does, the plan says that it is not precise.

    It bootstraps if it is told to, or else if no secure scheme is deep enough or light enough.
    """
    search, plan, fault = _Search(task), None, None
    may_bootstrap = bootstrap is None and task.options.security == 128
    if not bootstrap:
        try:
            plan = _leveled(search, inf, may_bootstrap)
        except (OutOfDepth, TooDeep) as error:
            if not may_bootstrap:
                raise
            fault = error
    if plan is not None and not (may_bootstrap and is_unwieldy(plan)):
        return plan
    try:
        return search.on_demand()
    except ValueError as error:
        if plan is not None:
            return plan
        raise (
            fault if isinstance(error, TooDeep) and isinstance(fault, TooDeep) else error
        ) from None


def _near_samples(node: Node, bits: int) -> Span:
    size = 2**bits * node.seen.peak
    return Span(-size, size, True) if node.operands and 0 < size < node.span.peak else node.span


def _on_a_shorter_ring(task: Task, plan: Plan) -> Plan:
    """Half the length may do, if the primes hold only what the samples reach, with some room.

    That about halves the time of a small request. It gives up the proof, and `decrypt` still warns.
    """
    graph, n, found = task.graph, plan.scheme.n // 2, plan.found
    is_small = all(prod(x.shape) <= n // 2 for x in graph.nodes)
    is_worth_it = is_small and found.model.seconds > _NOTICED_SECONDS and plan.is_precise
    if task.has_own_ranges or graph.alarm_limit or task.options.flooding or not is_worth_it:
        return plan
    if n not in task.options.lengths() or found.depth * least_bits(n) > task.options.most_bits(n):
        return plan
    options = task.options._replace(n=n)
    for margin in range(MARGIN_BITS, _LEAST_MARGIN_BITS - 1, -1):
        own = task._replace(options=options, margin_bits=margin, may_assure=False)
        own = own._replace(graph=graph.with_spans([_near_samples(x, margin) for x in graph.nodes]))
        with suppress(OutOfDepth, TooDeep):
            shorter = _Search(own).leveled(Data.SAMPLES)
            is_quicker = _FREE * shorter.found.model.seconds < found.model.seconds
            fits = shorter.is_precise and shorter.key_bytes <= options.most_key_bytes
            return shorter if is_quicker and fits else plan
    return plan


def for_program(task: Task) -> Plan:
    """The cheaper of the plans with and without bootstraps. It may say that it is not precise."""
    search, options, plans = _Search(task), task.options, list[Plan]()
    may_bootstrap = options.security == 128 and not options.flooding
    with suppress(OutOfDepth, TooDeep):
        plan = _leveled(search, options.most_key_bytes, may_bootstrap)
        plans.append(_on_a_shorter_ring(task, plan))
    prices = [price_of(x, options) for x in plans]
    is_shallow = any(x.found.depth <= _BOOTSTRAPPED_DEPTH for x in plans)
    is_cheap = any(x <= (False, 0, least_price(options)) for x in prices)
    if may_bootstrap and not (is_shallow or is_cheap):
        most = min((x[2] for x in prices if not any(x[:2])), default=inf)
        plans += filter(None, [with_bootstraps(task, search.forms, most)])
    if not plans:
        raise TooDeep
    return min(plans, key=partial(price_of, options=options))

"""From a graph of floats and the errors that it may have, to a CKKS scheme."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from math import ceil, inf, isfinite, log2
from typing import NamedTuple

import numpy as np

from hexlufunc.he._base.memo import Memo
from hexlufunc.he._base.types import Array
from hexlufunc.he._circuits.ckks import CKKS
from hexlufunc.he._compiler.graph import Graph, Node
from hexlufunc.he._compiler.intervals import Interval, Span
from hexlufunc.he._compiler.model import Errors, ModelScheme
from hexlufunc.he._compiler.passes import errors, levels
from hexlufunc.he._compiler.passes.ranges import Sample, slot_peaks
from hexlufunc.he._compiler.plan import Options, Plan
from hexlufunc.he._compiler.primitives import DESCEND, SERIES
from hexlufunc.he._compiler.rehearsal import Rehearsal, rehearse
from hexlufunc.he._packing.evaluator import OutOfDepth
from hexlufunc.he._rlwe.choice import FAST_BITS, TooDeep, least_bits, switching_cost
from hexlufunc.he._rlwe.parameters import Parameters

_DRAFT_BITS, _LEAST_BITS, _MOST_BITS = 40, 20, 60  # of the scale
_MOST_LEVELS = 200  # more than any secure ring has
_DOUBLES = 2**-52  # what encoding and decoding lose, as a share of the largest value
_ASSURANCE_BITS = (
    20  # the most of scale that a program pays to hold its tolerance in all its ranges
)
_MARGIN_BITS = 4  # of scale otherwise, for other data than the examples
UNPROVED_ROOM_BITS = (
    12  # above results whose size was only observed, so that decrypt sees an excess
)
_FREE = 1.15  # so much more time counts as none
_MOST_KEY_BYTES = 6e9  # about what bootstrapping takes; deeper schemes need far more
_BOOTSTRAPPED_DEPTH = 9
_AFFORDABLE_BOUND = 2**16  # how far a proved bound of a bootstrap may exceed the observed one


class Task(NamedTuple):
    """`graph` has its spans, and `seen` those of the samples. `allowed` is by output.

    A function that will run on eager arrays has no `ranges`, and no step may be added to it.
    """

    graph: Graph
    samples: Sequence[Sample]
    seen: Sequence[Span]
    allowed: Sequence[float]
    options: Options
    ranges: Sequence[Interval] | None = None

    def usual_bits(self) -> float:
        """Those before the point, of the largest result on the samples."""
        return log2(max(1, *(self.seen[x].peak for x in self.graph.outputs)))


def _watched(graph: Graph) -> list[int]:
    """The results, and then the operands of polynomials."""
    return [*graph.outputs, *(x.operands[0] for x in graph.nodes if x.primitive is SERIES)]


def _limits(task: Task) -> Array:
    """The errors that those may have.

    A polynomial of degree d bends within 1 / d**2, and its derivative tells nothing beyond that.
    """
    series = [node for node in task.graph.nodes if node.primitive is SERIES]
    bends = [max(task.seen[x.operands[0]].peak, 1) / len(x.constants[0]) ** 2 / 8 for x in series]
    return np.array([*task.allowed, *bends])


def _boundless(n: int, depth: int) -> ModelScheme:
    moduli = 2**_MOST_BITS, *(2**_DRAFT_BITS,) * (depth + 1)
    return ModelScheme(Parameters("CKKS", n, moduli), 2.0**_DRAFT_BITS)


def _times(found: Array, factor: float) -> Array:
    """The errors of both orders, if those that the steps add were so many times as large."""
    return np.asarray(found * [[factor], [factor**2]])


class _Estimator:
    """The errors of the watched nodes. On large data it scales an earlier answer that is near."""

    def __init__(self, estimate: Callable[..., Array], data: object) -> None:
        self._estimate, self._data = estimate, data
        self._last: tuple[Array, Array] | None = None

    def __call__(self, graph: Graph, added: Sequence[Errors]) -> Array:
        sizes = np.array(
            [y for x, y in zip(graph.nodes, added, strict=True) if x.primitive is not DESCEND]
        )
        if self._last is not None and errors.is_costly(graph):
            old, found = self._last
            ratios = sizes[old > 0] / old[old > 0]
            if not sizes[old == 0].any() and ratios.max(initial=0) <= 4.1 * ratios.min(initial=inf):
                return _times(found, ratios.max(initial=0))
        self._last = sizes, self._estimate(graph, added, self._data, _watched(graph))
        return self._last[1]


class _Draft(NamedTuple):
    """A rehearsal at one length, with primes that are all alike. Errors fall as the scale rises."""

    found: Rehearsal
    peaks: list[float]
    usual: Array  # the errors on the samples
    worst: Array  # and in all the ranges

    def integer_bits(self, bits: int) -> float:
        """What the lowest level must hold. Each one above it holds a prime more."""
        graph, model, depth = self.found.graph, self.found.model, self.found.depth
        lowest = model.parameters.max_level - depth
        sizes = [(x, depth - ceil(y.spent)) for x, y in zip(self.peaks, graph.nodes, strict=True)]
        sizes += [(self.peaks[k], 0) for k in graph.outputs]
        sizes += [(2 * x, place + 1 - lowest) for place, x in model.largest_plain.items()]
        return max(log2(max(size, 1)) - bits * above for size, above in sizes)


class _Search:
    def __init__(self, task: Task) -> None:
        self._task, self._limits, self._drafts = task, _limits(task), Memo(self._draft)
        self._is_proved = not any(node.span.is_observed for node in task.graph.nodes)
        self._on_samples = _Estimator(errors.on_samples, task.samples)
        self._in_ranges = _Estimator(errors.in_ranges, task.ranges)
        self._doubles = Memo[bool, Array](self._errors_of_doubles)

    # ---- Errors ----

    def _worst(self, found: Rehearsal) -> Array:
        if self._task.ranges is None or not self._is_proved:
            return np.full((2, len(self._limits)), inf)
        return self._in_ranges(found.graph, found.errors)

    def _errors_of_doubles(self, is_worst: bool) -> Array:
        graph, data = self._task.graph, self._task.ranges if is_worst else self._task.samples
        estimate: Callable[..., Array] = errors.in_ranges if is_worst else errors.on_samples
        return estimate(
            graph, _with_doubles(graph, [Errors()] * len(graph.nodes)), data, _watched(graph)
        )

    def _in_all(self, found: Array, bits: float, is_worst: bool) -> Array:
        """With what doubles lose. Beside a rounding at a small scale that is nothing."""
        graph = self._task.graph
        ends = [*range(len(graph.arguments)), *graph.outputs]
        peak = max((graph.nodes[x].span if is_worst else self._task.seen[x]).peak for x in ends)
        if peak * _DOUBLES * 2**bits >= 16 and np.isfinite(found).all():
            found = np.hypot(found, self._doubles[is_worst])
        return np.asarray(found.sum(axis=0))

    def _bits_for(self, found: Array) -> float:
        """The scale at which the errors of both orders add up to their limits."""
        first, second = found / self._limits
        excess = (first / 2 + np.hypot(first / 2, np.sqrt(second))).max()
        return _DRAFT_BITS + log2(max(float(excess), 2**-_DRAFT_BITS))

    def _plan(self, scheme: CKKS, found: Rehearsal, usual: Array, worst: Array) -> Plan:
        bits, count = log2(scheme.scale or 1), len(found.graph.outputs)
        usual = self._in_all(usual, bits, False)
        is_assured = bool((self._in_all(worst, bits, True) <= self._limits).all())
        is_precise = bool((usual <= self._limits).all())
        return Plan(scheme, found, usual[:count].tolist(), is_precise, is_assured)

    # ---- Without bootstrapping ----

    def _lowered(self, found: Rehearsal) -> Rehearsal:
        """The quickest form. Lowering can change which operand moves, and so the depth."""
        n, depth, ends = found.model.parameters.n, found.depth, [found.depth] * len(found.results)
        forms = [levels.with_arguments_lowered(found), levels.with_branches_lowered(found)]
        choices = []
        for graph in {len(x.nodes): x for x in forms}.values():
            with suppress(OutOfDepth):
                choices.append(rehearse(levels.with_results_at(graph, ends), _boundless(n, depth)))
        return min(choices, key=lambda x: x.model.seconds, default=None) or rehearse(
            levels.with_results_at(found.graph, ends), _boundless(n, depth)
        )

    def _draft(self, n: int) -> _Draft:
        found = rehearse(self._task.graph, _boundless(n, _MOST_LEVELS))
        found = found if self._task.ranges is None else self._lowered(found)
        peaks = slot_peaks(found.graph, found.graph.spans)
        return _Draft(found, peaks, self._on_samples(found.graph, found.errors), self._worst(found))

    def _bits(self, draft: _Draft, n: int, assure: bool, extra: float = 0) -> int:
        usual, least = (
            self._bits_for(draft.usual) + extra,
            least_bits(n) + draft.found.depth.bit_length(),
        )
        needed = usual + (_MARGIN_BITS if self._task.ranges else 1)
        if assure:
            needed = max(self._bits_for(draft.worst) + extra, usual + 1)
            if needed > min(max(usual, least) + _ASSURANCE_BITS, _MOST_BITS):
                raise TooDeep("It takes too large a scale to hold the tolerance in all the ranges.")
        return max(ceil(min(needed, _MOST_BITS)), least, _LEAST_BITS)

    def _scheme(self, draft: _Draft, n: int, bits: int) -> CKKS:
        spare = 0.1 if self._is_proved else UNPROVED_ROOM_BITS
        if not (whole := draft.integer_bits(bits) + spare) <= 500:
            raise ValueError("The function's values may reach 2**500. Scale them down.")
        if self._task.ranges is None:  # eager arrays may run other functions, and other shapes
            whole = max(whole, self._task.usual_bits() + 3)
        options = self._task.options._replace(n=n)._asdict()
        return CKKS.for_depth(draft.found.depth, bits, ceil(whole), **options)

    def _with_free_bits(self, draft: _Draft, scheme: CKKS, bits: int) -> CKKS:
        """For other data than the examples: a larger scale, if that takes hardly more time."""

        def cost(p: Parameters) -> float:
            slow = sum(q >> FAST_BITS > 0 for q in p.moduli)  # each takes twice the time
            return switching_cost(p, p.max_level) * (1 + slow / len(p.moduli))

        for more in (12, 8, 4, 2):
            with suppress(ValueError):
                larger = self._scheme(draft, scheme.n, min(bits + more, _MOST_BITS))
                is_as_long = larger.max_level == scheme.max_level
                if is_as_long and cost(larger.parameters) <= _FREE * cost(scheme.parameters):
                    return larger
        return scheme

    def leveled(self, assure: bool) -> Plan:
        """A length is rehearsed only if the last rehearsal leaves it a chance."""
        lengths = self._task.options.lengths()
        known = min(lengths, key=lambda n: abs(n - 8192))
        for n in lengths:
            try:
                if n != lengths[-1]:
                    draft, hope = self._drafts[known], min(log2(n / known), 0) - 1
                    self._scheme(draft, n, self._bits(draft, n, assure, hope))
                draft = self._drafts[known := n]
                scheme = self._scheme(draft, n, bits := self._bits(draft, n, assure))
                break
            except TooDeep as error:
                if n == lengths[-1]:
                    raise self._task.options.as_given(error) from None
        scheme = scheme if assure else self._with_free_bits(draft, scheme, bits)
        graph, shrink = draft.found.graph, 2**_DRAFT_BITS / (scheme.scale or 1)
        found = rehearse(graph, ModelScheme(scheme.parameters, scheme.scale))
        return self._plan(scheme, found, _times(draft.usual, shrink), _times(draft.worst, shrink))

    # ---- With it ----

    def _integer_bits(self) -> int:
        """One prime holds the scale and the results, so a loose bound gets only 20 bits."""
        graph = self._task.graph
        spare = 1 if self._is_proved else UNPROVED_ROOM_BITS
        proved = max(log2(max(graph.nodes[x].span.peak, 1)) for x in graph.outputs) + spare
        usual = self._task.usual_bits() + 3
        if usual > 30:
            raise ValueError(
                f"With their margin the results have {usual:.0f} bits before the point, and "
                "bootstrapping allows 30. Scale them down."
            )
        return ceil(max(min(proved, 20), usual))

    def bootstrapped(self, trust_proof: bool) -> Plan:
        """The first rehearsal finds the bound, and that may move the bootstraps."""
        task, depth, bound, whole = self._task, _BOOTSTRAPPED_DEPTH, 1.0, self._integer_bits()
        bits, graph = min(_DRAFT_BITS, _MOST_BITS - whole), task.graph
        if task.ranges is not None:
            graph = levels.with_results_at(graph, [_MOST_LEVELS] * len(graph.outputs))
        spans, seen = (
            graph.spans,
            [*task.seen, *(task.seen[x] for x in task.graph.outputs)],
        )
        while True:
            scheme = CKKS.for_depth(depth, bits, whole, bootstrap=True, **task.options._asdict())
            try:
                found = rehearse(graph, ModelScheme(scheme.parameters, scheme.scale, bound))
            except OutOfDepth:  # a polynomial needs more levels at once
                depth += 1
                continue
            refreshed = [x for x in found.model.bootstrapped_nodes if x is not None]
            proved, usual = (slot_peaks(found.graph, x[: len(spans)]) for x in (spans, seen))
            most, least = (max((x[k] for k in refreshed), default=0) for x in (proved, usual))
            is_proved = (
                trust_proof and self._is_proved and most <= _AFFORDABLE_BOUND * max(least, 1)
            )
            is_proved = is_proved and all(proved[x] < 2**whole for x in graph.outputs)
            if not (isfinite(peak := most if is_proved else least) and peak > bound):
                break
            bound = 2.0 ** ceil(log2(peak))
        worst = self._worst(found) if is_proved else np.full((2, len(self._limits)), inf)
        plan = self._plan(scheme, found, self._on_samples(found.graph, found.errors), worst)
        return (
            plan
            if is_proved
            else plan.resting_on({k: seen[k] for k in [*refreshed, *graph.outputs]})
        )


def _with_doubles(graph: Graph, added: Sequence[Errors]) -> list[Errors]:
    ends = {*range(len(graph.arguments)), *graph.outputs}
    return [x._replace(doubles=_DOUBLES * (number in ends)) for number, x in enumerate(added)]


def is_unwieldy(plan: Plan) -> bool:
    return plan.found.depth > 2 * _BOOTSTRAPPED_DEPTH and plan.key_bytes > _MOST_KEY_BYTES


def choose(task: Task, bootstrap: bool | None) -> Plan:
    """The smallest scheme that meets the task. If none does, the plan says that it is not precise.

    It bootstraps if it is told to, or else if no secure scheme is deep enough or light enough.
    """
    search, plan = _Search(task), None
    may_bootstrap = bootstrap is None and task.options.security == 128
    for assure in [] if bootstrap else [True, False] if task.ranges else [False]:
        try:
            plan = search.leveled(assure)
        except (OutOfDepth, TooDeep):
            if not (assure or may_bootstrap):
                raise
            continue
        if not (may_bootstrap and is_unwieldy(plan)):
            return plan
    try:
        refreshed = search.bootstrapped(trust_proof=True)
        if task.ranges and not refreshed.is_precise:
            refreshed = search.bootstrapped(trust_proof=False)
    except ValueError:
        if plan is None:
            raise
        return plan
    return plan if task.ranges and plan is not None and not refreshed.is_precise else refreshed


def step_at_fault(task: Task, plan: Plan) -> Node:
    """The one whose errors weigh the most, found by halving."""
    graph, limits = plan.found.graph, _limits(task)
    added, suspects = _with_doubles(graph, plan.found.errors), range(len(graph.nodes))
    estimate = partial(errors.on_samples, graph, samples=task.samples[:8], watched=_watched(graph))

    def weight(part: range) -> float:
        own = [x if number in part else Errors() for number, x in enumerate(added)]
        return float((estimate(own).sum(axis=0) / limits).max())

    while len(suspects) > 1:
        suspects = max(suspects[: len(suspects) // 2], suspects[len(suspects) // 2 :], key=weight)
    node = graph.nodes[suspects[0]]
    return graph.nodes[node.operands[0]] if node.primitive is DESCEND else node

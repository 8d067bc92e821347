"""From a graph of floats and the errors that it may have, to a CKKS scheme."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from math import ceil, inf, isfinite, log2

from hexlufunc.he._base.memo import Memo
from hexlufunc.he._base.types import Array
from hexlufunc.he._circuits.ckks import CKKS
from hexlufunc.he._compiler.graph import Graph
from hexlufunc.he._compiler.model import ModelScheme
from hexlufunc.he._compiler.passes import levels
from hexlufunc.he._compiler.passes.estimates import Data, Estimator, Task, times
from hexlufunc.he._compiler.passes.keys import KEY_BYTE, best_keying
from hexlufunc.he._compiler.passes.layouts import MESSAGE_BYTE, with_layouts
from hexlufunc.he._compiler.passes.pruning import live_steps
from hexlufunc.he._compiler.passes.ranges import observed
from hexlufunc.he._compiler.plan import Plan
from hexlufunc.he._compiler.rehearsal import Rehearsal, rehearse
from hexlufunc.he._packing.evaluator import OutOfDepth
from hexlufunc.he._rlwe.choice import FAST_BITS, TooDeep, digit_choices, least_bits, switching_cost
from hexlufunc.he._rlwe.costs import seconds_for
from hexlufunc.he._rlwe.detours import Detours
from hexlufunc.he._rlwe.parameters import Parameters

_DRAFT_BITS, _LEAST_BITS, _MOST_BITS = 40, 20, 60  # of the scale
_MOST_LEVELS = 200  # more than any secure ring has
# A program pays up to so many bits of scale to hold its tolerance beyond the samples. If that is
# not enough, it pays only the second number.
_ASSURANCE_BITS, MARGIN_BITS = 20, 4
# Above results whose size was only observed, so that decrypt can see an excess.
UNPROVED_ROOM_BITS = 12
_FREE = 1.15  # so much more time counts as none
_MOST_KEY_BYTES = 6e9  # about what bootstrapping takes; deeper schemes need far more
_USUAL_DIGITS = 5  # at most, where the security table leaves the choice free
_BOOTSTRAPPED_DEPTH = 9
_AFFORDABLE_BOUND = 2**16  # how far a proved bound of a bootstrap may exceed the observed one


class _Unaffordable(Exception):
    """At any length it takes too large a scale to hold the tolerance for this data."""


def _boundless(n: int, depth: int, detours: Detours | None = None) -> ModelScheme:
    moduli = 2**_MOST_BITS, *(2**_DRAFT_BITS,) * (depth + 1)
    return ModelScheme(Parameters("CKKS", n, moduli), 2.0**_DRAFT_BITS, None, detours)


def _lowered(graph: Graph, n: int) -> Rehearsal:
    """Its quickest levels. Lowering can change which operand moves, and so the depth."""
    found = rehearse(graph, _boundless(n, _MOST_LEVELS))
    if (settled := levels.with_shared_products_settled(found.graph)) is not found.graph:
        again = rehearse(settled, _boundless(n, _MOST_LEVELS))
        found = min(found, again, key=lambda x: (x.depth, x.model.seconds))

    def finished(form: Graph) -> Rehearsal:
        form = levels.with_results_at(form, levels.result_depths(found))
        return rehearse(form, _boundless(n, found.depth), form.spans)

    forms, choices = [levels.with_arguments_lowered(found), levels.with_branches_lowered(found)], []
    for form in {len(x.nodes): x for x in forms}.values():
        with suppress(OutOfDepth):
            choices.append(finished(form))
    return min(choices, key=lambda x: x.model.seconds, default=None) or finished(found.graph)


class _Study:
    """A rehearsal for the sizes of each kind of data, and its errors. `worst` is for the ranges."""

    def __init__(self, worst: Rehearsal, task: Task, estimator: Estimator) -> None:
        self.worst, self._task = worst, task
        self.on = Memo[Data, Rehearsal](self._rehearsal)
        self.errors = Memo[Data, Array](lambda data: estimator(self.on[data], data))

    def _rehearsal(self, data: Data) -> Rehearsal:
        graph = self.worst.graph
        if data is Data.PROBES and (probes := self._task.probes()):
            return self.worst.with_sizes(observed(graph, probes))
        return self.worst.with_sizes(graph.seen) if data is Data.SAMPLES else self.worst

    def integer_bits(self, bits: int) -> float:
        """What the lowest level must hold. Each one above it holds a prime more."""
        graph, model = self.worst.graph, self.worst.model
        depth, peaks = self.worst.depth, self.worst.peaks
        lowest = model.parameters.max_level - depth
        sizes = [(peaks[k], depth - ceil(graph.nodes[k].spent)) for k in live_steps(graph)]
        sizes += [(peaks[k], depth - ceil(x.spent)) for k, x in enumerate(graph.arguments)]
        sizes += [(peaks[k], 0) for k in graph.outputs[: -1 if graph.alarm_limit else None]]
        sizes += [(2 * x, place + 1 - lowest) for place, x in model.largest_plain.items()]
        return max(log2(max(size, 1)) - bits * above for size, above in sizes)


def _is_cramped(plan: Plan, most_key_bytes: float) -> bool:
    """Whether a longer ring may be better: it would take fewer digits, and fewer ciphertexts."""
    p, found = plan.scheme.parameters, plan.found
    if plan.key_bytes > most_key_bytes:
        return (p.digits or 2) > 1
    is_batch = any(x.tile != x.shape for x in found.graph.arguments)
    switches = sum(count * x.cost(p, {}) for x, count in found.model.switches.items())
    is_bound = seconds_for(p.n, switches) > found.model.seconds / 2
    return is_batch and is_bound and (p.digits or p.max_level + 1) > _USUAL_DIGITS


class _Search:
    def __init__(self, task: Task) -> None:
        self._task, self._estimator, self._drafts = task, Estimator(task), Memo(self._draft)
        self._forms = Memo[int, list[Graph]](self._laid_out)

    def _laid_out(self, n: int) -> list[Graph]:
        graph = self._task.graph
        if self._task.ranges is None:
            return [graph]
        return with_layouts(levels.with_results_at(graph, [0] * len(graph.outputs)), n)

    def _plan(self, scheme: CKKS, found: Rehearsal, study: _Study, may_assure: bool) -> Plan:
        scale, limits = scheme.scale or 1, self._estimator.limits

        def errors(data: Data) -> Array:
            estimate = times(study.errors[data], (study.worst.model.scale or 1) / scale)
            return self._estimator.in_all(study.on[data], estimate, scale, data)

        usual, count = errors(Data.SAMPLES), len(found.graph.outputs)
        is_assured = may_assure and bool((errors(Data.RANGES) <= limits[Data.RANGES]).all())
        is_precise = bool((usual <= limits[Data.SAMPLES]).all())
        return Plan(scheme, found, usual[:count].tolist(), is_precise, is_assured)

    # ---- Without bootstrapping ----

    def _draft(self, form: tuple[int, int]) -> _Study:
        """Of a length and one of its forms, with primes that are all alike.

        Its errors fall as the scale rises.
        """
        task, graph = self._task, self._forms[n := form[0]][form[1]]
        if task.ranges is None:
            found = rehearse(graph, _boundless(n, _MOST_LEVELS), graph.spans)
        else:
            found = _lowered(graph, n)
        return _Study(found, task, self._estimator)

    def _bits(self, draft: _Study, n: int, data: Data, extra: float = 0) -> int:
        def needed_for(data: Data) -> float:
            excess = self._estimator.excess(draft.errors[data], data)
            return _DRAFT_BITS + log2(max(excess, 2**-60)) + extra

        usual, least = needed_for(Data.SAMPLES), least_bits(n) + draft.worst.depth.bit_length()
        needed = usual + (MARGIN_BITS if self._task.ranges and data is not Data.RANGES else 1)
        if data is not Data.SAMPLES:
            needed = max(needed, needed_for(data))
            if needed > min(max(usual, least) + _ASSURANCE_BITS, _MOST_BITS):
                raise _Unaffordable
        return max(ceil(min(needed, _MOST_BITS)), least, _LEAST_BITS)

    def _scheme(self, draft: _Study, n: int, bits: int) -> CKKS:
        spare = 0.1 if self._task.graph.is_proved else UNPROVED_ROOM_BITS
        if not (whole := draft.integer_bits(bits) + spare) <= 500:
            raise ValueError("The function's values may reach 2**500. Scale them down.")
        if self._task.ranges is None:  # eager arrays may run other functions, and other shapes
            whole = max(whole, self._task.usual_bits() + 3)
        options = self._task.options.keywords(n)
        return CKKS.for_depth(draft.worst.depth, bits, ceil(whole), **options)

    def _with_free_bits(self, draft: _Study, scheme: CKKS, bits: int) -> CKKS:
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

    def _first_to_fit(
        self, known: int, n: int, data: Data, extra: float = 0
    ) -> tuple[_Study, CKKS, int]:
        """Of the forms for the length `known`: its draft, its scheme of length n, and the bits."""

        def fitted(place: int) -> tuple[_Study, CKKS, int]:
            bits = self._bits(draft := self._drafts[known, place], n, data, extra)
            return draft, self._scheme(draft, n, bits), bits

        *others, last = range(len(self._forms[known]))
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
            plan = min(plan, longer, key=self._price)
        return plan

    def _price(self, plan: Plan) -> tuple[bool, float, float]:
        size, found = plan.key_bytes, plan.found
        seconds = found.model.seconds + KEY_BYTE * size + MESSAGE_BYTE * found.input_bytes
        return not plan.is_precise, max(size - self._task.options.most_key_bytes, 0), seconds

    def _keyed(self, found: Rehearsal, scheme: CKKS) -> tuple[CKKS, Detours]:
        """With the digits and the keys that suit the program's own key switches."""
        p, options = scheme.parameters, self._task.options
        chain = replace(p, moduli=p.moduli[: p.max_level + 1], special=1, digits=None)
        top = found.model.parameters.max_level
        is_idle = all(x.level < top for x in found.model.switches)  # then its noise is no matter
        choices = [p, *digit_choices(chain, options.most_bits(p.n), inf if is_idle else 0)]
        best = best_keying(found.model, choices, options.most_key_bytes)
        return CKKS._with(best.parameters, scheme.scale, insecure=options.insecure), best.detours

    def _finished(self, draft: _Study, scheme: CKKS, bits: int, data: Data) -> Plan:
        if data is not Data.RANGES and self._task.options.most_key_bytes == inf:
            scheme = self._with_free_bits(draft, scheme, bits)
        found, detours, n = draft.worst, None, scheme.n
        if self._task.ranges is not None:  # eager arrays may run other functions
            scheme, detours = self._keyed(found, scheme)
        if detours and detours.paths(found.model.rotation_levels):  # they add noise
            model = _boundless(n, found.depth, detours)
            draft = _Study(
                rehearse(found.graph, model, found.graph.spans), self._task, self._estimator
            )
            if (more := self._bits(draft, n, data)) > log2(scheme.scale or 1) + 0.5:
                scheme, detours = self._keyed(found, self._scheme(draft, n, more + 1))
        found = rehearse(found.graph, ModelScheme(scheme.parameters, scheme.scale, None, detours))
        return self._plan(scheme, found, draft, may_assure=True)

    # ---- With it ----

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

    def bootstrapped(self, trust_proof: bool) -> Plan:
        """The first rehearsal finds the bound, and that may move the bootstraps."""
        task, depth, bound, whole = self._task, _BOOTSTRAPPED_DEPTH, 1.0, self._integer_bits()
        bits = min(_DRAFT_BITS, _MOST_BITS - whole)
        while True:
            scheme = CKKS.for_depth(depth, bits, whole, bootstrap=True, **task.options.keywords())
            graph = self._forms[scheme.n][0]
            if task.ranges is not None:
                graph = levels.with_results_at(graph, [_MOST_LEVELS] * len(graph.outputs))
            try:
                model = ModelScheme(scheme.parameters, scheme.scale, bound)
                found = rehearse(graph, model, graph.spans)
            except OutOfDepth:  # a polynomial needs more levels at once
                depth += 1
                continue
            study = _Study(found, task, self._estimator)
            refreshed = [x for x in model.bootstrapped_nodes if x is not None]
            most, least = (
                max((x.peaks[k] for k in refreshed), default=0)
                for x in (found, study.on[Data.SAMPLES])
            )
            is_proved = (
                trust_proof and graph.is_proved and most <= _AFFORDABLE_BOUND * max(least, 1)
            )
            is_proved = is_proved and all(found.peaks[x] < 2**whole for x in graph.outputs)
            if not (isfinite(peak := most if is_proved else least) and peak > bound):
                break
            bound = 2.0 ** ceil(log2(peak))
        plan = self._plan(scheme, found, study, may_assure=is_proved)
        return plan if is_proved else plan.resting_on([*refreshed, *graph.outputs])


def is_unwieldy(plan: Plan) -> bool:
    return plan.found.depth > 2 * _BOOTSTRAPPED_DEPTH and plan.key_bytes > _MOST_KEY_BYTES


def choose(task: Task, bootstrap: bool | None) -> Plan:
    """The smallest scheme that meets the task. If none does, the plan says that it is not precise.

    It bootstraps if it is told to, or else if no secure scheme is deep enough or light enough.
    """
    search, plan, fault = _Search(task), None, None
    may_bootstrap = bootstrap is None and task.options.security == 128
    for data in [] if bootstrap else Data:
        try:
            found = search.leveled(data)
        except _Unaffordable:
            continue
        except (OutOfDepth, TooDeep) as error:
            fault = error
            continue
        plan = (
            found if plan is None or is_unwieldy(plan) or found.key_bytes < plan.key_bytes else plan
        )
        if plan.key_bytes <= task.options.most_key_bytes and not (
            may_bootstrap and is_unwieldy(plan)
        ):
            return plan
    if plan is not None and not (may_bootstrap and is_unwieldy(plan)):
        return plan
    if fault and not may_bootstrap:
        raise fault
    try:
        refreshed = search.bootstrapped(trust_proof=True)
        if task.ranges and not refreshed.is_precise:
            refreshed = search.bootstrapped(trust_proof=False)
    except ValueError as error:
        if plan is not None:
            return plan
        raise (
            fault if isinstance(error, TooDeep) and isinstance(fault, TooDeep) else error
        ) from None
    return plan if task.ranges and plan is not None and not refreshed.is_precise else refreshed

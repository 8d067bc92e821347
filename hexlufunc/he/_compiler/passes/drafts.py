"""Rehearsals on primes that are all alike, from which the real ones follow."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from math import ceil, inf, log2, prod

from hexlufunc.he._base.memo import Memo
from hexlufunc.he._base.types import Array
from hexlufunc.he._circuits.ckks import CKKS
from hexlufunc.he._compiler.graph import Graph
from hexlufunc.he._compiler.model import ModelScheme, Refresher
from hexlufunc.he._compiler.passes import levels
from hexlufunc.he._compiler.passes.estimates import Data, Estimator, Task, times
from hexlufunc.he._compiler.passes.floods import FloodSizer
from hexlufunc.he._compiler.passes.keys import KEY_BYTE, best_keying
from hexlufunc.he._compiler.passes.layouts import MESSAGE_BYTE
from hexlufunc.he._compiler.passes.pruning import live_steps
from hexlufunc.he._compiler.passes.ranges import observed
from hexlufunc.he._compiler.plan import Options, Plan
from hexlufunc.he._compiler.primitives import SERIES
from hexlufunc.he._compiler.rehearsal import RESULT_LEVEL, Rehearsal, rehearse
from hexlufunc.he._packing.evaluator import OutOfDepth
from hexlufunc.he._rlwe.choice import digit_choices
from hexlufunc.he._rlwe.detours import Detours
from hexlufunc.he._rlwe.parameters import Parameters

DRAFT_BITS, LEAST_BITS, MOST_BITS = 40, 20, 60  # of the scale
MOST_LEVELS = 200  # more than any secure ring has
# Above results whose size was only observed, so that decrypt can see an excess.
UNPROVED_ROOM_BITS = 12
# Fewer do for results of several elements, as after an overflow each would have to look small.
_SEVERAL, _ROOM_BITS_OF_SEVERAL = 8, 8


def room_bits(graph: Graph, is_eager: bool = False) -> float:
    if graph.is_proved:
        return 0.1
    is_several = all(prod(graph.nodes[x].shape) >= _SEVERAL for x in graph.outputs)
    return _ROOM_BITS_OF_SEVERAL if is_several and not is_eager else UNPROVED_ROOM_BITS


def boundless(
    n: int,
    depth: int,
    detours: Detours | None = None,
    refresher: Refresher | None = None,
    bits: int = DRAFT_BITS,
    parties: int = 1,
) -> ModelScheme:
    moduli = 2 ** (bits + 20), *(2**bits,) * (depth + 1)
    return ModelScheme(Parameters("CKKS", n, moduli), 2.0**bits, None, detours, refresher, parties)


def at_low_levels(
    graph: Graph, n: int, refresher: Refresher | None = None, parties: int = 1
) -> Rehearsal:
    """Its quickest levels. Lowering can change which operand moves, and so the depth."""
    found = rehearse(graph, boundless(n, MOST_LEVELS, None, refresher))
    if (settled := levels.with_shared_products_settled(found.graph)) is not found.graph:
        again = rehearse(settled, boundless(n, MOST_LEVELS, None, refresher))
        found = min(found, again, key=lambda x: (x.depth, x.model.seconds))

    def finished(form: Graph) -> Rehearsal:
        form = levels.with_results_at(form, levels.result_depths(found))
        return rehearse(
            form, boundless(n, found.depth, None, refresher, parties=parties), form.spans
        )

    forms, choices = [levels.with_arguments_lowered(found), levels.with_branches_lowered(found)], []
    for form in {len(x.nodes): x for x in forms}.values():
        with suppress(OutOfDepth):
            choices.append(finished(form))
    return min(choices, key=lambda x: x.model.seconds, default=None) or finished(found.graph)


class Study:
    """A rehearsal for the sizes of each kind of data, and its errors. `worst` is for the ranges."""

    def __init__(self, worst: Rehearsal, task: Task, estimator: Estimator) -> None:
        self.worst, self._task, self.estimator = worst, task, estimator
        self.on = Memo[Data, Rehearsal](self._rehearsal)
        self.errors = Memo[Data, Array](lambda data: estimator(self.on[data], data))
        flooding = task.options.flooding
        self.flood_sizer = flooding and FloodSizer(worst, task, flooding)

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
        results = graph.outputs[: -1 if graph.alarm_limit else None]
        sizes += [(peaks[k], RESULT_LEVEL if model.refresher else 0) for k in results]
        sizes += [(2 * x, place + 1 - lowest) for place, x in model.largest_plain.items()]
        return max(log2(max(size, 1 / 4)) - bits * above for size, above in sizes)

    def least_scale_bits(self) -> int:
        """A series of degree d swells a rounding d**2 / 4 times."""
        nodes = (x for x in self.worst.graph.nodes if x.primitive is SERIES)
        count = max((len(x.constants[0]) for x in nodes), default=0)
        for_series = ceil(log2(max(4 * self.worst.model.rounding * count**2, 1)))
        return max(for_series, LEAST_BITS)

    def excess_bits(self, data: Data) -> float:
        """How many bits smaller its errors must get."""
        return log2(max(self.estimator.excess(self.errors[data], data), 2**-60))

    def plan(self, scheme: CKKS, found: Rehearsal, may_assure: bool) -> Plan:
        """For a rehearsal on this scheme, whose errors are the study's but for their scale."""
        scale, limits = scheme.scale or 1, self.estimator.limits
        floods, peaks = self.flood_sizer.floods(scheme.n, scale) if self.flood_sizer else (None, [])

        def errors(data: Data) -> Array:
            estimate = times(self.errors[data], (self.worst.model.scale or 1) / scale)
            total = self.estimator.in_all(self.on[data], estimate, scale, data)
            total[: len(peaks)] += peaks
            return total

        usual, count = errors(Data.SAMPLES), len(found.graph.outputs)
        is_assured = may_assure and bool((errors(Data.RANGES) <= limits[Data.RANGES]).all())
        is_precise, margin = bool((usual <= limits[Data.SAMPLES]).all()), self._task.margin_bits
        return Plan(scheme, found, usual[:count].tolist(), is_precise, is_assured, margin, floods)


def keyed(found: Rehearsal, scheme: CKKS, options: Options) -> tuple[CKKS, Detours]:
    """With the digits and the keys that suit the program's own key switches."""
    if (p := scheme.parameters).rescale_primes > 1:  # the draft has half the levels
        found = rehearse(found.graph, ModelScheme(p, scheme.scale))
    chain = replace(p, moduli=p.moduli[: p.max_level + 1], special=1, digits=None)
    top = found.model.parameters.max_level
    is_idle = all(x.level < top for x in found.model.switches)  # then its noise is no matter
    choices = [p, *digit_choices(chain, options.most_bits(p.n), inf if is_idle else 0)]
    best, bits = best_keying(found.model, choices, options.most_key_bytes), scheme.bootstrap_bits
    own = {"insecure": options.insecure, "bootstrap": bool(bits), "bootstrap_bits": bits}
    return CKKS._with(best.parameters, scheme.scale, **own), best.detours


def price_of(plan: Plan, options: Options) -> tuple[bool, float, float]:
    """The lower is the better. Precision counts first, then keys over the limit, then seconds."""
    size, found = plan.key_bytes, plan.found
    seconds = found.model.seconds + KEY_BYTE * size + MESSAGE_BYTE * found.input_bytes
    return not plan.is_precise, max(size - options.most_key_bytes, 0), seconds

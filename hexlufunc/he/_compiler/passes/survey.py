"""What `placement.py` must know of a graph, from a rehearsal that bootstraps after every step."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from math import ceil, inf, log2

import numpy as np

from hexlufunc.he._compiler.graph import Builder, Graph, Node, rewritten
from hexlufunc.he._compiler.intervals import Span
from hexlufunc.he._compiler.model import ModelScheme, Refresher, usual_parameters
from hexlufunc.he._compiler.passes.placement import Step
from hexlufunc.he._compiler.passes.pruning import live_steps
from hexlufunc.he._compiler.plan import slots_and_kind
from hexlufunc.he._compiler.primitives import ABSORB, ASSUME, BOOTSTRAP, FINISH, POWER
from hexlufunc.he._compiler.rehearsal import RESULT_LEVEL, Rehearsal, rehearse
from hexlufunc.he._packing.evaluator import OutOfDepth
from hexlufunc.he._rlwe.choice import switching_cost

_LEVELS = 12  # enough for nearly any step
_LEAST_BOUND = 1 / 2  # a bootstrap rounds a smaller one too coarsely
_MARGIN = 3  # a bound over what was seen
_JUNK = 4  # junk may be so many times the bound
# Beyond its bound a value comes back bent, but large enough for an alarm. That holds up to this
# factor, at LEAST_GUARDED_BITS or more. A still larger one could wrap round and look right.
_GUARDED, LEAST_GUARDED_BITS = 32, 12
_BIT_COST = 0.02  # what each further bit of precision adds to the time of a bootstrap


def bootstrapped_at(graph: Graph, bounds: Mapping[int, float]) -> Graph:
    """All the steps that take such a node get it fresh, but for a power that it has made."""

    def rewrite(new: Builder, number: int, node: Node) -> int:
        if node.primitive is POWER:
            (x, series), made = node.operands, new.nodes[node.operands[1]]
            series = made.operands[0] if made.primitive is BOOTSTRAP else series
            node = node._replace(operands=(x, series))
        if number not in bounds:
            return new.copy(node)
        constants = new.constant(np.array(bounds[number])), new.constant(np.array(0))
        step = node._replace(primitive=BOOTSTRAP, operands=(new.copy(node),), choice=None)
        return new.copy(step._replace(constants=constants))

    return rewritten(graph, rewrite)


def _rehearsed(graph: Graph, n: int, levels: int = _LEVELS) -> Rehearsal:
    model = ModelScheme(usual_parameters(n, levels), 2.0**40, refresher=Refresher(27, 0))
    try:
        return rehearse(graph, model, graph.spans)
    except OutOfDepth:
        return _rehearsed(graph, n, 2 * levels)


class Survey:
    """Of a graph with its layouts, at the length n."""

    def __init__(self, graph: Graph, n: int) -> None:
        self.graph, self.n, start = graph, n, len(graph.arguments)
        every = bootstrapped_at(graph, dict.fromkeys(range(start, len(graph.nodes)), 1.0))
        self._found = found = _rehearsed(every, n)
        # For each node, its number in that rehearsal.
        self._numbers = [*range(start), *range(start, len(every.nodes), 2)]
        self._peaks = found.with_sizes(every.seen).peaks
        self._refreshed = dict(enumerate(found.model.refreshed, start))
        self._levels = [self._levels_of(k) for k in range(len(graph.nodes))]
        self.places = self._places()
        self.results = dict.fromkeys(graph.outputs, RESULT_LEVEL)

    def _levels_of(self, number: int) -> dict[int, int]:
        node, own = self.graph.nodes[number], self._numbers[number]
        spent, taken = self._found.graph.nodes[own].spent, dict[int, int]()
        operands = node.operands[:1] if node.primitive is POWER else node.operands
        for operand, dropped in zip(operands, self._found.slack[own], strict=False):
            taken[operand] = max(taken.get(operand, 0), ceil(spent - dropped))
        return taken

    def _places(self) -> set[int]:
        """Not in the alarm, whose values have no bound; nor just before a bound is known."""
        graph, uses = self.graph, self.graph.uses()
        results = graph.outputs[: -1 if graph.alarm_limit else None]
        places = set(live_steps(graph._replace(outputs=results))) & self._refreshed.keys()
        for number, node in enumerate(graph.nodes):
            if node.primitive is FINISH:
                places.discard(number)
            elif node.primitive in (ASSUME, ABSORB) and not any(self._levels[number].values()):
                places -= {x for x in node.operands if uses[x] == 1}
        return places

    def slots_and_kind(self, places: Iterable[int]) -> tuple[int, bool]:
        return slots_and_kind([self._refreshed[x] for x in places])

    def _usual_bound(self, number: int) -> float:
        node, junk = self.graph.nodes[number], self._peaks[self._numbers[number]]
        own = min(node.span.peak, _MARGIN * node.seen.peak or inf)
        return max(own, _MARGIN * junk / _JUNK, _LEAST_BOUND)

    def bound(self, number: int) -> float:
        """For data like the samples."""
        nodes, usual = self.graph.nodes, self._usual_bound(number)
        node = nodes[number]
        unchecked = nodes[node.operands[0]] if node.primitive is ASSUME else node
        return max(usual, unchecked.span.peak / _GUARDED) if self.graph.alarm_limit else usual

    def bounds_for(self, places: Iterable[int], spans: Sequence[Span]) -> dict[int, float]:
        """For values of these sizes too."""
        twice = [spans[k] for k, x in enumerate(self._levels) for _ in range(1 + bool(x))]
        peaks = self._found.with_sizes(twice).peaks
        return {
            x: max(self.bound(x), spans[x].peak, peaks[self._numbers[x]] / _JUNK) for x in places
        }

    def steps(self, top: int, refresher: Refresher) -> list[Step]:
        """A step's time goes as that of a key switch, at the level in its middle."""
        p, own = usual_parameters(self.n, top), self._found.model.parameters
        costs = np.array([switching_cost(p, min(x, top)) for x in range(top + own.max_level + 1)])
        units = [switching_cost(own, own.max_level - x) for x in range(own.max_level + 1)]
        steps = []
        for number, levels in enumerate(self._levels):
            nodes = self._found.graph.nodes[(at := self._numbers[number]) : at + 2 * bool(levels)]
            taken, refresh = max(levels.values(), default=0), inf
            seconds = sum(x.seconds for x in nodes) / units[taken // 2]
            if number in self.places:
                _, count, contents = self._refreshed[number]
                more = log2(self.bound(number) / self._usual_bound(number))
                refresh = refresher.seconds(count, contents.is_real) * (1 + _BIT_COST * more)
            steps.append(Step(levels, seconds * costs[(taken + 1) // 2 :], refresh))
        return steps

"""A graph, run by the real evaluators on the model of a scheme."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from math import ceil, hypot, inf, sqrt
from typing import NamedTuple

import numpy as np

from hexlufunc.he._base.types import Array, Shape
from hexlufunc.he._circuits.polynomials import Series
from hexlufunc.he._compiler.graph import Graph, Node, argument_layout, level_at
from hexlufunc.he._compiler.intervals import Span
from hexlufunc.he._compiler.model import Errors, ModelScheme, sketch
from hexlufunc.he._compiler.passes.ranges import junk_peak
from hexlufunc.he._compiler.primitives import BOOTSTRAP
from hexlufunc.he._packing.approximate import ApproximateEvaluator
from hexlufunc.he._packing.evaluator import Block, Evaluator, Kept, Value
from hexlufunc.he._packing.exact import BoundingEvaluator
from hexlufunc.he._packing.layout import View
from hexlufunc.he._packing.packed import Packed
from hexlufunc.he._rlwe.matrices import EncodedMatrix
from hexlufunc.he._rlwe.objects import Ciphertext

# Where the results of a program that bootstraps end. Its first prime may then be small.
RESULT_LEVEL = 1


class _Modelled(Evaluator):
    """What both kinds of evaluator add for the model's books."""

    scheme: ModelScheme

    def joined(self, values: Sequence[Value], axis: int = 0) -> Value:
        if (whole := super().joined(values, axis)) is values[0]:
            return whole
        ct = self.scheme.new(whole.ct)
        if len({sketch(x.ct).origin for x in values}) > 1:
            ct.origin, ct.errors = None, Errors()
        elif ct.origin is None:
            ct.errors = Errors(*map(max, *(sketch(x.ct).errors for x in values)))
        return whole.with_ct(ct)

    def taken(self, value: Value, places: Array) -> Value:
        part = super().taken(value, places)
        is_run = places[-1] - places[0] == len(places) - 1
        return part if is_run else part.with_ct(self.scheme.new(part.ct))

    def encoded(self, block: Block, ct: Ciphertext) -> EncodedMatrix:
        entries = np.broadcast_to(block.largest, block.shape)
        return self.scheme.encode_matrix(entries, ct.level, ct.scale)

    def kept(self, key: Hashable, make: Callable[[], Kept]) -> Kept:
        with self.scheme.keeping():
            return super().kept(key, make)

    def expect(self, count: int) -> None:
        self.scheme.expect(count)

    def zeros(self, like: Value, grid: Shape) -> Value:
        zeros = super().zeros(like, grid)
        return zeros.with_ct(self.scheme.new(zeros.ct, origin=None, errors=Errors(), spare=0))


class _Exact(_Modelled, BoundingEvaluator):
    pass


class _Approximate(_Modelled, ApproximateEvaluator):
    """`drops` has the levels that the step at work threw away, by the node that had them."""

    scheme: ModelScheme

    def __init__(self, scheme: ModelScheme) -> None:
        super().__init__(scheme, scheme)
        self.drops: dict[int | None, float] = {}

    def rearranged(self, old: Value, new: Value) -> Value:
        before, added = sketch(old.latest.ct), sketch(new.ct).errors
        ct = replace(sketch(new.ct), origin=before.origin, errors=before.errors)
        return new.with_ct(self.scheme.charged(ct, Errors(added.noise, mask=added.plaintext)))

    def with_zeros(self, old: Value, new: Value, count: float) -> Value:
        if count <= 0 or sketch(new.ct).origin is not None:
            return new
        self.scheme.has_leaks = True
        added = Errors(sketch(old.latest.ct).spare * sqrt(count))
        return new.with_ct(self.scheme.charged(replace(sketch(new.ct)), added))

    def lowered(self, value: Value, height: float) -> Value:
        dropped = max(self.height(value) - height, 0)
        self.drops[sketch(value.ct).origin] = dropped
        found = super().lowered(value, height)
        return found if found is value.latest else self.rearranged(value, found)

    def polyval(self, series: Series, value: Value) -> tuple[Value, Value]:
        """The primitive's gains tell what becomes of the roundings within."""
        result, power = super().polyval(series, value)
        ct, rounding = sketch(result.ct), self.scheme.rounding / result.ct.scale
        at_zero = abs(series.as_numpy().deriv()(series.offset)) * sketch(value.latest.ct).spare
        ct.errors = Errors(inner=rounding, number=0.5 / ct.scale)
        ct.spare = hypot(at_zero, rounding)
        return result, power


class Rehearsal(NamedTuple):
    """In `graph` each node has its layout, its level and its time.

    With bootstraps, `depth` counts the levels that they keep back too.
    """

    graph: Graph
    model: ModelScheme
    evaluator: Evaluator
    results: list[Packed]
    depth: int
    input_bytes: int
    slack: list[tuple[float, ...]]  # for each operand of each node, the levels that it did not need
    peaks: list[float]  # for each node, the largest size in any of its slots

    def with_sizes(self, spans: Sequence[Span]) -> Rehearsal:
        """For values of other sizes. Those matter only where unused slots reach the used ones."""
        model = self.model
        if model.has_leaks or any(node.has_junk for node in self.graph.nodes):
            return rehearse(self.graph, model.anew(), spans)
        return self._replace(peaks=[span.peak for span in spans])

    @property
    def errors(self) -> list[Errors]:
        return [self.model.ledger.get(x, Errors()) for x in range(len(self.graph.nodes))]

    @property
    def room(self) -> float:
        """BFV: the bits of modulus that no step needed. Below 0 it may fail too often."""
        return self.evaluator.room if isinstance(self.evaluator, BoundingEvaluator) else inf


def _junk(graph: Graph, node: Node, peaks: Sequence[float]) -> float:
    operands = [(graph.nodes[x].shape, peaks[x]) for x in node.operands]
    return junk_peak(node, operands) if node.has_junk else 0


def evaluator_of(model: ModelScheme) -> Evaluator:
    ev = _Exact(model, model) if model.parameters.is_exact else _Approximate(model)
    return ev if model.bootstrap_bound else ev.for_program(model.detours)


def encrypted(ev: Evaluator, model: ModelScheme, node: Node) -> Packed:
    layout, level = argument_layout(node, ev.slots), level_at(ev.parameters, node.spent)
    scale = ev.scales[level] if isinstance(ev, ApproximateEvaluator) else 1
    ct, model.seconds = model.encrypted(layout.grid, level, scale), 0  # the client's work
    return Packed(ev.fresh(ct), layout)


def rehearse(graph: Graph, model: ModelScheme, spans: Sequence[Span] | None = None) -> Rehearsal:
    """The model must be new. Each argument starts as far down as its `spent` says.

    The peaks and the errors need `spans`, which tell how large each node's values are.
    """
    ev, p = evaluator_of(model), model.parameters
    drops = ev.drops if isinstance(ev, _Approximate) else {}
    inputs = [encrypted(ev, model, node) for node in graph.arguments]
    nodes: list[Node] = []
    slack: list[tuple[float, ...]] = []
    peaks: list[float] = []

    def step(number: int, node: Node, xs: list[Packed]) -> Packed:
        drops.clear()
        start, result = model.seconds, node.run(ev, xs) if xs else inputs[number]
        value, is_view = result.value.latest, isinstance(result.layout, View)
        node = node._replace(
            tile=None if is_view else result.layout.tile,
            has_junk=is_view or result.layout.has_junk,
            spent=(p.max_level - value.ct.level) // p.rescale_primes + value.is_product / 2,
            seconds=model.seconds - start,
        )
        nodes.append(node)
        slack.append(tuple(drops.get(sketch(x.value.ct).origin, 0) for x in xs))
        largest, junk = (spans[number].peak, _junk(graph, node, peaks)) if spans else (0, 0)
        peaks.append(max(largest, junk))
        if (ct := sketch(value.ct)).origin is None:
            ct.origin, ct.largest, ct.junk, model.ledger[number] = number, largest, junk, ct.errors
        return result

    results, size = graph.results(graph.walk(step)), sum(x.value.ct.nbytes for x in inputs)
    depth = ceil(max(node.spent for node in nodes))
    if model.refresher:
        starts = (nodes[x.operands[0]].spent for x in nodes if x.primitive is BOOTSTRAP)
        ends = (nodes[x].spent + RESULT_LEVEL for x in graph.outputs)
        depth = ceil(max(depth, *ends, *(x + model.refresher.level for x in starts)))
    return Rehearsal(
        Graph(tuple(nodes), graph.outputs), model, ev, results, depth, size, slack, peaks
    )

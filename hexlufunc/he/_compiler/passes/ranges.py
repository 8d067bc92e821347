"""How large each step's values are: on the examples, and for any input in the ranges."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from math import inf, prod
from typing import TypeAlias

import numpy as np

from hexlufunc.he._base.host import check_memory
from hexlufunc.he._base.types import Array, Shape
from hexlufunc.he._compiler.graph import Graph, Node
from hexlufunc.he._compiler.intervals import Interval, Span
from hexlufunc.he._compiler.passes.pruning import live_steps
from hexlufunc.he._compiler.primitives import (
    DOT,
    MATRIX,
    RESHAPE,
    SELECT,
    SUM,
    TRANSPOSE,
    as_matrix,
    summed_axes,
)

Sample: TypeAlias = Sequence[Array]  # a value for each argument

_BATCH_ELEMENTS = 2**20  # of the largest step, over all the inputs that are taken at once
_WORKING_COPIES = 8  # of a step's values, in the pass that takes the most
# A proof may take this many bits beyond what the examples reach. If it needs more, then wherever
# it is wider by the second number the examples stand in.
_AFFORDABLE_BITS, _NARROW_BITS = 40, 10
_ROUNDING = 2**-46  # what the bounds' own arithmetic may lose, as a share of their size


def batch_size(graph: Graph) -> int:
    """How many inputs to take at once."""
    largest = max(graph.nodes, key=lambda node: prod(node.shape))
    if (size := prod(largest.shape)) > _BATCH_ELEMENTS:
        what = f"To study {largest}, of shape {largest.shape},"
        check_memory(8 * _WORKING_COPIES * size, f"{what} this", "Use smaller examples.")
    return max(_BATCH_ELEMENTS // max(size, 1), 1)


def batches(graph: Graph, samples: Sequence[Sample]) -> Iterator[list[Array]]:
    """Inputs for `graph.plain`, in floats, so that no integer wraps round."""
    count = batch_size(graph)
    for start in range(0, len(samples), count):
        columns = zip(*samples[start : start + count], strict=True)
        stacks = (np.stack(x, axis=-1) if len(x) > 1 else x[0][..., None] for x in columns)
        yield [np.ascontiguousarray(x, np.result_type(x, float)) for x in stacks]


def observed(graph: Graph, samples: Sequence[Sample]) -> list[Span]:
    spans: list[Span] = []
    with np.errstate(all="ignore"):
        for inputs in batches(graph, samples):
            found = [Span.of(Interval.point(x)) for x in graph.plain(inputs)]
            spans = list(map(Span.__or__, spans, found)) if spans else found
    return spans


def finite(graph: Graph, seen: Sequence[Span]) -> list[Span]:
    """The same spans. Only a step that no result needs may overflow, and it counts for nothing."""
    for number in sorted(live_steps(graph)):
        if seen[number].peak == inf:
            raise ValueError(
                f"For these examples {graph.nodes[number]} gives values that are not finite."
            )
    return [span if span.peak < inf else Span() for span in seen]


def interval_of(node: Node, xs: Sequence[Interval]) -> Interval:
    if node.kind != "c":
        return node.primitive.interval(xs, *node.constants)
    pairs = zip(node.constants, node.primitive.constants, strict=True)
    sizes = [np.asarray(np.abs(x)) if kind == "n" else x for x, kind in pairs]
    return node.primitive.interval([x.as_disc() for x in xs], *sizes).as_disc()


def argument_interval(node: Node, bounds: Interval) -> Interval:
    """From bounds that broadcast to its shape."""
    low, high = (np.full(node.shape, x, float)[..., None] for x in bounds[:2])
    return Interval(low, high, node.kind == "c")


def _intervals(
    graph: Graph, ranges: Sequence[Interval], seen: Sequence[Span], bits: float, longer: float
) -> list[Span]:
    spans: list[Span] = []
    is_longer: list[bool] = []

    def step(number: int, node: Node, xs: list[Interval]) -> Interval:
        found = interval_of(node, xs) if xs else argument_interval(node, ranges[number])
        # All the sums on one way from an argument take only so many more terms together.
        is_longer.append(bool(xs) and all(is_longer[x] for x in node.operands))
        if node.primitive is SUM and longer > 1 and not is_longer[number]:
            is_longer[number] = True
            low, high = np.minimum(longer * found.low, 0), np.maximum(longer * found.high, 0)
            found = Interval(low, high, found.is_disc)
        span, usual = Span.of(found), seen[number]
        if xs and span.peak > 2.0**bits * max(usual.peak, 1):
            usual = usual.with_margin()
            span = Span(max(span.low, usual.low), min(span.high, usual.high), is_observed=True)
            low, high = np.fmax(found.low, span.low), np.fmin(found.high, span.high)
            found = Interval(np.minimum(low, span.high), np.maximum(high, span.low), found.is_disc)
        elif span.peak > 2.0**45:  # where a rounding could hide a whole number
            margin = span.peak * _ROUNDING
            found = Interval(found.low - margin, found.high + margin, found.is_disc)
        spans.append(span)
        return found

    with np.errstate(all="ignore"):
        for _ in graph.walk(step):
            pass
    return spans


def with_ranges(
    graph: Graph,
    ranges: Sequence[Interval],
    seen: Sequence[Span],
    longer: float = 1,
    probes: Callable[[], Sequence[Sample]] = tuple,
) -> Graph:
    """Each node gets its span, for arguments in these ranges, and what was `seen` on the samples.

    Sums may have `longer` times their terms. An interval is not too wide if the `probes` come near
    it. Integers keep their proof, however wide it is.
    """
    bits, reached = inf if graph.is_exact else _AFFORDABLE_BITS, seen
    spans = _intervals(graph, ranges, reached, bits, longer)
    if any(span.is_observed for span in spans) and probes():
        reached = list(map(Span.__or__, seen, observed(graph, probes())))
        spans = _intervals(graph, ranges, reached, bits, longer)
    if any(span.is_observed for span in spans):
        spans = _intervals(graph, ranges, reached, _NARROW_BITS, longer)
    nodes = (
        node._replace(span=x, seen=y) for node, x, y in zip(graph.nodes, spans, seen, strict=True)
    )
    return Graph(tuple(nodes), graph.outputs)


def junk_peak(node: Node, operands: Sequence[tuple[Shape, float]]) -> float:
    """How large a node's junk may be: its own rule makes that from any slots of its operands.

    Each of those comes as its shape, and the largest size in its ciphertexts.
    """
    if node.primitive in (SELECT, RESHAPE, TRANSPOSE):
        return max(peak for _, peak in operands)
    # One place stands for all those along an axis that is not summed.
    ndim, summed = max(len(shape) for shape, _ in operands), tuple[int, ...]()
    if node.primitive in (SUM, DOT):
        summed = summed_axes(node.constants[0], ndim)
    elif node.primitive is MATRIX:
        summed = tuple(as_matrix(*node.constants).axes)
    sizes = []
    for shape, peak in operands:
        lengths = [x if k in summed else 1 for k, x in enumerate(shape, ndim - len(shape))]
        sizes.append(np.broadcast_to(peak, (*lengths, 1)))
    with np.errstate(all="ignore"):
        return Span.of(interval_of(node, [Interval(-x, x) for x in sizes])).peak

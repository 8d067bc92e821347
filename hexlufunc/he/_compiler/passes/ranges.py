"""How large each step's values are: on the examples, and for any input in the ranges."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from math import inf, prod
from typing import TypeAlias

import numpy as np

from hexlufunc.he._base.host import check_memory
from hexlufunc.he._base.types import Array
from hexlufunc.he._compiler.graph import Graph, Node
from hexlufunc.he._compiler.intervals import Interval, Span
from hexlufunc.he._compiler.primitives import SELECT, SUM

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


def check_finite(graph: Graph, seen: Sequence[Span]) -> None:
    for node, span in zip(graph.nodes, seen, strict=True):
        if span.peak == inf:
            raise ValueError(f"For these examples {node} gives values that are not finite.")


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

    def step(number: int, node: Node, xs: list[Interval]) -> Interval:
        found = interval_of(node, xs) if xs else argument_interval(node, ranges[number])
        if node.primitive is SUM and longer > 1:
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
    graph: Graph, ranges: Sequence[Interval], seen: Sequence[Span], longer: float = 1
) -> Graph:
    """Each node gets its span, for arguments in these ranges. `seen` is from `observed`.

    Sums may have `longer` times their terms. Integers keep their proof, however wide it is.
    """
    spans = _intervals(graph, ranges, seen, inf if graph.is_exact else _AFFORDABLE_BITS, longer)
    if any(span.is_observed for span in spans):
        spans = _intervals(graph, ranges, seen, _NARROW_BITS, longer)
    return graph.with_spans(spans)


def slot_peaks(graph: Graph, spans: Sequence[Span]) -> list[float]:
    """The largest size in any slot of each node, junk included. The graph has its layouts.

    Junk is made by the node's own rule, from any slots of its operands.
    """
    peaks: list[float] = []
    for node, span in zip(graph.nodes, spans, strict=True):
        junk = max(peaks[x] for x in node.operands) if node.has_junk else 0
        if node.has_junk and node.primitive is not SELECT:
            sizes = [np.broadcast_to(peaks[x], (*graph.nodes[x].shape, 1)) for x in node.operands]
            with np.errstate(all="ignore"):
                junk = Span.of(interval_of(node, [Interval(-x, x) for x in sizes])).peak
        peaks.append(max(span.peak, junk))
    return peaks

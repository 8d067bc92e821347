"""What a graph of floats may err by, and what it does err by in a rehearsal."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from enum import Enum
from math import inf, log2, sqrt
from typing import NamedTuple

import numpy as np

from hexlufunc.he._base.types import Array
from hexlufunc.he._compiler.graph import Graph, Node
from hexlufunc.he._compiler.intervals import Interval
from hexlufunc.he._compiler.model import Errors
from hexlufunc.he._compiler.passes import errors
from hexlufunc.he._compiler.passes.ranges import Sample
from hexlufunc.he._compiler.plan import MARGIN_BITS, Options
from hexlufunc.he._compiler.primitives import (
    ABSORB,
    ASSUME,
    DESCEND,
    DOT,
    FINISH,
    MULTIPLY,
    RESHAPE,
    SERIES,
    SETTLE,
    Basis,
)
from hexlufunc.he._compiler.rehearsal import Rehearsal

_LINEAR_SHARE, _LEAST_SHARE = 1 / 8, 2**-12  # of a product's size; of its range, for that size
_DOUBLES = 2**-52  # what encoding and decoding lose, as a share of the largest value


class Task(NamedTuple):
    """The nodes of `graph` have their spans. `allowed` has an error for each output.

    `probes` gives inputs from the ranges that are unlike the samples. A function that will run on
    eager arrays has no `ranges`, and no step may be added to it.
    """

    graph: Graph
    samples: Sequence[Sample]
    allowed: Sequence[float]
    options: Options
    ranges: Sequence[Interval] | None = None
    probes: Callable[[], Sequence[Sample]] = tuple
    may_assure: bool = True  # if not, it is no use to pay for all the ranges
    has_own_ranges: bool = True  # if not, they are a guess, and a proof for them is worth less
    margin_bits: int = MARGIN_BITS

    def usual_bits(self) -> float:
        """Those before the point, of the largest result on the samples."""
        return log2(max(1, *(self.graph.nodes[x].seen.peak for x in self.graph.outputs)))


class Data(Enum):
    """What the errors are estimated for, widest first."""

    RANGES = 0
    PROBES = 1
    SAMPLES = 2


def _most_noise(graph: Graph, node: Node, data: Data = Data.SAMPLES) -> float:
    """Or 0. A polynomial of degree d bends within 1 / d**2, and its derivative tells no more.

    Away from the ends a Chebyshev series bends only within sqrt(1 - x**2) / d, by Bernstein's
    inequality. Values stay away if their range says so, or if an alarm watches them.
    """
    if node.primitive is SERIES:
        operand, (coefficients, basis) = graph.nodes[node.operands[0]], node.constants
        most = max(operand.seen.peak, 1) / len(coefficients) ** 2 / 8
        is_seen = basis == Basis.WATCHED and data is Data.SAMPLES
        if basis and (peak := (operand.seen if is_seen else operand.span).peak) < 1:
            return max(most, min(sqrt(1 - peak**2) / len(coefficients), (1 - peak) / 4))
        return most
    has_limits = node.primitive in (ASSUME, ABSORB)
    return float(node.constants[3 if data is Data.RANGES else 2]) if has_limits else 0


def _products(graph: Graph) -> list[int]:
    return [k for k, x in enumerate(graph.nodes) if x.primitive in (MULTIPLY, DOT)]


def _product_limits(graph: Graph, data: Data) -> list[float]:
    """Derivatives tell what becomes of an error only while it is small beside the values.

    Those of one line count together, as a loop's may fade to nothing.
    """
    nodes, sizes = [graph.nodes[k] for k in _products(graph)], defaultdict[str, float](float)
    for x in nodes:
        own = max(x.seen.peak, _LEAST_SHARE * x.span.peak) if data is Data.SAMPLES else x.span.peak
        sizes[x.source] = max(sizes[x.source], own)
    return [_LINEAR_SHARE * sizes[x.source] or inf for x in nodes]


def times(found: Array, factor: float) -> Array:
    """The errors of both orders, if those that the steps add were so many times as large."""
    return np.asarray(found * [[factor], [factor**2]])


def _errors_of_doubles(found: Rehearsal) -> list[Errors]:
    """Those of the encodings and the decodings. They do not fall as the scale rises."""
    graph, added = found.graph, []
    ends = {*range(len(graph.arguments)), *graph.outputs}
    for number, (node, peak) in enumerate(zip(graph.nodes, found.peaks, strict=True)):
        pairs = zip(node.constants, node.primitive.constants, strict=True)
        rows = [np.abs(x).max(initial=0) for x, kind in pairs if kind == "n" and x.ndim]
        noise = _DOUBLES * peak * (number in ends)
        added.append(Errors(noise, plaintext=_DOUBLES * float(max(rows, default=0))))
    return added


class Estimator:
    """Its estimates have a row for each order, and a column for each of `limits`.

    Those are the errors that the nodes of `_watched` may have.
    """

    def __init__(self, task: Task) -> None:
        self._task, self.limits = task, dict[Data, Array]()
        for data in Data:
            bearable = (_most_noise(task.graph, x, data) for x in task.graph.nodes)
            products = _product_limits(task.graph, data) if task.ranges else []
            self.limits[data] = np.array([*task.allowed, *filter(None, bearable), *products])
        self._last: dict[Data, tuple[Array, Array]] = {}

    def _watched(self, graph: Graph) -> list[int]:
        """The results, the operands of steps that bear only so much noise, and the products."""
        operands = (x.operands[0] for x in graph.nodes if _most_noise(graph, x))
        return [*graph.outputs, *operands, *(_products(graph) if self._task.ranges else [])]

    def _estimate(self, graph: Graph, added: Sequence[Errors], data: Data) -> Array:
        task, watched = self._task, self._watched(graph)
        if data is Data.SAMPLES:
            return errors.on_samples(graph, added, task.samples, watched)
        if data is Data.PROBES and (probes := task.probes()):
            return errors.on_samples(graph, added, probes, watched)
        if data is Data.RANGES and task.ranges and graph.is_proved and task.may_assure:
            return errors.in_ranges(graph, added, task.ranges, watched)
        return np.full((2, len(watched)), inf)

    def __call__(self, found: Rehearsal, data: Data) -> Array:
        """On large arrays it scales an earlier answer, if that was for errors in like ratios."""
        pairs = zip(found.graph.nodes, added := found.errors, strict=True)
        sizes = np.array(
            [own for node, own in pairs if node.primitive not in (DESCEND, FINISH, SETTLE)]
        )
        if data in self._last and errors.is_costly(found.graph):
            old, estimate = self._last[data]
            ratios = sizes[old > 0] / old[old > 0]
            if not sizes[old == 0].any() and ratios.max(initial=0) <= 4.1 * ratios.min(initial=inf):
                return times(estimate, ratios.max(initial=0))
        self._last[data] = sizes, self._estimate(found.graph, added, data)
        return self._last[data][1]

    def in_all(self, found: Rehearsal, estimate: Array, scale: float, data: Data) -> Array:
        """Both orders together, and with what doubles lose, unless a rounding is far larger."""
        added, peaks = _errors_of_doubles(found), found.peaks
        pairs = zip(added, found.graph.nodes, strict=True)
        most = max(
            x.noise + x.plaintext * max([1, *(peaks[k] for k in y.operands)]) for x, y in pairs
        )
        if most * scale >= 16 and np.isfinite(estimate).all():
            estimate = np.hypot(estimate, self._estimate(found.graph, added, data))
        return np.asarray(estimate.sum(axis=0))

    def excess(self, estimate: Array, data: Data) -> float:
        """How many times smaller the steps' errors must get, for both orders to fit the limits."""
        first, second = estimate / self.limits[data]
        return float((first / 2 + np.hypot(first / 2, np.sqrt(second))).max())

    def step_at_fault(self, found: Rehearsal) -> Node:
        """The one whose errors weigh the most, found by halving."""
        graph, samples = found.graph, self._task.samples[:8]
        added = list(map(Errors.beside, found.errors, _errors_of_doubles(found)))

        def weight(part: range) -> float:
            own = [x if number in part else Errors() for number, x in enumerate(added)]
            return self.excess(
                errors.on_samples(graph, own, samples, self._watched(graph)), Data.SAMPLES
            )

        suspects = range(len(graph.nodes))
        while (half := len(suspects) // 2) > 0:
            suspects = max(suspects[:half], suspects[half:], key=weight)
        node = graph.nodes[suspects[0]]
        while node.primitive in (DESCEND, FINISH, RESHAPE, SETTLE):  # the user did not write those
            node = graph.nodes[node.operands[0]]
        return node

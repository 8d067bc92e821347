"""The range that each approximation must serve: proved if that is affordable, else observed."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from math import inf, prod
from typing import NamedTuple

import numpy as np
from numpy.random import default_rng  # now, as a lazy import could hang a forked child

from hexlufunc.he._compiler.approximation.ideal import STEP, WITHIN, Function, has_site
from hexlufunc.he._compiler.approximation.series import is_continuous
from hexlufunc.he._compiler.graph import Graph, Node
from hexlufunc.he._compiler.intervals import Interval, Span
from hexlufunc.he._compiler.passes.ranges import Sample, argument_interval, batches, interval_of
from hexlufunc.he._compiler.primitives import DOT, MATRIX, MULTIPLY, SERIES, SUM

FEW_VALUES = 1000  # so few on the samples tell a range badly
_MOST_RESAMPLES, _RESAMPLED_ELEMENTS = 200, 2**24
_AFFORDABLE_WIDTH = 2  # of a proved range, over that of the observed one with its margin
_MOST_GROWTH = 2**10  # of a function's values, from the samples to the end of a margin
_LEAST_FACTOR = 4  # by which a value may come nearer to a pole than on the samples
_PROVED_INTEGERS = 2**20
_SLACK = 2**-7  # of a range's width
GAP_SHARE = 2**-10


class Site(NamedTuple):
    """The range of an operand. Earlier approximations may move it by `slack`, which it includes.

    `gap` is the least size of a value that is not zero, or 0 if there is no such promise.
    """

    low: float
    high: float
    is_observed: bool
    slack: float
    gap: float
    values_seen: int  # on the samples


def _resampled(graph: Graph, samples: Sequence[Sample]) -> list[Sample]:
    """The rows of the samples, drawn again. See Efron, "Bootstrap Methods", 1979."""
    rng, elements = default_rng(0), sum(prod(node.shape) for node in graph.nodes)
    pools = [
        np.concatenate([np.atleast_1d(x) for x in column]) for column in zip(*samples, strict=True)
    ]

    def drawn() -> Iterator[object]:
        for pool, x in zip(pools, samples[0], strict=True):
            yield pool[rng.integers(len(pool) or 1, size=x.shape[:1])]

    count = min(_MOST_RESAMPLES, _RESAMPLED_ELEMENTS // (elements + 1))
    return [list(map(np.asarray, drawn())) for _ in range(count)]


def _finite_spans(graph: Graph, samples: Sequence[Sample], numbers: set[int]) -> dict[int, Span]:
    spans = dict.fromkeys(numbers, Span(inf, -inf))
    with np.errstate(all="ignore"):
        for inputs in batches(graph, samples):
            for number, values in enumerate(graph.plain(inputs)):
                if number in numbers and (finite := values[np.isfinite(values)]).size:
                    spans[number] |= Span.of(Interval.point(finite))
    return spans


def _is_tame(f: Function, start: float, end: float, peak: float) -> bool:
    ends = sorted([start, end])
    return bool(np.abs(f.on(*ends)[1]).max() <= _MOST_GROWTH * peak) and is_continuous(f.at, *ends)


def _way(f: Function | None, start: float, end: float, peak: float) -> float:
    """The share of the way that comes before the function fails or soars. Else it is 1."""
    if f is None or start == end or _is_tame(f, start, end, peak):
        return 1
    found, near, far = 0.0, -50.0, 0.0  # as powers of two
    for _ in range(14):
        if _is_tame(f, start, start + 2 ** (middle := (near + far) / 2) * (end - start), peak):
            found, near = 2**middle, middle
        else:
            far = middle
    return found


def _with_margin(f: Function | None, seen: Span, likely: Span, count: int, peak: float) -> Span:
    """The fewer the values that were seen, the wider. Towards a pole the margin is a factor."""
    width, share = (
        likely.high - likely.low,
        1 if count < 100 else 1 / 2 if count < 100_000 else 1 / 4,
    )
    margin = share * max(width, likely.peak * (1 if count < 100 else 1 / 4)) or 1

    def beyond(start: float, wanted: float) -> float:
        further = start + (wanted - start) * _LEAST_FACTOR / (_LEAST_FACTOR - 1)
        if (way := _way(f, start, further, peak)) == 1:
            return wanted
        room = way * (further - start)
        factor = (1 + width / abs(room)) ** share if room else 1
        return float(start + room * (1 - 1 / min(max(factor, _LEAST_FACTOR), _MOST_GROWTH)))

    return Span(beyond(seen.low, likely.low - margin), beyond(seen.high, likely.high + margin))


def _with_slack(f: Function | None, start: float, more: float, peak: float) -> float:
    way = _way(f, start, start + 4 * more, peak)
    return start + more * way


def clamped(x: Interval, site: Site) -> Interval:
    low, high = np.fmax(x.low, site.low), np.fmin(x.high, site.high)
    return Interval(np.minimum(low, site.high), np.maximum(high, site.low))


def bounds_step(
    ranges: Sequence[Interval], site_of: Callable[[int, Node, Interval], Site]
) -> Callable[[int, Node, list[Interval]], Interval]:
    """For a walk that gives each node's interval, as long as the alarm stays quiet."""

    def step(number: int, node: Node, xs: list[Interval]) -> Interval:
        if not xs:
            return argument_interval(node, ranges[number])
        return interval_of(
            node, [clamped(xs[0], site_of(number, node, xs[0]))] if has_site(node.primitive) else xs
        )

    return step


class Survey:
    """`sites` has one for each step that needs it, and `spans` one for each node.

    `given` tells for each argument whether its range is the user's.
    """

    def __init__(
        self,
        graph: Graph,
        samples: Sequence[Sample],
        ranges: Sequence[Interval],
        given: Sequence[bool],
        gap: float | None,
    ) -> None:
        self._graph, self._count, self._gap = graph, len(samples), gap
        nodes, self.sites = graph.nodes, dict[int, Site]()
        operands = {x.operands[0] for x in nodes if has_site(x.primitive)}
        rare = {x for x in operands if prod(nodes[x].shape) * len(samples) < FEW_VALUES}
        self._drawn = _finite_spans(graph, _resampled(graph, samples), rare) if rare else {}
        # An interval is about tight after few products and no sum.
        self._products, self._is_given, self._is_rough = list[float](), list[bool](), list[bool]()
        for number, node in enumerate(nodes):
            own = (
                inf
                if node.primitive in (SUM, DOT, MATRIX)
                else node.primitive in (MULTIPLY, SERIES)
            )
            self._products.append(own + max((self._products[x] for x in node.operands), default=0))
            self._is_given.append(
                all(self._is_given[x] for x in node.operands) if node.operands else given[number]
            )
            self._is_rough.append(
                has_site(node.primitive) or any(self._is_rough[x] for x in node.operands)
            )
        with np.errstate(all="ignore"):
            self.spans = list(map(Span.of, graph.walk(bounds_step(ranges, self._site))))

    def _is_affordable(self, node: Node, f: Function | None, proved: Span, observed: Span) -> bool:
        operand = node.operands[0]
        is_tight = self._products[operand] <= 2
        if is_tight and self._is_given[operand] and proved.peak < inf:
            return True
        if f is None and self._graph.nodes[operand].kind == "i" and proved.peak <= _PROVED_INTEGERS:
            return is_tight or proved.peak <= 16 * observed.peak
        most = (16 if is_tight else _AFFORDABLE_WIDTH) * (observed.high - observed.low)
        if not proved.high - proved.low <= most:
            return False
        # A function is dear near the end of its domain, so go there only if the samples do.
        ends = zip(self._graph.nodes[operand].seen[:2], proved[:2], strict=True)
        return f is None or all(
            x == y or _is_tame(f, x, y + (y - x) / 32, node.seen.peak) for x, y in ends
        )

    def _site(self, number: int, node: Node, interval: Interval) -> Site:
        operand, proved = self._graph.nodes[node.operands[0]], Span.of(interval)
        if -(2**-40) * proved.high < proved.low < 0 <= operand.seen.low:  # a rounding of the bound
            proved = proved._replace(low=0)
        f = node.primitive.plain if isinstance(node.primitive.plain, Function) else None
        count, seen, peak = prod(operand.shape) * self._count, operand.seen, node.seen.peak
        observed = _with_margin(
            f, seen, seen | self._drawn.get(node.operands[0], seen), count, peak
        )
        is_observed = not self._is_affordable(node, f, proved, observed)
        low, high = (
            (max(proved.low, observed.low), min(proved.high, observed.high))
            if is_observed
            else proved[:2]
        )
        width = high - low or abs(high) or 1
        gap = (
            1
            if operand.kind == "i"
            else (self._gap or GAP_SHARE * width) * (node.primitive is STEP)
        )
        # A value at a proved end must not raise the alarm by its noise.
        more = _SLACK * width * (self._is_rough[node.operands[0]] or is_observed or low == high)
        peak = 0 if f is None else float(np.abs(f.on(low, high)[1]).max())
        ends = _with_slack(f, low, -more, peak), _with_slack(f, high, more, peak)
        slack = (
            max(min(low - ends[0], ends[1] - high), 2**-24 * width)
            * self._is_rough[node.operands[0]]
        )
        slack = min(slack, gap / 8) if node.primitive is STEP else slack
        return self.sites.setdefault(number, Site(*ends, is_observed, slack, gap, count))


def is_ideal(graph: Graph) -> bool:
    """Whether it has a step that cannot be lowered."""
    return any(has_site(x.primitive) or x.primitive is WITHIN for x in graph.nodes)

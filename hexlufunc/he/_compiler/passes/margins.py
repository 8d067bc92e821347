"""How far beyond its examples a function can go, and where its polynomials need it to stay."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import prod
from typing import NamedTuple

from hexlufunc.he._compiler.graph import Graph
from hexlufunc.he._compiler.intervals import Span
from hexlufunc.he._compiler.passes.ranges import Sample, observed

_SLACK = 2**-20  # of a domain's width, for the roundings on the way to it
_MOST_GROWTH = 2**30  # of any step, from the examples to the stretched ones
_LEAST_SHARE_BITS = -32.0
_SEARCH_WORK, _NODE_WORK = 2**27, 2**12  # in elements; a large graph gets a coarser answer


class Domain(NamedTuple):
    """A polynomial or a table serves the values of this node only within these ends."""

    node: int
    low: float
    high: float
    source: str
    cure: str
    what: str

    def holds(self, spans: Sequence[Span]) -> bool:
        span, slack = spans[self.node], _SLACK * (self.high - self.low)
        return self.low - slack <= span.low and span.high <= self.high + slack

    def left_by(self, spans: Sequence[Span]) -> str:
        span = spans[self.node]
        return (
            f"the {self.what} at {self.source} values from {span.low:.7g} to {span.high:.7g}, "
            f"which leave its domain [{self.low:.7g}, {self.high:.7g}]. {self.cure}"
        )


def is_tame(
    spans: Sequence[Span], seen: Sequence[Span], domains: Sequence[Domain], growth: float
) -> bool:
    """Whether they stay in the domains that the samples do, and grow at most so many times."""
    pairs = zip(spans, seen, strict=True)
    is_bounded = all(x.peak <= growth * max(y.peak, 1) for x, y in pairs)
    return is_bounded and all(x.holds(spans) or not x.holds(seen) for x in domains)


def share_of_margin(
    graph: Graph,
    domains: Sequence[Domain],
    seen: Sequence[Span],
    stretched: Callable[[float], Sequence[Sample]],
) -> float:
    """The largest share at which the stretched examples leave no domain, and do not run away."""

    def serves(share: float) -> bool:
        return is_tame(observed(graph, stretched(share)), seen, domains, _MOST_GROWTH)

    if serves(1):
        return 1
    work = len(stretched(0)) * sum(prod(node.shape) + _NODE_WORK for node in graph.nodes)
    found, low, high = 0.0, _LEAST_SHARE_BITS, 0.0
    for _ in range(min(max(_SEARCH_WORK // work, 5), 26)):
        if serves(2 ** (middle := (low + high) / 2)):
            found, low = 2**middle, middle
        else:
            high = middle
    return found

"""How far beyond its examples a function can go, and where its polynomials need it to stay."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from hexlufunc.he._compiler.graph import Graph
from hexlufunc.he._compiler.intervals import Span
from hexlufunc.he._compiler.passes.ranges import Sample, observed

_SLACK = 2**-20  # of a domain's width, for the roundings on the way to it
_MOST_GROWTH = 2**30  # of any step, from the examples to the stretched ones


class Domain(NamedTuple):
    """A polynomial is meant for the values of this node only while they are within these ends."""

    node: int
    low: float
    high: float
    source: str

    def holds(self, spans: Sequence[Span]) -> bool:
        span, slack = spans[self.node], _SLACK * (self.high - self.low)
        return self.low - slack <= span.low and span.high <= self.high + slack

    def left_by(self, spans: Sequence[Span]) -> str:
        span = spans[self.node]
        return (
            f"the polynomial at {self.source} values from {span.low:.4g} to {span.high:.4g}, which "
            f"leave its domain [{self.low:.4g}, {self.high:.4g}]"
        )


def share_of_margin(
    graph: Graph,
    domains: Sequence[Domain],
    seen: Sequence[Span],
    stretched: Callable[[float], Sequence[Sample]],
) -> float:
    """The largest share at which the stretched examples leave no domain, and do not run away."""
    kept = [domain for domain in domains if domain.holds(seen)]
    for share in (1, 1 / 2, 1 / 4, 1 / 8, 1 / 16):
        spans = observed(graph, stretched(share))
        is_tame = all(
            x.peak <= _MOST_GROWTH * max(y.peak, 1) for x, y in zip(spans, seen, strict=True)
        )
        if is_tame and all(domain.holds(spans) for domain in kept):
            return share
    return 0

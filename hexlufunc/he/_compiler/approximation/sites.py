"""The range that each approximation must serve: proved if that is affordable, else observed."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from math import inf, prod
from typing import NamedTuple

import numpy as np
from numpy.random import default_rng  # now, as a lazy import could hang a forked child

from hexlufunc.he._base.types import Array
from hexlufunc.he._base.warning import warn_caller
from hexlufunc.he._compiler.approximation.ideal import RAMP, STEP, WITHIN, Function, has_site
from hexlufunc.he._compiler.approximation.series import is_continuous
from hexlufunc.he._compiler.graph import Graph, Node
from hexlufunc.he._compiler.intervals import Interval, Span
from hexlufunc.he._compiler.passes.ranges import Sample, argument_interval, batches, interval_of
from hexlufunc.he._compiler.primitives import DOT, MATRIX, MULTIPLY, SERIES, SUM

FEW_VALUES = 1000  # so few on the samples tell a range badly
_MOST_RESAMPLES, _RESAMPLED_ELEMENTS = 200, 2**24
_AFFORDABLE_WIDTH = 2  # of a proved range, over that of the observed one with its margin
_WIDTH_FOR_A_PROOF = 16  # the same, where a proof is worth more
_MOST_GROWTH = 2**10  # of a function's values, from the samples to the end of a margin
_LEAST_FACTOR = 4  # by which a value may come nearer to a pole than on the samples
_PROVED_INTEGERS = 2**20
_SLACK = 2**-7  # of a range's width
_GAP_SHARE, _LEAST_GAP_SHARE = 2**-10, 2**-22  # of a range's width
_MOST_IN_THE_GAP, _LONGEST_ROW = 0.01, 32  # of the rows of differences on the samples
_MIXED, _COLUMN_VALUES = 16, 32  # the ratio of the columns' sizes; the fewest values that tell one
_KEPT_VALUES = 2**20


class Site(NamedTuple):
    """The range of an operand. Earlier approximations may move it by `slack`, which it includes.

    `gap` is the least size of a value that is not zero, or 0 if there is no such promise. It and
    the range are for the operand over its `units`.
    """

    low: float
    high: float
    is_observed: bool
    slack: float
    gap: float
    units: Array
    values: Array  # on the first samples, along a last axis
    values_seen: int  # on all of them
    proved_ends: tuple[bool, bool]
    quiet: tuple[float, float]  # where an alarm must not sound: all but half of each margin
    is_idle: bool  # a ramp whose operand cannot be negative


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


def _values(graph: Graph, samples: Sequence[Sample], numbers: set[int]) -> dict[int, Array]:
    """Those of these nodes, with a last axis for as many of the samples as are worth keeping."""
    found: dict[int, list[Array]] = {number: [] for number in numbers}
    with np.errstate(all="ignore"):
        for inputs in batches(graph, samples):
            for number, values in enumerate(graph.plain(inputs)):
                if number in numbers and sum(x.size for x in found[number]) < _KEPT_VALUES:
                    found[number].append(values)
            if all(sum(x.size for x in parts) >= _KEPT_VALUES for parts in found.values()):
                break
    return {number: np.concatenate(parts, axis=-1) for number, parts in found.items() if parts}


def _span(values: Array) -> Span:
    finite = values[np.isfinite(values)] * 1.0
    return Span(float(finite.min(initial=inf)), float(finite.max(initial=-inf)))


def _narrowed(node: Node, widths: Array, values: Array) -> Array:
    """The default gaps: a share of the widths, or less if the samples lie that near to zero."""
    shares = np.abs(values / widths[..., None])
    shares = shares[shares > 2**-44]  # less is a rounding of a tie
    if (unclear := np.mean(shares < _LEAST_GAP_SHARE) if shares.size else 0) > _MOST_IN_THE_GAP:
        warn_caller(
            f"The comparison at {node.source} cannot tell {unclear:.0%} of the differences on the "
            "examples, as they are tiny beside its range. Pass a range for each column, as "
            "ranges=(lows, highs), or pass gap=."
        )
        return np.asarray(_LEAST_GAP_SHARE * widths)
    # One comparison of a row may spoil its result, as in a tree.
    in_a_row = min(node.shape[-1], _LONGEST_ROW) if len(node.shape) > 1 else 1
    shares = np.append(shares[shares >= _LEAST_GAP_SHARE], _GAP_SHARE)
    near = np.quantile(shares, _MOST_IN_THE_GAP / max(in_a_row, 1), method="lower")
    return np.asarray(
        widths * (max(near / 4, _LEAST_GAP_SHARE) if near < _GAP_SHARE else _GAP_SHARE)
    )


def _by_columns(site: Site) -> Site:
    """Columns that differ much in size on the samples get their own units, under the alarm."""
    sizes = np.abs(site.values).max((*range(site.values.ndim - 2), -1), initial=0)
    is_known = 0 < _COLUMN_VALUES * sizes.size <= site.values.size == site.values_seen
    if not (is_known and 0 < _MIXED * sizes.min() < sizes.max()):
        return site
    size, most = float(sizes.max()), 4 * float(sizes.max())
    site = site._replace(low=-most, high=most, quiet=(-3 * size, 3 * size))
    return site._replace(is_observed=True, units=np.maximum(sizes / size, _LEAST_GAP_SHARE))


def _is_sound(f: Function, span: Span) -> bool:
    """Whether it has no pole and no jump there. It may be very steep at an end."""
    more = (span.high - span.low) * 2**-12
    return bool(np.isfinite(f.on(span.low, span.high)[1]).all()) and is_continuous(
        f.at, span.low + more, span.high - more
    )


def _is_tame(f: Function, start: float, end: float, peak: float) -> bool:
    ends = sorted([start, end])
    return bool(np.abs(f.on(*ends)[1]).max() <= _MOST_GROWTH * (peak or 1)) and is_continuous(
        f.at, *ends
    )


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


class _Origin(NamedTuple):
    """What a node's interval rests on."""

    products: float  # on the longest way to it; a sum or a choice counts as very many
    is_given: bool  # all its arguments have the user's own ranges
    is_approximate: bool

    @property
    def is_tight(self) -> bool:
        return self.products <= 2


def _origins(graph: Graph, given: Sequence[bool]) -> list[_Origin]:
    def step(number: int, node: Node, xs: list[_Origin]) -> _Origin:
        if not xs:
            return _Origin(0, given[number], False)
        is_loose = node.primitive in (SUM, DOT, MATRIX, WITHIN)
        own = inf if is_loose else node.primitive in (MULTIPLY, SERIES)
        return _Origin(
            own + max(x.products for x in xs),
            all(x.is_given for x in xs),
            has_site(node.primitive) or any(x.is_approximate for x in xs),
        )

    return list(graph.walk(step))


def _compressed(values: Array) -> Array:
    for axis in range(values.ndim):
        values = values if np.ptp(values, axis).any() else values.take([0], axis)
    return values


class Survey:
    """`sites` has one for each step that needs it, and `spans` one for each node.

    `given` tells for each argument whether its range is the user's. If it `prefers_proofs`, it
    pays for far wider ranges before it lets observed ones stand in.
    """

    def __init__(
        self,
        graph: Graph,
        samples: Sequence[Sample],
        ranges: Sequence[Interval],
        given: Sequence[bool],
        gap: float | None,
        prefers_proofs: bool = False,
    ) -> None:
        self._prefers_proofs = prefers_proofs
        self._graph, self._ranges, self._count, self._gap = graph, ranges, len(samples), gap
        nodes, self.sites = graph.nodes, dict[int, Site]()
        operands = {x.operands[0] for x in nodes if has_site(x.primitive)}
        rare = {x for x in operands if prod(nodes[x].shape) * len(samples) < FEW_VALUES}
        self._values = _values(graph, samples, operands)
        self._drawn = _values(graph, _resampled(graph, samples), rare) if rare else {}
        self._origins = _origins(graph, given)
        with np.errstate(all="ignore"):
            self.spans = list(map(Span.of, graph.walk(bounds_step(ranges, self._site))))

    def _reached(self, operand: int) -> Span:
        """On the samples, and on corners of the ranges."""
        rng, shapes = default_rng(0), [x.shape for x in self._graph.arguments]
        corners = [
            [
                np.where(rng.random(y) < share, x.high, x.low)
                for x, y in zip(self._ranges, shapes, strict=True)
            ]
            for share in (0, 1, *[1 / 2] * 6)
        ]
        return (
            _span(_values(self._graph, corners, {operand})[operand])
            | self._graph.nodes[operand].seen
        )

    def _is_affordable(self, node: Node, f: Function | None, proved: Span, observed: Span) -> bool:
        operand, origin = self._graph.nodes[node.operands[0]], self._origins[node.operands[0]]
        # A pole that the inputs can reach must be refused, but not one that only the interval has.
        if (origin.is_tight and origin.is_given and proved.peak < inf) and (
            f is None or _is_sound(f, proved) or not _is_sound(f, self._reached(node.operands[0]))
        ):
            return True
        if f is None and operand.kind == "i" and proved.peak <= _PROVED_INTEGERS:
            return True
        most = _WIDTH_FOR_A_PROOF if origin.is_tight or self._prefers_proofs else _AFFORDABLE_WIDTH
        if not proved.high - proved.low <= most * (observed.high - observed.low):
            return False
        # A function is dear near the end of its domain, so go there only if the samples do.
        ends = zip(operand.seen[:2], proved[:2], strict=True)
        return f is None or all(
            x == y or _is_tame(f, x, y + (y - x) / 32, node.seen.peak) for x, y in ends
        )

    def _with_gap(self, site: Site, node: Node, interval: Interval) -> Site:
        """For a comparison. Elements whose proved ranges differ much get their own units."""
        is_float = self._graph.nodes[node.operands[0]].kind != "i"
        is_guessed = site.is_observed or not self._origins[node.operands[0]].is_given
        if is_float and is_guessed and node.shape and (own := _by_columns(site)) is not site:
            widths = (own.high - own.low) * own.units
            gap = self._gap or (_narrowed(node, widths, own.values) / own.units).min()
            return own._replace(slack=min(own.slack, gap * own.units.min() / 8), gap=float(gap))
        low, high, _ = clamped(interval, site)
        sizes = np.maximum(-low, high)[..., 0]
        is_mixed = not site.is_observed and sizes.size and 0 < 4 * sizes.min() < sizes.max()
        units = _compressed(sizes / sizes.max()) if is_mixed else np.ones(())
        if self._graph.nodes[node.operands[0]].kind == "i":
            gaps = np.ones(())
        else:
            widths = (high - low)[..., 0] if is_mixed else np.array(site.high - site.low)
            gaps = (
                np.array(self._gap)
                if self._gap
                else _narrowed(node, widths, self._values[node.operands[0]])
            )
        distances = (
            np.maximum(low, -high)[..., 0] if is_mixed else 0
        )  # of those that cannot be zero
        gap = float((np.maximum(gaps, distances) / units).min())
        if is_mixed:
            site = site._replace(low=-(size := float(sizes.max())), high=size, quiet=(-size, size))
        slack = min(site.slack, gap * float(units.min()) / 8)
        return site._replace(slack=slack, gap=gap, units=units)

    def _site(self, number: int, node: Node, interval: Interval) -> Site:
        operand, proved = self._graph.nodes[place := node.operands[0]], Span.of(interval)
        if -(2**-40) * proved.high < proved.low < 0 <= operand.seen.low:  # a rounding of the bound
            proved = proved._replace(low=0)
        f = node.primitive.plain if isinstance(node.primitive.plain, Function) else None
        count, seen = prod(operand.shape) * self._count, operand.seen
        likely = seen | _span(self._drawn[place]) if place in self._drawn else seen
        observed = _with_margin(f, seen, likely, count, node.seen.peak)
        low, high, _ = proved
        is_idle = node.primitive is RAMP and low >= 0
        if is_observed := not (is_idle or self._is_affordable(node, f, proved, observed)):
            low, high = max(low, observed.low), min(high, observed.high)
        width, is_approximate = high - low or abs(high) or 1, self._origins[place].is_approximate
        ends, slack = (low, high), 0.0
        # Else the noise at an end raises the alarm, or a ramp's high degree swells it.
        if is_approximate or is_observed or low == high or node.primitive is RAMP:
            peak = 0 if f is None else float(np.abs(f.on(low, high)[1]).max())
            ends = (
                _with_slack(f, low, -_SLACK * width, peak),
                _with_slack(f, high, _SLACK * width, peak),
            )
        if is_approximate and not is_idle:
            slack = max(min(low - ends[0], ends[1] - high), 2**-24 * width)
        is_proved = low == proved.low, high == proved.high
        spare = min(low - likely.low, 0) / 2, max(high - likely.high, 0) / 2
        start, end = (x - y * (not z) for x, y, z in zip(ends, spare, is_proved, strict=True))
        site = Site(
            *ends,
            is_observed,
            slack,
            float(operand.kind == "i"),
            np.ones(()),
            self._values[place],
            count,
            is_proved,
            (start, end),
            is_idle,
        )
        self.sites[number] = (
            self._with_gap(site, node, interval) if node.primitive is STEP else site
        )
        return self.sites[number]


def is_ideal(graph: Graph) -> bool:
    """Whether it has a step that cannot be lowered."""
    return any(has_site(x.primitive) or x.primitive is WITHIN for x in graph.nodes)

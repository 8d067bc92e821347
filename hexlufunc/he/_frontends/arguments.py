"""The range of each argument of a program: as it is given, or from the examples with a margin."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import partial
from math import ceil, floor, inf, log2
from typing import Any

import numpy as np
from numpy.random import default_rng  # now, as a lazy import could hang a forked child

from hexlufunc.he._base.types import Array
from hexlufunc.he._base.warning import warn_caller
from hexlufunc.he._compiler.approximation.ideal import STEP
from hexlufunc.he._compiler.graph import Graph
from hexlufunc.he._compiler.intervals import Interval, Span
from hexlufunc.he._compiler.passes.margins import is_tame, share_of_margin
from hexlufunc.he._compiler.passes.ranges import Sample, finite, observed
from hexlufunc.he._frontends.signature import Argument, as_numbers
from hexlufunc.he._frontends.tracing import Trace

_ANY = np.array(np.inf)
_MOST_PROBE_GROWTH = 2**64
_DRAWS_FOR_A_PLACEHOLDER = 4


def checked_samples(examples: Sequence[Array], samples: Iterable[Any] | None) -> list[Sample]:
    """The examples, and then each sample in their dtypes. One argument needs no tuple."""
    forms, found = [Argument(x.shape, x.dtype, -_ANY, _ANY) for x in examples], [examples]
    for number, sample in enumerate(() if samples is None else samples):
        is_wrapped = isinstance(sample, tuple | list) and len(sample) == len(examples)
        if len(examples) == 1 and not (is_wrapped and np.shape(sample[0]) == examples[0].shape):
            sample = [sample]
        elif not is_wrapped:
            raise ValueError(
                f"Sample {number} must be a tuple of {len(examples)}, like the examples."
            )
        if len(examples) == 1 and examples[0].ndim and np.shape(sample[0]) == examples[0].shape[1:]:
            raise ValueError(
                f"Sample {number} is one row, and each sample needs the example's shape, "
                f"{examples[0].shape}. Pass a list of such arrays, as in samples=[data]."
            )
        pairs = enumerate(zip(forms, sample, strict=True))
        found.append([x.checked(y, f"argument {k} in sample {number}", "") for k, (x, y) in pairs])
    return found


def _given(example: Array, ends: Any, place: int) -> Argument:
    try:
        low, high = (np.array(as_numbers(x), float) for x in ends)
        fits = np.broadcast_shapes(low.shape, high.shape, example.shape) == example.shape
    except (TypeError, ValueError):
        fits = False
    if not (fits and (low <= high).all()):
        raise ValueError(
            f"The range of argument {place} must be (low, high), with low <= high. Both are finite "
            f"numbers, or arrays that broadcast to the shape {example.shape}. For a range for "
            "each column, pass (lows, highs)."
        )
    return Argument(example.shape, example.dtype, low, high)


def one_for_each(ranges: Any, count: int) -> Sequence[Any]:
    if ranges is None:
        return [None] * count
    listed = list(ranges) if isinstance(ranges, Iterable) else []
    is_list_of_pairs = isinstance(ranges, list) and all(isinstance(x, tuple) for x in listed)
    if len(listed) == 2 and not is_list_of_pairs and (count == 1 or all(map(np.isscalar, listed))):
        return [listed] * count
    if len(listed) != count:
        raise ValueError(
            f"ranges= needs a pair (low, high), or None, for each argument, and there are {count}. "
            "For a range for each column, the pair is (lows, highs)."
        )
    return listed


def _extent(values: Iterable[Array]) -> Span:
    parts = [
        y for x in values if x.size for y in ([x.real, x.imag] if x.dtype.kind == "c" else [x])
    ]
    lows, highs = [float(x.min()) for x in parts], [float(x.max()) for x in parts]
    return Span(min(lows, default=0), max(highs, default=0))


def _widened(extent: Span, below: float, above: float) -> Span:
    """By these shares of half its width or size, but not across zero. Round ends hide the data."""
    low, high, _ = extent
    if not extent.peak:
        return Span(-1, 1)

    def beyond(end: float, share: float) -> float:
        if not 0 < (margin := share * max(high / 2 - low / 2, extent.peak / 2)) < 2**1000:
            return end
        unit = 2.0 ** max(floor(log2(margin)) - 1, -1074)
        return ceil((end + margin) / unit) * unit

    least, most = -beyond(-low, below), beyond(high, above)
    return Span(max(0.0, least) if low >= 0 else least, min(0.0, most) if high <= 0 else most)


def _stretched(values: Array, old: Span, new: Span) -> Array:
    """So that the ends of the one go to those of the other."""
    offset = 1 + 1j if values.dtype.kind == "c" else 1
    if old.low == old.high:
        return np.full(values.shape, offset * max(new[:2], key=abs))
    factor = (new.high - new.low) / (old.high - old.low)
    return (values - offset * old.low) * factor + offset * new.low


def _corners(arguments: Sequence[Argument]) -> list[Sample]:
    """All values at their lower ends, and all at their upper ones."""
    lows, highs = zip(*((x.low, x.high) for x in arguments), strict=True)
    return [
        [np.full(x.shape, end) for x, end in zip(arguments, ends, strict=True)]
        for ends in (lows, highs)
    ]


def random_input(arguments: Sequence[Argument], seed: int) -> Sample:
    rng = default_rng(seed)
    return [np.asarray(rng.uniform(x.low, x.high, x.shape)) for x in arguments]


def for_placeholders(
    samples: Sequence[Sample], arguments: Sequence[Argument], given: Sequence[bool]
) -> list[Sample]:
    """Further samples, if an argument has a given range but only one value, as `np.zeros` has."""

    def is_placeholder(k: int) -> bool:
        first, ends = samples[0][k], arguments[k]
        is_free = given[k] and first.size and (ends.low < ends.high).any()
        return bool(is_free) and all((x[k] == first.flat[0]).all() for x in samples)

    if not (places := set(filter(is_placeholder, range(len(arguments))))):
        return []

    def sample(seed: int) -> Sample:
        pairs = enumerate(zip(samples[0], random_input(arguments, seed), strict=True))
        return [drawn.astype(x.dtype) if k in places else x for k, (x, drawn) in pairs]

    return list(map(sample, range(_DRAWS_FOR_A_PLACEHOLDER)))


def probes(found: Trace, samples: Sequence[Sample], arguments: Sequence[Argument]) -> list[Sample]:
    """Corners of the ranges and a point within: those for which the function makes sense."""
    inside, seen = random_input(arguments, 0), observed(found.graph, samples)
    pairs = zip(inside, arguments, strict=True)
    corner = [np.where(2 * x > ends.low + ends.high, ends.high, ends.low) for x, ends in pairs]
    serves = partial(is_tame, seen=seen, domains=found.domains, growth=_MOST_PROBE_GROWTH)
    return [x for x in (*_corners(arguments), corner, inside) if serves(observed(found.graph, [x]))]


def with_small_results(
    graph: Graph, inputs: Sequence[Sample], sizes: Sequence[float]
) -> list[Sample]:
    """Those of the inputs for which no result is above its size."""

    def is_small(sample: Sample) -> bool:
        pairs = zip(graph.results(observed(graph, [sample])), sizes, strict=True)
        return all(span.peak <= size for span, size in pairs)

    return list(filter(is_small, inputs))


def _with_margins(
    found: Trace, samples: Sequence[Sample], seen: Sequence[Span], places: Sequence[int]
) -> dict[int, Span]:
    """The ranges of these arguments. A margin is cut back on a side where that is needed."""
    extents = {k: _extent(x[k] for x in samples) for k in places}

    def stretched(below: float, above: float) -> list[Sample]:
        ends = {k: (old, _widened(old, below, above)) for k, old in extents.items()}
        return [
            [_stretched(x, *ends[k]) if k in ends else x for k, x in enumerate(y)] for y in samples
        ]

    # A stretch changes what is compared, so the steps after a comparison tell nothing of it.
    follows: Iterable[bool] = found.graph.walk(
        lambda _, node, xs: node.primitive is STEP or any(xs)
    )
    seen = [Span(-inf, inf) if flag else span for span, flag in zip(seen, follows, strict=True)]
    largest = partial(share_of_margin, found.graph, found.domains, seen)
    below = above = largest(lambda share: stretched(share, share))
    if below < 1:
        below = max(below, largest(lambda share: stretched(share, above)))
        above = max(above, largest(lambda share: stretched(below, share)))
    return {k: _widened(extent, below, above) for k, extent in extents.items()}


def chosen_arguments(
    found: Trace, samples: Sequence[Sample], ranges: Sequence[Any]
) -> list[Argument]:
    """There is a range for each argument, or None."""
    examples = samples[0]
    listed = enumerate(zip(examples, ranges, strict=True))
    known = {k: _given(x, ends, k) for k, (x, ends) in listed if ends is not None}
    for number, sample in enumerate(samples):
        for k, argument in known.items():
            name = f"argument {k} in {f'sample {number - 1}' if number else 'the examples'}"
            argument.checked(sample[k], name, "Widen the range, or pass values within it.")
    seen = observed(found.graph, samples)
    for domain in found.domains:
        if not domain.holds(seen):
            raise ValueError(f"The examples give {domain.left_by(seen)}.")
    seen = finite(found.graph, seen)
    if places := [k for k in range(len(examples)) if k not in known]:
        for k, (low, high, _) in _with_margins(found, samples, seen, places).items():
            ends = (ceil(low), floor(high)) if examples[k].dtype.kind == "i" else (low, high)
            known[k] = _given(examples[k], np.array(ends, float), k)
    arguments = [known[k] for k in range(len(examples))]
    if found.domains and not places:
        spans = observed(found.graph, _corners(arguments))
        for domain in [x for x in found.domains if not x.holds(spans)][:1]:
            warn_caller(
                f"The ends of the ranges give {domain.left_by(spans)}, or narrow the ranges."
            )
    return arguments


def bounds_of(argument: Argument) -> Interval:
    if argument.dtype.kind != "c":
        return Interval(argument.low, argument.high)
    radius = np.sqrt(2) * np.maximum(-argument.low, argument.high)
    return Interval(-radius, radius, is_disc=True)

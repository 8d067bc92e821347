"""The range of each argument of a program: as it is given, or from the examples with a margin."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from math import ceil, floor, log2
from typing import Any

import numpy as np

from hexlufunc.he._base.types import Array
from hexlufunc.he._base.warning import warn_caller
from hexlufunc.he._compiler.intervals import Interval, Span
from hexlufunc.he._compiler.passes.margins import share_of_margin
from hexlufunc.he._compiler.passes.ranges import Sample, check_finite, observed
from hexlufunc.he._frontends.signature import Argument, as_numbers
from hexlufunc.he._frontends.tracing import Trace

_ANY = np.array(np.inf)


def checked_samples(examples: Sequence[Array], samples: Iterable[Any]) -> list[Sample]:
    """The examples, and then each sample in their dtypes. One argument needs no tuple."""
    forms, found = [Argument(x.shape, x.dtype, -_ANY, _ANY) for x in examples], [examples]
    for number, sample in enumerate(samples):
        is_wrapped = isinstance(sample, tuple | list) and len(sample) == len(examples)
        if len(examples) == 1 and not (is_wrapped and np.shape(sample[0]) == examples[0].shape):
            sample = [sample]
        elif not is_wrapped:
            raise ValueError(
                f"Sample {number} must be a tuple of {len(examples)}, like the examples."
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
            f"numbers, or arrays that broadcast to the shape {example.shape}."
        )
    return Argument(example.shape, example.dtype, low, high)


def _one_for_each(ranges: Any, count: int) -> Sequence[Any]:
    if ranges is None:
        return [None] * count
    listed = list(ranges) if isinstance(ranges, Iterable) else []
    if len(listed) == 2 and (count == 1 or all(map(np.isscalar, listed))):
        return [listed] * count
    if len(listed) != count:
        raise ValueError(
            f"ranges= needs a pair (low, high), or None, for each of {count} arguments."
        )
    return listed


def _extent(values: Iterable[Array]) -> Span:
    parts = [
        y for x in values if x.size for y in ([x.real, x.imag] if x.dtype.kind == "c" else [x])
    ]
    lows, highs = [float(x.min()) for x in parts], [float(x.max()) for x in parts]
    return Span(min(lows, default=0), max(highs, default=0))


def _widened(extent: Span, share: float) -> Span:
    """By half its width or size on each side, but not across zero. Round ends hide the data."""
    low, high, _ = extent
    if not extent.peak:
        return Span(-1, 1)
    if not (margin := share * max(high / 2 - low / 2, extent.peak / 2)):
        return extent
    unit = 2.0 ** max(floor(log2(margin)) - 1, -1074)
    least, most = floor((low - margin) / unit) * unit, ceil((high + margin) / unit) * unit
    return Span(max(least, 0) if low >= 0 else least, min(most, 0) if high <= 0 else most)


def _stretched(values: Array, old: Span, new: Span) -> Array:
    """So that the ends of the one go to those of the other."""
    offset = 1 + 1j if values.dtype.kind == "c" else 1
    if old.low == old.high:
        return np.full(values.shape, offset * max(new[:2], key=abs))
    return (values - offset * old.low) * (
        (new.high - new.low) / (old.high - old.low)
    ) + offset * new.low


def _warn_of_corners(found: Trace, arguments: Sequence[Argument]) -> None:
    corners = [
        [np.full(x.shape, getattr(x, end), x.dtype) for x in arguments] for end in ("low", "high")
    ]
    spans = observed(found.graph, corners)
    for domain in found.domains:
        if not domain.holds(spans):
            warn_caller(
                f"The ends of the ranges give {domain.left_by(spans)}. If the data can come near "
                "them, make it for a wider domain, or narrow the ranges."
            )


def chosen_arguments(found: Trace, samples: Sequence[Sample], ranges: Any) -> list[Argument]:
    """A margin is cut back where the function cannot take it."""
    examples, graph = samples[0], found.graph
    listed = enumerate(zip(examples, _one_for_each(ranges, len(examples)), strict=True))
    given = {k: _given(x, ends, k) for k, (x, ends) in listed if ends is not None}
    for number, sample in enumerate(samples):
        for k, argument in given.items():
            name = f"argument {k} in {f'sample {number - 1}' if number else 'the examples'}"
            argument.checked(sample[k], name, "Widen the range, or pass values within it.")
    check_finite(graph, seen := observed(graph, samples))
    for domain in found.domains:
        if not domain.holds(seen):
            raise ValueError(f"The examples give {domain.left_by(seen)}. Make it for a wider one.")
    extents = {k: _extent(x[k] for x in samples) for k in range(len(examples)) if k not in given}

    def stretched(share: float) -> list[Sample]:
        ends = {k: (old, _widened(old, share)) for k, old in extents.items()}
        return [
            [_stretched(x, *ends[k]) if k in ends else x for k, x in enumerate(y)] for y in samples
        ]

    share, arguments = share_of_margin(graph, found.domains, seen, stretched) if extents else 1, []
    for k, x in enumerate(examples):
        if k in extents:
            low, high, _ = _widened(extents[k], share)
            ends = (floor(low), ceil(high)) if x.dtype.kind == "i" and share == 1 else (low, high)
            given[k] = Argument(
                x.shape, x.dtype, np.array(ends[0], float), np.array(ends[1], float)
            )
        arguments.append(given[k])
    if found.domains and not extents:
        _warn_of_corners(found, arguments)
    return arguments


def bounds_of(argument: Argument) -> Interval:
    if argument.dtype.kind != "c":
        return Interval(argument.low, argument.high)
    radius = np.sqrt(2) * np.maximum(-argument.low, argument.high)
    return Interval(-radius, radius, is_disc=True)

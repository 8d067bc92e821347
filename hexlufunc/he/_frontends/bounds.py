"""How large the results of a traced function can get, and which data that holds for.

The examples alone would mislead, as their sums may cancel where those of other data do not. So the
steps are taken again on bounds, in which nothing cancels.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from math import ceil, inf, log2, prod
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from hexlufunc.he._base.types import Array, Shape
from hexlufunc.he._frontends.table import JOINS, MOVES, plain_series_value
from hexlufunc.he._frontends.tracing import Trace

RANGE_FACTOR = 2  # data may be this many times the examples: in size, and in the terms of a sum


class Range(NamedTuple):
    """The data that an example stands for. A server sees it, so it has none of its values.

    Bit k of `summed` is set if the results grow with the length of axis `-1 - k`. Bit `ndim`
    stands for all further axes. `terms` is the product of those lengths in the example.
    """

    last_length: int
    largest: float
    ndim: int = 0
    summed: int = 0
    terms: int = 1

    def terms_in(self, shape: Shape) -> int:
        return prod(x for k, x in enumerate(shape[::-1]) if self.summed >> min(k, self.ndim) & 1)


def last_length(values: Array) -> int:
    return int((0, *values.shape)[-1])


def _sizes(values: Any) -> Array:
    array = np.asarray(values)
    return np.asarray(np.abs(array.astype(complex if array.dtype.kind in "cO" else float)))


def largest_in(values: Array) -> float:
    return float(_sizes(values).max(initial=0))


def _limit(example: Array) -> float:
    """A power of two. An example of zeros shows no size, and stands for values up to 1."""
    return RANGE_FACTOR * 2.0 ** min(ceil(log2(largest_in(example) or 1)), 1000)


def _series_bound(p: Any, x: Array) -> Array:
    """A series with a domain is meant for inputs within it, and outside it has no useful bound."""
    if isinstance(p, Polynomial) and p.mapparms() == (0, 1):
        return np.asarray(np.polyval(_sizes(p.coef[::-1]), x))
    return np.full(x.shape, largest_in(p.linspace(8 * len(p))[1]))


def _step_bound(function: Any, args: Any, kwargs: Any) -> Array:
    """From bounds in the places of the encrypted arguments to one on the result."""
    first, *rest = args
    if function in MOVES or function in (np.sum, np.mean):
        return np.asarray(function(*args, **kwargs))
    if function in JOINS:
        return np.asarray(function([_sizes(x) for x in first], *rest, **kwargs))
    if function is np.var:
        spread = {name: value for name, value in kwargs.items() if name != "ddof"}
        return np.asarray(2 * np.mean(first**2, *rest, **spread))
    if function is plain_series_value:
        return _series_bound(*args)
    uncancelled = {np.subtract: np.add, np.negative: np.positive}.get(function, function)
    return np.asarray(uncancelled(*map(_sizes, args), **kwargs))


def _undivided_bound(function: Any, args: Any, kwargs: Any) -> Array:
    """A mean counts as its sum: more terms do not make it larger, but less precise."""
    if function in (np.mean, np.var):
        return np.asarray(np.sum(*args, **{k: v for k, v in kwargs.items() if k != "ddof"}))
    return _step_bound(function, args, kwargs)


def _bits(
    trace: Trace, shapes: Sequence[Shape], outputs_only: bool, step: Any = _step_bound
) -> float:
    inputs = [np.full(shape, _limit(x)) for shape, x in zip(shapes, trace.examples, strict=True)]
    with np.errstate(all="ignore"):
        bounds = trace.replay(inputs, step)
        sizes = [largest_in(x) for i, x in bounds if i in trace.outputs or not outputs_only]
    return log2(max(*sizes, 1)) if np.isfinite(sizes).all() else inf


def _longer(shape: Shape, k: int) -> Shape:
    """With axis `-1 - k` longer, which may be a new one."""
    padded = [1] * (k + 1 - len(shape)) + list(shape)
    padded[-1 - k] = RANGE_FACTOR * max(padded[-1 - k], 1)
    return tuple(padded)


def _longer_shapes(shapes: list[Shape], place: int, k: int) -> Iterator[list[Shape]]:
    """One example is longer. Or so are all that have its length, as a sum of products needs."""
    yield [_longer(x, k) if i == place else x for i, x in enumerate(shapes)]
    length = (1, *shapes[place])[-1 - k]
    if len(shapes) > 1 and k < len(shapes[place]):
        yield [tuple(RANGE_FACTOR * n if n == length else n for n in x) for x in shapes]
        yield [_longer(x, len(x) - 1) if x[:1] == (length,) else x for x in shapes]


def worst_case(trace: Trace, outputs_only: bool) -> tuple[float, tuple[Range, ...]]:
    """The bits of the largest result for any data within the ranges, and those ranges."""
    shapes = [x.shape for x in trace.examples]
    most, usual = _bits(trace, shapes, outputs_only), _bits(trace, shapes, True, _undivided_bound)
    ranges = []
    for place, example in enumerate(trace.examples):
        summed = 0
        for k in range(example.ndim + 1):
            for longer in _longer_shapes(shapes, place, k):
                try:
                    grows = _bits(trace, longer, True, _undivided_bound) > usual + 2**-10
                except (ValueError, IndexError):  # the function takes no such shapes
                    continue
                if grows:
                    most, summed = max(most, _bits(trace, longer, outputs_only)), summed | 1 << k
                break
        found = Range(last_length(example), _limit(example), example.ndim, summed)
        ranges.append(found._replace(terms=max(found.terms_in(example.shape), 1)))
    return most, tuple(ranges)


def excess(ranges: Sequence[Range], values: Array) -> str | None:
    """How these values are beyond every example that they may stand for."""
    alike = [x for x in ranges if x.last_length == last_length(values)] or ranges
    if not alike:
        return None
    size, limit = largest_in(values), max(x.largest for x in alike)
    if size > limit:
        return (
            f"A value of size {size:.4g} is far outside the range of the example, which allows up "
            f"to {limit:.4g}."
        )
    if all(x.terms_in(values.shape) > RANGE_FACTOR * x.terms for x in alike):
        return (
            f"The function sums {alike[0].terms_in(values.shape)} values of this array, and only "
            f"{alike[0].terms} of the example."
        )
    return None

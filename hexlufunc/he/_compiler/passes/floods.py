"""The flood that hides the noise of each result of floats, and the scale that bears it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice
from math import hypot, inf, log2, prod

import numpy as np

from hexlufunc.he._base.types import Array
from hexlufunc.he._compiler.intervals import Interval
from hexlufunc.he._compiler.model import sketch
from hexlufunc.he._compiler.passes import errors
from hexlufunc.he._compiler.passes.estimates import Task
from hexlufunc.he._compiler.passes.ranges import Sample, argument_interval
from hexlufunc.he._compiler.plan import MARGIN_BITS, Floods
from hexlufunc.he._compiler.rehearsal import Rehearsal
from hexlufunc.he._rlwe.flooding import Flooding

# Few trials tell a mean badly, and the slots of one secret differ in size.
_SAFETY_BITS = 1
_MOST_INPUTS = 8  # of the samples, and of the probes


def _some(samples: Sequence[Sample]) -> Iterator[list[Interval]]:
    for sample in islice(samples, 0, None, max(-(-len(samples) // _MOST_INPUTS), 1)):
        yield [Interval.point(np.asarray(x, np.result_type(x, float))[..., None]) for x in sample]


class FloodSizer:
    """For a draft, which was rehearsed with the sizes that the ranges allow.

    Where the ranges prove nothing, the noise is that of the samples and the probes, with a margin.
    """

    def __init__(self, draft: Rehearsal, task: Task, flooding: Flooding) -> None:
        self._draft, self._flooding, graph = draft, flooding, draft.graph
        self._results = draft.results[: -1 if graph.alarm_limit else None]  # an alarm is not shown
        self._allowed = task.allowed[: len(self._results)]
        sizes: Array = np.array(inf)
        if task.ranges and graph.is_proved and task.may_assure:
            bounds = list(map(argument_interval, graph.arguments, task.ranges))
            sizes = errors.mean_sizes(graph, draft.errors, bounds)
        self._is_assured = bool(np.isfinite(sizes).all())
        if not self._is_assured:
            inputs = [*_some(task.samples), *_some(task.probes())]
            each = [errors.mean_sizes(graph, draft.errors, x) for x in inputs]
            sizes = 2**MARGIN_BITS * np.max(each, axis=0)
        self._sizes = sizes

    def _widths(self, n: int, scale: float) -> Iterator[tuple[float, int]]:
        """Not rounded, and with the count of each result's coefficients."""
        model = self._draft.model
        drafted, longer = model.scale or 1, max(n / model.parameters.n, 1)
        for result, (first, second) in zip(self._results, self._sizes.T, strict=False):
            slot = hypot(first + second * drafted / scale, sketch(result.value.ct).spare) * drafted
            hidden = log2(max(slot, model.rounding) * longer) - log2(n) / 2 + _SAFETY_BITS
            count = n * prod(result.value.ct.shape)
            yield hidden + self._flooding.gain(count), count

    def least_scale_bits(self, n: int) -> float:
        """With a bit for the rounding of a width, and a little for all other errors."""
        pairs = zip(self._widths(n, inf), self._allowed, strict=True)
        return max(self._flooding.slot_peak(w + 1.1, n, k) - log2(x) for (w, k), x in pairs)

    def floods(self, n: int, scale: float) -> tuple[Floods, list[float]]:
        """With the largest error that each leaves."""
        widths = [(np.ceil(width), count) for width, count in self._widths(n, scale)]
        peaks = [2 ** min(self._flooding.slot_peak(w, n, k) - log2(scale), 999) for w, k in widths]
        whole = tuple(int(min(width, 999)) for width, _ in widths)
        return Floods(whole, self._is_assured), peaks

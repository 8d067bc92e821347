"""From the errors that each step adds to those of the results.

Random errors of the model's sizes go through the derivatives of the steps, in several trials. So
errors that share a cause add up as they really do. docs/noise.md explains the method.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import cache, reduce
from itertools import cycle, islice
from math import prod
from typing import NamedTuple

import numpy as np
from numpy.random import Generator, default_rng  # now, as a lazy import could hang a forked child

from hexlufunc.he._base.types import Array, Shape
from hexlufunc.he._compiler.graph import Graph, Node
from hexlufunc.he._compiler.intervals import Interval, Span
from hexlufunc.he._compiler.model import Errors
from hexlufunc.he._compiler.passes.pruning import first_equals
from hexlufunc.he._compiler.passes.ranges import (
    Sample,
    argument_interval,
    batch_size,
    batches,
    interval_of,
)
from hexlufunc.he._compiler.primitives import DOT, MATRIX, MULTIPLY, SERIES

# The trials draw each rounding anew, but all those of a slot meet the same value of the secret.
_SAFETY = 1.3
_FEWEST_TRIALS, _MOST_TRIALS = 4, 48
_TRIAL_ELEMENTS = 2**23  # over all steps and trials, unless that allows too few
_KEPT_ELEMENTS = 2**24
_SAMPLED_ELEMENTS, _FEWEST_SAMPLES = 2**25, 16  # a larger study takes evenly spaced samples


def _elements(graph: Graph) -> int:
    """An entry of a sparse matrix takes a part of an element's time."""
    sparse = (x.constants[3].size for x in graph.nodes if x.primitive is MATRIX)
    return sum(prod(node.shape) for node in graph.nodes) + sum(sparse) // 4


def trial_count(graph: Graph) -> int:
    return min(max(_TRIAL_ELEMENTS // (_elements(graph) + 1), _FEWEST_TRIALS), _MOST_TRIALS)


def is_costly(graph: Graph) -> bool:
    return trial_count(graph) == _FEWEST_TRIALS


@cache
def _laplace() -> Array:
    """Quantiles of the real part of an error whose deviation is 1.

    A rounding times the secret is a product of Gaussians, whose parts follow Laplace's law.
    """
    sizes = np.log((np.arange(2**15) + 0.5) / 2**15) / 2
    return np.concatenate([sizes, -sizes])


def _draws(rng: Generator, shape: Shape, is_complex: bool) -> Array:
    parts = _laplace()[rng.integers(2**16, size=(*shape, 1 + is_complex), dtype=np.uint16)]
    return (parts.view(np.complex128) if is_complex else parts)[..., 0]


class _State(NamedTuple):
    """A node's values or their bounds, its errors, and those that are products of two errors."""

    values: Interval
    errors: Array
    second: Array | None


class _Values:
    """Each node's values or bounds, and its gain. It may keep them for the next walk."""

    def __init__(self, inputs: Sequence[Interval], keeps: bool = False) -> None:
        self._values, self._gains, self._keeps = dict(enumerate(inputs)), dict[int, Array](), keeps

    def of(self, number: int, node: Node, xs: list[Interval]) -> Interval:
        if number in self._values:
            return self._values[number]
        if xs[0].low is xs[0].high:
            found = Interval.point(node.primitive.plain([x.low for x in xs], *node.constants))
        else:
            found = interval_of(node, xs)
        return self._values.setdefault(number, found) if self._keeps else found

    def gain(self, number: int, node: Node, xs: list[Interval]) -> Array:
        if number in self._gains:
            return self._gains[number]
        found = node.primitive.gain(xs, *node.constants)
        return self._gains.setdefault(number, found) if self._keeps else found


class _Trials:
    """One walk through the graph. Equal steps on equal ciphertexts round in the same way."""

    def __init__(self, study: _Study, values: _Values, count: int, seed: int) -> None:
        self._study, self._values, self._count, self._seed = study, values, count, seed
        self._roundings = self._rng(4).uniform(-1, 1, (len(study.graph.nodes), count))

    def _rng(self, *cause: int) -> Generator:
        return default_rng([self._seed, *cause])

    def _fresh(self, node: Node, *cause: int) -> Array:
        return _draws(self._rng(*cause), (*node.shape, self._count), self._study.is_complex)

    def _tiled(self, node: Node, *cause: int) -> Array:
        """The same in each ciphertext."""
        tile = tuple(map(min, node.tile or node.shape, node.shape))
        draws = self._fresh(node._replace(shape=tile), *cause)
        return np.asarray(
            draws[np.ix_(*(np.arange(x) % y for x, y in zip(node.shape, tile, strict=True)))]
        )

    def _own_errors(
        self, number: int, node: Node, xs: list[Interval], values: Interval
    ) -> Iterator[Array]:
        added, first = self._study.added[number], self._study.firsts[number]
        if added.noise:
            yield added.noise * self._fresh(node, 0, first)
        if added.mask:
            yield np.copysign(added.mask * Span.of(values).peak, values.extreme.real) * self._tiled(
                node, 1, first
            )
        if added.inner:
            gain = node.primitive.inner_gain(xs, *node.constants)
            yield added.inner * gain * self._fresh(node, 2, first)
        if added.bend:
            yield -added.bend * self._values.gain(number, node, xs)
        if added.plaintext or added.number:
            gain = self._values.gain(number, node, xs)
            constant = self._study.constants[id(node.constants[0])]
            if added.plaintext:
                yield added.plaintext * gain * self._tiled(node, 3, constant)
            if added.weight and node.primitive is MATRIX:
                line = tuple(
                    x if y == 1 else 1 for x, y in zip(node.shape, gain.shape, strict=False)
                )
                yield added.weight * gain * self._fresh(node._replace(shape=line), 5, constant)
            if added.number:
                yield gain * (added.number * self._roundings[constant])

    def _second_order(self, node: Node, states: list[_State]) -> Array | None:
        """It shows where those of the first order cancel, as that of the mean in a variance."""
        tangent, xs, found = node.primitive.tangent, [x.values for x in states], None
        if any(x.second is not None for x in states):
            seconds = [np.zeros_like(x.errors) if x.second is None else x.second for x in states]
            found = tangent(xs, seconds, *node.constants)
        if node.primitive in (MULTIPLY, DOT, SERIES):
            errors = [x.errors for x in states]
            before, after = (
                tangent(
                    [Interval.point(x.values.extreme + k * x.errors) for x in states],
                    errors,
                    *node.constants,
                )
                for k in (0, 1)
            )
            found = (after - before) / 2 + (0 if found is None else found)
        return found

    def __call__(self, number: int, node: Node, states: list[_State]) -> _State:
        values = self._values.of(number, node, xs := [x.values for x in states])
        parts = list(self._own_errors(number, node, xs, values)) if prod(node.shape) else []
        if xs:
            parts.append(node.primitive.tangent(xs, [x.errors for x in states], *node.constants))
        errors = np.broadcast_to(reduce(np.add, parts or [np.zeros(1)]), (*node.shape, self._count))
        return _State(values, errors, self._second_order(node, states))


def _peaks(errors: Array | None, count: int) -> Array:
    if errors is None:
        return np.zeros(count)
    return np.asarray(np.abs(errors).reshape(-1, count).max(axis=0, initial=0))


def _mean_square(errors: Array | None) -> float:
    return 0 if errors is None or not errors.size else float(np.mean(np.abs(errors) ** 2))


class _Study:
    def __init__(self, graph: Graph, added: Sequence[Errors]) -> None:
        self.graph, self.added, self.firsts = graph, added, first_equals(graph)
        self.is_complex = any(node.kind == "c" for node in graph.nodes)
        self.constants = {id(x): k for k, node in enumerate(graph.nodes) for x in node.constants}

    def largest(self, runs: Iterable[tuple[_Values, int]], watched: Sequence[int]) -> Array:
        """By order and by watched node, a size that the largest error seldom exceeds."""
        found, wanted = [], set(watched)
        with np.errstate(all="ignore"):
            for seed, (values, count) in enumerate(runs):
                states = enumerate(self.graph.walk(_Trials(self, values, count, seed)))
                sizes = {k: [_peaks(y, count) for y in x[1:]] for k, x in states if k in wanted}
                found.append([sizes[number] for number in watched])
            peaks: Array = np.concatenate(found, axis=-1).T  # by trial first
            deviations = 6 + 18 / len(peaks)  # few trials tell their own spread badly
            usual = peaks.mean(axis=0) + deviations * peaks.std(axis=0, ddof=1)
            return np.where(
                np.isfinite(usual), _SAFETY * np.maximum(usual, 1.5 * peaks.max(axis=0)), np.inf
            )

    def root_mean_squares(self, runs: Iterable[tuple[_Values, int]]) -> Array:
        """By order and by output, over its elements and the trials. An imaginary part counts."""
        found, counts = [], []
        with np.errstate(all="ignore"):
            for seed, (values, count) in enumerate(runs):
                states = self.graph.results(self.graph.walk(_Trials(self, values, count, seed)))
                found.append([list(map(_mean_square, x[1:])) for x in states])
                counts.append(count)
            squares = np.average(found, axis=0, weights=counts).T * (1 if self.is_complex else 2)
        return np.where(np.isfinite(squares), np.sqrt(squares), np.inf)


def _in_turn(graph: Graph, inputs: Sequence[Interval]) -> list[tuple[_Values, int]]:
    total, most = trial_count(graph), batch_size(graph)
    values = _Values(inputs, keeps=most < total and _elements(graph) <= _KEPT_ELEMENTS)
    return [(values, min(most, total - start)) for start in range(0, total, most)]


def on_samples(
    graph: Graph, added: Sequence[Errors], samples: Sequence[Sample], watched: Sequence[int]
) -> Array:
    """Two rows: errors in proportion to those that are `added`, and to their squares."""
    if len(samples) == 1:
        inputs = list(map(Interval.point, next(batches(graph, samples))))
        return _Study(graph, added).largest(_in_turn(graph, inputs), watched)
    most = max(_SAMPLED_ELEMENTS // (_elements(graph) + 1), _FEWEST_SAMPLES)
    samples = samples[:: -(-len(samples) // most)]
    repeated = list(islice(cycle(samples), max(trial_count(graph), len(samples))))
    runs = (
        (_Values(list(map(Interval.point, x))), x[0].shape[-1]) for x in batches(graph, repeated)
    )
    return _Study(graph, added).largest(runs, watched)


def in_ranges(
    graph: Graph, added: Sequence[Errors], ranges: Sequence[Interval], watched: Sequence[int]
) -> Array:
    """The same, with every derivative at its largest."""
    inputs = list(map(argument_interval, graph.arguments, ranges))
    return _Study(graph, added).largest(_in_turn(graph, inputs), watched)


def mean_sizes(graph: Graph, added: Sequence[Errors], inputs: Sequence[Interval]) -> Array:
    """The same two rows for the outputs, with each one's root mean square in place of its peak."""
    return _Study(graph, added).root_mean_squares(_in_turn(graph, inputs))

"""Sharing out the tolerance, by how much of each approximation's error reaches each result."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import default_rng  # now, as a lazy import could hang a forked child

from hexlufunc.he._base.types import Array
from hexlufunc.he._compiler.approximation.ideal import has_site
from hexlufunc.he._compiler.approximation.sites import FEW_VALUES, Site, bounds_step, clamped
from hexlufunc.he._compiler.graph import Graph, Node
from hexlufunc.he._compiler.intervals import Interval
from hexlufunc.he._compiler.passes.ranges import Sample, batch_size, batches

_MOST_SAMPLES = 3
_PATTERNS = 3  # errors that are all alike, that have the sign of the operand, and random ones
# For other data than the samples a gain is taken from the ranges, up to so many times theirs.
_MARGINS = {True: 64, False: 8}  # by whether few values were seen


class Shares(NamedTuple):
    """The error that each site may have; and by site and by result, its gain on the samples.

    If it `is_assured`, those errors are small enough for all inputs in the ranges.
    """

    errors: dict[int, float]
    gains: Array
    is_assured: bool


def _gains(
    graph: Graph,
    sites: Mapping[int, Site],
    watched: Sequence[int],
    values_of: Callable[[int, Node, list[Interval]], Interval],
) -> Array:
    """By site and by watched node, the largest error that one of size 1 at the site leads to."""
    numbers, at_once = list(sites), max(batch_size(graph) // _PATTERNS, 1)

    def walk(part: list[int]) -> Array:
        def step(
            number: int, node: Node, states: list[tuple[Interval, Array | None]]
        ) -> tuple[Interval, Array | None]:
            values, errors = values_of(number, node, xs := [x for x, _ in states]), None
            if has_site(node.primitive) and xs[0].low is not xs[0].high:
                xs = [clamped(xs[0], sites[number])]
            shape = *node.shape, _PATTERNS * len(part)
            if any(x is not None for _, x in states):
                given = [
                    np.zeros((*x.low.shape[:-1], shape[-1])) if y is None else y for x, y in states
                ]
                errors = np.broadcast_to(node.primitive.tangent(xs, given, *node.constants), shape)
            if number in part:
                errors = np.zeros(shape) if errors is None else errors.copy()
                own = errors[..., _PATTERNS * part.index(number) :]
                own[..., 0], own[..., 1] = 1, np.copysign(1, xs[0].extreme[..., 0])
                own[..., 2] = default_rng(number).choice([-1, 1], node.shape)
            return values, errors

        sizes = {
            number: np.abs(errors).reshape(-1, len(part), _PATTERNS).max((0, 2), initial=0)
            for number, (_, errors) in enumerate(graph.walk(step))
            if number in watched and errors is not None
        }
        return np.transpose([sizes.get(number, np.zeros(len(part))) for number in watched])

    with np.errstate(all="ignore"):
        found = [walk(numbers[k : k + at_once]) for k in range(0, len(numbers), at_once)]
    return np.asarray(np.nan_to_num(np.concatenate(found), nan=np.inf, posinf=np.inf))


def _on_sample(graph: Graph, sample: Sample) -> Callable[[int, Node, list[Interval]], Interval]:
    inputs = next(batches(graph, [sample]))

    def values(number: int, node: Node, xs: list[Interval]) -> Interval:
        return Interval.point(
            node.primitive.plain([x.low for x in xs], *node.constants) if xs else inputs[number]
        )

    return values


def shares(
    graph: Graph,
    sites: Mapping[int, Site],
    samples: Sequence[Sample],
    ranges: Sequence[Interval],
    allowed: Sequence[float],
) -> Shares:
    """The sites that reach a result, or the operand of a later one, share its limit equally."""
    if not sites:
        return Shares({}, np.zeros((0, len(allowed))), True)
    later = [(graph.nodes[k].operands[0], x.slack) for k, x in sites.items() if x.slack]
    watched, limits = [*graph.outputs, *(k for k, _ in later)], [*allowed, *(x for _, x in later)]
    usual = np.max(
        [_gains(graph, sites, watched, _on_sample(graph, x)) for x in samples[:_MOST_SAMPLES]], 0
    )
    worst = _gains(graph, sites, watched, bounds_step(ranges, lambda number, *_: sites[number]))
    margins = np.array([[_MARGINS[x.values_seen < FEW_VALUES]] for x in sites.values()])
    gains = np.maximum(
        usual, np.where(usual > 0, np.minimum(worst, margins * usual), np.minimum(worst, 2.0**20))
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        each = np.where(
            gains > 0, np.divide(limits, gains * np.count_nonzero(gains, axis=0)), np.inf
        )
    errors = dict(zip(sites, each.min(axis=1).tolist(), strict=True))
    return Shares(errors, usual[:, : len(allowed)], bool((gains >= worst).all()))

"""Sharing out the tolerance, by how much of each approximation's error reaches each result."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from math import prod
from typing import NamedTuple

import numpy as np
from numpy.random import default_rng  # now, as a lazy import could hang a forked child

from hexlufunc.he._base.types import Array
from hexlufunc.he._compiler.approximation.ideal import RAMP, STEP, WITHIN, has_site
from hexlufunc.he._compiler.approximation.sites import FEW_VALUES, Site, bounds_step, clamped
from hexlufunc.he._compiler.graph import Graph, Node
from hexlufunc.he._compiler.intervals import Interval
from hexlufunc.he._compiler.passes.ranges import Sample, batch_size, batches
from hexlufunc.he._compiler.primitives import DOT, MATRIX, MULTIPLY, MULTIPLY_PLAIN, SUBTRACT

_FEWEST_SAMPLES, _MOST_SAMPLES = 3, 64  # a result that saturates shows its gain on few of them
_SAMPLED_WORK, _NODE_WORK = 2**22, 2**11  # in elements
_PATTERNS = 3  # errors that are all alike, that have the sign of the operand, and random ones
# For floats the bound on a gain may be so many times that on the samples. A ramp takes a level for
# each bit of precision, so it gets that much only in the user's own ranges.
_AFFORDABLE = 2**16
_MARGINS = {True: 64, False: 8}  # in its place, by whether few values were seen
_LARGEST_GAIN = 2.0**20  # where the samples give none


class Shares(NamedTuple):
    """The error that each site may have; and by site and by result, its gain on the samples.

    If it `is_assured`, those errors are small enough for all inputs in the ranges. `loosest` has
    those that a site may have however small the results' errors are measured to be.
    """

    errors: dict[int, float]
    gains: Array
    is_assured: bool
    loosest: dict[int, float]


def _tangent(node: Node, xs: list[Interval], errors: list[Array], is_of_a_step: Array) -> Array:
    return node.primitive.tangent(xs, errors, *node.constants)


def _bound(node: Node, xs: list[Interval], errors: list[Array], is_of_a_step: Array) -> Array:
    """The most that errors of these sizes can give, whatever their signs."""
    if node.primitive is SUBTRACT:
        return np.asarray(errors[0] + errors[1])
    if node.primitive is WITHIN:  # it errs as one of the two does, unless the choice is at fault
        either = np.maximum(errors[1], errors[2])
        return np.where((either > 0) & ~is_of_a_step, either, errors[0])
    if node.primitive in (MULTIPLY, DOT):
        xs = [Interval.point(np.abs(x.extreme)) for x in xs]
    constants = node.constants
    if node.primitive in (MULTIPLY_PLAIN, MATRIX):
        constants = (np.abs(constants[0]), *constants[1:])
    return np.abs(node.primitive.tangent(xs, errors, *constants))


def _gains(
    graph: Graph,
    sites: Mapping[int, Site],
    watched: Sequence[int],
    values_of: Callable[[int, Node, list[Interval]], Interval],
    is_bound: bool,
) -> Array:
    """By site and by watched node, the largest error that one of size 1 at the site leads to."""
    rule, patterns = (_bound, 1) if is_bound else (_tangent, _PATTERNS)
    numbers, at_once = list(sites), max(batch_size(graph) // patterns, 1)

    def walk(part: list[int]) -> Array:
        is_of_a_step = np.repeat([graph.nodes[k].primitive is STEP for k in part], patterns)

        def step(
            number: int, node: Node, states: list[tuple[Interval, Array | None]]
        ) -> tuple[Interval, Array | None]:
            xs, shape = [x for x, _ in states], (*node.shape, len(is_of_a_step))
            values, errors = values_of(number, node, xs), None
            if is_bound and has_site(node.primitive):
                xs = [clamped(xs[0], sites[number])]
            if any(x is not None for _, x in states):
                given = [
                    np.zeros((*x.low.shape[:-1], shape[-1])) if y is None else y for x, y in states
                ]
                errors = np.broadcast_to(rule(node, xs, given, is_of_a_step), shape)
            if number in part:
                errors = np.zeros(shape) if errors is None else errors.copy()
                own = errors[..., patterns * part.index(number) :]
                own[..., 0] = 1
                if not is_bound:
                    own[..., 1] = np.copysign(1, xs[0].low[..., 0])
                    own[..., 2] = default_rng(number).choice([-1, 1], node.shape)
            return values, errors

        sizes = {
            number: np.abs(errors).reshape(-1, len(part), patterns).max((0, 2), initial=0)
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


def _is_watched(node: Node, site: Site) -> bool:
    """Whether an alarm sounds at whichever end errors push its operand out."""
    is_open = node.primitive is RAMP or not any(site.proved_ends)
    return node.primitive is not STEP and site.is_observed and is_open


def shares(
    graph: Graph,
    sites: Mapping[int, Site],
    samples: Sequence[Sample],
    ranges: Sequence[Interval],
    allowed: Sequence[float],
    has_own_ranges: bool,
) -> Iterator[Shares]:
    """The safer first. The sites that reach a result, or a later site, share its limit equally."""
    if not sites:
        yield Shares({}, np.zeros((0, len(allowed))), True, {})
        return
    later = [(graph.nodes[k].operands[0], x.slack) for k, x in sites.items() if x.slack]
    watched, limits = [*graph.outputs, *(k for k, _ in later)], [*allowed, *(x for _, x in later)]
    work = sum(len(sites) * prod(x.shape) + _NODE_WORK for x in graph.nodes)
    count = min(max(_SAMPLED_WORK // work, _FEWEST_SAMPLES), _MOST_SAMPLES)
    trials = (_on_sample(graph, x) for x in samples[:count])
    usual = np.max([_gains(graph, sites, watched, x, False) for x in trials], 0)
    worst = _gains(
        graph, sites, watched, bounds_step(ranges, lambda number, *_: sites[number]), True
    )
    margins = np.array([[_MARGINS[x.values_seen < FEW_VALUES]] for x in sites.values()])
    likely = np.minimum(worst, np.where(usual > 0, margins * usual, _LARGEST_GAIN))
    is_exact = np.array([graph.nodes[k].kind == "i" for k in watched])
    is_cheap = np.array([[has_own_ranges or graph.nodes[k].primitive is not RAMP] for k in sites])
    is_firm = is_exact.copy()
    is_firm[len(allowed) :] = [
        not _is_watched(graph.nodes[k], x) for k, x in sites.items() if x.slack
    ]
    is_step = [graph.nodes[k].primitive is STEP for k in sites]
    for takes_bound in is_exact | (is_cheap & (worst <= _AFFORDABLE * usual)), is_exact:
        gains = np.maximum(usual, np.where(takes_bound, worst, likely))
        with np.errstate(divide="ignore", invalid="ignore"):
            each = np.where(
                gains > 0, np.divide(limits, gains * np.count_nonzero(gains, axis=0)), np.inf
            )
        errors, loosest = (
            dict(zip(sites, each.min(axis=1, where=x, initial=np.inf).tolist(), strict=True))
            for x in (np.True_, is_firm | np.c_[is_step])
        )
        yield Shares(errors, usual[:, : len(allowed)], bool((gains >= worst).all()), loosest)

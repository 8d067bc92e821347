"""Putting a method in the place of each ideal step, and an alarm behind those that are observed."""

from __future__ import annotations

from collections.abc import Sequence
from math import ceil, prod
from typing import NamedTuple

import numpy as np

from hexlufunc.he._compiler.approximation import methods
from hexlufunc.he._compiler.approximation.budgets import shares
from hexlufunc.he._compiler.approximation.ideal import RAMP, STEP, WITHIN, Function
from hexlufunc.he._compiler.approximation.methods import Method, Need
from hexlufunc.he._compiler.approximation.series import is_continuous
from hexlufunc.he._compiler.approximation.sites import Site, Survey
from hexlufunc.he._compiler.approximation.terms import Term
from hexlufunc.he._compiler.graph import Builder, Graph, Node, rewritten
from hexlufunc.he._compiler.intervals import Interval
from hexlufunc.he._compiler.passes.pruning import live_steps
from hexlufunc.he._compiler.passes.ranges import Sample
from hexlufunc.he._compiler.primitives import ALARM, MULTIPLY

_LARGEST_ERROR = 2**-6  # of a step's size; beyond it a derivative tells little
_VALUES_IN_A_TERM, _MOST_TERMS = 2048, 64  # of the alarm, for each site
_SMALL = 1 / 16  # a factor below this size would drown in the noise


class Expanded(NamedTuple):
    """`errors` has for each result about how far the approximations move it, on the samples."""

    graph: Graph
    errors: list[float]
    is_assured: bool  # as in `Shares`


def _terms(node: Node) -> int:
    return min(ceil(prod(node.shape) / _VALUES_IN_A_TERM), _MOST_TERMS)


def _refusal(node: Node, site: Site, error: float) -> ValueError:
    f, (low, high) = node.primitive.plain, site[:2]
    start = f"The {node.primitive.name} at {node.source} gets values from {low:.6g} to {high:.6g}"
    if node.primitive is STEP:
        return ValueError(
            f"{start}, too many to tell a difference of {site.gap:g} as surely as it must. Pass "
            "narrower ranges=, or floats and a larger gap=."
        )
    if isinstance(f, Function) and not is_continuous(f.at, low, high):
        points, values = f.on(low, high)
        sizes = np.nan_to_num(np.abs(np.diff(values)), nan=np.inf, posinf=np.inf)
        faults = np.flatnonzero(sizes == sizes.max())
        place = np.round(
            points[faults[0] if faults[0] else faults[-1] + 1 - (len(faults) == 1)] / (high - low),
            3,
        ) * (high - low)
        cure = "Add a small number to keep them away, as in np.sqrt(x + 1e-5)"
        if not site.is_observed:
            cure = "Pass ranges= that keep them away. Or add a number that does, as in 1 / (x + 1)"
        return ValueError(
            f"{start}. Near {place + 0:.3g} it has a pole or a jump, or ends. {cure}. For a jump, "
            "write a comparison."
        )
    return ValueError(
        f"{start}, and no polynomial is within {error:.2g} of it there. Pass a larger tolerance=, "
        "or narrower ranges=."
    )


def _method(node: Node, site: Site, need: Need, factor: float) -> Method:
    """For the step's values times the factor."""
    rule = node.primitive.plain
    if node.primitive is STEP:
        found = methods.for_step(need, site.gap, site.slack)
    elif node.primitive is RAMP:
        found = methods.for_ramp(need, int(node.constants[0]), site.gap)
    else:
        scaled = Function(lambda x: factor * rule([x]))
        found = methods.for_function(scaled, need._replace(error=factor * need.error))
    if (method := methods.cheapest(found)) is None:
        raise _refusal(node, site, need.error)
    return method


def _factors(graph: Graph) -> dict[int, float]:
    """A small function that only multiplies another array, as in a quotient, is made larger."""
    uses, found = graph.uses(), {}
    for node in graph.nodes:
        for x in node.operands[::-1] if node.primitive is MULTIPLY else ():
            size = graph.nodes[x].seen.peak
            if (
                isinstance(graph.nodes[x].primitive.plain, Function)
                and uses[x] == 1
                and 0 < size < _SMALL
            ):
                found[x] = 1 / size
                break
    return found


def expanded(
    graph: Graph,
    survey: Survey,
    samples: Sequence[Sample],
    ranges: Sequence[Interval],
    allowed: Sequence[float],
    has_alarm: bool,
) -> Expanded:
    """The nodes must have what was `seen`. If there is an alarm, it is the last output."""
    nodes, sites, factors = graph.nodes, survey.sites, _factors(graph)
    errors, gains, is_assured = shares(graph, sites, samples, ranges, allowed)
    for number in sites:
        size = 1 if nodes[number].primitive is STEP else survey.spans[number].peak
        errors[number] = min(errors[number], _LARGEST_ERROR * (size or 1))
    terms = sum(_terms(nodes[k]) for k, x in sites.items() if x.is_observed and has_alarm)
    alarms: list[int] = []
    feeding = live_steps(graph._replace(outputs=tuple(nodes[k].operands[0] for k in sites)))

    def rewrite(new: Builder, number: int, node: Node) -> int:
        xs, span = [Term(new, x, node.source, []) for x in node.operands], survey.spans[number]
        if node.primitive is MULTIPLY:
            for place, old in enumerate(nodes[number].operands):
                if old in factors:
                    return xs[1 - place].times(1 / factors[old]).times(xs[place]).number
        if node.primitive is WITHIN:
            more = _LARGEST_ERROR * span.peak
            return (
                xs[0].within(span.low - more, span.high + more).number
                if span.peak < np.inf
                else xs[0].number
            )
        if number not in sites:
            return new.add(node.primitive, node.operands, *node.constants, source=node.source)
        site, error, factor = sites[number], errors[number], factors.get(number, 1)
        need = Need(site.low, site.high, error, terms * site.is_observed, number in feeding)
        value = _method(node, site, need, factor).write(xs[0])
        for x in xs[0].watched:
            alarms[:] = [new.add(ALARM, [x, *alarms], np.array(_terms(node)), source=node.source)]
        more = error + _LARGEST_ERROR * span.peak
        return value.within(factor * (span.low - more), factor * (span.high + more)).number

    found = rewritten(graph, rewrite)
    return Expanded(
        found._replace(outputs=(*found.outputs, *alarms)),
        (np.array([*errors.values()]) @ gains).tolist(),
        is_assured,
    )

"""Putting a method in the place of each ideal step, and an alarm behind those that are observed."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from math import ceil, prod
from typing import NamedTuple

import numpy as np

from hexlufunc.he._compiler.approximation import methods
from hexlufunc.he._compiler.approximation.budgets import Shares
from hexlufunc.he._compiler.approximation.ideal import RAMP, STEP, WITHIN, Function
from hexlufunc.he._compiler.approximation.methods import Method, Need
from hexlufunc.he._compiler.approximation.series import is_continuous
from hexlufunc.he._compiler.approximation.sites import Site, Survey
from hexlufunc.he._compiler.approximation.terms import Term
from hexlufunc.he._compiler.graph import Builder, Graph, Node, rewritten
from hexlufunc.he._compiler.passes.pruning import without_dead_steps
from hexlufunc.he._compiler.primitives import ALARM, ARGUMENT, MULTIPLY

LARGEST_ERROR = 2**-6  # of a step's size; beyond it a derivative tells little
_VALUES_IN_A_TERM, _MOST_TERMS = 2048, 64  # of the alarm, for each site
_CHECKED = 2**14
_SMALL = 1 / 16  # a factor below this size would drown in the noise


class Expanded(NamedTuple):
    """`errors` has for each result about how far the approximations move it, on the samples."""

    graph: Graph
    errors: list[float]
    budget: Shares
    is_measured: bool = False


def _terms(node: Node) -> int:
    return min(ceil(prod(node.shape) / _VALUES_IN_A_TERM), _MOST_TERMS)


def _worst_place(f: Function, low: float, high: float) -> float:
    """Where it stops being finite, or else changes the most; to three digits of the width."""
    points, values = f.on(low, high)
    edges = np.flatnonzero(np.diff(np.isfinite(values)))
    place = edges[0] if len(edges) else np.nan_to_num(np.abs(np.diff(values))).argmax()
    return float(np.round(points[place] / (high - low), 3) * (high - low)) + 0


def _refusal(node: Node, site: Site, error: float) -> ValueError:
    f, (low, high) = node.primitive.plain, site[:2]
    start = f"The {node.primitive.name} at {node.source} gets values from {low:.6g} to {high:.6g}"
    if node.primitive is STEP:
        return ValueError(
            f"{start}, too many to tell a difference of {site.gap:g} as surely as it must. Pass "
            "narrower ranges=, or floats and a larger gap=."
        )
    if isinstance(f, Function) and not is_continuous(f.at, low, high):
        cure = "Add a number that keeps them well away, as in np.sqrt(x + 1e-3)"
        if not site.is_observed:
            cure = f"Pass ranges= that keep them away. Or {cure[0].lower()}{cure[1:]}"
        return ValueError(
            f"{start}. Near {_worst_place(f, low, high):.3g} it has a pole or a jump, or ends, or "
            f"is too steep. {cure}. For a jump, write a comparison. If it is only steep, as tanh "
            "is on so wide a range, scale the data down."
        )
    return ValueError(
        f"{start}, and no polynomial is within {error:.2g} of it there. Pass a larger tolerance=, "
        "or narrower ranges=. If a root or a logarithm follows, add a small number to its operand."
    )


def _is_right(method: Method, f: Function, site: Site, error: float) -> bool:
    """A narrow peak may lie between the points that it was made from. So try many others."""
    points = [np.linspace(site.low, site.high, _CHECKED), site.values.ravel()[:_CHECKED]]
    if site.gap and site.high - site.low <= 4 * _CHECKED:  # integers
        points.append(np.arange(np.ceil(site.low), site.high))
    x = np.concatenate(points)[:, None]
    builder = Builder([Node(ARGUMENT, (), (), x.shape[:1], "f")])
    number = method.write(Term(builder, 0, "", [])).number
    graph = without_dead_steps(Graph(tuple(builder.nodes), (number,)))
    (values,) = graph.results(graph.plain([x]))
    return bool(
        np.abs(values - (exact := f.at(x))).max() <= 1.1 * error + 2**-40 * np.abs(exact).max()
    )


def _method(node: Node, site: Site, need: Need, factor: float) -> Method:
    """For the step's values times the factor."""
    rule, method = node.primitive.plain, None
    if node.primitive is STEP:
        method = methods.cheapest(methods.for_step(need, site.gap, site.slack / site.units.min()))
    elif node.primitive is RAMP:
        method = methods.cheapest(methods.for_ramp(need, int(node.constants[0]), site.gap))
    else:
        f, error = Function(lambda x: factor * rule([x])), factor * need.error
        found = methods.cheapest(methods.for_function(f, need._replace(error=error)))
        method = found if found and _is_right(found, f, site, error) else None
    if method is None:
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


def largest_errors(graph: Graph, survey: Survey) -> dict[int, float]:
    """By site, whatever the budget."""
    sizes = (1 if graph.nodes[k].primitive is STEP else survey.spans[k].peak for k in survey.sites)
    return {k: LARGEST_ERROR * (x or 1) for k, x in zip(survey.sites, sizes, strict=True)}


def expanded(graph: Graph, survey: Survey, budgets: Iterable[Shares], has_alarm: bool) -> Expanded:
    """For the first budget that can be met. If there is an alarm, it is the last output."""
    *others, last = budgets
    for budget in others:
        with suppress(ValueError):
            return _expanded(graph, survey, budget, has_alarm)
    return _expanded(graph, survey, last, has_alarm)


def _expanded(graph: Graph, survey: Survey, budget: Shares, has_alarm: bool) -> Expanded:
    nodes, sites, factors = graph.nodes, survey.sites, _factors(graph)
    errors = {k: min(x, budget.errors[k]) for k, x in largest_errors(graph, survey).items()}
    terms = sum(_terms(nodes[k]) for k, x in sites.items() if x.is_observed and has_alarm)
    alarms: list[int] = []
    # Imaginary noise matters if a sign follows an approximation, or one of floats precedes it.
    signs = [x for k, x in sites.items() if nodes[k].primitive in (STEP, RAMP) and not x.is_idle]
    is_deep = any(x.slack for x in sites.values()) and any(x.slack or x.gap != 1 for x in signs)

    def rewrite(new: Builder, number: int, node: Node) -> int:
        xs, span = [Term(new, x, node.source, []) for x in node.operands], survey.spans[number]
        if node.primitive is MULTIPLY:
            for place, old in enumerate(nodes[number].operands):
                if old in factors:
                    return xs[1 - place].times(1 / factors[old]).times(xs[place]).number
        if node.primitive is WITHIN:
            more = LARGEST_ERROR * span.peak
            return (
                xs[0].within(span.low - more, span.high + more).number
                if span.peak < np.inf
                else xs[0].number
            )
        if number not in sites:
            return new.add(node.primitive, node.operands, *node.constants, source=node.source)
        if sites[number].is_idle:
            return xs[0].number
        site, error, factor = sites[number], errors[number], factors.get(number, 1)
        own_terms = terms * site.is_observed
        need = Need(site.low, site.high, error, own_terms, site.quiet, is_deep, site.proved_ends)
        operand = xs[0].times(1 / site.units) if site.units.ndim else xs[0]
        value = _method(node, site, need, factor).write(operand)
        for x in xs[0].watched:
            alarms[:] = [new.add(ALARM, [x, *alarms], np.array(_terms(node)), source=node.source)]
        more = error + LARGEST_ERROR * span.peak
        return value.within(factor * (span.low - more), factor * (span.high + more)).number

    found = rewritten(graph, rewrite)
    return Expanded(
        found._replace(outputs=(*found.outputs, *alarms)),
        (np.array([x * (not sites[k].is_idle) for k, x in errors.items()]) @ budget.gains).tolist(),
        budget._replace(errors=errors),
    )

"""Coarser approximations, where many samples show that the results still keep their tolerance.

A budget takes every site's error at its largest, in all elements at once. In a deep network real
errors are far smaller: most values lie where a polynomial errs little, and errors of
both signs cancel.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import ceil, log2, sqrt

import numpy as np

from hexlufunc.he._base.types import Array
from hexlufunc.he._compiler.approximation.expansion import (
    LARGEST_ERROR,
    Expanded,
    expanded,
    largest_errors,
)
from hexlufunc.he._compiler.approximation.ideal import RAMP
from hexlufunc.he._compiler.approximation.sites import Survey
from hexlufunc.he._compiler.graph import Graph
from hexlufunc.he._compiler.passes.ranges import Sample, batches

_FEWEST_SAMPLES = 100
_ENOUGH_SAMPLES = 256  # fewer get a margin: the root of how many times fewer they are
_STEPS_IN_A_BIT = 8


def _results(graph: Graph, inputs: Sequence[Array]) -> list[Array]:
    with np.errstate(all="ignore"):
        return graph.results(graph.plain(inputs))


def _distinct(samples: Sequence[Sample]) -> int:
    return len({hash(tuple(x.tobytes() for x in sample)) for sample in samples})


def tuned(
    graph: Graph,
    survey: Survey,
    safe: Expanded,
    samples: Sequence[Sample],
    allowed: Sequence[float],
    has_alarm: bool,
) -> Expanded:
    """It bisects for one share of each site's size. So like sites get like degrees and depths."""
    budget, most = safe.budget, largest_errors(graph, survey)
    for k, site in survey.sites.items():  # a ramp's degree goes by its operand
        if graph.nodes[k].primitive is RAMP:
            most[k] = LARGEST_ERROR * max(-site.low, site.high)
    loose = [k for k, x in budget.errors.items() if 0 < 2 * x <= min(most[k], budget.loosest[k])]
    is_proved = budget.is_assured and not any(x.is_observed for x in survey.sites.values())
    if is_proved or not loose or (count := _distinct(samples)) < _FEWEST_SAMPLES:
        return safe
    limits = np.divide(allowed, max(sqrt(_ENOUGH_SAMPLES / count), 1))
    parts = [(x, _results(graph, x)) for x in batches(graph, samples)]

    def measured(share: float) -> Expanded | None:
        errors = dict(budget.errors)
        errors |= {k: max(errors[k], min(share * most[k], budget.loosest[k])) for k in loose}
        found = expanded(
            graph, survey, [budget._replace(errors=errors, is_assured=False)], has_alarm
        )
        worst = np.zeros(len(limits))
        for inputs, exact in parts:
            own = _results(found.graph, inputs)
            pairs = zip(own, exact, strict=False)
            worst = np.maximum(worst, [np.abs(x - y).max(initial=0) for x, y in pairs])
            if not ((worst <= limits).all() and all(x.max() <= 1 for x in own[len(exact) :])):
                return None
        return found._replace(errors=worst.tolist(), is_measured=True)

    room = max(most[k] / budget.errors[k] for k in loose)
    best, failing, passing = safe, -1, ceil(_STEPS_IN_A_BIT * log2(room))
    while passing - failing > 1:
        found = measured(2 ** -((middle := (failing + passing) // 2) / _STEPS_IN_A_BIT))
        best, failing, passing = (found, failing, middle) if found else (best, middle, passing)
    return best

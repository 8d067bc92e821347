"""What `Context.fit` makes of a function: a plan for its steps as eager arrays will take them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, partial
from math import ceil, log2
from typing import Any, NamedTuple

import numpy as np

from hexlufunc.he._base.types import Array
from hexlufunc.he._base.warning import warn_caller
from hexlufunc.he._compiler.graph import Graph
from hexlufunc.he._compiler.intervals import Interval, Span
from hexlufunc.he._compiler.passes import approximate, exact
from hexlufunc.he._compiler.passes.drafts import UNPROVED_ROOM_BITS
from hexlufunc.he._compiler.passes.estimates import Task
from hexlufunc.he._compiler.passes.margins import share_of_margin
from hexlufunc.he._compiler.passes.ranges import Sample, finite, observed, with_ranges
from hexlufunc.he._compiler.plan import Options, Plan
from hexlufunc.he._frontends.arguments import probes, with_small_results
from hexlufunc.he._frontends.examples import Range, largest_in, limit, ranges_of
from hexlufunc.he._frontends.signature import Argument
from hexlufunc.he._frontends.tracing import Trace, trace
from hexlufunc.he._packing.evaluator import OutOfDepth
from hexlufunc.he._rlwe.choice import TooDeep


class Fit(NamedTuple):
    """`largest_result` is given if no proof keeps the results within the scheme."""

    plan: Plan
    ranges: tuple[Range, ...]
    centers_variance: bool = False
    largest_result: float | None = None


def _studied(found: Trace, examples: Sequence[Array]) -> tuple[Graph, tuple[Range, ...]]:
    """The graph with its spans, and the data that it then stands for."""
    graph, seen = found.graph, observed(found.graph, [examples])
    if graph.is_exact:
        exact.check_size(max(span.peak for span in seen))
    seen = finite(graph, seen)

    def stretched(share: float) -> list[list[Array]]:
        return [[x * (limit(x, share) / (largest_in(x) or 1)) for x in examples]]

    ranges, longer = ranges_of(
        graph, examples, share_of_margin(graph, found.domains, seen, stretched)
    )
    bounds = [Interval(np.array(-x.largest), np.array(x.largest)) for x in ranges]
    return with_ranges(graph, bounds, seen, longer), ranges


def _fit_exact(found: Trace, examples: Sequence[Array], options: Options) -> Fit:
    graph, ranges = _studied(found, examples)
    if (bits := log2(max(*(node.span.peak for node in graph.nodes), 1))) > exact.MOST_BITS:
        warn_caller(
            f"Other data in the range of these examples may give integers of {bits:.0f} bits, and "
            "those beyond 61 wrap round. Pass the examples as floats, for approximate results."
        )
    # Whole bits, as the modulus is public, and should not tell the size of the examples.
    plan = exact.by_depth(graph, ceil(min(bits, exact.MOST_BITS)), options)
    if not plan.is_precise:
        warn_caller(exact.why_unassured(options))
    return Fit(plan, ranges)


def _warn_of_losses(found: Trace, plan: Plan, seen: Sequence[Span], precision_bits: int) -> None:
    for domain in found.domains:
        if not domain.holds(seen):
            warn_caller(f"The examples give {domain.left_by(seen)}.")
    size, error = max(1, *(seen[x].peak for x in found.graph.outputs)), max(plan.errors)
    if error > size * 2.0**-precision_bits:
        warn_caller(
            f"No {'scale' if plan.keys.bound is None else 'bootstrap'} gives this function "
            f"precision_bits={precision_bits}: expect errors of about {error:.2g}. Ask for fewer "
            "bits, or keep its values and a polynomial's coefficients nearer to 1."
        )
    # Doubles leave each slot an error in proportion to the largest one, even in other columns.
    for operand, result in found.variances:
        least, unit = seen[result].low, float(np.finfo(float).eps)
        error = unit * seen[result].peak + (unit * seen[operand].peak) ** 2
        if error > max(least, 1) * 2.0**-precision_bits:
            warn_caller(
                f"The variance {least:.3g} may err by {error:.2g}, as it shares its ciphertext "
                "with far larger values. Scale the columns to like sizes before you encrypt "
                "them, or encrypt them apart."
            )


def _fit_approximate(
    found: Trace,
    examples: Sequence[Array],
    precision_bits: int,
    bootstrap: bool | None,
    options: Options,
) -> Fit:
    graph, ranges = _studied(found, examples)
    allowed = [2.0**-precision_bits] * len(graph.outputs)

    @cache
    def small_probes() -> list[Sample]:
        """Data in range whose results are no larger than the examples', so that no error may be."""
        pairs = zip(examples, (np.array(x.largest) for x in ranges), strict=True)
        arguments = [Argument(x.shape, x.dtype, -end, end) for x, end in pairs]
        sizes = [max(graph.nodes[x].seen.peak, 1) for x in graph.outputs]
        return with_small_results(graph, probes(found, [examples], arguments), sizes)

    plan = approximate.for_arrays(
        Task(graph, [examples], allowed, options, None, small_probes), bootstrap
    )
    _warn_of_losses(found, plan, graph.seen, precision_bits)
    nodes, largest = plan.found.graph.nodes, None
    if not plan.found.graph.is_proved:
        spare = 2 if plan.keys.bound else UNPROVED_ROOM_BITS - 6
        largest = 2.0 ** ceil(log2(max(1, *(nodes[x].span.peak for x in graph.outputs))) + spare)
    return Fit(plan, ranges, bool(found.variances), largest)


def fit(
    function: Callable[..., Any],
    examples: Sequence[Array],
    precision_bits: int,
    bootstrap: bool | None,
    options: Options,
) -> Fit:
    found = trace(function, examples, is_strict=False)
    if found.graph.is_exact and not bootstrap:
        return _fit_exact(found, examples, options)
    examples = [x.astype(np.result_type(x, float), copy=False) for x in examples]
    if found.has_integer_polynomials:  # eager arrays of floats take other steps for those
        found = trace(function, examples, is_strict=False)
    found = found._replace(graph=found.graph.in_floats())
    fitted = partial(
        _fit_approximate, examples=examples, precision_bits=precision_bits, options=options
    )
    if not found.variances or bootstrap:
        return fitted(found, bootstrap=bootstrap)
    with suppress(OutOfDepth, TooDeep):
        leveled = fitted(found, bootstrap=False)
        is_unwieldy = bootstrap is None and approximate.is_unwieldy(leveled.plan)
        return fitted(found, bootstrap=None) if is_unwieldy else leveled
    shallow = trace(function, examples, is_strict=False, centers_variance=False)
    try:  # a variance can do with two levels
        return fitted(shallow, bootstrap=False)._replace(centers_variance=False)
    except (OutOfDepth, TooDeep):
        if bootstrap is False:
            raise
    return fitted(found, bootstrap=None)

"""From a graph and a tolerance to a plan, and to what each result promises; or to a refusal."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, partial
from math import ceil, floor, inf, log2, log10
from typing import NamedTuple

import numpy as np

from hexlufunc.he._base.warning import warn_caller
from hexlufunc.he._compiler.approximation.budgets import shares
from hexlufunc.he._compiler.approximation.expansion import expanded
from hexlufunc.he._compiler.approximation.ideal import STEP
from hexlufunc.he._compiler.approximation.sites import Survey
from hexlufunc.he._compiler.approximation.tuning import tuned
from hexlufunc.he._compiler.graph import Graph, Node
from hexlufunc.he._compiler.passes import approximate, exact
from hexlufunc.he._compiler.passes.estimates import Estimator, Task
from hexlufunc.he._compiler.passes.ranges import Sample, observed, with_ranges
from hexlufunc.he._compiler.plan import MARGIN_BITS, Options, Plan
from hexlufunc.he._frontends.arguments import bounds_of, random_input, with_small_results
from hexlufunc.he._frontends.array import Limits
from hexlufunc.he._frontends.program import Output
from hexlufunc.he._frontends.signature import Argument
from hexlufunc.he._packing.evaluator import OutOfDepth
from hexlufunc.he._rlwe.choice import TooDeep

MOST_LISTED = 12  # of the steps or lines in a caveat
_INTEGER_ERROR = 1 / 4  # of an integer among floats, so that rounding gives it back
_NUDGE = 2**-49  # a result that changes much when its inputs change by this share is a rounding
NO_BOOTSTRAP = (
    "Results that are shared cannot come from a bootstrap: it leaves under 30 bits right, and the "
    "flooding that hides their noise takes more."
)
_WRAP_BITS = 20  # an integer that has wrapped round passes its limit but for a chance of 2**-20


class Job(NamedTuple):
    """`samples` starts with the examples. `probes` gives other inputs from the ranges."""

    samples: Sequence[Sample]
    arguments: Sequence[Argument]
    probes: Callable[[], Sequence[Sample]]
    options: Options
    given: Sequence[bool]  # for each argument, whether its range is the user's
    may_assure: bool = True  # whether the approximations, if any, hold in all the ranges

    def with_ranges(self, graph: Graph) -> Graph:
        seen, bounds = observed(graph, self.samples), list(map(bounds_of, self.arguments))
        return with_ranges(graph, bounds, seen, probes=self.probes)


class Goal(NamedTuple):
    """For a result: the kind of its dtype, its usual size, and the error that it may have.

    Approximations take up to `set_aside` of that error, and `approximated` on the samples. If it
    `has_gaps`, a comparison of floats may leave a value between 0 and 1, with much noise. The
    graph gives it but for a `factor`.
    """

    kind: str
    size: float
    allowed: float
    set_aside: float = 0
    approximated: float = 0
    has_gaps: bool = False
    factor: float = 1.0


def goals_of(
    graph: Graph, kinds: Sequence[str], job: Job, tolerance: float, atol: float | None
) -> list[Goal]:
    """The nodes must have what was `seen`."""
    return [
        Goal(kind, size, _INTEGER_ERROR if kind in "bi" else atol or tolerance * size)
        for kind, size in zip(kinds, _sizes(graph, job), strict=True)
    ]


def approximated(
    graph: Graph,
    goals: Sequence[Goal],
    job: Job,
    gap: float | None,
    check: bool,
) -> tuple[Graph, list[Goal], Job, list[str]]:
    """Without ideal steps; the goals and the job for that; and the caveats that they bring."""
    bounds, given = list(map(bounds_of, job.arguments)), job.given
    # An alarm would show the parties each other's values from within the function.
    lacks_alarm = check and job.options.parties > 1
    survey, check = (
        Survey(graph, job.samples, bounds, given, gap, lacks_alarm),
        check and not lacks_alarm,
    )
    allowed = [x.allowed / 2 for x in goals]
    found = expanded(
        graph, survey, shares(graph, survey.sites, job.samples, bounds, allowed, all(given)), check
    )
    found = tuned(graph, survey, found, job.samples, allowed, check)
    steps = [(graph.nodes[k], x) for k, x in survey.sites.items()]
    gaps = [
        (x.source, y.gap * y.units.max())
        for x, y in steps
        if x.primitive is STEP and graph.nodes[x.operands[0]].kind == "f"
    ]
    has_gaps = bool(gaps)
    pairs = zip(goals, found.errors, strict=True)
    goals = [
        x._replace(set_aside=x.allowed / 2, approximated=y, has_gaps=has_gaps) for x, y in pairs
    ]
    goals += [Goal("f", 1, _INTEGER_ERROR)] * (found.graph.alarm_limit > 0)

    def is_served(probe: Sample) -> bool:
        spans = observed(graph, [probe])
        pairs = ((spans[graph.nodes[k].operands[0]], x) for k, x in survey.sites.items())
        return all(site.low <= span.low and span.high <= site.high for span, site in pairs)

    probes = cache(lambda: list(filter(is_served, job.probes())))
    caveats = [
        f"The comparison at {source} tells differences of {gap:.2g} or more, and ties."
        for source, gap in list(dict(sorted(gaps)).items())[:MOST_LISTED]
    ]
    if lines := list(dict.fromkeys(x.source for x, site in steps if site.is_observed)):
        caveats.append(
            f"The approximations at {', '.join(lines[:MOST_LISTED])} serve ranges that are "
            "observed on the examples and samples, with a margin."
            + " decrypt warns if a value leaves one." * check
            + " Beyond them a result may be wrong, with no warning." * (job.options.parties > 1)
        )
        if lacks_alarm:
            warn_caller(
                f"{caveats[-1]} A program for several parties has no alarm. Pass ranges= so narrow "
                "that they keep those values near the samples', or accept this with check=False."
            )
    if found.is_measured:
        caveats.append("The errors of the approximations are measured on the examples and samples.")
    return (
        found.graph,
        goals,
        job._replace(probes=probes, may_assure=found.budget.is_assured),
        caveats,
    )


def _sizes(graph: Graph, job: Job) -> list[float]:
    """What each result's tolerance is a share of. If the samples give zero, other data tells."""
    sizes = [graph.nodes[x].seen.peak for x in graph.outputs]
    if min(sizes) > 2**-30 * max(span.peak for span in graph.seen):
        return sizes

    def peaks(inputs: Sequence[Sample]) -> list[float]:
        return [span.peak for span in graph.results(observed(graph, inputs))]

    nudged = [
        [x + _NUDGE * x * np.cos(np.arange(x.size)).reshape(x.shape) for x in y]
        for y in job.samples
    ]
    drawn = peaks([random_input(job.arguments, seed) for seed in range(4)])
    for place, (size, moved) in enumerate(zip(sizes, peaks(nudged), strict=True)):
        if abs(moved - size) >= size / 4:
            is_always_zero = drawn[place] <= 2**10 * max(size, moved)
            sizes[place] = 1 if is_always_zero or drawn[place] == inf else drawn[place]
    return sizes


def plan_exact(bare: Graph, job: Job, kinds: Sequence[str]) -> tuple[Plan, list[Output]]:
    """Only the results must fit: a step that wraps round on the way does no harm."""
    graph = job.with_ranges(bare)
    exact.check_size(max(graph.nodes[x].seen.peak for x in graph.outputs))
    largest = max(1, *(graph.nodes[x].span.peak for x in graph.outputs))
    plan = exact.by_bits(graph, floor(min(log2(largest), exact.MOST_BITS - 1)) + 1, job.options)
    if not plan.is_precise:
        raise ValueError(exact.why_unassured(job.options))
    graph = plan.found.graph
    wide = [x for x in graph.outputs if graph.nodes[x].span.peak >= 2**exact.MOST_BITS]
    plan = plan.resting_on(wide) if wide else plan
    return plan, list(
        map(_integer_output, (plan.found.graph.nodes[x] for x in graph.outputs), kinds)
    )


def _unmet(task: Task, plan: Plan, goals: Sequence[Goal], has_atol: bool) -> ValueError:
    ratios = [x / y for x, y in zip(plan.errors, task.allowed, strict=True)]
    worst = ratios.index(max(ratios))
    fault = Estimator(task).step_at_fault(plan.found.with_sizes(plan.found.graph.seen))
    step = fault if fault.operands else "the encryption of an argument"
    cause = f"The step at fault is {step}, of shape {fault.shape}."
    if ratios[worst] <= 1:
        return ValueError(
            "No parameters keep the errors small enough for a polynomial to bear. "
            f"{cause} Keep the values before it nearer to 1. Or make the function less deep: "
            "with a lower degree, or fewer comparisons in a row."
        )
    needed = 2 * max(
        ratio * x.allowed / (1 if has_atol else x.size) * (x.kind in "fc")
        for ratio, x in zip(ratios, goals, strict=True)
    )
    cure = "Scale the values, so that they are nearer to 1."
    if goals[worst].kind in "bi":
        cure = "Pass the examples as floats, for approximate results."
    elif needed < (inf if has_atol else 0.1):
        cure += f" Or pass {'atol' if has_atol else 'tolerance'}={10.0 ** ceil(log10(needed)):g}."
    if task.options.flooding:
        cause = f"That includes the flooding, which hides the noise of the steps. {cause}"
    error, allowed = (x[worst] * abs(goals[worst].factor) for x in (plan.errors, task.allowed))
    return ValueError(
        f"The tolerance cannot be met: result {worst} may err by {error:.2g}, and "
        f"{allowed:.2g} is allowed. {cause} {cure}"
    )


def _too_deep(options: Options) -> ValueError:
    cures = ["leave out n="] if options.n else []
    cures += ["pass security=128"] if options.security != 128 else []
    cause = "No secure parameters have room for this function."
    if options.flooding:
        cause += f" {NO_BOOTSTRAP}"
    return ValueError(
        f"{cause} Allow a larger error, or {', or '.join([*cures, 'use fewer products in a row'])}."
    )


def _unnoticed(graph: Graph, job: Job, sizes: Sequence[float]) -> list[Sample]:
    """The probes whose results are so small that `decrypt` would not warn of them."""
    return with_small_results(graph, job.probes(), [2 ** (MARGIN_BITS + 1) * x for x in sizes])


def plan_approximate(
    graphs: Sequence[Graph], job: Job, goals: Sequence[Goal], has_atol: bool
) -> tuple[Plan, list[Output]]:
    """For the first of the graphs that can meet the tolerance."""
    allowed = [(x.allowed - x.set_aside) / abs(x.factor) for x in goals]
    bounds = list(map(bounds_of, job.arguments))
    for graph in map(job.with_ranges, graphs):
        probes = cache(partial(_unnoticed, graph, job, [x.size / abs(x.factor) for x in goals]))
        task = Task(
            graph, job.samples, allowed, job.options, bounds, probes, job.may_assure, any(job.given)
        )
        try:
            plan = approximate.for_program(task)
        except (OutOfDepth, TooDeep):
            raise _too_deep(job.options) from None
        if plan.is_precise:
            results = [plan.found.graph.nodes[x] for x in plan.found.graph.outputs]
            output = partial(_float_output, plan)
            return plan, list(map(output, results, goals, plan.errors))
    raise _unmet(task, plan, goals, has_atol)


def _limits(size: float, error: float) -> Limits:
    """Powers of two, as the client sees them."""
    return Limits(*(2.0 ** ceil(log2(x)) if x else 0.0 for x in (size, error)))


def _float_output(plan: Plan, node: Node, goal: Goal, error: float) -> Output:
    kind, size, allowed, set_aside, approximated, has_gaps, factor = goal
    peak, error = node.span.peak * abs(factor), error * abs(factor)
    limits = _limits(peak + allowed, allowed - set_aside)
    if not plan.is_assured:
        size = min(peak, 2**plan.margin_bits * size)
        limits = _limits(size + allowed, max((allowed - set_aside) / 4, error))
    limits = limits._replace(error=limits.size) if has_gaps else limits
    return Output(kind, allowed, (error + approximated) * (kind in "fc"), limits, factor)


def _integer_output(node: Node, kind: str) -> Output:
    least = 2.0 ** (exact.MOST_BITS - _WRAP_BITS) * node.span.is_observed
    return Output(kind, 0.0, 0.0, _limits(max(node.span.peak, least), 0))

"""`compile`: from a function to a `Program`, through each pass in turn."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from itertools import groupby
from math import ceil, floor, inf, log2, log10
from typing import Any, SupportsFloat, SupportsIndex

from numpy.random import default_rng  # now, as a lazy import could hang a forked child
from numpy.typing import ArrayLike

from hexlufunc.he._compiler.graph import Graph
from hexlufunc.he._compiler.intervals import Interval, Span
from hexlufunc.he._compiler.passes import approximate, exact
from hexlufunc.he._compiler.passes.folding import with_constants_folded
from hexlufunc.he._compiler.passes.pruning import without_dead_steps, without_repeated_steps
from hexlufunc.he._compiler.passes.ranges import Sample, observed, with_ranges
from hexlufunc.he._compiler.plan import Options, Plan
from hexlufunc.he._frontends.arguments import bounds_of, checked_samples, chosen_arguments
from hexlufunc.he._frontends.array import Limits
from hexlufunc.he._frontends.program import Output, Program, Report
from hexlufunc.he._frontends.signature import Signature, as_numbers
from hexlufunc.he._frontends.structure import structure_of
from hexlufunc.he._frontends.tracing import Trace, trace
from hexlufunc.he._packing.exact import SAFE

_INTEGER_ERROR = 1 / 4  # of an integer among floats, so that rounding gives it back
_CANCELLED = 2**-48  # a result this far below the other values is zero, but for roundings
_DRAWS = 4
_MOST_LISTED = 12


def _positive(name: str, value: SupportsFloat) -> float:
    if not 0 < (number := float(value)) < inf:
        raise ValueError(f"{name}={value} must be positive and finite.")
    return number


def _sizes(graph: Graph, seen: Sequence[Span], bounds: Sequence[Interval]) -> list[float]:
    """What each result's tolerance is a share of. Zeros show no size, so then random data does."""
    sizes, rounding = [seen[x].peak for x in graph.outputs], _CANCELLED * max(x.peak for x in seen)
    if min(sizes) > rounding:
        return sizes
    rng, pairs = default_rng(0), zip(graph.arguments, bounds, strict=True)
    draws = [rng.uniform(x.low, x.high, (_DRAWS, *node.shape)) for node, x in pairs]
    others = graph.results(observed(graph, [[x[k, ...] for x in draws] for k in range(_DRAWS)]))
    usual = [x.peak if rounding < x.peak < inf else 1 for x in others]
    return [x if x > rounding else y for x, y in zip(sizes, usual, strict=True)]


def _plan_exact(
    graph: Graph, samples: Sequence[Sample], bounds: Sequence[Interval], options: Options
) -> Plan:
    """Only the results must fit: a step that wraps round on the way does no harm."""
    graph = with_ranges(graph, bounds, seen := observed(graph, samples))
    exact.check_size(max(seen[x].peak for x in graph.outputs))
    largest = max(1, *(graph.nodes[x].span.peak for x in graph.outputs))
    plan = exact.by_bits(graph, floor(min(log2(largest), exact.MOST_BITS - 1)) + 1, options)
    if not plan.is_precise:
        raise ValueError(
            f"No secure scheme assures that this function fails with a chance below 2**{SAFE}. Use "
            f"fewer products in a row{', or leave out n=' * bool(options.n)}."
        )
    pairs = zip(plan.found.graph.outputs, graph.outputs, strict=True)
    wide = {
        new: seen[old] for new, old in pairs if graph.nodes[old].span.peak >= 2**exact.MOST_BITS
    }
    return plan.resting_on(wide) if wide else plan


def _unmet(
    task: approximate.Task, plan: Plan, sizes: Sequence[float], has_atol: bool
) -> ValueError:
    graph, ratios = task.graph, [x / y for x, y in zip(plan.errors, task.allowed, strict=True)]
    worst, fault = ratios.index(max(ratios)), approximate.step_at_fault(task, plan)
    step = fault if fault.operands else "the encryption of an argument"
    cause = f"The step at fault is {step}, of shape {fault.shape}."
    if ratios[worst] <= 1:
        return ValueError(
            "No parameters keep the errors small enough for a polynomial to bear. "
            f"{cause} Use a lower degree, or keep the values before it nearer to 1."
        )
    errors = [
        x for x, k in zip(plan.errors, graph.outputs, strict=True) if graph.nodes[k].kind != "i"
    ]
    shares = [x / y for x, y in zip(plan.errors, sizes, strict=True)]
    if graph.nodes[graph.outputs[worst]].kind == "i":
        cure = "Pass the examples as floats, for approximate results"
    elif (needed := 2 * max(errors if has_atol else shares)) < inf:
        cure = f"Pass {'atol' if has_atol else 'tolerance'}={10.0 ** ceil(log10(needed)):g}"
    else:
        cure = "Take fewer steps"
    return ValueError(
        f"The tolerance cannot be met: result {worst} may err by {plan.errors[worst]:.2g}, and "
        f"{task.allowed[worst]:.2g} is allowed. {cause} {cure}, or keep the values nearer to 1."
    )


def _plan_approximate(
    graphs: Sequence[Graph],
    samples: Sequence[Sample],
    bounds: Sequence[Interval],
    tolerance: float,
    atol: float | None,
    options: Options,
) -> tuple[Plan, list[float]]:
    """For the first of the graphs that can meet the tolerance; and the errors that it allows."""
    for bare in graphs:
        graph = with_ranges(bare, bounds, seen := observed(bare, samples))
        sizes = _sizes(graph, seen, bounds)
        allowed = [
            _INTEGER_ERROR if graph.nodes[x].kind == "i" else atol or tolerance * size
            for x, size in zip(graph.outputs, sizes, strict=True)
        ]
        task = approximate.Task(graph, samples, seen, allowed, options, bounds)
        if (plan := approximate.choose(task, None)).is_precise:
            return plan, allowed
    raise _unmet(task, plan, sizes, atol is not None)


def _listed(numbers: Sequence[int]) -> str:
    runs = [[x for _, x in run] for _, run in groupby(enumerate(numbers), lambda x: x[1] - x[0])]
    texts = [str(x[0]) if len(x) == 1 else f"{x[0]} to {x[-1]}" for x in runs]
    return ", ".join(texts[:_MOST_LISTED]) + " and more" * (len(texts) > _MOST_LISTED)


def _caveats(
    found: Trace, plan: Plan, samples: Sequence[Sample], bounds: Sequence[Interval]
) -> list[str]:
    caveats = []
    if numbers := [k for k, x in enumerate(plan.found.graph.nodes) if x.span.is_observed]:
        caveats.append(
            f"The ranges of the steps {_listed(numbers)} are observed on the examples and samples, "
            "with a margin."
        )
    if found.domains:
        nodes = with_ranges(found.graph, bounds, observed(found.graph, samples)).nodes
        spans, first = (
            [x.span for x in nodes],
            next((k for k, x in enumerate(nodes) if x.span.is_observed), inf),
        )
        unproved = [x.source for x in found.domains if x.node >= first or not x.holds(spans)]
        if sources := list(dict.fromkeys(unproved)):
            caveats.append(
                f"The polynomials at {', '.join(sources[:_MOST_LISTED])} are only observed to stay "
                "in their domains, on the examples and samples."
            )
    if not plan.is_assured and not plan.scheme.parameters.is_exact:
        caveats.append("The tolerance is assured only for data like the examples and samples.")
    return caveats


def _outputs(
    plan: Plan, allowed: Sequence[float], samples: Sequence[Sample], check: bool
) -> list[Output]:
    graph, outputs = plan.found.graph, []
    seen = None if plan.is_assured else observed(graph, samples)
    for number, most, error in zip(graph.outputs, allowed, plan.errors, strict=True):
        size, noise = graph.nodes[number].span.peak, most
        if seen is not None and not plan.scheme.parameters.is_exact:
            size, noise = min(size, 4 * (seen[number].peak or size)), max(most / 4, error)
        # Powers of two, as the client sees them.
        limits = Limits(2.0 ** ceil(log2(size + most or 1)), noise and 2.0 ** ceil(log2(noise)))
        is_rounded = graph.nodes[number].kind == "i" and not plan.scheme.parameters.is_exact
        outputs.append(
            Output(
                most,
                error * (graph.nodes[number].kind != "i"),
                limits if check or is_rounded else None,
            )
        )
    return outputs


def _report(plan: Plan, outputs: Sequence[Output]) -> Report:
    found, meter = plan.found, plan.found.model.meter
    counts = (meter[name] for name in ("products", "rotations", "bootstraps"))
    reply = sum(x.value.ct.nbytes for x in found.results)
    sizes = plan.key_bytes, found.input_bytes, reply, plan.key_bytes + meter["peak"]
    error = float(max(x.expected for x in outputs))
    return Report._make([plan.scheme.n, found.depth, *counts, *sizes, found.model.seconds, error])


def compile(
    function: Callable[..., Any],
    *examples: ArrayLike,
    ranges: Any = None,
    samples: Iterable[Any] = (),
    tolerance: SupportsFloat = 1e-3,
    atol: SupportsFloat | None = None,
    check: bool = True,
    security: SupportsIndex = 128,
    n: SupportsIndex | None = None,
    insecure: bool = False,
) -> Program:
    """Make a `Program` of a plain numpy function, and choose its parameters. It makes no key.

    There is an example for each encrypted argument, which fixes its shape and kind. `ranges` has
    `(low, high)` for each, as numbers or arrays; by default those of the examples and samples, with
    a margin. `samples` are further inputs, each a tuple like `examples`.

    Each result may err by `tolerance` times its largest size on the examples and samples, or else
    by `atol`. Integer results are exact. With `check=False`, results lack the limits by which
    `decrypt` warns. `security`, `n` and `insecure` are as in `for_depth`.

    >>> program = hx.he.compile(lambda x: (x @ [3.0, 4.0]) ** 2, [1.0, 1.0], ranges=(-1, 1))
    >>> ctx = hx.he.Context.for_program(program.signature)
    >>> ctx.decrypt(program(ctx.encrypt([1.0, 0.5]))).round()
    np.float64(25.0)
    """
    if not callable(function) or not examples:
        raise TypeError("Call compile(function, example), with an example for each argument.")
    share, most = (
        _positive("tolerance", tolerance),
        None if atol is None else _positive("atol", atol),
    )
    options = Options.checked(security, n, insecure)
    inputs = checked_samples([as_numbers(x) for x in examples], samples)
    found = trace(function, inputs[0], is_strict=True)
    structure, arguments = structure_of(found.returned), chosen_arguments(found, inputs, ranges)
    bounds = list(map(bounds_of, arguments))
    pruned = without_repeated_steps(without_dead_steps(found.graph))
    folded = without_repeated_steps(with_constants_folded(pruned))
    if folded.is_exact:
        plan, allowed = _plan_exact(folded, inputs, bounds, options), [0.0] * len(folded.outputs)
    else:
        # A small factor costs precision to the weights that it joins, so it may have to stay apart.
        graphs = [folded, pruned] if len(folded.nodes) < len(pruned.nodes) else [folded]
        plan, allowed = _plan_approximate(graphs, inputs, bounds, share, most, options)
    graph, top = plan.found.graph, plan.scheme.max_level
    arguments = [
        x._replace(level=top - int(y.spent)) for x, y in zip(arguments, graph.nodes, strict=False)
    ]
    signature, outputs = (
        Signature._of(plan.scheme, arguments, plan.keys),
        _outputs(plan, allowed, inputs, check),
    )
    caveats = tuple(_caveats(found, plan, inputs, bounds))
    return Program._of(signature, graph, structure, tuple(outputs), _report(plan, outputs), caveats)


compile.__module__ = "hexlufunc.he"  # pickles name the public path

"""`compile`: from a function to a `Program`, through each pass in turn."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial
from itertools import groupby
from math import inf
from typing import Any, SupportsFloat, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike

from hexlufunc.he._base.types import Array
from hexlufunc.he._compiler.approximation.chains import with_chains_merged
from hexlufunc.he._compiler.approximation.quotients import with_divisions_put_off
from hexlufunc.he._compiler.approximation.sites import is_ideal
from hexlufunc.he._compiler.graph import MOST_AXES, argument_layout, level_at
from hexlufunc.he._compiler.passes.folding import with_constants_folded, without_last_factors
from hexlufunc.he._compiler.passes.fusion import with_linear_steps_fused
from hexlufunc.he._compiler.passes.patterns import with_patterns_replaced
from hexlufunc.he._compiler.passes.pruning import without_dead_steps, without_repeated_steps
from hexlufunc.he._compiler.passes.ranges import observed
from hexlufunc.he._compiler.plan import Options, Plan
from hexlufunc.he._frontends.arguments import (
    checked_samples,
    chosen_arguments,
    for_placeholders,
    one_for_each,
    probes,
)
from hexlufunc.he._frontends.planning import (
    MOST_LISTED,
    Goal,
    Job,
    approximated,
    goals_of,
    plan_approximate,
    plan_exact,
)
from hexlufunc.he._frontends.program import Output, Program, Report
from hexlufunc.he._frontends.signature import Argument, Signature, as_numbers, in_units
from hexlufunc.he._frontends.structure import structure_of
from hexlufunc.he._frontends.tracing import Trace, trace, warn_of_own_rules
from hexlufunc.he._rlwe.flooding import USUAL_DECRYPTIONS, USUAL_SECURITY, Flooding
from hexlufunc.he._schemes.values import as_array


def _positive(name: str, value: SupportsFloat) -> float:
    is_number = hasattr(value, "__float__") and np.ndim(value) == 0  # type: ignore[arg-type]
    if not (is_number and 0 < float(value) < inf):
        raise ValueError(f"{name}={value} must be one positive and finite number.")
    return float(value)


def _example(values: ArrayLike) -> Array:
    array = as_numbers(given := as_array(values))
    if given.dtype.kind == "u" and array.dtype.kind == "f":
        raise ValueError(
            "An example has an integer of 64 bits. Pass floats, for approximate results."
        )
    return array


def _listed(numbers: Sequence[int]) -> str:
    runs = [[x for _, x in run] for _, run in groupby(enumerate(numbers), lambda x: x[1] - x[0])]
    texts = [str(x[0]) if len(x) == 1 else f"{x[0]} to {x[-1]}" for x in runs]
    return ", ".join(texts[:MOST_LISTED]) + " and more" * (len(texts) > MOST_LISTED)


def _caveats(found: Trace, plan: Plan, job: Job) -> list[str]:
    caveats = []
    if numbers := [k for k, x in enumerate(plan.found.graph.spans) if x.is_observed]:
        caveats.append(
            f"The ranges of the steps {_listed(numbers)} are observed on the examples and samples, "
            "with a margin."
        )
    if found.domains:
        spans = job.with_ranges(found.graph).spans
        first = next((k for k, x in enumerate(spans) if x.is_observed), inf)
        unproved = [x for x in found.domains if x.node >= first or not x.holds(spans)]
        for what in dict.fromkeys(x.what for x in unproved):
            sources = list(dict.fromkeys(x.source for x in unproved if x.what == what))
            caveats.append(
                f"The {what}s at {', '.join(sources[:MOST_LISTED])} are only observed to stay "
                "in their domains, on the examples and samples."
            )
    if not plan.is_assured and not plan.scheme.parameters.is_exact:
        caveats.append("The tolerance is assured only for data like the examples and samples.")
    if plan.floods and not plan.floods.is_assured:
        caveats.append("The flooding hides the noise only of data like the examples and samples.")
    return caveats


def _report(plan: Plan, outputs: Sequence[Output]) -> Report:
    found, meter = plan.found, plan.found.model.meter
    counts = (meter[name] for name in ("products", "rotations", "bootstraps"))
    reply = sum(x.value.ct.nbytes for x in found.results)
    sizes = plan.key_bytes, found.input_bytes, reply, plan.key_bytes + meter["peak"]
    error = float(max(x.expected for x in outputs))
    return Report._make(
        [plan.scheme.n, found.depth, *counts, *sizes, float(found.model.seconds), error]
    )


def _signature(plan: Plan, arguments: Sequence[Argument], options: Options) -> Signature:
    pairs = zip(arguments, plan.found.graph.arguments, strict=True)
    p, slots = plan.scheme.parameters, plan.scheme.n // 2
    placed = [
        x._replace(level=level_at(p, node.spent), layout=argument_layout(node, slots).bits)
        for x, node in pairs
    ]
    flooding = (
        plan.floods and options.flooding and options.flooding._replace(widths=plan.floods.widths)
    )
    return Signature._of(plan.scheme, placed, plan.keys, flooding)


def _is_trained_model(function: object) -> bool:
    """One of PyTorch or scikit-learn, or a method of one."""
    kinds = type(getattr(function, "__self__", function)).__mro__
    return any(x.__module__.partition(".")[0] in ("torch", "sklearn") for x in kinds)


def _with_patterns(found: Trace) -> Trace:
    """At once, as the products that a sum takes in may be too many to study."""
    count, watched = len(found.graph.outputs), (x.node for x in found.domains)
    graph = found.graph._replace(outputs=(*found.graph.outputs, *watched))
    if is_ideal(graph):  # first, or the last product of a chain would join a sum
        graph = with_chains_merged(without_repeated_steps(without_dead_steps(graph)))
    graph = with_patterns_replaced(graph)
    graph = with_divisions_put_off(graph) if is_ideal(graph) else graph
    domains = [
        x._replace(node=k) for x, k in zip(found.domains, graph.outputs[count:], strict=True)
    ]
    return found._replace(graph=graph._replace(outputs=graph.outputs[:count]), domains=domains)


def compile(
    function: Callable[..., Any],
    *examples: ArrayLike,
    ranges: Any = None,
    samples: Iterable[Any] = (),
    tolerance: SupportsFloat = 1e-3,
    atol: SupportsFloat | None = None,
    gap: SupportsFloat | None = None,
    check: bool = True,
    parties: SupportsIndex = 1,
    shareable: bool = False,
    decryptions: SupportsIndex = USUAL_DECRYPTIONS,
    statistical_security: SupportsIndex = USUAL_SECURITY,
    key_bytes: SupportsFloat | None = None,
    security: SupportsIndex = 128,
    n: SupportsIndex | None = None,
    insecure: bool = False,
) -> Program:
    """Make a `Program` of a plain numpy function, and choose its parameters. It makes no key.

    There is an example for each encrypted argument, which fixes its shape and kind. `ranges` has
    `(low, high)` for each, as numbers or arrays; by default those of the examples and samples, with
    a margin. `samples` are further inputs, each a tuple like `examples`.

    Each result may err by `tolerance` times its largest size on the examples and samples, or else
    by `atol`. Integer and boolean results are exact, unless compared floats are nearer than `gap`.
    By default that is 2**-10 of the range of their difference. With
    `check=False`, results lack the limits and the alarm by which `decrypt` warns. `key_bytes`
    limits the size of the keys, at a cost in time. `security`, `n` and `insecure` are as in
    `for_depth`.

    `parties` leaves room for a `Group` of so many. `shareable=True` lets a single owner show what
    it decrypts. Either way a flood of noise hides the key, for so many `decryptions`, with so many
    bits of `statistical_security`.

    >>> program = hx.he.compile(lambda x: (x @ [3.0, 4.0]) ** 2, [1.0, 1.0], ranges=(-1, 1))
    >>> ctx = hx.he.Context.for_program(program.signature)
    >>> ctx.decrypt(program(ctx.encrypt([1.0, 0.5]))).round()
    np.float64(25.0)
    """
    if _is_trained_model(function):
        raise TypeError(
            "compile() takes a numpy function. Export this model to ONNX, and pass "
            "hx.he.from_onnx(that)."
        )
    if not callable(function) or not examples:
        raise TypeError("Call compile(function, example), with an example for each argument.")
    most = None if atol is None else _positive("atol", atol)
    share = 0.0 if most else _positive("tolerance", tolerance)
    options = Options.checked(security, n, insecure)
    flooding = Flooding.checked(parties, decryptions, statistical_security)
    if shareable or flooding.parties > 1:
        options = options._replace(flooding=flooding)
    elif flooding != Flooding(1, USUAL_DECRYPTIONS, USUAL_SECURITY):
        raise ValueError(
            "decryptions= and statistical_security= size a flood, and this program has none. Pass "
            "shareable=True, or parties=."
        )
    if key_bytes is not None:
        options = options._replace(most_key_bytes=_positive("key_bytes", key_bytes))
    inputs = checked_samples(list(map(_example, examples)), samples)
    least = None if gap is None else _positive("gap", gap)
    booleans = [as_array(x).dtype == bool for x in examples]
    found = _with_patterns(trace(function, inputs[0], is_strict=True, booleans=booleans))
    structure = structure_of(found.returned)
    if max(len(node.shape) for node in found.graph.nodes) > MOST_AXES:
        raise ValueError(f"The arrays of a program have at most {MOST_AXES} axes.")
    pairs = zip(one_for_each(ranges, len(examples)), booleans, strict=True)
    given = [(0, 1) if is_boolean else ends for ends, is_boolean in pairs]
    arguments = chosen_arguments(found, inputs, given)
    warn_of_own_rules(function, examples, found)
    pruned = without_repeated_steps(without_dead_steps(found.graph))
    has_range = [x is not None for x in given]
    if has_approximations := is_ideal(pruned):  # they may serve only what the samples reach
        inputs += for_placeholders(inputs, arguments, has_range)
    others = cache(partial(probes, found, inputs, arguments))
    job = Job(inputs, arguments, others, options, has_range)
    goals, caveats = list[Goal](), list[str]()
    if has_approximations or not pruned.is_exact:
        studied = pruned.with_seen(observed(pruned, inputs))
        goals = goals_of(studied, found.kinds, job, share, most)
    if has_approximations:
        pruned, goals, job, caveats = approximated(studied, goals, job, least, check)
        pruned = without_repeated_steps(without_dead_steps(pruned))
    if options.flooding and not pruned.is_exact:  # where a level takes two primes
        pruned, factors = without_last_factors(pruned, [x in "fc" for x in found.kinds])
        goals = [x._replace(factor=y) for x, y in zip(goals, factors, strict=True)]
    folded = without_repeated_steps(with_constants_folded(pruned))
    fused = with_linear_steps_fused(folded, options.usual_length())
    if fused.is_exact:
        plan, outputs = plan_exact(fused, job, found.kinds)
    else:
        # A small factor costs precision to the weights that it joins, so it may have to stay apart.
        graphs = [fused] * (fused is not folded) + [folded]
        graphs += [pruned] * (len(folded.nodes) < len(pruned.nodes))
        plan, outputs = plan_approximate(graphs, job, goals, most is not None)
    if plan.key_bytes > options.most_key_bytes:
        raise ValueError(
            f"The smallest keys that were found for this function take {in_units(plan.key_bytes)}. "
            f"Pass key_bytes={plan.key_bytes} or more, or leave it out."
        )
    outputs = outputs if check else [x._replace(limits=None) for x in outputs]
    signature, report = _signature(plan, arguments, options), _report(plan, outputs)
    return Program._of(
        signature,
        plan.found.graph,
        structure,
        outputs,
        report,
        caveats + _caveats(found, plan, job),
    )


compile.__module__ = "hexlufunc.he"  # pickles name the public path

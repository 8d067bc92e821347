"""Where a program bootstraps: beside an exhaustive search, and on real ciphertexts."""

import re
from contextlib import nullcontext
from itertools import chain, combinations
from math import inf
from unittest import mock

import he_programs
import numpy as np
import pytest
from he_compiled import run, small
from he_programs import stored, with_bootstraps

import hexlufunc as hx
from hexlufunc.he import Context
from hexlufunc.he._compiler.model import ModelScheme, Refresher, usual_parameters
from hexlufunc.he._compiler.passes.drafts import at_low_levels
from hexlufunc.he._compiler.passes.levels import with_results_at
from hexlufunc.he._compiler.passes.placement import Step, shortest_path
from hexlufunc.he._compiler.passes.pruning import without_dead_steps
from hexlufunc.he._compiler.passes.survey import Survey, bootstrapped_at
from hexlufunc.he._compiler.rehearsal import rehearse
from hexlufunc.he._frontends.tracing import trace


def subsets(items):
    return chain.from_iterable(combinations(items, k) for k in range(len(items) + 1))


def random_steps(rng, count, top):
    """Two arguments, and steps that take one to three earlier ones. Some cannot be bootstrapped."""
    steps = [Step({}, np.zeros(top + 1))] * 2
    for number in range(2, count):
        operands = {number - 1, *rng.integers(number, size=rng.integers(3)).tolist()}
        levels = {x: int(rng.integers(4)) for x in operands}
        refresh = rng.choice([10, 10, 20, 40, inf])
        steps.append(Step(levels, rng.uniform(0, 0.6) * np.arange(1.0, top + 2), refresh))
    return steps


def seconds_with(places, steps, results, top, least):
    """By the definition: each step at the lowest level that serves all that take it."""
    needs, total = dict(results), 0
    for number in sorted(range(len(steps)), reverse=True):
        if (level := needs.get(number)) is None:
            continue
        if level > top:
            return inf
        if number in places:
            level, total = least, total + steps[number].refresh
        total += steps[number].seconds[level]
        for operand, taken in steps[number].levels.items():
            needs[operand] = max(needs.get(operand, 0), level + taken)
    return total


def test_the_path_is_as_short_as_an_exhaustive_search_finds():
    counts = []
    for seed in range(60):
        rng = np.random.default_rng(seed)
        top, least = int(rng.integers(5, 10)), int(rng.integers(3))
        problem = random_steps(rng, 12, top), {11: 0, int(rng.integers(11)): 1}, top, least
        best = min(seconds_with(x, *problem) for x in subsets(range(2, 12)))
        if (found := shortest_path(*problem)) is None:
            assert best == inf
        else:
            assert found.seconds == pytest.approx(seconds_with(found.places, *problem))
            assert found.seconds == pytest.approx(best)
            counts.append(len(found.places))
    assert len(counts) > 40
    assert max(counts) >= 4


def forked(seed):
    def function(*values):
        rng, values = np.random.default_rng(seed), list(values)
        for kind in rng.integers(4, size=6):
            a, b = values[-1], values[rng.integers(len(values))]
            steps = (
                lambda a, b: a * b,
                lambda a, b: hx.he.polyval(np.polynomial.Polynomial([0, 1, 0, 0.5]), a),
                lambda a, b: a * b[::-1] if b.ndim == 1 else a * b,
                lambda a, b: a + b,
            )
            values.append(steps[kind](a, b))
        return values[-1]

    return function


@pytest.mark.parametrize("seed", range(1, 7))
def test_the_places_of_a_function_are_within_a_tenth_of_the_best_rehearsal(seed):
    n, top, refresher = 2**12, 6, Refresher(20, 1, 0.04, 0.03)
    graph = trace(forked(seed), [np.ones(2048), np.ones((3, 2048))], is_strict=True).graph
    survey = Survey(graph := with_results_at(without_dead_steps(graph), [0]), n)

    def seconds(places):
        found = at_low_levels(bootstrapped_at(graph, dict.fromkeys(places, 1.0)), n, refresher)
        model = ModelScheme(usual_parameters(n, found.depth), 2.0**40, refresher=refresher)
        return rehearse(found.graph, model).model.seconds if found.depth <= top else inf

    path = shortest_path(survey.steps(top, refresher), survey.results, top, refresher.level)
    few = (x for x in subsets(survey.places) if len(x) <= len(path.places) + 1)
    assert seconds(path.places) <= 1.1 * min(map(seconds, few)) < inf


def iterated(x, rounds=40):
    for _ in range(rounds):
        x = 0.8 * x * x - 0.5
    return x


def bounds_in(program):
    return [float(x.constants[0]) for x in program._graph.nodes if x.primitive.name == "bootstrap"]


def test_it_bootstraps_only_if_that_is_quicker():
    def compiled(rounds):
        x, ring = np.linspace(-0.6, 0.6, 8), {"n": 2**12, "insecure": True}
        return hx.he.compile(lambda x: iterated(x, rounds), x, **ring).report

    assert not compiled(6).bootstraps
    deep = compiled(45)
    with mock.patch.object(he_programs.approximate, "with_bootstraps", return_value=None):
        leveled = compiled(45)
    assert deep.bootstraps > leveled.bootstraps == 0
    assert deep.seconds < leveled.seconds


def test_a_loop_bootstraps_its_state_and_not_its_data():
    def descent(rows):
        w = rows.mean(axis=0)
        for _ in range(8):
            w = w - ((rows * w).sum(axis=1, keepdims=True) * rows).mean(axis=0) / 2
        return w

    rows = np.random.default_rng(0).uniform(-1, 1, (32, 4))
    with with_bootstraps():
        program = small(descent, rows)
    assert 0 < program.report.bootstraps == len(bounds_in(program)) <= 4  # the data has 4 tiles
    assert np.abs(run(stored(program), rows) - descent(rows)).max() < program.report.error


def test_each_bound_is_that_of_its_own_value():
    def function(x):
        large = 1000 * iterated(x, 12)
        for _ in range(12):
            large = large * (x + 3) / 3
        return iterated(large / 1e4, 12)

    with with_bootstraps():
        program = small(function, x := np.linspace(-0.6, 0.6, 8), ranges=(-0.6, 0.6))
    assert min(bounds_in(program)) < 2 < 300 < max(bounds_in(program))
    assert np.abs(run(program, x) - function(x)).max() < program.report.error


def test_a_looser_tolerance_takes_a_coarser_bootstrap():
    x = np.linspace(-0.6, 0.6, 8)
    with with_bootstraps():
        coarse, fine = (small(iterated, x, ranges=(-1, 1), atol=atol) for atol in (1e-2, 1e-7))
    assert coarse.signature.scheme.bootstrap_bits + 6 < fine.signature.scheme.bootstrap_bits
    assert coarse.report.key_bytes < fine.report.key_bytes
    assert np.abs(run(fine, -x) - iterated(x)).max() < 1e-7


def test_a_small_array_takes_the_smaller_transforms():
    with with_bootstraps():
        program = small(iterated, x := np.linspace(-0.6, 0.6, 8), n=256)
    owner = Context.for_program(stored(program.signature), seed=1)
    server = stored(owner.public())
    assert server._binding.keys.bootstrap_keys.slots == 8
    assert np.abs(owner.decrypt(program(server.encrypt(x))) - iterated(x)).max() < 1e-3


def test_a_tolerance_beyond_any_bootstrap_is_refused_with_advice():
    x = np.linspace(-0.6, 0.6, 8)
    with with_bootstraps():
        with pytest.raises(ValueError, match=r"cannot be met.*atol=") as caught:
            small(iterated, x, atol=1e-13)
        atol = float(str(caught.value).rpartition("atol=")[2][:-1])
        program = small(iterated, x, atol=atol)
    assert np.abs(run(program, x) - iterated(x)).max() < atol


@pytest.mark.parametrize("seed", range(12))
def test_a_bootstrap_may_follow_any_step(seed):
    assert "WRONG" not in he_programs.bootstrapped_runs(seed)


@pytest.mark.parametrize("has_bootstraps", [True, False])
def test_an_error_that_swells_and_then_fades_counts_where_it_is_largest(has_bootstraps):
    """The derivative of the whole is nearly 0, but an early error could flip a sign."""

    def signs(x):
        for _ in range(40):
            x = x * (1.5 - 0.5 * x * x)
        return x

    x = np.array([1e-5, -1e-5, 2e-5, -2e-5, 0.5, -0.5, 1, -1])
    with with_bootstraps() if has_bootstraps else nullcontext():
        program = small(signs, x, ranges=(-1, 1), n=16)
    assert np.abs(run(program, x) - np.sign(x)).max() < 1e-3


def test_tiny_values_do_not_drown():
    def function(x):
        for _ in range(40):
            x = 0.8e4 * x * x - 0.5e-4
        return x

    with with_bootstraps():
        program = small(function, x := np.linspace(-6e-5, 6e-5, 8), n=16)
    assert np.abs(run(program, x) / function(x) - 1).max() < 1e-3


def test_values_in_the_ranges_and_far_beyond_the_examples_are_right_or_warn():
    def damped(x):
        for _ in range(30):
            x = x - 0.001 * x * x * x
        return x

    with with_bootstraps():
        program = small(damped, (x := np.linspace(-2, 2, 8)) / 13, ranges=(-2, 2), n=16)
    with he_programs.watching() as caught:
        assert np.abs(run(program, x) - damped(x)).max() < 1.5e-4 or caught


def test_the_least_size_of_the_keys_that_is_advised_can_be_met():
    x = np.linspace(-0.6, 0.6, 8)
    with with_bootstraps():
        with pytest.raises(ValueError, match="smallest keys") as caught:
            small(iterated, x, key_bytes=1000)
        least = int(re.search(r"key_bytes=(\d+)", str(caught.value))[1])
        sizes = [
            small(iterated, x, key_bytes=y).report.key_bytes for y in (least, 1.2 * least, None)
        ]
    assert sizes[0] <= least <= sizes[1] <= 1.2 * least < sizes[2]

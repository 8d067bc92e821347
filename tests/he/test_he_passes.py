"""The compiler's parts, each alone: the primitives' rules, the passes, and the model."""

from functools import partial
from math import prod

import numpy as np
import pytest
from he_expressions import WideProgram as Function
from he_storage import every_primitive
from numpy.polynomial import Chebyshev, Polynomial

import hexlufunc as hx
from hexlufunc.he._compiler.intervals import Interval
from hexlufunc.he._compiler.model import Errors, ModelScheme
from hexlufunc.he._compiler.passes import errors, levels
from hexlufunc.he._compiler.passes.folding import with_constants_folded
from hexlufunc.he._compiler.passes.fusion import with_linear_steps_fused
from hexlufunc.he._compiler.passes.patterns import with_patterns_replaced
from hexlufunc.he._compiler.passes.pruning import without_dead_steps, without_repeated_steps
from hexlufunc.he._compiler.passes.ranges import observed, with_ranges
from hexlufunc.he._compiler.primitives import DOT, PRIMITIVES
from hexlufunc.he._compiler.rehearsal import rehearse
from hexlufunc.he._frontends.tracing import trace

RNG = np.random.default_rng(0)
X, W, V = RNG.uniform(-1, 1, (3, 4)), RNG.normal(size=(4, 4)), RNG.normal(size=4)
CKKS = hx.he.CKKS.for_depth(6, n=64, insecure=True)
UNIT = Interval(np.array(-1.0), np.array(1.0))


def graph_of(function, *examples):
    return trace(function, examples or [X], is_strict=True).graph


def names(graph):
    return " ".join(node.primitive.name for node in graph.nodes[len(graph.arguments) :])


def values(graph, *inputs):
    return [x[..., 0] for x in graph.results(graph.plain([x[..., None] for x in inputs]))]


def rehearsed(graph):
    return rehearse(graph, ModelScheme(CKKS.parameters, CKKS.scale))


def cases():
    yield graph_of(every_primitive, X[:2, :2], V[:2]), [X[:2, :2], V[:2]]
    yield with_patterns_replaced(graph_of(lambda x: ((x.T @ x) * 1j).conj().imag)), [X]
    for seed in range(60):
        function = Function(seed, False, steps=1 + seed % 5)
        graph = graph_of(function, *function.inputs)
        yield with_patterns_replaced(graph) if seed % 2 else graph, function.inputs


# ---- Rules ----


def test_the_cases_have_every_primitive():
    used = {node.primitive.name for graph, _ in cases() for node in graph.nodes}
    assert used == set(PRIMITIVES) - {
        "descend",
        "finish",
        "settle",
        "assume",
        "absorb",
        "power",
        "alarm",
        "bootstrap",
    }


def test_each_shape_is_that_of_the_values():
    for graph, inputs in cases():
        shapes = [x.shape[:-1] for x in graph.plain([x[..., None] for x in inputs])]
        assert shapes == [node.shape for node in graph.nodes]


def test_each_interval_holds_the_values():
    for graph, inputs in cases():
        draws = [RNG.uniform, lambda low, high, shape: RNG.choice([low, high], shape)] * 10
        seen = observed(
            graph, [[np.asarray(draw(-1.0, 1.0, x.shape)) for x in inputs] for draw in draws]
        )
        for proved, found in zip(
            with_ranges(graph, [UNIT] * len(inputs), seen).spans, seen, strict=True
        ):
            slack = 1e-9 * max(proved.peak, 1)
            assert proved.low - slack <= found.low <= found.high <= proved.high + slack


def test_each_tangent_is_the_derivative():
    def step(number, node, states):
        xs = [x for x, _ in states]
        if not xs:
            return inputs[number][..., None], directions[number][..., None]
        points, tangents = list(map(Interval.point, xs)), [dx for _, dx in states]
        return node.primitive.plain(xs, *node.constants), node.primitive.tangent(
            points, tangents, *node.constants
        )

    for graph, inputs in cases():
        directions = [np.asarray(RNG.normal(size=x.shape)) for x in inputs]
        above, below = (
            values(
                graph, *(np.asarray(x + h * dx) for x, dx in zip(inputs, directions, strict=True))
            )
            for h in (1e-6, -1e-6)
        )
        for (_, found), a, b in zip(graph.results(graph.walk(step)), above, below, strict=True):
            np.testing.assert_allclose(found[..., 0], (a - b) / 2e-6, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize(
    ("function", "ends"),
    [
        (lambda x: x * x - 3, (-3, -2)),
        (lambda x: (x + 2) @ np.array([1, -2, 0, 0]), (-5, 1)),
        (lambda x: hx.he.polyval(Polynomial([0, -3, 0, 4]), x), (-1, 1)),
        (lambda x: hx.he.polyval(Chebyshev([0, 0, 0, 0, 1]), x / 2), (-0.5, 1)),
        (lambda x: (x + 1).sum(), (0, 24)),
    ],
)
def test_intervals_are_signed_and_tight(function, ends):
    graph = graph_of(function)
    assert with_ranges(graph, [UNIT], observed(graph, [[X]])).spans[-1][:2] == pytest.approx(ends)


def test_the_interval_of_a_large_matrix_product_holds_its_corners():
    ends = [
        np.sort(RNG.normal(k, size=(2, *x, 1)), axis=0)
        for k, x in enumerate([(50, 40, 1), (40, 60)])
    ]
    a, b = (Interval(*x) for x in ends)
    found, tight = DOT.interval([a, b], np.array([1])), a.times(b)
    low, high = (x.sum(axis=1, keepdims=True) for x in tight[:2])
    assert (found.low <= low + 1e-9).all()
    assert (found.high >= high - 1e-9).all()
    assert (found.high - found.low <= 1.5 * (high - low)).all()


# ---- Passes that rewrite ----


def test_dead_steps_go():
    graph = graph_of(lambda x, unused: [(x * x).sum(), -x][1], X, V)
    assert (names(without_dead_steps(graph)), len(without_dead_steps(graph).arguments)) == (
        "negative",
        2,
    )


def test_repeated_steps_go():
    graph = graph_of(lambda x: (x * (x @ W)) - ((x @ W.copy()) * x) + x @ -W)
    assert names(without_repeated_steps(graph)) == "matrix multiply subtract matrix add"


@pytest.mark.parametrize(
    ("function", "steps"),
    [
        (lambda x: x * 0.3 * V / 7, "multiply_plain"),
        (lambda x: (x + 1 + V) * 1 + 0, "add_plain"),
        (lambda x: (x @ W + 1) * V, "matrix add_plain"),
        (lambda x: (x * V + 2) @ W, "matrix add_plain"),
        (lambda x: W[:3, :3] @ (x * V[:3, None] + V[1:, None]), "matrix add_plain"),
        (lambda x: -(x @ W).T.mean(axis=0, keepdims=True) / 3, "matrix select sum negative"),
        (lambda x: (x @ W - x * V) * 0.1, "matrix multiply_plain subtract"),
        (lambda x: (x * 0.1).sum(keepdims=True) * 0.3, "sum multiply_plain"),
        (lambda x: hx.he.polyval(Polynomial([1, 2, 3]), x) / 3, "series"),
        # These must stay: it varies along another axis; it has two uses; it would grow.
        (lambda x: (x @ W) * V[:3, None], "matrix multiply_plain"),
        (lambda x: (y := x @ W) * 0.5 + y, "matrix multiply_plain add"),
        (lambda x: x * V * V[:3, None], "multiply_plain multiply_plain"),
    ],
)
def test_constants_fold(function, steps):
    folded = with_constants_folded(graph_of(function))
    assert names(folded) == steps
    np.testing.assert_allclose(values(folded, X)[0], function(X))


def test_integers_that_would_overflow_do_not_fold():
    graph = graph_of(lambda x: x * 2**40 * 2**40, np.array([0]))
    assert names(with_constants_folded(graph)) == "multiply_plain multiply_plain"


def test_the_rewrites_keep_the_results_and_their_graph():
    for graph, inputs in cases():
        before = names(graph)
        rewrites = without_dead_steps, without_repeated_steps, with_constants_folded
        for rewrite in *rewrites, with_patterns_replaced, partial(with_linear_steps_fused, n=64):
            for found, expected in zip(
                values(rewrite(graph), *inputs), values(graph, *inputs), strict=True
            ):
                np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-9, strict=True)
        assert names(graph) == before


def test_levels_fall_as_early_as_they_can():
    found = rehearsed(graph_of(lambda x, y: x**16 + (x @ W) * y, X, X))
    assert [x.spent for x in levels.with_arguments_lowered(found).arguments] == [0, 3]
    lowered = rehearsed(levels.with_branches_lowered(found))
    (matrix,) = (x for x in lowered.graph.nodes if x.primitive.name == "matrix")
    assert (matrix.spent, lowered.depth) == (2.5, found.depth)


# ---- Errors ----


def error_of(function, x):
    """With noise of the deviation 1 on the argument alone."""
    graph = graph_of(function, x)
    added = [Errors(1), *[Errors()] * (len(graph.nodes) - 1)]
    return errors.on_samples(graph, added, [[x]], graph.outputs)[:, 0]


def test_errors_add_up_as_their_causes_do():
    x = np.ones(400)
    independent, shared = (
        error_of(np.sum, x)[0],
        error_of(lambda x: (x[0] * np.ones(400)).sum(), x)[0],
    )
    assert 10 < shared / independent < 40  # the root of 400
    assert error_of(lambda x: x - x, x)[0] == 0
    first, second = error_of(np.square, 0 * x)
    assert first == 0 < second


# ---- The protocol ----


def forms(scheme, ct, relin_key, rotation_keys):
    """The batch, size, level and scale after each method that circuits may call."""
    linear = hx.he.LinearMap(scheme, W.round().astype(int))
    product, pt = scheme.multiply(ct, ct), scheme.encode(np.ones((3, 1, 32), int))
    found = [product, scheme.add(product, product), scheme.sub(ct, ct), scheme.negate(ct)]
    found += [scheme.sum(ct, 0), scheme.add_plain(ct, pt), scheme.multiply_plain(ct, pt)]
    found += [scheme.mod_switch(ct, 1), scheme.rotate(ct, 1, rotation_keys)]
    found += [scheme.relinearize(product, relin_key, rescale=x) for x in (False, True)]
    found += [linear(ct, rotation_keys, rescale=False), scheme.rotate(ct, [0, 2], rotation_keys)]
    matrix = scheme.encode_matrix(np.ones((3, 2, 4), int), ct.level, ct.scale)
    found += [scheme.dot(ct, ct, 0), scheme.matmul_plain(matrix, ct)]
    if not scheme.parameters.is_exact:
        found += [scheme.rescale(product), scheme.multiply_plain(ct, 0.5, scale=2**20)]
        found += [scheme.weighted_sum([ct, product], [1, 2], scale=product.scale, level=2)]
    return [(x.shape, x.size, x.level, x.scale, x.nbytes) for x in found]


@pytest.mark.parametrize("scheme", [CKKS, hx.he.BFV.for_depth(4, 65537, n=64, insecure=True)])
def test_the_model_keeps_the_protocol_as_the_real_scheme_does(scheme):
    sk, scale = scheme.secret_key(), getattr(scheme, "scale", None)
    keys = scheme.relin_key(sk), scheme.rotation_keys(sk, range(-4, 5))
    real = forms(scheme, scheme.encrypt(scheme.encode(np.ones((2, 32), int)), sk), *keys)
    model = ModelScheme(scheme.parameters, scale)
    assert forms(model, model.encrypted((2,), scheme.max_level, scale or 1), None, None) == real
    assert model.meter["products"] == 2 * prod(real[0][0])

"""What `compile` promises: right results, small parameters, true reports, clear refusals."""

import io
import re
import sys
import tracemalloc
from collections import namedtuple
from functools import partial
from xml.etree import ElementTree

import he_programs
import numpy as np
import pytest
from he_compiled import RNG, W, X, network, run, small
from he_expressions import Program as Function
from he_programs import stored
from he_storage import saved

import hexlufunc as hx
from hexlufunc.he import Context
from hexlufunc.he._base import host

# ---- Results ----


@pytest.mark.parametrize("integers", [False, True])
@pytest.mark.parametrize("seed", range(18))
@pytest.mark.slow
def test_random_functions_on_data_from_all_the_range(seed, integers):
    assert set(he_programs.compiled_runs(seed, integers)) == {"right"}
    assert "WRONG" not in he_programs.fitted_runs(seed, integers)


def test_results_are_nested_as_the_function_nests_them():
    def function(x):
        return {"a": [x, (x.sum(), "name")], 2: None, "pair": namedtuple("P", "u v")(-x, 1.5)}

    program, x = small(function, [1, 2]), np.array([2, 3])
    for found in run(program, x), stored(program).simulate(x):
        np.testing.assert_equal(found, function(x))
        assert list(map(type, [found["a"], found["a"][1], found["pair"]])) == [list, tuple, tuple]
    with pytest.raises(TypeError, match=r"returns array.*, which a program cannot"):
        small(lambda x: (x, W), X)


def test_integers_among_floats_are_exact():
    x = np.arange(1000, 1030)
    program = small(lambda x: ((x * x).sum(), x.mean()), x)
    squares, mean = run(program, x[::-1] + 7)
    assert (squares.dtype, squares) == (np.int64, ((x + 7) ** 2).sum())
    assert mean == pytest.approx(x.mean() + 7, rel=1e-3)


def test_only_the_results_of_integers_must_fit():
    program = small(lambda x: (x - 10**9) ** 2, [10**9 + 3], ranges=(10**9 - 9, 10**9 + 9))
    assert program.signature.scheme.plain_modulus < 1000
    assert run(program, [10**9 - 9]).tolist() == [81]


def test_complex_values():
    z = X + 1j * X[::-1]
    program = small(function := lambda z: (z * z) @ W * (1 - 2j), z, ranges=(-1, 1))
    corner = np.full(z.shape, 1 - 1j)
    assert np.abs(run(program, corner) - function(corner)).max() < 1e-3 * np.abs(function(z)).max()


def test_a_sparse_matrix_stays_sparse():
    sparse = pytest.importorskip("scipy.sparse")
    matrix, x = sparse.diags([1.0, -2, 1], [-1, 0, 1], (16384, 16384)), RNG.uniform(-1, 1, 16384)
    tracemalloc.start()
    program = hx.he.compile(lambda x: np.dot(matrix, x), x)
    found, peak = run(stored(program), x), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**26  # as a dense one it takes 2**31
    assert np.abs(found - matrix @ x).max() < 4e-3
    np.testing.assert_allclose(program.simulate(x), matrix @ x, atol=1e-12)


def test_a_function_too_deep_for_any_scheme_bootstraps():
    def function(x):
        for _ in range(105):
            x = 0.8 * x * x - 0.5
        return x

    x = np.array([0.3, -0.6])
    program = hx.he.compile(function, x, n=8, insecure=True)
    ctx = Context.for_program(stored(program.signature), seed=1)
    with he_programs.counting(ctx.scheme) as counts:
        found = ctx.decrypt(stored(program)(ctx.public().encrypt(x)))
    assert np.abs(found - function(x)).max() < program.report.error < 1e-3
    assert (counts["bootstraps"], ctx.nbytes) == (
        program.report.bootstraps,
        program.report.key_bytes,
    )


def test_later_changes_to_the_weights_do_not_reach_a_program():
    weights = W.copy()
    program = small(lambda x: x @ weights, X)
    weights[:] = 0
    np.testing.assert_allclose(program.simulate(X), X @ W)


# ---- Changes in place ----


def centered_rows(x):
    y = x * 1
    for row in y:
        row -= row.mean()
    return y


def through_another_name(x):
    y = z = x * 2
    z += 1
    return y


def summed_in_place(x):
    total = x[0]
    for row in x[1:]:
        total += row
    total *= x[1]
    return total


def through(view, x):
    z = view(y := x[:5] * 2)
    z += 1
    return y


def under_a_broadcast(x):
    z = np.broadcast_to(y := x * 2, (2, 6, 5))
    y += 1
    return z


VIEWS = [np.real, lambda x: x.conj(), lambda x: x.astype(float, copy=False)]
VIEWS += [partial(np.einsum, "ij->ji"), partial(np.linalg.matrix_power, n=1)]


@pytest.mark.parametrize(
    "function",
    [centered_rows, through_another_name, under_a_broadcast, *(partial(through, x) for x in VIEWS)],
)
def test_a_change_that_numpy_would_show_elsewhere_is_named(function):
    with pytest.raises(TypeError, match="changed in place"):
        small(function, X)
    with pytest.warns(RuntimeWarning, match="changed in place"):
        Context.fit(function, X, n=64, insecure=True)


def test_other_changes_in_place_are_fine():
    np.testing.assert_allclose(small(summed_in_place, X).simulate(X), summed_in_place(X.copy()))


# ---- Parameters ----


def test_a_looser_tolerance_takes_a_smaller_ring_and_fewer_bits():
    loose, tight = (hx.he.compile(network, X, tolerance=x).signature.scheme for x in (1e-2, 1e-9))
    assert (loose.n, tight.n) == (8192, 16384)
    assert tight.scale / loose.scale > 2**22
    assert hx.he.compile(network, X, tolerance=1e-2, security=256).report.n == 16384


WAVE = np.linspace(-1, 1, 100)


@pytest.mark.parametrize(
    ("function", "examples", "ranges"),
    [
        # The rounding of a coefficient meets a large power.
        (lambda x: np.polyval([1e-7, 1e-3, 0], x), [1500 * (WAVE + 1)], None),
        (lambda x: np.polyval([1, 1e4, 0], x) / 1e7, [1500 * (WAVE + 1)], None),
        # A broadcast leaves large junk in the padding, which meets the rounding of a plaintext.
        (lambda x, y: ((x - y) ** 2).sum(), [1e6 + WAVE, 1e6], (1e6 - 1, 1e6 + 1)),
        (lambda x, y: (x - y) @ WAVE, [1e4 + WAVE, 1e4], (1e4 - 1, 1e4 + 1)),
        # Other values are far larger than the result.
        (lambda x, y: ((x - y) ** 2).mean(), [1e3 * WAVE, 1e3 * WAVE + 1e-5], None),
        (np.var, [1.7e5 + 1e-3 * WAVE], None),
        # Equal weights round alike.
        (lambda x: np.convolve(x, np.full(500, 1 / 500), "valid"), [np.tile(1e3 + WAVE, 6)], None),
        (lambda x: x @ np.full((1500, 2), 1 / 1500), [np.tile(200 + WAVE, (8, 15))], None),
    ],
)
def test_errors_that_are_easily_missed(function, examples, ranges):
    program, expected = hx.he.compile(function, *examples, ranges=ranges), function(*examples)
    error = np.abs(run(program, *examples) - expected).max()
    assert error < program.report.error <= 1e-3 * np.abs(expected).max()


def test_a_result_beside_far_larger_values_is_refused():
    with pytest.raises(ValueError, match="cannot be met"):
        small(lambda x: np.square(x * np.array([1e7, 1]))[1] * 0.3, [1.0, 0.5], ranges=(0, 1))
    fused = small(lambda x: (x * np.array([1e14, 1]))[1] * 0.3, [1.0, 0.5], ranges=(0, 1))
    assert run(fused, [1, 1]) == pytest.approx(0.3, abs=1.5e-4)


def test_a_ring_that_is_too_short_is_named():
    with pytest.raises(ValueError, match="leave out n="):
        hx.he.compile(np.square, [0.5], n=2048)


def test_atol_takes_the_place_of_the_tolerance():
    program = small(network, 100 * X, atol=1e-4, tolerance=0.5)
    assert np.abs(run(program, 100 * X) - network(100 * X)).max() < 1e-4


@pytest.mark.parametrize("name", ["tolerance", "atol"])
def test_a_tolerance_that_cannot_be_met_names_the_step_and_one_that_can(name):
    def function(x):
        tiny = x * 1e-7
        tinier = tiny * tiny
        return tinier * x * 1e14 + x * x

    line = function.__code__.co_firstlineno + 2
    with pytest.raises(ValueError, match=rf"at fault is the multiply at \S+py:{line}") as refusal:
        small(function, X, **{name: 1e-6})
    advised = float(re.search(rf"pass {name}=(.+)\.$", str(refusal.value))[1])
    program = small(function, X, **{name: advised})
    assert program.report.error < advised * 2


def test_each_key_argument_and_result_is_at_its_lowest_level():
    program = small(lambda x, y: (x**8 + y).sum(), X[0], X[1])
    ctx = Context.for_program(program)
    keys, (x, y) = ctx._binding.keys, program.signature.arguments
    assert (x.level, y.level, program.report.depth) == (3, 1, 3)
    assert {keys._level_of(key) for key in keys.rotation_keys.values()} == {1}
    assert program.report.output_bytes == 2 * 64 * 8
    exact = hx.he.compile(lambda x: x**8, [1, 2])
    assert exact.report.output_bytes == 2 * exact.report.n * 8 < exact.report.input_bytes


# ---- Reports ----


@pytest.mark.parametrize("seed", [1001, 1002, 1005, 1010])
def test_a_report_agrees_with_a_secure_run(seed):
    function = Function(seed, False, steps=2 + seed % 5, longest=24)
    program = hx.he.compile(function, *function.inputs)
    found = he_programs.measured(program, function, function.inputs, keys=2, runs=2)
    report = program.report._asdict()
    assert 1 < report["error"] / found.pop("error") < 16
    assert found.pop("peak_bytes") == pytest.approx(report["peak_bytes"], rel=0.1)
    assert found == {name: report[name] for name in found}


def test_what_cannot_fit_in_memory_is_refused_at_the_start(monkeypatch):
    x = np.ones((600, 4096))
    program, keys = hx.he.compile(lambda x: x * x, x), hx.he.compile(lambda x: x.sum() ** 32, X)
    array = (ctx := Context.for_program(program)).encrypt(x)
    monkeypatch.setattr(host, "free_bytes", lambda: 2**24)
    for work in (
        partial(program, array),
        partial(ctx.encrypt, x),
        partial(Context.for_program, keys),
        partial(hx.he.compile, lambda x: x[:, None] * x, np.ones(10**5)),
    ):
        with pytest.raises(MemoryError, match=r"needs about .* GB"):
            work()


@pytest.mark.parametrize(("seconds", "is_shown"), [(0.1, False), (60, True)])
def test_a_long_run_shows_its_progress_on_a_terminal(monkeypatch, seconds, is_shown):
    program, terminal = small(network, X), io.StringIO()
    program._report, terminal.isatty = program.report._replace(seconds=seconds), lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    assert np.allclose(run(program, X), network(X), atol=0.1)
    assert ("steps" in terminal.getvalue()) == is_shown


@pytest.mark.parametrize(("terms", "rows"), [(3, 7), (200, 60)])
def test_a_notebook_draws_the_graph(terms, rows):
    program = small(lambda x: sum(x * (k + 0.5) for k in range(terms)), X)
    tags = [x.tag.rpartition("}")[2] for x in ElementTree.fromstring(program._repr_svg_())]
    assert tags.count("circle") == rows <= tags.count("path")
    assert ("more steps are not shown" in str(program)) == (terms == 200)


# ---- Two parties ----


def test_a_signature_holds_no_weight_and_serves_other_weights():
    a, b = (small(lambda x, w=w: x @ w, X, atol=1.4e-4) for w in (W, -W))
    assert saved(a.signature) == saved(b.signature)
    assert len(saved(a.signature)) < 2000
    ctx = Context.for_program(a.signature)
    np.testing.assert_allclose(ctx.decrypt(b(ctx.encrypt(X))), -X @ W, atol=1.4e-4)


def test_a_compact_request_is_half_the_size():
    x = RNG.uniform(-1, 1, (3, 4096))
    ctx = Context.for_program(program := hx.he.compile(np.square, x))
    whole, compact = (saved(ctx.encrypt(x, compact=flag)) for flag in (False, True))
    assert len(compact) < 0.51 * len(whole)
    assert np.abs(ctx.decrypt(program(hx.he.load(compact, ctx.public()))) - x * x).max() < 1e-3
    with pytest.raises(ValueError, match="needs the secret key"):
        ctx.public().encrypt(x, compact=True)


def test_the_modulus_has_room_for_plain_operands_that_cancel():
    def function(x):
        return hx.he.polyval(np.polynomial.Polynomial([1e4, -200, 1]), x)

    program = small(function, [99.0, 101.0], ranges=(99, 101))
    assert run(program, [100.5, 99]) == pytest.approx([0.25, 1], abs=1e-3)


def test_a_result_of_zero_takes_its_size_from_the_range():
    program = small(np.sum, np.linspace(-1, 1, 9), ranges=(-1, 1))
    assert run(program, np.ones(9)) == pytest.approx(9, abs=9e-3)


def test_a_loose_bound_does_not_loosen_the_tolerance():
    def function(x):
        return (3 * (x - x) ** 2 + 0.25) ** 8

    assert run(small(function, [1.0]), [0.5]) == pytest.approx(0.25**8, rel=1e-3)

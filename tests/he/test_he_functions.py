"""Functions that are no polynomials: right to the tolerance, refused, or else with an alarm."""

import pickle
import re
import warnings
from functools import partial

import he_programs
import numpy as np
import pytest
from he_compiled import run, small
from he_programs import stored
from numpy.polynomial import Chebyshev

import hexlufunc as hx
from hexlufunc.he import CKKS, Context
from hexlufunc.he._compiler.approximation import methods
from hexlufunc.he._compiler.approximation.ideal import Function
from hexlufunc.he._compiler.approximation.series import composed_sign
from hexlufunc.he._compiler.approximation.terms import Term
from hexlufunc.he._compiler.graph import Builder, Graph, Node
from hexlufunc.he._compiler.primitives import ARGUMENT

RNG = np.random.default_rng(0)
INPUTS = {
    "x": RNG.permutation(np.arange(-7, 8)).reshape(3, 5) * 0.375,  # with a zero, and no near tie
    "y": RNG.uniform(1, 9, (3, 5)),
    "i": np.array([[-300, 7, 0, 7, 299], [1, -1, 2, 2, 2], [50, 51, 49, -8, 51]]),
    "j": np.array([[-300, 8, 0, 6, -299], [1, 1, 0, 3, 2], [0, 51, 50, -9, 7]]),
    "b": np.arange(15).reshape(3, 5) % 3 > 0,
}
V = np.arange(12.0).reshape(4, 3) / 7
CASES = """
np.exp(x); np.log(y); 1 / y; x / y; y ** -0.5; 2.0 ** x; y ** (x / 4); np.sqrt(y - y.mean() + 9)
np.sinc(x); np.logaddexp(0, x); np.logaddexp(x, y); np.hypot(x, y); hx.he.apply(np.cos, i / 99)
np.interp(x, [-1, 2], [0, 1]) + y; abs(x + 1j * y); x / (y + 1j); np.reciprocal(y); i / (j + 700)
x > 0; x <= 0.375; i < j; i >= j; i == j; i != 7; x == 0; np.sign(i); np.heaviside(x, 0.5)
(i > 0) & (j < 3); ~(i > 0) | b; b ^ (x > 0); b + b[0]; b * (i > 1); b == b[::-1]; i.astype(bool)
np.logical_and(i, b); (i > 0) * x; b.T[1:]; np.stack([b, ~b]).sum(0); b.max(0); b.mean()
np.where(x > 0, x, y); np.where(b, 1, i); abs(x); abs(i); np.maximum(x, 0); np.minimum(2, i)
np.maximum(i, j); np.minimum(x, y - 4); np.clip(x, -1, 1); i.clip(0); np.clip(i, j, 20)
x.std(); y.std(0, ddof=1); np.linalg.norm(x, axis=1); np.linalg.norm(i[0], 1); np.corrcoef(y, x)
x.max(0); i[:, :2].min(1, keepdims=True); i.argmax(1); np.argmin(i, 0); i[1].argmin()
np.ptp(j[:2], 0); np.median(x, 0)
(i > 280).any(); np.all(i, 1); np.tile(b, 9).all(1); np.count_nonzero(i); np.sort(i, 0)
np.histogram(i, [-300, 0, 7, 50.5, 51])[0]; np.histogram(x, 2, (-3, 3), weights=y)[0]
hx.he.softmax(x); hx.he.softmax(3 * x, 0); hx.he.max_pool2d(x[:, :4], (1, 2)); y.mean(where=i > 0)
np.average(x, 1, y); x.sum(where=b); i > 6.95; i == 7.0; 7.5 <= i; x < [np.inf, 0, -np.inf, 1, 2]
np.histogram(y, [0, 3, 5, np.inf])[0]; np.histogram(y, [0, 3, 5, 1e5])[0]; np.clip(i, 0, np.inf)
np.tanh(0 * x) + y; np.sqrt(np.zeros_like(x)) + y; abs((i > 0) * 1)
np.linalg.norm(y - y[0], axis=1); y * [1e3, 1, 1, 1e-2, 1] > y[0]
"""


@pytest.mark.parametrize(
    "case", [x for line in CASES.strip().splitlines() for x in line.split("; ")]
)
def test_each_gives_the_result_of_numpy(case):
    used = [x for x in INPUTS if x in compile(case, "case", "eval").co_names]
    function, inputs = eval(f"lambda {', '.join(used)}: {case}"), [INPUTS[x] for x in used]
    program, expected = stored(small(function, *inputs, n=32)), np.asarray(function(*inputs))
    allowed = 1e-3 * np.abs(expected).max() * (expected.dtype.kind in "fc")
    for found in run(program, *inputs), program.simulate(*inputs):
        assert (found.shape, found.dtype) == (expected.shape, expected.dtype)
        assert np.abs(found * 1.0 - expected).max() <= allowed


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 6, 7, 9, 86])
@pytest.mark.slow
def test_random_functions_agree_or_warn(seed):
    verdicts = he_programs.curved_runs(seed, integers=seed % 5 == 4)
    assert "WRONG" not in verdicts
    assert {*verdicts[he_programs.RUNS_EACH :]} <= {"right", "within the gap", "refused"}


def steps(program, name):
    return sum(node.primitive.name == name for node in program._graph.nodes)


def test_a_chain_on_one_value_is_one_polynomial_whose_stretch_is_folded():
    special, weights = pytest.importorskip("scipy.special"), RNG.normal(size=(5, 4))

    def gelu(x):
        return (y := x @ weights) * (1 + special.erf(y / np.sqrt(2))) / 2

    program = small(gelu, x := INPUTS["x"])
    (degree,) = (
        len(k.constants[0]) - 1 for k in program._graph.nodes if k.primitive.name == "series"
    )
    assert program.report.depth == 1 + degree.bit_length()
    assert np.abs(run(program, x) - gelu(x)).max() < 1e-3 * gelu(x).max()


def test_the_tolerance_is_shared_by_how_much_reaches_the_result():
    def degrees(weight):
        program = small(
            lambda x, y: np.tanh(x) + weight * np.tanh(y), [-4.0, 4], [-4.0, 4], ranges=(-4, 4)
        )
        return [len(x.constants[0]) for x in program._graph.nodes if x.primitive.name == "series"]

    (a, b), (c, d) = degrees(1), degrees(0.01)
    assert a == b
    assert d < b / 1.5 < c


def test_integers_of_16_bits_are_exact():
    a = np.array([-(2**15), 2**15 - 1, 2**15 - 1, -(2**15), 0, 12345, 12345, -1])
    b = np.array([2**15 - 1, 2**15 - 2, 2**15 - 1, -(2**15), 0, 12346, 12344, 0])

    def function(a, b):
        return a > b, a == b, np.maximum(a, b), abs(a), (a <= b).sum()

    program = small(function, a, b, ranges=(-(2**15), 2**15 - 1), n=16)
    for found, expected in zip(run(program, a, b), function(a, b), strict=True):
        np.testing.assert_array_equal(found, expected, strict=True)


@pytest.mark.parametrize("gap", [None, 1e-5])
def test_ties_and_each_difference_of_a_gap_come_out_as_in_numpy(gap):
    x = 0.3 + (gap or 2**-9) * np.array([-1, 0, 1, -2, 300, -600])
    program = small(function := lambda x: (x > 0.3, x >= 0.3, x == 0.3), x, ranges=(-1, 1), gap=gap)
    np.testing.assert_equal(run(program, x), function(x))


@pytest.fixture
def bootstrapping():
    """As a secure ring would, for a deep function."""
    with he_programs.with_bootstraps():
        yield


def test_a_knockout_bootstraps_each_sign_within_its_own_bound(bootstrapping):
    program = small(np.max, x := RNG.uniform(0, 100, 8), ranges=(0, 100), n=16)
    assert program.report.bootstraps
    assert run(stored(program), x) == pytest.approx(x.max(), abs=0.1)


def test_the_alarm_outlasts_bootstraps(bootstrapping):
    def function(x):
        return np.maximum(np.tanh(x.mean(axis=1)), 0)

    x = RNG.normal(0, 1, (8, 16))
    program = small(function, x, ranges=(-50, 50), n=16, tolerance=0.01)
    assert program.report.bootstraps
    assert np.abs(run(program, x) - function(x)).max() < 0.01
    for size in 4, 50:
        x[3] = size
        with pytest.warns(RuntimeWarning, match="has left the range"):
            run(program, x)


def test_values_within_the_gap_spoil_no_others():
    x = np.append(np.linspace(0, 2**-9, 24), [-1, 0.5]).reshape(13, 2)
    program = small(lambda x: (x > 0).sum(axis=1) > 0, x, ranges=(-1, 1))
    assert run(program, x)[-1]


def test_errors_that_cancel_on_the_samples_add_up_for_other_data():
    def function(a):
        return (a[:2000] > 50).sum() - (a[2000:] > 50).sum()

    program = small(function, RNG.integers(0, 100, 4000), ranges=(0, 120), n=4096)
    assert [program.simulate(np.repeat([k, 0], 2000)) for k in range(44, 51)] == [0] * 7


@pytest.mark.parametrize("function", [lambda a, b: (a > 50) * b, lambda a, b: np.exp(a / 60) * b])
def test_the_ranges_count_where_the_samples_are_small(function):
    a, b = np.arange(16) * 7, np.arange(16) % 3
    program = small(function, a, b, ranges=[(0, 120), (0, 30_000)], check=False)
    data, allowed = (a[::-1] // 3, np.full(16, 30_000)), program._outputs[0].allowed
    assert np.abs(run(program, *data) - function(*data)).max() <= allowed


@pytest.mark.parametrize("ranges", [None, ([0, 0], [4000, 1])])
def test_narrow_columns_and_skewed_data_get_a_narrower_gap(ranges):
    x = np.array([[1000, 0.1], [2000, 0.2], [3000, 0.3], [1501, 0.16]])
    program = small(lambda x: x > [1500, 0.15], x, ranges=ranges)
    assert np.array_equal(run(program, x), x > [1500, 0.15])
    assert "tells differences of" in repr(program)
    with pytest.warns(RuntimeWarning, match="cannot tell 67% of the differences"):
        small(lambda x: x > 0, [1e-6, -1e-6, 1e3])


def test_a_count_of_flags_is_proved():
    program = small(lambda a: (a >= 0).all(), np.arange(60), ranges=(-100, 100))
    assert not run(program, np.arange(60) - 30)


def test_a_pole_that_only_the_interval_has_is_no_fault():
    def function(a, b):
        return np.log(1 + a * a + b * b + a * b)

    a, b = RNG.uniform(-4, 4, (2, 30))
    assert np.abs(run(small(function, a, b, ranges=(-4, 4)), a, b) - function(a, b)).max() < 4e-3


def test_a_chain_that_ends_in_a_sum():
    def entropy(p):
        return -(p * np.log(p + 1e-9)).sum()

    p = np.array([0, 0.2, 0.8])
    assert run(small(entropy, p, ranges=(0, 1)), p) == pytest.approx(entropy(p), rel=1e-3)


def test_a_comparison_leaves_the_margins_of_the_arguments():
    program = small(lambda x, k: x.mean(where=k == 1), [4.0, 7.7, 5], [0, 1, 2])
    assert program.signature.arguments[0].high > 11


def test_a_peak_too_narrow_for_a_polynomial_is_refused():
    with pytest.raises(ValueError, match="no polynomial is within"):
        small(lambda a: np.interp(a, [500, 501, 502], [0, 1, 0]), [0.0, 501], ranges=(0, 1e5))


# ---- Methods ----


def written(method):
    builder = Builder([Node(ARGUMENT, (), (), (4001,), "f")])
    result = method.write(term := Term(builder, 0, "", []))
    return Graph(tuple(builder.nodes), (result.number, *term.watched))


def need_for(low, high, error, terms, margins=(0, 0)):
    quiet = low + margins[0] * (high - low), high - margins[1] * (high - low)
    return methods.Need(low, high, error, terms, quiet, False, (False, False))


@pytest.mark.parametrize(("terms", "margin"), [(0, 0), (1, 0), (5, 0), (1, 1 / 8), (64, 1 / 8)])
@pytest.mark.parametrize(
    ("f", "low", "high", "error", "count"),
    [
        (np.exp, -20, 0, 1e-4, 4),
        (lambda x: 3 / (1 - x), 2, 101, 1e-4, 2),
        (lambda x: 1 / x, 0.01, 1e4, 1e-2, 1),
        (lambda x: (x + 1) ** -0.5, 0, 1e6, 1e-4, 1),
        (np.sqrt, 1, 50, 1e-6, 2),
    ],
)
def test_each_method_meets_its_need_as_far_as_the_alarm_is_quiet(
    f, low, high, error, count, terms, margin
):
    need = need_for(low, high, error, terms, (margin / 1e6, margin))
    found = list(methods.for_function(Function(f), need))
    assert len(found) >= count
    inside = low + (high - low) * np.linspace(0, 1, 2001) ** 4
    beyond = (high - low) * np.geomspace(1e-12, 10, 1000) * (terms > 0)
    x = np.concatenate([inside, low - beyond, high + beyond])
    for graph in map(written, found):
        with np.errstate(all="ignore"):
            values, *alarm = (y[:, 0] for y in graph.results(graph.plain([x[:, None]])))
            is_quiet = np.abs(sum(alarm, 0 * x)) <= 2 * terms
            assert np.abs(values - f(x))[is_quiet].max() <= error
        must_be_quiet = (need.quiet[0] <= x) & (x <= need.quiet[1])
        assert np.abs(alarm)[:, must_be_quiet].max() < 1.01 if terms else not alarm


@pytest.mark.parametrize(
    ("f", "low", "high"), [(np.tanh, -4, 4), (np.exp, -6, 3), (lambda x: x**-0.5, 1, 20)]
)
def test_an_alarm_takes_its_reach_from_the_margin(f, low, high):
    for error in np.geomspace(1e-3, 1e-7, 9):
        needs = (need_for(low, high, error, terms, (1 / 16, 1 / 16)) for terms in (0, 1))
        bare, watched = (methods.cheapest(methods.for_function(Function(f), x)) for x in needs)
        assert watched[:2] == bare[:2]


@pytest.mark.parametrize(("low", "error"), [(0.5, 1e-2), (2**-6, 1e-9), (2**-18, 1e-4)])
def test_a_composed_sign(low, error):
    sign = composed_sign(low, error, 0)
    assert np.abs(sign(np.geomspace(low, 1, 10**5)) - 1).max() <= 1.01 * error
    assert np.abs(sign(np.linspace(-low, low, 999))).max() <= 1 + 1.01 * error


def test_a_polynomial_is_near_the_best():
    (method, *_) = methods.for_function(Function(np.tanh), need_for(-6, 6, 1e-4, 0))
    (degree,) = (
        len(x.constants[0]) - 1 for x in written(method).nodes if x.primitive.name == "series"
    )
    # No polynomial errs by less than pi / 4 times a coefficient beyond its degree.
    beyond = Chebyshev.interpolate(np.tanh, 300, [-6, 6]).coef[degree - 5 :]
    assert np.pi / 4 * np.abs(beyond).max() > 1e-4 / 2


# ---- Never wrong in silence ----


@pytest.mark.parametrize(
    ("function", "ends", "place"),
    [
        (lambda x: 1 / (x - 0.5), (0, 4), 0.5),
        (np.sqrt, (-1, 4), 0),
        (np.log, (0, 4), 0),
        (np.tan, (1, 4), 1.57),
    ],
)
def test_a_pole_in_a_proved_range_is_refused_with_its_line_and_the_cure(function, ends, place):
    def caller(x):
        return function(x)

    x = np.array([2.0, 3.0])
    with pytest.raises(
        ValueError, match=r"at test_he_functions\.py:\d+ .* Pass ranges= that keep"
    ) as refusal:
        small(caller, x, ranges=ends)
    assert float(re.search(r"Near (\S+) it", str(refusal.value))[1]) == pytest.approx(
        place, abs=0.01
    )
    np.testing.assert_allclose(run(small(caller, x, ranges=(2, 4)), x), function(x), atol=3e-3)


def test_a_jump_is_refused():
    with pytest.raises(ValueError, match="For a jump, write a comparison"):
        small(partial(hx.he.apply, np.floor), [0.5, 2.5])
    with pytest.raises(TypeError, match="one real number for each"):
        small(partial(hx.he.apply, np.sum), [0.5, 2.5])


def layer(x):
    return np.tanh(x.sum(axis=1) / 4) + 1 / (x * x).sum()


@pytest.mark.parametrize("size", [1.5, 2.5, 30, 1000])
def test_an_outlier_raises_the_alarm_wherever_its_result_goes(size):
    x = RNG.normal(0, 0.3, (70, 64))
    program = stored(small(layer, x, ranges=(-1000, 1000)))
    assert "decrypt warns if a value leaves one" in repr(program)
    ctx = Context.for_program(program, seed=1)
    good = program(ctx.encrypt(x))
    assert np.abs(ctx.decrypt(good) - layer(x)).max() < 1e-3
    x[37] = size
    reply = program(ctx.encrypt(x))
    for y in (
        reply,
        stored(reply, ctx),
        pickle.loads(pickle.dumps(reply)),
        np.stack([good, reply])[0, :2],
    ):
        with pytest.warns(RuntimeWarning, match="has left the range"):
            ctx.decrypt(y)
    with pytest.warns(RuntimeWarning, match="has left the range"):
        program.simulate(x)
    assert reply.nbytes == program.report.output_bytes


@pytest.mark.parametrize("exponent", [-1, -0.5])
def test_the_noise_suits_the_steep_end_of_a_margin(exponent):
    def function(x):
        return (x * x).mean(axis=1) ** exponent

    x, *samples = np.random.default_rng(1).uniform(-0.55, 0.55, (20, 16, 3))
    program = small(function, x, samples=samples, ranges=(-1, 1))
    allowed, quiet = program._outputs[0].allowed, 0
    for seed, size in enumerate(np.geomspace(0.005, 0.05, 24)):
        ctx, x[0] = Context.for_program(program, seed=seed), size
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = ctx.decrypt(program(ctx.public().encrypt(x)))
        assert caught or np.abs(found - function(x)).max() < allowed
        quiet += not caught
    assert 0 < quiet < 24


def test_the_advice_of_the_alarm_works():
    x = RNG.normal(0, 0.3, (8, 64))
    program = small(layer, x, ranges=(-9, 9), samples=[x + 0.5])
    assert np.abs(run(program, x + 0.5) - layer(x + 0.5)).max() < 1e-3


def test_the_alarm_takes_no_product_and_can_be_left_out():
    x = RNG.normal(size=(640, 16))
    checked, bare = (
        small(lambda x: np.tanh(x.sum(axis=1) / 4), x, ranges=(-99, 99), check=k)
        for k in (True, False)
    )
    assert (steps(checked, "alarm"), steps(bare, "alarm"), steps(checked, "multiply")) == (1, 0, 0)
    assert checked.report.output_bytes > bare.report.output_bytes
    assert checked.signature.scheme.parameters == bare.signature.scheme.parameters


def test_the_alarm_of_a_division_takes_no_level_and_no_precision():
    x = RNG.uniform(0, 1, (300, 16)) ** 8
    function = partial(small, lambda x: 1 / (x.sum(axis=1) + 0.01), x, ranges=(0, 99), atol=1e-6)
    checked, bare = function(), function(check=False)
    assert (steps(checked, "alarm"), steps(checked, "series")) == (1, 0)
    assert checked.report.depth == bare.report.depth
    assert checked.signature.scheme.scale <= 2 * bare.signature.scheme.scale


@pytest.mark.parametrize(
    "after", [lambda y, x: y @ x, lambda y, x: (x * y).sum(1), lambda y, x: y @ V]
)
def test_a_division_waits_for_the_product_that_follows(after):
    def quotient(x):
        return (squares := x * x + 1) / squares.sum(axis=1, keepdims=True)

    x = RNG.uniform(-1, 1, (4, 4))
    whole = small(lambda x: after(quotient(x), x), x, ranges=(-1, 1), n=128)
    *_, last = (node for node in whole._graph.nodes if "multiply" in node.primitive.name)
    assert last.spent > max(y.spent for y in whole._graph.nodes if y.primitive.methods)
    expected = after(quotient(x), x)
    assert np.abs(run(whole, x) - expected).max() < 1e-3 * np.abs(expected).max()


def test_a_division_along_the_summed_axis_stays():
    def weighted(x):
        return (x / (x * x + 1).sum(axis=0)) @ V

    x = RNG.uniform(-1, 1, (4, 4))
    assert np.allclose(run(small(weighted, x), x), weighted(x), atol=1e-3)


# ---- Refusals ----


@pytest.mark.parametrize(
    "function",
    [
        *(np.exp, abs, np.max, np.std, np.sort, np.linalg.norm, hx.he.softmax),
        *(lambda x: x > 0, lambda x: 1 / x, lambda x: x**0.5, lambda x: np.where(x, x, 0)),
        partial(hx.he.apply, np.cos),
    ],
)
def test_an_eager_array_points_to_compile(function):
    ctx, x = Context(CKKS.for_depth(2, n=16, insecure=True)), np.array([1.0, 2.0])
    for call in partial(function, ctx.encrypt(x)), partial(Context.fit, function, x):
        with pytest.raises(TypeError, match=r"Pass the whole function to hx\.he\.compile"):
            call()
    np.testing.assert_allclose(small(function, x).simulate(x), function(x), atol=0.01)


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda x: (x > 0) - (x > 1), "boolean subtract"),
        (lambda x: (x > 0) @ (x > 1), r"astype\(int\)"),
        (lambda x: x & 1, "np.bitwise_and cannot"),
        (lambda x: x[x > 0], "Multiply by an encrypted mask"),
        (lambda x: np.where(x > 0), "Pass x and y"),
        (lambda x: np.histogram(x), "pass range= too"),
        (lambda x: np.exp(x * 1j), "real values"),
        (lambda x: hx.he.sign(x * 1j), "real values"),
        (np.floor, "np.floor cannot"),
    ],
)
def test_what_a_program_refuses(function, cause):
    with pytest.raises(TypeError, match=cause):
        small(function, [1.0, 2.0])


@pytest.mark.parametrize("placeholder", [np.zeros, np.ones])
def test_a_placeholder_serves_as_an_example_if_there_are_ranges(placeholder):
    def model(x):
        return np.tanh(x @ np.array([[0.5, -1.0], [2.0, 0.25]]) + 1).mean(axis=0)

    data = np.random.default_rng(0).uniform(-1, 1, (64, 2))
    program = small(model, placeholder((64, 2)), ranges=(-1, 1))
    np.testing.assert_allclose(run(program, data), model(data), atol=1e-3)


def test_a_newcomers_slips_are_named():
    rows = np.arange(6.0).reshape(3, 2)
    with pytest.raises(IndexError, match=r"x\[:, 0\]"):
        small(lambda x: x["age"], rows)
    with pytest.raises(ValueError, match=r"samples=\[data\]"):
        small(np.sum, rows, samples=rows)
    with pytest.raises(TypeError, match="for_program"):
        Context(small(np.sum, rows, samples=[rows]))
    model = pytest.importorskip("sklearn.linear_model").LinearRegression().fit(rows, [1, 2, 4])
    for given in (model, model.predict):
        with pytest.raises(TypeError, match="from_onnx"):
            small(given, rows)

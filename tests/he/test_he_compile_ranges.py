"""The ranges of a program's arguments and steps: proved, or observed and checked."""

import re

import numpy as np
import pytest
from he_compiled import TANH, W, X, network, run, small
from he_programs import stored

import hexlufunc as hx
from hexlufunc.he import Context


def test_encrypt_refuses_what_the_program_was_not_made_for():
    program = small(np.add, [1.0, 2.0], [3, 4], ranges=[([0, -5], 5), (0, 9)])
    ctx = Context.for_program(program)
    for values, argument, cause in [
        ([-1, -1], 0, r"value -1.0 at \[0\] of argument 0 is outside its range, from 0 to 5"),
        ([0, 10], 1, "from 0 to 9"),
        ([1, 2, 3], 0, r"must be \(2,\), not \(3,\)"),
        ([0.5, 1], 1, "must be int64"),
        ([1j, 1], 0, "must be float64"),
        ([np.nan, 1], 0, "missing"),
        ([1, 1], 2, "from 0 to 1"),
        ([1, 1], -1, "from 0 to 1"),
    ]:
        for use in ctx, stored(ctx.public()):
            with pytest.raises(ValueError, match=cause):
                use.encrypt(values, argument=argument)
    with pytest.raises(ValueError, match="outside its range"):
        program.simulate([6, 0], [0, 0])
    assert run(program, [5, -5], [9.0, 0.0]) == pytest.approx([14, -5], abs=6e-3)


def test_a_program_takes_only_arrays_that_were_checked_for_it():
    program = small(np.multiply, [1.0], [1.0], ranges=[(0, 1), (0, 100)])
    ctx, other = Context.for_program(program), Context.for_program(program)
    x, y = ctx.encrypt([1]), ctx.encrypt([100], argument=1)
    for arrays in (y, x), (x[::-1], y), (Context(ctx.scheme).encrypt([5]), y):
        with pytest.raises(ValueError, match="not encrypted for argument 0"):
            program(*arrays)
    with pytest.raises(ValueError, match="another secret key"):
        program(x, other.encrypt([1], argument=1))
    with pytest.raises(TypeError, match=r"program\.simulate"):
        program(x, [1.0])
    with pytest.raises(TypeError, match="takes 2 arguments, not 1"):
        program(x)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"ranges": (1, -1)}, "low <= high"),
        ({"ranges": (0, np.inf)}, "finite"),
        ({"ranges": (-1, np.ones(7))}, "broadcast to the shape"),
        ({"ranges": [(0, 1)] * 3}, r"there are 1.*\(lows, highs\)"),
        ({"ranges": [(-1, 1), (-1, 1)]}, "there are 1"),
        ({"tolerance": None}, "one positive"),
        ({"ranges": (0, 1)}, "in the examples is outside its range"),
        ({"ranges": (-1, 1), "samples": [(2 * X,)]}, "in sample 0 is outside"),
        ({"samples": [X[:2]]}, "shape of argument 0 in sample 0"),
        ({"tolerance": 0}, "positive"),
        ({"atol": np.nan}, "positive"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(ValueError, match=cause):
        small(network, X, **options)


def test_samples_widen_the_range_which_keeps_its_sign():
    ends = [small(np.sum, [1.0, 2.0], samples=x).signature.arguments[0] for x in ([], [[9.0, 3.0]])]
    assert [(x.low, x.high) for x in ends] == [(0, 3), (0, 14)]


def test_a_domain_is_proved_or_named():
    def function(x):
        return hx.he.polyval(TANH, x)

    program = small(function, 2.5 * X)
    assert 2.5 < program.signature.arguments[0].high <= 3
    assert "Every step is proved" in str(program)
    with pytest.raises(ValueError, match=r"compile_ranges.py:\d+ values from .* leave its domain"):
        small(function, 4 * X)
    with pytest.warns(RuntimeWarning, match="ends of the ranges give"):
        small(function, X, ranges=(-4, 4))
    program = small(lambda x: function(x @ (W - W.mean(axis=0))), X / 2, ranges=(-2, 2))
    assert re.search(
        r"polynomials at test_he_compile_ranges.py:\d+ are only observed", str(program)
    )


def test_a_step_that_rests_on_the_examples_is_named_and_checked():
    def function(x):
        return (x[0] - x[1]) ** 64

    program = small(function, [1.0, 0.0], ranges=(-2, 2))
    assert re.search(r"ranges of the steps \d.* are observed", str(program))
    assert run(program, [0.0, 0.99]) == pytest.approx(0.99**64, abs=1e-3)
    for data in [1.9, -2.0], [1.2, 0.0]:
        with pytest.warns(RuntimeWarning, match="may be wrong.*samples="):
            run(stored(program), data)
    advised = small(function, [1.0, 0.0], ranges=(-2, 2), samples=[[1.2, 0.0]])
    assert run(advised, [1.2, 0.0]) == pytest.approx(1.2**64, rel=1e-3)
    run(small(function, [1.0, 0.0], ranges=(-2, 2), check=False), [1.1, 0.0])


@pytest.mark.filterwarnings("ignore:A result has the size")
def test_a_wide_interval_that_the_corners_reach_is_kept():
    program = small(np.square, 2.0, ranges=(0, 1e7))
    assert [run(program, x) for x in (256, 1e7)] == pytest.approx([65536, 1e14], rel=1e-6)


def test_data_that_decrypt_would_not_notice_gets_its_precision():
    x = np.linspace(0, 1, 500)
    program = hx.he.compile(np.var, x, ranges=(0, 1e6))
    assert run(program, x + 9e5) == pytest.approx(x.var(), rel=1e-3)


def test_a_margin_shrinks_no_more_than_it_must():
    seconds = 1.7e9 + np.arange(200) % 60.0
    assert run(small(np.var, seconds), seconds + 1000) == pytest.approx(seconds.var(), rel=1e-3)
    (argument,) = small(lambda x: hx.he.sign(x, 10), [-1.0, 9.9]).signature.arguments
    assert (argument.low < -5, argument.high) == (True, 10)
    Context.fit(hx.he.sign, [0.5, -0.7], n=64, insecure=True).encrypt([1.0, -1.0])
    with pytest.raises(ValueError, match="a larger bound"):
        small(hx.he.sign, [1.5, -3])


def test_an_end_may_be_rounded_to_float32():
    program = small(np.square, [0.05], ranges=(0, 0.1))
    assert run(program, np.clip(np.float32([0.5]), 0, 0.1)) == pytest.approx([0.01], abs=1e-5)


def test_examples_that_compute_by_other_rules_are_named():
    pd, short = pytest.importorskip("pandas"), np.array([100, 1, 0], np.int8)
    table = pd.DataFrame(X)
    for function, example in (lambda x: x.mean(), table), (lambda x: (x + x).sum(), short):
        with pytest.warns(RuntimeWarning, match="other results than the program"):
            small(function, example)
    small(lambda x: x.mean(axis=0), table)
    small(lambda x: x[:, 0], table)


def test_results_can_be_moved_and_no_more():
    ctx = Context.for_program(program := small(lambda x: (x.sum(), x.mean()), [1, 2]))
    total, mean = program(ctx.encrypt([3, 3]))
    found = ctx.decrypt(stored(np.stack([total, total]), ctx))
    assert (found.dtype, found.tolist()) == (np.int64, [6, 6])
    with pytest.raises(ValueError, match="no room for other arithmetic"):
        stored(mean[None], ctx) + mean


def test_integers_beyond_61_bits():
    program = small(lambda x: x**9, [2], ranges=(0, 1000))
    assert "observed" in str(program)
    with pytest.warns(RuntimeWarning, match="may be wrong"):
        run(program, [999])
    with pytest.raises(ValueError, match="90 bits"):
        small(lambda x: x**9, [1000])
    with pytest.raises(ValueError, match="64 bits"):
        small(np.negative, np.uint64([2**63, 3]))

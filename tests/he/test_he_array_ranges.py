"""Data within the range of the examples never overflows, and data beyond it gets a warning."""

import numpy as np
import pytest
from he_storage import saved
from numpy.polynomial import Chebyshev, Polynomial

import hexlufunc as hx

SMALL = {"n": 256, "insecure": True, "seed": 1}
SIGNS = np.repeat([100, -100], 64)


def fit(function, *examples):
    return hx.he.Context.fit(function, *examples, **SMALL)


@pytest.mark.parametrize("dtype", [int, float, complex])
@pytest.mark.parametrize(
    ("function", "example", "data"),
    [
        (lambda x: x @ SIGNS, np.full(128, 100), 2 * SIGNS),
        (lambda x: (x * SIGNS).sum() ** 2, np.ones(128), SIGNS // 100),
        (lambda x: (x[1:] - x[:-1]) ** 4, np.arange(100, 108), [100, -100] * 4),
        (lambda x: np.polyval([1, 0, 0], -x[0] + x[1]), [900, 901], [900, -900]),
        (lambda x: hx.he.polyval(Polynomial([0, 0, 1]), x[0] - x[1]), [900, 901], [900, -900]),
        (lambda x: np.stack([x, [-5, -5]]).sum(axis=0) ** 5, [5, 5], [-10, -10]),
    ],
)
def test_sums_that_cancel_in_the_example_alone(function, example, data, dtype):
    ctx, data = fit(function, np.array(example, dtype)), np.array(data, dtype)
    found = ctx.decrypt(function(ctx.encrypt(data)))
    np.testing.assert_allclose(found, function(data), rtol=0 if dtype is int else 1e-4)


@pytest.mark.parametrize("public", [False, True])
def test_larger_values_get_a_warning(public):
    ctx = fit(np.square, [1.0, -4.0])
    ctx = hx.he.load(saved(ctx.public()), insecure=True) if public else ctx
    ctx.encrypt([8.0, -8.0])
    with pytest.warns(Warning, match=r"size 9 is far outside the range.*up to 8") as caught:
        ctx.encrypt([0.0, -9.0])
    assert caught[0].filename == __file__


def test_each_example_has_its_own_range():
    ctx = fit(lambda x, y: x.sum() + y.sum(), [1, 1], [1000] * 3)
    ctx.encrypt([1000] * 3)
    with pytest.warns(Warning, match="far outside"):
        ctx.encrypt([1000] * 2)


@pytest.mark.parametrize(
    ("function", "shapes", "fine", "too_large"),
    [
        (np.sum, [(128,)], (256,), (257,)),
        (np.sum, [(128,)], (2, 128), (3, 128)),
        (lambda x: x.sum(axis=-1), [(128,)], (50, 128), (257,)),
        (lambda x: x.sum(axis=0), [(4, 3)], (4, 50), (9, 3)),
        (lambda x, y: x @ y, [(128,), (128,)], (256,), (300,)),
        (lambda x: x.T @ x, [(4, 3)], (8, 3), (9, 3)),
    ],
)
def test_longer_sums_get_a_warning(function, shapes, fine, too_large):
    ctx = fit(function, *(np.ones(shape, int) for shape in shapes))
    data = [np.full(fine, 2)] * len(shapes)
    assert np.array_equal(ctx.decrypt(function(*map(ctx.encrypt, data))), function(*data))
    with pytest.warns(Warning, match=r"sums \d+ values of this array, and only"):
        hx.he.load(saved(ctx.public()), insecure=True).encrypt(np.ones(too_large, int))


@pytest.mark.parametrize("function", [np.mean, np.var])
def test_a_longer_mean_would_be_less_precise(function):
    with pytest.warns(Warning, match="less precise"):
        fit(function, np.ones(128)).encrypt(np.ones(2000))


def test_integers_that_may_not_fit():
    with pytest.raises(ValueError, match=r"127 bits.*as floats"):
        fit(lambda x: x**40, [9])
    with pytest.warns(Warning, match="beyond 61 wrap"):
        fit(lambda x: (x[0] - x[1]) ** 8, [1000, 1001])


@pytest.mark.parametrize("kind", [int, float])
def test_a_public_context_does_not_tell_the_example(kind):
    files = {saved(fit(lambda x: 3 * x, kind(x)).public()) for x in (51234, 60001)}
    assert len(files) == 1


@pytest.mark.parametrize("unit", [1, 1j])
def test_an_overflow_by_hand_gets_a_warning(unit):
    ctx = hx.he.Context(hx.he.CKKS.for_depth(2, n=256, insecure=True), seed=1)
    with pytest.warns(Warning, match="values are lost"):
        ctx.decrypt(ctx.encrypt(np.arange(128.0) * unit) ** 4)


# ---- Data that no example's range covers ----


@pytest.mark.parametrize(
    ("function", "examples", "data"),
    [
        (lambda x, w: (x @ w).sum(), [np.full((16, 4), 5), [3, 1, 2, 3]], np.full((4096, 4), 5)),
        (lambda x: (x.sum(), 100 * x * x), [np.arange(10)], np.full(10**5, 5)),
        (lambda x: x.sum(axis=0), [np.ones(128)], np.ones((300, 5))),
        (lambda x: x.T @ x, [np.ones((1, 3))], np.ones((9, 3))),
    ],
)
def test_a_long_sum_is_found_beside_other_arguments_and_results(function, examples, data):
    with pytest.warns(Warning, match=r"sums \d+ values of this array"):
        fit(function, *examples).encrypt(data)


@pytest.mark.parametrize(
    ("function", "examples", "data"),
    [
        (np.matmul, [[1, 2, 3], [1000, 2000, 500]], [[100, 200, 300], [1000, 2000, 500]]),
        (lambda x: hx.he.polyval(Chebyshev([0, 0, 0, 0, 0, 1]), x), [[1, 5]], [[1, 12]]),
        (lambda x: x * np.uint64(3), [np.array([1, 2], np.uint64)], [np.array([1, 2], np.uint64)]),
    ],
)
def test_integers_in_range_are_exact(function, examples, data):
    ctx, data = fit(function, *examples), list(map(np.array, data))
    found = ctx.decrypt(function(*map(ctx.public().encrypt, data)))
    assert (found.dtype, found.tolist()) == (np.int64, function(*data).tolist())


def test_an_argument_can_be_named():
    ctx = fit(lambda x, y: x.sum() + y.sum(), [1, 1], [1000] * 3)
    with pytest.warns(Warning, match="far outside.*pass argument="):
        ctx.encrypt([1000] * 4)
    ctx.encrypt([1000] * 4, argument=1)


def test_a_polynomial_must_stay_in_its_domain():
    tanh = Chebyshev.interpolate(np.tanh, 15, domain=[-2, 2])
    root = Chebyshev.interpolate(lambda v: v**-0.5, 15, domain=[0.3, 3])
    with pytest.warns(Warning, match=r"ranges.py:\d+ values from -3 to 3.*domain \[-2, 2\]"):
        fit(lambda x: hx.he.polyval(tanh, x), np.linspace(-3, 3, 7))
    x = np.linspace(-1.7, 1.7, 64)
    ctx = fit(lambda x: x * hx.he.polyval(root, x.var()), x)
    public = hx.he.load(saved(ctx.public()), insecure=True)
    public.encrypt(1.5 * x)
    with pytest.warns(Warning, match="leaves the domain of a polynomial"):
        public.encrypt(2 * x)


def test_a_function_that_runs_away_has_less_margin():
    ctx = fit(function := lambda x: (x**64).sum(), [1, 0.5, 0.2, 0.1])
    data = np.array([1.2, 1, 1, 1])
    assert ctx.decrypt(function(ctx.encrypt(data))) == pytest.approx(function(data), rel=1e-6)
    with pytest.warns(Warning, match="runs away"):
        ctx.encrypt([1.9, 1, 1, 1])


def test_a_result_that_no_proof_bounds_is_checked():
    """All slots hold one value, so an overflow leaves no imaginary part to see."""
    ctx = fit(function := lambda x: (x[0] - x[1]).sum() ** 32, [[1.0], [0.9]])
    with pytest.warns(Warning, match="may be wrong|are lost"):
        ctx.decrypt(function(ctx.encrypt([[2.0], [-2.0]])))


def test_the_bound_of_a_bootstrap_covers_the_range():
    def decay(x):
        y = x.sum()
        for _ in range(20):
            y = y * 0.999
        return y

    options = {"bootstrap": True, "n": 64, "insecure": True, "precision_bits": 10, "seed": 1}
    ctx, data = hx.he.Context.fit(decay, np.linspace(-1, 1, 4000), **options), np.ones(4000)
    assert ctx.decrypt(decay(ctx.encrypt(data))) == pytest.approx(decay(data), abs=2**-10)


def test_a_context_takes_its_own_example():
    with pytest.warns(Warning, match="expect errors of about"):
        ctx = fit(lambda x: x[1:], [1e14, 0.5])
    assert ctx.decrypt(ctx.encrypt([1e14, 0.5])[1:]) == pytest.approx([0.5], abs=0.1)


@pytest.mark.parametrize(
    "function",
    [lambda x: x**2.0, lambda x: np.polyval([1.0, 2.0, 3.0], x), lambda x: np.concatenate([x, []])],
)
def test_integers_turn_into_floats_where_numpys_do(function):
    ctx, data = fit(function, [1, 2]), np.array([0.5, 1.5])
    assert ctx.decrypt(function(ctx.public().encrypt(data))) == pytest.approx(function(data))


def test_sums_in_a_row_share_their_margin():
    ctx = fit(function := lambda x: x.sum(0).sum(0).sum(0), data := np.full((4, 4, 4), 2**52))
    assert ctx.decrypt(function(ctx.encrypt(data))) == 2**58


def test_a_dead_step_may_overflow():
    ctx = fit(lambda x: [(x * 1e6) ** 64, x + 1][1], [1.0])
    assert ctx.decrypt(ctx.encrypt([0.5]) + 1) == pytest.approx([1.5])

"""A variance far from zero."""

import re

import numpy as np
import pytest
from he_storage import saved

import hexlufunc as hx
from hexlufunc.he import CKKS, Context

COLUMNS = np.column_stack([np.linspace(0, 1e6, 200), 1.7e9 + np.arange(200) % 60])
NOISE = np.random.default_rng(0).normal(size=(5, 7, 9))


@pytest.mark.parametrize(
    ("x", "options"),
    [
        (COLUMNS, {"axis": 0}),
        (COLUMNS.T, {"axis": 1, "ddof": 1}),
        (1e8 + np.linspace(0, 1, 1000), {}),
        (-3e6 + NOISE, {"axis": (0, 2), "keepdims": True}),
        (NOISE + 1e6 * np.arange(7)[:, None], {"axis": 0}),
        (10**7 + np.arange(5000) % 3, {}),
    ],
)
def test_each_column_has_its_precision(x, options):
    ctx = Context.fit(lambda x: x.var(**options), x, seed=1)
    server = hx.he.load(saved(ctx.public()))
    found, expected = ctx.decrypt(server.encrypt(x).var(**options)), x.var(**options)
    np.testing.assert_allclose(found, expected, rtol=2**-20, atol=2**-20)


def test_fit_takes_the_third_level_only_for_var_and_only_if_it_can():
    x = 10 * NOISE.ravel()
    for ctx in (Context.fit(np.var, x, n=8192), Context.fit(lambda x: (x * x).mean(), x)):
        assert ctx.decrypt(ctx.encrypt(x).var()) == pytest.approx(x.var(), abs=1e-4)


def test_a_column_that_doubles_cannot_tell_beside_another_warns():
    x, function = np.c_[np.linspace(0, 1e9, 200), np.arange(200) % 3], lambda x: x.var(axis=0)
    with pytest.warns(RuntimeWarning, match="variance 0.665 may err.*Scale the columns"):
        Context.fit(function, x)
    ctx = Context.fit(function, x / [1e9, 1])
    found = ctx.decrypt(function(ctx.encrypt(x / [1e9, 1]))) * [1e18, 1]
    np.testing.assert_allclose(found, function(x), rtol=1e-4)


def test_a_context_by_hand_keeps_two_levels_and_warns_far_from_zero():
    ctx, x = Context(CKKS.for_depth(2), seed=1), np.linspace(0, 1, 1000)
    assert ctx.decrypt(ctx.encrypt(x).var()) == pytest.approx(x.var(), abs=1e-6)
    with pytest.warns(RuntimeWarning, match="subtracts two large numbers") as caught:
        far = ctx.encrypt(1e8 + x)  # for a server, which could not warn
    with pytest.warns(RuntimeWarning, match="subtracts two large numbers"):
        far.var()
    cure, ctx = (
        re.search(r"take (\(.*\)),", str(caught[0].message))[1],
        Context(CKKS.for_depth(4, 55)),
    )
    y = eval(cure, {"x": ctx.encrypt(1e8 + x), "axis": 0})
    assert ctx.decrypt(y) == pytest.approx(x.var(), abs=1e-6)


@pytest.mark.parametrize("x", [40000 + 100 * NOISE.ravel(), NOISE.ravel(), COLUMNS[:, 0]])
@pytest.mark.parametrize("function", [np.var, np.sum, lambda x: (x**3).mean()])
def test_a_context_tells_how_large_its_results_may_be(function, x):
    ctx = Context.fit(function, x)
    bits = int(re.search(r"end below 2\*\*(-?\d+)", repr(hx.he.load(saved(ctx))))[1])
    ct = function(ctx.encrypt(x))._packed.value.ct
    assert abs(function(x)) < 2**bits
    assert bits == round(np.log2(float(ctx.scheme.ring[: ct.level + 1].modulus) / ct.scale / 2))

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


def test_a_context_by_hand_keeps_two_levels_and_warns_far_from_zero():
    ctx, x = Context(CKKS.for_depth(2), seed=1), np.linspace(0, 1, 1000)
    assert ctx.decrypt(ctx.encrypt(x).var()) == pytest.approx(x.var(), abs=1e-6)
    with pytest.warns(RuntimeWarning, match="subtracts two large numbers") as caught:
        ctx.encrypt(1e8 + x).var()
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

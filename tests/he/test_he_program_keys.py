"""The keys of a program: their digits, a limit on their size, and rotations without a key."""

import re
from functools import partial
from math import prod

import numpy as np
import pytest
from he_compiled import run, small
from he_programs import stored

import hexlufunc as hx
from hexlufunc.he import CKKS, Context
from hexlufunc.he._rlwe.detours import Detours, NoPath
from hexlufunc.he._rlwe.rotations import conjugation_element, rotation_element

RNG = np.random.default_rng(0)
W, X = RNG.normal(0, 1 / 4, (32, 32)), RNG.uniform(-1, 1, (8, 32))
FUNCTIONS = {
    "dense": lambda x: (x[0] @ W) ** 2 @ W,
    "scores": lambda x: (x @ W) @ x.T,
    "sums": lambda x: x - x.mean(axis=1, keepdims=True) * x.sum(axis=0),
    "reversal": lambda x: x[0, :25][::-1] * x[1, :25],
    "complex": lambda x: np.fft.fft(x).real,
}


@pytest.mark.parametrize("seed", range(4))
def test_a_path_adds_up_to_its_step(seed):
    coins = [1, 8, -16, *np.random.default_rng(seed).integers(-31, 32, 3).tolist()]
    steps = {rotation_element(128, step): step for step in range(-31, 33)}
    detours = Detours(128, {rotation_element(128, x) for x in coins} - {1})
    for g, path in detours.paths(steps).items():
        assert {*path} <= detours.elements
        assert sum(steps[hop] for hop in path) == steps[g]


@pytest.mark.parametrize("g", [conjugation_element(128), rotation_element(128, 3)])
def test_an_element_that_no_keys_make_up(g):
    with pytest.raises(NoPath, match=f"element {g}"):
        Detours(128, [rotation_element(128, 2)]).paths([g])


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_least_limit_that_the_error_names_can_be_met(name):
    function = FUNCTIONS[name]
    with pytest.raises(ValueError, match="smallest keys") as caught:
        small(function, X, n=512, key_bytes=1)
    least = int(re.search(r"key_bytes=(\d+)", str(caught.value))[1])
    free, light = small(function, X, n=512), stored(small(function, X, n=512, key_bytes=least))
    assert light.report.key_bytes <= least < 0.8 * free.report.key_bytes
    assert light.report.rotations >= free.report.rotations
    assert np.abs(run(light, X) - function(X)).max() < 1e-3 * np.abs(function(X)).max()


def test_the_error_names_the_least_of_all_plans():
    compiled = partial(hx.he.compile, lambda x: x[::-1] * x, np.ones(50), ranges=(-1, 1))
    with pytest.raises(ValueError, match="smallest keys") as caught:
        compiled(key_bytes=1)
    least = int(re.search(r"key_bytes=(\d+)", str(caught.value))[1])
    assert compiled(key_bytes=least).report.key_bytes == least
    with pytest.raises(ValueError, match=f"key_bytes={least}"):
        compiled(key_bytes=least - 1)


def test_the_holder_of_the_secret_makes_no_further_keys():
    free = small(FUNCTIONS["dense"], X, n=512)
    light = small(FUNCTIONS["dense"], X, n=512, key_bytes=free.report.key_bytes / 2)
    before = (ctx := Context.for_program(light, seed=1)).public().nbytes
    light(ctx.encrypt(X))
    assert ctx.public().nbytes == before == light.report.key_bytes


def test_integers_and_bad_limits_are_refused():
    with pytest.raises(ValueError, match="or leave it out"):
        small(np.sum, np.arange(32), key_bytes=100)
    for limit in 0, "1GB":
        with pytest.raises(ValueError, match=f"key_bytes={limit} must be"):
            small(np.sum, X, key_bytes=limit)


def test_the_special_primes_need_not_serve_a_level_that_switches_no_key():
    p = hx.he.compile(np.tanh, np.linspace(-4, 4, 9), ranges=(-4, 4)).signature.scheme.parameters
    below, top = (max(p.digit_moduli(level)) for level in (p.max_level - 1, p.max_level))
    assert below < prod(p.special_moduli) < top


def test_a_shared_product_is_relinearised_once(monkeypatch):
    def logistic_map(x):
        for _ in range(4):
            x = x * (1 - x)
        return x

    program, sizes = small(logistic_map, x := np.linspace(0, 1, 9), ranges=(0, 1)), []
    relinearize = CKKS.relinearize
    monkeypatch.setattr(
        CKKS, "relinearize", lambda *a, **k: sizes.append(a[1].size) or relinearize(*a, **k)
    )
    assert np.allclose(run(program, x), logistic_map(x), atol=1e-4)
    assert sizes.count(3) == program.report.products == 4

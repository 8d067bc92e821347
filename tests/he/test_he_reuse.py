"""Factors that are used again, and the chance that an exact result is wrong."""

import warnings
from functools import partial
from math import e, log2

import he_reuse
import numpy as np
import pytest
from he_samples import EXACT, T

import hexlufunc as hx
from hexlufunc.he import BFV, Context
from hexlufunc.he._compiler.model import ModelScheme
from hexlufunc.he._packing.exact import SAFE, BoundingEvaluator
from hexlufunc.he._rlwe import noise

RNG = np.random.default_rng(1)
X, MASK = RNG.integers(-9, 9, 1000), RNG.integers(0, 2, 1000)


def masked_often(x):
    y = x
    for _ in range(20):
        y = y * MASK + x
    return y


@pytest.mark.parametrize("name", EXACT)
@pytest.mark.parametrize("loop", he_reuse.LOOPS)
def test_the_model_covers_the_measured_noise(name, loop):
    trials = [he_reuse.overshoots(name, loop, 256, seed) for seed in range(4)]
    without, with_excess = np.max(trials, axis=(0, 1))
    assert with_excess < 0
    assert without > 0 or (name, loop) != ("BFV", "plaintext")  # so the mean alone would not do


def test_a_mask_that_is_used_twenty_times():
    ctx = Context.fit(masked_often, X, seed=1)
    assert np.array_equal(ctx.decrypt(masked_often(ctx.public().encrypt(X))), masked_often(X))


def test_a_context_by_hand_warns_before_it_loses_a_value():
    ctx = Context(BFV.for_depth(16, T, n=2048, insecure=True), seed=1)
    ctx.scheme.encrypt = partial(ctx.scheme.encrypt, seed=1)
    x = y = ctx.public().encrypt(X)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        while not caught:
            last, y = y, y * MASK + x
    assert "a chance above 2**-128" in str(caught[0].message)
    assert ctx.scheme.noise_budget(last._packed.value.ct, ctx._binding.keys.secret_key) > 0


def test_a_fit_that_cannot_assure_it_warns():
    def powers(x):
        return x**16 * MASK

    with pytest.warns(RuntimeWarning, match=r"below 2\*\*-128.*leave out n="):
        ctx = Context.fit(powers, MASK, n=8192, seed=1)
    assert np.array_equal(ctx.decrypt(powers(ctx.encrypt(MASK))), MASK)
    assert Context.fit(powers, MASK).scheme.n > 8192


@pytest.mark.parametrize("failure", [-4, -8])
def test_the_peaks_are_as_rare_as_claimed(monkeypatch, failure):
    """At chances that can be counted, for one factor."""
    monkeypatch.setattr(noise, "_FACTORS_BITS", 0)
    n, count, rng = 256, 8000, np.random.default_rng(0)

    def slots(coefficients):
        values = np.abs(np.fft.fft(coefficients * np.exp(1j * np.pi * np.arange(n) / n)))
        return values / np.sqrt(n * np.mean(coefficients**2))

    plain, secret = slots(rng.uniform(-1, 1, (count, n))), slots(rng.integers(-1, 2, (count, n)))
    for sizes, peak in (plain, noise.plain_peak), (plain * secret, noise.cipher_peak):
        share = np.mean(np.log2(sizes.max(axis=1)) > peak(n, failure))
        assert 2.0 ** (failure - 5) < share < 2.0**failure
    assert np.mean(np.log2(plain.max(axis=1)) > noise.usual_plain_peak(n)) < 1 / e**3


@pytest.mark.parametrize("name", EXACT)
@pytest.mark.parametrize("depth", [0, 1, 6])
def test_failure_bits_buy_a_larger_budget(name, depth):
    budgets, values = [], np.arange(64)
    for options in ({}, {"failure_bits": 40}, {"failure_bits": 128}):
        he = getattr(hx.he, name).for_depth(depth, T, n=1024, insecure=True, **options)
        sk = he.secret_key(seed=1)
        ct = he.encrypt(he.encode(values), he.public_key(sk, seed=1), seed=1)
        for _ in range(depth):
            ct = he.relinearize(
                he.multiply(ct, ct), he.relin_key(sk, seed=1), rescale=name == "BGV"
            )
        found = he.decode(he.decrypt(ct, sk))[:64]
        assert found.tolist() == [pow(int(x), 2**depth, T) for x in values]
        budgets.append(log2(he.ring[: he.max_level + 1].modulus))
    assert budgets[0] == budgets[1] <= budgets[2] - 1.5 * depth


@pytest.mark.parametrize("depth", [1, 4, 12])
def test_for_depth_at_128_bits_meets_the_bound_of_the_arrays(depth):
    def is_risky(failure_bits):
        parameters = BFV.for_depth(depth, T, failure_bits=failure_bits).parameters
        ev = BoundingEvaluator(model := ModelScheme(parameters), model)
        value = ev.fresh(model.encrypted((), parameters.max_level))
        for _ in range(depth):
            value = ev.multiply(value, value)
        return ev.room < 0

    assert (is_risky(40), is_risky(-SAFE)) == (True, False)


@pytest.mark.parametrize("bits", [0, 39, 257])
def test_other_failure_bits_are_refused(bits):
    with pytest.raises(ValueError, match="from 40 to 256"):
        BFV.for_depth(1, T, failure_bits=bits)


@pytest.mark.parametrize("name", EXACT)
def test_decrypt_warns_just_when_the_budget_is_spent(name):
    he = getattr(hx.he, name).for_depth(2, T)
    sk, seen = he.secret_key(seed=1), set()
    fresh = he.encrypt(he.encode(1), sk, seed=1)
    ct = he.multiply(fresh, fresh)
    for _ in range(he.noise_budget(ct, sk) + 3):
        ct = he.add(ct, ct)
        if (budget := he.noise_budget(ct, sk)) > 4:
            continue
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            he.decrypt(hx.he.stack([he.multiply(fresh, fresh), ct]), sk)
        seen.add((budget, tuple(w.filename for w in caught if "is spent" in str(w.message))))
    assert seen == {(0, (__file__,)), (1, ()), (2, ()), (3, ()), (4, ())}


def test_three_squares_at_the_depth_two():
    def squared(he):
        ct = he.encrypt(he.encode(1), sk := he.secret_key(seed=1), seed=1)
        for _ in range(3):
            ct = he.relinearize(he.multiply(ct, ct), he.relin_key(sk, seed=1))
        return he.decode(he.decrypt(ct, sk))[0]

    with pytest.warns(RuntimeWarning, match=r"budget is spent.*BFV\.for_depth\(\) and a greater"):
        squared(BFV.for_depth(2, T))
    assert squared(BFV.for_depth(3, T)) == 1


W = np.linspace(0.9, 1, 512)


def powers_of(x, factor):
    y = x
    for _ in range(8):
        y = y * factor + x
    return y


@pytest.mark.parametrize(
    "function",
    [
        lambda x: powers_of(x, W),
        lambda x: powers_of(x, x),
        lambda x: sum(x * 0.001 * W for _ in range(400)),  # each rounds in the same way
        lambda x: (x * 0.001)[None, :64] * W[:64] * np.ones((512, 1)),
    ],
)
def test_the_rehearsal_of_floats_covers_the_measured_error(function):
    x = np.random.default_rng(2).uniform(-1, 1, 512)
    ctx = Context.fit(function, x, n=1024, insecure=True, seed=1)
    ctx.scheme.encrypt = partial(ctx.scheme.encrypt, seed=1)
    error = np.abs(ctx.decrypt(function(ctx.public().encrypt(x))) - function(x)).max()
    assert error < 2**-22  # of the 3 bits of margin, 2 are left

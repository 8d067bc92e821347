"""Bootstraps whose recipe follows from `bootstrap_bits`, on small rings; and the secure choices."""

import pickle
import re
from math import log2
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
from he_programs import stored

import hexlufunc as hx
from hexlufunc.he import CKKS, Bootstrapper, Context
from hexlufunc.he._circuits.bootstrap import budget
from hexlufunc.he._circuits.bootstrap.keys import keys_bytes
from hexlufunc.he._rlwe.security import security_bits


def make(bits=16, n=256, depth=2, scale_bits=35, keys=(), **options):
    ckks = CKKS.for_depth(
        depth, scale_bits, bootstrap=True, bootstrap_bits=bits, n=n, insecure=True, **options
    )
    sk = ckks.secret_key(seed=1)

    def encrypt(x, level=ckks.bootstrap_level):
        return ckks.encrypt(ckks.encode(x, level=level), sk, seed=3)

    return SimpleNamespace(
        ckks=ckks,
        sk=sk,
        keys=ckks.bootstrap_keys(sk, seed=2, **dict(keys)),
        encrypt=encrypt,
        decrypt=lambda ct: ckks.decode(ckks.decrypt(ct, sk)),
    )


def uniform(*shape):
    return np.random.default_rng(0).uniform(-1, 1, (*shape, 2)) @ [1, 1j]


def mean_bits(found, expected):
    return -log2(np.abs(np.array(found - expected, complex).view(float)).mean())


@pytest.fixture(scope="module")
def small():
    return make()


@pytest.mark.parametrize("weight", [None, 192])
@pytest.mark.parametrize("bits", [8, 14, 20, 27])
def test_it_leaves_the_bits_that_were_asked_for_and_few_more(bits, weight):
    scale_bits = max(budget.least_scale_bits(1024, weight, bits), 24)
    own, x = make(bits, 1024, scale_bits=scale_bits, secret_weight=weight), uniform(512)
    fresh = own.ckks.bootstrap(own.encrypt(x), own.keys)
    assert fresh.level >= own.ckks.bootstrap_level + 2
    assert fresh.scale == own.ckks.scale
    assert bits <= mean_bits(own.decrypt(fresh), x) < bits + 1.5
    assert own.keys.nbytes == keys_bytes(own.ckks._design)


def test_equal_values_err_as_the_model_says(small):
    """With the slots first there is no scrambling, and each value is bent by its own cube."""
    for value in 1, -0.5, 2:
        errors = small.decrypt(small.ckks.bootstrap(small.encrypt(value), small.keys)) - value
        assert errors.real.mean() == pytest.approx(-budget.bend(16) * value**3, rel=0.3, abs=3e-6)
        assert 0.4 < errors.std() / budget.slot_noise(16) < 1.1


@pytest.mark.parametrize(("bound", "above"), [(0.25, 0), (3, 0), (500, 0), (1e9, 1)])
def test_the_error_is_in_proportion_to_the_bound(small, bound, above):
    x = bound * uniform(128)
    ct = small.encrypt(x, small.ckks.bootstrap_level + above)
    fresh = small.ckks.bootstrap(ct, small.keys, bound=bound)
    assert mean_bits(small.decrypt(fresh) / bound, x / bound) > 15.8


def test_a_product_need_not_be_rescaled(small):
    ckks, x = small.ckks, uniform(128)
    ct = small.encrypt(x, ckks.bootstrap_level + 1)
    product = ckks.multiply_plain(ct, ckks.encode(0.5, level=ct.level))
    assert mean_bits(small.decrypt(ckks.bootstrap(product, small.keys)), x / 2) > 16


@pytest.mark.parametrize("shape", [(), (2,), (3,), (2, 2)])
def test_two_real_ciphertexts_share_one_raising(small, shape):
    x = uniform(*shape, 128).real
    original = Bootstrapper.raise_modulus
    with mock.patch.object(
        Bootstrapper, "raise_modulus", autospec=True, side_effect=original
    ) as spy:
        fresh = small.ckks.bootstrap(small.encrypt(x), small.keys, real=True)
    assert spy.call_count == -(-x.size // 256)
    assert np.abs(small.decrypt(fresh) - x).mean() < 2**-15.3


def test_the_imaginary_noise_of_a_real_ciphertext_does_not_reach_its_partner(small):
    x = uniform(2, 128).real
    fresh = small.ckks.bootstrap(small.encrypt(x + 0.01j), small.keys, real=True)
    assert np.abs(small.decrypt(fresh) - x).max() < 2**-13


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("slots", [1, 8, 64])
def test_fewer_slots_are_kept_or_repeated(slots, real):
    own = make(keys={"slots": slots, "real": real})
    x, count = uniform(2, 128).real if real else uniform(2, 128), own.keys.slots
    kept = own.decrypt(own.ckks.bootstrap(own.encrypt(x), own.keys, real=real))
    assert np.abs(kept - x * (np.arange(128) < count)).max() < 2**-13
    copies = np.tile(x[:, :count], 128 // count)
    fresh = own.ckks.bootstrap(own.encrypt(copies), own.keys, real=real, repeated=True)
    assert np.abs(own.decrypt(fresh) - copies).max() < 2**-13


def test_the_steps_in_turn_are_the_whole(small):
    steps, ct = Bootstrapper(small.ckks, small.keys), small.encrypt(uniform(128))
    low, factor = steps.lower(ct)
    reduced = steps.reduce(steps.coefficients_to_slots(steps.raise_modulus(low)))
    fresh = steps.restore(steps.join(reduced), factor)
    assert np.array_equal(fresh.data, small.ckks.bootstrap(ct, small.keys).data)
    with pytest.raises(TypeError, match=r"the ends are lower\(\)"):
        steps.scramble(ct)
    with pytest.raises(ValueError, match=r"A pair is a batch of shape \(2,\)"):
        steps.lower(ct, pair=True)


def test_stored_schemes_and_keys_give_the_same_bits(small):
    ct = small.encrypt(uniform(128))
    for ckks, keys in (
        stored((small.ckks, small.keys)),
        pickle.loads(pickle.dumps((small.ckks, small.keys))),
    ):
        assert (ckks.bootstrap_bits, repr(ckks)) == (16, repr(small.ckks))
        assert np.array_equal(
            ckks.bootstrap(ct, keys).data, small.ckks.bootstrap(ct, small.keys).data
        )


@pytest.mark.parametrize("bound", [1, 2**12])
def test_eager_arrays_keep_its_levels_back(small, bound):
    ctx, x = Context(small.ckks, small.sk, bound=bound, seed=4), uniform(300).real * bound
    y = ctx.encrypt(x)
    for _ in range(6):
        y = 0.99 * y
    assert np.abs(ctx.decrypt(y) - 0.99**6 * x).max() < 2**-11 * bound


def test_the_advice_works(small):
    ckks, x = small.ckks, uniform(128)
    with pytest.raises(ValueError, match=r"keep ckks\.bootstrap_level levels back"):
        ckks.bootstrap(small.encrypt(x, ckks.bootstrap_level - 1), small.keys)
    with pytest.raises(ValueError, match="it may be up to") as caught:
        ckks.bootstrap(small.encrypt(x), small.keys, bound=1e9)
    bound = float(re.search(r"up to (\S+)\. ", str(caught.value))[1])
    fresh = ckks.bootstrap(small.encrypt(bound / 8 * x), small.keys, bound=bound)
    assert mean_bits(small.decrypt(fresh) / bound, x / 8) > 15.5
    with pytest.raises(ValueError, match="would drown") as caught:
        make(26, scale_bits=30)
    scale_bits, bits = map(
        int, re.search(r"scale_bits=(\d+).*bits=(\d+)", str(caught.value)).groups()
    )
    assert make(26, scale_bits=scale_bits).ckks.bootstrap_bits == 26
    assert make(bits, scale_bits=30).ckks.bootstrap_bits == bits


def test_bad_options_are_refused():
    for bits in 7, 28:
        with pytest.raises(ValueError, match="must be from 8 to 27"):
            CKKS.for_depth(3, bootstrap=True, bootstrap_bits=bits)
    with pytest.raises(ValueError, match="needs bootstrap=True"):
        CKKS.for_depth(3, bootstrap_bits=20)
    with pytest.raises(ValueError, match="bits above the first"):
        CKKS(64, [50, 35, 50], 2**35, bootstrap=True, bootstrap_bits=16, insecure=True)
    with pytest.raises(ValueError, match="below 128-bit security"):
        CKKS(16384, [50, 35, 35, 35, 50], 2**35, bootstrap=True, bootstrap_bits=16)


@pytest.mark.parametrize("weight", [None, 1024])
@pytest.mark.parametrize(("depth", "bits"), [(3, 12), (9, 20), (17, 20), (9, 26)])
def test_every_set_that_is_chosen_is_within_the_tables(depth, bits, weight):
    scale_bits = max(35, budget.least_scale_bits(2**16, weight, bits))
    ckks = CKKS.for_depth(
        depth, scale_bits, secret_weight=weight, bootstrap=True, bootstrap_bits=bits
    )
    assert ckks.n <= 2**16
    for design in ckks._design, ckks._design_for(64, True):
        assert all((security_bits(p) or 0) >= 128 for p in [ckks.parameters, *design.sets])
        if (bits, weight) == (20, 1024):
            assert max(q for p in design.sets[::2] for q in p.moduli) < 2**50


def test_the_polynomial_covers_every_integer(small):
    steps, x = Bootstrapper(small.ckks, small.keys), np.resize(np.arange(-16, 17), 128) + 1e-3
    scheme, recipe = steps.scheme, small.ckks._design.recipe
    first = small.ckks.moduli[0]
    s = hx.centermod(hx.ntt_inverse(small.sk.data[0], first), first)
    sk = hx.he.SecretKey(scheme.ring.from_ints(s, ntt=True), scheme.parameters)
    plain = scheme.encode(x, 2**recipe.input_bits / recipe.span, scheme.max_level - recipe.primes)
    reduced = scheme.decode(scheme.decrypt(steps.reduce(scheme.encrypt(plain, sk, seed=5)), sk))
    assert np.abs(reduced - 1e-3).max() * 2**recipe.ratio_bits < 2**-9


@pytest.mark.slow
def test_one_secure_bootstrap():
    ckks = CKKS.for_depth(9, 35, bootstrap=True, bootstrap_bits=20)
    assert (ckks.n, repr(ckks).endswith("128-bit security")) == (2**16, True)
    sk, x = ckks.secret_key(seed=1), uniform(ckks.slots)
    spent = ckks.encrypt(ckks.encode(x, level=ckks.bootstrap_level), sk, seed=2)
    fresh = ckks.bootstrap(spent, keys := ckks.bootstrap_keys(sk, seed=3))
    assert (fresh.level - ckks.bootstrap_level, keys.nbytes < 2.5e9) == (9, True)
    assert mean_bits(ckks.decode(ckks.decrypt(fresh, sk)), x) >= 20

"""CKKS bootstrapping on small, insecure rings: each step against its definition, and the whole."""

import io
import os
import pickle
import re
from math import prod
from types import SimpleNamespace

import numpy as np
import pytest

import hexlufunc as hx
from hexlufunc.he import seal
from hexlufunc.he._base import host
from hexlufunc.he._circuits.bootstrap.fixed import slot_error
from hexlufunc.he._rlwe.keys import KeyMaker

N, SLOTS = 256, 128


def make(n=N, slots=None, depth=3, **options):
    ckks = hx.he.CKKS.for_depth(depth, bootstrap=True, n=n, insecure=True, **options)
    sk = ckks.secret_key(seed=1)
    return SimpleNamespace(
        ckks=ckks,
        sk=sk,
        keys=ckks.bootstrap_keys(sk, slots=slots, seed=2),
        encrypt=lambda x, **at: ckks.encrypt(ckks.encode(x, **at), sk, seed=3),
        decrypt=lambda ct: ckks.decode(ckks.decrypt(ct, sk)),
    )


def uniform(*shape):
    return np.random.default_rng(0).uniform(-1, 1, (*shape, 2)) @ [1, 1j]


@pytest.fixture(scope="module")
def small():
    return make()


@pytest.fixture(scope="module")
def steps(small):
    steps = hx.he.Bootstrapper(small.ckks, small.keys)
    scheme, first = steps.scheme, small.ckks.moduli[0]
    s = hx.centermod(hx.ntt_inverse(small.sk.data[0], first), first)
    sk = hx.he.SecretKey(scheme.ring.from_ints(s, ntt=True), scheme.parameters)

    def coefficients(ct):
        ring = scheme.ring[: ct.level + 1]
        return ring.to_ints(ring.ntt_inverse(scheme.decrypt(ct, sk).data), centered=True)

    steps.coefficients = coefficients
    steps.values = lambda ct: scheme.decode(scheme.decrypt(ct, sk))
    steps.encrypt = lambda x, scale, level: scheme.encrypt(
        scheme.encode(x, scale, level), sk, seed=4
    )
    return steps


def slot_of_each_coefficient():
    """Coefficient k is at the root's power 5**j, where j has the bits of k reversed."""
    slots = {pow(3, j, 2 * N) * sign % (2 * N): j for j in range(SLOTS) for sign in (1, -1)}
    return [slots[pow(5, int(f"{k:07b}"[::-1], 2), 2 * N)] for k in range(SLOTS)]


@pytest.mark.parametrize("level", [0, 2])
def test_scrambling_keeps_every_coefficient_small(small, steps, level):
    low, weights = steps.scramble(small.encrypt(1, level=level))
    assert np.allclose(steps.values(low) * weights, 1, atol=1e-8)
    sizes = np.abs(steps.coefficients(low)).astype(float) / low.scale * np.abs(weights).mean()
    assert low.level == 0
    assert sizes.max() < 0.3  # one was 1


def test_raising_adds_small_multiples_of_the_first_prime(small, steps):
    low, _ = steps.scramble(small.encrypt(uniform(SLOTS)))
    raised, first = steps.raise_modulus(low), int(small.ckks.moduli[0])
    gained = steps.coefficients(raised) - steps.coefficients(low)
    multiples = (gained + first // 2) // first
    assert raised.level == steps.scheme.max_level
    assert np.abs(gained - multiples * first).max() < 2**12
    assert np.std(multiples.astype(float)) == pytest.approx((33 / 12) ** 0.5, rel=0.2)


def test_the_transforms_move_coefficients_to_slots_and_back(small, steps):
    x, top = uniform(SLOTS), steps.scheme.max_level
    ct = steps.encrypt(x, 2.0**57, top)
    expected = (steps.coefficients(ct) / 2**57).astype(float).reshape(2, SLOTS)
    found = steps.values(steps.coefficients_to_slots(ct))
    assert np.allclose(found[:, slot_of_each_coefficient()], expected, rtol=0, atol=2**-40)
    weights = np.linspace(1, 2, SLOTS) * 1j
    back = steps.slots_to_coefficients(
        steps.encrypt(found, 2.0**60, small.ckks.max_level + 4), weights
    )
    assert np.allclose(steps.values(back), x * weights, rtol=0, atol=2**-24)


def test_the_reduction_serves_every_integer_that_can_occur(steps):
    whole, rest = np.resize(np.arange(-16, 17), SLOTS), uniform(SLOTS).real / 2**8
    ct = steps.encrypt(whole + rest, 2**57.5 / 17, steps.scheme.max_level - 4)
    expected = np.sin(2 * np.pi * rest) / (2 * np.pi)
    assert np.allclose(steps.values(steps.reduce(ct)), expected, rtol=0, atol=2**-40)


@pytest.mark.parametrize("level", [0, 1, 3])
@pytest.mark.parametrize("kind", ["random", "equal", "real"])
def test_a_batch_comes_back_at_the_top(small, level, kind):
    x = {"random": uniform(2, SLOTS), "equal": np.ones((1, SLOTS)), "real": uniform(SLOTS).real}[
        kind
    ]
    fresh = small.ckks.bootstrap(small.encrypt(x, level=level), small.keys, real=kind == "real")
    assert (fresh.shape, fresh.level, fresh.scale) == (x.shape[:-1], 3, 2**40)
    assert np.abs(small.decrypt(fresh) - x).max() < 2**-24


@pytest.mark.parametrize(("n", "slots"), [(4, 2), (N, 1), (N, 5), (N, 64), (2048, 32)])
@pytest.mark.parametrize("level", [0, 1])
def test_fewer_slots(n, slots, level):
    few = make(n, slots)
    x = uniform(n // 2) * (np.arange(n // 2) < few.keys.slots)
    given = uniform(n // 2) if level else x  # above level 0 the other slots are cleared
    fresh = few.ckks.bootstrap(few.encrypt(given, level=level), few.keys)
    assert np.abs(few.decrypt(fresh) - x).max() < 2**-24


@pytest.mark.parametrize(
    ("bound", "level", "bits"), [(1e4, 1, 24), (1e10, 1, 24), (2**-4, 0, 23), (30, 0, 20)]
)
def test_a_bound_scales_the_error(small, bound, level, bits):
    x = np.full(SLOTS, bound)
    fresh = small.ckks.bootstrap(small.encrypt(x, level=level), small.keys, bound=bound)
    assert np.abs(small.decrypt(fresh) - x).max() < bound * 2.0**-bits


@pytest.mark.parametrize("level", [0, 1])
def test_a_bound_below_the_noise_does_no_harm(small, level):
    fresh = small.ckks.bootstrap(small.encrypt(1e-12, level=level), small.keys, bound=1e-12)
    assert np.abs(small.decrypt(fresh)).max() < 2**-30


@pytest.mark.parametrize("level", [0, 1])
def test_the_largest_bound_that_is_advised_works(small, level):
    with pytest.raises(ValueError, match=r"bound=1e\+30 is too large") as refusal:
        small.ckks.bootstrap(small.encrypt(1, level=level), small.keys, bound=1e30)
    bound = float(re.search(r"up to (\S+)\. ", str(refusal.value))[1])
    x = uniform(SLOTS) * bound
    fresh = small.ckks.bootstrap(small.encrypt(x, level=level), small.keys, bound=bound)
    assert np.abs(small.decrypt(fresh) - x).max() < bound * 2**-15


@pytest.mark.parametrize("bits", [45.5, 59, 62, 70, 80])
def test_any_scale_keeps_the_precision(small, bits):
    x = uniform(SLOTS)
    fresh = hx.he.Bootstrapper(small.ckks, small.keys)(small.encrypt(x, scale=2**bits, level=2))
    assert np.abs(small.decrypt(fresh) - x).max() < 2**-25


@pytest.mark.parametrize(
    ("options", "bound"),
    [({}, 1), ({"secret_weight": 192}, 1), ({"scale_bits": 25}, 1e4), ({"scale_bits": 50}, 1)],
)
def test_the_error_is_that_of_the_model(options, bound):
    large, x = make(2048, depth=1, **options), uniform(1024) * bound
    ckks = large.ckks
    error = np.std(large.decrypt(ckks.bootstrap(large.encrypt(x), large.keys, bound=bound)) - x)
    assert 0.5 < error / slot_error(ckks.parameters, 1024, ckks.scale, bound) < 2


def test_a_known_seed_does_not_give_the_sparse_secret(small, monkeypatch):
    """That secret opens the key that holds the main one."""
    drawn, draw = [], KeyMaker.secret_key
    secrets = [small.sk, small.sk, small.ckks.secret_key(seed=9)]
    monkeypatch.setattr(KeyMaker, "secret_key", lambda *a: drawn.append(draw(*a)) or drawn[-1])
    keys = [small.ckks.bootstrap_keys(sk, slots=2, seed=2) for sk in secrets]
    assert np.array_equal(keys[0].from_sparse.data, keys[1].from_sparse.data)
    assert [np.array_equal(x.data, drawn[0].data) for x in drawn] == [True, True, False]


def test_twenty_in_a_row_with_products_between(small):
    ckks, relin = small.ckks, small.ckks.relin_key(small.sk, seed=5)
    x, turn = np.exp(1j * uniform(SLOTS).real), np.exp(1j * uniform(SLOTS).imag)
    ct = small.encrypt(x)
    for _ in range(20):
        while ct.level:
            factor = small.encrypt(turn, scale=ct.scale, level=ct.level)
            ct, x = ckks.relinearize(ckks.multiply(ct, factor), relin, rescale=True), x * turn
        ct = ckks.bootstrap(ct, small.keys)
    assert np.abs(small.decrypt(ct) - x).max() < 2**-22


@pytest.mark.parametrize(("weight", "most_bits"), [(None, 1747), (1024, 1707)])
def test_the_chosen_set_is_secure(weight, most_bits):
    ckks = hx.he.CKKS.for_depth(9, scale_bits=40, bootstrap=True, secret_weight=weight)
    assert (ckks.n, ckks.max_level, ckks.parameters.secret_weight) == (65536, 9, weight)
    assert prod(ckks._design.inner.moduli).bit_length() <= most_bits
    assert repr(ckks).endswith("depth 9 between bootstraps, 128-bit security")
    assert pickle.loads(pickle.dumps(ckks)).can_bootstrap
    with pytest.raises(ValueError, match="below 128-bit"):
        hx.he.CKKS(32768, [57, 40, 60], 2**40, bootstrap=True)


@pytest.mark.parametrize("compact", [False, True])
def test_keys_are_served_from_disk(small, tmp_path, compact):
    keys, x = small.ckks.bootstrap_keys(small.sk, compact=compact), uniform(SLOTS)
    assert keys.nbytes < small.keys.nbytes * (0.51 if compact else 1.01)
    assert len({pairs.shape[-2] for pairs in keys.rotations.data}) > 2  # each at its own level
    hx.he.save(tmp_path / "keys.npz", {"scheme": small.ckks, "keys": keys})
    with pytest.raises(ValueError, match="insecure=True"):
        hx.he.load(tmp_path / "keys.npz")
    for how in ({"context": small.ckks}, {"insecure": True}):
        loaded = hx.he.load(tmp_path / "keys.npz", mmap=True, **how)
        assert not loaded["keys"].relin.data.flags.writeable
        fresh = loaded["scheme"].bootstrap(small.encrypt(x), loaded["keys"])
        assert np.abs(small.decrypt(fresh) - x).max() < 2**-24
    again = small.ckks.bootstrap(small.encrypt(x), pickle.loads(pickle.dumps(loaded["keys"])))
    assert (again.data == fresh.data).all()


def test_the_steps_can_be_replaced_and_pickled(small):
    class Negating(hx.he.Bootstrapper):
        def reduce(self, ct):
            return self.scheme.negate(super().reduce(ct))

    ct = small.encrypt(x := uniform(SLOTS))
    assert np.abs(small.decrypt(Negating(small.ckks, small.keys)(ct)) + x).max() < 2**-24
    fresh = (steps := hx.he.Bootstrapper(small.ckks, small.keys))(ct)
    assert np.array_equal(pickle.loads(pickle.dumps(steps))(ct).data, fresh.data)


def test_keys_that_cannot_fit_are_refused_before_the_work(monkeypatch):
    ckks = hx.he.CKKS.for_depth(9, bootstrap=True)
    assert 1e8 < host.free_bytes() < 1e14 or (os.name, host.free_bytes()) == ("nt", np.inf)
    monkeypatch.setattr(host, "free_bytes", lambda: 4e9)
    with pytest.raises(MemoryError, match=r"4\.0 GB are free.*compact=True"):
        ckks.bootstrap_keys(ckks.secret_key())


@pytest.mark.parametrize("with_tqdm", [False, True])
def test_progress_shows_on_a_terminal_only(small, monkeypatch, capsys, with_tqdm):
    small.ckks.bootstrap_keys(small.sk)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(host, "tqdm", pytest.importorskip("tqdm") if with_tqdm else None)
    terminal = type("Terminal", (io.StringIO,), {"isatty": lambda self: True})()
    monkeypatch.setattr("sys.stderr", terminal)
    small.ckks.bootstrap_keys(small.sk)
    assert "bootstrap keys" in terminal.getvalue()


def test_refusals(small):
    ckks, ct = small.ckks, small.encrypt(1)
    plain = hx.he.CKKS.for_depth(1)
    with pytest.raises(ValueError, match="bootstrap=True"):
        plain.bootstrap_keys(sk := plain.secret_key())
    with pytest.raises(ValueError, match="other parameters"):
        plain.bootstrap(ct, small.keys)
    with pytest.raises(TypeError, match="bootstrap_keys"):
        ckks.bootstrap(ct, small.keys.rotations)
    with pytest.raises(ValueError, match="relinearize"):
        ckks.bootstrap(ckks.multiply(ct, ct), small.keys)
    with pytest.raises(ValueError, match="at level 1 or above"):
        ckks.bootstrap(ckks.mod_switch(ct, 0), small.keys, bound=1000)
    with pytest.raises(ValueError, match="other parameters"):
        hx.he.Bootstrapper(ckks, small.keys).scramble(plain.encrypt(plain.encode(1), sk))
    with pytest.raises(ValueError, match="sum at 60 or less"):
        hx.he.CKKS.for_depth(1, 52, bootstrap=True)
    assert hx.he.CKKS.for_depth(1, 52, 8, bootstrap=True, n=8, insecure=True).can_bootstrap
    like_seal = hx.he.CKKS(8, [50, 50], insecure=True)
    with pytest.raises(TypeError, match=r"hx\.he\.save"):
        seal.dumps(like_seal.reencryption_key(like_seal.secret_key(), like_seal.secret_key()))


@pytest.mark.parametrize("name", ["CKKS", "BFV", "BGV"])
def test_reencryption_moves_values_to_another_secret(name):
    scheme = getattr(hx.he, name).for_depth(2, *[65537] * (name != "CKKS"), n=64, insecure=True)
    old, new, x = scheme.secret_key(), scheme.secret_key(), np.arange(scheme.slots)
    ct = scheme.reencrypt(scheme.encrypt(scheme.encode(x), old), scheme.reencryption_key(old, new))
    assert np.allclose(scheme.decode(scheme.decrypt(ct, new)), x, rtol=0, atol=1e-6)


# ---- Arrays ----


def logistic_map(x, steps=10):
    for _ in range(steps):
        x = 2.8 * x * (1 - x)
    return x


@pytest.mark.parametrize("unit", [1, np.exp(0.1j)])
def test_an_array_bootstraps_when_it_runs_out_of_levels(small, unit):
    ctx, x = hx.he.Context(small.ckks, seed=1), np.linspace(0.2, 0.8, 150) * unit
    assert np.allclose(
        ctx.decrypt(logistic_map(ctx.encrypt(x))), logistic_map(x), rtol=0, atol=1e-6
    )


def test_results_far_above_the_bound_are_named(small):
    ctx = hx.he.Context(small.ckks, seed=1)
    x = ctx.encrypt([1.0])
    for _ in range(4):
        x = x * 9.5
    with pytest.warns(RuntimeWarning, match="far above bound=1"):
        ctx.decrypt(x)


def test_a_server_bootstraps_with_the_keys_that_fit_made():
    def function(x):
        return 40 * logistic_map(x / 40).sum(axis=0) @ np.eye(3)[::-1] + 1

    x = np.linspace(8, 32, 12).reshape(4, 3)
    ctx = hx.he.Context.fit(function, x, bootstrap=True, n=64, insecure=True, seed=1)
    hx.he.save(file := io.BytesIO(), {"context": ctx.public(), "x": ctx.encrypt(x)})
    result = function(hx.he.load(file.getvalue(), insecure=True)["x"])
    assert "bootstrapping" in str(ctx)
    assert np.allclose(ctx.decrypt(result), function(x), rtol=2**-20, atol=0)


def test_fit_bootstraps_only_when_no_secure_scheme_is_deep_enough(monkeypatch):
    def deep(x):
        return logistic_map(x, 24)

    # The keys would take gigabytes.
    monkeypatch.setattr(hx.he.CKKS, "bootstrap_keys", lambda *args, **kwargs: None)
    monkeypatch.setattr(hx.he.CKKS, "relin_key", lambda *args, **kwargs: None)
    x = np.array([0.3, 0.6])
    assert hx.he.Context.fit(deep, x, n=65536).scheme.can_bootstrap
    assert not hx.he.Context.fit(np.square, x).scheme.can_bootstrap
    with pytest.raises(ValueError, match="bootstrap=True"):
        hx.he.Context.fit(deep, x, bootstrap=False, n=16384)


def test_refreshing_the_state_of_a_loop_saves_bootstraps(monkeypatch):
    def iterate(w, levels):
        for _ in range(6):
            w = hx.he.refresh(w, levels)
            w = w - (0.8 * w) ** 4
        return w

    ctx = hx.he.Context(hx.he.CKKS.for_depth(7, bootstrap=True, n=16, insecure=True), seed=1)
    x, counts, bootstrap = np.array([0.3, 0.6]), [], hx.he.CKKS.bootstrap

    def counted(*args, **kwargs):
        counts[-1] += 1
        return bootstrap(*args, **kwargs)

    monkeypatch.setattr(hx.he.CKKS, "bootstrap", counted)
    for levels in (0, 3):
        counts.append(0)
        assert np.allclose(
            ctx.decrypt(iterate(ctx.encrypt(x), levels)), iterate(x, levels), atol=1e-6
        )
    assert counts[0] > counts[1] == 2


@pytest.mark.parametrize("level", [0, 1])
@pytest.mark.parametrize(("slots", "bound"), [(1, 1), (4, 1), (4, 200), (SLOTS, 1)])
def test_values_that_repeat(small, slots, level, bound):
    ckks, keys = small.ckks, small.ckks.bootstrap_keys(small.sk, slots=slots, seed=3)
    x = np.resize(uniform(slots), SLOTS) * bound
    fresh = ckks.bootstrap(small.encrypt(x, level=level), keys, bound=bound, repeated=True)
    assert np.abs(small.decrypt(fresh) - x).max() < bound * 2**-13


def test_a_number_and_a_sum_of_slots_repeat(small):
    ckks, keys = small.ckks, small.ckks.bootstrap_keys(small.sk, slots=1, seed=3)
    total = ckks.sum_slots(small.encrypt([0.25, 0.25], level=0), ckks.rotation_keys(small.sk))
    for ct in (small.encrypt(0.5, level=0), total):
        fresh = ckks.bootstrap(ct, keys, real=True, repeated=True)
        assert np.abs(small.decrypt(fresh) - 0.5).max() < 2**-18

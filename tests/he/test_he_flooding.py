"""The flood: its distribution, the noise that it covers, and the attack that it stops."""

import io
from itertools import count
from math import log2

import numpy as np
import pytest
from he_parties import bits_of, coefficients, excesses, joined, phase
from he_storage import saved

import hexlufunc as hx
from hexlufunc.he._rlwe import flooding

TOY = {"n": 64, "insecure": True}


def seeds():
    return (b"%d" % k for k in count())


def defined(width):
    """The chances of -reach to reach: a Gaussian on a grid, spread by a triangle."""
    step, grid = 2 ** (width - 2), np.zeros(80 * 2 ** (width - 2) + 1)
    grid[::step] = np.exp(-(np.arange(-40, 41) ** 2) / 32)
    chances = np.convolve(grid, np.convolve(np.ones(step), np.ones(step)))
    return chances / chances.sum(), len(chances) // 2


def test_a_flood_has_its_distribution():
    ring, (chances, reach) = hx.Ring(4096, 2**40), defined(8)
    values = hx.centermod(flooding.flood(ring, (256,), 8, seeds()), np.uint64(2**40)).ravel()
    wanted = np.bincount(np.arange(-reach, reach + 1).clip(-800, 800) + 800, chances) * len(values)
    found = np.bincount(values.clip(-800, 800) + 800)
    assert abs(((found - wanted) ** 2 / wanted).sum() - 1600) < 5 * np.sqrt(2 * 1600)


@pytest.mark.parametrize("shift", [1, 3, 20])
def test_a_flood_hides_a_shift_as_a_gaussian_does(shift):
    chances, _ = defined(12)
    p, q = chances[shift:], chances[:-shift]
    assert (p * np.log(p / q)).sum() == pytest.approx(shift**2 / 2 / 4**12, rel=0.01)


@pytest.mark.parametrize("width", [30, 58, 59, 114, 200])
def test_a_flood_of_any_width_is_random_in_every_bit(width):
    ring = hx.Ring(4096, hx.ntt_primes(4096, [50] * 5))
    values = ring.to_ints(flooding.flood(ring, (4,), width, seeds()), centered=True).ravel()
    assert np.std((values / 2**width).astype(float)) == pytest.approx(1.005, abs=0.03)
    for bit in range(0, width, 7):
        assert (values >> bit & 1).mean() == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize("parties", [2, 7, 50])
@pytest.mark.parametrize("name", ["CKKS", "BFV", "BGV"])
def test_the_noise_of_keys_and_shares_is_the_models(name, parties):
    assert max(map(abs, excesses(name, parties).values())) < 0.35


# ---- Li and Micciancio's attack, on toy keys ----


def guessed_secret(scheme, ct, values):
    """A decryption is c0 + c1 s. Encoding the values gives it back, and s follows by a division."""
    ring = scheme.ring[: ct.level + 1]
    c0, c1 = ct.data.reshape(2, *ring.shape)
    message = scheme.encode(values, ct.scale, ct.level).data
    return ring.mul(ring.sub(message, c0), hx.invmod(c1, ring.moduli[:, None]))


def attack(**options):
    """Whether the secret came out, and the error of the values that were shown."""
    x = np.exp(1j * np.arange(32))
    program = hx.he.compile(lambda x: x + 1, x, tolerance=0.01, **TOY, **options)
    if "parties" in options:
        g = joined(program, options["parties"])
        ctx, decrypt, secret = g.ctx, g.decrypt, g.secret
    else:
        ctx = hx.he.Context.for_program(program, seed=1)
        decrypt, secret = ctx.decrypt, ctx._binding.keys.secret_key
    shown = decrypt(y := program(ctx.encrypt(x)))
    guess = guessed_secret(ctx.scheme, y._packed.value.ct, shown)
    assert np.abs(shown - x - 1).max() < 0.02
    return np.array_equal(guess, secret.data[: len(guess)])


def test_a_shown_decryption_gives_the_secret_away():
    assert attack()


@pytest.mark.parametrize("options", [{"shareable": True}, {"parties": 3}])
def test_it_is_the_flood_that_stops_the_attack(options, monkeypatch):
    assert not attack(decryptions=1, **options)
    monkeypatch.setattr(flooding, "flood", lambda ring, shape, *_: 0 * ring.uniform(shape))
    assert attack(decryptions=1, **options)


# ---- Its width ----

W = np.random.default_rng(0).normal(size=(40, 6))
FUNCTIONS = {
    "mean": lambda a, b: (a + b) / 2,
    "two results": lambda a, b: (1000 * (a @ b), a - b),
    "layer": lambda a, b: ((a + b) @ W) ** 2,
    "variance": lambda a, b: np.concatenate([a, b]).var(),
    "tanh": lambda a, b: np.tanh(3 * a - b),
}


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize("is_extreme", [False, True])
def test_the_flood_covers_the_real_noise(name, is_extreme):
    """Two runs differ by twice the noise's variance, with no rounding of doubles in between."""
    data = np.random.default_rng(1).uniform(-1, 1, (2, 40))
    options = {"ranges": (-1, 1), "parties": 4, "decryptions": 50, "n": 256, "insecure": True}
    program = hx.he.compile(FUNCTIONS[name], *data, **options)
    g, data = joined(program, 4), np.sign(data) if is_extreme else data
    runs = [program(*(g.ctx.encrypt(x, argument=k) for k, x in enumerate(data))) for _ in "ab"]
    pairs = zip(*(x if isinstance(x, tuple) else (x,) for x in runs), strict=True)
    for (y, z), width in zip(pairs, program.signature._flooding.widths, strict=True):
        difference = g.group.scheme.sub(y._packed.value.ct, z._packed.value.ct)
        noise = coefficients(*phase(g.group.scheme, difference.data, g.secret)) / np.sqrt(2)
        needed = log2(np.sqrt(12 * 50) * 2**20 * np.linalg.norm(noise))  # Li et al., 2022
        assert needed < width < needed + 12


def test_the_flood_of_integers_covers_their_noise():
    program = hx.he.compile(lambda a, b: a * b, *[np.arange(32)] * 2, parties=9, **TOY)
    g, scheme = joined(program, 9), program.signature.scheme
    ct = program(*(g.ctx.encrypt(np.zeros(32, int), argument=k) for k in (0, 1)))._packed.value.ct
    data = scheme.ring[: ct.level + 1].ntt_forward(ct.data)
    noise = bits_of(coefficients(*phase(scheme, data, g.secret)))
    assert noise + log2(12 * 1000 * 64) / 2 + 20 < program.signature._flooding.widths[0]


def test_more_decryptions_and_more_security_widen_it():
    def width(**options):
        program = hx.he.compile(np.negative, [1.0], shareable=True, **TOY, **options)
        return program.signature._flooding.widths[0]

    assert width(decryptions=4096) == width(decryptions=4) + 5
    assert width(statistical_security=64) == width() + 12


# ---- One owner ----


def shareable(function, x, **options):
    program = hx.he.compile(function, x, shareable=True, **TOY, **options)
    return program, hx.he.Context.for_program(program)


def test_an_owner_repeats_its_flood_and_counts_its_decryptions(tmp_path):
    program, ctx = shareable(lambda x: (x * x).mean(), x := np.linspace(-1, 1, 50), decryptions=2)
    shown = ctx.decrypt(y := program(ctx.encrypt(x)))
    assert 1e-9 < abs(shown - (x * x).mean()) < 1e-3 * (x * x).mean()
    hx.he.save(tmp_path / "ctx", ctx)
    ctx = hx.he.load(tmp_path / "ctx", insecure=True)
    assert (ctx.decrypt(y), ctx.decryptions_left) == (shown, 1)
    assert ctx.decrypt(program(ctx.encrypt(x))) != shown
    with pytest.raises(ValueError, match=r"more than the 2 decryptions.*new keys"):
        ctx.decrypt(program(ctx.encrypt(x)))
    assert (ctx.decrypt(y), ctx.decryptions_left, ctx.public().decryptions_left) == (shown, 0, None)


def test_a_part_of_a_result_keeps_its_flood_and_its_factor():
    program, ctx = shareable(lambda x: (x / -3, x * x), x := np.linspace(-1, 1, 50))
    y, z = hx.he.load(saved(program(ctx.encrypt(x))), ctx)
    np.testing.assert_allclose(ctx.decrypt(y[::-7]), x[::-7] / -3, atol=1e-3)
    np.testing.assert_allclose(program.simulate(x)[0], x / -3)
    with pytest.raises(ValueError, match="cannot be joined"):
        np.concatenate([y, z])
    with pytest.raises(ValueError, match="an argument of the program"):
        ctx.decrypt(ctx.encrypt(x))


def test_an_owner_keeps_the_alarm_and_a_group_has_none():
    x, options = np.linspace(0, 0.1, 8), {"samples": [], **TOY}

    def function(x):
        return np.exp(x**6 * 1e6 - x * 10)

    alone = hx.he.compile(function, x, shareable=True, **options)
    ctx = hx.he.Context.for_program(alone)
    y = alone(ctx.encrypt(x))
    np.testing.assert_allclose(ctx.decrypt(y), function(x), atol=2e-3)
    assert y._alarms
    with pytest.warns(RuntimeWarning, match=r"may be wrong.*no alarm.*ranges=.*check=False"):
        assert not hx.he.compile(function, x, parties=2, **options)._graph.alarm_limit
    assert "with no warning" in repr(hx.he.compile(function, x, parties=2, check=False, **options))


def test_a_group_pays_for_a_proof_of_its_ranges():
    samples = np.random.default_rng(0).uniform(-1, 1, (20, 2, 200))
    options = {"samples": map(tuple, samples), "ranges": (-0.5, 0.5), "n": 512, "insecure": True}
    samples /= 2
    program = hx.he.compile(lambda a, b: np.tanh(a @ b), *samples[0], parties=2, **options)
    g, far = joined(program, 2), np.full(200, 0.43)
    assert g.decrypt(program(g.ctx.encrypt(far), g.ctx.encrypt(far, argument=1))) == pytest.approx(
        1, abs=1e-3
    )


def test_exact_results_need_no_flood():
    program, ctx = shareable(lambda x: x * x, x := np.arange(9))
    assert program.signature == hx.he.compile(lambda x: x * x, x, **TOY).signature
    assert ctx.decrypt(program(ctx.encrypt(x))).tolist() == (x * x).tolist()


def test_a_tolerance_that_the_flood_exceeds_is_refused_with_one_that_works():
    options = {"parties": 2, "statistical_security": 128, **TOY}
    with pytest.raises(ValueError, match=r"cannot be met.*flooding.*atol=") as caught:
        hx.he.compile(lambda x: x * x / 1000, [1.0], atol=1e-16, **options)
    advised = float(str(caught.value).rpartition("atol=")[2].rstrip("."))
    assert (
        hx.he.compile(lambda x: x * x / 1000, [1.0], atol=advised, **options).report.error < advised
    )


@pytest.mark.parametrize("options", [{"shareable": True}, {"parties": 3}])
def test_a_function_that_needs_a_bootstrap_is_refused(options):
    def deep(x):
        for _ in range(70):
            x = x * x / 2 + 0.25
        return x

    with pytest.raises(ValueError, match=r"cannot come from a bootstrap.*fewer products"):
        hx.he.compile(deep, [0.5], ranges=(0, 1), **options)


def test_a_party_sends_under_sixteen_times_its_update():
    x = np.linspace(-1, 1, 2**15, dtype=np.float32)
    program = hx.he.compile(lambda *xs: sum(xs) / 5, *[x] * 5, ranges=(-1, 1), parties=5)
    g = joined(program, 5)
    y = program(*(sent := [g.ctx.encrypt(x, argument=k) for k in range(5)]))
    hx.he.save(file := io.BytesIO(), (sent[0], g.parties[0].decryption_share(y)))
    assert file.tell() < 16 * x.nbytes

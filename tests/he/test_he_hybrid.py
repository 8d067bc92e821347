"""Several special primes, digits of several limbs, hoisting, and keys by level."""

import pickle
from itertools import count, islice

import numpy as np
import pytest

import hexlufunc as hx

N, T, LIMBS = 32, 257, 5
each_scheme = pytest.mark.parametrize("name", ["CKKS", "BGV", "BFV"])
SHAPES = {"SEAL's": {}, "hybrid": {"special": 3, "digits": 2}}
each_shape = pytest.mark.parametrize("shape", SHAPES)


class Party:
    def __init__(self, name, special=1, **options):
        bits = [60] + [40] * (LIMBS - 1) + [60] * special
        third = 2**40 if name == "CKKS" else T
        self.scheme = getattr(hx.he, name)(
            N, bits, third, special=special, insecure=True, **options
        )
        self.sk, self.exact = self.scheme.secret_key(seed=1), name != "CKKS"
        rng, shape = np.random.default_rng(2), (3, self.scheme.slots)
        self.x = rng.integers(0, T, shape) if self.exact else np.exp(7j * rng.random(shape))
        self.ct = self.scheme.encrypt(
            self.scheme.encode(self.x), self.scheme.public_key(self.sk, seed=3), seed=4
        )

    def check(self, ct, expected):
        found = self.scheme.decode(self.scheme.decrypt(ct, self.sk))
        assert found.shape == np.shape(expected)
        assert (found == expected % T).all() if self.exact else abs(found - expected).max() < 1e-6

    def rolled(self, x, step):
        return np.roll(x.reshape(*x.shape[:-1], -1, N // 2), -step, -1).reshape(x.shape)


@each_scheme
@pytest.mark.parametrize("digits", range(1, LIMBS + 1))
@pytest.mark.parametrize("fused", [False, True])
def test_a_chain_to_the_last_level(name, digits, fused):
    party = Party(name, special=-(-LIMBS // digits), digits=digits)
    scheme, ct, x = party.scheme, party.ct, party.x
    relin, keys = scheme.relin_key(party.sk), scheme.rotation_keys(party.sk, [3])
    assert relin.data.shape == (digits, 2, len(scheme.moduli), N)
    lower = scheme.mod_switch if party.exact else scheme.rescale
    while ct.level:
        product = scheme.multiply(ct, scheme.rotate(ct, 3, keys))
        ct = (
            scheme.relinearize(product, relin, rescale=True)
            if fused
            else lower(scheme.relinearize(product, relin))
        )
        x = x * party.rolled(x, 3) % T if party.exact else x * party.rolled(x, 3)
        party.check(ct, x)
    party.check(scheme.rotate(ct, 3, keys), party.rolled(x, 3))


@pytest.mark.parametrize(
    ("bits", "special", "sizes"),
    [
        ([60] + [50] * 28, 8, (7, 7, 7)),
        ([60, 40, 40, 40, 40, 51, 51], 2, (1, 2, 2)),
        ([60, 60, 20, 20], 2, (1, 1)),
        ([30, 30, 50, 50], 2, (2,)),
    ],
)
def test_the_default_is_the_fewest_digits_below_the_special_primes(bits, special, sizes):
    parameters = hx.he.CKKS(N, bits, special=special, insecure=True).parameters
    assert (parameters.digits, parameters.digit_sizes(parameters.max_level)) == (len(sizes), sizes)


@each_scheme
@each_shape
def test_hoisted_rotations_and_their_sums(name, shape):
    party = Party(name, **SHAPES[shape])
    scheme, x, steps = party.scheme, party.x, [1, 0, -2, 3, 1, 4]  # 3 has no key of its own
    keys = scheme.rotation_keys(party.sk)
    for ct in (party.ct, scheme.mod_switch(party.ct, 2)):
        expected = np.array([party.rolled(x, step) for step in steps])
        party.check(scheme.rotate(ct, steps, keys), expected)
        party.check(scheme.rotate(ct[0], np.array(steps), keys), expected[:, 0])
        party.check(scheme.sum_rotations(ct, steps, keys), expected.sum(0))
        party.check(scheme.sum_rotations(ct, [0, 0], keys), 2 * x)
        mixed = scheme.sum_rotations([ct[0], ct, ct[1], ct[1]], [0, 2, 3, 4], keys)
        party.check(
            mixed, x[0] + party.rolled(x, 2) + party.rolled(x[1], 3) + party.rolled(x[1], 4)
        )
    assert scheme.rotate(party.ct, [], keys).shape == (0, 3)


@each_scheme
@each_shape
@pytest.mark.parametrize("compact", [False, True])
def test_keys_by_level_and_by_element_and_joined(name, shape, compact):
    party = Party(name, **SHAPES[shape])
    scheme, x = party.scheme, party.x
    top = scheme.rotation_keys(party.sk, [1], conjugation=False, compact=compact)
    low = scheme.rotation_keys(
        party.sk, elements=[3, 9], conjugation=False, level=2, compact=compact
    )
    assert low.data.shape[2:] == (2 - compact, 3 + scheme.parameters.special, N)
    keys = pickle.loads(pickle.dumps(low | top))
    assert keys.elements == (3, 9)
    assert np.shares_memory((low | top).data[0], top.data)
    party.check(scheme.rotate(party.ct, 1, keys), party.rolled(x, 1))
    with pytest.raises(ValueError, match=r"rotation_keys\(..., level=4\).*mod_switch"):
        scheme.rotate(party.ct, 2, keys)
    for level in (2, 1):
        ct = scheme.mod_switch(party.ct, level)
        party.check(scheme.automorphism(ct, 9, keys), party.rolled(x, 2))
        party.check(
            scheme.rotate(ct, [2, 1], keys), np.array([party.rolled(x, 2), party.rolled(x, 1)])
        )
        relin = scheme.relin_key(party.sk, level=2, compact=compact)
        party.check(scheme.relinearize(scheme.multiply(ct, ct), relin), x * x)
    with pytest.raises(ValueError, match=r"elements=\[5\]"):
        scheme.automorphism(party.ct, 5, keys)


@pytest.mark.parametrize("compact", [False, True])
def test_hoisting_keeps_to_its_memory(monkeypatch, compact):
    party = Party("CKKS", **SHAPES["hybrid"])
    scheme, steps, multiply_key, sizes = party.scheme, [1, 2, 3, 4, 5], hx.rns.multiply_key, []
    keys, room = (
        scheme.rotation_keys(party.sk, steps, compact=compact),
        4 * 16 * len(scheme.moduli) * N,
    )

    def measured(digits, listed, p, **options):
        products = multiply_key(digits, listed, p, **options)
        drawn = [key[1].nbytes for key in listed if isinstance(key, tuple)]
        sizes.append(products.nbytes + sum(drawn))
        return products

    monkeypatch.setattr("hexlufunc.he._rlwe.switcher._HOISTED_BYTES", room)
    monkeypatch.setattr(hx.rns, "multiply_key", measured)
    expected = np.array([party.rolled(party.x[0], step) for step in steps])
    party.check(scheme.rotate(party.ct[0], steps, keys), expected)
    party.check(scheme.sum_rotations(party.ct[0], steps, keys), expected.sum(0))
    assert max(sizes) == room


@pytest.mark.parametrize("form", [int, np.array])
def test_one_step_or_element_needs_no_list(form):
    party = Party("BGV")
    keys = party.scheme.rotation_keys(party.sk, form(1), elements=form(9), conjugation=False)
    assert keys.elements == (3, 9)
    party.check(party.scheme.sum_rotations(party.ct, form(2), keys), party.rolled(party.x, 2))


def test_a_halved_key_serves_lower_levels_where_half_of_the_draws_are_rejected():
    moduli = list(islice(filter(hx.is_prime, count(2**40 + 1, 2 * N)), 6))
    bgv = hx.he.BGV(N, plain_modulus=T, moduli=moduli, special=2, digits=4, insecure=True)
    sk = bgv.secret_key(seed=1)
    ct, keys = bgv.encrypt(bgv.encode([0, 5]), sk), bgv.rotation_keys(sk, 1, compact=True)
    for level in range(4):
        rotated = bgv.rotate(bgv.mod_switch(ct, level), 1, keys)
        assert bgv.decode(bgv.decrypt(rotated, sk)).tolist() == [5] + [0] * (N - 1)


@each_scheme
def test_numbers_and_arrays_stand_for_plaintexts(name):
    party = Party(name, special=2)
    scheme, x = party.scheme, party.x
    ct = scheme.mod_switch(party.ct)  # for BGV, a correction factor
    plains = [3, -300, np.uint8(200), np.array(5), True, x[0], x[:, None], x[0].tolist()]
    for plain in plains if party.exact else [*plains, 2.5, -1j, 0.5 + 2j]:
        value = np.asarray(plain) * np.int64(1)
        party.check(scheme.add_plain(ct, plain), x + value)
        party.check(scheme.sub_plain(ct, plain), x - value)
        party.check(scheme.multiply_plain(ct, plain), x * value)
    with pytest.raises(TypeError if party.exact else ValueError):
        scheme.add_plain(ct, float("nan"))
    with pytest.raises(TypeError):
        scheme.add_plain(ct, np.timedelta64(3))


def test_a_product_with_a_number_adds_to_one_of_ciphertexts():
    party = Party("CKKS")
    ckks, ct = party.scheme, party.ct
    for _ in range(2):
        ct = ckks.rescale(ckks.multiply_plain(ct, 1.0))
    party.check(
        ckks.add(ckks.multiply(ct, ct), ckks.multiply_plain(ct, 2.5)), party.x**2 + 2.5 * party.x
    )
    tripled = ckks.multiply_plain(ct, 3, scale=1)
    assert tripled.scale == ct.scale
    party.check(tripled, 3 * party.x)
    with pytest.warns(RuntimeWarning, match="rounds the values away"):
        ckks.multiply_plain(ct, 2.5, scale=1)


@each_scheme
def test_a_number_costs_no_transform(name, monkeypatch):
    party = Party(name)
    for transform in ("ntt_forward", "ntt_inverse"):
        monkeypatch.delattr(hx, transform)
        monkeypatch.delattr(hx.Ring, transform)
    result = party.scheme.add_plain(party.scheme.multiply_plain(party.ct, 3), 4)
    monkeypatch.undo()
    party.check(result, 3 * party.x + 4)


def test_a_sparse_secret():
    party = Party("CKKS", secret_weight=7)
    s = party.scheme.ring.to_ints(party.scheme.ring.ntt_inverse(party.sk.data), centered=True)
    assert sorted(abs(s)) == [0] * (N - 7) + [1] * 7
    party.check(party.ct, party.x)
    with pytest.raises(ValueError, match="allows 737"):
        hx.he.CKKS(32768, [60] * 13, secret_weight=192)
    with pytest.raises(ValueError, match="below 32"):
        hx.he.CKKS(32768, [60] * 2, secret_weight=31)


def test_too_few_special_primes_warn_and_the_cure_works():
    party = Party("CKKS", special=2, digits=1)
    with pytest.warns(RuntimeWarning, match=r"Append \[60, 60\] to bits= and pass special=4"):
        party.scheme.rotate(party.ct, 1, party.scheme.rotation_keys(party.sk, 1))
    cured = Party("CKKS", special=4, digits=1)
    cured.check(
        cured.scheme.rotate(cured.ct, 1, cured.scheme.rotation_keys(cured.sk, 1)),
        cured.rolled(cured.x, 1),
    )


@pytest.mark.parametrize(
    "options",
    [{"special": 0}, {"special": 3}, {"digits": 0}, {"digits": 3}, {"secret_weight": N + 1}],
)
def test_options_out_of_range(options):
    with pytest.raises(ValueError, match=f"{next(iter(options))}=.* must be from 1 to"):
        hx.he.CKKS(N, [50] * 3, insecure=True, **options)


def test_the_repr_tells_size_depth_and_security_and_makes_the_scheme_again():
    ckks = hx.he.CKKS(16384, [60, 40, 40, 50, 50], 2**40, special=2)
    assert repr(ckks).endswith("# 240 bits of modulus, depth 2, 192-bit security")
    assert eval(repr(ckks), vars(hx.he)).parameters == ckks.parameters
    assert pickle.loads(pickle.dumps(ckks)).parameters == ckks.parameters
    assert repr(Party("BGV").scheme).endswith("NOT SECURE")

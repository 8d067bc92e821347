"""The operations on coefficients, and sums of prepared products, against plain polynomials."""

import pickle

import numpy as np
import pytest

import hexlufunc as hx

N, T = 32, 193


class Owner:
    def __init__(self, name, **options):
        last = 2**35 if name == "CKKS" else T
        self.he = getattr(hx.he, name)(N, [55, 40, 40, 56, 56], last, insecure=True, **options)
        self.sk, self.is_exact = self.he.secret_key(seed=1), name != "CKKS"

    def encrypt(self, coefficients):
        return self.he.encrypt(self.he.plaintext(coefficients), self.he.public_key(self.sk))

    def check(self, ct, wanted):
        pt = self.he.decrypt(ct, self.sk)
        if self.is_exact:
            assert pt.data.tolist() == (wanted % T).tolist()
        else:
            np.testing.assert_allclose(self.he.coefficients(pt), wanted, atol=1e-4)


@pytest.fixture(params=["BFV", "BGV", "CKKS"], scope="module")
def owner(request):
    return Owner(request.param, special=1 + (request.param != "BFV"))


def product(a, b):
    full = np.append(np.convolve(a, b), 0)
    return full[:N] - full[N:]


def test_real_coefficients_come_back(rng):
    he, x = Owner("CKKS").he, rng.normal(size=(2, 3, 20))
    pt = he.plaintext(x, scale=2**45, level=1)
    assert (pt.shape, pt.level, pt.scale) == ((2, 3), 1, 2**45)
    ring = he.ring[:2]
    whole = ring.to_ints(ring.ntt_inverse(pt.data), centered=True)
    assert whole[..., :20].tolist() == np.rint(x * 2**45).astype(int).tolist()
    np.testing.assert_allclose(
        he.coefficients(pt), np.pad(x, [(0, 0), (0, 0), (0, 12)]), atol=1e-13
    )
    np.testing.assert_allclose(he.decode(he.plaintext(2.5)), 2.5)
    for values, error, message in [
        ([1j], TypeError, "real"),
        ([np.nan], ValueError, "missing"),
        ([1e60], ValueError, "too large"),
        (np.ones(N + 1), ValueError, "at most 32"),
    ]:
        with pytest.raises(error, match=message):
            he.plaintext(values)


@pytest.mark.parametrize("k", [0, 5, -1, N, 2 * N + 3, -(10**30) - 7])
def test_a_monomial(owner, k, rng):
    x = rng.integers(-9, 9, N)
    monomial = np.eye(N, dtype=int)[k % N] * (-1) ** (k // N % 2)
    owner.check(owner.he.multiply_monomial(owner.encrypt(x), k), product(x, monomial))


def test_monomials_broadcast(owner, rng):
    x = rng.integers(-9, 9, (2, N))
    wanted = np.array([[product(y, np.eye(N, dtype=int)[k]) for y in x] for k in (1, 7, 0)])
    owner.check(owner.he.multiply_monomial(owner.encrypt(x), [[1], [7], [0]]), wanted)
    with pytest.raises(TypeError, match="integer"):
        owner.he.multiply_monomial(owner.encrypt(x), 0.5)


@pytest.mark.parametrize("count", [1, 2, 5, 16, 31, N])
def test_expand_and_pack(owner, count, rng):
    he, x = owner.he, rng.integers(-9, 9, (2, count))
    keys, constants = he.expansion_keys(owner.sk, count), np.zeros((count, 2, N), int)
    assert len(keys.elements) == (count - 1).bit_length()
    constants[..., 0] = x.T
    owner.check(he.expand(owner.encrypt(x), count, keys), constants)
    owner.check(
        he.pack(he.mod_switch(owner.encrypt(constants)), keys), np.pad(x, [(0, 0), (0, N - count)])
    )


def test_other_coefficients_do_not_reach_the_wanted_ones(owner, rng):
    he, x = owner.he, rng.integers(-9, 9, (8, N))
    keys, kept = he.expansion_keys(owner.sk, N), np.zeros((8, N), int)
    kept[:, ::8] = x[0].reshape(-1, 8).T
    owner.check(he.expand(owner.encrypt(x[0]), 8, keys), kept)
    owner.check(he.pack(owner.encrypt(x), keys), x[:, ::8].T.ravel())


def test_what_expand_and_pack_refuse(owner):
    he, ct = owner.he, owner.encrypt([1])
    keys = he.expansion_keys(owner.sk, 4)
    for call, message in [
        (lambda: he.expand(ct, 5, keys), r"expansion_keys\(secret_key, 5\)"),
        (lambda: he.expand(ct, 0, keys), "from 1 to"),
        (lambda: he.expansion_keys(owner.sk, N + 1), "from 1 to"),
        (lambda: he.expand(he.multiply(ct, ct), 2, keys), "relinearize"),
        (lambda: he.pack(ct, keys), "stack"),
        (lambda: he.expand(ct, 2, he.expansion_keys(he.secret_key(), 2)), "two secret keys"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_dot_plain(owner, axis, rng):
    he, x, table = owner.he, rng.integers(-5, 5, (3, 1, N)), rng.integers(-5, 5, (3, 4, N))
    wanted = np.array([[product(y[0], z) for z in row] for y, row in zip(x, table, strict=True)])
    ct, prepared = owner.encrypt(x), pickle.loads(pickle.dumps(he.prepare(he.plaintext(table))))
    total = wanted.sum(axis % 2)
    owner.check(he.dot_plain(ct, prepared, axis), total)
    owner.check(he.dot_plain(he.mod_switch(ct), prepared, axis), total)
    owner.check(he.dot_plain(ct[1, 0], prepared[1]), wanted[1].sum(0))
    owner.check(he.dot_plain(ct[:0], prepared[:0]), np.zeros((4, N), int))


def test_what_dot_plain_refuses(owner):
    he, ct = owner.he, owner.encrypt([[1], [2]])
    low = he.prepare(pt := he.plaintext([[1], [2]]), level=1)
    with pytest.raises(TypeError, match=r"prepare\(\)"):
        he.dot_plain(ct, pt)
    with pytest.raises(ValueError, match=r"mod_switch\(ct, level=1\)"):
        he.dot_plain(ct, low)
    owner.check(he.dot_plain(he.mod_switch(ct, level=1), low), 5 * np.eye(N, dtype=int)[0])
    with pytest.raises(ValueError, match="do not broadcast"):
        he.dot_plain(ct, he.prepare(he.plaintext([[1]] * 3)))


def test_slips_are_named(owner):
    he, ct = owner.he, owner.encrypt([1, 2])
    table = he.prepare(he.plaintext([[1], [2], [3]]))
    assert [len(table), len(list(table))] == [3, 3]
    with pytest.raises(TypeError, match="not a batch"):
        list(table[0])
    for method in (he.multiply_plain, he.add_plain):
        with pytest.raises(TypeError, match="dot_plain"):
            method(ct, table)
    with pytest.raises(TypeError, match="k must hold integers"):
        he.multiply_monomial(ct, 1.0)

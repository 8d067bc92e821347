"""Keys and ciphertexts of two secret keys do not mix, and those that name none go on working."""

import pickle
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from he_files import SCHEMES
from he_storage import saved

import hexlufunc as hx

X = [1, 2, 3, 4]


def owner(he, seed):
    sk = he.secret_key(seed=seed)
    pk = he.public_key(sk)
    keys = {"rk": he.relin_key(sk), "gk": he.rotation_keys(sk), "ct": he.encrypt(he.encode(X), pk)}
    return SimpleNamespace(sk=sk, pk=pk, **keys)


@pytest.fixture(scope="module", params=SCHEMES)
def he(request):
    last = 2**40 if request.param == "CKKS" else 65537
    return getattr(hx.he, request.param)(16, [60, 40, 40, 60], last, insecure=True)


# Each takes a ciphertext from `a`, and something else from `b`.
STEPS = {
    "add": lambda he, a, b: he.add(a.ct, b.ct),
    "sub": lambda he, a, b: he.sub(a.ct, b.ct),
    "multiply": lambda he, a, b: he.multiply(a.ct, b.ct),
    "public key": lambda he, a, b: he.add(a.ct, he.encrypt(he.encode(X), b.pk)),
    "relinearize": lambda he, a, b: he.relinearize(he.multiply(a.ct, a.ct), b.rk, rescale=True),
    "rotate": lambda he, a, b: he.rotate(a.ct, 1, b.gk),
    "hoisted": lambda he, a, b: he.rotate(a.ct, [1, 3], b.gk)[1],
    "automorphism": lambda he, a, b: he.automorphism(a.ct, 31, b.gk),
    "sum_slots": lambda he, a, b: he.sum_slots(a.ct, b.gk),
    "sum_rotations": lambda he, a, b: he.sum_rotations([a.ct, b.ct], [1, 2], a.gk),
    "its keys": lambda he, a, b: he.sum_rotations(a.ct, [1, 2], b.gk),
    "joined keys": lambda he, a, b: he.rotate(a.ct, 1, a.gk | b.gk),
    "stack": lambda he, a, b: he.sum(hx.he.stack([a.ct, b.ct])),
    "LinearMap": lambda he, a, b: hx.he.LinearMap(he, {1: np.ones(8, int)})(a.ct, b.gk),
}


@pytest.mark.parametrize("name", STEPS)
def test_two_keys_raise_and_the_result_keeps_its_own(he, name):
    step, alice, bob = STEPS[name], owner(he, 1), owner(he, 2)
    with pytest.raises(ValueError, match="two secret keys"):
        step(he, alice, bob)
    result = he.negate(he.mod_switch(he.add_plain(step(he, alice, owner(he, 1)), 1), 1))
    assert result.key_id == alice.sk.key_id != bob.sk.key_id
    with pytest.raises(ValueError, match="two secret keys"):
        he.decrypt(result, bob.sk)


@pytest.mark.parametrize("name", STEPS)
def test_objects_by_hand_name_no_key_and_work(he, name):
    alice = owner(he, 1)
    by_hand = SimpleNamespace(**{kind: replace(x) for kind, x in vars(alice).items()})
    assert {x.key_id for x in vars(by_hand).values()} == {None}
    found, expected = (
        he.decode(he.decrypt(STEPS[name](he, alice, other), other.sk)) for other in (by_hand, alice)
    )
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-4)


def test_a_share_by_hand_may_switch_the_key(he):
    """Adding c1 (s - s') to c0 moves a ciphertext from s to s'."""
    alice, bob, ring = owner(he, 1), owner(he, 2), he.ring[:-1]
    difference, share = ring.sub(alice.sk.data[:-1], bob.sk.data[:-1]), np.zeros_like(alice.ct.data)
    if isinstance(he, hx.he.BFV):
        share[0] = ring.polymul(alice.ct.data[1], ring.ntt_inverse(difference))
    else:
        share[0] = ring.mul(alice.ct.data[1], difference)
    moved = he.add(alice.ct, replace(alice.ct, data=share))
    np.testing.assert_allclose(he.decode(he.decrypt(moved, bob.sk))[:4], X, atol=1e-6)


def test_reencryption(he):
    alice, bob = owner(he, 1), owner(he, 2)
    key = hx.he.load(saved(he.reencryption_key(alice.sk, bob.sk)), he)
    assert he.reencrypt(alice.ct, key).key_id == bob.sk.key_id
    with pytest.raises(ValueError, match=r"reencryption_key\(old, new\)"):
        he.reencrypt(bob.ct, key)


def test_our_files_and_pickles_keep_it_and_those_of_seal_do_not(he):
    alice = owner(he, 1)
    for item in vars(alice).values():
        assert hx.he.load(saved(item), he).key_id == alice.sk.key_id
        assert pickle.loads(pickle.dumps(item)).key_id == alice.sk.key_id
    ct = hx.he.seal.load_ciphertext(hx.he.seal.dumps(alice.ct), he)
    assert ct.key_id is None
    np.testing.assert_allclose(he.decode(he.decrypt(ct, alice.sk))[:4], X, atol=1e-6)


def test_the_noise_budget():
    bfv = hx.he.BFV.for_depth(1, 65537)
    with pytest.raises(ValueError, match="two secret keys"):
        bfv.noise_budget(bfv.encrypt(bfv.encode(X), bfv.secret_key()), bfv.secret_key())


def test_the_circuits_of_ckks():
    ckks = hx.he.CKKS.for_depth(3, bootstrap=True, n=16, insecure=True)
    alice, bob, p = owner(ckks, 1), owner(ckks, 2), np.polynomial.Chebyshev([1, 2, 3])
    for step in [
        lambda b: ckks.polyval(p, alice.ct, b.rk),
        lambda b: ckks.weighted_sum([alice.ct, b.ct], [1, 2], scale=ckks.scale),
        lambda b: ckks.bootstrap(alice.ct, hx.he.load(saved(ckks.bootstrap_keys(b.sk)), ckks)),
    ]:
        assert step(alice).key_id == alice.sk.key_id
        with pytest.raises(ValueError, match="two secret keys"):
            step(bob)
    # It takes only the level and the scale of the other.
    assert ckks.match(alice.ct, ckks.mod_switch(bob.ct)).key_id == alice.sk.key_id


def test_a_comparison_of_ciphertexts_warns(he):
    a, b = owner(he, 1).ct, owner(he, 1).ct
    with pytest.warns(RuntimeWarning, match="whether their values are equal"):
        assert a != b
    assert (a == a, a in (None, a), {a: 1}[a]) == (True, True, 1)


def test_an_object_that_is_given_other_data_names_no_key(he):
    alice, bob = owner(he, 1), owner(he, 2)
    bob.sk.data[...] = alice.sk.data
    bob.ct.data, bob.gk.data = alice.ct.data.copy(), alice.gk.data.copy()
    assert (bob.sk.key_id, bob.ct.key_id, bob.gk.key_id) == (None, None, None)
    total = he.add(he.rotate(alice.ct, 1, bob.gk), he.negate(bob.ct))
    np.testing.assert_allclose(he.decode(he.decrypt(total, bob.sk))[:3], 1, atol=1e-4)

"""A step that loses the values warns, its cure keeps them, and usual parameters get no warning."""

import re
import warnings
from contextlib import contextmanager

import numpy as np
import pytest
from he_samples import EXACT, T

import hexlufunc as hx
from hexlufunc.he._rlwe import noise

X = [1, 2, 3, 4]


@contextmanager
def warned(pattern):
    """Give the groups of the one warning, which must point at a line of this file."""
    groups = []
    with pytest.warns(RuntimeWarning, match=pattern) as caught:
        yield groups
    assert [warning.filename for warning in caught] == [__file__]
    groups.extend(re.search(pattern, str(caught[0].message)).groups())


def run(he, *steps, values=X, public=True):
    """The first slots after encryption and these steps."""
    sk = he.secret_key(seed=1)
    ct = he.encrypt(he.encode(values), he.public_key(sk, seed=1) if public else sk, seed=1)
    for step in steps:
        ct = step(he, ct, sk)
    with warnings.catch_warnings():  # the step itself must warn: a server cannot decrypt
        warnings.filterwarnings("ignore", "The noise budget is spent")
        return he.decode(he.decrypt(ct, sk))[: len(values)]


def rotate(he, ct, sk):
    return he.rotate(ct, 1, he.rotation_keys(sk, [1], conjugation=False, seed=1))


def square(he, ct, sk):
    return he.multiply(ct, ct)


def relinearize(he, ct, sk):
    return he.relinearize(ct, he.relin_key(sk, seed=1))


def lower(he, ct, sk):
    return he.rescale(ct) if isinstance(he, hx.he.CKKS) else he.mod_switch(ct)


def close(found, expected, tolerance=1e-2):
    return np.allclose(found, expected, rtol=0, atol=tolerance)


@pytest.mark.parametrize("name", EXACT)
def test_exact_encryption(name):
    scheme = getattr(hx.he, name)
    with warned(r"public key.*use plain_modulus=(\d+);.*first entry of bits= (\d+)") as cures:
        assert run(scheme(1024, [27], 1032193)).tolist() != X
    t, first = map(int, cures)
    assert run(scheme(1024, [27], t)).tolist() == X
    assert run(scheme(2048, [first], 1032193)).tolist() == X
    assert run(scheme(1024, [27], 1032193), public=False).tolist() == X
    with warned(r"secret key.*use plain_modulus=(\d+)") as cures:
        assert run(scheme(1024, [22], 1032193), public=False).tolist() != X
    assert run(scheme(1024, [22], int(cures[0])), public=False).tolist() == X


@pytest.mark.parametrize("name", EXACT)
def test_exact_mod_switch(name):
    scheme, t = getattr(hx.he, name), 1073692673
    with warned(r"rounding.*stay at level 1.*plain_modulus=(\d+);.*bits= (\d+)") as cures:
        assert run(scheme(4096, [36, 36, 37], t), lower).tolist() != X
    assert run(scheme(4096, [36, 36, 37], t)).tolist() == X
    assert run(scheme(4096, [36, 36, 37], int(cures[0])), lower).tolist() == X
    assert run(scheme(4096, [int(cures[1]), 36, 37], t, insecure=True), lower).tolist() == X


@pytest.mark.parametrize("name", EXACT)
def test_exact_product(name):
    scheme, t = getattr(hx.he, name), int(hx.ntt_primes(2048, 30)[0])
    with warned(r"product.*put \[60\] in front of bits= .* at level 1, and append 60"):
        assert run(scheme(2048, [54], t), square).tolist() != [1, 4, 9, 16]
    assert run(scheme(2048, [60, 54, 60], t, insecure=True), square).tolist() == [1, 4, 9, 16]


@pytest.mark.parametrize("name", EXACT)
def test_the_cure_for_a_product_holds_under_the_public_key(name):
    scheme = getattr(hx.he, name)
    with warned(r"product.*use plain_modulus=(\d+);") as cures:
        assert run(scheme(256, [54], 8380417, insecure=True), square).tolist() != [1, 4, 9, 16]
    assert run(scheme(256, [54], int(cures[0]), insecure=True), square).tolist() == [1, 4, 9, 16]


@pytest.mark.parametrize("name", EXACT)
def test_exact_product_with_a_plaintext(name):
    def times(values):
        return lambda he, ct, sk: he.multiply_plain(ct, he.encode(values))

    scheme, bits, squares = getattr(hx.he, name), [36, 36, 37], [1, 4, 9, 16]
    he = scheme(4096, bits, 1032193)
    with warned(r"this plaintext.*stay at level 1.*first entry of bits= (\d+)") as cures:
        assert run(he, lower, times(X)).tolist() != squares
    assert run(he, times(X)).tolist() == squares
    larger = scheme(4096, [int(cures[0]), *bits[1:]], 1032193, insecure=True)
    assert run(larger, lower, times(X)).tolist() == squares
    assert run(he, lower, times(-3)).tolist() == [1032193 - 3 * x for x in X]


@pytest.mark.parametrize("name", EXACT)
def test_exact_key_switch(name):
    scheme = getattr(hx.he, name)
    with warned("special prime, of 20 bits.*last entry of bits= 60, with a larger n"):
        assert run(scheme(4096, [60, 20], T), rotate).tolist() != [2, 3, 4, 0]
    assert run(scheme(8192, [60, 60], T), rotate).tolist() == [2, 3, 4, 0]
    with warned("special prime"):
        assert run(scheme(4096, [60, 20], T), square, relinearize).tolist() != [1, 4, 9, 16]
    with warned(r"key switch.*first entry of bits= (\d+), and make the last entry (\d+)") as cures:
        assert run(scheme(4096, [25, 25], T), rotate, public=False).tolist() != [2, 3, 4, 0]
    assert run(scheme(4096, [*map(int, cures)], T), rotate).tolist() == [2, 3, 4, 0]


def test_ckks_key_switch():
    with warned("special prime, of 30 bits.*last entry of bits= 60"):
        assert not close(run(hx.he.CKKS(8192, [60, 30, 30, 30], 2**30), rotate), [2, 3, 4, 0], 100)
    assert close(run(hx.he.CKKS(8192, [60, 30, 30, 60], 2**30), rotate), [2, 3, 4, 0])
    with warned(r"key switch.*scale of 2\*\*(\d+)") as cures:
        assert not close(run(hx.he.CKKS(8192, [60, 60], 2**17), rotate), [2, 3, 4, 0], 0.5)
    assert close(run(hx.he.CKKS(8192, [60, 60], 2 ** int(cures[0])), rotate), [2, 3, 4, 0])


@pytest.mark.parametrize(("public", "scale"), [(True, 2**11), (False, 2**9)])
def test_ckks_encryption(public, scale):
    with warned(r"Encryption.*scale of 2\*\*(\d+)") as cures:
        assert not close(run(hx.he.CKKS(8192, [60, 60], scale), public=public), X, 0.25)
    assert close(run(hx.he.CKKS(8192, [60, 60], 2 ** int(cures[0])), public=public), X)


def test_ckks_rescale():
    bits, steps = [60, 40, 40, 60], (square, relinearize, lower)
    with warned(r"rounds the values away.*Start from scale=([\d.]+),") as cures:
        assert not close(run(hx.he.CKKS(8192, bits, 2**22), *steps, values=[1.5]), 2.25, 1)
    assert close(run(hx.he.CKKS(8192, bits, float(cures[0])), *steps, values=[1.5]), 2.25, 1e-6)
    he = hx.he.CKKS(8192, [40, 20, 40], 2**19)
    with warned("Call relinearize"):
        assert not close(run(he, square, lower), [1, 4, 9, 16], 0.2)
    assert close(run(he, square, relinearize, lower), [1, 4, 9, 16], 0.2)


def test_ckks_primes_too_small_for_any_scale():
    steps = square, relinearize, lower
    with warned(r"Use a scale of 2\*\*(\d+) or more, with middle entries") as cures:
        run(hx.he.CKKS(256, [40, 13, 40], 2**10, insecure=True), *steps, public=False)
    bits = int(cures[0])
    assert close(
        run(hx.he.CKKS(256, [40, bits, 40], 2**bits, insecure=True), *steps), [1, 4, 9, 16]
    )


@pytest.mark.parametrize("n", [2048, 8192])
def test_ckks_encode(n):
    he = hx.he.CKKS(n, [54], 2**40)
    with warned(r"scale=40: one changes by 2\..*scale of 2\*\*(\d+)") as cures:
        assert not he.encode([1, 2], scale=40).data.any()
    assert close(he.decode(he.encode([1, 2], scale=2 ** int(cures[0])))[:2], [1, 2])
    assert close(he.decode(he.encode(3, scale=1)), 3, 1e-9)
    assert close(he.decode(he.encode([1e6, 2e6], scale=40))[:2], [1e6, 2e6], 3)
    assert not he.encode([0, 0], scale=40).data.any()


def squared_down(n, bits, scale):
    """Square 1 down to level 0, and then add it up to 128. A short ring takes the primes of n."""
    he = hx.he.CKKS(16, scale=scale, moduli=hx.ntt_primes(n, bits), insecure=True)
    sk = he.secret_key(seed=1)
    ct, rk = he.encrypt(he.encode(1), sk, seed=1), he.relin_key(sk, seed=1)
    while ct.level:
        ct = he.rescale(he.relinearize(he.multiply(ct, ct), rk))
    for _ in range(7):
        ct = he.add(ct, ct)
    return he.decode(he.decrypt(ct, sk))


def test_drift_that_takes_the_room_of_the_values():
    bits = [60] + [38] * 20 + [60]
    with warned(r"drifted from 2\*\*38 to 2\*\*5.*Start from scale=([\d.]+),") as cures:
        assert not close(squared_down(32768, bits, 2**38), 128, 100)
    assert close(squared_down(32768, bits, float(cures[0])), 128, 1)


@pytest.mark.filterwarnings("ignore:The scale has drifted")
def test_drift_that_leaves_no_room():
    bits, pattern = [60] + [40] * 24 + [60], r"no room.*drifted.*Start from scale=([\d.]+),"
    with pytest.raises(ValueError, match=pattern) as caught:
        squared_down(65536, bits, 2**40)
    assert "rescale()" not in str(caught.value)
    steady = float(re.search(pattern, str(caught.value))[1])
    assert close(squared_down(65536, bits, steady), 128, 2)


@pytest.mark.parametrize("name", EXACT)
@pytest.mark.parametrize("step", [None, lower, rotate], ids=["encrypt", "mod_switch", "rotate"])
@pytest.mark.filterwarnings("ignore:The noise budget is spent")
def test_the_warning_starts_within_two_bits_before_the_loss(name, step):
    bits = {None: [30], lower: [30, 40, 40], rotate: [30, 30]}[step]
    first_warned = first_lost = None
    for size in range(12, 28):
        he = getattr(hx.he, name)(1024, bits, 2**size, insecure=True)
        sk, pt = he.secret_key(seed=size), he.plaintext(0)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            ct = he.encrypt(pt, he.public_key(sk, seed=1) if step is None else sk, seed=1)
            ct = ct if step is None else step(he, ct, sk)
        first_warned = first_warned or (size if caught else None)
        first_lost = first_lost or (size if he.decrypt(ct, sk).data.any() else None)
    assert 0 <= first_lost - first_warned <= 2


# From SEAL's native/examples and TenSEAL's README and tutorials, with the products in a row.
SEAL_4096, SEAL_8192, SEAL_16384 = [36, 36, 37], [43, 43, 44, 44, 44], [48] * 3 + [49] * 6
USUAL = [
    ("BFV", 4096, SEAL_4096, 1024, 1),
    ("BFV", 4096, SEAL_4096, 786433, 1),
    ("BFV", 4096, SEAL_4096, 1032193, 1),
    ("BFV", 8192, SEAL_8192, 1032193, 3),
    ("BFV", 8192, [50, 30, 30, 50, 50], 1032193, 2),
    ("BFV", 16384, SEAL_16384, 786433, 1),
    ("BFV", 1024, [27], 12289, 0),
    ("BFV", 2048, [54], 786433, 0),
    ("BGV", 4096, SEAL_4096, 786433, 1),
    ("BGV", 8192, SEAL_8192, 1032193, 3),
    ("BGV", 16384, SEAL_16384, 786433, 1),
    ("CKKS", 8192, [60, 40, 40, 60], 2**40, 2),
    ("CKKS", 8192, [40] * 5, 2**30, 1),
    ("CKKS", 8192, [40] * 5, 2**50, 0),
    ("CKKS", 8192, [50, 30, 50], 2**30, 1),
    ("CKKS", 4096, [40, 20, 40], 2**20, 1),
    ("CKKS", 8192, [40, *[21] * 6, 40], 2**21, 5),  # a sixth square does drift out of room
    ("CKKS", 8192, [31, *[26] * 6, 31], 2**26, 6),
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("name", "n", "bits", "last", "depth"), USUAL)
def test_usual_parameters_get_no_warning(name, n, bits, last, depth):
    he = getattr(hx.he, name)(n, bits, last)
    sk = he.secret_key(seed=1)
    pt = he.encode(1) if name == "CKKS" else he.plaintext(1)
    he.encrypt(pt, sk, seed=1)
    ct = he.encrypt(pt, he.public_key(sk, seed=1), seed=1)
    if len(bits) > 1:
        rk, gk = he.relin_key(sk, seed=1), he.rotation_keys(sk, [1], conjugation=False, seed=1)
        he.rotate(ct, 1, gk)
    for _ in range(depth):
        ct = he.relinearize(he.multiply(ct, ct), rk)
        ct = ct if name == "BFV" else lower(he, ct, sk)
    if name == "CKKS":
        assert np.median(he.decode(he.decrypt(ct, sk)).real) == pytest.approx(1, abs=0.05)
    else:
        assert np.array_equal(he.decrypt(he.mod_switch(ct, 0), sk).data, pt.data)


@pytest.mark.filterwarnings("error")
def test_tenseals_training_step_gets_no_warning():
    """Products in the pattern of a step of logistic regression, through all six levels."""
    he = hx.he.CKKS(8192, [40, *[21] * 6, 40], 2**21)
    sk = he.secret_key(seed=1)
    rk, x = he.relin_key(sk, seed=1), he.encrypt(he.encode(0.9), sk, seed=1)

    def times(a, b):
        level = min(a.level, b.level)
        product = he.multiply(he.mod_switch(a, level), he.mod_switch(b, level))
        return he.rescale(he.relinearize(product, rk))

    score = times(x, x)
    gradient = times(x, times(times(score, score), times(score, x)))
    update = times(times(gradient, x), x)
    assert update.level == 0
    assert np.median(he.decode(he.decrypt(update, sk)).real) == pytest.approx(0.9**10, abs=0.01)


def test_the_model_is_asked_once(monkeypatch):
    calls, total = [], noise.total
    monkeypatch.setattr(noise, "total", lambda *noises: calls.append(noises) or total(*noises))
    for he in (
        hx.he.BGV(64, [50] * 3, T, insecure=True),
        hx.he.CKKS(64, [40] * 4, 2**40, insecure=True),
    ):
        for first in True, False:
            calls.clear()
            run(he, rotate, square, relinearize, lower)
            assert bool(calls) == first

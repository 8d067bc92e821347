"""CKKS with two primes for each rescale."""

import pickle

import numpy as np
import pytest
from he_storage import assert_same, saved

import hexlufunc as hx

X = np.linspace(-1, 1, 32)


def keyed(depth=4, bits=80, whole=10):
    he = hx.he.CKKS.for_depth(depth, bits, whole, n=64, insecure=True)
    sk = he.secret_key(seed=1)
    return he, sk, he.encrypt(he.encode(X), he.public_key(sk), seed=2)


@pytest.mark.parametrize(("bits", "whole"), [(62, 10), (75, 60), (100, 0), (120, 10)])
def test_products_keep_the_scale_and_the_precision_of_doubles(bits, whole):
    he, sk, ct = keyed(4, bits, whole + 1)
    assert "depth 4" in repr(he)
    for k in range(4):
        product = he.multiply(ct, ct)
        ct = he.relinearize(product, he.relin_key(sk), rescale=bool(k % 2))
        ct = ct if k % 2 else he.rescale(ct)
        assert (ct.level, ct.scale) == (product.level - 2, pytest.approx(2**bits, rel=1e-3))
    np.testing.assert_allclose(he.decode(he.decrypt(ct, sk)), X**16, atol=2e-14)


def test_circuits_and_match():
    he, sk, ct = keyed()
    p, matrix = np.polynomial.Chebyshev(np.arange(8) / 9), np.cos(np.outer(X, 9 * X))
    y, linear = he.polyval(p, ct, he.relin_key(sk)), hx.he.LinearMap(he, matrix)
    z = linear(ct, he.rotation_keys(sk, elements=linear.elements))
    assert (y.level, z.level) == (ct.level - 6, ct.level - 2)
    found = he.decode(he.decrypt(he.add(y, he.match(z, y)), sk))
    np.testing.assert_allclose(found, p(X) + matrix @ X, atol=1e-12)
    with pytest.raises(ValueError, match=r"takes two.*mod_switch"):
        he.match(ct, he.mod_switch(ct))
    with pytest.raises(ValueError, match=r"takes 6 levels.*2 more"):
        he.polyval(p, y, he.relin_key(sk))


def test_arrays_count_whole_rescales():
    ctx = hx.he.Context(keyed(3)[0])
    x = ctx.encrypt(X)
    y = (x * x + x) * x * 0.3 + x.sum()
    np.testing.assert_allclose(ctx.decrypt(y), (X * X + X) * X * 0.3 + X.sum(), atol=1e-13)
    with pytest.raises(ValueError, match=r"3 levels, and 0 are left.*for_depth\(4\)"):
        y * y


@pytest.mark.parametrize(("bits", "most_bytes"), [(62, 5), (78, 5), (94, 6), (120, 8)])
def test_files_hold_the_primes_in_few_bytes(bits, most_bytes):
    he, sk, _ = keyed(2, bits, 0)
    items = {"scheme": he, "batch": he.encrypt(he.encode(np.ones((40, 1)) / 4), sk)}
    items["compact"] = he.encrypt(he.encode(X / 4), sk, compact=True)
    assert_same(hx.he.load(saved(items), insecure=True), items)
    assert_same(pickle.loads(pickle.dumps(items)), items)
    assert len(saved(items["batch"])) < most_bytes * items["batch"].data.size + 2000


def test_refusals():
    with pytest.raises(ValueError, match="from 20 to 120"):
        hx.he.CKKS.for_depth(1, 121)
    with pytest.raises(ValueError, match="from 20 to 61"):
        hx.he.CKKS.for_depth(1, 62, bootstrap=True)
    with pytest.raises(ValueError, match="1 or 2"):
        hx.he.CKKS(8192, [40] * 5, rescale_primes=3)
    with pytest.raises(ValueError, match="rescale_primes=2"):
        hx.he.seal.dumps(hx.he.CKKS(8192, [40] * 5, rescale_primes=2))

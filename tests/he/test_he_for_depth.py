"""Parameters by intent: they are secure, as short as they can be, and deep enough."""

import pickle
from math import log2, prod

import numpy as np
import pytest

import hexlufunc as hx

# From Bossuat et al., "Security Guidelines for Implementing Homomorphic Encryption", 2024.
MOST_BITS = {
    128: {1024: 26, 2048: 53, 4096: 106, 8192: 214, 16384: 430, 32768: 868, 65536: 1747},
    192: {2048: 36, 4096: 73, 8192: 147, 16384: 297, 32768: 597, 65536: 1199},
    256: {2048: 27, 4096: 56, 8192: 114, 16384: 230, 32768: 462, 65536: 929},
}
MAKERS = {
    "CKKS": hx.he.CKKS.for_depth,
    "BFV": lambda depth, **options: hx.he.BFV.for_depth(depth, 65537, **options),
    "BGV": lambda depth, **options: hx.he.BGV.for_depth(depth, 65537, **options),
}


@pytest.mark.parametrize("name", MAKERS)
@pytest.mark.parametrize("security", MOST_BITS)
@pytest.mark.parametrize("depth", [0, 1, 4, 13])
def test_it_is_secure_and_no_shorter_ring_is(name, security, depth):
    scheme = MAKERS[name](depth, security=security)
    assert prod(scheme.moduli.tolist()).bit_length() <= MOST_BITS[security][scheme.n]
    assert f"depth {depth}, " in repr(scheme)
    assert int(repr(scheme).rpartition(", ")[2][:3]) >= security
    with pytest.raises(ValueError, match="leave out n="):
        MAKERS[name](depth, security=security, n=scheme.n // 2)
    assert pickle.loads(pickle.dumps(scheme)).parameters == scheme.parameters


@pytest.mark.parametrize("kind", [hx.he.BFV, hx.he.BGV])
@pytest.mark.parametrize(
    ("depth", "t", "options"),
    [
        (1, 65537, {}),
        (4, 65537, {}),
        (2, 2**40 - 2**19 - 2**18 + 1, {"n": 2048, "insecure": True}),
        (24, 12289, {"n": 256, "insecure": True}),
        (6, 2, {"n": 512, "insecure": True}),
    ],
)
def test_that_many_squares_decrypt_right(kind, depth, t, options):
    scheme = kind.for_depth(depth, t, **options)
    sk = scheme.secret_key(seed=depth)
    key, expected = scheme.relin_key(sk, seed=1), np.random.default_rng(0).integers(0, t, scheme.n)
    ct = scheme.encrypt(scheme.plaintext(expected), scheme.public_key(sk, seed=2), seed=3)
    for _ in range(depth):
        ct = scheme.relinearize(scheme.multiply(ct, ct), key, rescale=kind is hx.he.BGV)
        expected = hx.polymul(expected, expected, t)
    assert scheme.decrypt(ct, sk).data.tolist() == expected.tolist()
    # The margins are about two bits for each product, and no more.
    assert 0 < scheme.noise_budget(ct, sk) < 12 + 2 * depth


@pytest.mark.parametrize(
    ("depth", "bits", "n"), [(30, 40, 65536), (20, 50, 65536), (24, 30, 65536), (60, 36, 131072)]
)
def test_the_scale_stays_within_half_a_bit(depth, bits, n):
    ckks = hx.he.CKKS.for_depth(depth, scale_bits=bits, n=n)
    scale, primes = ckks.scale, ckks.moduli[1 : depth + 1].tolist()
    assert ckks.max_level == depth
    assert min(primes) < scale < max(primes) < 2**50
    for q in primes[::-1]:
        scale = scale * scale / q
        assert abs(log2(scale) - bits) < 0.5
    assert max(ckks.parameters.special_moduli) < 2**50


@pytest.mark.parametrize(("bits", "whole"), [(40, 10), (50, 10), (30, 0), (50, 40), (60, 4)])
def test_ckks_reaches_the_largest_result_at_the_last_level(bits, whole):
    depth = 3
    ckks = hx.he.CKKS.for_depth(depth, bits, whole, n=256, insecure=True)
    sk, x = ckks.secret_key(seed=1), (0.99 * 2**whole) ** (1 / 2**depth)
    key, ct = ckks.relin_key(sk, seed=2), ckks.encrypt(ckks.encode(x), sk, seed=3)
    for _ in range(depth):
        ct = ckks.relinearize(ckks.multiply(ct, ct), key, rescale=True)
    found = ckks.decode(ckks.decrypt(ct, sk))
    assert np.allclose(found, 0.99 * 2**whole, rtol=2.0 ** max(14 - bits, -44), atol=0)
    assert f"depth {depth}," in repr(ckks)


def test_slots_and_a_sparse_secret_set_the_length():
    assert hx.he.CKKS.for_depth(1, slots=20000).slots == 32768
    assert hx.he.BGV.for_depth(1, 65537, slots=20000).slots == 32768
    sparse = hx.he.CKKS.for_depth(18, secret_weight=192)
    assert (hx.he.CKKS.for_depth(18).n, sparse.n) == (32768, 65536)
    assert sparse.parameters.secret_weight == 192


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: hx.he.CKKS.for_depth(-1), "depth=-1"),
        (lambda: hx.he.CKKS.for_depth(100), "smaller depth"),
        (lambda: hx.he.CKKS.for_depth(2, scale_bits=2**40), "scale_bits="),
        (lambda: hx.he.CKKS.for_depth(2, security=100), "128, 192 or 256"),
        (lambda: hx.he.CKKS.for_depth(2, slots=2**17), "batch"),
        (lambda: hx.he.CKKS.for_depth(2, insecure=True), "n=1024"),
        (lambda: hx.he.CKKS.for_depth(2, n=1000, insecure=True), "power of two"),
        (lambda: hx.he.CKKS.for_depth(2, secret_weight=31), "32 and more"),
        (lambda: hx.he.BGV.for_depth(2, 2**50 + 1), r"BFV\.for_depth"),
        (lambda: hx.he.BFV.for_depth(2, 1), "plain_modulus=1"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_advised_scale_has_enough_primes():
    with pytest.raises(ValueError, match=r"scale_bits=(\d+) or more") as caught:
        hx.he.CKKS.for_depth(30, scale_bits=21)
    advised = int(str(caught.value).rpartition("=")[2].split()[0])
    assert hx.he.CKKS.for_depth(30, scale_bits=advised).max_level == 30

"""The same bits as Microsoft SEAL and ML-DSA."""

from functools import cache

import numpy as np
import pytest
import samples
from dilithium_py.polynomials.polynomials import PolynomialRing
from operators import assert_same

import hexlufunc as hx

ML_DSA_Q = 8380417
SEAL_PARAMETERS = [(1024, (27, 30, 30)), (4096, (36, 50, 51, 60, 60)), (16384, (40, 50, 60))]


def import_seal():
    return pytest.importorskip("tenseal.sealapi", reason="TenSEAL has no wheel for some platforms")


def to_array(ciphertext):
    shape = ciphertext.size(), ciphertext.coeff_modulus_size(), ciphertext.poly_modulus_degree()
    words = [ciphertext[i] for i in range(np.prod(shape))]
    return np.array(words, np.uint64).reshape(shape)


@cache
def seal_ciphertext(n, bits):
    """The moduli, and a fresh BFV ciphertext before and after SEAL's transform."""
    seal = import_seal()
    moduli = seal.CoeffModulus.Create(n, list(bits))
    parameters = seal.EncryptionParameters(seal.SCHEME_TYPE.BFV)
    parameters.set_poly_modulus_degree(n)
    parameters.set_coeff_modulus(moduli)
    parameters.set_plain_modulus(65537)
    context = seal.SEALContext(parameters, True, seal.SEC_LEVEL_TYPE.NONE)
    encryptor = seal.Encryptor(context, seal.KeyGenerator(context).secret_key())
    ciphertext = seal.Ciphertext()
    encryptor.encrypt_symmetric(seal.Plaintext("7x^3 + 2"), ciphertext)
    coefficients = to_array(ciphertext)
    seal.Evaluator(context).transform_to_ntt_inplace(ciphertext)
    q = np.array([modulus.value() for modulus in moduli[:-1]], np.uint64)  # the last is for keys
    return q, coefficients, to_array(ciphertext)


@pytest.mark.parametrize(("n", "bits"), SEAL_PARAMETERS)
def test_transforms_equal_seal(backend, n, bits):
    q, coefficients, transformed = seal_ciphertext(n, bits)
    assert_same(hx.ntt_forward(coefficients, q), transformed)
    assert_same(hx.ntt_inverse(transformed, q), coefficients)


@pytest.mark.parametrize("n", [2, 1024, 8192, 32768])
@pytest.mark.parametrize("bits", [[50], [60, 40, 40, 60], [30, 59, 30, 25, 59, 30], [50] * 20])
def test_primes_equal_seal(n, bits):
    expected = [modulus.value() for modulus in import_seal().CoeffModulus.Create(n, bits)]
    assert hx.ntt_primes(n, bits).tolist() == expected


@pytest.mark.parametrize("dtype", [np.uint64, np.uint32])
def test_transforms_and_product_equal_ml_dsa(backend, rng, dtype):
    ring, q = PolynomialRing(), dtype(ML_DSA_Q)
    a, b = samples.uniform(rng, ML_DSA_Q, (2, 256)).astype(dtype)
    their_a, their_b = ring(a.tolist()).to_ntt(), ring(b.tolist()).to_ntt()
    our_a, our_b = hx.ntt_forward(a, q), hx.ntt_forward_with_root(b, q, 1753)
    assert our_a.tolist() == [c % ML_DSA_Q for c in their_a.coeffs]
    assert our_b.tolist() == [c % ML_DSA_Q for c in their_b.coeffs]
    product = hx.ntt_inverse(hx.mulmod(our_a, our_b, q), q)
    assert product.tolist() == [c % ML_DSA_Q for c in (their_a * their_b).from_ntt().coeffs]

"""One object of each kind that hx.he.seal stores, and a comparison of two."""

from dataclasses import fields

import numpy as np

import hexlufunc as hx

SCHEMES = ["BFV", "BGV", "CKKS"]
COMPRESSIONS = ["none", "zlib", "zstd"]
KINDS = ["plaintext", "ciphertext", "secret_key", "public_key", "relin_key", "rotation_keys"]
SEEDED_KINDS = ["ciphertext", "public_key", "relin_key", "rotation_keys"]
PLAIN_MODULUS = 65537


def make_scheme(name, n, bits=None, scale=2**40, **options):
    return getattr(hx.he, name)(n, bits, scale if name == "CKKS" else PLAIN_MODULUS, **options)


def random_values(scheme, rng):
    """For CKKS they lie on the unit circle, where powers neither grow nor vanish."""
    if isinstance(scheme, hx.he.CKKS):
        return np.exp(2j * np.pi * rng.random(scheme.slots))
    return rng.integers(0, PLAIN_MODULUS, scheme.slots)


def make_objects(scheme, compact=False):
    sk = scheme.secret_key(seed=1)
    pt = scheme.encode(random_values(scheme, np.random.default_rng(2)))
    return {
        "plaintext": pt,
        "ciphertext": scheme.encrypt(pt, sk, seed=3, compact=compact),
        "secret_key": sk,
        "public_key": scheme.public_key(sk, seed=4, compact=compact),
        "relin_key": scheme.relin_key(sk, seed=5, compact=compact),
        "rotation_keys": scheme.rotation_keys(sk, [1, -2], seed=6, compact=compact),
    }


def load(kind, source, scheme):
    if kind == "parameters":
        return hx.he.seal.load_parameters(source, insecure=True)
    return getattr(hx.he.seal, f"load_{kind}")(source, scheme)


def assert_same(a, b):
    """Equal in all but their seeds and `key_id`, which SEAL's files lack."""
    assert type(a) is type(b)
    np.testing.assert_array_equal(a.data, b.data, strict=True)
    for name in {field.name for field in fields(a)} - {"data", "seed", "seeds", "_key_mark"}:
        assert getattr(a, name) == getattr(b, name), name

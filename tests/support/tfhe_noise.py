"""The noise of TFHE as measured, over the model's. Run it for the table in docs/tfhe.md."""

from itertools import product

import numpy as np

import hexlufunc as hx
from hexlufunc.he._schemes.tfhe.keys import chosen_steps
from hexlufunc.he._schemes.tfhe.scheme import rotate, rotation_steps


def _errors(data, secret, modulus, expected):
    """The phases less what they should be, as shares of the circle."""
    phases = data[..., -1].astype(np.int64) - data[..., :-1].astype(np.int64) @ secret.astype(
        np.int64
    )
    return (phases / modulus - expected + 0.5) % 1 - 0.5


def fresh_ratio(tfhe, sk, keys, count):
    """The mean square of a look-up's noise. Each coefficient of a rotation is one sample of it."""
    p, rng = tfhe.parameters, np.random.default_rng(0)
    rotated, chosen = np.zeros((count, p.k + 1, p.n), np.uint64), chosen_steps(p, sk).ravel()
    rotated[:, -1] = body = rng.integers(0, p.q, (count, p.n))
    steps = rng.integers(0, 2 * p.n, (count, len(chosen)))
    rotate(rotated, steps, keys)
    masked = hx.summod(hx.polymul(rotated[:, :-1], sk.data.reshape(p.k, p.n), p.q), p.q, axis=1)
    expected = hx.mulmonomial(body, steps @ chosen.astype(np.int64), p.q)
    errors = hx.centermod(hx.submod(hx.submod(rotated[:, -1], masked, p.q), expected, p.q), p.q)
    return np.mean((errors / p.q) ** 2) / p.fresh_variance


def lookup_ratio(tfhe, sk, keys, count):
    """The same from whole look-ups, one sample each."""
    values = np.arange(count) % 2**tfhe.bits
    result = tfhe.lookup(tfhe.encrypt(values, sk, seed=0), range(2**tfhe.bits), keys)
    errors = _errors(result.data, sk.data, 2**32, values / 2 ** (tfhe.bits + 1))
    return np.mean(errors**2) / tfhe.parameters.fresh_variance


def switch_ratio(tfhe, sk, keys, count):
    """That of the phase by which a look-up rotates, which decides whether it fails."""
    p, ct = tfhe.parameters, tfhe.encrypt(np.zeros(count, int), sk, seed=1)
    steps, chosen = rotation_steps(ct.data, keys), chosen_steps(p, sk).ravel()
    errors = _errors(steps, chosen, 2 * p.n, -1 / (4 * p.n))  # it rounds down
    return np.mean(errors**2) / (p.switch_variance + p.fresh_variance)


if __name__ == "__main__":
    for failure_bits, bits in product((64, 128), range(1, 7)):
        scheme, ratios = hx.he.TFHE(bits, failure_bits=failure_bits), []
        for seed in range(16):
            secret = scheme.secret_key(seed=seed)
            made = scheme, secret, scheme.bootstrap_keys(secret, seed=seed)
            ratios.append((fresh_ratio(*made, 8), switch_ratio(*made, 1000)))
        print(f"| {scheme} | {' | '.join(f'{x:.2f}' for x in np.mean(ratios, axis=0))} |")

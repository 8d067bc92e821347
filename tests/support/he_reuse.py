"""The noise of loops that use one factor again and again, beside what the arrays reckon with.

`python tests/support/he_reuse.py` prints the comparison of docs/noise.md.
"""

from functools import partial

import numpy as np
from he_noise import bits_of

import hexlufunc as hx

T, ROUNDS = 65537, 20
# Each is one round, on an array, an encrypted factor and a plain one.
LOOPS = {
    "plaintext": lambda y, c, m: y * m,
    "ciphertext": lambda y, c, m: y * c,
    "square": lambda y, c, m: y * y,
    "both": lambda y, c, m: y * c * m,
    "matrix": lambda y, c, m: y.reshape(-1, 4) @ m[:16].reshape(4, 4),
}


def above_the_model(ctx, value):
    he, ct = ctx.scheme, value.ct
    ring = he.ring[: ct.level + 1]
    phase = he._phase(ring, ctx._binding.keys.secret_key.data, ct.data)
    noise = hx.rns.to_float(ring.mul(phase, he._noise_factor()), ring.moduli) / T
    return bits_of(noise / 2**value.noise)


def overshoots(name, loop, n, seed):
    """After each round, the bits of measured noise above the model's: without and with `excess`."""
    scheme = getattr(hx.he, name).for_depth(ROUNDS + 3, T, n=n, insecure=True)
    scheme.encrypt = partial(scheme.encrypt, seed=seed)
    ctx, rng = hx.he.Context(scheme, seed=seed), np.random.default_rng(seed)
    y = c = ctx.bind(ctx.public().encrypt(rng.integers(-9, 9, n // 2)))
    m, found = rng.integers(0, 2, n // 2), []
    for _ in range(ROUNDS // 2 if loop == "both" else ROUNDS):
        y = LOOPS[loop](y, c, m)
        above = above_the_model(ctx, y._packed.value)
        found.append((above, above - y._packed.value.excess))
    return np.array(found)


if __name__ == "__main__":
    for loop in LOOPS:
        trials = ([overshoots(name, loop, 4096, i) for i in range(40)] for name in ("BFV", "BGV"))
        columns = (f"{x:+.1f}" for found in trials for x in np.max(found, axis=(0, 1)))
        print(f"| {loop} | {' | '.join(columns)} |")

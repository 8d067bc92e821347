"""What the tests of `compile` share."""

from functools import partial

import numpy as np
from numpy.polynomial import Chebyshev

import hexlufunc as hx
from hexlufunc.he import Context

small = partial(hx.he.compile, n=64, insecure=True)
RNG = np.random.default_rng(0)
X, W = RNG.uniform(-1, 1, (6, 5)), RNG.normal(size=(5, 3))
TANH = Chebyshev.interpolate(np.tanh, 15, domain=[-3, 3])


def run(program, *data):
    """With just the keys of the signature, and under the key with more noise."""
    ctx = Context.for_program(program.signature, seed=1)
    public = ctx.public()
    return ctx.decrypt(program(*(public.encrypt(x, argument=k) for k, x in enumerate(data))))


def network(x):
    return (x @ W + 0.1) ** 2 @ W[:3]

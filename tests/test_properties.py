"""Seeded searches for inputs that the fixed samples miss."""

import numpy as np
import reference
import samples
from hypothesis import given
from hypothesis import strategies as st
from operators import ELEMENTWISE, TRANSFORMS, each

import hexlufunc as hx

seeds = st.integers(0, 2**32)
moduli = st.integers(1, 64).flatmap(lambda bits: st.integers(2 ** (bits - 1), 2**bits - 1))


def draw_row(data, rng, q, n):
    """One of the patterns, with a few values of hypothesis's choice put in."""
    rows = samples.patterns(rng, q, n)
    row = rows[data.draw(st.sampled_from(list(rows)))]
    limits = np.iinfo(row.dtype)
    changes = st.tuples(st.integers(0, n - 1), st.integers(limits.min, limits.max))
    for position, value in data.draw(st.lists(changes, max_size=2)):
        row[position] = value
    return row


@each(ELEMENTWISE)
@given(data=st.data(), seed=seeds, q=moduli, n=st.integers(1, 300))
def test_elementwise(backend, op, data, seed, q, n):
    rng = np.random.default_rng(seed)
    op.check(*op.arguments([draw_row(data, rng, q, n) for _ in op.values], q))


@each(ELEMENTWISE)
@given(values=st.tuples(*[st.integers(-(2**300), 2**300)] * 3), q=moduli)
def test_python_ints(op, values, q):
    op.check(*op.arguments(values[: len(op.values)], q))


@each(TRANSFORMS)
@given(data=st.data(), seed=seeds, limit=moduli, log_n=st.integers(0, 9))
def test_transforms(backend, op, data, seed, limit, log_n):
    n = 2**log_n
    q = next(reference.primes_below(limit, n), 12289)
    op.check(*op.arguments([draw_row(data, np.random.default_rng(seed), q, n)], q))


@given(start=moduli)
def test_is_prime(start):
    for q in range(max(start - 50, 0), start + 1):
        assert hx.is_prime(q) == reference.is_prime(q)

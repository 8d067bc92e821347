"""A batch operation needs little more memory than its result, and set-up grows with the limbs."""

import sys
import tracemalloc

import numpy as np
import pytest
from he_samples import NAMES, party

import hexlufunc as hx

pytestmark = pytest.mark.parametrize("name", NAMES)


def traced(call):
    tracemalloc.start()
    try:
        return call(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def batch_calls(p, count, rng):
    he, x = p.he, rng.integers(0, 2, (count, p.he.slots))
    pt, ct = he.encode(x), p.encrypt(x)
    product, low = he.multiply(ct, ct), he.mod_switch(ct)
    other = p.lower(he.relinearize(product, p.rk))  # for BGV, of another correction factor
    triple, squared = he.multiply_plain(ct, pt), he.multiply(low, low)
    calls = {
        "encode": lambda: he.encode(x),
        "encode short rows": lambda: he.encode(x[:, :3]),
        "decode": lambda: he.decode(pt),
        "encrypt": lambda: he.encrypt(pt, p.pk),
        "encrypt a view with a seed": lambda: he.encrypt(pt[None, ::-1], p.sk, seed=1),
        "decrypt": lambda: he.decrypt(ct, p.sk),
        "add": lambda: he.add(ct, ct[::-1]),
        "add sizes 2 and 3": lambda: he.add(triple, product),
        "sub sizes 3 and 2": lambda: he.sub(product, triple),
        "negate": lambda: he.negate(ct),
        "sum": lambda: he.sum(ct[None]),
        "add_plain": lambda: he.add_plain(ct, pt),
        "add_plain to one": lambda: he.add_plain(ct[0], pt),
        "sub_plain of a few": lambda: he.sub_plain(ct[:8, None], pt[: count // 8]),
        "multiply": lambda: he.multiply(ct, ct[::-1]),
        "multiply_plain": lambda: he.multiply_plain(ct, pt),
        "relinearize": lambda: he.relinearize(product, p.rk),
        "lower": lambda: p.lower(product),
        "mod_switch to level 0": lambda: he.mod_switch(ct, 0),
        "rotate by 11": lambda: he.rotate(ct, 11, p.gk),
        "mirror": lambda: p.mirror(ct),
        "sum_slots": lambda: he.sum_slots(ct, p.gk),
        "stack": lambda: hx.he.stack([ct, ct]),
    }
    if not p.exact:
        return calls | {"match": lambda: he.match(ct, other)}
    return calls | {
        "plaintext": lambda: he.plaintext(x[:, :3]),
        "decode centred": lambda: he.decode(pt, centered=True),
        "add other correction factors": lambda: he.add(squared, other),
    }


@pytest.mark.slow
def test_a_batch_peaks_within_1_3_times_its_result(name, rng, set_threads, monkeypatch):
    set_threads(1)
    # Small blocks let a small batch stand for a large one.
    monkeypatch.setattr("hexlufunc.he._rlwe.blocks.BLOCK_WORDS", 1 << 12)
    for label, call in batch_calls(
        party(name, 256, (50, 40, 40, 50), scale=2**40), 256, rng
    ).items():
        result, peak = traced(call)
        assert result.data.nbytes <= peak <= 1.3 * result.data.nbytes, label


def test_set_up_is_linear_in_the_limbs(name):
    def cost(limbs):
        """The calls of functions and the peak of memory."""
        primes, events, before = hx.ntt_primes(8, [50] * limbs), [0], sys.getprofile()

        def make():
            return getattr(hx.he, name)(8, None, 2**20, moduli=primes, insecure=True)

        def count(frame, event, argument):
            events[0] += 1

        sys.setprofile(count)
        try:
            make()
        finally:
            sys.setprofile(before)
        return np.array([events[0], traced(make)[1]])

    cost(2)  # for the imports
    assert (cost(1000) <= 15 * cost(100)).all()

"""Between limbs and integers of many words, against Python's own arithmetic."""

import math
from fractions import Fraction

import numpy as np
import pytest
from rns_samples import each_base, words

import hexlufunc as hx
from operators import assert_same

Q = [2**61 - 1, 65537, 2**64 - 59]


def residues(values, q):
    return np.stack([np.array(values, dtype=object) % modulus for modulus in q], axis=-2)


def value_of(w):
    return sum(w[..., i].astype(object) << 64 * i for i in range(w.shape[-1]))


@each_base()
@pytest.mark.parametrize("count", [1, 2, 5])
def test_split_words(backend, q, count, rng):
    w = rng.integers(0, 2**64, (2, 70, count), np.uint64)
    w[0, :2] = [[0], [2**64 - 1]]
    assert_same(hx.rns.split_words(w, words(q)), residues(value_of(w), q))


@each_base()
def test_join_words_gives_the_fewest_words(q, rng):
    product = math.prod(q)
    values = [0, product - 1, *(int.from_bytes(rng.bytes(600), "big") % product for _ in range(70))]
    w = hx.rns.join_words(residues(values, q), words(q))
    assert w.dtype == np.uint64
    assert w.shape == (len(values), max(1, math.ceil((product - 1).bit_length() / 64)))
    assert value_of(w).tolist() == values


@pytest.mark.parametrize(
    "stored",
    [
        np.asfortranarray,
        lambda w: w.astype(">u8"),
        lambda w: w.astype(np.int64),
        lambda w: w.astype(object),
        lambda w: np.repeat(w, 2, -1)[..., ::2],
        lambda w: w.tolist(),
    ],
)
def test_words_in_any_form(stored, rng):
    w = rng.integers(0, 2**63, (2, 9, 3), np.uint64)
    assert_same(hx.rns.split_words(stored(w), Q), residues(value_of(w), Q))


def test_the_limbs_may_overwrite_the_words(rng):
    w = rng.integers(0, 2**64, (3000, 3), np.uint64)
    expected, out = residues(value_of(w), Q), w.reshape(3, 3000)
    assert hx.rns.split_words(w, Q, out=out) is out
    assert_same(out, expected)


def test_what_is_no_words_is_refused_with_advice_that_works():
    with pytest.raises(ValueError, match=r"For one integer, pass \[w\]"):
        hx.rns.split_words([3, 1], Q)
    assert_same(hx.rns.split_words([[3, 1]], Q), residues([3 + 2**64], Q))
    halves = np.array([[3, 1, 1]], "<u4")
    with pytest.raises(TypeError, match=r'pad them .* pass w.copy\(\).view\("<u8"\)'):
        hx.rns.split_words(halves, Q)
    whole = np.pad(halves, [(0, 0), (0, 1)]).copy().view("<u8")
    assert_same(hx.rns.split_words(whole, Q), residues([3 + 2**32 + 2**64], Q))
    signed = np.array([[-1]])
    with pytest.raises(ValueError, match=r"w holds -1.*pass w.view\(np.uint64\)"):
        hx.rns.split_words(signed, Q)
    assert_same(hx.rns.split_words(signed.view(np.uint64), Q), residues([2**64 - 1], Q))
    with pytest.raises(ValueError, match=f"w holds {2**64}"):
        hx.rns.split_words([[2**64]], Q)


@pytest.mark.parametrize("bits", [1, 30, 63, 64, 127, 128, 900, 4095, 4096, 5000])
def test_split_many_python_ints_at_the_edges_of_their_words(backend, bits):
    edges = [
        sign * 2**k + step for k in (0, bits // 2, bits) for sign in (1, -1) for step in (-1, 0, 1)
    ]
    values = np.array(edges * 10, dtype=object)
    assert_same(hx.rns.split(values, Q), residues(values, Q))


def test_split_many_objects_that_are_not_all_ints():
    values = np.array([2**100] * 200 + [np.int8(-3), True], dtype=object)
    assert_same(hx.rns.split(values, Q), residues([int(x) for x in values], Q))
    values[7] = Fraction(1, 2)
    with pytest.raises(TypeError, match="Fraction"):
        hx.rns.split(values, Q)

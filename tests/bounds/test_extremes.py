"""Worst cases that random inputs do not find."""

import numpy as np
import pytest

import hexlufunc as hx


@pytest.mark.parametrize("q", [2**31 + 3, 2**31 + 11, 2**31 + 1183])
def test_huge_words_modulo_just_above_2_to_31(backend, q):
    """The top of each word is just past q/2 modulo q, and its low 30 bits are all set."""
    tops = [r * pow(2**30, -1, q) % q for r in range(q // 2, q // 2 + 640)]
    words = [(top + (2**34 - 1 - top) // q * q) << 30 | 2**30 - 1 for top in tops]
    assert hx.reducemod(np.array(words, np.uint64), q).tolist() == [x % q for x in words]

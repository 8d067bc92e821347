"""The five ufuncs in numba's compiled code, against Python's integers."""

import numpy as np
import pytest
import reference
from libraries import need

import hexlufunc as hx

ints = reference.ints
Q = hx.ntt_primes(16, [60, 50, 30])


@pytest.fixture(scope="module")
def njit():
    return need("numba").njit


def sample(rng, dtype, shape):
    if dtype is bool:
        return rng.random(shape) < 0.5
    return rng.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, shape, dtype, endpoint=True)


@pytest.mark.parametrize("dtype", [np.uint64, np.int64, np.uint32, np.int16, bool])
def test_element_wise(njit, dtype, rng):
    @njit(nogil=True)
    def three(a, b, q):
        return hx.mulmod(a, b, q), hx.addmod(a, b, q), hx.fmamod(a, b, -7, q)

    a, b = sample(rng, dtype, (2, 3, 80))[:, ::-1, ::2], sample(rng, dtype, (3, 1))
    for q in (
        Q[:, None],
        np.array([[1], [2**64 - 1], [6]], np.uint64),
        np.tile(Q, (3, 14))[:, :40].copy(),
    ):
        x, y, m = map(ints, (a, b, q))
        for found, wanted in zip(three(a, b, q), (x * y, x + y, x * y - 7), strict=True):
            assert (found.dtype, found.tolist()) == (np.uint64, (wanted % m).tolist())


def test_scalars_and_the_rule_for_uint32(njit):
    product = njit(lambda a, b, q: hx.mulmod(a, b, q))
    assert product(-(2**62), 2**64 - 1, 2**64 - 59) == -(2**62) * (2**64 - 1) % (2**64 - 59)
    assert product(True, np.array(9), 7) == 2
    small = np.array([2**32 - 1, 5], np.uint32)
    for b, q in [
        (-3, np.uint32(2**32 - 5)),
        (small, small),
        (small, 17),
        (small.view("i4"), small),
    ]:
        found, wanted = product(small, b, q), hx.mulmod(small, b, q)
        assert (found.dtype, found.tolist()) == (wanted.dtype, wanted.tolist())
    assert product(np.empty((0, 3), int), 1, 7).shape == (0, 3)


@pytest.mark.parametrize("dtype", [np.uint64, np.int64, np.uint32, np.int8])
def test_transforms(njit, dtype, rng):
    @njit
    def product(a, b, q, column):
        return hx.ntt_inverse(hx.mulmod(hx.ntt_forward(a, q), hx.ntt_forward(b, q), column), q)

    a, b = sample(rng, dtype, (2, 16, 3)).transpose(0, 2, 1), sample(rng, dtype, 16)
    q = hx.ntt_primes(16, [30] * 3).astype(dtype) if dtype is np.uint32 else Q
    found, wanted = product(a, b, q, q[:, None].copy()), hx.polymul(a, b, q)
    assert (found.dtype, found.tolist()) == (wanted.dtype, wanted.tolist())


@pytest.mark.parametrize("dtype", [np.uint64, np.int64, np.uint32])
def test_out_may_be_an_operand_or_overlap_one(njit, dtype):
    def steps(x, wide):
        hx.mulmod(x, x, 97, out=x)
        hx.addmod(x[:, :-1], x[0, 1:], 97, x[:, 1:])
        hx.fmamod(x[::-1], x[1, 1], wide, 97, out=x)
        return hx.ntt_forward(x, 97, out=x)

    x, wide = np.arange(32, dtype=dtype).reshape(2, 16), np.arange(16) * 2**58 - 5
    wanted = ints(x) ** 2 % 97
    wanted[:, 1:] = (wanted[:, :-1] + wanted[0, 1:]) % 97
    wanted = hx.ntt_forward(wanted[::-1] * wanted[1, 1] + ints(wide), 97)
    assert njit(steps)(x, wide).tolist() == x.tolist() == wanted.tolist()


def test_errors(njit):
    x, typing = np.arange(8), need("numba").core.errors.TypingError
    product = njit(lambda a, b, q, out: hx.mulmod(a, b, q, out))
    transform = njit(lambda a, q, out=None: hx.ntt_inverse(a, q, out))
    for call, error, message in [
        (lambda: product(x, 1, 0, None), ValueError, "q=0 is no modulus"),
        (lambda: product(x, x[:3], 7, None), ValueError, "do not broadcast"),
        (lambda: product(x, x, 7, x[:1]), ValueError, "do not broadcast"),
        (lambda: product(x, x, np.uint64(2**64 - 1), x), ValueError, "cannot hold"),
        (lambda: transform(x, 19), ValueError, "q=19 has no"),
        (lambda: transform(x[:6], 13), ValueError, "length 6 must be a power of two"),
        (lambda: transform(x[:1], 17, x), ValueError, "length of the transform"),
        (lambda: product(x / 2, 1, 7, None), typing, "takes integers"),
        (lambda: product(x, 1, 7, x.astype(np.int8)), typing, "32-bit or 64-bit"),
        (lambda: transform(5, 17), typing, "at least one axis"),
    ]:
        with pytest.raises(error, match=message):
            call()
    assert x.tolist() == list(range(8))


CACHED = """
import numba, numpy as np
from hexlufunc import mulmod

@numba.njit(cache=True, parallel=True)
def squares(rows):
    for k in numba.prange(len(rows)):
        mulmod(rows[k], rows[k], 7, rows[k])
    return rows

print(squares(np.arange(6).reshape(3, 2)).tolist(), len(squares.stats.cache_hits))
"""


def test_a_parallel_loop_comes_back_from_the_cache(njit, run_python, tmp_path):
    (tmp_path / "cached.py").write_text(CACHED)
    for hits in (0, 1):
        done = run_python(f"import sys; sys.path.insert(0, {str(tmp_path)!r}); import cached")
        assert done.stdout == f"[[0, 1], [4, 2], [2, 4]] {hits}\n", done.stderr


def test_no_compiler_is_imported_for_the_user(run_python):
    done = run_python(
        "import sys, hexlufunc as hx; hx.array_api.mulmod([1], 2, 3); hx.he\n"
        "print({'torch', 'jax', 'numba'} & {*sys.modules})"
    )
    assert done.stdout == "set()\n", done.stderr

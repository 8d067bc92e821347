"""convolve gives what np.convolve gives on Python's integers, by each of its methods."""

import copy
import inspect
import pickle
import pydoc
import sys
import tracemalloc
import weakref
from functools import cache
from itertools import combinations_with_replacement, product

import numpy as np
import pytest

import hexlufunc as hx
from hexlufunc import _convolve

P, G = 998244353, 2**64 - 2**32 + 1
MODES = ["full", "same", "valid"]
MODULI = [1, 2, 256, 3329, 12289, P, 2**31 - 1, 2**32, 2**32 + 1, 2**50 - 27, 2**61, G, 2**64 - 1]
SEAMS = (8, 16, 17, 64, 65, 127, 128, 129, 257, 289, 505, 513)  # of tiles, layers and transforms


def words(rng, shape, dtype=np.uint64):
    limits = np.iinfo(dtype)
    return rng.integers(limits.min, limits.max, shape, dtype, endpoint=True)


def exact(a, b, mode="full"):
    return np.convolve(np.array(a, object), np.array(b, object), mode)


def check(a, b, moduli, modes=MODES):
    for mode in modes:
        expected = exact(a, b, mode)
        for q in moduli:
            result = hx.convolve(a, b, q, mode)
            assert result.tolist() == (expected % int(q)).tolist(), (len(a), len(b), q, mode)


def value_at(coefficients, x, q):
    total = 0
    for coefficient in reversed(coefficients.tolist()):
        total = (total * x + coefficient) % q
    return total


@pytest.fixture
def small_limits(monkeypatch):
    """Brings the halving of a very long operand within reach of short ones."""
    monkeypatch.setattr(_convolve, "MOST_TERMS", 3)


@cache
def cases(lengths):
    """For each pair of lengths and each mode, two operands and their product."""
    rng = np.random.default_rng(0)
    pairs = [
        (words(rng, n), words(rng, m, np.int64))[:: (-1) ** (n + m)]
        for n, m in combinations_with_replacement(lengths, 2)
    ]
    return [(a, b, mode, exact(a, b, mode)) for a, b in pairs for mode in MODES]


@pytest.mark.parametrize("lengths", [range(1, 41), SEAMS], ids=["all short", "seams"])
def test_lengths_on_every_back_end(backend, lengths):
    for a, b, mode, expected in cases(lengths):
        for q in P, 2**31 - 1, 2**50 - 27, 2**61 - 1, 2**64 - 59:
            result = hx.convolve(a, b, q, mode)
            assert result.tolist() == (expected % q).tolist(), (len(a), len(b), q, mode)


@pytest.mark.parametrize("q", [12289, P, 2**50 - 27, G, 2**64 - 1])
def test_every_length_up_to_where_transforms_win(backend, rng, q):
    """Each product is the one before and one more row of terms, in Python's integers."""
    a, b = words(rng, 600), words(rng, 600)
    residues, expected = a.astype(object) % q, np.zeros(1199, object)
    for m, term in enumerate(b.tolist(), 1):
        expected[m - 1 : m + 599] = (expected[m - 1 : m + 599] + residues * (term % q)) % q
        assert hx.convolve(a, b[:m], q).tolist() == expected[: m + 599].tolist(), m


def test_halves(rng, small_limits):
    for n, m in product([*range(1, 15), 33], repeat=2):
        check(words(rng, n).tolist(), words(rng, m, np.int64), [17, 2**64 - 1])


@pytest.mark.parametrize("bits", range(1, 65))
def test_sums_that_just_fit_their_words(backend, bits):
    for q, m in product([2 ** (bits - 1), 2**bits - 1], [1, 2, 3, 4, 5, 16, 17, 128]):
        overlaps = np.convolve(np.ones(m, int), np.ones(m, int)).tolist()
        for value in q - 1, 2**64 - 1:
            a = np.full(m, value, np.uint64)
            assert hx.convolve(a, a, q).tolist() == [k * value**2 % q for k in overlaps]


@pytest.mark.parametrize(("n", "m"), [(1, 1), (7, 5), (2100, 1), (3, 2100), (2050, 17), (2500, 49)])
def test_any_modulus_on_every_back_end(backend, rng, n, m):
    check(words(rng, n, np.int64), words(rng, m), MODULI, ["full"])


@pytest.mark.parametrize("q", [12289, P, 2**50 - 27, 2**64 - 1])
def test_the_largest_sums(backend, q):
    for n, m in (1024, 1025), (1025, 1025), (5000, 48), (5000, 300):
        overlaps = np.convolve(np.ones(n, int), np.ones(m, int))
        a, b = np.full(n, q - 1, np.uint64), np.full(m, q - 1, np.uint64)
        assert hx.convolve(a, b, q).tolist() == [k % q for k in overlaps.tolist()]


@pytest.mark.parametrize(
    ("n", "m", "q"),
    [
        (70000, 8, P),
        (70000, 200, P),
        (70000, 200, 2**64 - 59),
        (4000, 4000, P),
        (4200, 4097, P),  # a little longer than a transform
        (2000, 2000, 12289),  # 12288 is 3 * 4096, so its transform is only cyclic
        (20000, 1000, 12289),
        (20000, 1000, 2**20 + 1),  # no prime
    ],
)
def test_long_products_by_their_values(rng, n, m, q):
    a, b = words(rng, n), words(rng, m)
    c = hx.convolve(a, b, q)
    assert c.shape == (n + m - 1,)
    assert c.max() < q
    for x in rng.integers(2, 2**62, 3).tolist():
        assert value_at(c, x, q) == value_at(a, x, q) * value_at(b, x, q) % q


@pytest.mark.parametrize("m", [8, 200, 33000])
def test_threads_give_the_same(rng, set_threads, m):
    a, b = words(rng, (3, 100000)), words(rng, (3, m))
    set_threads(1)
    alone = [hx.convolve(x, y, P) for x, y in zip(a, b, strict=True)]
    assert np.array_equal(hx.convolve(a, b, P), alone)  # no row sees the factor of another
    set_threads(2)
    assert np.array_equal(hx.convolve(a, b, P), alone)


def test_plain_calls_equal_the_others(rng):
    a, b = words(rng, 40, np.uint32), words(rng, 9, np.uint32)
    unaligned = np.frombuffer(b"x" + a.tobytes(), np.uint32, offset=1)
    rows = [a, a[::-3], unaligned, a.view(np.int64), a.view(np.int32), np.broadcast_to(a[0], 20)]
    moduli = [P, True, np.uint32(P), np.uint64(G), np.int64(P), np.int32(P)]
    for x, q, mode in product(rows, moduli, MODES):
        expected = hx.convolve(b=b, a=x, q=q, mode=mode)
        assert expected.tolist() == (exact(x, b, mode) % int(q)).tolist()
        for result in hx.convolve(x, b, q, mode), hx.convolve(b, x, q, mode=mode):
            assert (result.dtype, result.tolist()) == (expected.dtype, expected.tolist())


def test_a_plain_call_runs_no_python():
    a, frames = np.arange(5), []
    sys.setprofile(lambda frame, event, _: event == "call" and frames.append(frame.f_code.co_name))
    try:
        hx.convolve(a, a, P)
        hx.convolve(a, a, np.uint64(P), mode="same")
        plain = frames.copy()
        hx.convolve([1, 2], a, P)
    finally:
        sys.setprofile(None)
    assert plain == []
    assert "convolve" in frames


def test_it_passes_for_a_function():
    assert pickle.loads(pickle.dumps(hx.convolve)) is hx.convolve
    assert weakref.ref(hx.convolve)() is copy.deepcopy(hx.convolve)
    assert list(inspect.signature(hx.convolve).parameters) == ["a", "b", "q", "mode", "axis"]
    text = pydoc.plain(pydoc.render_doc(hx.convolve))
    assert "convolve(a: " in text
    assert "without overflow" in text
    a = np.arange(3)
    for arguments, options in [
        ((a, a), {}),
        ((a, a, 7, "full", -1), {}),
        ((a, a, 7), {"out": "full"}),
        ((a, a, 7, "full"), {"mode": "full"}),
    ]:
        with pytest.raises(TypeError, match=r"convolve\(\)"):
            hx.convolve(*arguments, **options)


@pytest.mark.parametrize("n", [5, 2100])
def test_kinds_of_values(rng, n):
    huge = [(-3) ** (100 + k % 7) for k in range(n)]
    for a in huge, [1, G - 1] * n, [-1, 2**63] * n, words(rng, n, np.int8), words(rng, n) > 2**63:
        for b in [2**200, -1, 5], list(range(-20, 0)):
            check(a, b, [P, G], ["same"])
    check(words(rng, 2 * n).astype(">u8")[::-2], [1, 2, 3], [np.int8(100), np.uint64(G)], ["full"])


def test_squares(rng):
    for n in *range(1, 12), 100, 260, 500:
        a = words(rng, n)
        before = a.copy()
        check(a, a, [17, P, 2**64 - 1])
        check(a, a.view(np.int64), [P], ["full"])
        assert np.array_equal(a, before)


def test_numbers_count_as_length_one():
    assert hx.convolve(5, [1, 2], 7).tolist() == [5, 3]
    assert hx.convolve(2**70, -1, 7).tolist() == [-(2**70) % 7]


@pytest.mark.parametrize(("n", "m"), [(4, 3), (2100, 3), (2100, 50)])
@pytest.mark.parametrize("q", [P, 2**32 - 1])
def test_dtype_is_that_of_polymul(rng, n, m, q):
    a, b = words(rng, n, np.uint32), words(rng, m, np.uint32)
    expected = (exact(a, b) % q).tolist()
    for x, modulus, dtype in (
        (a, np.uint32(q), np.uint32),
        (a.astype(">u4"), np.array(q, np.uint32), np.uint32),
        (a, q, np.uint64),
        (a.astype(np.int64), np.uint32(q), np.uint64),
    ):
        result = hx.convolve(x, b, modulus)
        assert (result.dtype, result.tolist()) == (dtype, expected)


def check_batches(rng, n, m):
    a, b = words(rng, (2, 1, n)), words(rng, (3, m), np.int64)
    for q, mode in product([17, [17, 97, P], [[G], [6]], [[[5]], [[P]]]], MODES):
        moduli = np.array(q, object)
        result = hx.convolve(a, b, q, mode)
        assert result.shape[:-1] == np.broadcast_shapes((2, 3), moduli.shape)
        for at in np.ndindex(result.shape[:-1]):
            modulus = np.broadcast_to(moduli, result.shape[:-1])[at]
            assert result[at].tolist() == (exact(a[at[-2], 0], b[at[-1]], mode) % modulus).tolist()
        first = hx.convolve(np.moveaxis(a, -1, 0), b.T, q, mode, axis=0)
        assert np.array_equal(first, np.moveaxis(result, -1, 0))


@pytest.mark.parametrize(("n", "m"), [(1, 1), (3, 9), (60, 50), (200, 190)])
def test_broadcasting(rng, n, m):
    check_batches(rng, n, m)


@pytest.mark.parametrize(("n", "m"), [(40, 2), (4, 4), (40, 5), (12, 20)])
def test_broadcasting_in_halves(rng, small_limits, n, m):
    check_batches(rng, n, m)


@pytest.mark.parametrize(("n", "m"), [(512, 512), (530, 520), (3000, 300)])
def test_a_factor_that_serves_several_rows(rng, n, m):
    """It is transformed once for a run of one modulus. Each factor is also the start of a row."""
    a = words(rng, (2, 6, n))
    b, moduli = a[:, 1:2, :m], [P, P, P, 2**64 - 59, 2**64 - 59, 2**64 - 59]
    for q in moduli, moduli[::-1], [P] * 6:
        result = hx.convolve(a, b, q)
        for i, j in np.ndindex(2, 6):
            assert np.array_equal(result[i, j], hx.convolve(a[i, j], b[i, 0].copy(), q[j]))


def test_empty_batch():
    assert hx.convolve(np.ones((0, 5), int), [1, 2], 7).shape == (0, 6)
    assert hx.convolve([1, 2], [1, 2], [], "same").shape == (0, 2)


@pytest.mark.parametrize("shape", [(2**21,), (2**10, 2**11)])
@pytest.mark.parametrize("m", [8, 100])
def test_memory_stays_near_that_of_the_result(set_threads, shape, m):
    set_threads(1)
    a = np.ones(shape, np.uint64)
    tracemalloc.start()
    try:
        result = hx.convolve(a, np.arange(m), 2**40)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert result.nbytes <= peak < 1.3 * result.nbytes


@pytest.mark.parametrize("n", [3, 2100])
def test_refusals(n):
    a = np.arange(n)
    for arguments, error, words in [
        ((a, [], 7), ValueError, r"b is empty.*\[0\]"),
        ((a, a, 7, "cyclic"), ValueError, "mode='cyclic'.*'full'"),
        ((a, a[:0], 7), ValueError, "b is empty"),
        ((a, a, -7), ValueError, "q=-7 "),
        ((a, a, np.int64(-7)), ValueError, "q=-7 "),
        ((a, a, 0), ValueError, "q=0 "),
        ((a, a, [7, -7]), ValueError, "q=-7 "),
        ((a, a, 2**64), ValueError, f"q={2**64} "),
        ((a, a, 7.0), TypeError, "q must hold integers"),
        ((a / 2, a, 7), TypeError, "a must hold integers"),
        ((a, [1, None], 7), TypeError, "None"),
        (([a, a], a, [5, 6, 7]), ValueError, r"\(2,\), \(\), \(3,\)"),
    ]:
        with pytest.raises(error, match=words):
            hx.convolve(*arguments)
    with pytest.raises(np.exceptions.AxisError, match="b: axis 1"):
        hx.convolve([a], a, 7, axis=1)


def test_the_way_out_for_2_to_the_64():
    a, b = [2**64 - 1, 2**63, 7], [3, 2**62 + 1, 2**64 - 5]
    with pytest.raises(ValueError, match=r"polymul_wrap\(a, b\) on uint64 rows, padded"):
        hx.convolve(a, b, 2**64)
    found = hx.polymul_wrap(*(np.pad(np.array(x, np.uint64), (0, 5)) for x in (a, b)))
    assert found[:5].tolist() == (np.convolve(*np.array([a, b], object)) % 2**64).tolist()


def test_masks():
    operands = [[1, 2], [3, 4], [7, 100]]
    for place, values in enumerate(operands):
        before, after = operands[:place], operands[place + 1 :]
        with pytest.raises(ValueError, match="mask"):
            hx.convolve(*before, np.ma.array(values, mask=[0, 1]), *after)
        result = hx.convolve(*before, np.ma.array(values, mask=[0, 0]), *after)
        assert result.tolist() == [[3, 3, 1], [3, 10, 8]]

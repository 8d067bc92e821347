"""Operands of every integer dtype are read as they are, with the same results as words give."""

from itertools import product

import numpy as np
import pytest
import samples

import hexlufunc as hx
from operators import MODULAR, OPERATORS, assert_same, each

NARROW = [np.bool_, np.uint8, np.int8, np.uint16, np.int16]
DTYPES = [*NARROW, np.uint32, np.int32, np.uint64, np.int64]
SPANNING = [(0, 1), (0, 1), (), (0, 1)]  # the matrices' axes come first


def drawn(rng, dtype, shape):
    """All the bits are random, so a bool may hold any byte."""
    size = np.dtype(dtype).itemsize
    values = np.frombuffer(rng.bytes(int(np.prod(shape)) * size), np.uint8).copy()
    if dtype is np.bool_:
        values[::3] = 0
    return values.view(dtype).reshape(shape)


def exact(x):
    return (
        (x.view(np.uint8) != 0).astype(int).astype(object) if x.dtype == bool else x.astype(object)
    )


def wrapped(values, *operands):
    widths = {x.itemsize for x in operands if x.dtype.kind == "u"}
    dtype = np.dtype(np.uint32 if 4 in widths and 8 not in widths else np.uint64)
    return np.asarray(values % 256**dtype.itemsize, dtype=object).astype(dtype)


def assert_identical(result, expected, note=""):
    assert result.dtype == expected.dtype, note
    assert_same(result, expected, note)


@each(MODULAR)
@pytest.mark.parametrize("dtype", [*NARROW, np.int32])
def test_every_operator_reads_them(op, dtype, rng):
    values = [drawn(rng, dtype, (2, 128)) for _ in op.values]
    for q in np.uint32(samples.prime(30)), np.uint64(samples.prime(50)):
        words = op.arguments([exact(x).astype(np.int64) for x in values], q)
        given = op.map_values(lambda x: x.astype(dtype), words)
        assert_same(op.ufunc(*given), op.expected(*words))


@each(OPERATORS)
def test_an_out_of_any_width_gets_the_low_bits(op, rng):
    q = np.uint32(97)  # every dtype holds its residues
    for given, wanted in product([np.int64, np.uint64, np.uint32, np.int8], DTYPES[1:]):
        arguments = op.arguments([drawn(rng, given, (2, 16)) for _ in op.values], q)
        result = op.dtype(arguments)
        if np.can_cast(result, wanted, "same_kind"):
            expected = np.asarray(op.expected(*arguments) % 2**64, object).astype(np.uint64)
            out = op.ufunc(*arguments, out=np.empty(expected.shape, wanted))
            assert_identical(out, expected.astype(wanted), (given, wanted))


@pytest.mark.parametrize("name", ["negmod", "ntt_forward", "ntt_inverse", "cumsummod"])
@pytest.mark.parametrize("low", [0, -(2**31)])
def test_int32_goes_to_an_out_of_32_bits(backend, name, low, rng):
    q, ufunc = np.uint32(samples.prime(30)), getattr(hx, name)
    a = rng.integers(low, q, (3, 256), np.int32)
    expected = ufunc((a.astype(np.int64) % q).astype(np.uint64), int(q))
    assert_same(ufunc(a, q, out=np.empty(a.shape, np.uint32)), expected)
    assert_same(ufunc(a, q, out=a, casting="unsafe"), expected)


@pytest.mark.parametrize("first", DTYPES)
def test_wrapping_products_of_any_two_dtypes(backend, first, rng):
    shapes = [((19, 70), (70,)), ((21,), (21, 70)), ((7, 9), (9, 37)), ((2, 5, 0), (0, 6))]
    for second, (left, right) in product(DTYPES, shapes):
        a, b = drawn(rng, first, left), drawn(rng, second, right)
        expected = wrapped(exact(a) @ exact(b), a, b)
        assert_identical(hx.matmul_wrap(a, b), expected, (second, left))
        assert_identical(hx.matmul_wrap(np.asfortranarray(a), b), expected, (second, left))


@pytest.mark.parametrize("first", DTYPES)
@pytest.mark.parametrize("axis", [0, 1])
def test_wrapping_sums_of_any_two_dtypes(backend, first, axis, rng):
    for second, step in product(DTYPES, (1, -2)):
        a, b = drawn(rng, first, (21, 70))[:, ::step], drawn(rng, second, (21, 70))[:, ::step]
        expected = wrapped((exact(a) * exact(b)).sum(axis), a, b)
        assert_identical(hx.dot_wrap(a, b, axis=axis), expected, (second, step))
        kept = hx.dot_wrap(a, b, axis=axis, keepdims=True)
        assert_identical(kept, np.expand_dims(expected, axis), (second, step))


def test_a_table_larger_than_any_block(set_threads, rng):
    table, query = drawn(rng, np.uint8, (70, 70_000)), drawn(rng, np.uint32, 70_000)
    for threads in 1, 3:
        set_threads(threads)
        assert_identical(hx.matmul_wrap(table, query), table @ query)
        assert_identical(hx.matmul_wrap(query[:70], table), query[:70] @ table)


@pytest.mark.parametrize("narrow", NARROW)
@pytest.mark.parametrize("q", [1, 3329, 2**30 - 35, 2**50 - 27, 2**61 - 1, 2**64 - 1])
def test_a_narrow_matrix_times_any_other(backend, narrow, q, rng):
    for wide, columns in (np.uint64, 17), (np.int64, 1), (np.uint32, 5), (np.int16, 19):
        a, b = drawn(rng, narrow, (18, 33)), drawn(rng, wide, (33, columns))
        expected = exact(a) @ exact(b) % q
        assert_same(hx.matmulmod(a, b, q), expected, wide)
        assert_same(hx.matmulmod(b.T, a.T, q), expected.T, wide)


@pytest.mark.parametrize(
    "value", [np.uint8(255), np.int8(-128), np.uint16(65535), np.int16(-32768)]
)
def test_the_largest_narrow_sums_are_exact(backend, value):
    length = 2**15 + 2**14  # more than one wrapping sum takes
    a = np.full((16, length), value)
    for bits in 30, 31, 38, 39, 50, 59, 64:
        q = 2**bits - 1
        row = [q // 2, q // 2 + 1, q // 2 - 1, q - 1, 1]
        b = np.broadcast_to(np.array(row, np.uint64), (length, len(row)))
        assert hx.matmulmod(a, b, q).tolist() == [[int(value) * length * x % q for x in row]] * 16


@pytest.mark.parametrize("dtype", [np.uint32, np.uint64, np.int16])
@pytest.mark.parametrize("spans", [(70, 70), (1, 70), (70, 1)])
def test_matrices_of_polynomials(backend, dtype, spans, rng):
    a, b = drawn(rng, dtype, (3, 9, 2, spans[0])), drawn(rng, dtype, (9, 2, 2, spans[1]))
    q = np.array([[3329], [2**31 - 1]], np.uint32)
    sums = (exact(a)[:, :, None] * exact(b)).sum(1)
    assert_same(hx.matmulmod(a, b, q, axes=SPANNING), sums % q.astype(object))
    assert_identical(hx.matmul_wrap(a, b, axes=[(0, 1)] * 3), wrapped(sums, a, b))
    moved = [np.moveaxis(x, (0, 1), (-2, -1)) for x in (a, b, sums % q.astype(object))]
    assert_same(hx.matmulmod(*moved[:2], q), moved[2])


def test_the_product_of_contiguous_matrices_of_polynomials_is_contiguous(rng):
    a = drawn(rng, np.uint64, (3, 3, 64))
    assert hx.matmulmod(a, a, 3329, axes=SPANNING).flags.c_contiguous


def test_plain_stacks_and_large_matrices_keep_the_order_of_numpy(rng):
    assert hx.matmulmod(np.ones((20, 3, 1), int), np.ones((20, 1, 1), int), 7).flags.c_contiguous
    a = np.moveaxis(rng.integers(0, 1000, (40, 40, 16)), -1, 0)
    result = hx.matmulmod(a, a, 3329)
    assert result.flags.c_contiguous
    assert_same(result, a @ a % 3329)


def test_scalemod_with_short_and_long_runs_of_one_target(backend, rng):
    q, p = 2**50 - 27, np.repeat(rng.integers(1, 2**40, 9), [1, 40, 3, 700, 16, 17, 1, 1500, 2])
    a = drawn(rng, np.int64, p.shape)
    assert_same(hx.scalemod(a, q, p), (exact(a) % q * exact(p) + q // 2) // q % exact(p))


@pytest.mark.parametrize("q", [2, 2**32, 2**50 - 27, 2**50 + 1, 2**63 - 25])
def test_scalemod_rounds_rightly_next_to_every_tie(backend, q):
    for p in 1, 2048, q - 1, q + 1, 2**63 - 1:
        ties = [(2 * k + 1) * q // (2 * p) for k in (0, 1, p // 3, p // 2, p - 2, p - 1)]
        a = [(tie + step) % q for tie in ties for step in range(-3, 4)]
        expected = [(x * p + q // 2) // q % p for x in a]
        assert hx.scalemod(np.array(a, np.uint64), q, p).tolist() == expected

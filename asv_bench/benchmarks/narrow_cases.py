"""Calls on narrow, interleaved and long operands, each with a yardstick and a check."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import prod
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

import hexlufunc as hx

Array = NDArray[Any]
SIDE = 1024  # of a square matrix; the other sizes follow from it


@dataclass(frozen=True)
class Case:
    ours: Callable[[], Array]
    yardstick_name: str
    yardstick: Callable[[], object]
    is_right: Callable[[Array], bool]  # by numpy or Python; for int32, by our uint32 result


def _drawn(limit: object, shape: tuple[int, ...], dtype: DTypeLike = np.uint64) -> Array:
    integers: Callable[..., Array] = np.random.default_rng(shape).integers
    return integers(0, limit, shape, dtype)


def _exact(x: Array) -> Array:
    return x.astype(object)


def _table_times_vector(side: int) -> Case:
    table, query = _drawn(256, (16 * side,) * 2, np.uint8), _drawn(2**32, (16 * side,), np.uint32)
    einsum = partial(np.einsum, "ij,j->i", table, query)
    ours = partial(hx.matmul_wrap, table, query)
    return Case(ours, "np.einsum", einsum, lambda out: np.array_equal(out, einsum()))


def _narrow_product(bits: int, narrow: type[np.integer[Any]], side: int) -> Case:
    q = hx.ntt_primes(1, bits, dtype=np.uint32 if bits <= 32 else np.uint64)[0]
    a, b = _drawn(2**16, (side, side)).astype(narrow), _drawn(q, (side, side), q.dtype)
    return Case(
        partial(hx.matmulmod, a, b, q, out=np.empty_like(b)),
        "@ on doubles",
        partial(np.matmul, a.astype(float), b.astype(float), out=np.empty(b.shape)),
        lambda out: np.array_equal(out[-1], _exact(a[-1]) @ _exact(b) % int(q)),
    )


def _polynomial_matrices(side: int) -> Case:
    q = hx.ntt_primes(4 * side, 50)[0]
    a, b = _drawn(q, (8, 8, 4 * side)), _drawn(q, (8, 4, 4 * side))
    return Case(
        partial(hx.matmulmod, a, b, q, axes=[(0, 1), (0, 1), (), (0, 1)]),
        "dotmod",
        partial(hx.dotmod, a[:, :, None], b[None], q, axis=1),
        lambda out: np.array_equal(out[..., -1], _exact(a[..., -1]) @ _exact(b[..., -1]) % int(q)),
    )


def _scaling(side: int) -> Case:
    q = hx.ntt_primes(1, 50)[0]
    a = _drawn(q, (32 * side,))

    def in_numpy() -> Array:
        result: Array = ((a << np.uint64(11)) + q // np.uint64(2)) // q & np.uint64(2047)
        return result

    ours = partial(hx.scalemod, a, q, 2048, out=np.empty_like(a))
    return Case(ours, "numpy's shift and division", in_numpy, lambda out: (out == in_numpy()).all())


def _int32(ufunc: np.ufunc, side: int) -> Case:
    q = hx.ntt_primes(4 * side, 30, dtype=np.uint32)[0]
    a = _drawn(q, (8, 4 * side), np.uint32)
    unsigned = partial(ufunc, *[a] * (ufunc.nin - 1), q, out=np.empty_like(a))
    signed = partial(ufunc, *[a.astype(np.int32)] * (ufunc.nin - 1), q, out=np.empty_like(a))
    return Case(signed, "uint32", unsigned, lambda out: np.array_equal(out, unsigned()))


def _long_integers(function: str, side: int) -> Case:
    q = hx.ntt_primes(1, [50] * 3)
    moduli, product = _exact(q)[:, None], prod(q.tolist())
    words = _drawn(2**63, (16 * side, 2))
    values = _exact(words[:, 0]) + (_exact(words[:, 1]) << 64)
    limbs = (values % moduli).astype(np.uint64)
    if function == "join_words":
        weights = np.array([product // m * pow(product // m, -1, m) for m in q.tolist()], object)
        return Case(
            partial(hx.rns.join_words, limbs, q),
            "the CRT on objects",
            lambda: weights @ limbs % product,
            lambda out: np.array_equal(out, np.pad(words, [(0, 0), (0, 1)])),
        )
    return Case(
        partial(getattr(hx.rns, function), values if function == "split" else words, q),
        "% on objects",
        lambda: values % moduli,
        lambda out: np.array_equal(out, limbs),
    )


CASES: dict[str, Callable[[int], Case]] = {
    "matmul_wrap, uint8 table": _table_times_vector,
    "matmulmod, int8, 30 bits": partial(_narrow_product, 30, np.int8),
    "matmulmod, int16, 30 bits": partial(_narrow_product, 30, np.int16),
    "matmulmod, int8, 50 bits": partial(_narrow_product, 50, np.int8),
    "matmulmod, int16, 50 bits": partial(_narrow_product, 50, np.int16),
    "matmulmod, polynomials": _polynomial_matrices,
    "scalemod": _scaling,
    "mulmod, int32": partial(_int32, hx.mulmod),
    "ntt_forward, int32": partial(_int32, hx.ntt_forward),
    **{name: partial(_long_integers, name) for name in ("split", "split_words", "join_words")},
}

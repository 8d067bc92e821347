"""Convolution of any two lengths: the operands. The methods are in src/operators/convolution.c."""

from collections.abc import Callable
from functools import update_wrapper
from operator import index
from typing import Literal, SupportsIndex, TypeVar, cast

import numpy as np
from numpy.lib.array_utils import normalize_axis_index
from numpy.typing import ArrayLike

from hexlufunc._arrays import Array, as_integers, is_readable, is_uint32
from hexlufunc._core import addmod, convolve_rows, convolve_shortcut, reducemod
from hexlufunc._moduli import as_modulus
from hexlufunc._primes import MAX_LENGTH

Mode = Literal["full", "same", "valid"]
Function = TypeVar("Function", bound=Callable[..., Array])

MOST_TERMS = MAX_LENGTH // 2  # of the shorter operand, in one call of the C loop


def _as_rows(values: ArrayLike, name: str, axis: int) -> Array:
    rows = as_integers(values, name)
    if rows.ndim == 0:  # as in np.convolve
        rows = rows[None]
    if axis != -1:
        rows = np.moveaxis(rows, normalize_axis_index(axis, rows.ndim, name), -1)
    if rows.shape[-1] == 0:
        raise ValueError(f"{name} is empty along axis {axis}. Pass [0] for the zero polynomial.")
    return rows


def _wanted(mode: Mode, length: int, terms: int) -> tuple[int, int]:
    """The first coefficient that the mode keeps, and how many."""
    if mode == "full":
        return 0, length + terms - 1
    if mode == "same":
        return (terms - 1) // 2, length
    if mode == "valid":
        return terms - 1, length - terms + 1
    raise ValueError(f"mode={mode!r} is unknown: it must be 'full', 'same' or 'valid'.")


def _batch_shape(a: Array, b: Array, q: Array) -> tuple[int, ...]:
    shapes = a.shape[:-1], b.shape[:-1], q.shape
    try:
        return np.broadcast_shapes(*shapes) if any(shapes) else ()
    except ValueError:
        raise ValueError(
            f"Without the axis of the coefficients, a, b and q have the shapes {shapes}, which do "
            "not broadcast. Pass one q for each row, and name that axis with axis=."
        ) from None


def _readable(rows: Array, q: Array) -> Array:
    """What the C loop reads, with as many axes as `q`."""
    if rows.dtype.kind == "O":
        rows = reducemod(rows, q)
    elif not is_readable(rows):
        rows = rows.astype(rows.dtype.newbyteorder("="))
    return rows[(None,) * (q.ndim - rows.ndim)]


def _fill(out: Array, long: Array, short: Array, q: Array, start: int) -> None:
    """Fills `out` with the coefficients of the product from `start` on."""
    if short.shape[-1] <= MOST_TERMS:
        convolve_rows(out, long, short, q, start)
        return
    out[...] = 0
    middle = short.shape[-1] // 2
    for shift, half in (0, short[..., :middle]), (middle, short[..., middle:]):
        first, end = max(start, shift), shift + long.shape[-1] + half.shape[-1] - 1
        part = out[..., first - start : end - start]
        addend = np.empty(part.shape, out.dtype)
        _fill(addend, long, half, q, first - shift)
        addmod(part, addend, q, out=part)


def _with_shortcut(function: Function) -> Function:
    """A call on two plain rows then runs in C alone."""
    return cast("Function", update_wrapper(convolve_shortcut(function), function))


@_with_shortcut
def convolve(
    a: ArrayLike, b: ArrayLike, q: ArrayLike, mode: Mode = "full", *, axis: SupportsIndex = -1
) -> Array:
    """``np.convolve(a, b, mode) % q`` without overflow, for any two lengths and any modulus.

    That is the product of two polynomials, in which nothing wraps round. For lengths n >= m,
    "full" gives all n + m - 1 coefficients, "same" the middle n, and "valid" the n - m + 1 in
    which every entry of the shorter operand takes part.

    `axis` is that of the coefficients. The other axes broadcast with `q`, as in ``polymul``. The
    result is uint64, or uint32 if `a`, `b` and `q` all are.

    >>> hx.convolve([1, 2, 3], [4, 5, 6], 998244353).tolist()
    [4, 13, 28, 27, 18]
    >>> hx.convolve([5, 3, 9], [1, -1], [7, 100], "valid").tolist()
    [[5, 6], [98, 6]]
    """
    axis = index(axis)
    first = _as_rows(a, "a", axis)
    second = first if b is a else _as_rows(b, "b", axis)
    long, short = (first, second) if first.shape[-1] >= second.shape[-1] else (second, first)
    start, count = _wanted(mode, long.shape[-1], short.shape[-1])
    given = as_integers(q, "q")
    for modulus in given.ravel().tolist():
        if modulus == 2**64:
            raise ValueError(
                f"q={modulus} is no modulus: it must be below 2**64. Use polymul_wrap(a, b) on "
                "uint64 rows, padded with zeros to a power of two that holds the whole product."
            )
        as_modulus(modulus, "q")
    dtype = np.uint32 if all(map(is_uint32, (long, short, given))) else np.uint64
    out = np.empty((*_batch_shape(first, second, given), count), dtype)
    if out.size:
        column = given.astype(dtype)[(None,) * (out.ndim - 1 - given.ndim) + (..., None)]
        rows = _readable(long, column)
        _fill(out, rows, rows if short is long else _readable(short, column), column, start)
    return out if axis == -1 else np.moveaxis(out, -1, axis)

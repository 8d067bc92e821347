"""Convolutions of rows, and Fourier transforms."""

from __future__ import annotations

from collections.abc import Callable
from math import isqrt
from operator import index
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_index

from hexlufunc.he._base.types import Array
from hexlufunc.he._frontends.definitions.arithmetic import (
    conjugate,
    multiply,
    real,
)
from hexlufunc.he._frontends.definitions.basics import (
    as_operand,
    check_entries,
    times_dense,
    times_sparse,
    with_ones,
)
from hexlufunc.he._frontends.definitions.moves import moved
from hexlufunc.he._frontends.definitions.sums import total
from hexlufunc.he._frontends.operand import Operand
from hexlufunc.he._packing.arithmetic import NEEDS_FLOATS

_LONGEST_DENSE = 512  # a longer transform is cut into two steps, if its length has factors


def _rows(a: Any, v: Any) -> list[Any]:
    rows = [x if x.ndim else with_ones(x, (1,)) for x in map(as_operand, (a, v))]
    if any(x.ndim != 1 or not x.size for x in rows):
        raise ValueError(
            f"This takes two rows that are not empty, and got the shapes {rows[0].shape} and "
            f"{rows[1].shape}. For images use hx.he.conv2d()."
        )
    return rows


def _window(a: Any, v: Any, mode: str, rounds_up: bool = False) -> Array:
    """Which elements of the full convolution the mode keeps."""
    short, long = sorted([a.size, v.size])
    starts = {"full": 0, "same": (short - 1 + rounds_up) // 2, "valid": short - 1}
    if mode not in starts:
        raise ValueError(f"mode={mode!r} must be 'full', 'same' or 'valid'.")
    lengths = {"full": long + short - 1, "same": long, "valid": long - short + 1}
    return np.arange(starts[mode], starts[mode] + lengths[mode])


def _convolution(a: Any, v: Any, wanted: Array, steps: tuple[int, int]) -> Operand:
    """An operand whose step is -1 is read backwards."""
    if not isinstance(a, Operand) or (isinstance(v, Operand) and v.size > a.size):
        a, v, steps = v, a, steps[::-1]
    check_entries(len(wanted) * min(a.size, v.size), "convolution")
    taps, columns = np.arange(min(a.size, v.size)), np.arange(len(wanted))[:, None]
    rest = wanted[:, None] - taps
    of_a, of_v = (rest, taps) if v.size <= a.size else (taps, rest)
    is_term = (rest >= 0) & (rest < max(a.size, v.size))
    of_a, of_v = (
        np.arange(x.size)[::step].take(places, mode="clip")
        for x, places, step in zip((a, v), (of_a, of_v), steps, strict=True)
    )
    rows = np.where(is_term, of_a, -1)
    if not isinstance(v, Operand):
        return times_sparse(a, range(1), wanted.shape, rows, columns, v[of_v])
    shifted = times_sparse(a, range(1), rows.T.shape, rows, of_v * len(wanted) + columns, 1)
    return total(multiply(shifted, with_ones(v, (v.size, 1))), 0)


def convolve(a: Any, v: Any, mode: str = "full") -> Operand:
    a, v = _rows(a, v)
    return _convolution(a, v, _window(a, v, mode), (1, 1))


def correlate(a: Any, v: Any, mode: str = "valid") -> Operand:
    a, v = _rows(a, v)
    return _convolution(a, conjugate(v), _window(a, v, mode, v.size > a.size), (1, -1))


# ---- Fourier transforms ----


def _transform(x: Operand, n: Any, axis: int, norm: Any, sign: int, half: bool = False) -> Operand:
    """Two steps are those of Cooley and Tukey, "An Algorithm for the Machine Calculation of Complex
    Fourier Series", 1965. They leave their results in place, and a move puts those in order."""
    x._require_floats(f"A Fourier transform is complex, {NEEDS_FLOATS}")
    axis = normalize_axis_index(axis, x.ndim)
    if (n := x.shape[axis] if n is None else index(n)) < 1:
        raise ValueError(f"A Fourier transform needs one point at least, not {n}.")
    powers = {None: sign > 0, "backward": sign > 0, "ortho": 1 / 2, "forward": sign < 0}
    if norm not in powers:
        raise ValueError(f"norm={norm!r} must be 'backward', 'ortho' or 'forward'.")
    axes, roots = range(axis, axis + 1), np.exp(sign * 2j * np.pi / n * np.arange(n))
    wanted = np.arange(n // 2 + 1 if half else n)
    short = max(k for k in range(1, isqrt(n) + 1) if n % k == 0)
    if n <= _LONGEST_DENSE or short == 1:
        check_entries(x.shape[axis] * len(wanted), "Fourier transform")
        rows = np.arange(x.shape[axis])[:, None]
        entries = roots[rows * wanted % n] * (rows < n) / n ** powers[norm]
        return times_dense(x, axes, wanted.shape, entries)
    check_entries(n * (long := n // short), "Fourier transform")
    columns = np.arange(n)[:, None]
    low, high = np.divmod(columns, short)  # the digits of the frequency that will end there
    rows = np.arange(long) * short + high
    entries = roots[rows * low % n] / long ** powers[norm]
    x = times_sparse(x, axes, (n,), np.where(rows < x.shape[axis], rows, -1), columns, entries)
    entries = roots[np.arange(short) * high * long % n] / short ** powers[norm]
    x = times_sparse(x, axes, (n,), low * short + np.arange(short), columns, entries)
    result: Operand = moved(np.take, x, wanted % long * short + wanted // long, axis)
    return result


def fft(a: Operand, n: Any = None, axis: int = -1, norm: Any = None) -> Operand:
    return _transform(a, n, axis, norm, -1)


def ifft(a: Operand, n: Any = None, axis: int = -1, norm: Any = None) -> Operand:
    return _transform(a, n, axis, norm, 1)


def rfft(a: Operand, n: Any = None, axis: int = -1, norm: Any = None) -> Operand:
    if a._kind == "c":
        raise TypeError("np.fft.rfft takes real values. Use np.fft.fft.")
    return _transform(a, n, axis, norm, -1, half=True)


def irfft(a: Operand, n: Any = None, axis: int = -1, norm: Any = None) -> Operand:
    """Each frequency but the ends stands for its mirror image too."""
    axis = normalize_axis_index(axis, a.ndim)
    n, k = 2 * (a.shape[axis] - 1) if n is None else index(n), np.arange(a.shape[axis])
    counts = (1 * (2 * k <= n) + ((k > 0) & (2 * k < n))).reshape(-1, *[1] * (a.ndim - axis - 1))
    return real(ifft(multiply(a, counts), n, axis, norm))


def along_axes(
    transform: Callable[..., Operand],
    a: Operand,
    s: Any = None,
    axes: Any = None,
    norm: Any = None,
) -> Operand:
    """For `np.fft.fftn` and its inverse."""
    axes = range(-(a.ndim if s is None else len(s)), 0) if axes is None else axes
    if s is not None and len(s) != len(axes):
        raise ValueError(f"s={s} needs a length for each of the {len(axes)} axes.")
    for place, axis in reversed(list(enumerate(axes))):
        a = transform(a, None if s is None or s[place] == -1 else s[place], axis, norm)
    return a


def along_two_axes(
    transform: Callable[..., Operand],
    a: Operand,
    s: Any = None,
    axes: Any = (-2, -1),
    norm: Any = None,
) -> Operand:
    return along_axes(transform, a, s, axes, norm)

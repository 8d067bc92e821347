"""What is made of comparisons along an axis: extremes, sorting, and counts."""

from __future__ import annotations

from collections.abc import Iterator
from math import prod
from operator import getitem
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_index

from hexlufunc.he._frontends.definitions.arithmetic import add, multiply, positive, subtract
from hexlufunc.he._frontends.definitions.basics import (
    as_operand,
    axes_of,
    reduced,
    times_sparse,
    transposed,
    with_ones,
)
from hexlufunc.he._frontends.definitions.comparisons import greater, in_order, truth
from hexlufunc.he._frontends.definitions.functions import divide, require_real
from hexlufunc.he._frontends.definitions.matrices import matmul
from hexlufunc.he._frontends.definitions.moves import flat, joined, moved
from hexlufunc.he._frontends.definitions.statistics import diff, product
from hexlufunc.he._frontends.definitions.sums import total
from hexlufunc.he._frontends.operand import Operand

_LONGEST_SORTED, _LONGEST_RANKED = 64, 1024
_LONGEST_PRODUCT = 32  # of booleans; more are counted, and the count is compared


def _check_length(name: str, length: int, most: float, cure: str = "") -> None:
    if not length:
        raise ValueError(f"The {name} of no values is not defined.")
    if length > most:
        raise ValueError(f"The {name} takes an axis of up to {most} values, not {length}. {cure}")


def extreme(is_largest: bool, a: Operand, axis: Any = None, *, keepdims: bool = False) -> Any:
    """A knockout. With an odd count the middle value plays twice."""
    require_real(a)
    x, axes = positive(a), axes_of(a, axis)
    for one in axes:
        _check_length("maximum" if is_largest else "minimum", x.shape[one], np.inf)
        while (length := x.shape[one]) > 1:
            parts = slice((length + 1) // 2), slice(length // 2, None)
            x = in_order(*(moved(getitem, x, (*[slice(None)] * one, k)) for k in parts))[is_largest]
    return reduced(x, axes, keepdims)


def peak_to_peak(a: Operand, axis: Any = None, *, keepdims: bool = False) -> Operand:
    return subtract(*(extreme(x, a, axis, keepdims=keepdims) for x in (True, False)))


def place_of_extreme(
    is_largest: bool, a: Operand, axis: Any = None, *, keepdims: bool = False
) -> Any:
    """All pairs are compared at once. The place is that of the value which none beats."""
    require_real(a)
    one = 0 if axis is None else normalize_axis_index(axis, a.ndim)
    x = flat(a) if axis is None else transposed(a, [*range(one), *range(one + 1, a.ndim), one])
    _check_length("search", length := x.shape[-1], _LONGEST_RANKED, "Search its parts.")
    # Of each pair the later value wins only if it is the better one.
    earlier, later = np.triu_indices(length, 1)
    pair = [moved(np.take, x, places, -1) for places in (later, earlier)]
    wins = greater(*(pair if is_largest else pair[::-1]))
    pairs, is_loss = np.arange(len(later))[:, None], [[1, -1]]
    losses = times_sparse(
        wins, range(x.ndim - 1, x.ndim), (length,), pairs, np.transpose([earlier, later]), is_loss
    )
    is_beaten = greater(add(losses, np.arange(length)), 0)
    places = matmul(subtract(1, is_beaten), np.arange(length))
    return (
        with_ones(places, tuple(1 if k in axes_of(a, axis) else n for k, n in enumerate(a.shape)))
        if keepdims
        else places
    )


def _rounds(length: int) -> Iterator[list[tuple[int, int]]]:
    """The pairs that each round puts in order. See Batcher, "Sorting Networks and their
    Applications", 1968."""
    for run in (1 << k for k in range((length - 1).bit_length())):
        for gap in (run >> k for k in range(run.bit_length())):
            starts = (j + i for j in range(gap % run, length, 2 * gap) for i in range(gap))
            pairs = [
                (i, i + gap)
                for i in starts
                if i + gap < length and i // (2 * run) == (i + gap) // (2 * run)
            ]
            if pairs:
                yield pairs


def sort(a: Operand, axis: Any = -1, kind: Any = None, *, stable: Any = None) -> Any:
    require_real(a)
    x, one = (flat(a), 0) if axis is None else (positive(a), normalize_axis_index(axis, a.ndim))
    _check_length("sorting", x.shape[one] or 1, _LONGEST_SORTED, "np.histogram takes any number.")
    for pairs in _rounds(length := x.shape[one]):
        lower, upper = np.transpose(pairs)
        rest = np.setdiff1d(np.arange(length), pairs)
        parts = [
            *in_order(*(moved(np.take, x, k, one) for k in (lower, upper))),
            moved(np.take, x, rest, one),
        ]
        order = np.argsort(np.concatenate([lower, upper, rest]))
        x = moved(np.take, joined(np.concatenate, parts[: 2 + bool(len(rest))], one), order, one)
    return x


def median(a: Operand, axis: Any = None, *, keepdims: bool = False) -> Any:
    require_real(a)
    axes = axes_of(a, axis)
    others = [k for k in range(a.ndim) if k not in axes]
    _check_length(
        "median",
        length := prod(a.shape[k] for k in axes),
        _LONGEST_SORTED,
        "np.histogram takes any number.",
    )
    lines = moved(
        np.reshape, transposed(a, [*others, *axes]), [*(a.shape[k] for k in others), length]
    )
    weights = np.bincount([(length - 1) // 2, length // 2], minlength=length) / 2
    middle = matmul(sort(lines), weights)
    return (
        with_ones(middle, tuple(1 if k in axes else n for k, n in enumerate(a.shape)))
        if keepdims
        else middle
    )


# ---- Counts ----


def count_nonzero(a: Operand, axis: Any = None, *, keepdims: bool = False) -> Operand:
    return total(truth(a), axis, keepdims=keepdims)


def every(a: Operand, axis: Any = None, *, keepdims: bool = False) -> Any:
    return _none(subtract(1, truth(a)), axis, keepdims)


def some(a: Operand, axis: Any = None, *, keepdims: bool = False) -> Operand:
    return subtract(1, _none(truth(a), axis, keepdims))


def _none(flags: Operand, axis: Any, keepdims: bool) -> Any:
    flags._require_ranges()
    if prod(flags.shape[k] for k in axes_of(flags, axis)) <= _LONGEST_PRODUCT:
        return product(subtract(1, flags), axis, keepdims=keepdims)
    return subtract(1, greater(total(flags, axis, keepdims=keepdims), 0))


def histogram(
    a: Any, bins: Any = 10, range: Any = None, density: Any = None, weights: Any = None
) -> tuple[Any, Any]:
    """The counts are differences of those below each edge. The last bin has its upper edge."""
    if (
        not isinstance(a, Operand)
        or isinstance(bins, Operand | str)
        or (not np.ndim(bins) and range is None)
    ):
        raise TypeError(
            "The edges must be plain, and known: pass them as bins=, or pass range= too."
        )
    require_real(a)
    edges = np.histogram_bin_edges([], bins, range)
    if weights is not None and (weights := as_operand(weights)).shape != a.shape:
        raise ValueError(f"The weights have shape {weights.shape}, and need {a.shape}.")
    lower, upper = (x.reshape(-1, *[1] * a.ndim) for x in (edges[:-1], edges[-1:]))
    sums = [
        total(
            flags if weights is None else multiply(flags, weights),
            tuple(k + 1 for k in axes_of(a, None)),
        )
        for flags in (greater(lower, a), subtract(1, greater(a, upper)))
    ]
    counts = diff(joined(np.concatenate, sums))
    return (divide(divide(counts, np.diff(edges)), total(counts)) if density else counts), edges

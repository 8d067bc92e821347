"""A plain matrix in one of three forms: dense, sparse, or the windows of a convolution."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from functools import partial
from math import prod
from typing import NamedTuple, TypeVar

import numpy as np

from hexlufunc.he._base.contents import contents_of
from hexlufunc.he._base.types import Array, Shape

T = TypeVar("T")

_TERMS_AT_ONCE = 2**19


def distinct(numbers: Array) -> Array:
    """`np.unique` of those that are not negative, which needs no sort if they are few."""
    if numbers.max(initial=0) <= 8 * numbers.size:
        return np.flatnonzero(np.bincount(numbers))
    ordered = np.sort(numbers)  # far quicker than numpy's hashing
    return np.asarray(ordered[np.diff(ordered, prepend=-1) > 0])


def _found_in(rising: Array, wanted: Array) -> tuple[Array, Array]:
    """Which of the wanted numbers are there, and where."""
    order = np.argsort(wanted) if len(rising) > 2**16 else np.arange(len(wanted))  # for the cache
    found = np.searchsorted(rising, wanted := wanted[order]).clip(max=len(rising) - 1)
    is_there = rising[found] == wanted if len(rising) else np.zeros(len(wanted), bool)
    return order[is_there], found[is_there]


def _by_columns(places: Array, width: int) -> tuple[Array, Array, Array, Array]:
    """The order of the entries by column, their rows, the columns with any, and their starts."""
    rows, columns = np.divmod(places, width or 1)
    order = np.argsort(columns, kind="stable")
    starts = np.flatnonzero(np.diff(columns[order], prepend=-1))
    return order, rows[order], columns[order[starts]], starts


def turned(places: Array, count: int) -> Array:
    """From the pixel that each tap links each pixel to, the same for the `count` pixels there."""
    found, (pixels, taps) = np.full((count, places.shape[1]), -1), np.nonzero(places >= 0)
    found[places[pixels, taps], taps] = pixels
    return found


class Matrix(NamedTuple):
    """It takes the elements along some `axes`, in C order, to new axes of these `lengths`.

    | form | `entries` | `places` |
    |---|---|---|
    | dense | (rows, columns) | None |
    | sparse | (count,) | their rising flat places |
    | windowed | (channels, taps, new channels) | (pixels, taps): the new pixel fed, or -1 |

    Channels are the first of the axes, and pixels count through the others.
    """

    axes: range
    lengths: Shape
    entries: Array
    places: Array | None = None

    @property
    def width(self) -> int:
        return prod(self.lengths)

    def result_shape(self, shape: Shape) -> Shape:
        return (*shape[: self.axes.start], *self.lengths, *shape[self.axes.stop :])

    @property
    def result_axes(self) -> range:
        return range(self.axes.start, self.axes.start + len(self.lengths))

    @property
    def is_windowed(self) -> bool:
        return self.entries.ndim == 3

    @property
    def _pixels(self) -> tuple[int, int]:
        """The old and the new ones."""
        assert self.places is not None
        return len(self.places), prod(self.lengths[1:])

    def _taps(self) -> Iterator[tuple[Array, Array, Array, Array]]:
        """For each: the channels that it links, and the pixels; as rows and as columns."""
        assert self.places is not None
        old, new = self._pixels
        for weights, fed in zip(self.entries.swapaxes(0, 1), self.places.T, strict=True):
            (ins, outs), pixels = np.nonzero(weights), np.flatnonzero(fed >= 0)
            yield ins * old, outs * new, pixels, fed[pixels]

    def count_nonzero(self) -> int:
        if self.is_windowed:
            return sum(len(rows) * len(pixels) for rows, _, pixels, _ in self._taps())
        return int(np.count_nonzero(self.entries))

    def _nonzero(self) -> tuple[Array, Array]:
        found = np.flatnonzero(self.entries)
        return np.divmod(found if self.places is None else self.places[found], self.width or 1)

    def nonzero(self) -> tuple[Array, Array]:
        """The row and the column of each entry that is not zero."""
        if self.is_windowed:
            parts = [(np.add.outer(a, p), np.add.outer(b, q)) for a, b, p, q in self._taps()]
            rows, columns = (np.concatenate(x, axis=None) for x in zip(*parts, strict=True))
            return rows, columns
        return self._nonzero() if self.places is None else self.derived("nonzero", self._nonzero)

    def sums(self, of_rows: Array, of_columns: Array) -> Array:
        """The distinct sums of the numbers of an entry's row and its column. None is negative.

        Each table must be a sum of one for each axis.
        """
        if not self.is_windowed:
            rows, columns = self.nonzero()
            return distinct(of_rows[rows] + of_columns[columns])
        parts = [
            np.add.outer(distinct(of_rows[a] + of_columns[b]), distinct(of_rows[p] + of_columns[q]))
            for a, b, p, q in self._taps()
        ]
        return distinct(np.concatenate(parts, axis=None) - of_rows[0] - of_columns[0])

    def last_rows(self) -> Array:
        """For each element of the result, the last that it depends on."""
        found = np.zeros(self.width, np.int64)
        if not self.is_windowed:
            np.maximum.at(found, *self.nonzero()[::-1])
            return found.reshape(self.lengths)
        for rows, columns, pixels, fed in self._taps():
            for column, row in dict(zip(columns.tolist(), rows.tolist(), strict=True)).items():
                found[column + fed] = np.maximum(found[column + fed], row + pixels)
        return found.reshape(self.lengths)

    def _links(self) -> tuple[Array, Array]:
        """The rising flat places of the pairs of pixels that a tap links, and that tap."""
        assert self.places is not None
        pixels, taps = np.nonzero(self.places >= 0)
        order = np.argsort(pairs := pixels * self._pixels[1] + self.places[pixels, taps])
        return pairs[order], taps[order]

    def at(self, rows: Array, columns: Array) -> Array:
        if self.places is None:
            return np.asarray(self.entries.take(rows * self.width + columns))
        values = np.zeros(len(rows), self.entries.dtype)
        if self.is_windowed:
            (pairs, taps), (old, new) = self.derived("links", self._links), self._pixels
            (ins, pixels), (outs, fed) = np.divmod(rows, old), np.divmod(columns, new)
            there, found = _found_in(pairs, pixels * new + fed)
            values[there] = self.entries[ins[there], taps[found], outs[there]]
        else:
            there, found = _found_in(self.places, rows * self.width + columns)
            values[there] = self.entries[found]
        return values

    def _after_windows(self, lines: Array, result: Array) -> None:
        assert self.places is not None
        (old, new), weights = self._pixels, self.entries.reshape(-1, self.lengths[0]).T
        make = partial(turned, self.places, new)
        read = contents_of(self.places).derived(("turned", old, new), make).T
        at_once = max(_TERMS_AT_ONCE // (weights.shape[1] * new), 1)
        for k in range(0, len(lines), at_once):
            images = lines[k : k + at_once].reshape(-1, old)
            terms = np.hstack([images, np.zeros_like(images[:, :1])]).take(read, axis=1)
            products = weights @ terms.reshape(-1, weights.shape[1], new)
            result[k : k + at_once] = products.reshape(-1, self.width)

    def after(self, lines: Array) -> Array:
        """The plain lines times the matrix."""
        if self.places is None:
            return np.asarray(lines @ self.entries)
        result = np.zeros((len(lines), self.width), np.result_type(lines, self.entries))
        if self.is_windowed:
            self._after_windows(lines, result)
            return result
        make, key = partial(_by_columns, self.places, self.width), ("by columns", self.width)
        order, rows, columns, starts = contents_of(self.places).derived(key, make)
        at_once, entries = max(_TERMS_AT_ONCE // (len(rows) + 1), 1), self.entries[order]
        for k in range(0, len(lines) if len(rows) else 0, at_once):
            terms = lines[k : k + at_once].take(rows, axis=1) * entries
            result[k : k + at_once, columns] = np.add.reduceat(terms, starts, axis=1)
        return result

    def by_entry(self, factors: Array, of_rows: bool) -> Array | None:
        """From a factor for each row or for each column, ones that broadcast to the entries.

        None if its form cannot take them.
        """
        flat = factors.ravel()
        if self.places is None:
            return flat[:, None] if of_rows else flat
        if not self.is_windowed:
            return np.asarray(flat[np.divmod(self.places, self.width or 1)[not of_rows]])
        lines = factors.reshape(len(factors), -1)
        own = lines[:, :1, None] if of_rows else lines[:, 0]
        return own if (lines == lines[:, :1]).all() else None

    def _form(self) -> Hashable:
        places = None if self.places is None else contents_of(self.places)
        return self.lengths, self.entries.dtype.char, self.entries.shape, places

    def key(self) -> Hashable:
        return self._form(), contents_of(self.entries)

    def derived(self, key: Hashable, make: Callable[[], T]) -> T:
        """Worked out once, if its arrays are frozen."""
        return contents_of(self.entries).derived((self._form(), key), make)

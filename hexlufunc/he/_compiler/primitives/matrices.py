"""Products with a plain matrix.

The constants are its entries; an axis, or the start and the stop of several; the length or the
lengths that take their place; and the entries' places. A dense matrix has two axes of entries, and
no places. A sparse one is as in `Matrix`.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from math import prod

import numpy as np

from hexlufunc.he._base.contents import contents_of
from hexlufunc.he._base.types import Array, Shape
from hexlufunc.he._compiler.intervals import Interval
from hexlufunc.he._compiler.primitives.record import (
    Primitive,
    only_shape,
    require,
)
from hexlufunc.he._packing.diagonals import Matrix
from hexlufunc.he._packing.products import MATRIX_METHODS, contracted, matrix_choices

_TERMS_AT_ONCE = 2**19


def as_matrix(entries: Array, axes: Array, lengths: Array, places: Array) -> Matrix:
    along = range(*axes.tolist()) if axes.ndim else range(int(axes), int(axes) + 1)
    shape = tuple(lengths.ravel().tolist())
    return Matrix(along, shape, entries, None if entries.ndim == 2 else places)


def as_constants(matrix: Matrix) -> tuple[Array, Array, Array, Array]:
    axes, lengths = np.array([matrix.axes.start, matrix.axes.stop]), np.array(matrix.lengths, int)
    if len(matrix.axes) == len(lengths) == 1:
        axes, lengths = np.array(axes[0]), np.array(lengths[0])
    places = np.zeros(0, np.int64) if matrix.places is None else matrix.places
    return matrix.entries, axes, lengths, places


def _shape(shapes: Sequence[Shape], entries: Array, axes: Array, *given: Array) -> Shape:
    (lengths, places), shape = given, only_shape(shapes)
    require(axes.shape in ((), (2,)) and lengths.ndim == axes.ndim and places.ndim == 1)
    matrix = as_matrix(entries, axes, lengths, places)
    require(0 <= matrix.axes.start <= matrix.axes.stop <= len(shape) and (lengths >= 0).all())
    height = prod(shape[k] for k in matrix.axes)
    if entries.ndim == 2:
        require(entries.shape == (height, matrix.width))
    else:
        require(entries.shape == places.shape and (np.diff(places, prepend=-1) > 0).all())
        require(0 <= places.min(initial=0) <= places.max(initial=0) < 2**62)
        require(int(places.max(initial=-1)) < height * matrix.width < 2**62)
    return matrix.result_shape(shape)


def _by_columns(places: Array, width: int) -> tuple[Array, Array, Array, Array]:
    """The order of the entries by column, their rows, the columns with any, and their starts."""
    rows, columns = np.divmod(places, width or 1)
    order = np.argsort(columns, kind="stable")
    starts = np.flatnonzero(np.diff(columns[order], prepend=-1))
    return order, rows[order], columns[order[starts]], starts


def _times_sparse(lines: Array, entries: Array, places: Array, width: int) -> Array:
    make = partial(_by_columns, places, width)
    order, rows, columns, starts = contents_of(places).derived(("by columns", width), make)
    result = np.zeros((len(lines), width), np.result_type(lines, entries))
    at_once, entries = max(_TERMS_AT_ONCE // (len(rows) + 1), 1), entries[order]
    for k in range(0, len(lines) if len(rows) else 0, at_once):
        terms = lines[k : k + at_once].take(rows, axis=1) * entries
        result[k : k + at_once, columns] = np.add.reduceat(terms, starts, axis=1)
    return result


def _times(x: Array, entries: Array, given: Sequence[Array]) -> Array:
    axes, lengths, _, places = matrix = as_matrix(entries, *given)
    others = x.shape[: axes.start] + x.shape[axes.stop :]
    lines = np.moveaxis(x, axes, range(len(others), x.ndim))
    lines = lines.reshape(prod(others), prod(x.shape[k] for k in axes))
    lines = (
        lines @ entries if places is None else _times_sparse(lines, entries, places, matrix.width)
    )
    lines = lines.reshape(others + lengths)
    return np.asarray(
        np.moveaxis(lines, range(len(others), lines.ndim), matrix.result_axes), order="C"
    )


def _gain(xs: Sequence[Interval], *constants: Array) -> Array:
    """The rounding of each diagonal meets another element of the line.

    If the matrix is sparse, those may be the few largest.
    """
    x, matrix = xs[0].extreme, as_matrix(*constants)
    axes, height = tuple(matrix.axes), prod(x.shape[k] for k in matrix.axes)
    if matrix.places is None:
        size = np.sqrt((abs(x) ** 2).sum(axes) / (height or 1))
    else:
        size = abs(x).max(axes, initial=0)
    return np.expand_dims(np.copysign(size, x.real.sum(axes)), tuple(matrix.result_axes))


MATRIX = Primitive(
    "matrix",
    "niii",
    _shape,
    plain=lambda xs, entries, *given: _times(xs[0], entries, given),
    interval=lambda xs, entries, *given: xs[0].linear(partial(_times, given=given), entries),
    tangent=lambda xs, errors, entries, *given: _times(errors[0], entries, given),
    gain=_gain,
    lower=lambda ev, xs, *given: contracted(ev, xs[0], as_matrix(*given[:4]), *given[4:]),
    choices=lambda ev, xs, *given: matrix_choices(ev, xs[0], as_matrix(*given)),
    methods=MATRIX_METHODS,
)

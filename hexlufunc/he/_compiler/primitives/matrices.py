"""Products with a plain matrix.

The constants are its entries; an axis, or the start and the stop of several; the length or the
lengths that take their place; and the entries' places. A dense matrix has two axes of entries, and
no places. The other forms are as in `Matrix`.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from math import prod

import numpy as np

from hexlufunc.he._base.types import Array, Shape
from hexlufunc.he._compiler.intervals import Interval
from hexlufunc.he._compiler.primitives.record import (
    Primitive,
    only_shape,
    require,
)
from hexlufunc.he._packing.matrix import Matrix
from hexlufunc.he._packing.products import MATRIX_METHODS, contracted, matrix_choices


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


def _check_windows(matrix: Matrix, old: Sequence[int], places: Array) -> None:
    """No two taps link the same two pixels, and none feeds a pixel twice."""
    channels, taps, new = matrix.entries.shape
    require(old and matrix.lengths and matrix.entries.size and matrix.width)
    require((channels, new, prod(old[1:]), taps) == (old[0], matrix.lengths[0], *places.shape))
    require(places.size and -1 <= places.min() <= int(places.max()) < prod(matrix.lengths[1:]))
    for lines in map(np.sort, (places, places.T)):
        require(((np.diff(lines) > 0) | (lines[:, 1:] < 0)).all())


def _shape(shapes: Sequence[Shape], entries: Array, axes: Array, *given: Array) -> Shape:
    (lengths, places), shape = given, only_shape(shapes)
    require(axes.shape in ((), (2,)) and lengths.ndim == axes.ndim)
    require(places.ndim == (2 if entries.ndim == 3 else 1))
    matrix = as_matrix(entries, axes, lengths, places)
    require(0 <= matrix.axes.start <= matrix.axes.stop <= len(shape) and (lengths >= 0).all())
    height = prod(shape[k] for k in matrix.axes)
    if entries.ndim == 2:
        require(entries.shape == (height, matrix.width))
    elif matrix.is_windowed:
        _check_windows(matrix, [shape[k] for k in matrix.axes], places)
    else:
        require(entries.shape == places.shape and (np.diff(places, prepend=-1) > 0).all())
        require(0 <= places.min(initial=0) <= places.max(initial=0) < 2**62)
        require(int(places.max(initial=-1)) < height * matrix.width < 2**62)
    return matrix.result_shape(shape)


def _times(x: Array, entries: Array, given: Sequence[Array]) -> Array:
    axes, lengths, *_ = matrix = as_matrix(entries, *given)
    others = x.shape[: axes.start] + x.shape[axes.stop :]
    lines = np.moveaxis(x, axes, range(len(others), x.ndim))
    lines = lines.reshape(prod(others), prod(x.shape[k] for k in axes))
    lines = matrix.after(lines).reshape(others + lengths)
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
    choices=lambda ev, xs, wanted, *given: matrix_choices(ev, xs[0], as_matrix(*given), wanted),
    methods=MATRIX_METHODS,
)

"""Convolution and pooling of images, plain or encrypted. The arguments mean what PyTorch's do."""

from __future__ import annotations

from operator import index
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from hexlufunc.he._base.types import Array, Shape
from hexlufunc.he._frontends.definitions.basics import (
    as_operand,
    check_entries,
    times_matrix,
    times_sparse,
)
from hexlufunc.he._frontends.operand import Operand, as_constant
from hexlufunc.he._packing.arithmetic import NEEDS_FLOATS
from hexlufunc.he._packing.matrix import Matrix, turned


def _pair(name: str, value: Any, least: int = 1) -> tuple[int, int]:
    """For the height and the width."""
    numbers = [index(x) for x in np.ravel(value)]
    if len(numbers) not in (1, 2) or min(numbers) < least:
        raise ValueError(f"{name}={value} must be one or two integers, of {least} or more.")
    return numbers[0], numbers[-1]


class _Windows(NamedTuple):
    """Each has an item for the height and one for the width. That of `padding` has both sides."""

    size: Shape
    stride: Shape
    dilation: Shape
    padding: list[tuple[int, int]]

    def of(self, images: Array, border: int) -> Array:
        """From (..., height, width) to (..., rows, columns, window's height, window's width)."""
        padded = np.pad(images, [(0, 0)] * (images.ndim - 2) + self.padding, constant_values=border)
        spans = [step * (size - 1) + 1 for size, step in zip(self.size, self.dilation, strict=True)]
        if (np.array(spans) > padded.shape[-2:]).any():
            raise ValueError(
                f"A window of {spans[0]} by {spans[1]} does not fit an image of "
                f"{padded.shape[-2]} by {padded.shape[-1]}, with its padding."
            )
        (a, b), (c, d) = self.stride, self.dilation
        return sliding_window_view(padded, tuple(spans), (-2, -1))[..., ::a, ::b, ::c, ::d]

    def places(self, shape: Shape) -> Array:
        """Those of the elements in each window, and -1 for the padding."""
        return self.of(np.arange(np.prod(shape)).reshape(shape), -1)


def _padding(padding: Any, size: Shape, stride: Shape, dilation: Shape) -> list[tuple[int, int]]:
    if not isinstance(padding, str):
        return [(x, x) for x in _pair("padding", padding, 0)]
    if padding not in ("valid", "same") or (padding == "same" and stride != (1, 1)):
        raise ValueError(f"padding={padding!r} must be numbers, 'valid', or with stride=1 'same'.")
    spans = [step * (x - 1) * (padding == "same") for x, step in zip(size, dilation, strict=True)]
    return [(x // 2, x - x // 2) for x in spans]


def conv2d(
    x: Any,
    weight: ArrayLike,
    bias: Any = None,
    stride: Any = 1,
    padding: Any = 0,
    dilation: Any = 1,
    groups: int = 1,
) -> Any:
    """A convolution of images `(..., channels, height, width)`, as in PyTorch. It takes one level.

    `weight` is plain, and `(new channels, channels // groups, height, width)`.

    >>> hx.he.conv2d(np.arange(9).reshape(1, 3, 3), np.ones((1, 1, 2, 2), int), bias=[100])
    array([[[108, 112],
            [120, 124]]])
    """
    if isinstance(weight, Operand):
        raise TypeError(
            "The weights must be plain. For encrypted ones use np.einsum on a sliding_window_view."
        )
    x, kernels, groups = as_operand(x), as_constant(weight), index(groups)
    fits = x.ndim >= 3 and kernels.ndim == 4 and kernels.size and groups > 0
    if not fits or x.shape[-3] != groups * kernels.shape[1] or len(kernels) % groups:
        raise ValueError(
            f"Images of shape {x.shape} and weights of shape {kernels.shape} do not fit "
            f"groups={groups}. They must be (..., channels, height, width) and (new channels, "
            "channels // groups, height, width), and the groups must divide both counts."
        )
    if bias is not None and (bias := as_operand(bias)).shape != kernels.shape[:1]:
        raise ValueError(f"The bias has shape {bias.shape}, and needs {kernels.shape[:1]}.")
    given = kernels.shape[2:], _pair("stride", stride), _pair("dilation", dilation)
    windows = _Windows(*given, _padding(padding, *given))
    grouped = kernels.reshape(groups, -1, *kernels.shape[1:])
    if isinstance(x, Operand):
        read = windows.places(x.shape[-2:])
        lengths, axes = (len(kernels), *read.shape[:2]), range(x.ndim - 3, x.ndim)
        check_entries(len(kernels) * kernels.shape[1] * read.size, "convolution")
        entries = np.zeros((groups, *kernels.shape[1:], *grouped.shape[:2]), kernels.dtype)
        entries[range(groups), ..., range(groups), :] = np.moveaxis(grouped, 1, -1)
        entries = entries.reshape(x.shape[-3], -1, len(kernels))
        places = turned(read.reshape(-1, entries.shape[1]), x.shape[-2] * x.shape[-1])
        y: Any = times_matrix(x, Matrix(axes, lengths, entries, places))
    else:
        parts = windows.of(x.reshape(*x.shape[:-3], groups, kernels.shape[1], *x.shape[-2:]), 0)
        y = np.einsum("...gchwij,gocij->...gohw", parts, grouped, optimize=True)
        y = y.reshape(*x.shape[:-3], len(kernels), *y.shape[-2:])
    return y if bias is None else y + bias[:, None, None]


def _pooling(x: Any, kernel_size: Any, stride: Any, padding: Any) -> _Windows:
    size = _pair("kernel_size", kernel_size)
    steps, sides = size if stride is None else _pair("stride", stride), _pair("padding", padding, 0)
    if x.ndim < 2 or any(2 * side > length for side, length in zip(sides, size, strict=True)):
        raise ValueError(
            f"This takes images (..., height, width), and a padding of at most half the window; "
            f"not the shape {x.shape} and padding={padding}."
        )
    return _Windows(size, steps, (1, 1), [(side, side) for side in sides])


def avg_pool2d(x: Any, kernel_size: Any, stride: Any = None, padding: Any = 0) -> Any:
    """The mean of each window of images `(..., height, width)`, as in PyTorch. It takes one level.

    The stride is the window's size, unless it is given. The padding counts as zeros.

    >>> hx.he.avg_pool2d(np.arange(8).reshape(1, 2, 4), 2)
    array([[[2.5, 4.5]]])
    """
    windows = _pooling(x := as_operand(x), kernel_size, stride, padding)
    if not isinstance(x, Operand):
        return windows.of(x, 0).mean(axis=(-2, -1))
    x._require_floats(f"A mean is a float, {NEEDS_FLOATS}")
    rows = windows.places(x.shape[-2:])
    columns = np.arange(np.prod(lengths := rows.shape[:2])).reshape(*lengths, 1, 1)
    return times_sparse(
        x, range(x.ndim - 2, x.ndim), lengths, rows, columns, 1 / np.prod(windows.size)
    )


def max_pool2d(x: Any, kernel_size: Any, stride: Any = None, padding: Any = 0) -> Any:
    """The largest value of each window, with the arguments of `avg_pool2d`.

    The padding counts for nothing. An encrypted `x` needs `compile`.

    >>> hx.he.max_pool2d(np.arange(8).reshape(1, 2, 4), 2)
    array([[[5, 7]]])
    """
    windows = _pooling(x := as_operand(x), kernel_size, stride, padding)
    counts = windows.places(x.shape[-2:]).shape
    for axis in (-1, -2):  # a value at the edge stands in for the padding
        starts = np.arange(counts[2 + axis]) * windows.stride[axis] - windows.padding[axis][0]
        places = (starts + np.arange(windows.size[axis])[:, None]).clip(0, x.shape[axis] - 1)
        x = np.take(x, places, axis).max(axis - 1)
    return x


for _function in conv2d, avg_pool2d, max_pool2d:
    _function.__module__ = "hexlufunc.he"  # pickles name the public path

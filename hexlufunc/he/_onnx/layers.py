"""The layers of neural networks: products, windows, normalisations and the softmax."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from hexlufunc.he._base.types import Array
from hexlufunc.he._frontends.functions import softmax
from hexlufunc.he._frontends.images import conv2d
from hexlufunc.he._onnx.values import Masked, Operator, Tensor, check_size, log_sum_exp, unmasked

_Padding = Literal["NOTSET", "VALID", "SAME_UPPER", "SAME_LOWER"]


def _gemm(
    a: Tensor,
    b: Tensor,
    c: Tensor = None,
    *,
    alpha: float = 1,
    beta: float = 1,
    transA: int = 0,
    transB: int = 0,
) -> Tensor:
    product = (a.swapaxes(-1, -2) if transA else a) @ (b.swapaxes(-1, -2) if transB else b)
    product = product if alpha == 1 else alpha * product
    return product if c is None else product + (c if beta == 1 else beta * c)


# ---- Windows ----


class _Window(NamedTuple):
    """Along one axis."""

    length: int
    size: int
    stride: int
    dilation: int
    before: int
    after: int

    def places(self, ceil_mode: int) -> Array:
        """For each window those that it reads. None starts in the padding at the end."""
        room = self.before + self.length + self.after - self.dilation * (self.size - 1) - 1
        starts = np.arange(0, room + (self.stride if ceil_mode else 1), self.stride) - self.before
        starts = starts[starts < self.length] if ceil_mode else starts
        return np.asarray(starts[:, None] + self.dilation * np.arange(self.size))


def _windows(
    x: Tensor,
    sizes: Sequence[int],
    strides: Sequence[int],
    dilations: Sequence[int],
    pads: Sequence[int],
    auto_pad: str,
) -> list[_Window]:
    ones, found = [1] * len(sizes), []
    sides = np.reshape(pads or [0, 0] * len(sizes), (2, -1)).T.tolist()
    columns = zip(x.shape[2:], sizes, strides or ones, dilations or ones, sides, strict=True)
    for length, size, stride, dilation, own in columns:
        total = max((length - 1) // stride * stride + dilation * (size - 1) + 1 - length, 0)
        halves = [total // 2, total - total // 2]
        given = {"NOTSET": own, "VALID": [0, 0], "SAME_UPPER": halves, "SAME_LOWER": halves[::-1]}
        found.append(_Window(length, size, stride, dilation, *given[auto_pad]))
    check_size([*x.shape[:2], *((y.before + y.length + y.after) * y.size for y in found)])
    return found


def _convolution(
    x: Tensor,
    weight: Tensor,
    bias: Tensor = None,
    *,
    kernel_shape: Sequence[int] = (),
    strides: Sequence[int] = (),
    dilations: Sequence[int] = (),
    pads: Sequence[int] = (),
    auto_pad: _Padding = "NOTSET",
    group: int = 1,
) -> Tensor:
    windows = _windows(x, weight.shape[2:], strides, dilations, pads, auto_pad)
    if is_line := len(windows) == 1:
        x, weight, windows = (
            x[:, :, None],
            weight[:, :, None],
            [_Window(1, 1, 1, 1, 0, 0), *windows],
        )
    even = [min(y.before, y.after) for y in windows]
    more = [(y.before - k, y.after - k) for y, k in zip(windows, even, strict=True)]
    x = np.pad(x, [(0, 0), (0, 0), *more]) if np.any(more) else x
    steps, spacings = ([y.stride for y in windows], [y.dilation for y in windows])
    result = conv2d(x, weight, bias, steps, even, spacings, group)
    return result[:, :, 0] if is_line else result


def _average(x: Tensor, axis: int, window: _Window, places: Array, counts_padding: int) -> Tensor:
    """What a window overhangs does not count, as in PyTorch. ONNX counts it for a dilated one."""
    is_read = (places >= 0) & (places < window.length)
    is_padded = (places < window.length + window.after) | (window.dilation > 1)
    counts = (is_padded if counts_padding else is_read).sum(axis=1)
    matrix = np.zeros((window.length, len(places)))
    matrix[places[is_read], np.nonzero(is_read)[0]] = 1
    return np.moveaxis(np.moveaxis(x, axis, -1) @ (matrix / counts.clip(1)), -1, axis)


def _largest(x: Tensor, axis: int, window: _Window, places: Array, counts_padding: int) -> Tensor:
    """A value of the same window stands in for the padding."""
    is_read = (places >= 0) & (places < window.length)
    first = np.take_along_axis(places, is_read.argmax(axis=1)[:, None], axis=1)
    return np.take(x, np.where(is_read, places, first).T, axis).max(axis)


def _pooled(
    rule: Operator,
    x: Tensor,
    *,
    kernel_shape: Sequence[int],
    strides: Sequence[int] = (),
    dilations: Sequence[int] = (),
    pads: Sequence[int] = (),
    auto_pad: _Padding = "NOTSET",
    ceil_mode: int = 0,
    count_include_pad: int = 0,
    storage_order: int = 0,
) -> Tensor:
    """One axis after another."""
    for axis, window in enumerate(_windows(x, kernel_shape, strides, dilations, pads, auto_pad), 2):
        places = window.places(ceil_mode if auto_pad == "NOTSET" else 0)
        x = rule(x, axis, window, places, count_include_pad)
    return x


# ---- Normalisations ----


def _by_channel(x: Tensor, values: Tensor) -> Tensor:
    return values.reshape(-1, *[1] * (x.ndim - 2))


def _batch_norm(
    x: Tensor,
    scale: Tensor,
    bias: Tensor,
    mean: Tensor,
    variance: Tensor,
    *,
    epsilon: float = 1e-5,
    momentum: float = 0.9,
    spatial: Literal[1] = 1,
    training_mode: Literal[0] = 0,
) -> Tensor:
    factor = scale / np.sqrt(variance + epsilon)
    return x * _by_channel(x, factor) + _by_channel(x, bias - factor * mean)


def _standardised(x: Tensor, start: int, epsilon: float) -> tuple[Tensor, Tensor, Tensor]:
    """Along the axes from this one on; with the mean, and the inverse deviation."""
    axes = tuple(range(start % x.ndim, x.ndim))
    centred = x - (mean := x.mean(axes, keepdims=True))
    inverse = ((centred * centred).mean(axes, keepdims=True) + epsilon) ** -0.5
    return centred * inverse, mean, inverse


def _layer_norm(
    x: Tensor,
    scale: Tensor,
    bias: Tensor = None,
    *,
    axis: int = -1,
    epsilon: float = 1e-5,
    stash_type: int = 1,
) -> tuple[Tensor, ...]:
    y, mean, inverse = _standardised(x, axis, epsilon)
    return y * scale if bias is None else y * scale + bias, mean, inverse


def _rms_norm(
    x: Tensor, scale: Tensor, *, axis: int = -1, epsilon: float = 1e-5, stash_type: int = 1
) -> Tensor:
    axes = tuple(range(axis % x.ndim, x.ndim))
    return x * ((x * x).mean(axes, keepdims=True) + epsilon) ** -0.5 * scale


def _group_norm(
    x: Tensor,
    scale: Tensor,
    bias: Tensor,
    *,
    num_groups: int = 0,
    epsilon: float = 1e-5,
    stash_type: int = 1,
) -> Tensor:
    """With no groups each channel is one. Old versions have a scale for each group."""
    y = _standardised(x.reshape(len(x), num_groups, -1) if num_groups else x, 2, epsilon)[0]
    scale, bias = (_by_channel(x, np.repeat(z, x.shape[1] // len(z))) for z in (scale, bias))
    return y.reshape(x.shape) * scale + bias


def _softmax(x: Tensor, *, axis: int = -1) -> Tensor:
    if isinstance(x, Masked) and np.broadcast_to(x.is_kept, x.scores.shape).any(axis).all():
        return softmax(x.scores, axis, x.is_kept)
    return softmax(unmasked(x), axis)


def _log_softmax(x: Tensor, *, axis: int = -1) -> Tensor:
    return x - log_sum_exp(x, axis, keepdims=True)


def _along_last_axes(rule: Operator, x: Tensor, *, axis: int = 1) -> Tensor:
    """Before opset 13, a softmax takes all the axes from `axis` on."""
    ndim = (x.scores if isinstance(x, Masked) else x).ndim
    return rule(x, axis=tuple(range(axis % ndim, ndim)))


OPERATORS: dict[str, Operator] = {
    "MatMul": lambda a, b: a @ b,
    "Gemm": _gemm,
    "Einsum": lambda *xs, equation: np.einsum(equation.replace(" ", ""), *xs),
    "Conv": _convolution,
    "AveragePool": partial(_pooled, _average),
    "MaxPool": partial(_pooled, _largest),
    "GlobalAveragePool": lambda x: x.mean(tuple(range(2, x.ndim)), keepdims=True),
    "GlobalMaxPool": lambda x: x.max(tuple(range(2, x.ndim)), keepdims=True),
    "BatchNormalization": _batch_norm,
    "LayerNormalization": _layer_norm,
    "RMSNormalization": _rms_norm,
    "GroupNormalization": _group_norm,
    "InstanceNormalization": _group_norm,
    "Softmax": _softmax,
    "LogSoftmax": _log_softmax,
}
BEFORE_OPSET_13: dict[str, Operator] = {
    name: partial(_along_last_axes, OPERATORS[name]) for name in ("Softmax", "LogSoftmax")
}

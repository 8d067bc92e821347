"""All of numpy that an encrypted array serves."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from inspect import signature
from operator import getitem
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hexlufunc.he._frontends.definitions import (
    arithmetic,
    contractions,
    matrices,
    moves,
    signals,
    statistics,
    sums,
)
from hexlufunc.he._frontends.operand import Operand, in_order, order_of

_MOVES: list[Callable[..., Any]] = [
    *(getitem, np.roll, np.transpose, np.reshape, np.ravel, np.squeeze, np.expand_dims),
    *(np.swapaxes, np.moveaxis, np.flip, np.diagonal, np.copy, np.ndarray.flatten),
    *(np.tile, np.repeat, np.take, np.take_along_axis, np.delete, np.matrix_transpose),
    *(np.fliplr, np.flipud, np.rot90, np.fft.fftshift, np.fft.ifftshift, sliding_window_view),
    *(np.split, np.array_split, np.hsplit, np.vsplit, np.dsplit),
    *(np.linalg.diagonal, np.linalg.matrix_transpose),
    *([np.unstack] if hasattr(np, "unstack") else []),  # from numpy 2.1
]
_JOINS: list[Callable[..., Any]] = [
    *(np.stack, np.concatenate, np.hstack, np.vstack, np.dstack, np.column_stack)
]
_ELEMENTWISE: dict[Any, Callable[..., Operand]] = {
    np.add: arithmetic.add,
    np.subtract: arithmetic.subtract,
    np.multiply: arithmetic.multiply,
    np.divide: arithmetic.divide,
    np.negative: arithmetic.negative,
    np.positive: arithmetic.positive,
    np.square: arithmetic.square,
    np.power: arithmetic.power,
    np.polyval: arithmetic.polyval,
    np.conjugate: arithmetic.conjugate,
    np.real: arithmetic.real,
    np.imag: arithmetic.imag,
    np.astype: arithmetic.converted,
    arithmetic.series_value: arithmetic.series_value,
}
_REDUCTIONS: dict[Any, Callable[..., Operand]] = {
    np.sum: sums.total,
    np.mean: sums.mean,
    np.var: sums.variance,
    np.prod: statistics.product,
}

# From what is called on plain arrays to its definition.
DEFINITIONS: dict[Any, Callable[..., Any]] = {
    **_ELEMENTWISE,
    **_REDUCTIONS,
    np.zeros_like: arithmetic.zeros_like,
    np.ones_like: arithmetic.ones_like,
    np.full_like: arithmetic.full_like,
    # Products
    np.matmul: matrices.matmul,
    np.dot: matrices.dot,
    np.einsum: contractions.einsum,
    np.tensordot: contractions.tensordot,
    np.inner: contractions.inner,
    np.outer: contractions.outer,
    np.vdot: contractions.vdot,
    np.vecdot: contractions.vecdot,
    np.kron: contractions.kron,
    np.trace: contractions.trace,
    np.linalg.matmul: matrices.matmul,
    np.linalg.matrix_power: matrices.matrix_power,
    np.linalg.multi_dot: contractions.multi_dot,
    np.linalg.outer: contractions.outer,
    np.linalg.tensordot: contractions.tensordot,
    np.linalg.trace: partial(contractions.trace, axis1=-2, axis2=-1),
    np.linalg.vecdot: contractions.vecdot,
    # Statistics
    np.average: sums.average,
    np.cov: statistics.cov,
    np.cumsum: statistics.cumsum,
    np.diff: statistics.diff,
    # Signals
    np.convolve: signals.convolve,
    np.correlate: signals.correlate,
    np.fft.fft: signals.fft,
    np.fft.ifft: signals.ifft,
    np.fft.rfft: signals.rfft,
    np.fft.irfft: signals.irfft,
    np.fft.fft2: partial(signals.along_axes, signals.fft, (-2, -1)),
    np.fft.ifft2: partial(signals.along_axes, signals.ifft, (-2, -1)),
    np.fft.fftn: partial(signals.along_axes, signals.fft, None),
    np.fft.ifftn: partial(signals.along_axes, signals.ifft, None),
    # Moves
    np.append: moves.append,
    np.broadcast_to: moves.broadcast_to,
    np.diag: moves.diag,
    np.pad: moves.pad,
    np.where: moves.where,
    **{x: partial(moves.triangle, x) for x in (np.triu, np.tril)},
    **{x: partial(moves.each_moved, x) for x in (np.atleast_1d, np.atleast_2d, np.atleast_3d)},
    **{function: partial(moves.moved, function) for function in _MOVES},
    **{function: partial(moves.joined, function) for function in _JOINS},
}
# The methods of ufuncs, other than a call.
UFUNC_METHODS: dict[tuple[np.ufunc, str], Callable[..., Any]] = {
    (np.add, "reduce"): partial(np.sum, axis=0),
    (np.multiply, "reduce"): partial(np.prod, axis=0),
    (np.add, "accumulate"): partial(np.cumsum, axis=0),
    **{
        (ufunc, "outer"): partial(contractions.each_pair, _ELEMENTWISE[ufunc])
        for ufunc in (np.add, np.subtract, np.multiply)
    },
}


def _in_miniature(x: Any) -> Any:
    """Zeros with its order in memory, and at most two along each axis."""
    order = x._order if isinstance(x, Operand) else order_of(x)
    return in_order(np.zeros([min(length, 2) for length in x.shape]), order)


def _keep_order(function: Any, args: Any, kwargs: Any, result: Operand) -> None:
    """As numpy does, for an element-wise function or a sum."""
    small = [_in_miniature(x) for x in args if isinstance(x, (Operand, np.ndarray)) and x.ndim > 1]
    if function in _ELEMENTWISE:
        result._order = order_of(small[0] + small[-1])
    elif function in _REDUCTIONS:
        options = {name: kwargs[name] for name in ("axis", "keepdims") if name in kwargs}
        result._order = order_of(np.asarray(np.sum(small[0], *args[1:2], **options)))


def call(function: Any, args: Any, kwargs: Any) -> Any:
    definition = DEFINITIONS[function]
    try:
        result = definition(*args, **kwargs)
    except TypeError:
        try:
            signature(definition).bind(*args, **kwargs)
        except TypeError as error:
            raise TypeError(
                f"np.{function.__name__} on an encrypted array: {error}. Pass the options by "
                "name, and leave out those that it lacks."
            ) from None
        raise
    for x in args if function in _ELEMENTWISE or function in _REDUCTIONS else ():
        if x._order if isinstance(x, Operand) else type(x) is np.ndarray and order_of(x):
            _keep_order(function, args, kwargs, result)
            break
    return result

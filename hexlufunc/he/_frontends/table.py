"""All of numpy that an encrypted array serves."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from inspect import signature
from operator import getitem
from typing import Any

import numpy as np
from numpy import fft  # now, as a lazy import could hang a forked child
from numpy.lib.stride_tricks import sliding_window_view

from hexlufunc.he._base.nesting import leaves, map_nested
from hexlufunc.he._frontends.definitions import (
    arithmetic,
    comparisons,
    contractions,
    functions,
    matrices,
    moves,
    norms,
    orders,
    signals,
    statistics,
    sums,
)
from hexlufunc.he._frontends.operand import NeedsRanges, Operand, in_order, order_of
from hexlufunc.he._frontends.refusals import needs_a_program, refusal

_MOVES: list[Callable[..., Any]] = [
    *(getitem, np.roll, np.transpose, np.reshape, np.ravel, np.squeeze, np.expand_dims),
    *(np.swapaxes, np.moveaxis, np.flip, np.diagonal, np.copy, np.ndarray.flatten),
    *(np.tile, np.repeat, np.take, np.take_along_axis, np.delete, np.resize, np.matrix_transpose),
    *(np.fliplr, np.flipud, np.rot90, fft.fftshift, fft.ifftshift, sliding_window_view),
    *(np.split, np.array_split, np.hsplit, np.vsplit, np.dsplit),
    *(np.linalg.diagonal, np.linalg.matrix_transpose),
    *([np.unstack] if hasattr(np, "unstack") else []),  # from numpy 2.1
]
_JOINS: list[Callable[..., Any]] = [
    *(np.stack, np.concatenate, np.hstack, np.vstack, np.dstack, np.column_stack)
]
_TO_BOOLEANS: dict[Any, Callable[..., Operand]] = {
    np.greater: comparisons.greater,
    np.greater_equal: comparisons.greater_equal,
    np.less: comparisons.less,
    np.less_equal: comparisons.less_equal,
    np.equal: comparisons.equal,
    np.not_equal: comparisons.not_equal,
    np.logical_and: comparisons.logical_and,
    np.logical_or: comparisons.logical_or,
    np.logical_xor: comparisons.logical_xor,
    np.logical_not: comparisons.logical_not,
}
# What these functions are on booleans. The bitwise ones take nothing else.
_ON_BOOLEANS: dict[Any, Any] = {
    **dict.fromkeys([np.bitwise_and, np.multiply, np.minimum], np.logical_and),
    **dict.fromkeys([np.bitwise_or, np.add, np.maximum], np.logical_or),
    np.bitwise_xor: np.logical_xor,
    np.invert: np.logical_not,
    **dict.fromkeys([np.max, np.amax], np.any),
    **dict.fromkeys([np.min, np.amin], np.all),
}
_SUMS_OF_PRODUCTS = (
    *(np.matmul, np.dot, np.einsum, np.tensordot, np.inner, np.vdot, np.vecdot, np.convolve),
    *(np.correlate, np.diff, np.linalg.matmul, np.linalg.multi_dot, np.linalg.matrix_power),
    *(np.linalg.tensordot, np.linalg.vecdot),
)
_KEEPING_ORDER = (
    *(np.cumsum, np.diff, np.pad, np.triu, np.tril, np.where, np.sort, np.vecdot, np.zeros_like),
    *(np.ones_like, np.full_like, fft.fft, fft.ifft, fft.rfft, fft.irfft, fft.fft2),
    *(fft.ifft2, fft.fftn, fft.ifftn),
)
_JUMPS = (np.floor, np.ceil, np.rint, np.trunc, np.spacing, np.floor_divide, np.remainder, np.fmod)
_ELEMENTWISE: dict[Any, Callable[..., Operand]] = {
    np.add: arithmetic.add,
    np.subtract: arithmetic.subtract,
    np.multiply: arithmetic.multiply,
    np.divide: functions.divide,
    np.negative: arithmetic.negative,
    np.positive: arithmetic.positive,
    np.square: arithmetic.square,
    np.power: functions.power,
    np.float_power: lambda x, k: functions.power(x * 1.0, k),
    np.reciprocal: functions.reciprocal,
    np.hypot: functions.hypot,
    np.logaddexp: functions.logaddexp,
    np.sinc: partial(functions.of_floats, np.sinc),
    np.absolute: comparisons.absolute,
    np.fabs: lambda x: comparisons.absolute(x)._as_floats(),
    np.sign: comparisons.sign,
    np.heaviside: comparisons.heaviside,
    **dict.fromkeys([np.maximum, np.fmax], comparisons.maximum),
    **dict.fromkeys([np.minimum, np.fmin], comparisons.minimum),
    np.clip: comparisons.clip,
    **_TO_BOOLEANS,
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
    np.std: norms.deviation,
    **dict.fromkeys([np.max, np.amax], partial(orders.extreme, True)),
    **dict.fromkeys([np.min, np.amin], partial(orders.extreme, False)),
    np.ptp: orders.peak_to_peak,
    np.any: orders.some,
    np.all: orders.every,
    np.count_nonzero: orders.count_nonzero,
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
    np.linalg.solve: contractions.solve,
    **{getattr(np, x): getattr(contractions, x) for x in ("matvec", "vecmat") if hasattr(np, x)},
    np.kron: contractions.kron,
    np.trace: contractions.trace,
    np.linalg.matmul: matrices.matmul,
    np.linalg.matrix_power: matrices.matrix_power,
    np.linalg.multi_dot: contractions.multi_dot,
    np.linalg.outer: contractions.outer_of_rows,
    np.linalg.tensordot: contractions.tensordot,
    np.linalg.trace: partial(contractions.trace, axis1=-2, axis2=-1),
    np.linalg.vecdot: contractions.vecdot,
    # Statistics
    np.average: sums.average,
    np.cov: statistics.cov,
    np.cumsum: statistics.cumsum,
    np.trapezoid: statistics.trapezoid,
    np.diff: statistics.diff,
    np.corrcoef: norms.corrcoef,
    np.linalg.norm: norms.norm,
    np.histogram: orders.histogram,
    np.argmax: partial(orders.place_of_extreme, True),
    np.argmin: partial(orders.place_of_extreme, False),
    np.sort: orders.sort,
    np.median: orders.median,
    # Signals
    np.interp: functions.interp,
    np.convolve: signals.convolve,
    np.correlate: signals.correlate,
    fft.fft: signals.fft,
    fft.ifft: signals.ifft,
    fft.rfft: signals.rfft,
    fft.irfft: signals.irfft,
    fft.fft2: partial(signals.along_two_axes, signals.fft),
    fft.ifft2: partial(signals.along_two_axes, signals.ifft),
    fft.fftn: partial(signals.along_axes, signals.fft),
    fft.ifftn: partial(signals.along_axes, signals.ifft),
    # Moves
    np.append: moves.append,
    np.broadcast_to: moves.broadcast_to,
    np.diag: moves.diag,
    np.pad: moves.pad,
    np.where: comparisons.where,
    **{x: partial(moves.triangle, x) for x in (np.triu, np.tril)},
    **{x: partial(moves.each_moved, x) for x in (np.atleast_1d, np.atleast_2d, np.atleast_3d)},
    **{function: partial(moves.moved, function) for function in _MOVES},
    **{function: partial(moves.joined, function) for function in _JOINS},
}
# The methods of ufuncs, other than a call.
UFUNC_METHODS: dict[tuple[np.ufunc, str], Callable[..., Any]] = {
    (np.add, "reduce"): partial(np.sum, axis=0),
    (np.multiply, "reduce"): partial(np.prod, axis=0),
    (np.maximum, "reduce"): partial(np.max, axis=0),
    (np.minimum, "reduce"): partial(np.min, axis=0),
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


def _as_zeros(x: Any) -> Any:
    """With its shape, dtype and order in memory."""
    return (
        in_order(np.zeros(x.shape, getattr(x, "dtype", None)), x._order)
        if isinstance(x, Operand)
        else x
    )


def _on_zeros(function: Any, args: Any, kwargs: Any) -> Any:
    with np.errstate(all="ignore"):
        return function(*map_nested(_as_zeros, args), **map_nested(_as_zeros, kwargs))


def _keep_order(function: Any, args: Any, kwargs: Any, result: Operand) -> None:
    """As numpy does."""
    if not isinstance(result, Operand):
        return
    small = [_in_miniature(x) for x in args if isinstance(x, (Operand, np.ndarray)) and x.ndim > 1]
    if function is np.einsum:
        given = (_in_miniature(x) if isinstance(x, (Operand, np.ndarray)) else x for x in args)
        with suppress(ValueError):  # an operand may be a list, of its full length
            result._order = order_of(np.asarray(np.einsum(*given, **kwargs)))
    elif function in _KEEPING_ORDER:
        result._order = order_of(np.asarray(_on_zeros(function, args, kwargs)))
    elif function in _ELEMENTWISE or (isinstance(function, np.ufunc) and not function.signature):
        result._order = order_of(small[0] + small[-1])
    elif function in _REDUCTIONS:
        options = {name: kwargs[name] for name in ("axis", "keepdims") if name in kwargs}
        result._order = order_of(np.asarray(np.sum(small[0], *args[1:2], **options)))


def _definition(function: Any, args: Any) -> Callable[..., Any]:
    if function in DEFINITIONS:
        return DEFINITIONS[function]
    if (
        isinstance(function, np.ufunc)
        and function not in _JUMPS
        and functions.is_of_one_value(function, args)
    ):
        return partial(functions.of_one_value, function)
    raise refusal(function)


def _with_booleans(function: Any, args: Any, kwargs: Any) -> Any:
    """numpy tells, on zeros, whether it would give booleans, or refuse them."""
    if function in _ON_BOOLEANS and all(
        map(comparisons.is_boolean, args[: getattr(function, "nin", 1)])
    ):
        function = _ON_BOOLEANS[function]
    result = _defined(function, args, kwargs)
    if function is arithmetic.series_value:
        return result
    for ours, x in zip(leaves(result), leaves(_on_zeros(function, args, kwargs)), strict=True):
        if isinstance(ours, Operand) and x.dtype == bool:
            if function in _SUMS_OF_PRODUCTS:
                raise TypeError("On booleans this gives booleans. For counts, write x.astype(int).")
            ours._note_boolean()
    return result


def call(function: Any, args: Any, kwargs: Any) -> Any:
    for x in args:
        for part in x if type(x) in (list, tuple) else (x,):
            if isinstance(part, Operand) and part._is_boolean:
                return _with_booleans(function, args, kwargs)
    return _defined(function, args, kwargs)


def _defined(function: Any, args: Any, kwargs: Any) -> Any:
    definition = _definition(function, args)
    try:
        if function in _TO_BOOLEANS:
            next(x for x in args if isinstance(x, Operand))._require_ranges()
        result = definition(*args, **kwargs)
    except NeedsRanges:
        raise needs_a_program(function) from None
    except TypeError:
        try:
            signature(definition).bind(*args, **kwargs)
        except TypeError as error:
            raise TypeError(
                f"np.{function.__name__} on an encrypted array: {error}. Pass the options by "
                "name, and leave out those that it lacks."
            ) from None
        raise
    if function in _TO_BOOLEANS or function in (np.any, np.all):
        result._note_boolean()
    for x in args:
        has_order = x._order if isinstance(x, Operand) else type(x) is np.ndarray and order_of(x)
        if has_order or function is np.einsum:
            _keep_order(function, args, kwargs, result)
            break
    return result

"""All of numpy that an encrypted array serves."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from inspect import signature
from operator import getitem
from typing import Any

import numpy as np

from hexlufunc.he._frontends.definitions import arithmetic, linear, moves
from hexlufunc.he._frontends.operand import Operand, in_order, order_of

_MOVES: list[Callable[..., Any]] = [
    *(getitem, np.roll, np.transpose, np.reshape, np.ravel, np.squeeze, np.expand_dims),
    *(np.swapaxes, np.moveaxis, np.flip, np.diagonal, np.copy, np.ndarray.flatten),
]
_JOINS: list[Callable[..., Any]] = [np.stack, np.concatenate, np.hstack, np.vstack]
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
    arithmetic.series_value: arithmetic.series_value,
}
_REDUCTIONS: dict[Any, Callable[..., Operand]] = {
    np.sum: linear.total,
    np.mean: linear.mean,
    np.var: linear.variance,
}

# From what is called on plain arrays to its definition.
DEFINITIONS: dict[Any, Callable[..., Operand]] = {
    **_ELEMENTWISE,
    **_REDUCTIONS,
    np.matmul: linear.matmul,
    np.dot: linear.dot,
    **{function: partial(moves.moved, function) for function in _MOVES},
    **{function: partial(moves.joined, function) for function in _JOINS},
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
        options = {name: value for name, value in kwargs.items() if name != "ddof"}
        result._order = order_of(np.asarray(np.sum(small[0], *args[1:], **options)))


def call(function: Any, args: Any, kwargs: Any) -> Any:
    definition = DEFINITIONS[function]
    try:
        result = definition(*args, **kwargs)
    except TypeError:
        try:
            signature(definition).bind(*args, **kwargs)
        except TypeError as error:
            raise TypeError(
                f"np.{function.__name__} on an encrypted array: {error}. Pass all but the axis by "
                "name."
            ) from None
        raise
    for x in args:
        if x._order if isinstance(x, Operand) else type(x) is np.ndarray and order_of(x):
            _keep_order(function, args, kwargs, result)
            break
    return result

"""Convolution on any library's arrays."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import hexlufunc as hx
from hexlufunc._convolve import Mode
from hexlufunc.array_api._dispatch import call, given
from hexlufunc.array_api._operator import Operator
from hexlufunc.array_api._tracing import traceable


@traceable
def convolve(
    a: Any, b: Any, q: Any, mode: Mode = "full", *, axis: int | None = None, dim: Hashable = None
) -> Any:
    """``hexlufunc.convolve`` on any library's arrays, along the last axis unless told otherwise.

    For xarray, ``dim`` names the axis. Its length changes, so the result has no coordinate for it.

    >>> hx.array_api.convolve([1, 2, 3], [4, 5, 6], 17).tolist()
    [4, 13, 11, 10, 1]
    """
    function = partial(hx.convolve, mode=mode)
    operator = Operator("convolve", function, (1, 1, 0), 1, values=2, modulus=2)
    return call(operator, [a, b, q], given(axis=axis, dim=dim), lambda dims: (dims, dims))

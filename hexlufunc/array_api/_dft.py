"""The transform in natural order, on any library's arrays."""

from collections.abc import Callable, Hashable
from typing import Any

import hexlufunc as hx
from hexlufunc.array_api._dispatch import call, given
from hexlufunc.array_api._operator import Operator
from hexlufunc.array_api._tracing import traceable


def _transform(
    function: Callable[..., Any], a: Any, q: Any, root: Any, options: dict[str, Any]
) -> Any:
    operands = [a, q] if root is None else [a, q, root]
    operator = Operator(function.__name__, function, (1, 0, 0)[: len(operands)], 1, modulus=1)
    return call(operator, operands, options)


@traceable
def dft(a: Any, q: Any, root: Any = None, *, axis: int | None = None, dim: Hashable = None) -> Any:
    """``hexlufunc.dft`` on any library's arrays, along the last axis unless told otherwise.

    For xarray, ``dim`` names the axis.

    >>> hx.array_api.dft([1, 2, 3, 4], 17).tolist()
    [10, 6, 15, 7]
    """
    return _transform(hx.dft, a, q, root, given(axis=axis, dim=dim))


@traceable
def idft(A: Any, q: Any, root: Any = None, *, axis: int | None = None, dim: Hashable = None) -> Any:
    """``hexlufunc.idft`` on any library's arrays, along the last axis unless told otherwise.

    For xarray, ``dim`` names the axis.

    >>> hx.array_api.idft([10, 6, 15, 7], 17).tolist()
    [1, 2, 3, 4]
    """
    return _transform(hx.idft, A, q, root, given(axis=axis, dim=dim))

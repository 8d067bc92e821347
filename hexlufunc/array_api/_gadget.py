"""Gadget decomposition on any library's arrays."""

from collections.abc import Hashable
from functools import partial
from operator import index
from typing import Any, SupportsIndex

import numpy as np

import hexlufunc as hx
from hexlufunc._arrays import Array
from hexlufunc.array_api._dispatch import call
from hexlufunc.array_api._kinds import Kind, kind_of
from hexlufunc.array_api._operator import Operator
from hexlufunc.array_api._tracing import traceable


def _digits_last(a: Array, **parameters: SupportsIndex) -> Array:
    return np.moveaxis(hx.gadget_decompose(a, **parameters), 0, -1)


@traceable
def gadget_decompose(
    a: Any,
    q: SupportsIndex,
    base_bits: SupportsIndex,
    levels: SupportsIndex,
    *,
    dim: Hashable = "digit",
) -> Any:
    """``hexlufunc.gadget_decompose`` on any library's array: int64 digits on a new first axis.

    For xarray, ``dim`` is the name of that axis.

    >>> hx.array_api.gadget_decompose([27, 255], 256, 4, 2).tolist()
    [[2, 0], [-5, -1]]
    """
    kind = kind_of(a)
    if kind is Kind.LABELLED:
        digits = gadget_decompose(a.data, q, base_bits, levels)
        sizes = {dim: index(levels)}
        wider = a.expand_dims(sizes) if hasattr(a, "coords") else a.set_dims({**sizes, **a.sizes})
        return wider.copy(data=digits)
    lazy = kind is Kind.LAZY  # there an operator's own axes come last
    function = partial(
        _digits_last if lazy else hx.gadget_decompose, q=q, base_bits=base_bits, levels=levels
    )
    return call(
        Operator("gadget_decompose", function, (0,), 1), [a], {"axes": [(), 0]} if lazy else {}
    )

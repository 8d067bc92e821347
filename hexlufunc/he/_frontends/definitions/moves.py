"""What moves elements and computes nothing. numpy does it to their indices instead."""

from __future__ import annotations

from collections.abc import Callable
from itertools import accumulate
from typing import Any

import numpy as np

from hexlufunc.he._compiler import primitives
from hexlufunc.he._frontends.operand import Operand, apply, as_constant, order_of


def moved(function: Callable[..., Any], x: Any, /, *args: Any, **kwargs: Any) -> Operand:
    given = [*args, *kwargs.values()]
    given += [part for one in given if isinstance(one, tuple) for part in one]
    if not isinstance(x, Operand) or any(isinstance(one, Operand) for one in given):
        raise TypeError("An index cannot be encrypted. Multiply by an encrypted mask, and sum.")
    indices = np.asarray(function(before := x._indices(), *args, **kwargs))
    result = apply(primitives.SELECT, [x], indices)
    result._order = order_of(indices)
    if np.may_share_memory(indices, before):
        result._note_view(x, indices)
    return result


def joined(function: Callable[..., Any], arrays: Any, /, *args: Any, **kwargs: Any) -> Operand:
    if isinstance(arrays, Operand):  # a sequence of its rows
        return moved(function, arrays, *args, **kwargs)
    encrypted = [x for x in arrays if isinstance(x, Operand)]

    def part(x: Any) -> Operand:
        if isinstance(x, Operand):
            return x
        made = apply(primitives.CONSTANT, encrypted, values := as_constant(x))
        made._order = order_of(values)
        return made

    parts = [part(x) for x in arrays]
    starts = accumulate((x.size for x in parts), initial=0)
    indices = function(
        [x._indices() + k for x, k in zip(parts, starts, strict=False)], *args, **kwargs
    )
    result = apply(primitives.SELECT, parts, indices)
    result._order = order_of(indices)
    return result

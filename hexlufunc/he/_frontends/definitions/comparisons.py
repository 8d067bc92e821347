"""Comparisons, logic, and the choice between two values. Only `compile` takes most of them.

Booleans are the integers 0 and 1. `table.py` marks those that numpy would give as booleans.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from hexlufunc.he._compiler.approximation.ideal import RAMP, STEP, WITHIN
from hexlufunc.he._frontends.definitions import moves
from hexlufunc.he._frontends.definitions.arithmetic import (
    add,
    multiply,
    negative,
    positive,
    real,
    square,
    squared_size,
    subtract,
)
from hexlufunc.he._frontends.definitions.basics import as_operand
from hexlufunc.he._frontends.definitions.functions import applied, of_one_value, require_real
from hexlufunc.he._frontends.operand import Operand, apply
from hexlufunc.he._schemes.values import as_array


def is_boolean(x: Any) -> bool:
    return x._is_boolean if isinstance(x, Operand) else bool(as_array(x).dtype == bool)


def greater(a: Any, b: Any) -> Operand:
    if isinstance(a, Operand) and isinstance(b, Operand):
        return applied(STEP, subtract(a, b))
    x, bound, sign = (a, as_array(b), 1) if isinstance(a, Operand) else (b, as_array(a), -1)
    if bound.dtype.kind == "f" and (is_endless := np.isinf(bound)).any():
        finite = np.where(is_endless, 0, bound)
        flags = multiply(greater(*(x, finite)[::sign]), ~is_endless)
        return add(flags, is_endless & (sign * bound < 0))
    if bound.dtype.kind == "f" and x._kind == "i" and (np.abs(bound) < 2**62).all():
        bound = (sign * np.floor(sign * bound)).astype(
            np.int64
        )  # whole differences are told exactly
    return applied(STEP, subtract(*(x, bound)[::sign]))


def less(a: Any, b: Any) -> Operand:
    return greater(b, a)


def greater_equal(a: Any, b: Any) -> Operand:
    return subtract(1, greater(b, a))


def less_equal(a: Any, b: Any) -> Operand:
    return subtract(1, greater(a, b))


def not_equal(a: Any, b: Any) -> Operand:
    if is_boolean(a) and is_boolean(b):
        return square(subtract(a, b))
    return add(greater(a, b), greater(b, a))


def equal(a: Any, b: Any) -> Operand:
    return subtract(1, not_equal(a, b))


def sign(x: Operand) -> Operand:
    signs = subtract(greater(x, 0), greater(0, x))
    return signs._as_floats() if x._kind == "f" else signs


def heaviside(x: Any, at_zero: Any) -> Operand:
    if not isinstance(x, Operand):
        return where(np.equal(x, 0), at_zero, np.greater(x, 0) * 1.0)
    return add(greater(x, 0), multiply(equal(x, 0), at_zero))._as_floats()


# ---- Logic ----


def truth(x: Any) -> Any:
    """1 where it is not zero."""
    if not isinstance(x, Operand):
        return as_array(x) != 0
    return x if x._is_boolean else not_equal(x, 0)


def logical_not(x: Operand) -> Operand:
    return subtract(1, truth(x))


def logical_and(a: Any, b: Any) -> Operand:
    return multiply(truth(a), truth(b))


def logical_or(a: Any, b: Any) -> Operand:
    a, b = (1 - x for x in map(as_operand, (truth(a), truth(b))))
    return subtract(1, multiply(a, b))


def logical_xor(a: Any, b: Any) -> Operand:
    return square(subtract(truth(a), truth(b)))


def _between(value: Operand, a: Any, b: Any) -> Operand:
    """Intervals cannot see that the value is one of the two."""
    is_known = isinstance(a, Operand) and isinstance(b, Operand) and value._kind != "c"
    return apply(WITHIN, [value, a, b]) if is_known else value


def where(condition: Any, x: Any = None, y: Any = None) -> Operand:
    if x is None or y is None:
        raise TypeError(
            "np.where(condition) would show its values by its length. Pass x and y too."
        )
    if not isinstance(condition, Operand):
        return moves.where(condition, x, y)
    condition._require_ranges()
    x, y = as_operand(x), as_operand(y)
    difference = subtract(x, y) if isinstance(x, Operand) or isinstance(y, Operand) else x - y
    return _between(add(multiply(truth(condition), difference), y), x, y)


# ---- The larger of two ----


def _ramp(x: Operand, slope: int) -> Operand:
    require_real(x)
    return apply(RAMP, [x], np.array(slope))


def absolute(x: Operand) -> Operand:
    if x._kind == "c":
        x._require_ranges()
        return of_one_value(np.sqrt, squared_size(x))
    return positive(x) if x._is_boolean else _ramp(real(x), -1)


def in_order(a: Any, b: Any) -> tuple[Operand, Operand]:
    """The smaller and the larger, which share their approximation. The first is encrypted."""
    excess = _ramp(subtract(a, b), 0)
    return _between(subtract(a, excess), a, b), _between(add(excess, b), a, b)


def maximum(a: Any, b: Any) -> Operand:
    a, b = (a, b) if isinstance(a, Operand) else (b, a)
    return multiply(a, np.ones(np.shape(b))) if _is_boundless(b, -np.inf) else in_order(a, b)[1]


def minimum(a: Any, b: Any) -> Operand:
    """With a plain operand, this form has a tight interval."""
    a, b = (a, b) if isinstance(a, Operand) else (b, a)
    if _is_boundless(b, np.inf):
        return multiply(a, np.ones(np.shape(b)))
    return (
        in_order(a, b)[0] if isinstance(b, Operand) else add(negative(_ramp(subtract(b, a), 0)), b)
    )


def clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    """Between plain bounds both ramps are taken side by side, in half the levels."""
    a, low, high = as_operand(a), min if a_min is None else a_min, max if a_max is None else a_max
    if low is None or high is None or _is_boundless(low, -np.inf) or _is_boundless(high, np.inf):
        a = positive(a) if low is None else maximum(a, low)
        return a if high is None else minimum(a, high)
    if isinstance(low, Operand) or isinstance(high, Operand):
        return minimum(np.maximum(a, low), high)
    low = np.minimum(low, high)
    value = add(subtract(_ramp(subtract(a, low), 0), _ramp(subtract(a, high), 0)), low)
    return _between(value, *(add(multiply(a, 0), end) for end in (low, high)))


def _is_boundless(bound: Any, end: float) -> bool:
    return not isinstance(bound, Operand) and bool(np.all(np.equal(bound, end)))

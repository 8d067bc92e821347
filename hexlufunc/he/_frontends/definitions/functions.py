"""Element-wise functions that are no polynomials. Only `compile` takes them."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from hexlufunc.he._base.types import Array
from hexlufunc.he._circuits.polynomials import is_whole
from hexlufunc.he._compiler.approximation.ideal import function_step
from hexlufunc.he._compiler.primitives import Primitive
from hexlufunc.he._frontends.definitions import arithmetic
from hexlufunc.he._frontends.definitions.arithmetic import add, multiply, subtract
from hexlufunc.he._frontends.definitions.basics import as_operand
from hexlufunc.he._frontends.operand import Operand, apply, as_constant


def require_real(x: Operand) -> None:
    """And that it is being compiled."""
    x._require_ranges()
    if x._kind == "c":
        raise TypeError("This takes real values. Write it with .real, .imag and abs().")


def applied(step: Primitive, x: Operand) -> Operand:
    require_real(x)
    return apply(step, [x])


def of_floats(f: Callable[[Array], Array], x: Operand) -> Operand:
    name = "".join(filter(str.isprintable, getattr(f, "__name__", "")))
    return applied(function_step(name if name.isidentifier() else "function", f), x)


@lru_cache(maxsize=256)
def _ufunc_step(ufunc: np.ufunc, inputs: tuple[float | None, ...]) -> Primitive:
    """The same for the same numbers, so that a repeated step is seen. None stands for the array."""
    name = "division" if ufunc is np.divide else ufunc.__name__
    return function_step(name, lambda x: ufunc(*(x if y is None else y for y in inputs)))


def is_of_one_value(ufunc: np.ufunc, inputs: tuple[Any, ...]) -> bool:
    """Whether it takes floats, and all its inputs are real numbers but for one encrypted array."""
    plain = [x for x in inputs if not isinstance(x, Operand)]
    takes_floats = f"{'d' * ufunc.nin}->d" in ufunc.types and not ufunc.signature
    is_lone = len(plain) == len(inputs) - 1 and not any(map(np.ndim, plain))
    return takes_floats and is_lone and not any(map(np.iscomplexobj, plain))


def of_one_value(ufunc: np.ufunc, *inputs: Any) -> Operand:
    (x,) = (y for y in inputs if isinstance(y, Operand))
    numbers = tuple(None if y is x else as_constant(y).item() for y in inputs)
    return applied(_ufunc_step(ufunc, numbers), x)


def divide(a: Any, b: Any) -> Operand:
    if not isinstance(b, Operand):
        return arithmetic.divide(a, b)
    if b._kind == "c":
        b._require_ranges()
        return divide(multiply(a, arithmetic.conjugate(b)), arithmetic.squared_size(b))
    return multiply(a, of_one_value(np.divide, 1.0, b))


def reciprocal(x: Operand) -> Operand:
    x._require_ranges()
    if x._kind == "i":
        raise TypeError("np.reciprocal of integers rounds to zero. Write 1 / x.")
    return divide(1, x)


def power(x: Any, exponent: Any) -> Operand:
    x, k = as_operand(x), as_operand(exponent)
    if isinstance(k, Operand):
        k._require_ranges()
        if k._kind == "i" and (x._kind if isinstance(x, Operand) else x.dtype.kind) == "i":
            raise TypeError(
                "An encrypted exponent gives floats. Make the base one, as in 2.0 ** x."
            )
        if not isinstance(x, Operand) and not (x.dtype.kind != "c" and (x > 0).all()):
            raise ValueError("With an encrypted exponent the base must be above zero.")
        logarithm = of_one_value(np.log, x) if isinstance(x, Operand) else np.log(x)
        return of_one_value(np.exp, multiply(k, logarithm))
    if k.ndim or k.dtype.kind not in "if":
        raise TypeError("The exponent must be one real number. Stack the powers with np.stack().")
    if k >= 0 and is_whole(k.item()):
        return arithmetic.power(x, k)
    if k.dtype.kind == x._kind == "i":
        x._require_ranges()
        raise ValueError("Integers have no negative integer powers. Write x ** -1.0, or 1 / x.")
    return of_one_value(np.power, x, k)


def hypot(a: Any, b: Any) -> Operand:
    a, b = (x * x for x in map(as_operand, (a, b)))
    return of_one_value(np.sqrt, add(a, b))


def logaddexp(a: Any, b: Any) -> Operand:
    return add(b, of_one_value(np.logaddexp, 0.0, subtract(a, b)))


def interp(
    x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None
) -> Operand:
    if not isinstance(x, Operand):
        raise TypeError("The points and the values of np.interp must be plain.")
    points, values = np.array(xp), np.array(fp)

    def interpolation(y: Array) -> Array:
        return np.asarray(np.interp(y, points, values, left, right, period))

    return of_floats(interpolation, x)

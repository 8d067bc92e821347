"""The operators and methods of an array, each in terms of a numpy function from the table."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from math import prod
from operator import getitem
from typing import Any, NoReturn

import numpy as np

from hexlufunc.he._base.types import Shape
from hexlufunc.he._frontends.table import OPERATIONS, refusal
from hexlufunc.he._schemes.values import as_array

_MEASURES = (np.shape, np.ndim, np.size)
_NO_VALUES = (
    "An encrypted array does not show its values. ctx.decrypt(x) gives them to the holder of the "
    "secret key."
)


def _as_operand(function: Any, item: Any) -> Any:
    """A sparse matrix or a table becomes an array, so that a stand-in computes the same."""
    if isinstance(item, (ArrayMethods, int, float)) or type(item) is np.ndarray:
        return item
    is_sparse = hasattr(item, "tocoo")  # as those of scipy are
    is_matrix = isinstance(item, np.matrix) or (
        is_sparse and type(item).__name__.endswith("matrix")
    )
    if is_matrix and function is np.multiply:
        raise TypeError(
            f"For a {type(item).__name__}, * is the matrix product. Use @ for that, or make it an "
            "array to multiply element by element."
        )
    if is_sparse:
        return item.toarray()
    return as_array(item) if hasattr(item, "__array__") and not np.isscalar(item) else item


def _operator(function: np.ufunc, reflected: bool = False) -> Callable[..., Any]:
    def method(self: ArrayMethods, *others: Any) -> Any:
        if function not in OPERATIONS:
            raise refusal(function)
        others = tuple([_as_operand(function, other) for other in others])
        return self._apply(function, (*others, self) if reflected else (self, *others), {})

    return method


def _method(function: Callable[..., Any]) -> Callable[..., Any]:
    def method(self: ArrayMethods, *args: Any, **kwargs: Any) -> Any:
        return function(self, *args, **kwargs)

    method.__doc__, method.__name__ = f"As `np.{function.__name__}`.", function.__name__
    return method


class ArrayMethods:
    """What an encrypted array shares with its stand-in. `x += y` makes a new array."""

    __slots__ = ()
    __pandas_priority__ = 5000  # above a table's, so that one on the left leaves + and * to this

    @property
    def shape(self) -> Shape:
        """As in numpy."""
        raise NotImplementedError

    def _apply(self, function: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        """Call a function of the table."""
        raise NotImplementedError

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **kwargs: Any) -> Any:
        if (ufunc, method) == (np.add, "reduce"):
            return np.sum(*inputs, **{"axis": 0, **kwargs})
        if ufunc not in OPERATIONS or method != "__call__":
            raise refusal(ufunc, "" if method == "__call__" else f".{method}")
        if kwargs:
            raise refusal(ufunc, f" with {next(iter(kwargs))}=")
        return self._apply(ufunc, tuple([_as_operand(ufunc, x) for x in inputs]), {})

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function in _MEASURES:
            return function(np.broadcast_to(0, self.shape), *args[1:], **kwargs)
        if function not in OPERATIONS:
            raise refusal(function)
        kwargs = dict(kwargs)
        for name in ("out", "dtype", "where", "initial", "mean"):
            if kwargs.pop(name, None) is not None:
                raise refusal(function, f" with {name}=")
        if not args:  # the array came by its name
            args = (kwargs.pop(next(x for x in ("a", "m", "arrays", "tup", "p") if x in kwargs)),)
        if function is np.dot:
            args = tuple(_as_operand(function, x) for x in args)
        return self._apply(function, args, kwargs)

    # ---- Its size ----

    @property
    def ndim(self) -> int:
        """As in numpy."""
        return len(self.shape)

    @property
    def size(self) -> int:
        """As in numpy."""
        return prod(self.shape)

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("An array of no axes has no length.")
        return self.shape[0]

    def __iter__(self) -> Iterator[Any]:
        return (self[i] for i in range(len(self)))

    # ---- Computing ----

    __add__, __radd__ = _operator(np.add), _operator(np.add, True)
    __sub__, __rsub__ = _operator(np.subtract), _operator(np.subtract, True)
    __mul__, __rmul__ = _operator(np.multiply), _operator(np.multiply, True)
    __truediv__, __rtruediv__ = _operator(np.divide), _operator(np.divide, True)
    __pow__, __rpow__ = _operator(np.power), _operator(np.power, True)
    __matmul__, __rmatmul__ = _operator(np.matmul), _operator(np.matmul, True)
    __neg__, __pos__ = _operator(np.negative), _operator(np.positive)
    sum, mean, var, dot = _method(np.sum), _method(np.mean), _method(np.var), _method(np.dot)
    ravel, squeeze, swapaxes = _method(np.ravel), _method(np.squeeze), _method(np.swapaxes)
    flatten, copy = _method(np.ravel), _method(np.copy)

    def __getitem__(self, key: Any) -> Any:
        return self._apply(getitem, (self, key), {})

    def reshape(self, *shape: Any, order: Any = "C") -> Any:
        """As in numpy."""
        return self._apply(
            np.reshape, (self, shape[0] if len(shape) == 1 else shape), {"order": order}
        )

    def transpose(self, *axes: Any) -> Any:
        """As in numpy."""
        return self._apply(np.transpose, (self, axes[0] if len(axes) == 1 else axes or None), {})

    @property
    def T(self) -> Any:
        """As in numpy."""
        return self.transpose()

    # ---- What cannot be computed ----

    __lt__, __le__ = _operator(np.less), _operator(np.less_equal)
    __gt__, __ge__ = _operator(np.greater), _operator(np.greater_equal)
    __eq__, __ne__ = _operator(np.equal), _operator(np.not_equal)
    __floordiv__, __mod__ = _operator(np.floor_divide), _operator(np.remainder)
    __rfloordiv__, __rmod__ = __floordiv__, __mod__
    __abs__ = _operator(np.absolute)
    max, min, std, clip = _method(np.max), _method(np.min), _method(np.std), _method(np.clip)
    argmax, argmin = _method(np.argmax), _method(np.argmin)

    def __hash__(self) -> int:
        return id(self)

    def __array__(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError(
            f"{_NO_VALUES} To join arrays use np.stack(), and for a polynomial p(x) use "
            "hx.he.polyval(p, x). With a masked array, a table or a sparse matrix on the left, "
            "call the function: np.dot(a, x), np.add(a, x) and so on."
        )

    def __bool__(self) -> NoReturn:
        raise TypeError(f"{_NO_VALUES} In place of a branch, mix both results by hx.he.sign().")

    def __float__(self) -> NoReturn:
        raise TypeError(_NO_VALUES)

    __int__ = __complex__ = __float__

    def __setitem__(self, key: Any, value: Any) -> NoReturn:
        raise TypeError(
            "An encrypted array cannot be changed in place. Make a new one with np.concatenate(), "
            "or as x * mask + y * (1 - mask)."
        )

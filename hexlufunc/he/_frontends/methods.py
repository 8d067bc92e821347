"""The operators and methods of an array, each in terms of a numpy function from the table."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from inspect import currentframe, signature
from operator import getitem
from typing import Any, NoReturn

import numpy as np

from hexlufunc.he._frontends.definitions.matrices import is_sparse
from hexlufunc.he._frontends.operand import Operand
from hexlufunc.he._frontends.refusals import IN_GENERAL, refusal
from hexlufunc.he._frontends.table import DEFINITIONS, UFUNC_METHODS, call
from hexlufunc.he._schemes.values import as_array

_MEASURES = (np.shape, np.ndim, np.size)
_SPARSE_PRODUCTS = ("_matmul_dispatch", "_mul_dispatch")  # in scipy.sparse, new and old
_FIRST_NAMES = ("a", "A", "m", "p", "v", "x", "val", "arr", "ary", "array", "arrays", "tup")
_NO_VALUES = (
    "An encrypted array does not show its values. ctx.decrypt(x) gives them to the holder of the "
    "secret key."
)


def _as_operand(function: Any, item: Any) -> Any:
    """A table becomes an array. So does a sparse matrix, but in a matrix product."""
    if isinstance(item, (ArrayMethods, int, float)) or type(item) is np.ndarray:
        return item
    is_matrix = isinstance(item, np.matrix) or (
        is_sparse(item) and type(item).__name__.endswith("matrix")
    )
    if is_matrix and function is np.multiply:
        raise TypeError(
            f"For a {type(item).__name__}, * is the matrix product. Use @ for that, or make it an "
            "array to multiply element by element."
        )
    if is_sparse(item):
        return item if function in (np.matmul, np.dot) else item.toarray()
    return as_array(item) if hasattr(item, "__array__") and not np.isscalar(item) else item


def _operator(function: np.ufunc, reflected: bool = False) -> Callable[..., Any]:
    def method(self: ArrayMethods, *others: Any) -> Any:
        if others and getattr(type(others[0]), "__array_ufunc__", True) is None:
            return NotImplemented  # it asks to be left the operator
        others = tuple([_as_operand(function, other) for other in others])
        return call(function, (*others, self) if reflected else (self, *others), {})

    return method


def _method(function: Callable[..., Any]) -> Callable[..., Any]:
    def method(self: ArrayMethods, *args: Any, **kwargs: Any) -> Any:
        return function(self, *args, **kwargs)

    method.__doc__, method.__name__ = f"As `np.{function.__name__}`.", function.__name__
    return method


class ArrayMethods(Operand):
    """What an encrypted array shares with its stand-in. `x += y` makes a new array."""

    __slots__ = ()
    __pandas_priority__ = 5000  # above a table's, so that one on the left leaves + and * to this

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **kwargs: Any) -> Any:
        if (ufunc, method) in UFUNC_METHODS and "out" not in kwargs:
            return UFUNC_METHODS[ufunc, method](*inputs, **kwargs)
        if method != "__call__":
            raise refusal(ufunc, f".{method}")
        for name in kwargs:
            if ufunc is not np.vecdot or name not in ("axis", "keepdims"):
                raise refusal(ufunc, f" with {name}=")
        return call(ufunc, tuple([_as_operand(ufunc, x) for x in inputs]), kwargs)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function in _MEASURES:
            return function(np.broadcast_to(0, self.shape), *args[1:], **kwargs)
        if function not in DEFINITIONS:
            raise refusal(function)
        kwargs = dict(kwargs)
        for name in kwargs.keys() & {"out", "dtype", "where", "initial", "mean"}:
            is_served = name in signature(DEFINITIONS[function]).parameters
            if not is_served and kwargs.pop(name) is not None:
                raise refusal(function, f" with {name}=")
        if not args:  # the array came by its name
            args = (kwargs.pop(next(x for x in _FIRST_NAMES if x in kwargs)),)
        if function is np.dot:
            args = tuple(_as_operand(function, x) for x in args)
        return call(function, args, kwargs)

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

    prod, cumsum, trace = _method(np.prod), _method(np.cumsum), _method(np.trace)
    take, repeat, diagonal = _method(np.take), _method(np.repeat), _method(np.diagonal)
    real, imag = property(_method(np.real)), property(_method(np.imag))
    mT = property(_method(np.matrix_transpose))

    def conjugate(self) -> Any:
        """As in numpy."""
        return np.conjugate(self) if self._kind == "c" else self

    conj = conjugate

    def astype(self, dtype: Any, *, copy: bool = True) -> Any:
        """As in numpy, to `int64`, floats or complex values. It cannot narrow their kind."""
        return (
            self != 0
            if np.dtype(dtype) == bool
            else call(np.astype, (self, np.dtype(dtype)), {"copy": copy})
        )

    def flatten(self, *args: Any, **kwargs: Any) -> Any:
        """As in numpy."""
        return call(np.ndarray.flatten, (self, *args), kwargs)

    def copy(self, *args: Any, **kwargs: Any) -> Any:
        """As in numpy."""
        return call(np.copy, (self, *args), kwargs if args else {"order": "C"} | kwargs)

    def __getitem__(self, key: Any) -> Any:
        if any(isinstance(x, str) for x in (key if isinstance(key, list) else [key])):
            raise IndexError(
                "An encrypted array has no names for its columns. Take one by its place, as in "
                "x[:, 0]."
            )
        return call(getitem, (self, key), {})

    def reshape(self, *shape: Any, order: Any = "C") -> Any:
        """As in numpy."""
        return call(np.reshape, (self, shape[0] if len(shape) == 1 else shape), {"order": order})

    def transpose(self, *axes: Any) -> Any:
        """As in numpy."""
        return call(np.transpose, (self, axes[0] if len(axes) == 1 else axes or None), {})

    @property
    def T(self) -> Any:
        """As in numpy."""
        return self.transpose()

    # ---- What only a program computes ----

    __lt__, __le__ = _operator(np.less), _operator(np.less_equal)
    __gt__, __ge__ = _operator(np.greater), _operator(np.greater_equal)
    __eq__, __ne__ = _operator(np.equal), _operator(np.not_equal)
    __and__, __or__ = _operator(np.bitwise_and), _operator(np.bitwise_or)
    __xor__, __invert__ = _operator(np.bitwise_xor), _operator(np.invert)
    __rand__, __ror__, __rxor__ = __and__, __or__, __xor__
    __abs__ = _operator(np.absolute)
    max, min, std, clip = _method(np.max), _method(np.min), _method(np.std), _method(np.clip)
    argmax, argmin = _method(np.argmax), _method(np.argmin)
    any, all = _method(np.any), _method(np.all)

    # ---- What cannot be computed ----

    __floordiv__, __mod__ = _operator(np.floor_divide), _operator(np.remainder)
    __lshift__, __rshift__ = _operator(np.left_shift), _operator(np.right_shift)
    __rfloordiv__, __rmod__ = __floordiv__, __mod__

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(f"An encrypted array has no attribute {name!r}.")
        raise AttributeError(f"An encrypted array has no .{name}. {IN_GENERAL}")

    def __hash__(self) -> int:
        return id(self)

    def __array__(self, *args: Any, **kwargs: Any) -> Any:
        caller: Any = currentframe()
        if caller.f_back.f_code.co_name in _SPARSE_PRODUCTS:
            return np.empty((), object)  # which makes scipy leave @ to this array
        raise TypeError(
            f"{_NO_VALUES} To join arrays use np.stack() or np.concatenate(), in place of scipy's "
            "functions np.convolve(), np.fft or hx.he.softmax(), and for a polynomial p(x) "
            "hx.he.polyval(p, x). With a masked array or a table on the left, or a sparse "
            "matrix left of *, call the function: np.dot(a, x), np.add(a, x) and so on."
        )

    def __bool__(self) -> NoReturn:
        raise TypeError(
            f"{_NO_VALUES} In place of a branch, use np.where() in a compiled function."
        )

    def __float__(self) -> NoReturn:
        raise TypeError(_NO_VALUES)

    __int__ = __complex__ = __float__

    def __setitem__(self, key: Any, value: Any) -> NoReturn:
        raise TypeError(
            "An encrypted array cannot be changed in place. Make a new one with np.concatenate(), "
            "or as x * mask + y * (1 - mask)."
        )

"""The operators that work element by element."""

from __future__ import annotations

import math
from functools import partial, reduce
from typing import Literal

import numpy as np

from hexlufunc.he._base.types import Array
from hexlufunc.he._frontends.functions import apply
from hexlufunc.he._onnx.values import (
    Masked,
    Operator,
    Tensor,
    is_masking,
    is_plain,
    masked,
    unmasked,
)

# The numbers of TensorProto's types.
_Type = Literal[1, 2, 3, 4, 5, 6, 7, 9, 10, 11, 12, 13]
_FLOATS, _BOOLEAN = (1, 10, 11), 9
_erf = np.vectorize(math.erf, otypes=[float])


def _of_two(ufunc: np.ufunc, a: Tensor, b: Tensor) -> Tensor:
    """A lone value goes as a number, so that it can join a chain of functions."""
    ndim = max(a.ndim, b.ndim)
    a, b = (x.reshape(()) if is_plain(x) and x.size == 1 else x for x in (a, b))
    result = ufunc(a, b)
    return result if result.ndim == ndim else result[(None,) * (ndim - result.ndim)]


def _add(a: Tensor, b: Tensor) -> Tensor:
    def whole() -> Tensor:
        return _of_two(np.add, unmasked(a), unmasked(b))

    for scores, mask in (a, b), (b, a):
        is_masked = is_masking(mask) or (isinstance(scores, Masked) and is_plain(mask))
        if is_masked and not is_plain(scores):
            return masked(scores, mask, whole)
    return whole()


def _where(condition: Tensor, x: Tensor, y: Tensor) -> Tensor:
    for scores, other, is_kept in (x, y, condition), (y, x, np.logical_not(condition)):
        is_mask = is_plain(condition) and is_masking(other) and other.max() == other.min()
        if is_mask and not is_plain(scores):
            return masked(scores, np.where(is_kept, 0, other), partial(np.where, condition, x, y))
    if is_plain(condition) and not (condition.any() or x.ndim) and y.shape == condition.shape:
        return y  # as after IsNaN; it would take a level
    return np.where(condition, x, y)


def _divide(a: Tensor, b: Tensor) -> Tensor:
    if a.dtype.kind == "f":
        return _of_two(np.divide, a, b)
    return (a - np.fmod(a, b)) // b  # towards zero


def _modulo(a: Tensor, b: Tensor, *, fmod: int = 0) -> Tensor:
    return np.fmod(a, b) if fmod else np.remainder(a, b)


def _power(a: Tensor, b: Tensor) -> Tensor:
    result = _of_two(np.power, a, b)
    return result if result.dtype.kind == a.dtype.kind else _converted(result, a.dtype.kind)


def _converted(x: Tensor, kind: str) -> Tensor:
    if kind == x.dtype.kind:
        return x
    if kind in "iu" and x.dtype.kind == "f" and not is_plain(x):
        raise TypeError(
            "Encrypted floats cannot be rounded to integers. Export the model with that input as "
            "integers, or pass outputs= with a name of a value before this step."
        )
    return x.astype({"f": float, "b": bool}.get(kind, int))


def _cast(x: Tensor, *, to: _Type, saturate: int = 1, round_mode: str = "up") -> Tensor:
    return _converted(x, "f" if to in _FLOATS else "b" if to == _BOOLEAN else "i")


def _cast_like(x: Tensor, like: Tensor, *, saturate: int = 1, round_mode: str = "up") -> Tensor:
    return _converted(x, like.dtype.kind)


def _clip(x: Tensor, min: Tensor = None, max: Tensor = None) -> Tensor:
    """Old exports give the largest float for no limit."""
    ends = (
        None if y is None or (is_plain(y) and np.all(np.abs(y) > 1e38)) else y for y in (min, max)
    )
    low, high = ends
    return x if low is None and high is None else np.clip(x, low, high)


def _leaky(x: Tensor, alpha: Tensor = 0.01) -> Tensor:
    """`alpha` is the slope below zero."""
    return x + (alpha - 1) * np.minimum(x, 0)


def sigmoid(x: Array) -> Array:
    return np.asarray(np.exp(-np.logaddexp(0, -x)))


def _gelu(x: Tensor, *, approximate: Literal["none", "tanh"] = "none") -> Tensor:
    def gelu(y: Array) -> Array:
        if approximate == "tanh":
            return np.asarray(y * (1 + np.tanh(math.sqrt(2 / math.pi) * (y + 0.044715 * y**3))) / 2)
        return np.asarray(y * (1 + _erf(y / math.sqrt(2))) / 2)

    return apply(gelu, x)


def _elu(x: Tensor, *, alpha: float = 1.0) -> Tensor:
    def elu(y: Array) -> Array:
        return np.asarray(np.maximum(y, 0) + alpha * np.expm1(np.minimum(y, 0)))

    return apply(elu, x)


def _selu(
    x: Tensor, *, alpha: float = 1.6732632423543772, gamma: float = 1.0507009873554805
) -> Tensor:
    return gamma * _elu(x, alpha=alpha)


def _hard_sigmoid(x: Tensor, *, alpha: float = 0.2, beta: float = 0.5) -> Tensor:
    return np.clip(alpha * x + beta, 0, 1)


def _swish(x: Tensor, *, alpha: float = 1.0) -> Tensor:
    return x * apply(sigmoid, alpha * x)


def _dropout(
    x: Tensor, ratio: Tensor = None, training_mode: Tensor = None, *, seed: int = 0
) -> Tensor:
    if training_mode is not None and training_mode and (ratio is None or ratio):
        raise ValueError("It is in training mode. Export the model after model.eval().")
    return x


_OF_ONE = {
    **{x: getattr(np, x.lower()) for x in ("Abs", "Exp", "Log", "Sqrt", "Sin", "Cos", "Tan")},
    **{x: getattr(np, x.lower()) for x in ("Sinh", "Cosh", "Tanh", "Sign", "Floor", "Ceil")},
    "Neg": np.negative,
    "Not": np.logical_not,
    "Atan": np.arctan,
}
_OF_TWO = {
    "Sub": np.subtract,
    "Mul": np.multiply,
    "Equal": np.equal,
    "Greater": np.greater,
    "GreaterOrEqual": np.greater_equal,
    "Less": np.less,
    "LessOrEqual": np.less_equal,
    "And": np.logical_and,
    "Or": np.logical_or,
    "Xor": np.logical_xor,
}


def _of_one(ufunc: np.ufunc, x: Tensor) -> Tensor:
    return ufunc(x)


OPERATORS: dict[str, Operator] = {
    **{name: partial(_of_one, ufunc) for name, ufunc in _OF_ONE.items()},
    **{name: partial(_of_two, ufunc) for name, ufunc in _OF_TWO.items()},
    "Add": _add,
    "Div": _divide,
    "Mod": _modulo,
    "Pow": _power,
    "Reciprocal": lambda x: 1 / x,
    "Sum": lambda *xs: reduce(np.add, xs),
    "Mean": lambda *xs: reduce(np.add, xs) / len(xs),
    "Max": lambda *xs: reduce(np.maximum, xs),
    "Min": lambda *xs: reduce(np.minimum, xs),
    "Where": _where,
    "IsNaN": lambda x: np.isnan(x) if is_plain(x) else np.zeros(x.shape, bool),
    "Cast": _cast,
    "CastLike": _cast_like,
    "Identity": lambda x: x,
    "Dropout": _dropout,
    # Activations
    "Clip": _clip,
    "Relu": lambda x: np.maximum(x, 0),
    "LeakyRelu": _leaky,
    "PRelu": _leaky,
    "Elu": _elu,
    "Selu": _selu,
    "Gelu": _gelu,
    "Erf": lambda x: apply(_erf, x),
    "Sigmoid": lambda x: apply(sigmoid, x),
    "HardSigmoid": _hard_sigmoid,
    "HardSwish": lambda x: x * _hard_sigmoid(x, alpha=1 / 6),
    "Swish": _swish,
    "Softplus": lambda x: np.logaddexp(0, x),
    "Mish": lambda x: x * np.tanh(np.logaddexp(0, x)),
}

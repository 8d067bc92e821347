"""What numpy's functions are defined on: an encrypted array, or its stand-in in a trace."""

from __future__ import annotations

from collections.abc import Sequence
from math import isfinite, prod
from operator import index
from typing import TypeAlias

import numpy as np

from hexlufunc.he._base.types import Array, Shape
from hexlufunc.he._compiler.primitives import Primitive
from hexlufunc.he._rlwe.objects import Stored
from hexlufunc.he._schemes.values import as_array

# The axes from the slowest to the quickest in memory. None is C order.
Order: TypeAlias = tuple[int, ...] | None


class NeedsRanges(TypeError):
    """The step is no polynomial, and only `compile` knows the range to approximate it on."""


class Operand:
    """`_order` is the one that numpy's array would have, which only `ravel("K")` and its like show.

    A definition sets it on a new result.
    """

    __slots__ = ("_kind", "_order")
    _kind: str  # of its dtype: "i", "f" or "c"
    _order: Order

    @property
    def shape(self) -> Shape:
        """As in numpy."""
        raise NotImplementedError

    @property
    def ndim(self) -> int:
        """As in numpy."""
        return len(self.shape)

    @property
    def size(self) -> int:
        """As in numpy."""
        return prod(self.shape)

    @property
    def _centers_variance(self) -> bool:
        raise NotImplementedError

    def _apply(
        self, primitive: Primitive, operands: Sequence[Operand], *constants: Array
    ) -> Operand:
        """A new operand. This one is the first of the `operands`."""
        raise NotImplementedError

    def _indices(self) -> Array:
        """Those of its elements in C order, which lie in memory in its own order."""
        return in_order(np.arange(self.size).reshape(self.shape), self._order)

    @property
    def _is_boolean(self) -> bool:
        """Whether numpy's array would be. Its kind is then "i", and its values are 0 and 1."""
        return False

    def _require_ranges(self) -> None:
        """Raise unless it is being compiled, so that the range of each value will be known."""
        raise NeedsRanges

    def _example(self) -> Array:
        """Its values for the examples, if it is being compiled."""
        raise NeedsRanges

    # ---- What a definition tells. Each kind of operand listens to some of it. ----

    def _require_floats(self, refusal: str) -> None:
        return

    def _note_view(self, base: Operand, indices: Array) -> None:
        """numpy's array would share these elements of `base`."""
        return

    def _note_domain(self, low: float, high: float, cure: str, what: str = "polynomial") -> None:
        """A polynomial is meant for its values only within these ends."""
        return

    def _note_boolean(self) -> None:
        return

    def _note_integer_polynomial(self) -> None:
        """A polynomial of it is taken power by power, as it holds integers."""
        return

    def _as_floats(self) -> Operand:
        """numpy would go on in floats. An encrypted array stays in its scheme."""
        return self

    def _note_variance(self, result: Operand, sums: Operand | None, count: int) -> None:
        """`sums` are given if the variance is the mean square less the squared mean."""
        return


def apply(primitive: Primitive, operands: Sequence[Operand], *constants: Array) -> Operand:
    return operands[0]._apply(primitive, operands, *constants)


def order_of(array: Array) -> Order:
    if array.flags.c_contiguous:
        return None
    order = tuple(np.argsort(-np.abs(array.strides), kind="stable").tolist())
    return None if order == tuple(range(array.ndim)) else order


def in_order(array: Array, order: Order) -> Array:
    return array if order is None else array.transpose(order).copy().transpose(np.argsort(order))


def as_constant(operand: object) -> Array:
    """Finite float64 or complex128; or int64, unless the integers need objects."""
    if type(operand) is float and isfinite(operand):  # the commonest, quickly
        return np.array(operand)
    if isinstance(operand, Stored):
        raise TypeError(
            f"An EncryptedArray does not mix with a {type(operand).__name__}. Use "
            "ctx.encrypt(values), or a plain array."
        )
    is_bare = type(operand) is np.ndarray and operand.dtype.kind != "O"
    values: Array = operand if is_bare else as_array(operand)  # type: ignore[arg-type,assignment]
    if (kind := values.dtype.kind) not in "buifcO":
        raise TypeError(f"An encrypted array takes numbers, not {values.dtype}.")
    if kind == "O" and all(hasattr(x, "__index__") for x in values.flat):
        values, kind = np.array(np.frompyfunc(index, 1, 1)(values), object), "i"
    if kind in "bui":
        fits = values.dtype not in (np.uint64, object)
        fits = fits or -(2**63) <= int(values.min(initial=0)) <= int(values.max(initial=0)) < 2**63
        return values.astype(np.int64 if fits else object, copy=False)
    is_complex = kind == "c" or (kind == "O" and np.iscomplexobj(values.tolist()))
    values = values.astype(np.complex128 if is_complex else np.float64, copy=False)
    if not np.isfinite(values).all():
        raise ValueError("A value is missing (NaN) or infinite. Put a number in its place.")
    return values

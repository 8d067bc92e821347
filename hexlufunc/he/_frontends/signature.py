"""`Signature`: all that the owner of the data must know of a program."""

from __future__ import annotations

from collections.abc import Sequence
from hashlib import sha256
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hexlufunc.he._base.types import Array, Shape
from hexlufunc.he._compiler.plan import KeyLevels
from hexlufunc.he._frontends.array import EncryptedArray, Flooded
from hexlufunc.he._packing.layout import Bits, fresh_layout
from hexlufunc.he._rlwe.flooding import Flooding
from hexlufunc.he._schemes.scheme import Scheme
from hexlufunc.he._schemes.values import as_array


def as_numbers(values: ArrayLike) -> Array:
    """As int64, float64 or complex128."""
    array = as_array(values)
    if array.dtype == object:
        array = np.array(array.tolist())
    if array.dtype.kind not in "buifc":
        raise TypeError(
            f"An encrypted array holds floats, or integers of up to 64 bits; not {array.dtype}."
        )
    if array.dtype.kind in "fc":
        if not np.isfinite(array).all():
            raise ValueError("A value is missing (NaN) or infinite. Put a number in its place.")
        return array.astype(np.complex128 if array.dtype.kind == "c" else np.float64, copy=False)
    return array.astype(np.int64 if int(array.max(initial=0)) < 2**63 else np.float64, copy=False)


def in_units(size: float) -> str:
    return f"{size / 1e9:.2f} GB" if size >= 1e9 else f"{size / 1e6:.1f} MB"


class Argument(NamedTuple):
    """`low` and `high` broadcast to its shape. Of complex values they bound both parts."""

    shape: Shape
    dtype: np.dtype[Any]
    low: Array
    high: Array
    level: int = 0
    layout: tuple[Bits, ...] = ()  # for each axis, the bits of a slot's number that it takes

    def checked(self, values: ArrayLike, name: str, cure: str) -> Array:
        """The values in its dtype. `cure` is for one that is out of range."""
        array = as_numbers(given := as_array(values))
        if array.shape != self.shape:
            raise ValueError(
                f"The shape of {name} must be {self.shape}, not {array.shape}. A program takes the "
                "shapes of its examples, so compile it for this shape. Padding or splitting the "
                "data serves only if the function takes each row by itself."
            )
        if not np.can_cast(array.dtype, self.dtype, "same_kind"):
            with np.errstate(invalid="ignore"):
                narrow = array.real.astype(self.dtype)
            if not np.array_equal(narrow, array):
                raise ValueError(
                    f"The values of {name} must be {self.dtype}, not {array.dtype}. To allow "
                    f"those, compile with an example of {array.dtype}."
                )
            array = narrow
        array = array.astype(self.dtype, copy=False)
        for part in (array.real, array.imag) if self.dtype.kind == "c" else (array,):
            outside = (part < self.low) | (part > self.high)
            if given.dtype in (np.float16, np.float32):  # an end may have been rounded to that
                with np.errstate(over="ignore"):
                    outside &= (part != self.low.astype(given.dtype)) & (
                        part != self.high.astype(given.dtype)
                    )
            if outside.any():
                place = np.unravel_index(outside.argmax(), self.shape)
                low, high = (np.broadcast_to(x, self.shape)[place] for x in (self.low, self.high))
                where = f" at {list(map(int, place))}" * bool(place)
                raise ValueError(
                    f"The value {array[place]}{where} of {name} is outside its range, from "
                    f"{low:.15g} to {high:.15g}. {cure}"
                )
        return array

    def __str__(self) -> str:
        low, high = self.low.min(initial=np.inf), self.high.max(initial=-np.inf)
        by_element = ", by element" * (self.low.size > 1 or self.high.size > 1)
        return f"{self.dtype} of shape {self.shape}, from {low:.12g} to {high:.12g}{by_element}"


class Signature:
    """All that a client needs of a `Program`, and no weight: the scheme, the keys, the arguments.

    `Context.for_program` makes its keys. Programs with equal signatures can share them.

    >>> signature = hx.he.compile(np.sum, [1.0, 2.0, 3.0], ranges=(0, 10)).signature
    >>> signature.arguments[0].shape, float(signature.arguments[0].high)
    ((3,), 10.0)
    """

    __module__ = "hexlufunc.he"

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        raise TypeError("A Signature is the .signature of a program, from hx.he.compile().")

    _scheme: Scheme
    _arguments: tuple[Argument, ...]
    _keys: KeyLevels
    _flooding: Flooding | None
    _marks: tuple[str, ...]  # for each argument a hash, which the arrays for it carry

    @classmethod
    def _of(
        cls,
        scheme: Scheme,
        arguments: Sequence[Argument],
        keys: KeyLevels,
        flooding: Flooding | None,
    ) -> Signature:
        self = object.__new__(cls)
        self._scheme, self._arguments, self._flooding = scheme, tuple(arguments), flooding
        self._keys = keys._replace(rotations=dict(sorted(keys.rotations.items())))
        options = {name: x for name, x in scheme._arguments().items() if name != "insecure"}
        wanted = *self._keys[: None if keys.slots else 3], *(flooding or ())
        shared = sha256(f"{type(scheme).__name__} {options} {wanted}".encode()).digest()

        def mark(x: Argument) -> str:
            x.low.flags.writeable = x.high.flags.writeable = False
            text = f"{x.shape} {x.dtype.name} {x.level} {x.low.shape} {x.high.shape}".encode()
            if x.layout != fresh_layout(x.shape, scheme.n // 2).bits:  # format 3 had no other
                text += repr(x.layout).encode()
            ends = b"".join(end.astype("<f8").tobytes() for end in (x.low, x.high))
            return sha256(shared + text + ends).hexdigest()[:32]

        self._marks = tuple(map(mark, arguments))
        return self

    @property
    def scheme(self) -> Any:
        """Its `CKKS` or `BFV`."""
        return self._scheme

    @property
    def arguments(self) -> tuple[Argument, ...]:
        """For each a named tuple: `shape`, `dtype`, `low`, `high`, `level` and `layout`."""
        return self._arguments

    @property
    def key_bytes(self) -> int:
        """The size of the public keys that it asks for."""
        return self._keys.nbytes(self._scheme)

    @property
    def parties(self) -> int:
        """The most that a `Group` of it can have."""
        return self._flooding.parties if self._flooding else 1

    def _flooded(self, place: int, factor: float) -> Flooded | None:
        return self._flooding and Flooded(self._marks[0], place, factor)

    def _flood_width(self, x: object) -> int:
        """For a result of its program, or a part of one."""
        flooded = x._flooded if isinstance(x, EncryptedArray) else None
        widths = self._flooding.widths if self._flooding else ()
        if flooded and flooded.mark == self._marks[0] and flooded.place < len(widths):
            return widths[flooded.place]
        is_argument = isinstance(x, EncryptedArray) and x._argument in self._marks
        raise ValueError(
            f"This is {'an argument' if is_argument else 'no result'} of the program. Decrypt only "
            "what the program returns: the flood is sized for that alone."
        )

    def _checked(self, values: ArrayLike, place: int, hint: str = "") -> Array:
        """`hint` is for a program with several arguments."""
        if place not in range(count := len(self._arguments)):
            raise ValueError(f"argument={place} must be from 0 to {count - 1}.")
        cure = "Clip the values, or compile with wider ranges=." + hint * (count > 1)
        return self._arguments[place].checked(values, f"argument {place}", cure)

    def __eq__(self, other: object) -> bool:
        return self._marks == other._marks if isinstance(other, Signature) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._marks)

    def _lines(self) -> list[str]:
        scheme = self.scheme
        values = (
            f"scale 2**{np.log2(scheme.scale):.0f}"
            if not scheme.parameters.is_exact
            else f"plain modulus {scheme.plain_modulus}"
        )
        return [
            f"{scheme.parameters.scheme}: n = {scheme.n}, {values}, {scheme._summary()}",
            *(f"argument {place}: {x}" for place, x in enumerate(self._arguments)),
            *([str(self._flooding)] if self._flooding else []),
        ]

    def __repr__(self) -> str:
        keys = f"public keys of {in_units(self.key_bytes)}"
        return "\n  ".join(["Signature of a program", *self._lines(), keys])

"""The keys and ciphertexts of TFHE. Each holds ordinary arrays."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import inf
from numbers import Number
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from hexlufunc.he._base.types import Array, Shape
from hexlufunc.he._rlwe.objects import Keyed, aligned, check_one_key
from hexlufunc.he._schemes.tfhe.parameters import TFHEParameters


def _check(owner: object, data: Any, dtype: DTypeLike, core: Shape, batched: bool = False) -> None:
    if not isinstance(data, np.ndarray) or data.dtype != dtype:
        raise TypeError(f"This {type(owner).__name__} needs a numpy array of {np.dtype(dtype)}.")
    if (data.shape[-len(core) :] if batched else data.shape) != core:
        raise ValueError(
            f"This {type(owner).__name__} has an array of shape {data.shape}, but its parameters "
            f"call for {'last axes of ' * batched}{core}."
        )


def common_key_id(*items: Keyed) -> str | None:
    """Raise unless they stem from one secret key. One that was put together by hand names none."""
    check_one_key(*items)
    return next((item.key_id for item in items if item.key_id is not None), None)


@dataclass(eq=False, repr=False)
class TFHESecretKey:
    """The bits of the large secret in `data`, and of the one that a look-up switches to."""

    __module__ = "hexlufunc.he"

    data: Array
    small: Array
    parameters: TFHEParameters

    @property
    def key_id(self) -> str:
        """A public hash of the secrets, which all that is made from them carries."""
        bits = np.concatenate([self.data, self.small]).astype(np.uint8)
        return hashlib.sha256(b"TFHE key_id" + bits.tobytes()).hexdigest()[:32]

    def validate(self) -> None:
        """Raise unless the arrays have the dtypes and shapes that the parameters call for."""
        _check(self, self.data, np.uint32, (self.parameters.dimension,))
        _check(self, self.small, np.uint32, (self.parameters.lwe_n,))

    def __repr__(self) -> str:
        return f"<TFHESecretKey for {self.parameters.bits} bits>"


@dataclass(eq=False, repr=False)
class TFHEKeys:
    """The public keys of a look-up, as the operators of `hx.lwe` take them."""

    __module__ = "hexlufunc.he"

    rotation: Array
    switch: Array
    parameters: TFHEParameters
    key_id: str | None = None

    @property
    def nbytes(self) -> int:
        """The memory that they take."""
        return self.rotation.nbytes + self.switch.nbytes

    def __sizeof__(self) -> int:
        return object.__sizeof__(self) + self.nbytes

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({name: aligned(value) for name, value in state.items()})

    def validate(self) -> None:
        """Raise unless the arrays have the dtypes and shapes that the parameters call for."""
        p = self.parameters
        _check(self, self.rotation, np.uint64, (*p.step_shape, p.levels, p.k + 1, p.k + 1, p.n))
        _check(
            self, self.switch, f"uint{p.switch_bits}", (p.dimension, p.switch_levels, p.lwe_n + 1)
        )

    def __repr__(self) -> str:
        return f"<TFHEKeys for {self.parameters.bits} bits: {self.nbytes} bytes>"


@dataclass(eq=False, repr=False)
class TFHECiphertext:
    """An array of encrypted integers. `data` is uint32, with the mask and the body on a last axis.

    `noise` bounds the deviation of each one's noise. A fresh ciphertext or result has 1.
    """

    __module__ = "hexlufunc.he"

    data: Array
    parameters: TFHEParameters
    noise: float = 1.0
    key_id: str | None = None

    @property
    def shape(self) -> Shape:
        """That of the values."""
        return self.data.shape[:-1]

    @property
    def nbytes(self) -> int:
        """The memory of its data."""
        return self.data.nbytes

    def __sizeof__(self) -> int:
        return object.__sizeof__(self) + self.nbytes

    def validate(self) -> None:
        """Raise unless `data` has the dtype and shape that the parameters call for."""
        _check(self, self.data, np.uint32, (self.parameters.dimension + 1,), batched=True)
        if not 0 <= self.noise < inf:
            raise ValueError(f"noise={self.noise} must be finite, and not negative.")

    def __getitem__(self, key: Any) -> TFHECiphertext:
        key = key if isinstance(key, tuple) else (key,)
        np.broadcast_to(0, self.shape)[key]  # raises if the key reaches beyond the values' axes
        return replace(self, data=self.data[(*key, slice(None))])

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("This TFHECiphertext holds a single value, and has no length.")
        return self.shape[0]

    def __iter__(self) -> Iterator[TFHECiphertext]:
        return (self[i] for i in range(len(self)))

    def __bool__(self) -> bool:
        raise TypeError("An encrypted value cannot decide a branch. Use gate() or lookup().")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, TFHECiphertext | Number | np.ndarray | list | tuple):
            return NotImplemented
        raise TypeError(
            "Encrypted values cannot be compared with == or !=. For an encrypted answer use "
            "lookup(sub(a, b), lambda v: v == 0, keys, signed=True), or else decrypt them. For != "
            "take that answer from 1, with add_plain(multiply_plain(answer, -1), 1)."
        )

    __hash__ = object.__hash__

    def _stacked(self, items: Sequence[Any]) -> TFHECiphertext:
        """For `hx.he.stack`."""
        for item in items:
            if not isinstance(item, TFHECiphertext) or item.parameters != self.parameters:
                raise ValueError(f"{self} and {item} cannot be stacked: they are of two schemes.")
        data = np.stack([item.data for item in items])
        noise = max(item.noise for item in items)
        return TFHECiphertext(data, self.parameters, noise, common_key_id(*items))

    def __repr__(self) -> str:
        return (
            f"<TFHECiphertext of shape {self.shape}: {self.parameters.bits} bits, "
            f"noise {self.noise:g}>"
        )

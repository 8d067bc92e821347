"""Plaintexts, ciphertexts and keys: each is an ordinary uint64 array and its parameters.

In the shapes, K counts all the moduli, L those at a ciphertext's level, and D its digits.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from math import inf, isclose
from numbers import Number
from typing import Any, NamedTuple, Protocol, TypeVar, cast

import numpy as np

from hexlufunc.he._base.types import Array, Shape
from hexlufunc.he._base.warning import warn_caller
from hexlufunc.he._rlwe.parameters import Parameters

BatchT = TypeVar("BatchT", bound="Batch")
StoredT = TypeVar("StoredT", bound="Stored")


def same_scale(a: float, b: float) -> bool:
    """Equal but for the roundings of a few products and quotients, taken in another order.

    Each rounding changes a float by at most 2**-53 of itself, so 2**-48 allows for 32 of them.
    """
    return isclose(a, b, rel_tol=2**-48)


def aligned(data: Any) -> Any:
    """dask unpickles arrays where they lie in a message. One copy now saves one at each use."""
    if isinstance(data, tuple):
        return tuple(map(aligned, data))
    return data.copy() if isinstance(data, np.ndarray) and not data.flags.aligned else data


def batch_item(data: Array, core: int, key: Any) -> Array:
    """`data[key]`, for a key that must stay off its last `core` axes."""
    key = key if isinstance(key, tuple) else (key,)
    np.broadcast_to(0, data.shape[:-core])[key]  # raises if it does not
    return np.asarray(data[key + (slice(None),) * core])


def _ends_of(data: Any) -> object:
    """Residues look random, so other data has another first or last one."""
    if isinstance(data, tuple):
        return tuple(map(_ends_of, data))
    return (data.item(0), data.item(-1)) if getattr(data, "size", 0) else ()


class Keyed(Protocol):
    @property
    def key_id(self) -> str | None: ...


def check_one_key(*items: Keyed) -> None:
    """Raise if they name two secret keys."""
    named = {item.key_id: item for item in items if item.key_id is not None}
    if len(named) > 1:
        first, second, *_ = named.values()
        raise ValueError(
            f"{first} and {second} stem from two secret keys. Make the ciphertexts and all their "
            "keys from one, and keep it with hx.he.save() to decrypt them."
        )


def result_key_id(*operands: Keyed) -> str | None:
    """An operand that names no key may be there to switch keys. Then the result names none."""
    key_id = operands[0].key_id
    for operand in operands[1:]:
        if operand.key_id != key_id:
            check_one_key(*operands)
            return None
    return key_id


@dataclass(eq=False, repr=False)
class Stored:
    """What every plaintext, ciphertext and key is: an array, and the parameters it belongs to."""

    data: Array
    parameters: Parameters
    _key_mark: tuple[str, object] | None = field(default=None, init=False)

    @property
    def key_id(self) -> str | None:
        """A public hash of the secret key, in the keys and ciphertexts that a scheme made.

        It is None in what you built, copied with `dataclasses.replace`, or gave other `data`.
        """
        mark = self._key_mark
        return mark[0] if mark is not None and mark[1] == _ends_of(self.data) else None

    def _under(self: StoredT, key_id: str | None) -> StoredT:
        """This object, whose data was just made, with the name of its key."""
        self._key_mark = None if key_id is None else (key_id, _ends_of(self.data))
        return self

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, data=aligned(state["data"]))

    def __sizeof__(self) -> int:
        """With the data, so that dask knows when to spill it."""
        return object.__sizeof__(self) + self.nbytes

    @property
    def nbytes(self) -> int:
        """The memory of its data."""
        return int(self.data.nbytes)

    def _layout(self) -> tuple[Shape, bool]:
        """The last axes that `data` must have, and whether others may come before them."""
        raise NotImplementedError

    def _details(self) -> str:
        return ""

    def validate(self) -> None:
        """Raise unless `data` has the dtype and shape that the parameters call for."""
        name = type(self).__name__
        if not isinstance(self.data, np.ndarray) or self.data.dtype != np.uint64:
            raise TypeError(f"The data of a {name} must be a numpy array of uint64.")
        core, batched = self._layout()
        if (self.data.shape[-len(core) :] if batched else self.data.shape) != core:
            wanted = ", ".join(["..."] * batched + [str(length) for length in core])
            raise ValueError(
                f"This {name}'s data has shape {self.data.shape}, but its parameters call for a "
                f"shape such as ({wanted})."
            )

    def __repr__(self) -> str:
        """It shows no value, so no secret."""
        name, shape = type(self).__name__, np.shape(self.data)
        return f"<{self.parameters.scheme} {name}: data of shape {shape}{self._details()}>"


@dataclass(eq=False, repr=False)
class Batch(Stored):
    """The leading axes of `data` are a batch, and indexing selects from it."""

    scale: float = 1.0

    @property
    def shape(self) -> Shape:
        """The shape of the batch."""
        return self.data.shape[: -len(self._layout()[0])]

    @property
    def level(self) -> int:
        """How many more limbs can be dropped: L - 1."""
        return int(self.data.shape[-2]) - 1

    def _limbs(self) -> int:
        """The count of limbs that `data` has, or else the nearest that the parameters allow."""
        # The leading ones stand in for axes that malformed data lacks.
        return min(max((1, 1, *self.data.shape)[-2], 1), self.parameters.max_level + 1)

    def _details(self) -> str:
        return "" if self.parameters.is_exact else f", scale {self.scale:.6g}"

    def validate(self) -> None:
        super().validate()
        if not 0 < self.scale < inf:
            raise ValueError(f"scale={self.scale} must be positive and finite.")

    def __getitem__(self: BatchT, key: Any) -> BatchT:
        data = batch_item(self.data, len(self._layout()[0]), key)
        return replace(self, data=data)._under(self.key_id)

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError(f"This {type(self).__name__} is a single one, not a batch.")
        return self.shape[0]

    def __bool__(self) -> bool:
        return True  # or Python would ask for the length, which a single one lacks

    def __iter__(self: BatchT) -> Iterator[BatchT]:
        return (self[i] for i in range(len(self)))


@dataclass(eq=False, repr=False)
class Plaintext(Batch):
    """For CKKS `data` is (..., L, n), transformed; for BFV and BGV, (..., n) coefficients."""

    __module__ = "hexlufunc.he"

    @property
    def level(self) -> int:
        """L - 1. A BFV or BGV plaintext suits every level, and gives the highest."""
        return self.parameters.max_level if self.parameters.is_exact else super().level

    def _layout(self) -> tuple[Shape, bool]:
        limbs = () if self.parameters.is_exact else (self._limbs(),)
        return (*limbs, self.parameters.n), True


@dataclass(eq=False, repr=False)
class Ciphertext(Batch):
    """`data` is (..., size, L, n): coefficients for BFV, transformed for BGV and CKKS.

    A CKKS ciphertext holds its values times `scale`; a BGV one, times `correction_factor`.
    `seed` is what the second polynomial was expanded from, if it was made with `compact=True`.
    """

    __module__ = "hexlufunc.he"

    correction_factor: int = 1
    seed: bytes | None = None

    @property
    def size(self) -> int:
        """The number of polynomials: 2, or more after `multiply`."""
        return int(self.data.shape[-3])

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Batch | Number) and other is not self:
            warn_caller(
                "== and != tell whether two ciphertexts are one object, and not whether their "
                "values are equal. Decrypt them to compare those, or write `is`."
            )
        return True if other is self else NotImplemented

    __hash__ = object.__hash__

    def _layout(self) -> tuple[Shape, bool]:
        size = max((2, 2, 2, *self.data.shape)[-3], 2)  # 2 if that axis is missing or too short
        return (size, self._limbs(), self.parameters.n), True


@dataclass(eq=False, repr=False)
class SecretKey(Stored):
    """`data` is the ternary secret s: (K, n), transformed."""

    __module__ = "hexlufunc.he"

    def _layout(self) -> tuple[Shape, bool]:
        return (len(self.parameters.moduli), self.parameters.n), False


@dataclass(eq=False, repr=False)
class EncryptedKey(Stored):
    """Pairs (b, a), transformed. With `compact=True`, `seeds` has what each `a` came from."""

    seeds: tuple[bytes, ...] = ()


@dataclass(eq=False, repr=False)
class PublicKey(EncryptedKey):
    """`data` is an encryption of zero: (2, K, n), transformed."""

    __module__ = "hexlufunc.he"

    def _layout(self) -> tuple[Shape, bool]:
        return (2, len(self.parameters.moduli), self.parameters.n), False


class SwitchingKey(NamedTuple):
    """One key from another secret to s. `pairs` is (D, 2, level + 1 + special, n), transformed.

    A halved key has only the b of each pair, and a `seed` from which the a are drawn.
    """

    pairs: Array
    seed: bytes | None = None


def _key_level(parameters: Parameters, shape: Shape) -> int:
    """The level that a key of this shape is for, or else the nearest that the parameters allow."""
    limbs = shape[-2] if len(shape) > 1 else len(parameters.moduli)
    return min(max(limbs - parameters.special - 1, 0), parameters.max_level)


def _key_shape(parameters: Parameters, shape: Shape, has_seeds: bool) -> Shape:
    """The shape of one switching key, as near to the last axes of `shape` as it can be."""
    level, parts = _key_level(parameters, shape), 1 if has_seeds and shape[-3:-2] == (1,) else 2
    return len(parameters.digit_sizes(level)), parts, level + 1 + parameters.special, parameters.n


@dataclass(eq=False, repr=False)
class SingleKey(EncryptedKey):
    """`data` is one `SwitchingKey`."""

    @property
    def level(self) -> int:
        """The highest level that it serves."""
        return _key_level(self.parameters, self.data.shape)

    def _layout(self) -> tuple[Shape, bool]:
        return _key_shape(self.parameters, self.data.shape, len(self.seeds) == 1), False

    def _key(self) -> SwitchingKey:
        return SwitchingKey(self.data, self.seeds[0] if self.data.shape[1] == 1 else None)


@dataclass(eq=False, repr=False)
class RelinKey(SingleKey):
    """`data` switches from s**2 to s: (D, 2, K, n), transformed.

    A key for a lower level has fewer digits and limbs. A halved one has 1 in place of 2.
    """

    __module__ = "hexlufunc.he"


@dataclass(eq=False, repr=False)
class ReencryptionKey(SingleKey):
    """`data` switches from the secret `old_key_id` to `key_id`, and is shaped as a `RelinKey`."""

    __module__ = "hexlufunc.he"

    old_key_id: str | None = field(default=None, init=False)


@dataclass(eq=False, repr=False)
class RotationKeys(EncryptedKey):
    """`data[i]` switches from s(X**elements[i]) to s, and is shaped as a `RelinKey` is.

    `a | b` joins two sets without a copy. Then `data` is a tuple of arrays.
    """

    __module__ = "hexlufunc.he"

    data: Any
    elements: tuple[int, ...] = ()

    @property
    def nbytes(self) -> int:
        """The memory that the keys take."""
        return sum(int(pairs.nbytes) for pairs in self.data)

    def _layout(self) -> tuple[Shape, bool]:
        has_seeds = len(self.seeds) == len(self.elements)
        return (len(self.elements), *_key_shape(self.parameters, self.data.shape, has_seeds)), False

    def validate(self) -> None:
        if not isinstance(self.data, tuple):
            super().validate()
            return
        halved = [np.shape(pairs)[1:2] == (1,) for pairs in self.data]
        if (len(self.data), sum(halved)) != (len(self.elements), len(self.seeds)):
            raise ValueError(
                "These RotationKeys need an element for each key, and a seed for each halved one."
            )
        for pairs, is_halved in zip(self.data, halved, strict=True):
            RelinKey(pairs, self.parameters, self.seeds[:is_halved]).validate()

    def _keys(self) -> dict[int, SwitchingKey]:
        seeds = iter(self.seeds)
        keys = (SwitchingKey(x, next(seeds) if x.shape[1] == 1 else None) for x in self.data)
        return dict(zip(self.elements, keys, strict=True))

    def __or__(self, other: RotationKeys) -> RotationKeys:
        """The keys of both, which must be of one secret. Of two alike, the higher level stays."""
        if not isinstance(other, RotationKeys):
            return NotImplemented
        if self.parameters != other.parameters:
            raise ValueError("These rotation keys have different parameters, and cannot be joined.")
        self.validate()
        other.validate()
        both = [*self._keys().items(), *other._keys().items()]
        keys = dict(sorted(both, key=lambda item: (item[0], item[1].pairs.shape[-2])))
        seeds = tuple(key.seed for key in keys.values() if key.seed is not None)
        data, key_id = tuple(key.pairs for key in keys.values()), result_key_id(self, other)
        return RotationKeys(data, self.parameters, seeds, tuple(keys))._under(key_id)

    def __repr__(self) -> str:
        if not isinstance(self.data, tuple):
            return super().__repr__()
        return (
            f"<{self.parameters.scheme} RotationKeys: {len(self.data)} keys, {self.nbytes} bytes>"
        )


def stack(items: Iterable[BatchT]) -> BatchT:
    """Join plaintexts or ciphertexts into a batch, along a new first axis.

    They must have the same parameters, shape, scale and correction factor.
    """
    items = list(items)
    if items and hasattr(items[0], "_stacked"):  # those of TFHE
        return cast("BatchT", items[0]._stacked(items))
    if not items or not all(isinstance(item, Batch) for item in items):
        raise TypeError(
            "stack() takes one or more plaintexts, or one or more ciphertexts. For encrypted "
            "arrays use np.stack()."
        )
    first = items[0]
    for item in items:
        if not (
            (type(item), item.parameters) == (type(first), first.parameters)
            and item.data.shape == first.data.shape
            and same_scale(item.scale, first.scale)
            and getattr(item, "correction_factor", 1) == getattr(first, "correction_factor", 1)
        ):
            raise ValueError(
                f"{first} and {item} cannot be stacked. Put them through the same steps, so that "
                "their parameters, levels, scales and correction factors are equal."
            )
    batch = replace(first, data=np.stack([item.data for item in items]))
    if isinstance(batch, Ciphertext):
        batch.seed = None  # it was that of the first alone
    return batch._under(result_key_id(*items))


stack.__module__ = "hexlufunc.he"  # pickles name the public path

"""What the operators pass on: plain arrays, stand-ins for encrypted ones, and masked scores."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from math import prod
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from hexlufunc.he._base.host import check_memory
from hexlufunc.he._base.types import Array
from hexlufunc.he._frontends.operand import Operand

Tensor: TypeAlias = Any  # whatever numpy's functions take
Operator: TypeAlias = Callable[..., Tensor]

_MASKING = -1e4  # before a softmax, a score this low stands for minus infinity


class Masked(NamedTuple):
    """Encrypted scores where they are kept. `whole()` gives all, if none is infinite."""

    scores: Tensor
    is_kept: Array
    whole: Callable[[], Tensor] | None


def is_plain(x: Tensor) -> bool:
    return not isinstance(x, Operand | Masked)


def is_masking(x: Tensor) -> bool:
    return is_plain(x) and x.dtype.kind == "f" and bool((x <= _MASKING).any())


def masked(scores: Tensor, mask: Array, whole: Callable[[], Tensor]) -> Masked:
    """The scores plus a plain mask."""
    scores, is_kept, _ = scores if isinstance(scores, Masked) else (scores, np.True_, None)
    kept = scores + np.where(mask > _MASKING, mask, 0), is_kept & (mask > _MASKING)
    return Masked(*kept, whole if mask.min() > -1e30 else None)


def unmasked(x: Tensor) -> Tensor:
    if not isinstance(x, Masked):
        return x
    if x.whole is None:
        raise TypeError("Scores of minus infinity must lead straight to a softmax.")
    return x.whole()


def widened(values: Array) -> Array:
    """In 64 bits, as a program computes. Booleans and strings stay."""
    if values.dtype.kind in "bOUS" or values.dtype == np.uint64:
        return values
    return values.astype(np.int64 if values.dtype.kind in "iu" else np.float64, copy=False)


def listed(values: Tensor) -> list[int]:
    """Axes or lengths, from an attribute or from an input."""
    if not is_plain(values):
        raise TypeError("Its axes, lengths and limits must not depend on an encrypted value.")
    return [int(x) for x in np.ravel(values)]


def check_size(lengths: Iterable[float]) -> None:
    """Before it makes an array whose shape the file gives."""
    size = 8 * prod(abs(float(x)) for x in lengths)
    check_memory(int(min(size, 2.0**80)), "A step of the model", "Is its file damaged?")


def looked_up(table: Tensor, places: Tensor, axis: int = 0) -> Tensor:
    """As `np.take`. Encrypted places are compared with each one that there is."""
    if is_plain(places):
        return np.take(table, places, axis)
    if is_plain(table) and table.dtype.kind in "OUS":
        raise TypeError(
            "Its labels are strings, which cannot be encrypted. Pass outputs= with the name of the "
            "probabilities, or train on numbers."
        )
    count, axis = table.shape[axis], axis % table.ndim
    if is_plain(table) and table.ndim == 1 and len({*np.diff(table * 1)}) == 1:
        return places * (table[1] * 1 - table[0]) + table[0] * 1
    flags = (places[..., None] == np.arange(count)).astype(int)
    taken = np.tensordot(flags, table, (flags.ndim - 1, axis))
    return np.moveaxis(taken, range(places.ndim), range(axis, axis + places.ndim))


def log_sum_exp(x: Tensor, axes: Tensor, keepdims: bool) -> Tensor:
    """Encrypted values are centred on their mean, as their largest would take many levels."""
    centre = (np.max if is_plain(x) else np.mean)(x, axes, keepdims=True)
    found = np.log(np.exp(x - centre).sum(axes, keepdims=True)) + centre
    return found if keepdims else np.squeeze(found, axes)

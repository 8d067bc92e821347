"""Between arrays and bytes: values as a key, a copy that cannot change, and rows of bytes."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from typing import Any, TypeVar

import numpy as np

from hexlufunc.he._base.types import Array

T = TypeVar("T")


class Contents(bytes):
    """An array's bytes. Hashing them all would take far longer than comparing them."""

    def __hash__(self) -> int:
        return hash(self[:: len(self) // 128 | 1] + self[:64])

    def derived(self, key: Hashable, make: Callable[[], T]) -> T:
        """What is worked out once from these values. It must not refer to an array of them."""
        known: dict[Hashable, Any] = vars(self).setdefault("known", {})
        found: T = known[key] if key in known else known.setdefault(key, make())
        return found


def contents_of(values: Array) -> Contents:
    """It copies nothing if the array is `frozen`."""
    whole = getattr(values.base, "base", None)
    if isinstance(whole, Contents) and values.flags.c_contiguous and values.nbytes == len(whole):
        return whole
    return Contents(values.tobytes())


def frozen(values: Array) -> Array:
    return np.frombuffer(contents_of(values), values.dtype).reshape(values.shape)


def rows_of_bytes(rows: Iterable[bytes], length: int) -> Array:
    return np.frombuffer(b"".join(rows), np.uint8).reshape(-1, length)

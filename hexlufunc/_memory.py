"""Reuse of array memory."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from operator import index

from hexlufunc import _core


@contextmanager
def memory_pool(max_bytes: int = 256 << 20) -> Iterator[None]:
    """Make numpy arrays 64-byte aligned, and reuse the memory of freed ones, inside a ``with``.

    A fresh array of some megabytes costs more in page faults than a kernel spends on it. The pool
    keeps up to 64 freed blocks and ``max_bytes`` bytes, and releases them on exit. It serves the
    current thread or task. Arrays made inside stay valid afterwards.

    >>> with hx.memory_pool():
    ...     a = hx.addmod(np.arange(4096), 1, 17)
    >>> a.ctypes.data % 64
    0
    """
    if index(max_bytes) < 0:
        raise ValueError(f"max_bytes={max_bytes} is negative. 0 aligns arrays and keeps no memory.")
    pool, previous = _core.open_pool(min(index(max_bytes), sys.maxsize))
    try:
        yield
    finally:
        _core.close_pool(pool, previous)

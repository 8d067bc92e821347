"""Reuse of array memory."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from operator import index

from hexlufunc import _core


class MemoryPool:
    """A pool like that of ``memory_pool``, which keeps its blocks from one use to the next.

    It suits a function that is called often. Threads may share one.

    >>> pool = hx.MemoryPool(64 << 20)
    >>> with pool.use():
    ...     a = hx.addmod(np.arange(4096), 1, 17)
    >>> pool.release()
    """

    __module__ = "hexlufunc"

    def __init__(self, max_bytes: int = 256 << 20) -> None:
        if index(max_bytes) < 0:
            raise ValueError(
                f"max_bytes={max_bytes} is negative. 0 aligns arrays and keeps no memory."
            )
        self._limit = min(index(max_bytes), sys.maxsize)
        self._allocator = _core.new_pool(self._limit)

    @contextmanager
    def use(self) -> Iterator[None]:
        """Serve the numpy arrays that this thread or task makes inside a ``with``."""
        previous = _core.set_allocator(self._allocator)
        try:
            yield
        finally:
            _core.set_allocator(previous)

    def release(self) -> None:
        """Give the freed blocks back to the system."""
        _core.reset_pool(self._allocator, self._limit)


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
    pool = MemoryPool(max_bytes)
    try:
        with pool.use():
            yield
    finally:
        _core.reset_pool(pool._allocator, 0)

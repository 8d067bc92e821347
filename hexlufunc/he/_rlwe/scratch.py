"""One buffer for temporaries that are too large for the pool.

Fresh memory costs a bootstrap about a fifth of its time, in page faults.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from math import prod
from weakref import WeakKeyDictionary

import numpy as np

from hexlufunc.he._base.types import Array, Shape

_LEAST_WORDS = 1 << 24  # the pool serves fewer
_LINE_WORDS = 8

# All the owners share one shelf, which goes with the last of them. It is empty while in use.
_shelves = WeakKeyDictionary[object, list[Array]]()


@contextmanager
def scratch(shape: Shape, owner: object) -> Iterator[Array]:
    """Words that are good within the `with`. Their memory is kept while some owner lives."""
    if (size := prod(shape)) < _LEAST_WORDS:
        yield np.empty(shape, np.uint64)
        return
    shelves = (_shelves.get(x) for x in (ref() for ref in _shelves.keyrefs()) if x is not None)
    _shelves[owner] = shelf = next((x for x in shelves if x is not None), [])
    words = np.empty(0, np.uint64)
    with suppress(IndexError):
        words = shelf.pop()
    if len(words) < size + _LINE_WORDS:
        del words
        words = np.empty(size + _LINE_WORDS, np.uint64)
    start = -words.ctypes.data // 8 % _LINE_WORDS
    yield words[start : start + size].reshape(shape)
    shelf[:] = [words]

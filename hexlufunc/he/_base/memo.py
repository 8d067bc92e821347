"""Values that are made when they are first needed."""

from collections.abc import Callable
from typing import TypeVar

Key = TypeVar("Key")
Value = TypeVar("Value")


class Memo(dict[Key, Value]):
    """A dict that fills a missing key with `make(key)`.

    It takes no lock, unlike `cached_property` before Python 3.12: a child that is forked while
    another thread holds one would wait for ever. Two threads may both make a value; one is kept.
    """

    def __init__(self, make: Callable[[Key], Value]) -> None:
        self._make = make

    def __missing__(self, key: Key) -> Value:
        return self.setdefault(key, self._make(key))

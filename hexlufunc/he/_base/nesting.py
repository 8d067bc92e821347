"""Arguments and results may be lists, tuples and dicts of arrays."""

from collections.abc import Callable
from typing import Any, NamedTuple


def map_nested(function: Callable[[Any], Any], item: Any) -> Any:
    """Apply it to each item in lists, tuples and dicts, to any depth."""
    if type(item) in (list, tuple):
        return type(item)([map_nested(function, part) for part in item])
    if type(item) is dict:
        return {name: map_nested(function, part) for name, part in item.items()}
    return function(item)


def leaves(item: Any) -> list[Any]:
    found: list[Any] = []
    map_nested(found.append, item)
    return found


def fields_of(record: NamedTuple) -> dict[str, Any]:
    return dict(zip(record._fields, record, strict=True))

"""How a program's results are nested, as JSON: a kind, and then its contents."""

from __future__ import annotations

import reprlib
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

from hexlufunc.he._frontends.operand import Operand

# ["array"], ["plain", value], ["tuple", *parts], ["list", *parts] or ["dict", key, part, ...].
Structure: TypeAlias = list[Any]

MOST_DEPTH = 16


def _is_plain(item: object) -> bool:
    return (
        item is None
        or type(item) in (str, bool)
        or (isinstance(item, int | float) and abs(item) < 1e99)
    )


def structure_of(item: Any, depth: int = 0) -> Structure:
    if isinstance(item, Operand):
        return ["array"]
    if _is_plain(item := item.item() if isinstance(item, np.generic) else item):
        return ["plain", item]
    if depth < MOST_DEPTH and isinstance(item, list | tuple):
        kind = "list" if isinstance(item, list) else "tuple"
        return [kind, *(structure_of(x, depth + 1) for x in item)]
    if depth < MOST_DEPTH and isinstance(item, dict) and all(map(_is_plain, item)):
        return ["dict", *(x for key in item for x in (key, structure_of(item[key], depth + 1)))]
    raise TypeError(
        f"The function returns {reprlib.repr(item)}, which a program cannot. It can return what it "
        "computes from its arguments, numbers and strings, in tuples, lists and dicts up to "
        f"{MOST_DEPTH} deep. The keys are numbers or strings. Leave the rest out."
    )


def _filled(structure: object, arrays: Iterator[object]) -> object:
    match structure:
        case ["array"] if (array := next(arrays, None)) is not None:
            return array
        case ["plain", value] if _is_plain(value):
            return value
        case ["tuple" | "list" as kind, *parts]:
            return (tuple if kind == "tuple" else list)([_filled(x, arrays) for x in parts])
        case ["dict", *parts] if all(map(_is_plain, parts[::2])):
            return {k: _filled(x, arrays) for k, x in zip(parts[::2], parts[1::2], strict=True)}
    raise ValueError("the nesting of its results is not valid")


def filled(structure: Structure, arrays: Sequence[object]) -> Any:
    """With the arrays in their places, in turn."""
    result = _filled(structure, rest := iter(arrays))
    if next(rest, None) is not None:
        raise ValueError("it has more results than places for them")
    return result

"""Items to records and back. A record is a JSON object: the name of a kind, and its fields."""

from __future__ import annotations

import reprlib
from collections.abc import Callable, Sequence
from dataclasses import asdict, fields, is_dataclass
from math import prod
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numpy.ma import is_masked

from hexlufunc.he._base.types import Array, Shape
from hexlufunc.he._rlwe.parameters import Parameters
from hexlufunc.he._storage.archive import MAX_MEMBERS, Archive, corrupt, oversized
from hexlufunc.he._storage.arrays import StoredArray
from hexlufunc.he._storage.header import check_depth

T = TypeVar("T")

# What a few bytes of header can ask for in time and memory, summed over a file.
_ALLOWANCES = {"moduli": 2**12, "coefficients of schemes": 2**20}
# An empty batch or a view may stand for more ciphertexts than its file has, within these limits.
_FREE_BYTES, _MOST_GROWTH = 2**24, 256
_FREE_PARTS = 3  # the polynomials of a product
_UNCHECKED = object()  # the context of an item that is part of another


class Kind(NamedTuple):
    """How the instances of one class are stored.

    `describe` gives an item's fields. Each is JSON, an integer array, `Parameters`, an item of any
    kind, or a list or dict of those. `build` makes the item again, and must take every field.

    `secret` marks a secret among the kind's own fields; nested items speak for themselves. A kind
    with `parameters_of` can be the `context` of a load. One that `binds` is also the context of
    those records beside it in a dict that `belongs` accepts. `cost` is what building an item takes
    of the allowances.
    """

    name: str
    cls: type
    describe: Callable[[Any], dict[str, Any]]
    build: Callable[[Record], Any]
    secret: bool = False
    parameters_of: Callable[[Any], object] | None = None
    binds: bool = False
    cost: Callable[[Any], dict[str, int]] | None = None
    belongs: Callable[[dict[str, Any], Any], bool] = lambda record, context: False


def kind_of(item: object, kinds: Sequence[Kind]) -> Kind | None:
    return next((kind for kind in kinds if isinstance(item, kind.cls)), None)


class Budget:
    """Bounds the work that is out of proportion to a file's size. Saving keeps to it too."""

    def __init__(self) -> None:
        self._spent = dict.fromkeys(_ALLOWANCES, 0)

    def spend(self, costs: dict[str, int]) -> None:
        for name, amount in costs.items():
            self._spent[name] += amount
            if self._spent[name] > _ALLOWANCES[name]:
                raise oversized(
                    f"it has {self._spent[name]} {name} or more, and the limit is "
                    f"{_ALLOWANCES[name]}. Save fewer or smaller schemes in one file"
                )


class Saver:
    """Describes items, and gathers their arrays and parameters. It copies no array."""

    def __init__(self, kinds: Sequence[Kind]) -> None:
        self._kinds, self._budget = kinds, Budget()
        self._parameters: dict[Parameters, int] = {}
        self.arrays: dict[str, Array] = {}
        self.has_secret = False

    def parameter_table(self) -> list[dict[str, Any]]:
        table = [asdict(parameters) for parameters in self._parameters]
        return [{k: v for k, v in x.items() if (k, v) != ("rescale_primes", 1)} for x in table]

    def record(self, item: object, depth: int = 0) -> dict[str, Any]:
        if (kind := kind_of(item, self._kinds)) is None:
            raise TypeError(
                "This saves a scheme, key, plaintext, ciphertext, Context, EncryptedArray, "
                "Program, Signature, Group, Party or share, or a tuple, list or dict of them, not "
                f"{type(item).__name__}. Leave out plain values."
            )
        self.has_secret |= kind.secret
        self._budget.spend(kind.cost(item) if kind.cost else {})
        return {"kind": kind.name, **self._value(kind.describe(item), depth)}

    def _value(self, value: Any, depth: int) -> Any:
        check_depth(depth)  # a dict may even hold itself
        if value is None or isinstance(value, int | float | str):
            return value
        if isinstance(value, np.generic):
            return value.item()
        if isinstance(value, Item):
            return self.record(value.item, depth)
        if isinstance(value, list | tuple):
            return [self._value(entry, depth + 1) for entry in value]
        if isinstance(value, dict):
            return {name: self._value(entry, depth + 1) for name, entry in value.items()}
        if isinstance(value, Parameters):
            if value not in self._parameters:
                self._budget.spend({"moduli": len(value.moduli)})
            return self._parameters.setdefault(value, len(self._parameters))
        return self._array(value) if isinstance(value, np.ndarray) else self.record(value, depth)

    def _array(self, array: Array) -> str:
        if array.dtype.kind not in "iu":
            raise TypeError(f"A file holds arrays of integers, not of {array.dtype}.")
        if is_masked(array):
            raise ValueError("A file cannot hold masked values. Fill them first.")
        if len(self.arrays) + 1 >= MAX_MEMBERS:  # the header is a member too
            raise oversized(f"it has {MAX_MEMBERS} arrays or more. Save them in several files")
        self.arrays[name := f"array_{len(self.arrays)}"] = np.asarray(array)
        return name


class Item(NamedTuple):
    """In a description, marks what must be an item, where it might pass for JSON or an array."""

    item: object


class Loader:
    """What the records of one file share. Each array is given out once, so none is multiplied."""

    def __init__(
        self,
        archive: Archive,
        kinds: Sequence[Kind],
        context: Any,
        insecure: bool,
        max_bytes: float | None,
    ) -> None:
        self._claimed, usual = 0, _FREE_BYTES + _MOST_GROWTH * archive.size
        self._max_bytes = usual if max_bytes is None else max_bytes
        self._archive, self.unread = archive, dict(archive.members)
        self.kinds, self.context, self.insecure, self.budget = kinds, context, insecure, Budget()
        self.parameter_table: list[Parameters] = []

    def claim(self, shape: Shape, part_bytes: int) -> None:
        """Count the memory that work on an array of such parts, as polynomials, would start with.

        An empty axis counts as 1, as a sum along it gives that. One ciphertext is free.
        """
        self._claimed += max(prod(filter(None, shape)) - _FREE_PARTS, 0) * part_bytes
        if self._claimed > self._max_bytes:
            raise oversized(
                f"its shapes stand for {self._claimed} bytes of ciphertexts or more, out of "
                f"proportion to its own {self._archive.size}, and the limit is {self._max_bytes}. "
                "If you trust it, pass a larger max_bytes=, or math.inf"
            )

    def array(self, name: str) -> StoredArray:
        if (member := self.unread.pop(f"{name}.npy", None)) is None:
            raise corrupt(f"the array {reprlib.repr(name)} is missing, or serves twice")
        return StoredArray(self._archive, member)


class Record:
    """Untrusted fields, each given out once and as the type that is asked for.

    `context` is what the item must match and may be bound to, or None.
    """

    def __init__(self, values: object, loader: Loader, context: Any) -> None:
        if not isinstance(values, dict):
            raise corrupt(f"its header has {reprlib.repr(values)} in place of an object")
        self._values, self.loader, self.context = dict(values), loader, context

    def _take(self, name: str, *types: type) -> Any:
        if name not in self._values:
            raise corrupt(f"its header lacks a field {name!r}")
        if type(value := self._values.pop(name)) not in types:
            raise corrupt(f"its header has {name}={reprlib.repr(value)}, of the wrong type")
        return value

    def is_a(self, name: str, cls: type) -> bool:
        """Whether a field has this JSON type. It tells the forms of a field apart."""
        return name in self._values and type(self._values[name]) is cls

    def field(self, name: str, cls: type[T]) -> T:
        value: Any = float(self._take(name, float, int)) if cls is float else self._take(name, cls)
        return cast("T", value)

    def optional(self, name: str, take: Callable[..., T], *arguments: Any) -> T | None:
        """None for a null, and else `take(name, *arguments)`, for another of these methods."""
        if self.is_a(name, type(None)):
            del self._values[name]
            return None
        return take(name, *arguments)

    def has(self, name: str) -> bool:
        return name in self._values

    def added(self, name: str, cls: type, take: Callable[..., Any] | None = None) -> Any:
        """A field that came after version 1. None if it is null, or missing."""
        return self.optional(name, take or self.field, cls) if self.has(name) else None

    def entries(self, name: str, cls: type[T]) -> tuple[T, ...]:
        """A list of JSON values of one type."""
        values = self.field(name, list)
        if any(type(value) is not cls for value in values):
            raise corrupt(f"its header has {name}={reprlib.repr(values)}, of the wrong type")
        return tuple(values)

    def array(self, name: str) -> StoredArray:
        return self.loader.array(self.field(name, str))

    def byte_rows(self, name: str, length: int) -> tuple[bytes, ...]:
        stored = self.array(name)
        if stored.dtype != np.uint8 or stored.shape[1:] != (length,):
            raise corrupt(f"its {name} are not rows of {length} bytes")
        return tuple(map(bytes, stored.read()))

    def arrays(self, name: str) -> list[StoredArray]:
        return [self.loader.array(entry) for entry in self.entries(name, str)]

    def item(self, name: str, cls: type[T]) -> T:
        return self._build(self.field(name, dict), cls, self.context)

    def part(self, name: str, cls: type[T]) -> T:
        """An item whose parameters and their security are for the caller to check."""
        return self._build(self.field(name, dict), cls, _UNCHECKED)

    def items(self, name: str, cls: type[T]) -> list[T]:
        return [self._build(entry, cls, self.context) for entry in self.entries(name, dict)]

    def named_items(self, name: str) -> dict[str, Any]:
        """If just one item binds, it is the context of its own, unless the caller's binds too."""
        records, kinds, context = self.field(name, dict), self.loader.kinds, self.context
        binding = [kind.name for kind in kinds if kind.binds]
        first = {
            key: self._build(record, object, self.loader.context)
            for key, record in records.items()
            if isinstance(record, dict) and record.get("kind") in binding
        }
        if len(first) == 1 and not ((kind := kind_of(self.loader.context, kinds)) and kind.binds):
            (context,) = first.values()

        def context_for(record: Any) -> Any:
            found = (x for x in kinds if isinstance(record, dict) and x.name == record.get("kind"))
            is_bound = context is not None and any(x.belongs(record, context) for x in found)
            return context if is_bound else self.loader.context

        return {
            key: first[key] if key in first else self._build(record, object, context_for(record))
            for key, record in records.items()
        }

    def _build(self, values: object, cls: type[T], context: Any) -> T:
        record = Record(values, self.loader, context)
        name = record.field("kind", str)
        if (kind := next((x for x in self.loader.kinds if x.name == name), None)) is None:
            raise ValueError(
                f"The file holds the unknown kind {reprlib.repr(name)}. It is corrupt, or needs a "
                "newer hexlufunc."
            )
        if not issubclass(kind.cls, cls):
            raise corrupt(f"it has a {name} in place of a {getattr(cls, '__name__', 'scheme')}")
        item: T = kind.build(record)
        record.finish()
        return item

    def finish(self) -> None:
        if self._values:
            raise ValueError(
                f"The file has the unknown fields {reprlib.repr(list(self._values))}. It is "
                "corrupt, or needs a newer hexlufunc."
            )

    def match(self, theirs: Any) -> bool:
        """Raise unless these parameters are the context's. False if there is no context."""
        if self.context is _UNCHECKED:
            return True
        kind = kind_of(self.context, self.loader.kinds)
        if kind is None or kind.parameters_of is None:
            return False
        if (ours := kind.parameters_of(self.context)) == theirs:
            return True
        difference = f"{theirs}, where the context has {ours}"
        if type(ours) is type(theirs) and is_dataclass(theirs):
            pairs = (
                (x.name, getattr(theirs, x.name), getattr(ours, x.name)) for x in fields(theirs)
            )
            difference = next(f"{x}={a}, where the context has {b}" for x, a, b in pairs if a != b)
        raise ValueError(
            f"The file has other parameters: {difference}. Pass the context that made it, or none."
        )

"""Sending a call to the adapter for its kind of array."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from hexlufunc.array_api import _eager, _labelled, _lazy
from hexlufunc.array_api._exchange import Library
from hexlufunc.array_api._kinds import Kind, kind_of
from hexlufunc.array_api._labelled import Dims
from hexlufunc.array_api._operator import Operator

# From the dimensions that an operator works along to the result's, and those that change length.
Relabel = Callable[[Dims], tuple[Dims, Dims]]


def _refuse(options: dict[str, Any], library: str, *allowed: str) -> None:
    for name in options.keys() - allowed:
        advice = {
            "dim": "It is for xarray's arrays; use axis=.",
            "axes": "Use dim=.",
        }.get(name, "Assign the result instead, or choose from it with where().")
        raise TypeError(f"{name}= cannot be used with arrays of {library}. {advice}")


def _name(kind: Kind | Library) -> str:
    return kind.name if isinstance(kind, Library) else kind.value


def call(
    operator: Operator,
    operands: Sequence[Any],
    options: dict[str, Any],
    relabel: Relabel | None = None,
) -> Any:
    """`options` holds the keywords that the caller has set."""
    kinds = {*map(kind_of, operands)}
    if "out" in options:
        kinds.add(kind_of(options["out"]))
    kinds.discard(Kind.PLAIN)
    if Kind.LABELLED in kinds:
        _refuse(options, "xarray", "dim", "axis")
        dims = _labelled.core_dims(operator, operands, options.get("dim"), options.get("axis"))
        labels = relabel(dims) if relabel else (dims[: operator.result_core], ())
        return _labelled.run(lambda *x: call(operator, x, {}), operator, operands, dims, *labels)
    if len(kinds) > 1:
        raise TypeError(
            f"The operands come from {' and '.join(sorted(map(_name, kinds)))}. Convert them to "
            "one of these; numpy arrays and Python ints go with any."
        )
    kind = kinds.pop() if kinds else Kind.PLAIN
    if kind is Kind.LAZY:
        _refuse(options, "dask", "axis", "axes")
        return _lazy.run(operator, operands, **options)
    if "dim" in options:
        _refuse({"dim": None}, _name(kind))
    if "where" in options and "out" not in options:
        raise TypeError("where= needs out=, which supplies the values that are not computed.")
    return _eager.run(operator, operands, kind if isinstance(kind, Library) else None, options)


def given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}

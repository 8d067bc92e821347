"""Calls on arrays that have no values yet, as under `torch.compile` or `jax.jit`.

A call starts as an ordinary one, and so pays next to nothing for this. If it meets such an array,
the library records it as one step of its graph. That step works along the last axes.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from inspect import signature
from typing import Any, TypeVar, cast

import numpy as np

from hexlufunc.array_api import _late
from hexlufunc.array_api._operator import core_axes
from hexlufunc.array_api._rules import RULES, Rule

Function = TypeVar("Function", bound=Callable[..., Any])
# Records a call, whose arguments it gets by name.
Recorder = Callable[[Rule, dict[str, Any]], Any]


class Traced(TypeError):
    """An operand has no values."""

    def __init__(self, record: Recorder) -> None:
        super().__init__(
            "This array is being traced, and has no values yet. This function needs them: call it "
            "outside of what is compiled or mapped."
        )
        self.record = record


def by_name(rule: Rule, args: Sequence[Any], kwargs: Mapping[str, Any]) -> dict[str, Any]:
    return {**dict(zip(rule.parameters, args, strict=False)), **kwargs}


def traceable(function: Function, name: str | None = None) -> Function:
    rule = RULES[name or function.__name__]
    parameters = signature(function).parameters.values()
    keywords = tuple(x.name for x in parameters if x.kind is not x.POSITIONAL_ONLY)

    @wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        compiler = getattr(sys.modules.get("torch"), "compiler", None)
        if compiler is not None and compiler.is_dynamo_compiling():  # it reads this code
            return _late.torch_compile.record(rule, function, keywords, args, kwargs)
        try:
            return function(*args, **kwargs)
        except Traced as traced:
            record = traced.record
        return record(rule, by_name(rule, args, kwargs))

    return cast("Function", call)


def along_last_axes(
    rule: Rule,
    given: dict[str, Any],
    as_operand: Callable[[str, Any], Any],
    move: Callable[[Any, Any, Any], Any],
    step: Callable[[dict[str, Any]], Any],
) -> Any:
    """`step` gets every parameter, in order. `move` is the library's `moveaxis`."""
    given = {**rule.defaults, **given}
    axis, axes = given.pop("axis", None), given.pop("axes", None)
    if missing := [name for name in rule.parameters if name not in given]:
        raise TypeError(f"{rule.name}() needs {', '.join(missing)}.")
    if given.get("where", True) is not True or given.get("out") is not None:
        name = "where" if given.get("out") is None else "out"
        raise TypeError(f"{name}= cannot be used on traced arrays. Assign the result instead.")
    given = {
        name: given[name]
        if name in rule.settings or given[name] is None
        else as_operand(name, given[name])
        for name in rule.parameters
    }
    cores = {name: core for name, core in rule.cores.items() if given[name] is not None}
    # In a matrix product a vector is a row or a column, whose added axis the result loses.
    is_product = isinstance(rule.function, np.ufunc) and "?" in (rule.function.signature or "")
    if is_product and axis is not None:
        raise TypeError(f"{rule.name}() takes axes=, not axis=.")
    is_row, is_column = (is_product and getattr(given[x], "ndim", 0) == 1 for x in "ab")
    cores |= {
        name: 1 for name, is_vector in zip("ab", (is_row, is_column), strict=True) if is_vector
    }
    result_core = rule.result_core - is_row - is_column
    *places, result_place = core_axes(rule.name, [*cores.values()], result_core, axis, axes)
    is_moved = axis is not None or axes is not None
    for name, place in zip(cores, places, strict=True):
        if is_moved and place:
            given[name] = move(given[name], place, tuple(range(-len(place), 0)))
    given |= {"a": given["a"][None]} if is_row else {}
    given |= {"b": given["b"][:, None]} if is_column else {}
    result = step(given)
    if is_row or is_column:
        result = result[..., 0 if is_row else slice(None), 0 if is_column else slice(None)]
    if is_moved and result_place:
        result = move(result, tuple(range(-result_core, 0)), result_place)
    return result

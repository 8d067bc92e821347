"""Running a function once on stand-ins, which note each step, and running those steps again."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from hexlufunc.he._base.nesting import leaves, map_nested
from hexlufunc.he._base.types import Array, Shape
from hexlufunc.he._frontends.methods import ArrayMethods


class Result(NamedTuple):
    """Among the arguments of a step, the result of an earlier one. The inputs come first."""

    number: int


class Step(NamedTuple):
    function: Any
    arguments: tuple[tuple[Any, ...], dict[str, Any]]


class StandIn(ArrayMethods):
    """It offers what an `EncryptedArray` does, and computes on the example's plain values."""

    __slots__ = ("_number", "_steps", "_values")

    def __init__(self, steps: list[Step | None], step: Step | None, values: Any) -> None:
        self._steps, self._number, self._values = steps, len(steps), np.asarray(values)
        steps.append(step)

    @property
    def shape(self) -> Shape:
        return self._values.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return self._values.dtype

    def _apply(self, function: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        def noted(item: Any) -> Any:
            if not isinstance(item, ArrayMethods):
                return copy(item)  # the function may change it later
            if not isinstance(item, StandIn) or item._steps is not self._steps:
                raise TypeError(
                    "The function uses an encrypted array that is none of its arguments. Make it "
                    "one, and give Context.fit() an example of it."
                )
            return Result(item._number)

        step = Step(function, map_nested(noted, (args, kwargs)))
        args, kwargs = map_nested(
            lambda x: x._values if isinstance(x, StandIn) else x, (args, kwargs)
        )
        with np.errstate(all="ignore"):  # the rehearsal names what is at fault
            return StandIn(self._steps, step, function(*args, **kwargs))

    def __repr__(self) -> str:
        return f"<stand-in for an EncryptedArray of shape {self.shape}>"


class Trace:
    """The steps that `function` took on these examples."""

    def __init__(self, function: Callable[..., Any], examples: Sequence[Array]) -> None:
        self.examples = examples
        self._steps: list[Step | None] = []
        returned = function(*(StandIn(self._steps, None, example) for example in examples))
        self.outputs = {x._number for x in _returned_arrays(returned)}
        if not self.outputs:
            raise TypeError(
                f"The function returned a {type(returned).__name__}. It must return what it "
                "computes from its arguments: an array, or a tuple, list or dict of them."
            )
        self._last_uses: dict[int, int] = {}
        for number, step in enumerate(self._steps):
            if step is not None:
                used = (x.number for x in leaves(step.arguments) if isinstance(x, Result))
                self._last_uses |= dict.fromkeys(used, number)

    def calls(self, function: Any) -> bool:
        return any(step is not None and step.function is function for step in self._steps)

    def replay(self, inputs: Sequence[Any], call: Callable[..., Any]) -> Iterator[tuple[int, Any]]:
        """Each input and result, by number. `call(function, args, kwargs)` takes a step."""
        held: dict[int, Any] = {}
        for number, step in enumerate(self._steps):
            if step is None:
                result = inputs[number]
            else:
                arguments = map_nested(
                    lambda x: held[x.number] if isinstance(x, Result) else x, step.arguments
                )
                result = call(step.function, *arguments)
            held[number] = result
            yield number, result
            for unused in [x for x in held if self._last_uses.get(x, 0) <= number]:
                del held[unused]

    def plain_results(self, inputs: Sequence[Array]) -> Iterator[tuple[int, Array]]:
        def call(function: Any, args: Any, kwargs: Any) -> Array:
            with np.errstate(all="ignore"):
                return np.asarray(function(*args, **kwargs))

        return self.replay(inputs, call)


def _returned_arrays(item: Any) -> list[StandIn]:
    """Subclasses count too, such as named tuples: an array that is missed gets no precision."""
    if isinstance(item, list | tuple | dict):
        parts = item.values() if isinstance(item, dict) else item
        return [x for part in parts for x in _returned_arrays(part)]
    return [item] if isinstance(item, StandIn) else []

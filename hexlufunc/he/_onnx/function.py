"""A model's steps as a function. It needs only numpy."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from inspect import signature
from typing import Literal, NamedTuple, get_args, get_origin

import numpy as np

from hexlufunc.he._base.types import Array
from hexlufunc.he._frontends.operand import Operand
from hexlufunc.he._frontends.signature import as_numbers
from hexlufunc.he._frontends.tracing import steps_named
from hexlufunc.he._onnx import classical, elementwise, layers, shapes
from hexlufunc.he._onnx.values import Masked, Operator, Tensor, unmasked
from hexlufunc.he._schemes.values import as_array

OPERATORS: dict[str, Operator] = {
    **elementwise.OPERATORS,
    **shapes.OPERATORS,
    **layers.OPERATORS,
    **{f"ai.onnx.ml.{name}": rule for name, rule in classical.OPERATORS.items()},
}
_LEAST_OPSET = 7  # before it, broadcasting was not numpy's
_FIRST_OUTPUT_ONLY = ("MaxPool", "Dropout", "BatchNormalization")
_TAKING_MASKS = ("Add", "Softmax", "Identity")


@cache
def _choices(rule: Operator) -> dict[str, tuple[object, ...]]:
    """For each attribute that it takes, the values that it serves; or none, for all."""
    pairs = signature(rule, eval_str=True).parameters.items()
    return {k: get_args(x.annotation) * (get_origin(x.annotation) is Literal) for k, x in pairs}


class Step(NamedTuple):
    """An empty name stands for an input that is left out, or an output that nothing needs."""

    operator: str
    opset: int
    name: str
    inputs: Sequence[str]
    outputs: Sequence[str]
    attributes: Mapping[str, object]

    @property
    def rule(self) -> Operator:
        older = layers.BEFORE_OPSET_13 if self.opset < 13 else {}
        return older.get(self.operator) or OPERATORS[self.operator]

    def lacks(self) -> Iterator[str]:
        """What it needs that is not here."""
        name = self.operator
        if name not in OPERATORS:
            yield name
            return
        if self.opset < _LEAST_OPSET and "." not in name and name != "Not":  # that never changed
            yield f"{name} before opset {_LEAST_OPSET}"
        if name in _FIRST_OUTPUT_ONLY and any(self.outputs[1:]):
            yield f"the second output of {name}"
        if name == "Conv" and np.size(np.asarray(self.attributes.get("kernel_shape"))) > 2:
            yield "Conv in three dimensions"
        choices = _choices(self.rule)
        for key, value in self.attributes.items():
            if key not in choices and not (key.startswith("nodes_") and "nodes" in choices):
                yield f"{name} with {key}"
            elif choices.get(key) and value not in choices[key]:
                yield f"{name} with {key}={value!r}"

    def __call__(self, values: Mapping[str, Tensor]) -> dict[str, Tensor]:
        given = [values[x] if x else None for x in self.inputs]
        try:
            with steps_named(self.name), np.errstate(all="ignore"):
                given = given if self.operator in _TAKING_MASKS else list(map(unmasked, given))
                found = self.rule(*given, **self.attributes)
        except (ValueError, TypeError, LookupError, ArithmeticError, AttributeError) as error:
            kind = TypeError if isinstance(error, TypeError) else ValueError
            raise kind(f"The model's {self.operator} {self.name!r} fails. {error}") from error
        parts = found if type(found) is tuple else (found,)
        arrays = (x if isinstance(x, Operand | Masked) else np.asarray(x) for x in parts)
        return dict(zip(self.outputs, arrays, strict=False))


class Input(NamedTuple):
    """The kind of its dtype. A length that is a name, or a shape that is None, may be any."""

    name: str
    kind: str
    shape: Sequence[int | str] | None

    def taken(self, values: Tensor) -> Tensor:
        x: Tensor = values if isinstance(values, Operand) else as_numbers(as_array(values))
        lengths = x.shape if self.shape is None else tuple(self.shape)
        pairs = zip(lengths, x.shape, strict=False)
        if len(lengths) != x.ndim or any(a != b and not isinstance(a, str) for a, b in pairs):
            raise ValueError(
                f"The model's input {self.name!r} has the shape {lengths}, not {x.shape}. Reshape "
                "the values, or export the model for their shape."
            )
        if x.dtype.kind not in {"f": "bif", "i": "bi", "b": "bi"}[self.kind]:
            raise TypeError(f"The model's input {self.name!r} cannot take values of {x.dtype}.")
        return (
            x
            if x.dtype.kind == self.kind
            else x.astype({"f": float, "i": int, "b": bool}[self.kind])
        )


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """What `from_onnx` gives. `inputs` and `outputs` have their names."""

    _inputs: Sequence[Input]
    _weights: Mapping[str, Array]
    _steps: Sequence[Step]
    outputs: tuple[str, ...]

    @property
    def inputs(self) -> tuple[str, ...]:
        return tuple(x.name for x in self._inputs)

    def __call__(self, *arrays: Tensor) -> Tensor:
        if len(arrays) != len(self._inputs):
            raise TypeError(f"The model takes the inputs {self.inputs}, and got {len(arrays)}.")
        values = {x.name: x.taken(y) for x, y in zip(self._inputs, arrays, strict=True)}
        values |= self._weights
        last_uses = {x: k for k, step in enumerate(self._steps) for x in step.inputs if x}
        for number, step in enumerate(self._steps):
            values |= step(values)
            for name in {x for x in step.inputs if last_uses.get(x) == number} - {*self.outputs}:
                del values[name]
        results = tuple(unmasked(values[x]) for x in self.outputs)
        return results[0] if len(results) == 1 else results

    def __repr__(self) -> str:
        ends = (", ".join(x) for x in (self.inputs, self.outputs))
        return "<function of an ONNX model, from {} to {}>".format(*ends)

"""What the adapters need to know about an operator."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import index
from typing import Any

import numpy as np

from hexlufunc._arrays import Array, as_array
from hexlufunc._missing import has_mask, refuse_hidden, refuse_missing

_BARE = frozenset({np.ndarray, int, np.uint64, np.uint32, np.int64})  # these hide nothing


Axes = tuple[int, ...]


def core_labels(ufunc: np.ufunc) -> list[list[str]]:
    """For each operand, and then the result, the names of the axes that it works along."""
    shapes = re.findall(r"\((.*?)\)", ufunc.signature or "()" * ufunc.nargs)
    return [re.findall(r"\w+", shape) for shape in shapes]


def core_axes(name: str, inputs: Sequence[int], result: int, axis: Any, axes: Any) -> list[Axes]:
    """Where each operand, and then the result, has so many axes that the operator works along."""
    cores = [*inputs, result]
    if axes is None:
        return [tuple(range(-core, 0)) if axis is None else (index(axis),) * core for core in cores]
    if axis is not None:
        raise TypeError("Pass axis= or axes=, not both.")
    listed = [entry if isinstance(entry, tuple) else (index(entry),) for entry in axes]
    if result == 0 and len(listed) == len(inputs):
        listed.append(())
    if [len(entry) for entry in listed] != cores:
        raise ValueError(
            f"axes={axes} does not suit {name}(): its operands and its result need {cores} axes."
        )
    return listed


@dataclass(frozen=True, slots=True)
class Operator:
    """A function on numpy arrays. Unless told otherwise, it works along their last axes."""

    name: str
    function: Callable[..., Any]
    cores: tuple[int, ...]  # how many axes of each operand it works along
    result_core: int
    values: int = 1  # how many of the first operands are values, not moduli or exponents
    modulus: int | None = None  # the place of the operand that the results lie below
    bound: int | None = None  # what they lie below, if no operand says it
    signed: bool = False  # the results are centred on 0 instead
    by_name: Operator | None = None  # what stands in for it where axes have names

    @property
    def gives_residues(self) -> bool:
        return not self.signed and (self.modulus is not None or self.bound is not None)

    def _name_of(self, place: int) -> str:
        return f"Operand {place + 1} of {self.name}()"

    def unmasked(self, operands: Sequence[Any]) -> Sequence[Any]:
        """The operands for a result that can keep no mask, with pandas' arrays as numpy's."""
        if _BARE.issuperset(map(type, operands)):
            return operands
        for place, operand in enumerate(operands):
            refuse_hidden(operand, self._name_of(place))
        return [np.asarray(x) if hasattr(type(x), "isna") else x for x in operands]

    def name_missing(self, operands: Sequence[Any]) -> None:
        """Raise if a missing value is the reason why an operand does not hold integers."""
        for place, operand in enumerate(operands):
            if not has_mask(operand):
                refuse_missing(as_array(operand, self._name_of(place)), self._name_of(place))

    def run(self, operands: Sequence[Any], options: dict[str, Any]) -> Any:
        try:
            return self.function(*operands, **options)
        except TypeError:
            self.name_missing(operands)
            raise

    def bound_for(self, operands: Sequence[Any]) -> int | None:
        """The largest modulus of a result, if results have one."""
        if self.modulus is None:
            return self.bound
        moduli = operands[self.modulus]
        if type(moduli) is int:
            return moduli
        if type(moduli) is not np.ndarray:
            moduli = np.asarray(moduli)
        if 0 < moduli.size <= 64:  # for so few, Python is quicker than numpy
            return int(max((moduli if moduli.ndim == 1 else moduli.ravel()).tolist()))
        return int(moduli.max(initial=1))

    def result_dtype(self, operands: Sequence[Any]) -> np.dtype[Any]:
        """The result's dtype, from a trial call. The operator must accept axes of length 1."""
        stand_ins = [
            x if isinstance(x, int) else np.empty((1,) * core, np.asarray(x).dtype)
            for x, core in zip(operands, self.cores, strict=True)
        ]
        return self.empty_result(stand_ins).dtype

    def empty_result(self, operands: Sequence[Any]) -> Array:
        """The result for an empty batch of such operands: it has the dtype and the last axes."""
        stand_ins = (
            np.empty((0, *x.shape[x.ndim - core :]), x.dtype) if hasattr(x, "shape") else x
            for x, core in zip(operands, self.cores, strict=True)
        )
        return np.asarray(self.function(*stand_ins))

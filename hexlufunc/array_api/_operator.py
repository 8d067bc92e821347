"""What the adapters need to know about an operator."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hexlufunc._arrays import Array


@dataclass(frozen=True)
class Operator:
    """A function on numpy arrays. Unless told otherwise, it works along their last axes."""

    name: str
    function: Callable[..., Any]
    cores: tuple[int, ...]  # how many axes of each operand it works along
    result_core: int
    values: int = 1  # how many of the first operands are values, not moduli or exponents
    modulus: int | None = None  # which operand the results lie below,
    bound: int | None = None  # or which number
    signed: bool = False  # the results are centred on 0 instead

    def bound_for(self, operands: Sequence[Any]) -> int | None:
        """The largest modulus of a result, if results have one."""
        if self.modulus is None:
            return self.bound
        moduli = np.asarray(operands[self.modulus])
        if moduli.size > 64:
            return int(moduli.max())
        return int(max(moduli.ravel().tolist(), default=1))  # quicker than numpy's

    def empty_result(self, operands: Sequence[Any]) -> Array:
        """The result for an empty batch of such operands: it has the dtype and the last axes."""
        stand_ins = (
            np.empty((0, *x.shape[x.ndim - core :]), x.dtype) if hasattr(x, "shape") else x
            for x, core in zip(operands, self.cores, strict=True)
        )
        return np.asarray(self.function(*stand_ins))

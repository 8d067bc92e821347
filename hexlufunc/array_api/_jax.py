"""JAX's arrays."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from hexlufunc._arrays import Array
from hexlufunc._memory import MemoryPool
from hexlufunc.array_api import _late
from hexlufunc.array_api._exchange import UINT64, Library, not_on_cpu
from hexlufunc.array_api._operator import Operator
from hexlufunc.array_api._tracing import Traced


def can_hold(dtype: np.dtype[Any]) -> bool:
    is_number = dtype.kind != "O" and dtype.isnative
    return is_number and sys.modules["jax"].dtypes.canonicalize_dtype(dtype) == dtype


def cannot_hold(dtype: np.dtype[Any], bound: int | None) -> TypeError:
    narrow = dtype == UINT64 and bound is not None and bound < 2**32
    return TypeError(
        f"The result is {dtype}, which JAX cannot hold while its 64-bit types are off. Turn "
        'them on with jax.config.update("jax_enable_x64", True) before you make any array'
        f"{', or make every array and modulus uint32' if narrow else ''}."
    )


class Jax(Library):
    _aligned = MemoryPool(0)  # JAX would copy a result that is not aligned to 64 bytes

    def to_numpy(self, array: Any) -> Array:
        if isinstance(array, sys.modules["jax"].core.Tracer):
            raise Traced(_late.jax_calls.record)
        if any(device.platform != "cpu" for device in array.devices()):
            raise not_on_cpu(array, 'jax.device_put(x, jax.devices("cpu")[0])')
        return np.from_dlpack(array) if len(array.devices()) == 1 else np.asarray(array)

    def can_write(self, view: Array) -> bool:
        raise TypeError("JAX arrays are immutable, so out= cannot be one. Leave it out.")

    def _placed(self, result: Array, arrays: Sequence[Any]) -> Any:
        """The result goes where JAX would put it: to an operand that is tied to its devices."""
        jax = sys.modules["jax"]
        like = next((array for array in arrays if array.committed), None)
        if like is None:
            with jax.default_device(*arrays[0].devices()):
                return jax.device_put(result)
        place = like.sharding
        if result.shape != like.shape and hasattr(place, "mesh"):
            place = jax.sharding.NamedSharding(place.mesh, jax.sharding.PartitionSpec())
        return jax.device_put(result, place)

    def run(
        self,
        operator: Operator,
        operands: Sequence[Any],
        places: Sequence[int],
        options: dict[str, Any],
    ) -> Any:
        arrays = operator.unmasked(self.views(operands, places))
        if isinstance(operator.function, np.ufunc):
            options["order"] = "C"  # JAX's own layout; numpy would follow the operands'
        with self._aligned.use():
            result = self._as_array(operator, operator.run(arrays, options))
        if not can_hold(result.dtype):
            raise cannot_hold(result.dtype, operator.bound_for(arrays))
        return self._placed(result, [operands[place] for place in places])

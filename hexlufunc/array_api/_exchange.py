"""Between another library's arrays and numpy's, sharing the memory."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import lru_cache
from typing import Any

import numpy as np

from hexlufunc._arrays import Array
from hexlufunc._memory import MemoryPool

_DLPACK_HOST_MEMORY = (1, 3, 11)  # plain, and pinned for CUDA or ROCm


def _not_on_cpu(array: Any, way_out: str) -> ValueError:
    return ValueError(
        f"This array is on the device {array.device}, and hexlufunc computes on the CPU only. "
        f"Move it there first, with {way_out}."
    )


class Library:
    """Any library of the Array API standard, through DLPack."""

    def __init__(self, namespace: Any) -> None:
        self.namespace = namespace
        self.name = namespace.__name__.removeprefix("array_api_compat.").partition(".")[0]

    def _is_on_cpu(self, array: Any) -> bool:
        return array.__dlpack_device__()[0] in _DLPACK_HOST_MEMORY

    def to_numpy(self, array: Any) -> Array:
        if not self._is_on_cpu(array):
            raise _not_on_cpu(array, "its to_device()")
        return np.from_dlpack(array)

    def allocation(self) -> AbstractContextManager[None]:
        """Where to make a result, so that the library can take it without a copy."""
        return nullcontext()

    def wants_int64(self, values: Sequence[Any]) -> bool:
        """Whether residues of these should be int64 where that holds them."""
        return False

    def from_numpy(self, result: Array) -> Any:
        return self.namespace.from_dlpack(result)


class Strict(Library):
    def _is_on_cpu(self, array: Any) -> bool:
        """Its other devices are make-believe, so DLPack may report them as the CPU."""
        return bool(array.device == self.namespace.__array_namespace_info__().default_device())


class Torch(Library):
    """Its own conversions share memory as DLPack does, in a fraction of the time."""

    def to_numpy(self, array: Any) -> Array:
        if not array.is_cpu:
            raise _not_on_cpu(array, ".cpu()")
        if array.is_floating_point():  # some cannot even be converted
            raise TypeError(f"Operands must hold integers, not {array.dtype}. Use .round().long().")
        view: Array = array.numpy()
        return view

    def wants_int64(self, values: Sequence[Any]) -> bool:
        return all(x.dtype.is_signed or x.dtype.itemsize == 1 for x in values)

    def from_numpy(self, result: Array) -> Any:
        return sys.modules["torch"].from_numpy(result)


class Jax(Library):
    _aligned = MemoryPool(0)  # it copies what is not aligned to 64 bytes

    def to_numpy(self, array: Any) -> Array:
        if isinstance(array, sys.modules["jax"].core.Tracer):
            raise TypeError(
                "This JAX array is being traced, and has no values yet. Call hexlufunc outside "
                "jit() and vmap(), or through jax.pure_callback()."
            )
        if any(device.platform != "cpu" for device in array.devices()):
            raise _not_on_cpu(array, 'jax.device_put(x, jax.devices("cpu")[0])')
        return np.from_dlpack(array) if len(array.devices()) == 1 else np.asarray(array)

    def allocation(self) -> AbstractContextManager[None]:
        return self._aligned.use()

    def from_numpy(self, result: Array) -> Any:
        if sys.modules["jax"].dtypes.canonicalize_dtype(result.dtype) != result.dtype:
            raise TypeError(
                f"The result is {result.dtype}, which JAX cannot hold while its 64-bit types are "
                'off. Turn them on with jax.config.update("jax_enable_x64", True), or make every '
                "array and modulus uint32."
            )
        return super().from_numpy(result)


@lru_cache(maxsize=16)
def _library_for(namespace: Any) -> Library:
    special = {"array_api_strict": Strict, "jax": Jax, "torch": Torch}
    return special.get(Library(namespace).name, Library)(namespace)


def library_of(array: Any) -> Library:
    try:
        from array_api_compat import array_namespace
    except ImportError as error:
        raise ImportError(
            f"hexlufunc.array_api needs array-api-compat for a {type(array).__name__}. Install it "
            'with: pip install "hexlufunc[array-api]"'
        ) from error
    return _library_for(array_namespace(array))

"""PyTorch's tensors.

A transform leaves the interpreter out of the cache, so each call made here costs about a
microsecond. The path of a tensor makes as few as it can.
"""

from __future__ import annotations

import sys
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from hexlufunc._arrays import Array
from hexlufunc._missing import refuse_missing
from hexlufunc.array_api import _late
from hexlufunc.array_api._exchange import INT64, UINT64, Library, not_on_cpu
from hexlufunc.array_api._operator import Operator
from hexlufunc.array_api._tracing import Traced

WIDE_UNSIGNED = frozenset(map(np.dtype, (np.uint16, np.uint32, np.uint64)))


def numpy_dtypes(torch: Any) -> dict[Any, np.dtype[Any]]:
    names = [np.dtype(code).name for code in "?bhiqBHIQefd"]
    return {getattr(torch, name): np.dtype(name) for name in names if hasattr(torch, name)}


class Memory:
    """A tensor's memory, described for numpy. The view keeps this, and so the tensor, alive."""

    __slots__ = ("__array_interface__", "_tensor")

    def __init__(self, tensor: Any, address: int, dtype: np.dtype[Any]) -> None:
        self._tensor = tensor
        size = dtype.itemsize
        self.__array_interface__ = {
            "version": 3,
            "data": (address, False),
            "typestr": dtype.str,
            "shape": tensor.shape,
            "strides": None if tensor.is_contiguous() else tuple(size * s for s in tensor.stride()),
        }


class Torch(Library):
    """It shares memory as DLPack does, in less time.

    A tensor's own numpy() would forbid resizing that tensor from then on.
    """

    def __init__(self, namespace: Any, name: str) -> None:
        super().__init__(namespace, name)
        self._tensor_of = namespace.from_numpy
        self._is_watched = namespace.overrides.has_torch_function_unary
        self._is_tracing = namespace.jit.is_tracing
        self._dtypes, self._tensor = numpy_dtypes(namespace), namespace.Tensor

    def _is_recorded(self, array: Any) -> bool:
        """A tracer sees only PyTorch's own operators, and would keep our result as a constant."""
        fx: Any = sys.modules.get("torch.fx.experimental.proxy_tensor")
        has_own_dispatch = type(array).__torch_dispatch__ is not self._tensor.__torch_dispatch__
        is_stand_in = has_own_dispatch and not hasattr(array, "get_mask")
        return bool(is_stand_in or self._is_tracing() or (fx and fx.get_proxy_mode()))

    def to_numpy(self, array: Any) -> Array:
        is_usual = type(array) is self._tensor and not self._is_watched(array)
        if (not is_usual or self._is_tracing()) and self._is_recorded(array):
            raise Traced(_late.torch_ops.record)
        dtype = self._dtypes.get(array.dtype)
        if dtype is not None and array.is_cpu and not (array.requires_grad or array.is_neg()):
            try:
                if address := array.data_ptr():
                    return np.asarray(Memory(array, address, dtype))
            except RuntimeError:  # it has no storage, as a sparse one; numpy() says what to do
                pass
        return self._without_plain_memory(array, dtype)

    def _without_plain_memory(self, array: Any, dtype: np.dtype[Any] | None) -> Array:
        if array.is_meta:
            raise ValueError(
                "This tensor is on the device meta, so it has no values, and hexlufunc computes on "
                "the CPU only. Make it there."
            )
        if not array.is_cpu:
            raise not_on_cpu(array, ".cpu()")
        if hasattr(array, "get_mask"):
            raise ValueError(
                "This is a MaskedTensor, and the result cannot keep its mask. Give the masked "
                "entries a value first, as with .to_tensor(0)."
            )
        if dtype is not None and array.numel() == 0:
            return np.empty(array.shape, dtype)
        if array.is_floating_point() and self.namespace.func.debug_unwrap(array) is array:
            raise self._not_integers(array)
        if array.layout == self.namespace.strided and not array.is_neg():  # as under vmap
            raise Traced(_late.torch_ops.record)
        view: Array = array.numpy()
        return view

    def _not_integers(self, array: Any) -> TypeError:
        refuse_missing(values := np.array(array.detach().double().numpy()), "A tensor")
        exact = np.abs(values).max(initial=0) < 2 / self.namespace.finfo(array.dtype).eps
        advice = "Use .round().long()."
        if not exact:
            advice = "Floats this large have lost their low bits: use torch.int64 from the start."
        return TypeError(f"Operands must hold integers, not {array.dtype}. {advice}")

    def before_writing(self, array: Any) -> None:
        """Autograd must refuse a gradient that needs the old values, as it does after add_()."""
        if not array.is_inference():  # those have no version, and are never saved for a gradient
            self.namespace.autograd.graph.increment_version(array)
        if any(n > 1 and not stride for n, stride in zip(array.shape, array.stride(), strict=True)):
            warnings.warn(
                "out is an expanded tensor, whose elements share memory and overwrite each other. "
                "Use its clone().",
                RuntimeWarning,
                stacklevel=6,
            )

    def from_numpy(self, result: Array) -> Any:
        return self._tensor_of(result)

    def run(
        self,
        operator: Operator,
        operands: Sequence[Any],
        places: Sequence[int],
        options: dict[str, Any],
    ) -> Any:
        """PyTorch can do little with uint64, so its ordinary integers give int64 if that fits."""
        arrays = operator.unmasked(self.views(operands, places))
        result = operator.run(arrays, options)
        # The dtypes of the tensors that hold values decide. If no value is a tensor, those of the
        # other tensors, such as the moduli, do.
        deciding = operator.values if places[0] < operator.values else len(arrays)
        for place in places:
            if place < deciding and arrays[place].dtype in WIDE_UNSIGNED:
                bound = None
                break
        else:
            bound = operator.bound_for(arrays)
        if type(result) is not np.ndarray or result.dtype is not UINT64:
            result = self._as_array(operator, result)
        if bound is not None and bound < 2**63 and result.dtype == UINT64:
            result = result.view(INT64)
        return self._tensor_of(result)

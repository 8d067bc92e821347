"""Telling whose array an operand is, without importing any library."""

import sys
from enum import Enum
from typing import Any

import numpy as np

from hexlufunc.array_api._exchange import Library, library_of


class Kind(Enum):
    PLAIN = "numpy"  # also numbers and lists, which go with every other kind
    LAZY = "dask"
    LABELLED = "xarray"


_by_type: dict[type, Kind | Library] = {}


def _is_instance(operand: Any, module: str, *classes: str) -> bool:
    loaded = sys.modules.get(module)
    return loaded is not None and isinstance(operand, tuple(getattr(loaded, c) for c in classes))


def _classify(operand: Any) -> Kind | Library:
    if isinstance(operand, np.ndarray | np.generic):
        return Kind.PLAIN
    if _is_instance(operand, "xarray", "Dataset"):
        raise TypeError("A Dataset has many arrays. Pass one of them, or use its map().")
    if _is_instance(operand, "xarray", "DataArray", "Variable"):
        return Kind.LABELLED
    if _is_instance(operand, "dask.array", "Array"):
        return Kind.LAZY
    if hasattr(type(operand), "__array_namespace__") or _is_instance(operand, "torch", "Tensor"):
        return library_of(operand)
    return Kind.PLAIN


def kind_of(operand: Any) -> Kind | Library:
    kind = _by_type.get(type(operand))
    if kind is None:
        kind = _by_type[type(operand)] = _classify(operand)
    return kind

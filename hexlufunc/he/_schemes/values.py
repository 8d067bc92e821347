"""From what a user passes to `encode` or `plaintext` to a plain array, with no value made up."""

from collections.abc import Collection, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.ma import MaskedArray, is_masked  # now, as a lazy import could hang a forked child
from numpy.typing import ArrayLike

from hexlufunc.he._base.types import Array
from hexlufunc.he._rlwe.objects import Plaintext

Plain: TypeAlias = Plaintext | ArrayLike

_MISSING_TYPES = {"NoneType", "NAType", "NaTType"}  # by name, as pandas is no dependency
_MAX_AXES = 64  # numpy's limit; it refuses deeper lists, and those that hold themselves


def _refuse_gaps_among(items: Collection[Any], depth: int) -> None:
    kinds = set(map(type, items))
    if depth < _MAX_AXES and not all(
        issubclass(k, int | float | complex | np.number) for k in kinds
    ):
        for item in items:
            _refuse_gaps(item, depth + 1)


def _refuse_gaps(values: Any, depth: int = 0) -> None:
    """Raise for a masked or missing value. numpy's conversion would put a number in its place."""
    if isinstance(values, np.ndarray):
        if isinstance(values, MaskedArray) and is_masked(values):
            raise ValueError(
                "A value is masked, and a plaintext has no mask. Say what stands in its place, as "
                "values.filled(0) does."
            )
        if values.dtype == object:
            _refuse_gaps_among(np.asarray(values).ravel(), depth)
    elif isinstance(values, Sequence) and not isinstance(values, str | bytes | memoryview):
        _refuse_gaps_among(values, depth)
    elif type(values).__name__ in _MISSING_TYPES:
        raise ValueError(f"A value is missing: it is {values}. Put a number in its place.")
    elif hasattr(values, "__dask_graph__"):
        _refuse_gaps(values.compute(), depth)
    elif hasattr(values, "isna") and np.asarray(values.isna()).any():
        raise ValueError(
            f"A value of this {type(values).__name__} is missing. Say what stands in its place, as "
            "values.fillna(0) does. A column of floats stays one, and holds only 53 bits."
        )


def as_array(values: ArrayLike) -> Array:
    given: Any = values
    if hasattr(given, "__dask_graph__"):
        given = given.compute()  # once, for the check and the conversion
    _refuse_gaps(given)
    array = np.asanyarray(given)
    if array is not given and isinstance(array, MaskedArray):  # from __array__()
        _refuse_gaps(array)
    return np.asarray(array)


def is_number(value: object) -> bool:
    """Whether it is one number, which stands in every slot."""
    if type(value) is np.ndarray or isinstance(value, np.generic):
        return value.ndim == 0 and value.dtype.kind in "buifc"
    return isinstance(value, int | float | complex)


def as_integers(values: ArrayLike, scheme: str) -> Array:
    """An array of integers or booleans, or of objects, which the caller has yet to check."""
    array = as_array(values)
    if array.dtype.kind == "f" and isinstance(values, Sequence):
        return np.array(values, object)  # numpy makes floats of [] and of [-1, 2**63]
    if array.dtype.kind not in "buiO":
        raise not_integers(array, scheme)
    return array


def not_integers(array: Array, scheme: str) -> TypeError:
    message = f"{scheme} encodes integers; CKKS takes other numbers."
    if array.dtype.kind in "fO" and (array != array).any():
        message += " A value is missing: it is NaN. Put an integer in its place."
    if array.dtype.kind == "f":  # as pandas leaves a column that had a gap
        message += " Convert whole floats below 2**53 with .astype(np.int64)."
    return TypeError(message)

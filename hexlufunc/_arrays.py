"""Checks on the operands and the `out` of the public functions that are not ufuncs."""

from operator import index
from typing import Any, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hexlufunc._missing import refuse_hidden, refuse_missing

Array = NDArray[Any]

_WORDS = (np.dtype(np.uint64), np.dtype(np.int64), np.dtype(np.uint32))


def as_array(values: Any, name: str) -> Array:
    """np.asarray(values), unless that would drop a mask that hides something."""
    if type(values) is np.ndarray:
        return values
    if hasattr(values, "__dask_graph__") and not hasattr(values, "isna"):
        values = values.data if hasattr(values, "dims") else values  # xarray's, lazy or not
        values = values.compute() if hasattr(values, "compute") else values
    refuse_hidden(values, name)
    array = np.asanyarray(values)
    refuse_hidden(array, name)  # __array__() may give a masked array
    return np.asarray(array)


def as_index(value: SupportsIndex, name: str) -> int:
    """operator.index(value), which would read beneath the mask of an array with no axes."""
    if type(value) is not int:
        refuse_hidden(value, name)
    return index(value)


def _not_integers(array: Array, name: str) -> TypeError:
    advice = ""
    if array.dtype.kind == "f":
        digits = np.finfo(array.dtype).nmant + 1
        if np.abs(array).max(initial=0) < 2.0 ** min(digits, 62):
            advice = f" Round it with np.rint({name}).astype(np.int64)."
        else:
            advice = (
                f" From 2**{digits} on, such floats have lost their low bits: keep the values in "
                "an integer dtype, or as Python ints, from the start."
            )
    return TypeError(f"{name} must hold integers, not {array.dtype}.{advice}")


def as_integers(values: ArrayLike, name: str) -> Array:
    """An array of integers, booleans or objects. No value of a list changes on the way."""
    array = as_array(values, name)
    if array.dtype.kind in "bui":
        return array
    refuse_missing(array, name)
    if array.dtype.kind == "f" and isinstance(values, list | tuple):
        exact = np.array(values, dtype=object)  # numpy makes floats of [] and of [1, 2**63]
        if not any(isinstance(value, float | np.floating) for value in exact.flat):
            return exact
    if array.dtype.kind != "O":
        raise _not_integers(array, name)
    return array


def are_words(array: Array) -> bool:
    """Whether even the loops of a key switch read it as it is."""
    return array.dtype in _WORDS and array.flags.aligned


def is_readable(array: Array) -> bool:
    """Whether the other C loops do."""
    return array.dtype.kind in "bui" and array.dtype.isnative and array.flags.aligned


def is_uint32(array: Array) -> bool:
    """In either byte order, which a comparison with np.uint32 would tell apart."""
    return array.dtype.kind == "u" and array.itemsize == 4


def check_out(out: Array | None, shape: tuple[int, ...], largest_modulus: int) -> None:
    """Refuse an `out` that cannot hold every residue; numpy would cast into it unchecked."""
    if out is None:
        return
    if not isinstance(out, np.ndarray):
        raise TypeError(f"out must be a numpy array, not {type(out).__name__}.")
    refuse_hidden(out, "out")
    if out.shape != shape:
        raise ValueError(f"out has shape {out.shape}, but the result has shape {shape}.")
    if not out.flags.writeable:
        raise ValueError("out is read-only. Pass a copy, or no out at all.")
    kind = out.dtype.kind
    if kind not in "ui" or largest_modulus > 1 << (8 * out.itemsize - (kind == "i")):
        raise TypeError(
            f"out has dtype {out.dtype}, which cannot hold the residues modulo {largest_modulus}. "
            "Use uint64."
        )


def deliver(result: Array, out: Array | None) -> Array:
    """`result` is `out`, a plain view of it, or a new array."""
    if out is not None and out is not result and not np.may_share_memory(out, result):
        np.copyto(out, result, casting="unsafe")
    return result if out is None else out

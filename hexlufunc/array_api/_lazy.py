"""Operators on dask arrays: one task for each chunk of the batch."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from math import prod
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from hexlufunc._arrays import as_array
from hexlufunc._core import matmul_wrap, matmulmod
from hexlufunc.array_api._operator import Axes, Operator, core_axes


def _on_chunks(operator: Operator, *chunks: Any) -> Any:
    """A chunk is an array even if it has no axes."""
    return np.asarray(operator.run(operator.unmasked(chunks), {}))


def _whole_along(array: Any, axes: Axes) -> Any:
    """The array with these axes last, each in one chunk.

    The other axes keep their chunks, unless that would exceed dask's `array.chunk-size`.
    """
    da, dask = sys.modules["dask.array"], sys.modules["dask"]
    axes = normalize_axis_tuple(axes, array.ndim)
    if any(np.isnan(array.shape[axis]) for axis in axes):
        raise ValueError(
            f"An array of shape {array.shape} has an unknown length along the axes {axes}. Call "
            "its compute_chunk_sizes() first."
        )
    if any(array.numblocks[axis] > 1 for axis in axes):
        whole = array.rechunk(dict.fromkeys(axes, -1))
        limit = dask.utils.parse_bytes(dask.config.get("array.chunk-size"))
        if prod(whole.chunksize) * whole.itemsize > limit and array.dtype != object:
            whole = array.rechunk([-1 if axis in axes else "auto" for axis in range(array.ndim)])
        array = whole
    return da.moveaxis(array, axes, range(-len(axes), 0))


def _as_lazy(operand: Any) -> Any:
    da = sys.modules["dask.array"]
    # A Python int stays one: it may have any size, and affects the dtype differently.
    if isinstance(operand, int | da.Array):
        return operand
    if hasattr(operand, "chunks"):  # stored in pieces, as by Zarr
        return da.asanyarray(operand)
    whole = as_array(operand, "An operand")
    return da.from_array(whole, chunks=-1)  # to be cut as the other operands are


def _empty_result(operator: Operator, operands: Sequence[Any]) -> Any:
    try:
        return operator.empty_result(operands)
    except TypeError:
        dtypes = [x.dtype for x in operands if hasattr(x, "dtype") and x.dtype.kind == "f"]
        if not dtypes:
            raise
        # The values are not known yet, so neither is whether rounding would do.
        raise TypeError(
            f"The operands of {operator.name}() must hold integers, not {dtypes[0]}. xarray makes "
            "floats of an array with a mask or a missing value: fill that in beforehand. Convert "
            "floats with .round().astype(np.int64) only if they are finite and have lost no bits."
        ) from None


def _run_on_last_axes(operator: Operator, operands: Sequence[Any]) -> Any:
    da = sys.modules["dask.array"]
    empty = _empty_result(operator, operands)
    arguments: list[Any] = []
    batches = []
    for number, (operand, core) in enumerate(zip(operands, operator.cores, strict=True)):
        if isinstance(operand, da.Array):
            batch = operand.shape[: operand.ndim - core]
            batches.append([1 if np.isnan(length) else length for length in batch])
            labels = [f"batch{axis}" for axis in range(-len(batch), 0)]
            arguments += [operand, (*labels, *(f"core{number}.{axis}" for axis in range(core)))]
        else:
            arguments += [operand, None]
    labels = [f"batch{axis}" for axis in range(-len(np.broadcast_shapes(*batches)), 0)]
    new_axes = {f"new{axis}": length for axis, length in enumerate(empty.shape[1:])}
    return da.blockwise(
        partial(_on_chunks, operator),
        (*labels, *new_axes),
        *arguments,
        new_axes=new_axes,
        concatenate=True,
        token=operator.name,
        meta=np.empty((0,) * (len(labels) + len(new_axes)), empty.dtype),
    )


def run(operator: Operator, operands: Sequence[Any], axis: Any = None, axes: Any = None) -> Any:
    da = sys.modules["dask.array"]
    arrays = [_as_lazy(operand) for operand in operator.unmasked(operands)]
    is_product = operator.function in (matmulmod, matmul_wrap)
    if is_product and 1 in (ranks := [np.ndim(x) for x in arrays[:2]]):
        return _with_vectors(operator, arrays, ranks, axes)
    *places, result_place = core_axes(
        operator.name, operator.cores, operator.result_core, axis, axes
    )
    for number, (array, place) in enumerate(zip(arrays, places, strict=True)):
        if np.ndim(array) < len(place):
            raise ValueError(
                f"Operand {number + 1} of {operator.name}() has {np.ndim(array)} axes, and needs "
                f"at least {len(place)}."
            )
        if place:
            arrays[number] = _whole_along(array, place)
    result = _run_on_last_axes(operator, arrays)
    return da.moveaxis(result, range(-len(result_place), 0), result_place)


def _multiply_vectors(
    multiply: Callable[..., Any], first: bool, second: bool, a: Any, b: Any, *q: Any
) -> Any:
    product = multiply(a[..., None, :] if first else a, b[..., None] if second else b, *q)
    return product[..., 0 if first else slice(None), 0 if second else slice(None)]


def _with_vectors(operator: Operator, arrays: list[Any], ranks: list[int], axes: Any) -> Any:
    """A vector in a matrix product is a row or a column, whose added axis the result loses."""
    first, second = (rank == 1 for rank in ranks)
    on_vectors = replace(
        operator,
        function=partial(_multiply_vectors, operator.function, first, second),
        cores=(2 - first, 2 - second, *operator.cores[2:]),
        result_core=2 - first - second,
    )
    return run(on_vectors, arrays, axes=axes)

"""Operators on dask arrays: one task for each chunk of the batch."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from operator import index
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from hexlufunc.array_api._operator import Operator

Axes = tuple[int, ...]


def _on_chunks(function: Callable[..., Any], *chunks: Any) -> Any:
    return np.asarray(function(*chunks))  # a chunk is an array even if it has no axes


def _core_axes(operator: Operator, axis: Any, axes: Any) -> list[Axes]:
    """Where each operand, and then the result, has the axes that the operator works along."""
    cores = [*operator.cores, operator.result_core]
    if axes is None:
        return [tuple(range(-core, 0)) if axis is None else (index(axis),) * core for core in cores]
    if axis is not None:
        raise TypeError("Pass axis= or axes=, not both.")
    listed = [entry if isinstance(entry, tuple) else (index(entry),) for entry in axes]
    if operator.result_core == 0 and len(listed) == len(operator.cores):
        listed.append(())
    if [len(entry) for entry in listed] != cores:
        raise ValueError(
            f"axes={axes} does not suit {operator.name}(): its operands and its result need "
            f"{cores} axes."
        )
    return listed


def _whole_along(array: Any, axes: Axes) -> Any:
    """The array with these axes last, each in one chunk. Other chunks shrink to make up for it."""
    import dask.array as da

    axes = normalize_axis_tuple(axes, array.ndim)
    if any(array.numblocks[axis] > 1 for axis in axes):
        rest = None if array.dtype == object else "auto"
        array = array.rechunk([-1 if axis in axes else rest for axis in range(array.ndim)])
    return da.moveaxis(array, axes, range(-len(axes), 0))


def _run_on_last_axes(operator: Operator, operands: Sequence[Any]) -> Any:
    import dask.array as da

    empty = operator.empty_result(operands)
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
        partial(_on_chunks, operator.function),
        (*labels, *new_axes),
        *arguments,
        new_axes=new_axes,
        concatenate=True,
        token=operator.name,
        meta=np.empty((0,) * (len(labels) + len(new_axes)), empty.dtype),
    )


def run(operator: Operator, operands: Sequence[Any], axis: Any = None, axes: Any = None) -> Any:
    import dask.array as da

    # Numbers stay as they are: a Python int may have any size, and affects the dtype differently.
    arrays = [x if isinstance(x, int) else da.asarray(x) for x in operands]
    if operator.name == "matmulmod" and 1 in (ranks := [np.ndim(x) for x in arrays[:2]]):
        return _with_vectors(operator, arrays, ranks, axes)
    *places, result_place = _core_axes(operator, axis, axes)
    for number, (array, place) in enumerate(zip(arrays, places, strict=True)):
        if np.ndim(array) < len(place):
            raise ValueError(
                f"Operand {number} of {operator.name}() has {np.ndim(array)} axes, and needs at "
                f"least {len(place)}."
            )
        if place:
            arrays[number] = _whole_along(array, place)
    result = _run_on_last_axes(operator, arrays)
    return da.moveaxis(result, range(-len(result_place), 0), result_place)


def _with_vectors(operator: Operator, arrays: list[Any], ranks: list[int], axes: Any) -> Any:
    """A vector in a matrix product is a row or a column, whose added axis the result loses."""
    first, second = (rank == 1 for rank in ranks)

    def multiply(a: Any, b: Any, q: Any) -> Any:
        product = operator.function(
            a[..., None, :] if first else a, b[..., None] if second else b, q
        )
        return product[..., 0 if first else slice(None), 0 if second else slice(None)]

    cores = (2 - first, 2 - second, 0)
    plain = replace(operator, name="matvecmod", function=multiply, cores=cores)
    return run(replace(plain, result_core=2 - first - second), arrays, axes=axes)

"""Operators on arrays that are in memory: numpy's, and those that can share memory with it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from hexlufunc._arrays import Array
from hexlufunc.array_api._exchange import Library
from hexlufunc.array_api._kinds import kind_of
from hexlufunc.array_api._operator import Operator


def as_numpy(operand: Any) -> Any:
    """Numbers and lists stay as they are, for the operators have their own rules for those."""
    kind = kind_of(operand)
    return kind.to_numpy(operand) if isinstance(kind, Library) else operand


def _check_out(operator: Operator, operands: Sequence[Any], out: Array) -> None:
    """numpy would cast into it unchecked."""
    bound = operator.bound_for(operands)
    if bound is None:
        arrays = [x if isinstance(x, int) else np.asarray(x) for x in operands]
        dtype = operator.empty_result(arrays).dtype
        fits, results = np.can_cast(dtype, out.dtype), f"results of {dtype}"
    else:
        least = -(bound // 2) if operator.signed else 0
        limits = np.iinfo(out.dtype) if out.dtype.kind in "iu" else None
        fits = limits is not None and limits.min <= least and least + bound - 1 <= limits.max
        dtype = np.dtype(np.int64 if operator.signed else np.uint64)
        results = f"the residues modulo {bound}"
    if not fits:
        raise TypeError(f"out has dtype {out.dtype}, which cannot hold {results}. Use {dtype}.")


def _run_into(operator: Operator, operands: Sequence[Any], out: Any, **options: Any) -> None:
    target = as_numpy(out)
    if not isinstance(target, np.ndarray):
        raise TypeError(f"out must be an array, not {type(out).__name__}.")
    _check_out(operator, operands, target)
    kind = kind_of(out)
    if isinstance(kind, Library) and not target.flags.writeable:
        if kind.name == "jax":
            raise TypeError("JAX arrays are immutable, so out= cannot be one. Leave it out.")
        copy = target.copy()  # older versions of DLPack give only read-only views
        _run_into(operator, operands, copy, **options)
        out[...] = kind.from_numpy(copy)
        return
    if target.dtype == np.int64 and operator.bound_for(operands) and not operator.signed:
        target = target.view(np.uint64)  # the same bits, without numpy's casting buffers
    if isinstance(operator.function, np.ufunc):
        options["casting"] = "unsafe"
    operator.function(*operands, out=target, **options)


def run(
    operator: Operator, operands: Sequence[Any], library: Library | None, options: dict[str, Any]
) -> Any:
    arrays = [as_numpy(operand) for operand in operands]
    if "where" in options:
        options["where"] = as_numpy(options["where"])
    if "out" in options:
        _run_into(operator, arrays, **options)
        return options["out"]
    if library is None:
        return operator.function(*arrays, **options)

    with library.allocation():
        result = np.asarray(operator.function(*arrays, **options))
    if result.dtype == object:
        raise TypeError(
            f"{operator.name}() gives Python ints here, which {library.name} cannot hold. Pass "
            "numpy arrays."
        )
    if result.dtype == np.uint64:
        own = [i for i, array in enumerate(arrays) if array is not operands[i]]
        values = [operands[i] for i in own if i < operator.values] or [operands[i] for i in own]
        if library.wants_int64(values) and (operator.bound_for(arrays) or 2**64) < 2**63:
            result = result.view(np.int64)
    return library.from_numpy(result)

"""Every operator as one of PyTorch's own, in `torch.ops.hexlufunc`.

Each takes tensors, and works along the last axes. Its `dtype=` is that of the result.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from functools import partial
from operator import index
from typing import Any

import numpy as np
import torch

from hexlufunc._arrays import Array, as_integers
from hexlufunc.array_api._exchange import INT64, UINT64
from hexlufunc.array_api._rules import RULES, Rule
from hexlufunc.array_api._torch import WIDE_UNSIGNED, Memory, numpy_dtypes
from hexlufunc.array_api._tracing import along_last_axes

_NUMPY = numpy_dtypes(torch)
_TORCH = {dtype: own for own, dtype in _NUMPY.items()}
_LIBRARY = torch.library.Library("hexlufunc", "DEF")


def _result_dtype(
    rule: Rule, given: Mapping[str, Any], tensors: Collection[str], fits_int64: bool
) -> Any:
    """As `Torch.run` has it. `tensors` names the operands that the user gave as such.

    `fits_int64` tells that every modulus is below 2**63.
    """
    present = {name: given[name] for name in rule.operands if given[name] is not None}
    dtypes: dict[str, Any] = {
        k: _NUMPY.get(x.dtype) if torch.is_tensor(x) else int for k, x in present.items()
    }
    for name, x in dtypes.items():
        if x is not int and (x is None or x.kind == "f"):
            raise TypeError(
                f"Operands must hold integers, not {present[name].dtype}. Use .round().long()."
            )
    dtype, deciding = rule.dtype(dtypes), [x for x in tensors if x in rule.values] or tensors
    is_signed = (
        rule.modulus and fits_int64 and not any(dtypes[x] in WIDE_UNSIGNED for x in deciding)
    )
    return _TORCH[INT64 if dtype == UINT64 and is_signed else dtype]


def _named(rule: Rule, arguments: tuple[Any, ...]) -> dict[str, Any]:
    """PyTorch leaves out the last ones, if they have their defaults."""
    given = {**rule.defaults, **dict(zip(rule.parameters, arguments, strict=False))}
    return {name: given[name] for name in rule.parameters}


def _usual_dtype(rule: Rule, given: Mapping[str, Any]) -> Any:
    return _result_dtype(rule, given, [k for k in rule.operands if given[k] is not None], True)


# ---- With values ----


def _view(tensor: Any) -> Array:
    if address := tensor.data_ptr():
        return np.asarray(Memory(tensor, address, _NUMPY[tensor.dtype]))
    return np.empty(tensor.shape, _NUMPY[tensor.dtype])


def _converted(result: Array, dtype: np.dtype[Any], moduli: Array | None) -> Array:
    if moduli is None:
        if not np.can_cast(result.dtype, dtype) or dtype.kind == "f":
            raise TypeError(f"{dtype} cannot hold results of {result.dtype}.")
        return result.astype(dtype)
    if dtype is INT64 and moduli.dtype is not UINT64:  # no modulus can be too large
        return result.view(INT64) if result.dtype is UINT64 else result.astype(INT64)
    bound = max(moduli.ravel().tolist(), default=1) if moduli.size <= 64 else int(moduli.max())
    if dtype.kind not in "iu" or bound > 1 << 8 * dtype.itemsize - (dtype.kind == "i"):
        raise TypeError(
            f"This call was traced for a result of {dtype}, which cannot hold the residues modulo "
            f"{bound}. Make the values, and any out, torch.uint64."
        )
    return result.view(dtype) if dtype.itemsize == result.itemsize else result.astype(dtype)


def _kernel(rule: Rule) -> Callable[..., Any]:
    function, tensor_of = rule.function, torch.from_numpy
    place = rule.parameters.index(rule.modulus) if rule.modulus else None

    def of_ufunc(*tensors: Any) -> tuple[Any, Any]:
        arrays = [*map(_view, tensors)]
        return function(*arrays), None if place is None else arrays[place]

    def of_function(*arguments: Any) -> tuple[Any, Any]:
        given = _named(rule, arguments)
        given |= {k: _view(x)[()] for k, x in given.items() if torch.is_tensor(x)}
        if rule.settings.get("q") is int:  # it comes modulo 2**64
            given["q"] = given["q"] % 2**64 or 2**64
        return function(**given), given.get(rule.modulus or "")

    compute = of_ufunc if isinstance(function, np.ufunc) else of_function

    def run(*arguments: Any, dtype: Any = None) -> Any:
        result, moduli = compute(*arguments)
        result = np.asarray(result, order="C")
        wanted = _NUMPY[dtype or _usual_dtype(rule, _named(rule, arguments))]
        if result.dtype is not wanted:
            result = _converted(result, wanted, moduli)
        return tensor_of(result) if result.size else torch.empty(result.shape, dtype=_TORCH[wanted])

    return run


# ---- Without ----


def _fake(rule: Rule, *arguments: Any, dtype: Any = None) -> Any:
    given = _named(rule, arguments)
    shape = rule.result_shape(given, torch.broadcast_shapes)
    lengths = [torch.library.get_ctx().new_dynamic_size() if x is None else x for x in shape]
    return arguments[0].new_empty(lengths, dtype=dtype or _usual_dtype(rule, given))


def _batched(rule: Rule, info: Any, axes: Any, *arguments: Any, **options: Any) -> tuple[Any, int]:
    """The mapped axis goes in front of all that broadcast. Mapped bases take a call for each."""
    operator, given = getattr(torch.ops.hexlufunc, rule.name), _named(rule, arguments)
    mapped = {name: x for name, x in zip(rule.parameters, axes, strict=False) if x is not None}
    given |= {name: given[name].movedim(axis, 0) for name, axis in mapped.items()}
    if mapped.keys() & {*rule.shared}:
        calls = (given | {k: given[k][i] for k in mapped} for i in range(info.batch_size))
        return torch.stack([operator(*call.values(), **options) for call in calls]), 0
    ranks = {
        name: given[name].ndim - core - (name in mapped)
        for name, core in rule.cores.items()
        if given[name] is not None
    }
    for name in mapped:
        given[name] = given[name][(slice(None), *[None] * (max(ranks.values()) - ranks[name]))]
    return operator(*given.values(), **options), rule.result_core * rule.has_core_first


def _schema(rule: Rule) -> str:
    def declared(name: str) -> str:
        kind = rule.settings[name].__name__ if name in rule.settings else "Tensor"
        if name not in rule.defaults:
            return f"{kind} {name}"
        default = rule.defaults[name]
        return f"{kind}{'?' * (default is None)} {name}={default!r}"

    listed = ", ".join(map(declared, rule.parameters))
    return f"{rule.name}({listed}, *, ScalarType? dtype=None) -> Tensor"


for _rule in RULES.values():
    _LIBRARY.define(_schema(_rule), tags=(torch.Tag.pt2_compliant_tag,))
    _LIBRARY.impl(_rule.name, _kernel(_rule), "CPU")
    torch.library.register_fake(f"hexlufunc::{_rule.name}", partial(_fake, _rule), lib=_LIBRARY)
    torch.library.register_vmap(f"hexlufunc::{_rule.name}", partial(_batched, _rule), lib=_LIBRARY)


# ---- From a call of `hx.array_api` to one of those ----


def _is_int(x: object) -> bool:
    return isinstance(x, int | torch.SymInt)


def _as_operand(name: str, x: Any) -> Any:
    """A Python int stays one for now, as the dtype's rule treats it apart."""
    if torch.is_tensor(x) or _is_int(x):
        return x
    values = as_integers(x, name)
    if values.dtype == object:
        numbers = values.ravel().tolist()
        values = values.astype(_word_for(min(numbers, default=0), max(numbers, default=0), name))
    plain = f"{values.dtype.kind}{values.itemsize}"  # PyTorch takes no numpy.ulonglong
    return torch.from_numpy(np.array(values, plain).view(plain))


def _word_for(low: int, high: int, name: str) -> np.dtype[Any]:
    if low >= -(2**63) and high < 2**63:
        return INT64
    if low >= 0 and high < 2**64:
        return UINT64
    raise TypeError(f"A traced {name} must fit torch.int64 or torch.uint64. Reduce it first.")


def _int_as_tensor(x: Any, name: str) -> Any:
    if _word_for(x, x, name) is INT64:
        return torch.full((), x, dtype=torch.int64)
    return torch.from_numpy(np.array(int(x), UINT64))


def _setting(rule: Rule, name: str, value: Any) -> Any:
    if rule.settings[name] is not int:
        return rule.settings[name](value)
    if not 1 <= (number := index(value)) <= 2**64:
        most = "2**64" if name == "q" else 64
        raise ValueError(f"{name}={number} is out of range: it must be from 1 to {most}.")
    return (number + 2**63) % 2**64 - 2**63


def add_step(
    rule: Rule, given: dict[str, Any], tensors: Collection[str], fits_int64: bool, out: Any
) -> Any:
    """The result of one step in the graph. It suits `out`, to which the caller copies it."""

    def step(named: dict[str, Any]) -> Any:
        wanted = _result_dtype(rule, named, tensors, fits_int64) if out is None else out.dtype
        named |= {k: _int_as_tensor(named[k], k) for k in rule.operands if _is_int(named[k])}
        named |= {name: _setting(rule, name, named[name]) for name in rule.settings}
        return getattr(torch.ops.hexlufunc, rule.name).default(*named.values(), dtype=wanted)

    result = along_last_axes(rule, given, _as_operand, torch.movedim, step)
    if out is not None and any(rule.cores.values()) and out.shape != result.shape:
        raise ValueError(
            f"out has shape {tuple(out.shape)}, but the result has shape {tuple(result.shape)}."
        )
    return result


def record(rule: Rule, given: dict[str, Any]) -> Any:
    """Moduli in a traced tensor are taken to be below 2**63. The step checks that when it runs."""
    out, moduli = given.pop("out", None), given.get(rule.modulus or "", 1)
    if out is not None and not torch.is_tensor(out):
        raise TypeError("While tensors are traced, out must be a tensor too.")
    tensors = [name for name in rule.operands if torch.is_tensor(given.get(name))]
    fits_int64 = torch.is_tensor(moduli) or int(as_integers(moduli, "q").max(initial=1)) < 2**63
    result = add_step(rule, given, tensors, fits_int64, out)
    return result if out is None else out.copy_(result)

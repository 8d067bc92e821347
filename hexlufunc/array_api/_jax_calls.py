"""An operator as one step of JAX's graph, which writes straight into XLA's buffer."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import numpy as np
from jax.experimental.buffer_callback import buffer_callback

from hexlufunc._arrays import Array, as_integers
from hexlufunc.array_api._jax import can_hold, cannot_hold
from hexlufunc.array_api._rules import Rule
from hexlufunc.array_api._tracing import along_last_axes


@dataclass(frozen=True)
class _Constant:
    """A numpy array that JAX can compare, and need not be able to hold."""

    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    numbers: tuple[int, ...]

    def values(self) -> Any:
        return np.array(self.numbers, self.dtype).reshape(self.shape)[()]


def _as_operand(rule: Rule, name: str, x: Any) -> Any:
    if isinstance(x, int | jax.core.Tracer) or (isinstance(x, jax.Array) and name in rule.cores):
        if not isinstance(x, int) and x.dtype.kind not in "biu":
            raise TypeError(f"{name} must hold integers, not {x.dtype}. Use .round().astype(int).")
        return x
    return as_integers(x, name)


def _move(x: Any, source: Any, destination: Any) -> Any:
    return (np if isinstance(x, np.ndarray) else jax.numpy).moveaxis(x, source, destination)


@partial(jax.jit, static_argnums=(0, 1, 2))
def _step(rule: Rule, fixed: tuple[Any, ...], result: Any, arrays: dict[str, Any]) -> Any:
    """It is compiled once for these arguments, also under a `vmap` that is in no `jit`."""
    known = dict(zip(rule.parameters, fixed, strict=True))
    known |= {name: x.values() for name, x in known.items() if isinstance(x, _Constant)}
    names, is_ufunc = list(arrays), isinstance(rule.function, np.ufunc)
    batch = result.ndim - rule.result_core

    def run(_: Any, buffer: Any, *buffers: Any) -> None:
        out, given = np.asarray(buffer), known.copy()
        for name, x in zip(names, buffers, strict=True):
            given[name] = np.asarray(x)
        if is_ufunc:
            rule.run(given, out=out)
        else:  # the axes that `vmap` adds come before all others
            found: Array = rule.run({k: x[()] if k in names else x for k, x in given.items()})
            out[...] = (
                np.moveaxis(found, 0, out.ndim - result.ndim) if rule.has_core_first else found
            )

    # With as many axes before its core as the result has, each takes a mapped axis in one place.
    padded = (
        x.reshape((1,) * (batch + rule.cores[name] - x.ndim) + x.shape) if name in rule.cores else x
        for name, x in arrays.items()
    )
    method = "sequential" if arrays.keys() & {*rule.shared} else "expand_dims"
    return buffer_callback(run, result, vmap_method=method)(*padded)


def _result(rule: Rule, given: dict[str, Any]) -> Any:
    present = {name: given[name] for name in rule.operands if given[name] is not None}
    dtype = rule.dtype({k: int if isinstance(x, int) else x.dtype for k, x in present.items()})
    if not can_hold(dtype):
        raise cannot_hold(dtype, None)
    if None in (shape := rule.result_shape(given, np.broadcast_shapes)):
        if any(isinstance(given[name], jax.Array) for name in rule.shared):
            raise TypeError(
                f"The shape of {rule.name}() depends on the moduli, so they cannot be traced. Pass "
                "a numpy array from outside of the function."
            )
        none = {
            k: np.empty((0, *given[k].shape[-core:]), np.uint64) for k, core in rule.cores.items()
        }
        shape = shape[: -rule.result_core] + rule.run(given | none).shape[1:]
    return jax.ShapeDtypeStruct(shape, dtype)


def record(rule: Rule, given: dict[str, Any]) -> Any:
    def step(named: dict[str, Any]) -> Any:
        arrays, fixed = {}, []
        for name, x in named.items():
            is_array = isinstance(x, np.ndarray)
            if isinstance(x, jax.Array) or (is_array and name in rule.values and can_hold(x.dtype)):
                arrays[name], x = x, None
            elif is_array:
                x = _Constant(x.dtype, x.shape, tuple(x.ravel().tolist()))
            fixed.append(x)
        if any(isinstance(named[name], jax.Array) for name in rule.settings):
            raise TypeError(
                f"{rule.name}() cannot trace {', '.join(rule.settings)}. Pass constants."
            )
        return _step(rule, tuple(fixed), _result(rule, named), arrays)

    return along_last_axes(rule, given, partial(_as_operand, rule), _move, step)

"""What `torch.compile` reads in place of a call. Each value that it reads here costs a check later.

A call that cannot be a step of the graph runs as an ordinary one, between two graphs.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import torch

from hexlufunc.array_api import _torch_ops
from hexlufunc.array_api._rules import RULES, Rule
from hexlufunc.array_api._tracing import by_name


@torch.compiler.disable
def _outside_the_graph(function: Callable[..., Any], args: Any, kwargs: Any) -> Any:
    return function(*args, **kwargs)


@torch.compiler.allow_in_graph
def _step(name: str, given: dict[str, Any], tensors: list[str], fits_int64: bool, out: Any) -> Any:
    return _torch_ops.add_step(RULES[name], given, tensors, fits_int64, out)


@torch.compiler.assume_constant_result
def _are_below_sign(moduli: Any) -> bool:
    """It sees the values of the first call. The step checks those of the later ones."""
    return bool((torch.func.debug_unwrap(moduli).view(torch.int64) >= 0).all())


def _numbers_in(x: Any) -> list[Any]:
    return [y for part in x for y in _numbers_in(part)] if isinstance(x, list | tuple) else [x]


def _can_be_traced(x: Any) -> bool:
    if isinstance(x, torch.Tensor):
        return bool(x.is_cpu and not x.is_floating_point())
    if x is None or type(x) in (np.ndarray, str):  # a subclass may have a mask
        return True
    numbers = _numbers_in(x)
    if not all(isinstance(y, int) for y in numbers):
        return False
    low, high = min([0, *numbers]), max([0, *numbers])
    return bool(low >= -(2**63) and high < (2**63 if low else 2**64))


def record(
    rule: Rule, function: Callable[..., Any], keywords: tuple[str, ...], args: Any, kwargs: Any
) -> Any:
    """A wrong call also runs as an ordinary one, which raises the usual error."""
    given = by_name(rule, args, kwargs)
    is_right = len(given) == len(args) + len(kwargs) and all(k in keywords for k in kwargs)
    out = given.pop("out", None)
    tensors = [k for k, x in given.items() if isinstance(x, torch.Tensor)]
    operands = {k: x for k, x in given.items() if k not in rule.settings}
    if not (
        tensors
        and is_right
        and all(_can_be_traced(x) for x in operands.values())
        and not any(isinstance(given.get(k), np.ndarray | torch.Tensor) for k in rule.settings)
        and (out is None or isinstance(out, torch.Tensor))
        and not ("where" in given or "dim" in given)
    ):
        return _outside_the_graph(function, args, kwargs)
    given = {k: torch.as_tensor(x) if isinstance(x, np.ndarray) else x for k, x in given.items()}
    moduli = given.get(rule.modulus or "", 1)
    if isinstance(moduli, torch.Tensor):
        fits_int64 = moduli.dtype != torch.uint64 or _are_below_sign(moduli)
    else:
        fits_int64 = all(q < 2**63 for q in _numbers_in(moduli))
    result = _step(rule.name, given, tensors, fits_int64, out)
    return result if out is None else out.copy_(result)

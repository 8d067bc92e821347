"""Plain functions around the ufuncs."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from inspect import Parameter, Signature
from typing import Any, Protocol, cast

import numpy as np

from hexlufunc import _core
from hexlufunc.array_api._dispatch import call
from hexlufunc.array_api._operator import Operator, core_labels
from hexlufunc.array_api._rules import of_ufunc
from hexlufunc.array_api._tracing import traceable

AxesList = Sequence[int | tuple[int, ...]]

_NOTE = """
This form takes arrays of numpy, PyTorch, JAX, dask, xarray or any library of the Array API
standard, and returns the same kind. numpy arrays and Python ints mix with each. {keywords}
"""
_ELEMENTWISE_KEYWORDS = "``out=`` and\n``where=`` are for arrays in memory."
_ROW_KEYWORDS = """``axis=`` or
``axes=``, or ``dim=`` for xarray, name the axis; ``out=`` is for arrays in memory."""


class Elementwise(Protocol):
    def __call__(self, *operands: Any, out: Any = None, where: Any = True) -> Any: ...


class AlongAxis(Protocol):
    def __call__(
        self,
        *operands: Any,
        axis: int | None = None,
        axes: AxesList | None = None,
        dim: Hashable = None,
        out: Any = None,
    ) -> Any: ...


# By name, a matrix product is an inner product whose other dimensions broadcast.
_INNER_PRODUCTS: dict[np.ufunc, np.ufunc] = {
    _core.matmulmod: _core.dotmod,
    _core.matmul_wrap: _core.dot_wrap,
}


def _describe(ufunc: np.ufunc, names: list[str]) -> Operator:
    *cores, result_core = map(len, core_labels(ufunc))
    return Operator(
        ufunc.__name__,
        ufunc,
        tuple(cores),
        result_core,
        values=sum(name in "abcA" for name in names),
        modulus=next((names.index(name) for name in "pq" if name in names), None),
        signed=ufunc is _core.centermod,
        by_name=_describe(_INNER_PRODUCTS[ufunc], names) if ufunc in _INNER_PRODUCTS else None,
    )


def _published(function: Any, operator: Operator, names: list[str], keywords: str) -> Any:
    """Give it the name, signature and text that help() and pickle look for."""
    ufunc = operator.function
    text = (ufunc.__doc__ or "").partition("\n\n")[2]  # after numpy's own line
    summary, heading, examples = text.partition("\nExamples\n")
    options = list(Signature.from_callable(function).parameters.values())[1:]
    function.__signature__ = Signature(
        [Parameter(name, Parameter.POSITIONAL_ONLY) for name in names]
        + [option.replace(annotation=Parameter.empty) for option in options]
    )
    function.__doc__ = summary + _NOTE.format(keywords=keywords) + heading
    function.__doc__ += examples.replace(f"hx.{ufunc.__name__}(", f"hx.array_api.{ufunc.__name__}(")
    function.__name__ = function.__qualname__ = ufunc.__name__
    function.__module__ = "hexlufunc.array_api"
    return traceable(function, of_ufunc(operator, names).name)


def elementwise(ufunc: np.ufunc, operand_names: str) -> Elementwise:
    operator = _describe(ufunc, operand_names.split())

    def function(*operands: Any, out: Any = None, where: Any = True) -> Any:
        options = {} if out is None else {"out": out}
        if where is not True:
            options["where"] = where
        return call(operator, operands, options)

    return cast(
        "Elementwise", _published(function, operator, operand_names.split(), _ELEMENTWISE_KEYWORDS)
    )


def along_axis(ufunc: np.ufunc, operand_names: str) -> AlongAxis:
    operator = _describe(ufunc, operand_names.split())

    def function(
        *operands: Any,
        axis: int | None = None,
        axes: AxesList | None = None,
        dim: Hashable = None,
        out: Any = None,
    ) -> Any:
        options = {} if out is None else {"out": out}
        if axis is not None:
            if ufunc in _INNER_PRODUCTS:
                raise TypeError(f"{ufunc.__name__}() takes axes= or dim=, not axis=.")
            options["axis"] = axis
        if axes is not None:
            options["axes"] = axes
        if dim is not None:
            options["dim"] = dim
        return call(operator, operands, options)

    return cast("AlongAxis", _published(function, operator, operand_names.split(), _ROW_KEYWORDS))

"""What a compiler must know of each operator, before there are any values."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from inspect import Parameter, signature
from typing import Any

import numpy as np

import hexlufunc as hx
from hexlufunc.array_api._operator import Operator, core_labels

Shape = tuple[Any, ...]  # a length may be a compiler's symbol; None if only the values tell it
# For each operand its dtype, or `int` for a Python int.
Dtypes = Mapping[str, Any]

RULES: dict[str, Rule] = {}


@dataclass(frozen=True, eq=False)
class Rule:
    """`function` takes numpy arrays, and works along their last axes.

    `cores` counts those axes for each operand whose other axes broadcast. The operands in `shared`
    serve the whole batch. `shape` gets the core of each operand and the settings, by name.
    """

    name: str
    function: Callable[..., Any]
    parameters: tuple[str, ...]  # in the order of a call
    cores: Mapping[str, int]
    result_core: int
    shape: Callable[..., Shape]
    dtype: Callable[[Dtypes], Any]
    values: tuple[str, ...]  # the operands that are no moduli, roots or exponents
    modulus: str | None = None  # the operand that the results lie below
    shared: tuple[str, ...] = ()
    settings: Mapping[str, type] = field(default_factory=dict)
    defaults: Mapping[str, Any] = field(default_factory=dict)
    has_core_first: bool = False  # in its result

    def __post_init__(self) -> None:
        RULES[self.name] = self

    @property
    def operands(self) -> list[str]:
        return [name for name in self.parameters if name not in self.settings]

    def run(self, given: Mapping[str, Any], **options: Any) -> Any:
        if isinstance(self.function, np.ufunc):
            return self.function(*given.values(), **options)
        return self.function(**given, **options)

    def result_shape(self, given: Mapping[str, Any], broadcast: Callable[..., Any]) -> Shape:
        """`given` has the settings, and for each operand something with a shape, or an int."""
        batches, known = [], dict(given)
        for name in self.operands:
            shape = tuple(getattr(given[name], "shape", ()))
            if (cut := len(shape) - self.cores.get(name, len(shape))) < 0:
                raise ValueError(
                    f"{name} of {self.name}() has {len(shape)} axes, and needs at least "
                    f"{self.cores[name]}."
                )
            batches.append(shape[:cut])
            known[name] = shape[cut:]
        batch, core = tuple(broadcast(*batches)), self.shape(**known)
        return core + batch if self.has_core_first else batch + core


def of_ufunc(operator: Operator, names: list[str]) -> Rule:
    ufunc: Any = operator.function
    *inputs, output = core_labels(ufunc)

    def shape(**cores: Shape) -> Shape:
        lengths: dict[str, Any] = {}
        for labels, name in zip(inputs, names, strict=True):
            for label, length in zip(labels, cores[name], strict=True):
                if lengths.setdefault(label, length) != length:
                    raise ValueError(
                        f"{operator.name}() works along axes of one length, and these have "
                        f"{lengths[label]} and {length}."
                    )
        return tuple(lengths[label] for label in output)

    def dtype(dtypes: Dtypes) -> Any:
        return operator.result_dtype([1 if x is int else np.empty(0, x) for x in dtypes.values()])

    has_bound = operator.modulus is not None and not operator.signed
    return Rule(
        operator.name,
        ufunc,
        tuple(names),
        dict(zip(names, operator.cores, strict=True)),
        operator.result_core,
        shape,
        dtype,
        tuple(names[: operator.values]),
        names[operator.modulus or 0] if has_bound else None,
    )


def _of_function(
    function: Callable[..., Any],
    cores: Mapping[str, int],
    result_core: int,
    shape: Callable[..., Shape],
    dtype: type | str,
    modulus: str | None = None,
    has_core_first: bool = False,
    **settings: type,
) -> Rule:
    """A string for `dtype` names the operands that must all be uint32, for the result to be."""
    listed = [x for x in signature(function).parameters.values() if x.name not in ("axis", "out")]
    names = tuple(x.name for x in listed)

    def dtype_for(dtypes: Dtypes) -> Any:
        if not isinstance(dtype, str):
            return np.dtype(dtype)
        is_narrow = all(dtypes[name] == np.dtype(np.uint32) for name in dtype.split())
        return np.dtype(np.uint32 if is_narrow else np.uint64)

    return Rule(
        function.__name__,
        function,
        names,
        cores,
        result_core,
        shape,
        dtype_for,
        tuple(name for name, core in cores.items() if core) or tuple(cores),
        modulus,
        tuple(name for name in names if name not in cores and name not in settings),
        settings,
        {x.name: x.default for x in listed if x.default is not Parameter.empty},
        has_core_first,
    )


def _convolved(a: Shape, b: Shape, mode: str, **_: Any) -> Shape:
    long, short = (*a, *b) if a[0] >= b[0] else (*b, *a)
    lengths = {"full": long + short - 1, "same": long, "valid": long - short + 1}
    if mode not in lengths:
        raise ValueError(f'mode={mode!r} must be "full", "same" or "valid".')
    return (lengths[mode],)


def _limbs(moduli: Shape, n: Any, fewer: int = 0) -> Shape:
    if len(moduli) != 1:
        raise ValueError(f"The moduli must be 1-D, one for each limb, not of shape {moduli}.")
    return moduli[0] - fewer, n


_rns, _LIMBS = hx.rns, {"a": 2}
_of_function(hx.convolve, {"a": 1, "b": 1, "q": 0}, 1, _convolved, "a b q", "q", mode=str)
_of_function(hx.dft, {"a": 1, "q": 0, "root": 0}, 1, lambda a, **_: a, "a q", "q")
_of_function(hx.idft, {"A": 1, "q": 0, "root": 0}, 1, lambda A, **_: A, "A q", "q")
_of_function(
    hx.gadget_decompose, {"a": 0}, 1, lambda levels, **_: (levels,), np.int64, None, True,
    q=int, base_bits=int, levels=int,
)  # fmt: skip
_of_function(_rns.split, {"x": 1}, 2, lambda x, q: _limbs(q, x[0]), "x q", "q")
_of_function(_rns.split_words, {"w": 2}, 2, lambda w, q: _limbs(q, w[0]), np.uint64, "q")
_of_function(_rns.join_words, _LIMBS, 2, lambda a, q: (a[1], None), np.uint64)
_of_function(_rns.to_float, _LIMBS, 1, lambda a, q: a[1:], np.float64)
_of_function(_rns.scale_round, _LIMBS, 1, lambda a, **_: a[1:], "a q t", "t")
_of_function(
    _rns.convert,
    _LIMBS,
    2,
    lambda a, p, **_: _limbs(p, a[1]),
    "a q p",
    "p",
    exact=bool,
    centered=bool,
)
_of_function(_rns.rescale, _LIMBS, 2, lambda a, q, **_: _limbs(q, a[1], 1), "a q", "q", ntt=bool)
_of_function(_rns.mod_down, _LIMBS, 2, lambda a, q, **_: _limbs(q, a[1]), "a q p", "q", ntt=bool)

"""The functions of ``hexlufunc.rns`` on any library's arrays, returning the same kind.

Limbs lie on axis -2. For xarray, ``dim=("limb", "coefficient")`` names the two axes, which are
otherwise the last two. With dask, both are gathered into one chunk, and lazy moduli are computed.
``decompose`` and ``multiply_key`` are not here, as the digits between them are no array.

>>> hx.array_api.rns.rescale([[4, 0], [6, 2]], [5, 7]).tolist()
[[0, 4]]
"""

from __future__ import annotations

import sys
from collections.abc import Hashable, Sequence
from functools import partial
from operator import index
from typing import Any, SupportsIndex

from hexlufunc import rns
from hexlufunc._arrays import Array, as_integers
from hexlufunc.array_api._dispatch import Relabel, call, given
from hexlufunc.array_api._exchange import Library
from hexlufunc.array_api._kinds import Kind, kind_of
from hexlufunc.array_api._labelled import Dims
from hexlufunc.array_api._operator import Operator
from hexlufunc.array_api._tracing import traceable

__all__ = [
    "convert",
    "join",
    "join_words",
    "mod_down",
    "rescale",
    "scale_round",
    "split",
    "split_words",
    "to_float",
]

_Dim = Sequence[Hashable] | None


def _moduli(q: Any, name: str = "q") -> Array:
    """A copy, since a lazy result reads them later."""
    kind = kind_of(q)
    return as_integers(kind.to_numpy(q) if isinstance(kind, Library) else q, name).copy()


def _moduli_of(a: Any, q: Any) -> Array:
    """The moduli of all of the limbs `a`. Where both have coordinates, these must agree."""
    if kind_of(a) is kind_of(q) is Kind.LABELLED and hasattr(a, "coords") and hasattr(q, "coords"):
        sys.modules["xarray"].align(a, q, join="exact", copy=False)
    return _moduli(q)


def _roots(roots: Any) -> Array | None:
    return None if roots is None else _moduli(roots, "roots")


def _largest(moduli: Array) -> int:
    return int(moduli.max(initial=1))


def _other_limbs(dims: Dims) -> tuple[Dims, Dims]:
    return dims, dims[:1]


def _no_limbs(dims: Dims) -> tuple[Dims, Dims]:
    return dims[1:], ()


def _on_limbs(
    function: partial[Array], a: Any, relabel: Relabel, bound: int | None, **options: Any
) -> Any:
    result_core = 2 if relabel is _other_limbs else 1
    operator = Operator(function.func.__name__, function, (2,), result_core, bound=bound)
    return call(operator, [a], given(**options), relabel)


@traceable
def split(x: Any, q: Any, *, dim: _Dim = None, out: Any = None) -> Any:
    """The limbs ``(..., L, n)`` of integers ``(..., n)``. For xarray the new axis is ``"limb"``."""
    moduli = _moduli(q)
    if dim is not None and (isinstance(dim, str) or len(dim) != 2):
        raise ValueError(
            f'dim={dim!r} must name the new axis and the old one, as in ("limb", "coefficient").'
        )
    limb, along = ("limb", None) if dim is None else dim
    operator = Operator("split", partial(rns.split, q=moduli), (1,), 2, bound=_largest(moduli))
    return call(operator, [x], given(dim=along, out=out), lambda dims: ((limb, *dims), ()))


def join(a: Any, q: Any, centered: bool = False, *, dim: _Dim = None) -> Any:
    """The values ``(..., n)`` as Python ints, which only numpy, dask and xarray can hold."""
    return _on_limbs(
        partial(rns.join, q=_moduli_of(a, q), centered=centered), a, _no_limbs, None, dim=dim
    )


@traceable
def split_words(w: Any, q: Any, *, dim: _Dim = None, out: Any = None) -> Any:
    """The limbs ``(..., L, n)`` of words ``(..., n, W)``. For xarray the new axis is ``"limb"``."""
    moduli = _moduli(q)
    function = partial(rns.split_words, q=moduli)
    operator = Operator("split_words", function, (2,), 2, bound=_largest(moduli))
    return call(operator, [w], given(dim=dim, out=out), lambda dims: (("limb", dims[0]), ()))


@traceable
def join_words(a: Any, q: Any, *, dim: _Dim = None) -> Any:
    """The values as uint64 words ``(..., n, W)``. For xarray the new axis is ``"word"``."""
    operator = Operator("join_words", partial(rns.join_words, q=_moduli_of(a, q)), (2,), 2)
    return call(operator, [a], given(dim=dim), lambda dims: ((dims[1], "word"), ()))


@traceable
def to_float(a: Any, q: Any, *, dim: _Dim = None) -> Any:
    """The centred values ``(..., n)`` as float64."""
    return _on_limbs(partial(rns.to_float, q=_moduli_of(a, q)), a, _no_limbs, None, dim=dim)


@traceable
def convert(
    a: Any,
    q: Any,
    p: Any,
    exact: bool = True,
    centered: bool = False,
    *,
    dim: _Dim = None,
    out: Any = None,
) -> Any:
    """The same values under the moduli ``p``. ``hexlufunc.rns.convert`` explains the options."""
    target = _moduli(p, "p")
    function = partial(rns.convert, q=_moduli_of(a, q), p=target, exact=exact, centered=centered)
    return _on_limbs(function, a, _other_limbs, _largest(target), dim=dim, out=out)


@traceable
def scale_round(a: Any, q: Any, t: SupportsIndex, *, dim: _Dim = None, out: Any = None) -> Any:
    """``(t * x + Q // 2) // Q % t``, exactly, of shape ``(..., n)``."""
    function = partial(rns.scale_round, q=_moduli_of(a, q), t=t)
    return _on_limbs(function, a, _no_limbs, index(t), dim=dim, out=out)


@traceable
def rescale(
    a: Any,
    q: Any,
    ntt: bool = False,
    t: SupportsIndex | None = None,
    *,
    roots: Any = None,
    dim: _Dim = None,
    out: Any = None,
) -> Any:
    """Divide by the last modulus and round. ``hexlufunc.rns.mod_down`` explains the options."""
    moduli = _moduli_of(a, q)
    function = partial(rns.rescale, q=moduli, ntt=ntt, t=t, roots=_roots(roots))
    return _on_limbs(function, a, _other_limbs, _largest(moduli.ravel()[:-1]), dim=dim, out=out)


@traceable
def mod_down(
    a: Any,
    q: Any,
    p: Any,
    ntt: bool = False,
    t: SupportsIndex | None = None,
    *,
    roots: Any = None,
    dim: _Dim = None,
    out: Any = None,
) -> Any:
    """Divide by the moduli ``p`` and round. ``hexlufunc.rns.mod_down`` explains the options."""
    kept = _moduli(q)
    function = partial(rns.mod_down, q=kept, p=_moduli(p, "p"), ntt=ntt, t=t, roots=_roots(roots))
    return _on_limbs(function, a, _other_limbs, _largest(kept), dim=dim, out=out)

"""Weighted sums of automorphisms, in baby steps and giant steps, with few divisions.

All baby steps share one decomposition. Their products stay over Q P, where the weights multiply
them, so none is divided by P. A giant step divides just the polynomial that it decomposes. See
Bossuat, Mouchet, Troncoso-Pastoriza and Hubaux, "Efficient Bootstrapping for Approximate
Homomorphic Encryption with Non-Sparse Keys", 2021.

Giant steps are nested as in Horner's rule, so that equal ones share a key.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np

import hexlufunc as hx
from hexlufunc.he._base.types import Array
from hexlufunc.he._rlwe.detours import Paths
from hexlufunc.he._rlwe.key_switching import (
    Basis,
    decompose,
    divide_by_special_primes,
    multiply_into_key,
    raise_automorphisms,
)
from hexlufunc.he._rlwe.objects import SwitchingKey
from hexlufunc.he._rlwe.parameters import Parameters

_LONG_RUN = 256  # a shorter run of equal weights is too little for one call of a kernel


class Link(NamedTuple):
    """`weights()` has one for each baby step: (babies, L + K, m). Each serves n / m places."""

    giant: int
    babies: tuple[int, ...]
    weights: Callable[[], Array]


@dataclass(frozen=True, eq=False, repr=False)
class Weights:
    """What `encode_weights` gives, and `sum_automorphisms` takes. `nbytes` is what it holds."""

    __module__ = "hexlufunc.he"

    parameters: Parameters
    level: int
    scale: float
    nbytes: int
    _babies: tuple[int, ...]
    _chains: tuple[tuple[Link, ...], ...]

    def __sizeof__(self) -> int:
        return object.__sizeof__(self) + self.nbytes

    @property
    def elements(self) -> tuple[int, ...]:
        """Those that need a key."""
        giants = (link.giant for chain in self._chains for link in chain)
        return tuple(sorted({*self._babies, *giants} - {1}))

    def __repr__(self) -> str:
        return f"<{self.parameters.scheme} Weights: level {self.level}, {self.nbytes} bytes>"


def _follow(
    basis: Basis, keys: dict[int, SwitchingKey], pair: Array, paths: Paths, steps: Array
) -> None:
    """Set each place of `steps` that has a path to P times the pair, moved along it."""
    firsts = {path[0]: keys[path[0]] for path in paths.values()}
    for g, product in zip(firsts, raise_automorphisms(basis, firsts, pair), strict=True):
        steps[[place for place, path in paths.items() if path == (g,)]] = product
        if rest := {place: path[1:] for place, path in paths.items() if path[0] == g and path[1:]}:
            divide_by_special_primes(basis, product, moved := np.empty(pair.shape, np.uint64))
            _follow(basis, keys, moved, rest, steps)


def _baby_steps(
    basis: Basis, keys: dict[int, SwitchingKey], paths: Paths, babies: Sequence[int], pair: Array
) -> Array:
    """P times each automorphism of the pair: (babies, ..., 2, L + K, n). Only the first is 1."""
    steps = np.empty((len(babies), *pair.shape[:-2], *basis.extended.shape), np.uint64)
    unmoved = int(babies[0] == 1)
    if unmoved:
        own, special = np.split(steps[0], [len(basis.ring)], axis=-2)
        transformed = pair if basis.ntt else basis.ring.ntt_forward(pair, out=own)
        basis.ring.mul(transformed, basis.special_residues, out=own)
        special[...] = 0
    if any(g in paths for g in babies):
        by_place = {place: paths.get(g, (g,)) for place, g in enumerate(babies) if g != 1}
        _follow(basis, keys, pair, by_place, steps)
    elif moved := {g: keys[g] for g in babies[unmoved:]}:
        raise_automorphisms(basis, moved, pair, out=steps[unmoved:])
    return steps


def _dot(steps: Array, weights: Array, moduli: Array, out: Array) -> None:
    """Set `out` to the sum over the first axis of steps times weights."""
    run = steps.shape[-1] // weights.shape[-1]
    weights = weights.reshape(len(weights), *[1] * (steps.ndim - 3), *weights.shape[1:])
    if run == 1:
        hx.dotmod(steps, weights, moduli[:, None], axis=0, out=out)
    elif run >= _LONG_RUN:
        steps, out = (x.reshape(*x.shape[:-1], -1, run) for x in (steps, out))
        hx.dotmod(steps, weights[..., None], moduli[:, None, None], axis=0, out=out)
    else:
        for limb, q in enumerate(moduli):
            whole = np.repeat(weights[..., limb, :], run, axis=-1)
            hx.dotmod(steps[..., limb, :], whole, q, axis=0, out=out[..., limb, :])


def _neighbours(places: Sequence[int]) -> Iterator[tuple[slice, slice]]:
    """The runs of consecutive numbers in `places`: their values, and where they stand."""
    for offset, run in groupby(range(len(places)), lambda at: places[at] - at):
        ats = list(run)
        yield slice(ats[0] + offset, ats[-1] + offset + 1), slice(ats[0], ats[-1] + 1)


def _weighted_sum(basis: Basis, steps: Array, babies: Sequence[int], link: Link) -> Array:
    weights, total = link.weights(), None
    for among_steps, among_weights in _neighbours([babies.index(g) for g in link.babies]):
        part = np.empty(steps.shape[1:], np.uint64)
        _dot(steps[among_steps], weights[among_weights], basis.extended.moduli, part)
        total = part if total is None else basis.extended.add(total, part, out=total)
    assert total is not None  # every link has a weight
    return total


def _add_giant_step(
    basis: Basis, keys: dict[int, SwitchingKey], paths: Paths, g: int, pair: Array, total: Array
) -> None:
    """Add X -> X**g of `pair` to `total`. Both are over Q P, and `pair` is overwritten."""
    *hops, g = paths.get(g, (g,))
    for hop in hops:
        _add_giant_step(basis, keys, {}, hop, pair, moved := np.zeros_like(pair))
        pair = moved
    if g == 1:
        basis.extended.add(total, pair, out=total)
        return
    first, second = pair[..., 0, :, :], pair[..., 1, :, :]
    divided = np.empty((*second.shape[:-2], *basis.ring.shape), np.uint64)
    divide_by_special_primes(basis, second, divided)
    digits = decompose(basis, divided, hoisted=True)
    multiply_into_key(basis, digits, [keys[g]], None, [g], total=total[None])
    moved = basis.extended.automorphism(first, g, ntt=True, out=second)
    basis.extended.add(total[..., 0, :, :], moved, out=total[..., 0, :, :])


def sum_automorphisms(
    basis: Basis,
    keys: dict[int, SwitchingKey],
    paths: Paths,
    weights: Weights,
    pair: Array,
    out: Array,
) -> None:
    """If `out` has a limb fewer than `pair`, the last division takes that prime away too."""
    steps, total = _baby_steps(basis, keys, paths, weights._babies, pair), None
    for chain in weights._chains:
        carried, g = None, 1
        for link in reversed(chain):
            inner = _weighted_sum(basis, steps, weights._babies, link)
            if carried is not None:
                _add_giant_step(basis, keys, paths, g, carried, inner)
            carried, g = inner, link.giant
        assert carried is not None  # every chain has a link
        if total is None and g == 1:
            total = carried
        else:
            total = np.zeros_like(carried) if total is None else total
            _add_giant_step(basis, keys, paths, g, carried, total)
    assert total is not None
    divide_by_special_primes(basis, total, out)

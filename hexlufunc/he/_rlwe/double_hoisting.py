"""Weighted sums of automorphisms, in baby steps and giant steps, with few divisions.

All baby steps share one decomposition. Their products stay over Q P, where the weights multiply
them, so none is divided by P. A giant step divides just the polynomial that it decomposes. See
Bossuat, Mouchet, Troncoso-Pastoriza and Hubaux, "Efficient Bootstrapping for Approximate
Homomorphic Encryption with Non-Sparse Keys", 2021.

Giant steps are nested as in Horner's rule, so that equal ones share a key.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, product
from typing import NamedTuple, TypeAlias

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
from hexlufunc.he._rlwe.scratch import scratch

_SHORT_RUN = 8  # of equal weights; a longer one is quick to write out
_CACHED_WORDS = 1 << 18  # of each polynomial of the baby steps, which all the links read
MOST_LINKS = 16  # whose sums are held at once


class Encoded(NamedTuple):
    """Transformed weights, (count, L + K, m). Each value serves a run of places.

    Real weights read the same from both ends. If they are `halved`, the second half is left out.
    """

    values: Array
    halved: bool


class Link(NamedTuple):
    """`weights()` has one for each baby step."""

    giant: int
    babies: tuple[int, ...]
    weights: Callable[[], Encoded]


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


_Places: TypeAlias = Sequence[tuple[slice, slice]]  # runs of steps, and those of their weights


class _Term(NamedTuple):
    """A link's sum, and where it goes."""

    places: _Places
    weights: Encoded
    total: Array


def _follow(
    basis: Basis, keys: dict[int, SwitchingKey], pair: Array, paths: Paths, steps: Array
) -> None:
    """Set each place of `steps` that has a path to P times the pair, moved along it."""
    firsts = {path[0]: keys[path[0]] for path in paths.values()}
    for g, raised in zip(firsts, raise_automorphisms(basis, firsts, pair), strict=True):
        steps[[place for place, path in paths.items() if path == (g,)]] = raised
        if rest := {place: path[1:] for place, path in paths.items() if path[0] == g and path[1:]}:
            divide_by_special_primes(basis, raised, moved := np.empty(pair.shape, np.uint64))
            _follow(basis, keys, moved, rest, steps)


def _baby_steps(
    basis: Basis,
    keys: dict[int, SwitchingKey],
    paths: Paths,
    babies: Sequence[int],
    pair: Array,
    steps: Array,
) -> None:
    """Set `steps` to P times each automorphism of the pair. Only the first may be 1."""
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


def _neighbours(places: Sequence[int]) -> Iterator[tuple[slice, slice]]:
    """The runs of consecutive numbers in `places`: their values, and where they stand."""
    for offset, run in groupby(range(len(places)), lambda at: places[at] - at):
        ats = list(run)
        yield slice(ats[0] + offset, ats[-1] + offset + 1), slice(ats[0], ats[-1] + 1)


def _piece(n: int, count: int) -> int:
    """The coefficients to take at once, of so many steps. Threads need long calls."""
    fitting = 1 << (_CACHED_WORDS // count).bit_length() >> 1
    return n if hx.get_num_threads() > 1 else min(max(fitting, 256), n)


def _views(data: Array, length: int, halved: bool) -> list[Array]:
    """Rows as (..., run, length), so that each column has one weight; and so their other half."""
    runs = data.reshape(*data.shape[:-1], length << halved, -1).swapaxes(-1, -2)
    return [runs[..., :length], runs[..., : length - 1 : -1]] if halved else [runs]


def _dot(steps: Array, places: _Places, weights: Array, moduli: Array, out: Array | None) -> Array:
    """The sum over the first axis, of those steps that have weights times them."""
    (among_steps, among_weights), *others = places
    total: Array = hx.dotmod(steps[among_steps], weights[among_weights], moduli, axis=0, out=out)
    for among_steps, among_weights in others:
        part = hx.dotmod(steps[among_steps], weights[among_weights], moduli, axis=0)
        hx.addmod(total, part, moduli, out=total)
    return total


def _sums_by_repeats(steps: Array, terms: Sequence[_Term], moduli: Array) -> None:
    """A piece of the steps stays in the cache for all the links. Their weights are written out."""
    n, halved = steps.shape[-1], terms[0].weights.halved
    run, width = n // terms[0].weights.values.shape[-1] >> halved, _piece(n, len(steps))
    for limb, q in enumerate(moduli):
        rows = [x.weights.values[:, limb] for x in terms]
        rows = [np.hstack([x, x[:, ::-1]]) for x in rows] if halved else rows
        for start, (term, row) in product(range(0, n, width), zip(terms, rows, strict=True)):
            part, own = (..., limb, slice(start, start + width)), row[:, start // run :]
            own = own[:, :1] if run >= width else own[:, : width // run]
            own = own.repeat(run, axis=1) if 1 < run < width else own
            weights = np.expand_dims(own, tuple(range(1, steps.ndim - 2)))
            _dot(steps[part], term.places, weights, q, term.total[part])


def _sums_by_blocks(steps: Array, terms: Sequence[_Term], moduli: Array) -> None:
    """The places that share a weight become rows of a block, which pays for many weights."""
    length, halved = terms[0].weights.values.shape[-1], terms[0].weights.halved
    width = max(_piece(n := steps.shape[-1], len(steps)) * length // n, 1)
    sources = _views(steps, length, halved)
    targets = [_views(x.total, length, halved) for x in terms]
    shape = -1, *[1] * (steps.ndim - 1), width
    for limb, start in product(range(len(moduli)), range(0, length, width)):
        part = ..., limb, slice(None), slice(start, start + width)
        block = np.empty((len(steps), len(sources), *sources[0][part].shape[1:]), np.uint64)
        np.stack([x[part] for x in sources], axis=1, out=block)
        for (places, (values, _), _), views in zip(terms, targets, strict=True):
            weights = values[:, limb, part[-1]].reshape(shape)
            for view, half in zip(
                views, _dot(block, places, weights, moduli[limb], None), strict=True
            ):
                view[part] = half


def _weighted_sums(
    basis: Basis, steps: Array, babies: Sequence[int], links: Sequence[Link], totals: Array
) -> None:
    """Set a row of `totals` for each link."""
    alike = defaultdict[tuple[int, bool], list[_Term]](list)
    for link, total in zip(links, totals, strict=False):
        places, weights = list(_neighbours([babies.index(g) for g in link.babies])), link.weights()
        alike[weights.values.shape[-1], weights.halved].append(_Term(places, weights, total))
    for (length, halved), terms in alike.items():
        count = sum(len(x.weights.values) for x in terms)
        is_shared = length < steps.shape[-1] <= _SHORT_RUN * length << halved
        has_many = count >= 2 * (len(steps) + len(terms))
        rule = _sums_by_blocks if is_shared and has_many else _sums_by_repeats
        rule(steps, terms, basis.extended.moduli)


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
    babies, shape = weights._babies, (*pair.shape[:-2], *basis.extended.shape)
    # Weights that are encoded at each use would not fit in memory together.
    at_once = min(max(map(len, weights._chains)), MOST_LINKS) if weights.nbytes else 1
    with scratch((len(babies) + at_once, *shape), weights) as words:
        (steps, sums), total = np.split(words, [len(babies)]), None
        _baby_steps(basis, keys, paths, babies, pair, steps)
        for chain in weights._chains:
            carried, g = None, 1
            for start in range(0, len(chain), at_once):
                links = chain[::-1][start : start + at_once]
                carried = None if carried is None else carried.copy()
                _weighted_sums(basis, steps, babies, links, sums)
                for link, inner in zip(links, sums, strict=False):
                    if carried is not None:
                        _add_giant_step(basis, keys, paths, g, carried, inner)
                    carried, g = inner, link.giant
            assert carried is not None  # every chain has a link
            if total is None and g == 1:
                total = carried if len(weights._chains) == 1 else carried.copy()
            else:
                total = np.zeros_like(carried) if total is None else total
                _add_giant_step(basis, keys, paths, g, carried, total)
        assert total is not None
        divide_by_special_primes(basis, total, out)

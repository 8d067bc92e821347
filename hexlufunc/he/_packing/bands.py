"""All the diagonals of a matrix at once, as products of matrices with a batch of ciphertexts.

Each source is rotated by its baby steps once, for all the targets. Each target is rotated by its
giant steps once, for all the sources. See Ebel, Garimella and Reagen, "Orion: A Fully Homomorphic
Encryption Framework for Deep Learning", 2025. With no rotation at all it is one `matmul_plain`.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial, reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hexlufunc.he._base.types import Array
from hexlufunc.he._circuits.linear import KEPT_BYTES
from hexlufunc.he._packing.diagonals import Diagonals
from hexlufunc.he._packing.evaluator import Block, Evaluator, Value
from hexlufunc.he._packing.matrix import distinct
from hexlufunc.he._rlwe.matrices import EncodedMatrix, count_of_runs

# As a share of a giant step: a baby step, and a key for it.
_BABY_COST, _KEY_COST = 0.75, 0.5
_SAMPLED_TILES = 32
_LEAST_FILL = 0.4  # of a block; an emptier one is cut into its rows
_BLOCK_WORDS = 1 << 22  # for each limb
_TERM_BYTES = 1 << 28  # of the baby steps that are held at once


class _Band(NamedTuple):
    """A run of targets, and for each giant step the terms that they sum."""

    targets: range
    links: dict[int, Array]


def _pairs(first: Array, second: Array) -> tuple[Array, Array]:
    """The distinct ones, in order. The first are not negative."""
    least, size = second.min(), np.ptp(second) + 1
    found = np.divmod(distinct(first * size + second - least), size)
    return found[0], found[1] + least


def _some_pairs(tiles: Array, offsets: Array) -> tuple[Array, Array, float]:
    """Those of evenly spaced tiles, and how many each stands for."""
    owners, found = _pairs(tiles, offsets)
    present = distinct(owners)
    is_kept = np.isin(owners, kept := present[:: -(-len(present) // _SAMPLED_TILES)])
    return owners[is_kept], found[is_kept], len(present) / len(kept)


def _giant_steps(targets: Array, sources: Array, offsets: Array) -> Array:
    """For each offset the one that it takes: a multiple of the power of two that costs least.

    Stored programs have just the keys that this leads to.
    """
    if not offsets.any():
        return offsets
    read, by_source, source_weight = _some_pairs(sources, offsets)
    written, by_target, target_weight = _some_pairs(targets, offsets)

    def giants(values: Array, span: int, middle: int) -> Array:
        return np.asarray((values + middle) // span * span)

    def cost(split: tuple[int, int]) -> float:
        babies = _pairs(read, by_source - giants(by_source, *split))[1]
        moves = np.count_nonzero(_pairs(written, giants(by_target, *split))[1])
        keys = len(distinct(babies - babies.min()))
        rotations = _BABY_COST * source_weight * np.count_nonzero(babies) + target_weight * moves
        return float(rotations + _KEY_COST * keys)

    spans = (1 << k for k in range(int(np.abs(offsets).max()).bit_length() + 2))
    return giants(offsets, *min(((x, y) for x in spans for y in {0, x // 2}), key=cost))


def _chained(ev: Evaluator, value: Value, steps: list[int]) -> Value:
    """The rotations by these rising steps in one batch, each from its neighbour nearer to zero."""
    found = {0: value}
    for side in [x for x in steps if x > 0], [x for x in reversed(steps) if x < 0]:
        for before, step in pairwise([0, *side]):
            found[step] = ev.rotated(found[before], step - before)
    return ev.joined([found[step] for step in steps])


class Bands:
    """Which rotations and blocks make up a matrix. A *term* is a source after a baby step."""

    def __init__(self, diagonals: Diagonals) -> None:
        targets, sources, offsets = diagonals.present()
        self.largest = float(np.abs(diagonals.matrix.entries).max(initial=0))
        self.nbytes = 4 * diagonals.matrix.entries.nbytes  # about what a cache holds with it
        is_complex = diagonals.matrix.entries.dtype.kind == "c"
        self.period = max(diagonals.period, 1 + is_complex)
        self._runs = count_of_runs(2 * diagonals.old.slots, self.period)
        giants = _giant_steps(targets, sources, offsets)
        terms = self._number_terms(sources, offsets - giants)
        steps, used = _pairs(giants - giants.min(), terms)
        count, self._bands = diagonals.new.tiles, []
        if len(targets) >= _LEAST_FILL * count * len(used):
            links = self._links(steps + giants.min(), used)
            rows = max(_BLOCK_WORDS // (self._runs * max(map(len, links.values()))), 1)
            self._bands = [_Band(range(count)[k : k + rows], links) for k in range(0, count, rows)]
        else:
            parts = np.split(np.arange(len(targets)), np.flatnonzero(np.diff(targets)) + 1)
            for k, part in enumerate(parts):
                self._bands.append(_Band(range(k, k + 1), self._links(giants[part], terms[part])))

    def _number_terms(self, sources: Array, babies: Array) -> Array:
        """Sources with the same baby steps form a group, which is rotated as one batch."""
        owners, steps = _pairs(sources, babies)
        starts = np.flatnonzero(np.diff(owners, prepend=-1))
        groups: dict[tuple[int, ...], list[int]] = {}
        for source, own in zip(owners[starts].tolist(), np.split(steps, starts[1:]), strict=True):
            groups.setdefault(tuple(own.tolist()), []).append(source)
        self._groups = [(list(own), np.array(members)) for own, members in groups.items()]
        self._sources = np.concatenate([np.tile(x, len(own)) for own, x in self._groups])
        self._babies = np.concatenate([np.repeat(own, len(x)) for own, x in self._groups])
        size = np.ptp(steps) + 1
        order = np.argsort(numbers := self._sources * size + self._babies)
        return np.asarray(order[np.searchsorted(numbers[order], sources * size + babies)])

    @staticmethod
    def _links(giants: Array, terms: Array) -> dict[int, Array]:
        order = np.lexsort([terms, giants])
        steps, starts = np.unique(giants[order], return_index=True)
        links = dict(zip(steps.tolist(), np.split(terms[order], starts[1:]), strict=True))
        # A few terms in vain cost less than a copy of the others.
        runs = {giant: np.arange(x[0], x[-1] + 1) for giant, x in links.items()}
        return {k: runs[k] if len(runs[k]) < 2 * len(x) else x for k, x in links.items()}

    def _entries(self, diagonals: Diagonals, band: _Band, giant: int) -> Array:
        """Each is moved back by the giant step that will follow."""
        terms, slots = band.links[giant][:, None], (np.arange(self.period) - giant) % self.period
        targets = np.array(band.targets)[:, None, None]
        return diagonals.of(targets, self._sources[terms], self._babies[terms] + giant, slots)

    def _blocks(self, diagonals: Diagonals) -> dict[tuple[range, int], Block]:
        return {
            (band.targets, giant): Block(
                (len(band.targets), len(terms), self.period),
                self.largest,
                partial(self._entries, diagonals, band, giant),
            )
            for band in self._bands
            for giant, terms in band.links.items()
        }

    def _terms(self, ev: Evaluator, value: Value, is_chained: bool) -> Value:
        parts = []
        for steps, members in self._groups:
            part = ev.taken(value, members)
            part = (
                _chained(ev, part, steps)
                if is_chained or steps == [0]
                else ev.rotation(part, steps)
            )
            parts.append(part.reshaped((len(steps) * len(members), value.ct.shape[1])))
        return ev.joined(parts)

    def _sums(
        self,
        ev: Evaluator,
        terms: Value,
        blocks: Mapping[tuple[range, int], Block],
        kept: Mapping[tuple[range, int], EncodedMatrix],
    ) -> Iterator[Value]:
        """By Horner's rule, down to zero from either side."""
        for targets, links in self._bands:
            sides = []
            for giants in [x for x in reversed(links) if x >= 0], [x for x in links if x < 0]:
                total = None
                for giant, following in zip(giants, [*giants[1:], 0], strict=False):
                    block = blocks[targets, giant]
                    encoded = kept.get((targets, giant)) or ev.encoded(block, terms.ct)
                    part = ev.matmul(block, encoded, ev.taken(terms, links[giant]))
                    total = part if total is None else ev.add(total, part)
                    total = ev.rotated(total, giant - following)
                sides += [] if total is None else [total]
            yield reduce(ev.add, sides)

    def __call__(
        self, ev: Evaluator, diagonals: Diagonals, value: Value, is_chained: bool
    ) -> Value:
        """From a batch of shape (sources, lines) that is ready, to (targets, lines)."""
        ev.expect(sum(len(band.links) for band in self._bands))
        blocks, ct = self._blocks(diagonals), value.ct
        weights = sum(x.shape[0] * x.shape[1] for x in blocks.values())

        def encode() -> dict[tuple[range, int], EncodedMatrix]:
            fits = 8 * weights * self._runs * (ct.level + 1) <= KEPT_BYTES
            return {key: ev.encoded(block, ct) for key, block in blocks.items() if fits}

        kept, lines = ev.kept((self, ct.level, ct.scale), encode), ct.shape[1]
        size = len(self._sources) * ct.nbytes // (ct.shape[0] * lines)
        at_once = max(_TERM_BYTES // size, 1) if self._babies.any() else lines
        parts = (
            self._terms(ev, value[:, k : k + at_once], is_chained) for k in range(0, lines, at_once)
        )
        return ev.joined([ev.joined(list(self._sums(ev, x, blocks, kept))) for x in parts], 1)

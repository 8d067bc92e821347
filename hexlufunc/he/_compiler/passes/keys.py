"""The digits and the rotation keys that suit a program's own key switches."""

from __future__ import annotations

from contextlib import suppress
from math import inf
from typing import NamedTuple

from hexlufunc.he._compiler.model import ModelScheme
from hexlufunc.he._rlwe.costs import bytes_of_keys, seconds_for
from hexlufunc.he._rlwe.detours import Detours, NoPath, keyed
from hexlufunc.he._rlwe.parameters import Parameters

KEY_BYTE = 2e-9  # seconds; keys serve many requests
HEAVY_BYTES = 1e9  # up to this, no time is given for fewer keys unless the user asks


class Keying(NamedTuple):
    """Parameters and rotation keys, with the time of the key switches and the size of all keys."""

    parameters: Parameters
    detours: Detours
    seconds: float
    key_bytes: int

    def price(self, most_bytes: float = inf) -> tuple[float, float]:
        """What is over the limit counts first."""
        return max(self.key_bytes - most_bytes, 0), self.seconds + KEY_BYTE * self.key_bytes


def _keying(model: ModelScheme, p: Parameters, elements: frozenset[int]) -> Keying:
    detours, levels = Detours(p.n, elements), {1: model.relin_level}
    paths = detours.paths(model.rotation_levels)
    for g, level in model.rotation_levels.items():
        levels |= {hop: max(level, levels.get(hop, 0)) for hop in keyed([g], paths)}
    cost = sum(count * x.cost(p, paths) for x, count in model.switches.items())
    return Keying(p, detours, seconds_for(p.n, cost), bytes_of_keys(p, levels.values()))


def _thinned(model: ModelScheme, found: Keying, most_bytes: float, most_rate: float) -> Keying:
    """Each round drops the keys that save the most bytes for a second, until the rest fit.

    It stops where a byte would cost `most_rate` seconds.
    """

    def without(g: int) -> tuple[float, Keying]:
        """The seconds that each saved byte costs."""
        with suppress(NoPath):
            fewer = _keying(model, found.parameters, found.detours.elements - {g})
            if fewer.key_bytes < found.key_bytes:
                return (fewer.seconds - found.seconds) / (found.key_bytes - fewer.key_bytes), fewer
        return inf, found

    while found.key_bytes > most_bytes:
        rates = {g: without(g)[0] for g in sorted(found.detours.elements)}
        if not (order := sorted((g for g in rates if rates[g] < most_rate), key=rates.__getitem__)):
            break
        for g in order[: 1 + len(order) // 4]:
            rate, fewer = without(g)  # it may have risen, if g now stands in for a dropped key
            if rate <= rates[g] + abs(rates[g]) / 4 and found.key_bytes > most_bytes:
                found = fewer
    return found


def best_keying(model: ModelScheme, choices: list[Parameters], most_bytes: float) -> Keying:
    """The cheapest whose keys fit, or else the smallest. The choices differ in their digits."""
    whole = (_keying(model, p, frozenset(model.rotation_levels)) for p in choices)
    worthy: list[Keying] = []
    for found in sorted(whole, key=Keying.price):  # a dearer one must be smaller
        if not worthy or most_bytes < worthy[-1].key_bytes > found.key_bytes:
            worthy.append(found)
    light = (_thinned(model, x, HEAVY_BYTES, KEY_BYTE) for x in worthy)
    thinned = (_thinned(model, x, most_bytes, inf) for x in light)
    return min(thinned, key=lambda x: x.price(most_bytes))

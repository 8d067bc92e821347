"""What key switches cost, in transforms of a limb and in seconds; and the size of their keys."""

from __future__ import annotations

from collections.abc import Iterable
from math import log2
from typing import NamedTuple

from hexlufunc.he._rlwe.choice import switching_cost
from hexlufunc.he._rlwe.detours import Paths, stations
from hexlufunc.he._rlwe.parameters import Parameters

_TRANSFORM_SECONDS = 3.2e-10  # over n log2(n), on one core of a Zen 3 with AVX2
SWITCH_FACTOR = 1.4  # on `switching_cost`, which leaves out the lesser steps
_KEY_SHARE = 0.3  # of a key switch; the rest is its decomposition and its division


def seconds_for(n: int, cost: float) -> float:
    return cost * n * log2(n) * _TRANSFORM_SECONDS


class Switches(NamedTuple):
    """Those of one call, by their elements. Only the babies share work.

    Among the `others`, 1 stands for a key switch that moves nothing.
    """

    level: int
    babies: tuple[int, ...] = ()
    others: tuple[int, ...] = ()

    def rotations(self, paths: Paths) -> int:
        return len(stations(self.babies, paths)) + self._hops(paths) - self.others.count(1)

    def _hops(self, paths: Paths) -> int:
        return sum(len(paths.get(g, (g,))) for g in self.others)

    def cost(self, parameters: Parameters, paths: Paths) -> float:
        """In transforms of a limb."""
        reached = stations(self.babies, paths)
        forks = len({path[:-1] for path in reached} - {()})
        count = _KEY_SHARE * len(reached) + (1 - _KEY_SHARE) * forks + self._hops(paths)
        return count * SWITCH_FACTOR * switching_cost(parameters, self.level)


def bytes_of_keys(p: Parameters, levels: Iterable[int]) -> int:
    """Those of a key for switching at each level that is not negative, and of a public key."""
    return sum(p.key_bytes(x) for x in levels if x >= 0) + 16 * p.n * len(p.moduli)

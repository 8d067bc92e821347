"""Where to bootstrap: a shortest path through the steps of a graph and the levels of their values.

It goes from the results back to the arguments. A state has, for each value that later steps take,
the highest level at which one needs it. So forks and joins need no case of their own, and each step
is priced at the lowest level at which it can run. Without forks this is the path of Ebel, Garimella
and Reagen, "Orion: A Fully Homomorphic Encryption Framework for Deep Learning", 2025.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from hexlufunc.he._base.types import Array

_MOST_STATES = 48  # with no more than these at any step, the path is the shortest of all


class Step(NamedTuple):
    """`levels` has those that it takes from each operand, by that one's number.

    `seconds` has its time for each level of its result. `refresh` is that of a bootstrap of it.
    """

    levels: Mapping[int, int]
    seconds: Array
    refresh: float = inf


class Placing(NamedTuple):
    """The time of the whole graph, and the steps whose results are bootstrapped."""

    seconds: float
    places: frozenset[int]


def _highest(steps: Sequence[Step], top: int, least: int) -> list[int]:
    """The level that each step's result can have, before a bootstrap of its own."""
    own, usable = list[int](), list[int]()
    for step in steps:
        own.append(min((usable[x] - taken for x, taken in step.levels.items()), default=top))
        usable.append(top if step.refresh < inf and own[-1] >= least else own[-1])
    return own


def _worthy(needs: Array, seconds: Array, rates: Array) -> Array:
    """The states that no other beats in time and in every need. If they are many, the likeliest.

    `rates` has about the time that a level of each value will cost.
    """
    order = np.lexsort((needs.sum(axis=1), seconds))
    varying = needs[order][:, (needs != needs[0]).any(axis=0)]
    is_beaten = np.tril((varying[:, None] >= varying).all(axis=2), -1).any(axis=1)
    order = order[~is_beaten]
    return order[np.argsort(seconds[order] + needs[order] @ rates, kind="stable")[:_MOST_STATES]]


def shortest_path(
    steps: Sequence[Step], results: Mapping[int, int], top: int, least: int
) -> Placing | None:
    """None if there is no way. `results` has the level that each must keep.

    Arguments and bootstraps give the level `top`, and a bootstrap starts from `least` or above.
    """
    highest, live = _highest(steps, top, least), list(results)
    needs, seconds = np.array([[*results.values()]], np.int16), np.zeros(1)
    rates = np.nan_to_num([x.refresh / (top - least) for x in steps], posinf=0)
    trail: list[tuple[int, Array, Array]] = []
    for number, step in reversed(list(enumerate(steps))):
        if number not in live:
            continue
        need = needs[:, (column := live.index(number))]
        needs = np.delete(needs, column, axis=1)
        del live[column]
        may_refresh = step.refresh < inf and highest[number] >= least
        kept = np.flatnonzero(need <= highest[number])
        refreshed = np.flatnonzero((need > least) & (need <= top) & may_refresh)
        if not len(parents := np.concatenate([kept, refreshed])):
            return None
        is_refreshed = np.arange(len(parents)) >= len(kept)
        level = np.where(is_refreshed, least, need[parents])
        seconds = seconds[parents] + step.seconds[level] + np.where(is_refreshed, step.refresh, 0)
        new = [x for x in step.levels if x not in live]
        live += new
        needs = np.hstack([needs[parents], np.zeros((len(parents), len(new)), np.int16)])
        for operand, taken in step.levels.items():
            column = live.index(operand)
            needs[:, column] = np.maximum(needs[:, column], level + taken)
        chosen = _worthy(needs, seconds, rates[live])
        needs, seconds = needs[chosen], seconds[chosen]
        trail.append((number, parents[chosen], is_refreshed[chosen]))
    state, places = 0, set()
    for number, parents, is_refreshed in reversed(trail):
        places.update([number] if is_refreshed[state] else [])
        state = parents[state]
    return Placing(float(seconds[0]), frozenset(places))

"""Checking and timing the contestants."""

import math
import timeit

import numpy as np

from .contestant import Call
from .workloads import Array

_SAMPLE_SECONDS = 0.004
_SLOW_SECONDS = 0.04  # a run this long needs no warming up, and sits out rounds in proportion


class Disagreement(Exception):
    """A contestant gave a wrong result, so its time means nothing."""


def check(call: Call, expected: Array, who: str) -> None:
    with call.context():
        _seconds(call)
        result = call.result()
    if not np.array_equal(result, expected):
        index = tuple(np.argwhere(result != expected)[0].tolist())
        raise Disagreement(f"{who} disagree at {index}: {result[index]} and {expected[index]}")


def _seconds(call: Call, runs: int = 1) -> float:
    if call.restore:
        return sum(timeit.repeat(call.run, call.restore, repeat=runs, number=1))
    return timeit.timeit(call.run, number=runs)


def _schedule(call: Call, rounds: int) -> tuple[int, int, bool]:
    """Return how many samples to take, of how many runs, and whether to warm up before each."""
    if call.max_runs:
        return min(rounds, call.max_runs), 1, False
    with call.context():
        seconds = _seconds(call)
        if seconds > _SLOW_SECONDS:
            return math.ceil(rounds * _SLOW_SECONDS / seconds), 1, False
        seconds = min(_seconds(call), _seconds(call))
    return rounds, math.ceil(_SAMPLE_SECONDS / seconds), True


def best_seconds(calls: dict[str, Call], rounds: int) -> dict[str, float]:
    """Return each contestant's best time for one workload.

    They take turns in short samples, so that a change of clock speed or of load meets them all.
    """
    schedules = {name: _schedule(call, rounds) for name, call in calls.items()}
    best = dict.fromkeys(calls, math.inf)
    for turn in range(rounds):
        for name, call in calls.items():
            samples, runs, warm_up = schedules[name]
            if turn >= samples:
                continue
            with call.context():
                if warm_up:
                    _seconds(call)  # brings back the data that the others pushed out of the cache
                seconds = _seconds(call, runs)
            best[name] = min(best[name], seconds / runs / call.copies)
    return best

"""Checking and timing the contestants."""

import math
import timeit

import numpy as np

from .contestant import Call
from .workloads import Array

_SAMPLE_SECONDS = 0.004


class Disagreement(Exception):
    """Two contestants gave different bits, so their times mean nothing."""


def check(call: Call, expected: Array, who: str) -> None:
    call.run()
    result = call.result()
    if not np.array_equal(result, expected):
        index = tuple(np.argwhere(result != expected)[0].tolist())
        raise Disagreement(f"{who} disagree at {index}: {result[index]} and {expected[index]}")


def best_seconds(calls: dict[str, Call], rounds: int) -> dict[str, float]:
    """Return each contestant's best time for one workload.

    They take turns in short samples, so that a change of clock speed or of load meets them all.
    """
    numbers = {
        name: math.ceil(_SAMPLE_SECONDS / min(timeit.repeat(call.run, number=1, repeat=3)))
        for name, call in calls.items()
    }
    best = dict.fromkeys(calls, math.inf)
    for _ in range(rounds):
        for name, call in calls.items():
            call.run()  # brings back the data that the others have pushed out of the cache
            seconds = timeit.timeit(call.run, number=numbers[name])
            best[name] = min(best[name], seconds / numbers[name] / call.copies)
    return best

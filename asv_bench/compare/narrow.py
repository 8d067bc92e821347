"""Calls on narrow, interleaved and long operands, each beside its yardstick."""

import numpy as np
from threadpoolctl import threadpool_limits

from ..benchmarks.narrow_cases import CASES
from .contestant import Call
from .measure import Disagreement, best_seconds
from .report import OURS, microseconds, print_table

MEANING = "operands of 8, 16 and 32 bits, matrices of polynomials, and integers of 127 bits"


def _row(name: str, side: int, rounds: int) -> list[object]:
    case = CASES[name](side)
    if not case.is_right(case.ours()):
        raise Disagreement(f"{name}: {OURS} and its reference disagree")
    runs = {OURS: case.ours, case.yardstick_name: case.yardstick}
    calls = {who: Call(run, lambda: np.empty(0)) for who, run in runs.items()}
    ours, theirs = best_seconds(calls, rounds).values()
    times = map(microseconds, (ours, theirs))
    return [name, *times, f"{theirs / ours:.2f}", case.yardstick_name]


def compare(side: int, rounds: int) -> None:
    print(f"narrow: {MEANING}")
    with threadpool_limits(1):
        print_table(
            ["case", OURS, "yardstick", "yardstick / ours", "yardstick is"],
            (_row(name, side, rounds) for name in CASES),
            first_width=max(map(len, CASES)),
        )

"""Compiled functions beside OpenFHE's approximations, at one error and in one ring."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from typing import Any

import numpy as np

import hexlufunc as hx

from .circuits import best_in_turns, milliseconds, seconds_of
from .peers.workers import Size, Worker
from .report import OURS, print_table

_ERROR = 1e-3
# By name: the function, OpenFHE's method for it, and the range.
_CASES: dict[str, tuple[Callable[[Any], Any], str, int, int]] = {
    "logistic": (lambda x: 1 / (1 + np.exp(-x)), "EvalLogistic", -8, 8),
    "1 / x": (lambda x: 1 / x, "EvalDivide", 1, 100),
}


def _least_degree(function: Callable[[Any], Any], x: Any) -> int:
    """For the interpolant, which is what OpenFHE takes."""
    series = (np.polynomial.Chebyshev.interpolate(function, k, x[[0, -1]]) for k in count(1))
    return next(p.degree() for p in series if np.abs(p(x) - function(x)).max() < _ERROR)


def _rows(name: str, workers: dict[str, Worker], rounds: int) -> Iterator[list[object]]:
    function, method, low, high = _CASES[name]
    x = np.linspace(low, high, 8192)
    program = hx.he.compile(function, x, ranges=(low, high), atol=_ERROR)
    ctx, n = hx.he.Context.for_program(program), program.report.n
    request = ctx.public().encrypt(x)
    results = {OURS: (ctx.decrypt(program(request)), program.report.depth)}
    timed = {OURS: partial(seconds_of, partial(program, request))}
    for peer, worker in workers.items():
        options, levels = (method, low, high, _least_degree(function, x)), 12
        for _ in range(2):  # the second time it has no more primes than it needs
            worker.setup(Size(n, levels + 1), "function", np.resize(x, n // 2), options=options)
            worker.run("function")
            values, left = worker.decrypt()
            levels -= left
        results[peer], timed[peer] = (
            (values.real[: len(x)], levels),
            partial(worker.run, "function"),
        )
    best = best_in_turns(timed, rounds)
    for library, (values, levels) in results.items():
        times = milliseconds(best[library]), f"{best[library] / best[OURS]:.2f}"
        yield [library, name, n, *times, levels, f"{np.abs(values - function(x)).max():.1e}"]


def compare(workers: dict[str, Worker], lengths: list[int] | None, rounds: int) -> None:
    """`compile` chooses the length."""
    print_table(
        ["library", "function", "n", "milliseconds", "over ours", "levels", "largest error"],
        (row for name in _CASES for row in _rows(name, workers, rounds)),
        first_width=len(OURS),
    )

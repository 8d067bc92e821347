"""Programs like those of the examples, with their alarm and without."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import hexlufunc as hx

from .circuits import best_in_turns, seconds_of
from .peers.workers import Worker
from .report import print_table

_RNG = np.random.default_rng(0)
_QUERY, _KEY, _VALUE = _RNG.normal(0, 1 / 8, (3, 64, 64))
_MOST_ROUNDS = 2  # of runs that take seconds


class _Case(NamedTuple):
    """`draw(rows)` gives its arguments."""

    function: Callable[..., Any]
    draw: Callable[[int], list[Any]]
    samples: int = 0
    key_bytes: float | None = None


def _layer_norm(x: Any) -> Any:
    return (x - x.mean(axis=-1, keepdims=True)) / np.sqrt(x.var(axis=-1, keepdims=True) + 1e-5)


def _attention(x: Any) -> Any:
    return hx.he.softmax((x @ _QUERY) @ (x @ _KEY).T / 8) @ (x @ _VALUE)


def _tokens(rows: int) -> list[Any]:
    return [_RNG.normal(size=(16, 64))]


def _columns(rows: int) -> list[Any]:
    return [_RNG.normal(size=(rows, 4)) @ _KEY[:4, :4]]


_CASES = {
    "filtered mean": _Case(
        lambda age, pay: (pay * (age > 50)).sum() / (age > 50).sum(),
        lambda rows: [_RNG.integers(18, 91, rows), _RNG.uniform(1e4, 1e5, rows)],
    ),
    "correlations": _Case(lambda x: np.corrcoef(x, rowvar=False), _columns),
    "a neuron": _Case(
        lambda x: np.tanh(x @ _KEY[0]), lambda rows: [_RNG.normal(size=(rows // 10, 64))]
    ),
    "layer norm": _Case(_layer_norm, _tokens, 8),
    "attention": _Case(_attention, _tokens, 8),
    "the same, small keys": _Case(_attention, _tokens, 8, 425e6),
}


def _row(name: str, case: _Case, n: int | None, rounds: int) -> list[object]:
    examples, data, *samples = (case.draw(n or 100_000) for _ in range(2 + case.samples))
    options: dict[str, Any] = {"samples": list(map(tuple, samples)), "key_bytes": case.key_bytes}
    expected, timed, reports = case.function(*data), {}, {}
    for check in True, False:
        program = hx.he.compile(
            case.function, *examples, check=check, n=n, insecure=bool(n), **options
        )
        ctx, reports[check] = hx.he.Context.for_program(program), program.report
        run = partial(program, *(ctx.encrypt(x, argument=k) for k, x in enumerate(data)))
        if not np.abs(ctx.decrypt(run()) - expected).max() < 2e-3 * np.abs(expected).max():
            raise AssertionError(f"{name} is wrong")
        timed[check] = partial(seconds_of, run)
    report = reports[True]
    best = best_in_turns(timed, min(rounds, _MOST_ROUNDS) if report.seconds > 5 else rounds)
    times = f"{best[True]:.3f}", f"{best[True] / best[False]:.2f}"
    return [name, report.n, report.depth, round(report.key_bytes / 1e6), *times]


def compare(workers: dict[str, Worker], lengths: list[int] | None, rounds: int) -> None:
    """A length makes them small, and not secure."""

    def rows() -> Iterator[list[object]]:
        for name, case in _CASES.items():
            yield _row(name, case, min(lengths) if lengths else None, rounds)

    titles = ["function", "n", "levels", "keys, MB", "seconds", "over check=False"]
    print_table(titles, rows(), first_width=max(map(len, _CASES)))

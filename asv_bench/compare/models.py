"""Whole models: small networks beside Orion, and large work beside one of Lattigo's bootstraps.

A length makes ours small, and not secure.
"""

import sys
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np

import hexlufunc as hx

from .bootstrapping import in_the_square
from .circuits import best_in_turns, milliseconds, size_for
from .measure import Disagreement
from .peers.workers import Worker, started
from .report import OURS, print_table
from .small_networks import NETWORKS

_MOST_ROUNDS = 5
_WRONG = 0.05  # of the largest result
_LARGE = "MNIST", "similarity", "ResNet-20"


def _our_command() -> list[str | Path]:
    return [sys.executable, Path(__file__).with_name("model_worker.py"), hx.backend()]


def _checked(worker: Worker, who: str) -> dict[str, float]:
    answer: dict[str, float] = worker.ask("check")
    if not answer["error"] < _WRONG:
        raise Disagreement(f"{who} is off by {answer['error']:.3g} of the largest result")
    return answer


def _gigabytes(worker: Worker) -> str:
    return f"{held / 1e9:.2f}" if (held := worker.peak_bytes()) else "-"


def _network_rows(
    name: str, peers: dict[str, Worker], n: int | None, rounds: int
) -> Iterator[list[object]]:
    """Each library gets a new process, as a peak never falls."""
    commands = {OURS: _our_command(), **{k: x.command for k, x in peers.items()}}
    with ExitStack() as running:
        workers = {k: running.enter_context(started(k, x)) for k, x in commands.items()}
        setups = {k: x.ask("setup", name=name, folder=None, n=n) for k, x in workers.items()}
        timed = {k: partial(x.run, "run") for k, x in workers.items()}
        first, best = (best_in_turns(timed, x) for x in (1, min(rounds, _MOST_ROUNDS)))
        answers = {k: _checked(x, f"{name}: {k}") for k, x in workers.items()}
        for k, worker in workers.items():
            if not np.allclose(answers[k]["plain"], answers[OURS]["plain"], atol=1e-4):
                raise Disagreement(f"{name}: {k} has another network")
            times = milliseconds(first[k]), milliseconds(best[k]), f"{best[k] / best[OURS]:.1f}"
            figures = f"{setups[k]['seconds']:.1f}", *times, _gigabytes(worker)
            yield [name, k, *figures, f"{answers[k]['error']:.1e}"]


def beside_orion(workers: dict[str, Worker], lengths: list[int] | None, rounds: int) -> None:
    n, titles = min(lengths or [0]) or None, ["compile and keys, s", "first, ms", "milliseconds"]
    print_table(
        ["network", "library".rjust(len(OURS)), *titles, "over ours", "peak, GB", "error"],
        (row for name in NETWORKS for row in _network_rows(name, workers, n, rounds)),
    )


def _bootstrap_seconds(worker: Worker, n: int, rounds: int) -> float:
    """It ends the worker, whose memory ours needs."""
    worker.setup(size_for(n), "bootstrap", in_the_square(n))
    seconds = min(worker.run("bootstrap") for _ in range(min(rounds, _MOST_ROUNDS)))
    worker.end()
    return seconds


def _large_row(name: str, folder: Path | None, n: int | None, unit: float) -> list[object]:
    with started(OURS, _our_command()) as worker:
        setup = worker.ask("setup", name=name, folder=folder and str(folder), n=n)["seconds"]
        first, *others = (worker.ask("run", threads=x)["seconds"] for x in (1, 1, 2, 1, 2))
        one, two, answer = min(others[::2]), min(others[1::2]), _checked(worker, name)
        figures = (f"{x:.2f}" for x in (setup, first, one, one / unit, one / two))
        return [name, *figures, _gigabytes(worker), f"{answer['error']:.1e}", answer["remark"]]


def beside_lattigo(
    workers: dict[str, Worker], lengths: list[int] | None, rounds: int, folder: Path | None
) -> None:
    """With no folder the weights and the images are made up."""
    n, unit = min(lengths or [0]) or None, np.nan
    for name, worker in workers.items():
        unit = _bootstrap_seconds(worker, n or 2**16, rounds)
        print(f"A bootstrap of {name}'s takes {unit:.2f} s.")
    titles = ["compile and keys, s", "first, s", "seconds", "bootstraps", "one thread over two"]
    print_table(
        ["model", *titles, "peak, GB", "error", "remark"],
        (_large_row(name, folder, n, unit) for name in _LARGE),
        first_width=max(map(len, _LARGE)),
    )

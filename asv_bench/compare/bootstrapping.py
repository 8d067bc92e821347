"""CKKS bootstrapping, beside a peer's for 9 levels of 40 bits. Shorter rings are not secure."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import hexlufunc as hx

from .circuits import best_in_turns, largest_error, mean_bits, on_the_unit_circle, size_for
from .peers.workers import Worker, started
from .report import OURS, print_table
from .workloads import Array

_FULL_LENGTH = 2**16
_MOST_ROUNDS = 4  # of calls that take seconds
_IN_A_ROW = 20
_WRONG = 1e-2  # far above the coarsest bootstrap here; the table gives each one's bits
_FIGURES = [
    "n",
    "levels left",
    "set-up, s",
    "first, s",
    "seconds",
    "over 20 bits",
    "mean bits",
    "keys, GB",
    "peak, GB",
]


class Case(NamedTuple):
    """A `pair` is a batch of two real ciphertexts, whose time is given for each."""

    depth: int = 9
    bits: int | None = 20
    scale_bits: int = 35
    secret_weight: int | None = 1024
    slots: int | None = None
    real: bool = False
    pair: bool = False


_BESIDE_PEERS = {
    "20 bits": Case(),
    "20 bits, real": Case(real=True),
    "20 bits, real, in pairs": Case(real=True, pair=True),
    "20 bits, 17 levels": Case(17),
    "fixed recipe": Case(bits=None, scale_bits=40),
}


@contextmanager
def _ours(
    n: int, x: Array, y: Array | None = None, case: Case = _BESIDE_PEERS["20 bits"]
) -> Iterator[Worker]:
    script = Path(__file__).with_name("bootstrap_worker.py")
    with started(OURS, [sys.executable, script, hx.backend()]) as worker:
        worker.setup(size_for(n), "bootstrap", x, y, **case._asdict())
        yield worker


def in_the_square(n: int) -> Array:
    return np.random.default_rng(1).uniform(-1, 1, n).view(np.complex128)


def _checked(worker: Worker, x: Array, who: str) -> tuple[float, int]:
    """The mean bits in the slots that are used, and the levels left."""
    values, level = worker.decrypt()
    largest_error(values, x, f"bootstrap, n={2 * len(x)}: {who}", _WRONG)
    values, x = values[x != 0], x[x != 0]
    return mean_bits(values, x) if x.imag.any() else _real_bits(values, x), level


def _real_bits(values: Array, x: Array) -> float:
    return -float(np.log2(np.abs(values.real - x).mean()))


def _row(
    name: str, worker: Worker, usual: Worker, x: Array, rounds: int, count: int = 1
) -> list[object]:
    """It is timed in turns with the usual case. Its first call encodes the matrices."""
    timed = {name: partial(worker.run, "bootstrap"), "": partial(usual.run, "bootstrap")}
    first, seconds = (best_in_turns(timed, k) for k in (1, min(rounds, _MOST_ROUNDS)))
    (bits, level), own = _checked(worker, x, name), seconds[name] / count
    figures = (
        worker.setup_seconds,
        first[name],
        own,
        own / seconds[""],
        bits,
        worker.key_bytes / 1e9,
    )
    peak = f"{held / 1e9:.2f}" if (held := worker.peak_bytes()) else "-"
    return [name, 2 * len(x), level, *(f"{figure:.2f}" for figure in figures), peak]


def _rows(
    cases: dict[str, Case], peers: dict[str, Worker], lengths: list[int] | None, rounds: int
) -> Iterator[list[object]]:
    """One after another, as the keys of all would not fit in memory."""
    for n in sorted(lengths or [_FULL_LENGTH]):  # a peer's peak never falls
        with _ours(n, x := in_the_square(n)) as usual:
            for name, case in cases.items():
                own = (x.real if case.real else x) * (np.arange(len(x)) < (case.slots or n))
                with _ours(n, own, None, case) as worker:
                    yield _row(name, worker, usual, own, rounds, 1 + case.pair)
            for name, worker in peers.items():
                worker.setup(size_for(n), "bootstrap", x)
                yield _row(name, worker, usual, x, rounds)


def compare(workers: dict[str, Worker], lengths: list[int] | None, rounds: int) -> None:
    rows = _rows(_BESIDE_PEERS, workers, lengths, rounds)
    print_table(["bootstrap", *_FIGURES], rows, first_width=max(map(len, _BESIDE_PEERS)))


def by_option(workers: dict[str, Worker], lengths: list[int] | None, rounds: int) -> None:
    uniform = Case(secret_weight=None)
    cases = {
        "uniform secret": uniform,
        "uniform, real": uniform._replace(real=True),
        "uniform, in pairs": uniform._replace(real=True, pair=True),
        "uniform, 17 levels": uniform._replace(depth=17),
        "uniform, fixed": uniform._replace(bits=None, scale_bits=40),
        "12 bits": Case(bits=12, scale_bits=30),
        "26 bits": Case(bits=26, scale_bits=40),
        "slots=256": Case(slots=256),
    }
    rows = _rows(cases, {}, lengths, rounds)
    print_table(["option", *_FIGURES], rows, first_width=max(map(len, cases)))


def _step_rows(n: int, rounds: int) -> Iterator[list[object]]:
    x, runs = in_the_square(n), dict[int, list[dict[str, float]]]({1: [], 2: []})
    with _ours(n, x) as worker:
        worker.ask("steps")  # the warm-up
        for _ in range(min(rounds, _MOST_ROUNDS)):
            for threads, samples in runs.items():
                answer = worker.ask("steps", threads=threads)
                samples.append({**answer["steps"], "all": answer["seconds"]})
                _checked(worker, x, f"by step, threads={threads}")
    fastest = [min(samples, key=lambda sample: sample["all"]) for samples in runs.values()]
    for step in fastest[0]:
        one, two = (sample[step] for sample in fastest)
        yield [step, n, f"{one:.3f}", f"{two:.3f}", f"{one / two:.2f}"]


def by_step(workers: dict[str, Worker], lengths: list[int] | None, rounds: int) -> None:
    print_table(
        ["step", "n", "one thread, s", "two threads, s", "one over two"],
        (row for n in lengths or [_FULL_LENGTH] for row in _step_rows(n, rounds)),
        first_width=len("coefficients_to_slots"),
    )


def _rows_in_a_row(n: int) -> Iterator[list[object]]:
    x, y, level = on_the_unit_circle(n, 1), on_the_unit_circle(n, 2), 0
    with _ours(n, x, y) as worker:
        for count in range(1, _IN_A_ROW + 1):
            seconds, x, products = worker.run("round"), x * y**level, level
            values, level = worker.decrypt()
            error = largest_error(values, x, f"bootstrap {count} in a row, n={n}", _WRONG)
            bits = mean_bits(values, x)
            yield [count, n, products, f"{seconds:.2f}", f"{bits:.2f}", f"{error:.1e}"]


def in_a_row(workers: dict[str, Worker], lengths: list[int] | None, rounds: int) -> None:
    print_table(
        ["bootstrap", "n", "products before", "seconds with them", "mean bits", "largest error"],
        (row for n in lengths or [_FULL_LENGTH] for row in _rows_in_a_row(n)),
    )

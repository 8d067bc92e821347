"""The workloads on deep CKKS circuits, and the workers that each needs."""

import argparse
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from typing import NamedTuple

import numpy as np

from . import bootstrapping, functions, key_switching, models, parties, precision, programs
from .circuits import (
    FULL_LENGTHS,
    best_in_turns,
    largest_error,
    milliseconds,
    our_scheme,
    seconds_of,
    size_for,
)
from .contestant import Unavailable
from .peers.workers import WORKERS, Size, Worker
from .report import OURS, print_table
from .workloads import Array

_MOST_ROUNDS = 3  # of calls that take seconds


def _logistic_function(x: Array) -> Array:
    values: Array = 1 / (1 + np.exp(-x))
    return values


class _OurLogistic:
    """Our side, with the calls of a `Worker`."""

    def __init__(self, size: Size, x: Array) -> None:
        self._ckks = ckks = our_scheme(size)
        self._secret = ckks.secret_key()
        self._relin_key = ckks.relin_key(self._secret)
        self._result = self._x = ckks.encrypt(ckks.encode(x), ckks.public_key(self._secret))

    def _evaluate(self) -> None:
        """The interpolation is timed too, as OpenFHE's is."""
        series = np.polynomial.Chebyshev.interpolate(_logistic_function, 59, domain=[-8, 8])
        self._result = self._ckks.polyval(series, self._x, self._relin_key)

    def run(self, operation: str) -> float:
        return seconds_of(self._evaluate)

    def decrypt(self) -> tuple[Array, int]:
        return self._ckks.decode(self._ckks.decrypt(self._result, self._secret)), self._result.level


def _logistic_rows(workers: dict[str, Worker], n: int, rounds: int) -> Iterator[list[object]]:
    size, x = size_for(n), np.linspace(-8, 8, n // 2)
    for worker in workers.values():
        worker.setup(size, "logistic", x)
    libraries: dict[str, _OurLogistic | Worker] = {OURS: _OurLogistic(size, x), **workers}
    timed = {name: partial(library.run, "logistic") for name, library in libraries.items()}
    best = best_in_turns(timed, min(rounds, _MOST_ROUNDS))
    for name, seconds in best.items():
        values, level = libraries[name].decrypt()
        error = largest_error(values.real, _logistic_function(x), f"logistic, n={n}: {name}")
        times = milliseconds(seconds), f"{seconds / best[OURS]:.2f}"
        yield [name, n, *times, size.primes - 1 - level, f"{error:.1e}"]


def _logistic(workers: dict[str, Worker], lengths: list[int] | None, rounds: int) -> None:
    print_table(
        ["library", "n", "milliseconds", "over ours", "levels used", "largest error"],
        (row for n in lengths or FULL_LENGTHS for row in _logistic_rows(workers, n, rounds)),
        first_width=len(OURS),
    )


class Deep(NamedTuple):
    meaning: str
    peers: list[str]
    compare: Callable[..., None]  # of the workers, the lengths, the rounds, and maybe the data
    takes_data: bool = False


DEEP = {
    "key-switching": Deep(
        "CKKS's multiply, rescale and rotate at n = 2^15 and 2^16; hoisting; two threads",
        ["openfhe", "lattigo"],
        key_switching.compare,
    ),
    "precision": Deep(
        "bits right after 11 levels of CKKS by count of digits, at n = 2^14",
        ["openfhe"],
        precision.compare,
    ),
    "logistic": Deep(
        "the logistic function on [-8, 8] by degree 59, at n = 2^15 and 2^16",
        ["openfhe"],
        _logistic,
    ),
    "functions": Deep(
        "the logistic function and 1 / x, compiled for an error of 1e-3",
        ["openfhe"],
        functions.compare,
    ),
    "parties": Deep(
        "one of five parties encrypts a million parameters, and gives its share of their average",
        ["openfhe"],
        parties.compare,
    ),
    "programs": Deep(
        "compiled functions like those of the examples, and the cost of their alarms",
        [],
        programs.compare,
    ),
    "bootstrap": Deep(
        "a CKKS bootstrap of all the slots at n = 2^16; with Lattigo it needs 17 GB",
        ["lattigo"],
        bootstrapping.compare,
    ),
    "bootstrap-steps": Deep(
        "our bootstrap by step, on one thread and on two", [], bootstrapping.by_step
    ),
    "bootstrap-options": Deep(
        "our bootstrap with the uniform secret, at other precisions, and of fewer slots",
        [],
        bootstrapping.by_option,
    ),
    "bootstrap-chain": Deep(
        "twenty bootstraps in a row, with nine products between", [], bootstrapping.in_a_row
    ),
    "orion": Deep("Orion's MLP, LoLA and LeNet, on one image", ["orion"], models.beside_orion),
    "models": Deep(
        "10,000 digits, a similarity count and ResNet-20; it needs torch, and --data",
        ["lattigo"],
        models.beside_lattigo,
        takes_data=True,
    ),
}


def compare(name: str, options: argparse.Namespace) -> None:
    """A missing peer is an error only if it was named, or its place was given."""
    workload = DEEP[name]
    print(f"\n{name}: {workload.meaning}")
    with ExitStack() as running:
        workers = {}
        for peer in workload.peers:
            if options.peers is not None and peer not in options.peers:
                continue
            place = getattr(options, peer)
            try:
                workers[peer] = running.enter_context(WORKERS[peer](place))
            except Unavailable as reason:
                if options.peers or place:
                    raise
                print(f"{peer}: left out: {reason}")
            else:
                print(f"{peer}: {workers[peer].description}")
        data = [options.data] * workload.takes_data
        workload.compare(workers, options.given_n, options.rounds, *data)

"""What the workloads on deep CKKS circuits share: sizes, inputs, checks and taking turns."""

import time
from collections.abc import Callable, Mapping
from typing import TypeVar

import numpy as np

import hexlufunc as hx

from .measure import Disagreement
from .peers.workers import Size
from .workloads import Array

Name = TypeVar("Name")

FULL_LENGTHS = [2**15, 2**16]
_TOLERANCE = 1e-5  # above the noise of every library here, and far below a wrong result


def size_for(n: int, digits: int = 3) -> Size:
    """Shorter lengths keep the primes of 2^15, and are not secure."""
    return Size(n, 21 if n >= 2**16 else 12, digits)


def our_scheme(size: Size) -> hx.he.CKKS:
    """The special primes have 50 bits, which run fastest, and together exceed any digit."""
    special = -(-size.primes // size.digits) + 1
    bits = [60] + [50] * (size.primes - 1 + special)
    secure = size.n in FULL_LENGTHS and size.digits >= 3
    return hx.he.CKKS(size.n, bits, 2**50, special=special, digits=size.digits, insecure=not secure)


def on_the_unit_circle(n: int, seed: int) -> Array:
    """Slots whose products neither grow nor fade."""
    slots: Array = np.exp(2j * np.pi * np.random.default_rng(seed).random(n // 2))
    return slots


def largest_error(values: Array, expected: Array, who: str, most: float = _TOLERANCE) -> float:
    error = float(np.abs(values - expected).max())
    if not error < most:
        raise Disagreement(f"{who} is off by {error:.3g} from the plain result")
    return error


def mean_bits(values: Array, expected: Array) -> float:
    """-log2 of the mean error of the real and imaginary parts."""
    errors = values - expected
    return -float(np.log2(np.abs([errors.real, errors.imag]).mean()))


def seconds_of(run: Callable[[], object]) -> float:
    start = time.perf_counter()
    run()
    return time.perf_counter() - start


def best_in_turns(timed: Mapping[Name, Callable[[], float]], rounds: int) -> dict[Name, float]:
    """Each call returns its own seconds. All get as many runs, however slow they are."""
    samples = [[run() for run in timed.values()] for _ in range(rounds)]
    return dict(zip(timed, np.min(samples, axis=0).tolist(), strict=True))


def milliseconds(seconds: float) -> str:
    return f"{seconds * 1e3:.2f}"

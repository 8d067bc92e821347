"""A product and a transform inside each compiler, against the same calls of the ufuncs."""

from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from timeit import timeit
from typing import Any

import numpy as np

import hexlufunc as hx

from .circuits import best_in_turns
from .measure import Disagreement
from .report import print_table
from .workloads import Array

MEANING = "mulmod and ntt_forward under torch.compile and jax.jit; single calls in numba"
_SHAPES = (3, 4096), (24, 65536)
_WORDS_IN_A_SAMPLE, _NUMBA_CALLS, _NUMBA_LENGTH = 2**21, 10**5, 64


def _steps(module: Any, q: Any, column: Any, x: Any) -> Any:
    return module.ntt_forward(module.mulmod(x, x, column), q)


def _torch(a: Array, q: Array) -> Callable[[], Any]:
    import torch

    x, moduli = (torch.from_numpy(y.astype(np.int64)) for y in (a, q))
    torch.set_num_threads(1)
    compiled = torch.compile(
        lambda x: _steps(hx.array_api, moduli, moduli[:, None], x), fullgraph=True, dynamic=False
    )
    return partial(compiled, x)


def _jax(a: Array, q: Array) -> Callable[[], Any]:
    import jax

    jax.config.update("jax_enable_x64", True)
    compiled, x = jax.jit(partial(_steps, hx.array_api, q, q[:, None])), jax.numpy.asarray(a)
    return lambda: compiled(x).block_until_ready()


def _graph_rows(limbs: int, n: int, rounds: int) -> Iterator[list[object]]:
    q = hx.ntt_primes(n, [50] * limbs)
    a, count = hx.Ring(n, q).uniform(seed=0), max(_WORDS_IN_A_SAMPLE // (limbs * n), 1)
    calls: dict[str, Callable[[], Any]] = {"ufuncs": partial(_steps, hx, q, q[:, None], a)}
    calls |= {
        name: make(a, q) for name, make in (("torch", _torch), ("jax", _jax)) if find_spec(name)
    }
    for name, call in calls.items():
        if not np.array_equal(np.asarray(call()), calls["ufuncs"]()):
            raise Disagreement(f"{name} differs from the ufuncs")
    best = best_in_turns({k: partial(timeit, x, number=count) for k, x in calls.items()}, rounds)
    for name, seconds in best.items():
        yield [
            name,
            f"{limbs} x {n}",
            f"{seconds / count * 1e6:.1f}",
            f"{seconds / best['ufuncs']:.2f}",
        ]


def _numba_rows(rounds: int) -> Iterator[list[object]]:
    """The C library has its own choice of back end, which HEXLUFUNC_BACKEND sets."""
    import numba

    q = hx.ntt_primes(_NUMBA_LENGTH, 50)[0]
    a = hx.Ring(_NUMBA_LENGTH, q).uniform(seed=0)[0]
    steps: dict[str, Callable[..., Any]] = {
        "mulmod": lambda a, q: hx.mulmod(a, a, q),
        "addmod": lambda a, q: hx.addmod(a, a, q),
        "fmamod": lambda a, q: hx.fmamod(a, a, a, q),
        "ntt_forward": lambda a, q: hx.ntt_forward(a, q),
        "ntt_inverse": lambda a, q: hx.ntt_inverse(a, q),
    }

    def repeated(step: Callable[..., Any], a: Any, q: Any, count: int) -> Any:
        for _ in range(count):
            a = step(a, q)
        return a

    for name, step in steps.items():
        loop = partial(numba.njit(repeated), numba.njit(step), a, q)
        if not np.array_equal(loop(3), repeated(step, a, q, 3)):
            raise Disagreement(f"{name} differs in numba")
        timed = {
            "numba": partial(loop, _NUMBA_CALLS),
            "ufunc": partial(repeated, step, a, q, _NUMBA_CALLS),
        }
        best = best_in_turns(
            {k: partial(timeit, x, number=1) for k, x in timed.items()}, min(rounds, 5)
        )
        times = f"{best['numba'] / _NUMBA_CALLS * 1e6:.2f}", f"{best['numba'] / best['ufunc']:.2f}"
        yield [f"numba {name}", _NUMBA_LENGTH, *times]


def compare(lengths: list[int] | None, rounds: int) -> None:
    print(f"compilers: {MEANING}")
    shapes = [(3, n) for n in lengths] if lengths else _SHAPES
    rows = [row for limbs, n in shapes for row in _graph_rows(limbs, n, rounds)]
    rows += _numba_rows(rounds) if find_spec("numba") else []
    print_table(["called from", "shape", "microseconds", "over the ufuncs"], rows, first_width=17)

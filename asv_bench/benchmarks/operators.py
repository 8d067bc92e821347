"""Time and peak memory of every operator on each back end."""

from collections.abc import Callable
from typing import Any

import numpy as np

import hexlufunc as hx

from .selection import VECTOR_BACKENDS, by_default

# The same list on every machine, so that their results line up. Those it lacks are skipped.
BACKENDS = ["avx512ifma", "avx512dq", "avx2", "neon", "scalar"]
MODULI: dict[str, tuple[int, type[Any]]] = {
    "30-bit uint32": (30, np.uint32),
    "30-bit": (30, np.uint64),
    "50-bit": (50, np.uint64),
    "60-bit": (60, np.uint64),
}
GOLDILOCKS = 2**64 - 2**32 + 1
# The operands of each operator, by their names in `setup`.
OPERANDS = {
    "ntt_forward": "a q",
    "ntt_inverse": "a q",
    "ntt_forward_with_root": "a q root",
    "ntt_inverse_with_root": "a q root",
    "mulmod": "a b column",
    "addmod": "a b column",
    "submod": "a b column",
    "fmamod": "a factor b column",
    "negmod": "a column",
    "reducemod": "unreduced column",
}


@by_default(
    operator=["ntt_forward", "ntt_inverse", "mulmod", "addmod", "fmamod"],
    backend=VECTOR_BACKENDS,
    modulus=["50-bit", "60-bit"],
    n=[4096],
    limbs=[8],
)
class Operators:
    """One call with `out=`, after a first one has built the plans."""

    param_names = ["operator", "backend", "modulus", "n", "limbs"]
    params = [
        list(OPERANDS),
        BACKENDS,
        [*MODULI, "goldilocks"],
        [2**k for k in range(10, 18)],
        [1, 8],
    ]
    # asv's defaults would spend hours on this many combinations.
    rounds = 1
    repeat = (5, 10, 0.2)
    warmup_time = 0.01

    def setup(self, operator: str, backend: str, modulus: str, n: int, limbs: int) -> None:
        if backend not in hx.backends():
            raise NotImplementedError  # asv's way to skip
        hx.set_backend(backend)

        if modulus in MODULI:
            bits, dtype = MODULI[modulus]
            q = hx.ntt_primes(n, [bits] * limbs, dtype=dtype)
        else:
            dtype = np.uint64
            q = np.full(limbs, GOLDILOCKS, dtype)
        column = q[:, None]
        rng = np.random.default_rng(0)
        a, b = rng.integers(0, column, (2, limbs, n), dtype=dtype)
        # Made on demand, so that only the operands in use count towards peak memory.
        makers: dict[str, Callable[[], object]] = {
            "a": lambda: a,
            "b": lambda: b,
            "q": lambda: q,
            "column": lambda: column,
            "factor": lambda: column // 3,
            "root": lambda: np.array([pow(hx.root_of_unity(2 * n, p), 3, p) for p in q.tolist()]),
            "unreduced": lambda: rng.integers(0, np.iinfo(dtype).max, a.shape, dtype=dtype),
        }
        self.operands = [makers[name]() for name in OPERANDS[operator].split()]
        self.ufunc = getattr(hx, operator)
        self.out = self.ufunc(*self.operands)

    def time_call(self, *_: object) -> None:
        self.ufunc(*self.operands, out=self.out)

    def peakmem_call(self, *_: object) -> None:
        self.ufunc(*self.operands, out=self.out)

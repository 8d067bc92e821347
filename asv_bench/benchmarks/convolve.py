"""Time and peak memory of convolve, at lengths that reach each of its methods."""

import numpy as np

import hexlufunc as hx

from .operators import BACKENDS
from .selection import VECTOR_BACKENDS, by_default

LENGTHS = [(5, 5), (1000, 1000), (10**6, 8), (10**6, 1000), (10**6, 10**6)]


@by_default(backend=VECTOR_BACKENDS, q=[998244353], lengths=["1000000 x 1000000"])
class Convolve:
    """One call, after a first one has built the plans. Only the first modulus has transforms."""

    param_names = ["backend", "q", "lengths"]
    params = [
        BACKENDS,
        [998244353, 2**30 - 35, 2**50 - 27, 2**64 - 59],
        [f"{n} x {m}" for n, m in LENGTHS],
    ]
    rounds = 1
    repeat = (5, 10, 0.2)
    warmup_time = 0.01

    def setup(self, backend: str, q: int, lengths: str) -> None:
        if backend not in hx.backends():
            raise NotImplementedError  # asv's way to skip
        hx.set_backend(backend)
        rng = np.random.default_rng(0)
        self.a, self.b = (rng.integers(0, q, int(n), dtype=np.uint64) for n in lengths.split("x"))
        hx.convolve(self.a, self.b, q)

    def time_call(self, backend: str, q: int, lengths: str) -> None:
        hx.convolve(self.a, self.b, q)

    def peakmem_call(self, backend: str, q: int, lengths: str) -> None:
        hx.convolve(self.a, self.b, q)

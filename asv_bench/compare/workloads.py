"""What is measured: an operator and its operands, the same for every contestant."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

import hexlufunc as hx

Array = NDArray[Any]

OPERATORS = {
    "forward": "ntt_forward(a, q)",
    "inverse": "ntt_inverse(a, q)",
    "mulmod": "mulmod(a, b, q[:, None])",
    "fmamod": "fmamod(a, factor[:, None], b, q[:, None])",
    "polymul": "polymul(a, b, q)",
    "rescale": "rns.rescale(a, q, ntt=True)",
}
TRANSFORMS = ("forward", "inverse")
_CACHE_LINE = 64


@dataclass(frozen=True)
class Workload:
    """`a` and `b` are reduced and of shape (limbs, n); `q` and `factor` of shape (limbs,)."""

    operator: str
    bits: int
    q: Array
    a: Array
    b: Array
    factor: Array
    offset: int

    @classmethod
    def random(cls, operator: str, bits: int, n: int, limbs: int, offset: int) -> "Workload":
        rng = np.random.default_rng(0)
        q = hx.ntt_primes(n, [bits] * limbs)
        a, b = rng.integers(0, q[:, None], (2, limbs, n), dtype=np.uint64)
        return cls(operator, bits, q, a, b, rng.integers(0, q, dtype=np.uint64), offset)

    @property
    def n(self) -> int:
        return int(self.a.shape[-1])

    @property
    def dtype(self) -> type[np.uint32 | np.uint64]:
        """The narrowest that hexlufunc can use."""
        return np.uint32 if self.bits <= 32 else np.uint64

    def place(self, values: Array) -> Array:
        """Return a contiguous copy that starts `offset` bytes into a cache line.

        Left to malloc, alignment would differ by contestant and by run, and the times with it.
        """
        raw = np.empty(values.nbytes + _CACHE_LINE, np.uint8)
        start = (self.offset - raw.ctypes.data) % _CACHE_LINE
        placed = raw[start : start + values.nbytes].view(values.dtype).reshape(values.shape)
        placed[...] = values
        return placed

    def buffers(self, dtype: DTypeLike) -> tuple[Array, Array, Array]:
        """Return placed copies of `a` and `b`, and a zeroed output."""
        a, b = self.a.astype(dtype), self.b.astype(dtype)
        return self.place(a), self.place(b), self.place(np.zeros_like(a))

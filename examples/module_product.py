"""ML-KEM's module product t = A s + e, over Z_3329[X]/(X**256 + 1).

3329 has no negacyclic transform of length 256. ML-KEM writes a = even(Y) + X odd(Y) with Y = X**2,
and transforms both halves at length 128.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

import hexlufunc as hx

N, RANK, Q, ROOT = 256, 3, np.uint32(3329), 17
rng = np.random.default_rng()  # not for real keys


def transform_halves(a: NDArray[Any]) -> Any:
    return hx.ntt_forward_with_root([a[..., 0::2], a[..., 1::2]], Q, ROOT)


def module_product(matrix: NDArray[Any], vector: NDArray[Any]) -> NDArray[Any]:
    """(RANK, RANK, N) times (RANK, N)."""
    a_even, a_odd = transform_halves(matrix)
    s_even, s_odd = transform_halves(vector)
    y = hx.ntt_forward_with_root(np.arange(N // 2) == 1, Q, ROOT)

    def dot(a: NDArray[Any], s: NDArray[Any]) -> Any:
        return hx.dotmod(a, s, Q, axis=-2)

    even = hx.fmamod(dot(a_odd, s_odd), y, dot(a_even, s_even), Q)
    odd = hx.addmod(dot(a_even, s_odd), dot(a_odd, s_even), Q)
    even, odd = hx.ntt_inverse_with_root([even, odd], Q, ROOT)
    return np.stack([even, odd], axis=-1).reshape(RANK, N)


A = rng.integers(0, Q, (RANK, RANK, N), dtype=np.uint32)
s, e = rng.binomial(4, 0.5, (2, RANK, N)) - 2
t = hx.addmod(module_product(A, s), e, Q)

# polymul takes any modulus, so it gives the same without the halves.
assert np.array_equal(t, hx.addmod(hx.summod(hx.polymul(A, s, Q), Q, axis=1), e, Q))
# So does the schoolbook product, in which X**256 = -1.
full = np.array([np.append(sum(map(np.convolve, row, s)), 0) for row in A])
assert np.array_equal(t, (full[:, :N] - full[:, N:] + e) % Q)
print(f"A s + e of rank {RANK} equals the schoolbook product.")

"""Tables of roots of unity, as Python integers, for peers that bring none of their own."""

from itertools import accumulate, repeat

import numpy as np

import hexlufunc as hx

from ..workloads import Array


def psi_powers(n: int, q: Array, inverse: bool) -> Array:
    """Return psi**j, or psi**-j, of shape (limbs, n)."""

    def row(prime: int) -> list[int]:
        psi = pow(hx.root_of_unity(2 * n, prime), -1 if inverse else 1, prime)
        return list(accumulate(repeat(psi, n - 1), lambda x, y: x * y % prime, initial=1))

    return np.array([row(prime) for prime in q.tolist()], object)


def twiddles(n: int, q: Array, inverse: bool) -> Array:
    """The same in bit-reversed order, with 1/n in column 0, which no butterfly reads."""
    order = np.zeros(1, np.intp)
    while order.size < n:
        order = np.concatenate([2 * order, 2 * order + 1])
    table = psi_powers(n, q, inverse)[:, order]
    table[:, 0] = [pow(n, -1, prime) for prime in q.tolist()]
    return table

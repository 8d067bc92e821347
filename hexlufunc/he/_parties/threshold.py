"""Letting any t of the parties decrypt.

Each deals its secret by Shamir's method, and adds up the pieces that it gets. Any t of these sums,
times their Lagrange weights, add up to the joint secret. See Mouchet, Bertrand and Hubaux, "An
Efficient Threshold Access-Structure for RLWE-Based Multiparty Homomorphic Encryption", 2023.
"""

from collections.abc import Iterator, Sequence
from functools import reduce
from math import prod

import hexlufunc as hx
from hexlufunc.he._base.types import Array


def pieces(
    ring: hx.Ring, secret: Array, threshold: int, count: int, seed: bytes
) -> Iterator[Array]:
    """A random polynomial at 1, 2, ..., whose value at 0 is the secret."""
    coefficients = [*ring.uniform(threshold - 1, seed=seed), secret]
    for x in range(1, count + 1):
        yield reduce(lambda total, c, x=x: ring.fma(total, x, c), coefficients)  # type: ignore[misc]


def weighted(ring: hx.Ring, piece: Array, party: int, present: Sequence[int]) -> Array:
    others = [k for k in present if k != party]
    below = pow(prod(k - party for k in others), -1, ring.modulus)
    return ring.mul(piece, prod(k + 1 for k in others) * below % ring.modulus)


def mask(
    ring: hx.Ring, share: Array, party: int, pair_seeds: dict[int, bytes], request: bytes
) -> None:
    """Add what cancels in the sum of all: of each pair, one adds a mask and one subtracts it.

    If a party drops out, the others answer again with other weights. Two such shares of one party
    could give its piece away. With masks a share alone is uniform, and only a whole sum shows. They
    are as in del Pino et al., "Threshold Raccoon", 2024.
    """
    for other, seed in pair_seeds.items():
        uniform = ring.uniform(share.shape[:-2], seed=seed + request)
        (ring.add if party < other else ring.sub)(share, uniform, out=share)

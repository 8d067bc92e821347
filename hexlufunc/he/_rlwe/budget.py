"""Whether the noise of a decryption in BFV or BGV has reached the modulus."""

from functools import lru_cache

import numpy as np

import hexlufunc as hx
from hexlufunc.he._base.types import Array

_SPENT = 1 / 4  # of Q. Beyond 1/2 the noise wraps round, and then looks uniform.
_SUSPECT = 1 / 32  # in a sample of the coefficients, this is a reason to look at all


@lru_cache(maxsize=256)
def _constants(ring: hx.Ring, factor: int) -> tuple[Array, Array, Array, Array]:
    moduli, n = ring.moduli.tolist(), ring.n
    weights = [[factor * pow(ring.modulus // q, -1, q) % q] for q in moduli]
    # Sums of slots gather their noise at the multiples of a power of two. The squares lie anywhere.
    sample = np.unique(np.append(np.arange(16) * n // 16, np.arange(48) ** 2 * 89 % n))
    return np.array(weights, np.uint64), ring.moduli[:, None], 1 / ring.moduli, sample


def has_spent_budget(ring: hx.Ring, phase: Array, factor: int) -> bool:
    """Whether a coefficient of `phase` times `factor` is a quarter of Q in size, or more."""
    weights, q, reciprocals, sample = _constants(ring, factor)

    def largest_share(limbs: Array) -> float:
        """By the Chinese remainder theorem, x / Q is this sum modulo 1."""
        shares = reciprocals @ hx.mulmod(limbs, weights, q)
        return float(np.abs(shares - np.rint(shares)).max(initial=0))

    return largest_share(phase.take(sample, axis=-1)) > _SUSPECT and largest_share(phase) >= _SPENT

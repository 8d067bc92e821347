"""Polynomials whose composition is the sign, outside a gap around zero.

The first ones are the best odd approximations, each on the image of the one before: see Lee, Lee,
No and Kim, "Minimax Approximation of Sign Function by Composite Polynomial for Homomorphic
Comparison", 2022. The last ones are flat at 1, and multiply the count of right bits: see Cheon, Kim
and Kim, "Efficient Homomorphic Comparison Methods with Optimal Complexity", 2020.
"""

from functools import lru_cache

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from numpy.polynomial.chebyshev import chebvander

_DEGREE = 15  # the most that four levels allow
_ROOM = 1.001  # for the noise, as the next polynomial grows quickly beyond 1


def best_odd(low: float, degree: int = _DEGREE) -> Chebyshev:
    """The odd polynomial that is nearest to 1 from `low` to 1, by the exchange of Remez."""
    count = (degree + 1) // 2
    points = np.sqrt(low**2 + (1 - low**2) * np.sin(np.linspace(0, np.pi / 2, count + 1)) ** 2)
    coefficients = np.zeros(degree + 1)
    for _ in range(12):
        system = np.column_stack(
            [chebvander(points, degree)[:, 1::2], (-1) ** np.arange(count + 1)]
        )
        coefficients[1::2] = np.linalg.solve(system, np.ones(count + 1))[:-1]
        turns = np.sort(Chebyshev(coefficients).deriv().roots().real)
        points = np.array([low, *turns[1 - count :], 1])
    return Chebyshev(coefficients)


def flat_odd(degree: int) -> Chebyshev:
    """The odd polynomial that is 1 at 1, with as many derivatives 0 there as it can have."""
    integral = (Polynomial([1, 0, -1]) ** (degree // 2)).integ()
    flat: Chebyshev = (integral / integral(1)).convert(kind=Chebyshev)
    return flat


@lru_cache(maxsize=32)
def sign_polynomials(gap: float, precision_bits: int) -> tuple[Chebyshev, ...]:
    """One after the other, they take all from `gap` to 1 to within 2**-precision_bits of 1."""
    stages: list[Chebyshev] = []
    low = gap
    while True:
        for degree in (3, 7, _DEGREE):
            # It rises up to 1, and is as flat beyond. So centre the interval on 1.
            flat = flat_odd(degree)
            ends = np.array([low, 1]) * 2 / (1 + low) if stages else np.array([low, 1])
            if np.abs(flat(ends) - 1).max() < 2.0**-precision_bits:
                if stages:
                    stages[-1] = stages[-1] * (2 / (1 + low))
                return (*stages, flat)
        if low > 0.9:  # so near to 1 that the best polynomial is ill-conditioned
            stages.append(flat)
            low = float(flat(low))
            continue
        best = best_odd(low)
        highest = (2 - best(low)) * _ROOM
        stages.append(best / highest)
        low = float(best(low) / highest)

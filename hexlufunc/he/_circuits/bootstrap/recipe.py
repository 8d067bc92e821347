"""What fixes a bootstrap's steps, and the parameters that they work in."""

from __future__ import annotations

from typing import NamedTuple

from hexlufunc.he._circuits.bootstrap.reduction import SHORT_LIVED_WEIGHT, Reduction
from hexlufunc.he._rlwe.choice import primes_below
from hexlufunc.he._rlwe.parameters import Parameters


class Recipe(NamedTuple):
    """Keys store it, so they outlast any change in how it is chosen."""

    factors: int  # from the coefficients to the slots
    primes: int  # that those use up
    degree: int
    doublings: int
    span: float
    input_bits: float  # the scale at which the reduction starts
    cosine_bits: float  # and that of its polynomial's value
    # These three are 0 if the slots go to the coefficients last.
    low_factors: int = 0  # from the slots to the coefficients
    ratio_bits: float = 0.0  # the modulus that is raised, over the scale of the values
    bits: int = 0  # of precision

    @property
    def reduction(self) -> Reduction:
        return Reduction(self.degree, self.doublings, self.span)


class Design(NamedTuple):
    """`inner` serves the steps after the raising, `sparse` the raising, and `low` those before."""

    recipe: Recipe
    slots: int
    inner: Parameters
    sparse: Parameters
    low: Parameters | None = None

    @property
    def sets(self) -> list[Parameters]:
        return [x for x in (self.inner, self.sparse, self.low) if x is not None]


def sparse_parameters(n: int, first: int, special_bits: int) -> Parameters:
    """Those of the key to the sparse secret. Its security rests on their small modulus."""
    special, weight = primes_below(n, [special_bits], (first,)), min(SHORT_LIVED_WEIGHT, n // 2)
    return Parameters("CKKS", n, (first, *special), digits=1, secret_weight=weight)

"""What can go wrong with the scale of CKKS, and the way out of each case.

A product and a rescale take the scale s to s**2 / q. If s is not q, their ratio squares at every
level: the scale drifts. See Kim, Papadimitriou and Polyakov, "Approximate Homomorphic Encryption
with Reduced Approximation Error", 2022.
"""

from itertools import accumulate
from math import log2, sqrt
from operator import mul

from hexlufunc.he._base.warning import warn_caller
from hexlufunc.he._rlwe.losses import LossWarner, Step, advised_scale
from hexlufunc.he._rlwe.objects import Batch, Ciphertext
from hexlufunc.he._rlwe.parameters import Parameters, down_the_levels

# The rounding of a float doubles at each level too. Over this many it stays below 2**-12.
_STEADY_LEVELS = 40
# The share of the bits above the scale that drift may take without a warning.
_TOLERATED_DRIFT = 2 / 3
# Rounding the factor of a match changes each value by up to 1 / (2 factor) of itself: 2**-17.
_LEAST_FACTOR = 2**16


class ScaleChecker:
    """Checks scales under one set of parameters. `scale` is the scheme's own, if it has one."""

    def __init__(self, parameters: Parameters, scale: float | None, losses: LossWarner) -> None:
        self._primes, self._losses = parameters.moduli[: parameters.max_level + 1], losses
        self._stride, self._divisor = parameters.rescale_primes, parameters.rescale_divisor
        self._bit_lengths: list[int] = [q.bit_length() for q in accumulate(self._primes, mul)]
        self._fresh = log2(scale) if scale else self._divisor(parameters.max_level).bit_length()
        self._divisors = [self._divisor(x) for x in range(parameters.max_level, 0, -self._stride)]
        # For each level, the bits of the scale that squaring all the way down leads to.
        self._squared = down_the_levels(parameters, self._fresh, lambda s, q: 2 * s - log2(q))

    def _drift(self, scale: float, level: int) -> float:
        """The bits that `scale` has gained, if they are more than one and drift explains them."""
        bits = log2(scale)
        return bits - self._fresh if self._fresh + 1 < bits < self._squared[level] + 0.1 else 0

    def _fits(self, scale: float, level: int) -> bool:
        return log2(scale) < self._bit_lengths[level] - 1  # one bit is the sign

    def _can_rescale(self, item: Batch) -> bool:
        """Whether it has the scale of a product: a rescale would keep its values."""
        if not isinstance(item, Ciphertext) or item.level < self._stride:
            return False
        least = self._losses.least_scales[Step.DIVISION, item.level - self._stride, 2]
        return item.scale / self._divisor(item.level) >= least

    def awaits_rescale(self, ct: Ciphertext) -> bool:
        """Whether its scale is nearer to the square of a rescale's divisor than to that divisor."""
        return bool(ct.scale > self._divisor(ct.level) ** 1.5)

    def _steady_advice(self) -> str:
        """Name the fresh scale that does not drift. Taken backwards, the steps converge on it."""
        primes = self._divisors[:_STEADY_LEVELS][::-1]
        steady = float(primes[0])
        for q in primes:
            steady = sqrt(steady * q)
        least = self._losses.least_scales[Step.DIVISION, 0, 2]
        lowest = max(len(self._primes) - self._stride * len(primes) - 1, 0)
        # A scale near the primes must be well above the least one, and fit at the lowest level.
        if min(primes) < 32 * least or not self._fits(primes[0], lowest):
            return (
                f"Use {advised_scale(least)}, with middle entries of bits= of that size and a "
                "larger first one."
            )
        return f"Start from scale={steady!r}, which stays near the primes down to level {lowest}."

    def check_room(self, scale: float, level: int, *operands: Batch) -> None:
        """Raise unless `scale` leaves room for values at `level`. It comes from the `operands`."""
        if self._fits(scale, level):
            return
        cures = ["use a smaller scale", "put more bits at the front of bits="]
        if any(map(self._can_rescale, operands)):
            cures.insert(0, "call rescale() after each product")
        advice = f"To make room, {', or '.join(cures)}."
        if drifted := [x.scale for x in operands if self._drift(x.scale, x.level)]:
            advice = f"{self._drift_cause(max(drifted))} {self._steady_advice()}"
        raise ValueError(
            f"A scale of 2**{log2(scale):.4g} leaves no room under the "
            f"{self._bit_lengths[level]}-bit modulus of level {level}. {advice}"
        )

    def _drift_cause(self, scale: float) -> str:
        return (
            f"The scale has drifted from 2**{self._fresh:.4g} to 2**{log2(scale):.4g}: the primes "
            "are below it, and each product doubles the gap."
        )

    def check_rescale(self, ct: Ciphertext, scale: float) -> None:
        """Warn if the rescale of `ct` to `scale` rounds its values away, or leaves them no room.

        These are no errors: SEAL allows them, and programs that only time the call rely on that.
        """
        level = ct.level - self._stride
        if scale < (least := self._losses.least_scales[Step.DIVISION, level, ct.size]):
            if ct.size > 2 and self._can_rescale(ct):
                advice = "Call relinearize() first: each further polynomial multiplies the errors."
            else:
                advice = (
                    "Call it once after each product; mod_switch() lowers the level and keeps the "
                    "scale. If you did, the factors' scale was too small. "
                    f"{self._steady_advice()}"
                )
            warn_caller(
                f"rescale() takes the scale from 2**{log2(ct.scale):.4g} to {scale:.3g}, and "
                f"rounds the values away: it needs {least:.3g} or more. {advice}"
            )
        elif drift := self._drift(scale, level):
            room = self._bit_lengths[level] - 1 - self._fresh
            if drift > _TOLERATED_DRIFT * room:
                warn_caller(
                    f"{self._drift_cause(scale)} At level {level}, values above about "
                    f"{2 ** min(room - drift, 1023):.2g} are lost. {self._steady_advice()}"
                )

    def match_factor(self, ct: Ciphertext, other: Ciphertext) -> int:
        """What to multiply `ct` by, a rescale above `other`, for a division to end at its scale."""
        if ct.level < other.level + self._stride:
            advice = "Swap them." if ct.level < other.level else self.advice_to_add(ct, other)
            if ct.level > other.level:
                advice = "With rescale_primes=2 it takes two: call mod_switch() on other first."
            raise ValueError(
                f"match() uses up a level, but ct is at level {ct.level} and other at level "
                f"{other.level}. {advice}"
            )
        factor = round(other.scale / ct.scale * self._divisor(other.level + self._stride))
        if factor < _LEAST_FACTOR:
            advice = (
                "Call rescale() first."
                if self._can_rescale(ct) and ct.scale > 2 * other.scale
                else "Encode both at one scale, with middle entries of bits= of 20 or more."
            )
            raise ValueError(
                f"The scale {ct.scale:.6g} is too far above {other.scale:.6g} to match it "
                f"precisely. {advice}"
            )
        return factor

    def advice_to_add(self, a: Ciphertext, b: Ciphertext) -> str:
        """How to give one scale to two ciphertexts of one level."""
        small, large = sorted((a, b), key=lambda ct: ct.scale)
        if self._can_rescale(large) and large.scale > small.scale * sqrt(self._divisor(a.level)):
            return "Call rescale() on the one with the larger scale, and match() the other to it."
        if a.level >= self._stride and self._fits(large.scale, a.level - self._stride):
            return (
                "Call mod_switch() on the one with the larger scale, and match() the other to it."
            )
        return (
            "No level is left to make the scales equal. Earlier on, lower each factor with match() "
            "in place of mod_switch(), so that the products get one scale. Or add to bits=."
        )

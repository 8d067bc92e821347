"""The formulas of `noise.py` for one set of parameters, with a method for each step."""

from itertools import accumulate
from math import log2

from hexlufunc.he._rlwe import noise
from hexlufunc.he._rlwe.parameters import Parameters


class NoiseModel:
    """All that it takes and gives is in bits, as in `noise.py`. So many `parties` made the keys."""

    def __init__(self, parameters: Parameters, parties: int = 1) -> None:
        self.parameters, self._n, weight = parameters, parameters.n, parameters.secret_weight
        self._weight = noise.joint_weight(self._n, weight, parties)
        self.key = self.relin_key = noise.joint_key(parties)
        if parties > 1:
            self.relin_key = noise.joint_relin_key(self._n, weight, parties)
        self._t = log2(parameters.plain_modulus or 1)
        self.prime_bits = [log2(q) for q in parameters.moduli]
        self.modulus_bits = list(accumulate(self.prime_bits))  # by level
        self.special_bits = sum(self.prime_bits[-parameters.special :])

    def rounding(self, size: int = 2) -> float:
        return noise.rounding(self._n, size=size, weight=self._weight)

    def public_encryption(self, level: int) -> float:
        divisor = self.prime_bits[level + 1] if len(self.prime_bits) > 1 else None
        return noise.public_encryption(self._n, divisor, weight=self._weight, key=self.key)

    def encryption(self, level: int) -> float:
        """Under the worse key, so that a function runs or fails under both."""
        return max(self.public_encryption(level), noise.secret_encryption())

    def key_switch(
        self, level: int, special_bits: float | None = None, key: float | None = None
    ) -> float:
        """What it adds; with other special primes, or another noise of the key, if given."""
        digits = [log2(modulus) for modulus in self.parameters.digit_moduli(level)]
        centered, special = self.parameters.digits is not None, special_bits or self.special_bits
        return noise.key_switch(
            self._n, digits, special, centered=centered, weight=self._weight, key=key or self.key
        )

    def division(self, amount: float, level: int, target: int) -> float:
        divisor = sum(self.prime_bits[target + 1 : level + 1])
        return noise.division(self._n, amount, divisor, weight=self._weight)

    def plain_product(self, amount: float) -> float:
        return noise.plain_product(self._n, self._t, amount)

    def product(self, a: float, b: float, power: int = 1, square: bool = True) -> float:
        n, t = self._n, self._t
        if self.parameters.noise_multiple:
            return noise.bgv_product(n, t, a, b, power=power, square=square)
        return noise.bfv_product(n, t, a, b, power=power, square=square, weight=self._weight)

    def least_modulus(self, amount: float, failure: float) -> float:
        return noise.least_modulus(self._n, self._t, amount, failure)

    def slot_error(self, amount: float) -> float:
        """CKKS: the deviation of a slot times the scale. This one is not in bits."""
        return float(2 ** min(noise.slot_error(self._n, amount), 1000))

"""Warnings for a step whose own noise loses the values, whatever its operands went through.

A ciphertext does not record its noise, so what builds up over many steps gets no warning.
"""

from enum import Enum
from functools import partial
from math import ceil, floor, inf, log2

import hexlufunc as hx
from hexlufunc.he._base.memo import Memo
from hexlufunc.he._base.warning import warn_caller
from hexlufunc.he._rlwe import noise
from hexlufunc.he._rlwe.parameters import LOST, Parameters

_LARGEST_PRIME = 60  # bits: the most that advice asks for, as SEAL takes no more
_ADVISED_PRECISION = 10  # bits that an advised scale has beyond the least one


class Step(str, Enum):
    SECRET_ENCRYPTION = "Encryption under the secret key"
    PUBLIC_ENCRYPTION = "Encryption under the public key"
    KEY_SWITCH = "A key switch"
    DIVISION = "The rounding of a ciphertext"
    PRODUCT = "Even a product of fresh ciphertexts"  # for BFV and BGV, as is the next
    PLAIN_PRODUCT = "Even one product with this plaintext"


def least_scale(slot_error: float) -> float:
    """CKKS: the scale below which this error of a slot loses the values.

    That is where errors of four deviations, the largest among some thousands of slots, reach 1/2.
    """
    return float(2 ** min(slot_error + 3, 1023))


def advised_scale(least: float) -> str:
    return f"a scale of 2**{ceil(log2(least)) + _ADVISED_PRECISION} or more"


def _sizes(parameters: Parameters, level: int) -> list[float]:
    return [log2(q) for q in parameters.moduli[: level + 1]]


def _special_bits(parameters: Parameters) -> float:
    return sum(map(log2, parameters.moduli[-parameters.special :]))


def _noise(
    parameters: Parameters, step: Step, level: int, size: int, special: float, public: bool = False
) -> float:
    """The least noise after this step. `public` has a product's factors under the public key."""
    n, moduli, weight = parameters.n, parameters.moduli, parameters.secret_weight
    if step is Step.SECRET_ENCRYPTION:
        return noise.secret_encryption()
    if step is Step.PUBLIC_ENCRYPTION:
        return noise.public_encryption(
            n, log2(moduli[level + 1]) if len(moduli) > 1 else None, weight=weight
        )
    if step is Step.KEY_SWITCH:
        digits = [log2(modulus) for modulus in parameters.digit_moduli(level)]
        return noise.key_switch(
            n, digits, special, centered=parameters.digits is not None, weight=weight
        )
    if step is Step.DIVISION:
        return noise.rounding(n, size=size, weight=weight)
    t = log2(parameters.plain_modulus)
    if public:
        factor, power = _noise(parameters, Step.PUBLIC_ENCRYPTION, level, size, special), 1
    elif level == parameters.max_level:
        factor, power = noise.secret_encryption(), 0
    else:  # only a division leads below the top level
        factor, power = noise.rounding(n), 1
    if step is Step.PLAIN_PRODUCT:
        return noise.plain_product(n, t, factor)
    product = noise.bfv_product if parameters.scheme == "BFV" else noise.bgv_product
    return product(n, t, factor, factor, power=power, square=public)


def _missing_bits(
    parameters: Parameters, step: Step, level: int, size: int, special: float, public: bool = False
) -> float:
    """BFV and BGV: by how much the modulus of this level is too small for the step."""
    added = _noise(parameters, step, level, size, special, public)
    t = log2(parameters.plain_modulus)
    return noise.least_modulus(parameters.n, t, added, LOST) - sum(_sizes(parameters, level))


def _least_scale(
    parameters: Parameters, case: tuple[Step, int, int], special: float | None = None
) -> float:
    """The scale below which a step loses the values. For BFV and BGV it is 0 or infinite."""
    n, (step, level, _) = parameters.n, case
    special = _special_bits(parameters) if special is None else special
    if parameters.scheme != "CKKS":
        return inf if _missing_bits(parameters, *case, special) > 0 else 0
    least = least_scale(noise.slot_error(n, _noise(parameters, *case, special)))
    if step is Step.KEY_SWITCH and parameters.digits is None:
        # SEAL's digits make one slot stand out. It is lost where its deviation reaches 1/2.
        return max(least, 2 ** (noise.first_slot_error(n, _sizes(parameters, level), special) + 1))
    return least


def _smaller_plain_modulus(parameters: Parameters, missing: float) -> int | None:
    """The largest one that is so many bits smaller. It gives slots if the present one does."""
    t, order = parameters.plain_modulus, 2 * parameters.n
    bound = floor(t * 2**-missing)
    if t % order == 1 and hx.is_prime(t):
        candidates = filter(hx.is_prime, range((bound - 1) // order * order + 1, 1, -order))
        return next((c for c in candidates if c not in parameters.moduli), None)
    return next((c for c in range(bound, 1, -1) if all(c % q for q in parameters.moduli)), None)


def _larger_modulus(parameters: Parameters, step: Step, level: int, missing: float) -> str:
    bits = ceil(missing) + 2  # a prime is below its power of two, and a larger n has more noise
    first = parameters.moduli[0].bit_length() + bits
    if first <= _LARGEST_PRIME:
        cure = f"make the first entry of bits= {first}"
    else:
        first, count = _LARGEST_PRIME, ceil(bits / _LARGEST_PRIME)
        cure = (
            f"put {[first] * count} in front of bits= and take this step at level {level + count}"
        )
        if len(parameters.moduli) == 1:  # the last of several is the special prime
            cure += f", and append {first} as the special prime"
    if step is Step.KEY_SWITCH:
        cure += f", and make the last entry {max(first, max(parameters.moduli).bit_length())}"
    return f"{cure}, with a larger n if security needs it"


def _more_special_bits(parameters: Parameters, largest_digit: int) -> str:
    size = max(parameters.moduli).bit_length()
    more = ceil((largest_digit - _special_bits(parameters)) / (size - 1))
    return (
        f"The special primes have {_special_bits(parameters):.0f} bits, and the largest digit "
        f"{largest_digit}. Append {[size] * more} to bits= and pass special="
        f"{parameters.special + more}, with a larger n if security needs it."
    )


class LossWarner:
    """Asks the model once for each step, level and size. After that a check is one comparison."""

    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self.least_scales: Memo[tuple[Step, int, int], float]
        self.least_scales = Memo(partial(_least_scale, parameters))

    def check(self, step: Step, level: int, scale: float, size: int = 2) -> None:
        """Warn if `step` loses the values of a result with this level, scale and size."""
        case = step, level, size
        if scale < self.least_scales[case]:
            warn_caller(f"{self._cause(case, scale)} {self._cure(case, scale)}")

    def _cause(self, case: tuple[Step, int, int], scale: float) -> str:
        step, level, _ = case
        if self._parameters.scheme == "CKKS":
            return (
                f"{step.value} adds errors of about {self.least_scales[case] / scale / 2:.2g} to "
                f"values at the scale 2**{log2(scale):.4g}."
            )
        return (
            f"{step.value} has too much noise for plain_modulus={self._parameters.plain_modulus} "
            f"under the {sum(_sizes(self._parameters, level)):.0f}-bit modulus of level {level}, "
            "so the values may be lost."
        )

    def _cure(self, case: tuple[Step, int, int], scale: float) -> str:
        parameters, (step, level, size) = self._parameters, case
        largest = max(parameters.digit_moduli(level)).bit_length()
        if step is Step.KEY_SWITCH and scale >= _least_scale(parameters, case, largest - 1):
            if parameters.digits is not None:
                return _more_special_bits(parameters, largest)
            return (
                f"The special prime, of {parameters.moduli[-1].bit_length()} bits, is too small. "
                f"Make the last entry of bits= {largest}, with a larger n if security needs it."
            )
        if parameters.scheme == "CKKS":
            return f"Use {advised_scale(self.least_scales[case])}."
        # A warning must hold under the key with less noise, and a cure under the one with more.
        special, cures = _special_bits(parameters), []
        missing = _missing_bits(parameters, *case, special, public=True)
        for higher in range(level + 1, parameters.max_level + 1):
            if _missing_bits(parameters, step, higher, size, special, public=True) <= 0:
                cures.append(f"stay at level {higher} or above")
                break
        is_product = step in (Step.PRODUCT, Step.PLAIN_PRODUCT)  # then t counts twice
        if t := _smaller_plain_modulus(parameters, missing / 2 if is_product else missing):
            cures.append(f"use plain_modulus={t}")
        cures.append(_larger_modulus(parameters, step, level, missing))
        return f"To keep them, {'; or '.join(cures)}."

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
from hexlufunc.he._rlwe.noise_model import NoiseModel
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


Case = tuple[Step, int, int]  # with the level and the size of the result


def least_scale(slot_error: float) -> float:
    """CKKS: the scale below which this error of a slot loses the values.

    That is where errors of four deviations, the largest among some thousands of slots, reach 1/2.
    """
    return float(2 ** min(slot_error + 3, 1023))


def advised_scale(least: float) -> str:
    return f"a scale of 2**{ceil(log2(least)) + _ADVISED_PRECISION} or more"


def _noise(model: NoiseModel, case: Case, special: float | None, public: bool = False) -> float:
    """The least noise after this step. `public` has a product's factors under the public key."""
    step, level, size = case
    if step is Step.SECRET_ENCRYPTION:
        return noise.secret_encryption()
    if step is Step.PUBLIC_ENCRYPTION:
        return model.public_encryption(level)
    if step is Step.KEY_SWITCH:
        return model.key_switch(level, special)
    if step is Step.DIVISION:
        return model.rounding(size)
    if public:
        factor, power = model.public_encryption(level), 1
    elif level == model.parameters.max_level:
        factor, power = noise.secret_encryption(), 0
    else:  # only a division leads below the top level
        factor, power = model.rounding(), 1
    if step is Step.PLAIN_PRODUCT:
        return model.plain_product(factor)
    return model.product(factor, factor, power, square=public)


def _missing_bits(model: NoiseModel, case: Case, special: float | None, public: bool) -> float:
    """BFV and BGV: by how much the modulus of this level is too small for the step."""
    needed = model.least_modulus(_noise(model, case, special, public), LOST)
    return needed - model.modulus_bits[case[1]]


def _least_scale(model: NoiseModel, case: Case, special: float | None = None) -> float:
    """The scale below which a step loses the values. For BFV and BGV it is 0 or infinite."""
    p, (step, level, _) = model.parameters, case
    if p.is_exact:
        return inf if _missing_bits(model, case, special, False) > 0 else 0
    least = least_scale(noise.slot_error(p.n, _noise(model, case, special)))
    if step is Step.KEY_SWITCH and p.digits is None:
        # SEAL's digits make one slot stand out. It is lost where its deviation reaches 1/2.
        digits, special = model.prime_bits[: level + 1], special or model.special_bits
        return max(least, 2 ** (noise.first_slot_error(p.n, digits, special) + 1))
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


def _more_special_bits(parameters: Parameters, special: float, largest_digit: int) -> str:
    size = max(parameters.moduli).bit_length()
    more = ceil((largest_digit - special) / (size - 1))
    return (
        f"The special primes have {special:.0f} bits, and the largest digit "
        f"{largest_digit}. Append {[size] * more} to bits= and pass special="
        f"{parameters.special + more}, with a larger n if security needs it."
    )


class LossWarner:
    """Asks the model once for each step, level and size. After that a check is one comparison."""

    def __init__(self, parameters: Parameters) -> None:
        self._parameters, self._model = parameters, NoiseModel(parameters)
        self.least_scales = Memo[Case, float](partial(_least_scale, self._model))

    def check(self, step: Step, level: int, scale: float, size: int = 2) -> None:
        """Warn if `step` loses the values of a result with this level, scale and size."""
        case = step, level, size
        if scale < self.least_scales[case]:
            warn_caller(f"{self._cause(case, scale)} {self._cure(case, scale)}")

    def _cause(self, case: Case, scale: float) -> str:
        step, level, _ = case
        if not self._parameters.is_exact:
            return (
                f"{step.value} adds errors of about {self.least_scales[case] / scale / 2:.2g} to "
                f"values at the scale 2**{log2(scale):.4g}."
            )
        return (
            f"{step.value} has too much noise for plain_modulus={self._parameters.plain_modulus} "
            f"under the {self._model.modulus_bits[level]:.0f}-bit modulus of level {level}, "
            "so the values may be lost."
        )

    def _cure(self, case: Case, scale: float) -> str:
        parameters, model, (step, level, size) = self._parameters, self._model, case
        largest = max(parameters.digit_moduli(level)).bit_length()
        if step is Step.KEY_SWITCH and scale >= _least_scale(model, case, largest - 1):
            if parameters.digits is not None:
                return _more_special_bits(parameters, model.special_bits, largest)
            return (
                f"The special prime, of {parameters.moduli[-1].bit_length()} bits, is too small. "
                f"Make the last entry of bits= {largest}, with a larger n if security needs it."
            )
        if not parameters.is_exact:
            return f"Use {advised_scale(self.least_scales[case])}."
        # A warning must hold under the key with less noise, and a cure under the one with more.
        missing, cures = _missing_bits(model, case, None, public=True), []
        for higher in range(level + 1, parameters.max_level + 1):
            if _missing_bits(model, (step, higher, size), None, public=True) <= 0:
                cures.append(f"stay at level {higher} or above")
                break
        is_product = step in (Step.PRODUCT, Step.PLAIN_PRODUCT)  # then t counts twice
        if t := _smaller_plain_modulus(parameters, missing / 2 if is_product else missing):
            cures.append(f"use plain_modulus={t}")
        cures.append(_larger_modulus(parameters, step, level, missing))
        return f"To keep them, {'; or '.join(cures)}."

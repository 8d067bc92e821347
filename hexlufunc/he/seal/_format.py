"""What reading and writing share: the fields of SEAL's objects, their limits, and `parms_id`."""

import hashlib
import sys
from collections.abc import Sequence
from math import gcd, inf
from struct import Struct, pack

from hexlufunc.he._base.types import Array
from hexlufunc.he._rlwe.parameters import Parameters
from hexlufunc.he._rlwe.seeds import SEED_BYTES

# Each object starts with these fields. What follows them is in containers of its own.
PARAMETERS = Struct("<BQQ")  # scheme, n, count of moduli; then each of them, and t
PLAINTEXT = Struct("<32sQd")  # parms_id, count of words, scale; then the words
CIPHERTEXT = Struct("<32sBQQQdQ")  # parms_id, transformed, size, n, limbs, scale, correction factor
KEY_TABLE = Struct("<32sQ")  # parms_id, count of rows; then each row's count of pairs, and those
SEED = Struct(f"<B{SEED_BYTES}s")  # generator, seed: stands for a ciphertext's second polynomial

SCHEME_CODES = {"BFV": 1, "CKKS": 2, "BGV": 3}
BLAKE2XB, SHAKE256 = 1, 2  # the codes of the generators that expand a seed
NO_LEVEL = bytes(32)  # the parms_id of a plaintext that is not transformed

# SEAL's limits: on n, the count of moduli, the bits of each, and the polynomials of a ciphertext.
MAX_LENGTH = 2**17
MAX_MODULI = 256
MAX_BITS = 60
MAX_SIZE = 16


def parms_id(parameters: Parameters, limbs: int) -> bytes:
    """The hash by which SEAL names the parameters that have only the first `limbs` moduli."""
    scheme, t = SCHEME_CODES[parameters.scheme], parameters.plain_modulus
    words = scheme, parameters.n, *parameters.moduli[:limbs], t
    return hashlib.blake2b(pack(f"<{len(words)}Q", *words), digest_size=32).digest()


def cannot_hold(what: str) -> ValueError:
    return ValueError(f"SEAL's files cannot hold {what}. Use hx.he.save and hx.he.load.")


def check_key_switching(parameters: Parameters) -> None:
    if parameters.rescale_primes > 1:
        raise cannot_hold("what belongs to a scheme with rescale_primes=2")
    if parameters.digits is not None:
        raise cannot_hold(
            f"what belongs to a scheme with special={parameters.special} and "
            f"digits={parameters.digits}"
        )


def check_dimensions(n: int, count: int) -> None:
    if not 2 <= n <= MAX_LENGTH or n & (n - 1):
        raise ValueError(f"SEAL takes a power of two up to {MAX_LENGTH} as length, not n={n}.")
    if not 1 <= count <= MAX_MODULI:
        raise ValueError(f"SEAL takes 1 to {MAX_MODULI} moduli, not {count}.")


def check_widths(moduli: Sequence[int]) -> None:
    if (bits := max(moduli).bit_length()) > MAX_BITS:
        raise ValueError(
            f"SEAL takes moduli of at most {MAX_BITS} bits, and {max(moduli)} has {bits}. Use "
            "smaller ones."
        )


def check_factors(parameters: Parameters, scale: float, correction_factor: int = 1) -> None:
    name, t = parameters.scheme, parameters.plain_modulus
    if not parameters.is_exact and not sys.float_info.min <= scale < inf:
        raise ValueError(f"The scale {scale} is invalid: it must be a positive, normal float.")
    if parameters.is_exact and scale != 1:
        raise ValueError(f"The scale {scale} is invalid: in {name} it must be 1.")
    if parameters.noise_multiple:
        if not 0 < correction_factor < t or gcd(correction_factor, t) != 1:
            raise ValueError(
                f"The correction factor {correction_factor} is invalid: it must be an invertible "
                f"residue modulo {t}."
            )
    elif correction_factor != 1:
        raise ValueError(
            f"The correction factor {correction_factor} is invalid: in {name} it must be 1."
        )


def check_reduced(data: Array, moduli: Sequence[int], advice: str) -> None:
    """`data` is (..., limbs, n), under the first moduli. The message shows no coefficient."""
    largest = data.max(axis=-1).reshape(-1, data.shape[-2]).max(axis=0, initial=0)
    for coefficient, q in zip(largest.tolist(), moduli, strict=False):
        if coefficient >= q:
            raise ValueError(f"A coefficient is not reduced modulo {q}. {advice}")

"""From a vector of slots to a polynomial's coefficients, and back."""

from functools import lru_cache

import numpy as np
from numpy.fft import fft, ifft  # now, as a lazy import could hang a forked child

import hexlufunc as hx
from hexlufunc.he._base.types import Array
from hexlufunc.he._rlwe.parameters import Parameters, advised_plain_modulus
from hexlufunc.he._rlwe.rotations import slot_exponents


def as_rows(values: Array, slots: int) -> Array:
    """Rows that fit the slots. A number stands in every slot."""
    if values.ndim == 0:
        return np.broadcast_to(values, slots)
    if values.shape[-1] > slots:
        raise ValueError(
            f"There are {values.shape[-1]} values in a row, but only {slots} slots. Reshape them "
            f"into a batch of rows of at most {slots}, or use a larger n."
        )
    return values


def fill_slots(values: Array, slots: int) -> Array:
    """A short row is followed by zeros."""
    if values.shape[-1] == slots:
        return values
    filled = np.zeros((*values.shape[:-1], slots), values.dtype)
    filled[..., : values.shape[-1]] = values
    return filled


@lru_cache(maxsize=256)
def _smallest_roots(ring: hx.Ring) -> Array:
    return np.array([hx.root_of_unity(2 * ring.n, q) for q in ring.moduli.tolist()], np.uint64)


def transform_in_power(ring: hx.Ring, coefficients: Array) -> Array:
    """The transform of a(X**(n / m)), for m coefficients: (..., L, m).

    That power of X is a root of Y**m + 1 wherever it is evaluated. So the whole transform has m
    runs of equal values, and this gives one of each.
    """
    run = ring.n // coefficients.shape[-1]
    roots = hx.powmod(_smallest_roots(ring), run, ring.moduli)
    values: Array = (
        hx.ntt_forward(coefficients, ring.moduli)
        if run == 1
        else hx.ntt_forward_with_root(coefficients, ring.moduli, roots)
    )
    return values


@lru_cache(maxsize=256)
def root_of_minus_two(ring: hx.Ring) -> Array:
    """The transform of X**(n/4) + X**(3n/4), which is i sqrt(2) in every complex slot: (L, 4)."""
    return transform_in_power(ring, np.array([0, 1, 0, 1]))


class ComplexSlots:
    """The canonical embedding, by a Fourier transform of half the length.

    A slot is the polynomial's value at z**e, where z = exp(i pi / n). If e is 1 modulo 4, then
    X**(n/2) is i there. So the polynomial folds into one of n / 2 complex coefficients, whose
    imaginary parts are its upper half. With coefficient k twisted by z**k, the value at z**e is
    frequency e // 4 of a plain Fourier transform.

    The odd slots have e = 3 modulo 4. The coefficients are real, so each of those is the conjugate
    of the value at z**-e, whose exponent is 1 modulo 4.
    """

    def __init__(self, n: int) -> None:
        exponents = slot_exponents(n)
        exponents[1::2] = 2 * n - exponents[1::2]
        self._frequencies = exponents // 4
        self._slots = np.argsort(self._frequencies)
        self._twist = np.exp(1j * np.pi / n * np.arange(n // 2))
        self._untwist = self._twist.conj()

    def to_coefficients(self, values: Array, scale: float) -> Array:
        slots = values.astype(np.complex128)
        slots.imag[..., 1::2] *= -1
        folded = fft(slots.take(self._slots, axis=-1), norm="forward")
        folded *= self._untwist
        coefficients: Array = np.concatenate([folded.real, folded.imag], axis=-1) * scale
        return coefficients

    def from_coefficients(self, coefficients: Array, scale: float, out: Array) -> None:
        folded = np.empty_like(out)
        folded.real, folded.imag = np.split(coefficients / scale, 2, axis=-1)
        folded *= self._twist
        out[...] = ifft(folded, norm="forward").take(self._frequencies, axis=-1)
        out.imag[..., 1::2] *= -1


short_slots = lru_cache(maxsize=16)(ComplexSlots)


class IntegerSlots:
    """Two rows of values modulo a transform prime t: the polynomial's transform, reordered.

    See Smart and Vercauteren, "Fully Homomorphic SIMD Operations", 2014. With a shorter `length`
    the polynomial is one in a power of X, whose slots repeat.
    """

    def __init__(self, parameters: Parameters, length: int | None = None) -> None:
        n, t = parameters.n, parameters.plain_modulus
        if not hx.is_prime(t) or t % (2 * n) != 1:
            raise ValueError(
                f"plain_modulus={t} gives no slots: it must be a prime that is 1 modulo {2 * n}, "
                f"such as {advised_plain_modulus(parameters)}. plaintext() takes coefficients "
                "under any."
            )
        self._t = np.uint64(t)
        self._root = np.uint64(pow(int(hx.root_of_unity(2 * n, t)), n // (length or n), t))
        exponents = slot_exponents(n := length or n)
        # The transform puts the value at z**e in the place whose bits are those of e // 2 reversed.
        self._places = hx.bit_reverse(np.arange(n))[np.append(exponents, 2 * n - exponents) // 2]
        self._slots = np.argsort(self._places)

    def to_coefficients(self, values: Array, out: Array) -> None:
        hx.ntt_inverse_with_root(values.take(self._slots, axis=-1), self._t, self._root, out=out)

    def from_coefficients(self, coefficients: Array) -> Array:
        values: Array = hx.ntt_forward(coefficients, self._t).take(self._places, axis=-1)
        return values

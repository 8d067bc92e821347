"""CKKS: approximate arithmetic on vectors of complex numbers.

See Cheon, Kim, Kim and Song, "Homomorphic Encryption for Arithmetic of Approximate Numbers", 2017,
and for rescaling by a prime Cheon, Han, Kim, Kim and Song, "A Full RNS Variant of Approximate
Homomorphic Encryption", 2018. `match` follows Kim, Papadimitriou and Polyakov, "Approximate
Homomorphic Encryption with Reduced Approximation Error", 2022.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from itertools import accumulate
from math import inf, log2, sqrt
from operator import index, mul
from typing import Any, SupportsFloat, SupportsIndex, TypeVar

import numpy as np
from numpy.typing import ArrayLike

import hexlufunc as hx
from hexlufunc.he._base.types import Array
from hexlufunc.he._base.warning import warn_caller
from hexlufunc.he._rlwe import noise
from hexlufunc.he._rlwe.blocks import in_blocks
from hexlufunc.he._rlwe.losses import Step, advised_scale, least_scale
from hexlufunc.he._rlwe.matrices import EncodedMatrix
from hexlufunc.he._rlwe.objects import Batch, Ciphertext, Plaintext, RotationKeys, same_scale
from hexlufunc.he._rlwe.operands import rescaled_level, target_level
from hexlufunc.he._rlwe.parameters import Integers, Parameters, choose_moduli, with_options
from hexlufunc.he._rlwe.tensor import linear_combination
from hexlufunc.he._schemes.scales import ScaleChecker
from hexlufunc.he._schemes.scheme import Scheme
from hexlufunc.he._schemes.slots import (
    ComplexSlots,
    as_rows,
    fill_slots,
    root_of_minus_two,
    short_slots,
    transform_in_power,
)
from hexlufunc.he._schemes.values import Plain, as_array
from hexlufunc.he._schemes.weights import is_halved

Leveled = TypeVar("Leveled", Ciphertext, Plaintext)


def _checked_scale(scale: SupportsFloat) -> float:
    if not 0 < (value := float(scale)) < inf:
        raise ValueError(f"scale={scale} must be positive and finite, such as 2**40.")
    return value


def _split_floats(ring: hx.Ring, whole: Array, largest: float) -> Array:
    """The limbs of whole numbers that are held as floats; they need not be reduced."""
    if largest < 2**63:  # they fit in int64
        return whole.astype(np.int64)[..., None, :]
    # A float is an integer of at most 53 bits times a power of two. Reduce each, and multiply.
    q, shifts = ring.moduli[:, None], np.maximum(np.frexp(whole)[1] - 53, 0)
    powers = hx.powmod(2, np.arange(shifts.max() + 1), q)[:, shifts]
    mantissas = np.ldexp(whole, -shifts).astype(np.int64)[..., None, :]
    limbs: Array = hx.mulmod(mantissas, np.moveaxis(powers, 0, -2), q)
    return limbs


def _unfit_value(values: Array, scale: float, ring: hx.Ring) -> ValueError:
    numbers = values.astype(np.complex128)
    if not (finite := np.isfinite(numbers)).all():
        kind = "missing (NaN)" if np.isnan(numbers[~finite]).any() else "infinite"
        return ValueError(f"A value is not finite: it is {kind}. Put a number in its place.")
    limit = min(log2(ring.modulus) - 1, 1023)  # no float is larger
    return ValueError(
        f"A value is too large for the scale 2**{log2(scale):.4g}: at level {len(ring) - 1}, "
        f"values times the scale must stay below 2**{limit:.4g}. Use a smaller scale"
        f"{', or more bits' if limit < 1023 else ''}."
    )


class LeveledCKKS(Scheme):
    """The operations of `CKKS` that are no circuits of others."""

    def __init__(
        self,
        n: SupportsIndex,
        bits: Integers | None = None,
        scale: SupportsFloat | None = None,
        *,
        moduli: Integers | None = None,
        insecure: bool = False,
        special: SupportsIndex = 1,
        digits: SupportsIndex | None = None,
        secret_weight: SupportsIndex | None = None,
        rescale_primes: SupportsIndex = 1,
    ) -> None:
        length = index(n)
        parameters = Parameters("CKKS", length, choose_moduli(length, bits, moduli))
        parameters = with_options(parameters, special, digits, secret_weight, rescale_primes)
        super().__init__(parameters, insecure)
        self._scale = None if scale is None else _checked_scale(scale)
        self._scales = ScaleChecker(self._parameters, self._scale, self._losses)
        if self._scale is not None:
            if self._scale <= 64:  # a count of bits, most likely: no prime has more than 64
                raise ValueError(
                    f"scale={scale} would lose the values in the noise. It is a factor, such as "
                    "2**40, and not a number of bits."
                )
            self._scales.check_room(self._scale, self.max_level)
        self._slots = ComplexSlots(length)
        self._least_encoding_scale = least_scale(noise.slot_error(length, noise.UNIFORM))

    def _depth(self) -> int:
        """Levels whose modulus cannot hold the scale do not count."""
        products = accumulate(self._parameters.moduli[: self.max_level + 1], mul)
        levels = max(sum(q > (self._scale or 0) for q in products) - 1, 0)
        return levels // self._parameters.rescale_primes

    @property
    def scale(self) -> float | None:
        """What `encode` multiplies by, unless it is told otherwise."""
        return self._scale

    def _arguments(self) -> dict[str, Any]:
        return {**super()._arguments(), "scale": self._scale}

    def _rounding_loss(self, values: Array, whole: Array, scale: float) -> float:
        """The largest error in a row, if it exceeds an eighth of that row's largest value, or 0."""
        found, wanted = np.empty(values.shape, np.complex128), values.astype(np.complex128)
        self._slots.from_coefficients(whole, scale, found)
        errors = np.abs(found - wanted).max(axis=-1)
        return float(np.max(errors, where=8 * errors > np.abs(wanted).max(axis=-1), initial=0))

    def _to_encode(
        self, values: ArrayLike, scale: SupportsFloat | None, level: SupportsIndex | None
    ) -> tuple[Array, float, hx.Ring]:
        if scale is None and (scale := self._scale) is None:
            raise ValueError(
                "This scheme has no scale. Pass scale= to CKKS(), load_parameters() or encode()."
            )
        factor = _checked_scale(scale)
        top = self.max_level if level is None else index(level)
        if not 0 <= top <= self.max_level:
            raise ValueError(f"level={top} must be from 0 to {self.max_level}.")
        self._scales.check_room(factor, top)
        if (numbers := as_array(values)).dtype.kind not in "buifcO":
            raise TypeError(f"CKKS encodes real or complex numbers, not {numbers.dtype}.")
        return numbers, factor, self._rlwe.rings[top]

    def encode(
        self,
        values: ArrayLike,
        scale: SupportsFloat | None = None,
        level: SupportsIndex | None = None,
    ) -> Plaintext:
        """Encode real or complex `(..., slots)`. Zeros fill a shorter row; a number fills all."""
        (numbers, factor, ring), loss = self._to_encode(values, scale, level), 0.0

        def step(rows: Array, out: Array) -> None:
            nonlocal loss
            block = fill_slots(rows, self.slots)
            with np.errstate(all="ignore"):  # reported below
                whole = np.rint(self._slots.to_coefficients(block, factor))
                largest = float(np.abs(whole).max())
            if not 2 * largest < ring.modulus:
                raise _unfit_value(block, factor, ring)
            # Large values survive a small scale, and so does a whole number in every slot.
            if factor < self._least_encoding_scale:
                loss = max(loss, self._rounding_loss(block, whole, factor))
            hx.ntt_forward(_split_floats(ring, whole, largest), ring.moduli, out=out)

        data = in_blocks(step, ring.shape, (as_rows(numbers, self.slots), 1))
        if loss:
            self._warn_of_rounding(factor, loss)
        return Plaintext(data, self._parameters, factor)

    def decode(self, plaintext: Plaintext) -> Array:
        """Return the complex values, `(..., slots)`."""
        self._operands.accept(plaintext, Plaintext)
        ring = self._ring_of(plaintext)

        def step(block: Array, out: Array) -> None:
            coefficients = hx.rns.to_float(ring.ntt_inverse(block), ring.moduli)
            self._slots.from_coefficients(coefficients, plaintext.scale, out)

        return in_blocks(step, (self.slots,), (plaintext.data, 2), dtype=np.complex128)

    def plaintext(
        self,
        coefficients: ArrayLike,
        scale: SupportsFloat | None = None,
        level: SupportsIndex | None = None,
    ) -> Plaintext:
        """Make a plaintext of `(..., n)` real coefficients, with no slots. Zeros fill a row.

        Sums act on each coefficient, and a product is that of the polynomials.
        """
        numbers, factor, ring = self._to_encode(coefficients, scale, level)
        if numbers.dtype.kind == "c":
            raise TypeError("Coefficients are real. encode() takes complex numbers, in the slots.")

        def step(rows: Array, out: Array) -> None:
            limbs = self._encode_numbers(ring, factor, fill_slots(rows, self.n).reshape(-1, self.n))
            ring.ntt_forward(limbs.swapaxes(0, 1).reshape(out.shape), out=out)

        data = in_blocks(step, ring.shape, (as_rows(np.atleast_1d(numbers), self.n), 1))
        return Plaintext(data, self._parameters, factor)

    def coefficients(self, plaintext: Plaintext) -> Array:
        """Return the real coefficients, `(..., n)`. It undoes `plaintext`."""
        self._operands.accept(plaintext, Plaintext)
        ring = self._ring_of(plaintext)

        def step(block: Array, out: Array) -> None:
            np.divide(hx.rns.to_float(ring.ntt_inverse(block), ring.moduli), plaintext.scale, out)

        return in_blocks(step, (self.n,), (plaintext.data, 2), dtype=np.float64)

    def rescale(self, ct: Ciphertext) -> Ciphertext:
        """Divide the ciphertext, and its scale, by its last prime. This uses up a level.

        With `rescale_primes=2` it takes two of each.
        """
        self._operands.accept(ct, Ciphertext)
        factors = self._divided_factors(ct, level := rescaled_level(ct))
        return self._result(self._divide(ct.data, level), factors, ct)

    def _divided_factors(self, ct: Ciphertext, level: int) -> tuple[float, int]:
        scale = ct.scale / self._parameters.rescale_divisor(ct.level)
        self._scales.check_rescale(ct, scale)
        return scale, 1

    def multiply_plain(
        self, ct: Ciphertext, pt: Plain, *, scale: SupportsFloat | None = None
    ) -> Ciphertext:
        """Return `ct * pt`, whose scale is the product of theirs.

        A number or an array is encoded at `scale`. By default that is the scale of `ct`, so that
        the product can be added to those of ciphertexts. An integer at `scale=1` needs no rescale.
        """
        self._operands.accept(ct, Ciphertext)
        if isinstance(pt, Plaintext):
            if scale is not None:
                raise TypeError("A plaintext has its own scale. Pass scale= to encode().")
            return self._plain_product(ct, pt, pt.scale)
        return self._plain_product(ct, pt, self._scale_of_factor(ct, scale))

    def _scale_of_factor(self, ct: Ciphertext, scale: SupportsFloat | None) -> float:
        divisor = self._parameters.rescale_divisor(ct.level)
        usual = divisor if self._scales.awaits_rescale(ct) else ct.scale
        return _checked_scale(usual if scale is None else scale)

    def encode_matrix(
        self, matrix: ArrayLike, level: SupportsIndex, scale: SupportsFloat | None = None
    ) -> EncodedMatrix:
        """Prepare a matrix for `matmul_plain` at one level, at `scale` or else at the scheme's.

        With a third axis, each entry is a row of values that is repeated to fill the slots. A short
        row takes less memory and less time.
        """
        if scale is None and (scale := self._scale) is None:
            raise ValueError("This scheme has no scale. Pass scale= to encode_matrix().")
        return super().encode_matrix(matrix, level, _checked_scale(scale))

    def matmul_plain(
        self,
        matrix: ArrayLike | EncodedMatrix,
        ct: Ciphertext,
        axis: SupportsIndex = 0,
        *,
        scale: SupportsFloat | None = None,
    ) -> Ciphertext:
        """Return `matrix @ ct` along an axis of the batch. It needs no rotation, and no key.

        Ciphertext i of the result is the sum of `matrix[i, j]` times ciphertext j. `scale` is as in
        `multiply_plain`, and the result is not rescaled.

        >>> ckks = hx.he.CKKS.for_depth(1)
        >>> sk = ckks.secret_key()
        >>> batch = ckks.encrypt(ckks.encode([[1, 2], [10, 20]]), sk)
        >>> product = ckks.rescale(ckks.matmul_plain([[0.5, 1]], batch))
        >>> ckks.decode(ckks.decrypt(product, sk))[:, :2].real.round(3).tolist()
        [[10.5, 21.0]]
        """
        self._operands.accept(ct, Ciphertext)
        if isinstance(matrix, EncodedMatrix) and scale is not None:
            raise TypeError("An encoded matrix has its own scale. Pass scale= to encode_matrix().")
        return self._matrix_product(matrix, ct, axis, self._scale_of_factor(ct, scale))

    def _encode_for(self, ct: Ciphertext, values: Any, scale: float) -> Plaintext:
        return self.encode(values, scale, ct.level)

    def _encode_weights(self, ring: hx.Ring, scale: float, rows: Array) -> Array:
        """Slots that repeat are those of a shorter polynomial, in a power of X."""
        length = 2 * rows.shape[-1]
        slots = self._slots if length == self.n else short_slots(length)
        with np.errstate(all="ignore"):  # reported below
            whole = np.rint(slots.to_coefficients(rows, _checked_scale(scale)))
            largest = float(np.abs(whole).max())
        if not 2 * largest < ring.modulus:
            raise _unfit_value(rows, scale, ring)
        if is_halved(self._parameters, rows):  # exactly symmetric, so that half tells all
            whole[..., length // 2] = 0
            whole[..., : length // 2 : -1] = -whole[..., 1 : length // 2]
        return transform_in_power(ring, _split_floats(ring, whole, largest))

    def _encode_numbers(self, ring: hx.Ring, scale: float, matrix: Array) -> Array:
        if matrix.dtype.kind not in "buifO":
            raise TypeError(f"CKKS encodes real or complex numbers, not {matrix.dtype}.")
        with np.errstate(all="ignore"):  # reported below
            whole = np.rint((numbers := matrix.astype(float)) * _checked_scale(scale))
            largest = float(np.abs(whole).max(initial=0))
        if not 2 * largest < ring.modulus:
            raise _unfit_value(numbers, scale, ring)
        if scale < self._least_encoding_scale:
            loss = float(np.abs(whole / scale - numbers).max(initial=0))
            if 8 * loss > np.abs(numbers).max(initial=0):
                self._warn_of_rounding(scale, loss)
        limbs = _split_floats(ring, whole, largest).swapaxes(0, 1)
        return np.asarray(hx.reducemod(limbs, ring.moduli[:, None, None]))

    def _number_to_add(self, ct: Ciphertext, number: Any) -> Array:
        return self._number_to_multiply(ct, number, ct.scale)

    def _number_to_multiply(self, ct: Ciphertext, number: Any, scale: float) -> Array:
        ring, too_large = self._ring_of(ct), isinstance(number, int) and number.bit_length() > 1023
        if isinstance(number, int | float) and not too_large:  # a polynomial takes many of these
            scaled = float(number) * scale
            if (abs(scaled) >= 4 or scaled.is_integer()) and 2 * abs(scaled) + 2 < ring.modulus:
                whole = round(scaled)
                return np.array([[whole % q] for q in ring.moduli.tolist()], np.uint64)
        value = np.asarray(2.0**1023 if too_large else number, np.complex128)
        with np.errstate(all="ignore"):  # reported below
            real, imaginary = np.rint([value.real * scale, value.imag * scale * sqrt(0.5)]).tolist()
        if too_large or not 2 * (abs(real) + abs(imaginary)) < ring.modulus:
            raise _unfit_value(value, scale, ring)
        if (loss := abs(complex(real, imaginary / sqrt(0.5)) / scale - value)) > abs(
            value
        ) / 8 and scale < self._least_encoding_scale:
            self._warn_of_rounding(scale, float(loss))
        constant = hx.rns.split([int(real)], ring.moduli)
        if not imaginary:
            return constant
        root = root_of_minus_two(ring)
        quarters: Array = hx.fmamod(root, int(imaginary), constant, ring.moduli[:, None])
        return quarters

    def _warn_of_rounding(self, scale: float, loss: float) -> None:
        warn_caller(
            f"encode() rounds the values away at scale={scale:.6g}: one changes by "
            f"{loss:.2g}. The scale is a factor, and not a number of bits. Use "
            f"{advised_scale(self._least_encoding_scale)}."
        )

    def weighted_sum(
        self,
        cts: Sequence[Ciphertext],
        weights: Sequence[complex],
        constant: complex = 0,
        *,
        scale: SupportsFloat,
        level: SupportsIndex | None = None,
    ) -> Ciphertext:
        """Return `constant` plus each ciphertext times its number, at exactly this `scale`.

        They may differ in level, scale and size. The result is at `level`, or else at the lowest of
        theirs. Each weight times `scale / ct.scale` is rounded to an integer.
        """
        if not len(cts) == len(weights) > 0:
            raise ValueError(f"There are {len(weights)} weights for {len(cts)} ciphertexts.")
        for ct in cts:
            self._operands.accept(ct, Ciphertext)
        lowest = min(cts, key=lambda ct: ct.level)
        top, goal = (
            target_level(lowest, lowest.level if level is None else level),
            _checked_scale(scale),
        )
        self._scales.check_room(goal, top)
        lowered = [self._like(ct, ct.data[..., : top + 1, :]) for ct in cts]
        factors = [
            self._number_to_multiply(ct, weight, goal / ct.scale)
            for ct, weight in zip(lowered, weights, strict=True)
        ]
        addend = self._number_to_multiply(lowered[0], constant, goal) if constant else None
        step = partial(linear_combination, self._rlwe.rings[top], factors, addend)
        core = max(ct.size for ct in cts), top + 1, self.n
        data = in_blocks(step, core, *((ct.data, 3) for ct in lowered))
        return self._result(data, (goal, 1), *cts)

    def mod_switch(
        self, item: Leveled, level: SupportsIndex | None = None, *, copy: bool = True
    ) -> Leveled:
        """Drop limbs of a ciphertext or plaintext, down to `level` or by one. The scale stays.

        With `copy=False` the result shares the memory of `item`.
        """
        self._operands.accept(item, Ciphertext, Plaintext)
        target = target_level(item, level)
        self._scales.check_room(item.scale, target, item)
        data = item.data[..., : target + 1, :]
        lowered = type(item)(data.copy() if copy else data, self._parameters, item.scale)
        return lowered._under(item.key_id)

    def match(self, ct: Ciphertext, other: Ciphertext) -> Ciphertext:
        """Bring `ct` down to the level and scale of `other`, so that the two can be added."""
        self._operands.accept(ct, Ciphertext)
        self._operands.accept(other, Ciphertext)
        if ct.level == other.level and same_scale(ct.scale, other.scale):
            return self._result(ct.data.copy(), (other.scale, 1), ct)
        factor = self._scales.match_factor(ct, other)
        self._losses.check(Step.DIVISION, other.level, other.scale, ct.size)
        ring, kept = self._rlwe.rings[other.level + ct.parameters.rescale_primes], other.level + 1
        data, q = ct.data[..., : len(ring), :], ring.moduli

        def step(block: Array, out: Array) -> None:
            hx.rns.mod_down(ring.mul(block, factor), q[:kept], q[kept:], ntt=True, out=out)

        lowered = in_blocks(step, (ct.size, other.level + 1, self.n), (data, 3))
        return self._result(lowered, (other.scale, 1), ct)

    def conjugate(self, ct: Ciphertext, keys: RotationKeys) -> Ciphertext:
        """Return the complex conjugate of each slot."""
        return self._permute(ct, keys, None)

    def _message(self, ring: hx.Ring, plain: Array, correction_factor: int) -> Array:
        return plain

    def _factor(self, ring: hx.Ring, plain: Array) -> Array:
        return plain

    def _plaintext(self, secret: Array, ct: Ciphertext) -> Plaintext:
        ring = self._ring_of(ct)
        data = in_blocks(partial(self._rlwe.phase, ring, secret), ring.shape, (ct.data, 3))
        return Plaintext(data, self._parameters, ct.scale)

    def _sum_factors(self, a: Ciphertext, b: Ciphertext) -> tuple[int, int, int]:
        if not same_scale(a.scale, b.scale):
            raise ValueError(
                f"The ciphertexts have the scales {a.scale} and {b.scale}. "
                f"{self._scales.advice_to_add(a, b)}"
            )
        return super()._sum_factors(a, b)

    def _check_plain(self, ct: Ciphertext, pt: Plaintext, adding: bool) -> None:
        if ct.level != pt.level:
            scale = "scale=ct.scale, " if adding else ""
            raise ValueError(
                f"The ciphertext is at level {ct.level} and the plaintext at level {pt.level}. "
                f"Use encode(values, {scale}level=ct.level), or mod_switch()."
            )
        if adding and not same_scale(ct.scale, pt.scale):
            raise ValueError(
                f"The ciphertext has the scale {ct.scale} and the plaintext {pt.scale}. "
                "Use encode(values, scale=ct.scale, level=ct.level)."
            )

    def _product_factors(self, a: Ciphertext, b: Batch) -> tuple[float, int]:
        self._scales.check_room(a.scale * b.scale, a.level, a, b)
        return a.scale * b.scale, 1

"""CKKS bootstrapping: from a ciphertext at any level to one of the same values at the top.

The outline is from Cheon, Han, Kim, Kim and Song, "Bootstrapping for Approximate Homomorphic
Encryption", 2018. The sparse secret that lives only while the modulus is raised is from Bossuat,
Troncoso-Pastoriza and Hubaux, "Bootstrapping for Approximate Homomorphic Encryption with Negligible
Failure-Probability by Using Sparse-Secret Encapsulation", 2022.
"""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass, field, replace
from functools import partial
from hashlib import shake_128
from math import inf, log2, prod, sqrt
from typing import Any

import numpy as np

import hexlufunc as hx
from hexlufunc.he._base.memo import Memo
from hexlufunc.he._base.types import Array
from hexlufunc.he._circuits import bootstrap_parameters as sizes
from hexlufunc.he._circuits import fourier
from hexlufunc.he._circuits.fourier import Matrix
from hexlufunc.he._circuits.linear import LinearMap, slots_of_powers_of_five
from hexlufunc.he._circuits.reduction import RANGE, modulo_one
from hexlufunc.he._rlwe.objects import (
    Ciphertext,
    Plaintext,
    ReencryptionKey,
    RelinKey,
    RotationKeys,
    check_one_key,
    result_key_id,
    stack,
)
from hexlufunc.he._rlwe.operands import OperandChecker
from hexlufunc.he._rlwe.parameters import Parameters
from hexlufunc.he._schemes.ckks import LeveledCKKS

# Signs this far above their least scale count as exact, so that all bounds share one transform.
_NEGLIGIBLE_ROUNDING = 2**31


def scheme_of(p: Parameters) -> LeveledCKKS:
    """Whoever chose the parameters has checked their security."""
    options: dict[str, Any] = p.options()
    return LeveledCKKS(p.n, moduli=p.moduli, insecure=True, **options)


@dataclass(eq=False, repr=False)
class BootstrapKeys:
    """What `CKKS.bootstrap_keys` gives. They are public, and refresh the first `slots` slots.

    `to_sparse` and `from_sparse` switch to a sparse secret and back. All but the first have more
    primes than the scheme's own `parameters`.
    """

    __module__ = "hexlufunc.he"

    parameters: Parameters
    slots: int
    to_sparse: ReencryptionKey
    from_sparse: ReencryptionKey
    relin: RelinKey
    rotations: RotationKeys
    key_id: str | None = field(default=None, init=False)
    _bootstrapper: Bootstrapper | None = field(default=None, init=False)  # with its matrices

    @property
    def nbytes(self) -> int:
        """The memory that the keys take."""
        return sum(x.nbytes for x in (self.to_sparse, self.from_sparse, self.relin, self.rotations))

    def __sizeof__(self) -> int:
        return object.__sizeof__(self) + self.nbytes

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_bootstrapper": None}

    def __repr__(self) -> str:
        count = len(self.rotations.elements) + 3
        return f"<BootstrapKeys for {self.slots} slots: {count} keys, {self.nbytes} bytes>"


class Transform:
    """Matrices that apply in turn, each with a rescale."""

    def __init__(self, scheme: LeveledCKKS, matrices: list[Matrix]) -> None:
        self._scheme = scheme
        self.maps = [LinearMap(scheme, matrix, generator=5) for matrix in matrices]
        # The rounding of a matrix adds errors that grow with the root of its count of entries. So
        # the bits of the primes are shared out to make those errors equal.
        self._extra_bits = [log2(sum(map(len, matrix.values()))) / 2 for matrix in matrices]

    def __call__(self, ct: Ciphertext, keys: RotationKeys, scale: float) -> Ciphertext:
        """The last product is not rescaled, and has `scale` once it is."""
        primes = self._scheme.parameters.moduli[ct.level + 1 - len(self.maps) : ct.level + 1]
        all_bits = log2(prod(primes)) + log2(scale / ct.scale)
        share = (all_bits - sum(self._extra_bits)) / len(self.maps)
        for linear, extra in zip(self.maps[:-1], self._extra_bits, strict=False):
            ct = linear(ct, keys, scale=round(2 ** (share + extra)))
        return self.maps[-1](ct, keys, scale=scale * primes[0] / ct.scale, rescale=False)


def to_slots(n: int, slots: int) -> list[Matrix]:
    """With room for both, the real parts go to the first `slots` slots and the imaginary after."""
    matrices = [
        fourier.adjoint(factor) for factor in reversed(fourier.factors(slots, sizes.FACTORS))
    ]
    matrices[0] = {d % slots: row for d, row in matrices[0].items()}  # as in the other direction
    if 2 * slots < n:
        matrices[-1] = fourier.product({0: np.repeat([1, -1j], slots)}, matrices[-1])
    return matrices


def to_coefficients(n: int, slots: int) -> list[Matrix]:
    """The inverse of `to_slots`. With room for both parts, it first joins them again."""
    matrices = fourier.factors(slots, sizes.FACTORS)
    if 2 * slots < n:
        halves = {0: np.repeat([1, 1j], slots), slots: np.repeat([1j, 1], slots)}
        matrices[0] = fourier.wrapped(fourier.product(matrices[0], halves), 2 * slots)
    return matrices


def random_signs(count: int) -> Array:
    """The same ones each time. They need not be secret."""
    return np.frombuffer(shake_128(b"signs").digest(count), np.uint8) % 2 * 2.0 - 1


def trace_elements(n: int, slots: int) -> list[int]:
    """Those of the rotations by `slots`, twice that, and so on."""
    return [pow(5, slots << k, 2 * n) for k in range((n // 2 // slots).bit_length() - 1)]


class Bootstrapper:
    """The steps of `ckks.bootstrap`, each of which can be called alone, or replaced in a subclass.

    All work in `scheme`, which has the primes of `ckks` and more above them. Calling it runs
    `scramble`, `raise_modulus`, `coefficients_to_slots`, `reduce` and `slots_to_coefficients`.
    """

    __module__ = "hexlufunc.he"

    def __init__(self, ckks: LeveledCKKS, keys: BootstrapKeys) -> None:
        if not isinstance(keys, BootstrapKeys):
            raise TypeError(f"This takes the keys of bootstrap_keys(), not {type(keys).__name__}.")
        if keys.parameters != ckks.parameters:
            raise ValueError("These keys have other parameters. Use the scheme that made them.")
        sizes.check_room(ckks.parameters, ckks.scale)
        self._outer, self._scale, self._slots = ckks.parameters, ckks.scale or 1.0, keys.slots
        self._keys = copy(keys)  # which leaves out the reference to this object
        self._scheme = scheme = scheme_of(keys.relin.parameters)
        self._sparse = scheme_of(keys.to_sparse.parameters)
        self._halves_fit_in_one = keys.slots < ckks.slots
        self._to_slots = Transform(scheme, to_slots(scheme.n, keys.slots))
        self._to_coefficients: dict[bool, tuple[bytes, Transform]] = {}
        # X**(n/2), which is i in the order of the powers of 5.
        self._i = Memo[int, Plaintext](partial(scheme.encode, [1j, -1j] * (scheme.n // 4), 1))

    @property
    def scheme(self) -> Any:
        """The CKKS scheme of the steps. Its secret has the same coefficients."""
        return self._scheme

    def _trace(self, ct: Ciphertext) -> Ciphertext:
        """The sum of all rotations by a multiple of the count of slots."""
        for g in trace_elements(self._scheme.n, self._slots):
            ct = self._scheme.add(ct, self._scheme.automorphism(ct, g, self._keys.rotations))
        return ct

    def _plus_conjugate(self, ct: Ciphertext) -> Ciphertext:
        return self._scheme.add(ct, self._scheme.conjugate(ct, self._keys.rotations))

    def _check(self, ct: Ciphertext, bound: float) -> None:
        OperandChecker(self._outer).accept(ct, Ciphertext)
        check_one_key(ct, self._keys)
        if ct.size != 2:
            raise ValueError(f"This ciphertext has size {ct.size}. Call relinearize() first.")
        if not 0 < bound < inf:
            raise ValueError(f"bound={bound} must be positive and finite.")

    def _signs(self, signs: Array, scale: float, level: int) -> Plaintext:
        """At a scale that may be so small that `encode` would warn of the rounding."""
        ample = self._outer.moduli[0] / 4
        return replace(self._scheme.encode(signs * (scale / ample), ample, level), scale=scale)

    def _scramble_with_level(self, ct: Ciphertext, bound: float) -> tuple[Ciphertext, Array]:
        """The signs take level 1, and zeros beside them clear the other slots."""
        scheme, signs, least = (
            self._scheme,
            random_signs(self._slots),
            sizes.least_sign(self._outer),
        )
        scale = sizes.best_sign(self._outer, self._slots, ct.scale, 1)
        if scale < least:
            raise ValueError(
                f"bound={bound:g} is too large for this ciphertext's scale: it may be up to "
                f"{0.99 * bound * scale / least:.3g}. Work with smaller values."
            )
        row = self._signs(signs, scale, 1)
        if scale < least * _NEGLIGIBLE_ROUNDING:
            signs = scheme.decode(row)[: self._slots]
        return scheme.multiply_plain(ct, row), signs

    def _scramble_at_level_0(self, ct: Ciphertext, bound: float) -> tuple[Ciphertext, Array]:
        """The signs take the room of the first prime. With too little of it, all are 1."""
        scheme, slots, room = self._scheme, self._slots, self._outer.moduli[0] / ct.scale
        if scale := sizes.scrambling_factor(self._outer, slots, ct.scale):
            row = self._signs(np.resize(random_signs(slots), scheme.slots), scale, 0)
            return scheme.multiply_plain(ct, row), scheme.decode(row)[:slots]
        if room < 2**sizes.LEAST_ROOM_BITS:
            raise ValueError(
                f"At level 0 bound={bound:g} is too large: it may be up to "
                f"{0.99 * bound * room / 2**sizes.LEAST_ROOM_BITS:.3g}. Bootstrap at level 1 or "
                "above, counted after the rescale of a product."
            )
        whole = max(int(room / sizes.best_ratio(self._outer, slots, False)), 1)
        return scheme.multiply_plain(ct, 1, scale=whole), np.ones(slots)

    def scramble(
        self, ct: Ciphertext, bound: float = 1.0, *, repeated: bool = False
    ) -> tuple[Ciphertext, Array]:
        """Go to level 0, with each slot times a sign and small. The weights undo that.

        The reduction errs by the cube of a coefficient. Equal slots would make one of them large,
        and random signs keep all of them small. The signs may be rounded coarsely, as the weights
        undo what they have become.

        At level 0, the slots beyond `keys.slots` must be zero. If they are `repeated` copies of the
        first ones instead, say so: the weights then restore the copies too.
        """
        self._check(ct, bound)
        scheme, first = self._scheme, self._outer.moduli[0]
        ct = Ciphertext(ct.data, scheme.parameters, ct.scale)
        if ct.level and ct.scale / self._outer.moduli[ct.level] > self._scale / 16:  # a product
            ct = scheme.rescale(ct)
        bound = max(bound, sizes.least_bound(self._outer, min(ct.scale, self._scale)))
        up_to_one = Ciphertext(ct.data[..., :2, :], scheme.parameters, ct.scale * bound)
        step = self._scramble_with_level if ct.level else self._scramble_at_level_0
        low, signs = step(up_to_one, bound)
        if not (repeated and ct.level == 0):  # copy the first slots into the others
            low = self._trace(low)
        low = scheme.rescale(low) if low.level else low
        weights = np.zeros(scheme.slots, np.complex128)
        kept = scheme.slots if repeated else self._slots
        weights[:kept] = np.resize(bound * first / low.scale / signs, kept)
        return replace(low, scale=float(first)), weights

    def raise_modulus(self, ct: Ciphertext) -> Ciphertext:
        """From level 0 to the top. Each coefficient gains the first prime times an integer.

        That integer is at most 16 in size, as this is done under the sparse secret.
        """
        scheme, first = self._scheme, self._scheme.moduli[0]
        low = Ciphertext(ct.data, self._sparse.parameters, ct.scale)
        data = self._sparse.reencrypt(low, self._keys.to_sparse).data
        coefficients = hx.centermod(hx.ntt_inverse(data, first), first)
        data = hx.ntt_forward(coefficients, scheme.moduli[: scheme.max_level + 1])
        raised = scheme.reencrypt(
            Ciphertext(data, scheme.parameters, ct.scale), self._keys.from_sparse
        )
        # The trace keeps just the coefficients that the slots have, times the count of its terms.
        return replace(self._trace(raised), scale=ct.scale * scheme.slots / self._slots)

    def coefficients_to_slots(self, ct: Ciphertext, real: bool = False) -> Ciphertext:
        """Put the coefficients over the scale in the slots, as a batch along a new first axis.

        That axis has the lower and the upper half, each in bit-reversed order of the powers of 5.
        With fewer slots one ciphertext holds both, and `real` values need only the lower.
        """
        scheme, keys = self._scheme, self._keys.rotations
        ct = replace(ct, scale=ct.scale * sqrt(self._slots) * 2)  # for the sum with the conjugate
        ct = self._to_slots(ct, keys, 2**sizes.INPUT_BITS / RANGE)
        conjugate = scheme.conjugate(ct, keys)
        halves = [scheme.add(ct, conjugate)]
        if not (real or self._halves_fit_in_one):
            halves.append(scheme.multiply_plain(scheme.sub(conjugate, ct), self._i[ct.level]))
        return scheme.rescale(replace(halves[0], data=np.stack([half.data for half in halves])))

    def reduce(self, ct: Ciphertext) -> Ciphertext:
        """Take the nearest integer from each slot, which must be near one from -16 to 16."""
        if ct.shape and len(ct):  # one by one, so that the memory of the powers is reused
            return stack(map(self._reduce, ct))
        return self._reduce(ct)

    def _reduce(self, ct: Ciphertext) -> Ciphertext:
        reduced = modulo_one(self._scheme, ct, self._keys.relin, 2.0**sizes.COSINE_BITS)
        # The imaginary parts are half of the noise, and nothing else.
        return replace(self._plus_conjugate(reduced), scale=2 * reduced.scale)

    def _transform_back(self, weights: Array, is_lower_half: bool) -> Transform:
        """The weights are part of the last matrix. The last transform of each kind is kept."""
        known, transform = self._to_coefficients.get(is_lower_half, (b"", None))
        if transform is None or known != weights.tobytes():
            matrices = to_coefficients(self._scheme.n, self._slots)
            row = weights[slots_of_powers_of_five(len(weights))]
            row[1::2] = row[1::2].conj()  # in that order, every other slot is a conjugate
            matrices[-1] = fourier.product({0: row}, matrices[-1])
            if is_lower_half:  # the conjugate brings the upper half, and coefficient 0 again
                matrices[0] = fourier.product(
                    matrices[0], {0: np.append(0.5, np.ones(len(row) - 1))}
                )
            transform = Transform(self._scheme, matrices)
            self._to_coefficients[is_lower_half] = weights.tobytes(), transform
        return transform

    def slots_to_coefficients(self, ct: Ciphertext, weights: Array) -> Ciphertext:
        """Undo `coefficients_to_slots`, and multiply each slot by its weight."""
        scheme, is_lower_half = self._scheme, len(ct) == 1 and not self._halves_fit_in_one
        whole = ct[0]
        if len(ct) == 2:
            whole = scheme.add(whole, scheme.multiply_plain(ct[1], self._i[ct.level]))
        size = float(np.abs(weights[: self._slots]).mean())
        whole = replace(whole, scale=whole.scale / sqrt(self._slots) / size)
        transform = self._transform_back(weights / size, is_lower_half)
        product = transform(whole, self._keys.rotations, self._scale)
        result = scheme.rescale(self._plus_conjugate(product) if is_lower_half else product)
        return replace(result, scale=self._scale)  # it differs by the rounding of a float at most

    def __call__(
        self, ct: Ciphertext, bound: float = 1.0, real: bool = False, repeated: bool = False
    ) -> Ciphertext:
        """As `ckks.bootstrap`. A batch goes one by one, so that it takes no more memory."""
        self._check(ct, bound)
        data = np.empty((*ct.shape, 2, self._outer.max_level + 1, self._outer.n), np.uint64)
        options = {"repeated": True} if repeated else {}  # a subclass's scramble() may not take it
        for place in np.ndindex(ct.shape):
            low, weights = self.scramble(ct[place], bound, **options)
            spread = self.coefficients_to_slots(self.raise_modulus(low), real)
            data[place] = self.slots_to_coefficients(self.reduce(spread), weights).data
        return Ciphertext(data, self._outer, self._scale)._under(result_key_id(ct, self._keys))

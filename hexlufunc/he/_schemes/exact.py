"""What BFV and BGV share: plaintexts modulo t, and the noise budget."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from operator import index
from typing import Any, ClassVar, Literal, SupportsIndex, TypeVar

import numpy as np
from numpy.typing import ArrayLike

import hexlufunc as hx
from hexlufunc.he._base.types import Array
from hexlufunc.he._base.warning import warn_caller
from hexlufunc.he._rlwe.blocks import in_blocks
from hexlufunc.he._rlwe.budget import has_spent_budget
from hexlufunc.he._rlwe.chains import USUAL_FAILURE_BITS, exact_depth
from hexlufunc.he._rlwe.choice import checked_depth, lengths_to_try, shortest_secure
from hexlufunc.he._rlwe.losses import Step
from hexlufunc.he._rlwe.objects import Ciphertext, Plaintext, RotationKeys, SecretKey, check_one_key
from hexlufunc.he._rlwe.operands import target_level
from hexlufunc.he._rlwe.parameters import (
    Integers,
    Parameters,
    check_plain_modulus,
    choose_moduli,
    with_options,
)
from hexlufunc.he._schemes.scheme import Scheme
from hexlufunc.he._schemes.slots import IntegerSlots, as_rows, transform_in_power
from hexlufunc.he._schemes.values import as_integers, not_integers

ExactT = TypeVar("ExactT", bound="ExactScheme")


class ExactScheme(Scheme):
    _NAME: ClassVar[Literal["BFV", "BGV"]]
    _chain: ClassVar[Callable[..., Parameters]]  # the primes for a depth

    def __init__(
        self,
        n: SupportsIndex,
        bits: Integers | None = None,
        plain_modulus: SupportsIndex = 0,
        *,
        moduli: Integers | None = None,
        insecure: bool = False,
        special: SupportsIndex = 1,
        digits: SupportsIndex | None = None,
    ) -> None:
        primes = choose_moduli(index(n), bits, moduli)
        parameters = Parameters(self._NAME, index(n), primes, index(plain_modulus))
        parameters = with_options(parameters, special, digits)
        check_plain_modulus(parameters)
        super().__init__(parameters, insecure)
        self._t = np.uint64(parameters.plain_modulus)
        self._known_slots: IntegerSlots | None = None

    @classmethod
    def for_depth(
        cls: type[ExactT],
        depth: SupportsIndex,
        plain_modulus: SupportsIndex,
        *,
        slots: SupportsIndex = 1,
        security: SupportsIndex = 128,
        n: SupportsIndex | None = None,
        insecure: bool = False,
        failure_bits: SupportsIndex = USUAL_FAILURE_BITS,
    ) -> ExactT:
        """The smallest secure scheme in which `depth` products in a row decrypt right.

        It has at least so many `slots`. `n` fixes the length; any will do with `insecure=True`.
        A result is wrong with a chance below `2**-failure_bits`. Ask for 128 if another party may
        learn whether a result was right: that helps to recover the key.

        >>> hx.he.BFV.for_depth(4, plain_modulus=65537).n
        8192
        """
        products, t = checked_depth(depth), index(plain_modulus)
        if not 2 <= t < 2**63:
            raise ValueError(f"plain_modulus={t} must be at least 2, and below 2**63.")
        if not USUAL_FAILURE_BITS <= (rarity := index(failure_bits)) <= 256:
            raise ValueError(f"failure_bits={rarity} must be from {USUAL_FAILURE_BITS} to 256.")
        chosen = shortest_secure(
            partial(cls._chain, depth=products, plain_modulus=t, failure_bits=rarity),
            lengths_to_try(security, None, index(slots), n, insecure),
            products,
            "Use a smaller depth or plain_modulus" + ("." if n is None else ", or leave out n=."),
        )
        options = chosen.options()
        return cls(chosen.n, None, t, moduli=chosen.moduli, insecure=insecure, **options)

    def _depth(self) -> int:
        return exact_depth(self._parameters)

    @property
    def plain_modulus(self) -> int:
        """All arithmetic on the values is modulo this."""
        return self._parameters.plain_modulus

    def _arguments(self) -> dict[str, Any]:
        return {**super()._arguments(), "plain_modulus": self.plain_modulus}

    @property
    def _slots(self) -> IntegerSlots:
        """Made at first use, as not every plain modulus has slots. No lock: see `Memo`."""
        if self._known_slots is None:
            self._known_slots = IntegerSlots(self._parameters)
        return self._known_slots

    @abstractmethod
    def _noise_factor(self) -> int:
        """The phase times this must stay below Q / 2, for it to decrypt right."""

    @abstractmethod
    def _from_phase(self, ring: hx.Ring, phase: Array, correction_factor: int, out: Array) -> None:
        """Set `out` to the message, from the coefficients of a phase."""

    def _phase(self, ring: hx.Ring, secret: Array, block: Array) -> Array:
        phase = self._rlwe.phase(ring, secret, block)
        return ring.ntt_inverse(phase, out=phase) if self._rlwe.ntt else phase

    def _plaintext(self, secret: Array, ct: Ciphertext) -> Plaintext:
        ring, is_spent = self._ring_of(ct), False

        def step(block: Array, out: Array) -> None:
            nonlocal is_spent
            phase = self._phase(ring, secret, block)
            is_spent = is_spent or has_spent_budget(ring, phase, self._noise_factor())
            self._from_phase(ring, phase, ct.correction_factor, out)

        data = in_blocks(step, (self.n,), (ct.data, 3))
        if is_spent:
            warn_caller(
                "The noise budget is spent, so these values may be wrong. Make the scheme with "
                f"{self._NAME}.for_depth() and a greater depth, and check that the secret key is "
                "the right one. Tell no other party that a decryption failed: it helps to recover "
                "the key."
            )
        return Plaintext(data, self._parameters)

    def _residues(self, rows: Array, out: Array) -> None:
        """Set `out` to the rows modulo t, followed by zeros."""
        try:
            hx.reducemod(rows, self._t, out=out[..., : rows.shape[-1]])
        except TypeError as error:
            raise not_integers(rows, self._NAME) from error
        out[..., rows.shape[-1] :] = 0

    def plaintext(self, coefficients: ArrayLike) -> Plaintext:
        """Make a plaintext of `(..., n)` coefficients, with no slots; `data` holds them."""
        rows = as_rows(np.atleast_1d(as_integers(coefficients, self._NAME)), self.n)
        return Plaintext(in_blocks(self._residues, (self.n,), (rows, 1)), self._parameters)

    def encode(self, values: ArrayLike) -> Plaintext:
        """Encode `(..., slots)` integers, reduced. Zeros fill a shorter row; a number fills all."""
        rows, slots = as_rows(as_integers(values, self._NAME), self.n), self._slots

        def step(block: Array, out: Array) -> None:
            self._residues(block, out)
            slots.to_coefficients(out, out)

        return Plaintext(in_blocks(step, (self.n,), (rows, 1)), self._parameters)

    def decode(self, plaintext: Plaintext, centered: bool = False) -> Array:
        """Return `(..., slots)` values: uint64 below `plain_modulus`, or int64 centred on 0."""
        self._operands.accept(plaintext, Plaintext)
        slots = self._slots

        def step(block: Array, out: Array) -> None:
            values = slots.from_coefficients(block)
            out[...] = hx.centermod(values, self._t) if centered else values

        dtype = np.int64 if centered else np.uint64
        return in_blocks(step, (self.n,), (plaintext.data, 1), dtype=dtype)

    def multiply(self, a: Ciphertext, b: Ciphertext) -> Ciphertext:
        """Return `a * b`, of size `a.size + b.size - 1`. They must be at the same level."""
        product = super().multiply(a, b)
        self._losses.check(Step.PRODUCT, product.level, product.scale)
        return product

    def _encode_for(self, ct: Ciphertext, values: Any, scale: float) -> Plaintext:
        return self.encode(values)

    def _encode_weights(self, ring: hx.Ring, scale: float, rows: Array) -> Array:
        """Slots that repeat are those of a shorter polynomial, in a power of X."""
        length = min(2 * rows.shape[-1], self.n)
        slots = self._slots if length == self.n else IntegerSlots(self._parameters, length)
        values = np.empty((*rows.shape[:-1], length), np.uint64)
        self._residues(np.tile(as_integers(rows, self._NAME), length // rows.shape[-1]), values)
        slots.to_coefficients(values, values)
        return transform_in_power(ring, hx.centermod(values, self._t)[..., None, :])

    def _encode_numbers(self, ring: hx.Ring, scale: float, matrix: Array) -> Array:
        residues = np.empty(matrix.shape, np.uint64)
        self._residues(as_integers(matrix, self._NAME), residues)
        return np.asarray(hx.reducemod(hx.centermod(residues, self._t), ring.moduli[:, None, None]))

    def _residue(self, number: Any) -> Array:
        """A polynomial of one coefficient, which is the number in every slot."""
        residue = np.empty(1, np.uint64)
        self._residues(as_integers([number], self._NAME), residue)
        return residue

    def _number_to_multiply(self, ct: Ciphertext, number: Any, scale: float) -> Array:
        centered = hx.centermod(self._residue(number), self._t)
        return hx.rns.split(centered, self._ring_of(ct).moduli)

    def _check_plain(self, ct: Ciphertext, pt: Plaintext, adding: bool) -> None:
        if (
            not adding
            and self._losses.least_scales[Step.PLAIN_PRODUCT, ct.level, 2]
            and pt.data.size
        ):
            # The model takes uniform coefficients, of mean size t / 4. One number has far less.
            sizes = np.abs(hx.centermod(pt.data, self._t)).mean(axis=-1)
            if sizes.max() > self.plain_modulus / 5:
                self._losses.check(Step.PLAIN_PRODUCT, ct.level, ct.scale)

    def swap_rows(self, ct: Ciphertext, keys: RotationKeys) -> Ciphertext:
        """Exchange the two rows of slots."""
        return self._permute(ct, keys, None)

    def mod_switch(self, ct: Ciphertext, level: SupportsIndex | None = None) -> Ciphertext:
        """Divide by the last primes, down to `level` or by one. The values stay."""
        self._operands.accept(ct, Ciphertext)
        target = target_level(ct, level)
        factors = self._divided_factors(ct, target)
        data = ct.data.copy() if target == ct.level else self._divide(ct.data, target)
        return self._result(data, factors, ct)

    def _divided_factors(self, ct: Ciphertext, level: int) -> tuple[float, int]:
        if self._rlwe.rings[level].modulus <= self.plain_modulus:
            raise ValueError(
                f"The modulus of level {level} is below plain_modulus={self.plain_modulus}, so "
                "the values would be lost. Stay at a higher level, or make bits[0] larger."
            )
        if level < ct.level:
            self._losses.check(Step.DIVISION, level, ct.scale, ct.size)
        factor = ct.correction_factor
        if t := self._rlwe.t:  # BGV's division divides the message too, modulo t
            for q in self._parameters.moduli[level + 1 : ct.level + 1]:
                factor = factor * pow(q, -1, t) % t
        return ct.scale, factor

    def noise_budget(self, ct: Ciphertext, secret_key: SecretKey) -> Any:
        """The bits of noise that `ct` can still take, as SEAL counts them: at 0 it may be lost.

        It is an int, or an array of them for a batch.
        """
        self._operands.accept(ct, Ciphertext)
        self._operands.accept(secret_key, SecretKey)
        check_one_key(ct, secret_key)
        ring = self._ring_of(ct)
        bit_lengths = np.frompyfunc(int.bit_length, 1, 1)

        def step(block: Array, out: Array) -> None:
            noise = ring.mul(self._phase(ring, secret_key.data, block), self._noise_factor())
            largest = np.abs(ring.to_ints(noise, centered=True)).max(axis=-1, keepdims=True)
            out[...] = np.maximum(ring.modulus.bit_length() - 1 - bit_lengths(largest), 0)

        budgets = in_blocks(step, (1,), (ct.data, 3), dtype=np.int64)[..., 0]
        return budgets if ct.shape else int(budgets)

    def _factor(self, ring: hx.Ring, plain: Array) -> Array:
        return ring.from_ints(hx.centermod(plain, self._t), ntt=True)

"""CKKS bootstrapping: from a ciphertext at any level to one of the same values at the top.

The outline is from Cheon, Han, Kim, Kim and Song, "Bootstrapping for Approximate Homomorphic
Encryption", 2018. The sparse secret that lives only while the modulus is raised is from Bossuat,
Troncoso-Pastoriza and Hubaux, "Bootstrapping for Approximate Homomorphic Encryption with Negligible
Failure-Probability by Using Sparse-Secret Encapsulation", 2022.
"""

from __future__ import annotations

from copy import copy
from dataclasses import replace
from math import inf, prod, sqrt
from typing import Any

import numpy as np

import hexlufunc as hx
from hexlufunc.he._base.types import Array
from hexlufunc.he._circuits.bootstrap import fixed
from hexlufunc.he._circuits.bootstrap.keys import BootstrapKeys
from hexlufunc.he._circuits.bootstrap.reduction import modulo_one
from hexlufunc.he._circuits.bootstrap.scrambling import Scrambling
from hexlufunc.he._circuits.bootstrap.slots_first import SlotsFirst
from hexlufunc.he._circuits.bootstrap.transforms import (
    Transform,
    scheme_of,
    times_i,
    to_slots,
    traced,
)
from hexlufunc.he._rlwe.objects import Ciphertext, check_one_key, result_key_id, stack
from hexlufunc.he._rlwe.operands import OperandChecker
from hexlufunc.he._schemes.ckks import LeveledCKKS


class Bootstrapper:
    """The steps of `ckks.bootstrap`, each of which can be called alone, or replaced in a subclass.

    In the middle come `raise_modulus`, `coefficients_to_slots` and `reduce`, which work in
    `scheme`. With `bootstrap_bits`, `lower` comes before them, and `join` and `restore` after.
    Without it, `scramble` comes before, and `slots_to_coefficients` after.
    """

    __module__ = "hexlufunc.he"

    def __init__(self, ckks: LeveledCKKS, keys: BootstrapKeys) -> None:
        if not isinstance(keys, BootstrapKeys):
            raise TypeError(f"This takes the keys of bootstrap_keys(), not {type(keys).__name__}.")
        if keys.parameters != ckks.parameters:
            raise ValueError("These keys have other parameters. Use the scheme that made them.")
        fixed.check_room(ckks.parameters, ckks.scale, keys.low_rotations is None)
        self._outer, self._scale, self._slots = ckks.parameters, ckks.scale or 1.0, keys.slots
        self._keys = copy(keys)  # which leaves out the reference to this object
        self._recipe = recipe = (design := keys._design()).recipe
        if 0 < recipe.bits < (getattr(ckks, "bootstrap_bits", None) or 0):
            raise ValueError(
                f"These keys give only {recipe.bits} bits. Make them with this scheme."
            )
        self._scheme = scheme = scheme_of(design.inner)
        self._sparse = scheme_of(design.sparse)
        self._halves_fit_in_one = keys.slots < ckks.slots
        matrices = to_slots(scheme.n, keys.slots, recipe.factors)
        self._to_slots = Transform(scheme, matrices, recipe.primes)
        self._ends = (
            Scrambling(self._outer, self._scale, keys.slots, scheme, keys.rotations)
            if keys.low_rotations is None
            else SlotsFirst(
                self._outer, self._scale, design, scheme, (keys.low_rotations, keys.rotations)
            )
        )

    @property
    def scheme(self) -> Any:
        """The CKKS scheme of the steps. Its secret has the same coefficients."""
        return self._scheme

    def _check(self, ct: Ciphertext, bound: float) -> None:
        OperandChecker(self._outer).accept(ct, Ciphertext)
        check_one_key(ct, self._keys)
        if ct.size != 2:
            raise ValueError(f"This ciphertext has size {ct.size}. Call relinearize() first.")
        if not 0 < bound < inf:
            raise ValueError(f"bound={bound} must be positive and finite.")

    def _scrambling(self) -> Scrambling:
        if not isinstance(self._ends, Scrambling):
            raise TypeError("With bootstrap_bits the ends are lower(), join() and restore().")
        return self._ends

    def _slots_first(self) -> SlotsFirst:
        if not isinstance(self._ends, SlotsFirst):
            raise TypeError(
                "With no bootstrap_bits the ends are scramble() and slots_to_coefficients()."
            )
        return self._ends

    # ---- Before the raising ----

    def lower(
        self, ct: Ciphertext, bound: float = 1.0, *, pair: bool = False
    ) -> tuple[Ciphertext, float]:
        """Put the slots in the coefficients, under one prime and far below it.

        They are divided by a factor, which `restore` takes. With `pair`, a batch of two real
        ciphertexts becomes the real and the imaginary part of one.
        """
        self._check(ct, bound)
        if pair and ct.shape != (2,):
            raise ValueError(f"A pair is a batch of shape (2,), not {ct.shape}.")
        return self._slots_first().lower(ct, bound, pair)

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
        return self._scrambling().scramble(ct, bound, repeated)

    # ---- The middle ----

    def raise_modulus(self, ct: Ciphertext) -> Ciphertext:
        """From level 0 to the top. Each coefficient gains the first prime times an integer.

        That integer is at most 16 in size, as this is done under the sparse secret.
        """
        scheme, first = self._scheme, self._sparse.moduli[0]
        low = Ciphertext(ct.data, self._sparse.parameters, ct.scale)
        data = self._sparse.reencrypt(low, self._keys.to_sparse).data
        coefficients = hx.centermod(hx.ntt_inverse(data, first), first)
        data = hx.ntt_forward(coefficients, scheme.moduli[: scheme.max_level + 1])
        raised = scheme.reencrypt(
            Ciphertext(data, scheme.parameters, ct.scale), self._keys.from_sparse
        )
        # The trace keeps just the coefficients that the slots have, times the count of its terms.
        raised = traced(scheme, raised, self._slots, self._keys.rotations)
        return replace(raised, scale=ct.scale * scheme.slots / self._slots)

    def _parts(self, ct: Ciphertext, both: bool = True) -> Ciphertext:
        """Twice the real part, and maybe twice the imaginary one, along a new first axis."""
        scheme = self._scheme
        conjugate = scheme.conjugate(ct, self._keys.rotations)
        parts = [scheme.add(ct, conjugate)]
        if both:
            parts.append(times_i(scheme.sub(conjugate, ct)))
        return replace(parts[0], data=np.stack([part.data for part in parts]))

    def _whole(self, parts: Ciphertext) -> Ciphertext:
        """The first, plus i times the second if there is one."""
        return parts[0] if len(parts) == 1 else self._scheme.add(parts[0], times_i(parts[1]))

    def coefficients_to_slots(self, ct: Ciphertext, real: bool = False) -> Ciphertext:
        """Put the coefficients over the scale in the slots, as a batch along a new first axis.

        That axis has the lower and the upper half, each in bit-reversed order of the powers of 5.
        With fewer slots one ciphertext holds both, and `real` values need only the lower.
        """
        recipe = self._recipe
        ct = replace(ct, scale=ct.scale * sqrt(self._slots) * 2)  # for the sum with the conjugate
        ct = self._to_slots(ct, self._keys.rotations, 2**recipe.input_bits / recipe.span)
        return self._scheme.rescale(self._parts(ct, not (real or self._halves_fit_in_one)))

    def reduce(self, ct: Ciphertext) -> Ciphertext:
        """Take the nearest integer from each slot, which must be near one from -16 to 16."""
        if ct.shape and len(ct):  # one by one, so that the memory of the powers is reused
            return stack(map(self._reduce, ct))
        return self._reduce(ct)

    def _reduce(self, ct: Ciphertext) -> Ciphertext:
        recipe, is_fixed = self._recipe, isinstance(self._ends, Scrambling)
        scale = 2.0**recipe.cosine_bits
        reduced = modulo_one(self._scheme, recipe.reduction, ct, self._keys.relin, scale, is_fixed)
        if not is_fixed:
            return reduced
        # The imaginary parts are half of the noise, and nothing else.
        return replace(self._parts(reduced, False)[0], scale=2 * reduced.scale)

    # ---- After the reduction ----

    def join(self, ct: Ciphertext, repeated: bool = False) -> Ciphertext:
        """Make complex values of the two halves. With fewer slots the others are zero or copies."""
        ends = self._slots_first()
        return ends.join(ct[0], repeated) if self._halves_fit_in_one else self._whole(ct)

    def restore(self, ct: Ciphertext, factor: float) -> Ciphertext:
        """Times the factor, under the primes of `ckks` and at its scale."""
        return self._slots_first().restore(ct, factor)

    def slots_to_coefficients(self, ct: Ciphertext, weights: Array) -> Ciphertext:
        """Undo `coefficients_to_slots`, and multiply each slot by its weight."""
        is_lower_half = len(ct) == 1 and not self._halves_fit_in_one
        return self._scrambling().slots_to_coefficients(self._whole(ct), weights, is_lower_half)

    # ---- All in turn ----

    def _reduced(self, low: Ciphertext, real: bool) -> Ciphertext:
        return self.reduce(self.coefficients_to_slots(self.raise_modulus(low), real))

    def _refreshed(self, cts: Ciphertext, bound: float, real: bool, repeated: bool) -> Ciphertext:
        """A batch of one; or of two real ones, which go as the parts of a complex one."""
        ct, is_pair = cts[0], len(cts) == 2
        if isinstance(self._ends, SlotsFirst):
            low, factor = self.lower(cts if is_pair else ct, bound, pair=is_pair)
            whole = self.join(self._reduced(low, real and not is_pair), repeated)
            return self.restore(self._parts(whole) if is_pair else whole, factor / len(cts))
        if is_pair:
            q = np.array(self._outer.moduli[: ct.level + 1], np.uint64)[:, None]
            ct = replace(ct, data=hx.addmod(ct.data, times_i(cts[1]).data, q))
        options = {"repeated": True} if repeated else {}  # a subclass's scramble() may not take it
        low, weights = self.scramble(ct, bound, **options)
        whole = self.slots_to_coefficients(
            self._reduced(low, real and not is_pair), weights / len(cts)
        )
        return self._parts(whole) if is_pair else whole

    def __call__(
        self, ct: Ciphertext, bound: float = 1.0, real: bool = False, repeated: bool = False
    ) -> Ciphertext:
        """As `ckks.bootstrap`. A batch goes one by one, so that it takes no more memory."""
        self._check(ct, bound)
        count, outer, scale = prod(ct.shape), self._outer, self._scale
        row = replace(ct, data=ct.data.reshape(count, *ct.data.shape[-3:]))
        data = np.empty((count, 2, outer.max_level + 1, outer.n), np.uint64)
        for start in range(0, count, at_once := 1 + bool(real)):
            fresh = self._refreshed(row[start : start + at_once], bound, real, repeated)
            data[start : start + at_once], scale = fresh.data, fresh.scale
        data = data.reshape(*ct.shape, *data.shape[1:])
        return Ciphertext(data, outer, scale)._under(result_key_id(ct, self._keys))

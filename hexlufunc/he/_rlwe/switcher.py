"""Relinearisation and automorphisms of ciphertexts: which keys serve, and in what order."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

import hexlufunc as hx
from hexlufunc.he._base.types import Array
from hexlufunc.he._rlwe.blocks import batch_shape, in_blocks
from hexlufunc.he._rlwe.encryption import RLWE
from hexlufunc.he._rlwe.key_switching import (
    Basis,
    divide_by_special_primes,
    raise_automorphisms,
    switch_automorphism,
    switch_last,
)
from hexlufunc.he._rlwe.losses import LossWarner, Step
from hexlufunc.he._rlwe.objects import Ciphertext, RotationKeys, SingleKey, SwitchingKey
from hexlufunc.he._rlwe.rotations import rotation_path

# Hoisted products wait for their divisions in at most this much memory, or one key's worth.
_HOISTED_BYTES = 256 << 20


def _keys_at_once(basis: Basis, keys: RotationKeys) -> int:
    """Each takes the memory of its product, and a halved one also that of the half it draws."""
    halved = [key.pairs.shape[-2] for key in keys._keys().values() if key.seed is not None]
    limbs = 2 * len(basis.extended) + len(basis.digit_sizes) * max(halved, default=0)
    return max(1, _HOISTED_BYTES // (8 * limbs * basis.ring.n))


def _check_level(key: SwitchingKey, ct: Ciphertext, maker: str) -> None:
    level = key.pairs.shape[-2] - ct.parameters.special - 1
    if level < ct.level:
        raise ValueError(
            f"The ciphertext is at level {ct.level}, and this key serves levels up to {level}. "
            f"Make it again with level={ct.level}, as in {maker}(..., level={ct.level}), or lower "
            "the ciphertext with mod_switch()."
        )


class KeySwitcher:
    """Its methods take checked operands, and give the data of the result."""

    def __init__(self, rlwe: RLWE, losses: LossWarner) -> None:
        self._rlwe, self._losses = rlwe, losses

    def switch_last(self, ct: Ciphertext, single: SingleKey, level: int) -> Array:
        """Switch the last polynomial. The one division also takes the result down to `level`."""
        _check_level(key := single._key(), ct, "relin_key" if ct.size == 3 else "reencryption_key")
        self._losses.check(Step.KEY_SWITCH, ct.level, ct.scale)
        step = partial(switch_last, self._rlwe.bases[ct.level], key)
        return in_blocks(step, (2, level + 1, ct.parameters.n), (ct.data, 3))

    def keys_for(
        self, ct: Ciphertext, keys: RotationKeys, elements: Iterable[int]
    ) -> dict[int, SwitchingKey]:
        """The key of each element, once `ct` is known to be fit for them."""
        if ct.size != 2:
            when = "first" if ct.size == 3 else "after each multiply()"
            raise ValueError(f"This ciphertext has size {ct.size}. Call relinearize() {when}.")
        held, found = keys._keys(), {}
        for g in elements:
            if g not in held:
                raise ValueError(
                    f"These rotation keys have none for the element {g}. Make it with "
                    f"rotation_keys(secret_key, elements=[{g}])."
                )
            _check_level(held[g], ct, "rotation_keys")
            found[g] = held[g]
        if found:
            self._losses.check(Step.KEY_SWITCH, ct.level, ct.scale)
        return found

    def switches(
        self, ct: Ciphertext, keys: RotationKeys, path: Sequence[int]
    ) -> list[Callable[..., None]]:
        """The key switches, on blocks, that apply these elements."""
        found, basis = self.keys_for(ct, keys, path), self._rlwe.bases[ct.level]
        return [partial(switch_automorphism, basis, g, found[g]) for g in path]

    def in_turn(
        self, ct: Ciphertext, steps: Iterable[Callable[..., None]], out: Array | None = None
    ) -> Array:
        """Run each step over the whole batch. The first fills the result; the rest overwrite it."""
        source = ct.data
        for step in steps:
            source = out = in_blocks(step, ct.data.shape[-3:], (source, 3), out=out)
        if out is None:
            return ct.data.copy()
        if source is not out:
            out[...] = source
        return out

    def rotate_hoisted(self, ct: Ciphertext, steps: Sequence[int], keys: RotationKeys) -> Array:
        """One rotation for each step. Those with a key of their own share a decomposition."""
        paths = [rotation_path(ct.parameters.n, step, keys.elements) for step in steps]
        found = self.keys_for(ct, keys, [g for path in paths for g in path])
        basis, result = (
            self._rlwe.bases[ct.level],
            np.empty((len(steps), *ct.data.shape), np.uint64),
        )
        places = {path[0]: place for place, path in enumerate(paths) if len(path) == 1}
        at_once = _keys_at_once(basis, keys)

        def step(group: list[int], pair: Array, *outs: Array) -> None:
            products = raise_automorphisms(basis, {g: found[g] for g in group}, pair)
            for product, out in zip(products, outs, strict=True):
                divide_by_special_primes(basis, product, out)

        for start in range(0, len(places), at_once):
            group = list(places)[start : start + at_once]
            *others, last = (result[places[g]] for g in group)
            operands = (ct.data, 3), *((out, 3) for out in others)
            in_blocks(partial(step, group), ct.data.shape[-3:], *operands, out=last)
        for place, path in enumerate(paths):
            if len(path) != 1:
                self.in_turn(ct, self.switches(ct, keys, path), result[place])
            elif places[path[0]] != place:
                result[place] = result[places[path[0]]]
        return result

    def sum_rotations(
        self, cts: Sequence[Ciphertext], steps: Sequence[int], keys: RotationKeys
    ) -> Array:
        """The products of all the last key switches are added up, and then divided once."""
        basis, n = self._rlwe.bases[cts[0].level], cts[0].parameters.n
        at_once = _keys_at_once(basis, keys)
        terms: list[Ciphertext] = []
        last_keys: list[dict[int, SwitchingKey]] = []
        for ct, step in zip(cts, steps, strict=True):
            path = rotation_path(n, step, keys.elements)
            last = self.keys_for(ct, keys, path[-1:])
            if len(path) > 1:
                terms.append(replace(ct, data=self.in_turn(ct, self.switches(ct, keys, path[:-1]))))
            elif (
                terms
                and terms[-1] is ct
                and last
                and 0 < len(last_keys[-1]) < at_once
                and not last.keys() & last_keys[-1]
            ):
                last_keys[-1] |= last  # one decomposition serves both
                continue
            else:
                terms.append(ct)
            last_keys.append(last)

        def add_up(*blocks: Array) -> None:
            *pairs, out = blocks
            total, unmoved = None, None
            for pair, group in zip(pairs, last_keys, strict=True):
                if not group:
                    unmoved = pair if unmoved is None else basis.ring.add(unmoved, pair)
                elif len(group) == 1:
                    total = raise_automorphisms(basis, group, pair, total)
                else:
                    q = basis.extended.moduli[:, None]
                    more = hx.summod(raise_automorphisms(basis, group, pair), q, axis=0)[None]
                    total = more if total is None else basis.extended.add(total, more, out=total)
            if total is None:
                out[...] = unmoved
            else:
                divide_by_special_primes(basis, total[0], out, unmoved)

        batch_shape(*(ct.shape for ct in terms))  # raises unless they broadcast
        return in_blocks(add_up, cts[0].data.shape[-3:], *((ct.data, 3) for ct in terms))

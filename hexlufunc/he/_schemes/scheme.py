"""`Scheme`: the shared arithmetic, and the operations that switch a key."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from operator import index
from typing import Any, SupportsIndex

import numpy as np

from hexlufunc.he._base.types import Array
from hexlufunc.he._rlwe.blocks import in_blocks
from hexlufunc.he._rlwe.detours import Paths, checked_paths, keyed
from hexlufunc.he._rlwe.double_hoisting import Weights, sum_automorphisms
from hexlufunc.he._rlwe.expansion import Image, expand, expansion_elements, pack
from hexlufunc.he._rlwe.objects import (
    Ciphertext,
    Plaintext,
    ReencryptionKey,
    RelinKey,
    RotationKeys,
    SecretKey,
)
from hexlufunc.he._rlwe.operands import batch_axis, rescaled_level
from hexlufunc.he._rlwe.rotations import as_list, checked_element, rotation_path
from hexlufunc.he._rlwe.seeds import Seed
from hexlufunc.he._schemes.arithmetic import Arithmetic
from hexlufunc.he._schemes.weights import Chains, encode_weights


class Scheme(Arithmetic):
    """The base of `BFV`, `BGV` and `CKKS`. Batches broadcast, and no operand is ever changed."""

    __module__ = "hexlufunc.he"

    # ---- Expanding and packing ----

    def expansion_keys(
        self,
        secret_key: SecretKey,
        count: SupportsIndex,
        *,
        level: SupportsIndex | None = None,
        seed: Seed = None,
        compact: bool = False,
    ) -> RotationKeys:
        """Make the keys that `expand` and `pack` need, for up to `count` ciphertexts."""
        elements = expansion_elements(self.n, index(count))
        options: dict[str, Any] = {"level": level, "seed": seed, "compact": compact}
        return self.rotation_keys(secret_key, elements=elements, conjugation=False, **options)

    def _images(self, ct: Ciphertext, count: int, keys: RotationKeys) -> list[Image]:
        self._accept_rotation(ct, keys)
        if not {*(elements := expansion_elements(self.n, count))} <= {*keys.elements}:
            raise ValueError(
                f"These keys do not serve {count} ciphertexts. Make them with "
                f"expansion_keys(secret_key, {count})."
            )

        def image(switch: Callable[..., None], pairs: Array) -> Array:
            return in_blocks(switch, pairs.shape[-3:], (pairs, 3))

        return [partial(image, x) for x in self._switcher.switches(ct, keys, elements)]

    def expand(self, ct: Ciphertext, count: SupportsIndex, keys: RotationKeys) -> Ciphertext:
        """A batch along a new first axis, whose ciphertext i has coefficient i as its constant.

        Its other coefficients are zero, if those of `ct` are zero from `count` on.

        >>> bfv = hx.he.BFV.for_depth(1, 65537)
        >>> sk = bfv.secret_key()
        >>> keys = bfv.expansion_keys(sk, 3)
        >>> batch = bfv.expand(bfv.encrypt(bfv.plaintext([7, 8, 9]), sk), 3, keys)
        >>> bfv.decrypt(batch, sk).data[:, :2].tolist()
        [[7, 0], [8, 0], [9, 0]]
        >>> bfv.decrypt(bfv.pack(batch[::-1], keys), sk).data[:4].tolist()
        [9, 8, 7, 0]
        """
        images, ntt = self._images(ct, index(count), keys), self._rlwe.ntt
        return self._like(ct, expand(self._ring_of(ct), ct.data, index(count), images, ntt), keys)

    def pack(self, ct: Ciphertext, keys: RotationKeys) -> Ciphertext:
        """The constants along the first axis of a batch, as the first coefficients of one.

        The later ones are zero, if the batch holds only constants. It undoes `expand`.
        """
        self._operands.accept(ct, Ciphertext)
        images = self._images(ct, ct.shape[batch_axis(ct.shape, 0)], keys)
        return self._like(ct, pack(self._ring_of(ct), ct.data, images, self._rlwe.ntt), keys)

    # ---- Key switching ----

    def relinearize(
        self, ct: Ciphertext, relin_key: RelinKey, *, rescale: bool = False
    ) -> Ciphertext:
        """Bring a product back from three polynomials to two.

        `rescale=True` also does what `rescale`, or for BFV and BGV `mod_switch`, would do next. The
        two then share one division.
        """
        self._operands.accept(ct, Ciphertext)
        self._operands.accept(relin_key, RelinKey)
        if ct.size > 3:
            raise ValueError(
                f"This ciphertext has size {ct.size}, and the key serves size 3. Call "
                "relinearize() after each multiply()."
            )
        pair = self._like(ct, ct.data[..., :2, :, :])
        level = rescaled_level(ct) if rescale else ct.level
        factors = (
            self._divided_factors(pair, level) if rescale else (ct.scale, ct.correction_factor)
        )
        if ct.size == 3:
            data = self._switcher.switch_last(ct, relin_key, level)
        else:
            data = self._divide(ct.data, level) if rescale else ct.data.copy()
        return self._result(data, factors, ct, relin_key)

    def reencrypt(self, ct: Ciphertext, key: ReencryptionKey) -> Ciphertext:
        """The same values, under the new secret of `key`."""
        self._operands.accept(ct, Ciphertext)
        self._operands.accept(key, ReencryptionKey)
        if ct.size != 2:
            raise ValueError(f"This ciphertext has size {ct.size}. Call relinearize() first.")
        if None not in (ct.key_id, key.key_id, key.old_key_id) and ct.key_id != key.old_key_id:
            raise ValueError(
                "This key switches from another secret key than that of the ciphertext. Make it "
                "with reencryption_key(old, new), where old decrypts the ciphertext."
            )
        return self._like(ct, self._switcher.switch_last(ct, key, ct.level))._under(key.key_id)

    def _accept_rotation(self, ct: Ciphertext, keys: RotationKeys) -> None:
        self._operands.accept(ct, Ciphertext)
        self._operands.accept(keys, RotationKeys)

    def _permute(self, ct: Ciphertext, keys: RotationKeys, step: int | None) -> Ciphertext:
        """Rotate by `step`, or conjugate if that is None."""
        self._accept_rotation(ct, keys)
        switches = self._switcher.switches(ct, keys, rotation_path(self.n, step, keys.elements))
        return self._like(ct, self._switcher.in_turn(ct, switches), keys)

    def automorphism(self, ct: Ciphertext, g: SupportsIndex, keys: RotationKeys) -> Ciphertext:
        """Take the message m(X) to m(X**g), for an odd g among the `elements` of the keys."""
        self._accept_rotation(ct, keys)
        switches = self._switcher.switches(ct, keys, list({checked_element(self.n, g)} - {1}))
        return self._like(ct, self._switcher.in_turn(ct, switches), keys)

    def rotate(
        self, ct: Ciphertext, step: SupportsIndex | Iterable[SupportsIndex], keys: RotationKeys
    ) -> Ciphertext:
        """Move the slots left by `step`, as `np.roll(x, -step)` does, within rows of `n // 2`.

        A list of steps gives a batch with them as a new first axis, and shares much of the work.
        """
        if not isinstance(step, Iterable) or getattr(step, "ndim", 1) == 0:
            return self._permute(ct, keys, index(step))  # type: ignore[arg-type]
        self._accept_rotation(ct, keys)
        return self._like(ct, self._switcher.rotate_hoisted(ct, list(map(index, step)), keys), keys)

    def sum_rotations(
        self,
        ct: Ciphertext | Sequence[Ciphertext],
        steps: Iterable[SupportsIndex],
        keys: RotationKeys,
    ) -> Ciphertext:
        """Add up the rotations of `ct` by each step, or of a list of ciphertexts by a step each.

        It divides by the special primes once, which is quicker than `rotate` and `add`.
        """
        listed = as_list(steps)
        cts: list[Any] = list(ct) if isinstance(ct, list | tuple) else [ct] * len(listed)
        if not listed:
            raise ValueError("There are no steps. A sum needs at least one.")
        if len(cts) != len(listed):
            raise ValueError(
                f"There are {len(listed)} steps for {len(cts)} ciphertexts. Pass one each."
            )
        first = cts[0]
        for other in cts:
            self._operands.accept_pair(first, other, adding=True)
            if self._sum_factors(first, other)[:2] != (1, 1):
                raise ValueError(
                    "The ciphertexts have different correction factors. Use rotate() and add()."
                )
        self._operands.accept(keys, RotationKeys)
        return self._like(first, self._switcher.sum_rotations(cts, listed, keys), *cts, keys)

    def encode_weights(
        self, chains: Chains, level: SupportsIndex, scale: float = 1.0, *, keep: bool = True
    ) -> Weights:
        """Prepare `sum_automorphisms` for one level. `hx.he.LinearMap` does this for a matrix.

        A chain is a list of links `(g, terms)`, and `terms` maps elements to weights. A weight is a
        row of values that is repeated to fill the slots; in CKKS a short one takes less memory.
        With `keep=False` each link is encoded when it is used, and then dropped.
        """
        if not 0 <= (top := index(level)) <= self.max_level:
            raise ValueError(f"level={top} must be from 0 to {self.max_level}.")
        self._key_maker.check_special_primes()
        factor = 1.0 if self._parameters.is_exact else float(scale)
        encode = partial(self._encode_weights, self._rlwe.bases[top].extended, factor)
        return encode_weights(self._parameters, chains, encode, top, factor, keep)

    def sum_automorphisms(
        self,
        ct: Ciphertext,
        weights: Weights,
        keys: RotationKeys,
        *,
        rescale: bool = False,
        paths: Paths | None = None,
    ) -> Ciphertext:
        """The sum of the chains of `weights`, with far fewer transforms than its terms would take.

        Write g(x) for `automorphism(x, g)`, and T for the sum of `terms[b] * b(ct)` in a link. The
        chain `[(g1, terms1), (g2, terms2), ...]` stands for `g1(T1 + g2(T2 + ...))`. The result is
        a product with plaintexts, and `rescale` is as in `relinearize`.

        An element needs no key if `paths` maps it to others with keys, whose product it is.
        """
        self._accept_rotation(ct, keys)
        if not isinstance(weights, Weights) or weights.parameters != self._parameters:
            raise TypeError("The weights must come from this scheme's encode_weights().")
        if weights.level != ct.level:
            raise ValueError(
                f"The ciphertext is at level {ct.level} and the weights at level {weights.level}. "
                "Use encode_weights(chains, level=ct.level)."
            )
        factors = self._product_factors(ct, Plaintext(ct.data, self._parameters, weights.scale))
        product = Ciphertext(ct.data, self._parameters, *factors)
        paths = checked_paths(self.n, paths or {})
        found = self._switcher.keys_for(ct, keys, sorted(keyed(weights.elements, paths)))
        level = rescaled_level(ct) if rescale else ct.level
        factors = self._divided_factors(product, level) if rescale else factors
        step = partial(sum_automorphisms, self._rlwe.bases[ct.level], found, paths, weights)
        data = in_blocks(step, (2, level + 1, self.n), (ct.data, 3))
        return self._result(data, factors, ct, keys)

    def sum_slots(self, ct: Ciphertext, keys: RotationKeys) -> Ciphertext:
        """Put the sum of all slots in each. It takes the keys of `rotation_keys(secret_key)`."""
        self._accept_rotation(ct, keys)
        steps: list[int | None] = [1 << bit for bit in range(self.n.bit_length() - 2)]  # to n / 4
        if self._parameters.is_exact:
            steps.append(None)  # the other row
        # One element for each, as they are powers of two.
        path = [g for step in steps for g in rotation_path(self.n, step, keys.elements)]

        def add(rotation: Callable[[Array, Array], None], block: Array, out: Array) -> None:
            rotated = np.empty(block.shape, np.uint64)
            rotation(block, rotated)
            self._ring_of(ct).add(block, rotated, out=out)

        sums = [partial(add, rotation) for rotation in self._switcher.switches(ct, keys, path)]
        return self._like(ct, self._switcher.in_turn(ct, sums), keys)

"""Key switching: from a polynomial c to a pair whose phase under s is c times another secret.

It takes three steps, each an operator of `hx.rns`:

1. `decompose` cuts c into digits, which are far smaller than its modulus Q. A digit is c modulo the
   product of a run of its primes.
2. `multiply_into_key` sums each digit times its part of the key, modulo Q P. The phase of the sum
   is P c times the other secret, plus the key's noise times the digits.
3. `divide_by_special_primes` divides by their product P, which takes most of that noise away.

The first step needs no key and the second is linear. So one decomposition can serve several keys,
and several products can be added up before one division.

The digits are from Bajard, Eynard, Hasan and Zucca, "A Full RNS Variant of FV like Somewhat
Homomorphic Encryption Schemes", 2016. The special prime is from Gentry, Halevi and Smart,
"Homomorphic Evaluation of the AES Circuit", 2012. Han and Ki, "Better Bootstrapping for
Approximate Homomorphic Encryption", 2020, combine the two.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from math import prod
from typing import Any

import numpy as np

import hexlufunc as hx
from hexlufunc.he._base.types import Array
from hexlufunc.he._rlwe.objects import SwitchingKey
from hexlufunc.he._rlwe.parameters import Parameters


class Basis:
    """The primes of a key switch at one level: those of the ciphertext's `ring`, then `special`.

    `extended` is the ring of both. `ntt` tells whether the ciphertext is transformed. With `t`, for
    BGV, the division keeps the noise a multiple of t.
    """

    def __init__(self, parameters: Parameters, key_ring: hx.Ring, level: int) -> None:
        self.limbs = [*range(level + 1), *range(parameters.max_level + 1, len(key_ring))]
        self.ring, self.extended = key_ring[: level + 1], key_ring[self.limbs]
        self.special = self.extended.moduli[level + 1 :]
        product = prod(self.special.tolist())
        self.special_residues = np.array(
            [[product % q] for q in self.ring.moduli.tolist()], np.uint64
        )
        self.digit_sizes = parameters.digit_sizes(level)
        self.is_seals = parameters.digits is None
        self.ntt, self.t = parameters.is_transformed, parameters.noise_multiple
        self._key_ring = key_ring

    def drawn_halves(self, key_limbs: int, seed: bytes) -> Array:
        """The a of each pair of a halved key that has so many limbs, as far as this level reads."""
        special = self.limbs[len(self.ring) :]
        ring = self._key_ring[[*range(key_limbs - len(special)), *special]]
        return ring.uniform(len(self.digit_sizes), seed=seed)


def decompose(basis: Basis, c: Array, hoisted: bool = False) -> hx.rns.Digits:
    """The digits of c, (..., L, n). Centring lessens the noise, but SEAL's bits do without it.

    `hoisted` digits have no such bits to keep, as SEAL decomposes after each automorphism.
    """
    centered = hoisted or not basis.is_seals
    c = c.view()
    c.flags.writeable = False  # which saves a copy
    return hx.rns.decompose(c, basis.ring.moduli, basis.digit_sizes, basis.ntt, centered)


def multiply_into_key(
    basis: Basis,
    digits: hx.rns.Digits,
    keys: Sequence[SwitchingKey],
    addend: Array | None,
    elements: Sequence[int] = (1,),
    total: Array | None = None,
    out: Array | None = None,
) -> Array:
    """For each key, the digits times it, plus P times `addend`: (keys, ..., 2, L + K, n).

    X -> X**g is applied to the digits and the addend first, with one of `elements` for each key.
    `addend` is in the ciphertext's domain, and the result is transformed. It is added to `total`,
    or put in `out`.
    """
    arrays: list[Any] = [
        key.pairs
        if key.seed is None
        else (key.pairs[:, 0], basis.drawn_halves(key.pairs.shape[-2], key.seed))
        for key in keys
    ]
    return hx.rns.multiply_key(
        digits,
        arrays,
        basis.special,
        galois=elements,
        addend=addend if basis.ntt or addend is None else basis.ring.ntt_forward(addend),
        out=out if total is None else total,
        accumulate=total is not None,
    )


def divide_by_special_primes(
    basis: Basis, product: Array, out: Array, addend: Array | None = None
) -> None:
    """Set `out` to `product` divided by P and rounded, plus `addend`. It may overwrite `product`.

    If `out` has fewer limbs than the ciphertext, the same division takes those primes away too.
    """
    kept, moduli = out.shape[-2], basis.extended.moduli
    if not basis.ntt:
        basis.extended.ntt_inverse(product, out=product)
    if addend is not None:
        shared = product[..., : addend.shape[-3], : len(basis.ring), :]
        basis.ring.fma(addend, basis.special_residues, shared, out=shared)
    hx.rns.mod_down(product, moduli[:kept], moduli[kept:], basis.ntt, basis.t, out=out)


# ---- The steps in their usual orders. A pair is (..., 2, L, n). ----


def switch_last(basis: Basis, key: SwitchingKey, ciphertext: Array, out: Array) -> None:
    """Switch the last polynomial of a ciphertext to s, and add the one or two before it."""
    digits, rest = decompose(basis, ciphertext[..., -1, :, :]), ciphertext[..., :-1, :, :]
    # The rest joins the product where that needs no transform: before the inverse one or after.
    before, after = (rest, None) if basis.ntt else (None, rest)
    (product,) = multiply_into_key(basis, digits, [key], before)
    divide_by_special_primes(basis, product, out, after)


def switch_automorphism(basis: Basis, g: int, key: SwitchingKey, pair: Array, out: Array) -> None:
    """X -> X**g moves the slots, but leaves a pair under s(X**g). Switch it back to s.

    `out` may be `pair` itself.
    """
    if basis.is_seals or not basis.ntt:
        switch_last(basis, key, basis.ring.automorphism(pair, g, basis.ntt), out)
    else:  # centred digits are the same either way, and are moved while they are in the cache
        divide_by_special_primes(basis, raise_automorphisms(basis, {g: key}, pair)[0], out)


def raise_automorphisms(
    basis: Basis,
    keys: dict[int, SwitchingKey],
    pair: Array,
    total: Array | None = None,
    out: Array | None = None,
) -> Array:
    """The first two steps for X -> X**g with each g of `keys`, from one decomposition."""
    digits = decompose(basis, pair[..., 1, :, :], hoisted=True)
    return multiply_into_key(
        basis, digits, [*keys.values()], pair[..., :1, :, :], [*keys], total, out
    )


def embed_secret(basis: Basis, other_secret: Array, zeros: Array) -> None:
    """Turn `zeros`, an encryption of zero for each digit, into a key that holds `other_secret`.

    Pair j gains P times that secret in the limbs of digit j, and nothing in the others. By the
    Chinese remainder theorem, the digits of c times these gains add up to P c times the secret.
    """
    for pair, ends in zip(zeros, pairwise(accumulate(basis.digit_sizes, initial=0)), strict=True):
        own = slice(*ends)
        limbs, q = pair[0, own], basis.ring.moduli[own, None]
        hx.fmamod(other_secret[own], basis.special_residues[own], limbs, q, out=limbs)

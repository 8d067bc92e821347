"""Making the keys for bootstrapping, each at the highest level at which it is used."""

from __future__ import annotations

from functools import lru_cache, reduce
from operator import or_

import hexlufunc as hx
from hexlufunc.he._base.host import check_memory, with_progress
from hexlufunc.he._circuits import bootstrap_parameters as sizes
from hexlufunc.he._circuits.bootstrapping import (
    BootstrapKeys,
    Transform,
    scheme_of,
    to_coefficients,
    to_slots,
    trace_elements,
)
from hexlufunc.he._rlwe.objects import SecretKey
from hexlufunc.he._rlwe.parameters import Parameters
from hexlufunc.he._rlwe.rotations import conjugation_element
from hexlufunc.he._rlwe.seeds import Seed, draw_seeds
from hexlufunc.he._schemes.ckks import LeveledCKKS

_WORKING_POLYNOMIALS = 80  # over all the primes: the encoded matrices, baby steps and powers


def secret_in(scheme: LeveledCKKS, secret_key: SecretKey) -> SecretKey:
    """The secret with the same coefficients, under other primes."""
    first = secret_key.parameters.moduli[0]
    coefficients = hx.centermod(hx.ntt_inverse(secret_key.data[0], first), first)
    return SecretKey(scheme.ring.from_ints(coefficients, ntt=True), scheme.parameters)


def _rotation_levels(scheme: LeveledCKKS, slots: int) -> dict[int, int]:
    """For each Galois element, the highest level at which a bootstrap uses it."""
    n, top = scheme.n, scheme.max_level
    uses = [(g, top) for g in trace_elements(n, slots)]
    uses.append((conjugation_element(n), top - sizes.FACTORS + 1))
    for matrices, level in (
        (to_slots(n, slots), top),
        (to_coefficients(n, slots), top - sizes.LEVELS + sizes.FACTORS),
    ):
        for done, linear in enumerate(Transform(scheme, matrices).maps):
            uses += [(g, level - done) for g in linear.elements]
    return dict(sorted(uses))


def _held_bytes(inner: Parameters, levels: dict[int, int]) -> int:
    top = inner.max_level
    return sum(map(inner.key_bytes, [top, top - sizes.FACTORS, *levels.values()]))


@lru_cache(maxsize=4)
def keys_bytes(outer: Parameters, inner: Parameters) -> int:
    """The size of the keys for all slots, without making them."""
    held = _held_bytes(inner, _rotation_levels(scheme_of(inner), outer.slots))
    return held + sizes.sparse(outer).key_bytes(0)


def make_keys(
    secret_key: SecretKey, inner: Parameters, slots: int, seed: Seed, compact: bool
) -> BootstrapKeys:
    scheme, sparse = scheme_of(inner), scheme_of(sizes.sparse(secret_key.parameters))
    levels, top = _rotation_levels(scheme, slots), scheme.max_level
    held = _held_bytes(inner, levels)
    check_memory(
        held // (2 if compact else 1) + _WORKING_POLYNOMIALS * 8 * len(inner.moduli) * inner.n,
        "Bootstrapping with these parameters",
        "Use a smaller depth" + ("." if compact else ", or compact=True, which halves the keys."),
    )
    # The sparse secret opens `to_sparse`, which holds the main one. No seed alone may give it.
    hidden = next(draw_seeds(seed, inner, "sparse secret", secret_key.data))
    secret, short_lived = secret_in(scheme, secret_key), sparse.secret_key(seed=hidden)._under(None)
    rotations = [
        scheme.rotation_keys(
            secret, elements=[g], conjugation=False, level=level, seed=seed, compact=compact
        )
        for g, level in with_progress(list(levels.items()), "bootstrap keys")
    ]
    keys = BootstrapKeys(
        secret_key.parameters,
        slots,
        sparse.reencryption_key(secret_in(sparse, secret_key), short_lived, seed=seed),
        scheme.reencryption_key(secret_in(scheme, short_lived), secret, seed=seed, compact=compact),
        scheme.relin_key(secret, level=top - sizes.FACTORS, seed=seed, compact=compact),
        reduce(or_, rotations),
    )
    keys.key_id = secret_key.key_id
    return keys

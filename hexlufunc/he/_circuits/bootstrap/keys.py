"""The keys for bootstrapping, each made at the highest level at which it is used."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import lru_cache, reduce
from operator import or_
from typing import Any

import hexlufunc as hx
from hexlufunc.he._base.host import check_memory, with_progress
from hexlufunc.he._circuits.bootstrap import fixed, search
from hexlufunc.he._circuits.bootstrap.recipe import Design, Recipe
from hexlufunc.he._circuits.bootstrap.transforms import (
    Transform,
    outlines,
    scheme_of,
    to_coefficients,
    to_slots,
    trace_elements,
)
from hexlufunc.he._rlwe.objects import ReencryptionKey, RelinKey, RotationKeys, SecretKey
from hexlufunc.he._rlwe.parameters import Parameters
from hexlufunc.he._rlwe.rotations import conjugation_element
from hexlufunc.he._rlwe.seeds import Seed, draw_seeds
from hexlufunc.he._schemes.ckks import LeveledCKKS

_WORKING_POLYNOMIALS = 80  # over all the primes: the encoded matrices, baby steps and powers


@dataclass(eq=False, repr=False)
class BootstrapKeys:
    """What `CKKS.bootstrap_keys` gives. They are public, and refresh the first `slots` slots.

    `to_sparse` and `from_sparse` switch to a sparse secret and back. With `bootstrap_bits`, the
    `low_rotations` serve the first transform. All have other primes than the scheme's `parameters`.
    """

    __module__ = "hexlufunc.he"

    parameters: Parameters
    slots: int
    to_sparse: ReencryptionKey
    from_sparse: ReencryptionKey
    relin: RelinKey
    rotations: RotationKeys
    key_id: str | None = field(default=None, init=False)
    low_rotations: RotationKeys | None = field(default=None, init=False)
    _recipe: tuple[Any, ...] = field(default=tuple(fixed.RECIPE), init=False)
    _bootstrapper: Any = field(default=None, init=False)  # with its matrices

    def _design(self) -> Design:
        low = None if self.low_rotations is None else self.low_rotations.parameters
        sets = self.relin.parameters, self.to_sparse.parameters, low
        return Design(Recipe(*self._recipe), self.slots, *sets)

    @property
    def nbytes(self) -> int:
        """The memory that the keys take."""
        parts = self.to_sparse, self.from_sparse, self.relin, self.rotations, self.low_rotations
        return sum(x.nbytes for x in parts if x is not None)

    def __sizeof__(self) -> int:
        return object.__sizeof__(self) + self.nbytes

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_bootstrapper": None}

    def __repr__(self) -> str:
        count = 3 + sum(
            len(x.elements) for x in (self.rotations, self.low_rotations) if x is not None
        )
        return f"<BootstrapKeys for {self.slots} slots: {count} keys, {self.nbytes} bytes>"


def secret_in(scheme: LeveledCKKS, secret_key: SecretKey) -> SecretKey:
    """The secret with the same coefficients, under other primes."""
    first = secret_key.parameters.moduli[0]
    coefficients = hx.centermod(hx.ntt_inverse(secret_key.data[0], first), first)
    return SecretKey(scheme.ring.from_ints(coefficients, ntt=True), scheme.parameters)


def _rotation_levels(scheme: LeveledCKKS, design: Design) -> dict[int, int]:
    """For each Galois element, the highest level at which a bootstrap uses it."""
    n, top, recipe, slots = scheme.n, scheme.max_level, design.recipe, design.slots
    uses = [(g, top) for g in trace_elements(n, slots)]
    uses.append((conjugation_element(n), top - recipe.primes + 1))
    uses += Transform(scheme, to_slots(n, slots, recipe.factors), recipe.primes).uses(top)
    if design.low is None:
        back = Transform(scheme, to_coefficients(n, slots, recipe.factors), recipe.primes)
        uses += back.uses(top - fixed.LEVELS + recipe.primes)
    return dict(sorted(uses))


def _elements(design: Design, factors: int) -> list[int]:
    switches = (x.switches(design.inner.n, 0) for x in outlines(design.slots, factors))
    return sorted({g for x in switches for g in (*x.babies, *x.others)} - {1})


def has_rotations(keys: BootstrapKeys) -> bool:
    """Whether it has those that the factors of a recipe from a need take."""
    if keys.low_rotations is None:
        return True
    design = keys._design()
    pairs = (keys.rotations, design.recipe.factors), (keys.low_rotations, design.recipe.low_factors)
    return all({*own.elements} >= {*_elements(design, count)} for own, count in pairs)


@lru_cache(maxsize=16)
def keys_bytes(design: Design) -> int:
    """Their size, without making them."""
    if design.low is not None:
        return search.load_of(design, False).key_bytes
    inner, top = design.inner, design.inner.max_level
    levels = top, top - design.recipe.primes, *_rotation_levels(scheme_of(inner), design).values()
    return sum(map(inner.key_bytes, levels)) + design.sparse.key_bytes(0)


def make_keys(secret_key: SecretKey, design: Design, seed: Seed, compact: bool) -> BootstrapKeys:
    recipe, slots, inner, *_ = design
    check_memory(
        keys_bytes(design) // (2 if compact else 1)
        + _WORKING_POLYNOMIALS * 8 * len(inner.moduli) * inner.n,
        "Bootstrapping with these parameters",
        "Use a smaller depth" + ("." if compact else ", or compact=True, which halves the keys."),
    )
    scheme, sparse = scheme_of(inner), scheme_of(design.sparse)
    # The sparse secret opens `to_sparse`, which holds the main one. No seed alone may give it.
    hidden = next(draw_seeds(seed, inner, "sparse secret", secret_key.data))
    secret, short_lived = secret_in(scheme, secret_key), sparse.secret_key(seed=hidden)._under(None)
    options: dict[str, Any] = {"seed": seed, "compact": compact}
    rotations = [
        scheme.rotation_keys(secret, elements=[g], conjugation=False, level=level, **options)
        for g, level in with_progress(
            list(_rotation_levels(scheme, design).items()), "bootstrap keys"
        )
    ]
    keys = BootstrapKeys(
        secret_key.parameters,
        slots,
        sparse.reencryption_key(secret_in(sparse, secret_key), short_lived, seed=seed),
        scheme.reencryption_key(secret_in(scheme, short_lived), secret, **options),
        scheme.relin_key(secret, level=scheme.max_level - recipe.primes, **options),
        reduce(or_, rotations),
    )
    if design.low is not None:
        low, keys._recipe = scheme_of(design.low), tuple(recipe)
        keys.low_rotations = low.rotation_keys(
            secret_in(low, secret_key), elements=_elements(design, recipe.low_factors), **options
        )
    keys.key_id = secret_key.key_id
    return keys

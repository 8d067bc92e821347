"""The record of `BootstrapKeys`, whose keys have other parameters than their scheme."""

from dataclasses import replace
from typing import Any, get_type_hints

from hexlufunc.he._circuits.bootstrap import budget, fixed, search
from hexlufunc.he._circuits.bootstrap.keys import BootstrapKeys, has_rotations
from hexlufunc.he._circuits.bootstrap.recipe import Design, Recipe
from hexlufunc.he._rlwe.objects import ReencryptionKey, RelinKey, RotationKeys
from hexlufunc.he._rlwe.parameters import Parameters
from hexlufunc.he._rlwe.security import check_security, security_bits
from hexlufunc.he._storage.archive import corrupt
from hexlufunc.he._storage.records import Record
from hexlufunc.he._storage.rlwe import accepted_design, take_parameters


def describe_keys(keys: BootstrapKeys) -> dict[str, Any]:
    names = ("parameters", "slots", "to_sparse", "from_sparse", "relin", "rotations", "key_id")
    fields = {name: getattr(keys, name) for name in names}
    if keys.low_rotations is not None:
        recipe = dict(zip(Recipe._fields, keys._design().recipe, strict=True))
        fields |= {"low_rotations": keys.low_rotations, "recipe": recipe}
    return fields


def _take_recipe(record: Record) -> Recipe:
    own = Record(record.field("recipe", dict), record.loader, None)
    recipe = Recipe._make(own.field(*pair) for pair in get_type_hints(Recipe).items())
    own.finish()
    return recipe


def _is_fixed(outer: Parameters, design: Design) -> bool:
    inner, own = design.inner, outer.moduli[: outer.max_level + 1]
    return (inner.moduli[: len(own)], inner.max_level) == (
        own,
        outer.max_level + fixed.LEVELS,
    ) and design.sparse == fixed.sparse(outer)


def _is_from_a_need(outer: Parameters, design: Design) -> bool:
    recipe, slots, inner, sparse, low = design
    assert low is not None
    if not budget.LEAST_BITS <= recipe.bits <= budget.MOST_BITS:
        return False
    own, counts = outer.moduli[: low.max_level + 1], range(1, slots.bit_length())
    return (
        low.moduli[: low.max_level + 1] == own
        and low.max_level == search.reserved_levels(outer, recipe.bits)
        and (sparse.scheme, sparse.n, sparse.max_level) == ("CKKS", outer.n, 0)
        and recipe.reduction in search.REDUCTIONS
        and all(x in counts for x in (recipe.factors, recipe.low_factors))
        and max(counts) <= search.MOST_STAGES * min(recipe.factors, recipe.low_factors + 1)
        and 0 < recipe.primes <= recipe.factors
        and recipe.primes + recipe.reduction.levels <= inner.max_level
        and all(0 < x < 100 for x in (recipe.input_bits, recipe.cosine_bits, recipe.ratio_bits))
    )


def _differs_in_primes_alone(p: Parameters, outer: Parameters) -> bool:
    return replace(p, moduli=outer.moduli, special=outer.special, digits=outer.digits) == outer


def build_keys(record: Record) -> BootstrapKeys:
    outer, slots = take_parameters(record), record.field("slots", int)
    to_sparse, from_sparse = (record.part(x, ReencryptionKey) for x in ("to_sparse", "from_sparse"))
    relin, rotations = record.part("relin", RelinKey), record.part("rotations", RotationKeys)
    keys = BootstrapKeys(outer, slots, to_sparse, from_sparse, relin, rotations)
    keys.key_id = record.added("key_id", str)
    if record.has("low_rotations"):
        keys.low_rotations = record.part("low_rotations", RotationKeys)
        keys._recipe = tuple(_take_recipe(record))
    design = keys._design()
    own = [x for x in (design.inner, design.low) if x is not None]
    if not (
        not outer.is_exact
        and 2 <= slots <= outer.n // 2
        and slots & (slots - 1) == 0
        and design.inner == from_sparse.parameters == rotations.parameters
        and all(_differs_in_primes_alone(x, outer) for x in own)
        and (_is_fixed if design.low is None else _is_from_a_need)(outer, design)
        and has_rotations(keys)
    ):
        raise corrupt("its keys for bootstrapping do not fit each other")
    # Keys for fewer slots have other primes than the scheme, so an insecure one accepts any.
    accepted = accepted_design(record)
    is_accepted = accepted is not None and (
        accepted.sets == design.sets
        or (accepted.low is not None and not all(map(security_bits, accepted.sets)))
    )
    if not (is_accepted or record.loader.insecure):
        for parameters in own if design.low is None else design.sets:
            check_security(parameters)
    return keys

"""The record of `BootstrapKeys`, whose keys have other parameters than their scheme."""

from dataclasses import replace
from typing import Any

from hexlufunc.he._circuits.bootstrap import fixed as sizes
from hexlufunc.he._circuits.bootstrap.keys import BootstrapKeys
from hexlufunc.he._rlwe.objects import ReencryptionKey, RelinKey, RotationKeys
from hexlufunc.he._rlwe.security import check_security
from hexlufunc.he._storage.archive import corrupt
from hexlufunc.he._storage.records import Record
from hexlufunc.he._storage.rlwe import accepted_extension, take_parameters


def describe_keys(keys: BootstrapKeys) -> dict[str, Any]:
    names = ("parameters", "slots", "to_sparse", "from_sparse", "relin", "rotations", "key_id")
    return {name: getattr(keys, name) for name in names}


def build_keys(record: Record) -> BootstrapKeys:
    outer, slots = take_parameters(record), record.field("slots", int)
    to_sparse, from_sparse = (record.part(x, ReencryptionKey) for x in ("to_sparse", "from_sparse"))
    relin, rotations = record.part("relin", RelinKey), record.part("rotations", RotationKeys)
    inner, own = relin.parameters, outer.moduli[: outer.max_level + 1]
    if not (
        not outer.is_exact
        and 2 <= slots <= outer.n // 2
        and slots & (slots - 1) == 0
        and inner == from_sparse.parameters == rotations.parameters
        and replace(inner, moduli=outer.moduli, special=outer.special, digits=outer.digits) == outer
        and (inner.moduli[: len(own)], inner.max_level) == (own, outer.max_level + sizes.LEVELS)
        and to_sparse.parameters == sizes.sparse(outer)
    ):
        raise corrupt("its keys for bootstrapping do not fit each other")
    if inner != accepted_extension(record) and not record.loader.insecure:
        check_security(inner)
    keys = BootstrapKeys(outer, slots, to_sparse, from_sparse, relin, rotations)
    keys.key_id = record.added("key_id", str)
    return keys

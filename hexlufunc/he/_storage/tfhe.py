"""The records of TFHE. Each has all its parameters, which must be a set that this version knows."""

from dataclasses import asdict, fields, replace
from typing import Any, TypeVar

import numpy as np

from hexlufunc.he._schemes.tfhe.objects import TFHECiphertext, TFHEKeys, TFHESecretKey
from hexlufunc.he._schemes.tfhe.parameters import SETS, TFHEParameters
from hexlufunc.he._schemes.tfhe.scheme import TFHE
from hexlufunc.he._storage.archive import corrupt
from hexlufunc.he._storage.records import Record

ItemT = TypeVar("ItemT", TFHESecretKey, TFHEKeys, TFHECiphertext)


def describe_scheme(scheme: TFHE) -> dict[str, Any]:
    return {"tfhe": asdict(scheme.parameters)}


def _bounds(kind: type, p: TFHEParameters) -> dict[str, tuple[int, ...]]:
    """The arrays of each kind, and the bound on their values if the dtype is none."""
    if issubclass(kind, TFHESecretKey):
        return {"data": (2,), "small": (2,)}
    return {"rotation": (p.q,), "switch": ()} if issubclass(kind, TFHEKeys) else {"data": ()}


def describe(item: ItemT) -> dict[str, Any]:
    item.validate()
    if item.parameters not in SETS.values():
        raise ValueError("A file holds TFHE objects of the built-in parameters only.")
    for name, bound in _bounds(type(item), item.parameters).items():
        if bound and int(getattr(item, name).max(initial=0)) >= bound[0]:
            raise ValueError(f"The {name} of this {type(item).__name__} must be below {bound[0]}.")
    own = {x.name: getattr(item, x.name) for x in fields(item) if x.name != "parameters"}
    return {"tfhe": asdict(item.parameters), **own}


def _take_parameters(record: Record) -> TFHEParameters:
    stored = {"failure_bits": 64} | record.field("tfhe", dict)  # version 1 had no other
    known = next((p for p in SETS.values() if asdict(p) == stored), None)
    if known is None:
        raise ValueError(
            "The file has unknown parameters of TFHE. It is corrupt, or needs a newer hexlufunc."
        )
    record.match(known)
    return known


def build_scheme(record: Record) -> TFHE:
    p = _take_parameters(record)
    return TFHE(p.bits, failure_bits=p.failure_bits)


def build(kind: type[ItemT], record: Record) -> ItemT:
    """It is checked on arrays that take no memory, before its own are read."""
    p = _take_parameters(record)
    bounds = _bounds(kind, p)
    stored = {name: record.array(name) for name in bounds}
    own: dict[str, Any] = {"noise": record.field("noise", float)} if kind is TFHECiphertext else {}
    if kind is not TFHESecretKey:
        own["key_id"] = record.optional("key_id", record.field, str)
    own |= {name: np.broadcast_to(np.zeros((), x.dtype), x.shape) for name, x in stored.items()}
    try:
        (item := kind(parameters=p, **own)).validate()
    except (TypeError, ValueError) as error:
        raise corrupt(f"what it holds is not valid. {str(error).rstrip('.')}") from None
    if isinstance(item, TFHECiphertext):
        record.loader.claim(item.shape, item.data.itemsize * item.data.shape[-1])
    read: dict[str, Any] = {name: x.read(bounds[name]) for name, x in stored.items()}
    return replace(item, **read)

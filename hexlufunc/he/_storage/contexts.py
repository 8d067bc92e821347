"""The records of a `Context` and of an `EncryptedArray`."""

from math import inf, isfinite, prod
from typing import Any

import numpy as np

from hexlufunc.he._circuits.bootstrap.keys import BootstrapKeys
from hexlufunc.he._circuits.ckks import CKKS
from hexlufunc.he._frontends.array import EncryptedArray, Flooded
from hexlufunc.he._frontends.context import Context
from hexlufunc.he._frontends.examples import Range
from hexlufunc.he._frontends.signature import Signature
from hexlufunc.he._packing.layout import Layout, View, bits_for, natural_layout
from hexlufunc.he._rlwe.flooding import MOST_PARTIES, REQUEST_BYTES
from hexlufunc.he._rlwe.objects import Ciphertext, PublicKey, RelinKey, RotationKeys, SecretKey
from hexlufunc.he._schemes.scheme import Scheme
from hexlufunc.he._storage.archive import corrupt
from hexlufunc.he._storage.records import Record

_MOST_AXES = 60  # numpy allows 64, and a ciphertext takes three
_DTYPES = {
    False: ("float64", "complex128", "int64", "bool"),
    True: ("int64", "bool"),
}  # by whether the scheme is exact
_OPTIONAL_KEYS = {"secret_key": SecretKey, "relin_key": RelinKey, "rotation_keys": RotationKeys}


def has_key_of(fields: dict[str, Any], context: Any) -> bool:
    return isinstance(context, Context) and fields.get("key_id") == context._binding.key_id


def _check_key_id(record: Record, key_id: str) -> None:
    if isinstance(record.context, Context) and record.context._binding.key_id != key_id:
        raise ValueError(
            "The file was made under another secret key or scale than this context has. Pass "
            "the context that made it, or its public()."
        )


def _check_parameters(scheme: Any, *items: Any) -> None:
    if not scheme.parameters.is_exact and scheme.scale is None:
        raise corrupt("its scheme has no scale")
    if any(item is not None and item.parameters != scheme.parameters for item in items):
        raise corrupt("it has a key or a ciphertext with other parameters than its scheme")


def take_requests(record: Record, limit: int) -> tuple[bytes, ...]:
    if len(requests := record.byte_rows("requests", REQUEST_BYTES)) > limit:
        raise corrupt(f"it has answered more than its {limit} decryptions")
    return requests


def build_context(record: Record) -> Context:
    scheme: Any = record.item("scheme", Scheme)  # type: ignore[type-abstract]
    keys: dict[str, Any] = {
        name: record.optional(name, record.item, cls) for name, cls in _OPTIONAL_KEYS.items()
    }
    keys["public_key"], key_id = record.item("public_key", PublicKey), record.field("key_id", str)
    columns = {
        f"example_{name}": record.entries(f"example_{name}", float if name == "largest" else int)
        for name in Range._fields
        if name != "narrowed" or record.has("example_narrowed")
    }
    _check_key_id(record, key_id)
    count = len(columns["example_ndim"])
    if any(len(x) != count or not all(0 <= y < inf for y in x) for x in columns.values()):
        raise corrupt("the ranges of its examples are not valid")
    state: dict[str, Any] = {"scheme": scheme, "key_id": key_id}
    state["centers_variance"] = bool(record.added("centers_variance", bool))
    state["result_level"] = level = record.added("result_level", int)
    if not 0 <= (level or 0) <= scheme.max_level:
        raise corrupt(f"its scheme has no level {level}")
    state["largest_result"] = largest = record.added("largest_result", float)
    state["signature"] = signature = record.added("signature", Signature, record.item)
    if not 0 <= (largest or 0) < inf or not {*columns.get("example_narrowed", ())} <= {0, 1}:
        raise corrupt("the ranges of its examples are not valid")
    if signature is not None and repr(signature.scheme) != repr(scheme):
        raise corrupt("its signature is for another scheme")
    state["parties"] = parties = record.added("parties", int) if record.has("parties") else 1
    if parties not in range(1, MOST_PARTIES + 1):
        raise corrupt(f"its keys are of {parties} parties")
    if signature and signature._flooding and keys["secret_key"] and not scheme.parameters.is_exact:
        state["requests"] = take_requests(record, signature._flooding.decryptions)
    if isinstance(scheme, CKKS) and scheme.can_bootstrap:
        refresh = record.optional("bootstrap_keys", record.item, BootstrapKeys)
        keys["bootstrap_keys"], state["bound"] = refresh, record.field("bound", float)
        least = (signature and signature._keys.slots) or scheme.slots
        if not 0 < state["bound"] < inf or (
            refresh is not None
            and (
                refresh.slots < least
                or refresh._design().recipe.bits != (scheme.bootstrap_bits or 0)
            )
        ):
            raise corrupt("its bound or its keys for bootstrapping are not valid")
    _check_parameters(scheme, *keys.values())
    return Context._from_state(state | keys | columns)


def _take_layout(record: Record, slots: int) -> dict[str, Any]:
    fields = {x: record.entries(x, int) for x in ("shape", "bit_counts", "bits", "copies")}
    shape, counts, bits, copies = fields.values()
    if not (
        len(shape) == len(counts) <= _MOST_AXES
        and all(
            0 <= x < 2**63 and 0 <= k <= bits_for(x) for x, k in zip(shape, counts, strict=True)
        )
        and sum(counts) == len(bits)
        and len(bits + copies) == len({bit for bit in bits + copies if 0 <= bit < bits_for(slots)})
    ):
        raise corrupt("the layout of its array is not valid")
    return {**fields, **{x: record.field(x, bool) for x in ("dirty", "spilled")}}


def _take_view(record: Record, source: Layout, ct: Ciphertext) -> View | None:
    stored = [record.optional(name, record.array) for name in ("places", "counts")]
    if any(x is not None and x.dtype != np.int64 for x in stored):
        raise corrupt("the places of its array are not of int64")
    places, counts = (None if x is None else x.read() for x in stored)
    if places is None and counts is None:
        return None
    if (
        places is None
        or len(ct.shape) != 1
        or (counts is not None and counts.shape != ct.shape)
        or ((places < 0) | (places >= prod(ct.shape) * source.slots)).any()
    ):
        raise corrupt("the places of its array do not fit its ciphertexts")
    view = View(places, source, counts)
    record.loader.claim((*natural_layout(view).grid, ct.size), 8 * prod(ct.data.shape[-2:]))
    return view


def _take_notes(record: Record, ndim: int) -> dict[str, Any]:
    order = record.added("order", int, record.entries)
    limits = record.added("limits", float, record.entries)
    if order is not None and sorted(order) != list(range(ndim)):
        raise corrupt("the order of its array's axes is not valid")
    if limits is not None and (len(limits) != 2 or not all(0 <= x < inf for x in limits)):
        raise corrupt("the limits of its array are not valid")
    if (flooded := record.added("flooded", dict)) is not None:
        own, kinds = Record(flooded, record.loader, None), (str, int, float, bool)
        flooded = dict(zip(Flooded._fields, map(own.field, Flooded._fields, kinds), strict=True))
        own.finish()
        if flooded["place"] < 0 or not 0 < abs(flooded["factor"]) < inf:
            raise corrupt("the place or the factor of its result is not valid")
    argument = record.added("argument", str)
    return {"order": order, "limits": limits, "argument": argument, "flooded": flooded}


def build_array(record: Record) -> EncryptedArray:
    scheme = record.item("scheme", Scheme)  # type: ignore[type-abstract]
    key_id, ct = record.field("key_id", str), record.item("ciphertexts", Ciphertext)
    noise, power = record.field("noise", float), record.field("power", int)
    excess, dtype = record.added("excess", float) or 0.0, record.field("dtype", str)
    state = _take_layout(record, scheme.n // 2)
    view = _take_view(record, layout := Layout.from_fields(state, scheme.n // 2), ct)
    state["alarms"] = alarms = record.added("alarms", Ciphertext, record.items) or ()
    _check_key_id(record, key_id)
    _check_parameters(scheme, ct, *alarms)
    if view is None and ct.shape != layout.grid:
        raise corrupt(f"its array of shape {layout.shape} has ciphertexts of shape {ct.shape}")
    is_valid = isfinite(noise) and 0 < power <= 64 and 0 <= excess < inf and ct.size <= 3
    if dtype not in _DTYPES[scheme.parameters.is_exact] or not is_valid:
        raise corrupt("the dtype, size or noise of its array is not valid")
    state |= {"scheme": scheme, "key_id": key_id, "ciphertexts": ct, "dtype": dtype}
    state |= {"noise": noise, "power": power, "excess": excess}
    state |= {"places": view and view.places, "counts": view and view.counts}
    state |= _take_notes(record, len((view or layout).shape))
    if dtype in ("bool", "int64")[: 2 - scheme.parameters.is_exact] and not state["argument"]:
        raise corrupt(f"its array has the dtype {dtype}, and is no program's result")
    binding = record.context._binding if isinstance(record.context, Context) else None
    try:
        return EncryptedArray._from_state(state, binding)
    except ValueError as error:
        raise corrupt(str(error)) from None

"""The records of a `Context` and of an `EncryptedArray`."""

from math import inf, isfinite, prod
from typing import Any

import numpy as np

from hexlufunc.he._circuits.bootstrapping import BootstrapKeys
from hexlufunc.he._frontends.array import Binding, EncryptedArray
from hexlufunc.he._frontends.bounds import Range
from hexlufunc.he._frontends.context import Context
from hexlufunc.he._packing.evaluator import Value
from hexlufunc.he._packing.keyring import Keyring
from hexlufunc.he._packing.layout import Layout, View, bits_for, bits_of, natural_layout
from hexlufunc.he._packing.packed import Packed
from hexlufunc.he._rlwe.objects import Ciphertext, PublicKey, RelinKey, RotationKeys, SecretKey
from hexlufunc.he._schemes.scheme import Scheme
from hexlufunc.he._storage.archive import corrupt
from hexlufunc.he._storage.records import Record

_MOST_AXES = 60  # numpy allows 64, and a ciphertext takes three
_DTYPES = {"CKKS": ("float64", "complex128"), "BFV": ("int64",), "BGV": ("int64",)}


def has_key_of(fields: dict[str, Any], context: Any) -> bool:
    return isinstance(context, Context) and fields.get("key_id") == context._binding.key_id


def _check_key_id(record: Record, key_id: str) -> None:
    if isinstance(record.context, Context) and record.context._binding.key_id != key_id:
        raise ValueError(
            "The file was made under another secret key or scale than this context has. Pass "
            "the context that made it, or its public()."
        )


def _check_parameters(scheme: Any, *items: Any) -> None:
    if scheme.parameters.scheme == "CKKS" and scheme.scale is None:
        raise corrupt("its scheme has no scale")
    if any(item is not None and item.parameters != scheme.parameters for item in items):
        raise corrupt("it has a key or a ciphertext with other parameters than its scheme")


def describe_context(context: Context) -> dict[str, Any]:
    keys = context._binding.keys
    refresh = {"bootstrap_keys": keys.bootstrap_keys, "bound": keys.bound}
    return {
        **(refresh if getattr(keys.scheme, "can_bootstrap", False) else {}),
        "scheme": keys.scheme,
        "key_id": context._binding.key_id,
        "centers_variance": keys.centers_variance,
        "result_level": keys.result_level,
        "public_key": keys.public_key,
        "secret_key": keys.secret_key,
        "relin_key": keys.relin_key,
        "rotation_keys": keys.rotations(keys.rotation_keys, 0) if keys.rotation_keys else None,
        **{
            f"example_{name}": [getattr(x, name) for x in context._ranges] for name in Range._fields
        },
    }


def build_context(record: Record) -> Context:
    scheme: Any = record.item("scheme", Scheme)  # type: ignore[type-abstract]
    key_id, public_key = record.field("key_id", str), record.item("public_key", PublicKey)
    secret_key = record.optional("secret_key", record.item, SecretKey)
    relin_key = record.optional("relin_key", record.item, RelinKey)
    rotations = record.optional("rotation_keys", record.item, RotationKeys)
    columns = [
        record.entries(f"example_{name}", float if name == "largest" else int)
        for name in Range._fields
    ]
    ranges = tuple(map(Range._make, zip(*columns, strict=False)))
    _check_key_id(record, key_id)
    _check_parameters(scheme, public_key, secret_key, relin_key, rotations)
    if any(len(x) != len(ranges) or not all(0 <= y < inf for y in x) for x in columns):
        raise corrupt("the ranges of its examples are not valid")
    keys = Keyring(
        scheme, public_key, secret_key, relin_key, rotations._keys() if rotations else {}
    )
    keys.centers_variance = bool(record.added("centers_variance", bool))
    keys.result_level = record.added("result_level", int)
    if not 0 <= (keys.result_level or 0) <= scheme.max_level:
        raise corrupt(f"its scheme has no level {keys.result_level}")
    if getattr(scheme, "can_bootstrap", False):
        keys.bootstrap_keys = refresh = record.optional(
            "bootstrap_keys", record.item, BootstrapKeys
        )
        keys.bound = record.field("bound", float)
        _check_parameters(scheme, refresh)
        if not 0 < keys.bound < inf or (refresh is not None and refresh.slots != scheme.slots):
            raise corrupt("its bound or its keys for bootstrapping are not valid")
    return Context._of(keys, key_id, ranges)


def describe_array(array: EncryptedArray) -> dict[str, Any]:
    packed = array._packed
    view = packed.layout if isinstance(packed.layout, View) else None
    layout = packed.layout if view is None else view.source
    return {
        "scheme": array._binding.keys.scheme,
        "key_id": array._binding.key_id,
        "ciphertexts": packed.value.ct,
        "noise": float(packed.value.noise),
        "power": packed.value.power,
        "excess": float(packed.value.excess),
        "dtype": packed.dtype.name,
        "shape": layout.shape,
        "bit_counts": [len(bits) for bits in layout.bits],
        "bits": [bit for bits in layout.bits for bit in bits],
        "copies": bits_of(layout.copies),
        "dirty": layout.dirty,
        "spilled": layout.spilled,
        "places": None if view is None else view.places,
        "counts": None if view is None else view.counts,
    }


def _take_layout(record: Record, slots: int) -> Layout:
    shape, counts = record.entries("shape", int), record.entries("bit_counts", int)
    bits, copies = record.entries("bits", int), record.entries("copies", int)
    every = bits + copies
    if not (
        len(shape) == len(counts) <= _MOST_AXES
        and all(
            0 <= x < 2**63 and 0 <= k <= bits_for(x) for x, k in zip(shape, counts, strict=True)
        )
        and sum(counts) == len(bits)
        and len(every) == len({bit for bit in every if 0 <= bit < bits_for(slots)})
    ):
        raise corrupt("the layout of its array is not valid")
    listed = iter(bits)
    runs = tuple(tuple(next(listed) for _ in range(count)) for count in counts)
    flags = record.field("dirty", bool), record.field("spilled", bool)
    return Layout(shape, runs, slots, sum(1 << bit for bit in copies), *flags)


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


def build_array(record: Record) -> EncryptedArray:
    scheme: Any = record.item("scheme", Scheme)  # type: ignore[type-abstract]
    key_id, ct = record.field("key_id", str), record.item("ciphertexts", Ciphertext)
    noise, power = record.field("noise", float), record.field("power", int)
    value = Value(ct, noise, power, record.added("excess", float) or 0.0)
    dtype, layout = record.field("dtype", str), _take_layout(record, scheme.n // 2)
    view = _take_view(record, layout, ct)
    _check_key_id(record, key_id)
    _check_parameters(scheme, ct)
    if view is None and ct.shape != layout.grid:
        raise corrupt(f"its array of shape {layout.shape} has ciphertexts of shape {ct.shape}")
    is_valid = isfinite(noise) and 0 < power <= 64 and 0 <= value.excess < inf and ct.size <= 3
    if dtype not in _DTYPES[scheme.parameters.scheme] or not is_valid:
        raise corrupt("the dtype, size or noise of its array is not valid")
    context = record.context
    binding = context._binding if isinstance(context, Context) else Binding(Keyring(scheme), key_id)
    if not binding.evaluator.is_valid(value):
        raise corrupt(
            f"its array has the scale {ct.scale} and noise {value.noise}, unfit for its level"
        )
    return EncryptedArray._of(binding, Packed(value, view or layout, np.dtype(dtype)))

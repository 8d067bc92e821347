"""The records of BFV, BGV and CKKS: parameters, schemes, keys, plaintexts and ciphertexts."""

import reprlib
from collections.abc import Sequence
from math import prod
from typing import Any, TypeVar

import numpy as np

import hexlufunc as hx
from hexlufunc.he._base.contents import rows_of_bytes
from hexlufunc.he._base.types import Array, Shape
from hexlufunc.he._circuits.bootstrap import choice
from hexlufunc.he._circuits.bootstrap.recipe import Design
from hexlufunc.he._circuits.ckks import CKKS
from hexlufunc.he._rlwe.objects import (
    Batch,
    BatchT,
    Ciphertext,
    EncryptedKey,
    Plaintext,
    ReencryptionKey,
    RotationKeys,
    SecretKey,
    Stored,
    StoredT,
)
from hexlufunc.he._rlwe.parameters import (
    Parameters,
    check_plain_modulus,
    choose_moduli,
    with_options,
)
from hexlufunc.he._rlwe.security import check_security, security_bits
from hexlufunc.he._rlwe.seeds import SEED_BYTES, expand_seed
from hexlufunc.he._schemes.bfv import BFV
from hexlufunc.he._schemes.bgv import BGV
from hexlufunc.he._schemes.scheme import Scheme
from hexlufunc.he._storage.archive import corrupt, oversized
from hexlufunc.he._storage.arrays import StoredArray
from hexlufunc.he._storage.records import Record
from hexlufunc.he._storage.residues import NarrowArray, describe_narrow, take_residues
from hexlufunc.he.seal._format import check_factors, check_reduced

KeyT = TypeVar("KeyT", bound=EncryptedKey)
Fields = dict[str, Any]

_SCHEMES: dict[str, Any] = {"BFV": BFV, "BGV": BGV, "CKKS": CKKS}
_MOST_BOOTSTRAPPED_MODULI = 128


def invalid(error: ValueError) -> ValueError:
    return ValueError(f"The file is corrupt: what it holds is not valid. {error}")


# ---- Parameters and schemes ----


def build_parameters(record: Record) -> Parameters:
    """An entry of the header's table, which must be what a scheme would have."""
    name: Any = record.field("scheme", str)
    n, t, special = (record.field(x, int) for x in ("n", "plain_modulus", "special"))
    digits, weight = (record.optional(x, record.field, int) for x in ("digits", "secret_weight"))
    moduli, stride = record.entries("moduli", int), record.added("rescale_primes", int)
    record.finish()
    record.loader.budget.spend({"moduli": len(moduli)})
    if name not in _SCHEMES:
        raise corrupt(f"its scheme {reprlib.repr(name)} is none of BFV, BGV and CKKS")
    if not all(0 < number < 2**64 for number in (n, *moduli)):
        raise corrupt(f"n={n} and moduli={reprlib.repr(moduli)} must be positive 64-bit integers")
    is_exact = Parameters(name, n, moduli).is_exact
    if weight is not None if is_exact else t:
        raise corrupt(f"{name} cannot have plain_modulus={t} and secret_weight={weight}")
    if is_exact and stride is not None:
        raise corrupt(f"{name} cannot have rescale_primes={stride}")
    if special > 1 and digits is None:
        raise corrupt(f"it has special={special} and no digits")
    try:
        parameters = Parameters(name, n, choose_moduli(n, None, moduli), t)
        parameters = with_options(
            parameters, special, digits, weight, 1 if stride is None else stride
        )
        if is_exact:
            check_plain_modulus(parameters)
    except ValueError as error:
        raise invalid(error) from None
    return parameters


def take_parameters(record: Record) -> Parameters:
    """Those of a record. Whoever made a context of them has accepted their security already."""
    table, place = record.loader.parameter_table, record.field("parameters", int)
    if not 0 <= place < len(table):
        raise corrupt(f"it has no parameters of the number {place}")
    if not record.match(table[place]) and not record.loader.insecure:
        check_security(table[place])
    return table[place]


def accepted_design(record: Record) -> Design | None:
    """That by which the context bootstraps. One that cannot has accepted no further primes."""
    scheme = getattr(record.context, "scheme", record.context)
    return scheme._design if isinstance(scheme, CKKS) else None


def _cost(parameters: Parameters) -> dict[str, int]:
    return {"moduli": len(parameters.moduli), "coefficients of schemes": parameters.n}


def scheme_cost(scheme: Scheme) -> dict[str, int]:
    return _cost(scheme.parameters)


def describe_scheme(scheme: Scheme) -> Fields:
    fields = {"parameters": scheme.parameters, "scale": getattr(scheme, "scale", None)}
    own = {"bootstrap": "can_bootstrap", "bootstrap_bits": "bootstrap_bits"}
    return fields | {name: x for name, held in own.items() if (x := getattr(scheme, held, None))}


def build_scheme(record: Record) -> Any:
    p, scale = take_parameters(record), record.optional("scale", record.field, float)
    record.loader.budget.spend(_cost(p))
    if p.is_exact and scale is not None:
        raise corrupt(f"it gives {p.scheme} the scale {scale}")
    own: Fields = {"plain_modulus": p.plain_modulus} if p.is_exact else {"scale": scale}
    sets = [p]
    if not p.is_exact and record.is_a("bootstrap", bool) and record.field("bootstrap", bool):
        if len(p.moduli) > _MOST_BOOTSTRAPPED_MODULI:  # the search for its further primes is slow
            raise oversized(f"its scheme bootstraps with over {_MOST_BOOTSTRAPPED_MODULI} moduli")
        record.loader.budget.spend({"moduli": _MOST_BOOTSTRAPPED_MODULI})
        own |= {"bootstrap": True, "bootstrap_bits": (bits := record.added("bootstrap_bits", int))}
        try:
            choice.start_level(p, scale, bits)
        except ValueError as error:
            raise invalid(error) from None
        design = choice.design_for(p, scale or 1, bits, p.n // 2, False)
        sets += design.sets if bits else [design.inner]
        if not record.loader.insecure and accepted_design(record) is None:
            choice.check_design(design)
    insecure = not all(map(security_bits, sets))
    try:
        return _SCHEMES[p.scheme](p.n, moduli=p.moduli, insecure=insecure, **own, **p.options())
    except ValueError as error:
        raise invalid(error) from None


# ---- What saving and loading both check ----


def _moduli(item: Stored, shape: Shape) -> tuple[int, ...]:
    """The modulus of each limb, for an array of a valid item."""
    p = item.parameters
    if isinstance(item, Plaintext) and p.is_exact:
        return (p.plain_modulus,)
    if isinstance(item, Batch):
        return p.moduli[: shape[-2]]
    return p.moduli[: shape[-2] - len(p.special_moduli)] + p.special_moduli


def _check_fields(item: Stored) -> None:
    item.validate()
    if isinstance(item, Batch):
        check_factors(item.parameters, item.scale, getattr(item, "correction_factor", 1))
    if isinstance(item, RotationKeys):
        limit = 2 * item.parameters.n
        if len({g for g in item.elements if g % 2 and 0 < g < limit}) != len(item.elements):
            raise ValueError(
                f"elements={reprlib.repr(item.elements)} must be distinct, odd and below {limit}."
            )


def _ring(item: Stored) -> hx.Ring:
    return hx.Ring(item.parameters.n, np.array(_moduli(item, item.data.shape), np.uint64))


# ---- Saving ----


def _describe(item: Stored) -> Fields:
    _check_fields(item)
    for data in item.data if isinstance(item.data, tuple) else [item.data]:
        moduli = _moduli(item, data.shape)
        limbs = data if len(moduli) > 1 else data[..., None, :]
        check_reduced(np.asarray(limbs), moduli, "Reduce the item's data with hx.reducemod first.")
    fields = {"parameters": item.parameters, "data": item.data}
    return fields if isinstance(item, Plaintext) else fields | {"key_id": item.key_id}


def _seed_array(seeds: Sequence[bytes]) -> Array | None:
    if any(len(seed) != SEED_BYTES for seed in seeds):
        raise ValueError(f"The seed of a halved key must have {SEED_BYTES} bytes. Make it anew.")
    return rows_of_bytes(seeds, SEED_BYTES) if seeds else None


def _describe_pairs(item: Stored, seeds: Sequence[bytes]) -> Fields:
    """Leaves out the second polynomials, if the seeds still give every one of them."""
    fields, data = _describe(item) | {"pair_seeds": None}, item.data
    if not seeds or isinstance(data, tuple) or data.shape[-3] != 2:
        return fields
    ring, places = _ring(item), np.ndindex(data.shape[:-3])
    if len(seeds) == prod(data.shape[:-3]) and all(
        len(seed) == SEED_BYTES and np.array_equal(data[place][1], expand_seed(seed, ring))
        for place, seed in zip(places, seeds, strict=True)
    ):
        fields |= {"data": data[..., :1, :, :], "pair_seeds": _seed_array(seeds)}
    return fields


def describe_secret_key(key: SecretKey) -> Fields:
    return _describe(key)


def describe_plaintext(pt: Plaintext) -> Fields:
    return _describe(pt) | {"scale": float(pt.scale)}


def describe_ciphertext(ct: Ciphertext) -> Fields:
    factors = {"scale": float(ct.scale), "correction_factor": ct.correction_factor}
    row = ct.seed or b""
    seeds = [row[start : start + SEED_BYTES] for start in range(0, len(row), SEED_BYTES)]
    fields: Fields = _describe_pairs(ct, seeds) | factors
    if ct.parameters.rescale_primes > 1:  # whose primes fill half a word or so
        fields |= describe_narrow(fields["data"], _moduli(ct, ct.data.shape))
    return fields


def describe_key(key: EncryptedKey) -> Fields:
    fields = _describe_pairs(key, key.seeds)
    halved = isinstance(key.data, tuple) or key.data.shape[-3] == 1
    fields["key_seeds"] = _seed_array(key.seeds) if halved else None
    if isinstance(key, ReencryptionKey):
        fields["old_key_id"] = key.old_key_id
    return fields | ({"elements": key.elements} if isinstance(key, RotationKeys) else {})


# ---- Loading ----


def _stand_in(stored: StoredArray | NarrowArray, shape: Shape) -> Array:
    """An array that takes no memory, so that an item is checked before its data is read."""
    if stored.dtype != np.uint64:
        raise corrupt(f"it has residues of {stored.dtype}, not of uint64")
    return np.broadcast_to(np.uint64(0), shape)


def _checked(item: StoredT, data: Any) -> StoredT:
    item.data = data
    try:
        _check_fields(item)
    except ValueError as error:
        raise invalid(error) from None
    return item


def _read(item: StoredT, stored: StoredArray | NarrowArray) -> StoredT:
    item = _checked(item, _stand_in(stored, stored.shape))
    item.data = stored.read(_moduli(item, stored.shape))
    return item


def _take_seeds(record: Record, name: str) -> tuple[bytes, ...]:
    return record.optional(name, record.byte_rows, SEED_BYTES) or ()


def _read_pairs(
    item: StoredT, stored: StoredArray | NarrowArray, seeds: tuple[bytes, ...]
) -> StoredT:
    """With seeds, `stored` has the first polynomial of each pair."""
    if not seeds:
        return _read(item, stored)
    batch = stored.shape[:-3]
    if stored.shape[-3:-2] != (1,) or prod(batch) != len(seeds):
        raise corrupt(f"it has {len(seeds)} seeds for data of the shape {stored.shape}")
    item = _checked(item, _stand_in(stored, (*batch, 2, *stored.shape[-2:])))
    data, ring = np.empty(item.data.shape, np.uint64), _ring(item)
    stored.read_into(data[..., :1, :, :], _moduli(item, data.shape))
    for place, seed in zip(np.ndindex(batch), seeds, strict=True):
        data[place][1] = expand_seed(seed, ring)
    item.data = data
    return item


def _blank(cls: type[StoredT], record: Record, **fields: Any) -> StoredT:
    return cls(np.empty(0, np.uint64), take_parameters(record), **fields)


def _claimed(batch: BatchT, record: Record) -> BatchT:
    limbs = len(_moduli(batch, batch.data.shape))
    polynomials = (*batch.shape, getattr(batch, "size", 1))
    record.loader.claim(polynomials, 8 * limbs * batch.parameters.n)
    return batch


def build_secret_key(record: Record) -> SecretKey:
    return _read(_blank(SecretKey, record), record.array("data"))._under(
        record.added("key_id", str)
    )


def build_plaintext(record: Record) -> Plaintext:
    pt = _blank(Plaintext, record, scale=record.field("scale", float))
    return _claimed(_read(pt, record.array("data")), record)


def build_ciphertext(record: Record) -> Ciphertext:
    scale, factor = record.field("scale", float), record.field("correction_factor", int)
    ct = _blank(Ciphertext, record, scale=scale, correction_factor=factor)
    stored, seeds = take_residues(record), _take_seeds(record, "pair_seeds")
    ct.seed = b"".join(seeds) or None
    return _claimed(_read_pairs(ct, stored, seeds), record)._under(record.added("key_id", str))


def build_key(cls: type[KeyT], record: Record) -> KeyT:
    own = {"elements": record.entries("elements", int)} if cls is RotationKeys else {}
    key = _blank(cls, record, **own)
    pair_seeds, key_seeds = _take_seeds(record, "pair_seeds"), _take_seeds(record, "key_seeds")
    key.seeds, key_id = pair_seeds or key_seeds, record.added("key_id", str)
    if isinstance(key, ReencryptionKey):
        key.old_key_id = record.added("old_key_id", str)
    if cls is RotationKeys and record.is_a("data", list) and not pair_seeds:
        arrays = record.arrays("data")
        key = _checked(key, tuple(_stand_in(stored, stored.shape) for stored in arrays))
        data: Any = tuple(stored.read(_moduli(key, stored.shape)) for stored in arrays)
        key.data = data
        return key._under(key_id)
    key = _read_pairs(key, record.array("data"), pair_seeds)
    if key_seeds and key.data.shape[-3] != 1:
        raise corrupt("it has key_seeds for a key that is not halved")
    return key._under(key_id)

"""The records of a `Group`, a `Party` and their shares."""

import re
from typing import Any

import numpy as np

from hexlufunc.he._base.contents import rows_of_bytes
from hexlufunc.he._base.nesting import fields_of
from hexlufunc.he._base.types import Array, Shape
from hexlufunc.he._frontends.signature import Signature
from hexlufunc.he._parties.group import Group, Terms
from hexlufunc.he._parties.party import SECRET_BYTES, Dealt, Party
from hexlufunc.he._parties.shares import (
    GROUP_DIGITS,
    MARK_DIGITS,
    DealtShare,
    DecryptionShare,
    KeyShare,
    RelinShare,
    Share,
    ShareT,
)
from hexlufunc.he._rlwe.flooding import MOST_PARTIES, Ledger
from hexlufunc.he._rlwe.parameters import Parameters
from hexlufunc.he._schemes.scheme import Scheme
from hexlufunc.he._storage.archive import corrupt
from hexlufunc.he._storage.contexts import take_requests
from hexlufunc.he._storage.records import Record
from hexlufunc.he._storage.residues import describe_narrow, take_residues
from hexlufunc.he._storage.rlwe import invalid, take_parameters
from hexlufunc.he.seal._format import check_reduced


def _take_hex(record: Record, name: str, digits: int | None = None) -> str:
    if not re.fullmatch(f"[0-9a-f]{{{digits or '1,'}}}", text := record.field(name, str)):
        raise corrupt(f"its {name} is not valid")
    return text


def _take_secrets(record: Record, name: str, count: int) -> tuple[bytes, ...]:
    if len(rows := record.byte_rows(name, SECRET_BYTES)) != count:
        raise corrupt(f"it has {len(rows)} rows of {name}, in place of {count}")
    return rows


def _moduli(p: Parameters, shape: Shape, is_key: bool) -> tuple[int, ...]:
    special = p.special_moduli if is_key else ()
    if len(shape) < 2 or shape[-1] != p.n or not 0 < shape[-2] - len(special) <= p.max_level + 1:
        raise corrupt(f"a polynomial of the shape {shape} does not fit its parameters")
    return p.moduli[: shape[-2] - len(special)] + special


def _describe_part(p: Parameters, part: Array, is_key: bool) -> dict[str, Any]:
    check_reduced(part, moduli := _moduli(p, part.shape, is_key), "Ask the party for it again.")
    return describe_narrow(part, moduli)


def _take_part(fields: object, outer: Record, p: Parameters, is_key: bool) -> Array:
    stored = take_residues(record := Record(fields, outer.loader, None))
    record.finish()
    if stored.dtype != np.uint64:
        raise corrupt(f"it has residues of {stored.dtype}, not of uint64")
    return stored.read(_moduli(p, stored.shape, is_key))


# ---- Shares ----


def describe_share(share: Share) -> dict[str, Any]:
    is_key = isinstance(share, KeyShare | RelinShare)
    fields = vars(share) | {
        "parts": [_describe_part(share.parameters, x, is_key) for x in share.parts]
    }
    if isinstance(share, DealtShare):
        fields["pair_seed"] = rows_of_bytes([share.pair_seed], SECRET_BYTES)
    return fields


def build_share(kind: type[ShareT], record: Record) -> ShareT:
    p, sender, is_key = (
        take_parameters(record),
        record.field("sender", int),
        kind in (KeyShare, RelinShare),
    )
    own: list[Any] = []
    numbers = [sender]
    if kind is DealtShare:
        own = [record.field("recipient", int), *_take_secrets(record, "pair_seed", 1)]
        numbers += own[:1]
    if kind is DecryptionShare:
        own = [record.entries("present", int)]
        numbers += own[0]
    if not all(0 <= number < MOST_PARTIES for number in numbers):
        raise corrupt("the number of a party is not valid")
    digits = MARK_DIGITS if kind in (KeyShare, DealtShare) else None
    names = _take_hex(record, "group_id", GROUP_DIGITS), _take_hex(record, "subject", digits)
    parts = tuple(_take_part(x, record, p, is_key) for x in record.entries("parts", dict))
    return kind(p, names[0], sender, names[1], parts, *own)


# ---- Groups and parties ----


def describe_group(group: Group) -> dict[str, Any]:
    return fields_of(group._terms)


def build_group(record: Record) -> Group:
    source: Any = record.item("source", Signature | Scheme)  # type: ignore[arg-type]
    counts = "parties", "threshold", "decryptions", "statistical_security"
    parties, threshold, decryptions, security = (record.field(x, int) for x in counts)
    seed, elements = _take_hex(record, "seed", 64), record.entries("elements", int)
    noise_bits, atol = (
        record.optional("noise_bits", record.field, float),
        record.field("atol", float),
    )
    if isinstance(source, Signature):
        flooding = source._flooding
        if elements or (
            flooding and (flooding.decryptions, flooding.security) != (decryptions, security)
        ):
            raise corrupt("its group does not agree with its signature")
    elif len({g for g in elements if g % 2 and 1 < g < 2 * source.n}) != len(elements):
        raise corrupt("the keys that its group asks for are not valid")
    terms = Terms(
        source, parties, threshold, decryptions, security, seed, elements, noise_bits, atol
    )
    try:
        return Group._of(terms)
    except ValueError as error:
        raise invalid(error) from None


def describe_party(party: Party) -> dict[str, Any]:
    dealt, p = party._dealt, party.scheme.parameters
    return {
        "group": party.group,
        "number": party.number,
        "secret": rows_of_bytes([party._root], SECRET_BYTES),
        "key_id": party._key_id,
        "piece": dealt and _describe_part(p, dealt.piece, False),
        "pair_seeds": dealt and rows_of_bytes(dealt.pair_seeds, SECRET_BYTES),
        "requests": party._ledger.as_array(),
    }


def build_party(record: Record) -> Party:
    group, number = record.item("group", Group), record.field("number", int)
    if not 0 <= number < group.parties:
        raise corrupt("the number of a party is not valid")
    party, p, limit = Party(group, number), group.scheme.parameters, group._terms.decryptions
    (party._root,) = _take_secrets(record, "secret", 1)
    party._ledger = Ledger(limit, take_requests(record, limit))
    digits = GROUP_DIGITS + MARK_DIGITS * group.parties
    party._key_id = record.optional("key_id", lambda name: _take_hex(record, name, digits))
    fields = record.optional("piece", record.field, dict)
    seeds = record.optional("pair_seeds", lambda name: _take_secrets(record, name, group.parties))
    if fields is not None or seeds is not None:
        piece = _take_part(fields, record, p, False)
        if seeds is None or piece.shape != (p.max_level + 1, p.n):
            raise corrupt("what its party was dealt is not valid")
        party._dealt = Dealt(piece, seeds)
    return party

"""The table of all that a file can hold. Its names and fields are part of the format."""

from functools import partial
from operator import attrgetter
from typing import Any

from hexlufunc.he._circuits.bootstrap.keys import BootstrapKeys
from hexlufunc.he._frontends.array import EncryptedArray
from hexlufunc.he._frontends.context import Context
from hexlufunc.he._frontends.program import Program
from hexlufunc.he._frontends.signature import Signature
from hexlufunc.he._parties.group import Group
from hexlufunc.he._parties.party import Party
from hexlufunc.he._parties.shares import DealtShare, DecryptionShare, KeyShare, RelinShare, Share
from hexlufunc.he._rlwe.objects import (
    Ciphertext,
    Plaintext,
    PublicKey,
    ReencryptionKey,
    RelinKey,
    RotationKeys,
    SecretKey,
)
from hexlufunc.he._schemes.scheme import Scheme
from hexlufunc.he._schemes.tfhe.objects import TFHECiphertext, TFHEKeys, TFHESecretKey
from hexlufunc.he._schemes.tfhe.scheme import TFHE
from hexlufunc.he._storage import bootstrap, contexts, parties, programs, rlwe, tfhe
from hexlufunc.he._storage.records import Item, Kind


def _describe_dict(items: dict[Any, Any]) -> dict[str, Any]:
    for name in items:
        if not isinstance(name, str):
            raise TypeError(f"The names in a dict must be strings, and {name!r} is none.")
    return {"items": {name: Item(item) for name, item in items.items()}}


def _sequence(cls: type) -> Kind:
    return Kind(
        cls.__name__,
        cls,
        lambda items: _describe_dict({str(place): item for place, item in enumerate(items)}),
        lambda record: cls(record.named_items("items").values()),
        belongs=lambda record, context: True,
    )


def _share(cls: type[Share]) -> Kind:
    build = partial(parties.build_share, cls)
    return Kind(cls.__name__, cls, parties.describe_share, build, secret=cls is DealtShare)


KINDS = [
    Kind(
        "dict",
        dict,
        _describe_dict,
        lambda record: record.named_items("items"),
        belongs=lambda record, context: True,
    ),
    *map(_sequence, (tuple, list)),
    Kind(
        "Scheme",
        Scheme,
        rlwe.describe_scheme,
        rlwe.build_scheme,
        parameters_of=attrgetter("parameters"),
        cost=rlwe.scheme_cost,
    ),
    Kind("Plaintext", Plaintext, rlwe.describe_plaintext, rlwe.build_plaintext),
    Kind("Ciphertext", Ciphertext, rlwe.describe_ciphertext, rlwe.build_ciphertext),
    Kind("SecretKey", SecretKey, rlwe.describe_secret_key, rlwe.build_secret_key, secret=True),
    Kind("PublicKey", PublicKey, rlwe.describe_key, partial(rlwe.build_key, PublicKey)),
    Kind("RelinKey", RelinKey, rlwe.describe_key, partial(rlwe.build_key, RelinKey)),
    Kind("RotationKeys", RotationKeys, rlwe.describe_key, partial(rlwe.build_key, RotationKeys)),
    Kind(
        "ReencryptionKey",
        ReencryptionKey,
        rlwe.describe_key,
        partial(rlwe.build_key, ReencryptionKey),
    ),
    Kind("BootstrapKeys", BootstrapKeys, bootstrap.describe_keys, bootstrap.build_keys),
    Kind(
        "Context",
        Context,
        Context._state,
        contexts.build_context,
        parameters_of=attrgetter("scheme.parameters"),
        binds=True,
    ),
    Kind(
        "EncryptedArray",
        EncryptedArray,
        EncryptedArray._state,
        contexts.build_array,
        belongs=contexts.has_key_of,
    ),
    Kind("Signature", Signature, programs.describe_signature, programs.build_signature),
    Kind("Program", Program, programs.describe_program, programs.build_program),
    Kind(
        "Group",
        Group,
        parties.describe_group,
        parties.build_group,
        parameters_of=attrgetter("scheme.parameters"),
    ),
    Kind(
        "Party",
        Party,
        parties.describe_party,
        parties.build_party,
        secret=True,
        parameters_of=attrgetter("scheme.parameters"),
    ),
    *map(_share, (KeyShare, RelinShare, DealtShare, DecryptionShare)),
    Kind(
        "TFHE",
        TFHE,
        tfhe.describe_scheme,
        tfhe.build_scheme,
        parameters_of=attrgetter("parameters"),
    ),
    Kind(
        "TFHESecretKey",
        TFHESecretKey,
        tfhe.describe,
        partial(tfhe.build, TFHESecretKey),
        secret=True,
    ),
    Kind("TFHEKeys", TFHEKeys, tfhe.describe, partial(tfhe.build, TFHEKeys)),
    Kind("TFHECiphertext", TFHECiphertext, tfhe.describe, partial(tfhe.build, TFHECiphertext)),
]

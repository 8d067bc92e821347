"""What TenSEAL's `serialize()` gives: SEAL's files in the fields of a Protocol Buffers message."""

from collections.abc import Callable
from dataclasses import replace
from math import prod
from typing import TypeVar

import numpy as np

from hexlufunc.he._rlwe.objects import Ciphertext
from hexlufunc.he._schemes.scheme import Scheme
from hexlufunc.he.seal._container import HEADER, SIGNATURE, Reader, corrupt, read_container
from hexlufunc.he.seal._loader import HARMLESS_BYTES, Kind, Loader, in_own_pages, wrong_kind
from hexlufunc.he.seal._protobuf import BYTES, DOUBLE, VARINT, Message, tag
from hexlufunc.he.seal._streams import Readable

_T = TypeVar("_T")

# A context has the parameters, a public and a private part, and the type of encryption.
_PARAMETERS, _PUBLIC, _PRIVATE = tag(1, BYTES), tag(2, BYTES), tag(3, BYTES)
_CONTEXT = _PARAMETERS, _PUBLIC, _PRIVATE, tag(4, VARINT)
_SCALE = tag(3, DOUBLE)
# What each field of those parts holds. None stands for flags and the scale.
_PARTS: dict[int, dict[int, Kind | None]] = {
    _PUBLIC: {
        tag(1, BYTES): "a public key",
        tag(2, VARINT): None,
        _SCALE: None,
        tag(4, BYTES): "a relinearization key",
        tag(5, BYTES): "rotation keys",
    },
    _PRIVATE: {tag(1, BYTES): "a secret key", tag(2, VARINT): None, tag(3, VARINT): None},
}
_FROM_SECRET = (
    "Call its generate_{}_keys(), and then serialize(save_secret_key=False): beside a secret key "
    "it leaves these out. Or load the secret key, and call scheme.{}."
)
_TO_GET: dict[Kind, str] = {
    "a secret key": "Its owner can include that with serialize(save_secret_key=True).",
    "a public key": (
        "Use serialize(save_public_key=True). A symmetric context has none: load the secret key, "
        "and call scheme.public_key(sk)."
    ),
    "a relinearization key": _FROM_SECRET.format("relin", "relin_key(sk)"),
    "rotation keys": _FROM_SECRET.format("galois", "rotation_keys(sk)"),
}

# A vector has the count of values in each ciphertext, and a tensor has its shape in that place.
_SIZES, _CIPHERTEXT = tag(1, BYTES), tag(2, BYTES)
_BATCH_SIZES = tag(3, VARINT), tag(4, VARINT)  # of BFV and of CKKS
_ENCRYPTED = _SIZES, _CIPHERTEXT, _SCALE, *_BATCH_SIZES
_MAX_SIZES_BYTES = 2**18  # the longest message has room for fewer real ciphertexts than this lists
_MAX_AXES = 29  # numpy 1 takes 32, and a ciphertext has three


def is_message(start: bytes) -> bool:
    return bool(start) and start[0] in (_SIZES, _CIPHERTEXT)


def is_context(start: bytes) -> bool:
    """Whether the first field is a file of SEAL. Its length takes one byte or two."""
    if len(start) < 2 or start[0] != _PARAMETERS or start[1] < HEADER.size:
        return False
    return start.startswith(SIGNATURE, 2 if start[1] < 0x80 else 3)


def _read_field(field: Message, parse: Callable[[Reader], _T]) -> _T:
    result = read_container(field, parse)
    if field.position != field.length:
        raise corrupt(f"a field of {field.length} bytes holds an object of {field.position}")
    return result


def read_context(file: Readable, kind: Kind, parse: Callable[[Reader], _T]) -> tuple[_T, float]:
    """The object of this kind, and the scale. All else is passed over, and never held."""
    if kind != "parameters" and kind not in _TO_GET:
        raise wrong_kind("a context of TenSEAL, with parameters and keys", kind)
    context, found, scale, whole = Message(file), [], 0.0, False
    for outer in context.tags(_CONTEXT):
        if outer == _PARAMETERS and kind == "parameters":
            found.append(_read_field(context.field(), parse))
        elif outer in _PARTS:
            part, whole = context.field(), whole or outer == _PUBLIC
            for inner in part.tags(_PARTS[outer]):
                if _PARTS[outer][inner] == kind:
                    found.append(_read_field(part.field(), parse))
                elif inner == _SCALE:
                    scale = part.double()
                else:
                    part.skip(inner)
        else:
            context.skip(outer)
    if not whole:
        raise ValueError("The file is truncated: it lacks the public part of TenSEAL's context.")
    if not found:
        raise ValueError(f"This context of TenSEAL was saved without {kind}. {_TO_GET[kind]}")
    return found[0], scale


def _read_sizes(field: Message) -> list[int]:
    if (length := field.length or 0) > _MAX_SIZES_BYTES:
        raise corrupt(f"the shape of TenSEAL's tensor takes {length} bytes")
    sizes = []
    while field.position < length:
        sizes.append(field.varint())
    return sizes


def _common_part(ct: Ciphertext) -> tuple[int, int | None, float, int]:
    """What a batch must agree on. CKKS can drop limbs for free, and so may differ in its levels."""
    level = ct.level if ct.parameters.is_exact else None
    return ct.size, level, ct.scale, ct.correction_factor


def _random_bytes(ct: Ciphertext) -> int:
    """What no compression shrinks: all polynomials but the one that a seed may stand for."""
    p = ct.parameters
    return (ct.size - 1) * p.n * prod(p.moduli[: ct.level + 1]).bit_length() // 8


class _Gathered:
    """Ciphertexts that wait apart, because their count and shape show only at the end."""

    def __init__(self, scheme: Scheme) -> None:
        self._scheme, self._held, self._random = scheme, 0, 0
        self.items: list[Ciphertext] = []

    def add(self, reader: Reader) -> None:
        loader = Loader(reader, self._scheme)
        self.items.append(
            ct := loader.ciphertext(in_own_pages) if self.items else loader.ciphertext()
        )
        if _common_part(ct) != _common_part(self.items[0]):
            raise ValueError(
                f"TenSEAL's {self.items[0]} and {ct} cannot form one batch. Save each item of its "
                "ciphertext() with save(path), and load those."
            )
        self._held += ct.data.nbytes
        self._random += _random_bytes(ct)

    def check_entropy(self, stored: int) -> None:
        """As for keys, keep the memory in proportion to the `stored` bytes of the file."""
        if len(self.items) > 1 and self._held > HARMLESS_BYTES and 2 * stored < self._random:
            raise ValueError(
                f"The file is oversized: {stored} bytes of it unpack to {len(self.items)} "
                "ciphertexts, and real ones do not compress that well."
            )

    def joined(self, shape: list[int]) -> Ciphertext:
        first = self.items[0]
        if len(self.items) == 1:
            return replace(first, data=first.data.reshape(*shape, *first.data.shape), seed=None)
        # TenSEAL puts a fresh ciphertext, of a higher level, in place of a product with zero.
        limbs = min(ct.level for ct in self.items) + 1
        data = np.empty((*shape, first.size, limbs, self._scheme.n), np.uint64)
        for item in data.reshape(-1, *data.shape[-3:])[::-1]:
            item[...] = self.items.pop().data[:, :limbs]  # freed as the array's pages come into use
        return replace(first, data=data, seed=None)


def read_ciphertexts(file: Readable, scheme: Scheme) -> Ciphertext:
    """A tensor as a batch of its shape. A vector as one ciphertext, or a row of them if long."""
    message, batched, in_tensor = Message(file), False, 1
    sizes: list[int] = []
    gathered = _Gathered(scheme)
    for found in message.tags(_ENCRYPTED, repeated=_CIPHERTEXT):
        if found == _SIZES:
            sizes = _read_sizes(message.field())
            in_tensor = prod(sizes) if len(sizes) <= _MAX_AXES else 0
        elif found == _CIPHERTEXT:
            if len(gathered.items) == max(len(sizes), in_tensor):
                raise ValueError("The file is oversized: it has more ciphertexts than its shape.")
            _read_field(message.field(), gathered.add)
            gathered.check_entropy(message.position)
        else:
            batched |= found in _BATCH_SIZES
            message.skip(found)
    count, slots = len(gathered.items), scheme.slots
    # Only the numbers tell a vector from a tensor: it fills each ciphertext but the last.
    full = all(size == slots for size in sizes[:-1])
    if count and count == len(sizes) and full and sizes[-1] <= slots and not batched:
        return gathered.joined([count] if count > 1 else [])
    if not count or count != in_tensor:
        raise ValueError(
            f"The file is truncated or corrupt: its {count} ciphertexts do not fill the shape of "
            "TenSEAL's vector or tensor."
        )
    return gathered.joined(sizes)

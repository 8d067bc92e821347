"""Finds SEAL's files in what other libraries put around them, going by the first bytes."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from struct import Struct
from typing import TypeVar

from hexlufunc.he._base.files import Source, reading
from hexlufunc.he._rlwe.objects import Ciphertext
from hexlufunc.he._schemes.scheme import Scheme
from hexlufunc.he.seal import _base64, _tenseal
from hexlufunc.he.seal._container import HEADER, Reader, read_container
from hexlufunc.he.seal._format import MAX_MODULI
from hexlufunc.he.seal._loader import Kind, Loader, wrong_kind
from hexlufunc.he.seal._streams import Lookahead

_T = TypeVar("_T")

# Pyfhel's context starts with the security level and a count, that many sizes of primes, and the
# scale. Its other files are SEAL's own.
_PYFHEL = Struct("<iQ")
_PYFHEL_LEVELS = 0, 128, 192, 256
_PICKLES = tuple(bytes([0x80, protocol]) for protocol in range(2, 6))
_ZIP = b"PK\3\4"


@contextmanager
def _decoding(text: _base64.Base64) -> Iterator[Lookahead]:
    yield (file := Lookahead(text))
    if file.read(1):
        raise ValueError(
            "The file is oversized: its base64 goes on after the object. If it holds several "
            "objects, pass the text of each alone."
        )


@contextmanager
def _binary(source: Source) -> Iterator[Lookahead]:
    if isinstance(source, str) and (text := _base64.in_string(source)):
        with _decoding(text) as decoded:
            yield decoded
        return
    with reading(source) as opened:
        if text := _base64.in_file(file := Lookahead(opened)):
            with _decoding(text) as decoded:
                yield decoded
        else:
            yield file


def _pyfhel_scale(file: Lookahead) -> float:
    """Pass over Pyfhel's prefix. The scale is 0 if there is none."""
    if len(start := file.peek(_PYFHEL.size)) < _PYFHEL.size:
        return 0
    level, count = _PYFHEL.unpack(start)
    if level not in _PYFHEL_LEVELS or count > MAX_MODULI:
        return 0
    prefix = Struct(f"<{_PYFHEL.size + 4 * count}xd")
    if len(file.peek(prefix.size)) < prefix.size:
        raise ValueError("The file is truncated: it ends inside the prefix of Pyfhel's context.")
    return float(prefix.unpack(file.read(prefix.size))[0])


def _unwrap(file: Lookahead, kind: Kind, parse: Callable[[Reader], _T]) -> tuple[_T, float]:
    start = file.peek(HEADER.size)
    if _tenseal.is_context(start):
        return _tenseal.read_context(file, kind, parse)
    if _tenseal.is_message(start) and len(start) == HEADER.size:
        raise wrong_kind("what starts as a vector or tensor of TenSEAL", kind)
    if start.startswith(_PICKLES):
        raise ValueError(
            "This is not a SEAL file but a pickle, which could run any code. If it is Pyfhel's and "
            "you trust it, unpickle it, and pass what to_bytes() or to_bytes_context() gives."
        )
    if start.startswith(_ZIP):
        raise ValueError(
            "This is not a SEAL file but a zip archive. If hx.he.save wrote it, use hx.he.load."
        )
    scale = _pyfhel_scale(file)
    return read_container(file, parse), scale


def read_object(source: Source, kind: Kind, parse: Callable[[Reader], _T]) -> tuple[_T, float]:
    """The object, and the scale of the context around it. Up to 1, that stands for no scale."""
    with _binary(source) as file:
        return _unwrap(file, kind, parse)


def read_ciphertext(source: Source, scheme: Scheme) -> Ciphertext:
    with _binary(source) as file:
        if _tenseal.is_message(start := file.peek(HEADER.size)) and not _tenseal.is_context(start):
            return _tenseal.read_ciphertexts(file, scheme)
        return _unwrap(file, "a ciphertext", lambda reader: Loader(reader, scheme).ciphertext())[0]

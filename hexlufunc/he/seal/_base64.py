"""Base64 (RFC 4648) in either alphabet, in lines or not, padded or not, decoded as it is read."""

import binascii
import codecs
import os
import re
from collections.abc import Iterator
from functools import partial

from hexlufunc.he._base.files import LONG_PATH
from hexlufunc.he.seal._container import HEADER, SIGNATURE
from hexlufunc.he.seal._streams import Lookahead

_STEP = 2**14
_SPACE = b" \t\r\n"
_STANDARD = bytes.maketrans(b"-_", b"+/")
_FOREIGN = re.compile(r"[^A-Za-z0-9+/_=\- \t\r\n]")
_ALLOWED = bytes(code for code in range(128) if not _FOREIGN.match(chr(code)))
_PRINTABLE = re.compile(rb"[ -~\t\r\n]+")
_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# The signature, a version from 3.0 on, a compression, and the reserved field.
_HEADER_START = re.compile(re.escape(SIGNATURE) + rb"[\3-\11].[\0-\2]\0\0", re.DOTALL)
_LONGEST_PATH = 2**15


def _digits(texts: Iterator[str]) -> Iterator[bytes]:
    """The text without white space, in the standard alphabet."""
    seen = kept = 0
    for text in texts:
        raw = text.encode("ascii", "replace")
        if raw.translate(None, _ALLOWED) and (foreign := _FOREIGN.search(text)):
            raise ValueError(
                f"This is not a SEAL file, nor its base64: the text has {foreign[0]!r} at index "
                f"{seen + foreign.start()}. Pass the base64 alone, with no quotes or prefix. If "
                "this is a file's bytes decoded as text, pass the bytes."
            )
        digits = raw.translate(_STANDARD, _SPACE)
        seen, kept = seen + len(text), kept + len(digits)
        if seen > 4 * kept + _STEP:  # or endless white space would be read for ever
            raise ValueError("The file is oversized: its base64 is mostly white space.")
        yield digits


def _decoded(texts: Iterator[str]) -> Iterator[bytes]:
    rest = b""  # less than a group of four digits, and any padding
    for part in _digits(texts):
        digits, mark, padding = (rest + part).partition(b"=")
        if padding not in (b"", b"="):
            raise ValueError(
                "The file is oversized: its base64 goes on after the padding. If it holds several "
                "objects, pass the text of each alone."
            )
        whole = len(digits) - len(digits) % 4
        rest = digits[whole:] + mark + padding
        yield binascii.a2b_base64(digits[:whole])
    if len(rest := rest.rstrip(b"=")) == 1:
        raise ValueError("The file is truncated, or not a SEAL file: its base64 ends mid-byte.")
    yield binascii.a2b_base64(rest + b"==") if rest else b""


class Base64:
    """The bytes that some pieces of text stand for."""

    def __init__(self, texts: Iterator[str]) -> None:
        self._parts, self._ready = filter(None, _decoded(texts)), memoryview(b"")

    def read(self, count: int) -> bytes:
        self._ready = self._ready or memoryview(next(self._parts, b""))
        part, self._ready = self._ready[:count], self._ready[count:]
        return bytes(part)


def _has_header(text: str) -> bool:
    """Quotes or a prefix may have shifted the groups of four digits."""
    digits = _FOREIGN.sub("", text).encode().translate(_STANDARD, _SPACE + b"=")
    shifted = (digits[shift:] for shift in range(4))
    return any(
        _HEADER_START.search(binascii.a2b_base64(part[: len(part) // 4 * 4])) for part in shifted
    )


def in_string(source: str) -> Base64 | None:
    """None for a path: one that exists, or one that could and has no header of SEAL in it."""
    if len(source) <= _LONGEST_PATH and os.path.exists(source):  # noqa: PTH110 (Path's may raise)
        return None
    text = source.removeprefix("\ufeff")
    if len(text) <= LONG_PATH and "\0" not in text and not _has_header(text):
        return None
    return Base64(text[start : start + _STEP] for start in range(0, len(text), _STEP))


def in_file(file: Lookahead) -> Base64 | None:
    """None unless the file starts as text does, which no binary file of these libraries does."""
    start = file.peek(HEADER.size)
    encoding = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    if encoding is None and (SIGNATURE.startswith(start) or not _PRINTABLE.fullmatch(start)):
        return None
    parts = iter(partial(file.read, _STEP), b"")
    return Base64(codecs.iterdecode(parts, encoding or "utf-8", "replace"))

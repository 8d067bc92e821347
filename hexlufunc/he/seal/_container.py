"""SEAL's container: a header of 16 bytes, then a body that may be compressed.

A body may hold further containers, which are never compressed. Numbers are little-endian.
"""

import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from struct import Struct
from typing import Any, Literal, TypeAlias, TypeVar

import numpy as np

from hexlufunc.he._base.files import Piece
from hexlufunc.he._base.types import Array
from hexlufunc.he.seal._streams import Readable

try:  # now, because a fork during a later import would leave the child waiting for it
    import zstandard
except ImportError as error:
    _WITHOUT_ZSTD: ImportError | None = error
else:
    _WITHOUT_ZSTD = None

_T = TypeVar("_T")
Compression: TypeAlias = Literal["none", "zlib", "zstd"]
Version: TypeAlias = tuple[int, int]

# The signature, major and minor version, compression, a reserved field, and the size with header.
HEADER = Struct("<3sBBBHQ")
SIGNATURE = b"\x5e\xa1\x10"  # SEAL's magic number 0xA15E, then the size of the header
MAJOR_VERSION = 4
WORD = Struct("<Q")

_COMPRESSIONS = ("none", "zlib", "zstd")  # by their code in the header
_ZSTD_WINDOW = 2**23  # the most that SEAL accepts
_READ_BYTES = 2**20
# How much of the file is unpacked in one step. At best zlib holds 258 bytes in 2 bits, and zstd
# 128 KiB in 4 bytes. So they expand at most 1032 and 32768 times, and a step gives at most 17 MB.
_STEP_BYTES = {"none": _READ_BYTES, "zlib": 2**14, "zstd": 2**9}


def corrupt(cause: str) -> ValueError:
    return ValueError(f"The file is corrupt: {cause}.")


def _need_zstd() -> None:
    if _WITHOUT_ZSTD is not None:
        raise ImportError(
            "zstd, which is SEAL's default compression, needs the zstandard package. Run "
            "pip install 'hexlufunc[zstd]' and start Python again, or save with zlib or with no "
            "compression."
        ) from _WITHOUT_ZSTD


def pack(body: list[Piece], version: Version, compression: Compression = "none") -> list[Piece]:
    """Put a body in a container. Pieces are joined only at the end, so arrays are not copied."""
    if compression not in _COMPRESSIONS:
        raise ValueError(f"compression={compression!r} must be 'none', 'zlib' or 'zstd'.")
    if compression != "none":
        if compression == "zlib":
            packer: Any = zlib.compressobj()
        else:
            _need_zstd()
            packer = zstandard.ZstdCompressor(write_checksum=True).compressobj()
        body = [*map(packer.compress, body), packer.flush()]
    size = HEADER.size + sum(map(len, body))
    return [HEADER.pack(SIGNATURE, *version, _COMPRESSIONS.index(compression), 0, size), *body]


def _parse_header(raw: bytes) -> tuple[str, int]:
    """The compression, and the size with the header."""
    signature, major, minor, code, reserved, size = HEADER.unpack(raw)
    if signature != SIGNATURE:
        raise ValueError(
            "This is not a SEAL file, or it is corrupt: a header's signature is wrong."
        )
    if major != MAJOR_VERSION:
        advice = (
            " Load it in SEAL 4 and save it again." if (3, 4) <= (major, minor) < (4, 0) else ""
        )
        raise ValueError(
            f"The file has SEAL's version {major}.{minor}, and only 4.x is read.{advice}"
        )
    if code >= len(_COMPRESSIONS):
        raise corrupt(f"a header names the unknown compression {code}")
    if reserved:
        raise corrupt("a header's reserved field is not zero")
    if size < HEADER.size:
        raise corrupt(f"a header gives a size of {size} bytes, less than its own")
    return _COMPRESSIONS[code], size


class Reader:
    """The body of one container, read and unpacked only as far as its fields are asked for.

    No size in a header is trusted to allocate anything, and nothing past the container is read.
    """

    def __init__(self, file: Readable) -> None:
        self._file, self._size = file, HEADER.size
        self._ready = memoryview(b"")  # unpacked, and not yet asked for
        self.stored = 0  # bytes taken from the file
        self.position = 0  # bytes of the body handed out
        self._compression, self._size = _parse_header(self._take(HEADER.size))
        self._unpacker: Any = None
        self._failure: type[Exception]
        if self._compression == "zlib":
            self._unpacker, self._failure = zlib.decompressobj(), zlib.error
        elif self._compression == "zstd":
            _need_zstd()
            self._unpacker = zstandard.ZstdDecompressor(
                max_window_size=_ZSTD_WINDOW
            ).decompressobj()
            self._failure = zstandard.ZstdError

    def _take(self, count: int) -> bytes:
        parts = []
        while count:
            if not (part := self._file.read(count)):
                raise ValueError(
                    f"The file is truncated: it ends after {self.stored} bytes, of the "
                    f"{self._size} that its header calls for."
                )
            parts.append(part)
            self.stored += len(part)
            count -= len(part)
        return b"".join(parts)

    def _more(self, wanted: int) -> bytes:
        """Some more of the body, or nothing at its end."""
        step = _STEP_BYTES[self._compression]
        if self._unpacker is None:
            return self._take(min(wanted, step, self._size - self.stored))
        while not self._unpacker.eof:
            if self.stored == self._size:
                raise ValueError(f"The file is truncated: its {self._compression} data has no end.")
            # Real data never packs to twice its size. Endless empty blocks would, so stop them.
            if self.stored > 2 * self.position + _READ_BYTES:
                raise corrupt(f"its {self._compression} data goes on without unpacking to anything")
            packed = self._take(min(step, self._size - self.stored))
            try:
                part: bytes = self._unpacker.decompress(packed)
            except self._failure as error:
                raise corrupt(f"its {self._compression} data does not unpack ({error})") from None
            if part:
                return part
        return b""

    def peek(self, count: int) -> bytes:
        """The next bytes, or fewer at the end of the body. They stay to be read."""
        while len(self._ready) < count and (part := self._more(count - len(self._ready))):
            self._ready = memoryview(bytes(self._ready) + part)
        return bytes(self._ready[:count])

    def _fill(self, out: memoryview) -> None:
        while out:
            self._ready = self._ready or memoryview(self._more(len(out)))
            if not (count := min(len(out), len(self._ready))):
                raise ValueError(
                    f"The file is truncated: its header gives a size of {self._size} bytes, which "
                    "end inside the object."
                )
            out[:count] = self._ready[:count]
            out, self._ready = out[count:], self._ready[count:]
            self.position += count

    def _bytes(self, count: int) -> bytes:
        self._fill(out := memoryview(bytearray(count)))
        return bytes(out)

    def fields(self, layout: Struct) -> tuple[Any, ...]:
        return layout.unpack(self._bytes(layout.size))

    def word(self) -> int:
        return int(self.fields(WORD)[0])

    def words(self, out: Array) -> None:
        """Fill a contiguous uint64 array."""
        self._fill(out.reshape(-1).view(np.uint8).data)
        if not np.little_endian:
            out.byteswap(inplace=True)

    @contextmanager
    def part(self) -> Iterator[None]:
        """Enter a container within the body. Its size must be that of what is read from it."""
        start = self.position
        compression, size = _parse_header(self._bytes(HEADER.size))
        if compression != "none":
            raise corrupt("an inner header names a compression")
        yield
        if size != self.position - start:
            raise corrupt(
                f"an inner header gives a size of {size} for {self.position - start} bytes"
            )

    def finish(self) -> None:
        """Raise unless the container ends here."""
        packed = self._unpacker is not None
        if self._ready or (packed and (self._more(1) or self._unpacker.unused_data)):
            raise ValueError("The file is oversized: its data goes on after the end of the object.")
        if self.stored != self._size:
            raise ValueError(
                f"The file is oversized: its header gives a size of {self._size} bytes, but the "
                f"object ends within {self.stored}."
            )


def read_container(file: Readable, parse: Callable[[Reader], _T]) -> _T:
    reader = Reader(file)
    result = parse(reader)
    reader.finish()
    return result

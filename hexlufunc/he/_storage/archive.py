"""ZIP archives whose members are uncompressed, after PKWARE's APPNOTE.TXT, sections 4.3 and 4.5.

`zipfile` would tell neither where a member's bytes lie nor how large a directory is before it
parses it, and it cannot align members.
"""

import io
import mmap
import zlib
from collections.abc import Callable, Iterable, Iterator
from struct import Struct
from typing import IO, Any, NamedTuple

from hexlufunc.he._base.files import InMemory, Piece
from hexlufunc.he.seal._container import SIGNATURE as SEAL_SIGNATURE

ALIGNMENT = 64
CHUNK_BYTES = 2**18  # stays in the cache between a read and its checks
MAX_MEMBERS = 2**15
_MAX_DIRECTORY_BYTES = 128 * MAX_MEMBERS

# Each record has its mark first. "x" stands for fields that are zero, and are not read.
_LOCAL = Struct("<4sHHH2xHIIIHH")  # version, flags, method, date, CRC, sizes, name, extra
_ENTRY = Struct("<4sHHHH2xHIIIHHH4xII")  # maker, then the same; comment, mode, offset
_END64 = Struct("<4sQHH8xQQQQ")  # own size, versions, counts, the directory's size and offset
_LOCATOR = Struct("<4s4xQI")  # the offset of _END64, count of disks
_END = Struct("<4s4xHHIIH")  # counts, the directory's size and offset, comment
_EXTRA = Struct("<HH")  # tag, size
_LOCAL_MARK, _ENTRY_MARK, _END_MARK = b"PK\3\4", b"PK\1\2", b"PK\5\6"
_END64_MARK, _LOCATOR_MARK = b"PK\6\6", b"PK\6\7"
BASE64_START = "UEsD"  # of _LOCAL_MARK
_MAX_COMMENT_BYTES = 2**16 - 1
_WIDE_TAG, _PADDING_TAG = 1, 0xD935
_WIDE = 2**32 - 1  # in place of a size or an offset that is in the extra field of _WIDE_TAG
_VERSION, _MADE_ON_UNIX = 45, 3 << 8
_DATE = 33  # 1 January 1980, so that equal items give equal files
_MODE = 0o100600 << 16  # an unpacked member may be a secret


def corrupt(fault: str) -> ValueError:
    return ValueError(f"The file is corrupt: {fault}. Get a new copy, or save it again.")


def oversized(fault: str) -> ValueError:
    return ValueError(f"The file is oversized: {fault}.")


def _truncated() -> ValueError:
    return ValueError(
        "The file is truncated, or has trailing bytes: it does not end as an .npz does. Get a new "
        "copy, or save it again."
    )


def _extra(tag: int, body: bytes) -> bytes:
    return _EXTRA.pack(tag, len(body)) + body


def _wide(*numbers: int) -> bytes:
    return _extra(_WIDE_TAG, b"".join(number.to_bytes(8, "little") for number in numbers))


def pack(members: dict[str, Callable[[], Iterable[Piece]]]) -> Iterator[Piece]:
    """An archive, in pieces. Each member is asked for twice, as its checksum goes before it."""
    position, directory = 0, []
    for text, pieces in members.items():
        name, checksum, size = text.encode("ascii"), 0, 0
        for piece in pieces():
            checksum, size = zlib.crc32(piece, checksum), size + len(piece)
        shared = _VERSION, 0, 0, _DATE, checksum, _WIDE, _WIDE, len(name)
        extra, padding = _wide(size, size), ALIGNMENT.to_bytes(2, "little")
        used = position + _LOCAL.size + len(name) + len(extra) + _EXTRA.size + len(padding)
        extra += _extra(_PADDING_TAG, padding + bytes(-used % ALIGNMENT))
        yield (local := _LOCAL.pack(_LOCAL_MARK, *shared, len(extra)) + name + extra)
        yield from pieces()
        extra, maker = _wide(size, size, position), _MADE_ON_UNIX | _VERSION
        entry = _ENTRY.pack(_ENTRY_MARK, maker, *shared, len(extra), 0, _MODE, _WIDE)
        directory.append(entry + name + extra)
        position += len(local) + size
    yield (entries := b"".join(directory))
    totals = len(members), len(members), len(entries)
    yield _END64.pack(_END64_MARK, _END64.size - 12, _VERSION, _VERSION, *totals, position)
    yield _LOCATOR.pack(_LOCATOR_MARK, position + len(entries), 1)
    yield _END.pack(_END_MARK, *totals, min(position, _WIDE), 0)


class Member(NamedTuple):
    name: str
    start: int
    size: int
    checksum: int


def undecoded() -> ValueError:
    return ValueError(
        "This is the base64 of an .npz. Decode the base64 first, as in "
        "hx.he.load(base64.b64decode(text))."
    )


def _check_start(start: bytes) -> None:
    if start == BASE64_START.encode():
        raise undecoded()
    if start.startswith(SEAL_SIGNATURE):
        raise ValueError("This is a file of SEAL. Read it with a function of hx.he.seal.")
    if not _LOCAL_MARK.startswith(start[: len(_LOCAL_MARK)]):
        raise ValueError(
            "This is not a file of hx.he.save: it does not start as an .npz does. If it is one as "
            "text, decode the base64 first. The functions of hx.he.seal read the files of TenSEAL, "
            "Pyfhel and node-seal."
        )


def _drain(stream: IO[bytes]) -> bytearray:
    contents = bytearray()
    while part := stream.read(CHUNK_BYTES):
        contents += part
        _check_start(bytes(contents[: len(_LOCAL_MARK)]))
    return contents


def _widened(numbers: list[int], extra: bytes) -> list[int]:
    """The sizes and offset of an entry, with those that did not fit taken from its extra field."""
    if not (count := numbers.count(_WIDE)):
        return numbers
    position = 0
    while position + _EXTRA.size + 8 * count <= len(extra):
        tag, size = _EXTRA.unpack_from(extra, position)
        position += _EXTRA.size
        if tag == _WIDE_TAG:
            wide = iter(Struct(f"<{count}Q").unpack_from(extra, position))
            return [next(wide) if number == _WIDE else number for number in numbers]
        position += size
    raise corrupt("an entry of its directory lacks its 64-bit sizes")


def _can_seek(file: IO[bytes]) -> bool:
    try:
        return isinstance(file, io.IOBase) and file.seekable()
    except AttributeError:  # a member of a streamed tar archive asks its stream, which cannot say
        return False


class Archive:
    """The rest of an open file. Its `members` lie apart, so together they are no larger than it.

    `contents` is all of it, if it is mapped or had to be read at once; arrays can share that.
    """

    def __init__(self, file: IO[bytes], mapped: bool) -> None:
        self.contents: memoryview | None = None
        is_on_disk = isinstance(raw := getattr(file, "raw", file), io.FileIO) and raw.seekable()
        if mapped and not is_on_disk:
            raise ValueError("mmap=True needs a file on disk. Pass its path, or leave mmap out.")
        if not (mapped or _can_seek(file)):
            self.contents = memoryview(_drain(file))
            file = InMemory(self.contents[:])  # type: ignore[assignment]
        self._file: Any = file
        self._origin = file.tell()
        _check_start(file.read(len(_LOCAL_MARK)))
        file.seek(0, io.SEEK_END)
        self.size = file.tell() - self._origin
        self.members = self._members()
        if mapped:
            pages = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
            self.contents = memoryview(pages)[self._origin :]

    def read_into(self, start: int, out: memoryview) -> None:
        self._file.seek(self._origin + start)
        while out:  # an unbuffered file may give only a part
            if not (count := self._file.readinto(out)):
                raise _truncated()
            out = out[count:]

    def read(self, start: int, size: int) -> bytes:
        if not 0 <= start <= self.size - size:
            raise _truncated()
        self.read_into(start, memoryview(part := bytearray(size)))
        return bytes(part)

    def finish(self) -> None:
        self._file.seek(0, io.SEEK_END)

    def _fields(self, layout: Struct, start: int) -> tuple[Any, ...]:
        return layout.unpack(self.read(start, layout.size))

    def _end_record(self) -> int:
        """Where it starts. Only a comment may follow it, of the length that it announces."""
        first = max(self.size - _END.size - _MAX_COMMENT_BYTES, 0)
        tail = self.read(first, self.size - first)
        at = len(tail) - _END.size + 1
        while at > 0 and (at := tail.rfind(_END_MARK, 0, at + len(_END_MARK) - 1)) >= 0:
            if at + _END.size + _END.unpack_from(tail, at)[-1] == len(tail):
                return first + at
        raise _truncated()

    def _directory(self) -> tuple[int, int, int]:
        """The count of members, and where their directory starts and ends."""
        end = self._end_record()
        mark, _, count, size, start, _ = self._fields(_END, end)
        if self._fields(_LOCATOR, end - _LOCATOR.size)[0] == _LOCATOR_MARK:
            end -= _LOCATOR.size + _END64.size
            mark, *_, count, size, start = self._fields(_END64, end)
        if mark not in (_END_MARK, _END64_MARK) or start + size != end:
            raise corrupt("its directory is not where it should be, so bytes were lost or added")
        if count > MAX_MEMBERS or size > _MAX_DIRECTORY_BYTES:
            raise oversized(
                f"its directory has {count} members in {size} bytes, and the limits are "
                f"{MAX_MEMBERS} and {_MAX_DIRECTORY_BYTES}"
            )
        return count, start, end

    def _members(self) -> dict[str, Member]:
        count, directory, end = self._directory()
        members: dict[str, Member] = {}
        position, free = directory, 0
        for _ in range(count):
            if position + _ENTRY.size > end:
                raise corrupt(f"its directory has fewer than the {count} members that it announces")
            mark, _, _, _, method, _, checksum, packed, size, *lengths, _, offset = self._fields(
                _ENTRY, position
            )
            if mark != _ENTRY_MARK or position + _ENTRY.size + sum(lengths) > end:
                raise corrupt("an entry of its directory is malformed")
            rest = self.read(position + _ENTRY.size, sum(lengths))
            position += _ENTRY.size + len(rest)
            raw_name = rest[: lengths[0]]
            size, packed, offset = _widened([size, packed, offset], rest[lengths[0] :])
            name = raw_name.decode("latin-1")
            if method:
                raise ValueError(
                    f"The file's member {name[:40]!r} is compressed, and might unpack to any size. "
                    "Write it with hx.he.save or np.savez, which do not compress."
                )
            if size != packed or offset + _LOCAL.size + size > directory:
                raise oversized(f"its member {name[:40]!r} claims {size} bytes that it lacks")
            mark, *_, name_length, extra_length = self._fields(_LOCAL, offset)
            start = offset + _LOCAL.size + name_length + extra_length
            if offset < free or start + size > directory or name in members:
                raise corrupt(f"its member {name[:40]!r} overlaps or repeats another")
            if mark != _LOCAL_MARK or self.read(offset + _LOCAL.size, name_length) != raw_name:
                raise corrupt(f"its member {name[:40]!r} is not where the directory says")
            members[name], free = Member(name, start, size, checksum), start + size
        if position != end:
            raise corrupt(f"its directory has more than the {count} members that it announces")
        return members

"""Where stored objects come from and go to: paths, bytes and binary files."""

import errno
import io
import os
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, TypeAlias

Piece: TypeAlias = bytes | memoryview
Target: TypeAlias = str | os.PathLike[str] | IO[bytes]
Source: TypeAlias = Target | bytes | bytearray | memoryview

LONG_PATH = 2**12  # only Windows has longer ones
_LONGEST_SHOWN = 200


def _check_binary(file: object) -> None:
    if isinstance(file, io.TextIOBase):
        raise TypeError("The file is open in text mode. Open it with 'rb' or 'wb'.")


class InMemory(io.RawIOBase):
    """A buffer as a file. io.BytesIO would copy all of it, unless it is bytes."""

    def __init__(self, view: memoryview) -> None:
        with view:
            in_order = view.c_contiguous and view.nbytes
            self._view = view.cast("B") if in_order else memoryview(view.tobytes())
        self._position = 0

    def read(self, size: int = -1) -> bytes:
        part = self._view[self._position : None if size < 0 else self._position + size].tobytes()
        self._position += len(part)
        return part

    def readinto(self, out: Any) -> int:
        with self._view[self._position : self._position + len(out)] as part:
            out[: len(part)] = part
            self._position += len(part)
            return len(part)

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, len(self._view))[whence]
        return self._position

    def close(self) -> None:
        self._view.release()  # or a bytearray could not be resized while an error is handled
        super().close()


def _may_be_contents(name: str) -> bool:
    """Whether the name is long, and does not even start in a directory that exists."""
    if len(name) <= _LONGEST_SHOWN:
        return False
    start = Path(name[:_LONGEST_SHOWN])
    first = Path(*start.parts[: 2 if start.anchor else 1])
    return len(name) > LONG_PATH or not os.path.isdir(first)  # noqa: PTH112 (Path's may raise)


def _open_path(path: str | os.PathLike[str]) -> IO[bytes]:
    try:
        return Path(path).open("rb")
    except OSError as error:
        if isinstance(path, str) and _may_be_contents(path):  # they may be huge, or a secret key
            error.filename = f"{path[:40]}... ({len(path)} characters)"
        raise


def _open(source: Source) -> IO[bytes]:
    if isinstance(source, str | os.PathLike):
        return _open_path(source)
    try:
        view = memoryview(source)  # type: ignore[arg-type]
    except TypeError:
        raise TypeError(
            f"The source must be a path, bytes or a binary file, not {type(source).__name__}."
        ) from None
    return InMemory(view)  # type: ignore[return-value]


@contextmanager
def reading(source: Source) -> Iterator[IO[bytes]]:
    """A path or bytes must be read to the end. A caller's own file may hold more objects."""
    if hasattr(source, "read"):
        _check_binary(source)
        yield source  # type: ignore[misc]
        return
    with _open(source) as file:
        yield file
        if file.read(1):
            raise ValueError(
                "The file is oversized: it has trailing bytes after the object. To read several "
                "objects in turn, pass an open binary file."
            )


def _write_all(file: IO[bytes], pieces: Iterable[Piece]) -> None:
    for piece in pieces:
        rest = memoryview(piece)
        while rest:  # an unbuffered file may take only a part
            written = file.write(rest)
            if written is None and isinstance(file, io.RawIOBase):
                raise BlockingIOError("The file cannot take more now. Pass a blocking one.")
            rest = rest[len(rest) if written is None else written :]


def _sync_folder(folder: Path) -> None:
    """Until the folder is on the disk, a crash can undo a rename in it."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:  # Windows opens no folder, and some file systems sync none
        if error.errno not in (errno.EACCES, errno.EINVAL, errno.ENOTSUP):
            raise


def _replace(path: Path, pieces: Iterable[Piece], private: bool) -> None:
    """Whatever fails, the path holds either all of its old contents or all of the new."""
    # A new file gets the usual mode, less the umask. One that replaces another is its owner's alone
    # while it is written, and then takes the old one's mode, unless it is private.
    kept = None
    if path.exists():
        os.close(os.open(path, os.O_WRONLY))  # a rename alone would replace a read-only file
        kept = None if private else stat.S_IMODE(path.stat().st_mode)
    mode = 0o600 if private or kept is not None else 0o666
    draft = path.with_name(f".{os.urandom(8).hex()}.tmp")
    try:
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            _write_all(file, pieces)
            file.flush()
            os.fsync(file.fileno())
        if kept is not None:
            draft.chmod(kept)
        draft.replace(path)
        _sync_folder(path.parent)
    except OSError as error:
        error.filename = str(path)  # the caller knows nothing of the draft
        raise
    finally:
        draft.unlink(missing_ok=True)


def write(target: Target, pieces: Iterable[Piece], private: bool) -> None:
    """`private` makes a new file readable by its owner alone, except on Windows."""
    if not isinstance(target, str | os.PathLike):
        if not hasattr(target, "write"):
            raise TypeError(
                f"The target must be a path or a binary file, not {type(target).__name__}."
            )
        _check_binary(target)
        _write_all(target, pieces)
    elif (path := Path(target)).exists() and not path.is_file():
        with path.open("wb") as file:  # a pipe or a device must stay what it is
            _write_all(file, pieces)
    else:
        _replace(path.resolve(), pieces, private)

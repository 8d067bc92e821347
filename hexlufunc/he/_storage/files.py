"""`save` and `load`."""

import copyreg
import io
import re
import reprlib
from functools import partial
from typing import Any

from hexlufunc.he._base.files import Source, Target, reading, write
from hexlufunc.he._frontends.program import Program
from hexlufunc.he._frontends.signature import Signature
from hexlufunc.he._parties.group import Group
from hexlufunc.he._storage.archive import BASE64_START, Archive, corrupt, pack, undecoded
from hexlufunc.he._storage.arrays import npy_pieces
from hexlufunc.he._storage.header import decode_header, encode_header, foreign
from hexlufunc.he._storage.kinds import KINDS
from hexlufunc.he._storage.records import Loader, Record, Saver, kind_of
from hexlufunc.he._storage.rlwe import build_parameters

_BASE64 = re.compile(BASE64_START + r"[\w+/=\s-]{256,}")  # too long for the name of a file


def save(path_or_file: Target, item: object) -> None:
    """Write an object of `hx.he`, or a tuple, list or dict of them, as an .npz.

    That is a scheme, key, plaintext, ciphertext, batch, `Context`, `EncryptedArray`, `Program`,
    `Signature`, `Group`, `Party` or share.

    A path is replaced atomically. If the item has a secret in it, the path is readable by its
    owner alone; on Windows it has its folder's permissions. A read-only file raises
    `PermissionError`. What was made with `compact=True` and is unchanged takes half the room.

    >>> import io
    >>> bfv = hx.he.BFV(n=4096, bits=[36, 36, 37], plain_modulus=65537)
    >>> sk, file = bfv.secret_key(), io.BytesIO()
    >>> hx.he.save(file, {"scheme": bfv, "x": bfv.encrypt(bfv.encode([1, 2, 3]), sk)})
    >>> loaded = hx.he.load(file.getvalue())
    >>> loaded["scheme"].decode(bfv.decrypt(loaded["x"], sk))[:3]
    array([1, 2, 3], dtype=uint64)
    """
    if kind_of(path_or_file, KINDS):
        raise TypeError("Pass the path or file first, and then the item: save(path, item).")
    saver = Saver(KINDS)
    record = saver.record(item)
    header = encode_header({"parameters": saver.parameter_table(), "item": record})
    arrays = {"header": header, **saver.arrays}
    pieces = pack({f"{name}.npy": partial(npy_pieces, array) for name, array in arrays.items()})
    write(path_or_file, pieces, private=saver.has_secret)


def load(
    path_or_file: Source,
    context: object = None,
    *,
    mmap: bool = False,
    insecure: bool = False,
    max_bytes: float | None = None,
) -> Any:
    """Read what `save` wrote, from a path, bytes or the rest of a binary file.

    `context` is a `Context`, a `Group` or a scheme, whose parameters all in the file must have.
    Without one, parameters below 128-bit security are refused unless `insecure=True`. An
    `EncryptedArray` is bound to that `Context`, or else to the one beside it in a dict. A
    truncated, altered, oversized or mismatched file raises `ValueError`.

    With `mmap=True` the arrays are read-only views of the file, which must not be changed in place
    while they live. The load still reads it once, and makes every check.

    An empty or indexed array may stand for far more ciphertexts than its file holds. `max_bytes`
    limits their memory: by default to 16 MiB, plus 256 times the file's size.
    """
    if context is not None and not ((kind := kind_of(context, KINDS)) and kind.parameters_of):
        raise TypeError(
            f"context must be a Context, a scheme or None, not {type(context).__name__}."
        )
    if isinstance(path_or_file, str) and _BASE64.fullmatch(path_or_file):
        raise undecoded()
    with reading(path_or_file) as file:
        archive = Archive(file, mmap)
        if "header.npy" not in archive.members:
            raise foreign()
        loader = Loader(archive, KINDS, context, insecure, max_bytes)
        header = Record(decode_header(loader.array("header")), loader, context)
        for entry in header.entries("parameters", dict):
            loader.parameter_table.append(build_parameters(Record(entry, loader, context)))
        item = header.item("item", object)
        header.finish()
        if loader.unread:
            raise corrupt(f"its header does not list {reprlib.repr(list(loader.unread))}")
        archive.finish()
    return item


save.__module__ = load.__module__ = "hexlufunc.he"  # pickles name the public path


def _as_file(item: object) -> tuple[Any, ...]:
    """A pickle of it is its file, so that it has one stored form."""
    save(file := io.BytesIO(), item)
    return partial(load, insecure=True, max_bytes=float("inf")), (file.getvalue(),)


copyreg.pickle(Program, _as_file)
copyreg.pickle(Signature, _as_file)
copyreg.pickle(Group, _as_file)

"""The header: JSON that names the format and its version, within limits of size and depth."""

import json
from typing import Any, NoReturn

import numpy as np

from hexlufunc.he._base.types import Array
from hexlufunc.he._storage.archive import corrupt, oversized
from hexlufunc.he._storage.arrays import StoredArray

FORMAT, VERSION = "hexlufunc.he", 3
MAX_BYTES = 2**20  # Python's objects for a text can be 30 times its size
MAX_DEPTH = 32
_MAX_DIGITS = 100  # of an integer: parsing takes quadratic time


def foreign() -> ValueError:
    return ValueError("This .npz is not a file of hx.he.save: it lacks the header. Use np.load.")


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise oversized(
            f"its header takes {size} bytes, and the limit is {MAX_BYTES}. Join items into batches "
            "with hx.he.stack(), or save them in several files"
        )


def check_depth(depth: int) -> None:
    if depth > MAX_DEPTH:
        raise oversized(f"its header nests more than {MAX_DEPTH} deep. Save a flatter dict")


def _depth(text: bytes) -> int:
    """How deep the brackets outside strings nest. The parser would recurse that far."""
    unescaped = text.replace(b"\\\\", b"").replace(b'\\"', b"")
    codes = np.frombuffer(unescaped, np.uint8)
    steps = np.zeros(256, np.int8)
    steps[list(b"[{")], steps[list(b"]}")] = 1, -1
    outside = ~np.logical_xor.accumulate(codes == ord('"'))
    return int(np.cumsum(steps[codes] * outside, dtype=np.int32).max(initial=0))


def encode_header(fields: dict[str, Any]) -> Array:
    header = {"format": FORMAT, "version": VERSION, **fields}
    text = json.dumps(header, separators=(",", ":"), allow_nan=False).encode("ascii")
    _check_size(len(text))
    check_depth(_depth(text))
    return np.frombuffer(text, np.uint8)


def _integer(text: str) -> int:
    if len(text) > _MAX_DIGITS:
        raise ValueError(f"an integer has {len(text)} digits")
    return int(text)


def _refuse_constant(name: str) -> NoReturn:
    raise ValueError(f"{name} is no number")


def decode_header(array: StoredArray) -> dict[str, Any]:
    """The fields that `encode_header` was given."""
    if array.dtype != np.uint8 or len(array.shape) != 1:
        raise foreign()
    _check_size(array.shape[0])
    text = array.read().tobytes()
    check_depth(_depth(text))
    try:
        header = json.loads(text.decode(), parse_int=_integer, parse_constant=_refuse_constant)
    except ValueError as error:
        raise corrupt(f"its header is not valid JSON ({error})") from None
    if not isinstance(header, dict) or header.pop("format", None) != FORMAT:
        raise foreign()
    version = header.pop("version", None)
    if type(version) is not int or version < 1:
        raise corrupt("its header has no valid version")
    if version > VERSION:
        raise ValueError(
            f"The file has the format's version {version}, and this hexlufunc reads up to "
            f"{VERSION}. Upgrade it: pip install --upgrade hexlufunc."
        )
    return header

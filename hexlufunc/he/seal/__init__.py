"""Read and write the files of Microsoft SEAL 4. `hx.he.save` stores what they cannot hold.

>>> bfv = hx.he.BFV(n=4096, bits=[36, 36, 37], plain_modulus=65537)
>>> sk = bfv.secret_key()
>>> raw = hx.he.seal.dumps(bfv.encrypt(bfv.encode([1, 2, 3]), sk))
>>> bfv.decode(bfv.decrypt(hx.he.seal.load_ciphertext(raw, bfv), sk))[:3]
array([1, 2, 3], dtype=uint64)

A `source` is a path, bytes, or a binary file, which is left just after the object. It may
also hold what TenSEAL's `serialize()` or Pyfhel gives, or the base64 of any of these, which can be
a `str` too. A truncated, oversized, corrupt or mismatched one raises `ValueError`.
"""

from collections.abc import Callable
from typing import SupportsFloat, TypeVar

from hexlufunc.he._base.files import Piece, Source, Target, write
from hexlufunc.he._circuits.ckks import CKKS
from hexlufunc.he._rlwe.objects import (
    Ciphertext,
    Plaintext,
    PublicKey,
    ReencryptionKey,
    RelinKey,
    RotationKeys,
    SecretKey,
    Stored,
)
from hexlufunc.he._schemes.bfv import BFV
from hexlufunc.he._schemes.bgv import BGV
from hexlufunc.he._schemes.scheme import Scheme
from hexlufunc.he.seal._container import MAJOR_VERSION, Compression, Version, pack
from hexlufunc.he.seal._loader import Kind, Loader, read_parameters
from hexlufunc.he.seal._wrappers import read_ciphertext, read_object
from hexlufunc.he.seal._writer import Writer

__all__ = [
    "dump",
    "dumps",
    "load_ciphertext",
    "load_parameters",
    "load_plaintext",
    "load_public_key",
    "load_relin_key",
    "load_rotation_keys",
    "load_secret_key",
]

_T = TypeVar("_T")

# SEAL 4.0 to 4.3 load only their own minor version, and later ones every earlier one too.
_VERSION = (4, 3)


def _check_scheme(scheme: Scheme) -> None:
    if not isinstance(scheme, Scheme):
        raise TypeError(f"scheme must be a BFV, BGV or CKKS object, not {type(scheme).__name__}.")


def _load(source: Source, scheme: Scheme, kind: Kind, parse: Callable[[Loader], _T]) -> _T:
    _check_scheme(scheme)
    return read_object(source, kind, lambda reader: parse(Loader(reader, scheme)))[0]


def load_parameters(
    source: Source, *, scale: SupportsFloat | None = None, insecure: bool = False
) -> BFV | BGV | CKKS:
    """Make the scheme that SEAL's `EncryptionParameters`, or a context of TenSEAL or Pyfhel, give.

    A context's own CKKS scale is the default of `scale`. SEAL's parameters hold none. Parameters
    below 128-bit security are refused unless `insecure=True`.
    """
    (name, n, moduli, t), saved_scale = read_object(source, "parameters", read_parameters)
    if name == "CKKS":
        ckks = CKKS(n, scale=scale, moduli=moduli, insecure=insecure)
        if scale is not None or saved_scale <= 1:
            return ckks
        try:
            return CKKS(n, scale=saved_scale, moduli=moduli, insecure=insecure)
        except ValueError as error:
            raise ValueError(f"Pass scale= in place of the context's own. {error}") from None
    if scale is not None:
        raise ValueError(f"The file has parameters for {name}, which has no scale. Pass none.")
    return (BFV if name == "BFV" else BGV)(n, plain_modulus=t, moduli=moduli, insecure=insecure)


def load_plaintext(source: Source, scheme: Scheme) -> Plaintext:
    """Read a `Plaintext`. One for BFV or BGV comes as `n` coefficients, even from the NTT form."""
    return _load(source, scheme, "a plaintext", Loader.plaintext)


def load_ciphertext(source: Source, scheme: Scheme) -> Ciphertext:
    """Read a `Ciphertext` of any level and size, and bring it to the scheme's own domain.

    A tensor of TenSEAL comes as a batch of its shape, and a vector that takes several ciphertexts
    as a batch of those.
    """
    _check_scheme(scheme)
    return read_ciphertext(source, scheme)


def load_secret_key(source: Source, scheme: Scheme) -> SecretKey:
    """Read a `SecretKey` for `scheme` from a path, bytes or a binary file."""
    return _load(source, scheme, "a secret key", Loader.secret_key)


def load_public_key(source: Source, scheme: Scheme) -> PublicKey:
    """Read a `PublicKey` for `scheme` from a path, bytes or a binary file."""
    return _load(source, scheme, "a public key", Loader.public_key)


def load_relin_key(source: Source, scheme: Scheme) -> RelinKey:
    """Read SEAL's `RelinKeys` for `scheme` from a path, bytes or a binary file."""
    return _load(source, scheme, "a relinearization key", Loader.relin_key)


def load_rotation_keys(source: Source, scheme: Scheme) -> RotationKeys:
    """Read SEAL's `GaloisKeys` for `scheme` from a path, bytes or a binary file."""
    return _load(source, scheme, "rotation keys", Loader.rotation_keys)


def _pieces(
    obj: Stored | Scheme, scheme: Scheme | None, compression: Compression, version: Version
) -> list[Piece]:
    if isinstance(obj, ReencryptionKey):  # it would pass for a key for relinearisation
        raise TypeError("SEAL has no ReencryptionKey. Use hx.he.save and hx.he.load.")
    if not isinstance(obj, Stored | Scheme):
        raise TypeError(
            f"This writes a scheme, plaintext, ciphertext or key, not {type(obj).__name__}. "
            "Pass one object, as the first argument. hx.he.save() writes more kinds."
        )
    if isinstance(scheme, str):
        raise TypeError(f"scheme must be a BFV, BGV or CKKS object. Pass compression={scheme!r}.")
    if scheme is not None:
        _check_scheme(scheme)
        if obj.parameters != scheme.parameters:
            raise ValueError(
                f"This {type(obj).__name__} has other parameters than the scheme: "
                f"{obj.parameters}. Pass the scheme that made it, or none."
            )
    if version not in [(MAJOR_VERSION, minor) for minor in range(1, 256)]:
        raise ValueError(f"version={version!r} must be (4, 1) or a later one of SEAL 4.")
    writer = Writer(obj.parameters, version)
    body = writer.parameters() if isinstance(obj, Scheme) else writer.stored(obj)
    return pack(body, version, compression)


def dumps(
    obj: Stored | Scheme,
    scheme: Scheme | None = None,
    compression: Compression = "none",
    *,
    version: Version = _VERSION,
) -> bytes:
    """Return the file of a key, of one plaintext or ciphertext, or of a scheme's parameters.

    If `scheme` is given, `obj` must belong to it. `compression` is "none", "zlib" or "zstd". What
    was made with `compact=True` and is unchanged takes half the room. SEAL 4.3 and later load the
    default `version`; SEAL 4.1 and Pyfhel 3.5 need `(4, 1)`, and SEAL 4.2 `(4, 2)`.
    """
    return b"".join(_pieces(obj, scheme, compression, version))


def dump(
    obj: Stored | Scheme,
    path_or_file: Target,
    scheme: Scheme | None = None,
    compression: Compression = "none",
    *,
    version: Version = _VERSION,
) -> None:
    """Write what `dumps` returns to a binary file, or replace a path with it atomically.

    The path of a secret key is readable by its owner alone, except on Windows.
    """
    pieces = _pieces(obj, scheme, compression, version)
    write(path_or_file, pieces, private=isinstance(obj, SecretKey))

"""The bodies of SEAL's files to objects. Each field is checked before it sizes anything."""

import mmap
from collections.abc import Callable
from math import prod
from typing import Literal, TypeAlias

import numpy as np

import hexlufunc as hx
from hexlufunc.he._base.types import Array
from hexlufunc.he._rlwe.objects import (
    Ciphertext,
    Plaintext,
    PublicKey,
    RelinKey,
    RotationKeys,
    SecretKey,
)
from hexlufunc.he._rlwe.seeds import Stream, expand_seed, shake256
from hexlufunc.he._schemes.scheme import Scheme
from hexlufunc.he.seal import _format as seal
from hexlufunc.he.seal._blake2xb import blake2xb
from hexlufunc.he.seal._container import MAJOR_VERSION, SIGNATURE, WORD, Reader, corrupt

Kind: TypeAlias = Literal[
    "parameters",
    "a plaintext",
    "a ciphertext",
    "a secret key",
    "a public key",
    "a relinearization key",
    "rotation keys",
]

_STREAMS: dict[int, Stream] = {seal.BLAKE2XB: blake2xb, seal.SHAKE256: shake256}
_CORRUPT = "The file is corrupt."
HARMLESS_BYTES = 2**24  # keys or a batch up to this size pass, however well they compress

_PARAMETERS = "parameters"
_PLAIN = "a plaintext or a secret key"
_CIPHER = "a ciphertext or a public key"
_TABLE = "relinearization or rotation keys"


def wrong_kind(found: str, wanted: str) -> ValueError:
    return ValueError(f"The file holds {found}, not {wanted}. Use the load function for that kind.")


def _on_heap(shape: tuple[int, ...]) -> Array:
    return np.empty(shape, np.uint64)


def in_own_pages(shape: tuple[int, ...]) -> Array:
    """An array whose memory goes back to the system when it is freed. malloc might keep it."""
    pages = mmap.mmap(-1, 8 * prod(shape), access=mmap.ACCESS_COPY)
    return np.frombuffer(pages, np.uint64).reshape(shape)


def _expect(reader: Reader, layout: str, wanted: str) -> None:
    """Raise if the file plainly has another `layout`; `wanted` is for the message.

    Files do not name their kind, but the place of the first inner header gives it away. A plaintext
    and a table of keys have it at the same place. The word before it is then the plaintext's scale,
    or the small count of pairs in the table's first row.
    """
    mark = SIGNATURE + bytes([MAJOR_VERSION])
    head = reader.peek(seal.CIPHERTEXT.size + len(mark))
    first_row = head[seal.KEY_TABLE.size :][: WORD.size]  # a plaintext has its scale here
    if head.startswith(mark, seal.PARAMETERS.size):
        found = _PARAMETERS
    elif head.startswith(mark, seal.PLAINTEXT.size):
        found = _TABLE if 0 < int.from_bytes(first_row, "little") <= seal.MAX_MODULI else _PLAIN
    elif head.startswith(mark, seal.CIPHERTEXT.size):
        found = _CIPHER
    else:
        found = _TABLE if first_row == WORD.pack(0) else layout
    if found != layout:
        raise wrong_kind(found, wanted)


def read_parameters(reader: Reader) -> tuple[str, int, list[int], int]:
    """The scheme's name, n, the moduli and the plain modulus."""
    _expect(reader, _PARAMETERS, "parameters")
    code, n, count = reader.fields(seal.PARAMETERS)
    names = {code: name for name, code in seal.SCHEME_CODES.items()}
    if code not in names:
        raise ValueError(f"The file names the scheme {code}, which is none of BFV, BGV and CKKS.")
    seal.check_dimensions(n, count)
    moduli = []
    for _ in range(count + 1):
        with reader.part():
            moduli.append(reader.word())
    seal.check_widths(moduli)
    if names[code] == "CKKS" and moduli[-1]:
        raise corrupt(f"it gives CKKS the plain modulus {moduli[-1]}")
    *primes, t = moduli
    if len(primes) > 1 and 0 < prod(primes[:-1]) <= t < prod(primes):
        raise ValueError(
            f"The plain modulus {t} is above the product of all the primes but the last. SEAL then "
            "gives ciphertexts the last prime too, and has no key switching, while hexlufunc "
            "always keeps that prime for keys. Make the parameters with the larger primes first, "
            "one more prime, or a smaller plain modulus."
        )
    return names[code], n, primes, t


class Loader:
    """Reads one object that has the parameters of `scheme`."""

    def __init__(self, reader: Reader, scheme: Scheme) -> None:
        self._reader, self._parameters, self._ring = reader, scheme.parameters, scheme.ring

    def _level(self, parms_id: bytes, wanted: str, other: str, key: bool) -> hx.Ring:
        """The ring that `parms_id` names. A key must have every limb, and others no special one.

        If the count does not suit what is `wanted`, the file holds the `other` kind of object that
        has the same fields.
        """
        p, everything = self._parameters, len(self._ring)
        for limbs in range(everything, 0, -1):
            if parms_id == seal.parms_id(p, limbs):
                if key and limbs < everything:
                    raise ValueError(
                        f"The file holds {other}, not {wanted}, or else a key of a scheme that has "
                        f"only the first {limbs} of these moduli. Use the load function for that "
                        "kind, or that scheme."
                    )
                if not key and limbs > p.max_level + 1:
                    raise wrong_kind(other, wanted)
                return self._ring[:limbs]
        raise self._other_parameters()

    def _other_parameters(self) -> ValueError:
        return ValueError(
            f"The file has other parameters than this scheme's {self._parameters}. Pass the scheme "
            "that made it, which load_parameters() reads from the file of its parameters."
        )

    def _plain_words(self, count: int, out: Array) -> None:
        with self._reader.part():
            if (stored := self._reader.word()) != count:
                raise corrupt(f"it has {stored} coefficients where it announced {count}")
            self._reader.words(out.reshape(-1)[:count])

    def _transformed_plain(self, ring: hx.Ring, count: int) -> Array:
        if count != prod(ring.shape):
            raise corrupt(f"it has {count} coefficients, where its level has {prod(ring.shape)}")
        self._plain_words(count, data := np.empty(ring.shape, np.uint64))
        seal.check_reduced(data, self._parameters.moduli, _CORRUPT)
        return data

    def _from_transformed(self, ring: hx.Ring, data: Array) -> Array:
        """Undo SEAL's transform_to_ntt of a BFV or BGV plaintext, which centres it first."""
        t = np.uint64(self._parameters.plain_modulus)
        coefficients = ring.ntt_inverse(data)
        plain: Array = hx.rns.convert(coefficients, ring.moduli, [t], centered=True)[0]
        if not np.array_equal(ring.from_ints(hx.centermod(plain, t)), coefficients):
            raise corrupt(f"it is not the transform of a plaintext modulo {t}")
        return plain

    def plaintext(self) -> Plaintext:
        _expect(self._reader, _PLAIN, "a plaintext")
        p = self._parameters
        parms_id, count, scale = self._reader.fields(seal.PLAINTEXT)
        if parms_id != seal.NO_LEVEL:
            ring = self._level(parms_id, "a plaintext", "a secret key", key=False)
            seal.check_factors(p, scale)
            data = self._transformed_plain(ring, count)
            return Plaintext(self._from_transformed(ring, data) if p.is_exact else data, p, scale)
        if not p.is_exact:
            raise ValueError("The file has other parameters: its plaintext is for BFV or BGV.")
        if count > p.n:
            raise ValueError(
                f"The file has other parameters, or is corrupt: {count} coefficients for n={p.n}."
            )
        seal.check_factors(p, scale)
        self._plain_words(count, data := np.zeros(p.n, np.uint64))
        advice = "The file has other parameters, or is corrupt."
        seal.check_reduced(data[None], [p.plain_modulus], advice)
        return Plaintext(data, p)

    def secret_key(self) -> SecretKey:
        _expect(self._reader, _PLAIN, "a secret key")
        parms_id, count, scale = self._reader.fields(seal.PLAINTEXT)
        if parms_id == seal.NO_LEVEL:
            raise wrong_kind("a plaintext", "a secret key")
        ring = self._level(parms_id, "a secret key", "a plaintext", key=True)
        if scale != 1:
            raise corrupt(f"a key has the scale {scale}")
        return SecretKey(self._transformed_plain(ring, count), self._parameters)

    def _polynomials(self, ring: hx.Ring, out: Array) -> bytes | None:
        """Fill (size, limbs, n). Gives the seed, if there is one that can be written again."""
        with self._reader.part():
            count = self._reader.word()
            seeded = len(out) == 2 and count == out[0].size
            if not seeded and count != out.size:
                raise corrupt(f"it has {count} coefficients where it announced {out.size}")
            self._reader.words(stored := out[:1] if seeded else out)
        seal.check_reduced(stored, self._parameters.moduli, _CORRUPT)
        if not seeded:
            return None
        with self._reader.part():
            generator, seed = self._reader.fields(seal.SEED)
        if generator not in _STREAMS:
            raise corrupt(f"its seed is for the unknown generator {generator}")
        out[1] = expand_seed(seed, ring, _STREAMS[generator])
        return seed if generator == seal.SHAKE256 else None

    def _cipher_fields(
        self, wanted: str, other: str, key: bool
    ) -> tuple[hx.Ring, bool, int, float, int]:
        """The ring, whether the data is transformed, the size, scale and correction factor."""
        parms_id, ntt, size, n, limbs, scale, factor = self._reader.fields(seal.CIPHERTEXT)
        ring = self._level(parms_id, wanted, other, key)
        if (limbs, n) != ring.shape:
            raise corrupt(f"its polynomials have shape {limbs, n}, and its level {ring.shape}")
        if ntt > 1:
            raise corrupt(f"its flag for the NTT form is {ntt}")
        if not 2 <= size <= seal.MAX_SIZE:
            raise ValueError(
                f"The file is empty or corrupt: its size of {size} polynomials is not from 2 to "
                f"{seal.MAX_SIZE}."
            )
        return ring, bool(ntt), size, scale, factor

    def ciphertext(self, allocate: Callable[[tuple[int, ...]], Array] = _on_heap) -> Ciphertext:
        _expect(self._reader, _CIPHER, "a ciphertext")
        ring, ntt, size, scale, factor = self._cipher_fields("a ciphertext", "a public key", False)
        seal.check_factors(self._parameters, scale, factor)
        seed = self._polynomials(ring, data := allocate((size, *ring.shape)))
        if ntt != (self._parameters.is_transformed):
            (ring.ntt_inverse if ntt else ring.ntt_forward)(data, out=data)
            seed = None
        return Ciphertext(data, self._parameters, scale, factor, seed)

    def _pair(self, out: Array) -> bytes | None:
        ring, ntt, size, scale, factor = self._cipher_fields("a key", "a ciphertext", True)
        if (ntt, size, scale, factor) != (True, 2, 1, 1):
            raise corrupt(
                f"a key is transformed, of size 2, with a scale and correction factor of 1, but "
                f"this has {ntt=}, {size=}, {scale=} and {factor=}"
            )
        return self._polynomials(ring, out)

    def public_key(self) -> PublicKey:
        _expect(self._reader, _CIPHER, "a public key")
        seed = self._pair(data := np.empty((2, *self._ring.shape), np.uint64))
        return PublicKey(data, self._parameters, (seed,) if seed else ())

    def _check_entropy(self, keys: int, key_bytes: int) -> None:
        """Refuse a small file that unpacks to a great many keys.

        The parameters allow n keys, which is gigabytes. But the first polynomial of each pair in a
        real key is random, and no compression shrinks that. Asking for half as many bytes of file
        keeps the memory in proportion to the file's size.
        """
        p = self._parameters
        random_bytes = (p.max_level + 1) * p.n * self._ring.modulus.bit_length() // 8
        if keys * key_bytes > HARMLESS_BYTES and 2 * self._reader.stored < keys * random_bytes:
            raise ValueError(
                f"The file is oversized: {self._reader.stored} bytes of it unpack to {keys} keys, "
                "and real keys do not compress that well."
            )

    def _table(self, rows: int, wanted: str) -> tuple[list[int], Array, tuple[bytes, ...]]:
        """The rows that have a key, those keys, and their seeds."""
        _expect(self._reader, _TABLE, wanted)
        seal.check_key_switching(p := self._parameters)
        parms_id, count = self._reader.fields(seal.KEY_TABLE)
        if parms_id != seal.parms_id(p, len(self._ring)):
            raise self._other_parameters()
        if count != rows:
            if count in (1, p.n):
                raise wrong_kind("a relinearization key" if count == 1 else "rotation keys", wanted)
            raise corrupt(f"its table of keys has {count} rows, not {rows}")
        shape = (p.max_level + 1, 2, *self._ring.shape)
        # The count of keys shows only at the end, so the pairs wait apart until then.
        filled, waiting, seeds = [], [], []
        for row in range(rows):
            if not (pairs := self._reader.word()):
                continue
            if pairs != shape[0]:
                raise corrupt(f"a key has {pairs} parts, where the parameters call for {shape[0]}")
            for _ in range(pairs):
                waiting.append(in_own_pages(shape[1:]))
                with self._reader.part():
                    seeds.append(self._pair(waiting[-1]))
            filled.append(row)
            self._check_entropy(len(filled), 8 * prod(shape))
        data = np.empty((len(filled), *shape), np.uint64)
        for pair in data.reshape(-1, *shape[1:])[::-1]:
            pair[...] = waiting.pop()  # each is freed as the array's pages come into use
        return filled, data, tuple(filter(None, seeds)) if all(seeds) else ()

    def relin_key(self) -> RelinKey:
        rows, data, seeds = self._table(1, "a relinearization key")
        if not rows:
            raise corrupt("its table of keys is empty")
        return RelinKey(data[0], self._parameters, seeds)

    def rotation_keys(self) -> RotationKeys:
        rows, data, seeds = self._table(self._parameters.n, "rotation keys")
        # The key for the element g is in row g // 2.
        return RotationKeys(data, self._parameters, seeds, tuple(2 * row + 1 for row in rows))

"""Objects to the bodies of SEAL's files."""

from collections.abc import Sequence
from math import prod

import numpy as np

import hexlufunc as hx
from hexlufunc.he._base.files import Piece
from hexlufunc.he._base.types import Array
from hexlufunc.he._rlwe.objects import (
    Batch,
    Ciphertext,
    EncryptedKey,
    Plaintext,
    PublicKey,
    RotationKeys,
    SecretKey,
    Stored,
)
from hexlufunc.he._rlwe.parameters import Parameters
from hexlufunc.he._rlwe.seeds import SEED_BYTES, expand_seed
from hexlufunc.he.seal import _format as seal
from hexlufunc.he.seal._container import WORD, Version, pack

_REDUCE = "Reduce it first: x.data = hx.reducemod(x.data, {})."


class Writer:
    """Gives the bodies of objects that have these parameters, and refuses what SEAL would."""

    def __init__(self, parameters: Parameters, version: Version) -> None:
        seal.check_key_switching(parameters)
        seal.check_dimensions(parameters.n, len(parameters.moduli))
        seal.check_widths([*parameters.moduli, parameters.plain_modulus])
        self._parameters, self._version = parameters, version

    def parameters(self) -> list[Piece]:
        p = self._parameters
        if p.secret_weight is not None:
            raise seal.cannot_hold(f"a scheme's secret_weight={p.secret_weight}")
        body: list[Piece] = [seal.PARAMETERS.pack(seal.SCHEME_CODES[p.scheme], p.n, len(p.moduli))]
        for modulus in (*p.moduli, p.plain_modulus):
            body += pack([WORD.pack(modulus)], self._version)
        return body

    def stored(self, item: Stored) -> list[Piece]:
        item.validate()
        if isinstance(item, Batch) and item.shape:
            raise ValueError(
                f"This {type(item).__name__} is a batch of shape {item.shape}, and a SEAL file "
                "holds one. Iterate over it to write each; hx.he.stack() joins them again. "
                "Or use hx.he.save."
            )
        p = self._parameters
        if isinstance(item, Plaintext) and p.is_exact:
            seal.check_reduced(item.data[None], [p.plain_modulus], _REDUCE.format(p.plain_modulus))
            return self._plaintext(item.data, seal.NO_LEVEL, item.scale)
        if isinstance(item, EncryptedKey):
            return self._key(item)
        column = f"scheme.ring.moduli[:{item.data.shape[-2]}, None]"
        seal.check_reduced(item.data, p.moduli, _REDUCE.format(column))
        if isinstance(item, Plaintext | SecretKey):
            scale = item.scale if isinstance(item, Plaintext) else 1.0
            return self._plaintext(item.data, seal.parms_id(p, len(item.data)), scale)
        assert isinstance(item, Ciphertext)
        return self._ciphertext(item)

    def _words(self, data: Array) -> list[Piece]:
        raw = np.ascontiguousarray(data, "<u8").reshape(-1).view(np.uint8).data
        return pack([WORD.pack(data.size), raw], self._version)

    def _plaintext(self, data: Array, parms_id: bytes, scale: float) -> list[Piece]:
        seal.check_factors(self._parameters, scale)
        return [seal.PLAINTEXT.pack(parms_id, data.size, scale), *self._words(data)]

    def _seeds(self, pairs: Sequence[Array], seeds: Sequence[bytes | None]) -> list[bytes | None]:
        """The seeds if each still gives its pair's second polynomial, and else a None for each."""

        def expands(pair: Array, seed: bytes | None) -> bool:
            if seed is None or len(seed) != SEED_BYTES or len(pair) != 2:
                return False
            moduli = np.array(self._parameters.moduli[: pair.shape[1]], np.uint64)
            return np.array_equal(pair[1], expand_seed(seed, hx.Ring(pair.shape[2], moduli)))

        usable = len(seeds) == len(pairs) and all(map(expands, pairs, seeds))
        return list(seeds) if usable else [None] * len(pairs)

    def _polynomials(
        self, data: Array, seed: bytes | None, ntt: bool = True, scale: float = 1, factor: int = 1
    ) -> list[Piece]:
        size, limbs, n = data.shape
        parms_id = seal.parms_id(self._parameters, limbs)
        fields = seal.CIPHERTEXT.pack(parms_id, ntt, size, n, limbs, scale, factor)
        if seed is None:
            return [fields, *self._words(data)]
        generator = pack([seal.SEED.pack(seal.SHAKE256, seed)], self._version)
        return [fields, *self._words(data[0]), *generator]

    def _ciphertext(self, ct: Ciphertext) -> list[Piece]:
        p = self._parameters
        seal.check_factors(p, ct.scale, ct.correction_factor)
        if ct.size > seal.MAX_SIZE:
            raise ValueError(
                f"SEAL takes ciphertexts up to size {seal.MAX_SIZE}, not {ct.size}. Call "
                "relinearize() after each multiply()."
            )
        if prod(p.moduli[: ct.level + 1]) <= p.plain_modulus:
            raise ValueError(
                f"SEAL has no level {ct.level}, whose modulus is below plain_modulus. Stop "
                "mod_switch() at a higher one."
            )
        (seed,) = self._seeds([ct.data], [ct.seed])
        return self._polynomials(ct.data, seed, p.is_transformed, ct.scale, ct.correction_factor)

    def _rows(self, keys: RotationKeys) -> list[int]:
        """The row of SEAL's table for each key."""
        limit = 2 * self._parameters.n
        valid = {g for g in keys.elements if g % 2 and 0 < g < limit}
        if len(valid) != len(keys.elements):
            raise ValueError(f"elements={keys.elements} must be distinct, odd and below {limit}.")
        return [g // 2 for g in keys.elements]

    def _pairs(self, key: EncryptedKey) -> list[Array]:
        """The pairs of all its keys, which must be whole and for the top level."""
        p, pairs = self._parameters, []
        for data in key.data if isinstance(key, RotationKeys) else [key.data]:
            if (limbs := data.shape[-2]) != len(p.moduli):
                raise seal.cannot_hold(f"a key for level={limbs - 2}, below the top one")
            if data.shape[-3] != 2:
                raise seal.cannot_hold("a key that is halved in memory")
            column = f"scheme.ring.moduli[:{limbs}, None]"
            seal.check_reduced(data, p.moduli, _REDUCE.format(column))
            pairs += [data[place] for place in np.ndindex(data.shape[:-3])]
        return pairs

    def _key(self, key: EncryptedKey) -> list[Piece]:
        p, digits = self._parameters, self._parameters.max_level + 1
        pairs = self._pairs(key)
        bodies = map(self._polynomials, pairs, self._seeds(pairs, key.seeds))
        if isinstance(key, PublicKey):
            return next(bodies)
        rotating = isinstance(key, RotationKeys)
        table: list[list[Piece]] = [[WORD.pack(0)]] * (p.n if rotating else 1)
        for row in self._rows(key) if isinstance(key, RotationKeys) else [0]:
            table[row] = [WORD.pack(digits)]
            for _ in range(digits):
                table[row] += pack(next(bodies), self._version)
        fields = seal.KEY_TABLE.pack(seal.parms_id(p, len(p.moduli)), len(table))
        return [fields, *(piece for row in table for piece in row)]

"""Products of a plain matrix and the slots of a ciphertext, by the matrix's diagonals.

A matrix times x is the sum over d of diagonal d times x rotated by d. Each d is split into a baby
step and a giant step, so about twice the square root of their count are rotations. See Halevi and
Shoup, "Faster Homomorphic Linear Transformations in HElib", 2018.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from functools import partial
from itertools import pairwise
from math import gcd
from operator import index
from typing import Any, SupportsFloat, cast

import numpy as np
from numpy.typing import ArrayLike

import hexlufunc as hx
from hexlufunc.he._base.types import Array
from hexlufunc.he._circuits.protocols import ScaledScheme, SlotScheme
from hexlufunc.he._rlwe.detours import Paths
from hexlufunc.he._rlwe.double_hoisting import Weights
from hexlufunc.he._rlwe.objects import Ciphertext, Plaintext, RotationKeys
from hexlufunc.he._rlwe.rotations import GENERATOR, slot_exponents
from hexlufunc.he._schemes.values import as_array
from hexlufunc.he._schemes.weights import words_of

# A giant step takes the time of three or four baby steps, but each of those needs its own key.
_GIANT_COST = 2
# A matrix whose encoding would take more is encoded piece by piece, at each use.
KEPT_BYTES = 1 << 30


class Computed(Mapping[int, Array]):
    """A mapping that makes each value when it is read, as all of them might not fit in memory."""

    def __init__(self, keys: Iterable[int], make: Callable[[int], Array]) -> None:
        self._keys, self._make = dict.fromkeys(keys), make

    def __getitem__(self, key: int) -> Array:
        self._keys[key]  # raises if there is no such key
        return self._make(key)

    def __contains__(self, key: object) -> bool:
        return key in self._keys

    def __iter__(self) -> Iterator[int]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)


def sparse_diagonals(rows: Array, columns: Array, entries: Array, length: int) -> Computed:
    """The diagonals of the matrix with these entries. Those at one place add up."""
    order = np.argsort(columns - rows, kind="stable")
    rows, entries = rows[order], entries[order]
    offsets, starts = np.unique(columns[order] - rows, return_index=True)
    ends = [*starts[1:], len(order)] if len(order) else []
    spans = dict(zip(offsets.tolist(), map(slice, starts, ends), strict=True))
    return Computed(spans, partial(_scattered, rows, entries, spans, length))


def _scattered(rows: Array, entries: Array, spans: dict[int, slice], length: int, d: int) -> Array:
    diagonal = np.zeros(length, entries.dtype)
    np.add.at(diagonal, rows[spans[d]], entries[spans[d]])
    return diagonal


def _diagonals_of(matrix: Any, length: int) -> Computed:
    is_sparse = hasattr(matrix, "tocoo")  # as those of scipy are
    given: Any = matrix.tocoo() if is_sparse else as_array(matrix)
    if len(given.shape) != 2 or max(given.shape) > length:
        raise ValueError(
            f"The matrix has shape {given.shape}. It needs two axes, of at most {length} each. For "
            "a larger one use @ on an EncryptedArray, which spans ciphertexts."
        )
    rows, columns = (given.row, given.col) if is_sparse else np.nonzero(given)
    entries = given.data if is_sparse else given[rows, columns]
    rows, columns = rows.astype(np.int64), columns.astype(np.int64)
    if given.shape[1] == length:  # rotations wrap, so two diagonals are one
        columns = rows + (columns - rows + length // 2) % length - length // 2
    return sparse_diagonals(rows, columns, entries, length)


def split_steps(offsets: Iterable[int]) -> dict[int, list[int]]:
    """For each giant step its baby steps, so that their sums are the offsets."""
    ordered = np.array(sorted(offsets))
    unit = gcd(*ordered.tolist()) or 1

    def cost(span: int) -> int:
        babies = ordered % span
        return len({*babies.tolist()} - {0}) + _GIANT_COST * len(
            {*(ordered - babies).tolist()} - {0}
        )

    span = min((unit << k for k in range(int(np.ptp(ordered) // unit).bit_length() + 2)), key=cost)
    steps: dict[int, list[int]] = {}
    for offset in ordered.tolist():
        steps.setdefault(offset - offset % span, []).append(offset % span)
    return steps


def giant_chains(giants: Collection[int]) -> list[list[tuple[int, int]]]:
    """One goes up from zero, and one down. Each step comes with its distance from the last."""
    up, down = (
        sorted(x for x in giants if x >= 0),
        sorted((x for x in giants if x < 0), reverse=True),
    )
    return [[(b - a, b) for a, b in pairwise([0, *chain])] for chain in (up, down) if chain]


class LinearMap:
    """A plain matrix, ready to multiply the slots of ciphertexts. It keeps its last encoding.

    `matrix` is an array or a sparse matrix of scipy, of shape (m, k). It takes the first k slots to
    the first m, and the rest to zero. In BFV and BGV it acts on each row of slots.

    Or `matrix` is a dict of diagonals: the result is the sum of `matrix[d] * np.roll(x, -d)`. A
    diagonal whose length divides the row's is repeated. With `generator=5`, for CKKS, slot j is the
    value at the root's power 5**j, as in most papers, and not at its power 3**j.

    >>> ckks = hx.he.CKKS.for_depth(1)
    >>> sk, product = ckks.secret_key(), hx.he.LinearMap(ckks, [[1, 2, 3], [4, 5, 6]])
    >>> keys = ckks.rotation_keys(sk, elements=product.elements, conjugation=False)
    >>> ct = product(ckks.encrypt(ckks.encode([1, 0, -1]), sk), keys)
    >>> ckks.decode(ckks.decrypt(ct, sk))[:2].real.round(3).tolist()
    [-2.0, -2.0]
    """

    __module__ = "hexlufunc.he"

    def __init__(
        self,
        scheme: SlotScheme,
        matrix: ArrayLike | Mapping[int, ArrayLike],
        *,
        generator: int = GENERATOR,
    ) -> None:
        self._scheme, self._length = scheme, scheme.parameters.n // 2
        self._generator, self._is_exact = index(generator), scheme.parameters.is_exact
        if self._generator != GENERATOR and (self._generator != 5 or self._is_exact):
            raise ValueError(f"generator={generator} must be 3, or in CKKS also 5.")
        diagonals: Mapping[int, Array]
        if isinstance(matrix, Computed):
            diagonals = matrix
        elif isinstance(matrix, Mapping) and not hasattr(matrix, "tocoo"):
            diagonals = {index(d): self._checked(row) for d, row in matrix.items()}
        else:
            diagonals = _diagonals_of(matrix, self._length)
        self._diagonals = diagonals or {0: np.zeros(1, np.int64)}
        self._steps = split_steps(self._diagonals)
        self._encoded: Weights | Plaintext | None = None
        links = [link for chain in self._chains() for link in chain]
        self._elements = tuple(sorted({g for giant, terms in links for g in (giant, *terms)} - {1}))

    def _checked(self, diagonal: ArrayLike) -> Array:
        row = np.array(as_array(diagonal), ndmin=1)
        if row.ndim != 1 or not row.size or self._length % row.size:
            raise ValueError(
                f"A diagonal has shape {row.shape}. It needs one axis, whose length divides "
                f"{self._length}. Append zeros to it."
            )
        return row

    @property
    def elements(self) -> tuple[int, ...]:
        """What to pass to `rotation_keys(secret_key, elements=...)`."""
        return self._elements

    @property
    def diagonals(self) -> int:
        """How many diagonals it has: each is one product with a plaintext."""
        return len(self._diagonals)

    @property
    def nbytes(self) -> int:
        """The memory of the encoding that it keeps."""
        return 0 if self._encoded is None else int(self._encoded.nbytes)

    def __sizeof__(self) -> int:
        return object.__sizeof__(self) + self.nbytes

    def __repr__(self) -> str:
        return f"<LinearMap: {self.diagonals} diagonals, {len(self._elements)} keys>"

    def _element(self, step: int) -> int:
        return pow(self._generator, step % self._length, 4 * self._length)

    def _weight(self, giant: int, babies: dict[int, list[int]], g: int) -> Array:
        """A diagonal, moved back by the giant step that will follow, in the scheme's order."""
        rows = [self._diagonals[giant + baby] for baby in babies[g]]
        longest = max(2, *map(len, rows))
        row = np.roll(sum(np.tile(x, longest // len(x)) for x in rows), giant)
        if self._generator == GENERATOR:
            return row
        ordered = np.empty(longest, np.complex128)
        ordered[slots_of_powers_of_five(longest)] = np.where(
            np.arange(longest) % 2, row.conj(), row
        )
        return ordered

    def _terms(self, giant: int) -> Computed:
        babies: dict[int, list[int]] = {}
        for baby in self._steps[giant]:
            babies.setdefault(self._element(baby), []).append(baby)
        return Computed(babies, partial(self._weight, giant, babies))

    def _chains(self) -> list[list[tuple[int, Computed]]]:
        return [
            [(self._element(distance), self._terms(giant)) for distance, giant in chain]
            for chain in giant_chains(self._steps)
        ]

    def _encoding(self, level: int, scale: float) -> Weights | Plaintext:
        kept, scheme, p = self._encoded, cast("ScaledScheme", self._scheme), self._scheme.parameters
        if kept is not None and (
            (self._is_exact and not self._elements) or (kept.level, kept.scale) == (level, scale)
        ):
            return kept
        self._encoded = kept = None  # it may be large
        if self._elements:
            rows = (x for chain in self._chains() for _, terms in chain for x in terms.values())
            length = words_of(p, next(rows))
            keep = 8 * self.diagonals * (level + 1 + p.special) * length <= KEPT_BYTES
            kept = scheme.encode_weights(self._chains(), level, scale, keep=keep)
        else:
            rows = (terms[1] for chain in self._chains() for _, terms in chain)
            row = sum(np.tile(x, p.slots // len(x)) for x in rows)
            kept = scheme.encode(row) if self._is_exact else scheme.encode(row, scale, level)
        self._encoded = kept
        return kept

    def __call__(
        self,
        ct: Ciphertext,
        keys: RotationKeys | None = None,
        *,
        scale: SupportsFloat | None = None,
        rescale: bool | None = None,
        paths: Paths | None = None,
    ) -> Ciphertext:
        """The matrix times each ciphertext of a batch.

        In CKKS the matrix is encoded at `scale`, by default that of `ct`, and the product is
        rescaled unless `rescale=False`. In BFV and BGV `rescale=True` adds a `mod_switch`. `paths`
        saves keys, as in `sum_automorphisms`.
        """
        if not isinstance(ct, Ciphertext):
            raise TypeError(f"A LinearMap takes a Ciphertext, not a {type(ct).__name__}.")
        scheme, divides = self._scheme, not self._is_exact if rescale is None else rescale
        factor = 1.0 if self._is_exact else float(ct.scale if scale is None else scale)
        if isinstance(encoded := self._encoding(ct.level, factor), Weights):
            return scheme.sum_automorphisms(
                ct, encoded, cast("RotationKeys", keys), rescale=divides, paths=paths
            )
        product = scheme.multiply_plain(ct, encoded)
        if divides and self._is_exact:
            return scheme.mod_switch(product, ct.level - 1)
        return cast("ScaledScheme", scheme).rescale(product) if divides else product


def slots_of_powers_of_five(count: int) -> Array:
    """For each j the slot of the root's power 5**j. If j is odd, that slot has the conjugate."""
    slots = np.empty(4 * count, np.intp)
    exponents = slot_exponents(2 * count)
    slots[exponents] = slots[4 * count - exponents] = np.arange(count)
    found: Array = slots[hx.powmod(5, np.arange(count), 4 * count).astype(np.intp)]
    return found

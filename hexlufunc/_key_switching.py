"""The first two steps of a key switch, which `rns` exports. The third is `rns.mod_down`.

The method is that of Han and Ki, "Better Bootstrapping for Approximate Homomorphic Encryption",
2020. The loops are in src/operators/key_product.c.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate, chain
from typing import Any, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike

from hexlufunc import _core, _rns_programs
from hexlufunc._arrays import Array, as_index, as_integers, check_out, is_readable
from hexlufunc._limbs import basis_of, check_moduli_once, check_transforms, limbs_of
from hexlufunc._primes import checked_length
from hexlufunc._programs import Result


@lru_cache(maxsize=1024)
def _words(numbers: tuple[int, ...]) -> Array:
    return np.frombuffer(np.array(numbers, np.uint64).tobytes(), np.uint64)  # read-only


@dataclass(frozen=True, eq=False, repr=False)
class Digits:
    """What `decompose` gives, and `multiply_key` takes.

    It holds each digit under its own few moduli only. `multiply_key` takes it to the others one at
    a time, so all of them together are never in memory.
    """

    __module__ = "hexlufunc.rns"

    moduli: tuple[int, ...]
    sizes: tuple[int, ...]  # how many limbs each digit has
    centered: bool
    _mixed_radix: Array
    _transformed: Array | None

    def __post_init__(self) -> None:
        """The loops trust these, and `dataclasses.replace` could set them apart."""
        counts = {len(self.moduli), sum(self.sizes), self._mixed_radix.shape[-2]}
        if len(counts) > 1 or min(self.sizes) < 1:
            raise ValueError("These moduli and sizes do not fit the digits. Call decompose() anew.")

    def __len__(self) -> int:
        return len(self.sizes)

    def __repr__(self) -> str:
        return f"<Digits: {len(self)} of limbs of shape {self._mixed_radix.shape}>"

    def limbs(self, p: ArrayLike) -> Array:
        """Each digit, transformed, under `moduli` and then `p`: (..., digits, L + K, n)."""
        shape = len(self), len(self), len(self.moduli) + np.size(p), self._mixed_radix.shape[-1]
        identity = np.eye(len(self), dtype=np.uint64)[..., None, None]
        return multiply_key(self, np.broadcast_to(identity, shape), p)


def _is_several(numbers: object) -> bool:
    return isinstance(numbers, Iterable) and getattr(numbers, "ndim", 1) != 0


def _sizes(sizes: Any, limbs: int) -> tuple[int, ...]:
    if _is_several(sizes):
        counts = tuple(as_index(size, "sizes") for size in sizes)
    else:
        size = as_index(sizes, "sizes")
        counts = tuple(min(size, limbs - start) for start in range(0, limbs, max(size, 1)))
    if min(counts, default=0) < 1 or sum(counts) != limbs:
        raise ValueError(
            f"sizes={sizes} does not cut {limbs} limbs into digits. Pass a positive int, or a list "
            f"of them that adds up to {limbs}."
        )
    return counts


def _rows(limbs: Array, moduli: tuple[int, ...]) -> Array:
    """The limbs as contiguous rows of uint64, copied only if they are not."""
    if limbs.dtype == np.uint64 and limbs.flags.aligned and limbs.strides[-1] == 8:
        return limbs
    rows: Array = _core.reducemod(
        limbs, _words(moduli)[:, None], out=np.empty(limbs.shape, np.uint64)
    )
    return rows


def decompose(
    a: ArrayLike,
    q: ArrayLike,
    sizes: SupportsIndex | Iterable[SupportsIndex] = 1,
    ntt: bool = False,
    centered: bool = True,
) -> Digits:
    """Cut x into digits: x modulo the product of each run of `sizes` moduli, centred or not.

    `q` has primes for the transform. `sizes` is a count of limbs for each digit, or one count for
    all, of which the last digit may have fewer. `ntt=True` takes transformed data, and keeps a
    copy of it. A read-only array is kept as it is, and must not change while the digits are in use.

    >>> digits = hx.rns.decompose([[16], [40], [72]], [17, 41, 73], sizes=2)  # x = -1
    >>> digits.sizes, digits.limbs([89])[..., 0].tolist()
    ((2, 1), [[16, 40, 72, 88], [16, 40, 72, 88]])
    """
    moduli = basis_of(q, "q").moduli
    limbs = limbs_of(a, moduli)
    limbs = limbs if is_readable(limbs) and not ntt else _rows(limbs, moduli)
    checked_length(limbs.shape[-1])
    counts, values = _sizes(sizes, len(moduli)), np.empty(limbs.shape, np.uint64)
    source = _core.ntt_inverse(limbs, _words(moduli), out=values) if ntt else limbs
    if centered or max(counts) > 1 or not ntt:
        program = _rns_programs.digits_of_runs(moduli, counts, bool(centered))
        program.run(source, values, Result.DIGITS)
    kept = None if not ntt else limbs.copy() if limbs.flags.writeable else limbs
    return Digits(moduli, counts, bool(centered), values, kept)


def _parts_of(key: Any, digits: Digits, limbs: int) -> list[Array]:
    """Each polynomial of the result has a part of the key, (digits, limbs, n)."""
    if isinstance(key, tuple):
        parts = [as_integers(part, "key") for part in key]
    else:
        whole = as_integers(key, "key")
        parts = list(whole.swapaxes(0, 1)) if whole.ndim == 4 else []
    n = digits._mixed_radix.shape[-1]
    if not parts or not all(
        x.ndim == 3 and len(x) >= len(digits) and x.shape[1] >= limbs and x.shape[2] == n
        for x in parts
    ):
        shape = [part.shape for part in parts] if isinstance(key, tuple) else whole.shape
        raise ValueError(
            f"A key has shape {shape}, but it needs (digits, parts, limbs, {n}), with at least "
            f"{len(digits)} digits and {limbs} limbs; or a tuple of its parts."
        )
    if any(part.dtype != np.uint64 for part in parts):
        raise TypeError("A key is read where it lies, so it must be an array of uint64.")
    return [part if part.flags.aligned else part[: len(digits)].copy() for part in parts]


def _elements(galois: Any, count: int, n: int) -> list[int]:
    given = [1] * count if galois is None else galois if _is_several(galois) else [galois]
    elements = [as_index(g, "galois") for g in given]
    if len(elements) != count or any(g % 2 == 0 for g in elements):
        raise ValueError(
            f"galois={galois} must have one odd number for each key, and there are {count}."
        )
    return [g % (2 * n) for g in elements]


def _addends(addend: ArrayLike | None, digits: Digits, parts: int) -> list[Array | None]:
    """One for each part of the result; None for those that get nothing."""
    if addend is None:
        return [None] * parts
    limbs, shape = as_integers(addend, "addend"), digits._mixed_radix.shape
    if (
        limbs.ndim != len(shape) + 1
        or (*limbs.shape[:-3], *limbs.shape[-2:]) != shape
        or limbs.shape[-3] > parts
    ):
        raise ValueError(
            f"addend has shape {limbs.shape}. It needs that of the limbs that were decomposed, "
            f"{shape}, with an axis of at most {parts} parts before the last two."
        )
    rows = _rows(limbs, digits.moduli)
    return [rows[..., i, :, :] if i < rows.shape[-3] else None for i in range(parts)]


def multiply_key(
    digits: Digits,
    key: Array | tuple[Array, ...] | list[Array] | list[tuple[Array, ...]],
    p: ArrayLike,
    *,
    galois: SupportsIndex | Sequence[SupportsIndex] | None = None,
    addend: ArrayLike | None = None,
    out: Array | None = None,
    accumulate: bool = False,
) -> Array:
    """sum(digit[j] * key[j]) + P * addend, transformed, as (..., parts, L + K, n) over q and `p`.

    `key` is transformed uint64, (digits, parts, limbs, n), or a tuple of its parts. Its first L
    limbs are under q and its last K under `p`. Further digits and limbs are passed over, so one key
    serves all lower levels. `addend` is transformed, (..., parts, L, n), and may have fewer parts.

    `galois` applies X -> X**galois to the digits and the addend first. A list of keys, with a list
    for `galois`, gives a new first axis, and shares most of the work. `accumulate` adds to `out`.

    >>> digits = hx.rns.decompose([[2], [3]], [17, 41])
    >>> key = np.arange(6, dtype=np.uint64).reshape(2, 1, 3, 1)
    >>> hx.rns.multiply_key(digits, key, [73]).tolist()
    [[[9], [14], [19]]]
    """
    if not isinstance(digits, Digits):
        raise TypeError(f"digits is a {type(digits).__name__}. Pass what decompose() gives.")
    targets = digits.moduli + basis_of(p, "p").moduli
    check_moduli_once(targets, "q and p")
    *batch, _, n = digits._mixed_radix.shape
    check_transforms(targets, n)
    several = isinstance(key, list)
    listed: Any = key if several else [key]
    keys = [_parts_of(one, digits, len(targets)) for one in listed]
    if len({len(parts) for parts in keys}) != 1:
        raise ValueError("The list needs at least one key, and all with the same number of parts.")
    elements = _elements(galois, len(keys), n)
    addends = _addends(addend, digits, len(keys[0]))
    shape = (*[len(keys)] * several, *batch, len(keys[0]), len(targets), n)
    check_out(out, shape, max(targets))
    if accumulate and out is None:
        raise ValueError("accumulate=True adds to out=. Leave it out for the first product.")

    inputs = [x for x in chain(addends, *keys, [digits._transformed]) if x is not None]
    is_direct = (
        out is not None
        and out.dtype == np.uint64
        and out.flags.aligned
        and not any(np.may_share_memory(out, x) for x in inputs)
    )
    result = np.asarray(out) if is_direct else np.empty(shape, np.uint64)
    if accumulate and out is not None and not is_direct:
        _core.reducemod(out, _words(targets)[:, None], out=result)
    results: Any = result if several else [result]
    products = tuple(
        (pair[..., i, :, :], addends[i], part, g)
        for pair, parts, g in zip(results, keys, elements, strict=True)
        for i, part in enumerate(parts)
    )
    if result.size:
        _core.multiply_keys(
            digits._mixed_radix,
            digits._transformed,
            _words(digits.moduli),
            _words(_starts(digits.sizes)),
            digits.centered,
            _words(targets),
            products,
            accumulate,
        )
    if out is not None and not is_direct:
        np.copyto(out, result, casting="unsafe")
    return result if out is None else out


def _starts(sizes: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(accumulate(sizes, initial=0))

"""Integers held as their residues under several moduli: a residue number system.

Limbs lie on axis -2, and any axes before that are a batch. `q` is 1-D and pairwise coprime,
Q = prod(q), and x in [0, Q) is the value that the limbs stand for. Centred means in [-Q/2, Q/2).

Limbs are any integers, reduced or not. Results are uint64, or uint32 if the limbs and all the
moduli are. An `out` must have the result's shape, and an integer dtype that holds its moduli.
"""

from functools import lru_cache
from math import gcd, prod
from operator import index
from typing import SupportsIndex

import numpy as np
from numpy.typing import ArrayLike

from hexlufunc import _core, _long_integers, _rns_programs
from hexlufunc._arrays import Array, are_words, as_integers, check_out, deliver, is_uint32
from hexlufunc._key_switching import Digits, decompose, multiply_key
from hexlufunc._limbs import (
    Basis,
    as_words,
    basis_of,
    check_moduli_once,
    check_transforms,
    evaluate,
    limbs_of,
)
from hexlufunc._moduli import as_modulus
from hexlufunc._pieces import pieces, working_bytes
from hexlufunc._programs import Program, Result
from hexlufunc._settings import get_num_threads

__all__ = [
    "Digits",
    "convert",
    "decompose",
    "join",
    "join_words",
    "mod_down",
    "multiply_key",
    "rescale",
    "scale_round",
    "split",
    "split_words",
    "to_float",
]


_FEW_OBJECTS = 256  # products of an integer and a modulus; up to here a program saves nothing


def _destination(out: Array | None, shape: tuple[int, ...], limbs: Array, target: Basis) -> Array:
    """`out` itself if the loops can write it while they read the limbs, and else a new array."""
    check_out(out, shape, max(target.moduli))
    dtype = np.uint32 if target.is_uint32 and is_uint32(limbs) else np.uint64
    if out is None or out.dtype != dtype or not out.flags.aligned:
        return np.empty(shape, dtype)
    # An object in a late piece may be no integer, and a refused call leaves `out` as it was.
    unsafe = limbs.dtype.hasobject or np.may_share_memory(out, limbs)
    return np.empty(shape, dtype) if unsafe else np.asarray(out)


def _run(
    program: Program, limbs: Array, moduli: tuple[int, ...], target: Basis, out: Array | None
) -> Array:
    shape = (*limbs.shape[:-2], len(target.moduli), limbs.shape[-1])
    result = _destination(out, shape, limbs, target)
    evaluate(program, limbs, moduli, result)
    return deliver(result, out)


def split(x: ArrayLike, q: ArrayLike, *, out: Array | None = None) -> Array:
    """The limbs (..., L, n) of integers (..., n) of any size and sign.

    >>> hx.rns.split([-1, 10**20], [5, 7])
    array([[4, 0],
           [6, 2]], dtype=uint64)
    """
    values, basis = as_integers(x, "x"), basis_of(q, "q")
    if values.ndim == 0:
        raise ValueError("x must have an axis of coefficients. For one integer, pass [x].")
    shape = (*values.shape[:-1], len(basis.moduli), values.shape[-1])
    if values.dtype.hasobject and prod(shape) > _FEW_OBJECTS:
        result = _destination(out, shape, values, basis)
        _long_integers.split_objects(values, basis.moduli, result)
        return deliver(result, out)
    check_out(out, shape, max(basis.moduli))
    column = np.array(basis.moduli, dtype=np.uint32 if basis.is_uint32 else np.uint64)[:, None]
    limbs: Array = _core.reducemod(values[..., None, :], column, out=out)
    return limbs


def _checked_words(w: ArrayLike) -> Array:
    words = as_integers(w, "w")
    if words.ndim < 2 or words.shape[-1] == 0:
        raise ValueError(
            f"w has shape {words.shape}, but it must have shape (..., n, W), with W >= 1 words for "
            "each integer. For one integer, pass [w]; for integers of one word, use split(w, q)."
        )
    if words.itemsize < 8:
        raise TypeError(
            f"w has dtype {words.dtype}, but a word has 64 bits. If these are parts of words, the "
            'lowest first, pad them with zeros to whole words and pass w.copy().view("<u8"). If '
            "each is a word, pass w.astype(np.uint64)."
        )
    if words.dtype.hasobject:
        words = np.asarray(np.frompyfunc(index, 1, 1)(words))
    if words.dtype.kind != "u" and words.size and not 0 <= words.min() <= words.max() < 2**64:
        raise ValueError(
            f"w holds {words.min() if words.min() < 0 else words.max()}, but a word is from 0 to "
            "2**64 - 1. For the bits of an int64 array, pass w.view(np.uint64); for whole integers "
            "of any size and sign, use split(x, q)."
        )
    return words


def split_words(w: ArrayLike, q: ArrayLike, *, out: Array | None = None) -> Array:
    """The limbs (..., L, n) of unsigned integers that are uint64 words (..., n, W), lowest first.

    >>> hx.rns.split_words([[3, 0], [0, 1]], [5, 7])  # 3 and 2**64
    array([[3, 1],
           [3, 2]], dtype=uint64)
    """
    words, basis = _checked_words(w), basis_of(q, "q")
    shape = (*words.shape[:-2], len(basis.moduli), words.shape[-2])
    result = _destination(out, shape, words, basis)
    _long_integers.split_words(words, basis.moduli, result)
    return deliver(result, out)


def join(a: ArrayLike, q: ArrayLike, centered: bool = False) -> Array:
    """The values (..., n) of limbs (..., L, n), as Python ints in an object array.

    >>> hx.rns.join([[4, 0], [6, 2]], [5, 7], centered=True)
    array([-1, -5], dtype=object)
    """
    moduli = basis_of(q, "q").moduli
    return _long_integers.join_objects(limbs_of(a, moduli), moduli, bool(centered))


def join_words(a: ArrayLike, q: ArrayLike) -> Array:
    """The values of limbs (..., L, n) as uint64 words (..., n, W), lowest first.

    W is the fewest words that hold Q - 1.

    >>> hx.rns.join_words([[3, 1], [3, 0]], [2**64 - 1, 2**32])  # 3 and 2**64
    array([[3, 0],
           [0, 1]], dtype=uint64)
    """
    moduli = basis_of(q, "q").moduli
    return _long_integers.join_words(limbs_of(a, moduli), moduli)


def to_float(a: ArrayLike, q: ArrayLike) -> Array:
    """The centred values (..., n) as the nearest float64; infinite from 2**1024 on.

    >>> hx.rns.to_float([[4, 0], [6, 2]], [5, 7])
    array([-1., -5.])
    """
    moduli = basis_of(q, "q").moduli
    limbs = limbs_of(a, moduli)
    values = np.empty((*limbs.shape[:-2], limbs.shape[-1]), dtype=np.float64)
    evaluate(
        _rns_programs.digits(moduli, True), limbs, moduli, values[..., None, :], Result.DOUBLES
    )
    return values


def convert(
    a: ArrayLike,
    q: ArrayLike,
    p: ArrayLike,
    exact: bool = True,
    centered: bool = False,
    *,
    out: Array | None = None,
) -> Array:
    """The limbs x % p, for any 1-D `p`, which may repeat moduli of `q`.

    With `exact=False` it is the cheaper sum(y[i] * (Q // q[i])) % p, where
    y[i] = a[i] * pow(Q // q[i], -1, q[i]) % q[i]. That sum is x plus a small multiple of Q.
    `centered` centres x, or each y[i].

    >>> hx.rns.convert([[4, 0], [6, 2]], [5, 7], [100])
    array([[34, 30]], dtype=uint64)
    """
    source, target = basis_of(q, "q"), basis_of(p, "p", coprime=False)
    limbs = limbs_of(a, source.moduli)
    program = _rns_programs.convert(source.moduli, target.moduli, bool(exact), bool(centered))
    target = Basis(target.moduli, source.is_uint32 and target.is_uint32)
    return _run(program, limbs, source.moduli, target, out)


def scale_round(a: ArrayLike, q: ArrayLike, t: SupportsIndex, *, out: Array | None = None) -> Array:
    """(t * x + Q // 2) // Q % t, exactly, of shape (..., n): the last step of BFV decryption.

    >>> hx.rns.scale_round([[4, 0], [6, 2]], [5, 7], 8)
    array([0, 7], dtype=uint64)
    """
    source = basis_of(q, "q")
    target = Basis((as_modulus(t, "t"),), source.is_uint32 and isinstance(t, np.uint32))
    limbs = limbs_of(a, source.moduli)
    result = _destination(out, (*limbs.shape[:-2], limbs.shape[-1]), limbs, target)
    program = _rns_programs.scale_round(source.moduli, *target.moduli)
    evaluate(program, limbs, source.moduli, result[..., None, :])
    return deliver(result, out)


def rescale(
    a: ArrayLike,
    q: ArrayLike,
    ntt: bool = False,
    t: SupportsIndex | None = None,
    *,
    roots: ArrayLike | None = None,
    out: Array | None = None,
) -> Array:
    """(x + q[-1] // 2) // q[-1], exactly, on the other limbs.

    The options are those of `mod_down`, of which this is the case of one modulus.

    >>> hx.rns.rescale([[4, 0], [6, 2]], [5, 7])
    array([[0, 4]], dtype=uint64)
    """
    basis = basis_of(q, "q")
    if len(basis.moduli) < 2:
        raise ValueError("q has one modulus, so rescale() would leave no limb. It needs two.")
    return _divide(limbs_of(a, basis.moduli), basis, len(basis.moduli) - 1, ntt, t, roots, out)


def mod_down(
    a: ArrayLike,
    q: ArrayLike,
    p: ArrayLike,
    ntt: bool = False,
    t: SupportsIndex | None = None,
    *,
    roots: ArrayLike | None = None,
    out: Array | None = None,
) -> Array:
    """From limbs over `q` and then `p` to (x + P // 2) // P over `q`, exactly, for P = prod(p).

    `ntt=True` takes and returns transformed data; `roots`, one per limb of `a`, names other roots
    than those of `ntt_forward`. With `t`, for BGV, the result is
    (x - t * centermod(x * pow(t, -1, P), P)) // P, and the plaintext gains the factor
    pow(P, -1, t).

    >>> hx.rns.mod_down([[1], [4], [6]], [11], [5, 7])  # x = 34
    array([[1]], dtype=uint64)
    """
    kept, dropped = basis_of(q, "q"), basis_of(p, "p")
    basis = Basis(kept.moduli + dropped.moduli, kept.is_uint32 and dropped.is_uint32)
    check_moduli_once(basis.moduli, "q and p")
    return _divide(
        limbs_of(a, basis.moduli, "q and p"), basis, len(kept.moduli), ntt, t, roots, out
    )


def _plain_modulus(t: SupportsIndex | None, dropped: tuple[int, ...]) -> int:
    plain = 1 if t is None else as_modulus(t, "t")
    for modulus in dropped:
        if (factor := gcd(plain, modulus)) != 1:
            raise ValueError(
                f"t={plain} has no inverse modulo {modulus}: they share the factor {factor}. "
                "Choose a t that is coprime to the moduli that are dropped."
            )
    return plain


@lru_cache(maxsize=256)
def _division_constants(basis: Basis, kept: int) -> tuple[Array, Array]:
    """The moduli, and the divisor's inverse under each that is kept."""
    divisor = prod(basis.moduli[kept:])
    inverses = [[pow(divisor, -1, modulus)] for modulus in basis.moduli[:kept]]
    dtype = np.uint32 if basis.is_uint32 else np.uint64
    return np.array(basis.moduli, dtype=dtype), np.array(inverses, dtype=dtype)


def _rows_share_evenly(limbs: Array) -> bool:
    """False for a few long rows, which the threads should rather split."""
    rows, threads = prod(limbs.shape[:-1]), get_num_threads()
    return rows % threads == 0 or rows >= 3 * threads or limbs.shape[-1] < 2**16


def _divide(
    limbs: Array,
    basis: Basis,
    kept: int,
    ntt: bool,
    t: SupportsIndex | None,
    roots: ArrayLike | None,
    out: Array | None,
) -> Array:
    q, p = basis.moduli[:kept], basis.moduli[kept:]
    plain, target = _plain_modulus(t, p), Basis(q, basis.is_uint32)
    if not ntt:
        return _run(_rns_programs.divide(q, p, plain), limbs, basis.moduli, target, out)

    forward: np.ufunc = _core.ntt_forward
    inverse: np.ufunc = _core.ntt_inverse
    moduli, inverses = _division_constants(basis, kept)
    per_limb = [moduli]
    if roots is not None:
        forward, inverse = _core.ntt_forward_with_root, _core.ntt_inverse_with_root
        per_limb.append(as_integers(roots, "roots").copy())  # `out` may cover them
        if per_limb[1].shape != moduli.shape:
            raise ValueError(
                f"roots has shape {per_limb[1].shape}; it needs one root for each of the "
                f"{len(moduli)} limbs."
            )
    result = _destination(out, (*limbs.shape[:-2], kept, limbs.shape[-1]), limbs, target)
    held = len(p) + (0 if are_words(limbs) else len(moduli))  # limbs in temporary arrays
    count = working_bytes(result.nbytes) // max(1, 8 * held * limbs.shape[-1])
    for piece in pieces(limbs.shape[:-2], count):
        source, part = as_words(limbs[piece], basis.moduli), result[piece]
        dropped = inverse(source[..., kept:, :], *(operand[kept:] for operand in per_limb))
        if roots is None and not basis.is_uint32 and part.size and _rows_share_evenly(part):
            check_transforms(q, limbs.shape[-1])
            remainder = _rns_programs.digits_of_runs(p, (len(p),), True, plain)
            remainder.run(dropped, dropped, Result.DIGITS)
            _core.divide_limbs(dropped, moduli[kept:], plain, source, moduli[:kept], inverses, part)
        else:  # that loop knows only whole rows, 8-byte words and the smallest roots
            _run(_rns_programs.excess(q, p, plain), dropped, p, target, part)
            forward(part, *(operand[:kept] for operand in per_limb), out=part)
            _core.submulmod(source[..., :kept, :], part, inverses, moduli[:kept, None], out=part)
        del source, dropped  # before the next piece allocates its own
    return deliver(result, out)

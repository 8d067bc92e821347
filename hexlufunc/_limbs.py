"""Reading and checking the moduli and the limbs that the functions of `rns` take."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hexlufunc import _core
from hexlufunc._arrays import Array, are_words, as_integers, is_readable, is_uint32
from hexlufunc._moduli import as_modulus, check_limb_count, check_moduli
from hexlufunc._pieces import pieces, working_bytes
from hexlufunc._programs import Program, Result


class Basis(NamedTuple):
    moduli: tuple[int, ...]
    is_uint32: bool  # they were given as uint32, so uint32 limbs give uint32 results


# Unlike a Ring, these functions get their moduli anew with every call.
check_moduli_once = lru_cache(maxsize=1024)(check_moduli)


def basis_of(moduli: ArrayLike, name: str, coprime: bool = True) -> Basis:
    check_limb_count(moduli, name)
    array = as_integers(moduli, name)
    if array.ndim != 1:
        hint = f" For one modulus, pass [{name}]." if array.ndim == 0 else ""
        raise ValueError(
            f"{name} must be 1-D, one modulus per limb, not of shape {array.shape}.{hint}"
        )
    values = array.tolist() if array.dtype.kind in "ui" else [as_modulus(m, name) for m in array]
    basis = Basis(tuple(values), is_uint32(array))
    check_moduli_once(basis.moduli, name, coprime)
    return basis


@lru_cache(maxsize=1024)
def check_transforms(moduli: tuple[int, ...], n: int) -> None:
    """Raise what `ntt_forward` would, before a loop that goes limb by limb has written any."""
    for q in moduli:
        if q % (2 * n) != 1 or not _core.is_prime(q):
            _core.ntt_forward(np.zeros(n, np.uint64), q)


def limbs_of(a: ArrayLike, moduli: tuple[int, ...], name: str = "q") -> Array:
    limbs = as_integers(a, "a")
    if limbs.ndim < 2 or limbs.shape[-2] != len(moduli):
        raise ValueError(
            f"a has shape {limbs.shape}, but there are {len(moduli)} moduli in {name}: it must "
            f"have shape (..., {len(moduli)}, n), with its limbs on axis -2."
        )
    return limbs


def as_words(limbs: Array, moduli: tuple[int, ...]) -> Array:
    """The limbs in a form that the C loops read."""
    if are_words(limbs):
        return limbs
    if is_uint32(limbs):
        return limbs.astype(np.uint32)
    reduced: Array = _core.reducemod(limbs, np.array(moduli, dtype=np.uint64)[:, None])
    return reduced


def with_every_limb(piece: tuple[slice, ...]) -> tuple[slice, ...]:
    """From an index of values (..., n) to that of their limbs (..., L, n)."""
    return (*piece[:-1], slice(None), piece[-1])


def columns(limbs: Array, count: int) -> Iterator[tuple[slice, ...]]:
    """Indices of pieces that have every limb of at most `count` values."""
    return map(with_every_limb, pieces((*limbs.shape[:-2], limbs.shape[-1]), count))


def evaluate(
    program: Program,
    limbs: Array,
    moduli: tuple[int, ...],
    out: Array,
    result: Result = Result.RESIDUES,
) -> None:
    """Run a program on limbs of any dtype. Those that it cannot read are converted in pieces."""
    if is_readable(limbs):
        program.run(limbs, out, result)
        return
    for piece in columns(limbs, working_bytes(out.nbytes) // (8 * len(moduli))):
        program.run(as_words(limbs[piece], moduli), out[piece], result)

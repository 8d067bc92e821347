"""Checks on the arrays that the plain functions take, which a ufunc cannot make or makes itself."""

import operator
from collections.abc import Sized
from itertools import combinations
from math import gcd, lcm, prod
from typing import Any, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]

# The programs of exact RNS functions grow with the square of the count.
MAX_LIMBS = 1024


def as_integers(values: ArrayLike, name: str) -> Array:
    """An array of integers, booleans or objects. No value of a list changes on the way."""
    array = np.asarray(values)
    if array.dtype.kind == "f" and isinstance(values, list | tuple):
        array = np.array(values, dtype=object)  # numpy makes floats of [] and of [1, 2**63]
        if not any(isinstance(value, float | np.floating) for value in array.flat):
            return array
        array = np.asarray(values)
    if array.dtype.kind not in "buiO":
        raise TypeError(
            f"{name} must hold integers, not {array.dtype}. Round it, and convert it with "
            ".astype(np.int64)."
        )
    return array


def as_modulus(value: SupportsIndex, name: str) -> int:
    modulus = operator.index(value)
    if not 1 <= modulus < 2**64:
        raise ValueError(f"{name}={modulus} is no modulus: it must be from 1 to 2**64 - 1.")
    return modulus


def check_limb_count(entries: object, name: str) -> None:
    """Refuse too many moduli, before anything is made of them."""
    if isinstance(entries, np.ndarray):
        count = entries.size
    else:
        count = len(entries) if isinstance(entries, Sized) else 1
    if count > MAX_LIMBS:
        raise ValueError(f"{name} has {count} entries; there can be 1 to {MAX_LIMBS} moduli.")


def pair_with_shared_factor(moduli: tuple[int, ...]) -> tuple[int, int] | None:
    """The first two that are not coprime, if there are any."""
    if lcm(*moduli) == prod(moduli):  # quicker than trying every pair
        return None
    return next(pair for pair in combinations(moduli, 2) if gcd(*pair) > 1)


def check_out(out: Array | None, shape: tuple[int, ...], largest_modulus: int) -> None:
    """Refuse an `out` that cannot hold every residue; numpy would cast into it unchecked."""
    if out is None:
        return
    if not isinstance(out, np.ndarray):
        raise TypeError(f"out must be a numpy array, not {type(out).__name__}.")
    if out.shape != shape:
        raise ValueError(f"out has shape {out.shape}, but the result has shape {shape}.")
    if not out.flags.writeable:
        raise ValueError("out is read-only. Pass a copy, or no out at all.")
    if out.dtype.kind not in "ui" or np.iinfo(out.dtype).max < largest_modulus - 1:
        raise TypeError(
            f"out has dtype {out.dtype}, which cannot hold the residues modulo {largest_modulus}. "
            "Use uint64."
        )

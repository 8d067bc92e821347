"""Straight-line programs on RNS limbs: written here with Python's integers, and run in C.

A program's only step is to reduce a linear form of its registers. The forms have exact integer
coefficients of any size, so a formula on the whole number x can be written down as it is.

The L digits of a number have weights of up to L words each. Those are never formed: a `Sum` gives
them modulo a step's modulus, at a product of two words each. So a program takes as long to write as
it has terms.
"""

from __future__ import annotations

from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from itertools import chain
from math import prod

import numpy as np

from hexlufunc import _core
from hexlufunc._arrays import Array


def _running_products(start: int, radices: Iterable[int], modulus: int) -> Iterator[int]:
    """start times none of the radices, then the first, the first two, and so on."""
    yield start
    for radix in radices:
        start = start * radix % modulus
        yield start


def _cofactors(start: int, radices: Sequence[int], modulus: int) -> Iterator[int]:
    """For each radix, start times all the others."""
    before = _running_products(start, radices[:-1], modulus)
    after = list(_running_products(1, radices[:0:-1], modulus))
    return (a * b % modulus for a, b in zip(before, reversed(after), strict=True))


@dataclass(frozen=True, eq=False)
class Sum:
    """sum(weight * register), where each weight is a product of some of the radices."""

    registers: Sequence[int]
    radices: Sequence[int] = ()
    # From a factor, the radices and a modulus to the factor times each weight, reduced.
    weights: Callable[[int, Sequence[int], int], Iterator[int]] = _running_products

    def terms(self, factor: int, modulus: int) -> list[tuple[int, int]]:
        """The registers of factor times the sum with their factors, unless those reduce to 0."""
        weights = self.weights(factor % modulus, self.radices, modulus)
        return [term for term in zip(self.registers, weights, strict=False) if term[1]]


@dataclass(frozen=True)
class Form:
    """constant + sum(factor * part)"""

    factors: dict[Sum, int] = field(default_factory=dict)
    constant: int = 0

    def __add__(self, other: Form | int) -> Form:
        if isinstance(other, int):
            return Form(self.factors, self.constant + other)
        factors = dict(self.factors)
        for part, factor in other.factors.items():
            factors[part] = factors.get(part, 0) + factor
        return Form(factors, self.constant + other.constant)

    def __mul__(self, scale: int) -> Form:
        factors = {part: factor * scale for part, factor in self.factors.items()}
        return Form(factors, self.constant * scale)

    def __sub__(self, other: Form | int) -> Form:
        return self + other * -1


class Result(IntEnum):
    """What a program writes. The values are those of hx_program_result in the C code."""

    RESIDUES = 0
    WORDS = 1
    DOUBLES = 2
    DIGITS = 3


@dataclass(frozen=True)
class Program:
    steps: Array
    terms: Array
    temporaries: int

    def run(self, limbs: Array, out: Array, result: Result = Result.RESIDUES) -> None:
        """Both arrays are aligned and native, and `out` has 4 or 8 bytes.

        Only DIGITS works in place.
        """
        # The C code's vectors run along the last axis. If that is short, a longer one replaces it.
        if limbs.ndim > 2 and limbs.shape[-1] < 64:
            axis = max([-1, *range(limbs.ndim - 2)], key=limbs.shape.__getitem__)
            limbs, out = limbs.swapaxes(axis, -1), out.swapaxes(axis, -1)
        _core.run_program(self.steps, self.terms, self.temporaries, result, limbs, out)


class Writer:
    """Collects the steps of a program whose input has this many limbs."""

    def __init__(self, limbs: int) -> None:
        self.limbs = [Form({Sum([register]): 1}) for register in range(limbs)]
        self._steps: list[tuple[int, int, int, int]] = []
        self._terms = array("Q")

    def _reduce(self, form: Form, modulus: int) -> int:
        """Put form % modulus in a new register, and give its number."""
        parts = (part.terms(factor, modulus) for part, factor in form.factors.items())
        terms = list(chain.from_iterable(parts)) or [(0, 0)]
        target = len(self.limbs) + len(self._steps)
        self._steps.append((target, modulus, form.constant % modulus, len(terms)))
        self._terms.extend(chain.from_iterable(terms))
        return target

    def lift(self, residues: Sequence[Form], moduli: Sequence[int], centered: bool = False) -> Form:
        """The number modulo prod(moduli) with these residues, from its mixed-radix digits.

        Each digit corrects the number so far under one more modulus: Garner, "The residue number
        system", 1959.
        """
        half = prod(moduli) // 2 if centered else 0
        digits: list[int] = []
        number, weight = Form(), 1
        for residue, modulus in zip(residues, moduli, strict=True):
            correction = (residue + half % modulus - number) * pow(weight, -1, modulus)
            digits = [*digits, self._reduce(correction, modulus)]
            number = Form({Sum(digits, moduli[: len(digits) - 1]): 1})
            weight *= modulus
        return number - half

    def lift_roughly(self, residues: Sequence[Form], moduli: Sequence[int], centered: bool) -> Form:
        """That number plus a small multiple of prod(moduli), in steps of one term each.

        This is the fast base conversion of Bajard, Eynard, Hasan and Zucca, "A full RNS variant of
        FV like somewhat homomorphic encryption schemes", 2016. `centered` centres each summand.
        """
        product, registers, offset = prod(moduli), [], 0
        for residue, modulus in zip(residues, moduli, strict=True):
            others, half = product // modulus, modulus // 2 if centered else 0
            registers.append(self._reduce(residue * pow(others, -1, modulus) + half, modulus))
            offset += half * others
        return Form({Sum(registers, moduli, _cofactors): 1}) - offset

    def join_halves(self, signed: bool) -> Form:
        """The number whose digits of 32 bits are the input, in two's complement if it is `signed`.

        Each digit gets a register, where it is prepared once for the sums under all moduli.
        """
        bias, radix = 2**31 if signed else 0, 2**32
        digits = [self._reduce(limb, radix) for limb in self.limbs[:-1]]
        digits.append(self._reduce(self.limbs[-1] + bias, radix))
        lower = len(digits) - 1
        return Form({Sum(digits, [radix] * lower): 1}) - (bias << 32 * lower)

    def finish(self, forms: Sequence[Form] = (), moduli: Sequence[int] = ()) -> Program:
        """The program whose output limbs are these forms under these moduli."""
        temporaries = len(self._steps)
        for form, modulus in zip(forms, moduli, strict=True):
            self._reduce(form, modulus)
        steps, terms = (np.array(rows, dtype=np.uint64) for rows in (self._steps, self._terms))
        return Program(steps, terms.reshape(-1, 2), temporaries)

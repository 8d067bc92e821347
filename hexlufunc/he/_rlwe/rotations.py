"""Rotations of slots as automorphisms X -> X**g, in SEAL's order.

The odd number g is called an element, as it is one of the Galois group. See Gentry, Halevi and
Smart, "Fully Homomorphic Encryption with Polylog Overhead", 2012.
"""

from collections.abc import Collection, Iterable
from operator import index
from typing import Any, SupportsIndex

import numpy as np

import hexlufunc as hx
from hexlufunc.he._base.types import Array

# Modulo 2 n, the n / 2 powers of 3 and their negatives are all the odd numbers. 5 would serve too,
# but SEAL's order of slots is that of 3.
GENERATOR = 3


def slot_exponents(n: int) -> Array:
    """The exponents e for which slot j holds the plaintext's value at z**e[j].

    z is a root of X**n + 1. A second row of slots has the values at z**-e[j].
    """
    exponents: Array = hx.powmod(GENERATOR, np.arange(n // 2), 2 * n).astype(np.intp)
    return exponents


def rotation_element(n: int, step: SupportsIndex) -> int:
    return pow(GENERATOR, index(step) % (n // 2), 2 * n)


def conjugation_element(n: int) -> int:
    return 2 * n - 1


def power_of_two_steps(n: int) -> list[int]:
    return [sign << bit for bit in range(n.bit_length() - 2) for sign in (1, -1)]


def checked_element(n: int, g: SupportsIndex) -> int:
    if index(g) % 2 == 0:
        raise ValueError(f"The element {g} is even, and gives no automorphism. Pass an odd one.")
    return index(g) % (2 * n)


def as_list(numbers: Any) -> list[int]:
    """One integer, or any iterable of them."""
    is_several = isinstance(numbers, Iterable) and getattr(numbers, "ndim", 1) != 0
    return list(map(index, numbers if is_several else [numbers]))


def key_elements(
    n: int,
    steps: SupportsIndex | Iterable[SupportsIndex] | None,
    conjugation: bool,
    elements: Iterable[SupportsIndex] | None,
) -> tuple[int, ...]:
    """The elements that need a key. With no steps and no elements, those of the powers of two."""
    if steps is None:
        steps = power_of_two_steps(n) if elements is None else []
    wanted = {rotation_element(n, step) for step in as_list(steps)}
    wanted |= {checked_element(n, g) for g in as_list(() if elements is None else elements)}
    if conjugation:
        wanted.add(conjugation_element(n))
    return tuple(sorted(wanted - {1}))  # 1 moves nothing


def _signed_bits(step: int) -> list[int]:
    """The fewest signed powers of two with this sum: its non-adjacent form.

    See Reitwiesner, "Binary Arithmetic", 1960.
    """
    terms: list[int] = []
    while step:
        lowest = step & -step
        # A run of ones is cheaper as a difference: 7 is 8 - 1.
        terms.append(-lowest if step & (lowest << 1) else lowest)
        step -= terms[-1]
    return terms


def rotation_path(n: int, step: int | None, available: Collection[int]) -> list[int]:
    """The elements that rotate by `step`: its own, or else those of powers of two, as in SEAL.

    None stands for conjugation.
    """
    if step is None:
        if conjugation_element(n) in available:
            return [conjugation_element(n)]
        raise ValueError(
            "These rotation keys have none to conjugate or to swap rows. Make them with "
            "rotation_keys(secret_key, steps, conjugation=True)."
        )
    for steps in ([step], _signed_bits(step % (n // 2))):
        elements = [g for term in steps if (g := rotation_element(n, term)) != 1]
        if all(g in available for g in elements):
            return elements
    raise ValueError(
        f"These rotation keys have none for the step {step}. Make them with "
        f"rotation_keys(secret_key, steps=[{step}, ...]), or with no steps to serve every one."
    )

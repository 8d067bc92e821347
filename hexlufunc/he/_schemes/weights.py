"""Checking and encoding the weights of `sum_automorphisms`."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from functools import partial
from typing import SupportsIndex, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from hexlufunc.he._base.types import Array
from hexlufunc.he._rlwe.double_hoisting import Encoded, Link, Weights
from hexlufunc.he._rlwe.parameters import Parameters
from hexlufunc.he._rlwe.rotations import checked_element
from hexlufunc.he._schemes.values import as_array

Terms: TypeAlias = Mapping[int, ArrayLike]
Chains: TypeAlias = Sequence[Sequence[tuple[SupportsIndex, Terms]]]


def _rows(terms: Terms, babies: Sequence[int], slots: int) -> Array:
    """The weights of one link, each repeated to the length of the longest."""
    rows = [as_array(terms[g]) for g in babies]
    for row in rows:
        if row.ndim != 1 or not row.size or slots % row.size:
            raise ValueError(
                f"A weight has shape {row.shape}. It needs one axis, whose length divides {slots}: "
                "it is repeated to fill the slots."
            )
    longest = max(2, *map(len, rows))
    return np.stack([np.tile(row, longest // len(row)) for row in rows])


def is_halved(parameters: Parameters, rows: Array) -> bool:
    return not parameters.is_exact and rows.dtype.kind in "buif"


def words_of(parameters: Parameters, row: Array) -> int:
    """How many the encoding of a weight has in each limb."""
    return min(2 * len(row), parameters.n) >> is_halved(parameters, row)


def encode_weights(
    parameters: Parameters,
    chains: Chains,
    encode: Callable[[Array], Array],
    level: int,
    scale: float,
    keep: bool,
) -> Weights:
    n, slots = parameters.n, parameters.slots
    every = [terms for chain in chains for _, terms in chain]
    if not (chains and all(chains) and all(every)):
        raise ValueError("There must be a chain, each chain needs a link, and each link a weight.")
    # In the order of first appearance, so that most links take a run of them. The identity leads.
    babies = sorted(dict.fromkeys(g for terms in every for g in terms), key=lambda g: g != 1)
    if faulty := [g for g in babies if checked_element(n, g) != g]:
        raise ValueError(f"The element {faulty[0]} must be reduced modulo {2 * n}.")

    def encoded(terms: Terms, own: Sequence[int]) -> Encoded:
        values = encode(rows := _rows(terms, own, slots))
        if not is_halved(parameters, rows):
            return Encoded(values, False)
        return Encoded(values[..., : values.shape[-1] // 2].copy(), True)

    def link(giant: SupportsIndex, terms: Terms) -> Link:
        own = tuple(g for g in babies if g in terms)
        weights = partial(copy, encoded(terms, own)) if keep else partial(encoded, terms, own)
        return Link(checked_element(n, giant), own, weights)

    links = tuple(tuple(link(*given) for given in chain) for chain in chains)
    held = sum(x.weights().values.nbytes for chain in links for x in chain) if keep else 0
    return Weights(parameters, level, scale, held, tuple(babies), links)

"""Filling ciphertexts that a sum has left half empty, before a polynomial is paid for each.

A product with a number takes a level anyway. As a diagonal matrix it can also slide the values of
several ciphertexts into one.
"""

from __future__ import annotations

from itertools import accumulate

import numpy as np

from hexlufunc.he._base.contents import frozen
from hexlufunc.he._compiler.graph import Graph, Node, is_plain_product
from hexlufunc.he._compiler.primitives import ALARM, MATRIX, SERIES, as_constants
from hexlufunc.he._packing.layout import Choice, Layout, bits_for, bits_of
from hexlufunc.he._packing.matrix import Matrix


def free_products(graph: Graph) -> set[int]:
    """Products with a number that lead to a polynomial, and whose layout no other array must meet.

    That is so if no earlier value is used after them.
    """
    nodes, last_uses = graph.nodes, list(range(len(graph.nodes)))
    for number, node in enumerate(nodes):
        for operand in () if node.primitive is ALARM else node.operands:
            last_uses[operand] = number
    reach = [0, *accumulate(last_uses, max)]
    last = max((k for k, x in enumerate(nodes) if x.primitive is SERIES), default=0)
    return {
        k
        for k, x in enumerate(nodes[:last])
        if is_plain_product(x) and not x.constants[0].ndim and reach[k] <= k
    }


def gathering(node: Node, layout: Layout) -> Node | None:
    """The product as one whose result takes fewer ciphertexts, if there is such a one."""
    if layout.owned == layout.slots - 1 or layout.tiles < 2:
        return None
    axis, bits = int(np.argmax(layout.grid)), list(layout.bits)
    bits[axis] += (bits_of(layout.copies) + bits_of(layout.idle))[: bits_for(layout.grid[axis])]
    length = layout.shape[axis]
    entries, places = np.full(length, node.constants[0]), np.arange(length) * (length + 1)
    constants = as_constants(Matrix(range(axis, axis + 1), (length,), entries, places))
    choice = Choice("bands", layout.bits, tuple(bits))
    return node._replace(primitive=MATRIX, constants=tuple(map(frozen, constants)), choice=choice)

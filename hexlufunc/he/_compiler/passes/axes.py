"""Layouts that may suit the arguments of a graph.

Axes that meet in a step should have the same bits, so they form a *class*. Classes that lie side by
side in one array must have different bits.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from math import prod
from typing import TypeAlias

import numpy as np

from hexlufunc.he._base.types import Shape
from hexlufunc.he._compiler.graph import Graph, Node
from hexlufunc.he._compiler.primitives import (
    CONSTANT,
    DOT,
    MATRIX,
    RESHAPE,
    SELECT,
    TRANSPOSE,
    as_matrix,
    summed_axes,
)
from hexlufunc.he._packing.dots import MatrixAxes, square_bits
from hexlufunc.he._packing.layout import Bits, bits_for, fresh_layout, mask_of, take_bits

Axis: TypeAlias = tuple[int, int]  # a node's number, and one of its axes
Layouts: TypeAlias = tuple[tuple[Bits, ...], ...]  # the bits of each argument

_LEADERS = 3  # so many of the longest classes each get a turn at the highest bits
_MOST_PADDING = 1.1


def _links(node: Node, shape: Shape) -> list[tuple[int, int]]:
    """Each axis of an operand that an axis of the node continues, with that one."""
    own, theirs = range(len(node.shape)), range(len(shape))
    if node.primitive is CONSTANT:
        return []
    if node.primitive is TRANSPOSE:
        return list(zip(node.constants[0].tolist(), own, strict=True))
    if node.primitive is RESHAPE:
        long = ([k for k, x in enumerate(y) if x != 1] for y in (shape, node.shape))
        return list(zip(*long, strict=True))
    if node.primitive is MATRIX and len(own) != len(theirs):
        axes = as_matrix(*node.constants).axes
        shift = len(own) - len(theirs)
        return [(k, k + shift * (k >= axes.start)) for k in theirs if k not in axes]
    if node.primitive is SELECT and len(own) != len(theirs):
        return [(k, k) for k in own if k < len(shape) and shape[: k + 1] == node.shape[: k + 1]]
    return list(zip(reversed(theirs), reversed(own), strict=False))


class _Classes:
    """One axis stands for each class. `lengths` has those of the arguments, last axes first."""

    def __init__(self, graph: Graph, slots: int) -> None:
        self._graph, self._slots, self._parents = graph, slots, dict[Axis, Axis]()
        for number, node in enumerate(graph.nodes):
            for operand in node.operands:
                shape = graph.nodes[operand].shape
                for theirs, own in _links(node, shape):
                    if shape[theirs] > 1:
                        self._parents[self.of(number, own)] = self.of(operand, theirs)
        self._beside: defaultdict[Axis, set[Axis]] = defaultdict(set)
        for number, node in enumerate(graph.nodes):
            own_classes = {self.of(number, k) for k in range(len(node.shape))}
            for one in own_classes:
                self._beside[one] |= own_classes
        self.lengths: dict[Axis, int] = {}
        for number, node in sorted(enumerate(graph.arguments), key=lambda x: -prod(x[1].shape)):
            for axis, length in reversed(list(enumerate(node.shape))):
                one = self.of(number, axis)
                self.lengths[one] = max(self.lengths.get(one, 1), length)

    def of(self, number: int, axis: int) -> Axis:
        found = number, axis
        while (parent := self._parents.get(found, found)) != found:
            found = self._parents[found] = self._parents.get(parent, parent)
        return found

    def layouts(self, given: Mapping[Axis, Bits], fills: bool = True) -> Layouts:
        """Other classes take the lowest free bits. Those beside these only if it `fills`."""
        bits = dict(given)
        for one, length in self.lengths.items():
            if one not in bits:
                beside = self._beside[one]
                taken = mask_of({bit for x in beside for bit in bits.get(x, ())})
                count = bits_for(length) if fills or not beside & given.keys() else 0
                bits[one] = take_bits(self._slots - 1 - taken, count, False)
        return tuple(
            self._fitted(node.shape, [bits[self.of(number, k)] for k in range(len(node.shape))])
            for number, node in enumerate(self._graph.arguments)
        )

    @staticmethod
    def _fitted(shape: Shape, wanted: Sequence[Bits]) -> tuple[Bits, ...]:
        """Two axes of an argument may be of one class. The first then gets its bits."""
        found: list[Bits] = []
        for length, bits in zip(shape, wanted, strict=True):
            taken = set(chain(*found))
            found.append(tuple(bit for bit in bits if bit not in taken)[: bits_for(length)])
        return tuple(found)

    def in_squares(self, roles: Sequence[Axis], high: Bits, low: Bits) -> Layouts:
        """`roles` has the classes of the rows, the inner axis and the columns."""
        found = []
        for number, node in enumerate(self._graph.arguments):
            own = [self.of(number, k) for k in range(len(node.shape))]
            places = sorted((roles.index(x), k) for k, x in enumerate(own) if x in roles)
            given = dict(zip((k for _, k in places), (high, low), strict=False))
            free, bits = self._slots - 1 - mask_of(high + low), []
            for axis in reversed(range(len(own))):
                bits.append(given.get(axis) or take_bits(free, bits_for(node.shape[axis]), False))
                free &= ~mask_of(bits[-1])
            found.append(self._fitted(node.shape, bits[::-1]))
        return tuple(found)


def _for_a_product(graph: Graph, classes: _Classes, slots: int) -> Iterator[Layouts]:
    """For the largest product of two encrypted matrices: square tiles, or copies of both."""
    products = []
    for number, node in enumerate(graph.nodes):
        if node.primitive is DOT:
            ndim, shapes = len(node.shape), (graph.nodes[x].shape for x in node.operands)
            a, b = ((1,) * (ndim - len(x)) + x for x in shapes)
            if found := MatrixAxes.of(a, b, summed_axes(node.constants[0], ndim)):
                lengths = [np.broadcast_shapes(a, b)[k] for k in found]
                products.append((prod(lengths), lengths, [classes.of(number, k) for k in found]))
    if not products:
        return
    _, lengths, roles = max(products)
    yield classes.in_squares(roles, *square_bits(lengths, slots))
    for turns in (0, 2), (0, 1, 2):
        counts = [0, 0, 0]
        for role in turns * bits_for(slots):
            counts[role] += sum(counts) < bits_for(slots) and counts[role] < bits_for(lengths[role])
        rows, inner, columns = counts
        bits = range(columns, columns + rows), range(bits_for(slots))[::-1][:inner], range(columns)
        yield classes.layouts({x: tuple(sorted(y)) for x, y in zip(roles, bits, strict=True)})


def in_c_order(graph: Graph, slots: int) -> Layouts:
    """The last axes take the lowest bits."""
    return _Classes(graph, slots).layouts({})


def argument_layouts(graph: Graph, slots: int) -> list[Layouts]:
    """The first are those of eager arrays."""
    classes = _Classes(graph, slots)
    found = [tuple(fresh_layout(x.shape, slots).bits for x in graph.arguments), classes.layouts({})]
    for one, length in sorted(classes.lengths.items(), key=lambda x: -x[1])[:_LEADERS]:
        most = snug = min(bits_for(length), bits_for(slots))
        while -(-length >> snug) << snug > _MOST_PADDING * length:
            snug -= 1
        for count in dict.fromkeys([most, max(snug, most - 2)]):
            given = {one: take_bits(slots - 1, count, True)}
            found += [classes.layouts(given, fills=False), classes.layouts(given)]
    return list(dict.fromkeys([*found, *_for_a_product(graph, classes, slots)]))

"""Saving the level of a product with a number, by holding values in other units.

Nodes that moves and sums join must share a unit, and form a *group*. Its unit is free if each step
that leads into it or out of it can take a factor at no cost. So a residual link, whose value has
two uses, is no obstacle.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hexlufunc.he._base.types import Array
from hexlufunc.he._compiler.graph import Builder, Graph, Node, is_plain_product, rewritten
from hexlufunc.he._compiler.passes.composition import LINEAR
from hexlufunc.he._compiler.primitives import (
    ADD_PLAIN,
    ASSUME,
    CONSTANT,
    FILL,
    MULTIPLY_PLAIN,
    POWER,
    SERIES,
)

_MOST_BITS = 100  # of a unit, either way, so that no constant overflows


def _passes_units(node: Node) -> bool:
    return node.primitive is ASSUME or (node.primitive in LINEAR and not is_plain_product(node))


def _read(node: Node) -> Sequence[int]:
    """The operands whose values it takes."""
    if node.primitive in (CONSTANT, FILL):
        return ()
    return node.operands[:1] if node.primitive is POWER else node.operands


class _Groups:
    """`units` has what each node's values are multiplied by. One node stands for each group."""

    def __init__(self, graph: Graph) -> None:
        self.units, self.saved = np.ones(len(graph.nodes)), set[int]()
        self._groups, self._fixed = list(range(len(graph.nodes))), set(graph.outputs)
        self._members = {k: [k] for k in self._groups}
        for number, node in enumerate(graph.nodes):
            if not (_passes_units(node) or is_plain_product(node)):
                self._fixed.update(_read(node))
                self._fixed.update([number] * (node.primitive not in (SERIES, CONSTANT, FILL)))
        for number, node in enumerate(graph.nodes):
            for operand in node.operands if _passes_units(node) else ():
                self._join(number, operand)

    def _join(self, *numbers: int) -> None:
        small, large = sorted(
            (self._groups[x] for x in numbers), key=lambda x: len(self._members[x])
        )
        if small != large:
            for number in self._members[small]:
                self._groups[number] = large
            self._members[large] += self._members.pop(small)
            self._fixed.update([large] * (small in self._fixed))

    def save(self, number: int, operand: int, factor: float) -> None:
        """The level of this product, if the unit before it is free, or else that after it."""
        before, after = self._groups[operand], self._groups[number]
        factor *= self.units[number] / self.units[operand]
        for group, change in (before, factor), (after, 1 / factor):
            if before != after and group not in self._fixed:
                units = self.units[self._members[group]] * change
                if np.abs(np.log2(np.abs(units))).max() <= _MOST_BITS:
                    self.units[self._members[group]] = units
                    self.saved.add(number)
                    self._join(number, operand)
                return


def _constants(node: Node, unit: float, operand_unit: float) -> Sequence[Array]:
    if is_plain_product(node):
        unit /= operand_unit
    if unit == 1:
        return node.constants
    if node.primitive is ASSUME:
        ends, noises = node.constants[:2], node.constants[2:]
        return [*np.sort([unit * x for x in ends]), *(abs(unit) * x for x in noises)]
    if is_plain_product(node) or node.primitive in (ADD_PLAIN, SERIES, CONSTANT, FILL):
        return node.constants[0] * unit, *node.constants[1:]
    return node.constants


def with_units_chosen(graph: Graph) -> Graph:
    """It gives the same graph if it saves nothing."""
    groups = _Groups(graph)
    for number, node in enumerate(graph.nodes):
        if node.primitive is MULTIPLY_PLAIN and is_plain_product(node):
            (factor,) = node.constants
            if not factor.ndim and factor.dtype.kind == "f" and abs(factor) > 2.0**-_MOST_BITS:
                groups.save(number, node.operands[0], float(factor))

    def rewrite(new: Builder, number: int, node: Node) -> int:
        if number in groups.saved:
            return node.operands[0]
        units = groups.units[[number, graph.nodes[number].operands[0]]].tolist()
        constants = map(np.asarray, _constants(node, *units))
        return new.add(node.primitive, node.operands, *constants, source=node.source)

    return rewritten(graph, rewrite) if groups.saved else graph

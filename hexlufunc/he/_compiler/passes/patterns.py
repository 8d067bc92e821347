"""Steps that a quicker primitive can stand for."""

from __future__ import annotations

from math import prod

import numpy as np

from hexlufunc.he._base.types import Array, Shape
from hexlufunc.he._compiler.graph import Builder, Graph, Node, rewritten
from hexlufunc.he._compiler.passes.pruning import without_dead_steps
from hexlufunc.he._compiler.primitives import DOT, MULTIPLY, RESHAPE, SELECT, SUM, TRANSPOSE


def _transposition(shape: Shape, indices: Array) -> list[int] | None:
    """The order of the axes that gives these indices, but for axes of length 1."""
    if indices.size != prod(shape) or not indices.size:
        return None
    strides = {prod(shape[k + 1 :]): k for k, length in enumerate(shape) if length > 1}
    steps = (prod(indices.shape[k + 1 :]) for k, length in enumerate(indices.shape) if length > 1)
    axes = [strides.get(int(indices.flat[step]), -1) for step in steps]
    if sorted(axes) != sorted(strides.values()):
        return None
    axes += [k for k, length in enumerate(shape) if length == 1]
    moved = np.arange(indices.size).reshape(shape).transpose(axes)
    return axes if np.array_equal(moved.squeeze(), indices.squeeze()) else None


def with_patterns_replaced(graph: Graph) -> Graph:
    """A sum of products needs no room for them all, and a transposition moves nothing."""
    uses = graph.uses()

    def rewrite(new: Builder, number: int, node: Node) -> int:
        first = new.nodes[operand := node.operands[0]]
        if node.primitive is SUM and first.primitive is MULTIPLY:
            is_own = uses[graph.nodes[number].operands[0]] == 1
            if is_own and node.constants[0].size and prod(first.shape):
                return new.add(DOT, first.operands, *node.constants, source=first.source)
        if node.primitive is SELECT and len(node.operands) == 1:
            if (axes := _transposition(first.shape, node.constants[0])) is None:
                return new.copy(node)
            if axes != sorted(axes):
                operand = new.add(TRANSPOSE, [operand], np.array(axes), source=node.source)
            if new.nodes[operand].shape != node.shape:
                shape = np.array(node.shape, np.int64)
                operand = new.add(RESHAPE, [operand], shape, source=node.source)
            return operand
        return new.copy(node)

    return without_dead_steps(rewritten(graph, rewrite))

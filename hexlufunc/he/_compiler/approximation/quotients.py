"""Putting off a division until after the sum that follows it.

In `softmax(s) @ v` each line is divided by one number, which takes many levels to find. If the
product comes first, it runs beside those levels, and not after them.
"""

from __future__ import annotations

from math import prod

import numpy as np

from hexlufunc.he._base.types import Shape
from hexlufunc.he._compiler.approximation.ideal import Function
from hexlufunc.he._compiler.graph import Builder, Graph, Node, rewritten
from hexlufunc.he._compiler.passes.pruning import without_dead_steps
from hexlufunc.he._compiler.primitives import DOT, MATRIX, MULTIPLY, RESHAPE, as_matrix, summed_axes

_MOST_GROWTH = 4  # of the count of values that are divided


def _lateness(graph: Graph) -> list[int]:
    """For each node, the functions on the longest way to it."""
    return list(
        graph.walk(lambda _, x, xs: max(xs, default=0) + isinstance(x.primitive.plain, Function))
    )


def _summed(node: Node) -> tuple[int, ...]:
    if node.primitive is DOT:
        return summed_axes(node.constants[0], len(node.shape))
    is_dense = node.primitive is MATRIX and len((matrix := as_matrix(*node.constants)).axes) == 1
    return tuple(matrix.axes) if is_dense and len(matrix.lengths) == 1 else ()


def _within(shape: Shape, whole: Shape, reshaped: Shape) -> Shape:
    """The shape of a factor, when its product gains or loses axes of length 1."""
    padded = (1,) * (len(whole) - len(shape)) + shape
    lengths = (own for own, length in zip(padded, whole, strict=True) if length != 1)
    return tuple(1 if length == 1 else next(lengths) for length in reshaped)


def with_divisions_put_off(graph: Graph) -> Graph:
    nodes, uses, lateness = graph.nodes, graph.uses(), _lateness(graph)
    numbers = list(range(len(graph.arguments)))

    def factors(number: int) -> tuple[int, int] | None:
        """The early one and the late one, if this is a product that nothing else takes."""
        while nodes[number].primitive is RESHAPE and uses[number] == 1:
            number = nodes[number].operands[0]
        if nodes[number].primitive is not MULTIPLY or uses[number] != 1:
            return None
        early, late = sorted(nodes[number].operands, key=lateness.__getitem__)
        is_whole = nodes[early].shape == nodes[number].shape
        return (early, late) if is_whole and lateness[early] < lateness[late] else None

    def put_off(new: Builder, number: int, node: Node) -> int:
        def reshaped(old: int, shape: Shape) -> int:
            return new.add(RESHAPE, [numbers[old]], np.array(shape, np.int64), source=node.source)

        for place, old in enumerate(olds := nodes[number].operands if _summed(node) else ()):
            if not (found := factors(old)) or prod(node.shape) > _MOST_GROWTH * prod(
                nodes[old].shape
            ):
                continue
            (early, late), shape = found, nodes[old].shape
            own = _within(nodes[late].shape, nodes[early].shape, shape)
            own = (1,) * (len(node.shape) - len(own)) + own
            is_last = all(lateness[x] < lateness[late] for x in olds if x != old)
            if is_last and all(own[axis] == 1 for axis in _summed(node)):
                xs = (*node.operands[:place], reshaped(early, shape), *node.operands[place + 1 :])
                total = new.add(node.primitive, xs, *node.constants, source=node.source)
                return new.add(MULTIPLY, [total, reshaped(late, own)], source=node.source)
        return new.copy(node)

    def rewrite(new: Builder, number: int, node: Node) -> int:
        numbers.append(put_off(new, number, node))
        return numbers[-1]

    return without_dead_steps(rewritten(graph, rewrite))

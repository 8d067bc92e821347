"""Folding plain operands into neighbouring steps, which saves their levels."""

from __future__ import annotations

from math import prod

import numpy as np

from hexlufunc.he._base.types import Array, Shape
from hexlufunc.he._circuits.polynomials import is_whole
from hexlufunc.he._compiler.graph import Builder, Graph, Node, rewritten
from hexlufunc.he._compiler.passes.pruning import without_dead_steps
from hexlufunc.he._compiler.primitives import (
    ADD,
    ADD_PLAIN,
    MATRIX,
    MULTIPLY_PLAIN,
    NEGATIVE,
    RESHAPE,
    SELECT,
    SERIES,
    SUBTRACT,
    SUM,
    TRANSPOSE,
    Primitive,
)

_DEEPEST = 8  # steps that a factor passes, so that the time stays in step with the graph


class _NoFold(Exception):
    """This rewrite does not apply. What it has added is dead."""


def _combined(operator: np.ufunc, a: Array, b: Array) -> Array:
    """Unless it would overflow, or take more room than the two."""
    if operator is not np.matmul and prod(np.broadcast_shapes(a.shape, b.shape)) > a.size + b.size:
        raise _NoFold
    with np.errstate(all="ignore"):
        result, sizes = np.asarray(operator(a, b)), operator(abs(a * 1.0), abs(b * 1.0))
    if not np.all(sizes < (2.0**62 if result.dtype.kind == "i" else np.inf)):
        raise _NoFold
    return result


def _along(values: Array, shape: Shape, axis: int) -> Array:
    """As a vector for that axis, if they vary along no other."""
    padded = (1,) * (len(shape) - values.ndim) + values.shape
    if len(padded) > len(shape) or padded[axis] not in (1, shape[axis]):
        raise _NoFold
    if values.size != padded[axis]:
        raise _NoFold
    return np.broadcast_to(values.ravel(), shape[axis])


def _is_dense_on_one_axis(node: Node) -> bool:
    return node.primitive is MATRIX and node.constants[0].ndim == 2 and not node.constants[1].ndim


def is_plain_product(node: Node) -> bool:
    """With plain values, and one that takes a level."""
    return node.primitive is MATRIX or (
        node.primitive is MULTIPLY_PLAIN and _takes_a_level(node.constants[0])
    )


def _takes_a_level(factor: Array) -> bool:
    return factor.ndim > 0 or not is_whole(factor.item())


class _Folder:
    """It changes only steps whose result has one use, so that no work is done twice."""

    def __init__(self, graph: Graph) -> None:
        self._uses, self._shared = graph.uses(), set[int]()

    def __call__(self, new: Builder, number: int, node: Node) -> int:
        self._new, self._source = new, node.source
        try:
            found = self._folded(node)
        except _NoFold:
            found = new.copy(node)
        if self._uses[number] > 1:
            self._shared.add(found)
        return found

    def _add(self, primitive: Primitive, operand: int, *constants: Array) -> int:
        return self._new.add(primitive, [operand], *constants, source=self._source)

    def _own(self, number: int, *primitives: Primitive) -> Node:
        node = self._new.nodes[number]
        if number in self._shared or (primitives and node.primitive not in primitives):
            raise _NoFold
        return node

    def _folded(self, node: Node) -> int:
        primitive, first = node.primitive, node.operands[0]
        if primitive in (ADD_PLAIN, MULTIPLY_PLAIN):
            (values,), before = node.constants, self._new.nodes[first]
            operator = np.add if primitive is ADD_PLAIN else np.multiply
            if values.ndim == 0 and values == operator.identity and node.kind == before.kind:
                return first
            if self._own(first).primitive is primitive:
                both = _combined(operator, before.constants[0], values)
                return self._add(primitive, before.operands[0], both)
            if primitive is MULTIPLY_PLAIN and _takes_a_level(values):
                return self._scaled(first, values, _DEEPEST)
        elif _is_dense_on_one_axis(node):
            return self._through_matrix(first, *node.constants)
        elif (
            primitive is SUM and (before := self._own(first, MULTIPLY_PLAIN)).constants[0].ndim == 0
        ):
            # After the sum there are fewer ciphertexts, and the product clears its junk for free.
            total = self._add(SUM, before.operands[0], *node.constants)
            return self._add(MULTIPLY_PLAIN, total, *before.constants)
        raise _NoFold

    def _scaled(self, number: int, factor: Array, depth: int) -> int:
        """The node times the factor, which joins a step that takes a level already."""
        primitive, operands, constants, shape, *_ = node = self._own(number)
        if not depth or np.broadcast_shapes(shape, factor.shape) != shape:
            raise _NoFold
        if _is_dense_on_one_axis(node):
            factor = _along(factor, shape, int(constants[1]))
        elif primitive is MULTIPLY_PLAIN and _takes_a_level(constants[0]):
            pass
        elif primitive not in (MATRIX, SERIES) or factor.ndim or not factor:
            return self._scaled_operands(node, factor, depth - 1)
        scaled = _combined(np.multiply, constants[0], factor)
        if primitive is SERIES and not scaled[-1]:
            raise _NoFold
        return self._add(primitive, operands[0], scaled, *constants[1:])

    def _scaled_operands(self, node: Node, factor: Array, depth: int) -> int:
        constants = node.constants
        if node.primitive is ADD_PLAIN:
            constants = (_combined(np.multiply, constants[0], factor),)
        elif node.primitive not in (ADD, SUBTRACT, NEGATIVE) and (
            factor.ndim or node.primitive not in (SUM, RESHAPE, SELECT, TRANSPOSE)
        ):
            raise _NoFold
        operands = [self._scaled(x, factor, depth) for x in node.operands]
        return self._new.add(node.primitive, operands, *constants, source=node.source)

    def _through_matrix(self, number: int, matrix: Array, *given: Array) -> int:
        """`(x * a + b) @ W` is `x @ (a W) + b @ W`."""
        node, axis = self._own(number, MULTIPLY_PLAIN, ADD_PLAIN), int(given[0])
        vector = _along(node.constants[0], node.shape, axis)
        if self._new.nodes[(operand := node.operands[0])].shape != node.shape:
            raise _NoFold
        if node.primitive is MULTIPLY_PLAIN:
            return self._add(
                MATRIX, operand, _combined(np.multiply, matrix, vector[:, None]), *given
            )
        self._own(operand, MULTIPLY_PLAIN)
        addend = _combined(np.matmul, vector, matrix).reshape(
            -1, *[1] * len(node.shape[axis + 1 :])
        )
        return self._add(ADD_PLAIN, self._through_matrix(operand, matrix, *given), addend)


def with_constants_folded(graph: Graph) -> Graph:
    return without_dead_steps(rewritten(graph, _Folder(graph)))

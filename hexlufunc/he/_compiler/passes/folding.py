"""Folding plain operands into neighbouring steps, which saves their levels."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import prod

import numpy as np

from hexlufunc.he._base.types import Array, Shape
from hexlufunc.he._compiler.graph import Builder, Graph, Node, is_plain_product, rewritten
from hexlufunc.he._compiler.passes.pruning import without_dead_steps
from hexlufunc.he._compiler.passes.units import with_units_chosen
from hexlufunc.he._compiler.primitives import (
    ADD,
    ADD_PLAIN,
    MATRIX,
    MULTIPLY_PLAIN,
    NEGATIVE,
    SUBTRACT,
    SUM,
    Primitive,
    as_constants,
    as_matrix,
)
from hexlufunc.he._packing.matrix import Matrix

_DEEPEST = 8  # steps that a factor passes, so that the time stays in step with the graph


class _NoFold(Exception):
    """This rewrite does not apply. What it has added is dead."""


def _checked(operator: Callable[[Array, Array], Array], a: Array, b: Array) -> Array:
    """Unless it would overflow."""
    with np.errstate(all="ignore"):
        result, sizes = np.asarray(operator(a, b)), operator(abs(a * 1.0), abs(b * 1.0))
    if not np.all(sizes < (2.0**62 if result.dtype.kind == "i" else np.inf)):
        raise _NoFold
    return result


def _combined(operator: np.ufunc, a: Array, b: Array) -> Array:
    """Unless it would take more room than the two."""
    if prod(np.broadcast_shapes(a.shape, b.shape)) > a.size + b.size:
        raise _NoFold
    return _checked(operator, a, b)


def _along(values: Array, shape: Shape, axes: range) -> Array:
    """In the shape of these axes, if they vary along no other."""
    padded = (1,) * (len(shape) - values.ndim) + values.shape
    own = padded[axes.start : axes.stop]
    if np.broadcast_shapes(shape, padded) != shape or values.size != prod(own):
        raise _NoFold
    return np.broadcast_to(values.reshape(own), shape[axes.start : axes.stop])


def _entries_times(matrix: Matrix, factors: Array, of_rows: bool) -> Array:
    if (own := matrix.by_entry(factors, of_rows)) is None:
        raise _NoFold
    return _combined(np.multiply, matrix.entries, own)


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
            if primitive is MULTIPLY_PLAIN and (values.ndim or values.imag):
                return self._scaled(first, values, _DEEPEST)
        elif primitive is MATRIX:
            return self._through_matrix(first, as_matrix(*node.constants))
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
        if primitive is MATRIX:
            matrix = as_matrix(*constants)
            entries = _entries_times(matrix, _along(factor, shape, matrix.result_axes), False)
            return self._add(MATRIX, operands[0], entries, *constants[1:])
        if primitive in (ADD_PLAIN, MULTIPLY_PLAIN):
            constants = (_combined(np.multiply, constants[0], factor),)
        if is_plain_product(node):
            return self._add(primitive, operands[0], *constants)
        if primitive not in (ADD, ADD_PLAIN, SUBTRACT, NEGATIVE):
            raise _NoFold
        scaled = [self._scaled(x, factor, depth - 1) for x in operands]
        return self._new.add(primitive, scaled, *constants, source=node.source)

    def _through_matrix(self, number: int, matrix: Matrix) -> int:
        """`(x * a + b) @ W` is `x @ (a W) + b @ W`."""
        node = self._own(number, MULTIPLY_PLAIN, ADD_PLAIN)
        values = _along(node.constants[0], node.shape, matrix.axes)
        if self._new.nodes[(operand := node.operands[0])].shape != node.shape:
            raise _NoFold
        if node.primitive is MULTIPLY_PLAIN:
            scaled = matrix._replace(entries=_entries_times(matrix, values, True))
            return self._add(MATRIX, operand, *as_constants(scaled))
        self._own(operand, MULTIPLY_PLAIN)
        line = values.reshape(1, -1)
        addend = _checked(lambda x, y: matrix._replace(entries=y).after(x), line, matrix.entries)
        addend = addend.reshape(matrix.lengths + (1,) * len(node.shape[matrix.axes.stop :]))
        return self._add(ADD_PLAIN, self._through_matrix(operand, matrix), addend)


def without_last_factors(graph: Graph, are_floats: Sequence[bool]) -> tuple[Graph, list[float]]:
    """Each result of floats loses the real numbers that it ends by, as a mean does.

    They come beside the graph, for `decrypt` to multiply by. That saves a level.
    """
    outputs, factors = list(graph.outputs), [1.0] * len(graph.outputs)
    for place in np.flatnonzero(are_floats):
        while (node := graph.nodes[outputs[place]]).primitive is MULTIPLY_PLAIN:
            (number,), operand = node.constants, graph.nodes[node.operands[0]]
            is_alike = (operand.shape, operand.kind) == (node.shape, node.kind)
            if number.ndim or number.dtype.kind != "f" or not is_alike:
                break
            if not 2**-200 < abs(factor := factors[place] * float(number)) < 2**200:
                break
            outputs[place], factors[place] = node.operands[0], factor
    return without_dead_steps(graph._replace(outputs=tuple(outputs))), factors


def with_constants_folded(graph: Graph) -> Graph:
    def folded(graph: Graph) -> Graph:
        return without_dead_steps(rewritten(graph, _Folder(graph)))

    scaled = with_units_chosen(graph := folded(graph))
    return graph if scaled is graph else folded(scaled)

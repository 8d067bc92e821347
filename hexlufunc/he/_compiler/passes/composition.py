"""The one matrix that a graph of linear steps on one argument comes to.

Leading axes whose lines all get the same treatment are a *batch*, and stay out of the matrix.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import accumulate
from math import prod
from typing import NamedTuple

import numpy as np

from hexlufunc.he._base.types import Array, Shape
from hexlufunc.he._compiler.graph import Graph, Node
from hexlufunc.he._compiler.primitives import (
    ADD,
    ADD_PLAIN,
    CONSTANT,
    MATRIX,
    MULTIPLY_PLAIN,
    NEGATIVE,
    RESHAPE,
    SELECT,
    SUBTRACT,
    SUM,
    TRANSPOSE,
    as_matrix,
    summed_axes,
)
from hexlufunc.he._packing.matrix import Matrix

MOVES = (SELECT, RESHAPE, TRANSPOSE)
LINEAR = (*MOVES, ADD, SUBTRACT, NEGATIVE, ADD_PLAIN, MULTIPLY_PLAIN, MATRIX, SUM)
_MOST_ENTRIES = 2**23  # of one step, unless a line of the steps is that long itself
_MOST_WORK = 8  # times as many, over all steps
_DENSE_FILL = 0.25


class TooLarge(Exception):
    """The matrix would have too many entries, or integers that overflow."""


class _Terms(NamedTuple):
    """Each element in `outs` gets the one in `ins` times the entry."""

    outs: Array
    ins: Array
    entries: Array

    def dense(self, height: int, width: int) -> Array:
        matrix = np.zeros((height, width), self.entries.dtype)
        matrix[self.ins, self.outs] = self.entries
        return matrix


def _check(count: int, most: int = _MOST_ENTRIES) -> None:
    if count > most:
        raise TooLarge


def _moved(node: Node, shapes: Sequence[Shape], batch: int) -> tuple[Array, Array, Array]:
    """For each element of a move: its operand, the line there, and its place in that line."""
    indices = node.constants[0]
    if node.primitive is not SELECT:
        indices = node.primitive.plain([np.arange(prod(shapes[0])).reshape(*shapes[0], 1)], indices)
    indices = indices.reshape(prod(node.shape[:batch]), -1)
    starts = np.array([0, *accumulate(map(prod, shapes))])
    owners = np.searchsorted(starts, indices, "right") - 1
    sizes = np.array([prod(shape[batch:]) for shape in shapes])
    return owners, *np.divmod(indices - starts[owners], sizes[owners])


def _is_batch(node: Node, operands: Sequence[Node], count: int) -> bool:
    """Whether so many leading axes are one."""
    shapes, lead = [x.shape for x in operands], node.shape[:count]
    if len(lead) < count or any(x[:count] != lead for x in shapes):
        return False
    if node.primitive in MOVES:
        owners, lines, places = _moved(node, shapes, count)
        is_own = (lines == np.arange(len(lines))[:, None]).all()
        return bool(is_own and (owners == owners[0]).all() and (places == places[0]).all())
    if node.primitive is MATRIX:
        return as_matrix(*node.constants).axes.start >= count
    if node.primitive is SUM:
        return min(summed_axes(node.constants[0], len(node.shape)), default=count) >= count
    if node.primitive is MULTIPLY_PLAIN:
        factor = node.constants[0]
        if prod(factor.shape[: max(factor.ndim - len(node.shape) + count, 0)]) > 1:
            return False
    return all(len(x) == len(node.shape) for x in shapes)


def batch_axes(graph: Graph) -> int:
    steps = [
        (x, [graph.nodes[k] for k in x.operands]) for x in graph.nodes if x.primitive in LINEAR
    ]
    counts = range(min(len(x.shape) for x in graph.nodes), 0, -1)
    return next((k for k in counts if all(_is_batch(*step, k) for step in steps)), 0)


def _of_matrix(matrix: Matrix, shape: Shape, batch: int) -> _Terms:
    before, behind = prod(shape[batch : matrix.axes.start]), prod(shape[matrix.axes.stop :])
    _check(before * matrix.count_nonzero() * behind)
    rows, columns = matrix.nonzero()
    first, last = np.arange(before)[:, None, None], np.arange(behind)
    ins = (first * prod(shape[k] for k in matrix.axes) + rows[:, None]) * behind + last
    outs = (first * matrix.width + columns[:, None]) * behind + last
    entries = np.broadcast_to(matrix.at(rows, columns)[:, None], ins.shape)
    return _Terms(outs.ravel(), ins.ravel(), entries.ravel())


def _of_step(node: Node, shapes: Sequence[Shape], batch: int) -> Iterator[_Terms]:
    """For each operand, within one line."""

    def numbered(shape: Shape, within: Shape) -> Array:
        numbers = np.arange(prod(shape[batch:])).reshape(shape[batch:])
        return np.broadcast_to(numbers, within[batch:]).ravel()

    if node.primitive is MATRIX:
        yield _of_matrix(as_matrix(*node.constants), shapes[0], batch)
    elif node.primitive is SUM:
        outs = numbered(node.shape, shapes[0])
        yield _Terms(outs, np.arange(len(outs)), np.ones_like(outs))
    elif node.primitive in MOVES:
        owners, _, places = (x[0] for x in _moved(node, shapes, batch))
        order = np.argsort(owners, kind="stable")
        for outs in np.split(order, np.searchsorted(owners[order], range(1, len(shapes)))):
            yield _Terms(outs, places[outs], np.ones_like(outs))
    else:
        for place, shape in enumerate(shapes):
            factor = np.array(
                -1 if (node.primitive, place) in ((NEGATIVE, 0), (SUBTRACT, 1)) else 1
            )
            factor = node.constants[0] if node.primitive is MULTIPLY_PLAIN else factor
            ins, entries = numbered(shape, node.shape), np.broadcast_to(factor, node.shape)
            yield _Terms(np.arange(len(ins)), ins, entries[(0,) * batch].ravel())


def _after(first: _Terms, second: _Terms, sizes: Sequence[int], most: int) -> _Terms:
    """`first` is sorted by its outs. `sizes` are those of the argument, between, and at the end."""
    largest = [float(np.abs(x.entries * 1.0).max(initial=0)) for x in (first, second)]
    is_whole = np.result_type(first.entries, second.entries).kind == "i"
    if not prod(largest) * sizes[1] < (2.0**60 if is_whole else 2.0**1000):
        raise TooLarge
    starts, ends = (np.searchsorted(first.outs, second.ins, side) for side in ("left", "right"))
    if (total := int((counts := ends - starts).sum())) > most:
        _check(max(sizes[0] * sizes[1], sizes[1] * sizes[2], sizes[0] * sizes[2]))
        product = (first.dense(*sizes[:2]) @ second.dense(*sizes[1:])).T
        outs, ins = np.nonzero(product)
        return _Terms(outs, ins, product[outs, ins])
    places = np.arange(total) + np.repeat(ends - np.cumsum(counts), counts)
    entries = first.entries[places] * np.repeat(second.entries, counts)
    return _Terms(np.repeat(second.outs, counts), first.ins[places], entries)


def _added(parts: Sequence[_Terms], height: int) -> _Terms:
    """Sorted by the outs, with one entry for each place."""
    outs, ins, entries = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(places := outs * height + ins, kind="stable")
    starts = np.flatnonzero(np.diff(places[order], prepend=-1))
    sums = np.add.reduceat(entries[order], starts)
    kept = order[starts[sums != 0]]
    return _Terms(outs[kept], ins[kept], sums[sums != 0])


def composed(graph: Graph, batch: int) -> tuple[Matrix, int]:
    """It leaves out what is added. It also counts the entries of the steps' own products."""
    (argument,), result = graph.arguments, graph.nodes[graph.outputs[0]]
    height, width = prod(argument.shape[batch:]), prod(result.shape[batch:])
    most = max(_MOST_ENTRIES, *(prod(node.shape[batch:]) for node in graph.nodes))
    _check(most, 8 * _MOST_ENTRIES)
    work = products = 0

    def step(number: int, node: Node, xs: list[_Terms]) -> _Terms:
        nonlocal work, products
        if not xs or node.primitive is CONSTANT:
            own = np.arange(0 if xs else height)
            return _Terms(own, own, np.ones_like(own))
        shapes, parts = [graph.nodes[x].shape for x in node.operands], []
        for x, terms, shape in zip(xs, _of_step(node, shapes, batch), shapes, strict=True):
            parts.append(
                _after(x, terms, [height, prod(shape[batch:]), prod(node.shape[batch:])], most)
            )
            work, products = work + len(parts[-1].outs), products + len(terms.outs)
            _check(work, _MOST_WORK * most)
        return _added(parts, height)

    (terms,) = graph.results(graph.walk(step))
    axes, lengths = range(batch, len(argument.shape)), result.shape[batch:]
    if len(terms.outs) >= _DENSE_FILL * height * width:
        return Matrix(axes, lengths, terms.dense(height, width)), products
    order = np.argsort(places := terms.ins * width + terms.outs)
    return Matrix(axes, lengths, terms.entries[order], places[order]), products

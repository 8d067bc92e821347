"""Moves, sums and products with plain operands as one matrix, in one level, where that is cheaper.

A *region* is made of such steps. They all stem from one node, its *source*, and only the last of
them, its *root*, is used outside.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Sequence
from math import inf, prod
from typing import NamedTuple

import numpy as np

from hexlufunc.he._base.types import Array
from hexlufunc.he._compiler.graph import Builder, Graph, Node, is_plain_product, rewritten
from hexlufunc.he._compiler.passes.composition import LINEAR, MOVES, TooLarge, batch_axes, composed
from hexlufunc.he._compiler.passes.layouts import DEEP, least_depth, placings
from hexlufunc.he._compiler.passes.levels import with_results_at
from hexlufunc.he._compiler.passes.pruning import without_dead_steps
from hexlufunc.he._compiler.primitives import (
    ADD_PLAIN,
    ARGUMENT,
    CONSTANT,
    MATRIX,
    PLACE,
    SELECT,
    SUM,
    as_constants,
)
from hexlufunc.he._packing.matrix import Matrix

_LAYOUTS = 2  # that each form of a region is rehearsed in
_MOST_REHEARSED = 2**19  # elements of a batch; a larger one will lie in the slots, and not move


class _Region(NamedTuple):
    """The root is the last of its `members`."""

    source: int
    members: tuple[int, ...]


def _regions(graph: Graph, cuts: set[int]) -> list[_Region]:
    """It adds to the `cuts`, at which regions end, each step that two of them would share."""
    nodes = graph.nodes
    operands = [
        [x for x in node.operands if CONSTANT not in (node.primitive, nodes[x].primitive)]
        for node in nodes
    ]
    while True:
        sources: dict[int, int] = {}
        for number, node in enumerate(nodes):
            found = {x if x in cuts else sources.get(x, x) for x in operands[number]}
            sizes = [prod(x.shape) for x in (node, *(nodes[k] for k in node.operands))]
            if node.primitive in LINEAR and len(found) == 1 and all(sizes):
                (sources[number],) = found
        users: defaultdict[int, set[int | None]] = defaultdict(set)  # by their roots, if any
        members: defaultdict[int, list[int]] = defaultdict(list)
        count = len(cuts)
        for number in reversed(range(len(nodes))):
            root = None
            if number in sources:
                root = next(iter(users[number])) if len(users[number]) == 1 else None
                if root is None or number in cuts:
                    cuts.add(root := number)
                members[root].append(number)
            for operand in operands[number]:
                users[operand].add(root)
        if len(cuts) == count:
            return [_Region(sources[root], tuple(found[::-1])) for root, found in members.items()]


def _may_gain(steps: Sequence[Node]) -> bool:
    """Moves alone are carried out together anyway, and factors alone have been folded."""
    costly = [x.primitive for x in steps if is_plain_product(x) or x.primitive in (SELECT, SUM)]
    mixes = MATRIX in costly or SELECT in costly or (SUM in costly and len(costly) > 2)
    return len(costly) > 1 and mixes and any(x.primitive not in MOVES for x in steps)


def _alone(graph: Graph, region: _Region) -> Graph:
    """A graph of the region, whose argument is the source."""
    source = graph.nodes[region.source]
    new, numbers = Builder([Node(ARGUMENT, (), (), source.shape, source.kind)]), {region.source: 0}
    for number in region.members:
        node = graph.nodes[number]
        for x in node.operands:
            if x not in numbers:  # a constant
                numbers[x] = new.copy(graph.nodes[x]._replace(operands=(0,)))
        numbers[number] = new.copy(node._replace(operands=tuple(numbers[x] for x in node.operands)))
    return Graph(tuple(new.nodes), (len(new.nodes) - 1,))


def _addend(alone: Graph) -> Array | None:
    """What the region gives for zeros, without the axes along which that stays the same."""
    if not any(node.primitive in (ADD_PLAIN, CONSTANT) for node in alone.nodes):
        return None
    zeros = np.zeros((*alone.nodes[0].shape, 1), np.int64)
    with np.errstate(all="ignore"):
        values, floats = (alone.results(alone.plain([x]))[0][..., 0] for x in (zeros, zeros * 1.0))
    if not np.abs(floats).max() < (2.0**62 if values.dtype.kind == "i" else inf):
        raise TooLarge
    for axis in range(values.ndim):
        first = values.take([0], axis)
        values = first if (values == first).all() else values
    return np.asarray(values.reshape(()) if values.size == 1 else values)


def _fused(alone: Graph, matrix: Matrix) -> Graph:
    new, root = Builder(alone.arguments), alone.nodes[-1]
    number = new.add(MATRIX, [0], *as_constants(matrix), source=root.source)
    addend = _addend(alone)
    if addend is not None and (addend.any() or new.nodes[number].kind != root.kind):
        number = new.add(ADD_PLAIN, [number], addend, source=root.source)
    return Graph(tuple(new.nodes), (number,))


def _price(alone: Graph, n: int, is_result: bool, most: float) -> float:
    new = Builder(alone.nodes)
    number = new.add(PLACE, alone.outputs)
    ended = with_results_at(alone, [0]) if is_result else Graph(tuple(new.nodes), (number,))
    return min((x.price for x in placings(ended, n, most, _LAYOUTS)), default=inf)


def _likeness(alone: Graph, is_result: bool) -> Hashable:
    """Regions that differ only in the indices of their moves, as in a loop, are priced once."""
    constants = ([] if x.primitive is SELECT else map(id, x.constants) for x in alone.nodes)
    pairs = zip(alone.nodes, constants, strict=True)
    return is_result, *((x.primitive.name, x.operands, x.shape, *own) for x, own in pairs)


def _cheaper(
    alone: Graph, n: int, is_result: bool, is_deep: bool, verdicts: dict[Hashable, bool]
) -> Graph | None:
    """The region as one matrix, or None if it is better as it is.

    In a deep graph a level may cost a bootstrap, which the region's own price does not show.
    """
    if verdicts.get(key := _likeness(alone, is_result)) is False:
        return None
    try:
        matrix, products = composed(alone, batch := batch_axes(alone))
        fused, shape = _fused(alone, matrix), alone.nodes[0].shape
    except TooLarge:
        return None
    if (is_large := prod(shape[:batch]) > 1 and prod(shape) > _MOST_REHEARSED) or is_deep:
        if matrix.count_nonzero() <= products:
            return fused
        if is_large:
            return None
    if key not in verdicts:
        verdicts[key] = _price(alone, n, is_result, _price(fused, n, is_result, inf)) == inf
    return fused if verdicts[key] else None


def _before_last_product(graph: Graph, region: _Region) -> int:
    """Where to cut a region that is too much as a whole. The moves go with the product."""
    matrices = [x for x in region.members if graph.nodes[x].primitive is MATRIX]
    number = graph.nodes[matrices[-1]].operands[0] if matrices else region.source
    while number in region.members and graph.nodes[number].primitive in MOVES:
        number = graph.nodes[number].operands[0]
    return number


def with_linear_steps_fused(graph: Graph, n: int) -> Graph:
    """The prices are for rings of this length. It gives the same graph if nothing is fused."""
    cuts, decided, uses = set(graph.outputs), dict[_Region, Graph | None](), graph.uses()
    verdicts, is_deep = dict[Hashable, bool](), least_depth(graph) > DEEP
    while True:
        regions = [
            x for x in _regions(graph, cuts) if _may_gain([graph.nodes[k] for k in x.members])
        ]
        if not (undecided := [x for x in regions if x not in decided]):
            break
        for region in undecided:
            is_result = graph.outputs.count(root := region.members[-1]) == uses[root]
            decided[region] = _cheaper(_alone(graph, region), n, is_result, is_deep, verdicts)
            if decided[region] is None:
                cuts.add(_before_last_product(graph, region))
    found = {x.members[-1]: (x.source, fused) for x in regions if (fused := decided[x])}
    numbers = {k: k for k in range(len(graph.arguments))}

    def rewrite(new: Builder, number: int, node: Node) -> int:
        if number not in found:
            return numbers.setdefault(number, new.copy(node))
        source, fused = found[number]
        numbers[number] = numbers[source]
        for step in fused.nodes[1:]:
            numbers[number] = new.copy(step._replace(operands=(numbers[number],)))
        return numbers[number]

    return without_dead_steps(rewritten(graph, rewrite)) if found else graph

"""Lowering levels as early as they can be: a step costs less the fewer limbs it has."""

from __future__ import annotations

from math import ceil, floor, inf

import numpy as np

from hexlufunc.he._base.contents import frozen
from hexlufunc.he._compiler.graph import Builder, Graph, Node, is_plain_product, rewritten
from hexlufunc.he._compiler.passes.pruning import without_dead_steps, without_repeated_steps
from hexlufunc.he._compiler.primitives import (
    ADD_PLAIN,
    BOOTSTRAP,
    DESCEND,
    DOT,
    FINISH,
    MULTIPLY,
    MULTIPLY_PLAIN,
    NEGATIVE,
    POWER,
    SERIES,
    SETTLE,
    Primitive,
)
from hexlufunc.he._compiler.rehearsal import RESULT_LEVEL, Rehearsal


def _descended(new: Builder, number: int, spent: float, primitive: Primitive = DESCEND) -> int:
    halves = new.constant(np.array(round(2 * spent)))
    step = new.nodes[number]._replace(primitive=primitive, choice=None)
    return new.copy(step._replace(operands=(number,), constants=(halves,)))


def with_results_at(graph: Graph, spent: list[int]) -> Graph:
    """Each result ends fit to send, so many levels below the top, as two polynomials."""
    new, outputs = Builder(graph.nodes), []
    for number, levels in zip(graph.outputs, spent, strict=True):
        node = graph.nodes[number]
        operand = node.operands[0] if node.primitive is FINISH else number
        outputs.append(_descended(new, operand, levels, FINISH))
    return without_dead_steps(Graph(tuple(new.nodes), tuple(outputs)))


def with_shared_products_settled(graph: Graph) -> Graph:
    """In `x * (1 - x)` both factors would be relinearised, if x is a product. Once is enough.

    The nodes must have what they have `spent`.
    """
    affine, factors = set[int](), set[int]()
    for node in graph.nodes:
        if node.primitive in (MULTIPLY, DOT, SERIES) or is_plain_product(node):
            factors.update(node.operands)
        elif node.primitive in (ADD_PLAIN, MULTIPLY_PLAIN, NEGATIVE):
            affine.update({*node.operands} - factors)  # after a product it starts from that form
    shared = {x for x in affine & factors if graph.nodes[x].spent % 1}

    def rewrite(new: Builder, number: int, node: Node) -> int:
        step = node._replace(primitive=SETTLE, operands=(own := new.copy(node),), constants=())
        return new.copy(step._replace(choice=None)) if number in shared else own

    return rewritten(graph, rewrite) if shared else graph


def result_depths(found: Rehearsal) -> list[int]:
    """All end at the bottom. An alarm stays a level above if it can, and has a prime as room."""
    bottom = found.depth - (RESULT_LEVEL if found.model.refresher else 0)
    graph, depths = found.graph, [bottom] * len(found.graph.outputs)
    if graph.alarm_limit:
        depths[-1] = max(found.depth - 1, ceil(graph.nodes[graph.outputs[-1]].spent))
    return depths


def _above_bootstrap(found: Rehearsal, number: int) -> int:
    """How many levels a node has beyond those that a bootstrap of it needs."""
    assert found.model.refresher is not None
    return floor(found.depth - found.model.refresher.level - found.graph.nodes[number].spent)


def spare_levels(found: Rehearsal) -> list[int]:
    """For each node, how many whole levels lower it could be, with no result lower for that."""
    nodes, spare = found.graph.nodes, [inf] * len(found.graph.nodes)
    for number, depth in zip(found.graph.outputs, result_depths(found), strict=True):
        spare[number] = floor(depth - nodes[number].spent)
    for number in reversed(range(len(nodes))):
        spare[number] = min(spare[number], floor(found.depth - nodes[number].spent))
        if nodes[number].primitive is BOOTSTRAP:
            (operand,) = nodes[number].operands
            spare[operand] = min(spare[operand], _above_bootstrap(found, operand))
            continue
        for operand, dropped in zip(nodes[number].operands, found.slack[number], strict=True):
            spare[operand] = min(spare[operand], spare[number] + floor(dropped))
    return list(map(int, spare))


def with_arguments_lowered(found: Rehearsal) -> Graph:
    """The client encrypts each at the lowest level that serves, and a bootstrap goes down to it."""

    def lowered(node: Node, spare: int) -> Node:
        if node.primitive is BOOTSTRAP:
            return node._replace(constants=(node.constants[0], frozen(np.array(2 * spare))))
        return node if node.operands else node._replace(spent=spare)

    return found.graph._replace(nodes=tuple(map(lowered, found.graph.nodes, spare_levels(found))))


def with_branches_lowered(found: Rehearsal) -> Graph:
    """Also, where a short branch leaves a long one, it goes down at once."""
    nodes, spare = found.graph.nodes, spare_levels(found)

    def rewrite(new: Builder, number: int, node: Node) -> int:
        operands = list(node.operands)
        for place, old in enumerate(nodes[number].operands):
            wanted = spare[number] + floor(found.slack[number][place])
            # A noted move that went down twice would be carried out twice. A power is made already.
            is_free = nodes[old].tile is not None and node.primitive not in (POWER, BOOTSTRAP)
            if spare[number] and wanted > spare[old] and is_free:
                operands[place] = _descended(new, operands[place], nodes[old].spent + wanted)
        return new.copy(node._replace(operands=tuple(operands)))

    graph = with_arguments_lowered(found)
    return without_repeated_steps(rewritten(graph, rewrite)) if any(spare) else graph

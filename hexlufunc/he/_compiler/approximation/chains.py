"""A chain of element-wise steps on one value, such as `1 / (1 + np.exp(-x))`, as one function."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from hexlufunc.he._base.types import Array
from hexlufunc.he._compiler.approximation.ideal import Function, function_step
from hexlufunc.he._compiler.graph import Builder, Graph, Node, rewritten
from hexlufunc.he._compiler.passes.pruning import without_dead_steps
from hexlufunc.he._compiler.primitives import (
    ADD,
    ADD_PLAIN,
    CLEAR,
    MULTIPLY,
    MULTIPLY_PLAIN,
    NEGATIVE,
    PLACE,
    RESHAPE,
    SERIES,
    SUBTRACT,
)

_LONGEST = 256  # steps of a chain


def _may_join(node: Node, operands: Sequence[Node]) -> bool:
    if node.kind == "c" or any(x.shape != node.shape or x.kind == "c" for x in operands):
        return False
    if node.primitive in (ADD_PLAIN, MULTIPLY_PLAIN):
        return not node.constants[0].ndim
    others = ADD, SUBTRACT, MULTIPLY, NEGATIVE, SERIES, CLEAR, PLACE, RESHAPE
    return node.primitive in others or isinstance(node.primitive.plain, Function)


def _value(steps: dict[int, Node], base: int, x: Array) -> Array:
    values = {base: x}
    for number, node in steps.items():
        xs = [values[k] for k in node.operands]
        values[number] = (
            xs[0] if node.primitive is RESHAPE else node.primitive.plain(xs, *node.constants)
        )
    return values[number]


def with_chains_merged(graph: Graph) -> Graph:
    """Each step that has a function behind it becomes one of the value at the chain's start."""
    nodes, bases, chains = graph.nodes, dict[int, int](), dict[int, frozenset[int]]()
    for number, node in enumerate(nodes):
        found = {bases.get(x, x) for x in node.operands}
        chain = frozenset([number]).union(*(chains.get(x, ()) for x in node.operands))
        if (
            len(found) == 1
            and len(chain) <= _LONGEST
            and _may_join(node, [nodes[x] for x in node.operands])
        ):
            (bases[number],), chains[number] = found, chain
    numbers = {k: k for k in range(len(graph.arguments))}

    def rewrite(new: Builder, number: int, node: Node) -> int:
        steps = {k: nodes[k] for k in sorted(chains.get(number, ()))}
        functions = [x for x in steps.values() if isinstance(x.primitive.plain, Function)]
        if functions and len(steps) > 1:
            last, rule = functions[-1], partial(_value, steps, bases[number])
            merged = function_step(last.primitive.name, rule)
            return numbers.setdefault(
                number, new.add(merged, [numbers[bases[number]]], source=last.source)
            )
        return numbers.setdefault(number, new.copy(node))

    return without_dead_steps(rewritten(graph, rewrite))

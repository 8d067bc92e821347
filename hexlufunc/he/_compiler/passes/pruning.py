"""Removing dead and repeated steps."""

from hexlufunc.he._compiler.graph import Builder, Graph, Node, rewritten
from hexlufunc.he._compiler.primitives import ADD, MULTIPLY


def live_steps(graph: Graph) -> set[int]:
    live = set(graph.outputs)
    for number in reversed(range(len(graph.nodes))):
        if number in live:
            live.update(graph.nodes[number].operands)
    return live


def without_dead_steps(graph: Graph) -> Graph:
    """The arguments stay, also those that no result needs."""
    live = live_steps(graph)
    if len(live) == len(graph.nodes):
        return graph
    return rewritten(graph, lambda new, number, node: new.copy(node) if number in live else -1)


def first_equals(graph: Graph) -> list[int]:
    """For each node, the first that computes the same in the same way."""
    known, firsts, pool = dict[object, int](), list[int](), Builder([])
    for number, node in enumerate(graph.nodes):
        operands = [firsts[x] for x in node.operands]
        operands = sorted(operands) if node.primitive in (ADD, MULTIPLY) else operands
        key = id(node.primitive), tuple(operands), *(id(pool.constant(x)) for x in node.constants)
        firsts.append(known.setdefault(key, number) if operands else number)
    return firsts


def without_repeated_steps(graph: Graph) -> Graph:
    firsts, numbers = first_equals(graph), dict[int, int]()

    def rewrite(new: Builder, number: int, node: Node) -> int:
        if firsts[number] == number:
            numbers[number] = new.copy(node)
        return numbers[firsts[number]]

    return graph if len(set(firsts)) == len(firsts) else rewritten(graph, rewrite)

"""A function as a list of steps, and the walk through them that all passes share."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from math import ceil
from typing import NamedTuple, TypeVar

import numpy as np

from hexlufunc.he._base.contents import contents_of, frozen
from hexlufunc.he._base.types import Array, Shape
from hexlufunc.he._circuits.polynomials import is_whole
from hexlufunc.he._compiler.intervals import Span
from hexlufunc.he._compiler.primitives import ALARM, ARGUMENT, MATRIX, MULTIPLY_PLAIN, Primitive
from hexlufunc.he._packing.evaluator import Evaluator
from hexlufunc.he._packing.layout import Choice, Layout, fresh_layout, with_copies
from hexlufunc.he._packing.packed import Packed
from hexlufunc.he._rlwe.parameters import Parameters

T = TypeVar("T")

MOST_AXES = 28  # of a program; numpy broadcasts 32, and a ciphertext takes three
# By kind, narrowest first.
DTYPES = {"i": np.dtype(np.int64), "f": np.dtype(np.float64), "c": np.dtype(np.complex128)}
RESULT_DTYPES = DTYPES | {"b": np.dtype(bool)}


def result_kind(primitive: Primitive, kinds: Iterable[str], constants: Iterable[Array]) -> str:
    if primitive.kind:
        return primitive.kind
    present = "".join(kinds) + "".join([x.dtype.kind for x in constants])
    return "c" if "c" in present else "f" if "f" in present else "i"


def lowered(
    ev: Evaluator, primitive: Primitive, xs: Sequence[Packed], given: Sequence[object], kind: str
) -> Packed:
    """One step on ciphertexts: of an eager array, of a program, or of a rehearsal."""
    return primitive.lower(ev.for_complex() if kind == "c" else ev, xs, *given)


class Node(NamedTuple):
    """One step. Its operands are the numbers of earlier ones. Passes fill in the later fields."""

    primitive: Primitive
    operands: tuple[int, ...]
    constants: tuple[Array, ...]
    shape: Shape
    kind: str
    source: str = ""  # the user's file and line
    span: Span = Span()  # for any input in the ranges
    tile: Shape | None = None  # as in its layout; None for a move that is only noted
    has_junk: bool = False  # whether its ciphertexts may hold other values too
    spent: float = 0  # rescales from the top; a product that awaits its own has spent a half
    seconds: float = 0
    seen: Span = Span()  # on the samples
    choice: Choice | None = None  # None for what an eager array does

    def run(self, ev: Evaluator, xs: Sequence[Packed]) -> Packed:
        given = self.constants if self.choice is None else (*self.constants, self.choice)
        return lowered(ev, self.primitive, xs, given, self.kind)

    def __str__(self) -> str:
        is_step = self.primitive is not ARGUMENT
        return f"the {self.primitive.name} at {self.source}" if is_step else "an argument"


def is_plain_product(node: Node) -> bool:
    """With plain values, and one that takes a level."""
    if node.primitive is not MULTIPLY_PLAIN:
        return node.primitive is MATRIX
    return node.constants[0].ndim > 0 or not is_whole(node.constants[0].item())


def level_at(parameters: Parameters, spent: float) -> int:
    """The level of a node that has `spent` so much, after any rescale that it awaits."""
    return parameters.max_level - parameters.rescale_primes * ceil(spent)


def argument_layout(node: Node, slots: int) -> Layout:
    if node.choice is None:
        return fresh_layout(node.shape, slots)
    return with_copies(node.shape, node.choice.after, slots)


class Graph(NamedTuple):
    """The arguments are its first nodes."""

    nodes: tuple[Node, ...]
    outputs: tuple[int, ...]

    @property
    def arguments(self) -> list[Node]:
        return [node for node in self.nodes if node.primitive is ARGUMENT]

    @property
    def is_exact(self) -> bool:
        return all(node.kind == "i" for node in self.nodes)

    @property
    def spans(self) -> list[Span]:
        return [node.span for node in self.nodes]

    @property
    def seen(self) -> list[Span]:
        return [node.seen for node in self.nodes]

    @property
    def is_proved(self) -> bool:
        return not any(node.span.is_observed for node in self.nodes)

    @property
    def alarm_limit(self) -> float:
        """What no slot of its last output may exceed; or 0, if that output is no alarm."""
        terms = sum(int(x.constants[0]) for x in self.nodes if x.primitive is ALARM)
        return terms and terms + 1 / 2

    def in_floats(self) -> Graph:
        nodes = (x._replace(kind="f") if x.kind == "i" else x for x in self.nodes)
        return Graph(tuple(nodes), self.outputs)

    def uses(self) -> Counter[int]:
        return Counter([*self.outputs, *(x for node in self.nodes for x in node.operands)])

    def with_spans(self, spans: Sequence[Span]) -> Graph:
        pairs = zip(self.nodes, spans, strict=True)
        return Graph(tuple(node._replace(span=span) for node, span in pairs), self.outputs)

    def with_seen(self, spans: Sequence[Span]) -> Graph:
        pairs = zip(self.nodes, spans, strict=True)
        return Graph(tuple(node._replace(seen=span) for node, span in pairs), self.outputs)

    def walk(self, step: Callable[[int, Node, list[T]], T]) -> Iterator[T]:
        """What `step(number, node, operands)` gives for each node. It keeps only what it needs."""
        held: dict[int, T] = {}
        last_uses = {x: number for number, node in enumerate(self.nodes) for x in node.operands}
        for number, node in enumerate(self.nodes):
            held[number] = step(number, node, [held[x] for x in node.operands])
            for unused in {x for x in node.operands if last_uses[x] == number}:
                del held[unused]
            yield held[number] if number in last_uses else held.pop(number)

    def results(self, values: Iterable[T]) -> list[T]:
        """Of a value for each node, those of the outputs."""
        wanted = set(self.outputs)
        found = {number: value for number, value in enumerate(values) if number in wanted}
        return [found[number] for number in self.outputs]

    def plain(self, inputs: Sequence[Array]) -> Iterator[Array]:
        """Each node's values in the clear. All have a last axis, for several inputs at once."""

        def step(number: int, node: Node, xs: list[Array]) -> Array:
            return node.primitive.plain(xs, *node.constants) if xs else inputs[number]

        return self.walk(step)


class Builder:
    """A graph that grows. It keeps one unchanging copy of equal constants."""

    def __init__(self, arguments: Iterable[Node]) -> None:
        self.nodes = list(arguments)
        self._by_contents: dict[object, Array] = {}

    def constant(self, values: Array) -> Array:
        own = frozen(values)
        return self._by_contents.setdefault((own.dtype, own.shape, contents_of(own)), own)

    def add(
        self, primitive: Primitive, operands: Sequence[int], *constants: Array, source: str = ""
    ) -> int:
        """The new node's number."""
        xs, own = [self.nodes[x] for x in operands], tuple(map(self.constant, constants))
        shape, kind = primitive.shape([x.shape for x in xs], *own), (x.kind for x in xs)
        node = Node(
            primitive, tuple(operands), own, shape, result_kind(primitive, kind, own), source
        )
        self.nodes.append(node)
        return len(self.nodes) - 1

    def copy(self, node: Node) -> int:
        self.nodes.append(node)
        return len(self.nodes) - 1


def rewritten(graph: Graph, rewrite: Callable[[Builder, int, Node], int]) -> Graph:
    """`rewrite(builder, number, node)` gives the new number of a node, whose operands are new."""
    builder = Builder(graph.arguments)
    numbers = list(range(len(builder.nodes)))
    for number, node in list(enumerate(graph.nodes))[len(numbers) :]:
        operands = tuple(numbers[x] for x in node.operands)
        renumbered = node if operands == node.operands else node._replace(operands=operands)
        numbers.append(rewrite(builder, number, renumbered))
    return Graph(tuple(builder.nodes), tuple(numbers[x] for x in graph.outputs))

"""Choosing the layouts of the arguments, and for each product a method and a layout, by price.

Each choice is rehearsed. Its *price* is in seconds: those of the server, and those that it takes to
encrypt and send the messages.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from math import ceil, inf, prod
from typing import NamedTuple

from hexlufunc.he._compiler.graph import Graph, Node, argument_layout
from hexlufunc.he._compiler.model import ModelScheme
from hexlufunc.he._compiler.passes.axes import Layouts, argument_layouts
from hexlufunc.he._compiler.passes.folding import takes_a_level
from hexlufunc.he._compiler.primitives import (
    CLEAR,
    DOT,
    FINISH,
    MATRIX,
    MULTIPLY,
    MULTIPLY_PLAIN,
    SERIES,
)
from hexlufunc.he._compiler.rehearsal import encrypted, evaluator_of
from hexlufunc.he._packing.evaluator import OutOfDepth
from hexlufunc.he._packing.layout import Choice
from hexlufunc.he._packing.packed import Packed
from hexlufunc.he._packing.replies import is_fit_to_send
from hexlufunc.he._rlwe.parameters import Parameters

_MESSAGE_BYTE = 4e-9  # seconds, as at 2 Gbit/s
_KEY_BYTE = 4e-10  # keys serve many requests
_ENCODING_SHARE = 0.2  # and so do the encodings of the weights
_CIPHERTEXT_LIMB = 8e-9  # for each coefficient: what later steps are taken to cost
_LEVEL_FACTOR = 1.3  # a level makes every step dearer
_GAIN = 0.97  # a later choice must be so much cheaper than an earlier one
_SEARCH_NODES = 4000  # over all the layouts that are tried
_SPARE_LEVELS = 3


class _Dearer(Exception):
    """It costs more than the best so far."""


class Placed(NamedTuple):
    """A graph whose nodes have their choices."""

    price: float
    depth: int
    graph: Graph


def _least_depth(graph: Graph) -> int:
    def step(number: int, node: Node, depths: list[int]) -> int:
        own = node.primitive in (MATRIX, DOT, MULTIPLY) or (
            node.primitive is MULTIPLY_PLAIN and takes_a_level(node.constants[0])
        )
        degree = len(node.constants[0]) - 1 if node.primitive is SERIES else 0
        return max(depths, default=0) + own + degree.bit_length()

    return max(graph.walk(step))


def _model(n: int, depth: int) -> ModelScheme:
    """CKKS stands for BFV too. The special primes are about those that a real scheme gets."""
    special = ceil((depth + 1) / 3)
    moduli = 2**60, *(2**40,) * (depth + special)
    return ModelScheme(
        Parameters("CKKS", n, moduli, special=special, digits=min(3, depth + 1)), 2.0**40
    )


def _price(model: ModelScheme) -> float:
    keys = sum(map(model.parameters.key_bytes, model.rotation_levels.values()))
    return model.seconds - (1 - _ENCODING_SHARE) * model.encoding_seconds + _KEY_BYTE * keys


def _wanted_clean(graph: Graph) -> tuple[set[int], set[int]]:
    """The nodes whose junk would take a level to clear; and those of them that end in a result."""
    clean: set[int] = set()
    sent: set[int] = set()
    for number, node in reversed(list(enumerate(graph.nodes))):
        if node.primitive is MATRIX or (
            node.primitive is MULTIPLY_PLAIN and takes_a_level(node.constants[0])
        ):
            continue
        if number in clean or node.primitive in (FINISH, SERIES, CLEAR):
            clean.update(node.operands)
        if node.primitive is FINISH or (number in sent and prod(node.shape) > 1):
            size = prod(node.shape)
            sent.update(x for x in node.operands if prod(graph.nodes[x].shape) == size)
    return clean, sent


class _Walk:
    """Through a graph, with the cheapest choice at each step. It gives up beyond `most`."""

    def __init__(self, graph: Graph, n: int, levels: int, most: float) -> None:
        self._graph, self._n, self._levels, self._most = graph, n, levels, most
        self._model = _model(n, levels)
        self._ev, self._nodes = evaluator_of(self._model), list[Node]()
        self._clean, self._sent = _wanted_clean(graph)
        self._limbs, self._depth = 0, 0  # those of the messages, for each level of depth

    def _total(self) -> float:
        """The steps run at more levels than they need, so their price is cut down to those."""
        limbs, share = self._depth + 1, (self._depth + 2) / (self._levels + 2)
        messages = _MESSAGE_BYTE * 8 * self._n * self._limbs * limbs
        return (share * _price(self._model) + messages) * _LEVEL_FACTOR ** (self._depth / 2)

    def _trial(self, number: int, node: Node, xs: Sequence[Packed]) -> float:
        ev = evaluator_of(model := _model(self._n, self._levels))
        copies = {id(x): Packed((v := x.value.latest).with_ct(v.ct), x.layout) for x in xs}
        for x in xs:
            copies[id(x)].forms.update({k: y for k, y in x.forms.items() if k == "view"})
        try:
            result = node.run(ev, [copies[id(x)] for x in xs])
        except OutOfDepth:
            return inf
        later = _CIPHERTEXT_LIMB * result.value.ct.nbytes / 8
        is_unfit = not is_fit_to_send(result) if number in self._sent else result.layout.has_junk
        spent = (number in self._clean and is_unfit) - ev.height(result.value) + self._levels
        so_far = _price(self._model) + _MESSAGE_BYTE * 8 * self._n * self._limbs * self._levels
        return float((so_far + _price(model) + later) * _LEVEL_FACTOR**spent)

    def _step(self, number: int, node: Node, xs: list[Packed]) -> Packed:
        if not xs:
            result = encrypted(self._ev, self._model, node)
        else:
            best, choices = inf, node.primitive.choices(self._ev, xs, *node.constants)
            for choice in choices:
                tried = node._replace(choice=choice)
                price = self._trial(number, tried, xs) if len(choices) > 1 else 0
                best, node = (price, tried) if price < _GAIN * best else (best, node)
            result = node.run(self._ev, xs)
        self._nodes.append(node)
        self._depth = max(self._depth, ceil(self._levels - self._ev.height(result.value)))
        if not xs or node.primitive is FINISH:
            self._limbs += 2 * prod(result.value.ct.shape)
        if self._total() >= self._most:
            raise _Dearer
        return result

    def placed(self) -> Placed:
        for _ in self._graph.walk(self._step):
            pass
        return Placed(self._total(), self._depth, Graph(tuple(self._nodes), self._graph.outputs))


def _with_arguments(graph: Graph, layouts: Layouts) -> Graph:
    pairs = zip(graph.arguments, layouts, strict=True)
    arguments = [node._replace(choice=Choice("", (), bits)) for node, bits in pairs]
    return graph._replace(nodes=(*arguments, *graph.nodes[len(arguments) :]))


def placings(graph: Graph, n: int, most: float = inf, tries: int = _SEARCH_NODES) -> list[Placed]:
    """Each that was cheaper than all before it, and than `most`. It tries at most so many layouts."""
    layouts = argument_layouts(graph, n // 2)
    forms = [_with_arguments(graph, x) for x in layouts]
    forms.sort(key=lambda x: sum(argument_layout(y, n // 2).tiles for y in x.arguments))
    found, levels = list[Placed](), _least_depth(graph) + _SPARE_LEVELS
    for form in forms[: min(max(_SEARCH_NODES // len(graph.nodes), 1), tries)]:
        with suppress(_Dearer):
            while True:
                try:
                    found.append(_Walk(form, n, levels, most).placed())
                    most = _GAIN * found[-1].price
                    break
                except OutOfDepth:
                    levels *= 2
    return found


def with_layouts(graph: Graph, n: int) -> list[Graph]:
    """The cheapest form, and then one of fewer levels if that was found: it may fit a shorter ring."""
    found = placings(graph, n)
    shallow = min(reversed(found), key=lambda x: x.depth)
    return [found[-1].graph, *[shallow.graph] * (shallow is not found[-1])]

"""Choosing the layouts of the arguments, and for each product a method and a layout, by price.

Each choice is rehearsed. Its *price* is in seconds: those of the server, and those that it takes to
encrypt and send the messages.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from math import ceil, inf, prod
from typing import NamedTuple, TypeVar

import numpy as np

from hexlufunc.he._compiler.graph import Graph, Node, argument_layout, is_plain_product
from hexlufunc.he._compiler.model import ModelScheme, usual_parameters
from hexlufunc.he._compiler.passes.axes import Layouts, argument_layouts, in_c_order
from hexlufunc.he._compiler.passes.gathering import free_products, gathering
from hexlufunc.he._compiler.passes.keys import KEY_BYTE
from hexlufunc.he._compiler.primitives import (
    ADD,
    ADD_PLAIN,
    ASSUME,
    CLEAR,
    DOT,
    FINISH,
    MATRIX,
    MULTIPLY,
    MULTIPLY_PLAIN,
    NEGATIVE,
    POWER,
    SERIES,
    SUBTRACT,
)
from hexlufunc.he._compiler.rehearsal import encrypted, evaluator_of
from hexlufunc.he._packing.arithmetic import layout_within
from hexlufunc.he._packing.evaluator import OutOfDepth
from hexlufunc.he._packing.layout import Choice, Layout
from hexlufunc.he._packing.packed import Packed
from hexlufunc.he._packing.replies import is_fit_to_send
from hexlufunc.he._rlwe.objects import Ciphertext

MESSAGE_BYTE = 8e-9  # seconds, as at 1 Gbit/s
# Keys serve many requests. But large ones also fill the memory, and get the price of `keys.py`.
_SMALL_KEY_BYTE, _SMALL_KEY = MESSAGE_BYTE / 16, 20e6
_ENCODING_SHARE = 0.2  # the encodings of the weights serve many too
_LATER_BYTE = 1e-9  # what later steps are taken to cost, for the size of a result
_LEVEL_FACTOR = 1.3  # a level makes every step dearer
_GAIN = 0.97  # a later choice must be so much cheaper than an earlier one
_SEARCH_NODES = 6000  # over all the layouts that are tried; a product counts ten times
_SPARE_LEVELS = 3
DEEP = 45  # a graph of more levels will bootstrap
_MOST_LEVELS, _LEAST_LEVEL = 24, 13  # so it is priced at levels within these
_USUAL_STEP = 9  # a polynomial of more levels raises both
_CALLS_FOR_A_PRODUCT = 3  # at least: its encoding, itself, and a sum
_FIRST_CALLS = 2000  # of the scheme, that a rehearsal gets in the first round

T = TypeVar("T")


class _Dearer(Exception):
    """It costs more than the best so far."""


class _Unfinished(Exception):
    """Its rehearsal takes more calls than this round allows."""


class _Limited(ModelScheme):
    """CKKS, which stands for BFV too."""

    def __init__(self, n: int, depth: int, most: float, calls: float) -> None:
        super().__init__(usual_parameters(n, depth), 2.0**40)
        self.most, self.calls = most, calls

    def _spend(self, cost: float, count: int = 1, seconds: float = 0) -> None:
        super()._spend(cost, count, seconds)
        self.calls -= 1
        if self.seconds - (1 - _ENCODING_SHARE) * self.encoding_seconds > self.most:
            raise _Dearer
        if self.calls < 0:
            raise _Unfinished

    def expect(self, count: int) -> None:
        if _CALLS_FOR_A_PRODUCT * count > self.calls:
            raise _Unfinished

    def at_level(self, ct: Ciphertext, level: int) -> Ciphertext:
        """For nothing. All its levels have one scale."""
        return replace(ct, data=np.empty((*ct.shape, ct.size, level + 1, 0), np.uint64))

    def price(self, key_byte: float) -> float:
        keys: int = sum(map(self.parameters.key_bytes, self.rotation_levels.values()))
        return self.seconds - (1 - _ENCODING_SHARE) * self.encoding_seconds + key_byte * keys


def _ever_cheaper(
    options: Sequence[T],
    price: Callable[[T, float, float], float],
    most: float,
    calls: float,
    most_calls: float = inf,
) -> list[T]:
    """Each that was cheaper than all before it. `price` takes a bound, and a number of calls.

    A bad option may take very long to rehearse. So it waits for a later round, with more calls.
    Once there is a price to beat, the others get one such round.
    """
    found: list[T] = []
    while options:
        waiting, is_last = [], bool(found)
        for option in options:
            try:
                if (own := price(option, most, calls)) < most:
                    most, found = _GAIN * own, [*found, option]
            except _Unfinished:
                waiting.append(option)
            except _Dearer:
                continue
        if waiting and not found and calls >= most_calls:
            raise _Unfinished
        options, calls = [] if is_last else waiting, 4 * calls
    return found


class Placed(NamedTuple):
    """A graph whose nodes have their choices."""

    price: float
    depth: int
    graph: Graph


class _Held(NamedTuple):
    """A value, and the levels that it had been given when it was made."""

    packed: Packed
    lift: int


def least_depth(graph: Graph) -> int:
    def step(number: int, node: Node, depths: list[int]) -> int:
        own = node.primitive in (DOT, MULTIPLY) or is_plain_product(node)
        degree = len(node.constants[0]) - 1 if node.primitive is SERIES else 0
        return max(depths, default=0) + own + degree.bit_length()

    return max(graph.walk(step))


def _wanted_clean(graph: Graph) -> tuple[set[int], set[int]]:
    """The nodes whose junk would take a level to clear; and those of them that end in a result."""
    clean: set[int] = set()
    sent: set[int] = set()
    for number, node in reversed(list(enumerate(graph.nodes))):
        if is_plain_product(node):
            continue
        if number in clean or node.primitive in (FINISH, SERIES, CLEAR):
            clean.update(node.operands)
        if node.primitive is FINISH or (number in sent and prod(node.shape) > 1):
            size = prod(node.shape)
            sent.update(x for x in node.operands if prod(graph.nodes[x].shape) == size)
    return clean, sent


def _partners(graph: Graph) -> dict[int, int]:
    """For a node that will be added to an earlier one, as in a residual link, that one."""
    origins, found = list[int](), {}
    for number, node in enumerate(graph.nodes):
        is_alike = all(graph.nodes[x].shape == node.shape for x in node.operands)
        keeps_layout = is_alike and node.primitive in (ADD_PLAIN, ASSUME, MULTIPLY_PLAIN, NEGATIVE)
        origins.append(origins[node.operands[0]] if keeps_layout else number)
        if is_alike and node.primitive in (ADD, SUBTRACT):
            earlier, later = sorted(origins[x] for x in node.operands)
            found[later] = earlier
    return found


def _extent(node: Node, choice: Choice) -> tuple[int, int]:
    """The ciphertexts of its result, and the bits up to the highest that it owns."""
    layout = Layout(node.shape, choice.after, 1)
    return layout.tiles, layout.owned.bit_length()


class _Walk:
    """Through a graph, with the cheapest choice at each step. It gives up beyond `most`.

    If it `is_compact`, each product leaves its result in as few slots as it can. That may cost it
    more, and save the next one half of its diagonals.
    """

    def __init__(
        self, graph: Graph, n: int, levels: int, most: float, calls: float, is_compact: bool
    ) -> None:
        self._is_compact = is_compact
        self._is_deep = levels > DEEP + _SPARE_LEVELS
        series = (len(x.constants[0]) - 1 for x in graph.nodes if x.primitive is SERIES)
        more = max(max(series, default=0).bit_length() - _USUAL_STEP, 0)
        levels = _MOST_LEVELS + more if self._is_deep else levels
        self._least_level = _LEAST_LEVEL + more
        self._graph, self._n, self._levels, self._most = graph, n, levels, most
        self._depth = least_depth(graph)
        self._model = _Limited(n, levels, most / self._share(), calls)
        self._ev, self._nodes = evaluator_of(self._model), list[Node]()
        # A deep graph's products will run at the lowest levels, where keys are small.
        is_small = self._is_deep or self._model.parameters.key_bytes(levels) <= _SMALL_KEY
        self._key_byte = _SMALL_KEY_BYTE if is_small else KEY_BYTE
        self._clean, self._sent = _wanted_clean(graph)
        self._choices: dict[object, Choice | None] = {}
        self._messages = 0  # their ciphertexts
        self._partners, self._layouts = _partners(graph), dict[int, Layout]()
        self._free = free_products(graph)
        self._lift = 0  # the levels that all values have been given

    def _share(self) -> float:
        """The steps run at more levels than they need, so their price is cut down to those."""
        if self._is_deep:
            return float(self._depth)
        return float((self._depth + 2) / (self._levels + 2) * _LEVEL_FACTOR ** (self._depth / 2))

    def _wanted(self, number: int) -> Layout | None:
        """The layout that would save a move later."""
        return self._layouts.get(self._partners.get(number, number))

    def _so_far(self) -> float:
        size = 16 * self._n * (self._levels + 1) * self._messages
        return self._model.price(self._key_byte) + MESSAGE_BYTE * size

    def _trial(
        self, number: int, xs: Sequence[Packed], node: Node, most: float, calls: float
    ) -> float:
        so_far, start = self._so_far(), min(self._ev.height(x.value) for x in xs)
        model = _Limited(self._n, self._levels, min(most, self._model.most) - so_far, calls)
        copies = {id(x): Packed((y := x.value.latest).with_ct(y.ct), x.layout) for x in xs}
        result = node.run(ev := evaluator_of(model), [copies[id(x)] for x in xs])
        later = _LATER_BYTE * result.value.ct.nbytes
        is_unfit = not is_fit_to_send(result) if number in self._sent else result.layout.has_junk
        spent = int(start) - int(ev.height(result.value)) + (number in self._clean and is_unfit)
        if wanted := self._wanted(number):
            own = layout_within(result, result.shape)
            spent += own.bits != wanted.bits or own.period > wanted.period
        return float((so_far + model.price(self._key_byte) + later) * _LEVEL_FACTOR ** (spent - 1))

    def _chosen(self, number: int, node: Node, xs: Sequence[Packed]) -> Node:
        """A step that is like an earlier one, as in a loop, gets the same choice."""
        if number in self._free and isinstance(xs[0].layout, Layout):
            return gathering(node, xs[0].layout) or node
        wanted = self._wanted(number)
        choices = tuple(
            node.primitive.choices(self._ev, xs, wanted and wanted.bits, *node.constants)
        )
        if self._is_compact and choices and not wanted:
            least = min(_extent(node, x) for x in choices)
            choices = tuple(x for x in choices if _extent(node, x) == least)
        if len(choices) < 2:
            return node._replace(choice=choices[0]) if choices else node
        layouts = (layout_within(x, x.shape) for x in xs)
        key = (
            choices,
            wanted,
            *layouts,
            *(x.shape for x in node.constants),
            number in self._clean,
            number in self._sent,
        )
        if key not in self._choices:
            forms, trial = (
                [node._replace(choice=x) for x in choices],
                partial(self._trial, number, xs),
            )
            if not (found := _ever_cheaper(forms, trial, inf, _FIRST_CALLS, self._model.calls)):
                raise _Dearer
            self._choices[key] = found[-1].choice
        return node._replace(choice=self._choices[key])

    def _lifted(self, x: Packed, levels: int) -> Packed:
        if not levels:
            return x
        ct = (value := x.value.latest).ct
        level = min(ct.level + levels, self._levels)
        return Packed(value.with_ct(self._model.at_level(ct, level)), x.layout)

    def _step(self, number: int, node: Node, given: list[_Held]) -> _Held:
        if node.primitive is POWER:  # the series has made it already
            self._nodes.append(node)
            return _Held(node.run(self._ev, [x.packed for x in given]), given[-1].lift)
        if self._is_deep and given:
            lowest = min(int(self._ev.height(x.packed.value)) - x.lift for x in given)
            self._lift = max(self._lift, self._least_level - lowest)
        xs = [self._lifted(x.packed, self._lift - x.lift) for x in given]
        if not xs:
            result = encrypted(self._ev, self._model, node)
        else:
            result = (node := self._chosen(number, node, xs)).run(self._ev, xs)
        self._nodes.append(node)
        if isinstance(result.layout, Layout):
            self._layouts[number] = result.layout
        spent = ceil(self._levels - self._ev.height(result.value)) + self._lift
        self._depth = max(self._depth, spent)
        if not xs or node.primitive is FINISH:
            self._messages += prod(result.value.ct.shape)
        if self._share() * self._so_far() >= self._most:
            raise _Dearer
        return _Held(result, self._lift)

    def placed(self) -> Placed:
        for _ in self._graph.walk(self._step):
            pass
        graph = Graph(tuple(self._nodes), self._graph.outputs)
        return Placed(self._share() * self._so_far(), self._depth, graph)


def _with_arguments(graph: Graph, layouts: Layouts) -> Graph:
    pairs = zip(graph.arguments, layouts, strict=True)
    arguments = [node._replace(choice=Choice("", (), bits)) for node, bits in pairs]
    return graph._replace(nodes=(*arguments, *graph.nodes[len(arguments) :]))


def placings(graph: Graph, n: int, most: float = inf, tries: int = _SEARCH_NODES) -> list[Placed]:
    """Each that was cheaper than `most` and than all before it, of at most so many layouts."""
    layouts = argument_layouts(graph, n // 2)
    forms = [(_with_arguments(graph, x), False) for x in layouts]
    if sum(x.primitive is MATRIX for x in graph.nodes) > 1:
        forms.insert(2, (_with_arguments(graph, in_c_order(graph, n // 2)), True))
    forms.sort(key=lambda x: sum(argument_layout(y, n // 2).tiles for y in x[0].arguments))
    found, levels = dict[int, Placed](), least_depth(graph) + _SPARE_LEVELS

    def price(place: int, most: float, calls: float) -> float:
        nonlocal levels
        while place not in found:
            try:
                form, is_compact = forms[place]
                found[place] = _Walk(form, n, levels, most, calls, is_compact).placed()
            except OutOfDepth:
                levels += levels // 2
        return found[place].price

    work = sum(10 if node.primitive.methods else 1 for node in graph.nodes)
    places = range(len(forms))[: min(max(_SEARCH_NODES // work, 1), tries)]
    calls = _FIRST_CALLS + 16 * len(graph.nodes) if len(places) > 1 else inf
    return [found[place] for place in _ever_cheaper(places, price, most, calls)]


def with_layouts(graph: Graph, n: int) -> list[Graph]:
    """The cheapest form; then any of fewer levels that it found, which may fit a shorter ring."""
    if len(graph.nodes) > _SEARCH_NODES and not any(x.primitive.methods for x in graph.nodes):
        return [graph]  # there is no time for a second layout, and nothing else to choose
    found = placings(graph, n)
    shallow = min(reversed(found), key=lambda x: x.depth)
    return [found[-1].graph, *[shallow.graph] * (shallow is not found[-1])]

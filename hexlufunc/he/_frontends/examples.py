"""The data that a fitted context stands for. Its shapes may differ from the examples'."""

from __future__ import annotations

from collections.abc import Sequence
from math import ceil, log2, prod
from typing import NamedTuple

import numpy as np

from hexlufunc.he._base.types import Array, Shape
from hexlufunc.he._compiler.graph import Graph, Node
from hexlufunc.he._compiler.passes.ranges import batches
from hexlufunc.he._compiler.primitives import SUM

RANGE_FACTOR = 2  # data may be this many times the examples: in size, and in the terms of a sum


class Range(NamedTuple):
    """The data that an example stands for. A server sees it, so it has none of its values.

    Bit k of `summed` is set if the results grow with the length of axis `-1 - k`. Bit `ndim`
    stands for all further axes. `terms` is the product of those lengths in the example. `narrowed`
    is 1 if the function itself leaves no room for larger data.
    """

    last_length: int
    largest: float
    ndim: int = 0
    summed: int = 0
    terms: int = 1
    narrowed: int = 0

    def terms_in(self, shape: Shape) -> int:
        return prod(x for k, x in enumerate(shape[::-1]) if self.summed >> min(k, self.ndim) & 1)


def largest_in(values: Array) -> float:
    return float(np.abs(values if values.dtype.kind in "fc" else values * 1.0).max(initial=0))


def limit(example: Array, share: float = 1) -> float:
    """With all its margin a power of two. An example of zeros stands for values up to 1."""
    own = largest_in(example) or 1
    whole = RANGE_FACTOR * 2.0 ** min(ceil(log2(own)), 1000)
    return whole if share == 1 else own + share * (whole - own)


def _form(shape: Shape) -> tuple[int, int]:
    """What tells the data of one example from that of another."""
    return (0, *shape)[-1], len(shape)


def _is_summed(graph: Graph, inputs: list[Array], place: int, axis: int) -> bool:
    """Whether some value depends on both ends of this axis. NaN marks what each end reaches."""
    ends = np.stack([inputs[place][..., 0]] * 2)
    ends[0].swapaxes(0, axis)[0] = ends[1].swapaxes(0, axis)[-1] = np.nan
    with np.errstate(all="ignore"):
        first, last = (
            graph.plain([*inputs[:place], x[..., None], *inputs[place + 1 :]]) for x in ends
        )
        return any((np.isnan(x) & np.isnan(y)).any() for x, y in zip(first, last, strict=True))


def _openly_summed(graph: Graph) -> set[int]:
    """The arguments that reach a sum which would take in further axes, or longer ones of 1."""
    found: set[int] = set()

    def step(number: int, node: Node, xs: list[frozenset[int]]) -> frozenset[int]:
        if node.primitive is SUM:
            shape = graph.nodes[node.operands[0]].shape
            if not shape or any(k == 0 or shape[k] == 1 for k in node.constants[0].tolist()):
                found.update(xs[0])
        return frozenset().union(*xs) if xs else frozenset([number])

    for _ in graph.walk(step):
        pass
    return found


def ranges_of(
    graph: Graph, examples: Sequence[Array], share: float
) -> tuple[tuple[Range, ...], float]:
    """A range for each example, and how many times as long as theirs a sum may then be.

    `encrypt` cannot tell examples of one form apart, so those share a range that covers them all.
    """
    inputs, is_open = next(batches(graph, [examples])), _openly_summed(graph)
    has_sums, masks = any(node.primitive is SUM for node in graph.nodes), []
    for place, x in enumerate(examples):
        flags = [
            has_sums and _is_summed(graph, inputs, place, axis)
            if x.shape[axis] > 1
            else place in is_open
            for axis in reversed(range(x.ndim))
        ]
        masks.append(sum(flag << k for k, flag in enumerate([*flags, place in is_open])))
    shared: dict[tuple[int, int], Range] = {}
    for x, mask in zip(examples, masks, strict=True):
        old = shared.get(form := _form(x.shape), Range(form[0], 0, x.ndim, narrowed=int(share < 1)))
        shared[form] = old._replace(
            largest=max(old.largest, limit(x, share)), summed=old.summed | mask
        )
    for x in examples:
        old = shared[_form(x.shape)]
        shared[_form(x.shape)] = old._replace(terms=max(old.terms, old.terms_in(x.shape)))
    ranges = tuple(shared[_form(x.shape)] for x in examples)
    pairs = zip(ranges, examples, masks, strict=True)
    longer = max((x.terms / max(x.terms_in(y.shape), 1) for x, y, mask in pairs if mask), default=1)
    return ranges, RANGE_FACTOR * longer


def _excess(ranges: Sequence[Range], values: Array) -> str | None:
    """How these values are beyond all of these ranges."""
    size, widest = largest_in(values), max(ranges, key=lambda x: x.largest)
    if size > widest.largest:
        cause = " Beyond that the function leaves the domain of a polynomial, or runs away."
        return (
            f"A value of size {size:.4g} is {'far ' * (not widest.narrowed)}outside the range of "
            f"the example, which allows up to {widest.largest:.4g}.{cause * widest.narrowed}"
        )
    if all(x.terms_in(values.shape) > RANGE_FACTOR * x.terms for x in ranges):
        return (
            f"The function sums {ranges[0].terms_in(values.shape)} values of this array, and only "
            f"{ranges[0].terms} of the example."
        )
    return None


def excess(ranges: Sequence[Range], values: Array) -> str | None:
    """How these values are beyond an example that they may stand for: one of the nearest form."""
    last, ndim = _form(values.shape)
    forms: dict[tuple[int, int], list[Range]] = {}
    for one in ranges:
        forms.setdefault((one.last_length, one.ndim), []).append(one)
    nearness = {form: 2 * (form[1] == ndim) + (form[0] == last) for form in forms}
    nearest = [form for form in forms if nearness[form] == max(nearness.values())]
    return next(filter(None, (_excess(forms[form], values) for form in nearest)), None)

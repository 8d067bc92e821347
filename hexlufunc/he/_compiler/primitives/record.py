"""What a primitive is, and the rules that several share."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple, NoReturn

import numpy as np

from hexlufunc.he._base.types import Array, Shape
from hexlufunc.he._compiler.intervals import Interval
from hexlufunc.he._packing.layout import Choice
from hexlufunc.he._packing.packed import Packed


def no_rule(*_: object) -> NoReturn:
    raise ValueError("this step has no such rule")


def _no_choices(*_: object) -> list[Choice]:
    return []


class Primitive(NamedTuple):
    """Each rule takes a list with an item for each operand, and then the constants.

    Its cost is not among the rules: a rehearsal of `lower` counts that.
    """

    name: str  # stored programs have it
    constants: str  # for each, "i" if it holds indices and "n" if numbers
    shape: Callable[..., Shape]  # it raises ValueError for what does not fit
    plain: Callable[..., Array]
    interval: Callable[..., Interval]
    tangent: Callable[..., Array]  # its error, from the operands' intervals and then their errors
    # From those intervals, what multiplies the rounding of its constants.
    gain: Callable[..., Array]
    lower: Callable[..., Packed]  # on ciphertexts; an evaluator comes first, and a `Choice` last
    inner_gain: Callable[..., Array] = no_rule  # as `gain`, for the roundings within it
    kind: str = ""  # of its result, unless that is the widest of its operands and constants
    # It takes what `lower` takes, and after the operands the bits that would suit later steps.
    choices: Callable[..., list[Choice]] = _no_choices
    methods: tuple[str, ...] = ()  # that those may name


def require(condition: object) -> None:
    if not condition:
        raise ValueError("its operands and constants do not fit each other")


def only_shape(shapes: Sequence[Shape], *numbers: Array) -> Shape:
    require(len(shapes) == 1 and not any(x.ndim for x in numbers))
    return shapes[0]


def pair_shape(shapes: Sequence[Shape]) -> Shape:
    require(len(shapes) == 2)
    return shapes[0] if shapes[0] == shapes[1] else np.broadcast_shapes(*shapes)


def unit_gain(*_: object) -> Array:
    return np.ones(1)


def rising(
    name: str,
    constants: str,
    shape: Callable[..., Shape],
    plain: Callable[..., Array],
    lower: Callable[..., Packed],
) -> Primitive:
    """One that only moves and adds its operands, and may add numbers to them."""

    def interval(xs: Sequence[Interval], *given: Array) -> Interval:
        return Interval(plain([x.low for x in xs], *given), plain([x.high for x in xs], *given))

    def tangent(xs: Sequence[Interval], errors: Sequence[Array], *given: Array) -> Array:
        pairs = zip(given, constants, strict=True)
        return plain(errors, *(np.zeros(x.shape) if kind == "n" else x for x, kind in pairs))

    return Primitive(name, constants, shape, plain, interval, tangent, unit_gain, lower)


def unchanging(name: str, constants: str, lower: Callable[..., Packed]) -> Primitive:
    return rising(name, constants, only_shape, lambda xs, *_: xs[0], lower)


ARGUMENT = Primitive("argument", "", no_rule, no_rule, no_rule, no_rule, unit_gain, no_rule)

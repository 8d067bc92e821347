"""The records of a `Signature` and of a `Program`. Steps are numbers in a table, and never code."""

from __future__ import annotations

import reprlib
from collections.abc import Iterator, Sequence
from itertools import islice
from math import inf, prod
from typing import Any

import numpy as np

from hexlufunc.he._base.contents import frozen
from hexlufunc.he._base.nesting import fields_of
from hexlufunc.he._base.types import Array, Shape
from hexlufunc.he._circuits.ckks import CKKS
from hexlufunc.he._compiler.graph import DTYPES, MOST_AXES, RESULT_DTYPES, Graph, Node, result_kind
from hexlufunc.he._compiler.intervals import Span
from hexlufunc.he._compiler.plan import KeyLevels
from hexlufunc.he._compiler.primitives import ARGUMENT, BOOTSTRAP, PRIMITIVES, Primitive
from hexlufunc.he._frontends.array import Limits
from hexlufunc.he._frontends.program import Output, Program, Report
from hexlufunc.he._frontends.signature import Argument, Signature
from hexlufunc.he._frontends.structure import filled
from hexlufunc.he._packing.layout import Bits, Choice, are_bits_for, fresh_layout
from hexlufunc.he._rlwe.flooding import LEAST_WIDTH, Flooding
from hexlufunc.he._schemes.scheme import Scheme
from hexlufunc.he._storage.archive import corrupt
from hexlufunc.he._storage.records import Record
from hexlufunc.he._storage.rlwe import invalid

_MOST_ELEMENTS = 2**48
_KINDS = list(DTYPES)


def _as_words(values: Array) -> Array:
    """A file holds integers, so floats go as their bits."""
    return np.asarray(values, values.dtype.newbyteorder("<"), order="C").reshape(-1).view("<i8")


def _take_words(record: Record, name: str) -> Array:
    if (stored := record.array(name)).dtype != np.int64 or len(stored.shape) != 1:
        raise corrupt(f"its {name} are not a row of int64")
    return stored.read()


def _checked_shape(shape: Sequence[int]) -> Shape:
    if (
        len(shape) > MOST_AXES
        or min(shape, default=0) < 0
        or prod(filter(None, shape)) > _MOST_ELEMENTS
    ):
        raise corrupt(f"it has the shape {reprlib.repr(shape)}")
    return tuple(shape)


def _counted(numbers: Sequence[int]) -> list[int]:
    return [len(numbers), *numbers]


def _take(numbers: Iterator[int], count: int | None = None) -> list[int]:
    """So many, or as many as the next one says."""
    count = next(numbers, -1) if count is None else count
    if not 0 <= count <= _MOST_ELEMENTS or len(taken := list(islice(numbers, count))) != count:
        raise corrupt("a table of its program ends too soon")
    return taken


def _listed(bits: Sequence[Bits]) -> list[int]:
    return [x for own in bits for x in _counted(own)]


def _take_bits(numbers: Iterator[int], shape: Shape, slots: int) -> tuple[Bits, ...]:
    if not are_bits_for(shape, bits := tuple(tuple(_take(numbers)) for _ in shape), slots):
        raise corrupt("a layout of its program is not valid")
    return bits


# ---- Signatures ----


def describe_signature(signature: Signature) -> dict[str, Any]:
    keys, flooding = signature._keys, signature._flooding
    return {
        "scheme": signature.scheme,
        "relin_level": keys.relin,
        "rotation_elements": list(keys.rotations),
        "rotation_levels": list(keys.rotations.values()),
        "bound": keys.bound,
        **({"bootstrap_slots": keys.slots, "bootstrap_real": keys.is_real} if keys.slots else {}),
        **({"flooding": fields_of(flooding)} if flooding else {}),
        "arguments": [
            {
                "shape": x.shape,
                "dtype": x.dtype.name,
                "level": x.level,
                "layout": _listed(x.layout),
                "low_shape": x.low.shape,
                "low": _as_words(x.low),
                "high_shape": x.high.shape,
                "high": _as_words(x.high),
            }
            for x in signature.arguments
        ],
    }


def _take_end(record: Record, name: str, shape: Shape) -> Array:
    own, words = _checked_shape(record.entries(f"{name}_shape", int)), _take_words(record, name)
    fits = len(own) <= len(shape) and all(
        x in (1, y) for x, y in zip(own[::-1], shape[::-1], strict=False)
    )
    if not fits or prod(own) != len(words) or not np.isfinite(words.view("<f8")).all():
        raise corrupt("the range of an argument is not valid")
    return words.view("<f8").reshape(own).astype(float)


def _take_argument(record: Record, scheme: Scheme) -> Argument:
    shape, name = _checked_shape(record.entries("shape", int)), record.field("dtype", str)
    low, high = (_take_end(record, end, shape) for end in ("low", "high"))
    level, dtypes = record.field("level", int), {x.name: x for x in DTYPES.values()}
    listed, slots = record.added("layout", int, record.entries), scheme.n // 2
    bits = (
        fresh_layout(shape, slots).bits
        if listed is None
        else _take_bits(iter(listed), shape, slots)
    )
    record.finish()
    if name not in (["int64"] if scheme.parameters.is_exact else dtypes) or level not in range(
        scheme.max_level, -1, -scheme.parameters.rescale_primes
    ):
        raise corrupt("the dtype or the level of an argument is not valid")
    return Argument(shape, dtypes[name], low, high, level, bits)


def _take_flooding(record: Record, scheme: Scheme) -> Flooding:
    numbers = [record.field(name, int) for name in ("parties", "decryptions", "security")]
    widths, most = record.entries("widths", int), scheme.ring.modulus.bit_length()
    record.finish()
    if not all(LEAST_WIDTH <= width < most for width in widths):
        raise corrupt("the width of a flood is not valid")
    try:
        return Flooding.checked(*numbers)._replace(widths=widths)
    except ValueError as error:
        raise invalid(error) from None


def build_signature(record: Record) -> Signature:
    scheme = record.item("scheme", Scheme)  # type: ignore[type-abstract]
    relin, bound = record.field("relin_level", int), record.optional("bound", record.field, float)
    elements, levels = (record.entries(f"rotation_{x}", int) for x in ("elements", "levels"))
    if isinstance(scheme, CKKS) and scheme.scale is None:
        raise corrupt("its scheme has no scale")
    can_bootstrap = isinstance(scheme, CKKS) and scheme.can_bootstrap
    slots, is_real = record.added("bootstrap_slots", int), record.added("bootstrap_real", bool)
    if not (
        len({g for g in elements if g % 2 and 1 < g < 2 * scheme.n}) == len(elements) == len(levels)
        and all(0 <= level <= scheme.max_level for level in levels)
        and -1 <= relin <= scheme.max_level
        and (bound is None or (can_bootstrap and 0 < bound < inf))
        and (slots is None or (2 <= slots <= scheme.n // 2 and slots.bit_count() == 1))
    ):
        raise corrupt("the keys that its signature asks for are not valid")
    entries = record.entries("arguments", dict)
    if not (arguments := [_take_argument(Record(x, record.loader, None), scheme) for x in entries]):
        raise corrupt("its signature has no argument")
    rotations = dict(zip(elements, levels, strict=True))
    keys, fields = (
        KeyLevels(relin, rotations, bound, slots, bool(is_real)),
        record.added("flooding", dict),
    )
    flooding = (
        None if fields is None else _take_flooding(Record(fields, record.loader, None), scheme)
    )
    return Signature._of(scheme, arguments, keys, flooding)


# ---- Programs ----


def describe_program(program: Program) -> dict[str, Any]:
    nodes = program._graph.nodes
    constants = {id(x): x for node in nodes for x in node.constants}
    names, sources = (
        dict.fromkeys(x) for x in zip(*((x.primitive.name, x.source) for x in nodes), strict=True)
    )
    places, name_places, source_places = (
        {x: k for k, x in enumerate(y)} for y in (constants, names, sources)
    )
    steps: list[int] = []
    for node in nodes:
        steps += [name_places[node.primitive.name], source_places[node.source]]
        steps += _counted(node.operands) + _counted([places[id(x)] for x in node.constants])
        steps += [-1] if node.tile is None else _counted(node.tile)
    choices: list[int] = []
    for number, node in enumerate(nodes):
        if node.choice and node.operands:  # those of the arguments are in the signature
            method, before, after = node.choice
            choices += [number, node.primitive.methods.index(method), *_listed(before + after)]
    forms = [
        y for x in constants.values() for y in (_KINDS.index(x.dtype.kind), *_counted(x.shape))
    ]
    return {
        "signature": program.signature,
        "operations": list(names),
        "sources": list(sources),
        "steps": np.array(steps, np.int64),
        "choices": np.array(choices, np.int64),
        "facts": _as_words(np.array([(*x.span, x.spent, x.seconds) for x in nodes], float)),
        "constant_forms": np.array(forms, np.int64),
        "constants": np.concatenate([np.zeros(0, "<i8"), *map(_as_words, constants.values())]),
        "outputs": program._graph.outputs,
        "structure": program._structure,
        "kinds": [x.kind for x in program._outputs],
        "allowed_errors": [float(x.allowed) for x in program._outputs],
        "expected_errors": [float(x.expected) for x in program._outputs],
        "limits": [x.limits and list(map(float, x.limits)) for x in program._outputs],
        **(
            {"factors": [x.factor for x in program._outputs]} if program.signature._flooding else {}
        ),
        "report": fields_of(program.report),
        "caveats": program._caveats,
    }


def _at(items: Sequence[Any], places: Sequence[int]) -> list[Any]:
    if not all(0 <= place < len(items) for place in places):
        raise corrupt("its program refers to a step, a constant or a name that it lacks")
    return [items[place] for place in places]


def _take_constants(record: Record) -> list[Array]:
    forms = iter(_take_words(record, "constant_forms").tolist())
    words = _take_words(record, "constants")
    constants, start = [], 0
    for code in forms:
        dtype, shape = DTYPES[_at(_KINDS, [code])[0]], _checked_shape(_take(forms))
        if (end := start + prod(shape) * dtype.itemsize // 8) > len(words):
            raise corrupt("its constants end too soon")
        values, start = words[start:end].view(dtype.newbyteorder("<")).reshape(shape), end
        if dtype.kind != "i" and not np.isfinite(values).all():
            raise corrupt("a constant of its program is not finite")
        constants.append(frozen(values))
    return constants


class _Checker:
    """Works out each step's shape, which proves that its operands and constants fit."""

    def __init__(self, record: Record) -> None:
        self._loader, self._known = record.loader, dict[object, Shape]()

    def shape(self, primitive: Primitive, shapes: list[Shape], constants: list[Array]) -> Shape:
        if (key := (primitive.name, tuple(shapes), *map(id, constants))) not in self._known:
            self._loader.claim((3 + sum(x.size for x in constants if x.dtype.kind == "i"),), 1)
            try:
                kinds = zip(constants, primitive.constants, strict=True)
                if any(kind == "i" != x.dtype.kind for x, kind in kinds):
                    raise ValueError("an index is no integer")
                shape = primitive.shape(shapes, *constants)
            except ValueError as error:
                raise corrupt(f"a step {primitive.name!r} is not valid: {error}") from None
            self._known[key] = _checked_shape(shape)
        return self._known[key]


def _take_nodes(record: Record, arguments: Sequence[Argument]) -> list[Node]:
    names, sources = record.entries("operations", str), record.entries("sources", str)
    if unknown := [name for name in names if name not in PRIMITIVES]:
        raise ValueError(
            f"The file has the unknown operation {reprlib.repr(unknown[0])}. It is corrupt, or "
            "needs a newer hexlufunc."
        )
    if not all(map(str.isprintable, sources)):
        raise corrupt("the source of a step is not printable")
    constants, checker = _take_constants(record), _Checker(record)
    steps = iter(_take_words(record, "steps").tolist())
    facts = iter(_take_words(record, "facts").view("<f8").tolist())
    nodes: list[Node] = []
    for code in steps:
        primitive, (source,) = PRIMITIVES[_at(names, [code])[0]], _at(sources, _take(steps, 1))
        xs, own = _at(nodes, operands := _take(steps)), _at(constants, _take(steps))
        tile = None if (count := next(steps, -2)) == -1 else tuple(_take(steps, count))
        if len(nodes) >= len(arguments):
            shape = checker.shape(primitive, [x.shape for x in xs], own)
            kind = result_kind(primitive, (x.kind for x in xs), own)
        elif primitive is ARGUMENT and not own and not xs:
            shape, kind = arguments[len(nodes)].shape, arguments[len(nodes)].dtype.kind
        else:
            raise corrupt("its program does not start with its arguments")
        low, high, is_observed, spent, seconds = _take(facts, 5)
        if not (low <= high and 0 <= spent <= 1024 and 0 <= seconds < inf):
            raise corrupt("the range, the level or the time of a step is not valid")
        span = Span(low, high, bool(is_observed))
        nodes.append(
            Node(
                primitive,
                tuple(operands),
                tuple(own),
                shape,
                kind,
                source,
                span,
                tile,
                False,
                spent,
                seconds,
            )
        )
    if len(nodes) < len(arguments) or next(facts, None) is not None:
        raise corrupt("its program has too few steps")
    return nodes


def _with_choices(record: Record, nodes: list[Node], signature: Signature) -> tuple[Node, ...]:
    slots = signature.scheme.n // 2
    for number, argument in enumerate(signature.arguments):
        nodes[number] = nodes[number]._replace(choice=Choice("", (), argument.layout))
    table = iter(_take_words(record, "choices").tolist() if record.has("choices") else ())
    for number in table:
        (node,) = _at(nodes, [number])
        (method,) = _at(node.primitive.methods, _take(table, 1))
        shape = np.broadcast_shapes(*(nodes[x].shape for x in node.operands))
        before, after = (_take_bits(table, x, slots) for x in (shape, node.shape))
        nodes[number] = node._replace(choice=Choice(method, before, after))
    return tuple(nodes)


def _take_outputs(record: Record, nodes: Sequence[Node], is_flooded: bool) -> tuple[Output, ...]:
    kinds = record.added("kinds", str, record.entries) or [x.kind for x in nodes]
    allowed, expected = (record.entries(x, float) for x in ("allowed_errors", "expected_errors"))
    limits = record.field("limits", list)
    factors = record.entries("factors", float) if is_flooded else [1.0] * len(nodes)
    pairs = [x for x in limits if x is not None]
    if not (
        len(allowed) == len(expected) == len(limits) == len(kinds) == len(nodes) > 0
        and len(factors) == len(nodes)
        and all(0 < abs(x) < inf for x in factors)
        and all(x in RESULT_DTYPES for x in kinds)
        and all(type(x) is list and list(map(type, x)) == [float, float] for x in pairs)
        and all(0 <= x < inf for numbers in (allowed, expected, *pairs) for x in numbers)
    ):
        raise corrupt("the errors or the limits of its results are not valid")
    return tuple(map(Output, kinds, allowed, expected, (x and Limits(*x) for x in limits), factors))


def build_program(record: Record) -> Program:
    signature = record.item("signature", Signature)
    nodes = _with_choices(record, _take_nodes(record, signature.arguments), signature)
    graph = Graph(nodes, record.entries("outputs", int))
    places = _at(graph.nodes, graph.outputs)
    structure, outputs = (
        record.field("structure", list),
        _take_outputs(record, places, bool(signature._flooding)),
    )
    try:
        filled(structure, places[:-1] if graph.alarm_limit else places)
    except ValueError as error:
        raise corrupt(str(error)) from None
    if signature.scheme.parameters.is_exact and not graph.is_exact:
        raise corrupt("its program has floats under a scheme of integers")
    if signature._keys.bound is None and any(x.primitive is BOOTSTRAP for x in nodes):
        raise corrupt("its program bootstraps, and its signature has no keys for that")
    costs = Record(record.field("report", dict), record.loader, None)
    caveats = record.entries("caveats", str)
    report = Report._make(
        costs.field(x, float if x in ("seconds", "error") else int) for x in Report._fields
    )
    costs.finish()
    if not all(0 <= x < 2**90 for x in report) or not all(map(str.isprintable, caveats)):
        raise corrupt("the report of its program is not valid")
    return Program._of(signature, graph, structure, outputs, report, caveats)

"""`Program`: a function as a graph, with the parameters and the keys that it needs."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hexlufunc.he._base.host import check_memory, free_bytes, with_progress
from hexlufunc.he._base.warning import warn_caller
from hexlufunc.he._compiler.graph import RESULT_DTYPES, Graph, Node
from hexlufunc.he._frontends import display
from hexlufunc.he._frontends.array import OF_A_PROGRAM, Binding, EncryptedArray, Limits
from hexlufunc.he._frontends.encryption import ALARM_TEXT, as_kind
from hexlufunc.he._frontends.signature import Signature, in_units
from hexlufunc.he._frontends.structure import Structure, filled
from hexlufunc.he._packing.packed import Packed
from hexlufunc.he._rlwe.detours import Detours

_LONG_SECONDS = 3  # a longer run shows its progress
_MOST_SPARE_BYTES = 2**34


class Report(NamedTuple):
    """What a program costs. The counts are of ciphertexts, and the sizes are in memory.

    `seconds` is an estimate for the first run, on one core with AVX2. `error` is a size that the
    largest error of a result seldom exceeds, for data like the examples.

    >>> hx.he.compile(lambda x: (x * x).sum(), np.ones(8)).report.rotations
    3
    """

    n: int
    depth: int
    products: int
    rotations: int
    bootstraps: int
    key_bytes: int
    input_bytes: int
    output_bytes: int
    peak_bytes: int
    seconds: float
    error: float


Report.__module__ = "hexlufunc.he"


class Output(NamedTuple):
    """Its dtype's kind; the error that was `allowed`, the one `expected`; what `decrypt` checks.

    Its values are those of its step times `factor`.
    """

    kind: str
    allowed: float
    expected: float
    limits: Limits | None
    factor: float = 1.0


class Program:
    """What `hx.he.compile` gives. Call it on the arrays that `ctx.encrypt` made for its arguments.

    It holds the weights, and no Python code. `print(program)` shows its steps and their costs.

    >>> program = hx.he.compile(lambda x: (x * x).sum(), np.array([1, -2, 3]))
    >>> ctx = hx.he.Context.for_program(program.signature)
    >>> ctx.decrypt(program(ctx.encrypt([3, 0, -4])))
    array(25)
    """

    __module__ = "hexlufunc.he"

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        raise TypeError("A Program comes from hx.he.compile(function, example).")

    _signature: Signature
    _graph: Graph
    _structure: Structure
    _outputs: tuple[Output, ...]
    _report: Report
    _caveats: tuple[str, ...]  # what rests on the examples

    @classmethod
    def _of(
        cls,
        signature: Signature,
        graph: Graph,
        structure: Structure,
        outputs: Sequence[Output],
        report: Report,
        caveats: Sequence[str],
    ) -> Program:
        self = object.__new__(cls)
        self._signature, self._graph, self._structure = signature, graph, structure
        self._outputs, self._report, self._caveats = tuple(outputs), report, tuple(caveats)
        return self

    @property
    def signature(self) -> Signature:
        """All that a client needs, and no weight."""
        return self._signature

    @property
    def report(self) -> Report:
        """Its parameters and its costs, known before any key is made."""
        return self._report

    def _check_count(self, given: Sequence[object]) -> None:
        if len(given) != (count := len(self._signature.arguments)):
            raise TypeError(
                f"This program takes {count} argument{'s' * (count != 1)}, not {len(given)}."
            )

    def simulate(self, *values: ArrayLike) -> Any:
        """The result in the clear: by the program's own steps, without the noise."""
        self._check_count(values)
        inputs = [self._signature._checked(x, k)[..., None] for k, x in enumerate(values)]
        graph = self._graph
        with np.errstate(all="ignore"):
            results = [x[..., 0] for x in graph.results(graph.plain(inputs))]
        if graph.alarm_limit and not results.pop() <= graph.alarm_limit:
            warn_caller(ALARM_TEXT)
        pairs = zip(results, self._outputs, strict=False)
        return filled(
            self._structure,
            [as_kind(x if y.factor == 1 else x * y.factor, y.kind) for x, y in pairs],
        )

    def _input(self, x: EncryptedArray, place: int) -> Packed:
        """Without the work that other steps have done on it, so that each run is as planned."""
        signature, call = self._signature, f"ctx.encrypt(values, argument={place})"
        if not isinstance(x, EncryptedArray):
            raise TypeError(
                f"Argument {place} is a {type(x).__name__}. Pass {call}, or call "
                "program.simulate() for plain values."
            )
        value, argument = x._packed.value, signature.arguments[place]
        form = x._argument, x.shape, value.ct.level, value.ct.size, value.is_product
        wanted = signature._marks[place], argument.shape, argument.level, 2, False
        if form != wanted or value.ct.parameters != signature.scheme.parameters:
            raise ValueError(
                f"This array was not encrypted for argument {place} of this program, so its range "
                f"is not known. Pass it straight from {call}, where ctx is "
                "Context.for_program(program.signature)."
            )
        return Packed(value.with_ct(value.ct), x._packed.layout)

    def __call__(self, *arrays: EncryptedArray) -> Any:
        """What the function returns, with an `EncryptedArray` for each result."""
        self._check_count(arrays)
        inputs = [self._input(x, place) for place, x in enumerate(arrays)]
        binding = reduce(Binding.shared_with, arrays, arrays[0]._binding)
        graph, report, ev = self._graph, self._report, binding.in_use().evaluator
        ev = ev.for_program(Detours(ev.parameters.n, self._signature._keys.rotations))
        held = report.key_bytes + report.input_bytes + ev.kept_bytes()
        cure = "Compile it for fewer rows, and run it on each part."
        check_memory(report.peak_bytes - held, "This program", cure)
        if report.seconds > _LONG_SECONDS:  # its weights may keep half of the memory that is left
            spare = min(free_bytes() + held - report.peak_bytes, _MOST_SPARE_BYTES)
            ev.most_kept_bytes += max(spare / 2, 0)

        def step(number: int, node: Node, xs: list[Packed]) -> Packed:
            return node.run(ev, xs) if xs else inputs[number]

        steps: Iterator[Packed] = graph.walk(step)
        if report.seconds > _LONG_SECONDS:
            steps = (x for _, x in zip(with_progress(graph.nodes, "steps"), steps, strict=True))
        found, results, alarms = graph.results(steps), [], []
        if graph.alarm_limit:  # at this scale its limit is 1
            alarms.append(replace(ct := found.pop().value.ct, scale=ct.scale * graph.alarm_limit))
        for place, (packed, output) in enumerate(zip(found, self._outputs, strict=False)):
            results.append(y := EncryptedArray._of(binding, packed, output.kind))
            y._argument, y._limits, y._alarms = OF_A_PROGRAM, output.limits, tuple(alarms)
            y._flooded = self._signature._flooded(place, output.factor)
        return filled(self._structure, results)

    # ---- Showing it ----

    def _summary(self) -> list[str]:
        report, lines = self._report, self._signature._lines()
        outputs = self._outputs[:-1] if self._graph.alarm_limit else self._outputs
        for place, (kind, allowed, expected, *_) in enumerate(outputs):
            node = self._graph.nodes[self._graph.outputs[place]]
            error = f"error about {expected:.1e} of {allowed:.1e} allowed"
            exact = "exact" + ", within the limits below" * bool(self._caveats)
            form = f"{RESULT_DTYPES[kind]} of shape {node.shape}"
            lines.append(f"result {place}: {form}, {exact if kind in 'bi' else error}")
        counts = ", ".join(
            f"{x}: {getattr(report, x)}" for x in ("products", "rotations", "bootstraps")
        )
        sizes = report.key_bytes, report.input_bytes, report.output_bytes, report.peak_bytes
        return [
            *lines,
            f"{counts}; about {report.seconds:.2g} s",
            "keys {}, request {}, reply {}, peak memory {}".format(*map(in_units, sizes)),
            *(self._caveats or ["Every step is proved to hold for all inputs in the ranges."]),
        ]

    def __repr__(self) -> str:
        return "\n  ".join([f"Program of {len(self._graph.nodes)} steps", *self._summary()])

    def __str__(self) -> str:
        return f"{self!r}\n\n{display.table(self._graph, self._signature.scheme.parameters)}"

    def _repr_svg_(self) -> str:
        return display.drawing(self._graph, self._signature.scheme.parameters, self._summary())

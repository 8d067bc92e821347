"""Running a function on stand-ins, which note each step and compute nothing."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from copy import copy
from dataclasses import dataclass
from functools import lru_cache
from inspect import currentframe
from operator import or_
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np

from hexlufunc.he._base.types import Array, Shape
from hexlufunc.he._base.warning import warn_caller
from hexlufunc.he._compiler.graph import RESULT_DTYPES, Builder, Graph, Node
from hexlufunc.he._compiler.passes.margins import Domain
from hexlufunc.he._compiler.passes.patterns import with_patterns_replaced
from hexlufunc.he._compiler.passes.pruning import without_dead_steps
from hexlufunc.he._compiler.passes.ranges import batches
from hexlufunc.he._compiler.primitives import ARGUMENT, MULTIPLY_PLAIN, SELECT, Primitive
from hexlufunc.he._frontends.methods import ArrayMethods
from hexlufunc.he._frontends.operand import NeedsRanges, Operand, order_of
from hexlufunc.he._frontends.signature import as_numbers

_LIBRARIES = ("hexlufunc.he.", "numpy.")


@lru_cache(maxsize=64)
def _file_name(path: str) -> str:
    return "".join(filter(str.isprintable, PurePath(path).name))


_NAME: ContextVar[str] = ContextVar("name", default="")


@contextmanager
def steps_named(name: str) -> Iterator[None]:
    """The steps that are traced meanwhile have this source, in place of the user's line."""
    token = _NAME.set(name)
    try:
        yield
    finally:
        _NAME.reset(token)


def _users_line() -> str:
    if name := _NAME.get():
        return name
    frame: Any = currentframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(_LIBRARIES):
        frame = frame.f_back
    return f"{_file_name(frame.f_code.co_filename)}:{frame.f_lineno}"


class Trace(NamedTuple):
    """`returned` has stand-ins for the outputs. A variance is the numbers of operand and result."""

    graph: Graph
    returned: object
    kinds: list[str]  # of the outputs' dtypes
    domains: list[Domain]
    variances: list[tuple[int, int]]
    has_integer_polynomials: bool


class _Recorder(Builder):
    def __init__(self, examples: Sequence[Array], centers_variance: bool, is_strict: bool) -> None:
        super().__init__(Node(ARGUMENT, (), (), x.shape, x.dtype.kind) for x in examples)
        self.examples, self.centers_variance, self.is_strict = examples, centers_variance, is_strict
        self.booleans: set[int] = set()
        self.domains: list[Domain] = []
        self.variances: list[tuple[int, int]] = []
        self.has_integer_polynomials = False


@dataclass(eq=False)
class _Memory:
    """What a numpy array and its views would share. A cell has the step that last wrote to it."""

    size: int
    writers: Array | None = None


def _in_place(operator: Callable[[Any, Any], Any]) -> Callable[[StandIn, Any], Any]:
    def method(self: StandIn, other: Any) -> Any:
        result, memory = operator(self, other), self._memory
        if isinstance(result, StandIn) and result.shape == self.shape != ():
            if memory.writers is None:
                memory.writers = np.zeros(memory.size, np.int32)
            memory.writers[... if self._cells is None else self._cells] = result._number
            result._memory, result._cells, result._order = memory, self._cells, self._order
        return result

    return method


class StandIn(ArrayMethods):
    """It offers what an `EncryptedArray` does.

    `a += b` makes a new one, where numpy would change all that shares memory with `a`. So it keeps
    track of that memory, and objects if a function then uses what numpy would have changed.
    """

    __slots__ = ("_cells", "_known_indices", "_memory", "_number", "_read_at", "_recorder")

    def __init__(self, recorder: _Recorder, number: int) -> None:
        self._recorder, self._number, self._order = recorder, number, None
        self._kind = recorder.nodes[number].kind
        self._memory, self._read_at = _Memory(self.size), number
        self._cells: Array | None = None  # None for all, in turn
        self._known_indices: Array | None = None

    @property
    def shape(self) -> Shape:
        return self._recorder.nodes[self._number].shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return RESULT_DTYPES["b" if self._is_boolean else self._kind]

    @property
    def _is_boolean(self) -> bool:
        return self._number in self._recorder.booleans

    def _note_boolean(self) -> None:
        self._recorder.booleans.add(self._number)

    def _require_ranges(self) -> None:
        if not self._recorder.is_strict:
            raise NeedsRanges

    def _example(self) -> Array:
        self._require_ranges()
        graph = Graph(tuple(self._recorder.nodes), (self._number,))
        graph = with_patterns_replaced(without_dead_steps(graph))
        with np.errstate(all="ignore"):
            return graph.results(graph.plain(next(batches(graph, [self._recorder.examples]))))[0][
                ..., 0
            ]

    @property
    def _centers_variance(self) -> bool:
        return self._recorder.centers_variance

    def _used(self, recorder: _Recorder, indices: Array | None = None) -> int:
        """Its number, for a step that reads these of its elements, or all."""
        if self._recorder is not recorder:
            raise _foreign()
        if (writers := self._memory.writers) is not None:
            cells = self._cells if indices is None else self._cells_at(indices)
            if (writers[... if cells is None else cells] > self._read_at).any():
                message = (
                    f"At {_users_line()} the function uses an array that numpy would have changed "
                    "in place, through a view or another name. An encrypted array never changes. "
                    "Write a = a + b in place of a += b, and build the whole with np.stack()."
                )
                if recorder.is_strict:
                    raise TypeError(message)
                warn_caller(message)
        return self._number

    def _cells_at(self, indices: Array) -> Array:
        return indices if self._cells is None else np.asarray(self._cells.take(indices))

    def _apply(
        self, primitive: Primitive, operands: Sequence[Operand], *constants: Array
    ) -> StandIn:
        recorder = self._recorder
        part = constants[0] if primitive is SELECT and len(operands) == 1 else None
        numbers = []
        for x in operands:
            if not isinstance(x, StandIn):
                raise _foreign()
            numbers.append(x._used(recorder, part))
        numeric = (x.astype(float) if x.dtype == object else x for x in constants)  # vast integers
        return StandIn(recorder, recorder.add(primitive, numbers, *numeric, source=_users_line()))

    def _indices(self) -> Array:
        """Kept, or a loop over its rows would take quadratic time."""
        if self._known_indices is None:
            self._known_indices = super()._indices()
        return self._known_indices

    def _note_view(self, base: Operand, indices: Array) -> None:
        if isinstance(base, StandIn):
            self._memory, self._cells = base._memory, np.ascontiguousarray(base._cells_at(indices))

    def _note_domain(self, low: float, high: float, cure: str, what: str = "polynomial") -> None:
        self._recorder.domains.append(Domain(self._number, low, high, _users_line(), cure, what))

    def _note_integer_polynomial(self) -> None:
        self._recorder.has_integer_polynomials = True

    def _as_floats(self) -> Operand:
        if self._kind != "i":
            return self
        self._note_integer_polynomial()
        return self._apply(MULTIPLY_PLAIN, [self], np.array(1.0))

    def __copy__(self) -> Any:
        return self.copy("K")

    def __deepcopy__(self, memo: object) -> Any:
        return self.copy("K")

    def _note_variance(self, result: Operand, sums: Operand | None, count: int) -> None:
        if isinstance(result, StandIn):
            self._recorder.variances.append((self._number, result._number))

    __iadd__, __isub__ = _in_place(ArrayMethods.__add__), _in_place(ArrayMethods.__sub__)
    __imul__, __itruediv__ = _in_place(ArrayMethods.__mul__), _in_place(ArrayMethods.__truediv__)
    __ipow__, __imatmul__ = _in_place(ArrayMethods.__pow__), _in_place(ArrayMethods.__matmul__)
    __iand__, __ior__ = _in_place(ArrayMethods.__and__), _in_place(or_)
    __ixor__ = _in_place(ArrayMethods.__xor__)

    def __repr__(self) -> str:
        return f"<stand-in for an EncryptedArray of shape {self.shape}>"


def _foreign() -> TypeError:
    return TypeError(
        "The function uses an encrypted array that is none of its arguments. Make it one, and give "
        "an example of it."
    )


def _leaves(item: object) -> list[object]:
    """Subclasses count too, such as named tuples: an array that is missed gets no precision."""
    if isinstance(item, list | tuple | dict):
        parts = item.values() if isinstance(item, dict) else item
        return [x for part in parts for x in _leaves(part)]
    return [item]


def trace(
    function: Callable[..., Any],
    examples: Sequence[Array],
    *,
    is_strict: bool,
    centers_variance: bool = True,
    booleans: Sequence[bool] = (),
) -> Trace:
    """If it `is_strict`, it is for `compile`, and a function that differs from numpy's raises.

    `booleans` tells which examples stand for those.
    """
    recorder = _Recorder(examples, centers_variance, is_strict)
    recorder.booleans = {number for number, flag in enumerate(booleans) if flag}
    arguments = [StandIn(recorder, number) for number in range(len(examples))]
    for argument, example in zip(arguments, examples, strict=True):
        argument._order = order_of(example)
    returned = function(*arguments)
    arrays = [x for x in _leaves(returned) if isinstance(x, StandIn)]
    if not (outputs := tuple(x._used(recorder) for x in arrays)):
        raise TypeError(
            f"The function returned a {type(returned).__name__}. It must return what it computes "
            "from its arguments: an array, or a tuple, list or dict of them."
        )
    notes = recorder.domains, recorder.variances, recorder.has_integer_polynomials
    return Trace(
        Graph(tuple(recorder.nodes), outputs), returned, [x.dtype.kind for x in arrays], *notes
    )


def _has_own_rules(example: Any) -> bool:
    dtype = getattr(example, "dtype", None)
    is_short = isinstance(dtype, np.dtype) and dtype.kind in "iu" and dtype != np.int64
    return is_short or hasattr(example, "isna")


def warn_of_own_rules(function: Callable[..., Any], examples: Sequence[Any], found: Trace) -> None:
    """A table, or an array of short integers, may compute unlike a program."""
    if not any(map(_has_own_rules, examples)):
        return
    copies, theirs = [copy(x) if _has_own_rules(x) else np.array(x) for x in examples], []
    with np.errstate(all="ignore"):
        with suppress(Exception):  # it need not work on a table at all
            pairs = zip(_leaves(function(*copies)), _leaves(found.returned), strict=True)
            theirs = [np.asarray(x, complex) for x, y in pairs if isinstance(y, StandIn)]
        ours = found.graph.results(found.graph.plain([as_numbers(x)[..., None] for x in examples]))
    for x, y in zip(theirs, ours, strict=False):
        allowed = 1e-4 * np.abs(y).max(initial=0)
        if x.shape != y.shape[:-1] or not np.allclose(x, y[..., 0], 0, allowed):
            warn_caller(
                "On these examples the function gives other results than the program will. That "
                "takes each argument as a numpy array of 64-bit numbers: no sum wraps round, and "
                "mean() takes all of a table. If that is what you want, pass the examples as such."
            )
            return

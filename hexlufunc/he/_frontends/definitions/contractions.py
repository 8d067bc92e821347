"""`np.einsum`, and the products that are cases of it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from operator import index
from string import ascii_letters
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.array_utils import normalize_axis_index, normalize_axis_tuple

from hexlufunc.he._frontends.definitions.arithmetic import (
    conjugate,
    converted,
    multiply,
)
from hexlufunc.he._frontends.definitions.basics import (
    as_operand,
    times_dense,
    transposed,
    with_ones,
)
from hexlufunc.he._frontends.definitions.matrices import is_sparse, matmul
from hexlufunc.he._frontends.definitions.moves import flat, moved
from hexlufunc.he._frontends.definitions.sums import total
from hexlufunc.he._frontends.operand import Operand, as_constant


class _Term(NamedTuple):
    """An array, encrypted or plain, with a label for each axis."""

    array: Any
    labels: tuple[int, ...]

    def arranged(self, labels: Sequence[int]) -> Any:
        """With these axes, of length 1 where it has none."""
        lengths = dict(zip(self.labels, self.array.shape, strict=True))
        moved = transposed(self.array, [self.labels.index(x) for x in labels if x in lengths])
        return with_ones(moved, tuple(lengths.get(x, 1) for x in labels))

    def keeping(self, labels: Sequence[int]) -> _Term:
        """Summed along its other axes."""
        gone = tuple(k for k, x in enumerate(self.labels) if x not in labels)
        if not gone:
            return self
        summed = (total if isinstance(self.array, Operand) else np.sum)(self.array, gone)
        return _Term(as_operand(summed), tuple(x for x in self.labels if x in labels))


def _distinct(array: Any, labels: Sequence[int]) -> _Term:
    """Without the axes of length 1, which broadcast. A label that is repeated takes a diagonal."""
    long = [k for k, length in enumerate(array.shape) if length != 1]
    own, array = [labels[k] for k in long], with_ones(array, tuple(array.shape[k] for k in long))
    if len(found := list(dict.fromkeys(own))) < len(own):
        given = [found.index(x) for x in own], list(range(len(found)))
        array = (
            moved(np.einsum, array, *given)
            if isinstance(array, Operand)
            else np.einsum(array, *given)
        )
    return _Term(array, tuple(found))


def _pair(a: _Term, b: _Term, wanted: Sequence[int]) -> _Term:
    a, b = a.keeping([*wanted, *b.labels]), b.keeping([*wanted, *a.labels])
    a, b = (a, b) if isinstance(a.array, Operand) else (b, a)
    inner = [x for x in a.labels if x in b.labels]
    new = [x for x in b.labels if x not in a.labels]
    if not isinstance(a.array, Operand):
        labels = [x for x in (*a.labels, *new) if x in wanted]
        return _Term(np.einsum(*a, *b, labels, optimize=True), tuple(labels))
    if isinstance(b.array, Operand) or not inner or any(x in wanted for x in inner):
        labels = [*a.labels, *new]
        return _Term(multiply(a.arranged(labels), b.arranged(labels)), tuple(labels)).keeping(
            wanted
        )
    start, others = a.labels.index(inner[0]), [x for x in a.labels if x not in inner]
    x, entries = a.arranged(others[:start] + inner + others[start:]), b.arranged(inner + new)
    lengths = entries.shape[len(inner) :]
    product = times_dense(x, range(start, start + len(inner)), lengths or (1,), entries)
    shape = x.shape[:start] + lengths + x.shape[start + len(inner) :]
    return _Term(with_ones(product, shape), (*others[:start], *new, *others[start:]))


def _contraction(
    arrays: Sequence[Any], labels: Sequence[Sequence[int]], result: Sequence[int]
) -> Any:
    """The labels are below 52. numpy chooses the order of the pairs."""
    lengths: dict[int, int] = {}
    for array, own in zip(arrays, labels, strict=True):
        for label, length in zip(own, array.shape, strict=True):
            if lengths.setdefault(label, length) == 1:
                lengths[label] = length
            elif length not in (1, lengths[label]):
                raise ValueError(
                    f"The shapes {' and '.join(str(x.shape) for x in arrays)} do not suit this "
                    f"product: {lengths[label]} is not {length}."
                )
    if any(x._kind != "i" if isinstance(x, Operand) else x.dtype.kind in "fc" for x in arrays):
        arrays = [
            x if isinstance(x, Operand) else as_constant(x * 1.0) for x in arrays
        ]  # or they could wrap
    terms = list(map(_distinct, arrays, labels))
    while len(terms) > 1:
        blanks = [y for x in terms for y in (np.broadcast_to(0, x.array.shape), x.labels)]
        long = [x for x in result if lengths[x] != 1]
        first, second, *_ = np.einsum_path(*blanks, long, optimize=("greedy", 2**62))[0][1]
        rest = [x for k, x in enumerate(terms) if k not in (first, second)]
        wanted = [*result, *(label for x in rest for label in x.labels)]
        terms = [*rest, _pair(terms[min(first, second)], terms[max(first, second)], wanted)]
    return terms[0].keeping(result).arranged(result)


def _subscripts(labels: Sequence[Any]) -> str:
    return "".join("..." if x is ... else sorted(ascii_letters)[x] for x in labels)


def einsum(*operands: Any, dtype: Any = None, optimize: Any = False) -> Any:
    if isinstance(text := operands[0], str):
        arrays = list(map(as_operand, operands[1:]))
    else:
        arrays = list(map(as_operand, operands[:-1:2]))
        text = ",".join(map(_subscripts, operands[1::2]))
        text += f"->{_subscripts(operands[-1])}" if len(operands) % 2 else ""
    np.einsum(text, *(np.zeros((1,) * x.ndim) for x in arrays))  # raises if the text is at fault
    inputs, arrow, output = text.replace(" ", "").partition("->")
    counts = Counter(filter(str.isalpha, inputs))
    output = output if arrow else "..." + "".join(sorted(x for x in counts if counts[x] == 1))
    letters, parts = list(counts), inputs.split(",")
    extra = [x.ndim - len(part.replace("...", "")) for x, part in zip(arrays, parts, strict=True)]

    def labels(part: str, dots: int) -> list[int]:
        before, found, after = part.partition("...")
        middle = range(len(letters), len(letters) + dots * bool(found))[::-1]
        return [*map(letters.index, before), *middle, *map(letters.index, after)]

    own, result = list(map(labels, parts, extra)), labels(output, max(extra))
    if len(arrays) == 1 and {*own[0]} == {*result}:  # numpy gives a view
        return moved(partial(np.einsum, text), arrays[0])
    for array, part in zip(arrays, own, strict=True):
        if len({*zip(part, array.shape, strict=True)}) > len({*part}):
            raise ValueError(f"The shape {array.shape} has no such diagonal as {text!r} asks for.")
    return converted(_contraction(arrays, own, result), dtype)


def _require_equal(a: Sequence[int], b: Sequence[int]) -> None:
    if list(a) != list(b):
        raise ValueError(f"The axes to be summed have the lengths {tuple(a)} and {tuple(b)}.")


def tensordot(a: Any, b: Any, axes: Any = 2) -> Any:
    a, b = as_operand(a), as_operand(b)
    given = axes if np.iterable(axes) else (range(-index(axes), 0), range(axes))
    left, right = (normalize_axis_tuple(k, x.ndim) for k, x in zip(given, (a, b), strict=True))
    _require_equal([a.shape[k] for k in left], [b.shape[k] for k in right])
    labels = [left[right.index(k)] if k in right else a.ndim + k for k in range(b.ndim)]
    result = [k for k in (*range(a.ndim), *labels) if k not in left]
    return _contraction([a, b], [range(a.ndim), labels], result)


def inner(a: Any, b: Any) -> Any:
    a, b = as_operand(a), as_operand(b)
    return tensordot(a, b, (-1, -1)) if a.ndim and b.ndim else multiply(a, b)


def outer(a: Any, b: Any) -> Any:
    return tensordot(flat(as_operand(a)), flat(as_operand(b)), 0)


def outer_of_rows(x1: Any, x2: Any) -> Any:
    if np.ndim(x1) != 1 or np.ndim(x2) != 1:
        raise ValueError("np.linalg.outer takes two rows. np.outer takes any shapes.")
    return outer(x1, x2)


def each_pair(operator: Callable[[Any, Any], Operand], a: Any, b: Any) -> Operand:
    """For `np.add.outer` and its like."""
    a, b = as_operand(a), as_operand(b)
    return operator(with_ones(a, a.shape + (1,) * b.ndim), b)


def vdot(a: Any, b: Any) -> Any:
    a, b = conjugate(as_operand(a)), as_operand(b)
    return tensordot(a, b, a.ndim) if a.shape == b.shape else inner(flat(a), flat(b))


def vecdot(x1: Any, x2: Any, *, axis: int = -1, keepdims: bool = False) -> Any:
    def with_axis_last(x: Any) -> Any:
        own = normalize_axis_index(axis, x.ndim)
        return transposed(x, [*range(own), *range(own + 1, x.ndim), own])

    a, b = with_axis_last(conjugate(as_operand(x1))), with_axis_last(as_operand(x2))
    _require_equal(a.shape[-1:], b.shape[-1:])
    result = einsum("...i,...i->...", a, b)
    shape = np.expand_dims(np.broadcast_to(0, result.shape), axis).shape
    return with_ones(result, shape) if keepdims else result


def matvec(x1: Any, x2: Any) -> Any:
    _require_equal(np.shape(x1)[-1:], np.shape(x2)[-1:])
    return einsum("...ij,...j->...i", x1, x2)


def vecmat(x1: Any, x2: Any) -> Any:
    _require_equal(np.shape(x1)[-1:], np.shape(x2)[-2:-1])
    return einsum("...i,...ij->...j", conjugate(as_operand(x1)), x2)


def solve(a: Any, b: Any) -> Operand:
    if isinstance(a, Operand):
        raise TypeError(
            "The matrix must be plain. Return both sides, and solve once they are decrypted."
        )
    return matmul(np.linalg.inv(a), b)


def kron(a: Any, b: Any) -> Any:
    a, b = (as_operand(x.toarray() if is_sparse(x) else x) for x in (a, b))
    ndim = max(a.ndim, b.ndim)
    first, second = ((1,) * (ndim - x.ndim) + x.shape for x in (a, b))
    left = with_ones(a, tuple(y for x in first for y in (x, 1)))
    right = with_ones(b, tuple(y for x in second for y in (1, x)))
    return moved(np.reshape, multiply(left, right), np.multiply(first, second).astype(int))


def trace(
    a: Operand, offset: int = 0, axis1: int = 0, axis2: int = 1, dtype: Any = None
) -> Operand:
    return total(moved(np.diagonal, a, offset, axis1, axis2), -1, dtype)


def multi_dot(arrays: Sequence[Any]) -> Any:
    """In the order that takes the fewest products."""
    parts = list(map(as_operand, arrays))
    if len(parts) < 3:
        return matmul(*parts)
    labels = [[k, k + 1] for k in range(len(parts))]
    labels[0], labels[-1] = labels[0][-parts[0].ndim :], labels[-1][: parts[-1].ndim]
    _require_equal([x.shape[-1] for x in parts[:-1]], [x.shape[0] for x in parts[1:]])
    return _contraction(parts, labels, labels[0][:-1] + labels[-1][1:])

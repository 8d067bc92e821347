"""Five ufuncs in numba's compiled code, on `hexlufunc_apply` of the C library.

numba imports this through its entry point. A call lists its operands in a table on the stack, with
a row for each: address, type, lengths and strides. One loop serves every such table.
"""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import carray, types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.core.typing.templates import infer, infer_global, make_overload_template
from numba.extending import intrinsic, register_jitable
from numba.np.unsafe.ndarray import to_fixed_tuple

from hexlufunc import _core
from hexlufunc._locations import LIBRARY_FILE, get_library_dir

# In the order of hexlufunc.h.
_UFUNCS = _core.addmod, _core.mulmod, _core.fmamod, _core.ntt_forward, _core.ntt_inverse
_TYPES = [getattr(types, f"{sign}int{bits}") for bits in (64, 32, 16, 8) for sign in ("u", "")]
_TYPES += [types.boolean]
_NO_MEMORY = 2

_ADDRESS, _TYPE, _LENGTHS = range(3)  # the columns; the strides follow the lengths
_VIEW_WORDS = 15  # three for each of at most five operands
_WORD, _WORDS = ir.IntType(64), types.CPointer(types.int64)

_apply = types.ExternalFunction("hexlufunc_apply", types.intc(types.intc, _WORDS, types.int64))
_last_error = types.ExternalFunction("hexlufunc_last_error", types.CPointer(types.uint8)())


def _dtype_of(operand: Any) -> Any:
    return types.unliteral(getattr(operand, "dtype", operand))


def _ndim_of(operand: Any) -> int:
    return getattr(operand, "ndim", 0)


# ---- On the stack of the function that calls these ----


@intrinsic(prefer_literal=True)
def _stack_words(_: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once(builder, _WORD, count.literal_value)

    return _WORDS(count), generate


def _row(context: Any, builder: Any, kind: Any, value: Any, ndim: int, added: int) -> list[Any]:
    """Axes of length 1 come before its own, and `added` more after them."""
    if isinstance(kind, types.Array):
        array, dtype = context.make_array(kind)(context, builder, value), kind.dtype
        shape, strides = (cgutils.unpack_tuple(builder, x) for x in (array.shape, array.strides))
        data = array.data
    else:
        shape, strides, dtype = [], [], types.int64 if getattr(kind, "signed", 0) else types.uint64
        data = cgutils.alloca_once_value(builder, context.cast(builder, value, kind, dtype))
    before, one, zero = ndim - added - len(shape), [_WORD(1)], [_WORD(0)]
    axes = one * before + shape + one * added + zero * before + strides + zero * added
    return [builder.ptrtoint(data, _WORD), _WORD(_TYPES.index(dtype)), *axes]


def _table_writer(ndim: int, row_modulus: int | None) -> Any:
    """The operand at `row_modulus` has one value for each row of a transform."""

    @intrinsic
    def write(_: Any, words: Any, first_row: Any, operands: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
            start = builder.mul(arguments[1], _WORD(_LENGTHS + 2 * ndim))
            cells = []
            for place, value in enumerate(cgutils.unpack_tuple(builder, arguments[2])):
                cells += _row(context, builder, operands[place], value, ndim, place == row_modulus)
            for place, cell in enumerate(cells):
                builder.store(cell, builder.gep(arguments[0], [builder.add(start, _WORD(place))]))

        return types.void(words, types.int64, operands), generate

    return write


@intrinsic
def _word_at(_: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(builder.inttoptr(arguments[0], _WORD.as_pointer()))

    return types.uint64(types.int64), generate


# ---- On a table, whose last row is the result ----


@register_jitable
def _broadcast(table: Any, ndim: int, may_grow: bool) -> None:
    """Give the result its lengths, or check them. An axis that repeats gets the stride 0."""
    for column in range(_LENGTHS, _LENGTHS + ndim):
        for row in range(len(table) - 1):
            length = table[row, column]
            if length == 1:
                table[row, column + ndim] = 0
            elif may_grow and table[-1, column] == 1:
                table[-1, column] = length
            elif length != table[-1, column]:
                raise ValueError("The operands, and any out, do not broadcast to one shape.")


@register_jitable
def _stretch(row: Any, ndim: int) -> tuple[int, int]:
    """Its first byte, and one that is past its last."""
    low, high = row[_ADDRESS], row[_ADDRESS] + max(8 >> (row[_TYPE] // 2), 1)
    for column in range(_LENGTHS, _LENGTHS + ndim):
        reach = (row[column] - 1) * row[column + ndim]
        low, high = low + min(reach, 0), high + max(reach, 0)
    return low, high


@register_jitable
def _overlaps(table: Any, ndim: int) -> bool:
    """Whether the result shares memory with an operand, other than element for element."""
    start, end = _stretch(table[-1], ndim)
    for row in range(len(table) - 1):
        low, high = _stretch(table[row], ndim)
        differs = table[row, _ADDRESS] != table[-1, _ADDRESS]
        differs |= table[row, _TYPE] // 2 != table[-1, _TYPE] // 2
        for column in range(_LENGTHS, _LENGTHS + ndim):
            is_long = table[-1, column] > 1
            differs |= is_long and table[row, column + ndim] != table[-1, column + ndim]
        if differs and low < end and start < high:
            return True
    return False


@register_jitable
def _fail(status: int) -> None:
    if status == _NO_MEMORY:
        raise MemoryError("hexlufunc is out of memory.")
    letters, message = _last_error(), ""
    while letters[len(message)]:
        message += chr(letters[len(message)])
    raise ValueError(message)


@register_jitable
def _run(operation: int, table: Any, ndim: int) -> None:
    """One call for each place of the result's leading axes."""
    views, last, count = _stack_words(_VIEW_WORDS), _LENGTHS + ndim - 1, 1
    for column in range(_LENGTHS, last):
        count *= table[-1, column]
    for number in range(count):
        for row in range(len(table)):
            address, rest = table[row, _ADDRESS], number
            for column in range(last - 1, _LENGTHS - 1, -1):
                rest, place = divmod(rest, table[-1, column])
                address += place * table[row, column + ndim]
            views[3 * row], views[3 * row + 1] = address, table[row, last + ndim]
            views[3 * row + 2] = table[row, _TYPE]
        status = _apply(np.intc(operation), views, table[-1, last])
        if status:
            _fail(status)


# ---- For the types of one call ----


def _check_types(ufunc: np.ufunc, operands: Sequence[Any], out: Any) -> None:
    name = ufunc.__name__
    for operand in operands:
        if _dtype_of(operand) not in _TYPES or not isinstance(
            operand, types.Array | types.Integer | types.Boolean
        ):
            raise TypingError(f"{name}() takes integers and arrays of them, not {operand}.")
    if ufunc.signature and not _ndim_of(operands[0]):
        raise TypingError(f"{name}() takes an array with at least one axis.")
    if out is not None and not (
        isinstance(out, types.Array) and out.mutable and out.ndim and out.dtype in _TYPES[:4]
    ):
        raise TypingError(f"out must be a writable array of 32-bit or 64-bit integers, not {out}.")


def _gives_uint32(operands: Sequence[Any]) -> bool:
    """By the ufuncs' rule. Among the values an int64 scalar stands for a Python int."""
    *values, q = operands
    kept = (x for x in values if isinstance(x, types.Array) or _dtype_of(x) != types.int64)
    return all(_dtype_of(x) == types.uint32 for x in (*kept, q))


def _call_for(ufunc: np.ufunc, operands: Sequence[Any], out: Any) -> Callable[..., Any]:
    """A compiled function of a tuple of the operands, and of `out`."""
    out = None if isinstance(out, types.NoneType | types.Omitted) else out
    _check_types(ufunc, operands, out)
    operation, last, is_transform = _UFUNCS.index(ufunc), len(operands), bool(ufunc.signature)
    needed = max(*map(_ndim_of, operands), _ndim_of(operands[-1]) + is_transform)
    if out is not None and out.ndim < needed:
        raise TypingError(f"out has {out.ndim} axes, and the result has {needed}.")
    ndim, dtype = max(needed, _ndim_of(out), 1), np.uint32 if _gives_uint32(operands) else np.uint64
    width, write = _LENGTHS + 2 * ndim, _table_writer(ndim, 1 if is_transform else None)
    form, size = (last + 1, width), (last + 1) * width

    def scalar(operands: Any, out: None) -> Any:
        words = _stack_words(size)
        table = carray(words, form)
        write(words, 0, operands)
        write(words, last, (np.uint64(0),))
        _run(operation, table, ndim)
        return dtype(_word_at(table[-1, _ADDRESS]))

    def new_array(operands: Any, out: None) -> Any:
        words = _stack_words(size)
        table = carray(words, form)
        write(words, 0, operands)
        write(words, last, (0,))
        _broadcast(table, ndim, True)
        result = np.empty(to_fixed_tuple(table[-1, _LENGTHS:], ndim), dtype)
        write(words, last, (result,))
        _run(operation, table, ndim)
        return result

    def into_out(operands: Any, out: Any) -> Any:
        words = _stack_words(size)
        table = carray(words, form)
        write(words, 0, operands)
        write(words, last, (out,))
        if is_transform and table[0, _LENGTHS + ndim - 1] != out.shape[-1]:
            raise ValueError("out must have the length of the transform.")
        _broadcast(table, ndim, False)
        if not _overlaps(table, ndim):
            _run(operation, table, ndim)
            return out
        result = np.empty(out.shape, out.dtype)
        write(words, last, (result,))
        _run(operation, table, ndim)
        for place in np.ndindex(out.shape):
            out[place] = result[place]
        return out

    chosen = into_out if out is not None else new_array if needed else scalar
    compiled: Callable[..., Any] = register_jitable(chosen)
    return compiled


def _overload(ufunc: np.ufunc) -> None:
    """numba wants the parameters spelt out."""

    def of_two(a, q, out=None):  # type: ignore[no-untyped-def]
        call = _call_for(ufunc, (a, q), out)
        return lambda a, q, out=None: call((a, q), out)

    def of_three(a, b, q, out=None):  # type: ignore[no-untyped-def]
        call = _call_for(ufunc, (a, b, q), out)
        return lambda a, b, q, out=None: call((a, b, q), out)

    def of_four(a, b, c, q, out=None):  # type: ignore[no-untyped-def]
        call = _call_for(ufunc, (a, b, c, q), out)
        return lambda a, b, c, q, out=None: call((a, b, c, q), out)

    # `overload(ufunc)` would key it by the ufunc. numba then calls that on each element in turn.
    chosen = (of_two, of_three, of_four)[ufunc.nin - 2]
    chosen.__name__ = ufunc.__name__
    template = make_overload_template(chosen, chosen, {"no_cpython_wrapper": True}, True, "never")
    infer_global(ufunc, types.Function(infer(template)))


def init() -> None:
    """numba calls this before it first compiles, or loads from its cache."""
    binding.load_library_permanently(str(Path(get_library_dir(), LIBRARY_FILE)))
    for ufunc in _UFUNCS:
        _overload(ufunc)

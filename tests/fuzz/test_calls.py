"""Whole ufunc calls against the reference, with everything varied at once: dtypes, byte orders,
strides, alignment, broadcasting, overlap, where=, axis=, axes=, threads and back ends.

test_properties.py searches the values; this searches the ways to pass them. With FUZZ_SECONDS set,
it goes on for that long, on fresh seeds.
"""

import os
import time
from dataclasses import dataclass
from math import prod

import hypothesis
import numpy as np
import pytest
import reference
import samples
from guarded import ENDS, guarded_bytes
from hypothesis import strategies as st
from strategies import draw_row, integers, moduli, seeds

import hexlufunc as hx
from operators import ON_MATRICES, OPERATORS, TRANSFORMS, assert_same, each

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs mprotect")

SECONDS = float(os.environ.get("FUZZ_SECONDS", "0"))
ENOUGH_FOR_THREADS = 2**17  # elements
ANY_DTYPE = [*samples.INTEGER_DTYPES, np.dtype(bool), np.dtype(object)]


def pick(data, *choices):
    return data.draw(st.sampled_from(choices))


@dataclass
class Layout:
    """Where the elements of an array lie in some bytes."""

    shape: tuple
    dtype: np.dtype
    strides: tuple
    offset: int
    size: int

    @classmethod
    def draw(cls, data, rng, shape, dtype):
        order, steps, skipped = range(len(shape)), [1] * len(shape), 0
        if pick(data, False, True):
            order, steps = rng.permutation(len(shape)), rng.choice([1, 1, -1, 2, -3], len(shape))
        if pick(data, False, False, True):
            skipped = pick(data, 8, 4, 1, 3, 24, 72)
            dtype = dtype.newbyteorder(pick(data, "=", "S"))
        strides, size, offset = [0] * len(shape), dtype.itemsize, skipped
        for axis in reversed(order):
            strides[axis], length = size * int(steps[axis]), max(shape[axis], 1)
            offset += max(-strides[axis], 0) * (length - 1)
            size += abs(strides[axis]) * (length - 1)
        return cls(shape, dtype, tuple(strides), offset, skipped + size)

    def view(self, memory):
        return np.ndarray(self.shape, self.dtype, memory, self.offset, self.strides)


def draw_shapes(data, op):
    """The shape that is looped over, and the core shapes of the values and of the result."""
    batch = tuple(data.draw(st.lists(st.sampled_from([2, 1, 3, 4, 9, 17, 0]), max_size=2)))
    length = data.draw(st.integers(0, 40) | st.sampled_from(samples.LENGTHS))
    if op.signature is None:
        return pick(data, (*batch[:1], length), (*batch, length % 130), batch), [()] * 3, ()
    if op in ON_MATRICES:
        m, k, n = data.draw(st.tuples(*[st.integers(0, 18)] * 3))
        return batch[:1], [(m, k), (k, n)], (m, n)
    if op.signature.endswith("->()"):
        return batch, [(length,)] * 2, ()
    n = 2 ** data.draw(st.integers(0, 6 if prod(batch) > 9 else 10))
    return batch, [(n,)] * 2, (n,)


def draw_broadcast(data, batch):
    """A shape that broadcasts to `batch`."""
    if pick(data, True, False):
        return batch
    return tuple(pick(data, 1, size) for size in batch[data.draw(st.integers(0, len(batch))) :])


def draw_holder(data, x, usual):
    """Python ints as they are, or in a dtype that holds them."""
    x = reference.ints(x)
    low, high = x.min(initial=0), x.max(initial=0)
    fit = [t for t in samples.INTEGER_DTYPES if np.iinfo(t).min <= low <= high <= np.iinfo(t).max]
    if x.ndim == 0 and (not fit or pick(data, False, False, True)):
        return x.item()
    return x.astype(usual if usual in fit and pick(data, True, True, False) else pick(data, *fit))


def draw_operands(data, rng, op, batch, cores):
    """The operands by name, with their core axes last."""
    usual = np.dtype(pick(data, np.uint64, np.uint64, np.uint32))
    limit = data.draw(moduli | st.sampled_from(samples.MODULI))
    limit = limit if usual.itemsize == 8 or limit < 2**32 else limit >> 32
    choices = [limit, limit, limit // 2 + 1, limit // 2**20 + 1]
    if op in TRANSFORMS or (op.name == "polymul" and pick(data, True, False)):
        choices = [next(reference.primes_below(q, cores[0][0]), 12289) for q in choices]

    def some(numbers):
        shape = pick(data, (), draw_broadcast(data, batch))
        return draw_holder(data, rng.choice(np.array(numbers, object), shape), usual)

    known = {"q": some(choices), "p": some([data.draw(moduli), limit])}
    for name in {"e", "g", "k"}.intersection(op.operands):
        drawn = data.draw(integers)
        drawn = {"e": abs(drawn), "g": drawn | 1, "k": drawn}[name]
        small = drawn % 2**62
        known[name] = (
            draw_holder(data, drawn, usual) if pick(data, True, False) else some([small, 3])
        )
    if "root" in op.operands:
        known["root"] = op.arguments([np.zeros(cores[0])], known["q"])[-1]
    for name, core in zip(op.values, cores, strict=False):
        shape = draw_broadcast(data, batch) + core
        row = draw_row(data, rng, choices[0], max(prod(shape), 1))[: prod(shape)]
        dtype = pick(data, usual, usual, usual, row.dtype, pick(data, *ANY_DTYPE))
        known[name] = row.astype(dtype).reshape(shape)
        if shape == () and pick(data, False, True):
            known[name] = data.draw(integers)
    return dict(zip(op.operands, op.admissible([known[name] for name in op.operands]), strict=True))


def result_dtype(op, operands):
    arrays = [operands[name] for name in op.values if not isinstance(operands[name], int)]
    counted = [*arrays, *(operands[name] for name in op.moduli)]
    narrow = all(getattr(x, "dtype", None) == np.uint32 for x in counted)
    return op.dtype(list(operands.values()), np.uint32 if narrow else np.uint64)


def enlarged(rng, arrays, ranks):
    """Repeat the rows of the first axis at random, so that the reference need not do more."""
    result = arrays[-1]
    elements = max(result.size, *(np.size(x) for x in arrays))
    if result.ndim == ranks[-1] or result.size == 0 or len(result) == 1:
        return arrays
    rows = rng.integers(0, len(result), ENOUGH_FOR_THREADS * len(result) // elements + 1)
    return [
        x[rows] if np.ndim(x) - rank == result.ndim - ranks[-1] and len(x) > 1 else x
        for x, rank in zip(arrays, ranks, strict=True)
    ]


def with_axes_moved(data, rng, op, arrays, ranks):
    """The operands and the result with their core axes elsewhere, and the keyword that says so."""
    keyword = pick(data, None, "axes", "axis") if op.signature else None
    if keyword is None:
        return arrays, {}
    pairs = list(zip(arrays, ranks, strict=True))
    if keyword == "axis" and op not in ON_MATRICES:
        axis = -data.draw(st.integers(1, min(x.ndim for x, rank in pairs if rank)))
        axes, keywords = [(axis,) * rank for rank in ranks], {"axis": axis}
    else:
        axes = [tuple(rng.permutation(np.ndim(x))[:rank].tolist()) for x, rank in pairs]
        keywords = {"axes": axes}
    moved = [
        np.moveaxis(x, range(-len(to), 0), to) if to else x
        for x, to in zip(arrays, axes, strict=True)
    ]
    return moved, keywords


def check_in_memory(data, rng, op, operands, expected, keywords):
    """Lay the call out between guard pages. No byte may change but those of the result."""
    layouts = {
        i: Layout.draw(data, rng, x.shape, x.dtype)
        for i, x in enumerate(operands)
        if isinstance(x, np.ndarray) and x.dtype != object
    }
    out = Layout.draw(data, rng, expected.shape, expected.dtype)
    # The memory that holds out=. Raw bytes cannot hold objects.
    home = None if expected.dtype == object else pick(data, None, "own", *layouts)
    if home in layouts and pick(data, True, False):
        twin = layouts[home]
        step = pick(data, 1, 1, -1)  # the very same elements, or their transpose
        if twin.dtype.itemsize == out.dtype.itemsize and twin.shape[::step] == out.shape:
            out = Layout(out.shape, out.dtype, twin.strides[::step], twin.offset, twin.size)
    sizes = {i: layout.size for i, layout in layouts.items()}
    sizes[home] = max(sizes.get(home, 0), out.size)
    memory = {key: guarded_bytes(size, pick(data, *ENDS)) for key, size in sizes.items()}
    for block in memory.values():
        block[:] = 0xA5
    operands = list(operands)
    for i, layout in layouts.items():
        layout.view(memory[i])[...] = operands[i]
        operands[i] = layout.view(memory[i])
    if home is not None:
        keywords["out"] = out.view(memory[home])
        if op.signature is None and pick(data, False, False, True):
            keywords["where"] = rng.random(draw_broadcast(data, expected.shape)) < rng.random()
    wanted = {key: block.copy() for key, block in memory.items()}
    if home is not None:
        np.copyto(out.view(wanted[home]), expected, where=keywords.get("where", True))
    hypothesis.note(f"{op.name}: {operands}, {keywords}; {layouts}; out in {home}: {out}")

    try:
        result = op.ufunc(*operands, **keywords)
    except ValueError as error:  # a limit that docs/shapes.md states
        hypothesis.assume(not ("two different axes" in str(error) and expected.ndim > 2))
        raise
    if home is None:
        assert result.dtype.newbyteorder("=") == expected.dtype
    else:
        assert result is keywords["out"]
        expected = out.view(wanted[home])
    if not np.array_equal(np.asarray(result, expected.dtype), expected):
        assert_same(result, expected)
    for key, block in memory.items():
        assert np.array_equal(block, wanted[key]), f"the memory of operand {key} has changed"


def check_call(data, rng, op):
    batch, cores, result_core = draw_shapes(data, op)
    operands = draw_operands(data, rng, op, batch, cores)
    core_of = dict(zip(op.values, cores, strict=False))
    ranks = [*(len(core_of.get(name, ())) for name in operands), len(result_core)]
    shapes = [np.shape(x)[: np.ndim(x) - r] for x, r in zip(operands.values(), ranks, strict=False)]
    shape = np.broadcast_shapes(*shapes) + result_core
    expected = op.expected(*operands.values()) if prod(shape) else np.zeros(shape)
    arrays = [*operands.values(), np.asarray(expected).astype(result_dtype(op, operands))]
    hx.set_backend(pick(data, *hx.backends()))
    hx.set_num_threads(pick(data, 1, 1, 1, 1, 1, 1, 2, 3))
    if hx.get_num_threads() > 1:
        arrays = enlarged(rng, arrays, ranks)
    arrays, keywords = with_axes_moved(data, rng, op, arrays, ranks)
    check_in_memory(data, rng, op, arrays[:-1], arrays[-1], keywords)


@pytest.fixture
def settings_restored(set_threads):
    before = hx.backend()
    yield
    hx.set_backend(before)


@each(OPERATORS)
@pytest.mark.usefixtures("settings_restored")
@pytest.mark.slow
def test_any_call(op):
    calls = 0

    @hypothesis.given(data=st.data(), seed=seeds)
    def search(data, seed):
        nonlocal calls
        calls += 1
        check_call(data, np.random.default_rng(seed), op)

    deadline = time.monotonic() + SECONDS / len(OPERATORS)
    search()
    search = hypothesis.settings(max_examples=100, derandomize=False, print_blob=True)(search)
    while time.monotonic() < deadline:
        search()
    print(f"{op.name}: {calls} calls")

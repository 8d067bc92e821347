"""However out= overlaps the inputs, a call gives what it gives on copies of them."""

import tracemalloc

import numpy as np
import pytest

import hexlufunc as hx
from operators import BY_NAME, ON_MATRICES, OPERATORS, each

Q = 257
SIDE = 8
BOTH_WAYS = pytest.mark.parametrize(
    "way", [{}, {"casting": "same_kind"}], ids=["shortcut", "numpy"]
)


def view_of(rng, memory, axes):
    """A cube of this many axes: shifted or not, flipped and transposed at random."""
    shifts = rng.integers(2, size=memory.ndim) * (rng.random() < 0.3)
    view = memory[tuple(slice(shift, shift + SIDE) for shift in shifts)]
    view = view[tuple(slice(None, None, step) for step in rng.choice([1, -1], memory.ndim))]
    if rng.random() < 0.5:
        view = view.transpose(rng.permutation(memory.ndim))
    return view[(0,) * (memory.ndim - axes) + (...,)]


def core_axes(op):
    """How many core axes each input has, and then the output."""
    if op.signature is None:
        return [0] * (op.ufunc.nin + 1)
    parts = op.signature.replace("->", ",")[1:-1].split("),(")
    return [len(part.split(",")) if part else 0 for part in parts]


def check_random_calls(op, rng, dtype, way):
    *cores, out_core = core_axes(op)
    for trial in range(40):
        axes = rng.integers(max(cores), 4) or 1
        memory = rng.integers(1, 100, (SIDE + 1,) * axes).astype(dtype)
        views = [view_of(rng, memory, axes) for _ in op.values]
        q = np.uint32(Q) if dtype == np.uint32 else Q
        arguments = [*views, q][: op.ufunc.nin] if op in ON_MATRICES else op.arguments(views, q)
        keywords = dict(way)
        if op.signature:
            out_axes = axes - max(cores) + out_core
            counts = [(axes, core) for core in cores] + [(out_axes, out_core)]
            keywords["axes"] = [tuple(rng.permutation(n)[:core].tolist()) for n, core in counts]
        wanted = np.asarray(op.ufunc(*(np.copy(x) for x in arguments), **keywords))
        out = view_of(rng, memory, wanted.ndim)
        if trial % 2 and wanted.ndim == axes:
            out = views[-1]
        expected = memory.copy()
        places = np.arange(memory.size).reshape(memory.shape)
        start = (out.ctypes.data - memory.ctypes.data) // memory.itemsize
        written = np.lib.stride_tricks.as_strided(
            places.ravel()[start:], out.shape, [s // memory.itemsize * 8 for s in out.strides]
        )
        expected.flat[written.ravel()] = wanted.astype(dtype).ravel()
        op.ufunc(*arguments, out=out, **keywords)
        assert np.array_equal(memory, expected), (trial, keywords)


@each(OPERATORS)
@BOTH_WAYS
@pytest.mark.parametrize("dtype", [np.uint32, np.uint64])
def test_every_operator(op, rng, dtype, way):
    if op.name == "centermod":
        dtype = np.int64
    check_random_calls(op, rng, dtype, way)


@each([BY_NAME["bit_reverse"], BY_NAME["automorphism_ntt"]])
@BOTH_WAYS
@pytest.mark.parametrize("dtype", [np.uint8, np.int16, np.int32, np.int64, object])
def test_every_dtype_that_is_only_moved(op, rng, dtype, way):
    check_random_calls(op, rng, dtype, way)


@BOTH_WAYS
def test_a_flipped_square_with_crossed_axes(way):
    a = np.arange(256, dtype=np.uint64).reshape(16, 16)[::-1, ::-1]
    expected = BY_NAME["ntt_forward"].expected(a.T, Q)
    assert (hx.ntt_forward(a, Q, axes=[0, (), 1], out=a, **way) == expected).all()


@BOTH_WAYS
def test_bytes_with_crossed_axes(way):
    a = np.arange(32, dtype=np.uint8).reshape(4, 4, 2)
    expected = a[[0, 2, 1, 3]].swapaxes(0, 1)
    assert (hx.bit_reverse(a, axes=[0, 1], out=a, **way) == expected).all()


def test_an_input_that_only_lends_its_memory():
    a = np.arange(256, dtype=np.uint64).reshape(16, 16)
    expected = BY_NAME["ntt_forward"].expected(a.T, Q)
    assert (hx.ntt_forward(a.data, Q, axes=[0, (), 1], out=a) == expected).all()


@pytest.mark.parametrize("kind", [np.ndarray, np.memmap])
@BOTH_WAYS
def test_a_transform_in_place_makes_no_copy(kind, way):
    a = np.ones((4096, 64), np.uint64).view(kind)
    tracemalloc.start()
    hx.ntt_forward(a, Q, out=a, **way)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < a.nbytes / 10


def test_a_refused_g_loses_no_input():
    x = np.arange(320, dtype=np.uint64).reshape(20, 2, 8)
    with pytest.raises(ValueError, match="g=2"):
        hx.automorphism(x, np.array([3, 2]), Q, out=x)
    assert (x.ravel() == np.arange(320)).all()

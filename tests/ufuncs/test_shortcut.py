"""A plain call takes a shortcut, which must behave just as numpy's own path does.

Any keyword but out=, axis= and axes= sends a call down numpy's path, so casting="same_kind", the
default, does.
"""

import sys
import warnings
from contextlib import suppress
from functools import partial
from itertools import product

import numpy as np
import pytest
import samples

import hexlufunc as hx
from hexlufunc import _core
from operators import ALONG_AN_AXIS, ELEMENTWISE, ON_MATRICES, OPERATORS, each

Q = 2**30 - 35
SHAPE = (3, 130)


class Subclass(np.ndarray):
    pass


class Overrider:
    def __array_ufunc__(self, ufunc, method, *inputs, **keywords):
        return "overridden"


def grid(dtype=np.uint64, shape=SHAPE):
    return (np.arange(1, np.prod(shape) + 1) ** 3 % Q + 1).astype(dtype).reshape(shape)


def read_only(array):
    array.flags.writeable = False
    return array


def unaligned(array):
    moved = np.zeros(array.nbytes + 1, np.uint8)[1:].view(array.dtype).reshape(array.shape)
    moved[...] = array
    return moved


def describe(x):
    if not isinstance(x, np.ndarray):
        return repr(x)
    flags = x.flags.writeable, x.flags.owndata
    values = x.tolist() if x.dtype == object else x.tobytes()
    strides = [stride for stride, length in zip(x.strides, x.shape, strict=True) if length > 1]
    return type(x), x.dtype.char, x.dtype.str, x.shape, strides, flags, values


def outcome(ufunc, arguments, **keywords):
    """All that a caller can see: the result or the error, warnings, and the operands afterwards."""
    operands = [*arguments, keywords.get("out")]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = ufunc(*arguments, **keywords)
        except (TypeError, ValueError, OverflowError) as error:
            return type(error), str(error)
    return (
        describe(result),
        [result is x for x in operands],
        [describe(x) for x in operands if isinstance(x, np.ndarray)],
        [str(warning.message) for warning in caught],
    )


def assert_paths_agree(ufunc, make, note=None):
    """`make` gives fresh inputs, and perhaps an out after them."""
    expected = outcome(ufunc, make(), casting="same_kind")
    assert outcome(ufunc, make()) == expected, note
    if len(make()) > ufunc.nin:
        seen = []
        for extra in ({}, {"casting": "same_kind"}):
            *inputs, out = make()
            seen.append(outcome(ufunc, inputs, out=out, **extra))
        assert seen[0] == seen[1], note


def takes_shortcut(ufunc, *arguments, **keywords):
    before = _core.shortcuts_taken()
    ufunc(*arguments, **keywords)
    return _core.shortcuts_taken() == before + 1


@each([op for op in OPERATORS if op not in ON_MATRICES])
@pytest.mark.parametrize("dtype", [np.uint32, np.uint64, np.int64])
def test_plain_calls_take_it_and_others_do_not(op, rng, dtype):
    arguments = op.sample(rng, (3, 16), op.per_row(np.full(3, samples.prime(30), dtype)), dtype)
    out = op.ufunc(*arguments)
    assert takes_shortcut(op.ufunc, *arguments)
    assert takes_shortcut(op.ufunc, *arguments, out)
    assert takes_shortcut(op.ufunc, *arguments, out=out)
    assert op.ufunc.signature is None or takes_shortcut(op.ufunc, *arguments, axis=-1)
    assert not takes_shortcut(op.ufunc, *arguments, casting="same_kind")
    assert not takes_shortcut(op.ufunc, arguments[0].view(Subclass), *arguments[1:])


UNKNOWN_NUMPY = """
import numpy as np
np.__version__ = "3.0.0"
import hexlufunc as hx
a, q = np.arange(256, dtype=np.uint64).reshape(16, 16), np.full(16, 257, np.uint64)
assert (hx.mulmod(a, a, q[:, None]) == a * a % 257).all()
expected = hx.ntt_forward(a.T.copy(), q)
assert (hx.ntt_forward(a, q, axes=[0, (), 1], out=a) == expected).all()
print(hx._core.shortcuts_taken())
"""


def test_an_unknown_numpy_gets_no_shortcut_and_the_same_results(run_python):
    done = run_python(UNKNOWN_NUMPY)
    assert (done.stdout.strip(), done.stderr) == ("0", "")


DTYPES = (*"?BHILQbhilqdOm", ">u8", ">u4")
OPERANDS = (
    *(grid(dtype) for dtype in DTYPES),
    *(-grid(np.int64), unaligned(grid()), grid().view(Subclass), np.ma.masked_less(grid(), 99)),
    *(grid(dtype, (3, 1)) for dtype in "ILQl"),
    *(np.dtype(char).type(97) for char in "?BILQilqd"),
    *(np.array(97, char) for char in "ILl"),
    *(0, 1, -1, True, Q, 2**32, 2**63, 2**64 - 1, 2**64, -(2**63), -(2**63) - 1, 2**200),
    *(1.0, None, [97], Overrider()),
)


@each(ELEMENTWISE)
@pytest.mark.parametrize("dtype", [np.uint32, np.uint64, np.ulonglong, np.int64])
def test_every_kind_of_operand_in_every_place(op, dtype):
    for (index, operand), place in product(enumerate(OPERANDS), range(op.ufunc.nin)):
        arguments = op.arguments([grid(dtype) for _ in op.values], grid(dtype, (3, 1)))
        arguments[place] = operand
        assert_paths_agree(op.ufunc, arguments.copy, (index, place))


@each(ELEMENTWISE)
@pytest.mark.parametrize("dtype", [np.uint32, np.uint64])
@pytest.mark.parametrize("n", [127, 128, 129, 5000])
def test_values_equal_the_definition(backend, op, rng, dtype, n):
    q = np.array([[17], [Q], [np.iinfo(dtype).max]], dtype)
    op.check(
        *op.arguments([samples.full_range(rng, dtype, (3, n)) for _ in op.values], q), dtype=dtype
    )


LAYOUTS = (
    lambda x: x,
    np.asfortranarray,
    lambda x: x[::-1],
    lambda x: x[..., ::-1],
    lambda x: np.repeat(x, 2, axis=-1)[..., ::2],
    lambda x: x.swapaxes(0, 1).copy().swapaxes(0, 1),
    lambda x: np.broadcast_to(x[:1], x.shape),
    lambda x: x[..., :1],
    lambda x: x[0],
)


@pytest.mark.parametrize("shape", [SHAPE, (129, 130), (1, 130), (2, 3, 130), (2, 1, 130)])
def test_memory_order_of_the_result(shape):
    moduli = (Q, grid(shape=(*shape[:-1], 1)))
    for (i, first), (j, second), q in product(enumerate(LAYOUTS), enumerate(LAYOUTS), moduli):
        arguments = [first(grid(shape=shape)), second(grid(shape=shape)), q]
        assert_paths_agree(hx.submod, arguments.copy, (i, j))


@each([op for op in ALONG_AN_AXIS if op not in ON_MATRICES])
@pytest.mark.parametrize("axis", [0, 1, -1, 3])
def test_operators_along_an_axis_in_every_layout(op, rng, axis):
    q = np.full((8, 8), samples.prime(30), np.uint64)
    for (i, layout), dtype in product(enumerate(LAYOUTS), (np.uint64, np.int16, ">u8")):
        arguments = op.sample(rng, (8, 8, 8), q, np.uint64)
        arguments = op.map_values(lambda x, f=layout, t=dtype: f(x.astype(t)), arguments)
        expected = outcome(op.ufunc, arguments, axis=axis, casting="same_kind")
        assert outcome(op.ufunc, arguments, axis=axis) == expected, (i, dtype)


OUTS = {
    **{f"dtype {dtype}": lambda x, dtype=dtype: x.astype(dtype) for dtype in DTYPES},
    **{f"layout {i}": layout for i, layout in enumerate(LAYOUTS)},
    "None": lambda x: None,
    "Ellipsis": lambda x: ...,
    "tuple": lambda x: (x,),
    "list": lambda x: x.tolist(),
    "scalar": lambda x: x[0, 0],
    "read-only": read_only,
    "unaligned": unaligned,
    "subclass": lambda x: x.view(Subclass),
    "overrider": lambda x: Overrider(),
    "larger": lambda x: np.stack([x, x]),
    "shorter": lambda x: x[:, 1:],
    "warns of a write": lambda x: np.broadcast_arrays(x[:1], x)[0],
}


@pytest.mark.filterwarnings("ignore:.*broadcast_arrays")
@pytest.mark.parametrize("name", OUTS)
@pytest.mark.parametrize("dtype", [np.uint32, np.uint64])
def test_every_kind_of_out(name, dtype):
    assert_paths_agree(hx.mulmod, lambda: [grid(dtype), 5, dtype(Q), OUTS[name](grid(dtype))])


VIEWS = (
    lambda x: x[1:-1, 1:-1],
    lambda x: x[1:-1, 2:],
    lambda x: x[1:-1, :-2],
    lambda x: x[2:, 1:-1],
    lambda x: x[:-2, 1:-1],
    lambda x: x[1:-1, 1:-1].T,
    lambda x: x[1:-1, 1:-1][::-1],
    lambda x: x[1:-1, 1:-1][:, ::-1],
    lambda x: x[1:-1, 1:2],
    lambda x: x[1, 1:-1],
    lambda x: x[1, 1, ...],
)


@pytest.mark.parametrize("place", range(3))
@pytest.mark.parametrize("dtype", [np.uint32, np.uint64])
def test_overlap_acts_as_if_inputs_were_copied(place, dtype):
    for (i, read), (j, written) in product(enumerate(VIEWS), enumerate(VIEWS[:8])):
        memory = grid(dtype, (130, 130))
        arguments = [grid(dtype, (128, 128)), dtype(12345), grid(dtype, (128, 1))]
        arguments[place] = read(memory)
        a, b, q = (x.astype(np.uint64) for x in arguments)
        expected = memory.copy()
        written(expected)[...] = a * b % q
        out = written(memory)
        assert hx.mulmod(*arguments, out=out) is out
        assert (memory == expected).all(), (i, j)
        assert out.flags.writeable


@pytest.mark.parametrize("shape", [(2, 130), (3, 129), (3,), (0, 130), (0, 1, 1), (4, 1, 1)])
def test_shapes_that_clash_or_are_empty(shape):
    for arguments in ([grid(), grid(shape=shape), Q], [grid(), 1, grid(shape=shape)]):
        assert_paths_agree(hx.addmod, arguments.copy)


@pytest.mark.parametrize("count", [1, 2, 5])
def test_wrong_count_of_arguments(count):
    with pytest.raises(TypeError):
        hx.addmod(*[grid()] * count)
    with pytest.raises(TypeError):
        hx.addmod(grid(), 1, Q, grid(), out=grid())


@pytest.mark.parametrize("q", [0, -5, np.int64(-5), np.uint32(0)])
@pytest.mark.parametrize("step", [1, -1])
def test_a_bad_scalar_modulus_leaves_out_alone(q, step):
    a = grid()
    with pytest.raises(ValueError, match=str(q)):
        hx.negmod(a, q, out=a[::step])
    assert (a == grid()).all()
    assert a.flags.writeable


@pytest.mark.parametrize("q", [Q, np.uint64(Q), grid(shape=(3, 1)), 0, 1.5, grid(shape=(2, 1))])
def test_reference_counts_stay_level(q):
    a, factor, out, tall = grid(), 2**40 + 1, grid(), grid(shape=(130, 3)).T
    outs = (None, out, a, a[::-1], tall, read_only(grid()), grid(np.uint32))
    watched = (a, factor, *outs[1:], a.dtype, np.dtype(np.uint32), np.dtype(np.int64), hx.mulmod)
    watched += (q,) if isinstance(q, np.ndarray) else ()

    def counts_after(repeats):
        for _, given, first in product(range(repeats), outs, (a, tall)):
            with suppress(TypeError, ValueError):
                hx.mulmod(first, factor, q, out=given)
        return [sys.getrefcount(x) for x in watched]

    assert counts_after(1) == counts_after(50)


def test_a_new_result_has_one_owner():
    quick, usual = hx.negmod(grid(), Q), hx.negmod(grid(), Q, casting="same_kind")
    assert sys.getrefcount(quick) == sys.getrefcount(usual)


@pytest.mark.parametrize("dtype", [np.uint32, np.uint64])
def test_the_functions_that_check_out_take_it(dtype):
    a, q = np.arange(16, dtype=dtype), np.array([97], dtype)
    out = np.empty_like(a)
    assert takes_shortcut(hx.array_api.mulmod, a, a, q, out=out)
    assert takes_shortcut(hx.array_api.ntt_forward, a, q[0], out=out)
    assert takes_shortcut(hx.array_api.centermod, a, q, out=np.empty(16, np.int64))
    assert takes_shortcut(hx.rns.split, a, q)
    assert takes_shortcut(hx.rns.split, a, q, out=out[None])


# ---- Stacks of small matrices, which take it only with several threads ----

STACK = (40, 3, 9, 9)


@pytest.mark.parametrize("dtype", [np.uint32, np.uint64, np.int64, np.int16])
def test_stacks_of_matrices_are_right(set_threads, dtype):
    a, b = grid(dtype, (70, 3, 9, 6)), grid(dtype, (3, 6, 7))
    q = np.uint32([Q, 17, 2**32 - 5])
    set_threads(1)
    assert not takes_shortcut(hx.matmulmod, a, b, q)
    set_threads(2)
    assert takes_shortcut(hx.matmulmod, a, b, q)
    expected = a.astype(object) @ b.astype(object) % q.astype(object)[:, None, None]
    assert hx.matmulmod(a, b, q).tolist() == expected.tolist()


def test_stacks_of_matrices_agree(set_threads):
    set_threads(2)

    def stack(dtype=np.uint64):
        return grid(dtype, STACK)

    layouts = [
        stack,
        lambda: stack(np.uint32),
        lambda: stack(">i8"),
        lambda: stack().swapaxes(2, 3).copy().swapaxes(2, 3),
        lambda: stack()[::-1].swapaxes(2, 3),
        lambda: grid(shape=(3, 40, 9, 9)).swapaxes(0, 1),
        lambda: read_only(stack()),
        lambda: stack()[0],
        lambda: stack()[0, 0, 0],
        lambda: stack()[:, :2],
        lambda: stack()[..., :8],
        lambda: stack()[:, :, :0],
    ]
    moduli = [Q, 2**64, np.uint32(Q), [Q, 17, 5], np.int64([Q, -1, 5]), np.full((2, 1, 1), Q)]
    for i, (first, second) in enumerate(product(layouts, layouts)):
        q = moduli[(i + i // len(layouts)) % len(moduli)]
        assert_paths_agree(hx.matmulmod, lambda a=first, b=second, q=q: (a(), b(), q), i)
        assert_paths_agree(hx.matmulmod, lambda a=first, out=second: (a(), stack(), Q, out()), i)

    # Interleaved matrices may differ in the memory order of a new result, and in nothing else.
    def interleaved():
        return np.asfortranarray(stack())

    def in_c_order(*operands, **keywords):
        return hx.matmulmod(*operands, **keywords).copy("C")

    in_c_order.nin = hx.matmulmod.nin
    assert hx.matmulmod(interleaved(), interleaved(), Q).strides[0] == 8
    for (i, other), q in product(enumerate([*layouts, interleaved]), moduli):
        assert_paths_agree(in_c_order, lambda b=other, q=q: (interleaved(), b(), q), i)
        assert_paths_agree(in_c_order, lambda a=other, q=q: (a(), interleaved(), q), i)
    for i, other in enumerate([*layouts, interleaved]):
        assert_paths_agree(hx.matmulmod, lambda out=other: (interleaved(), stack(), Q, out()), i)
        assert_paths_agree(hx.matmulmod, lambda a=other: (a(), stack(), Q, interleaved()), i)

    def overlapping(place, view):
        operands = [stack(), stack(), Q]
        return *operands, view(operands[place])

    for place, view in product((0, 1), (np.asarray, np.flip)):
        assert_paths_agree(hx.matmulmod, partial(overlapping, place, view))

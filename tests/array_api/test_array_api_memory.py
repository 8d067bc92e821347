"""hx.array_api on arrays in memory: sharing, out=, dtypes and devices."""

import tracemalloc

import numpy as np
import pytest
import reference
from libraries import MUTABLE, each_library, load, need

import hexlufunc as hx
from operators import KEEPING_SHAPE, assert_same, each

api = hx.array_api
N = 8
Q = hx.ntt_primes(N, [60] * 3)
LONG_Q = hx.ntt_primes(16384, [50] * 8)
DLPACK_IS_READ_ONLY = not np.from_dlpack(np.ones(1)).flags.writeable  # as in numpy 2.0


def traced(call):
    """The result, and the most memory that numpy held on the way."""
    call()  # the first call imports and plans
    tracemalloc.start()
    try:
        return call(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@each_library(["strict", "torch", "jax", "xarray"])
@pytest.mark.parametrize("dtype", [np.uint64, np.int64])
def test_neither_operand_nor_result_is_copied(library, dtype, rng):
    """Watch the memory that the ufunc itself reads and writes."""
    seen = {}

    class Spy(np.ndarray):
        def __array_ufunc__(self, ufunc, method, a, q, **keywords):
            seen.update(operand=a, result=ufunc(a, np.asarray(q), **keywords))
            return seen["result"]

    a = library.array(rng.integers(0, 2**49, (8, 16384), dtype=dtype))
    for _ in range(8):  # one result could be aligned for JAX by luck
        result = api.ntt_forward(a, LONG_Q.view(Spy))
        assert seen["operand"].ctypes.data == library.read(a).ctypes.data
        assert seen["result"].ctypes.data == library.read(result).ctypes.data


@each_library(MUTABLE)
@pytest.mark.parametrize("dtype", [np.uint64, np.int64])
def test_in_place_needs_no_second_array(library, dtype, rng):
    values = rng.integers(0, 2**49, (8, 16384), dtype=dtype)
    a = library.array(values)
    result, peak = traced(lambda: api.ntt_forward(a, LONG_Q, out=a))
    assert result is a
    assert np.array_equal(library.read(a), hx.ntt_forward(hx.ntt_forward(values, LONG_Q), LONG_Q))
    copies = library.name == "strict" and DLPACK_IS_READ_ONLY
    assert (peak > values.nbytes // 2) == copies


@each_library(MUTABLE)
@each(KEEPING_SHAPE)
def test_out_may_be_the_operand(op, library, rng):
    dtype = np.uint64 if op.name.endswith("_wrap") else np.int64
    arguments = op.sample(rng, (2, 3, N), op.per_row(Q), dtype)
    if dtype is np.int64:  # the same residues, but negative
        arguments[0] = arguments[0] - Q.astype(dtype)[:, None]
    operands = op.map_values(library.array, arguments)
    assert getattr(api, op.name)(*operands, out=operands[0]) is operands[0]
    assert_same(library.read(operands[0]), op.expected(*arguments))


@each_library(MUTABLE)
def test_out_of_rns_and_along_an_axis(library, rng):
    a = rng.integers(0, 2**59, (3, N))
    out = library.array(np.zeros((2, N), np.int64))
    assert api.rns.rescale(library.array(a), Q, out=out) is out
    assert_same(library.read(out), hx.rns.rescale(a, Q))
    out = library.array(np.zeros((N, 3), np.uint64))
    api.polymul_wrap(library.array(a.T), library.array(a.T[:, :1]), axis=0, out=out)
    assert_same(library.read(out), hx.polymul_wrap(a, a[0]).T)


@each_library(MUTABLE)
@pytest.mark.parametrize(
    ("name", "dtype", "largest"),
    [
        ("reducemod", np.int64, 2**63),
        ("reducemod", np.uint32, 2**32),
        ("reducemod", np.int8, 128),
        ("centermod", np.int8, 256),
    ],
)
def test_out_must_hold_every_residue(library, name, dtype, largest):
    values, function = np.array([-1, 127, 128]), getattr(api, name)
    out = library.array(np.zeros(3, dtype))
    for q in (largest + 1, np.array([2, largest + 1, 2], np.uint64)):
        with pytest.raises(TypeError, match=f"cannot hold the residues modulo {largest + 1}"):
            function(library.array(values), q, out=out)
    assert not library.read(out).any()
    function(library.array(values), largest, out=out)
    assert_same(library.read(out), [getattr(reference, name)(int(x), largest) for x in values])


@each_library(MUTABLE)
def test_other_outs_that_are_refused(library):
    a = library.array(np.arange(N))
    floats, narrow, unsigned = (library.array(np.zeros(N, t)) for t in ("f8", "i4", "u8"))
    for call in (
        lambda: api.addmod(a, a, 7, out=floats),
        lambda: api.bit_reverse(a, out=floats),
        lambda: api.bit_reverse(a, out=narrow),
        lambda: api.centermod(a, 7, out=unsigned),
        lambda: api.polymul_wrap(a, a, out=a),
    ):
        with pytest.raises(TypeError, match=r"out has dtype .* cannot hold"):
            call()
    with pytest.raises(TypeError, match="out must be an array, not list"):
        api.addmod(a, a, 7, out=[0] * N)
    with pytest.raises(TypeError, match="float64"):  # out= must not loosen the operands' casting
        api.addmod(floats, a, 7, out=narrow)


@each_library(MUTABLE)
@pytest.mark.parametrize("dtype", [np.int64, np.uint64, np.int8])
def test_where(library, dtype):
    a, mask = library.array(np.array([10, 11, 12], dtype)), library.array([True, False, True])
    api.addmod(a, 1, 7, out=a, where=mask)
    assert library.read(a).tolist() == [4, 11, 6]
    with pytest.raises(TypeError, match="where= needs out="):
        api.addmod(a, 1, 7, where=mask)


@pytest.fixture
def old_dlpack(monkeypatch):
    """numpy 2.0's: it refuses read-only arrays, and gives nothing else."""
    from_dlpack = np.from_dlpack

    def read_only(array, **keywords):
        view = from_dlpack(array, **keywords)
        if not view.flags.writeable and not DLPACK_IS_READ_ONLY:
            raise BufferError
        view.flags.writeable = False
        return view

    monkeypatch.setattr(np, "from_dlpack", read_only)


def test_read_only_dlpack(old_dlpack):
    xp, strict = need("array_api_strict"), load("strict")
    a = api.addmod(xp.broadcast_to(xp.asarray(5), (3,)), [0, 1, 2], 7)
    assert api.negmod(a, 7, out=a, where=xp.asarray([False, True, True])) is a
    assert strict.read(a).tolist() == [5, 1, 0]


class Foreign:
    """An array of a library that the layer knows only by the standard."""

    def __init__(self, source, device=1):
        self.values, self.device = np.from_dlpack(source), device

    def __array_namespace__(self, api_version=None):
        return FOREIGN

    def __dlpack__(self, **keywords):
        return self.values.__dlpack__(**keywords)

    def __dlpack_device__(self):
        return self.device, 0


FOREIGN = type("foreign", (), {"from_dlpack": Foreign})


@pytest.mark.skipif(DLPACK_IS_READ_ONLY, reason="Foreign cannot export its read-only view")
def test_any_library_of_the_standard():
    result = api.mulmod(Foreign(np.arange(4)), 5, 7)
    assert (type(result), result.values.tolist()) == (Foreign, [0, 5, 3, 1])
    with pytest.raises(ValueError, match=r"device 2.*CPU only"):
        api.mulmod(Foreign(np.arange(4), device=2), 5, 7)


def test_tensors_that_are_not_contiguous(rng):
    torch = need("torch")
    base = torch.from_numpy(rng.integers(-(2**62), 2**62, (2 * N, 2 * N)))
    for a in (base[:3, ::2], base.T[1:4, :N], base[0, 3 : 3 + N].expand(3, N)):
        assert_same(api.ntt_forward(a, Q).numpy(), hx.ntt_forward(np.array(a.tolist()), Q))
    expected = base.numpy().copy()
    expected[::2, :3] = hx.ntt_forward(expected[::2, :3], Q, axis=0)
    a = base.T[:3, ::2]
    api.ntt_forward(a, Q, out=a)
    assert_same(base.numpy(), expected)


@pytest.mark.parametrize("q", [1, 2**63 - 1, 2**63, 2**64 - 1])
@pytest.mark.parametrize("count", [None, 2, 100])
def test_int64_tensors_give_int64_exactly_below_2_to_63(q, count):
    torch = need("torch")
    moduli = q if count is None else np.array([1] * (count - 1) + [q], np.uint64)
    for given in [moduli] if count is None else [moduli, torch.from_numpy(moduli)]:
        for result in (
            api.reducemod(torch.tensor([-1]), given),
            api.scalemod(torch.tensor([-1]), q, given),
            api.summod(torch.tensor([[-1]]), given),
        ):
            assert result.dtype == (torch.int64 if q < 2**63 else torch.uint64)
            assert result.tolist()[-1] == q - 1


def test_dtypes_of_other_tensors():
    torch = need("torch")
    for dtype in (torch.bool, torch.uint8, torch.int8, torch.int32):
        assert api.negmod(torch.ones(1, dtype=dtype), 7).dtype == torch.int64
    signed, unsigned = torch.ones(1, dtype=torch.int64), torch.ones(1, dtype=torch.uint64)
    assert api.addmod(signed, unsigned, 7).dtype == torch.uint64
    assert api.summod(signed, 7).dtype == torch.int64
    assert api.negmod(np.ones(1, np.uint64), 7 * signed).dtype == torch.int64
    for floats in (torch.ones(1, dtype=torch.bfloat16), torch.ones(1, requires_grad=True)):
        with pytest.raises(TypeError, match="must hold integers"):
            api.negmod(floats, 7)


def test_other_devices_are_refused():
    torch, xp = need("torch"), need("array_api_strict")
    meta = torch.ones(2, dtype=torch.int64, device="meta")
    with pytest.raises(ValueError, match=r"device meta.*no values.*CPU only"):
        api.negmod(meta, 7)
    with pytest.raises(ValueError, match="device meta"):
        api.negmod([1, 2], 7, out=meta)
    with pytest.raises(ValueError, match=r"device1.*CPU only.*to_device"):
        api.negmod(xp.asarray([1], device=xp.Device("device1")), 7)


@pytest.fixture
def jax():
    load("jax")
    return need("jax")


def test_jax_without_64_bit_types(jax):
    jax.config.update("jax_enable_x64", False)
    a = jax.numpy.arange(4, dtype="uint32")
    result = api.negmod(a, np.uint32(7))
    assert (result.dtype, result.tolist()) == (np.uint32, [0, 6, 5, 4])
    for call in (
        lambda: api.negmod(a, 7),
        lambda: api.centermod(a, np.uint32(7)),
        lambda: api.rns.to_float(a[None], [7]),
        lambda: api.gadget_decompose(a, 7, 2, 2),
    ):
        with pytest.raises(TypeError, match=r"JAX cannot hold.*jax_enable_x64"):
            call()


def test_jax_traces_a_call_and_also_takes_it_as_a_callback(jax):
    def negate(a):
        return api.negmod(a, np.uint32(7))

    a = jax.numpy.arange(4, dtype="uint32")
    for transform in (jax.jit, jax.vmap):
        assert transform(negate)(a).tolist() == [0, 6, 5, 4]
    assert jax.jit(lambda x: jax.pure_callback(negate, x, x))(a).tolist() == [0, 6, 5, 4]


def test_jax_arrays_are_never_written(jax):
    a = jax.numpy.arange(4)
    with pytest.raises(TypeError, match="immutable"):
        api.negmod(a, 7, out=a)
    assert a.tolist() == [0, 1, 2, 3]
    assert api.negmod(a, 7, out=np.empty(4, np.uint64)).tolist() == [0, 6, 5, 4]


def test_jax_can_compute_with_a_result_along_any_axis(jax, rng):
    a = rng.integers(0, 17, (N, 2, 3))
    result = api.ntt_forward(jax.device_put(a), 17, axis=0)
    assert_same(np.asarray(jax.jit(lambda x: x + 1)(result)), hx.ntt_forward(a, 17, axis=0) + 1)


@pytest.mark.parametrize(
    "names", [("jax", "torch"), ("dask", "torch"), ("strict", "xarray"), ("strict", "dask")]
)
def test_mixed_libraries_are_refused(names):
    a, b = (load(name).array([1]) for name in names)
    for call in (lambda: api.addmod(a, b, 7), lambda: api.negmod(a, 7, out=b)):
        with pytest.raises(TypeError, match=f"come from .*{names[0]}.*{names[1]}.*Convert"):
            call()

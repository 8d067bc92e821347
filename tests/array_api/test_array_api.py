"""hx.array_api gives the same results on every library's arrays, and returns the caller's kind."""

import doctest
import inspect
import pickle
from dataclasses import dataclass

import numpy as np
import pytest
import reference
from libraries import DIMS, POSITIONAL, each_library

import hexlufunc as hx
from operators import ON_MATRICES, OPERATORS, Operator, assert_same, each, named

api = hx.array_api
SHAPE = BATCH, LIMBS, N = 2, 3, 8
BITS = {np.uint64: 60, np.int64: 60, np.uint32: 30}
Q = hx.ntt_primes(N, [60] * LIMBS)


@dataclass(frozen=True)
class Function:
    """A plain function, whose form for numpy has its own tests against Python's integers."""

    name: str
    arguments: object  # from limbs and moduli

    def find(self, module):
        return getattr(module if self.name == "gadget_decompose" else module.rns, self.name)


FUNCTIONS = [
    Function("split", lambda a, q: (a[:, 0], q)),
    Function("join", lambda a, q: (a, q, True)),
    Function("split_words", lambda a, q: (a.astype(np.uint64), q)),
    Function("join_words", lambda a, q: (a, q)),
    Function("to_float", lambda a, q: (a, q)),
    Function("convert", lambda a, q: (a, q, q[:2] + 1, False, True)),
    Function("scale_round", lambda a, q: (a, q, q.dtype.type(65537))),
    Function("rescale", lambda a, q: (a, q, True, 65537)),
    Function("mod_down", lambda a, q: (a, q[:1], q[1:], True)),
    Function("gadget_decompose", lambda a, q: (a, int(q[0]), 7, 4)),
]


def ufunc_case(op, library, rng, q):
    """The library's operands, and the result by the operator's definition."""
    moduli = q if op.signature else q[:, None]
    arguments = op.sample(rng, SHAPE, moduli, q.dtype)
    arguments = op.map_values(lambda x: np.asarray(x, q.dtype), arguments)
    dtype = op.dtype(arguments, np.uint32 if q.dtype == np.uint32 else np.uint64)
    matrices = {"a": (*DIMS[:2], "row", "inner"), "b": (*DIMS[:2], "inner", "column")}

    def convert(name, x):
        if name in op.values:
            return library.array(x, matrices[name] if op in ON_MATRICES else DIMS)
        return library.array(x.ravel() if "xarray" in library.name else x, ["limb"])

    return list(map(convert, op.operands, arguments)), op.expected(*arguments), dtype


def function_case(function, library, rng, q):
    limbs = rng.integers(0, q[:, None], SHAPE, dtype=q.dtype)
    values, *others = function.arguments(limbs, q)
    expected = function.find(hx)(values, *others)
    dims = DIMS if values.ndim == 3 else DIMS[::2]
    dims = (*DIMS[::2], "word") if function.name == "split_words" else dims
    others = [library.array(x, ["limb"]) if isinstance(x, np.ndarray) else x for x in others]
    return [library.array(values, dims), *others], expected, expected.dtype


@each_library()
@pytest.mark.parametrize("dtype", BITS)
@each([*OPERATORS, *FUNCTIONS])
def test_every_library_gives_the_same_result_in_its_own_type(op, library, dtype, rng):
    q = hx.ntt_primes(N, [BITS[dtype]] * LIMBS).astype(dtype)
    is_ufunc = isinstance(op, Operator)
    function = getattr(api, op.name) if is_ufunc else op.find(api)
    operands, expected, wanted = (ufunc_case if is_ufunc else function_case)(op, library, rng, q)
    if wanted == np.dtype(object) and library.name in ("strict", "torch", "jax"):
        with pytest.raises(TypeError, match=r"join\(\) gives Python ints.*Pass numpy arrays"):
            function(*operands)
        return
    signed_tensor = library.name == "torch" and dtype is np.int64
    if signed_tensor and wanted == np.uint64 and not op.name.endswith(("_wrap", "_words")):
        wanted = np.int64

    result = library.read(function(*operands))

    assert result.dtype == wanted
    assert result.tolist() == expected.tolist()


def test_nothing_is_missing_from_the_layer_or_from_the_test_above():
    ufuncs = {name for name in hx.__all__ if isinstance(getattr(hx, name), np.ufunc)}
    assert ufuncs == {op.name for op in OPERATORS}
    assert ufuncs | {"gadget_decompose"} <= set(api.__all__)
    # Digits are no array of any library, so the steps that make and take them stay with numpy.
    assert set(api.rns.__all__) == set(hx.rns.__all__) - {"Digits", "decompose", "multiply_key"}
    assert {function.name for function in FUNCTIONS} == {*api.rns.__all__, "gadget_decompose"}


@each(FUNCTIONS)
def test_plain_functions_keep_their_parameters(op):
    def parameters(module):
        listed = inspect.signature(op.find(module)).parameters.values()
        return [(p.name, p.kind, p.default) for p in listed if p.name != "dim"]

    assert parameters(api) == parameters(hx)


@each_library()
@pytest.mark.parametrize("factor", [-1, 2**64 - 1, 2**200, -(3**99)])
def test_python_ints_of_any_size(library, factor, rng):
    a, q = rng.integers(-99, 99, SHAPE), 2**64 - 59
    expected = reference.ints(a) * factor % q
    assert_same(library.read(api.mulmod(library.array(a), factor, q)), expected)
    row = np.full(N, factor, dtype=object)
    assert_same(library.read(api.mulmod(library.array(a), row, q)), expected)


@each_library()
def test_numpy_arrays_and_lists_go_with_any_library(library, rng):
    a, b = rng.integers(0, 99, (2, *SHAPE))
    expected = hx.polymul(a, b, Q)
    assert_same(library.read(api.polymul(a, library.array(b), Q)), expected)
    assert_same(library.read(api.polymul(library.array(a), b.tolist(), Q.tolist())), expected)


@each_library(POSITIONAL)
def test_a_modulus_alone_sets_the_kind(library):
    assert library.read(api.addmod(5, 4, library.array(7))).tolist() == 2


@each_library()
def test_a_result_without_axes(library):
    assert library.read(api.summod(library.array([5, 6, 7]), 11)).tolist() == 7


@each_library(POSITIONAL)
def test_an_empty_batch(library):
    empty = library.array(np.ones(SHAPE, np.int64))[:0, ...]
    assert library.read(api.ntt_forward(empty, Q)).shape == (0, LIMBS, N)


@each_library()
def test_floats_and_bad_moduli_are_refused(library):
    with pytest.raises(TypeError, match="float64"):
        api.addmod(library.array([1.0]), 1, 7)
    with pytest.raises(ValueError, match="q=-7"):
        library.read(api.addmod(library.array([1]), 1, -7))
    with pytest.raises(ValueError, match="q=19 has no negacyclic NTT"):
        library.read(api.ntt_forward(library.array(np.arange(N)), 19))


@each_library()
@each(named("ntt_forward", "polymul", "automorphism", "bit_reverse", "dotmod"))
def test_axis(op, library, rng):
    arguments = op.sample(rng, SHAPE, Q)
    dims = (DIMS[2], *DIMS[:2])
    operands = op.map_values(lambda x: library.array(np.moveaxis(x, -1, 0), dims), arguments)
    result = library.read(getattr(api, op.name)(*operands, axis=0))
    assert_same(np.moveaxis(result, 0, -1) if result.ndim == 3 else result, op.expected(*arguments))


@each_library(POSITIONAL)
def test_axes(library, rng):
    a, b = rng.integers(0, 99, (2, *SHAPE))
    turned = library.array(a.transpose(2, 0, 1))
    product = api.polymul(turned, library.array(b), Q, axes=[0, -1, (), 1])
    assert_same(library.read(product), hx.polymul(a, b, Q).transpose(0, 2, 1))
    matrices = api.matmulmod(turned, library.array(b), 97, axes=[(2, 0), (2, 1), (), (0, 1)])
    assert_same(library.read(matrices), np.einsum("bik,bjk->ijb", a, b) % 97)


@each_library(POSITIONAL)
@pytest.mark.parametrize(
    "shapes", [((4,), (4,)), ((4,), (4, 5)), ((3, 4), (4,)), ((4,), (2, 4, 5)), ((2, 3, 4), (4,))]
)
@pytest.mark.parametrize("q", [97, np.array([97, 89])], ids=["one q", "two"])
def test_matmulmod_with_vectors(library, shapes, q, rng):
    a, b = (rng.integers(0, 99, shape) for shape in shapes)
    result = library.read(api.matmulmod(library.array(a), library.array(b), q))
    assert_same(result, hx.matmulmod(a, b, q))
    if np.ndim(q) == 0:
        assert_same(result, a @ b % q)


@each_library(POSITIONAL)
def test_misused_keywords_and_operands(library):
    a = library.array(np.ones((N, N), np.int64))
    with pytest.raises(TypeError, match=r"dim= cannot be used.*use axis="):
        api.ntt_forward(a, 17, dim="coefficient")
    with pytest.raises(TypeError, match="not axis="):
        api.matmulmod(a, a, 17, axis=0)
    with pytest.raises(TypeError, match=r"addmod\(\) takes 3 operands, not 2"):
        api.addmod(a, a)


PUBLIC = [getattr(api, op.name) for op in OPERATORS] + [f.find(api) for f in FUNCTIONS]


@pytest.mark.parametrize("function", PUBLIC, ids=lambda function: function.__name__)
def test_pickles_by_name(function):
    assert pickle.loads(pickle.dumps(function)) is function


@pytest.mark.parametrize(
    "owner",
    [api, api.rns, api.gadget_decompose, *PUBLIC[: len(OPERATORS)]],
    ids=lambda owner: owner.__name__,
)
def test_docstring_example_runs_through_the_layer(owner):
    test = doctest.DocTestParser().get_doctest(owner.__doc__, {"hx": hx, "np": np}, "", None, 0)
    assert any("hx.array_api." in example.source for example in test.examples)
    assert doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(test).failed == 0


def test_numpy_alone_imports_no_other_library(run_python):
    process = run_python(
        "import sys, hexlufunc as hx; hx.array_api.addmod([1], 2, 5)\n"
        "print({'dask', 'jax', 'torch', 'xarray'} & set(sys.modules))"
    )
    assert process.stdout == "set()\n", process.stderr

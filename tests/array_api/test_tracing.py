"""Under PyTorch's and JAX's transformations, every operator gives what it gives at once."""

import io

import numpy as np
import pytest
from libraries import load, need

import hexlufunc as hx
from operators import OPERATORS, Operator

api = hx.array_api
N, BITS = 8, {np.uint64: 60, np.int64: 60, np.uint32: 30}
GOLDILOCKS = 2**64 - 2**32 + 1
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")

FUNCTIONS = {
    "convolve": lambda x, q: api.convolve(x, x[..., :3], q, "valid"),
    "dft": lambda x, q: api.dft(x, q),
    "idft": lambda x, q: api.idft(x, 17, root=2),
    "gadget_decompose": lambda x, q: api.gadget_decompose(x, 2**64, 7, 4),
    "split": lambda x, q: api.rns.split(x, q),
    "split_words": lambda x, q: api.rns.split_words(api.reducemod(x, 2**40), q),
    "join_words": lambda x, q: api.rns.join_words(x, [5, 2**61 - 1, 2**40]),
    "to_float": lambda x, q: api.rns.to_float(x, q),
    "convert": lambda x, q: api.rns.convert(x, q, q[:2], False, centered=True),
    "scale_round": lambda x, q: api.rns.scale_round(x, q, 65537),
    "rescale": lambda x, q: api.rns.rescale(x, q, True, t=65537),
    "mod_down": lambda x, q: api.rns.mod_down(x, q[:1], q[1:], ntt=True),
}
FORMS = {
    "axis": lambda x, q: api.ntt_forward(x.mT, q, axis=-2),
    "sum over the batch": lambda x, q: api.summod(x, q[:, None], axis=0),
    "axes": lambda x, q: api.matmulmod(x, x, 97, axes=[(0, 2), (2, 0), (), (1, 0)]),
    "vectors": lambda x, q: api.matmulmod(x[0, 0], api.matmulmod(x.mT, x[0, :, 0], q[0]).T, 97),
    "two vectors": lambda x, q: api.matmul_wrap(x[0, 0], x[1, 1]),
    "numbers": lambda x, q: api.fmamod(x, -3, 2**64 - 5, q[:, None]),
    "lists": lambda x, q: api.mulmod(x, [[1], [-2], [3]], [[7], [2**63 - 1], [11]]),
    "a large modulus": lambda x, q: api.mulmod(x, x, GOLDILOCKS),
    "empty": lambda x, q: api.addmod(x[:0], 1, 7),
}


def case(op, dtype, rng):
    """A function, and numpy arguments of which the first has a batch."""
    q = hx.ntt_primes(N, [BITS[dtype]] * 3).astype(dtype)
    if not isinstance(op, Operator):
        return (FUNCTIONS | FORMS)[op], [rng.integers(0, q[:, None], (2, 3, N), dtype=dtype), q]
    arguments = op.sample(rng, (2, 3, N), q if op.signature else q[:, None], q.dtype)
    arguments = op.map_values(lambda x: np.asarray(x, dtype), arguments)
    return getattr(api, op.name), list(map(np.asarray, arguments))


def each_case(test):
    cases = [*OPERATORS, *FUNCTIONS, *FORMS]
    return pytest.mark.parametrize("op", cases, ids=lambda op: getattr(op, "name", op))(test)


def assert_same(found, wanted):
    assert (found.dtype, found.shape) == (wanted.dtype, wanted.shape)
    assert found.tolist() == wanted.tolist()


def test_every_function_has_a_case():
    functions = {*api.__all__, *api.rns.__all__} - {op.name for op in OPERATORS}
    assert functions - {*FUNCTIONS} == {"rns", "join", "is_prime", "ntt_primes", "root_of_unity"}


# ---- PyTorch ----


@pytest.fixture
def torch():
    torch = need("torch")
    torch.compiler.reset()
    return torch


def as_module(torch, function):
    return type("Module", (torch.nn.Module,), {"forward": lambda self, *x: function(*x)})()


@each_case
@pytest.mark.parametrize("dtype", BITS)
def test_pytorch_records_it(op, dtype, torch, rng):
    from torch.fx.experimental.proxy_tensor import make_fx

    function, arguments = case(op, dtype, rng)
    first, later = ([*map(load("torch").array, x)] for x in (arguments, case(op, dtype, rng)[1]))
    wanted = function(*later)
    compiled = torch.compile(lambda *x: function(*x), fullgraph=True, backend="aot_eager")
    compiled(*first)
    forms = [compiled, make_fx(lambda *x: function(*x))(*first), torch.func.functionalize(function)]
    if dtype is np.int64:
        forms.append(torch.export.export(as_module(torch, function), tuple(first)).module())
    for form in forms:
        assert_same(form(*later), wanted)


@each_case
def test_pytorch_maps_it(op, torch, rng):
    function, *_ = case(op, np.int64, rng)
    calls = [[*map(load("torch").array, case(op, np.int64, rng)[1])] for _ in range(4)]
    for count in (1, len(calls[0])):  # of the operands that are mapped
        own = [[*x[:count], *calls[0][count:]] for x in calls]
        mapped = [torch.stack(x, dim=-1) for x in zip(*own, strict=True)][:count]
        axes = (-1,) * count + (None,) * (len(calls[0]) - count)
        found = torch.vmap(function, axes)(*mapped, *calls[0][count:])
        assert_same(found, torch.stack([function(*x) for x in own]))


@pytest.mark.parametrize("op", [*OPERATORS, *FUNCTIONS], ids=lambda op: getattr(op, "name", op))
def test_opcheck(op, torch, rng):
    from torch.fx.experimental.proxy_tensor import make_fx

    function, arguments = case(op, np.int64, rng)
    tensors, calls = [*map(load("torch").array, arguments)], []

    class Recorder(torch.fx.Interpreter):
        def call_function(self, target, args, kwargs):
            calls.append((target, args, kwargs))
            return super().call_function(target, args, kwargs)

    Recorder(make_fx(lambda *x: function(*x))(*tensors)).run(*tensors)
    operator, args, kwargs = calls[-1]
    assert operator.name() == f"hexlufunc::{getattr(op, 'name', op)}"
    assert_same(operator(*args), operator(*args, **kwargs))
    assert set(torch.library.opcheck(operator, args).values()) == {"SUCCESS"}


def test_inductor_with_numpy_moduli_and_changing_shapes(torch, rng):
    q = hx.Ring(N, hx.ntt_primes(N, [50] * 3)).moduli.copy()

    def square(x, t):
        y = api.ntt_forward(x + 1, q)
        return api.reducemod(api.ntt_inverse(api.mulmod(y, y, q[:, None]), q), t) * 2

    compiled = torch.compile(square, fullgraph=True)
    for count, t in zip(range(2, 14), range(100, 112), strict=True):  # more than it would recompile
        x = rng.integers(-99, 99, (count, 3, N))
        wanted = hx.polymul(x + 1, x + 1, q) % np.uint64(t) * 2
        assert compiled(torch.from_numpy(x), t).tolist() == wanted.tolist()


def test_what_no_graph_can_hold_runs_between_graphs(torch):
    x = torch.arange(1, 5)
    for function in (
        lambda x: api.mulmod(x, 3**99, 7),
        lambda x: api.negmod(x, 7, out=x.clone(), where=x > 2),
        lambda x: x + torch.from_numpy(api.centermod(np.arange(4), 3)),
    ):
        assert_same(torch.compile(function, backend="eager")(x), function(x))
    with pytest.raises(TypeError, match="Reduce it first"):
        torch.vmap(lambda x: api.mulmod(x, 3**99, 7))(x)


def test_a_modulus_that_outgrows_the_traced_dtype_is_refused(torch):
    x, q = torch.arange(4), np.array([GOLDILOCKS], np.uint64)
    compiled = torch.compile(lambda x, q: api.negmod(x, q), fullgraph=True, backend="aot_eager")
    assert_same(compiled(x, q), api.negmod(x, q))
    torch.compiler.reset()
    assert compiled(x, q >> 2).dtype == torch.int64
    with pytest.raises(TypeError, match=r"cannot hold.*torch\.uint64"):
        compiled(x, q)
    assert compiled(x.view(torch.uint64), q).tolist() == api.negmod(x, q).tolist()


def test_out_is_written(torch):
    def in_place(x):
        return api.ntt_forward(x, 17, out=x)

    wanted = hx.ntt_forward([[1, 2, 3, 4]], 17).tolist()
    compiled = torch.compile(in_place, fullgraph=True, backend="aot_eager")
    for form in (compiled, torch.vmap(in_place), torch.func.functionalize(in_place)):
        form(x := torch.tensor([[1, 2, 3, 4]], dtype=torch.int32))
        assert x.tolist() == wanted


@pytest.mark.parametrize(
    ("function", "text"),
    [
        (lambda x: api.rns.rescale(x, [17, 97], NTT=True), "NTT"),
        (lambda x: api.summod(x, 17, keepdims=True), "keepdims"),
        (lambda x: api.mulmod(x, x, 17, axis=0), "axis"),
        (lambda x: api.mulmod(x, x, q=17), "'q'"),
        (lambda x: api.mulmod(x, x), "needs q|3 operands"),
        (lambda x: api.matmulmod(x, x.T, 17, axis=0), "not axis="),
        (lambda x: api.rns.rescale(x, [17, 97], out=x.clone()), "out has shape"),
        (lambda x: api.ntt_forward(x[:, :1], 17, out=x.clone()), "shape|dimension"),
        (lambda x: api.mulmod(x.double(), 2, 17), "(takes|must hold) integers"),
    ],
)
def test_a_wrong_call_is_refused_in_every_mode(function, text, torch):
    x = torch.arange(16).reshape(2, 8)
    torch.compiler.reset()
    compiled = torch.compile(function, backend="aot_eager")
    for form in (function, compiled, lambda x: torch.vmap(function)(x[None])):
        with pytest.raises((TypeError, ValueError, RuntimeError), match=text):
            form(x)


def test_a_mask_is_not_dropped(torch):
    compiled = torch.compile(lambda x, y: api.mulmod(x, y, 17), backend="eager")
    with pytest.raises(ValueError, match="mask"):
        compiled(torch.tensor([8, 9]), np.ma.array([1, 999], mask=[0, 1]))


def test_unsigned_moduli_are_mapped(torch):
    x = torch.arange(16).reshape(2, 8)
    mapped = torch.vmap(lambda x: api.negmod(x, [GOLDILOCKS]))(x.view(torch.uint64))
    assert mapped.tolist() == [[-v % GOLDILOCKS for v in row] for row in x.tolist()]
    q = hx.ntt_primes(8, [30, 30])
    both = torch.compile(torch.vmap(api.ntt_forward), fullgraph=True, backend="aot_eager")
    assert both(x, torch.from_numpy(q)).tolist() == hx.ntt_forward(x.numpy(), q).tolist()


def test_an_exported_program_loads_in_a_new_process(torch, run_python, tmp_path):
    module = as_module(torch, lambda x: api.mulmod(x, np.array([2, 3]), 7))
    torch.export.save(torch.export.export(module, (torch.arange(2),)), file := io.BytesIO())
    (path := tmp_path / "program.pt2").write_bytes(file.getvalue())
    done = run_python(
        "import torch, hexlufunc.array_api\n"
        f"print(torch.export.load({str(path)!r}).module()(torch.tensor([5, 6])).tolist())"
    )
    assert done.stdout == "[3, 4]\n", done.stderr


def test_the_first_call_may_be_a_compiled_one(torch, run_python):
    done = run_python(
        "import hexlufunc as hx; hx.array_api; import torch\n"
        "f = torch.compile(lambda x: hx.array_api.negmod(x, 7), fullgraph=True, backend='eager')\n"
        "print(f(torch.arange(3)).tolist())"
    )
    assert done.stdout == "[0, 6, 5]\n", done.stderr


# ---- JAX ----


@each_case
@pytest.mark.parametrize("dtype", BITS)
def test_jax_records_it(op, dtype, rng):
    jax, array = need("jax"), load("jax").array
    function, arguments = case(op, dtype, rng)
    wanted = function(*map(array, arguments))
    assert_same(jax.jit(function)(*arguments), wanted)
    assert_same(jax.jit(lambda x: function(x, *arguments[1:]))(arguments[0]), wanted)


@each_case
def test_jax_maps_it(op, rng):
    jax, array = need("jax"), load("jax").array
    function, *_ = case(op, np.uint64, rng)
    calls = [case(op, np.uint64, rng)[1] for _ in range(4)]
    for count in (1, len(calls[0])):
        own = [[*x[:count], *calls[0][count:]] for x in calls]
        mapped = [array(np.stack(x, axis=-1), ()) for x in zip(*own, strict=True)][:count]
        found = jax.vmap(lambda *x, rest=own[0][count:]: function(*x, *rest), -1)(*mapped)
        assert_same(found, np.stack([function(*map(array, x)) for x in own]))


def test_jax_in_loops_and_its_errors():
    jax, x = need("jax"), load("jax").array(np.arange(4, dtype=np.uint64))
    power = jax.lax.fori_loop(0, 5, lambda _, y: api.mulmod(y, 3**99, 101), x)
    assert power.tolist() == [k * 3 ** (99 * 5) % 101 for k in range(4)]
    with pytest.raises(jax.errors.JaxRuntimeError, match="q=19 has no"):
        jax.jit(lambda x: api.ntt_forward(x, 19))(x).block_until_ready()
    with pytest.raises(ValueError, match="have 4 and 2"):
        jax.jit(lambda x: api.polymul(x, x[:2], 17))(x)
    with pytest.raises(TypeError, match="must hold integers"):
        jax.jit(lambda x: api.negmod(x / 2, 17))(x)
    with pytest.raises(TypeError, match="depends on the moduli"):
        jax.jit(lambda x: api.rns.join_words(x[:, None], x + 2))(x)
    with pytest.raises(TypeError, match="no values yet"):
        jax.jit(lambda x: api.rns.join(x[:1, None], [5]))(x)


def test_jax_without_its_64_bit_types(run_python):
    need("jax")
    done = run_python(
        "import jax, numpy as np, hexlufunc as hx\n"
        "x = np.arange(3, dtype=np.uint32)\n"
        "print(jax.jit(lambda x: hx.array_api.mulmod(x, 2**40, np.uint32(7)))(x))\n"
        "jax.jit(lambda x: hx.array_api.mulmod(x, 2, 7))(x)"
    )
    assert (done.stdout, "jax_enable_x64" in done.stderr) == ("[0 2 4]\n", True)

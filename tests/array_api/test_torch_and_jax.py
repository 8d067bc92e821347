"""What PyTorch and JAX keep beside an array's values: versions, storage and devices."""

import pytest
from libraries import need

import hexlufunc as hx

api = hx.array_api
WRITES = {
    "in place": lambda t: api.addmod(t, 5, 17, out=t),
    "through a view": lambda t: api.negmod([1, 2], 17, out=t[0, :2]),
    "where": lambda t: api.negmod(t, 17, out=t, where=t > 2),
    "along an axis": lambda t: api.ntt_forward(t, 17, out=t),
    "rns": lambda t: api.rns.convert(t, [17, 41], [41, 17], out=t),
}
READS = {
    "values": lambda t: api.ntt_forward(t.T, 17),
    "moduli": lambda t: api.rns.split([5], t[0, 1:3]),
    "digits": lambda t: api.gadget_decompose(t, 17, 2, 2),
}


@pytest.mark.parametrize("name", WRITES | READS)
def test_autograd_sees_every_write_and_no_read(name):
    torch = need("torch")
    t, w = torch.arange(1, 9).reshape(2, 4), torch.ones(2, 4, requires_grad=True)
    y = (w * t).sum()
    (WRITES | READS)[name](t)
    if name in WRITES:
        with pytest.raises(RuntimeError, match="modified by an inplace operation"):
            y.backward()
    else:
        y.backward()
        assert w.grad.tolist() == [[1, 2, 3, 4], [5, 6, 7, 8]]


@pytest.mark.parametrize("name", WRITES | READS)
def test_a_tensor_can_still_grow(name):
    t = need("torch").tensor([[1, 2, 3, 4], [5, 6, 7, 8]])
    (WRITES | READS)[name](t)
    before = t.flatten().tolist()
    assert t.resize_(1000)[:8].tolist() == before


def test_unusual_tensors():
    torch = need("torch")
    empty = torch.empty(0, dtype=torch.int64)
    assert api.negmod(empty, 7).shape == (0,)
    assert len(empty.resize_(1000)) == 1000
    with torch.inference_mode():
        t = torch.arange(3)
        assert api.negmod(t, 7, out=t).tolist() == [0, 6, 5]
    assert api.negmod(torch.nn.Parameter(torch.tensor(2), requires_grad=False), 7).item() == 5
    sparse = torch.arange(3).to_sparse()
    with pytest.raises(TypeError, match="to_dense"):
        api.negmod(sparse, 7)
    assert api.negmod(sparse.to_dense(), 7).tolist() == [0, 6, 5]


def test_an_expanded_out_warns():
    out = need("torch").tensor([0]).expand(3)
    with pytest.warns(RuntimeWarning, match=r"expanded.*clone") as caught:
        api.negmod([1, 2, 3], 7, out=out)
    assert caught[0].filename == __file__
    assert api.negmod([1, 2, 3], 7, out=out.clone()).tolist() == [6, 5, 4]


def test_lazy_results_keep_the_moduli_of_the_call():
    q = need("torch").tensor([5, 7])
    lazy = api.rns.split(need("dask.array").arange(8, 10), q)
    q.resize_(1000).fill_(3)
    assert lazy.compute().tolist() == [[3, 4], [1, 2]]


DEVICES = """
import jax, numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from hexlufunc import array_api as api

jax.config.update("jax_enable_x64", True)
first, second, third = jax.devices("cpu")
a = np.arange(8).reshape(2, 4)
sharding = NamedSharding(Mesh([second, third], "limb"), PartitionSpec("limb"))
loose = jax.numpy.asarray(a)
with jax.default_device(third):
    loose_on_third = jax.numpy.asarray(a)
for call in (
    lambda x: api.ntt_forward(x, 17),
    lambda x: api.summod(x, 17, axis=0),
    lambda x: api.rns.rescale(x, [17, 41]),
    lambda x: api.gadget_decompose(x, 17, 2, 3),
):
    for x in (loose, loose_on_third, jax.device_put(a, second), jax.device_put(a, sharding)):
        result = call(x)
        assert (result.devices(), result.committed) == (x.devices(), x.committed)
        assert result.tolist() == call(a).tolist()
assert api.negmod(x, 17).sharding == sharding
assert api.addmod(loose, jax.device_put(a, second), 17).devices() == {second}
"""


def test_a_jax_result_lands_where_its_operands_are(run_python):
    need("jax")
    done = run_python(DEVICES, XLA_FLAGS="--xla_force_host_platform_device_count=3")
    assert done.returncode == 0, done.stderr


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore:torch.from_numpy results")
def test_tracers_give_no_wrong_values_in_silence():
    torch = need("torch")
    from torch.fx.experimental.proxy_tensor import make_fx

    def tripled(x):
        return api.mulmod(x, 3, 7)

    x, y = torch.arange(4), torch.arange(2, 6)
    assert torch.jit.trace(tripled, x)(y).tolist() == [6, 2, 5, 1]
    assert make_fx(lambda v: v + tripled(x))(y)(y).tolist() == [2, 6, 10, 7]  # x is a constant
    compiled = torch.compile(tripled, backend="eager")
    assert [compiled(v).tolist() for v in (x, y)] == [[0, 3, 6, 2], [6, 2, 5, 1]]

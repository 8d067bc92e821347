"""Each cure that an error of hx.array_api proposes gives the right value."""

import numpy as np
import pytest
from libraries import load, need

import hexlufunc as hx

api = hx.array_api
A = np.arange(8).reshape(2, 4)
NEGATED = (-A % 17).tolist()
SUMS = [4, 6, 8, 10]


def refused(pattern, call, *arguments, **keywords):
    with pytest.raises((TypeError, ValueError), match=pattern):
        call(*arguments, **keywords)


def test_dim_without_labels():
    refused("use axis=", api.summod, A, 17, dim="row")
    refused("not both", api.summod, load("dask").array(A), 17, axis=0, axes=[0, ()])
    assert api.summod(A, 17, axis=0).tolist() == SUMS
    refused("use axes=", api.matmulmod, A, A, 17, dim="row")
    refused("takes axes=", api.matmulmod, A, A, 17, axis=0)
    product = api.matmulmod(A, A, 17, axes=[(1, 0), (0, 1), (), (0, 1)])
    assert product.tolist() == (A.T @ A % 17).tolist()
    refused("put the axes that it names last", api.rns.join, A[:, :1], [5, 7], dim=("l", "n"))
    assert api.rns.join(A[:, :1], [5, 7]).tolist() == [25]


@pytest.mark.parametrize(("name", "module"), [("dask", "dask.array"), ("jax", "jax.numpy")])
def test_out_and_where_on_arrays_that_cannot_be_written(name, module):
    library = load(name)
    a = library.array(A)
    refused("Assign the result|Leave it out", api.negmod, a, 17, out=a)
    refused(r"the library's where\(\)", api.negmod, a, 17, where=a > 3)
    chosen = need(module).where(a > 3, api.negmod(a, 17), 0)
    assert library.read(chosen).tolist() == [[0] * 4, NEGATED[1]]


def test_outs():
    refused("where= needs out=", api.negmod, A, 17, where=A > 3)
    refused("Use uint64", api.negmod, A, 17, out=np.zeros((2, 4)))
    out = api.negmod(A, 17, where=A > 3, out=np.zeros((2, 4), np.uint64))
    assert out.tolist() == [[0] * 4, NEGATED[1]]
    refused("Use int64", api.centermod, [16], 17, out=np.zeros(1, np.uint64))
    assert api.centermod([16], 17, out=np.zeros(1, np.int64)).tolist() == [-1]


def test_labels():
    xr = need("xarray")
    a, q = xr.DataArray(A, dims=("limb", "n")), xr.DataArray([17, 17], dims="limb")
    refused("Use dim=", api.summod, a, 17, axes=[0, ()])
    refused("Pass them as dim=", api.summod, a, 17, dim="row")
    assert api.summod(a, 17, dim="limb").values.tolist() == SUMS
    refused("Label the values too", api.summod, A, q)
    refused("Name the axis of the coefficients with dim=", api.summod, a.T, q)
    assert api.summod(a.T, q, dim="n").values.tolist() == [6, 5]
    refused("Make it a DataArray too", api.dotmod, a, A, 17, dim="limb")
    assert api.dotmod(a, a, 17, dim="limb").values.tolist() == ((A * A).sum(0) % 17).tolist()
    refused(r"use its map\(\)", api.negmod, dataset := xr.Dataset({"a": a}), 17)
    assert dataset.map(api.negmod, args=[17]).a.values.tolist() == NEGATED
    refused("the new axis and the old one", api.rns.split, a[1], [5, 7], dim="n")
    assert api.rns.split(a[1], [5], dim=("limb", "n")).values.tolist() == [[4, 0, 1, 2]]


def test_unknown_chunks():
    a = load("dask").array(A[1])
    refused("compute_chunk_sizes", api.summod, a[a > 4], 17)
    assert api.summod(a[a > 4].compute_chunk_sizes(), 17).compute() == 1


def test_other_libraries_and_devices():
    xp, torch = need("array_api_strict"), need("torch")
    far, t = xp.asarray(A, device=xp.Device("device1")), torch.tensor(A)
    refused("to_device", api.negmod, far, 17)
    near = far.to_device(xp.asarray(0).device)
    refused("Convert them to one", api.submod, near, t, 17)
    assert api.submod(torch.from_dlpack(near), 2 * t, 17).tolist() == NEGATED
    refused("Pass numpy arrays", api.rns.join, t[:, :1], [5, 7])
    assert api.rns.join(t[:, :1].numpy(), [5, 7]).tolist() == [25]


def test_tensors_of_floats():
    torch = need("torch")
    x = torch.tensor([0.9999], requires_grad=True)
    refused(r"Use \.round\(\)\.long\(\)", api.negmod, x, 17)
    assert api.negmod(x.round().long(), 17).tolist() == [16]
    refused("torch.int64 from the start", api.negmod, torch.tensor([257]).bfloat16(), 17)
    assert api.negmod(torch.tensor([257]), 17).tolist() == [-257 % 17]
    for missing in (torch.tensor([np.nan]), x * np.nan):
        refused("missing value", api.negmod, missing, 17)


def test_jax_is_told_of_uint32_only_where_that_helps():
    jax = need("jax")
    jax.config.update("jax_enable_x64", False)
    a = jax.numpy.asarray(A, "uint32")
    refused("every array and modulus uint32", api.negmod, a, 17)
    assert api.negmod(a, np.uint32(17)).tolist() == NEGATED
    refused(r"before you make any array\.$", api.centermod, a, np.uint32(5))
    refused(r"before you make any array\.$", api.negmod, a, 2**40)
    jax.config.update("jax_enable_x64", True)
    assert api.negmod(jax.numpy.asarray([1]), 2**40).tolist() == [2**40 - 1]


def test_jax_under_vmap():
    a, jax = load("jax").array(A.astype(np.uint64)), need("jax")

    def negate(x):
        return api.negmod(x, 17)

    assert jax.vmap(negate)(a).tolist() == NEGATED
    mapped = jax.vmap(lambda x: jax.pure_callback(negate, x, x, vmap_method="sequential"))
    assert mapped(a).tolist() == NEGATED

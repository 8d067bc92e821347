"""Keys, contexts and arrays on a cluster of dask.distributed, and in its spill files."""

import numpy as np
import pytest

import hexlufunc as hx

distributed = pytest.importorskip("distributed")
sizeof = pytest.importorskip("dask.sizeof").sizeof
pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning")
X = np.linspace(-1, 1, 50)


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with distributed.Client(n_workers=1, threads_per_worker=1, **options) as started:
        yield started


def test_a_scattered_key(client):
    ckks = hx.he.CKKS.for_depth(2)
    ct = ckks.encrypt(ckks.encode(X), sk := ckks.secret_key())
    key = client.scatter(ckks.relin_key(sk))
    result = client.submit(ckks.relinearize, ckks.multiply(ct, ct), key).result()
    np.testing.assert_allclose(ckks.decode(ckks.decrypt(result, sk))[:50], X**2, atol=1e-6)


def test_a_context_that_was_spilled(tmp_path):
    ctx = hx.he.Context.fit(np.var, X)
    spill = pytest.importorskip("distributed.spill").SpillBuffer(str(tmp_path), target=100_000)
    spill.update(context=ctx.public(), x=ctx.encrypt(X))
    assert set(spill.slow) == {"context", "x"}
    assert ctx.decrypt(spill["context"].bind(spill["x"]).var()) == pytest.approx(X.var(), abs=1e-6)


def test_dask_sees_the_size_of_each_object():
    ckks = hx.he.CKKS.for_depth(1, bootstrap=True, n=256, insecure=True)
    ctx, tfhe = hx.he.Context(ckks, sk := ckks.secret_key()), hx.he.TFHE(1)
    items = [ctx, ctx.encrypt(X), sk, ckks.relin_key(sk), ckks.rotation_keys(sk), ckks.encode(X)]
    items += [ckks.bootstrap_keys(sk), tfhe.encrypt([0, 1], secret := tfhe.secret_key())]
    for item in [*items, tfhe.bootstrap_keys(secret)]:
        assert 2000 < item.nbytes <= sizeof(item) < item.nbytes + 200

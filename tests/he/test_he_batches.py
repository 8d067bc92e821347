"""Leading axes are a batch: they broadcast, and give the bits of one call for each item."""

import pickle

import numpy as np
import pytest
from he_samples import NAMES, operations, party
from he_storage import saved

import hexlufunc as hx

pytestmark = pytest.mark.parametrize("name", NAMES)


@pytest.mark.parametrize(
    ("left", "right"),
    [((2, 1, 3), (2, 1)), ((), (3,)), ((3,), ()), ((0,), ()), ((2, 0), (1,)), ((1,), (0, 2))],
)
def test_broadcasting(name, left, right, rng):
    p = party(name)
    x, y = p.values(rng, left), p.values(rng, right)
    a, b = p.encrypt(x), p.encrypt(y)
    assert (a.shape, b.shape) == (left, right)
    for encrypted, plain in operations(p).values():
        p.check(encrypted(a, b, p.encode(y, a)), plain(x, y))


@pytest.mark.parametrize("shape", [(11,), (5, 2), (2, 7)])
def test_blocks_give_the_bits_of_single_calls(name, shape, rng):
    p = party(name, 256, scale=2**28)  # a few ciphertexts fill a block
    he, x, y = p.he, p.values(rng, shape), p.values(rng, shape[-1:])
    a, b = p.encrypt(x), p.encrypt(y)
    m = p.encode(y, a)
    p.check(a, x)
    steps = [encrypted for label, (encrypted, _) in operations(p).items() if label != "sum_slots"]
    steps += [lambda a, b, m: p.lower(he.multiply(a, b)), lambda a, b, m: he.decrypt(a, p.sk)]
    for step in steps:
        whole = step(a, b, m)
        for i in np.ndindex(shape):
            assert np.array_equal(whole[i].data, step(a[i], b[i[-1]], m[i[-1]]).data)
    if p.exact:
        budgets = [he.noise_budget(a[i], p.sk) for i in np.ndindex(shape)]
        assert np.array_equal(he.noise_budget(a, p.sk), np.reshape(budgets, shape))


def test_sum_along_an_axis(name, rng):
    p = party(name)
    x = p.values(rng, (2, 3))
    ct = p.encrypt(x, 2)
    p.check(p.he.sum(ct), x.sum(0))
    p.check(p.he.sum(p.he.multiply(ct, ct), axis=-1), (x * x).sum(1))
    p.check(p.he.sum(ct[:0]), 0 * x[0])


@pytest.mark.parametrize(
    ("left", "right", "axis"), [((3, 2), (3, 1), 0), ((2, 1), (9,), -1), ((0,), (), 0)]
)
def test_dot_is_the_sum_of_the_products(name, left, right, axis, rng):
    p = party(name)
    x, y = p.values(rng, left), p.values(rng, right)
    a, b = p.encrypt(x), p.encrypt(y)
    p.check(found := p.he.dot(a, b, axis), (x * y).sum(axis % (x.ndim - 1)))
    assert np.array_equal(found.data, p.he.sum(p.he.multiply(a, b), axis).data)


@pytest.mark.parametrize("period", [None, 1, 2, 4, "all"])
@pytest.mark.parametrize("axis", [0, -1])
def test_a_plain_matrix_times_a_batch(name, period, axis, rng):
    p = party(name, 256, scale=2**28)  # long enough for runs of equal weights
    x, length = p.values(rng, (3, 3)), p.he.slots if period == "all" else period or 1
    rows = rng.integers(-9, 10, (2, 3, length)) * (1 if p.exact else 0.1 - 0.2j * (axis < 0))
    rows, ct = np.real_if_close(rows), p.encrypt(x)
    weights, matrix = np.tile(rows, p.he.slots // length), rows if period else rows[..., 0]
    expected = np.einsum("ijs,jks->iks" if axis == 0 else "ijs,kjs->kis", weights, x)
    p.check(found := p.he.matmul_plain(matrix, ct, axis), expected)
    encoded = p.he.encode_matrix(matrix, ct.level)
    assert np.array_equal(p.he.matmul_plain(encoded, ct, axis).data, found.data)
    assert (encoded.shape, found.level, found.key_id) == ((2, 3), ct.level, ct.key_id)


def test_what_matmul_plain_refuses(name, rng):
    p = party(name)
    he, ct = p.he, p.encrypt(p.values(rng, (2,)))
    for matrix, axis, cause in [
        ([1, 2], 0, r"pass v\[None\]"),
        ([[1, 2, 3]], 0, "3 columns, and axis 0 of the batch has 2"),
        ([[1, 2]], 1, "has no axis 1"),
        (np.ones((1, 2, 3), int), 0, "length divides"),
        (he.encode_matrix([[1, 2]], ct.level - 1), 0, f"level={ct.level}"),
        ([[1, None]], 0, "missing"),
    ]:
        with pytest.raises(ValueError, match=cause):
            he.matmul_plain(matrix, ct, axis)
    with pytest.raises(TypeError if p.exact else ValueError, match=r"integers|not finite"):
        he.matmul_plain([[0.5, np.inf]], ct)
    assert he.matmul_plain(np.ones((0, 2), int), ct).shape == (0,)
    p.check(he.matmul_plain(np.ones((1, 0), int), ct[:0]), np.zeros((1, he.slots), int))


def test_a_compact_batch_takes_half_the_file(name, rng):
    p = party(name, 256, scale=2**28)
    plaintext = p.he.encode(x := p.values(rng, (3, 7)))
    whole, compact = (saved(p.he.encrypt(plaintext, p.sk, compact=k)) for k in (False, True))
    assert len(compact) < 0.52 * len(whole)
    p.check(hx.he.load(compact, insecure=True), x)


def test_indexing_and_stack(name, rng):
    p = party(name)
    x = p.values(rng, (3, 2))
    ct, pt = p.encrypt(x, 2), p.he.encode(x)
    for key in [1, -1, (2, 0), np.s_[::-2], np.s_[:, 1], None, [2, 0], np.eye(3, 2, dtype=bool)]:
        p.check(ct[key], x[key])
        p.check(p.he.encrypt(pt[key], p.sk, seed=1), x[key])
    p.check(ct[..., 1], x[:, 1])
    p.check(hx.he.stack([ct[2], ct[0]]), x[[2, 0]])
    assert np.array_equal(hx.he.stack(iter(pt)).data, pt.data)
    assert (len(ct), len(pt[0]), bool(ct[0, 0])) == (3, 2, True)
    with pytest.raises(IndexError):
        ct[0, 0, 0]
    with pytest.raises(TypeError, match="not a batch"):
        list(ct[0, 0])


def test_stack_drops_the_seed_of_its_first_item(name):
    p = party(name)
    items = [p.he.encrypt(p.he.encode(v), p.sk, seed=1, compact=True) for v in (1, 2)]
    assert items[0].seed != items[1].seed
    assert hx.he.stack(items)[1].seed is None


def test_pickling(name, rng):
    p = party(name)
    x = p.values(rng, (2,))
    items = p.he, p.encrypt(x, 2), p.he.encode(x), p.sk, p.pk, p.rk, p.gk
    raw = pickle.dumps(items)
    assert b"hexlufunc.he._" not in raw
    he, ct, pt, sk, pk, rk, gk = pickle.loads(raw)
    assert repr(he) == repr(p.he)
    ct = he.multiply(ct, he.mod_switch(he.encrypt(pt, pk, seed=1), 2))
    p.check(he.rotate(he.relinearize(ct, rk), 1, gk), p.rotated(x * x, 1))
    assert np.array_equal(sk.data, p.sk.data)


def seeded_run(name):
    """Keys and results, at a size that threads share and that takes several blocks."""
    he = getattr(hx.he, name)(
        1024, [60, 30, 45, 50], 2**40 if name == "CKKS" else 65537, insecure=True
    )
    sk = he.secret_key(seed=1)
    pk, rk = he.public_key(sk, seed=1), he.relin_key(sk, seed=1)
    gk, pt = he.rotation_keys(sk, [1], seed=1), he.encode(np.arange(2400).reshape(24, 100))
    a, b = he.encrypt(pt, pk, seed=1), he.encrypt(pt, sk, seed=1)
    ct = he.rotate(he.relinearize(he.multiply(a, b), rk), 1, gk)
    ct = he.rescale(ct) if name == "CKKS" else he.mod_switch(ct)
    result = he.decrypt(ct, sk)
    return [item.data for item in (sk, pk, rk, gk, pt, a, b, ct, result)] + [he.decode(result)]


def test_back_ends_and_threads_give_the_same_bits(name, set_threads):
    before, expected = hx.backend(), seeded_run(name)
    try:
        for backend, threads in [*((b, 1) for b in hx.backends()), (before, 2), (before, 7)]:
            hx.set_backend(backend)
            set_threads(threads)
            assert all(map(np.array_equal, seeded_run(name), expected)), (backend, threads)
    finally:
        hx.set_backend(before)

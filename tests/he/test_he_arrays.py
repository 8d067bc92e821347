"""What encrypted arrays refuse and advise, which keys they make, and what work they save."""

import gc
import pickle
import sys
from collections import Counter, namedtuple
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from he_storage import saved
from numpy.polynomial import Chebyshev

import hexlufunc as hx
from hexlufunc.he import BFV, BGV, CKKS, Context

SMALL = {"n": 64, "insecure": True}
VALUES = np.array([0.5, -0.75, 0.25, 1.0])
MATRIX = np.arange(16.0).reshape(4, 4) / 16
each_scheme = pytest.mark.parametrize("kind", [CKKS, BFV, BGV])


def by_hand(kind=CKKS, depth=3, n=64):
    return Context(kind.for_depth(depth, *[65537] * (kind is not CKKS), n=n, insecure=True))


def assert_near(found, expected, error=1e-6):
    assert found.shape == np.shape(expected)
    np.testing.assert_allclose(found, expected, rtol=0, atol=error)


@pytest.fixture
def calls(monkeypatch):
    """How often the costly methods of CKKS are called."""
    counts = Counter()

    def count(name, method):
        def counted(*args, **kwargs):
            counts[name] += 1
            return method(*args, **kwargs)

        monkeypatch.setattr(CKKS, name, counted)

    for name in ["relinearize", "rescale", "encode", "encode_weights"]:
        count(name, getattr(CKKS, name))
    return counts


# ---- Refusals ----


@pytest.mark.parametrize(
    ("function", "advice"),
    [
        (np.exp, "hx.he.compile"),
        (np.floor, "Write it with"),
        (lambda x: x < 1, "hx.he.sign"),
        (lambda x: x == x, "hx.he.sign"),
        (lambda x: np.maximum(x, 0), "hx.he.compile"),
        (lambda x: x.min(), "hx.he.compile"),
        (lambda x: np.where(x, x, 0), "hx.he.compile"),
        (abs, "hx.he.compile"),
        (bool, "branch"),
        (float, "ctx.decrypt"),
        (np.asarray, "ctx.decrypt"),
        (lambda x: np.array([x, x]), "np.stack"),
        (lambda x: 1 / x, "hx.he.compile"),
        (lambda x: 2 // x, "np.floor_divide cannot"),
        (lambda x: x ** np.ones(4), "exponent"),
        (lambda x: x[x], "index cannot|ctx.decrypt"),
        (lambda x: x.__setitem__(0, 1), "in place"),
        (lambda x: np.zeros(4).__iadd__(x), r"out=.*a = a \+ x"),
        (lambda x: x.var(dtype=float), "dtype=.*Leave that out"),
        (np.linalg.norm, "np.linalg.norm cannot"),
        (lambda x: np.power.outer(x, x), "np.power.outer cannot"),
        (lambda x: x.astype(int), "Round the values"),
        (lambda x: x.astype(np.int8), "holds int64, floats"),
        (lambda x: (x * 1j).astype(float), r"Take its \.real"),
        (lambda x: x.sum(where=x), "hx.he.compile"),
        (lambda x: np.average(x, weights=x), "hx.he.compile"),
        (lambda x: np.pad(x, 1, "maximum"), "np.concatenate"),
        (lambda x: np.take(VALUES, x), "index cannot|ctx.decrypt"),
        (lambda x: hx.he.conv2d(np.ones((1, 4, 4)), x), "np.einsum on a sliding_window_view"),
    ],
)
def test_a_refusal_names_the_way_out(function, advice):
    with pytest.raises(TypeError, match=advice):
        function(by_hand().encrypt(VALUES))
    with pytest.raises((TypeError, IndexError)):
        Context.fit(function, VALUES, **SMALL)


@pytest.mark.parametrize(
    ("advised", "meant"),
    [
        (lambda x: hx.he.polyval(Chebyshev.interpolate(np.exp, 15, domain=[-2, 2]), x), np.exp),
        (lambda x: (1 + hx.he.sign(x - 0.4, 2)) / 2, lambda x: x > 0.4),
        (lambda x: (x + 0.4 - (x - 0.4) * hx.he.sign(x - 0.4, 2)) / 2, lambda x: np.fmin(x, 0.4)),
        (lambda x: x * (1 + hx.he.sign(x)) / 2, lambda x: np.maximum(x, 0)),
    ],
)
def test_the_way_out_works(advised, meant):
    ctx = Context.fit(advised, VALUES, **SMALL)
    assert_near(ctx.decrypt(advised(ctx.public().encrypt(VALUES))), meant(VALUES), 2**-19)


@pytest.mark.parametrize("function", [lambda x: x / 2, lambda x: x * 0.5, np.mean, hx.he.sign])
def test_integers_refuse_floats_until_the_function_is_fitted(function):
    values = np.array([1, -1])
    with pytest.raises(TypeError, match="holds integers"):
        function(by_hand(BFV).encrypt(values))
    ctx = Context.fit(function, values, **SMALL)
    assert_near(ctx.decrypt(function(ctx.encrypt(values))), function(values))


@each_scheme
def test_running_out_of_depth(kind):
    def function(x):
        return x**64

    values = np.array([1, -1, 0])
    with pytest.raises(ValueError, match=rf"out of depth.*Context.fit.*{kind.__name__}.for_depth"):
        function(by_hand(kind, 2).encrypt(values))
    ctx = by_hand(kind, 6)
    assert_near(ctx.decrypt(function(ctx.encrypt(values))), function(values))


@pytest.mark.parametrize(
    ("function", "key"), [(lambda x: x**3, "relinearisation"), (np.sum, "the rotation")]
)
def test_a_server_is_told_what_to_ask_for(function, key):
    ctx = by_hand()
    with pytest.raises(ValueError, match=f"no key for {key}.*running the function once"):
        function(ctx.public().encrypt(VALUES))
    function(ctx.encrypt(np.zeros(4)))
    assert_near(ctx.decrypt(function(ctx.public().encrypt(VALUES))), function(VALUES))


def test_an_unpickled_array_finds_its_keys():
    ctx = Context.fit(np.sum, VALUES, **SMALL)
    array, public, owner = pickle.dumps(ctx.encrypt(VALUES)), pickle.dumps(ctx.public()), saved(ctx)
    del ctx
    gc.collect()
    with pytest.raises(ValueError, match="came without its context"):
        pickle.loads(array).sum()
    server = pickle.loads(public)
    total = pickle.loads(array).sum()
    with pytest.raises(ValueError, match="public: it has no secret key"):
        server.decrypt(total)
    assert_near(hx.he.load(owner, insecure=True).decrypt(total), VALUES.sum())


def test_arrays_of_other_keys_or_scales_do_not_mix():
    schemes = [CKKS(64, [60, 40, 60], 2**bits, insecure=True) for bits in (40, 39)]
    ctx = Context(schemes[0], secret := schemes[0].secret_key())
    for other in [Context(schemes[0]), Context(schemes[1], secret)]:
        x = other.encrypt(VALUES)
        for use in [ctx.decrypt, ctx.encrypt(VALUES).__add__, lambda x: hx.he.load(saved(x), ctx)]:
            with pytest.raises(ValueError, match="another secret key or sc"):
                use(x)


# ---- Plain operands ----


def test_masked_arrays_and_tables_on_either_side():
    pd, ctx = pytest.importorskip("pandas"), by_hand()
    x = ctx.encrypt(VALUES)
    for plain in [np.ma.array(VALUES), pd.Series(VALUES), pd.DataFrame(MATRIX)]:

        def function(x, plain=plain):
            return np.dot(plain, x) + np.subtract(plain, x) + (x * plain).sum()

        expected = function(VALUES, np.asarray(plain))
        assert_near(ctx.decrypt(function(x)), expected)
        fitted = Context.fit(function, VALUES, **SMALL)
        assert_near(fitted.decrypt(function(fitted.public().encrypt(VALUES))), expected)
    assert_near(ctx.decrypt(pd.DataFrame(MATRIX) - x), MATRIX - VALUES)
    with pytest.raises(TypeError, match=r"masked array.*np.add\(a, x\)"):
        np.ma.array(VALUES) + x
    with pytest.raises(ValueError, match="masked"):
        x * np.ma.masked_less(VALUES, 0)


def test_sparse_matrices():
    sparse = pytest.importorskip("scipy.sparse")
    a = sparse.csr_array(MATRIX)
    ctx = Context.fit(function := lambda x: np.dot(a, x) + x @ a + a @ x, VALUES, **SMALL)
    x = ctx.public().encrypt(VALUES)
    assert_near(ctx.decrypt(function(x)), 2 * MATRIX @ VALUES + VALUES @ MATRIX)
    with pytest.raises(TypeError, match=r"left of \*, call"):
        a * x
    for matrix in [sparse.csr_matrix(MATRIX), MATRIX.view(np.matrix)]:
        with pytest.raises(TypeError, match="is the matrix product"):
            x * matrix
    with pytest.raises(TypeError, match="is the matrix product"):
        sparse.csr_matrix(MATRIX) * x


def test_python_numbers_in_arrays_of_objects():
    exact, ctx = by_hand(BGV), by_hand()
    found = exact.decrypt(np.add(exact.encrypt([1, 2]), [2**70, -(2**64)]))
    assert (found % 65537).tolist() == [(1 + 2**70) % 65537, (2 - 2**64) % 65537]
    assert_near(ctx.decrypt(ctx.encrypt([1, 2]) * np.array([1j, 2], object)), [1j, 4])


# ---- Context.fit ----


def test_fit_runs_the_function_once():
    given, Pair = [], namedtuple("Pair", ["low", "high"])

    def function(x):
        given.append(x.shape)
        return {"pair": Pair(x, 1e4 * x**4), "name": "any"}

    ctx = Context.fit(function, VALUES, **SMALL)
    assert given == [(4,)]
    assert_near(ctx.decrypt(function(ctx.encrypt(VALUES))["pair"].high), 1e4 * VALUES**4, 2**-20)


@pytest.mark.parametrize(
    ("function", "keys"),
    [
        (lambda x: x * VALUES + 1, "encryption"),
        (lambda x: x * x, "encryption"),  # three polynomials decrypt as they are
        (lambda x: x**3, "encryption, products"),
        (np.sum, "encryption, 2 rotations"),
        (lambda x: x @ x, "encryption, products, 2 rotations"),
    ],
)
def test_fit_makes_just_the_keys_that_are_needed(function, keys):
    ctx = Context.fit(function, VALUES, **SMALL)
    assert str(ctx).endswith(f"for {keys}")
    assert_near(ctx.decrypt(function(ctx.public().encrypt(VALUES))), function(VALUES))


def test_print_tells_the_choice():
    ctx = Context(CKKS(8192, [60, 40, 40, 60], 2**40))
    assert str(ctx).splitlines() == [
        "CKKS context with the secret key",
        "  n = 8192, 200 bits of modulus, depth 2, 128-bit security",
        "  4096 values in a ciphertext: floats at the scale 2**40, which end below 2**19",
        f"  public keys of {2 * 4 * 8192 * 8 / 1e6:.1f} MB, for encryption",
    ]
    text = str(Context(BFV(4096, [36, 36, 37], 65537)).public())
    assert "without the secret key" in text
    assert "integers up to 32768" in text


# ---- Secrets ----


@each_scheme
def test_only_a_saved_private_context_has_the_secret(kind):
    scheme, seed = by_hand(kind).scheme, b"a seed that gives the secret"
    ctx, secret = Context(scheme, seed=seed), scheme.secret_key(seed=seed).data[0].tobytes()
    x = ctx.encrypt([1, 2, 3])
    for item in [x, x[::-1], (x * x).sum(), ctx.public()]:
        for raw in [saved(item), pickle.dumps(item)]:
            assert secret not in raw
            assert seed not in raw
    assert secret in saved(ctx)
    with pytest.raises(TypeError, match=r"ctx.public\(\)"):
        pickle.dumps(ctx)


# ---- Work ----


def test_a_sum_of_products_is_relinearised_once(calls):
    ctx = by_hand()
    x, y = ctx.encrypt(VALUES), ctx.encrypt(1 - VALUES)
    total = x * x + x * y - y * y
    assert calls["relinearize"] == calls["rescale"] == 0
    first, second = total * total, total * total + 1
    assert calls["relinearize"] == 1
    expected = (VALUES**2 + VALUES * (1 - VALUES) - (1 - VALUES) ** 2) ** 2
    assert_near(ctx.decrypt(first + second), 2 * expected + 1)


def test_a_matrix_is_encoded_once_until_it_changes(calls):
    ctx, matrix = by_hand(), MATRIX.copy()
    for values in [VALUES, -VALUES]:
        assert_near(ctx.decrypt(ctx.encrypt(values) @ matrix), values @ matrix)
    assert calls["encode_weights"] == 1
    matrix[0, 0] = 5
    assert_near(ctx.decrypt(ctx.encrypt(VALUES) @ matrix), VALUES @ matrix)


@each_scheme
def test_a_row_longer_than_a_ciphertext(kind):
    ctx, rng = by_hand(kind, 4), np.random.default_rng(0)
    row, matrix = rng.integers(-3, 4, 100), rng.integers(-3, 4, (100, 40))
    x = ctx.encrypt(row)
    assert "4 " + kind.__name__ in repr(x)
    for function in [lambda x: x @ matrix, lambda x: x @ x, lambda x: np.roll(x, 37) * x]:
        assert_near(ctx.decrypt(function(x)), function(row), 1e-5)


@pytest.mark.parametrize("kind", [int, float])
def test_a_product_of_two_matrices_takes_few_keys(kind):
    a, b = np.random.default_rng(0).integers(-3, 4, (2, 16, 16)).astype(kind)
    ctx = Context.fit(np.matmul, a, b, n=512, insecure=True)
    assert int(str(ctx).split()[-2]) < 32
    assert_near(ctx.decrypt(np.matmul(*map(ctx.public().encrypt, (a, b)))), a @ b)


@each_scheme
def test_threads_share_an_array(kind):
    ctx, values = by_hand(kind), np.array([1, -2, 3])
    functions = [np.square, lambda y: y + x, lambda y: y[None], np.negative, lambda y: y[::-1] + y]
    x, interval = ctx.encrypt(values), sys.getswitchinterval()
    expected = [values**4, values**2 + values, [values**2], -(values**2), [10, 8, 10]]
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(len(functions)) as pool:
            for _ in range(30):
                y = x * x
                results = [pool.submit(function, y) for function in functions]
                for result, wanted in zip(results, expected, strict=True):
                    assert_near(ctx.decrypt(result.result()), wanted)
    finally:
        sys.setswitchinterval(interval)


# ---- numpy's protocols ----


def test_a_named_tuple_is_stacked():
    ctx, Pair = by_hand(), namedtuple("Pair", ["a", "b"])
    x = ctx.encrypt(VALUES)
    assert_near(ctx.decrypt(np.stack(Pair(x, -x))), [VALUES, -VALUES])


@pytest.mark.parametrize("order", "KA")
@pytest.mark.parametrize(
    "function",
    [
        lambda x: x,
        lambda x: x.T + 1,
        lambda x: np.swapaxes(x, 0, 1) ** 2,
        lambda x: (x.T * x.T).sum(axis=1),
        lambda x: x.T.copy(),
        lambda x: np.concatenate([x.T, x.T]),
        lambda x: x.sum() * MATRIX.T,
    ],
)
def test_the_order_in_memory_is_numpys(function, order):
    ctx, values = by_hand(depth=4), np.arange(24.0).reshape(2, 3, 4) / 24
    for x in values, np.asfortranarray(values):
        found = hx.he.load(saved(function(ctx.encrypt(x))), ctx).ravel(order)
        assert_near(ctx.decrypt(found), function(x).ravel(order), 1e-5)


def test_an_operand_that_opts_out_of_ufuncs_is_asked():
    class Own:
        __array_ufunc__ = None

        def __rmul__(self, other):
            return "mine"

    assert by_hand().encrypt(VALUES) * Own() == "mine"


def test_an_attribute_that_is_lacking_names_the_way_round():
    with pytest.raises(AttributeError, match=r"no \.tolist.*ctx\.decrypt"):
        by_hand().encrypt(VALUES).tolist()


@each_scheme
def test_an_array_stays_as_it_is_when_it_is_used(kind):
    ctx = by_hand(kind)
    y = ctx.encrypt([1, 2, 3]) ** 2
    before = saved(y)
    y * y
    assert saved(y) == before


def test_a_discarded_bootstrap_leaves_its_operand():
    ctx = Context(CKKS.for_depth(1, bootstrap=True, n=16, insecure=True))
    before = ctx.decrypt(y := ctx.encrypt(VALUES) ** 2)
    y * y
    assert np.array_equal(ctx.decrypt(y), before)

"""What networks need of the compiler: convolutions, residual links, measured errors, and more."""

import gc
import warnings

import numpy as np
import pytest
from he_compiled import run, small
from he_programs import stored
from numpy.polynomial import Chebyshev, Polynomial

import hexlufunc as hx
from hexlufunc.he._circuits.polynomials import Series
from hexlufunc.he._compiler.primitives import MATRIX, as_matrix
from hexlufunc.he._frontends.tracing import trace
from hexlufunc.he._rlwe import scratch

RNG = np.random.default_rng(0)


def steps(program):
    return [node.primitive.name for node in program._graph.nodes]


def assert_right(program, function, *data):
    error = np.abs(run(stored(program), *data) - function(*data)).max()
    assert error <= program._outputs[0].allowed


# ---- Convolutions ----


def convolution(shape, weight, *options):
    """Its node, and its matrix from the plain function."""
    (node,) = trace(
        lambda x: hx.he.conv2d(x, weight, None, *options), [np.ones(shape)], is_strict=True
    ).graph.nodes[1:]
    units = np.eye(np.prod(shape)).reshape(-1, *shape)
    return node, hx.he.conv2d(units, weight, None, *options).reshape(len(units), -1)


@pytest.mark.parametrize("options", [(1, 0, 1, 1), (2, 1, 1, 2), ((1, 3), (2, 0), 2, 1)])
def test_a_windowed_matrix_is_the_dense_one(options):
    weight = RNG.normal(size=(6, 4 // options[-1], 3, 2)).round()  # some are zero
    node, dense = convolution((4, 6, 7), weight, *options)
    matrix, every = as_matrix(*node.constants), np.indices(dense.shape).reshape(2, -1)
    assert matrix.entries.size <= 2 * weight.size
    assert np.array_equal(matrix.at(*every), dense.ravel())
    assert np.array_equal(matrix.after(np.eye(len(dense))), dense)
    assert sorted(np.transpose(matrix.nonzero()).tolist()) == np.argwhere(dense).tolist()
    assert matrix.count_nonzero() == np.count_nonzero(dense)
    last = (np.arange(len(dense))[:, None] * (dense != 0)).max(axis=0)
    assert np.array_equal(matrix.last_rows().ravel(), last)
    rows, columns = np.nonzero(dense)
    found = matrix.sums(3 * np.arange(len(dense)), 999 - np.arange(matrix.width))
    assert np.array_equal(found, np.unique(3 * rows + 999 - columns))


@pytest.mark.parametrize("place", [(4, 0), (4, 1), (5, 0)])
def test_windows_that_clash_or_leave_the_image_are_refused(place):
    node, _ = convolution((1, 3, 3), np.ones((1, 1, 2, 2)))
    *others, places = node.constants
    assert MATRIX.shape([(1, 3, 3)], *others, places) == (1, 2, 2)
    for value in 4, -2, (places[place] + 1) % 4 if places[place] >= 0 else 3:
        (wrong := places.copy())[place] = value
        with pytest.raises(ValueError, match="do not fit"):
            MATRIX.shape([(1, 3, 3)], *others, wrong)


def test_norms_on_both_sides_join_a_convolution():
    weight, (a, b, c, d) = RNG.normal(size=(3, 3, 3, 3)), RNG.uniform(1, 2, (4, 3, 1, 1))

    def layer(x):
        return hx.he.conv2d(x * a + b, weight, padding=1) * c + d

    program = small(layer, x := RNG.uniform(-1, 1, (3, 4, 4)), n=128)
    assert steps(program) == ["argument", "matrix", "add_plain", "finish"]
    assert_right(program, layer, x)


# ---- Residual links ----

W = RNG.normal(0, 0.4, (8, 8))
CUBIC = Polynomial([0.1, 1, 0.5, -0.2])


@pytest.mark.parametrize("factor", [0.3, -0.01])
def test_a_factor_after_a_residual_link_takes_no_level(factor):
    def block(x, factor=factor):
        y = hx.he.polyval(CUBIC, x)
        return hx.he.polyval(CUBIC, (y + y @ W + 1) * factor)

    program = small(block, x := RNG.uniform(-1, 1, 8))
    assert program.report.depth == small(lambda x: block(x, 1), x).report.depth
    assert_right(program, block, x)


def test_a_value_that_a_product_also_takes_keeps_its_unit():
    def block(x):
        y = hx.he.polyval(CUBIC, x)
        return hx.he.polyval(CUBIC, y * 0.3) + y * y

    program = small(block, x := RNG.uniform(-1, 1, 8))
    assert "multiply_plain" in steps(program)
    assert_right(program, block, x)


def test_a_shortcut_takes_the_layout_of_its_branch():
    first, second = RNG.normal(0, 0.3, (4, 2, 3, 3)), RNG.normal(0, 0.3, (4, 2, 1, 1))

    def block(x):
        return hx.he.conv2d(x, first, None, 2, 1) + hx.he.conv2d(x * x, second, None, 2)

    program = small(block, x := RNG.uniform(-1, 1, (2, 8, 8)), n=512)
    assert len({y.choice.after for y in program._graph.nodes if y.primitive is MATRIX}) == 1
    assert_right(program, block, x)


# ---- Measured errors ----

W1, W2, W3 = RNG.normal(0, 0.4, (8, 16)), RNG.normal(0, 0.3, (16, 16)), RNG.normal(size=(16, 3))
INPUTS = RNG.normal(size=(600, 8))
MEASURED = "approximations are measured"


def network(x):
    return np.maximum(np.maximum(x @ W1, 0) @ W2, 0) @ W3


def test_many_samples_allow_fewer_levels_and_keep_the_tolerance_on_others():
    few, many = (small(network, INPUTS[0], samples=INPUTS[1:k], tolerance=2e-2) for k in (99, 300))
    assert (MEASURED in repr(few), MEASURED in repr(many)) == (False, True)
    assert many.report.products < few.report.products
    errors = np.abs([many.simulate(x) - network(x) for x in INPUTS]).max(axis=1)
    allowed = 2e-2 * np.abs(network(INPUTS[:300])).max()
    assert allowed / 8 < errors[:300].max() <= allowed / 2
    assert errors.max() < allowed
    assert_right(many, network, INPUTS[-1])


def test_copies_of_a_sample_count_once():
    assert MEASURED not in repr(small(network, INPUTS[0], samples=[*INPUTS[:5]] * 60))


def test_a_proof_and_a_count_are_not_given_up():
    samples = RNG.uniform(-1, 1, (300, 4))
    for function in np.abs, lambda x: (np.tanh(x.sum()) > 0.3) * 1:
        assert MEASURED not in repr(small(function, samples[0], samples=samples, ranges=(-1, 1)))


def test_the_size_of_a_positive_value_is_free():
    x = RNG.uniform(-2, 2, 8)
    bare, ramp = (small(f, x, ranges=(-2, 2)) for f in (np.exp, lambda x: abs(np.exp(x) @ W**2)))
    assert steps(ramp).count("series") == steps(bare).count("series")
    assert_right(ramp, lambda x: np.exp(x) @ W**2, x)


@pytest.mark.parametrize("degree", [8, 16, 17, 255, 300])
def test_long_series_in_the_clear(degree):
    coefficients, y = RNG.normal(size=degree + 1), RNG.uniform(-1, 1, (3, 3000))
    assert np.allclose(Series(coefficients, True).at(y), Chebyshev(coefficients)(y), atol=1e-9)


def test_a_mask_in_a_softmax():
    def causal(x):
        return hx.he.softmax(x, where=np.tri(4, dtype=bool))

    powers = np.tril(np.exp(x := RNG.uniform(-1, 1, (4, 4))))
    assert np.allclose(causal(x), powers / powers.sum(axis=1, keepdims=True))
    assert_right(small(causal, x), causal, x)
    with pytest.raises(ValueError, match="keep a place in each line"):
        hx.he.softmax(x, where=np.tri(4, k=-1, dtype=bool))


# ---- Fewer and shorter ciphertexts ----


@pytest.mark.parametrize("seed", range(6))
def test_sparse_ciphertexts_are_gathered_before_a_polynomial(seed, monkeypatch):
    from hexlufunc.he._compiler.passes import layouts

    def function(x, y):
        return hx.he.polyval(CUBIC, (x * y).sum(axis=1) * 0.3)

    bits = np.random.default_rng(seed).permutation(5).tolist()
    own = (tuple(bits[:3]), tuple(bits[3:]))
    monkeypatch.setattr(layouts, "argument_layouts", lambda *_: [(own, own)])
    program = small(function, *(data := RNG.uniform(-1, 1, (2, 29, 4))))
    assert [x.tile for x in program._graph.nodes if x.primitive.name == "series"] == [(32,)]
    assert_right(program, function, *data)


@pytest.mark.slow
def test_a_guessed_range_gives_way_to_a_shorter_ring_and_decrypt_warns():
    a, b, c = (RNG.uniform(-1, 1, x) / x[0] ** 0.5 for x in [(784, 128), (128, 128), (128, 10)])

    def mlp(x):
        return ((x @ a) ** 2 @ b) ** 2 @ c

    example, other = RNG.normal(size=(2, 784))
    guessed, given = (
        hx.he.compile(mlp, example, ranges=x, tolerance=2e-2) for x in (None, (-6, 6))
    )
    assert (guessed.report.n, given.report.n) == (8192, 16384)
    assert_right(guessed, mlp, other)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        run(guessed, 4.5 * np.sign(a[:, 0]))
    assert caught


# ---- Weights ----


@pytest.mark.parametrize("period", [2, 16, 512, 1024])
def test_real_weights_take_half_the_memory(period):
    ckks = hx.he.CKKS.for_depth(1, n=2048, insecure=True)
    rows = dict(zip(range(-20, 40), RNG.normal(size=(60, period)), strict=True))
    maps = [hx.he.LinearMap(ckks, {k: x * z for k, x in rows.items()}) for z in (1, 1j)]
    secret, x = ckks.secret_key(), RNG.normal(size=(2, 1024)) * (1 + 2j)
    keys, ct = (
        ckks.rotation_keys(secret, elements=maps[0].elements),
        ckks.encrypt(ckks.encode(x), secret),
    )
    expected = sum(np.resize(row, 1024) * np.roll(x, -k, axis=1) for k, row in rows.items())
    for linear, z in zip(maps, (1, 1j), strict=True):
        assert np.allclose(
            ckks.decode(ckks.decrypt(linear(ct, keys), secret)), z * expected, atol=1e-5
        )
    assert 2 * maps[0].nbytes == maps[1].nbytes


def test_scratch_is_reused_never_shared_and_freed_with_its_owners(monkeypatch):
    monkeypatch.setattr(scratch, "_LEAST_WORDS", 1)
    monkeypatch.setattr(scratch, "_shelves", type(scratch._shelves)())
    owners = [lambda: 0, lambda: 1]
    with scratch.scratch((100,), owners[0]) as first:
        pass
    with scratch.scratch((9, 9), owners[1]) as second, scratch.scratch((9,), owners[0]) as third:
        assert np.shares_memory(first, second)
        assert not np.shares_memory(second, third)
    owners.clear()
    gc.collect()
    assert not scratch._shelves

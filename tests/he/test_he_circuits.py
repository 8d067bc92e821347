"""Linear maps, polynomials and the sign, on ciphertexts, against numpy."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.polynomial import Chebyshev, Hermite, Legendre, Polynomial

import hexlufunc as hx

N, HALF, T = 128, 64, 65537


def make(scheme):
    sk = scheme.secret_key(seed=1)
    return SimpleNamespace(
        scheme=scheme,
        relin=scheme.relin_key(sk, seed=2),
        encrypt=lambda x: scheme.encrypt(scheme.encode(x), sk, seed=3),
        decrypt=lambda ct: scheme.decode(scheme.decrypt(ct, sk)),
        keys=lambda elements: scheme.rotation_keys(sk, elements=elements, conjugation=False),
    )


@pytest.fixture(scope="module")
def ckks():
    return make(hx.he.CKKS.for_depth(9, 45, n=N, insecure=True))


@pytest.fixture(scope="module", params=["CKKS", "CKKS as SEAL", "BFV", "BGV"])
def any_scheme(request):
    if request.param == "CKKS":
        return make(hx.he.CKKS.for_depth(2, n=N, insecure=True))
    if request.param == "CKKS as SEAL":
        return make(hx.he.CKKS(N, [60, 40, 40, 60], 2**40, insecure=True))
    return make(getattr(hx.he, request.param).for_depth(2, T, n=N, insecure=True))


def assert_slots(with_, ct, expected):
    found = with_.decrypt(ct)
    if isinstance(with_.scheme, hx.he.CKKS):
        assert np.allclose(found, expected, rtol=0, atol=1e-5)
    else:
        assert (found == expected % T).all()


@pytest.mark.parametrize("density", [0, 0.01, 1])
@pytest.mark.parametrize("shape", [(1, 1), (3, 40), (40, 3), (HALF, HALF), (5, HALF)])
def test_a_matrix_multiplies_each_row_of_a_batch(any_scheme, shape, density):
    rng, scheme = np.random.default_rng(0), any_scheme.scheme
    matrix = rng.integers(-9, 10, shape) * (rng.random(shape) < density)
    x = rng.integers(-9, 10, (2, scheme.slots // HALF, HALF))
    expected = np.zeros_like(x)
    expected[..., : shape[0]] = x[..., : shape[1]] @ matrix.T
    product = hx.he.LinearMap(scheme, matrix)
    keys, ct = any_scheme.keys(product.elements), any_scheme.encrypt(x.reshape(2, -1))
    for operand in (ct, ct, scheme.mod_switch(ct)) if ct.level > 1 else (ct, ct):
        assert_slots(any_scheme, product(operand, keys), expected.reshape(2, -1))
    assert product.nbytes > 0


def test_a_dense_matrix_needs_few_keys_and_a_banded_one_few_diagonals(ckks):
    dense = hx.he.LinearMap(ckks.scheme, np.ones((HALF, HALF)))
    assert (dense.diagonals, len(dense.elements)) == (HALF, 9)
    rows = np.arange(50)
    band = SimpleNamespace(shape=(50, 53), row=rows, col=rows + 3, data=rows / 7)
    banded = hx.he.LinearMap(ckks.scheme, SimpleNamespace(tocoo=lambda: band))
    assert (banded.diagonals, len(banded.elements)) == (1, 1)
    x = np.linspace(-1, 1, HALF)
    expected = np.append(x[3:53] * rows / 7, np.zeros(14))
    assert_slots(ckks, banded(ckks.encrypt(x), ckks.keys(banded.elements)), expected)


@pytest.mark.parametrize("n", [N, 2048])
@pytest.mark.parametrize("period", [1, 2, 16, HALF])
def test_diagonals_that_repeat_are_kept_short(n, period):
    ckks, rng = make(hx.he.CKKS.for_depth(1, n=n, insecure=True)), np.random.default_rng(1)
    diagonals = {
        d: rng.normal(size=(period, 2)) @ [1, 1j] for d in (-70, -3, 0, 1, 2, 9, 1 + n // 2)
    }
    x = rng.normal(size=(n // 2, 2)) @ [1, 1j]
    expected = sum(np.resize(row, n // 2) * np.roll(x, -d) for d, row in diagonals.items())
    product = hx.he.LinearMap(ckks.scheme, diagonals)
    assert_slots(ckks, product(ckks.encrypt(x), ckks.keys(product.elements)), expected)
    assert product.nbytes <= 16 * len(diagonals) * len(ckks.scheme.moduli) * max(period, 2)


def test_the_generator_5_orders_the_slots_by_its_powers(ckks):
    rng, scheme = np.random.default_rng(2), ckks.scheme

    def values_at_powers_of_5(pt):
        coefficients = hx.rns.to_float(
            scheme.ring[: pt.level + 1].ntt_inverse(pt.data), scheme.moduli[: pt.level + 1]
        )
        roots = np.exp(1j * np.pi / N * np.array([pow(5, j, 2 * N) for j in range(HALF)]))
        return np.polyval(coefficients[::-1], roots) / pt.scale

    x, matrix = rng.normal(size=(HALF, 2)) @ [1, 1j], rng.normal(size=(HALF, HALF, 2)) @ [1, 1j]
    product = hx.he.LinearMap(scheme, matrix, generator=5)
    y = ckks.decrypt(product(ckks.encrypt(x), ckks.keys(product.elements)))
    before, after = (values_at_powers_of_5(scheme.encode(v)) for v in (x, y))
    assert np.allclose(after, matrix @ before, atol=1e-6)


@pytest.mark.parametrize("keep", [True, False])
def test_chains_nest_their_automorphisms(any_scheme, keep):
    scheme, rng = any_scheme.scheme, np.random.default_rng(3)
    x, a, b, c, d = rng.integers(-9, 10, (5, scheme.slots))

    def left(values, step):
        return np.roll(values.reshape(-1, HALF), -step, axis=-1).ravel()

    chains = [[(3, {1: a, 9: b}), (27, {3: c})], [(1, {9: d})]]
    expected = left(a * x + b * left(x, 2) + left(c * left(x, 1), 3), 1) + d * left(x, 2)
    ct = any_scheme.encrypt(x)
    weights = scheme.encode_weights(chains, ct.level, ct.scale, keep=keep)
    assert (weights.elements, weights.nbytes > 0) == ((3, 9, 27), keep)
    result = scheme.sum_automorphisms(ct, weights, any_scheme.keys(weights.elements))
    assert_slots(any_scheme, result, expected)
    with pytest.raises(ValueError, match=r"level=ct\.level"):
        scheme.sum_automorphisms(scheme.mod_switch(ct), weights, any_scheme.keys([3, 9, 27]))
    with pytest.raises(ValueError, match=r"elements=\[27\]"):
        scheme.sum_automorphisms(ct, weights, any_scheme.keys([3, 9]))


def test_paths_stand_in_for_keys(any_scheme):
    scheme, rng = any_scheme.scheme, np.random.default_rng(4)
    x, rows = rng.integers(-9, 10, (2, scheme.slots)), rng.integers(-9, 10, (12, HALF))
    product, modulus = hx.he.LinearMap(scheme, dict(enumerate(rows))), 2 * scheme.n
    steps = {pow(3, step, modulus): step for step in range(HALF)}
    paths = {g: (9,) * (steps[g] // 2) + (3,) * (steps[g] % 2) for g in product.elements}
    assert max(map(len, paths.values())) > 1
    halves = x.reshape(2, -1, HALF)
    expected = sum(row * np.roll(halves, -d, axis=-1) for d, row in enumerate(rows))
    result = product(any_scheme.encrypt(x), any_scheme.keys([3, 9]), paths=paths)
    assert_slots(any_scheme, result, expected.reshape(x.shape))
    with pytest.raises(ValueError, match="does not lead to the element 27"):
        product(any_scheme.encrypt(x), any_scheme.keys([3, 9]), paths=paths | {27: (3, 3)})


def test_a_weighted_sum_takes_any_levels_scales_and_sizes(ckks):
    scheme, x = ckks.scheme, np.linspace(-1, 1, 2 * HALF).reshape(2, HALF)
    ct = ckks.encrypt(x)
    terms = [scheme.mod_switch(ct[0], 5), scheme.multiply(ct, ct), replace(ct, scale=3 * ct.scale)]
    total = scheme.weighted_sum(terms, [0.5j, -2, 0.3], 1 - 1j, scale=2.0**130, level=4)
    assert (total.level, total.scale, total.size) == (4, 2.0**130, 3)
    assert_slots(ckks, total, 0.5j * x[0] - 2 * x**2 + 0.1 * x + 1 - 1j)


@pytest.mark.parametrize("kind", [Polynomial, Chebyshev])
@pytest.mark.parametrize("degree", [*range(10), 15, 16, 17, 31, 32, 59, 63, 127])
def test_a_polynomial_takes_the_least_depth_and_keeps_the_scale(ckks, kind, degree):
    p, x = kind(np.random.default_rng(degree).uniform(-1, 1, degree + 1)), np.linspace(-1, 1, HALF)
    ct = ckks.encrypt(x)
    result = ckks.scheme.polyval(p, ct, ckks.relin)
    assert (ct.level - result.level, result.scale) == (degree.bit_length(), ct.scale)
    assert_slots(ckks, result, p(x))


@pytest.mark.parametrize(
    ("p", "levels"),
    [
        (Chebyshev.interpolate(lambda x: 1 / (1 + np.exp(-x)), 59, domain=[-8, 8]), 7),
        (Chebyshev([1, 2, 3], domain=[-8, 8]), 2),  # short enough to be written out
        (Chebyshev([1, 2, 3], domain=[1000, 1010]), 3),
        (Chebyshev(np.ones(8), domain=[0, 1]), 3),  # y = 2 x - 1 needs no rescale
        (Legendre(np.ones(7), domain=[2, 9]), 4),
        (Hermite(np.ones(6), domain=[-4, 4], window=[-2, 2]), 4),
        (Polynomial([0, 0, 0, 0, 0, 0, 0, 0, 1j, 0, 0]), 4),
    ],
)
def test_a_series_brings_its_domain(ckks, p, levels):
    x = np.linspace(*p.domain, HALF)
    result = ckks.scheme.polyval(p, ckks.encrypt(x), ckks.relin, scale=2**44)
    assert (9 - result.level, result.scale) == (levels, 2**44)
    assert_slots(ckks, result, p(x))


def test_refusals(ckks):
    scheme, ct = ckks.scheme, ckks.encrypt(1)
    with pytest.raises(ValueError, match=r"takes 3 levels.*with 1 more"):
        scheme.polyval(Polynomial(np.ones(8)), scheme.mod_switch(ct, 2), ckks.relin)
    with pytest.raises(TypeError, match=r"np\.polynomial\.Polynomial"):
        scheme.polyval([1, 2], ct, ckks.relin)
    with pytest.raises(ValueError, match="not finite"):
        scheme.polyval(Polynomial([1, np.nan]), ct, ckks.relin)
    with pytest.raises(ValueError, match="EncryptedArray"):
        hx.he.LinearMap(scheme, np.ones((HALF + 1, 2)))
    with pytest.raises(ValueError, match="Append zeros"):
        hx.he.LinearMap(scheme, {0: [1, 2, 3]})


@pytest.mark.parametrize(("gap", "bits"), [(2**-6, 20), (0.5, 4), (2**-10, 30), (2**-24, 40)])
def test_the_sign_is_right_outside_the_gap_and_bounded_inside(gap, bits):
    outside = 7 * np.concatenate([np.geomspace(gap, 1, 5000), np.linspace(gap, 1, 5000)])
    for side in (1, -1):
        found = hx.he.sign(side * outside, 7, gap=gap, precision_bits=bits)
        assert np.abs(found - side).max() < 2.0**-bits
    inside = hx.he.sign(np.linspace(gap / 1000, gap, 1000), gap=gap, precision_bits=bits)
    assert 0 < inside.min() < inside.max() < 1 + 2.0**-bits

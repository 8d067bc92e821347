"""Each function of the table gives numpy's result: on eager arrays, and in programs."""

import numpy as np
import pytest
from he_compiled import run, small
from numpy.lib.stride_tricks import sliding_window_view

import hexlufunc as hx
from hexlufunc.he import BGV, CKKS, Context

RNG = np.random.default_rng(0)
SHAPES = {"v": (7,), "u": (4,), "m": (5, 7), "s": (4, 4), "t": (2, 5, 7), "w": (7, 3), "z": ()}
PLAIN = {name.upper(): RNG.integers(-3, 4, shape) for name, shape in SHAPES.items()}
NAMES = {"np": np, "hx": hx, "windows": sliding_window_view, "K": RNG.integers(-3, 4, (4, 1, 2, 3))}
NAMES |= PLAIN | {"MASK": np.arange(35).reshape(5, 7) % 3 > 0}

# Small letters are encrypted, and capitals are plain.
OF_INTEGERS = """
np.einsum("ij,jk", m, W); np.einsum("ij,kj->ki", m, m); np.einsum("ii", s); np.einsum("ii->i", s)
np.einsum("bij,ij->b", t, M); np.einsum("bij,bij->ji", T, t); np.einsum("...j,j", t, v)
np.einsum("ij,jk,jl->ikl", m, W, W, optimize=True); np.einsum("ij,ij,j", M, M, v)
np.einsum(m, [0, 1], w, [1, 2], [2, 0]); np.einsum(t, [..., 0], V, [0]); np.einsum("ba", m)
np.einsum("i,->i", v, z); np.einsum("ij,ij->j", m[:1], M); np.einsum("i,i,i->", v, v, v)
np.tensordot(t, M); np.tensordot(m, t, ([1, 0], [2, 1])); np.tensordot(U, v, 0)
np.tensordot(t, W, 1); np.outer(u, m); np.outer(S, v); np.inner(t, m); np.inner(z, V)
np.vdot(m, M.T); np.vdot(v, v); np.vecdot(t, v); np.vecdot(M, m, axis=0)
np.vecdot(m, m, keepdims=True); np.multiply.outer(u, M); np.kron(s, U); np.kron(u, m)
np.trace(s, 1); t.trace(0, 1, 2); np.linalg.trace(t); np.subtract.outer(u, v); np.prod(u)
np.prod(m, 0, keepdims=True); m[:, :0].prod(1); np.multiply.reduce(s); u.prod(initial=2); t @ w
T @ w; t @ T.mT; t.mT @ t; np.linalg.matrix_power(s, 3); np.linalg.matrix_power(s, 0)
np.linalg.multi_dot([M, w, W.T, v]); np.linalg.multi_dot([v, M.T, m, W]); np.cumsum(m); t.cumsum(1)
np.add.accumulate(m); np.cumsum(z); np.add.reduce(t, 1, keepdims=True); np.diff(v); np.diff(t, 3, 1)
np.diff(v, prepend=0, append=u); np.diff(V, append=z); np.diff(u, 5); m.sum(where=MASK)
np.sum(t, (0, 2), where=MASK[0], initial=3); np.add.reduce(m, where=MASK); np.pad(v, 2)
np.pad(t, ((0, 0), (1, 2), (0, 0))); np.pad(m, (1, 2), constant_values=(3, 4))
np.pad(m, 2, "reflect"); np.pad(v, (0, 9), mode="wrap"); np.pad(m, 0); np.pad(m[:0], 1)
np.tile(u, (2, 3)); m.repeat(2, 0); np.repeat(u, [1, 0, 2, 3]); np.broadcast_to(v, (3, 2, 7))
np.broadcast_to(m[:, :1], (5, 6)); np.split(v, [2, 5])[1]; sum(np.hsplit(s, 2))
np.array_split(m, 3)[2]; m.take([0, 34, 3]); np.take(t, [[1], [0]], axis=-1)
np.take_along_axis(m, np.argsort(M), 1); np.diag(u); np.diag(u, -2); np.diag(m, 1); np.triu(t, 1)
np.tril(m); np.tril(u); np.delete(v, 2); np.append(m, u); np.append(M, m, axis=0); np.append(v, 3)
np.column_stack([v, V, w]); np.dstack([m, M]); np.atleast_2d(v); np.atleast_1d(z)
np.atleast_3d(m, V)[0]; np.rot90(m); np.fft.fftshift(v); windows(v, 3) @ V[:3]
windows(m, (2, 3)).sum((2, 3)); np.where(MASK, m, 0); np.where(MASK, V, t); np.where(M > 0, m, -m)
np.zeros_like(m); np.ones_like(v) + v; np.full_like(u, U); m.astype(int); np.convolve(v, U)
np.convolve(V, u, "same"); np.convolve(u, v, "valid"); np.convolve(z, v); np.correlate(v, U)
np.correlate(u, V, "same"); np.correlate(v, v, "full"); np.correlate(U, v, "same"); m.conj(); m.real
np.imag(m); hx.he.conv2d(t, K, U, (1, 2), 1, groups=2); hx.he.conv2d(t[:, None], K, u)
"""
OF_FLOATS = """
np.trapezoid(m); np.trapezoid(m, np.cumsum(M[:, 0]), axis=0); np.trapezoid(V, v); np.resize(v, 9)
np.linalg.solve(S + 9 * np.eye(4), s)
np.cumsum(m.T, 0).ravel("K"); np.pad(m.T, 1).ravel("A"); np.diff(m.T).ravel("K")
np.triu(m.T).ravel("K")
np.where(MASK.T, m.T, 0).ravel("K"); np.einsum("ijk,k->kji", t, V).ravel("K"); np.polyval(p=U, x=v)
np.average(u, weights=np.full(4, 2**62))
np.fft.fft2(t, axes=None); np.prod(u, initial=None); np.fft.fft(m.T).ravel("K")
np.average(m); np.average(m, 1, V + 4); np.average(t, (2, 1), M.T + 4, keepdims=True)
np.average(m, 0, M + 4, returned=True)[0]; m.mean(where=MASK); np.mean(t, -1, where=MASK); np.cov(m)
np.cov(m, rowvar=False, ddof=0); np.cov(v); np.cov(v, V, bias=True); np.cov(m * (M + 1j))
np.fft.fft(v); np.fft.fft(m, 8, 0); np.fft.ifft(m, 4, norm="ortho"); np.fft.fft2(t); np.fft.ifftn(s)
np.fft.rfft(m); np.fft.irfft(np.fft.rfft(v), 7); np.fft.irfft(m * (M + 1j), axis=0, norm="forward")
np.fft.ifft(np.fft.fft(v) * V).real; (v * (V + 2j)).imag; np.conj(v * 1j + v * v); v.astype(complex)
np.vdot(v * 1j, v); np.vecdot(V * 1j, m); np.correlate(v, u * 1j); m.astype(np.float32) * 0.5
hx.he.avg_pool2d(t, 2); hx.he.avg_pool2d(m, (3, 2), 1, 1)
hx.he.conv2d(t[:1], K / 3, padding="same")
"""
INTEGER_CASES, FLOAT_CASES = (
    [case for line in text.strip().splitlines() for case in line.split("; ")]
    for text in (OF_INTEGERS, OF_FLOATS)
)
if hasattr(np, "matvec"):  # from numpy 2.2
    FLOAT_CASES += ["np.matvec(t, V)", "np.vecmat(v * 1j, w)"]
CONTEXTS = {
    float: Context(CKKS.for_depth(7, n=32, insecure=True), seed=1),
    int: Context(BGV.for_depth(8, 65537, n=32, insecure=True), seed=1),
}


def function_and_inputs(case, kind):
    used = [x for x in SHAPES if x in compile(case, "case", "eval").co_names]
    inputs = [
        np.asarray(RNG.integers(-3, 4, SHAPES[x]) * (1 if kind is int else 0.375)) for x in used
    ]
    return eval(f"lambda {', '.join(used)}: {case}", NAMES), inputs


def assert_like(found, expected, error):
    assert (found.shape, found.dtype.kind) == (expected.shape, expected.dtype.kind)
    assert np.abs(found - expected).max(initial=0) <= error * np.abs(expected).max(initial=1)


@pytest.mark.parametrize(
    ("case", "kind"),
    [(x, int) for x in INTEGER_CASES]
    + [(x, float) for x in INTEGER_CASES + FLOAT_CASES if "(int)" not in x],
)
def test_on_eager_arrays(case, kind):
    (function, inputs), ctx = function_and_inputs(case, kind), CONTEXTS[kind]
    found = ctx.decrypt(function(*map(ctx.encrypt, inputs)))
    assert_like(found, np.asarray(function(*inputs)), 1e-6 * (kind is float))


@pytest.mark.parametrize("case", INTEGER_CASES + FLOAT_CASES)
def test_in_programs(case):
    kind = int if case in INTEGER_CASES[::2] or "(int)" in case else float
    function, inputs = function_and_inputs(case, kind)
    program, expected = small(function, *inputs, n=32, atol=1e-4), np.asarray(function(*inputs))
    assert_like(run(program, *inputs), expected, 1e-4 * (kind is float))
    assert_like(program.simulate(*inputs), expected, 1e-12 * (kind is float))


@pytest.mark.parametrize(
    "case",
    [
        "np.einsum('ij,jk', m, M)",
        "np.einsum('ii', m)",
        "np.einsum('ij->k', m)",
        "np.einsum('...i->i', m, m)",
        "np.tensordot(m, M[:1], ([0], [0]))",
        "np.inner(m, U)",
        "np.vecdot(m, V[:1])",
        "np.broadcast_to(m, (5, 8))",
        "np.pad(v, -1)",
        "np.convolve(m, V)",
        "np.correlate(v, V, 'all')",
        "np.fft.fft(v, 0)",
        "np.fft.fft(v, norm='unit')",
        "np.cov(t)",
        "np.diff(v, -1)",
        "m.sum(where=MASK.T)",
        "np.linalg.matrix_power(m, 2)",
        "hx.he.conv2d(t, K)",
        "hx.he.conv2d(t[:1], K, V)",
        "hx.he.conv2d(t[:1], K, stride=0)",
        "hx.he.conv2d(t[:1], K, dilation=9)",
        "hx.he.conv2d(t[:1], K, stride=2, padding='same')",
        "hx.he.avg_pool2d(t, 2, padding=2)",
    ],
)
def test_what_is_refused_in_the_clear_is_refused(case):
    function, inputs = function_and_inputs(case, float)
    for operands in inputs, map(CONTEXTS[float].encrypt, inputs):
        with pytest.raises(ValueError):  # noqa: PT011
            function(*operands)


@pytest.mark.parametrize(
    ("function", "length", "depth"),
    [
        (np.cumsum, 1500, 3),
        (np.fft.fft, 600, 3),
        (lambda x: np.fft.ifft(x, 640, norm="ortho"), 530, 3),
        (lambda x: np.fft.rfft(x, 520), 700, 3),
    ],
)
def test_long_rows_take_several_sparse_steps(function, length, depth):
    x = RNG.uniform(-1, 1, length)
    ctx = Context(CKKS.for_depth(depth, n=1024, insecure=True), seed=1)
    assert_like(ctx.decrypt(function(ctx.encrypt(x))), function(x), 1e-6)


def test_plain_integers_do_not_wrap_round_beside_floats():
    def function(x):
        return np.einsum("i,i,i->", np.full(3, 4 * 10**9), np.full(3, 4 * 10**9), x)

    x = np.array([0.5, 0.25, 1]) * 1e-9
    assert small(function, x).simulate(x) == pytest.approx(function(x))


def convolution_by_definition(x, weights, stride, padding, dilation, groups):
    padded = np.pad(x, [(0, 0), (padding, padding), (padding, padding)])
    spans = dilation * (np.array(weights.shape[2:]) - 1) + 1
    result = np.zeros((len(weights), *((padded.shape[1:] - spans) // stride + 1)), x.dtype)
    for (o, c, i, j), weight in np.ndenumerate(weights):
        channel = o // (len(weights) // groups) * weights.shape[1] + c
        for h, w in np.ndindex(result.shape[1:]):
            result[o, h, w] += (
                weight * padded[channel, stride * h + dilation * i, stride * w + dilation * j]
            )
    return result


@pytest.mark.parametrize("options", [(1, 0, 1, 1), (2, 1, 1, 2), (1, 2, 2, 4), (3, 1, 2, 1)])
def test_a_convolution_is_its_definition_in_one_level(options):
    x, weights = RNG.integers(-9, 9, (4, 6, 7)), RNG.integers(-9, 9, (8, 4 // options[3], 3, 2))
    expected = convolution_by_definition(x, weights, *options)
    assert np.array_equal(hx.he.conv2d(x, weights, None, *options), expected)
    ctx = Context(CKKS.for_depth(1, integer_bits=12, n=128, insecure=True), seed=1)
    assert_like(
        ctx.decrypt(hx.he.conv2d(ctx.encrypt(x), weights, None, *options)), expected * 1.0, 1e-7
    )


def test_the_arguments_mean_what_those_of_pytorch_do():
    torch = pytest.importorskip("torch")
    x, weights, bias = (
        RNG.normal(size=(2, 4, 7, 6)),
        RNG.normal(size=(6, 2, 2, 3)),
        RNG.normal(size=6),
    )
    theirs, tensors = torch.nn.functional, list(map(torch.tensor, (x, weights, bias)))
    for options in {"stride": (2, 1), "padding": (0, 2)}, {"padding": "same", "dilation": (2, 1)}:
        expected = theirs.conv2d(*tensors, groups=2, **options).numpy()
        assert_like(hx.he.conv2d(x, weights, bias, groups=2, **options), expected, 1e-12)
    for given in [(2,), ((3, 2), 1, 1), (3, (1, 2))]:
        assert_like(
            hx.he.avg_pool2d(x, *given), theirs.avg_pool2d(tensors[0], *given).numpy(), 1e-12
        )

"""The compiler's choices: each gives right results, and the cheap ones win."""

from math import ceil, prod

import he_programs
import numpy as np
import pytest
from he_compiled import run, small
from he_programs import any_choices, stored, strays
from numpy.lib.stride_tricks import sliding_window_view

import hexlufunc as hx
from hexlufunc.he import Context
from hexlufunc.he._compiler.passes import layouts
from hexlufunc.he._packing.dots import DOT_METHODS
from hexlufunc.he._packing.products import MATRIX_METHODS

RNG = np.random.default_rng(0)


def draw(*shape):
    return RNG.uniform(-1, 1, shape)


def methods(program):
    return {node.choice.method for node in program._graph.nodes if node.choice and node.operands}


def assert_right(program, function, *data):
    expected = function(*data)
    assert np.abs(run(stored(program), *data) - expected).max() <= program._outputs[0].allowed


# ---- Any choice is right ----


@pytest.mark.parametrize("integers", [False, True])
@pytest.mark.parametrize("seed", range(20, 32))
@pytest.mark.slow
def test_random_functions_with_any_choices(seed, integers):
    with any_choices(seed):
        assert set(he_programs.compiled_runs(seed, integers)) == {"right"}


@pytest.mark.parametrize("integers", [False, True])
@pytest.mark.parametrize("method", DOT_METHODS + MATRIX_METHODS)
def test_every_method_with_padding_and_a_stack(method, integers):
    def function(x, y):
        return x @ (y + 1) @ weights

    x, y, weights = (
        RNG.integers(-3, 4, k) * (1 if integers else 0.3) for k in [(2, 5, 11), (11, 6), (6, 3)]
    )
    for seed in range(40):
        with any_choices(seed, method):
            program = small(function, x, y)
        if method in methods(program):
            break
    assert method in methods(program)
    assert_right(program, function, x, y)


def test_square_tiles_that_take_giant_steps():
    with any_choices(0, "squares"):
        program = small(np.matmul, x := draw(16, 17), y := draw(17, 16), n=512)
    assert methods(program) == {"squares"}
    assert_right(program, np.matmul, x, y)


def test_a_term_that_only_fills_a_run_adds_nothing():
    function = he_programs.Function(183, True, steps=4)  # its diagonals wrap round
    program = small(function, *function.inputs, n=256)
    assert np.array_equal(run(program, *function.inputs), function(*function.inputs))


# ---- The cheap ones win ----


def test_a_dense_layer_on_a_batch_needs_no_rotation():
    first, second, x = draw(24, 16), draw(16, 3), draw(8192, 24)
    report = (program := hx.he.compile(lambda x: (x @ first) ** 2 @ second, x)).report
    assert (report.rotations, report.depth, program.signature.arguments[0].layout[1]) == (0, 3, ())
    assert report.output_bytes == 2 * 8 * 2 * 8192 * 3


def test_a_query_is_sent_in_every_slot():
    program = hx.he.compile(np.matmul, table := draw(4096, 16), query := draw(16))
    assert (program.report.rotations, program.signature.arguments[1].layout) == (0, ((),))
    assert_right(program, np.matmul, table, query)


def test_the_sums_of_a_gram_matrix_share_their_rotations():
    program = hx.he.compile(lambda x: x.T @ x, x := draw(20_000, 4))
    assert program.report.rotations < 2 * 16
    assert_right(program, lambda x: x.T @ x, x)


def test_a_chain_of_encrypted_matrices_takes_square_tiles():
    def function(x, y):
        return x @ y @ y

    program = small(function, x := draw(32, 32), y := draw(32, 32), n=2048)
    assert methods(program) == {"squares"}
    assert_right(program, function, x, y)


KERNELS = draw(4, 2, 3, 3)


def by_conv2d(x):
    return hx.he.conv2d(x, KERNELS, stride=2, padding=1)


def padded(x):
    return np.pad(x, [(0, 0)] * (x.ndim - 2) + [(1, 1), (1, 1)])


def by_slices(x):
    p, taps = padded(x), np.ndindex(3, 3)
    return sum(
        np.einsum("oc,...chw->...ohw", KERNELS[..., i, j], p[..., i : i + 8 : 2, j : j + 8 : 2])
        for i, j in taps
    )


def by_windows(x):
    windows = sliding_window_view(padded(x), (3, 3), (-2, -1))
    return np.einsum("...chwij,ocij->...ohw", windows, KERNELS)[..., ::2, ::2]


def by_products(x):
    windows = sliding_window_view(padded(x), (3, 3), (-2, -1))[..., None, :, ::2, ::2, :, :]
    return (windows * KERNELS[:, :, None, None]).sum((-5, -2, -1))


@pytest.mark.parametrize("batch", [(), (3,)])
def test_a_convolution_takes_one_level_however_it_is_spelled(batch):
    x, scale, reports = draw(*batch, 2, 8, 8), draw(4, 1, 1), []
    for spelling in by_conv2d, by_slices, by_windows, by_products:
        program = small(lambda x, f=spelling: (f(x) + 1) * scale, x, n=256)
        assert_right(program, lambda x: (by_conv2d(x) + 1) * scale, x)
        reports.append(program.report[:4])
    assert (len(set(reports)), reports[0][1]) == (1, 1)


def test_matrices_stay_apart_where_their_product_is_dearer():
    down, up, x = draw(256, 2), draw(2, 256), draw(4096, 256)
    assert hx.he.compile(lambda x: x @ down @ up, x).report.depth == 2
    assert hx.he.compile(lambda x: x @ up @ down, x[:, :2]).report.depth == 1


def test_a_step_that_is_used_twice_ends_a_fusion():
    def function(x):
        y = np.diff(x)[::-1] * 0.5
        return y * y + np.cumsum(y)[::-1] * 0.25

    program = small(function, x := draw(20))
    assert [node.primitive.name for node in program._graph.nodes].count("matrix") == 2
    assert_right(program, function, x)


# ---- Replies ----


@pytest.mark.parametrize(
    ("function", "shape"),
    [
        (lambda x: (x * x).sum(axis=1), (40, 16)),
        (lambda x: np.stack([(x * x).sum(), (x**3).sum(), x[0] * x[1]]), (9,)),
        (lambda x: (x * x)[::7], (200,)),
        (lambda x: (x * x)[[3, 190, 3, 77, 44]], (200,)),
        (lambda x: x[0], (3, 5)),
        (np.square, (5, 5, 5)),
        (lambda x: x[:, None] * x, (17,)),
    ],
)
@pytest.mark.parametrize("seed", range(2))
def test_a_reply_is_small_and_holds_nothing_else(function, shape, seed):
    with any_choices(seed):
        program = small(function, x := draw(*shape) + 2, tolerance=1e-6)
    reply = stored(program((ctx := Context.for_program(program, seed=1)).encrypt(x)), ctx)
    np.testing.assert_allclose(ctx.decrypt(reply), function(x), rtol=1e-4)
    assert prod(reply._packed.value.ct.shape) <= 2 * ceil(reply.size / 32)
    assert strays(ctx, reply) < 1e-3


def test_the_layout_is_part_of_a_signature(monkeypatch):
    first = small(np.matmul, draw(8, 8), draw(8, 8)).signature
    monkeypatch.setattr(layouts, "MESSAGE_BYTE", 1e-2)
    second = small(np.matmul, draw(8, 8), draw(8, 8)).signature
    assert stored(first) == first != second
    assert (
        stored(second).arguments[0].layout
        == second.arguments[0].layout
        != first.arguments[0].layout
    )

"""A 64-32-10 network on encrypted arrays: choosing its context, and running it. Compiling."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

import hexlufunc as hx

from .selection import on_request

TEST_DIGITS = 450


class Network:
    """That of examples/encrypted_inference.py, with seeded weights of about the trained sizes."""

    def __init__(self) -> None:
        rng = np.random.default_rng(0)
        self.W1, self.b1 = rng.normal(0, 0.25, (64, 32)), rng.normal(0, 0.2, 32)
        self.W2, self.b2 = rng.normal(0, 1, (32, 10)), rng.normal(0, 1, 10)
        self.activation = Polynomial([0.01, 0.73, -0.005, -0.04])

    def __call__(self, x: Any) -> Any:
        return hx.he.polyval(self.activation, x @ self.W1 + self.b1) @ self.W2 + self.b2


def images(count: int) -> Any:
    """Rows of 64 pixels from 0 to 1. A single one is a vector."""
    return np.random.default_rng(1).random((count, 64)).squeeze()


@on_request
class EncryptedNetwork:
    param_names = ["digits"]
    params = [1, TEST_DIGITS]

    def setup(self, digits: int) -> None:
        self.model, self.images = Network(), images(digits)
        self.x = hx.he.Context.fit(self.model, self.images).encrypt(self.images)
        self.model(self.x)  # encodes the matrices

    def time_fit(self, digits: int) -> None:
        hx.he.Context.fit(self.model, self.images)

    def time_model(self, digits: int) -> None:
        self.model(self.x)

    def peakmem_model(self, digits: int) -> None:
        self.model(self.x)


class CompiledNetwork:
    param_names = ["digits"]
    params = [1, TEST_DIGITS]

    def setup(self, digits: int) -> None:
        self.program = hx.he.compile(Network(), images(digits), ranges=(0, 1))
        self.x = hx.he.Context.for_program(self.program).encrypt(images(digits))
        self.program(self.x)  # encodes the matrices

    def time_program(self, digits: int) -> None:
        self.program(self.x)


def large_case(name: str) -> tuple[Callable[[Any], Any], Any]:
    """A function and its example."""
    rng = np.random.default_rng(0)
    if name == "reversal":
        places = np.arange(10**5)[::-1]
        return (lambda x: x[places]), np.ones(10**5)
    if name == "5000 terms":
        return (lambda x: sum(x * (k + 0.5) for k in range(5000))), rng.uniform(-1, 1, 100)
    if name == "square matrices":
        matrix = rng.normal(0, 1 / 32, (1024, 1024))
        return (lambda x: x @ matrix), rng.uniform(-1, 1, (1024, 1024))
    first, second = rng.normal(0, 1 / 28, (784, 128)), rng.normal(0, 1 / 11, (128, 10))
    return (lambda x: (x @ first) ** 2 @ second), rng.random((10_000, 784))


@on_request
class LargeFunctions:
    """Their study must take time and memory in step with the graph and the data."""

    param_names = ["case", "method"]
    params = [["reversal", "5000 terms", "square matrices", "dense network"], ["compile", "fit"]]

    def setup(self, case: str, method: str) -> None:
        self.study = partial(
            hx.he.Context.fit if method == "fit" else hx.he.compile, *large_case(case)
        )

    def time_study(self, case: str, method: str) -> None:
        self.study()

    def peakmem_study(self, case: str, method: str) -> None:
        self.study()


def by_slices(kernels: Any, x: Any) -> Any:
    p = np.pad(x, [(0, 0), (1, 1), (1, 1)])
    taps = ((kernels[..., i, j], p[:, i : i + 32, j : j + 32]) for i, j in np.ndindex(3, 3))
    return sum(np.einsum("oc,chw->ohw", *tap) for tap in taps)


def algebra_case(name: str) -> tuple[Callable[..., Any], list[Any]]:
    """A function and its examples."""
    if name in ("dense network", "square matrices"):
        function, example = large_case(name)
        return function, [example]
    rng = np.random.default_rng(0)
    kernels = rng.normal(0, 1 / 12, (16, 16, 3, 3))
    cases: dict[str, tuple[Callable[..., Any], list[tuple[int, ...]]]] = {
        "encrypted matrices": (np.matmul, [(256, 256), (256, 256)]),
        "gram matrix": (lambda x: x.T @ x, [(100_000, 8)]),
        "query": (np.matmul, [(50_000, 128), (128,)]),
        "conv2d": (partial(hx.he.conv2d, weight=kernels, padding=1), [(16, 32, 32)]),
        "slices": (partial(by_slices, kernels), [(16, 32, 32)]),
    }
    function, shapes = cases[name]
    return function, [rng.uniform(-1, 1, shape) for shape in shapes]


@on_request
class LinearAlgebra:
    """The programs of docs/linear-algebra.md."""

    param_names = ["case"]
    params = [
        *("dense network", "square matrices", "encrypted matrices", "gram matrix", "query"),
        *("conv2d", "slices"),
    ]
    timeout = 300

    def setup(self, case: str) -> None:
        function, examples = algebra_case(case)
        self.program = hx.he.compile(function, *examples)
        ctx = hx.he.Context.for_program(self.program)
        self.arrays = [ctx.encrypt(x, argument=k) for k, x in enumerate(examples)]
        self.reply = self.program(*self.arrays)  # encodes the matrices

    def time_program(self, case: str) -> None:
        self.program(*self.arrays)

    def peakmem_program(self, case: str) -> None:
        self.program(*self.arrays)

    def track_reply_bytes(self, case: str) -> int:
        return int(self.reply.nbytes)

"""One of our models as a worker, so that its peak memory is its own: see peers/workers.py.

Its argument is the back end. The larger models are those of the examples.

| "do" | other fields | answer |
|---|---|---|
| setup | name; folder and n, or null | seconds: to compile it and make its keys |
| run | threads | seconds |
| check | | error: over the largest result; plain: the first results in the clear; remark |
"""

import runpy
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

import hexlufunc as hx

_HERE = Path(__file__).resolve().parent


class Case(NamedTuple):
    """`remark` says how good a decrypted result is."""

    compile: Callable[..., hx.he.Program]
    arguments: tuple[Any, ...]
    expected: Any
    remark: Callable[[hx.he.Program, Any], str] = lambda program, found: ""


def _example(name: str) -> dict[str, Any]:
    return runpy.run_path(str(_HERE.parents[1] / f"examples/encrypted_{name}.py"))


def _small_network(name: str) -> Case:
    shared = runpy.run_path(str(_HERE / "small_networks.py"))
    (*hidden, last), (image, example) = shared["layers_of"](name), shared["images"](2)

    def linear(x: Any, layer: Any) -> Any:
        if layer.weight.ndim == 4:
            return hx.he.conv2d(x, layer.weight, layer.bias, 2, layer.padding)
        return x.reshape(1, -1) @ layer.weight.T + layer.bias

    def network(x: Any) -> Any:
        for layer in hidden:
            shape = -1, *[1] * (layer.weight.ndim - 2)
            x = (linear(x, layer) * layer.factor.reshape(shape) + layer.addend.reshape(shape)) ** 2
        return linear(x, last)

    return Case(partial(hx.he.compile, network, example, tolerance=1e-2), (image,), network(image))


def _resnet(folder: Path | None, scratch: Path) -> Case:
    example = _example("resnet")
    model, samples, images = example["prepared"](folder, scratch / "model.onnx")

    def remark(program: hx.he.Program, found: Any) -> str:
        same = sum(program.simulate(x).argmax() == model(x).argmax() for x in images)
        return f"by simulate, {same} of {len(images)} images keep their class"

    return Case(
        partial(example["compiled"], model, samples), (images[0],), model(images[0]), remark
    )


def _mnist(folder: Path | None, scratch: Path) -> Case:
    example, path = _example("mnist"), scratch / "model.onnx"
    known, (pixels, labels) = (
        example["mnist"](folder, x) if folder else example["small_digits"]()
        for x in ("train", "t10k")
    )
    example["train"](*known, example["STEPS"] if folder else 50, path)

    def remark(program: hx.he.Program, found: Any) -> str:
        return f"{np.mean(found.argmax(axis=1) == labels):.1%} of {len(labels)} are right"

    compiled = partial(example["compiled"], path, known[0], len(pixels))
    return Case(compiled, (pixels,), hx.he.from_onnx(path)(pixels), remark)


def _similarity(rows: int) -> Case:
    example = _example("similarity")
    data = example["records"](rows, 1)
    return Case(partial(example["compiled"], rows), data, example["count"](*data))


class Inference:
    def __init__(self, request: dict[str, Any]) -> None:
        name, folder, n = request["name"], request["folder"], request["n"]
        with TemporaryDirectory() as scratch:
            if name in ("ResNet-20", "MNIST"):
                make = _mnist if name == "MNIST" else _resnet
                case = make(Path(folder) if folder else None, Path(scratch))
            else:
                case = _similarity(n or 50_000) if name == "similarity" else _small_network(name)
            start = time.perf_counter()
            self._case, self._program = case, case.compile(n=n, insecure=bool(n))
        self._ctx = ctx = hx.he.Context.for_program(self._program)
        ctx.public()  # which makes all the keys
        self.seconds = time.perf_counter() - start
        self._arrays = [ctx.encrypt(x, argument=k) for k, x in enumerate(case.arguments)]

    def setup(self) -> dict[str, Any]:
        return {"seconds": self.seconds}

    def run(self) -> None:
        self._result = self._program(*self._arrays)

    def check(self) -> dict[str, Any]:
        found, expected = self._ctx.decrypt(self._result), self._case.expected
        return {
            "error": float(np.abs(found - expected).max() / np.abs(expected).max()),
            "plain": np.ravel(expected)[:10].tolist(),
            "remark": self._case.remark(self._program, found),
        }


if __name__ == "__main__":
    runpy.run_path(str(_HERE / "serving.py"))["serve"](Inference)

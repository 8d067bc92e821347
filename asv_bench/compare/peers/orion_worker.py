"""Orion on one of the small networks, as a worker: see model_worker.py."""

import json
import runpy
import sys
import time
from contextlib import redirect_stdout
from importlib.metadata import version
from io import StringIO
from pathlib import Path
from typing import Any

try:
    import orion
    import torch
except ImportError as error:
    sys.exit(f"{sys.executable} cannot import orion: {error}")

_SHARED = runpy.run_path(str(Path(__file__).parents[1] / "small_networks.py"))
# Those that Orion ships for its two smaller networks; and the least that hold LeNet.
_SHALLOW = {"LogN": 13, "LogQ": [29, *[26] * 5], "LogP": [29, 29], "LogScale": 26}
_DEEP = {"LogN": 14, "LogQ": [35, *[28] * 7], "LogP": [40] * 4, "LogScale": 28}


def _modules(layer: Any, is_last: bool) -> list[Any]:
    nn, (count, width, *window) = orion.nn, layer.weight.shape
    if window:
        linear = nn.Conv2d(width, count, window[0], stride=2, padding=layer.padding)
    else:
        linear = nn.Linear(width, count)
    norm = (nn.BatchNorm2d if window else nn.BatchNorm1d)(count, eps=1e-12)
    targets = linear.weight, linear.bias, norm.weight, norm.bias
    for target, values in zip(targets, layer[:4], strict=True):
        target.data = torch.tensor(values).float()
    return [linear] if is_last else [linear, norm, nn.Quad()]


class Network(orion.nn.Module):  # type: ignore[misc]
    def __init__(self, layers: list[Any]) -> None:
        super().__init__()
        steps = [_modules(x, x is layers[-1]) for x in layers]
        steps.insert(sum(x.weight.ndim == 4 for x in layers), [orion.nn.Flatten()])
        self.steps = torch.nn.ModuleList(x for own in steps for x in own)

    def forward(self, x: Any) -> Any:
        for step in self.steps:
            x = step(x)
        return x


class Inference:
    def __init__(self, name: str) -> None:
        layers = _SHARED["layers_of"](name)
        sizes = _DEEP if len(layers) > 3 else _SHALLOW
        ckks = {**sizes, "H": 8192, "RingType": "ConjugateInvariant"}
        start = time.perf_counter()
        orion.init_scheme({"ckks_params": ckks, "orion": {"debug": False, "io_mode": "none"}})
        image, example = torch.tensor(_SHARED["images"](2)).float()
        self._net = net = Network(layers)
        net.eval()
        self._expected = net(image).detach()
        orion.fit(net, example)
        level = orion.compile(net)
        self.seconds = time.perf_counter() - start
        self._result = self._image = orion.encrypt(orion.encode(image, level))
        net.he()

    def run(self) -> None:
        self._result = self._net(self._image)

    def check(self) -> dict[str, Any]:
        found = self._result.decrypt().decode()
        error = (found - self._expected).abs().max() / self._expected.abs().max()
        return {"error": float(error), "plain": self._expected.ravel().tolist()}


def serve() -> None:
    inference: Any = None
    for line in sys.stdin:
        request, start = json.loads(line), time.perf_counter()
        answer: dict[str, Any]
        with redirect_stdout(StringIO()):
            if request["do"] == "describe":
                answer = {"description": f"the package orion-fhe {version('orion-fhe')}"}
            elif request["do"] == "setup":
                inference = Inference(request["name"])
                answer = {"seconds": inference.seconds}
            else:
                answer = getattr(inference, request["do"])() or {}
        print(json.dumps({"seconds": time.perf_counter() - start, **answer}), flush=True)


if __name__ == "__main__":
    serve()

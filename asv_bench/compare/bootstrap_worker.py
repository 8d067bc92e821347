"""Our bootstrapping as a worker, so that its peak memory is its own: see peers/workers.py.

Its argument is the back end. `setup` also takes the fields of `bootstrapping.Case`.

| "do" | other fields | answer |
|---|---|---|
| bootstrap | | seconds |
| steps | threads | seconds; steps: those of each, by name |
| round | | seconds: to multiply the last result by `y` down to its lowest level, and bootstrap it |
"""

import runpy
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import hexlufunc as hx

_SECURE_LENGTH = 2**16


class Bootstraps:
    def __init__(self, request: dict[str, Any]) -> None:
        weight = request["secret_weight"]
        self._ckks = ckks = hx.he.CKKS.for_depth(
            request["depth"],
            request["scale_bits"],
            bootstrap=True,
            bootstrap_bits=request["bits"],
            secret_weight=weight and min(weight, request["n"] // 2),
            n=request["n"],
            insecure=request["n"] < _SECURE_LENGTH,
        )
        self._secret, self._is_real = ckks.secret_key(), request["real"]
        self._public, self._relin = ckks.public_key(self._secret), ckks.relin_key(self._secret)
        lone = self._is_real and not request["pair"]
        self.keys = ckks.bootstrap_keys(self._secret, slots=request["slots"], real=lone)
        x, self._y = (np.array(request[name]).view(np.complex128) for name in "xy")
        plain = ckks.encode([x, x] if request["pair"] else x, level=ckks.bootstrap_level)
        self._result = self._x = ckks.encrypt(plain, self._public)
        self._steps: hx.he.Bootstrapper | None = None

    def setup(self) -> dict[str, Any]:
        return {"key_bytes": self.keys.nbytes}

    def decrypt(self) -> dict[str, Any]:
        values = self._ckks.decode(self._ckks.decrypt(self._result, self._secret))
        last, level = np.array(values, ndmin=2)[-1], self._result.level - self._ckks.bootstrap_level
        return {"values": last.view(np.float64).tolist(), "level": level}

    def bootstrap(self) -> None:
        self._result = self._ckks.bootstrap(self._x, self.keys, real=self._is_real)

    def round(self) -> None:
        ckks, ct = self._ckks, self._result
        while ct.level > ckks.bootstrap_level:
            factor = ckks.encrypt(ckks.encode(self._y, ct.scale, ct.level), self._secret)
            ct = ckks.relinearize(ckks.multiply(ct, factor), self._relin, rescale=True)
        self._result = ckks.bootstrap(ct, self.keys)

    def steps(self) -> dict[str, Any]:
        self._steps = steps = self._steps or hx.he.Bootstrapper(self._ckks, self.keys)
        seconds = {}

        def timed(step: Callable[..., Any], *arguments: object) -> Any:
            start = time.perf_counter()
            result = step(*arguments)
            seconds[step.__name__] = time.perf_counter() - start
            return result

        low, factor = timed(steps.lower, self._x)
        spread = timed(steps.coefficients_to_slots, timed(steps.raise_modulus, low), self._is_real)
        self._result = timed(steps.restore, timed(steps.join, timed(steps.reduce, spread)), factor)
        return {"steps": seconds}


if __name__ == "__main__":
    runpy.run_path(str(Path(__file__).with_name("serving.py")))["serve"](Bootstraps)

"""What hx.array_api adds to a transform, on each library's arrays."""

from functools import partial
from importlib import import_module
from importlib.util import find_spec

import numpy as np

import hexlufunc as hx

from .selection import on_request

LIMBS = 8


@on_request
class ArrayApi:
    """A 50-bit ntt_forward of 8 limbs. "ufunc" is the same call without the layer."""

    param_names = ["library", "n", "out"]
    params = [["ufunc", "numpy", "array_api_strict", "torch"], [1024, 16384], [False, True]]

    def setup(self, library: str, n: int, out: bool) -> None:
        module = "numpy" if library == "ufunc" else library
        if not find_spec(module):
            raise NotImplementedError  # asv's way to skip
        asarray = import_module(module).asarray
        q = hx.ntt_primes(n, [50] * LIMBS)
        a = np.random.default_rng(0).integers(0, q[:, None], (LIMBS, n), dtype=np.int64)
        function = hx.ntt_forward if library == "ufunc" else hx.array_api.ntt_forward
        target = asarray(np.empty(a.shape, np.uint64)) if out else None
        self.call = partial(function, asarray(a), q, out=target)
        self.call()

    def time_transform(self, *_: object) -> None:
        self.call()

"""Time and peak memory of calls on narrow, interleaved and long operands."""

import hexlufunc as hx

from .narrow_cases import CASES, SIDE
from .operators import BACKENDS
from .selection import on_request


@on_request
class Narrow:
    param_names = ["case", "backend"]
    params = [list(CASES), BACKENDS]

    def setup(self, case: str, backend: str) -> None:
        if backend not in hx.backends():
            raise NotImplementedError  # asv's way to skip
        hx.set_backend(backend)
        self.call = CASES[case](SIDE).ours

    def time_call(self, *_: object) -> None:
        self.call()

    def peakmem_call(self, *_: object) -> None:
        self.call()

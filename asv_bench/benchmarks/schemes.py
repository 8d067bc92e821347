"""Time and peak memory of BFV, BGV and CKKS on each back end, with SEAL as one more."""

from functools import cache

import hexlufunc as hx

from .operators import BACKENDS
from .scheme_cases import BATCH, OPERATIONS, PRIMES, Case, OurScheme, SealScheme
from .selection import VECTOR_BACKENDS, by_default


@cache  # asv sets up again before each sample
def _cases(operation: str, scheme: str, backend: str, primes: str, batch: int) -> list[Case]:
    if backend in hx.backends():
        hx.set_backend(backend)
        return [OurScheme(scheme, primes).prepare(operation, batch)]
    if backend != "SEAL":
        raise NotImplementedError  # asv's way to skip
    try:
        seal = SealScheme(scheme, primes)
    except ImportError as error:
        raise NotImplementedError from error
    cases = [seal.prepare(operation) for _ in range(batch)]
    for case in cases:  # lets the destinations grow to their size
        if case.restore:
            case.restore()
        case.run()
    return cases


@by_default(
    operation=["encrypt", "multiply+relin", "rotate"],
    scheme=["BFV", "CKKS"],
    backend=VECTOR_BACKENDS,
    primes=["50,50,50,50"],
    batch=[1],
)
class Schemes:
    """One operation at n = 8192. SEAL loops over a batch, and its encoders pay for Python lists."""

    param_names = ["operation", "scheme", "backend", "primes", "batch"]
    params = [OPERATIONS, ["BFV", "BGV", "CKKS"], [*BACKENDS, "SEAL"], list(PRIMES), [1, BATCH]]
    number = 1  # SEAL works in place, so each run needs its `setup`
    rounds = 1
    repeat = (5, 100, 0.5)
    warmup_time = 0.01

    def setup(self, operation: str, scheme: str, backend: str, primes: str, batch: int) -> None:
        self.cases = _cases(operation, scheme, backend, primes, batch)
        for case in self.cases:
            if case.restore:
                case.restore()

    def time_call(self, *_: object) -> None:
        for case in self.cases:
            case.run()

    def peakmem_call(self, *_: object) -> None:
        self.time_call()

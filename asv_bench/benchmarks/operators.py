"""Time and peak memory of the five main operators on each back end."""

import numpy as np

import hexlufunc as hx

# The same list on every machine, so that their results line up. Those it lacks are skipped.
BACKENDS = ["avx512ifma", "avx512dq", "avx2", "neon", "scalar"]
MODULI = {
    "30-bit uint32": (30, np.uint32),
    "30-bit": (30, np.uint64),
    "50-bit": (50, np.uint64),
    "60-bit": (60, np.uint64),
}


class Operators:
    """One call with `out=`, after a first one has built the plans."""

    param_names = ["operator", "backend", "modulus", "n", "limbs"]
    params = [
        ["ntt_forward", "ntt_inverse", "mulmod", "addmod", "fmamod"],
        BACKENDS,
        list(MODULI),
        [2**k for k in range(10, 18)],
        [1, 8],
    ]
    # asv's defaults would spend hours on this many combinations.
    rounds = 1
    repeat = (5, 10, 0.2)
    warmup_time = 0.01

    def setup(self, operator: str, backend: str, modulus: str, n: int, limbs: int) -> None:
        if backend not in hx.backends():
            raise NotImplementedError  # asv's way to skip
        hx.set_backend(backend)

        bits, dtype = MODULI[modulus]
        q = hx.ntt_primes(n, [bits] * limbs, dtype=dtype)
        column = q[:, None]
        a, b = np.random.default_rng(0).integers(0, column, (2, limbs, n), dtype=dtype)
        self.operands = {
            "ntt_forward": (a, q),
            "ntt_inverse": (a, q),
            "mulmod": (a, b, column),
            "addmod": (a, b, column),
            "fmamod": (a, column // 3, b, column),
        }[operator]
        self.ufunc = getattr(hx, operator)
        self.out = self.ufunc(*self.operands)

    def time_call(self, *_: object) -> None:
        self.ufunc(*self.operands, out=self.out)

    def peakmem_call(self, *_: object) -> None:
        self.ufunc(*self.operands, out=self.out)

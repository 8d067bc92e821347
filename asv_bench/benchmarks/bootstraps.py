"""One secure CKKS bootstrap: n = 2^16, all slots, 20 bits, and the uniform secret."""

import numpy as np

import hexlufunc as hx

from .selection import on_request


@on_request
class SecureBootstrap:
    param_names = ["levels"]
    params = [[9, 17]]
    timeout, number, repeat, rounds, warmup_time = 900, 1, 3, 1, 0

    def setup(self, levels: int) -> None:
        self.ckks = ckks = hx.he.CKKS.for_depth(levels, 35, bootstrap=True, bootstrap_bits=20)
        self.keys = ckks.bootstrap_keys(secret := ckks.secret_key(seed=1), seed=2)
        x = np.random.default_rng(0).uniform(-1, 1, ckks.slots)
        self.spent = ckks.encrypt(ckks.encode(x, level=ckks.bootstrap_level), secret, seed=3)
        ckks.bootstrap(self.spent, self.keys)  # the first one encodes the matrices

    def time_bootstrap(self, levels: int) -> None:
        self.ckks.bootstrap(self.spent, self.keys)

    def peakmem_bootstrap(self, levels: int) -> None:
        self.ckks.bootstrap(self.spent, self.keys)

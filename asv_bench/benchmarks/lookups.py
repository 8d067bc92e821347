"""TFHE's look-ups and gates, alone and in a batch."""

import numpy as np

import hexlufunc as hx

from .selection import by_default


@by_default(bits=[4], batch=[1])
class Lookups:
    param_names = ["bits", "batch"]
    params = [[1, 4], [1, 64]]

    def setup(self, bits: int, batch: int) -> None:
        self.tfhe = hx.he.TFHE(bits)
        self.secret = self.tfhe.secret_key(seed=1)
        self.keys = self.tfhe.bootstrap_keys(self.secret, seed=2)
        rng = np.random.default_rng(0)
        self.table = rng.permutation(2**bits)
        self.a, self.b = self.tfhe.encrypt(rng.integers(2, size=(2, batch)), self.secret, seed=3)

    def time_lookup(self, bits: int, batch: int) -> None:
        self.tfhe.lookup(self.a, self.table, self.keys)

    def time_gate(self, bits: int, batch: int) -> None:
        self.tfhe.gate("nand", self.a, self.b, self.keys)

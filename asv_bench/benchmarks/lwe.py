"""The two long steps of a TFHE bootstrap, on random keys of the usual sizes."""

import numpy as np

import hexlufunc as hx

from .selection import on_request

# k, N, n, the bits of q and of a digit; the levels and the dtype of the key switch
SHAPES = {"gate": (5, 256, 700, 44, 15, 4, "u2"), "4 bits": (1, 2048, 830, 50, 23, 5, "u4")}


@on_request
class Bootstrap:
    params = (list(SHAPES), [1, 8])
    param_names = ("shape", "batch")

    def setup(self, shape: str, batch: int) -> None:
        k, length, n, bits, self.base_bits, levels, dtype = SHAPES[shape]
        rng = np.random.default_rng(0)
        self.q = int(hx.ntt_primes(length, [bits])[0])
        self.glwe = rng.integers(0, self.q, (k + 1, length), dtype=np.uint64)
        self.steps = rng.integers(0, 2 * length, (batch, n))
        self.keys = rng.integers(0, self.q, (n, 1, k + 1, k + 1, length), dtype=np.uint64)
        self.paired_keys = self.keys[: n - n % 3].reshape(-1, 3, *self.keys.shape[1:])
        self.lwe = rng.integers(0, 2**32, (batch, k * length + 1), dtype=np.uint32)
        self.key = rng.integers(0, 2**32, (k * length, levels, n + 1), np.uint32).astype(dtype)

    def time_blind_rotate(self, shape: str, batch: int) -> None:
        hx.lwe.blind_rotate(self.glwe, self.steps, self.keys, self.q, self.base_bits)

    def time_blind_rotate_unrolled(self, shape: str, batch: int) -> None:
        steps = self.steps[:, : 3 * len(self.paired_keys)].reshape(batch, -1, 3)
        hx.lwe.blind_rotate_unrolled(self.glwe, steps, self.paired_keys, self.q, self.base_bits)

    def time_switch_key(self, shape: str, batch: int) -> None:
        hx.lwe.switch_key(self.lwe, self.key, 3)

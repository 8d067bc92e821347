"""How time and memory grow from the usual batch of ciphertexts to ten times that."""

from collections.abc import Callable
from functools import partial

import numpy as np

import hexlufunc as hx

from .scheme_cases import BATCH, N
from .selection import on_request

BATCHES = [BATCH, 10 * BATCH]


def prepare(
    operation: str, batch: int, n: int = N, limbs: int = 8, bits: int = 50
) -> Callable[[], hx.he.Ciphertext]:
    """A CKKS operation on `batch` copies of one ciphertext, which is the same in every call."""
    ckks = hx.he.CKKS(n, [bits] * (limbs + 1), 2.0 ** (bits - 5), insecure=True)
    secret = ckks.secret_key(seed=1)
    plain = ckks.encode(np.linspace(-1, 1, ckks.slots))
    ct = ckks.multiply_plain(ckks.encrypt(plain, secret, seed=1), plain)
    operations: dict[str, Callable[[hx.he.Ciphertext], hx.he.Ciphertext]] = {
        "rescale": ckks.rescale,
        "rotate": partial(ckks.rotate, step=1, keys=ckks.rotation_keys(secret, [1], seed=1)),
    }
    operations[operation](ct)  # builds the plans
    return partial(operations[operation], hx.he.stack([ct] * batch))


@on_request
class LargeBatch:
    """Ciphertexts of 8 limbs at n = 8192: each takes a MiB, and so does its result."""

    param_names = ["operation", "batch"]
    params = [["rescale", "rotate"], BATCHES]
    number = 1
    rounds = 1
    repeat = 3
    warmup_time = 0

    def setup(self, operation: str, batch: int) -> None:
        self.call = prepare(operation, batch)

    def time_call(self, *_: object) -> None:
        self.call()

    def peakmem_call(self, *_: object) -> None:
        self.call()

"""What a user's type checker sees. mypy checks this file, and nothing runs it.

Each `type: ignore` marks a call that must be rejected: in strict mode an unused one is an error.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from typing_extensions import assert_type

import hexlufunc as hx


def accepted(a: NDArray[np.uint64], small: NDArray[np.int8]) -> np.ufunc:
    q = hx.ntt_primes(4096, [50, 50])
    assert_type(hx.mulmod(a, -1, q[:, None], out=a, where=a > 0), NDArray[Any])
    assert_type(hx.ntt_forward(small, q, axis=-1), NDArray[Any])
    assert_type(hx.matmul_wrap([[1, 2]], [a, a]), NDArray[Any])
    assert_type(hx.matmulmod([[1, 2]], [a, a], np.uint32(17), axes=[(0, 1)]), NDArray[Any])
    assert_type(hx.Ring(4096, q).polymul(a, a), NDArray[Any])
    assert_type(hx.idft(hx.dft(a, 17, root=4), 17, axis=0), NDArray[Any])
    assert_type(hx.convolve(a, [1, 2], 17, "same", axis=0), NDArray[Any])
    assert_type(hx.addmod.nin, int)

    ckks = hx.he.CKKS(n=8192, bits=[60, 40, 60], scale=2**40)
    assert_type(ckks.encrypt(ckks.encode([1.5]), ckks.secret_key()), hx.he.Ciphertext)
    return hx.addmod


def rejected(a: NDArray[np.uint64], ckks: hx.he.CKKS) -> None:
    hx.mulmod(a, a)  # type: ignore[call-arg]
    hx.mulmod(a, a, q=17)  # type: ignore[call-arg]
    hx.mulmod(a, 0.5, 17)  # type: ignore[arg-type]
    hx.mulmod(a, a, 17, axis=0)  # type: ignore[call-arg]
    hx.ntt_forward([0.5, 1], 17)  # type: ignore[list-item]
    hx.ntt_forward(a, 17, where=a > 0)  # type: ignore[call-arg]
    hx.summod(a, 17, keepdims=True)  # type: ignore[call-arg]
    hx.matmulmod(a, a, 17, axis=0)  # type: ignore[call-arg]
    hx.convolve(a, a, 17, "cyclic")  # type: ignore[arg-type]
    ckks.decrypt(ckks.encode([1.5]), ckks.secret_key())  # type: ignore[arg-type]

"""Time and peak memory of the polynomial, sum and RNS operators on each back end."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

import hexlufunc as hx

from .operators import BACKENDS, MODULI
from .selection import VECTOR_BACKENDS, by_default

LIMBS = 8
ROWS = 8


class Operands:
    """Made on demand, so that only those in use count towards peak memory."""

    def __init__(self, modulus: str, n: int) -> None:
        bits, self.dtype = MODULI[modulus]
        self.n = n
        self.q, self.p = np.split(hx.ntt_primes(n, [bits] * 2 * LIMBS, dtype=self.dtype), 2)
        self.column = self.q[:, None]
        self._rng = np.random.default_rng(0)

    def limbs(self, *batch: int) -> NDArray[Any]:
        return self._rng.integers(1, self.column, (*batch, LIMBS, self.n), dtype=self.dtype)

    def matrix(self) -> NDArray[Any]:
        """A square one for each limb, of about n entries."""
        side = math.isqrt(self.n)
        return self.limbs()[:, : side * side].reshape(LIMBS, side, side)

    def with_root(self, cyclic_transform: Callable[..., Any]) -> Callable[..., Any]:
        roots = np.array([pow(hx.root_of_unity(self.n, q), 3, q) for q in self.q.tolist()])
        return partial(cyclic_transform, self.limbs(), self.q, roots)

    def key_product(self, digit_size: int, keys: int) -> Callable[..., Any]:
        """With as many special primes as a digit has limbs. Several keys are hoisted."""
        digits = hx.rns.decompose(self.limbs(), self.q, digit_size, ntt=True)
        p = self.p[:digit_size]
        both = np.append(self.q, p).astype(np.uint64)[:, None]
        shape = keys, len(digits), 2, len(both), self.n
        listed = list(self._rng.integers(0, both, shape, dtype=np.uint64))
        return partial(hx.rns.multiply_key, digits, listed, p, galois=[3**i for i in range(keys)])


Calls = dict[str, Callable[[Operands], Callable[..., Any]]]

UFUNCS: Calls = {
    "submulmod": lambda x: partial(hx.submulmod, x.limbs(), x.limbs(), x.column // 3, x.column),
    "centermod": lambda x: partial(hx.centermod, x.limbs(), x.column),
    "powmod": lambda x: partial(hx.powmod, x.limbs(), 65537, x.column),
    "invmod": lambda x: partial(hx.invmod, x.limbs(), x.column),
    "scalemod": lambda x: partial(hx.scalemod, x.limbs(), x.column, x.dtype(65537)),
    "cyclic_ntt_forward": lambda x: partial(hx.cyclic_ntt_forward, x.limbs(), x.q),
    "cyclic_ntt_inverse": lambda x: partial(hx.cyclic_ntt_inverse, x.limbs(), x.q),
    "cyclic_ntt_forward_with_root": lambda x: x.with_root(hx.cyclic_ntt_forward_with_root),
    "cyclic_ntt_inverse_with_root": lambda x: x.with_root(hx.cyclic_ntt_inverse_with_root),
    "bit_reverse": lambda x: partial(hx.bit_reverse, x.limbs()),
    "polymul": lambda x: partial(hx.polymul, x.limbs(), x.limbs(), x.q),
    "polymul even q": lambda x: partial(hx.polymul, x.limbs(), x.limbs(), x.q + 1),
    "polymul_wrap": lambda x: partial(hx.polymul_wrap, x.limbs(), x.limbs()),
    "automorphism": lambda x: partial(hx.automorphism, x.limbs(), 3**7, x.q),
    "automorphism_ntt": lambda x: partial(hx.automorphism_ntt, x.limbs(), 3**7),
    "automorphism_wrap": lambda x: partial(hx.automorphism_wrap, x.limbs(), 3**7),
    "mulmonomial": lambda x: partial(hx.mulmonomial, x.limbs(), x.n // 3, x.q),
    "mulmonomial_wrap": lambda x: partial(hx.mulmonomial_wrap, x.limbs(), x.n // 3),
    "summod": lambda x: partial(hx.summod, x.limbs(), x.q),
    "summod axis=0": lambda x: partial(hx.summod, x.limbs(ROWS), x.column, axis=0),
    "dotmod": lambda x: partial(hx.dotmod, x.limbs(), x.limbs(), x.q),
    "dotmod axis=0": lambda x: partial(hx.dotmod, x.limbs(ROWS), x.limbs(ROWS), x.column, axis=0),
    "prodmod": lambda x: partial(hx.prodmod, x.limbs(), x.q),
    "prodmod axis=0": lambda x: partial(hx.prodmod, x.limbs(ROWS), x.column, axis=0),
    "cumsummod": lambda x: partial(hx.cumsummod, x.limbs(), x.q),
    "cumprodmod": lambda x: partial(hx.cumprodmod, x.limbs(), x.q),
    "cumprodmod axis=0": lambda x: partial(hx.cumprodmod, x.limbs(ROWS), x.column, axis=0),
    "matmulmod": lambda x: partial(hx.matmulmod, x.matrix(), x.matrix(), x.q),
}
RNS_WITH_OUT: Calls = {
    "split": lambda x: partial(hx.rns.split, x.limbs()[0], x.q),
    "convert": lambda x: partial(hx.rns.convert, x.limbs(), x.q, x.p),
    "convert exact=False": lambda x: partial(hx.rns.convert, x.limbs(), x.q, x.p, exact=False),
    "rescale": lambda x: partial(hx.rns.rescale, x.limbs(), x.q),
    "rescale ntt=True": lambda x: partial(hx.rns.rescale, x.limbs(), x.q, ntt=True),
    "mod_down ntt=True": lambda x: partial(hx.rns.mod_down, x.limbs(), x.q[:6], x.q[6:], ntt=True),
    "multiply_key sizes=1": lambda x: x.key_product(1, keys=1),
    "multiply_key sizes=4": lambda x: x.key_product(4, keys=1),
    "multiply_key hoisted": lambda x: x.key_product(4, keys=ROWS),
    "scale_round": lambda x: partial(hx.rns.scale_round, x.limbs(), x.q, x.dtype(65537)),
}
WITHOUT_OUT: Calls = {
    "dft": lambda x: partial(hx.dft, x.limbs(), x.q),
    "idft": lambda x: partial(hx.idft, x.limbs(), x.q),
    "split Python ints": lambda x: partial(hx.rns.split, hx.rns.join(x.limbs(), x.q), x.q),
    "decompose": lambda x: partial(hx.rns.decompose, x.limbs(), x.q, 4, ntt=True),
    "join": lambda x: partial(hx.rns.join, x.limbs(), x.q),
    "to_float": lambda x: partial(hx.rns.to_float, x.limbs(), x.q),
    "gadget_decompose": lambda x: partial(hx.gadget_decompose, x.limbs()[0], int(x.q[0]), 7, 4),
    "Ring.uniform": lambda x: partial(hx.Ring(x.n, x.q).uniform, ()),
    "Ring.ternary": lambda x: partial(hx.Ring(x.n, x.q).ternary, ()),
    "Ring.gaussian": lambda x: partial(hx.Ring(x.n, x.q).gaussian, ()),
}
CALLS = UFUNCS | RNS_WITH_OUT | WITHOUT_OUT


@by_default(
    operator=["polymul", "matmulmod", "convert", "rescale ntt=True", "multiply_key sizes=4"],
    backend=VECTOR_BACKENDS,
    modulus=["50-bit"],
    n=[4096],
)
class RingOperators:
    """One call on 8 limbs, with `out=` where it is taken, after a first one has built the plans."""

    param_names = ["operator", "backend", "modulus", "n"]
    params = [list(CALLS), BACKENDS, list(MODULI), [4096, 16384]]
    # asv's defaults would spend hours on this many combinations.
    rounds = 1
    repeat = (5, 10, 0.2)
    warmup_time = 0.01

    def setup(self, operator: str, backend: str, modulus: str, n: int) -> None:
        if backend not in hx.backends():
            raise NotImplementedError  # asv's way to skip
        hx.set_backend(backend)
        call = CALLS[operator](Operands(modulus, n))
        first = call()
        self.call = call if operator in WITHOUT_OUT else partial(call, out=first)

    def time_call(self, *_: object) -> None:
        self.call()

    def peakmem_call(self, *_: object) -> None:
        self.call()

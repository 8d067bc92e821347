"""numpy arrays of Python integers: exact, and what one writes without a library."""

from functools import partial

import numpy as np

from ..contestant import Call, Settings
from ..workloads import TRANSFORMS, Array, Workload
from .roots import twiddles


def _transform(a: Array, table: Array, q: Array, inverse: bool) -> Array:
    limbs, n = a.shape
    a, modulus = a.copy(), q[..., None]
    stages = range(n.bit_length() - 1)
    for stage in reversed(stages) if inverse else stages:
        blocks = 1 << stage
        pairs, w = a.reshape(limbs, blocks, 2, -1), table[:, blocks : 2 * blocks, None]
        x, y = pairs[:, :, 0], pairs[:, :, 1]
        if inverse:
            x[...], y[...] = x + y, (x - y) * w % modulus
        else:
            product = y * w % modulus
            x[...], y[...] = x + product, x - product
    reduced: Array = (a * table[:, :1] if inverse else a) % q
    return reduced


class Objects:
    description = "object arrays, a radix-2 stage at a time; converting to and fro is not timed"

    def __init__(self, settings: Settings) -> None:
        pass

    def prepare(self, workload: Workload) -> Call | None:
        a, b = workload.a.astype(object), workload.b.astype(object)
        q, factor = workload.q.astype(object)[:, None], workload.factor.astype(object)[:, None]
        formulas = {"mulmod": lambda: a * b % q, "fmamod": lambda: (a * factor + b) % q}
        if workload.operator in TRANSFORMS:
            inverse = workload.operator == "inverse"
            table = twiddles(workload.n, workload.q, inverse)
            formulas[workload.operator] = partial(_transform, a, table, q, inverse)
        if (formula := formulas.get(workload.operator)) is None:
            return None
        return Call(formula, lambda: formula().astype(np.uint64))

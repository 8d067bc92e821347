"""hexlufunc, through the Python call with `out=`."""

from functools import partial

import numpy as np

import hexlufunc as hx

from .contestant import Call
from .workloads import Array, Workload


def _dtype(workload: Workload) -> type[np.uint32 | np.uint64]:
    return np.uint32 if workload.bits <= 32 else np.uint64


def prepare(workload: Workload) -> Call:
    dtype = _dtype(workload)
    a, b, out = workload.buffers(dtype)
    q, factor = workload.q.astype(dtype), workload.factor.astype(dtype)
    run = {
        "forward": partial(hx.ntt_forward, a, q, out=out),
        "inverse": partial(hx.ntt_inverse, a, q, out=out),
        "mulmod": partial(hx.mulmod, a, b, q[:, None], out=out),
        "fmamod": partial(hx.fmamod, a, factor[:, None], b, q[:, None], out=out),
    }[workload.operator]
    return Call(run, lambda: out)


def prepare_mulmod(workload: Workload, q: Array) -> Call:
    """The same product under another `q`: a column, or one scalar for all limbs."""
    dtype = _dtype(workload)
    a, b, out = workload.buffers(dtype)
    return Call(partial(hx.mulmod, a, b, q.astype(dtype), out=out), lambda: out)

"""hexlufunc, through the Python call with `out=`."""

from functools import partial

import hexlufunc as hx

from .contestant import Call
from .workloads import Workload


def prepare(workload: Workload) -> Call:
    dtype = workload.dtype
    a, b, out = workload.buffers(dtype)
    q, factor = workload.q.astype(dtype), workload.factor.astype(dtype)
    if workload.operator == "rescale":
        out = out[:-1]
    run = {
        "forward": partial(hx.ntt_forward, a, q, out=out),
        "inverse": partial(hx.ntt_inverse, a, q, out=out),
        "mulmod": partial(hx.mulmod, a, b, q[:, None], out=out),
        "fmamod": partial(hx.fmamod, a, factor[:, None], b, q[:, None], out=out),
        "polymul": partial(hx.polymul, a, b, q, out=out),
        "rescale": partial(hx.rns.rescale, a, q, ntt=True, out=out),
    }[workload.operator]
    return Call(run, lambda: out)

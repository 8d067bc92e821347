"""Holding a peer that has only a cyclic transform, in an order of its own, to our exact bits.

The cyclic transform of a[j] * psi**j evaluates `a` at the roots of X**n + 1, as ours does. The
transform of X lists those roots, which gives the peer's order. Neither step is timed.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

import hexlufunc as hx

from ..contestant import Call
from ..workloads import Array, Workload
from .roots import psi_powers

MIN_LENGTH = 16


def as_negacyclic(prepare_cyclic: Callable[[Workload], Call], workload: Workload) -> Call:
    q = workload.q.astype(object)[:, None]

    def twist(a: Array, inverse: bool) -> Array:
        twisted: Array = a.astype(object) * psi_powers(workload.n, workload.q, inverse) % q
        return twisted.astype(np.uint64)

    def their_forward(a: Array) -> Call:
        return prepare_cyclic(replace(workload, operator="forward", a=twist(a, inverse=False)))

    x = np.zeros_like(workload.a)
    x[:, 1] = 1
    probe = their_forward(x)
    probe.run()
    theirs, ours = np.argsort(probe.result()), np.argsort(hx.ntt_forward(x, workload.q))

    def reorder(a: Array, source: Array, target: Array) -> Array:
        moved = np.empty_like(a)
        np.put_along_axis(moved, target, np.take_along_axis(a, source, -1), -1)
        return moved

    if workload.operator == "forward":
        call = their_forward(workload.a)
        return Call(call.run, lambda: reorder(call.result(), theirs, ours))
    call = prepare_cyclic(replace(workload, a=reorder(workload.a, ours, theirs)))
    return Call(call.run, lambda: twist(call.result(), inverse=True))

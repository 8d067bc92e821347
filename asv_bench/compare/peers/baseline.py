"""Textbook scalar C, which stands for the code that a library has before anyone tunes it."""

import ctypes
from functools import partial

import numpy as np

from ..contestant import Call, Settings
from ..workloads import TRANSFORMS, Workload
from .native import bind, load_adapter
from .roots import twiddles

_MAX_BITS = 62


class Baseline:
    description = "plain scalar C, radix 2 with Harvey's butterflies; a transform copies, then runs"

    def __init__(self, settings: Settings) -> None:
        self._adapter = load_adapter("baseline.c", flags=["-fno-tree-vectorize"])

    def prepare(self, workload: Workload) -> Call | None:
        function = getattr(self._adapter, f"run_{workload.operator}", None)
        if function is None or workload.bits > _MAX_BITS:
            return None
        call = bind(function, workload)
        if workload.operator not in TRANSFORMS:
            return call
        values = twiddles(workload.n, workload.q, workload.operator == "inverse")
        quotients = (values << 64) // workload.q.astype(object)[:, None]
        table = np.ascontiguousarray(np.stack([values, quotients], axis=-1), np.uint64)
        return Call(partial(call.run, table.ctypes.data_as(ctypes.c_void_p)), call.result)

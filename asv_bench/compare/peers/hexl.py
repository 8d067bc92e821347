"""Intel HEXL, with one ctypes call for all the limbs."""

import ctypes
import os
from functools import partial
from pathlib import Path

import numpy as np

from ..contestant import Call, Settings
from ..workloads import Workload
from .native import find_prefix, load_adapter

# HEXL has scalar code and AVX-512, and nothing between. It reads these switches when loaded.
_SWITCHES = {
    "avx512ifma": [],
    "avx512dq": ["HEXL_DISABLE_AVX512IFMA", "HEXL_DISABLE_AVX512VBMI2"],
}
_NO_AVX512 = ["HEXL_DISABLE_AVX512DQ", "HEXL_DISABLE_AVX512IFMA"]


class _Operands(ctypes.Structure):
    """`Operands` of hexl_adapter.cpp."""

    _fields_ = (
        *((name, ctypes.c_void_p) for name in ("out", "a", "b", "factor", "q")),
        *((name, ctypes.c_size_t) for name in ("limbs", "n")),
    )


class Hexl:
    def __init__(self, settings: Settings) -> None:
        prefix = find_prefix("hexl/hexl.hpp", settings.prefixes)
        os.environ.update(dict.fromkeys(_SWITCHES.get(settings.backend, _NO_AVX512), "1"))
        self._adapter = load_adapter(Path(__file__).with_name("hexl_adapter.cpp"), prefix, "hexl")
        switches = sorted(name for name in os.environ if name.startswith("HEXL_DISABLE_"))
        self.description = f"Intel HEXL in {prefix}, {', '.join(switches) or 'unrestricted'}"

    def prepare(self, workload: Workload) -> Call | None:
        function = getattr(self._adapter, f"run_{workload.operator}", None)
        if function is None or workload.bits > 61:
            return None
        function.restype = None
        a, b, out = workload.buffers(np.uint64)
        arrays = (out, a, b, workload.factor, workload.q)
        operands = _Operands(*(array.ctypes.data for array in arrays), *a.shape)
        operands.keep_alive = arrays
        return Call(partial(function, ctypes.byref(operands)), lambda: out)

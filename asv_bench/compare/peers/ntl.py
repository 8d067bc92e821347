"""Shoup's NTL, through its word-sized FFT and modular products."""

import ctypes

from ..contestant import Call, Settings
from ..workloads import TRANSFORMS, Workload
from .cyclic import MIN_LENGTH, as_negacyclic
from .native import bind, find_prefix, load_adapter


class Ntl:
    def __init__(self, settings: Settings) -> None:
        prefix = find_prefix("NTL/FFT.h", settings.prefixes)
        self._adapter = load_adapter("ntl_adapter.cpp", prefix, ["-lntl"])
        self._adapter.version.restype = ctypes.c_char_p
        self.description = (
            f"NTL {self._adapter.version().decode()} in {prefix}; its transforms are cyclic, "
            "and the twist that makes them negacyclic is not timed"
        )

    def prepare(self, workload: Workload) -> Call | None:
        if not hasattr(self._adapter, f"run_{workload.operator}"):
            return None
        if workload.bits > self._adapter.max_bits() or workload.n < MIN_LENGTH:
            return None
        if workload.operator in TRANSFORMS:
            return as_negacyclic(self._bind, workload)
        return self._bind(workload)

    def _bind(self, workload: Workload) -> Call:
        return bind(getattr(self._adapter, f"run_{workload.operator}"), workload)

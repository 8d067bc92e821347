"""Intel HEXL, with one ctypes call for all the limbs."""

import os

from ..contestant import Call, Settings
from ..workloads import Workload
from .native import bind, find_prefix, load_adapter

# HEXL has scalar code and AVX-512, and nothing between. It reads these switches when loaded.
_SWITCHES = {
    "avx512ifma": [],
    "avx512dq": ["HEXL_DISABLE_AVX512IFMA", "HEXL_DISABLE_AVX512VBMI2"],
}
_NO_AVX512 = ["HEXL_DISABLE_AVX512DQ", "HEXL_DISABLE_AVX512IFMA"]


class Hexl:
    def __init__(self, settings: Settings) -> None:
        prefix = find_prefix("hexl/hexl.hpp", settings.prefixes)
        os.environ.update(dict.fromkeys(_SWITCHES.get(settings.backend, _NO_AVX512), "1"))
        self._adapter = load_adapter("hexl_adapter.cpp", prefix, ["-lhexl"])
        switches = sorted(name for name in os.environ if name.startswith("HEXL_DISABLE_"))
        self.description = f"Intel HEXL in {prefix}, {', '.join(switches) or 'unrestricted'}"

    def prepare(self, workload: Workload) -> Call | None:
        function = getattr(self._adapter, f"run_{workload.operator}", None)
        if function is None or workload.bits > 61:
            return None
        return bind(function, workload)

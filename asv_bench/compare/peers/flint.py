"""FLINT's fft_small: transforms in double precision, for primes of up to 50 bits."""

import ctypes
import weakref
from dataclasses import replace
from functools import partial

import numpy as np

from ..contestant import Call, Settings
from ..workloads import TRANSFORMS, Array, Workload
from .cyclic import MIN_LENGTH, as_negacyclic
from .native import find_prefix, load_adapter

_MAX_BITS = 50


class Flint:
    _timed = (
        "in place, on aligned doubles. Not timed: the twist, converting from and to integers, "
        "the final reduction, and the inverse's 1/n"
    )

    def __init__(self, settings: Settings) -> None:
        prefix = find_prefix("flint/fft_small.h", settings.prefixes)
        # Its header needs the vector instructions that the library was built with.
        self._adapter = load_adapter("flint_adapter.c", prefix, ["-march=native", "-lflint"])
        self._adapter.version.restype = ctypes.c_char_p
        self._adapter.plan_bytes.restype = ctypes.c_size_t
        self.description = (
            f"fft_small of FLINT {self._adapter.version().decode()} in {prefix}, as built on any "
            f"back end; cyclic, {self._timed}"
        )

    def prepare(self, workload: Workload) -> Call | None:
        if workload.operator not in TRANSFORMS or workload.n < MIN_LENGTH:
            return None
        primes = map(ctypes.c_uint64, workload.q.tolist())
        if workload.bits > _MAX_BITS or not all(map(self._adapter.takes_prime, primes)):
            return None
        return as_negacyclic(self._prepare_cyclic, workload)

    def _open_plans(self, workload: Workload) -> ctypes.c_void_p:
        limbs = ctypes.c_size_t(len(workload.q))
        memory = ctypes.create_string_buffer(self._adapter.plan_bytes() * limbs.value)
        self._adapter.open_plans(memory, workload.q.ctypes.data_as(ctypes.c_void_p), limbs)
        plans = ctypes.c_void_p(ctypes.addressof(memory))
        weakref.finalize(plans, self._adapter.close_plans, memory, limbs)
        return plans

    def _prepare_cyclic(self, workload: Workload) -> Call:
        data, _, _ = replace(workload, offset=0).buffers(np.float64)  # it has aligned loads only
        limbs, n = map(ctypes.c_size_t, data.shape)
        plans = self._open_plans(workload)
        function = getattr(self._adapter, f"run_{workload.operator}")
        run = partial(function, plans, data.ctypes.data_as(ctypes.c_void_p), limbs, n)

        def result() -> Array:
            values, q = data.astype(np.int64).astype(object), workload.q.astype(object)[:, None]
            if workload.operator == "inverse":
                values *= q - (q - 1) // workload.n  # 1/n
            reduced: Array = values % q
            return reduced.astype(np.uint64)

        return Call(run, result)


class FlintOnWords(Flint):
    _timed = "from uint64 to reduced uint64, as ours is. Not timed: the twist"

    def _prepare_cyclic(self, workload: Workload) -> Call:
        a, _, out = workload.buffers(np.uint64)
        work, _, _ = replace(workload, offset=0).buffers(np.float64)
        run = partial(
            self._adapter.run_words,
            int(workload.operator == "inverse"),
            self._open_plans(workload),
            *(x.ctypes.data_as(ctypes.c_void_p) for x in (out, a, work)),
            *map(ctypes.c_size_t, a.shape),
        )
        return Call(run, lambda: out)

"""Compiling a small adapter against a C or C++ library that is already installed."""

import ctypes
import os
import shlex
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from ..contestant import Call, Unavailable
from ..workloads import Workload

_SYSTEM_PREFIXES = [Path("/usr/local"), Path("/usr")]


def find_prefix(header: str, prefixes: list[Path]) -> Path:
    for prefix in [*prefixes, *_SYSTEM_PREFIXES]:
        if (prefix / "include" / header).exists():
            return prefix.resolve()
    raise Unavailable(f"no include/{header} found; give --prefix or set CMAKE_PREFIX_PATH")


def load_adapter(name: str, prefix: Path | None = None, flags: Sequence[str] = ()) -> ctypes.CDLL:
    """Compile and load a source file of this folder."""
    if name.endswith(".c"):
        command = shlex.split(os.environ.get("CC", "cc"))
    else:
        command = [*shlex.split(os.environ.get("CXX", "c++")), "-std=c++17"]
    command += ["-O2", "-shared", "-fPIC", str(Path(__file__).with_name(name))]
    if prefix:
        command.append(f"-I{prefix / 'include'}")
        for folder in (prefix / "lib", prefix / "lib64"):
            command += [f"-L{folder}", f"-Wl,-rpath,{folder}"]

    with tempfile.TemporaryDirectory() as scratch:
        adapter = str(Path(scratch, "adapter.so"))
        try:
            subprocess.run([*command, *flags, "-o", adapter], check=True)
            return ctypes.CDLL(adapter)
        except (OSError, subprocess.CalledProcessError) as error:
            raise Unavailable(f"cannot build {name}: {error}") from error


class _Operands(ctypes.Structure):
    """`Operands` of operands.h."""

    _fields_ = (
        *((name, ctypes.c_void_p) for name in ("out", "a", "b", "factor", "q")),
        *((name, ctypes.c_size_t) for name in ("limbs", "n")),
    )


def bind(function: Callable[..., object], workload: Workload) -> Call:
    """Give the workload to an adapter's function, which does all the limbs in one call."""
    a, b, out = workload.buffers(np.uint64)
    arrays = (out, a, b, workload.factor, workload.q)
    operands = _Operands(*(array.ctypes.data for array in arrays), *a.shape)
    operands.keep_alive = arrays
    return Call(partial(function, ctypes.byref(operands)), lambda: out)

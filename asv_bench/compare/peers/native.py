"""Compiling a small adapter against a C or C++ library that is already installed."""

import ctypes
import os
import shlex
import subprocess
import tempfile
from pathlib import Path

from ..contestant import Unavailable

_SYSTEM_PREFIXES = [Path("/usr/local"), Path("/usr")]


def find_prefix(header: str, prefixes: list[Path]) -> Path:
    for prefix in [*prefixes, *_SYSTEM_PREFIXES]:
        if (prefix / "include" / header).exists():
            return prefix.resolve()
    raise Unavailable(f"no include/{header} found; give --prefix or set CMAKE_PREFIX_PATH")


def load_adapter(source: Path, prefix: Path, library: str) -> ctypes.CDLL:
    command = [*shlex.split(os.environ.get("CXX", "c++")), "-std=c++17", "-O2", "-shared", "-fPIC"]
    command += [str(source), f"-I{prefix / 'include'}"]
    for folder in (prefix / "lib", prefix / "lib64"):
        command += [f"-L{folder}", f"-Wl,-rpath,{folder}"]

    with tempfile.TemporaryDirectory() as scratch:
        adapter = str(Path(scratch, "adapter.so"))
        try:
            subprocess.run([*command, f"-l{library}", "-o", adapter], check=True)
            return ctypes.CDLL(adapter)
        except (OSError, subprocess.CalledProcessError) as error:
            raise Unavailable(f"cannot build {source.name} against {prefix}: {error}") from error

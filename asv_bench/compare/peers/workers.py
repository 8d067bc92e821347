"""Peers that run CKKS in a process of their own, on one thread.

A worker reads one JSON object a line and answers with one. Complex vectors are lists of floats,
real and imaginary parts in turn. A worker that fails says why on stderr and ends.

| "do" | other fields | answer |
|---|---|---|
| describe | | description |
| setup | n, primes, digits, purpose, x, y | seconds, key_bytes |
| multiply, rescale, rotate | | seconds |
| chain, logistic (OpenFHE) | | seconds |
| function (OpenFHE) | in its setup, options: method, low, high, degree | seconds |
| join (OpenFHE), in place of setup | parties, x: real | n, sent, error |
| encrypt, share: after join | | seconds |
| bootstrap (Lattigo) | | seconds |
| decrypt | | values, level: of the last operation's result |

`setup` makes the keys that its `purpose` needs, and encrypts `x` and `y` under the public key. The
purpose is "key-switching", for `x * y`, its rescaling and a rotation of `x` by one slot, or else
the name of an operation on `x`. `primes` counts those for data: one of 60 bits, the rest of 50.
A worker times itself, so the pipe costs it nothing.
"""

import json
import os
import re
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ..contestant import Unavailable
from ..workloads import Array

_FOLDER = Path(__file__).resolve().parent
Command: TypeAlias = Sequence[str | Path]


@dataclass(frozen=True)
class Size:
    n: int
    primes: int
    digits: int = 3


class Worker:
    def __init__(self, name: str, process: "subprocess.Popen[str]", command: Command) -> None:
        self._name, self._process, self.command = name, process, command
        self.description: str = self.ask("describe")["description"]
        self.setup_seconds = 0.0
        self.key_bytes = 0  # of the relinearisation key, or of all that a bootstrap needs

    def ask(self, request: str, **fields: object) -> Any:
        assert self._process.stdin
        assert self._process.stdout
        with suppress(BrokenPipeError):  # reported below
            print(json.dumps({"do": request, **fields}), file=self._process.stdin, flush=True)
        if not (line := self._process.stdout.readline()):
            status = self._process.wait()
            raise Unavailable(f"{self._name}'s worker ended at `{request}`, with status {status}")
        return json.loads(line)

    def setup(
        self, size: Size, purpose: str, x: Array, y: Array | None = None, **options: object
    ) -> None:
        vectors = {
            name: np.array(values, np.complex128).view(np.float64).tolist()
            for name, values in {"x": x, "y": x if y is None else y}.items()
        }
        answer = self.ask("setup", purpose=purpose, **vars(size), **vectors, **options)
        self.setup_seconds, self.key_bytes = answer["seconds"], answer["key_bytes"]

    def run(self, operation: str) -> float:
        """Run it once, and return its seconds."""
        return float(self.ask(operation)["seconds"])

    def decrypt(self) -> tuple[Array, int]:
        """The slots of the last result, and the levels that it has left."""
        answer = self.ask("decrypt")
        return np.array(answer["values"], np.float64).view(np.complex128), answer["level"]

    def end(self) -> None:
        self._process.kill()
        self._process.wait()

    def peak_bytes(self) -> int | None:
        """The most memory that the process has held, on Linux."""
        status = Path(f"/proc/{self._process.pid}/status")
        found = status.exists() and re.search(r"VmHWM:\s*(\d+) kB", status.read_text())
        return int(found[1]) * 1024 if found else None


@contextmanager
def started(name: str, command: Command) -> Iterator[Worker]:
    limits = "OMP_NUM_THREADS", "RAYON_NUM_THREADS", "DFR_NUM_THREADS", "GOMAXPROCS"
    one_thread = {**os.environ, **dict.fromkeys(limits, "1"), "TQDM_DISABLE": "1"}
    try:
        process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=one_thread
        )
    except OSError as error:
        raise Unavailable(f"cannot start {name}'s worker: {error}") from error
    try:
        yield Worker(name, process, command)
    finally:
        process.kill()
        process.communicate()


@contextmanager
def openfhe(python: Path | None) -> Iterator[Worker]:
    if python is None:
        raise Unavailable("give --openfhe, a Python that has the package openfhe")
    with started("openfhe", [python, _FOLDER / "openfhe_worker.py"]) as worker:
        yield worker


@contextmanager
def lattigo(module: Path | None) -> Iterator[Worker]:
    if module is None:
        raise Unavailable("give --lattigo, the folder of a Go module that requires Lattigo 6")
    offline = {**os.environ, "GOPROXY": "off", "GOTOOLCHAIN": "local"}
    with tempfile.TemporaryDirectory() as scratch:
        program = Path(scratch, "worker")
        command = ["go", "build", "-o", str(program), str(_FOLDER / "lattigo_worker.go")]
        try:
            subprocess.run(command, cwd=module, env=offline, check=True)
        except (OSError, subprocess.CalledProcessError) as error:
            raise Unavailable(
                f"cannot build lattigo_worker.go in {module}: {error}. It needs `go` on the PATH, "
                "and a module whose requirements are downloaded"
            ) from error
        with started("lattigo", [program]) as worker:
            yield worker


@contextmanager
def orion(python: Path | None) -> Iterator[Worker]:
    if python is None:
        raise Unavailable("give --orion, a Python that has the package orion-fhe")
    with started("orion", [python, _FOLDER / "orion_worker.py"]) as worker:
        yield worker


WORKERS = {"openfhe": openfhe, "lattigo": lattigo, "orion": orion}

"""The interface between the measurement and each library."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from .workloads import Array, Workload


class Unavailable(Exception):
    """A peer is not installed. The message says how to get it."""


@dataclass(frozen=True)
class Settings:
    backend: str  # ours; a peer is held to what it runs on a CPU where this is our best
    prefixes: list[Path]  # where peers may be installed


@dataclass(frozen=True)
class Call:
    """A workload made ready, so that `run` does only the work that is to be timed."""

    run: Callable[..., object]
    result: Callable[[], Array]  # asked for after the first run, so `run` may work in place
    copies: float = 1  # how many times one run does the workload
    context: Callable[[], AbstractContextManager[object]] = nullcontext  # entered around runs
    max_runs: int | None = None  # for a call that uses something up
    restore: Callable[[], object] | None = None  # called before each run, and not timed


class Peer(Protocol):
    description: str

    def prepare(self, workload: Workload) -> Call | None:
        """Return None for a workload that this library does not offer."""

"""What long work needs to know of the machine: its free memory, and whether someone is watching."""

import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from math import inf
from pathlib import Path
from typing import TypeVar

try:  # now, as a lazy import could hang a forked child
    import tqdm
except ImportError:
    tqdm = None

T = TypeVar("T")

_LITTLE_BYTES = 2**24  # asking the system would take longer than the work
_ROOT = Path("/")
# By the controllers on a line of /proc/self/cgroup, for cgroups of version 2 and 1: where they are
# mounted, the files of the limit and the use, and the prefix of the lines in memory.stat.
_CGROUPS = {
    "": ("sys/fs/cgroup", "memory.max", "memory.current", ""),
    "memory": ("sys/fs/cgroup/memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
}


def _text(path: str | Path) -> str:
    with suppress(OSError):
        return os.fsdecode((_ROOT / path).read_bytes())
    return ""


def _number(path: str | Path, label: str = "", default: float = inf) -> float:
    """The number after the label that starts a line, in a file of Linux."""
    found = re.search(rf"^{label}\s*(\d+)", _text(path), re.MULTILINE)
    return int(found[1]) if found else default


def _room_in_cgroups() -> Iterator[float]:
    """The limit less the use, for this process's group and each above it."""
    for controllers, group in re.findall(r"^\d+:([^:]*):/(.*)", _text("proc/self/cgroup"), re.M):
        for controller in _CGROUPS.keys() & controllers.split(","):
            mount, limit, use, prefix = _CGROUPS[controller]
            for folder in (Path(mount, x) for x in (group, *Path(group).parents)):
                lists = (f"{prefix}active_file", f"{prefix}inactive_file")  # the kernel drops these
                cached = sum(_number(folder / "memory.stat", label, 0) for label in lists)
                yield _number(folder / limit) - max(_number(folder / use, default=0) - cached, 0)


def free_bytes() -> float:
    """What this process can still take, as far as the system tells. Windows tells nothing."""
    mapped = 1024 * _number("proc/self/status", "VmSize:", 0)
    limits = [
        1024 * _number("proc/meminfo", "MemAvailable:"),
        _number("proc/self/limits", "Max address space") - mapped,
        *_room_in_cgroups(),
    ]
    with suppress(AttributeError, OSError, ValueError):  # Windows has no sysconf
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return min(limits)


def check_memory(needed: int, what: str, cure: str) -> None:
    if needed > _LITTLE_BYTES and needed > (free := free_bytes()):
        raise MemoryError(
            f"{what} needs about {needed / 1e9:.1f} GB, and {free / 1e9:.1f} GB are free. {cure}"
        )


def with_progress(items: Sequence[T], title: str) -> Iterator[T]:
    """The items. On a terminal it shows how far they are, through tqdm if that is installed."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield from items
    elif tqdm is not None:
        yield from tqdm.tqdm(items, desc=title, leave=False)
    else:
        for done, item in enumerate(items):
            print(line := f"{title}: {done} of {len(items)}", end="\r", file=sys.stderr, flush=True)
            yield item
            print(" " * len(line), end="\r", file=sys.stderr, flush=True)

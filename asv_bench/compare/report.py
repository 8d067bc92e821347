"""The tables, in Markdown."""

import platform
import subprocess
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

OURS = "hexlufunc"


@dataclass(frozen=True)
class Timing:
    operator: str
    bits: int
    n: int
    seconds: dict[str, float]  # by contestant


def cpu_name() -> str:
    if sys.platform == "darwin":
        command = ["sysctl", "-n", "machdep.cpu.brand_string"]
        return subprocess.check_output(command, text=True).strip()
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    fields = {key.strip(): value.strip() for key, _, value in (s.partition(":") for s in lines)}
    if "model name" not in fields:
        return platform.processor() or platform.machine()
    # A virtual machine often gives a vague name; family and model still tell the core.
    details = [f"{key} {fields[key]}" for key in ("cpu family", "model") if key in fields]
    return ", ".join([fields["model name"], *details])


def microseconds(seconds: float) -> str:
    return f"{seconds * 1e6:.{3 if seconds < 1e-6 else 1}f}"


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[object]], first_width: int = 0
) -> None:
    """Print each row as soon as it is measured."""
    widths = [max(len(title), 8) for title in header]
    widths[0] = max(widths[0], first_width)

    def print_row(cells: Sequence[object]) -> None:
        padded = (str(cell).rjust(width) for cell, width in zip(cells, widths, strict=True))
        print("|", " | ".join(padded), "|", flush=True)

    print()
    print_row(header)
    print_row(["-" * (width - 1) + ":" for width in widths])
    for row in rows:
        print_row(row)

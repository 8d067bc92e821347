"""The side-by-side table as an SVG. The same times give the same bytes."""

from pathlib import Path

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from .peers import PEERS
from .report import OURS, Timing

_STYLE = {"svg.hashsalt": OURS, "svg.fonttype": "none", "font.size": 9}
_MARKERS = "osD^vP"


def draw(timings: list[Timing], title: str, path: Path) -> None:
    """One line per workload, with a mark for each peer's time over ours."""
    with mpl.rc_context(_STYLE):  # type: ignore[arg-type, unused-ignore]
        figure = Figure(figsize=(7.5, 1.6 + 0.22 * len(timings)), layout="constrained")
        axes = figure.subplots()
        axes.axvline(1, color="black", linewidth=1, label=OURS)
        for i, name in enumerate(PEERS):  # a peer keeps its look whichever others are present
            ratios = {
                row: timing.seconds[name] / timing.seconds[OURS]
                for row, timing in enumerate(timings)
                if name in timing.seconds
            }
            if ratios:
                style = f"C{i}{_MARKERS[i % len(_MARKERS)]}"
                axes.plot(list(ratios.values()), list(ratios), style, markersize=5, label=name)

        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_locator(NullLocator())
        axes.set_xlabel(f"time over {OURS}'s: right of the line is slower")
        labels = [f"{t.operator}, {t.bits} bits, n={t.n}" for t in timings]
        axes.set_yticks(range(len(timings)), labels)
        axes.set_ylim(len(timings) - 0.5, -0.5)
        axes.grid(color="0.9")
        axes.tick_params(length=0)
        axes.spines[:].set_visible(False)
        figure.suptitle(title, fontsize=9)
        figure.legend(loc="outside lower center", ncols=len(PEERS) + 1, frameon=False)
        figure.savefig(path, format="svg", metadata={"Date": None, "Creator": None})

"""The pictures of the performance page."""

from itertools import chain
from math import inf
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatterSciNotation, LogLocator

PANELS_ACROSS, NAMES_ACROSS = 4, 5
SHORT_AXIS = 100  # within this ratio, an axis may hold only one power of ten


def draw_ratios(families: dict[str, list[float]], path: Path) -> None:
    """A line for each family, with a dot for each workload."""
    figure = Figure(figsize=(8, 1 + 0.21 * len(families)), layout="constrained")
    axes = figure.subplots()
    for line, ratios in enumerate(families.values()):
        colours = ["tab:blue" if ratio >= 1 else "tab:red" for ratio in ratios]
        axes.scatter(ratios, [line] * len(ratios), 16, colours, alpha=0.6, linewidths=0)
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set_yticks(range(len(families)), [name.replace("`", "") for name in families], fontsize=8)
    axes.set(xscale="log", xlabel="the best peer's time over fastadmm's", ylim=(len(families), -1))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.3)
    figure.savefig(path, dpi=110)


def draw_times(points: list[dict[str, Any]], path: Path) -> None:
    """A panel for each family. A solver has no point where it did not pass."""
    families = list(dict.fromkeys(point["family"] for point in points))
    solvers = list(dict.fromkeys(chain(["fastadmm"], *(point["passed"] for point in points))))
    across = min(len(families), PANELS_ACROSS)
    down, lines = -(-len(families) // across), {}
    height = 2.2 * down if down > 1 else 3.0
    figure = Figure(figsize=(max(2.6 * across, 7), 0.5 + height), layout="constrained")
    for place, family in enumerate(families):
        own = sorted((p for p in points if p["family"] == family), key=lambda p: p["size"])
        axes = figure.add_subplot(down, across, place + 1, xscale="log", yscale="log")
        style = "o-" if own[0]["joins"] else "o"
        for k, solver in enumerate(solvers):
            if curve := [(p["size"], p["passed"][solver]) for p in own if solver in p["passed"]]:
                (lines[solver],) = axes.plot(
                    *zip(*curve, strict=True), f"C{k}{style}", markersize=3, zorder=3 - k / 100
                )
        axes.set_title(family, fontsize=9)
        axes.set_xlabel(own[0]["unit"], fontsize=8)
        for axis in (axes.xaxis, axes.yaxis):
            low, high = axis.get_view_interval()
            if high < SHORT_AXIS * low:
                axis.set_major_locator(LogLocator(subs=(1, 3)))
                axis.set_major_formatter(LogFormatterSciNotation(minor_thresholds=(inf, inf)))
        axes.tick_params(labelsize=7)
        axes.tick_params(which="minor", labelbottom=False, labelleft=False)
        axes.grid(alpha=0.3)
    figure.supylabel("seconds", fontsize=9)
    figure.legend(lines.values(), lines, loc="outside upper center", ncols=NAMES_ACROSS, fontsize=9)
    figure.savefig(path, dpi=90)

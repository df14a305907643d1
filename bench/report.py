"""Turns recorded rows into the tables of the performance page, and those into its plot."""

import json
import os
import platform
import re
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

PACKAGES = """numpy scipy numba cvxpy scs clarabel osqp ortools qpalm piqp highspy pyproximal spgl1
scikit-learn skglm celer adelie statsmodels scikit-image sporco pyrpca gglasso dask dask-glm"""
TABLE = re.compile(r"<!-- table: (\w+) -->\n(.*?)<!-- end -->", re.S)
RATIO = re.compile(r"^\| (.+?) \| .+? \| \*\*(?:over )?([\d.]+)\*\*", re.M)
UNPLOTTED = ("kernels", "sweeps")  # their peers are limits and transcriptions, not rivals


def number(value: float) -> str:
    return f"{value:.2g}" if value < 10 else f"{value:.0f}"


def duration(seconds: float) -> str:
    for unit, size in (("s", 1), ("ms", 1e-3)):
        if seconds >= size:
            return f"{number(seconds / size)} {unit}"
    return f"{number(seconds / 1e-6)} µs"


def race_row(row: dict[str, Any]) -> str:
    (own_name, ours), *peers = row["times"].items()
    peers.sort(key=lambda peer: peer[1])
    ratios = ["over " * (name in row["failed"]) + number(time / ours) for name, time in peers]
    others = "; ".join(f"{r} {name}" for (name, _), r in zip(peers[1:], ratios[1:], strict=True))
    remarks = "; ".join(filter(None, [others, row["note"]]))
    shown = "failed" if own_name in row["failed"] else duration(ours)
    return f"| {row['workload']} | {shown} | **{ratios[0]}** {peers[0][0]} | {remarks} |"


def tables(path: Path) -> str:
    lines = path.read_text().splitlines() if path.exists() else []
    rows = {row["workload"] + str("times" in row): row for row in map(json.loads, lines)}.values()
    races = [race_row(row) for row in rows if "times" in row]
    others = [f"| {row['workload']} | {row['figures']} |" for row in rows if "figures" in row]
    parts = [
        ["| Workload | fastadmm | Best peer | Others |", "| --- " * 4 + "|", *races] * bool(races),
        ["| Measurement | Result |", "| --- " * 2 + "|", *others] * bool(others),
    ]
    return "\n\n".join("\n".join(part) for part in parts if part) or "Not run: it needs the data."


def hardware() -> str:
    processor = platform.machine()
    with suppress(OSError, IndexError):
        processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[0]
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    return f"{processor}, {os.cpu_count()} cores, {memory:.0f} GiB, {platform.system()}"


def machine() -> str:
    versions = [f"Python {platform.python_version()}"]
    for package in PACKAGES.split():
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{package} {metadata.version(package)}")
    return f"Hardware: {hardware()}.\n\nVersions: {', '.join(versions)}."


def draw(text: str, path: Path) -> None:
    from matplotlib.figure import Figure

    found = (RATIO.findall(body) for name, body in TABLE.findall(text) if name not in UNPLOTTED)
    rows = sorted((float(ratio), name) for table in found for name, ratio in table)
    figure = Figure(figsize=(8, 1 + 0.17 * len(rows)), layout="constrained")
    axes = figure.subplots()
    colours = ["tab:blue" if ratio >= 1 else "tab:red" for ratio, _ in rows]
    axes.barh(range(len(rows)), [ratio - 1 for ratio, _ in rows], left=1, color=colours)
    axes.set_yticks(range(len(rows)), [name for _, name in rows], fontsize=7)
    axes.set(xscale="log", xlabel="the best peer's time over fastadmm's", ylim=(-1, len(rows)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.grid(axis="x", which="both", alpha=0.3)
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=110)


def write(page: Path, out: Path, scripts: list[str], clears_others: bool = False) -> None:
    """Replace the tables of these scripts, and draw the plot from all that the page then has."""
    text = page.read_text("utf-8")
    made = {script: tables(out / f"{script}.jsonl") for script in scripts}
    keeps_others = not clears_others and dict(TABLE.findall(text)).keys() - made - {"machine"}
    if keeps_others and f"Hardware: {hardware()}." not in text:
        made = {name: f"{body}\n\nMeasured on {hardware()}." for name, body in made.items()}
    else:
        made["machine"] = machine()

    def replaced(match: re.Match) -> str:
        if match[1] not in made and not clears_others:
            return match[0]
        return f"<!-- table: {match[1]} -->\n\n{made.get(match[1], 'Not run.')}\n\n<!-- end -->"

    text = TABLE.sub(replaced, text)
    page.write_text(text, "utf-8")
    draw(text, page.parent / "pictures/ratios.png")

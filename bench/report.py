"""Turns recorded rows into the tables of the performance page, and its plots."""

import json
import os
import platform
import re
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from plots import draw_ratios, draw_times

PACKAGES = """numpy scipy numba cvxpy scs clarabel osqp qoco ortools qpalm piqp highspy
pyproximal spgl1 scikit-learn skglm celer adelie statsmodels scikit-image sporco pyrpca gglasso
dask dask-glm glum torch moreau qpth cvxpylayers"""
TABLE = re.compile(r"<!-- table: (\w+) -->\n(.*?)<!-- end -->", re.S)
RATIO = re.compile(r"^\| (.+?) \| .+? \| \*\*(?:over )?([\d.]+)\*\*", re.M)
# Their peers are limits, transcriptions and our own `qp`, and not rivals.
UNPLOTTED = ("kernels", "sweeps", "ways_in", "learning")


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


def recorded(path: Path, key: str) -> list[dict[str, Any]]:
    lines = path.read_text().splitlines() if path.exists() else []
    return [row for row in map(json.loads, lines) if key in row]


def tables(path: Path) -> str:
    found = recorded(path, "workload")
    rows = {row["workload"] + str("times" in row): row for row in found}.values()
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


def write(page: Path, out: Path, scripts: list[str], clears_others: bool = False) -> None:
    """Replace the tables and the plots of these scripts, and draw the whole page's ratios."""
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
    (pictures := page.parent / "pictures").mkdir(exist_ok=True)
    plotted = (body for name, body in TABLE.findall(text) if name not in UNPLOTTED)
    ratios = [(float(ratio), name) for body in plotted for name, ratio in RATIO.findall(body)]
    draw_ratios(sorted(ratios), pictures / "ratios.png")
    for script in scripts:
        if points := recorded(out / f"{script}.jsonl", "family"):
            draw_times(points, pictures / f"times_{script}.png")

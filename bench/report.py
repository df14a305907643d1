"""Keeps the recorded rows in one data file, and draws the summary and the plots from it."""

import csv
import json
import os
import platform
import re
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from statistics import geometric_mean
from typing import Any

from families import FAMILIES, Family
from plots import draw_ratios, draw_times

PACKAGES = """numpy scipy numba cvxpy scs clarabel osqp qoco ortools qpalm piqp highspy
pyproximal spgl1 scikit-learn skglm celer adelie statsmodels scikit-image sporco pyrpca gglasso
dask dask-glm glum torch moreau qpth cvxpylayers daqp pyomo"""
COLUMNS = "script workload seconds peer ratio lowest failed others note hardware".split()  # noqa: SIM905
DATA_FILE, PAGE = "docs/measurements.csv", "docs/performance.md"
Row = dict[str, str]


def number(value: float) -> str:
    return f"{value:.2g}" if value < 10 else f"{value:.0f}"


def recorded(path: Path, key: str) -> list[dict[str, Any]]:
    lines = path.read_text().splitlines() if path.exists() else []
    return [row for row in map(json.loads, lines) if key in row]


def as_row(found: dict[str, Any]) -> Row:
    """A race has a ratio to its best peer. Any other measurement has only a note."""
    if "figures" in found:
        return {"workload": found["workload"], "note": found["figures"]}
    (_, ours), *peers = found["times"].items()
    (peer, best), *others = sorted(peers, key=lambda each: each[1])
    return {
        "workload": found["workload"],
        "seconds": f"{ours:.3g}",
        "peer": peer,
        "ratio": f"{best / ours:.3g}",
        "lowest": f"{found['lowest'] or best / ours:.3g}",
        "failed": "; ".join(found["failed"]),
        "others": "; ".join(f"{number(time / ours)} {name}" for name, time in others),
        "note": found["note"],
    }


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


def stored(root: Path, out: Path, scripts: list[str]) -> list[Row]:
    """Replace these scripts' rows in the data file, and return all of its rows."""
    rows, path = [], root / DATA_FILE
    if path.exists():
        with path.open(encoding="utf-8", newline="") as file:
            rows = [row for row in csv.DictReader(file) if row["script"] not in scripts]
    for script in scripts:
        shared = dict.fromkeys(COLUMNS, "") | {"script": script, "hardware": hardware()}
        rows += [shared | as_row(found) for found in recorded(out / f"{script}.jsonl", "workload")]
    rows.sort(key=lambda row: row["script"])
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, COLUMNS, lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
    return rows


def races_of(family: Family, rows: list[Row]) -> list[Row]:
    races = (row for row in rows if row["script"] == family.script and row["ratio"])
    return [row for row in races if re.search(family.pattern, row["workload"])]


def summary(families: dict[Family, list[Row]]) -> str:
    lines = ["| Problems | Against the best of | Ratio | Lowest |", "| --- | --- | --: | --: |"]
    for family, races in families.items():
        mean = number(geometric_mean(float(row["ratio"]) for row in races))
        is_bound = any(row["peer"] in row["failed"].split("; ") for row in races)
        lowest = min(float(row["lowest"]) for row in races)
        shown = f"**{number(lowest)}**" if lowest < 1 else number(lowest)
        lines.append(f"| {family.title} | {family.peer} | {'over ' * is_bound}{mean} | {shown} |")
    return "\n".join(lines)


def fill(page: Path, name: str, body: str) -> None:
    block = re.compile(rf"(<!-- table: {name} -->\n).*?(<!-- end -->)", re.S)
    text = block.sub(lambda match: f"{match[1]}\n{body}\n\n{match[2]}", page.read_text("utf-8"))
    page.write_text(text, "utf-8")


def write(root: Path, out: Path, scripts: list[str]) -> None:
    """`root` holds the README and `docs/`, and `out` what these scripts have just recorded."""
    rows = stored(root, out, scripts)
    families = {family: races for family in FAMILIES if (races := races_of(family, rows))}
    fill(root / PAGE, "summary", summary(families))
    fill(root / PAGE, "machine", machine())
    headlines = {family: races for family, races in families.items() if family.is_headline}
    fill(root / "README.md", "summary", summary(headlines))
    (pictures := root / "docs/pictures").mkdir(exist_ok=True)
    ratios = {k.title: [float(row["ratio"]) for row in races] for k, races in families.items()}
    draw_ratios(ratios, pictures / "ratios.png")
    for script in scripts:
        if points := recorded(out / f"{script}.jsonl", "family"):
            draw_times(points, pictures / f"times_{script}.png")

"""Times solvers in turn, to an accuracy that is checked here and not by them."""

import argparse
import json
import os
import statistics
import time
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

OUT = Path(__file__).parent / "out"
COMPILING = 60.0  # seconds that a first call may take beyond the limit


@dataclass(frozen=True)
class Entrant:
    """`run(setting)` gives a point. The settings go from cheap to careful."""

    name: str
    run: Callable[[Any], Any]
    settings: Iterable[Any]


def arguments(description: str | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the problem's sides")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--limit", type=float, default=60.0, help="seconds charged for a failure")
    parser.add_argument("--only", default="", help="run the workloads whose names contain this")
    return parser.parse_args()


def run_chosen(
    workloads: Iterable[Callable[..., None]], args: argparse.Namespace, *more: Any
) -> None:
    for workload in workloads:
        if args.only in workload.__name__:
            workload(args, *more)


def data_folder() -> Path | None:
    """The public data sets, if FASTADMM_DATA says where they are."""
    folder = os.environ.get("FASTADMM_DATA")
    if not folder:
        print("FASTADMM_DATA is not set, so the workloads on real data are skipped")
    return Path(folder) if folder else None


def timed(call: Callable[[], Any]) -> tuple[float, Any]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        start = time.perf_counter()
        value = call()
        return time.perf_counter() - start, value


def loosest_passing(entrant: Entrant, passes: Callable[[Any], bool], limit: float) -> Any:
    """The first setting whose answer passes, or `None`. It is the warm-up too."""
    for k, setting in enumerate(entrant.settings):
        seconds, point = timed(partial(entrant.run, setting))
        if seconds > limit + COMPILING * (k == 0):
            break
        if point is not None and passes(point):
            return setting
    return None


def race(
    workload: str, entrants: list[Entrant], passes: Callable[[Any], bool], args: argparse.Namespace
) -> dict[str, float]:
    """Print and save the median times. The first entrant is ours."""
    settings = {e.name: loosest_passing(e, passes, args.limit) for e in entrants}
    times: dict[str, list[float]] = {e.name: [] for e in entrants}
    for _ in range(args.repeats):
        for entrant in entrants:
            setting, seen = settings[entrant.name], times[entrant.name]
            if setting is None:
                seen.append(args.limit)
            elif sum(seen) < args.limit / 3:
                time.sleep(0.15)  # the last entrant's BLAS threads spin for about this long
                seen.append(timed(partial(entrant.run, setting))[0])
    medians = {name: statistics.median(seen) for name, seen in times.items()}
    print(workload)
    for name, seconds in medians.items():
        note = "failed" if settings[name] is None else f"at {settings[name]}"
        ratio = seconds / medians[entrants[0].name]
        print(f"  {name:24}{seconds:10.4f} s{ratio:9.2f} ×   {note}", flush=True)
    save(workload, medians)
    return medians


def save(workload: str, figures: dict[str, Any]) -> None:
    OUT.mkdir(exist_ok=True)
    name = "".join(c if c.isalnum() else "_" for c in workload)
    (OUT / f"{name}.json").write_text(json.dumps({"workload": workload, "figures": figures}))

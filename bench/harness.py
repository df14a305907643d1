"""Times solvers in turn, to an accuracy that is checked here and not by them."""

import argparse
import json
import math
import os
import statistics
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

OUT = Path(os.environ.get("FASTADMM_BENCH_OUT", Path(__file__).parent / "out"))
SPIN = 0.15  # seconds for which the last entrant's BLAS threads stay busy
LONG = 3.0  # seconds; a run that takes longer needs no warm-up


@dataclass(frozen=True)
class Entrant:
    """`run(setting)` gives a point. The settings go from cheap to careful."""

    name: str
    run: Callable[[Any], Any]
    settings: Iterable[Any]
    compiles: bool = False  # on its first call


def arguments(description: str | None, limit: float = 20.0) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the problem's sides")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--limit", type=float, default=limit, help="seconds charged for a failure")
    parser.add_argument("--only", default="", help="run the workloads whose names contain this")
    parser.set_defaults(is_tabled=True)
    return parser.parse_args()


def sizes(args: argparse.Namespace, *shares: float) -> Iterator[argparse.Namespace]:
    """The arguments at these shares of their scale, for the plots, and then as they are.

    Only the last is recorded. A run that is already scaled down has no other.
    """
    for share in shares if args.scale >= 1 else ():
        yield argparse.Namespace(**vars(args) | {"scale": share * args.scale, "is_tabled": False})
    yield args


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


def loosest_passing(
    entrant: Entrant, passes: Callable[[Any], bool], args: argparse.Namespace
) -> tuple[Any, list[float]]:
    """The first setting whose answer passes, or `None`, and its time if that can be counted."""
    for k, setting in enumerate(entrant.settings):
        seconds, point = timed(partial(entrant.run, setting))
        is_warm = k > 0 or not entrant.compiles
        if is_warm and seconds > args.limit:
            break
        if point is not None and passes(point):
            counts = is_warm and seconds > min(LONG, args.limit / 10)
            return setting, [seconds] * counts
    return None, []


def race(
    workload: str,
    entrants: list[Entrant],
    passes: Callable[[Any], bool],
    args: argparse.Namespace,
    point: tuple[str, float, str] | None = None,
) -> list[str]:
    """Time the entrants in turn, record the medians, and say who failed. The first is ours.

    `point` is the family, the size and its unit, for a plot.
    """
    found = {e.name: loosest_passing(e, passes, args) for e in entrants}
    for _ in range(args.repeats):
        for entrant in entrants:
            setting, seen = found[entrant.name]
            if (
                setting is not None
                and sum(seen) < min(args.limit / 3, 2 * LONG)
                and len(seen) < args.repeats
            ):
                time.sleep(SPIN * min(args.scale, 1))
                seen.append(timed(partial(entrant.run, setting))[0])
    times = {name: statistics.median(seen or [args.limit]) for name, (_, seen) in found.items()}
    times = {name: min(seconds, args.limit) for name, seconds in times.items()}
    failed = [name for name in times if times[name] == args.limit]
    if args.is_tabled:
        record(workload, times, failed)
    if point:
        trace(*point, times, failed)
    print("  at", {name: setting for name, (setting, _) in found.items()}, flush=True)
    return failed


def record(
    workload: str, times: dict[str, float], failed: Any = (), note: str = "", lowest: float = 0
) -> None:
    """Keep one row. The first time is ours, and those that failed have the limit.

    If the times are means over a collection, `lowest` is the worst ratio on one of its problems.
    """
    print(workload, note)
    for name, seconds in times.items():
        ratio = seconds / next(iter(times.values()))
        print(
            f"  {name:24}{seconds:10.5f} s{ratio:9.2f} ×", "failed" * (name in failed), flush=True
        )
    found = {"times": times, "failed": list(failed), "note": note, "lowest": float(lowest)}
    _save({"workload": workload} | found)


def lowest_ratio(times: dict[str, Any], means: dict[str, float], limit: float) -> float:
    """Against the peer with the best mean, on the problems that both it and we get right."""
    own, *peers = times
    pairs = zip(times[own], times[min(peers, key=means.__getitem__)], strict=True)
    return min((theirs / ours for ours, theirs in pairs if max(ours, theirs) < limit), default=0)


def trace(
    family: str,
    size: float,
    unit: str,
    times: dict[str, float],
    failed: Any = (),
    joins: bool = True,
) -> None:
    """Keep one point of a family's plot of time against size. A line `joins` those of a series."""
    passed = {name: seconds for name, seconds in times.items() if name not in failed}
    _save({"family": family, "size": size, "unit": unit, "passed": passed, "joins": joins})


def scatter(
    family: str, size: float, unit: str, times: dict[str, float], limit: float = math.inf
) -> None:
    """The same for one problem of a collection, where a failure has the limit."""
    trace(family, size, unit, times, [name for name in times if times[name] >= limit], False)


def remark(workload: str, figures: str) -> None:
    """Keep a measurement that is not a time against a peer's."""
    print(f"{workload}: {figures}", flush=True)
    _save({"workload": workload, "figures": figures})


def _save(row: dict[str, Any]) -> None:
    OUT.mkdir(parents=True, exist_ok=True)
    script = Path(sys.argv[0]).stem if "pytest" not in sys.argv[0] else "kernels"
    with (OUT / f"{script}.jsonl").open("a") as file:
        print(json.dumps(row), file=file)

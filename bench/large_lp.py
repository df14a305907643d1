"""Public linear programs of up to a million nonzeros, to 1e-6, against HiGHS's faster method."""

import argparse
import statistics
from functools import partial
from pathlib import Path
from typing import Any

from harness import arguments, data_folder, record, remark, scatter, timed
from programs import ACCURACY, errors, with_highs

import fastadmm as fa
from fastadmm import io

QUICK_BYTES = 3e5  # the largest size of the files that a quick run takes


def by_qp(model: Any, limit: float) -> tuple[Any, Any]:
    result = fa.qp(None, model.q, model.A, model.lower, model.upper, time_limit=limit)
    return result.x, result.y


def seconds_to_pass(solve: Any, model: Any, limit: float) -> float:
    seconds, point = timed(partial(solve, limit=limit))
    found = errors(model.P, model.q, model.A, model.lower, model.upper, *point[:2])
    return seconds if max(found) <= ACCURACY else float("inf")


def compare(file: Path, limit: float) -> tuple[float, float]:
    """Each later method of HiGHS is stopped at the time of its best so far."""
    model, best = io.read(file, relax=True), (limit, "neither")
    ours = min(seconds_to_pass(partial(by_qp, model), model, limit), limit)
    for method, own in [
        ("interior point", {"solver_name": "ipm", "run_crossover": "off"}),
        ("simplex", {"solver_name": "simplex"}),
        ("interior point with crossover", {"solver_name": "ipm"}),
    ]:
        if "crossover" not in method or best[1] != "interior point":
            solve = partial(with_highs, model, ACCURACY / 10, **own)
            best = min(best, (seconds_to_pass(solve, model, best[0]), method))
    shown = f"{ours:.2g} s" if ours < limit else "failed"
    remark(file.name.split(".")[0], f"{shown}; {best[0] / ours:.2g} of HiGHS ({best[1]})")
    scatter("large LPs", model.A.nnz, "nonzeros", {"fastadmm": ours, "HiGHS": best[0]}, limit)
    return ours, best[0]


def main(args: argparse.Namespace) -> None:
    if not (folder := data_folder()):
        return
    files = [
        file
        for file in sorted(folder.glob("large_lp/*.gz"))
        if args.only in file.name and (args.scale >= 1 or file.stat().st_size < QUICK_BYTES)
    ]
    ours, theirs = zip(*(compare(file, args.limit) for file in files), strict=True)
    lowest = min(peer / own for own, peer in zip(ours, theirs, strict=True))
    counts = (sum(seconds < args.limit for seconds in each) for each in (ours, theirs))
    note = "right: {}, and {} for HiGHS; the lowest is {:.2g}".format(*counts, lowest)
    times = {"fastadmm": ours, "HiGHS": theirs}
    means = {name: statistics.geometric_mean(seen) for name, seen in times.items()}
    record(f"large lp, {len(files)} problems", means, note=note)


if __name__ == "__main__":
    main(arguments(__doc__, limit=60))

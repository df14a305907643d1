"""Public linear programs of up to a million nonzeros, to 1e-6, against HiGHS's fastest method."""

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
# No setting is chosen on these.
HELD_OUT = "cre-b dbic1 ken-18 leader model11 nemswrld osa-30 pds-40 qap15 southern1"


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
        ("ipx", {"solver_name": "ipx", "run_crossover": "off"}),
        ("simplex", {"solver_name": "simplex"}),
        ("hipo", {"solver_name": "hipo", "run_crossover": "off"}),
        ("ipx with crossover", {"solver_name": "ipx"}),
    ]:
        if "crossover" not in method or best[1] not in ("ipx", "hipo"):
            solve = partial(with_highs, model, ACCURACY / 10, **own)
            best = min(best, (seconds_to_pass(solve, model, best[0]), method))
    shown = f"{ours:.2g} s" if ours < limit else "failed"
    remark(file.name.split(".")[0], f"{shown}; {best[0] / ours:.2g} of HiGHS ({best[1]})")
    scatter("large LPs", model.A.nnz, "nonzeros", {"fastadmm": ours, "HiGHS": best[0]}, limit)
    return ours, best[0]


def summarise(workload: str, pairs: list[tuple[float, float]], limit: float) -> None:
    ours, theirs = zip(*pairs, strict=True)
    lowest = min(peer / own for own, peer in pairs)
    counts = (sum(seconds < limit for seconds in each) for each in (ours, theirs))
    note = "right: {}, and {} for HiGHS".format(*counts)
    times = {"fastadmm": ours, "HiGHS": theirs}
    means = {name: statistics.geometric_mean(seen) for name, seen in times.items()}
    record(f"{workload}, {len(pairs)} problems", means, note=note, lowest=lowest)


def chosen_files(folder: Path, args: argparse.Namespace) -> list[Path]:
    return [
        file
        for file in sorted(folder.glob("large_lp/*.gz"))
        if args.only in file.name and (args.scale >= 1 or file.stat().st_size < QUICK_BYTES)
    ]


def main(args: argparse.Namespace) -> None:
    if not (folder := data_folder()):
        return
    files = chosen_files(folder, args)
    pairs = {file.name.split(".")[0]: compare(file, args.limit) for file in files}
    summarise("large lp", [*pairs.values()], args.limit)
    if held_out := [pairs[name] for name in HELD_OUT.split() if name in pairs]:
        summarise("of those, not tuned on", held_out, args.limit)


if __name__ == "__main__":
    main(arguments(__doc__, limit=60))

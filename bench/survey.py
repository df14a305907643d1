"""Every public call at a small and a large size, against what its user would otherwise run."""

import argparse
import statistics
import tracemalloc
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from harness import arguments, record, remark, timed
from surveyed import CASES, Case, Pair, fits, interfaces, models, programs, terms  # noqa: F401
from threadpoolctl import threadpool_limits

import fastadmm as fa

AGREEMENT = 2e-3  # by which our objective may be higher, or our answer differ
ENOUGH_SECONDS = 0.3  # of calls, of which the median counts
MOST_CALLS = 25
LONG_PEER = 5.0  # seconds, over which a peer is not timed again with its threads
PUBLIC = Path(__file__).parents[1] / "tests/public.txt"
# Containers, constants and errors do no work, and the rest have a script of their own.
NOT_SURVEYED = """BatchResult Conflict ConeGradient ConvergenceWarning Gradient ProblemGradient
Progress Status TermGradient functions.Function operators.Operator io.ConeModel io.Format io.Model
osqp.OSQPException osqp.Solver osqp.algebra osqp.constant osqp.default_algebra scs.LinearSolver
kernels."""


def median_seconds(call: Callable[[], Any]) -> tuple[float, Any]:
    seconds, answer = timed(call)
    seen = [seconds]
    while sum(seen) < ENOUGH_SECONDS and len(seen) < MOST_CALLS:
        seen.append(timed(call)[0])
    return statistics.median(seen), answer


def peak_bytes(call: Callable[[], Any]) -> int:
    tracemalloc.start()
    timed(call)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def excess(pair: Pair, ours: Any, theirs: Any) -> float:
    """How far our objective is above the peer's, or else how far apart the answers are."""
    if isinstance(ours, fa.Result):
        if not ours.success:
            return np.inf
        ours = ours.x
    theirs = theirs.x if isinstance(theirs, fa.Result) else theirs
    if pair.score is None:
        return float(np.linalg.norm(np.ravel(ours) - np.ravel(theirs)) / np.linalg.norm(theirs))
    return (pair.score(ours) - pair.score(theirs)) / max(abs(pair.score(theirs)), 1e-12)


def compare(name: str, pair: Pair) -> float:
    own, ours = median_seconds(pair.ours)
    with threadpool_limits(1):  # on small arrays a peer's threads can cost it a hundredfold
        peer, theirs = median_seconds(pair.theirs)
    if peer < LONG_PEER:
        peer = min(peer, median_seconds(pair.theirs)[0])
    error = excess(pair, ours, theirs)
    failed = ["fastadmm"] * (not error <= AGREEMENT)
    record(name, {"fastadmm": own, pair.peer: peer}, failed, f"excess {error:.0e}")
    return own


def survey(name: str, case: Case, args: argparse.Namespace) -> None:
    def pair_of(size: float) -> Pair:
        with warnings.catch_warnings(action="ignore"):
            return case.build(np.random.default_rng(args.seed), int(size))

    small, large = pair_of(case.small), max(case.large * args.scale, 10 * case.small)
    timed(small.ours), timed(small.theirs)  # either may compile or import
    compare(f"{name}, small", small)
    tenth, whole = pair_of(large / 10), pair_of(large)
    time_factor = compare(f"{name}, large", whole) / median_seconds(tenth.ours)[0]
    memory_factor = peak_bytes(whole.ours) / max(peak_bytes(tenth.ours), 1)
    growth = f"{time_factor:.3g} times the time and {memory_factor:.3g} times the memory"
    remark(f"{name}, from {large / 10:.0f} to {large:.0f} entries", growth)


def left_out() -> list[str]:
    """The public functions and classes that no case names."""
    named = {word.strip("`,") for name in CASES for word in name.split()}
    named |= {name.rpartition(".")[0] for name in named}
    public = {line.split("(")[0].split()[0] for line in PUBLIC.read_text().splitlines()}
    outermost = {name for name in public if name.rpartition(".")[0].count(".") < 2}
    names = {name.removeprefix("fastadmm.") for name in outermost}
    names = {name for name in names if not (name[0].isupper() and "." in name)}
    names = {name for name in names if not name.startswith(tuple(NOT_SURVEYED.split()))}
    return sorted(name for name in names - named if not name.partition("scs.")[2].isupper())


if __name__ == "__main__":
    args = arguments(__doc__)
    remark("public names with no case", ", ".join(left_out()) or "none")
    for name, case in CASES.items():
        if args.only in name:
            survey(name, case, args)

"""The conic workload: SDPLIB and CBLIB, through SCS's interface, against SCS and Clarabel."""

import argparse
import csv
import multiprocessing
import statistics
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import clarabel
import numpy as np
import scipy.sparse as sp
import scs
from harness import arguments, data_folder, lowest_ratio, record, scatter, timed

import fastadmm.scs
from fastadmm import io

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.oracles.cone_programs import certificate_error, solution_error

ACCURACY, SHIFT = 1e-5, 0.01
PATIENCE = 1.3  # times the limit, after which a solver that has not come back is stopped
FEW_NONZEROS = 1000  # below this, the fixed cost of a call is most of its time


def by_interface(
    module: Any, data: dict, cone: dict, eps: float, limit: float, **others: Any
) -> tuple[Any, ...]:
    limits = {"time_limit_secs": limit, "max_iters": 10**9} | others
    found = module.solve(data, cone, verbose=False, eps_abs=eps, eps_rel=eps, **limits)
    return found["info"]["status"], found["x"], found["y"], found["s"]


def clarabel_form(data: dict, cone: dict) -> tuple[Any, ...]:
    """Its matrices are packed by the other triangle, which `order` gives."""
    kinds = [clarabel.ZeroConeT(cone.get("z", 0)), clarabel.NonnegativeConeT(cone.get("l", 0))]
    kinds += map(clarabel.SecondOrderConeT, cone.get("q", ()))
    order = np.arange(len(data["b"]))
    top = cone.get("z", 0) + cone.get("l", 0) + sum(cone.get("q", ()))
    for side in cone.get("s", ()):
        rows, columns = np.tril_indices(side)
        order[top : top + len(rows)] = top + columns * side - columns * (columns + 1) // 2 + rows
        kinds.append(clarabel.PSDTriangleConeT(side))
        top += len(rows)
    kinds += [clarabel.ExponentialConeT()] * cone.get("ep", 0)
    kinds += map(clarabel.PowerConeT, cone.get("p", ()))
    P = data["P"] if data.get("P") is not None else sp.csc_matrix((len(data["c"]),) * 2)
    A = sp.csc_matrix(sp.csr_array(data["A"])[order])
    return np.argsort(order), P, data["c"], A, data["b"][order], kinds


def by_clarabel(form: tuple[Any, ...], eps: float, limit: float, splits: bool) -> tuple[Any, ...]:
    options = clarabel.DefaultSettings()
    options.chordal_decomposition_enable = splits
    options.verbose, options.time_limit, options.max_iter = False, limit, 10**6
    options.tol_feas = options.tol_gap_abs = options.tol_gap_rel = eps
    found = clarabel.DefaultSolver(*form[1:], options).solve()
    names = {"Solved": "solved", "PrimalInfeasible": "infeasible", "DualInfeasible": "unbounded"}
    y, s = (np.array(part)[form[0]] for part in (found.z, found.s))
    return names.get(str(found.status), "unfinished"), np.array(found.x), y, s


def attempt(solver: str, data: dict, cone: dict, eps: float, limit: float, pipe: Any) -> None:
    """Sends the status and the seconds, and then the error, which can take long to find."""
    form = clarabel_form(data, cone) if solver.startswith("Clarabel") else ()

    def call() -> tuple[Any, ...]:
        if form:
            return by_clarabel(form, eps, limit, solver == "Clarabel")
        return by_interface(scs if solver == "SCS" else fastadmm.scs, data, cone, eps, limit)

    seconds, (status, *point) = timed(call)
    for _ in range(2 if seconds < limit / 20 else 0):  # the first call was then a warm-up
        seconds = min(seconds, timed(call)[0])
    pipe.send((status, seconds))
    check = certificate_error if status in ("infeasible", "unbounded") else solution_error
    pipe.send(check(data, cone, *point) if seconds <= limit else np.inf)


def outcome(solver: str, model: Any, eps: float, limit: float) -> tuple[str, float, float]:
    """In a child, since a peer may run far past its limit, or out of memory."""
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    child = context.Process(
        target=attempt, args=(solver, model.data, model.cone, eps, limit, theirs)
    )
    child.start()
    theirs.close()
    try:
        return (
            (*ours.recv(), ours.recv()) if ours.poll(PATIENCE * limit) else ("late", limit, np.inf)
        )
    except EOFError:
        return "crashed", limit, np.inf
    finally:
        child.kill()
        child.join()


def models(folder: Path, only: str) -> Iterator[tuple[str, Any, str]]:
    """Each with its collection, and the status that is right for it."""
    for collection in ("sdplib", "cblib"):
        with (folder / collection / "optima.csv").open() as file:
            optima = dict(csv.reader(file))
        for file in sorted((folder / collection).glob(f"{only}*.gz")):
            model = io.read(file)
            statuses = {"primal infeasible": "infeasible", "dual infeasible": "unbounded"}
            yield collection.upper(), model, statuses.get(optima.get(model.name, ""), "")


def collections(args: argparse.Namespace, folder: Path, solvers: list[str]) -> None:
    times: dict[str, list[float]] = {solver: [] for solver in solvers}
    false, nonzeros = dict.fromkeys(solvers, 0), []
    for collection, model, known in list(models(folder, args.only))[:: round(args.scale**-2)]:
        for solver in solvers:
            for eps in ACCURACY * np.array([1] if solver == "fastadmm" else [1, 0.1, 1e-2, 1e-3]):
                status, seconds, error = outcome(solver, model, float(eps), args.limit)
                if (solver, status, error) == (
                    "Clarabel",
                    "solved",
                    np.inf,
                ) and seconds < args.limit:
                    # Its completion of the dual can leave the cone.
                    status, seconds, error = outcome(
                        "Clarabel, whole", model, float(eps), args.limit
                    )
                if error <= ACCURACY or status != "solved" or seconds > args.limit:
                    break
            is_right = error <= ACCURACY and known in ("", status)
            claims = status in ("solved", "infeasible", "unbounded") and seconds <= args.limit
            false[solver] += claims and not is_right
            times[solver].append(seconds if is_right else args.limit)
        latest = {solver: seen[-1] for solver, seen in times.items()}
        nonzeros.append(model.data["A"].nnz)
        scatter(collection, nonzeros[-1], "nonzeros", latest, args.limit)
        shown = "  ".join(f"{solver} {seconds:.3f}" for solver, seconds in latest.items())
        print(f"  {model.name:24}{shown}", flush=True)
    means = {k: statistics.geometric_mean(np.add(seen, SHIFT)) - SHIFT for k, seen in times.items()}
    right = ", ".join(f"{k} {sum(t < args.limit for t in seen)}" for k, seen in times.items())
    note = (
        f"right, of {len(times[solvers[0]])}: {right}; false statuses of ours: {false[solvers[0]]}"
    )
    record(
        "conic: SDPLIB and CBLIB, shifted mean",
        means,
        (),
        note,
        lowest_ratio(times, means, args.limit),
    )
    where_both_pass(times, np.array(nonzeros), args.limit)


def where_both_pass(times: dict[str, list[float]], nonzeros: np.ndarray, limit: float) -> None:
    """Speed alone, since failures decide much of the mean over all problems."""
    pair = {solver: np.array(times[solver]) for solver in ("fastadmm", "Clarabel")}
    both, few = np.maximum(*pair.values()) < limit, nonzeros < FEW_NONZEROS
    for name, chosen in (("under", both & few), ("at least", both & ~few)):
        if chosen.any():
            means = {k: statistics.geometric_mean(seen[chosen]) for k, seen in pair.items()}
            workload = f"conic: right for both, {name} {FEW_NONZEROS} nonzeros"
            lowest = min(pair["Clarabel"][chosen] / pair["fastadmm"][chosen])
            record(workload, means, note=f"{chosen.sum()} problems, with no shift", lowest=lowest)


if __name__ == "__main__":
    chosen = arguments(__doc__, limit=5)
    if found := data_folder():
        collections(chosen, found, ["fastadmm", "SCS", "Clarabel"])

"""The textbook workload: our terms, and our CVXPY front end, against Clarabel and SCS."""

import argparse
import statistics
from collections.abc import Callable
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
from harness import arguments, record, remark, timed, trace
from report import number
from textbook_problems import FAMILIES, Family

import fastadmm as fa
import fastadmm.cvxpy

ACCURACY = 1e-6
SCALES = {"small": 0.1, "middle": 1, "large": 5}
WAYS = "stated with our terms", "through CVXPY", "through CVXPY, against our own cone form"


class Contest:
    """Each run gives the solver's own seconds, those of the whole call, and the point."""

    def __init__(self, family: Family, scale: float, args: argparse.Namespace) -> None:
        self.stated, self.args = family(np.random.default_rng(args.seed), scale), args
        self.best = self.minimised(1e-9)[1].objective

    def minimised(self, tol: float) -> tuple[float, Any]:
        function, x, *_ = self.stated
        return timed(
            partial(fa.minimize, function, shape=x.shape, tol=tol, time_limit=self.args.limit)
        )

    def directly(self, tol: float) -> tuple[float, float, Any]:
        seconds, result = self.minimised(tol)
        return seconds, seconds, result.x

    def in_cvxpy(self, name: str, eps: float) -> tuple[float, float, Any]:
        (_, x, cost, constraints), limit = self.stated, self.args.limit
        options = {
            "fastadmm": {"method": "fastadmm", "tol": eps, "time_limit": limit},
            "cone form": {"solver": fastadmm.cvxpy.FastADMM(), "tol": eps, "time_limit": limit},
            "Clarabel": {"solver": "CLARABEL", "time_limit": limit}
            | dict.fromkeys(("tol_feas", "tol_gap_abs", "tol_gap_rel"), eps),
            "SCS": {"solver": "SCS", "eps": eps, "time_limit_secs": limit, "max_iters": 10**8},
        }
        problem = cp.Problem(cp.Minimize(cost), constraints)
        try:
            seconds, _ = timed(partial(problem.solve, warm_start=False, **options[name]))
        except cp.SolverError:
            return 0.0, 0.0, None
        stats = problem.solver_stats
        return stats.solve_time + (stats.setup_time or 0), seconds, x.value

    def nonzeros(self) -> int:
        problem = cp.Problem(cp.Minimize(self.stated.cost), self.stated.constraints)
        data = problem.get_problem_data("CLARABEL")[0]
        return sum(data[name].nnz for name in "PA" if data.get(name) is not None)

    def passes(self, point: Any) -> bool:
        _, x, cost, constraints = self.stated
        x.save_value(point)
        violations = [np.max(each.violation()) for each in [*constraints, *x.domain]]
        worst = max(violations, default=0) / (1 + abs(point).max())
        return max(worst, abs(cost.value / self.best - 1)) <= ACCURACY

    def seconds(self, run: Callable[[float], Any], tolerances: Any) -> Any:
        """At the loosest tolerance that passes."""
        limit = self.args.limit
        for eps in map(float, tolerances):
            *seconds, point = run(eps)
            if seconds[0] >= limit:
                break
            if point is not None and self.passes(point):
                repeats = self.args.repeats if seconds[1] < limit / 20 else 0
                return np.median([run(eps)[:2] for _ in range(repeats)] or [seconds], axis=0)
        return np.full(2, float(limit))


def compare(family: Family, scale: float, args: argparse.Namespace) -> tuple[Any, ...]:
    """Each solver's own seconds, those that failed, and the ratios of the three `WAYS`."""
    contest, ours = Contest(family, scale * args.scale, args), [ACCURACY, ACCURACY / 4]
    peers = {
        peer: contest.seconds(partial(contest.in_cvxpy, peer), 10.0 ** -np.arange(5, 10))
        for peer in ("Clarabel", "SCS")
    }
    whole = contest.seconds(partial(contest.in_cvxpy, "fastadmm"), ours)[1]
    times = {"fastadmm": contest.seconds(contest.directly, ours)[0]}
    times |= {peer: seconds[0] for peer, seconds in peers.items()}
    failed = [solver for solver, seconds in times.items() if seconds == args.limit]
    trace(title(family), contest.nonzeros(), "nonzeros in the cone form", times, failed)
    by_cones = contest.seconds(partial(contest.in_cvxpy, "cone form"), [1e-7, 1e-8])[1]
    others = np.append(np.min([*peers.values()], axis=0), by_cones)
    return times, failed, others / [times["fastadmm"], whole, whole]


def title(family: Family) -> str:
    return family.__name__.replace("_", " ")


def main(args: argparse.Namespace) -> None:
    scales = SCALES if args.scale >= 1 else {"middle": 1}
    ratios: dict[str, dict[str, Any]] = {size: {} for size in scales}
    for family in (each for each in FAMILIES if args.only in each.__name__):
        found = {size: compare(family, scale, args) for size, scale in scales.items()}
        notes = [f"through CVXPY {number(found['middle'][2][1])}"]
        for size, (*_, both) in found.items():
            ratios[size][title(family)] = both
            notes += ["{} {} and {}".format(size, *map(number, both[:2]))] * (size != "middle")
        record(title(family), *found["middle"][:2], " · ".join(notes))
    for size, families in ratios.items():
        for k, way in enumerate(WAYS):
            own = {name: both[k] for name, both in families.items()}
            worst, mean = min(own, key=own.get), statistics.geometric_mean(own.values())
            remark(
                f"{len(own)} families, {size}, {way}",
                f"{number(mean)}; the lowest is {number(own[worst])}, on {worst}",
            )


if __name__ == "__main__":
    main(arguments(__doc__, limit=3))

"""The textbook workload: our terms, and our CVXPY front end, against Clarabel and SCS."""

import argparse
import statistics
from collections.abc import Callable
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
from harness import arguments, record, remark, timed
from textbook_problems import CONIC, FAMILIES, Family

import fastadmm as fa
import fastadmm.cvxpy

ACCURACY = 1e-6
OTHER_SCALES = (0.1, 5)  # for the families with many cones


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


def main(args: argparse.Namespace) -> None:
    ratios: dict[str, dict[str, float]] = {"stated with our terms": {}, "through CVXPY": {}}
    for family in (each for each in FAMILIES if args.only in each.__name__):
        for scale in (1, *OTHER_SCALES * (family in CONIC and args.scale >= 1)):
            contest, ours = Contest(family, scale * args.scale, args), [ACCURACY, ACCURACY / 4]
            name = f"{family.__name__.replace('_', ' ')}, {contest.stated.x.size} variables"
            peers = {
                peer: contest.seconds(partial(contest.in_cvxpy, peer), 10.0 ** -np.arange(5, 10))
                for peer in ("Clarabel", "SCS")
            }
            whole = contest.seconds(partial(contest.in_cvxpy, "fastadmm"), ours)[1]
            times = {"fastadmm": contest.seconds(contest.directly, ours)[0]}
            times |= {peer: seconds[0] for peer, seconds in peers.items()}
            direct, through = np.min([*peers.values()], axis=0) / [times["fastadmm"], whole]
            failed = [solver for solver, seconds in times.items() if seconds == args.limit]
            record(name, times, failed, f"through CVXPY {through:.2g}")
            for found, ratio in zip(ratios.values(), (direct, through), strict=True):
                found |= {name: ratio} if scale == 1 else {}
    for way, found in ratios.items():
        worst, mean = min(found, key=found.get), statistics.geometric_mean(found.values())
        remark(
            f"{len(found)} families, {way}",
            f"{mean:.2g}; the lowest is {found[worst]:.2g}, on {worst}",
        )


if __name__ == "__main__":
    main(arguments(__doc__, limit=3))

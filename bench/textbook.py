"""The textbook workload: problems stated with our terms, and in CVXPY for Clarabel and SCS."""

import argparse
import statistics
from collections.abc import Callable
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from harness import arguments, record, timed

import fastadmm as fa
from fastadmm import functions as fn
from fastadmm import operators as op

ACCURACY = 1e-6


class Statement(NamedTuple):
    """One function of one variable, and the same problem for CVXPY."""

    function: fn.Function
    x: cp.Variable
    cost: Any
    constraints: Any = ()


def picks(size: int, chosen: Any) -> Any:
    return sp.eye_array(size, format="csr")[np.ravel(chosen)]


def landing(rng: Any, scale: float) -> Statement:
    """The least fuel to come to rest on the pad, with a limit on thrust and a glide slope."""
    steps = int(200 * scale)
    h, start = 40 / steps, np.r_[rng.uniform(30, 60, 2), 120, rng.uniform(-8, 0, 3)]
    # A step holds its thrust, and the position and the velocity after it.
    unit, places = np.eye(3), np.arange(9 * steps).reshape(steps, 3, 3)
    now = np.kron([[-h * h / 2, 1, 0], [-h, 0, 1]], unit)
    before = np.kron([[0, -1, -h], [0, 0, -1]], unit)
    motion = sp.kron(sp.eye(steps), now) + sp.kron(sp.eye(steps, k=-1), before)
    fall = np.tile([0, 0, -h * h / 2, 0, 0, -h], steps) * 1.6
    fall[:6] -= before[:, 3:] @ start
    E, b = sp.vstack([motion, picks(9 * steps, places[-1, 1:])], "csr"), np.r_[fall, np.zeros(6)]
    thrust = picks(9 * steps, places[:, 0])
    slope = sp.diags(np.tile([2, 1, 1.0], steps - 1)) @ picks(9 * steps, places[:-1, 1, [2, 0, 1]])
    limit = sp.kron(sp.eye(steps), sp.eye(4, 3, -1)) @ thrust
    function = fn.GroupL2(3, h) @ thrust + fn.AffineSet(E, b) + fn.SecondOrderCone(3) @ slope
    function += fn.SecondOrderCone(4).shift(np.tile([-3.0, 0, 0, 0], steps)) @ limit
    x = cp.Variable(9 * steps)
    pushes, sides = (cp.reshape(M @ x, (-1, 3), "C") for M in (thrust, slope))
    norms = cp.norm(pushes, axis=1)
    inside = cp.norm(sides[:, 1:], axis=1) <= sides[:, 0]
    return Statement(function, x, h * cp.sum(norms), [E @ x == b, norms <= 3, inside])


def facility_location(rng: Any, scale: float) -> Statement:
    """Free points in the plane, each linked to a few others and to a few fixed ones."""
    count = int(200 * scale)
    ends = np.repeat(np.arange(count), 2), (np.arange(2 * count) // 2 + rng.integers(1, 9, 2 * count))
    links = picks(count, ends[0]) - picks(count, ends[1] % count)
    D = sp.kron(sp.vstack([links, picks(count, np.repeat(np.arange(count), 3))]), sp.eye(2), "csr")
    b = np.r_[np.zeros(4 * count), rng.standard_normal(6 * count)]
    weights, x = rng.uniform(0.2, 1, 5 * count), cp.Variable(2 * count)
    lengths = cp.norm(cp.reshape(D @ x - b, (-1, 2), "C"), axis=1)
    return Statement(fn.GroupL2(2, weights).shift(b) @ D, x, weights @ lengths)


def tv_l1(rng: Any, scale: float) -> Statement:
    side = 8 * int(8 * scale**0.5)
    image = np.kron(rng.random((side // 8,) * 2), np.ones((8, 8)))
    image = np.where(rng.random(image.shape) < 0.2, rng.random(image.shape), image)
    gradient, x = op.Gradient(image.shape), cp.Variable(image.shape)
    step = sp.eye(side, k=1) - sp.diags(np.arange(side) < side - 1, dtype=float)
    both = sp.vstack([sp.kron(step, sp.eye(side)), sp.kron(sp.eye(side), step)])
    differences = cp.reshape(both @ cp.vec(x, "C"), (2, -1), "C")
    cost = cp.sum(cp.abs(x - image)) + 0.8 * cp.sum(cp.norm(differences, axis=0))
    return Statement(fn.L1().shift(image) + fn.L21(0.8) @ gradient, x, cost)


def max_cut(rng: Any, scale: float) -> Statement:
    n = int(60 * scale**0.5)
    edges = np.triu(rng.random((n, n)) < 0.2, 1) * 1.0
    cost = (edges + edges.T - np.diag((edges + edges.T).sum(axis=0))) / 4
    diagonal = fn.AffineSet(picks(n * n, np.arange(n) * (n + 1)), 1.0)
    X = cp.Variable((n, n), PSD=True)
    function = fn.Linear(cost) + fn.PSDCone() + diagonal
    return Statement(function, X, cp.trace(cost @ X), [cp.diag(X) == 1])


FAMILIES: list[Callable[[Any, float], Statement]] = [landing, facility_location, tv_l1, max_cut]


def main(args: argparse.Namespace) -> None:
    for family in FAMILIES:
        for scale in (0.1, 1, 5) if args.only in family.__name__ else ():
            compare(family, scale * args.scale, args)


def compare(family: Callable[[Any, float], Statement], scale: float, args: argparse.Namespace) -> None:
    """The peers' times are their own, without CVXPY's."""
    function, x, cost, constraints = family(np.random.default_rng(args.seed), scale)
    problem = cp.Problem(cp.Minimize(cost), constraints)
    best = fa.minimize(function, shape=x.shape, tol=1e-8, time_limit=args.limit).objective

    def passes(point: Any) -> bool:
        x.save_value(point)
        size = 1 + abs(point).max()
        worst = max((np.max(each.violation()) / size for each in constraints), default=0)
        return max(worst, abs(cost.value / best - 1)) <= ACCURACY

    def ours(tol: float) -> tuple[float, Any]:
        seconds, result = timed(lambda: fa.minimize(function, shape=x.shape, tol=tol, time_limit=args.limit))
        return seconds, result.x

    def peer(solver: str, **options: Any) -> tuple[float, Any]:
        timed(lambda: problem.solve(solver, warm_start=False, **options))
        stats = problem.solver_stats
        return stats.solve_time + (stats.setup_time or 0), x.value

    runs: dict[str, Callable[[float], tuple[float, Any]]] = {
        "fastadmm": ours,
        "Clarabel": lambda eps: peer(
            "CLARABEL", tol_feas=eps, tol_gap_abs=eps, tol_gap_rel=eps, time_limit=args.limit
        ),
        "SCS": lambda eps: peer("SCS", eps=eps, time_limit_secs=args.limit, max_iters=10**8),
    }
    times = dict.fromkeys(runs, args.limit)
    for name, run in runs.items():
        for eps in [ACCURACY, ACCURACY / 4] if name == "fastadmm" else 10.0 ** -np.arange(4, 10):
            seconds, point = run(float(eps))
            if seconds >= args.limit or passes(point):
                repeats = args.repeats if seconds < args.limit / 10 else 0
                seen = [run(float(eps))[0] for _ in range(repeats)] or [seconds]
                times[name] = min(statistics.median(seen), args.limit)
                break
    failed = [name for name, seconds in times.items() if seconds == args.limit]
    record(f"{family.__name__.replace('_', ' ')}, {x.size} variables", times, failed)


if __name__ == "__main__":
    main(arguments(__doc__, limit=5))

"""The nonconvex workloads: box QPs against SLSQP, and Zhang and Luo's two experiments."""

import argparse
import csv
import statistics
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from harness import Entrant, arguments, data_folder, race, record, remark, scatter, timed
from scipy.optimize import Bounds, LinearConstraint, lsq_linear, minimize

import fastadmm as fa
from fastadmm import functions as fn

STARTS = 100


def table_instance(m: int, seed: int) -> tuple[Any, Any, Any]:
    """Q, A and b of their Table 1, with b = Ax₀ so that it is feasible."""
    rng = np.random.default_rng(seed)
    Q, A = np.zeros((20, 20)), rng.random((m, 20))
    for half in (slice(10), slice(10, 20)):
        upper = np.triu(rng.random((10, 10)))
        Q[half, half] = 2 * (upper + np.triu(upper, 1).T)
    return Q, A, A @ rng.random(20)


def table_problem(Q: Any, A: Any, b: Any) -> fa.Problem:
    blocks = [fa.Block(fn.Box(0, 10), half) for half in np.hsplit(A, 2)]
    return fa.Problem(blocks, b, smooth=fn.Quadratic(Q))


def concave_instance(seed: int, n: int = 500, m: int = 100) -> tuple[Any, ...]:
    """Q, r, A and b of their section 6.1."""
    rng = np.random.default_rng(seed)
    U, A = rng.standard_normal((n, n)), rng.standard_normal((m, n))
    return -U.T @ U, rng.standard_normal(n), A, A @ rng.uniform(0, 5, n)


def their_measure(Q: Any, A: Any, b: Any, x: Any, y: Any) -> float:
    return np.linalg.norm(x - np.clip(x - Q @ x - A.T @ y, 0, 10)) + np.linalg.norm(A @ x - b)


def iterations_to(accuracy: float, m: int, seed: int) -> float:
    """By their absolute measure, looked at whenever the solver checks."""
    Q, A, b = table_instance(m, seed)
    result = fa.solve(
        table_problem(Q, A, b),
        "smoothed",
        tol=1e-12,
        callback=lambda now: bool(their_measure(Q, A, b, now.x, now.y) <= accuracy),
    )
    return result.iterations if their_measure(Q, A, b, result.x, result.y) <= accuracy else np.inf


def slsqp(Q: Any, r: Any, seed: int) -> float:
    def objective(x: Any) -> tuple[float, Any]:
        slope = Q @ x
        return x @ (slope / 2 + r), slope + r

    starts, bounds = np.random.default_rng(seed).random((STARTS, len(r))), [(0, 1)] * len(r)
    return min(minimize(objective, x, jac=True, method="SLSQP", bounds=bounds).fun for x in starts)


def box_qps(folder: Path, args: argparse.Namespace) -> None:
    found, seconds, seed = np.zeros(2), [], args.seed
    with (folder / "optima.csv").open() as file:
        optima = [(row[0], -float(row[1])) for row in list(csv.reader(file))[1:]]
    optima = optima[:: round(args.scale**-2) or 1]
    for name, optimum in optima:
        numbers = np.array(next(folder.glob(f"{name}.*")).read_text().split(), float)
        n = int(numbers[0])
        r, Q = -numbers[1 : n + 1], -numbers[n + 1 :].reshape(n, n)
        ours = timed(partial(fa.nonconvex_qp, Q, r, None, None, 0, 1, starts=STARTS, seed=seed))
        theirs = timed(partial(slsqp, Q, r, seed))
        x = ours[1].x
        found += np.array([x @ (Q @ x / 2 + r), theirs[1]]) <= optimum + 1e-5 * abs(optimum)
        seconds.append((ours[0], theirs[0]))
        scatter("box QPs", n, "variables", {"fastadmm": ours[0], "SLSQP": theirs[0]})
    times = dict(zip(("fastadmm", "SLSQP"), np.mean(seconds, axis=0), strict=True))
    note = f"global optima: {found[0]:.0f}, and {found[1]:.0f} for SLSQP"
    record(f"{len(optima)} box QPs, {STARTS} starts", times, note=note)


def is_stationary(Q: Any, A: Any, b: Any, x: Any) -> bool:
    """With the multipliers that suit x best, for the equalities and the bounds that it is at."""
    slope, near = Q @ x, 1e-6 * abs(x).max()
    sides = np.eye(len(x)) * ((x > 10 - near) * 1.0 - (x < near))
    forces, least = np.c_[A.T, sides], np.r_[np.full(len(A), -np.inf), np.zeros(len(x))]
    left = lsq_linear(forces, -slope, (least, np.inf), "bvls").fun
    feasible = max(abs(A @ x - b).max() / abs(b).max(), -x.min(), x.max() - 10) <= 1e-6
    return feasible and abs(left).max() <= 2e-6 * abs(slope).max()


def against_scipy(m: int, args: argparse.Namespace) -> None:
    Q, A, b = table_instance(m, args.seed)
    limits = {"bounds": Bounds(0, 10), "constraints": LinearConstraint(A, b, b)}

    def theirs(method: str, tol: float) -> Any:
        given = limits | ({"hess": lambda x: Q} if method == "trust-constr" else {})
        objective = lambda x: (x @ Q @ x / 2, Q @ x)  # noqa: E731
        return minimize(objective, np.ones(20), jac=True, method=method, tol=tol, **given).x

    def ours(tol: float) -> Any:
        return fa.nonconvex_qp(Q, np.zeros(20), A, b, 0, 10, x0=1, tol=tol).x

    tolerances = [10.0**-k for k in range(4, 15, 2)]
    entrants = [Entrant(k, partial(theirs, k), tolerances) for k in ("SLSQP", "trust-constr")]
    passes = partial(is_stationary, Q, A, b)
    name = f"Zhang and Luo's 20 variables, {m} rows"
    race(name, [Entrant("fastadmm", ours, [1e-6]), *entrants], passes, args)


def main(args: argparse.Namespace) -> None:
    for m in (2, 8):
        against_scipy(m, args)
        counts = [iterations_to(1e-4, m, args.seed + k) for k in range(20)]
        figures = (
            f"a median of {statistics.median(counts):.0f} iterations, and at most {max(counts)}"
        )
        remark(f"their Table 1 with {m} rows, to 1e-4, on 20 instances", figures)
    sides = int(500 * args.scale), int(100 * args.scale)
    result = fa.nonconvex_qp(*concave_instance(args.seed, *sides), 0, 1000)
    figures = f"{result.status} after {result.iterations} iterations, in {result.solve_time:.2g} s"
    remark("their section 6.1, from a random start", figures)
    if folder := data_folder():
        box_qps(folder / "boxqp", args)


if __name__ == "__main__":
    main(arguments(__doc__))

"""The nonconvex workloads: box QPs against SLSQP, and Zhang and Luo's two experiments."""

import argparse
import csv
import statistics
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from harness import arguments, data_folder, save, timed
from scipy.optimize import minimize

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


def box_qps(folder: Path, seed: int) -> None:
    found, seconds = np.zeros(2), []
    with (folder / "optima.csv").open() as file:
        optima = [(row[0], -float(row[1])) for row in list(csv.reader(file))[1:]]
    for name, optimum in optima:
        numbers = np.array(next(folder.glob(f"{name}.*")).read_text().split(), float)
        n = int(numbers[0])
        r, Q = -numbers[1 : n + 1], -numbers[n + 1 :].reshape(n, n)
        ours = timed(partial(fa.nonconvex_qp, Q, r, None, None, 0, 1, starts=STARTS, seed=seed))
        theirs = timed(partial(slsqp, Q, r, seed))
        x = ours[1].x
        found += np.array([x @ (Q @ x / 2 + r), theirs[1]]) <= optimum + 1e-5 * abs(optimum)
        seconds.append((ours[0], theirs[0]))
    totals, ratios = np.sum(seconds, axis=0), [theirs / ours for ours, theirs in seconds]
    print(f"box QPs: global optima of {len(optima)}: fastadmm {found[0]:.0f}, SLSQP {found[1]:.0f}")
    print(f"  {totals[0]:.2f} s against {totals[1]:.1f} s; least ratio {min(ratios):.1f}")
    save("nonconvex: box QPs", {"fastadmm": totals[0], "SLSQP": totals[1]})


def main(args: argparse.Namespace) -> None:
    for m in (2, 8):
        counts = [iterations_to(1e-4, m, args.seed + k) for k in range(20)]
        print(
            f"Table 1, m = {m}: median {statistics.median(counts)}, most {max(counts)} iterations"
        )
    print("section 6.1:", fa.nonconvex_qp(*concave_instance(args.seed), 0, 1000))
    if folder := data_folder():
        box_qps(folder / "boxqp", args.seed)


if __name__ == "__main__":
    main(arguments(__doc__))

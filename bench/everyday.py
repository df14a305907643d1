"""The everyday workload: small calls, with both sides on their defaults."""

import argparse
import statistics
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import osqp
import scipy.sparse as sp
from harness import arguments, record, run_chosen
from sklearn import datasets, linear_model

import fastadmm as fa
from fastadmm import estimators
from fastadmm import functions as fn

SAMPLE_SECONDS = 0.05  # the duration of calls in a row, of which the median counts
SLACK = 1e-6  # relative to scikit-learn's objective, by which ours may be higher


def in_turn(calls: dict[str, Callable[[], Any]], repeats: int) -> dict[str, float]:
    times: dict[str, list[float]] = {name: [] for name in calls}
    with warnings.catch_warnings(action="ignore"):
        for _ in range(repeats):
            for name, call in calls.items():
                call()
                seen: list[float] = []
                while sum(seen) < SAMPLE_SECONDS:
                    began = time.perf_counter()
                    call()
                    seen.append(time.perf_counter() - began)
                times[name].append(statistics.median(seen))
    return {name: statistics.median(seen) for name, seen in times.items()}


def objective(model: Any, X: Any, y: Any, alpha: float, share: float) -> float:
    W = np.atleast_2d(model.coef_)
    sizes = np.linalg.norm(W, axis=0) if "MultiTask" in type(model).__name__ else abs(W)
    penalty = share * sizes.sum() + (1 - share) * (W**2).sum() / 2
    return float(np.sum((model.predict(X) - y) ** 2) / (2 * len(X)) + alpha * penalty)


def regression(args: argparse.Namespace) -> None:
    rng = np.random.default_rng(args.seed)
    X, wide = rng.standard_normal((500, 100)), rng.standard_normal((60, 600))
    Y = X[:, :10] @ rng.standard_normal((10, 200)) + rng.standard_normal((500, 200))
    data = {
        "diabetes": datasets.load_diabetes(return_X_y=True),
        "digits": [each.astype(float) for each in datasets.load_digits(return_X_y=True)],
        "500 × 100": (X, Y[:, 0].copy()),
        "60 × 600": (wide, wide[:, :5].sum(axis=1) + rng.standard_normal(60)),
        "500 × 100, 200 targets": (X, Y),
        "500 × 100, 10 targets": (X, Y[:, :10].copy()),
    }
    calls = [(kind, name) for kind in ("Lasso", "LassoCV") for name in list(data)[:4]]
    calls += [("ElasticNetCV", "500 × 100"), ("ElasticNet", "500 × 100, 200 targets")]
    for kind, name in [*calls, ("MultiTaskLasso", "500 × 100, 10 targets")]:
        given = {} if "CV" in kind else {"alpha": 0.1}
        ours, theirs = (getattr(module, kind)(**given) for module in (estimators, linear_model))
        fits = {
            "fastadmm": partial(ours.fit, *data[name]),
            "scikit-learn": partial(theirs.fit, *data[name]),
        }
        times = in_turn(fits, args.repeats)
        level = getattr(ours, "alpha_", 0.1), 0.5 if "Elastic" in kind else 1.0
        own, peer = (objective(model, *data[name], *level) for model in (ours, theirs))
        record(f"everyday: `{kind}` on {name}", times, ["fastadmm"] * (own > (1 + SLACK) * peer))


def ten_variables(args: argparse.Namespace) -> None:
    """Against the time that OSQP takes for a QP of that size."""
    rng = np.random.default_rng(args.seed)
    A, G, b = rng.standard_normal((20, 10)), rng.standard_normal((10, 10)), rng.standard_normal(20)
    P, rows, ones = sp.csc_matrix(np.triu(A.T @ A)), sp.csc_matrix(G), np.ones(10)

    def peer() -> None:
        solver = osqp.OSQP()
        solver.setup(
            P, -A.T @ b, rows, -0.1 * ones, 0.1 * ones, verbose=False, eps_abs=1e-6, eps_rel=1e-6
        )
        solver.solve(raise_error=True)

    squares, blocks = (
        fn.LeastSquares(A, b),
        [fa.Block(fn.L1(), A[:3, :4]), fa.Block(fn.SquaredL2(), G[:3, :3])],
    )
    problem = fa.Problem([*blocks, fa.Block(fn.Box(-1, 1), G[3:6, :3])], b[:3])
    for name, call in {
        "`minimize`, squares, L1 and a box": partial(
            fa.minimize, squares + fn.L1(0.5) + fn.Box(-0.2, 0.2)
        ),
        "`minimize`, squares, L1 of a product and a ball": partial(
            fa.minimize, squares + fn.L1(0.5) @ G + fn.L2Ball(0.3)
        ),
        "`solve`, three blocks": partial(fa.solve, problem),
    }.items():
        times = in_turn({"fastadmm": call, "OSQP": peer}, args.repeats)
        record(f"everyday: {name}", times, ["fastadmm"] * (not call().success))


if __name__ == "__main__":
    run_chosen([regression, ten_variables], arguments(__doc__))

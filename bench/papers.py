"""Redraws Beck's Figure 15.1 and Zhang and Luo's section 6.1 and Table 1, in bench/out."""

import argparse
import statistics
import warnings
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from harness import OUT, arguments
from nonconvex import concave_instance, iterations_to

import fastadmm as fa
from fastadmm import functions as fn

PUBLISHED = {(2, 1e-4): (20695, 852), (8, 1e-4): (86359, 1024)}
PUBLISHED |= {(2, 1e-5): (136495, 7845), (8, 1e-5): (162870, 11743)}


def beck(axes: Any, seed: int) -> None:
    """His instance is not published, so this is a small and slightly wide Gaussian one."""
    rng = np.random.default_rng(seed)
    A, truth = rng.standard_normal((100, 110)), np.zeros(110)
    truth[[2, 6]] = 1, -1
    lasso, penalty = fn.LeastSquares(A, A @ truth), fn.L1(1.0)
    best, start, step = (
        fa.minimize(lasso + penalty, tol=1e-12).objective,
        np.ones(110),
        np.linalg.norm(A, 2) ** -2,
    )
    curves = {}
    for name in ("ISTA", "FISTA"):
        x, ahead, t, curves[name] = start, start, 1.0, []
        for _ in range(100):
            new, later = (
                penalty.prox(ahead - step * lasso.gradient(ahead), step),
                0.5 + (0.25 + t * t) ** 0.5,
            )
            x, ahead, t = new, new + (name == "FISTA") * (t - 1) / later * (new - x), later
            curves[name].append((lasso + penalty)(x))
    for name, way in {"ADMM": {"splitting": "lifted"}, "AD-LPMM": {"method": "linearized"}}.items():
        options = {"plain": True, "rho": 1, "tol": 0, "max_iter": 100, "history": True, "x0": start}
        curves[name] = fa.minimize(lasso + penalty, **options, **way).history["objective"]
    print("Beck, Figure 15.1: objective error after 10, 30 and 100 iterations")
    for name, values in curves.items():
        errors = np.maximum(np.array(values) - best, 1e-14)
        axes.semilogy(np.arange(1, 101), errors, label=name)
        print(f"  {name:8}", *(f"{errors[k - 1]:9.1e}" for k in (10, 30, 100)))
    axes.set(title="Beck, Figure 15.1", xlabel="iteration", ylabel="objective error")


def smoothing(axes: Any, seed: int, count: int) -> None:
    Q, r, A, b = concave_instance(seed)
    left, values, rows = np.linalg.svd(A, full_matrices=False)
    L, theirs = np.linalg.norm(Q, 2), {"rho": 1000, "proximal_weight": 5000, "dual_step": 0.05}
    conditioned = (
        (rows, b @ left / values),
        {"rho": 200 * L, "proximal_weight": 2 * L, "dual_step": 1},
    )
    runs = {"their parameters, β = 0.02": ((A, b), theirs | {"smoothing": 0.02, "plain": True})}
    for beta in (1, 0.1, 0.02, 0.01):
        runs[f"orthonormal rows, β = {beta}"] = (
            conditioned[0],
            conditioned[1] | {"smoothing": beta, "plain": True},
        )
    runs["defaults"] = (A, b), {}
    print("Zhang and Luo, section 6.1")
    for name, (constraint, options) in runs.items():
        problem = fa.Problem(
            [fa.Block(fn.Box(0, 1000), constraint[0])], constraint[1], smooth=fn.Quadratic(Q, r)
        )
        solver, taken, points = fa.SmoothedADMM(problem, **options), 0, []
        while taken < count:
            result = solver.solve(max_iter=2000 if options else count)
            taken += result.iterations
            points.append((taken, max(result.primal_residual, result.dual_residual, 1e-8)))
            if result.success:
                break
        axes.semilogy(*zip(*points, strict=True), "o" if len(points) == 1 else "-", label=name)
        print(f"  {name:32}{result.status:16}{taken:8} iterations", flush=True)
    axes.set(title="Zhang and Luo, section 6.1", xlabel="iteration", ylabel="relative residual")


def table(seed: int) -> None:
    print("Zhang and Luo, Table 1: their gradient evaluations, and our iterations on 20 instances")
    print("   m  accuracy  double loop  smoothed  our median  our most")
    for (m, accuracy), (double, single) in PUBLISHED.items():
        counts = [iterations_to(accuracy, m, seed + k) for k in range(20)]
        print(
            f"{m:4}{accuracy:10.0e}{double:13}{single:10}{statistics.median(counts):12.0f}{max(counts):10}"
        )


def main(args: argparse.Namespace) -> None:
    warnings.simplefilter("ignore", fa.ConvergenceWarning)
    figure, (left, right) = plt.subplots(1, 2, figsize=(12, 4.5), layout="constrained")
    beck(left, args.seed)
    smoothing(right, args.seed, int(200_000 * args.scale))
    table(args.seed)
    left.legend()
    right.legend()
    OUT.mkdir(exist_ok=True)
    figure.savefig(OUT / "papers.png", dpi=80)


if __name__ == "__main__":
    main(arguments(__doc__))

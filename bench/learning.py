"""MCP, the Poisson lasso, matrix completion, chains, and sweeps over Python functions."""

import argparse
import time
import tracemalloc
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from harness import Entrant, arguments, race, remark, run_chosen
from regression import ACCURACY, TOLERANCES, correlated

import fastadmm as fa
from fastadmm import estimators
from fastadmm import functions as fn
from fastadmm import operators as op

COMPLETION_GAP = 1e-4
SPARE_RANK = 2  # alternating least squares is told the answer's rank, and gets this many more


def fitting(kind: Any, X: Any, y: Any, setting: str = "tol", **given: Any) -> Any:
    return lambda value: kind(**given, **{setting: value}).fit(X, y)


def mcp(args: argparse.Namespace) -> None:
    """Local minima differ, so each is timed to the same stationarity, and the objectives shown."""
    import skglm

    for shape in ((100, 300, 0.5), (1000, 4000, 0), (1000, 4000, 0.6), (10_000, 300, 0.8)):
        X, y = correlated(*shape, args)
        alpha = 0.05 * abs(X.T @ (y - y.mean())).max() / len(y)

        def is_stationary(model: Any, X: Any = X, y: Any = y, alpha: float = alpha) -> bool:
            x, pull = model.coef_, (y - model.predict(X)) @ X / len(y)
            slope = np.maximum(alpha - abs(x) / 3, 0)
            return (
                np.where(x, abs(pull - np.sign(x) * slope), abs(pull) - alpha).max() < 1e-5 * alpha
            )

        entrants = [
            Entrant("fastadmm", fitting(estimators.MCPRegression, X, y, alpha=alpha), [1e-4]),
            Entrant("skglm", fitting(skglm.MCPRegression, X, y, alpha=alpha), TOLERANCES, True),
        ]
        ours, theirs = (
            np.mean((y - model.predict(X)) ** 2) / 2 + fn.MCP(alpha)(model.coef_)
            for model in (entrant.run(1e-7) for entrant in entrants)
        )
        name = "MCP, {} × {} at {}".format(*X.shape, shape[2])
        race(f"{name}; objective {ours / theirs:.4f} of skglm's", entrants, is_stationary, args)


def poisson(args: argparse.Namespace) -> None:
    from glum import GeneralizedLinearRegressor

    for shape in ((500, 50), (10_000, 300), (100_000, 300)):
        X, scores = correlated(*shape, 0.5, args)
        y = np.random.default_rng(args.seed).poisson(np.exp(scores / scores.std())).astype(float)
        given = {"alpha": 0.02 * abs(X.T @ (y - y.mean())).max() / len(y), "l1_ratio": 1}

        def objective(model: Any, X: Any = X, y: Any = y, alpha: float = given["alpha"]) -> float:
            rates = model.predict(X)
            deviances = rates - y + y * np.log(np.maximum(y, 1) / rates)
            return deviances.mean() + alpha * abs(model.coef_).sum()

        peer = fitting(GeneralizedLinearRegressor, X, y, "gradient_tol", family="poisson", **given)
        entrants = [
            Entrant("fastadmm", fitting(estimators.PoissonRegressor, X, y, **given), [1e-4]),
            Entrant("glum", peer, [1e-1, 1e-2, *TOLERANCES]),
        ]
        most = objective(peer(1e-8)) * (1 + ACCURACY)
        name = "Poisson lasso, {} × {}".format(*X.shape)
        race(name, entrants, lambda model, f=objective, most=most: f(model) <= most, args)


def ratings(rows: int, columns: int, count: int, rank: int, seed: int) -> tuple[Any, float]:
    """Noisy entries of a matrix of low rank, and the spectral norm that their noise has."""
    rng = np.random.default_rng(seed)
    M = sp.random_array((rows, columns), density=count / (rows * columns), rng=rng, format="coo")
    M.data = rng.standard_normal(M.nnz)
    for _ in range(rank):
        M.data += rng.standard_normal(rows)[M.row] * rng.standard_normal(columns)[M.col]
    return M.tocsr(), (count / rows) ** 0.5 + (count / columns) ** 0.5


def alternate(M: Any, lam: float, rank: int, sweeps: int) -> tuple[Any, Any]:
    """Exact ridge regressions for all rows at once. Each sweep ends by balancing the factors."""
    pattern = sp.csr_array((np.ones(M.nnz), M.indices, M.indptr), M.shape)

    def ridges(entries: Any, seen: Any, other: Any) -> Any:
        grams = seen @ (other[:, :, None] * other[:, None]).reshape(len(other), -1)
        grams = grams.reshape(-1, rank, rank) + lam * np.eye(rank)
        return np.linalg.solve(grams, (entries @ other)[:, :, None])[:, :, 0]

    V = np.random.default_rng(0).standard_normal((M.shape[1], rank))
    for _ in range(sweeps):
        U = ridges(M, pattern, V)
        (U, left), (V, right) = np.linalg.qr(U), np.linalg.qr(ridges(M.T, pattern.T, U))
        left, values, right = np.linalg.svd(left @ right.T)
        U, V = U @ (left * values**0.5), V @ (right.T * values**0.5)
    return U, V


def completion(args: argparse.Namespace) -> None:
    for rows, columns, count, share in (
        (500, 500, 50_000, 1.5),
        (500, 500, 50_000, 0.7),
        (5000, 2000, 500_000, 1.5),
    ):
        sides = (int(size * args.scale) for size in (rows, columns, count * args.scale))
        M, noise = ratings(*sides, 10, args.seed)
        lam, (i, j) = share * noise, M.tocoo().coords

        def ours(tol: float, M: Any = M, lam: float = lam) -> tuple[Any, Any]:
            result = fa.complete_matrix(M, lam, tol=tol)
            return result["U"], result["V"]

        def objective(factors: Any, M: Any = M, lam: float = lam, i: Any = i, j: Any = j) -> float:
            U, V = factors
            misfit = M.data - np.einsum("ij,ij->i", U[i], V[j])
            return (misfit @ misfit + lam * (np.vdot(U, U) + np.vdot(V, V))) / 2

        rank, most = (best := ours(1e-6))[0].shape[1], objective(best) * (1 + COMPLETION_GAP)
        entrants = [
            Entrant("fastadmm", ours, [0.3, 0.1, 0.03, 1e-2, 1e-3, COMPLETION_GAP]),
            Entrant("NumPy", partial(alternate, M, lam, rank + SPARE_RANK), range(2, 200, 2)),
        ]
        name = "completion, {} × {} to rank {}".format(*M.shape, rank)
        race(name, entrants, lambda found, f=objective, most=most: f(found) <= most, args)
        proved = [Entrant("fastadmm", ours, [COMPLETION_GAP]), entrants[1]]
        race(
            f"{name}, with our proof", proved, lambda z, f=objective, most=most: f(z) <= most, args
        )


def large_completion(args: argparse.Namespace) -> None:
    sides = (int(size * args.scale) for size in (100_000, 20_000, 10**7 * args.scale))
    M, noise = ratings(*sides, 10, args.seed)
    tracemalloc.start()
    began, result = time.perf_counter(), fa.complete_matrix(M, 1.5 * noise)
    seconds, peak = time.perf_counter() - began, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    stored = M.data.nbytes + M.indices.nbytes + M.indptr.nbytes
    remark(
        "completion, {} × {} from {} entries".format(*M.shape, M.nnz),
        f"{result.status} in {seconds:.1f} s at rank {result['U'].shape[1]}; "
        f"a peak of {peak / stored:.1f} times the entries, beside them",
    )


def chains(args: argparse.Namespace) -> None:
    rng, size = np.random.default_rng(args.seed), 1000 * int(600 * args.scale)
    y = np.repeat(rng.standard_normal(size // 1000), 1000) + rng.standard_normal(size)
    matrix = sp.eye_array(size - 1, size, k=1, format="csr") - sp.eye_array(size - 1, size)
    peer = Entrant("our prox", lambda _: fn.TotalVariation1D(5).prox(y), [0])
    for name, D in {"a sparse matrix": matrix, "`Gradient`": op.Gradient((size,))}.items():
        function = fn.SquaredL2().shift(y) + fn.L1(5) @ D
        ours = Entrant("fastadmm", lambda _, function=function: fa.minimize(function).x, [0])
        race(f"chain of {size}, by {name}", [ours, peer], partial(np.allclose, peer.run(0)), args)


def python_sweeps(args: argparse.Namespace) -> None:
    """Both run the linearised method on a lasso, with the same Python prox and products."""

    def prox(v: Any, step: float) -> Any:
        return np.sign(v) * np.maximum(abs(v) - 0.1 * step, 0)

    for rows, columns in ((20, 50), (200, 500), (1000, 3000)):
        rng, count = np.random.default_rng(args.seed), int(1000 * args.scale)
        A, b = rng.standard_normal((rows, columns)) / rows**0.5, rng.standard_normal(rows)
        bound = 1.01 * np.linalg.norm(A, 2) ** 2

        def loop(count: int, A: Any = A, b: Any = b, bound: float = bound) -> Any:
            x, (z, y, image) = np.zeros(A.shape[1]), np.zeros((3, len(b)))
            for _ in range(count):
                x = prox(x - (y + image - z - b) @ A / bound, 1 / bound)
                image = A @ x
                z = (y + image - b) / 2
                y = y + image - z - b
            return x

        E = op.Custom(A.__matmul__, A.T.__matmul__, columns, rows)
        blocks = [fa.Block(fn.Custom(prox, fn.L1(0.1)), E), fa.Block(fn.SquaredL2(), -1.0)]
        solve = partial(fa.solve, fa.Problem(blocks, b), "linearized", plain=True, tol=0)

        def ours(count: int, solve: Any = solve, bound: float = bound) -> Any:
            return solve(beta=[bound, 1], max_iter=count)[0]

        entrants = [Entrant("fastadmm", ours, [count]), Entrant("NumPy", loop, [count])]
        agrees = partial(np.allclose, loop(count), atol=1e-6)
        race(f"{count} plain sweeps in Python, {rows} × {columns}", entrants, agrees, args)


if __name__ == "__main__":
    workloads = mcp, poisson, completion, large_completion, chains, python_sweeps
    run_chosen(workloads, arguments(__doc__))

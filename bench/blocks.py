"""The blocks workloads: fastadmm against CVXPY and PyProximal, to 1e-5."""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
import pylops
import pyproximal
import scipy.sparse as sp
from harness import Entrant, arguments, race, sizes
from pyproximal.optimization.primaldual import PrimalDual
from scipy.sparse.linalg import svds

import fastadmm as fa
from fastadmm import functions as fn

ACCURACY = 1e-5
TOLERANCES = [1e-3, 3e-4, 1e-4, 3e-5, 1e-5, 1e-6, 1e-7, 1e-8]


class SparseGroups:
    """A sparse group lasso in a box, with equality constraints."""

    name = "blocks: sparse group lasso"

    def __init__(self, seed: int, scale: float) -> None:
        rng = np.random.default_rng(seed)
        m, self.n, rows = int(2000 * scale), 10 * int(500 * scale), int(50 * scale)
        self.A = sp.random_array(
            (m, self.n), density=0.01, rng=rng, data_sampler=rng.normal
        ).tocsr()
        truth = rng.uniform(-1, 1, self.n) * np.repeat(rng.random(self.n // 10) < 0.1, 10)
        truth *= rng.random(self.n) < 0.5
        self.b = self.A @ truth + 0.1 * rng.standard_normal(m)
        self.C = rng.standard_normal((rows, self.n))
        self.d, self.bound = self.C @ truth, 0.8
        self.lam = 0.02 * abs(self.A.T @ self.b).max()

    def objective(self, x: Any) -> float:
        norms = abs(x).sum() + np.linalg.norm(x.reshape(-1, 10), axis=1).sum()
        return 0.5 * np.sum((self.A @ x - self.b) ** 2) + self.lam * norms

    def violation(self, x: Any) -> float:
        return max(
            abs(self.C @ x - self.d).max() / abs(self.d).max(), abs(x).max() / self.bound - 1
        )

    def ours(self, tol: float) -> Any:
        f = fn.LeastSquares(self.A, self.b) + fn.L1(self.lam) + fn.GroupL2(10, self.lam)
        block = fa.Block(f + fn.Box(-self.bound, self.bound), self.C)
        return fa.solve(fa.Problem([block], self.d), tol=tol).x

    def model(self, x: cp.Variable) -> cp.Problem:
        groups = cp.sum(cp.norm(cp.reshape(x, (self.n // 10, 10), order="C"), axis=1))
        cost = cp.sum_squares(self.A @ x - self.b) / 2 + self.lam * (cp.norm1(x) + groups)
        constraints = [self.C @ x == self.d, x >= -self.bound, x <= self.bound]
        return cp.Problem(cp.Minimize(cost), constraints)

    def saddle(self) -> tuple[Any, list[Any], list[Any], list[float]]:
        """f, the g_i, their matrices, and factors that bring those to one norm."""
        ratio = norm(self.A) / norm(self.C)
        terms = [
            pyproximal.L2(b=self.b),
            pyproximal.Box(ratio * self.d, ratio * self.d),
            pyproximal.Box(-norm(self.A) * self.bound, norm(self.A) * self.bound),
        ]
        matrices = [self.A, self.C, sp.eye_array(self.n, format="csr")]
        return RowGroups(self.lam), terms, matrices, [1.0, ratio, norm(self.A)]


class RowGroups(pyproximal.ProxOperator):
    """The fused L1 and group map, vectorised, which PyProximal has only for other layouts."""

    def __init__(self, lam: float) -> None:
        super().__init__(None, False)
        self.lam = lam

    def __call__(self, x: Any) -> float:
        return 0.0

    def prox(self, x: Any, tau: float) -> Any:
        rows = (x - np.clip(x, -tau * self.lam, tau * self.lam)).reshape(-1, 10)
        norms = np.sqrt(np.einsum("ij,ij->i", rows, rows))
        return (rows * (1 - tau * self.lam / np.maximum(norms, tau * self.lam))[:, None]).ravel()


class ShiftedHuber(pyproximal.ProxOperator):
    """PyProximal's own Huber map changes branch at the wrong place, and misses the optimum."""

    def __init__(self, b: Any) -> None:
        super().__init__(None, False)
        self.b = b

    def __call__(self, x: Any) -> float:
        return 0.0

    def prox(self, x: Any, tau: float) -> Any:
        return x - tau * np.clip((x - self.b) / (1 + tau), -1, 1)


class Composite:
    """Huber(A₁x − b) + lam·‖A₂x‖₁, with A₃x in a ball."""

    name = "blocks: Huber, L1 and a ball"

    def __init__(self, seed: int, scale: float) -> None:
        rng = np.random.default_rng(seed)
        self.n = int(1000 * scale)
        self.A1, self.A2, self.A3 = (
            sp.random_array((rows, self.n), density=0.01, rng=rng, data_sampler=rng.normal).tocsr()
            for rows in (3 * self.n, self.n, self.n // 2)
        )
        truth = rng.standard_normal(self.n)
        self.b = self.A1 @ truth + 0.5 * rng.standard_t(2, 3 * self.n)
        self.lam, self.radius = 0.3, 0.5 * np.linalg.norm(self.A3 @ truth)

    def objective(self, x: Any) -> float:
        misfit = abs(self.A1 @ x - self.b)
        return (
            np.where(misfit < 1, misfit**2 / 2, misfit - 0.5).sum()
            + self.lam * abs(self.A2 @ x).sum()
        )

    def violation(self, x: Any) -> float:
        return np.linalg.norm(self.A3 @ x) / self.radius - 1

    def ours(self, tol: float) -> Any:
        f = fn.Huber().shift(self.b) @ self.A1 + fn.L1(self.lam) @ self.A2
        return fa.minimize(f + fn.L2Ball(self.radius) @ self.A3, tol=tol).x

    def model(self, x: cp.Variable) -> cp.Problem:
        cost = cp.sum(cp.huber(self.A1 @ x - self.b)) / 2 + self.lam * cp.norm1(self.A2 @ x)
        return cp.Problem(cp.Minimize(cost), [cp.norm(self.A3 @ x) <= self.radius])

    def saddle(self) -> tuple[Any, list[Any], list[Any], list[float]]:
        terms = [
            ShiftedHuber(self.b),
            pyproximal.L1(self.lam),
            pyproximal.EuclideanBall(0.0, self.radius),
        ]
        return pyproximal.Box(), terms, [self.A1, self.A2, self.A3], [1.0, 1.0, 1.0]


def norm(matrix: Any) -> float:
    return svds(matrix, 1, tol=1e-3, return_singular_vectors=False, random_state=0)[0]


def with_cvxpy(workload: Any, solver: str, tol: float) -> Any:
    x = cp.Variable(workload.n)
    names = (
        ["eps_abs", "eps_rel"] if solver == "SCS" else ["tol_gap_abs", "tol_gap_rel", "tol_feas"]
    )
    workload.model(x).solve(solver=solver, **dict.fromkeys(names, tol))
    return x.value


def primal_dual(workload: Any, passes: Callable[[Any], bool]) -> Entrant:
    """PyProximal with its best step ratio and the fewest iterations that pass. Neither is timed."""
    f, terms, matrices, factors = workload.saddle()
    scaled = [factor * matrix for factor, matrix in zip(factors, matrices, strict=True)]
    K = pylops.VStack([pylops.MatrixMult(matrix) for matrix in scaled])
    g = pyproximal.VStack(terms, nn=[matrix.shape[0] for matrix in matrices])
    step = 0.99 / norm(sp.vstack([sp.csr_array(matrix) for matrix in scaled]))

    def run(setting: tuple[float, int], callback: Any = None) -> Any:
        ratio, count = setting
        return PrimalDual(
            f,
            g,
            K,
            np.zeros(workload.n),
            step * ratio,
            step / ratio,
            niter=count,
            callback=callback,
        )

    best = (1.0, 5000)
    for ratio in (1.0, 2.0, 0.5, 4.0, 0.25, 8.0, 0.125, 16.0):
        passed: list[bool] = []
        run((ratio, best[1]), lambda x, passed=passed: passed.append(any(passed) or passes(x)))
        if any(passed):
            best = (ratio, passed.index(True) + 1)
    return Entrant("PyProximal", run, [best])


def compare(workload: Any, args: argparse.Namespace) -> None:
    optimum = workload.objective(with_cvxpy(workload, "SCS", 1e-9))

    def passes(x: Any) -> bool:
        return max(abs(workload.objective(x) / optimum - 1), workload.violation(x)) <= ACCURACY

    entrants = [
        Entrant("fastadmm", workload.ours, [ACCURACY]),
        Entrant("CVXPY with SCS", partial(with_cvxpy, workload, "SCS"), TOLERANCES),
        Entrant("CVXPY with Clarabel", partial(with_cvxpy, workload, "CLARABEL"), TOLERANCES),
        primal_dual(workload, passes),
    ]
    point = workload.name.removeprefix("blocks: "), workload.n, "variables"
    race(workload.name, entrants, passes, args, point)


def main(args: argparse.Namespace) -> None:
    for kind in (SparseGroups, Composite):
        if args.only in kind.name:
            for scaled in sizes(args, 0.2, 0.5):
                compare(kind(args.seed, scaled.scale), scaled)


if __name__ == "__main__":
    main(arguments(__doc__))

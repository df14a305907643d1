"""Programs with a planted answer, changes that leave it alone, and each way to solve them."""

from dataclasses import dataclass, replace
from functools import partial

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from numpy import inf

import fastadmm as fa
from fastadmm import functions as fn
from fastadmm import osqp
from fastadmm.cvxpy import FastADMM


@dataclass(frozen=True)
class Program:
    """lower ≤ Ax ≤ upper and least ≤ x ≤ most. `units`·x begins with the planted answer."""

    P: np.ndarray
    q: np.ndarray
    A: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    least: np.ndarray
    most: np.ndarray
    units: np.ndarray
    answer: np.ndarray

    def with_row(self, row, lower, upper):
        sides = {"lower": np.append(self.lower, lower), "upper": np.append(self.upper, upper)}
        return replace(self, A=np.vstack([self.A, row]), **sides)

    def with_variable(self, price, column, least, most):
        return replace(
            self,
            P=np.pad(self.P, (0, 1)),
            q=np.append(self.q, price),
            A=np.c_[self.A, column],
            least=np.append(self.least, least),
            most=np.append(self.most, most),
            units=np.append(self.units, 1.0),
        )

    def stacked(self):
        sides = np.append(self.lower, self.least), np.append(self.upper, self.most)
        return self.P, self.q, np.vstack([self.A, np.eye(len(self.q))]), *sides

    def error(self, x):
        return abs((self.units * x)[: len(self.answer)] - self.answer).max()


def planted(rng, is_linear):
    """The multipliers of the active rows and bounds are far from zero, so the answer is unique."""
    n = rng.integers(3, 16)
    resting = rng.integers(0, n // 2 + 1)
    active = n - resting if is_linear else rng.integers(1, n - resting + 1)
    m = active + rng.integers(1, 6)
    A = rng.normal(size=(m, n)) * (rng.random((m, n)) < rng.choice([0.4, 1.0]))
    A[range(active), range(resting, resting + active)] += 4
    x = np.r_[np.zeros(resting), rng.uniform(0.5, 2, n - resting)]
    y = np.r_[rng.uniform(0.5, 2, active), np.zeros(m - active)]
    upper = A @ x + (y == 0) * rng.uniform(0.5, 2, m)
    lower = np.where((y > 0) & (rng.random(m) < 0.3), upper, -inf)
    root = rng.normal(size=(n, n)) / n**0.5
    P = np.zeros((n, n)) if is_linear else root.T @ root + 0.3 * np.eye(n)
    q = -P @ x - A.T @ y + (x == 0) * rng.uniform(0.5, 2, n)
    least = np.where((x == 0) | (rng.random(n) < 0.5), 0.0, -inf)
    return Program(P, q, A, lower, upper, least, np.full(n, inf), np.ones(n), x)


def idle_row(p, size, rng):
    return p.with_row(rng.normal(size=len(p.q)), -inf, size)


def idle_sides(p, size, rng):
    return replace(p, lower=np.maximum(p.lower, -size))


def idle_bounds(p, size, rng):
    return replace(p, least=np.maximum(p.least, -size), most=np.minimum(p.most, size))


def unpaid_slack(p, size, rng):
    return p.with_variable(size, -np.eye(len(p.A))[0], 0.0, inf)


def unpaid_slacks(p, size, rng):
    for column in np.r_[np.eye(len(p.A)), -np.eye(len(p.A))]:
        p = p.with_variable(size, column, 0.0, inf)
    return p


def unpaid_slacks_of_many_sizes(p, size, rng):
    for column in np.r_[np.eye(len(p.A)), -np.eye(len(p.A))]:
        p = p.with_variable(1e3 * (size / 1e3) ** rng.random(), column, 0.0, inf)
    return p


def unpaid_slack_beside_small_costs(p, size, rng):
    return unpaid_slack(replace(p, P=1e-9 * p.P, q=1e-9 * p.q), size, rng)


def constant(p, size, rng):
    price, value = rng.permutation([size, 1.0])
    return p.with_variable(price, np.zeros(len(p.A)), value, value)


def rescaled_row(p, size, rng):
    factors = np.ones(len(p.A))
    factors[rng.integers(len(p.A))] = min(size, 1e17) ** rng.choice([-1, 1])  # 1e19 is no bound
    return replace(p, A=factors[:, None] * p.A, lower=factors * p.lower, upper=factors * p.upper)


def rescaled_variable(p, size, rng):
    units = np.ones(len(p.q))
    units[rng.integers(len(p.q))] = size ** rng.choice([-1, 1])
    return replace(p, P=units[:, None] * p.P * units, q=units * p.q, A=p.A * units, units=units)


def repeated_row(p, size, rng):
    factor = min(size, 1e17) ** rng.choice([-1, 0, 1])
    return p.with_row(factor * p.A[0], factor * p.lower[0], factor * p.upper[0])


CHANGES = [unpaid_slacks_of_many_sizes, unpaid_slack_beside_small_costs,
           idle_row, idle_sides, idle_bounds, unpaid_slack, unpaid_slacks, constant, rescaled_row,
           rescaled_variable, repeated_row]  # fmt: skip


def outcome(result, p):
    return result.status, p.error(result.x[: len(p.q)])


def by_qp(p, **options):
    return outcome(fa.qp(*p.stacked(), max_iter=20_000, **options), p)


def by_sparse_qp(p):
    P, q, A, lower, upper = p.stacked()
    return outcome(fa.qp(sp.csc_array(P), q, sp.csc_array(A), lower, upper, max_iter=20_000), p)


def by_minimize(p):
    sets = fn.Box(p.least, p.most) + fn.Polyhedron(p.A, p.lower, p.upper)
    return outcome(fa.minimize(fn.Quadratic(p.P, p.q) + sets, max_iter=20_000), p)


def by_blocks(p):
    own = fa.Block(fn.Quadratic(p.P, p.q) + fn.Box(p.least, p.most), p.A)
    problem = fa.Problem([own, fa.Block(fn.Box(p.lower, p.upper), -1.0)], 0.0)
    return outcome(fa.solve(problem, max_iter=20_000), p)


def by_nonconvex_qp(p):
    """With a slack for each row."""
    rows = len(p.A)
    sides = np.append(p.least, p.lower), np.append(p.most, p.upper)
    given = (
        np.pad(p.P, (0, rows)),
        np.pad(p.q, (0, rows)),
        np.c_[p.A, -np.eye(rows)],
        np.zeros(rows),
    )
    return outcome(fa.nonconvex_qp(*given, *sides, max_iter=20_000), p)


def by_cvxpy(p):
    P, q, A, lower, upper = p.stacked()
    x, below, above = cp.Variable(len(q)), np.isfinite(lower), np.isfinite(upper)
    rows = [np.r_[A[above], -A[below]] @ x <= np.r_[upper[above], -lower[below]]]
    problem = cp.Problem(cp.Minimize(cp.quad_form(x, P, True) / 2 + q @ x), rows)
    problem.solve(solver=FastADMM(), max_iter=20_000)
    status = {"optimal": "solved"}.get(problem.status, problem.status)
    return status, inf if x.value is None else p.error(x.value)


def by_osqp(p):
    """Its `solved` promises OSQP's tolerances, which are relative to the largest terms."""
    P, q, A, lower, upper = p.stacked()
    settings = {"eps_abs": 1e-6, "eps_rel": 1e-6, "max_iter": 20_000, "verbose": False}
    result = osqp.solve(sp.csc_array(P), q, sp.csc_array(A), lower, upper, **settings)
    x, y = result.x, result.y
    sums = [A @ x, -np.clip(A @ x, lower, upper)], [P @ x, q, A.T @ y]
    excess = max(abs(sum(terms)).max() / (1 + abs(np.array(terms)).max()) for terms in sums)
    return result.info.status.split()[-1].replace("inaccurate", "limit"), 0 if excess < 2e-6 else 1


METHODS = [
    "alm",
    "multiblock",
    "proximal",
    "linearized",
    "jacobi",
    "perturbed",
    "inexact",
    "halpern",
]
SOLVERS = {
    "qp": by_qp,
    "sparse": by_sparse_qp,
    "cg": partial(by_qp, linear_solver="cg"),
    "minimize": by_minimize,
    "blocks": by_blocks,
    "nonconvex_qp": by_nonconvex_qp,
    "cvxpy": by_cvxpy,
    "osqp": by_osqp,
    "presolved": lambda p: by_qp(p, presolve=True),
    **{method: partial(by_qp, method=method) for method in METHODS},
}


def trial(solver, change, size, rng):
    return solver(change(planted(rng, rng.random() < 0.5), size, rng))


TRIALS = {
    f"program/{name}/{change.__name__}": partial(trial, solver, change)
    for name, solver in SOLVERS.items()
    for change in CHANGES
}

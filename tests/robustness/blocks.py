"""Problems of several blocks for every method, and large ones for the engines that sweep."""

from dataclasses import dataclass, replace
from functools import cache, partial

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from numpy import inf

import fastadmm as fa
from fastadmm import functions as fn
from tests.stored_examples import METHODS


@dataclass(frozen=True)
class Sharing:
    """Σ weights·|x| + ½ Σ ridge·x² + pricesᵀx + `extra`(x) + `others`, under Ex + … = rhs."""

    E: object
    rhs: np.ndarray
    weights: np.ndarray
    ridge: np.ndarray
    answer: np.ndarray
    units: np.ndarray
    rows: np.ndarray  # the factors on the rows
    bound: float = inf
    extra: object = 0
    others: tuple = ()

    def function(self):
        function = fn.L1(self.weights * self.units) + self.extra
        if self.bound < inf:
            function += fn.Box(-self.bound, self.bound)
        return function + fn.SquaredL2(self.ridge * self.units**2) if self.ridge.any() else function

    def blocks(self):
        matrix = sp.diags_array(self.rows) @ self.E @ sp.diags_array(self.units)
        return [fa.Block(self.function(), matrix), *self.others]

    def error(self, result):
        return abs(self.units * result[0] - self.answer).max()


@cache
def small(seed):
    """With a last block ½‖u‖² that is added when it is solved."""
    rng = np.random.default_rng(seed)
    E, rhs, x = rng.normal(size=(8, 14)), 3 * rng.normal(size=8), cp.Variable(14)
    weights, ridge = rng.uniform(1, 3, 14), np.full(14, 0.3)
    cost = weights @ cp.abs(x) + ridge @ x**2 / 2 + cp.sum_squares(E @ x - rhs) / 2
    cp.Problem(cp.Minimize(cost)).solve(cp.CLARABEL, tol_gap_rel=1e-12, tol_gap_abs=1e-12)
    return Sharing(E, rhs, weights, ridge, x.value, np.ones(14), np.ones(8))


@cache
def large(seed):
    """Basis pursuit, with so few nonzeros that they are its answer."""
    rng, n, m = np.random.default_rng(seed), 4000, 1000
    rows = np.sort(rng.integers(0, m - 7, (n, 8)), axis=1) + np.arange(8)
    entries = rng.choice([-1, 1], 8 * n) * rng.uniform(0.5, 1.5, 8 * n)
    E = sp.csc_array((entries, rows.ravel(), 8 * np.arange(n + 1)), (m, n))
    x = rng.normal(size=n) * (rng.random(n) < 0.015)
    return Sharing(E, E @ x, np.ones(n), np.zeros(n), x, np.ones(n), np.ones(m))


def idle_bounds(p, size, rng):
    return replace(p, bound=size)


def idle_ball(p, size, rng):
    return replace(p, extra=[fn.L2Ball, fn.L1Ball][rng.integers(2)](size))


def idle_row(p, size, rng):
    return replace(p, extra=fn.Polyhedron(rng.normal(size=(1, len(p.units))), None, size))


def unpaid_slacks(p, size, rng):
    price = [fn.L1(size), fn.L2(size), fn.Linear(size) + fn.NonNegative()][rng.integers(3)]
    return replace(p, others=(fa.Block(price),))


def constant(p, size, rng):
    return replace(p, extra=fn.LeastSquares(sp.csr_array((1, len(p.units))), [size]))


def larger_weight(p, size, rng):
    chosen = rng.choice(np.flatnonzero(abs(p.answer) < 1e-8))
    return replace(p, weights=np.where(np.arange(len(p.units)) == chosen, size, p.weights))


def one_factor(count, size, rng):
    return np.where(np.arange(count) == rng.integers(count), size ** rng.choice([-1, 1]), 1.0)


def rescaled_row(p, size, rng):
    return replace(p, rows=one_factor(len(p.rows), size, rng))


def rescaled_variable(p, size, rng):
    return replace(p, units=one_factor(len(p.units), size, rng))


def repeated_row(p, size, rng):
    k = rng.choice(np.flatnonzero(p.rhs))
    matrix, rhs = sp.vstack([p.E, p.E[[k]]], "csc"), np.append(p.rhs, p.rhs[k])
    return replace(p, E=matrix, rhs=rhs, rows=np.append(p.rows, size ** rng.choice([-1, 0, 1])))


def small_trial(method, change, size, rng):
    p = change(small(rng.integers(8)), size, rng)
    last = fa.Block(fn.SquaredL2(p.rows**-2.0))
    result = fa.solve(fa.Problem([*p.blocks(), last], p.rows * p.rhs), method, max_iter=20_000)
    return result.status, p.error(result)


def large_trial(method, change, size, rng):
    p = change(large(rng.integers(4)), size, rng)
    result = fa.solve(fa.Problem(p.blocks(), p.rows * p.rhs), method, max_iter=3000)
    return result.status, p.error(result)


CHANGES = [idle_bounds, unpaid_slacks, constant, larger_weight, rescaled_row, rescaled_variable]
TRIALS = {
    f"blocks/{method}/{change.__name__}": partial(small_trial, method, change)
    for method in ["auto", *METHODS]
    for change in [*CHANGES, idle_ball, idle_row]
} | {
    f"blocks/large/{change.__name__}": partial(large_trial, "auto", change)
    for change in [*CHANGES, repeated_row]
}

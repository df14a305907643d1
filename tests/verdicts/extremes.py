"""Entries far below rounding, and answers that are huge. Each answer is known in closed form."""

import cvxpy as cp
import numpy as np
import scipy.linalg
import scipy.sparse as sp

import fastadmm as fa
from fastadmm import functions as fn
from fastadmm import osqp
from fastadmm.cvxpy import FastADMM
from tests.robustness.programs import planted
from tests.verdicts.outcomes import MOST_ITERATIONS, expect, one_of, require

LIMIT = {"max_iter": MOST_ITERATIONS}
OSQP_STATUSES = {1: "solved", 3: "infeasible", 5: "unbounded"}


def by_cvxpy(rng, problem):
    """The status and the value, by either route."""
    try:
        problem.solve(**one_of(rng, {"method": "fastadmm"}, {"solver": FastADMM()}), **LIMIT)
    except cp.SolverError:
        return "diverged", None
    return {"optimal": "solved"}.get(problem.status, problem.status), problem.value


def by_any_way(rng, P, q, A, lower, upper, ways=("qp", "sparse", "terms", "cvxpy")):
    """The status and x."""
    way = one_of(rng, *ways)
    if way == "cvxpy":
        x, is_equal = cp.Variable(len(q)), lower == upper
        below, above = np.isfinite(lower) & ~is_equal, np.isfinite(upper) & ~is_equal
        rows = [A[is_equal] @ x == upper[is_equal]] if is_equal.any() else []
        if above.any() or below.any():
            rows.append(np.r_[A[above], -A[below]] @ x <= np.r_[upper[above], -lower[below]])
        cost = cp.quad_form(x, P, True) / 2 + q @ x
        return by_cvxpy(rng, cp.Problem(cp.Minimize(cost), rows))[0], x.value
    if way == "osqp":
        settings = {"eps_abs": 1e-8, "eps_rel": 1e-8, "verbose": False} | LIMIT
        found = osqp.solve(sp.csc_array(P), q, sp.csc_array(A), lower, upper, **settings)
        return OSQP_STATUSES.get(found.info.status_val, found.info.status), found.x
    if way == "terms":
        result = fa.minimize(fn.Quadratic(P, q) + fn.Polyhedron(A, lower, upper), **LIMIT)
    else:
        matrices = (P, A) if way == "qp" else (sp.csc_array(P), sp.csc_array(A))
        own = {"method": one_of(rng, "auto", "admm"), "presolve": one_of(rng, None, True)}
        result = fa.qp(matrices[0], q, matrices[1], lower, upper, **own, **LIMIT)
    return result.status, result.x


def near(found, right, share=1e-4):
    require(abs(found - right) <= share * abs(right), f"solved at {found}, and not at {right}")


def dust(rng):
    """Entries below rounding stand where the zeros were."""
    program = planted(rng, rng.random() < 0.5)
    P, q, A, lower, upper = program.stacked()
    rows, sizes = len(program.A), 10 ** rng.uniform(one_of(rng, -120, -60, -20), -17, A.shape)
    A[:rows] += ((A == 0) * rng.normal(size=A.shape) * sizes)[:rows]
    status, x = by_any_way(rng, P, q, A, lower, upper, ("qp", "sparse", "terms", "cvxpy", "osqp"))
    expect(status, "solved")
    require(program.error(x) < 2e-3, f"x is off by {program.error(x):.1e}")


def diffusion(rng):
    """Control with dynamics from a matrix exponential. No bound is active."""
    cells, steps = rng.integers(5, 30), rng.integers(2, 6)
    laplacian = np.eye(cells, k=1) + np.eye(cells, k=-1) - 2 * np.eye(cells)
    F = scipy.linalg.expm(10 ** rng.uniform(-3, 0) * laplacian)
    step = np.c_[F, F[:, ::2]]
    E = np.kron(np.eye(steps), np.eye(*step.shape)) - np.kron(np.eye(steps, k=-1), step)
    b, n = np.pad(rng.uniform(0, 3, cells), (0, len(E) - cells)), E.shape[1]
    sides = np.r_[b, np.full(n, -9.0)], np.r_[b, np.full(n, 9.0)]
    status, x = by_any_way(rng, np.eye(n), np.zeros(n), np.r_[E, np.eye(n)], *sides)
    expect(status, "solved")
    near(x @ x, np.sum(np.linalg.lstsq(E, b)[0] ** 2))


def trace_term(rng):
    """Growth uses up a trace of a carrier that nothing makes, in a cycle of large flows."""
    length, flow = rng.integers(2, 5), 10 ** rng.uniform(1, 4)
    cycle = np.eye(length) - np.roll(np.eye(length), 1, axis=1)
    S = np.block(
        [[cycle, np.zeros((length, 1))], [np.eye(1, length) * 10 / flow, -np.ones((1, 1))]]
    )
    S[rng.integers(length), -1] = -flow * 10 ** rng.uniform(-9, -5)
    n, zeros = length + 1, np.zeros(length + 1)
    rows = np.r_[S, np.eye(n)], np.r_[zeros, zeros], np.r_[zeros, np.full(n, flow)]
    status, x = by_any_way(rng, np.zeros((n, n)), -np.eye(n)[-1], *rows)
    expect(status, "solved")
    require(x[-1] < 1e-2, f"the growth is {x[-1]}, and not 0")


def unstable_plant(rng):
    """Every input is feasible, and the best is −1 throughout."""
    growth = rng.uniform(1.2, 3)
    steps = int(rng.uniform(2, 11) / np.log10(growth))
    resting, n = 1 / (growth - 1), 2 * steps + 1
    dynamics = np.c_[
        np.eye(steps + 1) - growth * np.eye(steps + 1, k=-1), -np.eye(steps + 1, steps, k=-1)
    ]
    A, b = np.r_[dynamics, np.eye(n)[steps + 1 :]], np.pad([resting + 2], (0, steps))
    sides = np.r_[b, -np.ones(steps)], np.r_[b, np.ones(steps)]
    status, x = by_any_way(rng, 2 * np.eye(n), np.zeros(n), A, *sides)
    expect(status, "solved")
    near(x @ x, np.sum((resting + 2 * growth ** np.arange(steps + 1)) ** 2) + steps)


def growing_chain(rng):
    """Each variable may be a multiple of the last, so the maximum is huge but finite."""
    growth, n = rng.integers(2, 11), rng.integers(3, 14)
    A, upper = np.eye(n) - growth * np.eye(n, k=-1), np.eye(n)[0]
    sign = one_of(rng, 1, -1)
    sides = (upper - np.inf, upper) if sign > 0 else (upper, upper + np.inf)
    status, x = by_any_way(rng, np.zeros((n, n)), -sign * np.eye(n)[-1], A, *sides)
    expect(status, "solved")
    near(x[-1], float(growth) ** (n - 1))


def huge_bound(rng):
    """A bound beyond 1e19 holds where its row is as large, or is an equality."""
    size, P = 10 ** rng.uniform(19, 26), one_of(rng, 0, 2) * np.eye(2)
    entry = size / one_of(rng, 1, 2) if P.any() else size / 10 ** rng.uniform(0, 10)
    A, q = np.array([[entry, entry], [1, -1]]), np.full(2, -10.0)
    lower = np.array([one_of(rng, -np.inf, size), 0])
    status, x = by_any_way(rng, P, q, A, lower, np.array([size, 0]), ("qp", "sparse", "cvxpy"))
    expect(status, "solved")
    near(x.sum(), size / entry)


def huge_in_a_cone(rng):
    x, t, v, size = cp.Variable(), cp.Variable(), cp.Variable(3), 10 ** rng.uniform(1, 12)
    weights, root = np.array([1, 2, 2]), size**0.5
    objective, constraints, right = one_of(
        rng,
        (cp.Minimize(cp.exp(x)), [x >= np.log(size)], size),
        (cp.Maximize(cp.sqrt(x) - x / root), [], root / 4),
        (cp.Maximize(cp.log(x)), [x <= size], np.log(size)),
        (cp.Maximize(weights @ v), [cp.sum_squares(v) <= size], 3 * root),
        (cp.Minimize(t), [cp.sum_squares(v) <= t, weights @ v >= 3 * root], size),
        (cp.Minimize(cp.inv_pos(x)), [x <= 1 / root], root),
        (cp.Minimize(cp.power(x, 3)), [x >= size ** (1 / 3)], size),
    )
    status, value = by_cvxpy(rng, cp.Problem(objective, constraints))
    expect(status, "solved")
    near(value, right)


TRIALS = [dust, diffusion, trace_term, unstable_plant, growing_chain, huge_bound, huge_in_a_cone]

"""Sequences of twelve random updates. Each answer is compared with a cold solve and an oracle."""

from functools import partial

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

import fastadmm as fa
from fastadmm import functions as fn
from fastadmm import osqp, scs
from fastadmm.cvxpy import FastADMM
from tests.verdicts.extremes import OSQP_STATUSES
from tests.verdicts.outcomes import (
    MOST_ITERATIONS,
    Undecided,
    check_optimality,
    expect,
    one_of,
    require,
    status_by_highs,
)

STEPS = 12
LIMIT = {"max_iter": MOST_ITERATIONS}


def cold_objective(data):
    return fa.qp(**data, **LIMIT).objective


def matrices(rng):
    """Small integers, with parallel rows and columns, and a P that is often singular."""
    n = one_of(rng, 2, 4, 8, 20)
    m = rng.integers(1, n + 3)
    A = rng.integers(-3, 4, (m, n)) * (rng.random((m, n)) < 3 / n) * 1.0
    for lines in [A] * rng.integers(3) + [A.T] * rng.integers(3):
        lines[rng.integers(len(lines))] = one_of(rng, -2, 1, 3) * lines[rng.integers(len(lines))]
    root = rng.integers(-2, 3, (one_of(rng, 0, 0, 1, n), n)) * (rng.random(n) < 0.7)
    return root.T @ root * 1.0, np.r_[A, np.eye(n)[rng.random(n) < 0.8]]


def vectors(rng, P, A):
    """Mostly those of a planted answer, and sometimes moved so that there is none."""
    m, n = A.shape
    x, y = rng.integers(-2, 3, n), rng.integers(-2, 3, m) * (rng.random(m) < 0.6)
    lower = A @ x - (y >= 0) * rng.choice([0, 2, 1e99, 1e99], m)
    upper = A @ x + (y <= 0) * rng.choice([0, 2, 1e99, 1e99], m)
    q = -P @ x - A.T @ y + (rng.random() < 0.15) * rng.integers(-1, 2, n)
    move = (rng.random() < 0.15) * rng.integers(-2, 3, m)
    return q, *(
        np.where(abs(side) > 1e98, np.copysign(np.inf, side), side + move)
        for side in (lower, upper)
    )


def sequence(rng, changes_matrices=True):
    """The data of each step, and the size of its vectors."""
    P, A = matrices(rng)
    for _ in range(STEPS + 1):
        yield (P, (found := vectors(rng, P, A))[0], A, *found[1:]), one_of(rng, *[1] * 6, 1e3, 1e7)
        if changes_matrices and rng.random() < 0.3:
            A = A * rng.choice([1, 1, 1, 2, -1], A.shape)
        if changes_matrices and rng.random() < 0.2:
            P = P * one_of(rng, 2, 0.5)


def check(data, size, status, x, y, cold_objective):
    P, q, *_ = data
    expect(status, status_by_highs(*data))
    if status == "solved":
        check_optimality(*data, x := x / size, y / size, 2e-3)
        value, cold = x @ P @ x / 2 + q @ x, cold_objective() / size**2
        require(not abs(value - cold) > 1e-3 * (1 + abs(cold)), f"{value}, but {cold} from cold")


def program(rng):
    options, solver = one_of(rng, {}, {"presolve": True}, {"method": "admm"}) | LIMIT, None
    store = one_of(rng, np.array, sp.csc_array)
    for data, size in sequence(rng):
        P, q, A, lower, upper = data
        new = {
            "P": store(P),
            "q": size * q,
            "A": store(A),
            "lower": size * lower,
            "upper": size * upper,
        }
        solver = solver.update(**new) if solver else fa.QP(**new, **options)
        result = solver.solve()
        check(data, size, result.status, result.x, result.y, partial(cold_objective, new))


def linear_program(rng):
    """Large enough for pivots and presolve. Rows come and go, and the sizes jump."""
    n = one_of(rng, 6, 25, 80)
    rows = rng.integers(-3, 4, (2 * n, n)) * (rng.random((2 * n, n)) < 4 / n) * 1.0
    options = {"vertex": one_of(rng, True, False), "presolve": one_of(rng, None, True)} | LIMIT
    is_kept, P, solver = rng.random(2 * n) < 0.4, np.zeros((n, n)), None
    for _ in range(STEPS + 1):
        if has_other_rows := solver is None or rng.random() < 0.25:
            is_kept ^= rng.random(2 * n) < 0.05
            A = np.r_[rows[is_kept], np.eye(n)]
        if has_other_rows or rng.random() < 0.3:
            q, lower, upper = vectors(rng, P, A)
        else:
            moves = rng.integers(-1, 2, n + len(A)) * (rng.random(n + len(A)) < 2 / n) / 2
            q, lower, upper = q + moves[:n], lower + moves[n:], upper + moves[n:]
        size = one_of(rng, *[1] * 6, 1e-3, 1e7)
        new = {"q": size * q, "A": sp.csr_array(A), "lower": size * lower, "upper": size * upper}
        changes = {name: new[name] for name in new if has_other_rows or name != "A"}
        solver = solver.update(**changes) if solver else fa.QP(None, **new, **options)
        result, cold = solver.solve(), partial(cold_objective, new | {"P": None})
        check((P, q, A, lower, upper), size, result.status, result.x, result.y, cold)


def osqp_interface(rng):
    solver, settings = None, {"eps_abs": 1e-7, "eps_rel": 1e-7, "verbose": False} | LIMIT
    for data, size in sequence(rng, changes_matrices=False):
        P, q, A, lower, upper = data
        if solver:
            solver.update(q=size * q, l=size * lower, u=size * upper)
        else:
            solver = osqp.OSQP()
            solver.setup(
                sp.csc_array(P), size * q, sp.csc_array(A), size * lower, size * upper, **settings
            )
        found = solver.solve()
        status = OSQP_STATUSES.get(found.info.status_val, found.info.status)
        check(data, size, status, found.x, found.y, lambda: fa.qp(*data).objective * size**2)  # noqa: B023


def agree(warm, cold, unit=1.0):
    """Each is a status and an objective."""
    if cold[0] not in ("solved", "infeasible", "unbounded"):
        raise Undecided(f"{cold[0]} from cold")
    expect(warm[0], cold[0])
    if cold[0] == "solved":
        difference = abs(warm[1] - cold[1])
        require(difference <= 1e-4 * (unit + abs(cold[1])), f"{warm[1]}, but {cold[1]} from cold")


def method_class(rng):
    A = matrices(rng)[1][:6]
    cost = one_of(rng, fn.L1(), fn.L1() + fn.NonNegative(), fn.L2(), fn.SquaredL2() + fn.Box(-1, 3))
    kind = one_of(rng, fa.ADMM, fa.ADMM, fa.HalpernADMM, fa.MultiBlockADMM, fa.LinearizedADMM)
    solver = None
    for _ in range(STEPS + 1):
        size = one_of(rng, 1, 1, 1, 1e-3, 1e6)
        rhs = size * (A @ rng.integers(0, 3, A.shape[1]) + (rng.random(len(A)) < 0.05))
        problem = fa.Problem([fa.Block(cost, A)], rhs)
        solver = solver.update(rhs=rhs) if solver else kind(problem, **LIMIT)
        warm, cold = solver.solve(), fa.solve(problem, **LIMIT)
        agree((warm.status, warm.objective), (cold.status, cold.objective), min(size, 1) ** 2)


def scs_interface(rng):
    n, cone = rng.integers(2, 6), {"z": int(rng.integers(2)), "l": 3, "q": [3, 4]}
    A = sp.csc_array(rng.integers(-2, 3, (cone["z"] + 10, n)) * 1.0)
    settings = {"eps_abs": 1e-7, "eps_rel": 1e-7, "verbose": False, "max_iters": MOST_ITERATIONS}
    solver, inside = None, np.r_[np.zeros(cone["z"]), 1, 1, 1, 1, 0, 0, 1, 0, 0, 0]
    for _ in range(STEPS + 1):
        size = one_of(rng, 1, 1, 1, 1e5)
        b = size * (rng.normal(size=len(inside)) + one_of(rng, 1, 4, 4) * inside)
        c = -A.T @ (rng.normal(size=len(inside)) + one_of(rng, 0, 4, 4) * inside)
        if solver:
            solver.update(b, c)
        solver = solver or scs.SCS({"A": A, "b": b, "c": c}, cone, **settings)
        replies = solver.solve(), scs.solve({"A": A, "b": b, "c": c}, cone, **settings)
        agree(*((each["info"]["status"], each["info"]["pobj"]) for each in replies), size)


def parameters(rng):
    """They are changed in place too."""
    m, n = rng.integers(2, 6, 2)
    A, b, cap, x = cp.Parameter((m, n)), cp.Parameter(m), cp.Parameter(), cp.Variable(n)
    loss = one_of(rng, cp.norm1, cp.norm, cp.sum_squares)(A @ x - b)
    rows = [cp.sum(x) >= 1, one_of(rng, cp.norm, cp.norm_inf)(x) <= cap]
    problem, twin = (cp.Problem(cp.Minimize(loss), rows) for _ in range(2))
    route = one_of(rng, {"method": "fastadmm"}, {"solver": FastADMM()})
    A.value = rng.integers(-4, 5, (m, n)) * 1.0
    for _ in range(STEPS + 1):
        A.value += one_of(rng, 0, 0, 1, -1)
        b.value, cap.value = rng.integers(-3, 4, m) * 1.0, one_of(rng, 0.1, 2, 2, 5, 1e4)
        problem.solve(**route, **LIMIT)
        ours, point = (problem.status, problem.value), x.value
        twin.solve(cp.CLARABEL)
        x.value = point
        agree(*((s.replace("optimal", "solved"), v) for s, v in (ours, (twin.status, twin.value))))


TRIALS = [program, linear_program, osqp_interface, method_class, scs_interface, parameters]

"""Quadratic programs through `qp`, the OSQP interface and CVXPY."""

import csv

import cvxpy as cp
import numpy as np
import osqp as real_osqp
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy import inf, nan
from numpy.testing import assert_allclose, assert_array_equal

import fastadmm as fa
from fastadmm import functions as fn
from fastadmm import io, osqp
from fastadmm.cvxpy import FastADMM
from tests.conftest import price_finish

TIGHT = {"eps_abs": 1e-8, "eps_rel": 1e-8, "verbose": False}
FULL, EYE = [[2.0, 1], [1, 2]], np.eye(2)


def set_up(P, q, A=None, lower=None, upper=None, module=osqp, **settings):
    P, A = (None if m is None else sp.csc_matrix(m, dtype=float) for m in (P, A))
    q, lower, upper = (None if v is None else np.array(v, float) for v in (q, lower, upper))
    solver = module.OSQP()
    solver.setup(P, q, A, lower, upper, **TIGHT | settings)
    return solver


def through_osqp(*data, tol=1e-8):
    result = set_up(*data, eps_abs=tol, eps_rel=tol).solve()
    status = {1: "solved", 3: "infeasible", 5: "unbounded"}[result.info.status_val]
    proof = result.prim_inf_cert if status == "infeasible" else result.dual_inf_cert
    return status, result.x, result.y, result.info.obj_val, proof


def through_qp(*data, tol=1e-8):
    result = fa.qp(*data, tol=tol)
    return result.status, result.x, result.y, result.objective, result.certificate


both_ways = pytest.mark.parametrize("solve", [through_qp, through_osqp])


def random_program(rng, n=12, m=18):
    root = rng.standard_normal((rng.integers(0, n + 1), n))
    A = rng.standard_normal((m, n)) * (rng.random((m, n)) < 0.25) * 10 ** rng.uniform(-2, 2, (m, 1))
    A, kind = np.vstack([A, -2 * np.eye(n)]), rng.integers(0, 5, m + n)
    kind[m:] = 0
    middle = A @ rng.standard_normal(n)
    lower = np.where(kind == 1, middle, np.where(kind > 2, -inf, middle - rng.random(m + n)))
    upper = np.where(kind == 1, middle, np.where(kind % 2 == 0, middle + rng.random(m + n), inf))
    return root.T @ root, rng.standard_normal(n), A, lower, upper


def support(lower, upper, y):
    return y[y > 0] @ upper[y > 0] + y[y < 0] @ lower[y < 0]


@both_ways
@given(seed=st.integers(0, 10**6))
def test_the_optimality_conditions_hold(solve, seed):
    P, q, A, lower, upper = data = random_program(np.random.default_rng(seed))
    status, x, y, objective, _ = solve(*data)
    assert status == "solved"
    assert_allclose(np.clip(A @ x, lower, upper), A @ x, atol=1e-7 * abs(A @ x).max())
    assert_allclose(P @ x + A.T @ y, -q, atol=1e-7 * (1 + abs(P @ x).max()))
    assert objective == pytest.approx(-x @ P @ x / 2 - support(lower, upper, y), 1e-6, 1e-6)


@both_ways
@pytest.mark.parametrize(
    ("data", "answer"),
    [
        ((np.eye(3), [1, -1e6, 0], np.eye(3), [0] * 3, None), [0, 1e6, 0]),
        ((np.diag([2, 4]), [-2, -8]), [1, 2]),
        ((np.diag([2, 4]), [-2, -8], np.zeros((0, 2)), [], []), [1, 2]),
        ((np.diag([2, 4]), [-2, -8], np.ones((1, 2)), [-inf], [inf]), [1, 2]),
        ((np.ones((2, 2)), [-1, 0], EYE, [0, 0], [2, 2]), [1, 0]),
        ((EYE, [0, 0], [[1, 1], [1, 0], [0, 1]], [2, -inf, -inf], [inf, 1, 1]), [1, 1]),
        ((FULL, [-3, -3]), [1, 1]),
        (([[2]], [0], [[1], [1]], [3, -inf], [inf, 7]), [3]),
    ],
)
def test_small_programs(solve, data, answer):
    status, x, *_ = solve(*data)
    assert status == "solved"
    assert_allclose(x, answer, 1e-6, 1e-6)
    assert x.min() >= 0


@both_ways
def test_a_small_residual_does_not_excuse_a_large_gap(solve):
    assert solve(None, [-1e-4], [[1]], [0], [1e4], tol=1e-3)[1] == pytest.approx([1e4], 1e-3)


@both_ways
def test_bad_scaling_with_huge_bounds(solve):
    data = np.diag([1e3, 1e12]), [0, 0], [[1, 1], *EYE], [1, -1e9, -1e9], [1, 1e9, 1e9]
    assert solve(*data, tol=1e-6)[3] == pytest.approx(500, 1e-5)


@both_ways
def test_a_lad_line_as_a_linear_program(solve):
    T, y = np.c_[np.arange(5), np.ones(5)], np.array([0, 1, 2, 3, 40])
    A = np.block([[T, np.eye(5)], [-T, np.eye(5)]])
    _, x, _, objective, _ = solve(None, [0, 0, 1, 1, 1, 1, 1], A, np.r_[y, -y], None)
    assert_allclose([*x[:2], objective], [1, 0, 36], atol=1e-5)


@both_ways
@pytest.mark.parametrize("upper", [inf, 3])
def test_sign_of_the_multiplier(solve, upper):
    assert_allclose(solve([[2]], [0], [[1]], [3], [upper])[2], [-6], 1e-6)


@both_ways
@pytest.mark.parametrize(
    ("A", "lower", "upper", "proof"),
    [
        ([[1, 1], *EYE], [1.00005, -inf, -inf], [inf, 0.5, 0.5], [-1, 1, 1]),
        ([[2, 0], [-1, 0]], [2, 0], [inf, inf], [-0.5, -1]),
        ([[0, 0]], [1], [2], [-1]),
    ],
)
def test_infeasibility(solve, A, lower, upper, proof):
    status, *_, certificate = solve(EYE, [0, 0], A, lower, upper, tol=1e-7)
    assert status == "infeasible"
    assert_allclose(certificate, proof, 1e-6)


@both_ways
def test_unboundedness(solve):
    status, *_, ray = solve(np.diag([1, 0, 0]), [1, -1, 0], [[1, 1, -2]], [0], [1])
    assert status == "unbounded"
    assert_allclose(ray, [0, 1, 0.5], atol=1e-6)


@both_ways
@pytest.mark.parametrize(
    ("data", "message"),
    [
        (([[1, 2], [2, 1]], [0, 0]), "not convex; nonconvex_qp"),
        ((np.diag([1, -1e-3]), [0, 0]), "not convex"),
        ((np.tril(FULL), [-3, -3]), "P is not symmetric"),
        ((EYE, [nan, 1]), "q contains NaN"),
    ],
)
def test_bad_programs(solve, data, message):
    with pytest.raises(ValueError, match=message):
        solve(*data)


@pytest.mark.parametrize("method", ["multiblock", "alm", "linearized"])
def test_qp_takes_other_methods_and_warm_starts(method, rng):
    data = random_program(rng)
    seen = []
    best = fa.qp(*data, tol=1e-10, callback=seen.append)
    assert_array_equal(seen[-1].y, best.y)
    assert fa.qp(*data, method=method).objective == pytest.approx(best.objective, 1e-5)
    assert fa.qp(*data, warm_start=best).iterations <= 10
    assert fa.qp(*data, x0=best.x, y0=best.y).iterations <= 10


@pytest.mark.parametrize("loss", [fn.L1(), fn.Hinge(), 2 * fn.Quantile(0.3)], ids=repr)
def test_the_finish_serves_every_piecewise_linear_term(loss, rng, monkeypatch, capsys):
    A, b = rng.standard_normal((80, 30)), rng.standard_normal(80)
    f = loss.shift(b) @ A + fn.L1(2.0) + fn.Box(-0.1, 0.2)
    price_finish(monkeypatch, inf)
    alone = fa.minimize(f, tol=1e-9)
    price_finish(monkeypatch, 1e-9)
    finished = fa.minimize(f, tol=1e-9, verbose=True)
    assert capsys.readouterr().out.count("going on with") == 1
    assert_allclose(finished.x, alone.x, atol=1e-6)
    assert_array_equal(np.isin(finished.x, [0, -0.1, 0.2]), np.isin(alone.x, [0, -0.1, 0.2]))


def test_a_factor_that_would_not_fit_gives_way_to_conjugate_gradients(rng, monkeypatch):
    A = sp.random_array((150, 300), density=0.05, random_state=rng)
    data = sp.eye_array(300), rng.standard_normal(300), A, -1, 0.1
    expected = fa.qp(*data)
    for module in ("_choice", "_analysis"):
        monkeypatch.setattr(f"fastadmm.linear.{module}.most_factor_entries", lambda: 500)
    assert fa.ADMM(fn.SquaredL2() + fn.L1() @ A).driver.algorithm.linear.name == "cg"
    assert_allclose(fa.qp(*data).x, expected.x, atol=1e-4)


def test_side_by_side_with_osqp_through_updates(rng):
    P, q, A, lower, upper = random_program(rng)
    P += np.eye(len(P))
    theirs, ours = (set_up(P, q, A, lower, upper, m, max_iter=10**6) for m in (real_osqp, osqp))
    stored = sp.triu(P, format="csc").data
    changes = [
        {},
        {"q": -q},
        {"l": lower - 0.1, "u": upper + 0.2},
        {"u": np.minimum(upper + 0.2, 1e3)},
        {"Px": 2 * stored},
        {
            "Px": stored[:1] * 9,
            "Px_idx": np.array([0]),
            "Ax": 1.01 * sp.csc_array(A).data[2:3],
            "Ax_idx": np.array([2]),
        },
        {"q": q, "l": lower - 5, "u": upper + 5},
    ]
    for change in changes:
        for solver in (theirs, ours):
            solver.update(**change)
        expected, result = theirs.solve(raise_error=True), ours.solve(raise_error=True)
        assert_allclose(result.x, expected.x, atol=1e-5)
        assert result.info.status == expected.info.status
        for field in ("status_val", "obj_val", "dual_obj_val"):
            assert getattr(result.info, field) == pytest.approx(getattr(expected.info, field), 1e-5)
    assert {name for name in vars(expected.info) if name[0] != "_"} <= set(vars(result.info))
    assert set(vars(expected)) <= set(vars(result))


def test_names_and_defaults_are_osqps():
    theirs, ours = real_osqp.OSQP(), osqp.OSQP()
    for solver in (theirs, ours):
        solver.setup(sp.csc_matrix(EYE), np.ones(2), None, None, None)
    defaults = {
        name: getattr(theirs.settings, name) for name in dir(theirs.settings) if name[0] != "_"
    }
    assert {name: getattr(v, "value", v) for name, v in defaults.items()} == vars(ours.settings)
    for enum in ("SolverStatus", "SolverError"):
        assert getattr(osqp, enum).__members__ == getattr(real_osqp, enum).__members__
    assert ours.constant("OSQP_INFTY") == theirs.constant("OSQP_INFTY")


def test_an_update_is_applied_whole_or_not_at_all():
    solver = set_up([[1]], [0], [[3]], [0.3], [0.9])
    solver.update(l=[6], u=[9])
    for bad in (
        {"l": [10]},
        {"q": [nan]},
        {"q": [-9], "Px": [-1]},
        {"u": [7], "Ax": [1], "Ax_idx": [1]},
    ):
        assert_allclose(solver.solve().x, [2])
        with pytest.raises(osqp.OSQPException):
            solver.update(**bad)
    assert_allclose(solver.solve().x, [2])


@pytest.mark.parametrize("P", [FULL, np.triu(FULL)])
def test_px_is_the_upper_triangle(P):
    solver = set_up(P, [-3, -3])
    assert_allclose(solver.solve().x, [1, 1], 1e-6)
    solver.update(Px=[4, 1, 4])
    with pytest.raises(ValueError, match="Px has 4 entries, but the upper triangle of P stores 3"):
        solver.update(Px=[1, 0, 0, 1])
    assert_allclose(solver.solve().x, [0.6, 0.6], 1e-6)


def test_updates_may_free_bound_or_break_a_row():
    solver = set_up(EYE, [-2, -2], [[1, 1], [1, 0]], [-inf, -inf], [1e30, inf])
    for upper, answer in [([2, inf], [1, 1]), ([2, 0.5], [0.5, 1.5]), ([inf, inf], [2, 2])]:
        solver.update(u=upper)
        assert_allclose(solver.solve().x, answer, 1e-6)
    solver = set_up(EYE, [0, 0], [[1, 1], [1, 1]], [2, -inf], [inf, 1])
    assert (solver.solve().info.status, solver.solve().info.obj_val) == ("primal infeasible", 1e30)
    solver.update(u=[inf, 3])
    assert_allclose(solver.solve().x, [1, 1], 1e-6)


def test_settings_limits_and_old_names(rng, capsys):
    data = random_program(rng, 30, 40)
    solver = set_up(*data, max_iter=3, warm_start=False, polish=True, linsys_solver="qdldl")
    assert (solver.solve().info.status_val, solver.solve().info.iter) == (7, 3)
    with pytest.raises(osqp.OSQPException) as caught:
        solver.solve(raise_error=True)
    assert caught.value == osqp.SolverStatus.OSQP_MAX_ITER_REACHED
    solver.update_settings(max_iter=4000, eps_abs=1e-2, eps_rel=1e-2)
    result = solver.solve()
    assert (result.info.status_polish, result.info.pri_res < 1e-7) == (1, True)
    solver.update_settings(polishing=False)
    solver.warm_start(x=result.x, y=result.y)
    assert solver.solve().info.iter <= 10
    with pytest.raises(ValueError, match="Unrecognized"):
        solver.update_settings(eps=1)
    with pytest.raises(osqp.OSQPException, match="alpha must be below 2"):
        solver.update_settings(alpha=2)
    assert capsys.readouterr().out == ""


def test_the_callers_arrays_are_not_changed():
    A = sp.csc_matrix(([1, 1, 1, 1], [1, 0, 0, 0], [0, 3, 4]), (2, 2))
    q, solver = np.array([-9, -9]), osqp.OSQP()
    q.flags.writeable = False
    solver.setup(sp.csc_matrix(EYE), q, A, [-inf, -inf], [3, 0], **TIGHT)
    assert_allclose(solver.solve().x, [-0.6, 4.2], 1e-6)
    assert (list(A.indices), list(A.data)) == ([1, 0, 0, 0], [1, 1, 1, 1])


@pytest.mark.parametrize(("equal", "dual"), [(False, 6), (True, -6)])
def test_cvxpy_duals(equal, dual):
    x = cp.Variable()
    constraint = x == 3 if equal else x >= 3
    assert cp.Problem(cp.Minimize(x**2 + 1), [constraint]).solve(
        solver=FastADMM()
    ) == pytest.approx(10)
    assert constraint.dual_value == pytest.approx(dual)


def test_cvxpy_parameters_and_statuses(rng):
    x, lam, A = cp.Variable(8), cp.Parameter(nonneg=True), cp.Parameter((5, 8))
    floor = cp.Parameter(value=0.0)
    cost = cp.sum_squares(A @ x - 1) + lam * cp.norm1(x)
    problem = cp.Problem(cp.Minimize(cost), [cp.sum(x) == 1, x >= floor])
    for lam.value, A.value in zip(
        [0.1, 0.5, 2.0], rng.standard_normal((2, 5, 8))[[0, 0, 1]], strict=True
    ):
        expected = cp.Problem(problem.objective, problem.constraints).solve(cp.CLARABEL)
        assert problem.solve(solver=FastADMM(), warm_start=True) == pytest.approx(expected, 1e-6)
    counts = []
    for warm in (False, True):
        problem.solve(solver=FastADMM(), warm_start=warm)
        counts.append(problem.solver_stats.num_iters)
    assert counts[1] < counts[0] / 2
    floor.value = 1.0
    assert (problem.solve(solver=FastADMM()), problem.status) == (inf, "infeasible")
    assert cp.Problem(cp.Minimize(x[0]), [x <= 1]).solve(solver=FastADMM(), tol=1e-5) == -inf


def small_models(data, pattern, most=4000):
    models = (
        (file, io.read(file)) for file in sorted(data.glob(pattern)) if file.stat().st_size < 6e4
    )
    return [(file.name.partition(".")[0], m) for file, m in models if m.A.nnz + m.P.nnz < most]


@pytest.mark.parametrize(("folder", "pattern"), [("maros", "*.mat"), ("netlib", "*.gz")])
def test_published_optima(data, folder, pattern):
    with (data / folder / "optima.csv").open() as file:
        optima = {row["name"]: float(row["objective"]) for row in csv.DictReader(file)}
    for name, m in small_models(data / folder, pattern):
        result = fa.qp(m.P, m.q, m.A, m.lower, m.upper)
        slack = 1e-5 * (abs(optima[name]) + abs(m.offset) + 1e-2)
        assert (name, result.objective + m.offset) == (name, pytest.approx(optima[name], abs=slack))


def test_the_finish_stiffens_when_its_factorisation_breaks_down(data):
    m = io.read(data / "netlib/bnl2.mps.gz")
    result = fa.qp(m.P, m.q, m.A, m.lower, m.upper, history=True, presolve=False)
    before, after = result.history["rho"][:-1], result.history["rho"][1:]
    assert result.stages == ("admm", "newton")
    assert ((before < after) & (after <= 1e-8)).any()  # the weight may rise as far as its cap
    assert result.success
    assert result.objective == pytest.approx(1811.2365404, rel=1e-5)


def test_netlibs_infeasible_programs_are_proved_so(data):
    for name, m in small_models(data / "netlib_infeasible", "*.gz"):
        if name != "cplex2":  # it is feasible to within 1e-9
            y = fa.qp(m.P, m.q, m.A, m.lower, m.upper).certificate
            assert abs(m.A.T @ y).max() < 1e-6
            assert support(m.lower, m.upper, y) < 0


def test_a_cost_that_starts_at_zero_can_be_updated():
    solver, P = fa.osqp.OSQP(), sp.csc_matrix([[2.0, 1], [1, 2]])
    solver.setup(
        P, np.zeros(2), sp.eye(2, format="csc"), np.full(2, -5), np.full(2, 5), verbose=False
    )
    solver.update(q=np.full(2, -3.0))
    assert solver.solve().x == pytest.approx([1, 1], abs=1e-2)

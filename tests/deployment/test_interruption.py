"""A run that is cut off at any point leaves a true status and a solver that still works."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import fastadmm as fa
from fastadmm import _waiting
from fastadmm import functions as fn
from fastadmm import operators as op
from fastadmm.core import _driver
from fastadmm.dispatch import driver_for
from fastadmm.linear import _analysis, _metis
from fastadmm_kernels.runtime import Deadline, OutOfTime
from tests.deployment.long_runs import laplacian

pytestmark = pytest.mark.filterwarnings("ignore::fastadmm.ConvergenceWarning")
rng = np.random.default_rng(0)
A, b, M = rng.normal(size=(300, 400)), rng.normal(size=300), rng.random((40, 40))
PURSUIT = fa.Problem([fa.Block(fn.L1() + fn.SquaredL2(), A)], b)
PROBLEMS = {
    "dense": ("admm", PURSUIT),
    "sparse": ("admm", fn.Quadratic(laplacian(9), rng.normal(size=729)) + fn.Box(-0.1, 0.1)),
    "newton": ("auto", fn.L1().shift(b) @ A[:, :40]),
    "inner loops": ("multiblock", PURSUIT),
    "working sets": ("auto", fn.LeastSquares(A, b) + fn.L1(5)),
    "grid": ("auto", fn.SquaredL2().shift(M) + fn.L21(0.1) @ op.Gradient(M.shape)),
    "low rank": ("auto", fn.Nuclear() + fn.L1(0.2).shift(M)),
    "precision": ("auto", fn.NegLogDet() + fn.Linear(np.corrcoef(M)) + fn.L1(0.1)),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_solver_works_after_its_time_ran_out_anywhere(name, monkeypatch):
    method, problem = PROBLEMS[name]
    driver_for(problem, method, tol=1e-5).run()
    whole = driver_for(problem, method, tol=1e-5).run()
    monkeypatch.setattr(_driver, "GRACE", 0.0)
    monkeypatch.setattr(_waiting, "LONG_WORK", 0.0)
    monkeypatch.setattr(_waiting, "POLL_SECONDS", 1e-5)
    for share in (0, 0.05, 0.15, 0.4, 0.7):
        solver = driver_for(problem, method, tol=1e-5, time_limit=share * whole.solve_time)
        cut = solver.run()
        assert cut.status == "time_limit" or (share and cut.success)
        assert np.isfinite(cut.x).all()
        for result in (
            solver.run(solver.options.changed({"time_limit": np.inf})),
            driver_for(problem, method, tol=1e-5, warm_start=cut).run(),
        ):
            assert result.success
            assert result.objective == pytest.approx(whole.objective, 1e-4)


def test_a_run_with_no_time_at_all_gives_the_start_within_its_bounds(monkeypatch):
    monkeypatch.setattr(_driver, "GRACE", 0.0)
    data = np.eye(2), [1, 1], [[1, 1], [1, 0]], [0, 2], [5, 3]
    assert fa.qp(*data, x0=[0, 7], time_limit=0, tol=1e-300).iterations <= 10
    result = fa.qp(*data, method="alm", x0=[0, 7], time_limit=0)
    assert (result.status, result.iterations, result.gap) == ("time_limit", 0, np.inf)
    assert_array_equal([result.x, result.y], [[2, 7], [0, 0]])


def test_many_starts_and_the_last_run_share_one_time_limit(monkeypatch):
    limits, solve = [], _driver.Driver.run

    def watched(solver, options):
        limits.append(options.time_limit)
        return solve(solver, options)

    monkeypatch.setattr(_driver.Driver, "run", watched)
    given = M + M.T, M[0], M[:3], M[:3].sum(axis=1) / 2, 0, 1
    result = fa.nonconvex_qp(*given, starts=3, tol=0, max_iter=10**9, time_limit=0.1)
    assert (result.status, limits[-1]) == ("time_limit", 0)


def test_an_update_may_follow_a_set_up_that_ran_out_of_time(monkeypatch):
    monkeypatch.setattr(_driver, "GRACE", 0.0)
    solver = fa.ADMM(PURSUIT, time_limit=0).update(rhs=2 * b)
    assert_allclose(A @ solver.solve(time_limit=np.inf).x, 2 * b, atol=1e-4)


@pytest.mark.parametrize("method", ["auto", "admm"])
def test_ctrl_c_at_any_moment_does_not_spoil_the_next_solve(method, rng):
    root, G = rng.standard_normal((2, 250, 200))
    data, stops = (root.T @ root, 50 * rng.standard_normal(200), G, None, rng.random(250)), 0
    expected = fa.qp(*data, method=method, tol=1e-8)
    for share in np.linspace(0, 0.9, 10):
        program = fa.QP(*data, method=method, tol=1e-8)
        try:
            with Deadline(share * expected.solve_time):
                stops += not program.solve().success
        except OutOfTime:
            stops += 1
        assert program.solve().objective == pytest.approx(expected.objective, 1e-7)
    assert stops


def test_a_graph_gets_the_same_order_from_another_process():
    pytest.importorskip("pymetis")
    graph = sp.csr_array(laplacian(6) - sp.diags_array(laplacian(6).diagonal()))
    graph.eliminate_zeros()
    given = graph.indptr.astype(np.intp), graph.indices.astype(np.intp)
    assert_array_equal(_analysis.nested_dissection(*given), _metis.ordered(*given))

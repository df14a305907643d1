"""The Halpern iteration, its working sets, and when `auto` takes it up or leaves it."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import inf
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linprog
from scipy.sparse.linalg import aslinearoperator

import fastadmm as fa
from fastadmm import functions as fn
from fastadmm.dispatch import _takeover
from fastadmm.methods.halpern import _budget, _iteration
from fastadmm_kernels.admm import HalfStep, Halpern
from fastadmm_kernels.linalg import Sparse
from fastadmm_kernels.prox import Clip, SoftThreshold
from fastadmm_kernels.runtime import Team
from tests.programs.test_presolve import assert_is_proved


def scattered(rng, rows, columns, each):
    places = rng.integers(0, rows, columns * each), np.repeat(np.arange(columns), each)
    return sp.csr_array((rng.standard_normal(columns * each), places), (rows, columns))


def packing(rng, rows=40, columns=400):
    """The arguments of `qp`."""
    A = sp.vstack([abs(scattered(rng, rows, columns, 3)), sp.eye(columns)], "csc")
    lower = np.repeat([-inf, 0], [rows, columns])
    return None, -rng.random(columns), A, lower, np.ones(rows + columns)


def optimum(program):
    _, q, A, _, upper = program
    return linprog(q, A, upper).fun


@pytest.fixture
def as_if_large(monkeypatch):
    """Small problems then take the paths of large ones."""
    monkeypatch.setattr(_iteration, "LARGE_WORK", 0)


@pytest.mark.parametrize("is_fused", [True, False])
@pytest.mark.parametrize("threads", [1, 2])
def test_the_kernel_follows_the_formulas(rng, is_fused, threads):
    m, n, eta, team = 9000, 30_000, 0.1, Team(threads)
    A, b, c = scattered(rng, m, n, 3), rng.standard_normal(m), rng.standard_normal(n)
    T, S = 0.5 + rng.random(n), 0.5 + rng.random(m)
    rows, columns = (
        Sparse(M.indptr, M.indices, M.data, M.shape[1], team) for M in (A, A.T.tocsr())
    )
    primal = HalfStep(columns if is_fused else None, None, [SoftThreshold(n, 0.3)], T, False, team)
    dual = HalfStep(rows if is_fused else None, None, [Clip(m, -1.0, 1.0)], S, True, team)
    kernel = Halpern(primal, dual, rows, c, -b, None, 1.0, eta)
    kernel.restarts = False
    x, y = x0, y0 = rng.standard_normal(n), rng.standard_normal(m)
    kernel.start(x, y)
    kernel.advance(12)
    T, S = eta * T, eta * S
    for k in range(12):
        v = x - T * (A.T @ y + c)
        x_bar = np.sign(v) * np.maximum(abs(v) - 0.3 * T, 0)
        u = y + S * (A @ (2 * x_bar - x) - b)
        y_bar = u - S * np.clip(u / S, -1, 1)
        x = ((k + 1) * (2 * x_bar - x) + x0) / (k + 2)
        y = ((k + 1) * (2 * y_bar - y) + y0) / (k + 2)
    assert_allclose(primal.mapped, x_bar, atol=1e-10)
    assert_allclose(dual.mapped, y_bar, atol=1e-10)


@pytest.mark.parametrize("form", [sp.csc_array, np.array, aslinearoperator])
def test_a_singular_hessian_needs_no_factor(rng, form):
    F, A = rng.standard_normal((10, 20)), rng.standard_normal((30, 20))
    program = form(F.T @ F), rng.standard_normal(20), form(A), -np.ones(30), np.ones(30)
    result = fa.qp(*program, method="halpern", tol=1e-8)
    assert result.stages == ("halpern",)
    assert_allclose(F.T @ F @ result.x + program[1] + A.T @ result.y, 0, atol=1e-6)
    assert_allclose(A @ result.x, np.clip(A @ result.x + result.y, -1, 1), atol=1e-6)


def test_groups_keep_one_step_under_mixed_units_and_curvatures(rng):
    A = rng.standard_normal((30, 12)) * np.logspace(-1, 1, 12)
    ridge = fn.SquaredL2(np.linspace(0.1, 2, 12)).shift(rng.standard_normal(12))
    total = fn.GroupL2(3) + ridge + fn.GroupL2(5).shift(rng.standard_normal(30)) @ sp.csr_array(A)
    result = fa.minimize(total, method="halpern", tol=1e-8)
    assert result.stages == ("halpern",)
    assert_allclose(result.x, fa.minimize(total, method="admm", tol=1e-10).x, atol=1e-5)


def test_it_proves_that_there_is_no_answer(rng):
    _, q, A, lower, upper = packing(rng)
    lower[0], upper[0] = 1e3, inf
    result = fa.qp(None, q, A, lower, upper, method="halpern")
    y = result.certificate
    assert (result.status, result.stages) == ("infeasible", ("halpern",))
    assert abs(A.T @ y).max() < 1e-6
    assert y[y > 0] @ upper[y > 0] + y[y < 0] @ lower[y < 0] < 0

    result = fa.qp(None, [-1, 0], [[1, -1], [1, 1]], [-1, 0], [1, inf], method="halpern")
    assert result.status == "unbounded"
    assert_allclose(result.certificate, [1, 1], atol=1e-5)


@settings(max_examples=15, deadline=None)
@given(seed=st.integers(0, 10**6), far=st.sampled_from([inf, 1e9, 1e15]), spread=st.integers(0, 3))
def test_working_sets_agree_with_highs(seed, far, spread):
    rng = np.random.default_rng(seed)
    _, q, A, lower, upper = program = packing(rng)
    units = 10.0 ** rng.uniform(-spread, spread, len(q))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_iteration, "LARGE_WORK", 0)
        result = fa.qp(
            None, q * units, A @ sp.diags(units), lower.clip(-far), upper, method="halpern"
        )
    assert result.success
    assert result.objective == pytest.approx(optimum(program), rel=1e-5)
    assert (A @ (units * result.x) <= upper + 1e-4).all()


def test_a_working_set_leaves_most_variables_and_rows_out(rng, as_if_large):
    A = scattered(rng, 60, 600, 4).T.tocsr()
    b = rng.laplace(size=600)
    solver = fa.HalpernADMM(fn.L1().shift(b) @ A + fn.L1(3.0))
    result, both = solver.solve(), sp.hstack([A, -A, sp.eye(600), -sp.eye(600)])
    best = linprog(np.repeat([3.0, 1.0], [120, 1200]), A_eq=both, b_eq=b)
    assert result.objective == pytest.approx(best.fun, rel=1e-5)
    assert solver.driver.algorithm.working_set.kept.mean() < 0.5


def test_a_run_repeats_bit_for_bit_on_threads(rng):
    program = packing(rng, 4000, 40_000)
    first, second = (fa.qp(*program, tol=1e-2, threads=2) for _ in range(2))
    assert first.stages[-1] == "halpern"
    assert_array_equal(first.x, second.x)


def test_auto_solves_a_large_program_again_after_an_update(rng):
    _, q, A, lower, upper = packing(rng, 3000, 12_000)
    program = fa.QP(None, q, A, lower, upper, tol=1e-4)
    for costs in (q, q * (1 + 0.1 * rng.random(len(q)))):
        result = program.update(q=costs).solve()
        assert (result.stages[-1], result.method) == ("halpern", "admm")
        assert_is_proved((sp.csr_array((len(q), len(q))), costs, A, lower, upper), result, 1e-4)
    with pytest.warns(fa.ConvergenceWarning):
        assert fa.qp(None, q, A, lower, upper, linear_solver="cg", max_iter=5).stages == ("admm",)


def test_auto_factors_where_that_is_cheap(rng):
    assert "halpern" not in fa.qp(*packing(rng, 100, 40_000)).stages


def test_auto_gives_up_a_failed_trial_for_good(rng, monkeypatch):
    monkeypatch.setattr(_budget, "TRIAL_ITERATIONS", 20)
    program = fa.QP(*(data := packing(rng, 3000, 12_000)), presolve=False)
    result = program.solve()
    assert result.stages[:3] == ("simplex", "halpern", "admm")
    assert_is_proved((sp.csr_array((12_000, 12_000)), *data[1:]), result)
    again = program.solve()
    assert "halpern" not in again.stages
    assert again.objective == pytest.approx(result.objective, rel=1e-5)


def test_slow_conjugate_gradients_give_way(rng, monkeypatch):
    total = fn.Hinge() @ scattered(rng, 4000, 8000, 15).T.tocsr() + fn.SquaredL2()
    usual = fa.minimize(total, tol=1e-5)
    monkeypatch.setattr(_takeover, "HALPERN_ITERATIONS", 10)
    early = fa.minimize(total, tol=1e-5)
    assert (usual.stages, early.stages) == (("admm",), ("admm", "halpern"))
    assert early.objective == pytest.approx(usual.objective, rel=1e-4)

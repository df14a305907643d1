"""The engine: right answers, honest statuses, warm starts and options."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import fastadmm as fa
from fastadmm import functions as fn
from tests.oracles.random_problems import random_problem


@pytest.fixture
def pursuit(rng):
    A = rng.standard_normal((30, 80))
    return fa.Problem([fa.Block(fn.L1(), A)], rng.standard_normal(30))


@pytest.mark.parametrize("method", ["admm", "auto"])
@pytest.mark.parametrize("seed", range(60))
def test_random_problems_agree_with_clarabel(seed, method):
    twins = random_problem(seed)
    result = fa.solve(twins.problem, method)
    assert result.status == "solved"
    assert result.objective == pytest.approx(twins.optimum(), rel=1e-4, abs=1e-6)
    terms = [matrix @ result[k] for k, matrix in enumerate(twins.matrices)]
    excess, rhs = sum(terms) - twins.problem.rhs, twins.problem.rhs
    violation = {"==": abs(excess), "<=": excess, ">=": -excess}[twins.problem.sense].max()
    assert violation <= 1e-6 * abs(np.array([*terms, rhs])).max()


@pytest.mark.parametrize("options", [
    {"linear_solver": "cg"}, {"linear_solver": "sparse"}, {"linear_solver": "dense"},
    {"acceleration": False}, {"relaxation": 1.0}, {"rho": 1e9}, {"rho": 1e-9}, {"threads": 1},
], ids=str)  # fmt: skip
def test_options_do_not_change_the_answer(options):
    for seed in range(5):
        problem = random_problem(seed).problem
        expected = fa.solve(problem).objective
        assert fa.solve(problem, **options).objective == pytest.approx(expected, rel=1e-5)


@given(seed=st.integers(0, 10**6))
def test_solved_means_the_optimality_conditions_hold(seed):
    rng = np.random.default_rng(seed)
    A, B, q = rng.standard_normal((6, 9)), rng.standard_normal((6, 4)), rng.standard_normal(6)
    blocks = [fa.Block(fn.L1(), A), fa.Block(fn.SquaredL2(3), B)]
    result = fa.solve(fa.Problem(blocks, q))
    x, u, y = result[0], result[1], result.y
    assert result.success
    assert abs(A @ x + B @ u - q).max() <= 1e-6 * abs(np.array([A @ x, B @ u, q])).max()
    slack = 1.01e-6 * max(1, abs(B.T @ y).max())
    assert_allclose(A.T[x != 0] @ y, -np.sign(x[x != 0]), rtol=0, atol=slack)
    assert abs(A.T @ y).max() <= 1 + slack
    assert_allclose(B.T @ y, -3 * u, rtol=0, atol=slack)


@pytest.mark.parametrize("cost", [1e-8, 1.0, 1e8])
@pytest.mark.parametrize("matrix", [1e-8, 1.0, 1e8])
@pytest.mark.parametrize("size", [1e-8, 1.0, 1e8])
def test_units_scale_the_answer_and_nothing_else(cost, matrix, size, rng):
    A, B, q = rng.standard_normal((8, 12)), rng.standard_normal((8, 5)), rng.standard_normal(8)

    def solved(cost, matrix, size):
        first = fn.L1(cost / size) + fn.Box(-0.4 * size, size)
        blocks = [fa.Block(first, matrix * A), fa.Block(fn.SquaredL2(cost / size**2), matrix * B)]
        return fa.solve(fa.Problem(blocks, matrix * size * q))

    plain, scaled = solved(1, 1, 1), solved(cost, matrix, size)
    assert scaled.success
    assert abs(scaled.iterations - plain.iterations) <= 10
    assert_allclose(scaled.x / size, plain.x, atol=1e-5)
    assert_allclose(scaled.y * matrix * size / cost, plain.y, atol=1e-5)


def test_the_three_block_counterexample_converges():
    E = np.array([[1, 1, 1], [1, 1, 2], [1, 2, 2]])
    problem = fa.Problem([fa.Block(fn.Zero(), E[:, [k]]) for k in range(3)], np.zeros(3))
    result = fa.solve(problem, x0=[1, 1, 1], y0=[1, -1, 1])
    assert result.success
    assert abs(result.x).max() < 1e-6


@pytest.mark.parametrize(("sense", "x", "y"), [("==", 3, -6), (">=", 3, -6), ("<=", 0, 0)])
def test_sign_of_the_multiplier(sense, x, y):
    result = fa.solve(fa.Problem([fa.Block(fn.SquaredL2(2))], [3], sense=sense))
    assert_allclose([result.x[0], result.y[0]], [x, y], atol=1e-5)


def test_matrix_blocks_by_name(rng):
    M = rng.standard_normal((8, 2)) @ rng.standard_normal((2, 6)) + 4 * np.eye(8, 6)
    functions = {"low_rank": fn.Nuclear(), "sparse": fn.L1(0.4), "noise": fn.SquaredL2(5.0)}
    result = fa.solve(fa.Problem([fa.Block(f, name=name) for name, f in functions.items()], M))
    L, S = cp.Variable(M.shape), cp.Variable(M.shape)
    cost = cp.normNuc(L) + 0.4 * cp.sum(cp.abs(S)) + 2.5 * cp.sum_squares(M - L - S)
    assert result.objective == pytest.approx(cp.Problem(cp.Minimize(cost)).solve(cp.CLARABEL), 1e-5)
    assert_allclose(result["low_rank"], L.value, atol=1e-3)
    assert_array_equal(result.x, np.ravel([result[0], result["sparse"], result[-1]]))


def test_a_convex_smooth_term_may_couple_the_blocks(rng):
    A, b, E = rng.standard_normal((9, 6)), rng.standard_normal(9), rng.standard_normal((2, 6))
    blocks = [fa.Block(fn.L1(), E[:, :3]), fa.Block(fn.SquaredL2().shift(1), E[:, 3:])]
    smooth = fn.LeastSquares(A, b) + fn.Huber() + fn.SquaredL2(2).shift(-1)
    x = cp.Variable(6)
    cost = cp.norm1(x[:3]) + cp.sum_squares(x[3:] - 1) / 2 + cp.sum_squares(A @ x - b) / 2
    cost += cp.sum(cp.huber(x)) / 2 + cp.sum_squares(x + 1)
    best = cp.Problem(cp.Minimize(cost), [E @ x == 1]).solve(cp.CLARABEL)
    assert fa.solve(fa.Problem(blocks, 1, smooth=smooth)).objective == pytest.approx(best, 1e-5)


@pytest.mark.parametrize("seed", range(20))
def test_infeasibility_is_proved(seed):
    rng = np.random.default_rng(seed)
    A, B = (rng.standard_normal((8, n)) * 10 ** rng.uniform(-1, 1) for n in (5, 12))
    free, u = rng.standard_normal((8, 2)), rng.standard_normal(8)
    u -= free @ np.linalg.lstsq(free, u)[0]
    reach = abs(A.T @ u).sum() + np.linalg.norm(B.T @ u)
    q = u * reach / (u @ u) * (1 + 10 ** rng.uniform(-3, 1))
    blocks = [fa.Block(fn.Box(-1, 1) + fn.L1(), A), fa.Block(fn.L2Ball(1), B)]
    result = fa.solve(fa.Problem([*blocks, fa.Block(fn.SquaredL2(), free)], q))
    y = result.certificate
    assert result.status == "infeasible"
    assert_allclose(free.T @ y, 0, atol=1e-6)
    assert -abs(A.T @ y).sum() - np.linalg.norm(B.T @ y) - q @ y > 0


@pytest.mark.parametrize("seed", range(20))
def test_unboundedness_is_proved(seed):
    rng = np.random.default_rng(seed)
    A, ray = rng.standard_normal((5, 12)), rng.random(12) * (np.arange(12) < 8)
    A -= np.outer(A @ ray, ray) / (ray @ ray)
    c, curvature = -0.2 - rng.random(12), 1.0 * (ray == 0)
    f = fn.Linear(c) + fn.L1(0.1) + fn.NonNegative() + fn.SquaredL2(curvature)
    result = fa.solve(fa.Problem([fa.Block(f, A)], A @ rng.random(12)))
    d = result.certificate
    assert result.status == "unbounded"
    assert_allclose([*A @ d, *curvature * d], 0, atol=1e-5)
    assert d.min() >= 0
    assert (c + 0.1) @ d < 0


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("status", ["unbounded", "infeasible"])
def test_a_run_that_leaves_before_it_is_feasible_gets_its_true_verdict(status, seed):
    rng = np.random.default_rng(seed)
    A, ray = rng.standard_normal((30, 70)), rng.random(70) * (np.arange(70) < 45)
    A -= np.outer(A @ ray, ray) / (ray @ ray)
    A[0] = ray == 0
    b, c, curvature = A @ rng.random(70), -0.2 - rng.random(70), (seed % 2) * A[0]
    b[0] = b[0] if status == "unbounded" else -0.5
    f = fn.Linear(c) + fn.NonNegative() + fn.SquaredL2(curvature)
    rows = np.r_[A, np.eye(70)], np.r_[b, np.zeros(70)], np.r_[b, np.full(70, np.inf)]
    for result in (
        fa.solve(fa.Problem([fa.Block(f, A)], b), max_iter=5000),
        fa.minimize(f + fn.Point(b) @ A, max_iter=5000),
        fa.qp(np.diag(curvature), c, *rows, max_iter=5000),
    ):
        assert result.status == status
        if status == "unbounded":
            d = result.certificate
            assert_allclose([*A @ d, *curvature * d], 0, atol=1e-5)
            assert d.min() >= 0 > c @ d


@pytest.mark.parametrize("method", ["admm", "multiblock", "smoothed"])
def test_with_no_objective_any_feasible_point_will_do(method, pursuit):
    E = pursuit.blocks[0].matrix
    result = fa.solve(fa.Problem([fa.Block(fn.Box(-9, 9), E)], pursuit.rhs), method)
    assert_allclose(E @ result.x, pursuit.rhs, atol=1e-5)
    assert (result.y.any(), result.iterations < 200) == (False, True)


def test_sets_that_do_not_meet():
    assert fa.minimize(fn.Box(0, 1) + fn.Box(2, 3), shape=3).status == "infeasible"
    assert fa.minimize(fn.Simplex() + fn.L2Ball(0.1), shape=3).status == "infeasible"


def test_update_keeps_the_factorisation_and_the_answer(rng):
    """Groups rule out a Newton finish, which would borrow the factorisation."""
    A = rng.standard_normal((30, 80))
    pursuit = fa.Problem([fa.Block(fn.GroupL2(2), A)], rng.standard_normal(30))
    solver = fa.ADMM(pursuit)
    cold, factorisations = solver.solve(), solver.driver.algorithm.factorisations
    rhs = pursuit.rhs * 1.001
    solver.update(rhs=rhs)
    warm = solver.solve()
    assert solver.driver.algorithm.factorisations == factorisations
    assert warm.iterations < cold.iterations / 2
    assert_allclose(warm.x, 1.001 * cold.x, atol=1e-5)
    assert_array_equal(pursuit.rhs * 1.001, rhs)


@pytest.mark.parametrize("factor", [1e-8, -3.0, 1e8, 0.0])
def test_update_far_away(pursuit, factor):
    solver = fa.ADMM(pursuit)
    first = solver.solve()
    second = solver.update(rhs=factor * pursuit.rhs).solve()
    assert second.success
    assert_allclose(second.x, factor * first.x, atol=1e-4 * abs(factor) + 1e-9 * (factor == 0))


def test_a_failed_update_or_an_infeasible_run_leaves_the_solver_usable():
    solver = fa.ADMM(fa.Problem([fa.Block(fn.Box(0, 1) + fn.SquaredL2(), np.ones((1, 2)))], [3]))
    assert solver.solve().status == "infeasible"
    solver.update(rhs=[1])
    with pytest.raises(ValueError, match="rhs contains NaN"):
        solver.update(rhs=[np.nan])
    assert_allclose(solver.solve().x, [0.5, 0.5], atol=1e-5)


def test_warm_starts(pursuit):
    cold = fa.solve(pursuit, tol=1e-9)
    assert fa.solve(pursuit, warm_start=cold).iterations <= 10
    assert fa.solve(pursuit, x0=cold.x, y0=cold.y).iterations <= 10


@pytest.mark.parametrize("plain", [False, True])
def test_zero_tolerance_takes_every_iteration(pursuit, plain):
    with pytest.warns(fa.ConvergenceWarning, match="iteration_limit") as caught:
        result = fa.solve(pursuit, tol=0, max_iter=1234, plain=plain)
    assert (result.iterations, result.success, caught[0].filename) == (1234, False, __file__)


def test_time_limit(pursuit):
    with pytest.warns(fa.ConvergenceWarning, match="time_limit"):
        assert fa.solve(pursuit, tol=0, max_iter=10**9, time_limit=0.02).status == "time_limit"


def test_callback_history_and_table(pursuit, capsys):
    quiet, seen = fa.solve(pursuit), []
    assert capsys.readouterr() == ("", "")
    watched = fa.solve(pursuit, history=True, verbose=True, callback=seen.append)
    assert_array_equal(watched.x, quiet.x)
    assert list(watched.history["objective"]) == [progress.objective for progress in seen]
    assert f"{watched.objective:.8e}" in capsys.readouterr().out
    assert fa.solve(pursuit, callback=lambda progress: True).status == "stopped"


def test_a_function_that_returns_nan_diverges():
    broken = fn.Custom(lambda v, step: v * np.nan, lambda x: 0.0)
    with pytest.warns(fa.ConvergenceWarning, match="diverged"):
        assert fa.minimize(broken + fn.SquaredL2().shift([1, 2])).status == "diverged"


@pytest.mark.filterwarnings("ignore::fastadmm.ConvergenceWarning")
def test_plain_iterates_and_their_average_match_numpy(rng):
    A, b, rho = rng.standard_normal((8, 10)), rng.standard_normal(8), 1.7
    z, y, iterates = np.zeros(10), np.zeros(10), []
    for _ in range(40):
        x = np.linalg.solve(A.T @ A + rho * np.eye(10), A.T @ b + rho * z - y)
        v = x + y / rho
        z = v - np.clip(v, -0.3 / rho, 0.3 / rho)
        y = y + rho * (x - z)
        iterates.append(z)
    options = {"method": "admm", "plain": True, "rho": rho, "tol": 0, "max_iter": 40}
    assert_allclose(fa.lasso(A, b, 0.3, **options).x, z, atol=1e-10)
    assert_allclose(
        fa.lasso(A, b, 0.3, average=True, **options).x, np.mean(iterates, 0), atol=1e-10
    )

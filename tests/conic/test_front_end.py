"""`fastadmm.cvxpy.solve`: values and duals against Clarabel, and the structure that it keeps."""

import gc
import weakref

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastadmm.cvxpy
from tests.oracles.dcp_problems import lagrangian_minimum, random_dcp_problem
from tests.verdicts.outcomes import IS_OLD_CVXPY

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")


def check_against_clarabel(problem):
    best = problem.solve(cp.CLARABEL)
    points = [variable.value for variable in problem.variables()]
    assert problem.solve(method="fastadmm", warm_start=False, tol=1e-8) == pytest.approx(
        best, 2e-6, 2e-6
    )
    assert problem.status == cp.OPTIMAL
    for variable, point in zip(problem.variables(), points, strict=True):
        assert_allclose(variable.value, point, atol=3e-3)
    sign = 1 if isinstance(problem.objective, cp.Minimize) else -1
    assert lagrangian_minimum(problem) == pytest.approx(sign * best, 1e-5, 1e-5)


@pytest.mark.parametrize("seed", range(120))
def test_random_problems(seed):
    check_against_clarabel(random_dcp_problem(seed))


def test_duals_have_the_shapes_and_values_of_clarabel(rng):
    x, X = cp.Variable(4), cp.Variable((2, 2), symmetric=True)
    rows = [x >= -0.2, cp.sum(x) == 1, X >> 0, cp.norm(x) <= 0.8, cp.SOC(cp.trace(X), x[:2])]
    cost = (
        cp.sum_squares(x - [3, -2, 1, 0])
        + 0.3 * cp.norm1(x)
        + cp.sum_squares(X - np.diag([0.1, -1]))
    )
    problem = cp.Problem(cp.Minimize(cost), rows)
    problem.solve(cp.CLARABEL)
    expected = [[each.value for each in row.dual_variables] for row in rows]
    fastadmm.cvxpy.solve(problem, tol=1e-9, warm_start=False)
    for row, values in zip(rows, expected, strict=True):
        for variable, value in zip(row.dual_variables, values, strict=True):
            assert_allclose(np.ravel(variable.value), np.ravel(value), atol=1e-3)
    assert problem.solver_stats.solver_name == "FASTADMM"
    assert problem.solver_stats.num_iters > 0


def test_structure_is_kept(rng, capsys):
    A, b, x, t = (
        rng.standard_normal((60, 200)),
        rng.standard_normal(60),
        cp.Variable(200),
        cp.Variable(),
    )
    X, (L, S) = cp.Variable((8, 8), symmetric=True), [cp.Variable((20, 15)) for _ in range(2)]
    groups = sum(cp.norm(x[k : k + 10]) for k in range(0, 200, 10))
    C, M = np.cov(A[:8]), A[:20, :1] @ A[:1, :15] + (A[:20, :15] > 2)
    for stage, cost, rows in [
        ("working sets", cp.sum_squares(A @ x + t - b) + 5 * cp.norm1(x), []),
        ("working sets", cp.sum_squares(A @ x - b) + 9 * groups, []),
        ("working sets", cp.sum(cp.logistic(-A @ x)) + cp.norm1(x), []),
        ("precision", cp.trace(C @ X) - cp.log_det(X) + 0.1 * cp.sum(cp.abs(X)), []),
        ("low rank", cp.normNuc(L) + 0.25 * cp.sum(cp.abs(S)), [L + S == M]),
    ]:
        problem = cp.Problem(cp.Minimize(cost), rows)
        found = problem.solve(method="fastadmm", verbose=True)
        assert stage in problem.solver_stats.extra_stats.stages
        assert found == pytest.approx(problem.solve(cp.CLARABEL), 1e-5)
    assert "NegLogDet()" in capsys.readouterr().out


def test_new_parameters_reuse_the_work(rng):
    A, x = rng.standard_normal((10, 30)), cp.Variable(30)
    b, weight = cp.Parameter(10, value=rng.standard_normal(10)), cp.Parameter(nonneg=True, value=1)
    problem = cp.Problem(
        cp.Minimize(cp.sum_squares(x) + weight * cp.norm1(x)), [A @ x == b, cp.norm(x) <= 9]
    )
    problem.solve(method="fastadmm")
    driver, first = (
        fastadmm.cvxpy._front_end.KEPT[problem].route.driver,
        problem.solver_stats.num_iters,
    )
    for parameter, is_kept in ((b, True), (weight, False)):
        parameter.value = parameter.value * 1.001
        found = problem.solve(method="fastadmm")
        assert (fastadmm.cvxpy._front_end.KEPT[problem].route.driver is driver) == is_kept
        assert problem.solver_stats.num_iters < first
        twin = cp.Variable(30)
        cost = cp.sum_squares(twin) + weight.value * cp.norm1(twin)
        assert found == pytest.approx(
            cp.Problem(cp.Minimize(cost), [A @ twin == b.value]).solve(), 1e-5
        )
    alive = weakref.ref(problem)
    del problem
    gc.collect()
    assert alive() is None


def test_no_answer():
    x = cp.Variable(3)
    rows = [cp.norm(x) <= 1, cp.sum(x) >= 2]
    problem = cp.Problem(cp.Maximize(-cp.norm1(x)), rows)
    assert (problem.solve(method="fastadmm"), problem.status, x.value) == (
        -np.inf,
        cp.INFEASIBLE,
        None,
    )
    if not IS_OLD_CVXPY:  # which keeps no duals for an infeasible problem
        assert rows[0].dual_value < 2 * rows[1].dual_value
    problem = cp.Problem(cp.Minimize(cp.norm1(x) - 2 * x[0]), [x >= 0])
    assert (problem.solve(method="fastadmm"), problem.status) == (-np.inf, cp.UNBOUNDED)
    problem = cp.Problem(cp.Minimize(0), [x >= 1, x <= 0])
    assert (problem.solve(method="fastadmm"), problem.status) == (np.inf, cp.INFEASIBLE)


@pytest.mark.parametrize("huge", [1e9, 1e20, np.inf])
def test_huge_bounds_loosen_nothing(huge):
    x = cp.Variable(2)
    rows = [x <= huge, x[0] - x[1] <= huge, cp.sum(x) == 1, x[0] + 2 * x[1] >= 3]
    assert cp.Problem(cp.Minimize(cp.norm(x)), rows).solve(method="fastadmm") == pytest.approx(
        5**0.5, 1e-5
    )


def test_what_goes_by_the_cone_form_as_a_whole():
    z, D, x = cp.Variable(2, complex=True), cp.Variable((2, 2), diag=True), cp.Variable(4)
    for cost, rows, value in [
        (cp.norm(z), [cp.sum(z) == 2j], 2**0.5),
        (cp.sum_squares(D - 1), [], 2),
        (-x[3], [cp.PowConeND(x[:3], x[3], np.array([0.5, 0.25, 0.25])), x[:3] <= 4], -4),
        (cp.Constant(3), [], 3),
    ]:
        assert cp.Problem(cp.Minimize(cost), rows).solve(method="fastadmm") == pytest.approx(
            value, 1e-5
        )


def test_bad_problems():
    x = cp.Variable(2)
    for error, problem, options in [
        (cp.error.DCPError, cp.Problem(cp.Maximize(cp.norm(x))), {}),
        (cp.error.ParameterError, cp.Problem(cp.Minimize(cp.norm(x - cp.Parameter(2)))), {}),
        (cp.error.SolverError, cp.Problem(cp.Minimize(cp.abs(cp.Variable(integer=True)))), {}),
        (ValueError, cp.Problem(cp.Minimize(cp.norm(x - [1, np.nan]))), {}),
        (TypeError, cp.Problem(cp.Minimize(cp.norm(x))), {"eps": 1}),
    ]:
        with pytest.raises(error):
            fastadmm.cvxpy.solve(problem, **options)

"""CVXPY's own solver tests on its cone form, and what is kept between solves."""

import inspect

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.tests import solver_test_helpers as helpers

from fastadmm.cvxpy import FastADMM

STANDARD = [
    pytest.param(test, id=f"{group}.{name}")
    for group, kind in vars(helpers).items()
    if group.startswith("StandardTest")
    for name, test in inspect.getmembers(kind, inspect.isfunction)
    # The seventh linear program imports another solver, whose precision it tests.
    if name.startswith("test_") and "_mi_" not in name and name != "test_lp_7"
    if not name.endswith("_bound_attr")  # these assert that bounds do not arrive as rows
]


@pytest.mark.parametrize("test", STANDARD)
def test_standard_problems(test):
    test(solver=FastADMM())


@pytest.mark.parametrize("name", ["lp_bound_attr", "qp_bound_attr"])
def test_standard_problems_with_bounds(name):
    if not hasattr(helpers, name):
        pytest.skip("this CVXPY has no such problem")
    helper = getattr(helpers, name)()
    helper.solve(FastADMM())
    helper.verify_objective(4)
    helper.verify_primal_values(4)


def parametrised():
    rng = np.random.default_rng(0)
    x, b, scale = cp.Variable(8, bounds=[-1, 1]), cp.Parameter(12), cp.Parameter(value=1.0)
    b.value = rng.standard_normal(12)
    cost = cp.norm(scale * rng.standard_normal((12, 8)) @ x - b) + cp.log_sum_exp(x)
    return cp.Problem(cp.Minimize(cost), [cp.sum(x) == 1]), x, b, scale


def test_new_parameters_keep_the_factorisation():
    problem, _, b, scale = parametrised()
    for _ in range(3):  # Newton steps end the first solve, before ADMM has tuned its penalty
        problem.solve(FastADMM(), tol=1e-5)
        b.value = b.value * 1.0001
    first = problem.solver_stats.extra_stats["info"]
    problem.solve(FastADMM(), tol=1e-5)
    second = problem.solver_stats.extra_stats["info"]
    assert second["stages"] == ("admm",)
    assert second["factorisations"] == first["factorisations"]
    scale.value = 2.0
    assert problem.solve(FastADMM()) == pytest.approx(problem.solve(cp.CLARABEL), 1e-6)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("cost", [cp.norm, cp.norm1])
def test_initial_values_are_used(cost):
    x = cp.Variable(3)
    problem = cp.Problem(cp.Minimize(cost(x[:2] - 1)), [x[2] >= 0])
    x.value = np.array([0, 0, 7.0])
    problem.solve(FastADMM(), warm_start=True)
    assert x.value[2] > 1
    assert problem.value == pytest.approx(0, abs=1e-6)

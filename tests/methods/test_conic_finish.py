"""The Newton finish on cones and on the terms that cones can state, against Clarabel."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import fastadmm as fa
from fastadmm import functions as fn
from tests.conftest import price_finish
from tests.functions.test_functions import CASES

CONIC = [
    name
    for name, (function, *_) in CASES.items()
    if any(term.atom.is_conic for term in function.terms()) and "no closed form" not in name
]


@pytest.fixture
def eager(monkeypatch):
    """The finish seems free, so that it takes over at the first check."""
    price_finish(monkeypatch, 1e-9)


@pytest.mark.parametrize("name", CONIC)
@pytest.mark.parametrize("place", ["own", "shifted", "after a matrix"])
def test_each_term_in_each_place(name, place, eager, rng):
    f, shape, cost, constraints = CASES[name]
    n = int(np.prod(shape))
    A, b, shift = rng.standard_normal((n + 3, n)), 3 * rng.standard_normal(n + 3), rng.random(shape)
    M, x = np.eye(n) + 0.2 * rng.standard_normal((n, n)), cp.Variable(n)
    if place == "after a matrix":
        inner = fa.operators.Diagonal(np.ones(shape)) @ fa.operators.as_operator(M, "M")
        f, argument = f @ inner, cp.reshape(M @ x, shape, "C")
    else:
        shift = shift * (place == "shifted")
        f, argument = f.shift(shift) if shift.any() else f, cp.reshape(x, shape, "C") - shift
    total = cp.sum_squares(A @ x - b) / 2 + cp.norm1(A[:2] @ x) + (cost(argument) if cost else 0)
    problem = cp.Problem(cp.Minimize(total), constraints(argument) if constraints else [])
    best = problem.solve(cp.CLARABEL)
    whole = f + fn.LeastSquares(A, b) + fn.L1() @ A[:2]
    result = fa.minimize(whole, "admm", shape=n if place == "after a matrix" else shape)
    assert result.success
    assert result.stages[-1] == "newton"
    assert result.iterations < 70
    assert result.objective == pytest.approx(best, 2e-6, 2e-6)
    assert_allclose(result.x.ravel(), x.value, atol=3e-3)


def test_a_matrix_variable_is_eliminated_with_its_cone(rng):
    n = 40
    cost = rng.standard_normal((n, n))
    diagonal = sp.eye_array(n * n, format="csr")[:: n + 1]
    problem = fa.Problem([fa.Block(fn.Linear(cost) + fn.PSDCone(), diagonal)], 1.0)
    result = fa.solve(problem, tol=1e-8)
    assert result.stages == ("admm", "newton")
    X, slack = result[0], (cost + cost.T) / 2 + np.diag(result.y)
    assert min(np.linalg.eigvalsh(X)[0], np.linalg.eigvalsh(slack)[0]) > -1e-6
    assert_allclose(X.diagonal(), 1, atol=1e-7)
    assert result.objective == pytest.approx(-result.y.sum(), 1e-7)


def test_a_new_right_hand_side_reaches_the_cones(eager, rng):
    E, costs = rng.standard_normal((4, 12)), np.tile([3.0, 1, -1], 4)
    blocks = [fa.Block(fn.Linear(costs) + fn.SecondOrderCone(3), E)]
    solver = fa.ADMM(fa.Problem(blocks, np.ones(4)))
    solver.solve()
    b = rng.standard_normal(4)
    again, x = solver.update(rhs=b).solve(), cp.Variable((4, 3))
    rows = [E @ cp.vec(x, "C") == b, cp.norm(x[:, 1:], axis=1) <= x[:, 0]]
    assert again.objective == pytest.approx(
        cp.Problem(cp.Minimize(costs @ cp.vec(x, "C")), rows).solve(), 1e-5
    )


def test_blocks_with_cones_are_merged(rng):
    targets = rng.standard_normal((30, 3))
    cones = [fn.ExponentialCone(), fn.SecondOrderCone()] * 15
    blocks = [
        fa.Block(fn.SquaredL2().shift(t) + cone, np.zeros((1, 3)))
        for t, cone in zip(targets, cones, strict=True)
    ]
    solver = fa.ADMM(fa.Problem(blocks, [0]), tol=1e-9)
    assert len(solver.driver.setup.lifted.canonical) == 2
    expected = [cone.prox(t) for t, cone in zip(targets, cones, strict=True)]
    assert_allclose(solver.solve().x, np.ravel(expected), atol=1e-7)

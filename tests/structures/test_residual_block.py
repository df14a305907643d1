"""A lasso that is stated as blocks, against ADMM and the conditions of optimality."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastadmm as fa
from fastadmm import functions as fn

PENALTIES = {
    "lasso": fn.L1(200),
    "signs": fn.L1(200) + fn.NonNegative(),
    "ridge": fn.L1(200) + fn.SquaredL2(50),
    "groups": fn.GroupL2(4, 300) + fn.L1(20),
    "some groups": fn.GroupL2([[0, 5], [3, 1, 9]], 300) + fn.L1(100),
}


@pytest.fixture
def fit(rng):
    A = rng.standard_normal((450, 600))
    A[:, 3], A[:, 7], A[:, 9] = A[:, 5], 0, 1
    return A, A[:, ::50] @ rng.standard_normal(12) + rng.standard_normal(450) + 3


def as_blocks(A, b, penalty, residual, factor=1.0, **given):
    first, second = (fa.Block(penalty, part) for part in np.split(A, 2, axis=1))
    return fa.Problem([first, fa.Block(residual, factor), second], b, **given)


@pytest.mark.parametrize("name", PENALTIES)
def test_it_gets_working_sets_and_the_answer_of_admm(name, fit):
    A, b = fit
    problem = as_blocks(A, b, PENALTIES[name], fn.SquaredL2(8).shift(0.3), -2.0)
    result, expected = fa.solve(problem), fa.solve(problem, "admm", tol=1e-8)
    assert result.stages == ("working sets",)
    assert result.objective == pytest.approx(expected.objective, 1e-6)
    assert_allclose(result.y, expected.y, atol=1e-4)
    assert_allclose(A @ np.r_[result[0], result[2]] - 2 * result[1], b, atol=1e-6)


def test_a_new_right_hand_side_is_followed(fit):
    A, b = fit
    solver = fa.Solver(as_blocks(A, b, fn.L1(100), fn.SquaredL2()))
    solver.solve()
    expected = fa.lasso(A, b[::-1], 100).objective
    assert solver.update(rhs=b[::-1]).solve().objective == pytest.approx(expected, 1e-6)


def test_a_faint_penalty_is_handed_to_admm(fit):
    A, b = fit
    result = fa.solve(as_blocks(A, b, fn.L1(1e-2), fn.SquaredL2()))
    assert result.stages[:2] == ("working sets", "admm")
    assert abs(result.y @ A).max() == pytest.approx(1e-2, 1e-4)


@pytest.mark.parametrize(
    ("residual", "sense"),
    [
        (fn.SquaredL2(), "<="),
        (fn.SquaredL2() + fn.Box(-2, 2), "=="),
        (fn.SquaredL2() + fn.L1(), "=="),
        (fn.SquaredL2() + fn.Linear(1.0), "=="),
        (fn.SquaredL2(np.linspace(1, 2, 450)), "=="),
        (fn.Huber(), "=="),
    ],
)
def test_any_other_residual_keeps_its_block(residual, sense, fit):
    result = fa.solve(as_blocks(*fit, fn.L1(100), residual, sense=sense))
    assert result.success
    assert "working sets" not in result.stages

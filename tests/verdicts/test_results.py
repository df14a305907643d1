"""A result claims something only if the verdict built it."""

import ast
import dataclasses
import pickle
from pathlib import Path

import numpy as np
import pytest

import fastadmm as fa
from fastadmm import functions as fn
from fastadmm.core import amended, concluded, restated

SOURCE = Path(fa.__file__).parent
FIELDS = {"objective": 0.0, "iterations": 1, "method": "admm", "solve_time": 0.0}
MEASURES = dict.fromkeys(("primal_residual", "dual_residual", "gap"), 0.0)


@pytest.fixture
def solved():
    return fa.qp([[2]], [-2])


@pytest.mark.parametrize("status", ["solved", "infeasible", "unbounded"])
def test_a_claim_cannot_be_constructed(status):
    with pytest.raises(ValueError, match="only a solver"):
        fa.Result(np.zeros(1), None, fa.Status(status), **FIELDS, **MEASURES)


def test_a_claim_cannot_be_moved_to_another_point(solved):
    with pytest.raises(ValueError, match="only a solver"):
        dataclasses.replace(solved, x=solved.x + 1)
    with pytest.raises(AssertionError, match="not the one that was judged"):
        amended(solved, x=solved.x + 1)
    assert restated(solved, solved.x + 1, solved.objective + 1, 1e-6) is None


def test_a_limit_cannot_be_turned_into_a_claim():
    with pytest.warns(fa.ConvergenceWarning):
        result = fa.qp(None, [1, 1], [[1, 2], [3, 1]], [4, 6], max_iter=1, method="admm")
    with pytest.raises(ValueError, match="only a solver"):
        dataclasses.replace(result, status=fa.Status.SOLVED)
    with pytest.raises(AssertionError, match="status cannot be changed"):
        amended(result, status=fa.Status.SOLVED)


@pytest.mark.parametrize("measures", [(0, 2e-6, 0), (0, 0, np.nan)])
def test_the_verdict_refuses_a_point_that_does_not_pass(measures):
    with pytest.raises(AssertionError):
        concluded(fa.Status.SOLVED, np.zeros(1), np.zeros(0), 0.0, measures, 1e-6, None, 1, 0.0)


def test_a_stored_result_keeps_its_status(solved):
    assert dataclasses.replace(pickle.loads(pickle.dumps(solved)), method="other").success


def test_only_the_verdict_sets_the_field_that_grants_a_status():
    def names_it(node):
        return "_verdict" in (getattr(node, name, None) for name in ("arg", "attr", "value"))

    found = {
        path.relative_to(SOURCE).as_posix()
        for path in SOURCE.rglob("*.py")
        if any(map(names_it, ast.walk(ast.parse(path.read_text("utf-8")))))
    }
    assert found == {"result.py", "core/_verdict.py"}


NO_ANSWER = {
    "basis_pursuit": ("infeasible", lambda: fa.basis_pursuit([[1, 1], [2, 2]], [1, 3])),
    "qp": ("infeasible", lambda: fa.qp(None, [1, 1], [[1, 1], [1, 1]], [2, 0], [3, 1])),
    "crossed row": ("infeasible", lambda: fa.qp(None, [1, 1], np.eye(2), [0, 2], [1, 1])),
    "lp": ("unbounded", lambda: fa.qp(None, [-1, 0], [[1, -1]], 0, 0)),
    "minimize": ("unbounded", lambda: fa.minimize(fn.Linear([2, 0]) + fn.L1())),
    "domain": ("infeasible", lambda: fa.minimize(fn.NegLog() + fn.Box(-2, -1), shape=2)),
    "logarithm": (
        "unbounded",
        lambda: fa.minimize(
            fn.NegLog() @ [[1, 0], [2, 0]] + fn.Quadratic([[1, 0], [0, 0]], [0, 1])
        ),
    ),
    "saddle": (
        "unbounded",
        lambda: fa.minimize(fn.Quadratic(np.diag([1.0, -1])) + fn.Linear([1, 0])),
    ),
    "nonconvex_qp": ("infeasible", lambda: fa.nonconvex_qp([[0]], [0], [[0]], [1], -2, 0)),
}


@pytest.mark.parametrize("name", NO_ANSWER)
def test_a_problem_with_no_answer_has_no_point_and_warns(name):
    status, solve = NO_ANSWER[name]
    with pytest.warns(fa.ConvergenceWarning, match=status):
        result = solve()
    assert result.status == status
    assert np.isnan(result.x).all()
    assert abs(result.certificate).max() == 1

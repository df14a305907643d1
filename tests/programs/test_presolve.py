"""Presolve, against `presolve=False` and the optimality conditions of the original program."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import inf
from numpy.testing import assert_allclose

import fastadmm as fa
from fastadmm import io, osqp
from tests.programs.test_qp import support


def reducible(seed, n=14, m=12, is_curved=False, is_feasible=True, is_bounded=True):
    """Small integers, with every kind of row and column that presolve looks for."""
    rng = np.random.default_rng(seed)
    A = np.zeros((m, n))
    for row in A:
        count = rng.choice([0, 1, 2, 2, 2, 3, 3, 5])
        row[rng.choice(n, count, replace=False)] = rng.choice([-3, -1, 0.5, 1, 1, 2], count)
    for lines in (A, A, A.T, A.T):
        lines[rng.integers(len(lines))] = rng.choice([-2, 1, 3]) * lines[rng.integers(len(lines))]
    A, x = np.vstack([A, np.eye(n)]), rng.integers(-3, 4, n) * 1.0
    gaps = rng.choice([0, 0, 1, 2.5, inf, inf], (2, m + n))
    gaps[1, m:] += gaps[0, m:] == 0 * rng.integers(0, 2, n) - (rng.random(n) < 0.3)
    lower, upper = A @ x - gaps[0], A @ x + gaps[1]
    root = rng.standard_normal((3, n)) * (rng.random((3, n)) < 0.15 * is_curved)
    y = rng.integers(-2, 3, m + n) * (rng.random(m + n) < 0.6)
    y = np.where(np.isfinite(np.where(y > 0, upper, lower)), y, 0)
    q = -A.T @ y if is_bounded else rng.integers(-2, 3, n) * 1.0
    move = 0 if is_feasible else rng.integers(-3, 4, m + n)
    return sp.csc_array(root.T @ root), q, sp.csc_array(A), lower + move, upper + move


def assert_is_proved(data, result, tol=1e-6):
    (P, q, A, lower, upper), x, y, ray = data, result.x, result.y, result.certificate
    if result.status == "infeasible":
        assert abs(A.T @ ray).max() <= tol
        assert support(lower, upper, ray) < 0
    elif result.status == "unbounded":
        assert q @ ray < 0
        assert abs(P @ ray).max() <= tol
        assert ((A @ ray <= tol) | (upper == inf)).all()
        assert ((A @ ray >= -tol) | (lower == -inf)).all()
    else:
        assert result.status == "solved"
        size = 100 * tol * (1 + abs(x).max()) * (1 + abs(y).max())
        assert abs(A @ x - np.clip(A @ x, lower, upper)).max() <= size
        assert abs(P @ x + q + A.T @ y).max() <= size
        assert abs(x @ P @ x + q @ x + support(lower, upper, y)) <= size


@settings(max_examples=300)
@given(st.integers(0, 2**32), st.booleans(), st.booleans(), st.booleans())
def test_it_agrees_with_no_presolve(seed, is_curved, is_feasible, is_bounded):
    data = reducible(seed, is_curved=is_curved, is_feasible=is_feasible, is_bounded=is_bounded)
    ours, plain = (fa.qp(*data, presolve=choice, tol=1e-8) for choice in (True, False))
    assert_is_proved(data, ours)
    assert "presolve" not in plain.stages
    if {ours.status, plain.status} != {"infeasible", "unbounded"}:  # a program can be both
        assert ours.status == plain.status
        assert_allclose(ours.objective, plain.objective, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("kind", [{}, {"is_curved": True}, {"is_bounded": False}])
def test_restored_answers_pass_without_a_solve_of_the_original(kind):
    programs = [fa.QP(*reducible(seed, **kind), presolve=True) for seed in range(200)]
    presolved = [program for program in programs if "presolve" in program.solve().stages]
    assert len(presolved) > 180
    assert np.mean([program._program.solver.may_presolve for program in presolved]) > 0.98


def test_a_program_that_vanishes():
    A = np.array([[1.0, 1, 0], [0, 2, -1], [1, 0, 0], [0, 0, 1]])
    result = fa.qp(None, [1, 1, 2], A, [4, 0, 0, 1], [4, 0, 10, 6], presolve=True)
    assert result.stages == ("presolve",)
    assert result.success
    assert_allclose(result.x, [3.5, 0.5, 1])
    assert_allclose(result.y, [-1, 0, 0, -2])


def blocks(seed, count=150, **kind):
    parts = list(zip(*(reducible(seed + k, **kind) for k in range(count)), strict=True))
    P, A = (sp.block_diag(parts[k], "csc") for k in (0, 2))
    return P, np.concatenate(parts[1]), A, np.concatenate(parts[3]), np.concatenate(parts[4])


def test_it_is_the_default_for_a_larger_program_and_shows_the_whole_point():
    data, seen = blocks(0, is_curved=True), []
    result = fa.qp(*data, callback=lambda now: seen.append(now.x.shape))
    assert result.stages[0] == "presolve"
    assert set(seen) == {data[1].shape}
    assert_is_proved(data, result)
    assert "presolve" not in fa.qp(*data, presolve=False).stages
    with pytest.warns(fa.ConvergenceWarning):
        assert fa.qp(*data, max_iter=3).iterations == 3
    assert fa.qp(*data, callback=lambda now: True).status == "stopped"


@pytest.mark.parametrize("presolve", [True, False])
def test_the_osqp_interface(presolve):
    data, solver = blocks(1), osqp.OSQP()
    solver.setup(*data, eps_abs=1e-8, eps_rel=1e-8, verbose=False, presolve=presolve)
    result = solver.solve()
    assert_allclose(result.info.obj_val, fa.qp(*data, presolve=False, tol=1e-9).objective, 1e-6)
    assert abs(data[1] + data[2].T @ result.y).max() < 1e-6


def test_an_update_keeps_the_reductions_only_while_they_hold():
    P, q, A, lower, upper = blocks(2, is_curved=True)
    program = fa.QP(P, q, A, lower, upper)
    program.solve()
    other = np.where(lower == upper, upper + 1, upper)
    for data, is_kept in [
        ((P, 2 * q, A, 2 * lower, 2 * upper), True),
        ((P, q, A, lower, other), False),
    ]:
        result = program.update(q=data[1], lower=data[3], upper=data[4]).solve()
        assert ("presolve" in result.stages) == is_kept
        assert_is_proved(data, result)


def test_the_gradient_is_that_of_the_original():
    rng, n = np.random.default_rng(0), 6
    A = np.vstack([rng.standard_normal((3, n)), np.eye(n)])
    lower, upper = np.r_[-np.ones(3), 0.3, -np.ones(n - 1)], np.r_[np.ones(3), 0.3, np.ones(n - 1)]
    q, found = 3 * rng.standard_normal(n), []
    for choice in (True, False):
        program = fa.QP(np.eye(n), q, A, lower, upper, presolve=choice)
        assert ("presolve" in program.solve().stages) == choice
        found.append(program.gradient(np.ones(n)).A)
    assert_allclose(*found, atol=1e-7)


@pytest.mark.parametrize("huge", [1e9, 1e12, 1e15, 1e18])
def test_huge_bounds_in_place_of_infinity(huge):
    for seed in range(60):
        P, q, A, lower, upper = reducible(seed)
        right = fa.qp(P, q, A, lower, upper, presolve=False, tol=1e-9).objective
        result = fa.qp(P, q, A, lower.clip(-huge), upper.clip(max=huge), presolve=True)
        assert_allclose(result.objective, right, rtol=1e-5, atol=1e-5)


def test_the_option_is_checked():
    with pytest.raises((TypeError, ValueError), match="presolve"):
        fa.qp(None, [1.0], [[1.0]], 0, 1, presolve="off")


def test_a_degenerate_program_also_passes_the_usual_test(data):
    m = io.read(data / "large_lp/model11.mps.gz")
    result = fa.qp(None, m.q, m.A, m.lower, m.upper)
    assert result.success
    assert abs(result.objective + support(m.lower, m.upper, result.y)) <= 1e-6


def test_in_a_batch_no_answer_depends_on_the_others():
    P, q, A, lower, upper = blocks(3, count=60, is_curved=True)
    costs = np.outer([1, 2, 0.5, 3], q)
    forward, backward = (
        fa.qp_batch(P, each, A, lower, upper, threads=1) for each in (costs, costs[::-1])
    )
    assert all(result.stages[0] == "presolve" for result in forward)
    assert np.array_equal(forward.x, backward.x[::-1])


@settings(max_examples=200)
@given(st.integers(0, 2**32), st.booleans())
def test_it_agrees_with_no_presolve_under_a_diagonal_hessian(seed, is_feasible):
    weights = np.random.default_rng(seed).choice([0, 0.5, 3], 14)
    data = sp.diags_array(weights, format="csc"), *reducible(seed, is_feasible=is_feasible)[1:]
    ours, plain = (fa.qp(*data, presolve=choice, tol=1e-8) for choice in (True, False))
    assert_is_proved(data, ours)
    assert ours.status == plain.status


def test_copies_with_a_quadratic_cost_are_merged():
    weights, targets = np.random.default_rng(0).uniform(1, 2, (2, 50))
    copies = sp.hstack([sp.eye_array(49), -np.ones((49, 1))], "csc")
    data = (
        sp.diags_array(weights, format="csc"),
        -weights * targets,
        copies,
        np.zeros(49),
        np.zeros(49),
    )
    result = fa.qp(*data, presolve=True)
    assert result.stages == ("presolve",)
    assert_allclose(result.x, weights @ targets / weights.sum(), rtol=1e-12)
    assert_is_proved(data, result, 1e-12)

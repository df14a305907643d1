"""`vertex=True` and re-solves by pivots, against HiGHS and the rank of the active rows."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linear_sum_assignment

import fastadmm as fa
from fastadmm import functions as fn
from fastadmm import io
from fastadmm import operators as op
from tests.oracles.linear_programs import assignment, by_highs, is_vertex
from tests.programs.test_presolve import assert_is_proved, reducible


@pytest.mark.parametrize("side", [2, 7, 40, 120])
@pytest.mark.parametrize("levels", [1, 3, 1000])
def test_an_assignment_with_ties_comes_out_whole(side, levels):
    costs = np.random.default_rng(side).integers(0, levels, (side, side))
    result = fa.qp(None, *assignment(costs), vertex=True)
    chosen = result.x.reshape(side, side)
    assert np.isin(chosen, [0, 1]).all()
    assert_array_equal([chosen.sum(axis=0), chosen.sum(axis=1)], 1)
    assert result.objective == costs[linear_sum_assignment(costs)].sum()


def test_the_default_answer_of_that_is_not_whole():
    assert not np.isin(fa.qp(None, *assignment(np.ones((40, 40)))).x, [0, 1]).all()


@settings(max_examples=300)
@given(st.integers(0, 2**32), st.booleans(), st.booleans(), st.sampled_from([None, True]))
def test_degenerate_programs(seed, is_feasible, is_bounded, presolve):
    data = reducible(seed, is_feasible=is_feasible, is_bounded=is_bounded)
    result = fa.qp(*data, vertex=True, presolve=presolve)
    assert_is_proved(data, result, 1e-9 if result.success else 1e-6)
    assert not result.success or is_vertex(*data[2:], result.x)


@pytest.mark.parametrize("name", ["afiro", "degen2", "scsd8", "recipe"])
def test_public_programs(data, name):
    model = io.read(next(data.glob(f"netlib/{name}.*")))
    arrays = model.q, model.A, model.lower, model.upper
    result = fa.qp(None, *arrays, vertex=True)
    assert_allclose(result.objective, by_highs(*arrays).fun, rtol=1e-9)
    assert is_vertex(*arrays[1:], result.x)


def test_terms_blocks_batches_and_cone_programs():
    q, A, lower, upper = assignment(np.ones((30, 30)))
    sums = A[:60]
    answers = [
        fa.minimize(fn.Linear(q) + fn.NonNegative() + fn.AffineSet(sums, 1), vertex=True),
        fa.solve(fa.Problem([fa.Block(fn.Linear(q) + fn.Box(0, 1), sums)], 1), vertex=True),
        fa.minimize(fn.Linear(q) + fn.Simplex(), vertex=True),
        fa.ConeProgram(
            None, q, sp.vstack([sums, -A[60:]]), lower, {"z": 60, "l": 900}, vertex=True
        ).solve(),
        fa.qp_batch(None, [q, 2 * q], A, lower, upper, vertex=True),
    ]
    for result in answers:
        assert np.isin(result.x, [0, 1]).all()


def test_a_free_variable_in_many_rows():
    signs = np.repeat([[1.0], [-1.0]], 20, axis=0)
    A = np.block([[signs, np.eye(40)], [np.zeros((40, 1)), np.eye(40)]])
    lower = np.append(np.append(np.arange(20.0), -np.arange(20.0)), np.zeros(40))
    result = fa.qp(None, np.append(0, np.ones(40)), A, lower, vertex=True)
    assert result.x[0] in (9, 10)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: fa.qp(np.eye(2), [1, 1], vertex=True), "linear program"),
        (lambda: fa.minimize(fn.L2().shift([1, 2]), vertex=True), "linear program"),
        (lambda: fa.minimize(fn.SquaredL2().shift([1, 2]), vertex=True), "linear program"),
        (lambda: fa.qp(None, [1], [[1]], 0, 1, vertex=True, method="halpern"), "method"),
        (lambda: fa.qp(None, [1], [[1]], 0, 1, vertex=True, plain=True), "plain"),
        (lambda: fa.qp(None, np.ones(4), op.Haar((4,)), 0, 1, vertex=True), "operator"),
    ],
)
def test_it_is_refused_where_it_cannot_be_given(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


@settings(max_examples=60)
@given(st.integers(0, 2**32), st.booleans())
def test_a_sequence_of_updates(seed, vertex):
    rng, (P, q, A, lower, upper) = np.random.default_rng(seed), reducible(seed, 30, 25)
    program = fa.QP(None, q, A, lower, upper, vertex=vertex)
    for step in range(8):
        result, cold = program.solve(), fa.qp(None, q, A, lower, upper)
        assert_is_proved((P, q, A, lower, upper), result)
        assert result.status == cold.status
        assert not (vertex and result.success) or is_vertex(A, lower, upper, result.x)
        move = A @ rng.normal(0, 0.1, len(q))
        q, lower, upper = (
            q * rng.uniform(0.97, 1.03, len(q)) ** (step % 2),
            lower + move,
            upper + move,
        )
        program.update(q=q, lower=lower, upper=upper)


def test_a_small_change_is_solved_by_pivots():
    costs = np.random.default_rng(0).random((60, 60))
    program = fa.QP(None, *assignment(costs))
    program.solve()
    costs *= np.random.default_rng(1).uniform(0.9, 1.1, costs.shape)
    result = program.update(q=costs.ravel()).solve()
    assert result.stages == ("simplex",)
    assert_allclose(result.objective, costs[linear_sum_assignment(costs)].sum(), rtol=1e-12)


def covering(seed, rows=150, columns=400):
    rng = np.random.default_rng(seed)
    A = sp.vstack(
        [sp.random_array((rows, columns), density=0.03, random_state=rng), sp.eye_array(columns)]
    )
    return rng.uniform(1, 2, columns), A.tocsr(), np.repeat([1.0, 0], [rows, columns])


@pytest.mark.parametrize("by_update", [True, False])
def test_a_warm_start_survives_added_and_removed_rows(by_update):
    rng = np.random.default_rng(0)
    q, A, lower, upper = assignment(rng.random((80, 80)))
    best = np.flatnonzero(fa.qp(None, q, A, lower, upper, vertex=True).x)[:6].reshape(3, 2)
    cuts = sp.csr_array((np.ones(6), best.ravel(), [0, 2, 4, 6]), (3, len(q)))
    A, lower, upper = sp.vstack([cuts, A], "csr"), np.r_[0, 0, 0, lower], np.r_[1, 1, 1, upper]
    program = fa.QP(None, q, A[2:], lower[2:], upper[2:])
    result = program.solve()
    for first in 0, 3, 1:
        rows = {"A": A[first:], "lower": lower[first:], "upper": upper[first:]}
        if by_update:
            result = program.update(**rows).solve()
        else:
            result = fa.qp(None, q, **rows, warm_start=result)
        assert result.stages == ("simplex",)
        assert_allclose(result.objective, by_highs(q, **rows).fun, rtol=1e-9)


def test_other_rows_need_both_bounds():
    q, A, lower = covering(0)
    with pytest.raises(ValueError, match="A has shape"):
        fa.QP(None, q, A, lower).update(A=A[1:], lower=lower[1:])


def test_a_large_change_restarts_newton_steps_through_presolve():
    q, A, lower = covering(1, 250, 900)
    A, lower = sp.vstack([A, A[:250]]), np.append(lower, lower[:250] / 2)
    program, moved = fa.QP(None, q, A, lower), q * np.random.default_rng(0).uniform(0.8, 1.2, 900)
    cold, warm = program.solve(), program.update(q=moved).solve()
    assert warm.stages[-2:] == ("presolve", "newton")
    assert warm.iterations < cold.iterations
    assert_allclose(warm.objective, by_highs(moved, A, lower, np.inf).fun, rtol=1e-6)


def test_the_simplex_method_is_tried_where_a_factor_is_costly():
    rng, n = np.random.default_rng(0), 1500
    A = sp.vstack([sp.random_array((n, n), density=0.05, random_state=rng), sp.eye_array(n)], "csr")
    q, lower = rng.uniform(1, 2, n), np.append(np.arange(n) < 20, np.zeros(n))
    result = fa.qp(None, q, A, lower, presolve=False)
    assert result.stages == ("simplex",)
    assert_allclose(result.objective, by_highs(q, A, lower, np.inf).fun, rtol=1e-9)


def test_pivots_keep_the_bounds_after_the_data_shrink():
    """The basis was first used on data ten million times as large."""
    A, free = np.array([[1.0, 1], [1, 0], [0, 1]]), [-np.inf] * 2
    program = fa.QP(None, [1, 2], A, [1e9, 0, 0], [np.inf, 2e9, 2e9], vertex=True)
    assert program.solve().success
    assert np.allclose(program.update(lower=[3, *free], upper=[np.inf, 2, 2]).solve().x, [2, 1])
    with pytest.warns(fa.ConvergenceWarning):
        assert program.update(upper=[np.inf, 1, 1]).solve().status == "infeasible"


def test_multipliers_do_not_drown_the_costs():
    """The rows leave no interior, so the multipliers can grow without limit."""
    A = np.array([
        [3, -3, 0, 0], [-3, 3, -6, 0], [3, -3, 1, 0], [0, 0, -1, 1], [0, 0, 4, 3], [6, -3, -1, 0],
        [-1, 0, 0, 0], [0, 0, -1, 0], [0, 0, 0, 2],
    ])  # fmt: skip
    lower, upper = [10, -6, 11, 0] + [-np.inf] * 5, [12, -4, 11, 0, np.inf, np.inf, -2, 1, -2]
    result = fa.qp(None, q := [-3, 3, 5, -6], A, lower, upper)
    assert result.objective == pytest.approx(-11)
    assert abs(q + A.T @ result.y).max() < 1e-5


def test_pivots_finish_a_rough_point_where_a_factor_is_costly():
    rng, n = np.random.default_rng(3), 2000
    A = sp.random_array((n // 2, n), density=8 / n, format="csr", random_state=rng)
    q, b = rng.normal(size=n), A @ rng.random(n)
    lower, upper = np.r_[b - 0.2, np.zeros(n)], np.r_[b, np.full(n, 2.0)]
    result = fa.qp(None, q, sp.vstack([A, sp.eye_array(n)], "csr"), lower, upper, tol=1e-8)
    best = scipy.optimize.linprog(q, sp.vstack([A, -A]), np.r_[b, 0.2 - b], bounds=(0, 2)).fun
    assert result.stages[-2:] == ("halpern", "simplex")
    assert result.objective == pytest.approx(best, rel=1e-9)

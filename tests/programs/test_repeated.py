"""Programs that are solved many times: the active set, updates, batches and gradients."""

import pickle
import threading
from importlib import import_module

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy import inf, nan
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator

import fastadmm as fa
from fastadmm import osqp
from tests.programs.test_qp import random_program, set_up

NAMES = ("P", "q", "A", "lower", "upper")
FORMS = [np.array, np.asfortranarray, sp.csr_array, sp.csc_matrix, sp.coo_array]
seeds = st.integers(0, 10**6)


def error(P, q, A, lower, upper, x, y):
    """The error of the optimality conditions, row by row in the units of the row."""
    norms, Ax = np.linalg.norm(A, axis=1) + 1e-300, A @ x
    moved = np.clip(Ax + y * norms**2, lower, upper) - Ax
    return max(abs(P @ x + q + A.T @ y).max(), abs(moved / norms).max(initial=0))


def strict_program(rng, n=6, m=9):
    """With one equality, and a bound on each of two variables."""
    root, A = rng.standard_normal((n, n)), np.r_[rng.standard_normal((m - 2, n)), -2 * np.eye(2, n)]
    middle, widths = A @ rng.standard_normal(n), np.r_[0, rng.uniform(0.2, 1, m - 1)]
    return [
        root @ root.T + np.eye(n),
        9 * rng.standard_normal(n),
        A,
        middle - widths,
        middle + widths,
    ]


@given(seeds, st.sampled_from(FORMS))
def test_the_active_set_is_exact(seed, form):
    P, q, A, lower, upper = data = strict_program(np.random.default_rng(seed))
    result = fa.qp(form(P), q, form(A), lower, upper, tol=1e-3)
    assert result.stages == ("active set",)
    assert error(*data, result.x, result.y) < 1e-10


@given(seeds)
def test_singular_and_degenerate_programs_agree_with_admm(seed):
    P, q, A, lower, upper = random_program(rng := np.random.default_rng(seed))
    rows = rng.integers(0, len(A), 2 * len(A))
    data = P, q, np.r_[A, A[rows]], np.r_[lower, lower[rows]], np.r_[upper, upper[rows]]
    ours, plain = fa.qp(*data, tol=1e-8), fa.qp(*data, tol=1e-8, method="admm")
    assert ours.status == plain.status
    assert ours.objective == pytest.approx(plain.objective, 1e-6, 1e-7)


@given(seeds)
def test_an_active_set_proves_infeasibility(seed):
    P, q, A, lower, upper = strict_program(rng := np.random.default_rng(seed))
    mix = rng.random(len(A))
    A, lower, upper = np.r_[A, [mix @ A]], np.r_[lower, mix @ upper + 1], np.r_[upper, inf]
    result = fa.qp(P, q, A, lower, upper)
    y = result.certificate
    assert (result.status, result.stages) == ("infeasible", ("active set",))
    assert abs(A.T @ y).max() < 1e-9
    assert y[y > 0] @ upper[y > 0] + y[y < 0] @ lower[y < 0] < 0


def test_rows_that_disagree_by_rounding_are_solved():
    A = [[1, 1], [3, 3]]
    assert fa.qp(np.eye(2), [0, 0], A, [1, 3 + 1e-11], [1, 3 + 1e-11]).success


@given(seeds, st.sampled_from(FORMS), st.sampled_from(["auto", "admm"]))
def test_any_updates_give_what_a_new_program_gives(seed, form, method):
    data = strict_program(rng := np.random.default_rng(seed))
    program = fa.QP(form(data[0]), data[1], form(data[2]), *data[3:], method=method, tol=1e-9)
    for _ in range(6):
        new = strict_program(rng)
        if rng.random() < 0.5:
            new[0], new[2] = np.diag(new[0].diagonal()), new[2] * (rng.random(new[2].shape) < 0.4)
        new[3][rng.random(9) < 0.3] = -inf
        changed = [k for group in ([0], [1], [2], [3, 4]) if rng.random() < 0.5 for k in group]
        data = [new[k] if k in changed else data[k] for k in range(5)]
        program.update(**{NAMES[k]: form(new[k]) if k in (0, 2) else new[k] for k in changed})
        result, fresh = program.solve(), fa.qp(*data, tol=1e-9)
        assert result.status == fresh.status
        assert not result.success or error(*data, result.x, result.y) < 1e-6 * (
            1 + abs(fresh.y).max()
        )


@pytest.mark.parametrize("solver", ["dense", "sparse"])
def test_new_values_keep_the_analysis_and_the_start(solver, rng):
    P, q, A, lower, upper = strict_program(rng, 30, 40)
    program = fa.QP(sp.csr_array(P), q, sp.csr_array(A), lower, upper, linear_solver=solver)
    cold, linear = program.solve(), program._program.solver.admm.linear
    warm = program.update(P=sp.csr_array(1.000001 * P), A=sp.csr_array(A * 1.000001)).solve()
    assert program._program.solver.admm.linear is linear
    assert warm.success
    assert warm.iterations < cold.iterations


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"P": -np.eye(6)}, "not convex"),
        ({"P": np.ones((6, 6)) - np.eye(6)}, "not convex"),
        ({"P": np.triu(np.ones((6, 6)))}, "not symmetric"),
        ({"A": np.ones((3, 6))}, r"A has shape \(3, 6\)"),
        ({"A": np.full((9, 6), nan)}, "A contains NaN"),
        ({"lower": np.full(9, 1e3)}, "lower is above upper"),
        ({"upper": np.ones(4)}, "upper has shape"),
    ],
)
def test_a_refused_update_changes_nothing(change, message, rng):
    program = fa.QP(*strict_program(rng))
    before = program.solve()
    with pytest.raises(ValueError, match=message):
        program.update(q=np.ones(6), **change)
    assert_allclose(program.solve().x, before.x, atol=1e-12)
    assert program.update(q=np.ones(6)).solve().stages == ("active set",)


def test_a_program_holds_copies_and_can_be_pickled(rng):
    program = fa.QP(*(data := strict_program(rng)))
    expected = fa.qp(*data).x
    for array in data:
        array[:] = nan
    program.solve().x[:] = nan
    assert_allclose(pickle.loads(pickle.dumps(program)).solve().x, expected, atol=1e-9)


@pytest.mark.parametrize("options", [{}, {"method": "alm"}, {"plain": True}])
def test_operators_and_other_methods_can_be_updated(options, rng):
    P, q, A, lower, upper = strict_program(rng)
    program = fa.QP(P, 0 * q, A if options else aslinearoperator(A), lower, upper, **options)
    program.solve()
    assert_allclose(program.update(q=q).solve().x, fa.qp(P, q, A, lower, upper).x, atol=1e-4)


def test_a_program_that_is_being_solved_refuses_other_calls(rng):
    def meddle(_):
        with pytest.raises(RuntimeError, match="being solved"):
            program.update(q=np.ones(6))
        seen.append(threading.get_ident())

    program, seen = fa.QP(*strict_program(rng), callback=meddle), []
    assert program.solve().success
    assert seen


@given(seeds, st.sampled_from(FORMS[::2]), st.sampled_from(["auto", "admm"]))
def test_gradients_agree_with_finite_differences(seed, form, method):
    data = strict_program(rng := np.random.default_rng(seed))
    dx, dy = rng.standard_normal(6), rng.standard_normal(9)
    program = fa.QP(form(data[0]), data[1], form(data[2]), *data[3:], method=method, tol=1e-11)
    program.solve()
    gradient = program.gradient(dx, dy)
    moves = [rng.standard_normal(each.shape) for each in data]
    moves[0], moves[4][0] = moves[0] + moves[0].T, moves[3][0]
    moves[2] *= 1 if form is np.array else data[2] != 0
    ends = [fa.qp(*(a + h * b for a, b in zip(data, moves, strict=True))) for h in (1e-7, -1e-7)]
    slope = (dx @ (ends[0].x - ends[1].x) + dy @ (ends[0].y - ends[1].y)) / 2e-7
    predicted = sum((part * move).sum() for part, move in zip(gradient, moves, strict=True))
    assert predicted == pytest.approx(slope, 1e-4, 1e-4)
    assert sp.issparse(gradient.P) == sp.issparse(gradient.A) == (form is not np.array)
    assert abs(gradient.P - gradient.P.T).max() == 0


def test_gradients_where_the_solution_is_not_differentiable():
    repeated = fa.QP(np.eye(2), [-2, -2], [[1, 1], [1, 1]], None, [2, 2])
    repeated.solve()
    assert repeated.gradient([1, 0]).upper.sum() == pytest.approx(0.5)
    touching = fa.QP(np.eye(2), [-1, -1], [[1, 1]], None, [2])
    touching.solve()
    assert_allclose(touching.gradient([1, 0]).q, [-1, 0], atol=1e-9)
    flat = fa.QP(np.ones((2, 2)), [-1, -1])
    flat.solve()
    assert_allclose(flat.gradient([1, 0]).q, [-0.25, -0.25], atol=1e-6)


def test_the_gradient_of_a_vertex_and_of_a_faint_curvature():
    vertex = fa.QP(None, [-1, -1], [[1, 2], [3, 1]], None, [4, 6])
    vertex.solve()
    assert_allclose(vertex.gradient([1, 0]).upper, [-0.2, 0.4], atol=1e-8)
    P = np.array([[1, 1], [1, 1 + 1e-9]])
    faint = fa.QP(P, P @ [1, 2])
    faint.solve()
    assert_allclose(faint.gradient([1, 0]).q, -np.linalg.inv(P)[0], 1e-5)


def test_a_gradient_needs_a_solution_of_the_present_data():
    program = fa.QP([[1]], [1], [[1], [1]], [0, 0], [1, 1])
    for message in ("call solve first", "call solve first", "infeasible"):
        if message == "infeasible":
            program.update(lower=[2, 0], upper=[3, 1]).solve()
        with pytest.raises(ValueError, match=message):
            program.gradient([1])
        program.solve()
        program.update(q=[2])


def test_osqps_own_tests_of_derivatives(monkeypatch):
    theirs = import_module("osqp.tests.derivative_test")
    monkeypatch.setattr(theirs, "osqp", osqp)
    case = theirs.derivative_tests()
    for name in ("dq", "dP", "dA", "dl", "du", "dA_eq", "dq_eq", "dq_eq_large"):
        case.setUp()
        getattr(case, f"test_dl_{name}")()


def test_osqps_derivatives_are_ours_on_its_patterns(rng):
    solver, program = set_up(*(data := strict_program(rng))), fa.QP(*data)
    with pytest.raises(ValueError, match="not been solved"):
        solver.adjoint_derivative_compute(dx=np.ones(6))
    solver.solve(), program.solve()
    solver.adjoint_derivative_compute(dx=np.ones(6))
    expected, (dP, dA) = (
        program.gradient(np.ones(6)),
        solver.adjoint_derivative_get_mat(False, False),
    )
    assert_allclose(dP.toarray(), expected.P, atol=1e-7)
    assert_allclose(dA.toarray(), expected.A * (data[2] != 0), atol=1e-7)
    assert_allclose(solver.adjoint_derivative_get_vec()[1], expected.lower, atol=1e-7)


@given(seeds, st.lists(st.booleans(), min_size=4, max_size=4), st.sampled_from(["auto", "admm"]))
@pytest.mark.filterwarnings("ignore:.* problems are unsolved; .*infeasible")
def test_a_batch_gives_what_each_problem_gives(seed, differs, method):
    rng = np.random.default_rng(seed)
    problems = [strict_program(rng) for _ in range(6)]
    problems[2][0], problems[3][2][-1] = np.eye(6), 0
    stacks = [np.array(part) for part in zip(*problems, strict=True)]
    is_stacked = [*differs, differs[3]]
    batch = fa.qp_batch(
        *(s if d else s[0] for s, d in zip(stacks, is_stacked, strict=True)), method=method
    )
    assert len(batch) == (6 if any(differs) else 1)
    for k, result in enumerate(batch):
        alone = fa.qp(*(s[k * d] for s, d in zip(stacks, is_stacked, strict=True)))
        assert (result.status, batch.status[k], batch.success[k]) == (
            *[alone.status] * 2,
            alone.success,
        )
        assert batch.objective[k] == pytest.approx(alone.objective, 1e-5)
        assert_array_equal(batch.x[k], result.x)


@pytest.mark.parametrize("method", ["auto", "admm"])
def test_a_batch_does_not_depend_on_the_threads(method, rng):
    stacks = [
        np.array(part) for part in zip(*(random_program(rng) for _ in range(300)), strict=True)
    ]
    one, two = (fa.qp_batch(*stacks, threads=threads, method=method) for threads in (1, 2))
    assert_array_equal([one.x, one.x], [two.x, two.x])
    assert_array_equal(one.iterations, two.iterations)


def test_a_batch_takes_sparse_lists_and_starts(rng):
    P, q, A, lower, upper = strict_program(rng)
    data = [sp.csr_array(P), sp.csr_array(2 * P)], q, sp.csc_array(A), lower, upper
    cold = fa.qp_batch(*data)
    assert_allclose(cold.x[1], fa.qp(2 * P, q, A, lower, upper).x, atol=1e-9)
    for start in ({"warm_start": cold}, {"x0": cold.x, "y0": cold.y}):
        assert fa.qp_batch(*data, **start).iterations.tolist() == [1, 1]


def test_what_goes_wrong_in_a_batch(rng):
    P, q, A, lower, upper = strict_program(rng)
    assert fa.qp_batch(P, np.zeros((0, 6)), A, lower, upper).x.shape == (0, 6)
    with pytest.warns(fa.ConvergenceWarning, match="2 of 2 problems are unsolved"):
        assert set(fa.qp_batch(P, [q, q], A, lower, upper, max_iter=1).status) == {
            "iteration_limit"
        }
    for data, message in [
        ((P, [q, q + nan], A, lower, upper), "problem 1: q contains NaN"),
        (([P, -P], q), "problem 1: P is not positive"),
        (([P] * 3, [q] * 2), "P has 3, q has 2"),
        ((P, [q[:5]] * 2), "each q has shape"),
    ]:
        with pytest.raises(ValueError, match=message):
            fa.qp_batch(*data)

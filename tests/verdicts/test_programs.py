"""Linear, quadratic and cone programs that tempt a false status, with their right answers."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
import scs as real_scs
from numpy import inf, nan
from numpy.testing import assert_allclose

import fastadmm as fa
from fastadmm import functions as fn
from fastadmm import osqp, scs
from fastadmm.cvxpy import FastADMM
from tests.verdicts import updates
from tests.verdicts.outcomes import status_by_highs

QUIET = {"verbose": False}
TIGHT = QUIET | {"eps_abs": 1e-7, "eps_rel": 1e-7}


def by_osqp(P, q, A, lower, upper):
    P, A = (sp.csc_array(np.array(each, float)) for each in (P, A))
    q, lower, upper = (np.array(each, float) for each in (q, lower, upper))
    return osqp.solve(P, q, A, lower, upper, **TIGHT)


def cone_data(A, b, c):
    return {"A": sp.csc_array(np.array(A, float)), "b": np.array(b, float), "c": np.array(c, float)}


@pytest.mark.parametrize("method", ["auto", "admm"])
def test_a_trace_term_between_large_ones_counts(method):
    """The first two rows add up to 5e-6 times the last variable."""
    rows = np.r_[[[1, -1, 5e-6], [-1, 1, 0], [0.01, 0, -1]], np.eye(3)]
    result = fa.qp(None, [0, 0, -1], rows, 0, [0, 0, 0, 900, 900, 900], method=method)
    assert abs(result.objective) < 1e-3


def test_a_huge_bound_holds_where_its_row_is_as_large():
    assert_allclose(fa.qp(2 * np.eye(2), [-10, -10], [[1e19, 1e19]], None, [2e19]).x, 1, 1e-6)
    assert_allclose(fa.qp(None, [-1], [[1e10]], None, [5e19]).x, 5e9, 1e-6)


def test_a_huge_equality_holds():
    assert_allclose(scs.solve(cone_data([[1]], [6e23], [-1]), {"z": 1}, **QUIET)["x"], 6e23, 1e-4)


@pytest.mark.parametrize("method", ["auto", "linearized"])
def test_a_saddle_point_within_rounding_of_convex_is_left(method):
    result = fa.qp([[10000, 10001], [10001, 10000]], [0, 0], np.eye(2), -100, 100, method=method)
    assert result.objective == pytest.approx(-10_000, 1e-5)


def test_what_osqp_refuses_as_not_convex_is_refused():
    with pytest.raises(osqp.OSQPException, match="not convex"):
        by_osqp(np.diag([1, -0.15]), [1, 0], np.eye(2), [-10, -10], [10, 10])


def test_symmetry_is_tested_row_by_row():
    with pytest.raises(ValueError, match="symmetric"):
        fa.qp([[1e7, 0, 0], [0, 2, 1], [0, 0, 2]], [0, -3, -3])
    v = np.array([0, 1, 2, -1, 0.0])
    assert fa.qp(np.outer(v, v), -v).objective == pytest.approx(-0.5)


def test_a_row_of_noise_is_no_constraint_in_the_peers_interfaces():
    assert_allclose(by_osqp([[1]], [0], [[1e-17], [1]], [0, 1], [0, inf]).x, 1, 1e-5)
    found = scs.solve(cone_data([[1e-17], [-1]], [0, -1], [1]), {"z": 1, "l": 1}, **TIGHT)
    assert_allclose(found["x"], 1, 1e-5)


@pytest.mark.parametrize("steps", [45, 60])
def test_an_unstable_plant_has_a_huge_optimum(steps):
    states = sp.eye(steps + 1) - 1.5 * sp.eye(steps + 1, k=-1)
    A = sp.bmat([[states, -sp.eye(steps + 1, steps, k=-1)], [None, sp.eye(steps)]], "csc")
    start, n = np.pad([4.0], (0, steps)), 2 * steps + 1
    sides = (np.r_[start, np.full(steps, side)] for side in (-1, 1))
    right = np.sum((2 + 2 * 1.5 ** np.arange(steps + 1)) ** 2) + steps
    assert fa.qp(2 * sp.eye(n), np.zeros(n), A, *sides).objective == pytest.approx(right, 1e-6)


def test_an_unstable_plant_stated_as_terms():
    A = np.c_[np.eye(31) - 2 * np.eye(31, k=-1), -np.eye(31, 30, k=-1)]
    start, most = np.pad([3.0], (0, 30)), np.repeat([inf, 1], [31, 30])
    result = fa.minimize(fn.SquaredL2() + fn.Polyhedron(A, start, start) + fn.Box(-most, most))
    assert_allclose(result.x[:31], 1 + 2.0 ** np.arange(1, 32), 1e-5)


def test_entries_far_below_rounding_cost_no_iterations(rng):
    cells, steps = 40, 12
    F = scipy.linalg.expm(0.4 * (np.eye(cells, k=1) + np.eye(cells, k=-1) - 2 * np.eye(cells)))
    b, results = np.pad(rng.uniform(0, 3, cells), (0, cells * (steps - 1))), []
    top = np.tile(np.repeat([4, 0.2], [cells, cells // 2]), steps)
    for step in (np.c_[G, G[:, ::2]] for G in (F, F * (F > 1e-12))):
        E = sp.kron(sp.eye(steps), np.eye(*step.shape)) - sp.kron(sp.eye(steps, k=-1), step)
        A, sides = sp.vstack([E, sp.eye(len(top))], "csc"), (np.r_[b, -top], np.r_[b, top])
        results.append(fa.qp(sp.eye(len(top)), 0 * top, A, *sides, method="admm"))
    assert results[0].objective == pytest.approx(results[1].objective, 1e-5)
    assert results[0].iterations <= 3 * results[1].iterations


@pytest.mark.parametrize("seed", range(150))
def test_units_that_are_powers_of_two_change_no_verdict(seed):
    rng = np.random.default_rng(seed)
    P, A = updates.matrices(rng)
    q, lower, upper = updates.vectors(rng, P, A)
    columns, rows = (2.0 ** rng.integers(-20, 21, size) for size in A.shape[::-1])
    scaled = P * np.outer(columns, columns), q * columns, rows[:, None] * A * columns
    result = fa.qp(*scaled, rows * lower, rows * upper)
    assert result.status == status_by_highs(P, q, A, lower, upper)
    if result.success:
        plain = fa.qp(P, q, A, lower, upper).objective
        assert result.objective == pytest.approx(plain, 1e-4, 1e-4)


@pytest.mark.parametrize("size", 10.0 ** np.arange(3, 10))
def test_an_answer_for_far_larger_data_is_no_obstacle(size):
    P, A = np.outer([2, 0, 1], [2, 0, 1]), np.eye(3)[1:]
    program = fa.QP(P, size * P[0], A, [3 * size, -4 * size], [9 * size, size])
    program.solve()
    result = program.update(q=[-14, 1, -7], lower=[0, -3], upper=inf).solve()
    assert result.objective == pytest.approx(-24.5, 1e-6)
    assert result.iterations < 1000


def test_a_column_in_no_row_can_fall_for_ever():
    A = np.r_[[[1e-9, 0.3, 0.002, 0], [0, -70, -0.1, 0]], np.eye(4)]
    lower, upper = [0.3, -70, 0, -inf, 0, -inf], [0.3, -70, 100, 100, inf, 100]
    result = fa.qp(None, [-0.5, -0.4, 0.8, 1], A, lower, upper)
    assert (result.status, result.certificate[3]) == ("unbounded", -1)


def test_crossed_bounds_mark_their_row_and_can_be_mended():
    program = fa.QP(np.eye(2), [0, 0], np.eye(2), [0, 2], [1, 1])
    assert program.solve().certificate.tolist() == [0, 1]
    assert_allclose(program.update(upper=[1, 3]).solve().x, [0, 2], atol=1e-6)


def test_a_limit_on_an_infeasible_cone_program_is_not_solved(rng):
    """The ball lies outside the half-space."""
    A = np.r_[-np.ones((1, 8)), np.zeros((1, 8)), -np.eye(8) - 0.01 * rng.normal(size=(8, 8))]
    data = cone_data(A, np.r_[-5, 1, np.zeros(8)], rng.normal(size=8))
    for limit in (2, 5, 20):
        info = scs.solve(data, {"l": 1, "q": [9]}, max_iters=limit, **QUIET)["info"]
        assert info["status_val"] in (scs.UNFINISHED, scs.INFEASIBLE)


@pytest.mark.parametrize("seed", range(12))
def test_a_complex_semidefinite_program_with_an_interior_is_not_infeasible(seed):
    """The largest fidelity to a state of low rank, whose optimum is far from strictly feasible."""
    rng = np.random.default_rng(seed)
    roots = rng.normal(size=(2, 3, 3)) + 1j * rng.normal(size=(2, 3, 3))
    first, second = (root @ root.conj().T for root in roots)
    X = cp.Variable((3, 3), complex=True)
    blocks = cp.bmat([[first, X], [X.H, second]])
    problem = cp.Problem(cp.Maximize(cp.real(cp.trace(X))), [blocks >> 0])
    right = scipy.linalg.svdvals(roots[0].conj().T @ roots[1]).sum()
    assert problem.solve(FastADMM(), tol=1e-6) == pytest.approx(right, 1e-4)


def test_a_box_cone_with_many_entries():
    A = np.r_[np.zeros((1, 40)), np.eye(40, k=-1) - 2 * np.eye(40)]
    data, cone = cone_data(A, np.eye(41)[0], np.ones(40)), {"bl": -np.ones(40), "bu": np.ones(40)}
    ours, theirs = (each.solve(data, cone, **TIGHT)["info"]["pobj"] for each in (scs, real_scs))
    assert ours == pytest.approx(theirs, 1e-5)


@pytest.mark.parametrize(("exponent", "right"), [(0, 3), (1, 2), (-1, 2)])
def test_power_cones_at_their_ends_and_unknown_keys(exponent, right):
    data = cone_data([[0], [0], [-1]], [2, 3, 0], [-1])
    assert_allclose(scs.solve(data, {"p": [exponent], "other": 3}, **TIGHT)["x"], right, 1e-5)


def test_what_else_scs_accepts():
    data = cone_data(np.r_[np.eye(2), -np.eye(2)], np.ones(4), np.ones(2))
    data |= {"P": sp.csc_array(np.diag([1, -1e-9])), "x": np.array([nan, 0.5])}
    assert_allclose(scs.solve(data, {"l": 4}, **TIGHT)["x"], -1, 1e-3)
    data = cone_data([[1], [0], [-1]], [inf, 2, 0], [-1])
    assert_allclose(scs.solve(data, {"l": 1, "q": [2]}, **TIGHT)["x"], 2, 1e-5)


@pytest.mark.parametrize("c", [[0, 0, 0], [-0.9846, -1.4214, -5.3612]])
def test_a_violation_is_not_excused_far_out_in_a_cone(c):
    """Twice the first row, and the last cone's first and third, add up to a contradiction."""
    A = sp.csc_array(1.0 * np.array([
        [0, 1, 1, 0, 2, -1, -1, 1, 2, 1, -1],
        [2, -2, -1, 1, 0, -2, -1, -2, -2, 2, 1],
        [1, -1, 1, 0, -1, -1, 0, -2, 2, 0, -1],
    ]).T)  # fmt: skip
    b = [0.0803, 4.2517, 3.4126, 4.5865, 5.3184, 1.3592, 0.059, 2.0975, 0.1495, 2.4276, -0.3117]
    with pytest.warns(fa.ConvergenceWarning):
        result = fa.ConeProgram(None, c, A, b, {"z": 1, "l": 3, "q": [3, 4]}).solve()
    assert result.status == "infeasible"

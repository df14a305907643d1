"""Polyhedral problems through the compiled program; `Solver`; and the multipliers of terms."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import fastadmm as fa
from fastadmm import functions as fn

SENSES = ["==", "<=", ">=", "<=", "=="]


class Blocks:
    """A problem of blocks with rows of their own, and its twin in CVXPY."""

    def __init__(self, seed, count=3, l1=0.0, weight=1.0, gain=1.0):
        rng, blocks, self.rows, self.boxes = np.random.default_rng(seed), [], [], []
        self.x = x = cp.Variable((count, 4))
        cost, image, rhs, self.held = 0, 0, np.array([0, 0.1, -0.1, 0.3, 0]), []
        for k in range(count):
            E, A, root = (rng.standard_normal(shape) for shape in ((5, 4), (2, 4), (4, 4)))
            c, centre, E = 3 * rng.standard_normal(4), rng.standard_normal(4), gain * E
            self.rows.append(fn.Polyhedron(sp.csc_array(A) if k % 2 else A, -0.4, [0.3, np.inf]))
            self.boxes.append(fn.Box(-0.75, 0.25).shift(0.25))
            f = fn.Linear(c) + self.rows[k] + self.boxes[k] + weight * fn.SquaredL2().shift(centre)
            f += fn.Quadratic(root.T @ root) + (fn.L1(l1) if l1 else 0)
            blocks.append(fa.Block(f, E, name=f"b{k}"))
            cost += c @ x[k] + weight * cp.sum_squares(x[k] - centre) / 2 + l1 * cp.norm1(x[k])
            cost, image = cost + cp.sum_squares(root @ x[k]) / 2, image + E @ x[k]
            self.held.append([A @ x[k] >= -0.4, A[0] @ x[k] <= 0.3, x[k] >= -0.5, x[k] <= 0.5])
        self.problem = fa.Problem(blocks, rhs, sense=SENSES)
        left = image - rhs
        self.shared = [left[[0, 4]] == 0, left[[1, 3]] <= 0, left[2] >= 0]
        self.twin = cp.Problem(cp.Minimize(cost), sum(self.held, self.shared))

    def check(self, result):
        best = self.twin.solve(cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11)
        assert result.success
        assert result.objective == pytest.approx(best, 1e-5, 1e-6)
        assert result.x == pytest.approx(self.x.value.ravel(), abs=1e-4)
        y = np.hstack([each.dual_value for each in self.shared])[[0, 2, 4, 3, 1]]
        assert result.y == pytest.approx(y * [1, 1, -1, 1, 1], 1e-3, 1e-3)
        for rows, box, held in zip(self.rows, self.boxes, self.held, strict=True):
            low, high, floor, ceiling = (each.dual_value for each in held)
            assert result.multiplier(rows) == pytest.approx([high, 0] - low, 1e-3, 1e-3)
            assert result.multiplier(box) == pytest.approx(ceiling - floor, 1e-3, 1e-3)


@settings(max_examples=25)
@given(st.integers(0, 1000), st.sampled_from([2, 3, 14]), st.sampled_from([0, 0.3]), st.booleans())
def test_every_route_gives_the_answer_and_the_prices(seed, count, l1, is_automatic):
    stated = Blocks(seed, count, l1)
    stated.check(fa.solve(stated.problem, "auto" if is_automatic else "admm", tol=1e-8))


def test_a_polyhedral_problem_gets_the_active_set_and_presolve():
    assert fa.solve(Blocks(0).problem).stages == ("active set",)
    cost = fn.Linear([1, 2, 3]) + fn.Box([0, 0, 1], 1) + fn.AffineSet([[1, 1, 1]], [2.5])
    result = fa.minimize(cost, presolve=True, tol=1e-9)
    assert result.x == pytest.approx([1, 0.5, 1])


@pytest.mark.parametrize("kind", [fa.Solver, fa.ADMM, fa.ProximalADMM])
@pytest.mark.parametrize("l1", [0, 0.3])
def test_a_solver_follows_any_change(kind, l1):
    solver = kind(Blocks(0, l1=l1).problem, tol=1e-8)
    solver.solve()
    changes = [{"weight": 1.1}, {"gain": 1.1}, {"seed": 1}, {"count": 5}, {"l1": 0.3 - l1}, {}]
    for change in changes:
        stated = Blocks(**{"seed": 0, "l1": l1} | change)
        stated.check(solver.update(stated.problem).solve())
    rhs = np.array([0.1, 0, 0, 0.2, -0.1])
    moved = fa.Problem(stated.problem.blocks, rhs, sense=SENSES)
    assert solver.update(rhs=rhs).solve().x == pytest.approx(fa.solve(moved).x, abs=1e-4)
    with pytest.raises(TypeError, match="either a problem or rhs"):
        solver.update(moved, rhs=rhs)
    with pytest.raises(TypeError, match="must be a Problem"):
        solver.update("no problem")
    assert solver.solve().x == pytest.approx(fa.solve(moved).x, abs=1e-4)


def test_an_update_keeps_the_linear_solver_only_while_the_matrix_is_unchanged(rng):
    A, b = rng.standard_normal((8, 20)), rng.standard_normal(8)
    solver = fa.ADMM(fa.Problem([fa.Block(fn.L1(), A)], b))
    solver.solve()
    first = solver.driver.solvers.latest[1]
    solver.update(fa.Problem([fa.Block(fn.L1(2), A)], 2 * b)).solve()
    assert solver.driver.solvers.latest[1] is first
    A[0] *= 3
    result = solver.update(fa.Problem([fa.Block(fn.L1(), A)], b)).solve()
    assert solver.driver.solvers.latest[1] is not first
    assert result.objective == pytest.approx(fa.basis_pursuit(A, b).objective, 1e-5)


@pytest.mark.parametrize("distance", [1e-9, 1e-5, 1])
@pytest.mark.parametrize("level", [1, 1e7])
def test_a_small_objective_is_accurate_beside_a_large_target(level, distance):
    target = level * np.array([1, 2, 3]) + distance * level * np.array([1, 0, 0])
    result = fa.minimize(fn.SquaredL2().shift(target) + fn.AffineSet([[1, 1, -1]], [0]))
    excess = target[0] + target[1] - target[2]
    assert result.objective == pytest.approx(excess**2 / 6, 1e-4, 1e-20 * level**2)
    assert result.x == pytest.approx(target - excess / 3 * np.array([1, 1, -1]), 1e-7)


def test_a_simplex_holds_exactly_and_has_a_multiplier(rng):
    root, c, simplex = rng.standard_normal((8, 12)), rng.standard_normal(12), fn.Simplex(2)
    for cost in (fn.Quadratic(root.T @ root, c), fn.Quadratic(root.T @ root + np.eye(12), c)):
        result = fa.minimize(cost + simplex)
        assert simplex(result.x) == 0
        assert result.multiplier(simplex) == pytest.approx(-cost.gradient(result.x), abs=1e-4)


def test_the_structures_give_the_multipliers_of_their_bounds(rng):
    A, b, positive = rng.standard_normal((30, 10)), rng.standard_normal(30), fn.NonNegative()
    result = fa.minimize(fn.LeastSquares(A, b) + fn.L1(0.5) + positive, tol=1e-10)
    y, slope = result.multiplier(positive), A.T @ (A @ result.x - b)
    assert (y <= 0).all()
    assert not y[result.x > 0].any()
    assert abs(slope + y).max() <= 0.5 + 1e-5


@pytest.mark.parametrize("method", ["auto", "admm"])
def test_a_shared_term_is_told_apart_by_its_block_and_its_matrix(method):
    box = fn.Box(0, 1)
    twice = box @ [[2.0]]
    blocks = [fa.Block(fn.Linear([1]) + box, name="a"), fa.Block(fn.Linear([-3]) + box + twice)]
    problem = fa.Problem(blocks, [5], sense="<=")
    result = fa.solve(problem, method)
    assert result.multiplier(box, "a") == pytest.approx([-1])
    assert result.multiplier(box, -1) == pytest.approx([0], abs=1e-6)
    assert result.multiplier(twice) == pytest.approx([1.5])
    for message, term in [("block=", box), ("very object", fn.Box(0, 1)), ("one constr", fn.L1())]:
        with pytest.raises(ValueError, match=message):
            result.multiplier(term)
    copies = pickle.loads(pickle.dumps((box, result)))
    assert copies[1].multiplier(copies[0], 0) == pytest.approx([-1])


@pytest.mark.filterwarnings("ignore::fastadmm.ConvergenceWarning")
def test_statuses_and_certificates_are_in_the_problems_terms():
    box = fn.Box(0, 1)
    problem = fa.Problem([fa.Block(box, [[1, 1], [1, -1]])], [3, 0], sense=[">=", "<="])
    result = fa.solve(problem)
    assert (result.status, result.certificate.shape) == ("infeasible", (2,))
    assert result.certificate[0] < 0
    assert np.isnan(result.multiplier(box)).all()
    ray = fa.minimize(fn.Linear([[1, 0], [0, -1]]) + fn.NonNegative())
    assert (ray.status, ray.certificate[1, 1]) == ("unbounded", 1)
    assert fa.minimize(fn.Linear([-1]) + fn.Box(0, 1e20)).x == pytest.approx([1e20])


@pytest.mark.parametrize("method", ["auto", "admm"])
def test_a_callback_sees_the_blocks_by_name(method):
    seen = []
    result = fa.solve(Blocks(2).problem, method, callback=seen.append)
    assert seen[-1]["b1"] == pytest.approx(result["b1"])
    assert (seen[-1].objective, seen[-1].y.shape) == (pytest.approx(result.objective), (5,))


def test_a_warm_start_crosses_between_the_routes():
    problem = Blocks(3, 14).problem
    automatic, lifted = fa.solve(problem, tol=1e-9), fa.solve(problem, "admm", tol=1e-9)
    assert fa.solve(problem, warm_start=lifted).x == pytest.approx(lifted.x, abs=1e-5)
    assert fa.solve(problem, "admm", warm_start=automatic).x == pytest.approx(lifted.x, abs=1e-5)
    copy = pickle.loads(pickle.dumps(fa.Solver(problem, warm_start=automatic)))
    assert copy.solve().x == pytest.approx(lifted.x, abs=1e-5)


@pytest.mark.parametrize(
    ("message", "sense"), [("sense has shape", ["=="]), ("sense\\[1\\] must be", ["==", "<"])]
)
def test_faulty_senses_are_refused(message, sense):
    with pytest.raises(ValueError, match=message):
        fa.Problem([fa.Block(fn.L1())], [1, 2], sense=sense)


@pytest.mark.filterwarnings("ignore::fastadmm.ConvergenceWarning")
def test_an_objective_that_overflows_is_not_solved():
    assert not fa.minimize(fn.SquaredL2().shift([1e170, 1]) + fn.Box(0, 1)).success

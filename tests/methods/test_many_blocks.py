"""Problems of many small blocks, which are merged by kind, against CVXPY and an unmerged solve."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import block_diag

import fastadmm as fa
from fastadmm import functions as fn
from fastadmm._vectors import as_dense
from fastadmm.form.reductions import merge_blocks
from fastadmm.operators import (
    Diagonal,
    Identity,
    as_operator,
    block_diagonal,
    repeated,
    side_by_side,
)
from tests.oracles.random_problems import RECIPES

FORMS = [np.array, np.asfortranarray, sp.csr_array, sp.csc_array]


def assorted(seed, count=45, rows=3, kinds=3):
    """Blocks of a few kinds in turn, of any size, scale and storage; and the same in CVXPY."""
    rng = np.random.default_rng(seed)
    recipes, blocks, cost, constraints, total, rhs = rng.choice(RECIPES, kinds), [], 0, [], 0, 0
    for k in range(count):
        x, scale = rng.standard_normal(rng.integers(2, 5)), rng.choice([1, 1, 1, 1, 1, 2.5])
        function, twin = recipes[k % kinds](rng, x)
        E = rng.standard_normal((rows, x.size)) * (rng.random((rows, x.size)) < 0.6)
        matrix, variable = FORMS[rng.integers(4)](E), cp.Variable(x.size)
        if x.size == rows and rng.random() < 0.5:
            matrix, E = -2.0, -2 * np.eye(rows)
        blocks.append(fa.Block(scale * function, matrix, name=f"x{k}"))
        own_cost, own_constraints = twin(variable)
        cost, total, rhs = cost + scale * own_cost, total + E @ variable, rhs + E @ x
        constraints += own_constraints
    return fa.Problem(blocks, rhs), cp.Problem(cp.Minimize(cost), [total == rhs, *constraints])


@settings(max_examples=25, deadline=None)
@given(st.integers(0, 10**6))
def test_merged_blocks_agree_with_cvxpy(seed):
    problem, reference = assorted(seed)
    result = fa.solve(problem, tol=1e-8)
    assert result.objective == pytest.approx(reference.solve(cp.CLARABEL), rel=1e-5, abs=1e-5)
    parts = [result[block.name] for block in problem.blocks]
    total = sum(matrix @ part for matrix, part in zip(problem.matrices, parts, strict=True))
    assert_allclose(total, problem.rhs, atol=1e-5)


@given(st.integers(0, 10**6))
def test_joined_matrices_are_those_of_scipy(seed):
    rng = np.random.default_rng(seed)
    rows, density, parts, arrays = rng.integers(1, 6), rng.choice([0, 0.1, 1]), [], []
    for _ in range(rng.integers(1, 30)):
        array = rng.standard_normal((rows, rng.integers(1, 5)))
        array *= rng.random(array.shape) < density
        given = FORMS[rng.integers(4)](array)
        if sp.issparse(given) and rng.random() < 0.5:
            given.indices, given.indptr = given.indices.astype("i8"), given.indptr.astype("i8")
        if rng.random() < 0.3:
            given = [Identity(rows), Diagonal(rng.standard_normal(rows))][rng.integers(2)]
            array = np.diag(given @ np.ones(rows))
        parts.append(as_operator(given, "part"))
        arrays.append(array)
    assert_array_equal(as_dense(side_by_side(parts).stored_matrix()), np.hstack(arrays))
    assert_array_equal(as_dense(block_diagonal(parts).stored_matrix()), block_diag(*arrays))


def test_joined_parameters_may_be_stored_in_any_way():
    values = [2.0, np.array(3.0), np.arange(6.0)[::2], np.array([7]), np.float32([1, 2])]
    assert_array_equal(repeated(values, [2, 1, 3, 2, 2]), [2, 2, 3, 0, 2, 4, 7, 7, 1, 2])
    assert repeated([np.ones(2), 1.0], [2, 3]).shape == ()
    with pytest.raises(ValueError, match="2 entries, and not 1 or 3"):
        repeated([np.ones(2)], [3])


def agents(rng, count=30):
    sets = [lambda: fn.L2Ball(rng.random()), lambda: fn.Box(-1, rng.random(3)), fn.Simplex]
    blocks = [
        fa.Block(fn.SquaredL2().shift(rng.standard_normal(3)) + sets[k % 3](), rng.random((2, 3)))
        for k in range(3 * count)
    ]
    return fa.Problem([fa.Block(fn.Nuclear(), np.ones((2, 4)), shape=(2, 2)), *blocks], [9, 8])


def test_starts_callbacks_and_updates_are_in_the_callers_order(rng):
    problem, seen = agents(rng), []
    assert len(merge_blocks(problem).problem.blocks) == 4
    unmerged = fa.solve(problem, splitting="lifted", tol=1e-9)
    result = fa.solve(problem, tol=1e-9, callback=lambda now: seen.append(now.x))
    assert_allclose(result.x, unmerged.x, atol=1e-6)
    assert_allclose(seen[-1], result.x)
    assert result[0].shape == (2, 2)
    for earlier in (unmerged, pickle.loads(pickle.dumps(result))):
        assert fa.solve(problem, warm_start=earlier).iterations <= 10
    assert fa.solve(problem, splitting="lifted", warm_start=result).iterations <= 10
    assert fa.solve(problem, x0=result.x, y0=result.y).iterations <= 10
    solver = fa.ADMM(problem, tol=1e-9)
    assert solver.problem is problem
    right = fa.solve(problem.with_rhs([7, 8]), splitting="lifted", tol=1e-9)
    assert_allclose(solver.update(rhs=[7, 8]).solve().x, right.x, atol=1e-6)


def test_certificates(rng):
    balls = [fa.Block(fn.L2Ball(0.1), np.ones((1, 2))) for _ in range(20)]
    assert fa.solve(fa.Problem(balls, [2.9])).status == "infeasible"
    assert fa.solve(fa.Problem(balls, [2.8])).success
    falling = fa.Block(fn.Linear([-1.0, 0]), [[0.0, 1.0]])
    result = fa.solve(fa.Problem([falling, *balls], [1.0]))
    assert result.status == "unbounded"
    assert_allclose(result.certificate, np.eye(42)[0], atol=1e-6)


@pytest.mark.parametrize("others", [fn.L1(), fn.Quadratic([[2, 1], [1, 2]])])
def test_an_error_names_the_callers_block(others):
    blocks = [fa.Block(others, np.ones((1, 2))) for _ in range(20)]
    blocks[7] = fa.Block(fn.Quadratic([[1, 3], [3, 1]]), np.ones((1, 2)))
    with pytest.raises(ValueError, match="block 7 "):
        fa.solve(fa.Problem(blocks, [1]), "admm")


@pytest.mark.parametrize("kind", [fn.L2Ball, fn.L1Ball, fn.Simplex])
def test_threads_project_each_of_many_sets_as_it_would_be_alone(kind, rng):
    sets = [kind(size) for size in rng.uniform(0.5, 2, 6000)]
    points = [rng.standard_normal(size) for size in rng.integers(2, 9, len(sets))]
    blocks = [
        fa.Block(fn.SquaredL2().shift(point) + each, np.zeros((1, len(point))))
        for each, point in zip(sets, points, strict=True)
    ]
    result = fa.solve(fa.Problem(blocks, np.zeros(1)), method="admm", threads=3, tol=1e-8)
    expected = [each.prox(point, 1.0) for each, point in zip(sets, points, strict=True)]
    assert_allclose(result.x, np.concatenate(expected), atol=1e-6)

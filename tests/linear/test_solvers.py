"""Each linear solver against a dense solve, and the choice among them."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator, splu

import fastadmm as fa
from fastadmm import functions as fn
from fastadmm import operators as op
from fastadmm.form._lifted import Lifted
from fastadmm.linear._analysis import analyse
from fastadmm.linear._choice import linear_solver
from fastadmm_kernels.linalg import Cholesky, DenseKKT
from fastadmm_kernels.runtime import Team


def random_step(rng):
    rows = rng.integers(1, 9)

    def matrix(height, width):
        dense = rng.standard_normal((height, width)) * (rng.random((height, width)) < rng.random())
        return [np.array, np.asfortranarray, sp.csr_array, sp.csc_array][rng.integers(4)](dense)

    blocks = []
    for _ in range(rng.integers(1, 4)):
        identity = rng.random() < 0.3
        n = rows if identity else rng.integers(1, 25)
        root = rng.standard_normal((n, n))
        terms = [
            fn.LeastSquares(matrix(3, n), 0),
            fn.L1() @ matrix(4, n),
            fn.L2() @ op.Diagonal(root[0]),
            fn.Quadratic(root.T @ root),
        ]
        function = sum((term for term in terms if rng.random() < 0.3), fn.Zero())
        blocks.append(fa.Block(function, -2.0 if identity else matrix(rows, n)))
    return Lifted(fa.Problem(blocks, np.zeros(rows)), Team()).step


@pytest.mark.parametrize("name", ["auto", "dense", "sparse", "cg"])
@given(seed=st.integers(0, 10**6))
def test_solvers_minimise_the_step(name, seed):
    rng = np.random.default_rng(seed)
    step = random_step(rng)
    P, G, F = (part @ np.eye(step.variables) for part in (step.hessian, step.matrix, step.squares))
    solver = linear_solver(step, Team(), name, exactly=True)
    for _ in range(2):
        d, w = rng.uniform(0.1, 3, step.variables), rng.uniform(0.1, 3, step.rows)
        rhs, target = rng.standard_normal(step.variables), rng.standard_normal(step.rows)
        solver.factor(d, w)
        x, image = solver.kernel(rhs, target)
        whole = P + np.diag(d) + (G.T * w) @ G + (F.T * step.square_weights) @ F
        assert_allclose(x, np.linalg.solve(whole, rhs + G.T @ (w * target)), atol=1e-9)
        assert_allclose(image, G @ x, atol=1e-9)


@pytest.mark.parametrize("rows", [1, 255, 256, 257, 700])
@pytest.mark.parametrize("n", [63, 64, 90])
def test_the_dense_step_takes_sparse_and_full_rows_in_any_order(n, rows, rng):
    G, F = rng.standard_normal((2, rows, n)) * (
        rng.random((2, rows, n)) < rng.random((2, rows, 1)) ** 2
    )
    (w, v, target), (d, rhs) = rng.uniform(0.1, 3, (3, rows)), rng.uniform(0.1, 3, (2, n))
    kernels = [op.from_stored(each).kernel(Team()) for each in (F, G)]
    solver = DenseKKT(None, kernels[0], v, kernels[1], G.size, Team())
    solver.factor(d, w)
    whole = np.diag(d) + (G.T * w) @ G + (F.T * v) @ F
    expected = np.linalg.solve(whole, rhs + G.T @ (w * target))
    assert_allclose(solver.system(rhs, target)[0], expected, atol=1e-9)


@pytest.mark.parametrize("threads", [1, 2, 3])
def test_blocked_cholesky(threads, rng):
    root = rng.standard_normal((420, 400))
    matrix, b = root.T @ root, rng.standard_normal(400)
    factor, x = Cholesky(matrix.copy()), b.copy()
    assert factor.factor(Team(threads))
    factor.solve_in_place(x)
    assert_allclose(matrix @ x, b, atol=1e-9)
    assert not Cholesky(matrix - 50 * np.eye(400)).factor(Team(threads))


def test_ordering_fills_no_more_than_superlu():
    line = sp.diags_array([-1.0, 2.1, -1.0], offsets=[-1, 0, 1], shape=(60, 60))
    mesh = sp.kronsum(line, line, "csc")
    below = sp.tril(mesh, -1, "coo")
    ldl = analyse(3600, below.row, below.col, below.data, Team())
    peer = splu(mesh, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    assert ldl.entries < 1.15 * peer.L.nnz


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(("size", "density"), [(1, 1), (40, 0.05), (300, 0.02), (2500, 0.004)])
@pytest.mark.parametrize("in_panels", [False, True])
def test_both_forms_of_ldl_solve_a_quasi_definite_system(size, density, in_panels, threads, rng):
    below = sp.tril(sp.random_array((size, size), density=density, random_state=rng), -1, "coo")
    analysis, b = analyse(size, below.row, below.col, below.data, Team(threads)), rng.random(size)
    analysis.in_panels = in_panels
    for _ in range(2):
        diagonal, x = rng.choice([-1, 1], size) * (1 + (below + below.T).sum(axis=0)), b.copy()
        assert analysis.factor.factor(diagonal) == 0
        analysis.factor.solve_in_place(x)
        assert_allclose(below @ x + x @ below + diagonal * x, b, atol=1e-12)


def test_nested_dissection_is_taken_where_it_fills_less():
    pytest.importorskip("pymetis")
    line = sp.diags_array([-1.0, -1.0], offsets=[-1, 1], shape=(30, 30))
    below = sp.tril(sp.kronsum(sp.kronsum(line, line), line), -1, "coo")
    analysis = analyse(27_000, below.row, below.col, below.data, Team())
    assert (analysis.ordering, analysis.in_panels) == ("nested dissection", True)


def chosen(function):
    return fa.ADMM(function).driver.algorithm.linear.name


def test_choice_follows_structure(rng):
    chain = sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(19999, 20000))
    scattered = sp.random_array((8000, 20000), density=1e-3, random_state=rng)
    assert chosen(fn.SquaredL2().shift(np.ones(9)) + fn.L1()) == "diagonal"
    assert chosen(fn.LeastSquares(rng.standard_normal((30, 5000)), 1) + fn.L1()) == "dense"
    assert chosen(fn.SquaredL2() + fn.L1() @ chain) == "sparse"
    assert chosen(fn.LeastSquares(scattered, 1) + fn.L1()) == "cg"
    assert chosen(fn.LeastSquares(aslinearoperator(chain), 1) + fn.L1()) == "cg"


def test_conjugate_gradients_give_way_to_a_factorisation_on_a_hard_problem(rng):
    A = sp.random_array((1200, 1000), density=0.01, random_state=rng, data_sampler=rng.normal)
    solver = fa.ADMM(fn.L1().shift(rng.standard_normal(1200)) @ A)
    assert solver.driver.algorithm.linear.name == "cg"
    assert solver.solve().success
    assert solver.driver.algorithm.linear.exact

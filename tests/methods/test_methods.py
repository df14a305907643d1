"""Every method tunes itself, says what it assumes, and serves the models built on it."""

import cvxpy as cp
import numba
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator

import fastadmm as fa
from fastadmm import functions as fn
from fastadmm.dispatch import METHODS
from tests.methods.test_published import counterexample
from tests.oracles.random_problems import random_problem
from tests.robustness.programs import METHODS as GENERAL


def sparse_pursuit(rng, n=4000):
    E = sp.random_array(
        (n // 4, n), density=40 / n, random_state=rng, data_sampler=rng.normal
    ).tocsc()
    x = rng.standard_normal(n) * (rng.random(n) < 0.02) * (np.diff(E.indptr) > 4)
    return E, x


@pytest.mark.parametrize("method", GENERAL)
@pytest.mark.parametrize("seed", range(100, 108))
def test_defaults_agree_with_clarabel(method, seed):
    twins = random_problem(seed, size=12)
    result = fa.solve(twins.problem, method)
    assert (result.status, result.method) == ("solved", method)
    assert result.objective == pytest.approx(twins.optimum(), rel=1e-4, abs=1e-6)


@pytest.mark.parametrize("method", [*GENERAL, "admm", "smoothed"])
def test_defaults_converge_on_the_counterexample_unaided(method):
    result = fa.solve(counterexample(), method, x0=[1, 1, 1], y0=[1, -1, 1])
    assert (result.status, result.fallback) == ("solved", None)
    assert abs(result.x).max() < 1e-5


@pytest.mark.parametrize("method", [*GENERAL, "sharing", "smoothed"])
@pytest.mark.parametrize("form", [np.array, sp.csc_array, aslinearoperator])
def test_each_method_solves_updates_and_warm_starts_unaided(method, form, rng):
    A, B, q = rng.standard_normal((10, 6)), rng.standard_normal((10, 4)), rng.standard_normal(10)
    own = fn.Smooth(lambda x: np.cosh(x).sum(), np.sinh)
    blocks = [fa.Block(fn.L1(0.3), form(A), split=2), fa.Block(own, form(B)), fa.Block(fn.Huber())]
    solver = METHODS[method](fa.Problem(blocks, q))
    for rhs in (q, q + 0.1):
        result, best = solver.update(rhs=rhs).solve(), fa.solve(fa.Problem(blocks, rhs), tol=1e-9)
        assert (result.status, result.fallback) == ("solved", None)
        assert_allclose(result.x, best.x, atol=1e-4)
        assert_array_equal(result.x == 0, best.x == 0)
    assert fa.solve(solver.problem, method, warm_start=best).iterations <= 20


@pytest.mark.parametrize("method", GENERAL)
def test_sweeps_prove_infeasibility(method):
    blocks = [fa.Block(fn.Box(0, 1), np.ones((2, 3)), split=1)]
    result = fa.solve(fa.Problem(blocks, [1, 2]), method)
    assert result.status == "infeasible"
    assert np.minimum(result.certificate.sum(), 0) * 3 > result.certificate @ [1, 2]


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("sharing", {}, "identity as the matrix of the last block; use method='multiblock'"),
        ("linearized", {"beta": 1, "rho": 1}, "needs beta ≥"),
        ("linearized", {"beta": [1, 2]}, "beta has 2 entries, but there are 3 blocks"),
        ("inexact", {"gamma": 1}, "needs gamma ≥"),
        ("inexact", {"correction": 1}, "correction must be below 1"),
        ("perturbed", {"epsilon": 1, "rho": 3}, "needs epsilon/2 ≤ rho"),
        ("proximal", {"metrics": [-np.eye(3)]}, "must be symmetric and positive semidefinite"),
        ("jacobi", {"damping": 2}, "damping must be at most 1"),
        ("multiblock", {"damping": 1}, "unknown option 'damping'"),
    ],
)
def test_unmet_assumptions_are_named(method, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fa.solve(counterexample(), method, **options)


def test_in_plain_mode_an_unmet_assumption_only_warns():
    with pytest.warns(fa.ConvergenceWarning, match="identity"):
        fa.SharingADMM(counterexample(), plain=True)


@pytest.mark.parametrize(
    "function", [fn.L2(), fn.GroupL2(3), fn.Simplex(), fn.L1() @ np.ones((2, 6))]
)
def test_a_split_must_separate_the_function(function):
    with pytest.raises(ValueError, match="does not separate along its split"):
        fa.Problem([fa.Block(function, np.ones((1, 6)), split=2)], [1])


def test_auto_sweeps_where_a_factor_is_expensive_and_the_dual_proves_it(rng):
    E, x = sparse_pursuit(rng)
    result = fa.basis_pursuit(E, E @ x)
    assert (result.method, result.fallback) == ("multiblock", None)
    assert_allclose(result.x, x, atol=1e-5)
    assert abs(E.T @ result.y).max() <= 1 + 2e-6
    assert -(E @ x) @ result.y == pytest.approx(abs(x).sum(), rel=2e-6)


def test_auto_sweeps_groups_and_squares(rng):
    E, x = sparse_pursuit(rng)
    f = 2 * fn.LeastSquares(E, E @ x) + fn.GroupL2(5, 2.0) + fn.L1(0.5) + fn.Box(-1, 1)
    result = fa.minimize(f)
    assert (result.method, result.fallback) == ("linearized", None)
    assert result.objective == pytest.approx(fa.minimize(f, "admm").objective, rel=1e-6)


def test_jacobi_is_the_same_on_any_threads_and_its_damping_follows_overlap(rng):
    E = sp.diags_array([1.0, -0.5], offsets=[0, 1], shape=(20_000, 20_001))
    block = fa.Block(fn.L1(0.1) + fn.SquaredL2(), E, split=1)
    problem = fa.Problem([block], rng.standard_normal(20_000))
    assert fa.JacobiADMM(problem, plain=True).driver.algorithm.kernel.damping == 0.5
    one, two = (fa.solve(problem, "jacobi", threads=threads) for threads in (1, 2))
    assert (one.fallback, two.fallback) == (None, None)
    assert one.iterations < 500
    assert_allclose(one.x, two.x, atol=1e-4)


def test_consensus_matches_the_pooled_problem(rng):
    A, b = rng.standard_normal((900, 120)), rng.standard_normal(900)
    parts = [fn.LeastSquares(A[k::3], b[k::3]) for k in range(3)]
    pooled = fa.lasso(A, b, 20, tol=1e-9)
    for threads in (1, 2):
        result = fa.consensus(parts, fn.L1(20), threads=threads)
        assert_allclose(result.x, pooled.x, atol=1e-5)
        assert_array_equal(result.x == 0, pooled.x == 0)
    assert fa.consensus(parts, fn.L1(20), warm_start=result).iterations <= 10


def test_sharing_matches_cvxpy(rng):
    A, B, b = rng.standard_normal((8, 5)), rng.standard_normal((8, 3)), rng.standard_normal(8)
    blocks = [fa.Block(fn.L1(0.2), A, name="a"), fa.Block(fn.NonNegative(), B)]
    result, u, v = (
        fa.sharing(blocks, fn.Quantile(0.2), b),
        cp.Variable(5),
        cp.Variable(3, nonneg=True),
    )
    left = b - A @ u - B @ v
    best = cp.Problem(cp.Minimize(0.2 * cp.norm1(u) + cp.sum(cp.maximum(0.2 * left, -0.8 * left))))
    assert result.objective == pytest.approx(best.solve(cp.CLARABEL), rel=1e-5)
    assert_array_equal(result.x, [*result["a"], *result[1]])


@pytest.mark.parametrize("seed", range(8))
def test_nonconvex_qp_is_stationary(seed):
    rng = np.random.default_rng(seed)
    Q, r, A = rng.standard_normal((20, 20)), rng.standard_normal(20), rng.random((5, 20))
    b = A @ rng.random(20)
    result = fa.nonconvex_qp(Q, r, A, b, 0, 2, starts=1 + seed % 3)
    x, slope = result.x, (Q + Q.T) / 2 @ result.x + r + A.T @ result.y
    assert np.linalg.norm(x - np.clip(x - slope, 0, 2)) + np.linalg.norm(A @ x - b) < 1e-4
    assert 0 <= x.min() <= x.max() <= 2


def test_many_starts_find_the_best_vertex_of_a_concave_box(rng, capsys):
    U, r = rng.standard_normal((10, 10)), 8 * rng.standard_normal(10)
    vertices = (np.arange(1024)[:, None] >> np.arange(10)) & 1
    values = vertices @ r - 0.5 * np.sum((vertices @ U.T) ** 2, axis=1)
    result = fa.nonconvex_qp(-U.T @ U, r, None, None, 0, 1, starts=60, verbose=True)
    assert_array_equal(result.x, vertices[values.argmin()])
    assert result.y is None
    assert "stationary point" in capsys.readouterr().out


@pytest.mark.parametrize("wrap", [lambda f: f, numba.njit], ids=["python", "numba"])
def test_auto_takes_a_users_nonconvex_function(wrap, rng):
    wells = fn.Smooth(
        wrap(lambda x: np.sum((x**2 - 1) ** 2)), wrap(lambda x: 4 * x * (x**2 - 1)), convex=False
    )
    A = rng.standard_normal((2, 8))
    result = fa.solve(fa.Problem([fa.Block(fn.Box(-3, 3), A, split=4)], [1, 2], smooth=wells))
    assert (result.status, result.method) == ("solved", "smoothed")
    assert_allclose(
        [*wells.gradient(result.x) + result.y @ A, *A @ result.x - [1, 2]], 0, atol=1e-5
    )

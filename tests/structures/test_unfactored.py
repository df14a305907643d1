"""Problems that are not factored: their answers, their memory, and the refusal when it is short."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import fastadmm as fa
from fastadmm import _memory
from fastadmm import functions as fn
from fastadmm.core._stalls import StallDetector
from fastadmm.linear import _choice


def expander(n, rng):
    m = n // 4
    rows = np.sort(rng.integers(0, m - 7, (n, 8), np.int32), axis=1) + np.arange(8, dtype=np.int32)
    starts = 8 * np.arange(n + 1, dtype=np.int32)
    E = sp.csc_array((rng.standard_normal(8 * n), rows.ravel(), starts), (m, n))
    return E, rng.standard_normal(n) * (rng.random(n) < 0.02)


def test_a_mapped_matrix_is_solved_in_little_memory(rng, tmp_path):
    E, truth = expander(200_000, rng)
    parts = [E.data, E.indices, E.indptr]
    for k, part in enumerate(parts):
        np.save(tmp_path / f"{k}.npy", part)
    mapped = sp.csc_array(tuple(np.load(tmp_path / f"{k}.npy", "r") for k in range(3)), E.shape)
    b = E @ truth
    tracemalloc.start()
    result = fa.basis_pursuit(mapped, b)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (result.method, result.fallback) == ("multiblock", None)
    assert_allclose(result.x, truth, atol=1e-5)
    assert abs(E.T @ result.y).max() <= 1 + 2e-6
    assert peak < 1.5 * sum(part.nbytes for part in parts)


@pytest.mark.parametrize("index", [np.int32, np.int64])
@pytest.mark.parametrize("kind", ["box", "ridge", "flow"])
def test_separable_problems_meet_their_optimality_conditions(kind, index, rng):
    E, truth = expander(12_000, rng)
    E = sp.csc_array(sp.diags_array(10 ** rng.uniform(-1, 1, E.shape[0])) @ E)
    E.indices, E.indptr = E.indices.astype(index), E.indptr.astype(index)
    w, c = rng.uniform(0.5, 2, (2, len(truth)))
    f = {
        "box": fn.L1(w) + fn.Box(-5, 5),
        "ridge": fn.L1(0.1) + fn.SquaredL2(w).shift(c),
        "flow": fn.SquaredL2(w) + fn.Linear(c) + fn.NonNegative(),
    }[kind]
    result = fa.solve(fa.Problem([fa.Block(f, E)], b := E @ abs(truth)))
    assert result.success
    assert result.objective == pytest.approx(f(result.x))
    assert abs(E @ result.x - b).max() <= 1e-6 * abs(b).max()
    assert_allclose(f.prox(result.x - E.T @ result.y), result.x, atol=1e-5)


def test_a_large_infeasible_problem_is_proved_so(rng):
    E, truth = expander(8000, rng)
    result = fa.basis_pursuit(abs(E), -1 - abs(E @ truth), lower=0)
    assert result.status == "infeasible"
    assert (abs(E).T @ result.certificate).min() > -1e-6


def test_a_problem_too_large_for_the_machine_is_refused_before_it_allocates():
    with pytest.raises(MemoryError, match=r"needs about .* GB, but only"):
        fa.minimize(fn.L1() + fn.SquaredL2(), shape=10**13)


def test_an_engine_too_large_for_what_is_free_is_refused(monkeypatch):
    monkeypatch.setattr(_memory, "free_memory", lambda: 2e8)
    with pytest.raises(MemoryError, match="the lifted form"):
        fa.minimize(fn.L1() + fn.SquaredL2(), shape=10**6)


def test_a_graph_with_no_small_separators_is_not_even_ordered(rng, monkeypatch):
    monkeypatch.setattr(_choice, "SparseSolver", None)
    E, truth = expander(60_000, rng)
    monkeypatch.setattr(_choice, "_ordering_work", lambda step: 0.0)
    with pytest.warns(fa.ConvergenceWarning):
        assert fa.basis_pursuit(E, E @ truth, method="admm", max_iter=15).iterations == 15


def test_sweeps_keep_the_penalty_near_the_curvature(rng):
    A, truth = expander(10_000, rng)
    C = sp.csc_array((rng.standard_normal(10_000), (rng.integers(0, 100, 10_000), range(10_000))))
    f = fn.LeastSquares(A, A @ truth) + fn.L1(0.1) + fn.GroupL2(10, 0.2) + fn.Box(-1, 1)
    problem = fa.Problem([fa.Block(f, C)], C @ truth)
    result = fa.solve(problem, tol=1e-5)
    assert (result.method, result.fallback) == ("linearized", None)
    assert result.objective == pytest.approx(fa.solve(problem, "admm", tol=1e-4).objective, 1e-4)


def test_a_stalled_sweep_hands_over_and_the_answer_is_still_proved(rng, monkeypatch):
    monkeypatch.setattr(StallDetector, "should_give_up", lambda self, check: True)
    E, truth = expander(8000, rng)
    result = fa.basis_pursuit(E, E @ (truth + 0.3 * (rng.random(8000) < 0.1)), tol=1e-3)
    assert (result.status, result.fallback) == ("solved", "admm")
    assert abs(E.T @ result.y).max() <= 1 + 2e-3


def test_rows_with_far_to_go_and_tiny_residuals_do_not_hold_the_sweeps_up(rng):
    """Each of the last rows has one variable, which wakes only at a multiplier of −20."""
    E, truth = expander(8000, rng)
    E, costs = sp.block_diag([E, sp.eye_array(5)], "csc"), np.r_[np.zeros(8000), np.full(5, 20)]
    q = E @ np.r_[abs(truth) + rng.random(8000), np.full(5, 1e-4)]
    f = fn.SquaredL2() + fn.Linear(costs) + fn.NonNegative()
    result = fa.solve(fa.Problem([fa.Block(f, E)], q), max_iter=3000)
    assert (result.method, result.fallback) == ("multiblock", None)
    assert result.y[-5:] == pytest.approx(-20, 1e-3)


@pytest.mark.parametrize("correlation", [0.0, 0.99])
def test_sparse_squares_under_dense_rows_are_swept(rng, correlation):
    A, truth = expander(4000, rng)
    C = rng.standard_normal((10, 4000)) * (1 - correlation) + correlation * rng.random(4000)
    f = fn.LeastSquares(A, A @ truth) + fn.GroupL2(8, 0.2) + fn.Box(-0.5, 0.5)
    problem = fa.Problem([fa.Block(f, C)], C @ truth.clip(-0.5, 0.5))
    result = fa.solve(problem)
    assert result.method == "linearized"
    assert result.objective == pytest.approx(fa.solve(problem, "admm").objective, 1e-5)

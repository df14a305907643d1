"""The graphical lasso, against CVXPY and its optimality conditions."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn import covariance

import fastadmm as fa
from fastadmm import estimators
from fastadmm import functions as fn


def correlations(rng, samples, variables):
    mixed = rng.standard_normal((samples, variables)) + rng.standard_normal((samples, 1))
    return np.corrcoef(mixed.T)


@pytest.mark.parametrize("latent", [None, 0.3])
@pytest.mark.parametrize("samples", [4, 50])
def test_the_graphical_lasso_agrees_with_cvxpy(latent, samples, rng):
    scales = rng.uniform(0.5, 2, 7)
    S, lam = (
        correlations(rng, samples, 7) * np.outer(scales, scales),
        rng.uniform(0.05, 0.3, (7, 7)),
    )
    T, L = cp.Variable((7, 7), symmetric=True), cp.Variable((7, 7), PSD=True)
    cost = cp.trace(S @ (T - L)) - cp.log_det(T - L) + (latent or 0) * cp.trace(L)
    cost += cp.sum(cp.multiply(lam * (1 - np.eye(7)), cp.abs(T)))
    best = cp.Problem(cp.Minimize(cost), [] if latent else [L == 0]).solve(cp.CLARABEL)
    for method in ("auto", "admm"):
        result = fa.graphical_lasso(S, lam, latent=latent, method=method)
        assert result.objective == pytest.approx(best, rel=2e-6)
        assert_allclose(result["sparse"], T.value, atol=2e-3)
    assert latent is None or np.allclose(result["low_rank"], L.value, atol=2e-3)


def assert_optimal(S, lam, result, latent=None):
    T, L = result.x, result["low_rank"] if latent else 0
    force, off = np.linalg.inv(T - L) - S, ~np.eye(len(S), dtype=bool)
    assert result.success
    assert np.array_equal(T, T.T)
    assert_allclose(force[T != 0], (lam * np.sign(T) * off)[T != 0], atol=2e-6)
    assert abs(force).max() <= lam + 2e-6
    if latent:
        cone = force + latent * np.eye(len(S))
        assert min(np.linalg.eigvalsh(cone)[0], 1e9 * np.linalg.eigvalsh(L)[0]) > -1e-4
        assert abs(cone @ L).max() < 1e-4


@given(seed=st.integers(0, 10**6))
def test_the_optimality_conditions_hold_whatever_the_components(seed):
    rng = np.random.default_rng(seed)
    S, lam = correlations(rng, rng.integers(3, 60), rng.integers(2, 25)), rng.uniform(0.05, 0.9)
    latent = rng.uniform(0.2, 3) if seed % 3 == 0 else None
    assert_optimal(S, lam, fa.graphical_lasso(S, lam, latent=latent), latent)


@pytest.mark.parametrize("latent", [None, 1.0])
def test_tangent_steps_reach_the_same_conditions(latent, rng):
    S = correlations(rng, 50, 90)
    assert_optimal(S, 0.15, result := fa.graphical_lasso(S, 0.15, latent=latent), latent)
    assert fa.graphical_lasso(S, 0.15, latent=latent, warm_start=result).iterations <= 10


@pytest.mark.parametrize("seed", [5, 13, 21])
def test_a_latent_answer_restarts_where_it_ended(seed):
    S = correlations(np.random.default_rng(seed), 50, 90)
    result = fa.graphical_lasso(S, 0.15, latent=1.0)
    assert fa.graphical_lasso(S, 0.15, latent=1.0, warm_start=result).iterations <= 10


@pytest.mark.parametrize("latent", [None, 1.0])
@pytest.mark.parametrize("lam", [0.15, 0.7])
def test_a_precision_of_other_data_is_a_safe_start(lam, latent, rng):
    earlier = fa.graphical_lasso(correlations(rng, 50, 20), 0.15, latent=latent)
    S = correlations(rng, 30, 20)
    assert_optimal(S, lam, fa.graphical_lasso(S, lam, latent=latent, warm_start=earlier), latent)


@pytest.mark.parametrize(
    ("S", "lam", "unit"), [([[1, 1], [1, 1]], 0.5, 1), ([[1, 0.8], [0.8, 1]], 0.3, 1e-8)]
)
def test_singular_and_tiny_covariances(S, lam, unit):
    precision = fa.graphical_lasso(unit * np.array(S), unit * lam).x
    assert_allclose(unit * precision, [[4 / 3, -2 / 3], [-2 / 3, 4 / 3]], rtol=1e-5)


@pytest.mark.parametrize("latent", [None, 0.5])
@pytest.mark.parametrize("most", [1, 2, 7])
def test_an_early_stop_is_symmetric_sparse_and_definite(most, latent, rng):
    with pytest.warns(fa.ConvergenceWarning):
        result = fa.graphical_lasso(correlations(rng, 10, 70), 0.3, latent=latent, max_iter=most)
    assert np.array_equal(result.x, result.x.T)
    assert (result.x == 0).any()
    assert np.linalg.eigvalsh(result.x - (result["low_rank"] if latent else 0))[0] > 0


def test_a_likelihood_with_no_maximum_is_unbounded():
    result = fa.graphical_lasso([[1, 2], [2, 1]], 0.1)
    assert result.status == "unbounded"
    assert np.linalg.eigvalsh(result.certificate)[0] >= 0


@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_two_blocks_by_hand_get_the_multiplier_of_the_lifted_form(sign, rng, capsys):
    S = correlations(rng, 30, 8)
    likelihood = fa.Block(2 * fn.NegLogDet() + fn.Linear(S), sign)
    problem = fa.Problem([likelihood, fa.Block(fn.L1(0.55), -sign, shape=S.shape)], 0)
    ours, lifted = fa.solve(problem, verbose=True), fa.solve(problem, "admm", tol=1e-9)
    assert "components" in capsys.readouterr().out
    assert_allclose(ours.y, lifted.y, atol=1e-5)
    assert_allclose(ours.x, lifted.x, atol=1e-5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fa.graphical_lasso(np.diag([1, 0]), 0.5), "variable 1 "),
        (lambda: fa.graphical_lasso(pd.DataFrame(np.diag([1, 0]), columns=["a", "b"]), 1), "'b'"),
        (lambda: fa.graphical_lasso([[1, 0.5], [0, 1]], 0.5), "not symmetric"),
        (lambda: fa.graphical_lasso(np.ones((2, 2)), 0), "singular"),
        (lambda: fa.graphical_lasso(np.eye(2), [1, 2]), "lam"),
        (lambda: estimators.GraphicalLasso().fit([[1, 0.1], [2, 0.1], [4, 0.1]]), "variable 1 "),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_estimator_gives_scikit_learns_precision(rng):
    X = rng.standard_normal((80, 6)) @ rng.standard_normal((6, 6)) + 3
    theirs = covariance.GraphicalLasso(0.3, tol=1e-9, enet_tol=1e-12, max_iter=1000).fit(X)
    ours = estimators.GraphicalLasso(0.3).fit(X)
    assert_allclose(ours.precision_, theirs.precision_, atol=1e-4)
    assert ours.score(X) == pytest.approx(theirs.score(X), rel=1e-5)


def test_the_stock_correlations_are_fitted(data):
    S = np.corrcoef(np.load(data / "covariance/sp500.npz")["log_returns"].clip(-0.15, 0.15).T)
    assert_optimal(S, 0.1, fa.graphical_lasso(S, 0.1))

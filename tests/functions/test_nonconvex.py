"""Nonconvex terms: each prox against a search, and each way of solving against stationarity."""

import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fastadmm as fa
from fastadmm import functions as fn
from fastadmm.estimators import MCPRegression

SEEDS = st.integers(0, 10**6)


def mcp(x, weight, gamma):
    size = np.minimum(abs(x), gamma * weight)
    return weight * size - size**2 / (2 * gamma)


def scad(x, weight, gamma):
    size = np.minimum(abs(x), gamma * weight)
    bent = (2 * gamma * weight * size - size**2 - weight**2) / (2 * (gamma - 1))
    return np.where(size <= weight, weight * size, bent)


PENALTIES = {
    "MCP": (fn.MCP, mcp),
    "SCAD": (fn.SCAD, scad),
    "L0": (lambda weight, gamma: fn.L0(weight), lambda x, weight, gamma: weight * (x != 0)),
}


@pytest.mark.parametrize("name", PENALTIES)
@given(SEEDS, st.sampled_from([0.1, 1.0, 2.0, 3.0, 40.0]), st.booleans(), st.booleans())
def test_the_prox_is_a_global_minimiser(name, seed, step, has_box, has_l1):
    rng, (make, twin) = np.random.default_rng(seed), PENALTIES[name]
    v, weight = np.round(3 * rng.normal(size=9), seed % 3), rng.integers(0, 3, 9) / 1.0
    gamma, scale = rng.choice([1.5, 3.0]), rng.choice([1.0, 0.5])
    lower, upper = np.sort(rng.uniform(-3, 3, 2)) if has_box else (-15, 15)
    f = scale * make(weight, gamma) + (fn.L1(0.3) if has_l1 else 0)
    f = pickle.loads(pickle.dumps(f + fn.Box(lower, upper) if has_box else f))

    def cost(x):
        return scale * twin(x, weight, gamma) + 0.3 * has_l1 * abs(x)

    grid = np.append(np.linspace(lower, upper, 4001), np.clip(0, lower, upper))[:, None]
    x = f.prox(v, step)
    assert f(x) == pytest.approx(cost(x).sum())
    least = (cost(grid) + (grid - v) ** 2 / (2 * step)).min(axis=0)
    assert (cost(x) + (x - v) ** 2 / (2 * step) <= least + 1e-12).all()


@given(SEEDS, st.integers(0, 7))
def test_the_projection_on_sparse_vectors_in_a_box_is_the_nearest(seed, count):
    rng = np.random.default_rng(seed)
    v, lower, upper = np.round(2 * rng.normal(size=6), seed % 2), -rng.random(6), 2 * rng.random(6)
    x = (fn.L0Ball(count) + fn.Box(lower, upper)).prox(v)
    supports = [s for s in itertools.product([0, 1], repeat=6) if sum(s) <= count]
    nearest = np.linalg.norm(supports * v.clip(lower, upper) - v, axis=1).min()
    assert np.count_nonzero(x) <= count
    assert np.linalg.norm(x - v) == pytest.approx(nearest)


def sparse_fit(rng, rows=60, columns=25):
    A, truth = rng.normal(size=(rows, columns)), np.r_[2, -1.5, 1.8, np.zeros(columns - 3)]
    b = A @ truth + 0.05 * rng.normal(size=rows)
    return A, b, np.r_[np.linalg.lstsq(A[:, :3], b)[0], truth[3:]]


def keep_three(v, step):
    return v * (abs(v) >= np.sort(abs(v))[-3])


TERMS = {
    "MCP": fn.MCP(15, 0.05),
    "SCAD": 60 * fn.SCAD(0.25),
    "L0": fn.L0(5),
    "L0Ball": fn.L0Ball(3),
    "Custom": fn.Custom(keep_three, lambda x: 0.0, convex=False),
}


@pytest.mark.parametrize("method", ["auto", "admm", "multiblock", "linearized", "jacobi"])
@pytest.mark.parametrize("name", TERMS)
@pytest.mark.parametrize("units", [1.0, 100.0])
def test_the_true_support_is_fitted_without_shrinking(name, method, units, rng):
    A, b, unshrunk = sparse_fit(rng)
    loss, term = units * fn.LeastSquares(A, b), units * TERMS[name]
    problem = fa.Problem([fa.Block(loss, 1.0), fa.Block(term, -1.0, shape=25)], np.zeros(25))
    result = fa.minimize(loss + term) if method == "auto" else fa.solve(problem, method)
    assert result.success
    assert_allclose(result.x[-25:], unshrunk, atol=1e-4)


@pytest.mark.parametrize("rho", [None, 0.3])
def test_a_denoiser_keeps_its_strength(rho, rng):
    steps, (A, b, _) = set(), sparse_fit(rng)

    def denoise(v, step):
        steps.add(round(step, 12))
        return v / 2

    result = fa.minimize(fn.LeastSquares(A, b) + fn.Custom(denoise, convex=False), rho=rho)
    assert steps == {round(1 / (rho or 1), 12)}
    assert_allclose(result.x, np.linalg.solve(A.T @ A + (rho or 1) * np.eye(25), A.T @ b), 1e-4)


@given(SEEDS, st.sampled_from([1e-4, 0.05, 0.5]), st.sampled_from([(30, 80), (200, 20)]))
def test_mcp_regression_is_stationary_with_awkward_columns(seed, alpha, shape):
    rng = np.random.default_rng(seed)
    X, y, _ = sparse_fit(rng, *shape)
    X[:, 5], X[:, 6], X[:, 7], X[:, 8] = X[:, 0], 7.0, 0.0, 1e-9 * X[:, 8]
    model = MCPRegression(alpha).fit(X, y + 100)
    residual, coef = y + 100 - model.predict(X), model.coef_
    pull, slope = X.T @ residual / len(y), np.maximum(alpha - abs(coef) / 3, 0)
    misses = np.where(coef == 0, np.maximum(abs(pull) - alpha, 0), pull - np.sign(coef) * slope)
    assert abs(np.append(misses, residual.mean())).max() < 1e-5

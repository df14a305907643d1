"""Paths, cross-validation and several targets, against scikit-learn and the conditions."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn import linear_model

import fastadmm as fa
from fastadmm import estimators
from tests.estimators.test_estimators import GRID_SIZE

EXACT = {"tol": 1e-12, "max_iter": 10**5}


def data(rng, rows=40, features=12, targets=3):
    X = rng.standard_normal((rows, features)) + 0.5 * rng.standard_normal((rows, 1)) + 1
    return X, X[:, :3] @ rng.standard_normal((3, targets)) + rng.standard_normal(
        (rows, targets)
    ) + 2


@pytest.mark.parametrize("form", [np.array, sp.csc_matrix])
@pytest.mark.parametrize(
    "given", [{"l1_ratio": [0.2, 1]}, {"alphas": [0.1, 1, 0.01], "positive": True}]
)
def test_elastic_net_cv(form, given, rng):
    (X, Y), weights = data(rng), rng.random(40)
    ours, theirs = (
        module.ElasticNetCV(**{size: 8, "cv": 3} | given | EXACT).fit(form(X), Y[:, 0], weights)
        for module, size in ((estimators, "alphas"), (linear_model, GRID_SIZE))
    )
    for name in ("alphas_", "mse_path_", "alpha_", "l1_ratio_", "coef_", "intercept_"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), 1e-6, 1e-8, strict=False)
        assert np.shape(getattr(ours, name)) == np.shape(getattr(theirs, name))


@pytest.mark.parametrize("name", ["MultiTaskLasso", "MultiTaskElasticNet"])
@pytest.mark.parametrize(
    ("alpha", "features", "targets"), [(0.2, 12, 3), (0.2, 90, 2), (1e-9, 5, 1), (1e-10, 5, 2)]
)
def test_several_tasks(name, alpha, features, targets, rng):
    X, Y = data(rng, 40, features, targets)
    theirs = getattr(linear_model, name)(alpha, tol=1e-9, max_iter=10**5).fit(X, Y)
    for form in (np.array, sp.csr_array):
        ours = getattr(estimators, name)(alpha).fit(form(X), Y)
        assert_allclose(ours.coef_, theirs.coef_, atol=1e-4, strict=True)
        assert_allclose(ours.intercept_, theirs.intercept_, atol=1e-4, strict=True)
    with pytest.raises(ValueError, match="mono-task"):
        ours.fit(X, Y[:, 0])


@pytest.mark.parametrize("name", ["lasso_path", "enet_path"])
@pytest.mark.parametrize("columns", [0, slice(None)])
def test_the_path_functions(name, columns, rng):
    X, Y = data(rng)
    ours = getattr(estimators, name)(X, Y[:, columns], alphas=100, **EXACT)
    theirs = getattr(linear_model, name)(X, Y[:, columns], **EXACT)
    assert_allclose(ours[0], theirs[0])
    assert_allclose(ours[1], theirs[1], atol=1e-6, strict=True)


@given(st.integers(0, 10**6), st.sampled_from([(30, 8), (15, 40), (20, 900)]), st.booleans())
def test_each_point_of_a_path_is_optimal_in_mixed_units(seed, shape, positive):
    rng = np.random.default_rng(seed)
    X, Y = data(rng, *shape)
    X[:, 4], X[:, 5] = X[:, 3], 0
    X *= 10 ** rng.uniform(-3, 3, shape[1])
    lams = abs(X.T @ Y[:, 0]).max() * np.geomspace(1, 1e-4, 12)
    for lam, result in zip(lams, fa.lasso_path(X, Y[:, 0], lams, positive=positive), strict=True):
        slopes, used = X.T @ (Y[:, 0] - X @ result.x) / lam, result.x != 0
        assert result.success
        assert (slopes if positive else abs(slopes)).max() <= 1 + 1e-5
        assert_allclose(slopes[used], np.sign(result.x[used]), 1e-5)
        assert result.objective == pytest.approx(
            0.5 * np.sum((Y[:, 0] - X @ result.x) ** 2) + lam * abs(result.x).sum(), 1e-7
        )


def test_a_gram_matrix_does_not_decide_what_its_rounding_hides(rng):
    X = rng.standard_normal((50, 1)) + 1e-7 * rng.standard_normal((50, 2))
    y = 1e7 * (X[:, 0] - X[:, 1])
    model = estimators.Lasso(1e-9, fit_intercept=False, max_iter=10**5).fit(X, y)
    signs = np.array([1.0, -1.0])
    R = np.linalg.qr(X, "r")
    assert_allclose(
        model.coef_, 1e7 * signs - 50e-9 * np.linalg.solve(R, np.linalg.solve(R.T, signs)), 1e-3
    )

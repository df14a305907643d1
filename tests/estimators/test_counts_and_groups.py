"""The Poisson and multinomial fits, and the cross-validated groups, against independent ones."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import softmax
from sklearn import linear_model
from sklearn.model_selection import GridSearchCV

import fastadmm as fa
from fastadmm import functions as fn
from fastadmm.estimators import PoissonRegressor, SparseGroupLasso, SparseGroupLassoCV

SEEDS = st.integers(0, 10**6)


def awkward_design(rng, rows=120):
    X = rng.integers(-2, 3, (rows, 12)) / 2.0
    X[:, 5], X[:, 6], X[:, 7], X[:, 8] = X[:, 0], 3.0, 0.0, 1e-8 * X[:, 8]
    return X


def lasso_misses(pull, x, weight):
    return abs(np.where(x == 0, np.maximum(abs(pull) - weight, 0), pull - weight * np.sign(x)))


@pytest.mark.parametrize("form", [np.array, sp.csr_matrix])
def test_the_poisson_ridge_is_scikit_learns(form, rng):
    X, weights = awkward_design(rng), rng.integers(0, 3, 120)
    y = rng.poisson(np.exp(X[:, 0] - X[:, 1] + 1))
    theirs = linear_model.PoissonRegressor(alpha=0.1, tol=1e-12, max_iter=999).fit(X, y, weights)
    ours = PoissonRegressor(0.1).fit(form(X), y, weights)
    assert_allclose(ours.predict(X), theirs.predict(X), 1e-4)
    assert ours.score(X, y) == pytest.approx(theirs.score(X, y), 1e-5)
    assert theirs.get_params().keys() <= ours.get_params().keys()


@pytest.mark.filterwarnings("error")
@given(SEEDS, st.sampled_from([0, 1e-6, 0.01, 1]), st.sampled_from([0.5, 10, 1e3]))
def test_the_poisson_lasso_with_exposures_is_stationary(seed, alpha, rate):
    rng = np.random.default_rng(seed)
    X, offset = awkward_design(rng), np.log(rng.uniform(0.1, 5, 120))
    y = rng.poisson(rate * np.exp(X[:, 0] - X[:, 1] + offset))
    model = PoissonRegressor(alpha, l1_ratio=1).fit(X, y, offset=offset)
    residual = (y - model.predict(X, offset)) / len(y)
    assert abs(residual.sum()) < 1e-5 * rate
    assert lasso_misses(residual @ X, model.coef_, alpha).max() < 1e-5 * rate


@given(SEEDS, st.sampled_from([1e-3, 0.5, 20]), st.sampled_from([np.array, sp.csc_array]))
def test_the_multinomial_lasso_is_stationary(seed, lam, form):
    rng = np.random.default_rng(seed)
    X, weights = awkward_design(rng), rng.integers(0, 3, 120)
    labels, offset = (X[:, :4] + rng.gumbel(size=(120, 4))).argmax(axis=1), rng.normal(size=4)
    result = fa.minimize(fn.Multinomial(form(X), labels, offset, weights) + fn.L1(lam))
    residual = weights[:, None] * (np.eye(4)[labels] - softmax(X @ result.x + offset, axis=1))
    assert result.success
    assert lasso_misses(X.T @ residual, result.x, lam).max() < 1e-3


@pytest.mark.parametrize("form", [np.array, sp.csc_matrix])
@pytest.mark.parametrize(
    "given",
    [
        {"groups": 3},
        {"groups": 3, "l1_ratio": 0.0, "positive": True, "fit_intercept": False},
        {"groups": np.arange(12) % 4, "l1_ratio": 1.0},
        {"groups": 6, "weights": [0, 2], "feature_weights": np.arange(12) % 3},
        {"groups": [[0, 1, 2], [2, 3], list(range(4, 12))]},
    ],
)
def test_cross_validated_groups_match_a_grid_search(given, form, rng):
    X = awkward_design(rng, 60)
    y = X[:, :3] @ [1, -2, 1] + X[:, 10] + rng.normal(size=60) + 4
    found = SparseGroupLassoCV(alphas=6, eps=0.01, cv=3, **given).fit(form(X), y)
    search = GridSearchCV(
        SparseGroupLasso(**given), {"alpha": found.alphas_}, cv=3, scoring="neg_mean_squared_error"
    ).fit(X, y)
    assert_allclose(found.mse_path_.mean(axis=1), -search.cv_results_["mean_test_score"], 1e-3)
    assert_allclose(found.predict(X), search.predict(X), atol=1e-2)
    below, at, above = (
        SparseGroupLasso(alpha=factor * found.alphas_[0], **given).fit(X, y).predict(X)
        for factor in (0.95, 1, 5)
    )
    assert_allclose(at, above, atol=1e-4)
    assert abs(below - at).max() > 1e-3 or isinstance(given["groups"], list)

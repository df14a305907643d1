"""The estimators against scikit-learn's own, and against its checks."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
import sklearn
from numpy.testing import assert_allclose
from sklearn import linear_model
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from fastadmm import estimators
from fastadmm.estimators import GroupLasso, Lasso, LassoCV, SparseLogisticRegression

X, Y = np.array([[1.0, 1], [1, -1], [-1, 1], [-1, -1]]), np.array([13.5, 12.5, 7.5, 6.5])
VERSION = tuple(map(int, sklearn.__version__.split(".")[:2]))
GRID_SIZE = "n_alphas" if VERSION < (1, 7) else "alphas"


@parametrize_with_checks(
    [getattr(estimators, name)() for name in estimators.__all__ if name[0].isupper()]
)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("form", [np.array, sp.csc_matrix, sp.csr_matrix])
@pytest.mark.parametrize(
    ("name", "parameters", "tight"),
    [
        ("Lasso", {"alpha": 0.02}, {"tol": 1e-12}),
        ("Lasso", {"alpha": 0.02, "positive": True, "fit_intercept": False}, {"tol": 1e-12}),
        ("ElasticNet", {"alpha": 0.01, "l1_ratio": 0.3}, {"tol": 1e-12}),
        ("LassoCV", {GRID_SIZE: 8, "cv": 3, "eps": 0.05}, {"tol": 1e-12}),
        ("QuantileRegressor", {"alpha": 0.01, "quantile": 0.3}, {}),
    ],
)
def test_the_coefficients_are_scikit_learns(name, parameters, tight, form, weighted, rng):
    A = rng.uniform(1, 3, (121, 300)) * (rng.random((121, 300)) < 0.05)
    y, weights = A[:, :9].sum(axis=1) + rng.normal(5, 1, 121), rng.random(121) if weighted else None
    limit = {"max_iter": 10**5} if tight else {}
    theirs = getattr(linear_model, name)(**parameters, **tight, **limit).fit(A, y, weights)
    ours = getattr(estimators, name)(**parameters).fit(form(A), y, weights)
    assert_allclose([*ours.coef_, ours.intercept_], [*theirs.coef_, theirs.intercept_], atol=1e-4)
    assert theirs.get_params().keys() <= ours.get_params().keys()
    for attribute in ("alphas_", "mse_path_") if name == "LassoCV" else ():
        assert_allclose(getattr(ours, attribute), getattr(theirs, attribute), rtol=1e-4)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("estimator", "data", "answer"),
    [
        (Lasso(), (np.c_[X, np.zeros(4), np.full(4, 0.1)], Y), [2, 0, 0, 0, 10]),
        (Lasso(0), (X, Y), [3, 0.5, 10]),
        (Lasso(weights=[0, 1]), (X, Y), [3, 0, 10]),
        (Lasso(), (X, np.full(4, 7)), [0, 0, 7]),
        (Lasso(), (X, Y + 1000), [2, 0, 1010]),
        (Lasso(), (sp.csr_array(X + 1), Y), [2, 0, 8]),
        (Lasso(), (X + 1e7, Y), [2, 0, 10 - 2e7]),
        (Lasso(0.4375), ([[0], [1], [2]], [0, 0, 3], [1, 1, 2]), [1, 0.25]),
        (GroupLasso(2), (X, [7, -1, 1, -7]), [2.4, 3.2, 0]),
    ],
)
def test_small_fits(estimator, data, answer):
    estimator.fit(*data)
    assert_allclose([*estimator.coef_, estimator.intercept_], answer, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("form", [np.array, sp.csr_array])
def test_logistic_regression_is_scikit_learns(form, rng):
    A, weights = rng.standard_normal((150, 8)), rng.uniform(0.5, 2, 150)
    y = np.where(A[:, 0] + rng.logistic(1, size=150) > 0, "yes", "no")
    options = {"l1_ratio": 1, "solver": "saga", "tol": 1e-10, "max_iter": 10**5}
    options |= {"penalty": "elasticnet"} if VERSION < (1, 8) else {}
    theirs = linear_model.LogisticRegression(C=1 / (0.02 * weights.sum()), **options).fit(
        A, y, weights
    )
    ours = SparseLogisticRegression(0.02).fit(form(A), y, weights)
    assert_allclose(ours.predict_proba(A), theirs.predict_proba(A), atol=1e-6)


def test_frames_targets_single_precision_and_warm_starts(rng):
    frame = pd.DataFrame(rng.standard_normal((60, 3)), columns=list("abc"), dtype=np.float32)
    targets = frame[["a", "b"]] * 2
    model = Lasso(0.1, warm_start=True).fit(frame, targets)
    assert (model.coef_.shape, model.predict(frame).dtype) == ((2, 3), np.float32)
    assert_allclose(model.coef_[1], Lasso(0.1).fit(frame, targets["b"]).coef_, atol=1e-6)
    frame.loc[4, "c"] = np.nan
    with pytest.raises(ValueError, match="NaN in column 'c', first in row 4"):
        LassoCV().fit(frame, targets["a"])


def test_in_a_pipeline_under_a_parallel_search(rng):
    A = rng.standard_normal((80, 6))
    pipeline = make_pipeline(StandardScaler(), GroupLasso(groups=2))
    search = GridSearchCV(pipeline, {"grouplasso__alpha": [0.01, 10]}, n_jobs=2).fit(A, A[:, 0])
    assert search.best_params_ == {"grouplasso__alpha": 0.01}

"""The estimators, against scikit-learn's and skglm's."""

from functools import partial
from typing import Any

import numpy as np
import skglm
from sklearn import covariance, linear_model
from sklearn.model_selection import GridSearchCV

import fastadmm as fa
from fastadmm import estimators
from surveyed import Pair, case, design

GAP = 1e-6  # our estimators' default accuracy, which scikit-learn is given too


def squares(X: Any, y: Any, penalty: Any, model: Any) -> float:
    return np.sum((model.predict(X) - y) ** 2) / (2 * len(X)) + penalty(model.coef_)


def net(alpha: float, share: float, W: Any) -> float:
    sizes = np.linalg.norm(np.atleast_2d(W), axis=0)
    return alpha * (share * sizes.sum() + (1 - share) * (sizes**2).sum() / 2)


def groups(w: Any) -> float:
    return np.linalg.norm(w.reshape(-1, 5), axis=1).sum()


def fits(ours: Any, peer: str, theirs: Any, X: Any, y: Any, score: Any) -> Pair:
    return Pair(partial(ours.fit, X, y), peer, partial(theirs.fit, X, y), score)


def same_name(name: str, rng: Any, size: int) -> Pair:
    X, y = design(rng, size, 0.5)
    if "MultiTask" in name:
        y = y[:, None] * rng.random(6) + rng.standard_normal((len(y), 6))
    given, share = {} if "CV" in name else {"alpha": 0.1}, 0.5 if "Elastic" in name else 1
    ours = getattr(estimators, name)(**given)
    theirs = getattr(linear_model, name)(**given, tol=GAP, max_iter=10_000)

    def score(model: Any) -> float:
        if "CV" in name:
            return model.mse_path_.mean(axis=-1).min()
        return squares(X, y, partial(net, 0.1, share), model)

    return fits(ours, "scikit-learn", theirs, X, y, score)


for kind in ("Lasso", "ElasticNet", "MultiTaskLasso", "MultiTaskElasticNet"):
    case(f"`estimators.{kind}`")(partial(same_name, kind))
for kind in ("LassoCV", "ElasticNetCV"):
    case(f"`estimators.{kind}`", large=2e5)(partial(same_name, kind))


def paths(name: str, rng: Any, size: int) -> Pair:
    X, y = design(rng, size)
    ours, theirs = (getattr(module, name) for module in (estimators, linear_model))
    return Pair(lambda: X @ ours(X, y)[1], "scikit-learn", lambda: X @ theirs(X, y, tol=GAP)[1])


for kind in ("lasso_path", "enet_path"):
    case(f"`estimators.{kind}`")(partial(paths, kind))


@case("`estimators.GroupLasso`")
def group_lasso(rng: Any, size: int) -> Pair:
    X, y = design(rng, size, 0.5)
    ours = estimators.GroupLasso(5, 0.2, weights=np.ones(X.shape[1] // 5))
    score = partial(squares, X, y, lambda w: 0.2 * groups(w))
    return fits(ours, "skglm", skglm.GroupLasso(5, 0.2), X, y, score)


def skglm_sparse_groups(columns: int, alpha: float) -> Any:
    indices, starts = skglm.utils.data.grp_converter(5, columns)
    halves = np.full(columns // 5, 0.5), np.full(columns, 0.5)
    return skglm.GeneralizedLinearEstimator(
        skglm.datafits.QuadraticGroup(starts, indices),
        skglm.penalties.WeightedL1GroupL2(alpha, *halves, starts, indices),
        skglm.solvers.GroupBCD(ws_strategy="fixpoint", fit_intercept=False),
    )


@case("`estimators.SparseGroupLasso`")
def sparse_group_lasso(rng: Any, size: int) -> Pair:
    X, y = design(rng, size, 0.5)
    ours = estimators.SparseGroupLasso(
        5, 0.2, weights=np.ones(X.shape[1] // 5), fit_intercept=False
    )
    score = partial(squares, X, y, lambda w: 0.1 * (groups(w) + abs(w).sum()))
    return fits(ours, "skglm", skglm_sparse_groups(X.shape[1], 0.2), X, y, score)


@case("`estimators.SparseGroupLassoCV`", large=1e5)
def sparse_group_folds(rng: Any, size: int) -> Pair:
    X, y = design(rng, size)
    alphas = np.geomspace(2, 0.02, 20)
    search = GridSearchCV(
        estimators.SparseGroupLasso(5), {"alpha": alphas}, scoring="neg_mean_squared_error"
    )
    ours = estimators.SparseGroupLassoCV(5, alphas=alphas)
    return Pair(
        lambda: ours.fit(X, y).predict(X), "our grid search", lambda: search.fit(X, y).predict(X)
    )


@case("`estimators.MCPRegression`")
def mcp(rng: Any, size: int) -> Pair:
    X, y = design(rng, size)
    score = partial(squares, X, y, fa.functions.MCP(0.1))
    return fits(estimators.MCPRegression(0.1), "skglm", skglm.MCPRegression(0.1), X, y, score)


@case("`estimators.PoissonRegressor`")
def poisson(rng: Any, size: int) -> Pair:
    X, y = design(rng, size, 20)
    counts = rng.poisson(np.exp(y / y.std() / 2))

    def score(model: Any) -> float:
        rates = model.predict(X)
        return np.mean(rates - counts * np.log(rates)) + net(0.01, 0, model.coef_)

    theirs = linear_model.PoissonRegressor(alpha=0.01)
    return fits(estimators.PoissonRegressor(0.01), "scikit-learn", theirs, X, counts, score)


@case("`estimators.QuantileRegressor`", large=1e5)
def quantile(rng: Any, size: int) -> Pair:
    X, y = design(rng, size, 20)
    ours, theirs = (
        module.QuantileRegressor(quantile=0.8, alpha=0.01) for module in (estimators, linear_model)
    )

    def score(model: Any) -> float:
        misses = y - model.predict(X)
        return np.mean(misses * (0.8 - (misses < 0))) + net(0.01, 1, model.coef_)

    return fits(ours, "scikit-learn", theirs, X, y, score)


@case("`estimators.SparseLogisticRegression`")
def logistic(rng: Any, size: int) -> Pair:
    X, y = design(rng, size)
    theirs = linear_model.LogisticRegression(
        l1_ratio=1, C=100 / len(y), solver="liblinear", fit_intercept=False
    )

    def score(model: Any) -> float:
        margins = np.sign(y) * model.decision_function(X)
        return np.logaddexp(0, -margins).mean() + net(0.01, 1, model.coef_)

    ours = estimators.SparseLogisticRegression(fit_intercept=False)
    return fits(ours, "liblinear", theirs, X, y > 0, score)


@case("`estimators.GraphicalLasso`", large=2e5)
def graphical(rng: Any, size: int) -> Pair:
    X = design(rng, size)[0]
    S, ours, theirs = np.cov(X.T, bias=True), estimators.GraphicalLasso, covariance.GraphicalLasso

    def score(model: Any) -> float:
        P = model.precision_
        return np.sum(S * P) - np.linalg.slogdet(P)[1] + 0.2 * (abs(P).sum() - P.trace())

    return fits(ours(0.2), "scikit-learn", theirs(0.2), X, None, score)


@case("`estimators.RobustPCA`", large=3e5)
def robust(rng: Any, size: int) -> Pair:
    side = int(size**0.5)
    M = rng.random((side, 3)) @ rng.random((3, side)) + 4 * (rng.random((side, side)) < 0.04)
    fit = estimators.RobustPCA().fit
    return Pair(lambda: fit(M).low_rank_, "our `robust_pca`", partial(fa.robust_pca, M))

"""Poisson regression with an elastic net."""

from typing import Any, Self

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.metrics import d2_tweedie_score

from fastadmm import _checks as check
from fastadmm import functions as fn
from fastadmm._types import Array
from fastadmm.estimators._base import Linear
from fastadmm.estimators._centring import levelled
from fastadmm.operators import Design, from_stored


class PoissonRegressor(RegressorMixin, Linear):
    """Minimises half the mean Poisson deviance of the rates exp(Xβ + intercept + offset), plus
    alpha·Σ weights·(l1_ratio·|β| + ½(1 − l1_ratio)·β²).

    Parameters
    ----------
    alpha
        The strength of the penalty.
    l1_ratio
        The share of the L1 term in the penalty, from 0 to 1.
    weights
        A factor on each feature's penalty, which may be zero; 1 by default.
    fit_intercept
        Whether to fit an intercept, which is not penalised.
    solver, verbose
        Accepted for compatibility; it has no effect.
    max_iter
        The limit on iterations.
    tol
        The accuracy of the fit.
    warm_start
        Whether `fit` starts from the coefficients of the last fit.
    """

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 0.0,
        weights: Any = None,
        fit_intercept: bool = True,
        solver: str = "lbfgs",
        max_iter: int = 10_000,
        tol: float = 1e-4,
        warm_start: bool = False,
        verbose: Any = 0,
    ) -> None:
        self.alpha, self.l1_ratio, self.weights = alpha, l1_ratio, weights
        self.fit_intercept, self.solver, self.verbose = fit_intercept, solver, verbose
        self.max_iter, self.tol, self.warm_start = max_iter, tol, warm_start

    def fit(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> Self:
        """`offset` has a number for each sample, such as the logarithm of its exposure."""
        X, y, weights, dtype = self._read(X, y, sample_weight, y_numeric=True)
        (count, features), ones = X.shape, check.flag(self.fit_intercept, "fit_intercept")
        y, offset = check.weights(y, "y"), _offsets(offset, count)
        share = check.number(self.l1_ratio, "l1_ratio", at_least=0, at_most=1)
        strengths = count * check.number(self.alpha, "alpha", at_least=0) * self._feature_weights()
        strengths = np.append(strengths, [0.0][:ones])
        X, levels = levelled(X) if ones else (X, np.zeros(features))
        loss = fn.Poisson(Design(from_stored(X), ones=ones), y, offset, weights)
        (start,) = self._start(1)
        if start is not None:
            start = np.append(start, [self.intercept_ + start @ levels][:ones])
        elif ones:
            start = np.append(np.zeros(features), _best_constant(y, offset, weights))
        penalty = fn.L1(share * strengths) + fn.SquaredL2((1 - share) * strengths)
        result = self._solve(loss + penalty, x0=start, **self._accuracy())
        slopes, intercept = np.split(result.x, [features])
        self.coef_, self.intercept_ = slopes.astype(dtype), dtype(intercept.sum() - slopes @ levels)
        self.n_iter_ = result.iterations
        return self

    def predict(self, X: Any, offset: Any = None) -> Any:
        scores = self._scores(X)
        return np.exp(scores if offset is None else scores + _offsets(offset, len(scores)))

    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """D², the share of the deviance that the model explains."""
        rates = self.predict(X, offset)
        return float(d2_tweedie_score(y, rates, sample_weight=sample_weight, power=1))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags


def _offsets(given: Any, count: int) -> Array:
    return check.vector(0.0 if given is None else given, (count,), "offset")


def _best_constant(counts: Array, offset: Array, weights: Array | None) -> float:
    if not (mean := np.average(counts, weights=weights)) > 0:
        raise ValueError("y has no positive count with any weight, so no intercept is the best")
    top = offset.max() if weights is None else offset[weights > 0].max()
    exposure = np.average(np.exp(np.minimum(offset - top, 0)), weights=weights)
    return float(np.log(mean / exposure) - top)

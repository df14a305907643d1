"""Quantile regression."""

from typing import Any, Self

import numpy as np
from sklearn.base import RegressorMixin

from fastadmm import _checks as check
from fastadmm import functions as fn
from fastadmm._samples import quantile
from fastadmm.estimators._base import Linear
from fastadmm.estimators._centring import levelled
from fastadmm.operators import Design, from_stored

TOL = 1e-10  # scikit-learn solves this one exactly
TIE_MARGIN = 1e-12  # keeps rounding from moving the quantile to the next sample


class QuantileRegressor(RegressorMixin, Linear):
    """Minimises the mean pinball loss plus alpha·Σ weights·|β|.

    Parameters
    ----------
    quantile
        The quantile to predict.
    alpha
        The strength of the penalty.
    fit_intercept
        Whether to fit an intercept, which is not penalised.
    solver, solver_options
        Accepted for compatibility; it has no effect.
    weights
        A factor on each feature's penalty, which may be zero; 1 by default.
    """

    def __init__(
        self,
        *,
        quantile: float = 0.5,
        alpha: float = 1.0,
        fit_intercept: bool = True,
        solver: str = "highs",
        solver_options: Any = None,
        weights: Any = None,
    ) -> None:
        self.quantile, self.alpha, self.weights = quantile, alpha, weights
        self.fit_intercept, self.solver, self.solver_options = fit_intercept, solver, solver_options

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        X, y, weights, dtype = self._read(X, y, sample_weight, y_numeric=True)
        tau = check.number(self.quantile, "quantile", above=0, below=1)
        ones, y = check.flag(self.fit_intercept, "fit_intercept"), check.real_array(y, "y")
        penalties = len(y) * check.number(self.alpha, "alpha", at_least=0) * self._feature_weights()
        level, levels = quantile(y) if ones else 0.0, np.zeros(X.shape[1])
        if ones:
            (X, levels), y = levelled(X), y - level
        design = Design(from_stored(X), weights, ones=ones)
        loss = fn.Quantile(1 - tau).shift(design.roots * y) @ design
        result = self._solve(loss + fn.L1(np.append(penalties, [0.0][:ones])), tol=TOL)
        self.coef_, self.n_iter_ = result.x[: X.shape[1]].astype(dtype), result.iterations
        self.intercept_ = dtype(0)
        if ones:  # given the slopes, the best intercept is a quantile of the residuals
            misfits = y - X @ result.x[:-1]
            rest = np.quantile(
                misfits, tau * (1 - TIE_MARGIN), weights=weights, method="inverted_cdf"
            )
            self.intercept_ = dtype(rest + (level - levels @ result.x[:-1]))
        return self

    def predict(self, X: Any) -> Any:
        return self._scores(X)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True  # the default alpha leaves only the intercept
        return tags

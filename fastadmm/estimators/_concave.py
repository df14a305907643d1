"""Least squares with the minimax concave penalty."""

from typing import Any

import numpy as np

from fastadmm import _checks as check
from fastadmm import functions as fn
from fastadmm.estimators._least_squares import Solved


class MCPRegression(Solved):
    """The penalty Σ weights·MCP(β), whose slope is alpha at zero and nothing past alpha·gamma.

    The parameters and the scaling are skglm's. The fit is a stationary point, which need not be the
    lowest one. It depends on the features' units, so standardise them first.

    Parameters
    ----------
    alpha
        The strength of the penalty.
    gamma
        Positive. The larger it is, the nearer the fit is to the lasso's.
    weights
        A factor on each feature's penalty, which may be zero; 1 by default.
    fit_intercept
        Whether to fit an intercept, which is not penalised.
    max_iter
        The limit on iterations.
    tol
        The fit ends at a relative error of a hundredth of this.
    warm_start
        Whether `fit` starts from the coefficients of the last fit.
    positive
        Whether the coefficients must be nonnegative.
    """

    def __init__(
        self,
        alpha: float = 1.0,
        gamma: float = 3,
        *,
        weights: Any = None,
        fit_intercept: bool = True,
        max_iter: int = 10_000,
        tol: float = 1e-4,
        warm_start: bool = False,
        positive: bool = False,
    ) -> None:
        self.alpha, self.gamma, self.weights = alpha, gamma, weights
        self.fit_intercept, self.positive, self.warm_start = fit_intercept, positive, warm_start
        self.max_iter, self.tol = max_iter, tol

    def _penalty(self, alpha: float, samples: float) -> fn.Function:
        gamma, factors = (
            check.number(self.gamma, "gamma", above=0),
            samples * self._feature_weights(),
        )
        return fn.MCP(alpha * factors, gamma / np.where(factors > 0, factors, 1.0))

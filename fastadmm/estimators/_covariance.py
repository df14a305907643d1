"""A sparse inverse covariance."""

import sys
from typing import Any, Self

import numpy as np
from sklearn.covariance import EmpiricalCovariance
from sklearn.utils.validation import validate_data

from fastadmm import _checks as check
from fastadmm.estimators._base import LEAST_TOL, TOL_SHARE, checked_result, column_name, finite
from fastadmm.linear._symmetric import inverted
from fastadmm.models._graphical import fit_precision

SWEEP_ITERATIONS = 20  # of ours, for each of scikit-learn's sweeps over all columns


class GraphicalLasso(EmpiricalCovariance):
    """Maximises the Gaussian likelihood, less alpha·Σ|precision| off the diagonal.

    The parameters are scikit-learn's, but `alpha` may be a matrix, and `mode`, `enet_tol` and `eps`
    have no effect. With `latent`, `precision_` is `sparse_` less `low_rank_`, as in
    `fastadmm.graphical_lasso`.
    """

    def __init__(
        self,
        alpha: Any = 0.01,
        *,
        mode: str = "cd",
        covariance: str | None = None,
        tol: float = 1e-4,
        enet_tol: float = 1e-4,
        max_iter: int = 100,
        verbose: Any = False,
        eps: float = sys.float_info.epsilon,
        assume_centered: bool = False,
        latent: float | None = None,
    ) -> None:
        super().__init__(assume_centered=assume_centered)
        self.alpha, self.covariance, self.latent = alpha, covariance, latent
        self.tol, self.max_iter, self.verbose = tol, max_iter, verbose
        self.mode, self.enet_tol, self.eps = mode, enet_tol, eps

    def fit(self, X: Any, y: Any = None) -> Self:
        least = {"ensure_min_features": 2, "ensure_min_samples": 2}
        X = finite(self, validate_data(self, X, dtype=float, ensure_all_finite=False, **least))
        self.location_, sample = np.zeros(X.shape[1]), X
        if self.covariance is not None:
            check.choice(self.covariance, "covariance", ["precomputed"])
        else:
            if not check.flag(self.assume_centered, "assume_centered"):
                self.location_ = np.where(np.ptp(X, axis=0) > 0, X.mean(axis=0), X[0])
            centred = X - self.location_
            sample = centred.T @ centred / len(X)
        result = fit_precision(
            sample,
            check.weights(self.alpha, "alpha"),
            self.latent,
            lambda k: column_name(self, k),
            tol=max(TOL_SHARE * check.number(self.tol, "tol", at_least=0), LEAST_TOL),
            max_iter=SWEEP_ITERATIONS * check.whole_number(self.max_iter, "max_iter", at_least=1),
            verbose=self.verbose,
            history=True,
        )
        history = checked_result(self, result).history or {}
        self.sparse_ = result.x
        self.low_rank_ = np.zeros_like(sample) if self.latent is None else result["low_rank"]
        self.precision_ = self.sparse_ - self.low_rank_
        self.covariance_, self.n_iter_ = inverted(self.precision_)[1], result.iterations
        self.costs_ = list(zip(history["objective"], history["gap"], strict=True))
        return self

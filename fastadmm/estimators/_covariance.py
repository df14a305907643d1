"""A sparse inverse covariance."""

import math
import sys
import warnings
from typing import Any, Self

import numpy as np
from sklearn.covariance import EmpiricalCovariance
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import validate_data

from fastadmm import _checks as check
from fastadmm._types import Array
from fastadmm.estimators._base import LEAST_TOL, TOL_SHARE, checked_result, column_name, finite
from fastadmm.linear import inverted
from fastadmm.models import fit_precision
from fastadmm.result import Progress

SWEEP_ITERATIONS = 20  # our iterations for each of scikit-learn's sweeps over all columns
START_SHRINKAGE = 0.95  # the factor on the covariances, in scikit-learn's starting point


class GraphicalLasso(EmpiricalCovariance):
    """Maximises the Gaussian likelihood, less alpha·Σ|precision| off the diagonal.

    The parameters are scikit-learn's, but `alpha` may be a matrix, and `mode`, `enet_tol` and `eps`
    have no effect. With `latent`, `precision_` is `sparse_` less `low_rank_`, as in
    `fastadmm.graphical_lasso`.

    Parameters
    ----------
    alpha
        The strength of the penalty: a number, or a matrix.
    mode, enet_tol, eps
        Accepted for compatibility; it has no effect.
    covariance
        "precomputed" if `fit` is given a covariance in place of samples.
    tol
        The accuracy of the fit.
    max_iter
        Each unit allows 20 iterations.
    verbose
        Whether to print the iteration table.
    assume_centered
        Whether the mean is taken to be zero.
    latent
        The weight of the trace of the low-rank part. Without it there is none.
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
        check.reject_masked(X, "X")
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
        sweeps = check.whole_number(self.max_iter, "max_iter")
        alpha = check.weights(self.alpha, "alpha")
        self.costs_: list[tuple[float, float]] = []
        if not sweeps:
            return self._unfitted(sample)
        result = fit_precision(
            sample,
            alpha,
            self.latent,
            lambda k: column_name(self, k),
            tol=max(TOL_SHARE * check.number(self.tol, "tol", at_least=0), LEAST_TOL),
            max_iter=SWEEP_ITERATIONS * sweeps,
            verbose=self.verbose,
            callback=lambda progress: self.costs_.append(self._cost(sample, alpha, progress)),
        )
        self.sparse_ = checked_result(self, result).x
        self.low_rank_ = np.zeros_like(sample) if self.latent is None else result["low_rank"]
        self.precision_ = self.sparse_ - self.low_rank_
        self.covariance_, self.n_iter_ = inverted(self.precision_)[1], result.iterations
        return self

    def _cost(self, sample: Array, alpha: Array, progress: Progress) -> tuple[float, float]:
        """scikit-learn's objective, which counts the Gaussian's constant twice, and its gap."""
        order, precision = len(sample), progress.x
        cost = progress.objective + 2 * order * math.log(2 * math.pi)
        if self.latent is not None:
            return cost, progress.gap * min(abs(progress.objective), order)
        penalty = alpha * abs(precision)
        return cost, float(np.sum(sample * precision) + penalty.sum() - penalty.trace() - order)

    def _unfitted(self, sample: Array) -> Self:
        """With no iterations, scikit-learn gives its starting point."""
        message = "GraphicalLasso did not converge (max_iter is 0); raise max_iter"
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
        self.covariance_ = np.where(np.eye(len(sample)), sample, START_SHRINKAGE * sample)
        self.precision_ = self.sparse_ = np.linalg.pinv(self.covariance_).astype(float)
        self.low_rank_, self.n_iter_ = np.zeros_like(sample), 1
        return self

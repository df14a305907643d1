"""Least squares for several targets that choose the same features."""

from typing import Any, Self

import numpy as np
import scipy.sparse as sp
from sklearn.base import MultiOutputMixin, RegressorMixin

from fastadmm import _checks as check
from fastadmm.dispatch import elastic_net_path
from fastadmm.estimators._base import Linear, check_status
from fastadmm.estimators._centring import Centred
from fastadmm.estimators._paths import enet_path, levels_of


class MultiTaskElasticNet(MultiOutputMixin, RegressorMixin, Linear):
    """(1/2n)·‖Y − XWᵀ‖² + alpha·Σ (l1_ratio·‖W_j‖₂ + ½(1 − l1_ratio)·‖W_j‖²), over W's columns.

    Parameters
    ----------
    alpha
        The strength of the penalty.
    l1_ratio
        The share of the norms in the penalty, from 0 to 1.
    fit_intercept
        Whether to fit an intercept for each target, which is not penalised.
    copy_X, random_state, selection
        Accepted for compatibility; it has no effect.
    max_iter
        The limit on iterations.
    tol
        The fit ends at a duality gap of a hundredth of this, relative to the objective.
    warm_start
        Whether `fit` starts from the coefficients of the last fit.
    """

    path = staticmethod(enet_path)

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 0.5,
        fit_intercept: bool = True,
        copy_X: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-4,
        warm_start: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
    ) -> None:
        self.alpha, self.l1_ratio, self.fit_intercept = alpha, l1_ratio, fit_intercept
        self.copy_X, self.max_iter, self.tol, self.warm_start = copy_X, max_iter, tol, warm_start
        self.random_state, self.selection = random_state, selection

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """y has a column for each target."""
        X, y, weights, dtype = self._read(X, y, sample_weight, multi_output=True, y_numeric=True)
        if y.ndim == 1:
            raise ValueError(
                f"For mono-task outputs, use {type(self).__name__.removeprefix('MultiTask')}"
            )
        check.choice(self.selection, "selection", ("cyclic", "random"))
        alphas, centred = (
            np.array([check.number(self.alpha, "alpha", at_least=0)]),
            Centred(X, weights, self.fit_intercept),
        )
        (targets, means), last = centred.of(check.real_array(y, "y")), self._start(y.shape[1])
        levels = levels_of(alphas, self.l1_ratio, len(targets), np.ones(X.shape[1]), False)
        start = None if last[0] is None else check.real_array(last, "coef_").T[None]
        fits, status = elastic_net_path(
            centred.design, targets[None], levels, start, **self._accuracy()
        )
        check_status(type(self).__name__, status)
        self.coef_ = fits.x[0, 0].T.astype(dtype)
        self.intercept_ = (means - centred.means @ fits.x[0, 0]).astype(dtype)
        self.n_iter_, self.dual_gap_ = (
            int(fits.iterations[0, 0]),
            float(fits.gap[0, 0]) / len(targets),
        )
        self.eps_ = self.tol * float(np.sum(targets**2))
        return self

    def predict(self, X: Any) -> Any:
        return self._scores(X)

    @property
    def sparse_coef_(self) -> Any:
        return sp.csr_matrix(self.coef_)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.single_output = False
        return tags


class MultiTaskLasso(MultiTaskElasticNet):
    """(1/2n)·‖Y − XWᵀ‖² + alpha·Σ_j ‖W_j‖₂, over the columns of W.

    Parameters
    ----------
    alpha
        The strength of the penalty.
    fit_intercept
        Whether to fit an intercept for each target, which is not penalised.
    copy_X, random_state, selection
        Accepted for compatibility; it has no effect.
    max_iter
        The limit on iterations.
    tol
        The fit ends at a duality gap of a hundredth of this, relative to the objective.
    warm_start
        Whether `fit` starts from the coefficients of the last fit.
    """

    l1_ratio = 1.0

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        fit_intercept: bool = True,
        copy_X: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-4,
        warm_start: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
    ) -> None:
        self.alpha, self.fit_intercept = alpha, fit_intercept
        self.copy_X, self.max_iter, self.tol, self.warm_start = copy_X, max_iter, tol, warm_start
        self.random_state, self.selection = random_state, selection

"""Least squares with sparse penalties: (1/2n)·Σ wᵢ(yᵢ − xᵢᵀβ − intercept)² + penalty(β)."""

from typing import Any, Self

import numpy as np
import scipy.sparse as sp
from sklearn.base import MultiOutputMixin, RegressorMixin

from fastadmm import _checks as check
from fastadmm import functions as fn
from fastadmm._types import Array
from fastadmm.dispatch import elastic_net_path
from fastadmm.estimators._base import Linear, check_status
from fastadmm.estimators._centring import Centred
from fastadmm.estimators._paths import enet_path, levels_of
from fastadmm.models import group_norm, penalty_weights


class Penalised(MultiOutputMixin, RegressorMixin, Linear):
    def _fit_centred(
        self, centred: Centred, targets: Array, alpha: float
    ) -> tuple[Array, Any, Any]:
        """The coefficients, iterations and gaps, with a row for each column of `targets`."""
        raise TypeError(f"{type(self).__name__} has no penalty")

    def fit(self, X: Any, y: Any, sample_weight: Any = None, check_input: bool = True) -> Self:
        """Each column of a two-dimensional y is fitted on its own."""
        X, y, weights, dtype = self._read(X, y, sample_weight, multi_output=True, y_numeric=True)
        alpha, centred = (
            check.number(self.alpha, "alpha", at_least=0),
            Centred(X, weights, self.fit_intercept),
        )
        targets, means = centred.of(check.real_array(y, "y").reshape(X.shape[0], -1))
        coefficients, iterations, gaps = self._fit_centred(centred, targets, alpha)
        intercepts = (means - coefficients @ centred.means).astype(dtype)
        each = 0 if len(means) == 1 else slice(None)
        self.coef_ = coefficients.astype(dtype)[each]
        self.intercept_ = intercepts[0] if y.ndim == 1 else intercepts
        self.n_iter_, self.dual_gap_ = iterations[each], (gaps / X.shape[0])[each]
        return self

    def predict(self, X: Any) -> Any:
        return self._scores(X)

    @property
    def sparse_coef_(self) -> Any:
        return sp.csr_matrix(np.atleast_2d(self.coef_))


class ElasticNet(Penalised):
    """The penalty alpha·Σ weights·(l1_ratio·|β| + ½(1 − l1_ratio)·β²).

    Parameters
    ----------
    alpha
        The strength of the penalty.
    l1_ratio
        The share of the L1 term in the penalty, from 0 to 1.
    fit_intercept
        Whether to fit an intercept, which is not penalised.
    precompute, copy_X, random_state, selection
        Accepted for compatibility; it has no effect.
    max_iter
        The limit on iterations.
    tol
        The fit ends at a duality gap of a hundredth of this, relative to the objective.
    warm_start
        Whether `fit` starts from the coefficients of the last fit.
    positive
        Whether the coefficients must be nonnegative.
    weights
        A factor on each feature's penalty, which may be zero; 1 by default.
    """

    path = staticmethod(enet_path)

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 0.5,
        fit_intercept: bool = True,
        precompute: Any = False,
        max_iter: int = 1000,
        copy_X: bool = True,
        tol: float = 1e-4,
        warm_start: bool = False,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
        weights: Any = None,
    ) -> None:
        self.alpha, self.l1_ratio, self.weights = alpha, l1_ratio, weights
        self.fit_intercept, self.positive, self.warm_start = fit_intercept, positive, warm_start
        self.max_iter, self.tol, self.precompute, self.copy_X = max_iter, tol, precompute, copy_X
        self.random_state, self.selection = random_state, selection

    def _fit_centred(
        self, centred: Centred, targets: Array, alpha: float
    ) -> tuple[Array, Any, Any]:
        check.choice(self.selection, "selection", ("cyclic", "random"))
        weights, last = self._feature_weights(), self._start(targets.shape[1])
        levels = levels_of(np.array([alpha]), self.l1_ratio, len(targets), weights, self.positive)
        starts = None if last[0] is None else check.real_array(last, "coef_")[:, :, None]
        fits, status = elastic_net_path(
            centred.design, targets.T[:, :, None], levels, starts, **self._accuracy()
        )
        check_status(type(self).__name__, status)
        return fits.x[:, 0, :, 0], fits.iterations[:, 0].astype(int).tolist(), fits.gap[:, 0]


class Lasso(ElasticNet):
    """The penalty alpha·Σ weights·|β|.

    Parameters
    ----------
    alpha
        The strength of the penalty.
    fit_intercept
        Whether to fit an intercept, which is not penalised.
    precompute, copy_X, random_state, selection
        Accepted for compatibility; it has no effect.
    max_iter
        The limit on iterations.
    tol
        The fit ends at a duality gap of a hundredth of this, relative to the objective.
    warm_start
        Whether `fit` starts from the coefficients of the last fit.
    positive
        Whether the coefficients must be nonnegative.
    weights
        A factor on each feature's penalty, which may be zero; 1 by default.
    """

    l1_ratio = 1.0

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        fit_intercept: bool = True,
        precompute: Any = False,
        copy_X: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-4,
        warm_start: bool = False,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
        weights: Any = None,
    ) -> None:
        self.alpha, self.weights = alpha, weights
        self.fit_intercept, self.positive, self.warm_start = fit_intercept, positive, warm_start
        self.max_iter, self.tol, self.precompute, self.copy_X = max_iter, tol, precompute, copy_X
        self.random_state, self.selection = random_state, selection


class Solved(Penalised):
    """Each target is one solve, with the function that `_penalty` gives."""

    def _penalty(self, alpha: float, samples: float) -> fn.Function:
        """For a loss that is not divided by the number of `samples`."""
        raise TypeError(f"{type(self).__name__} has no penalty")

    def _fit_centred(
        self, centred: Centred, targets: Array, alpha: float
    ) -> tuple[Array, Any, Any]:
        penalty, design = self._penalty(alpha, len(targets)), centred.operator
        if check.flag(self.positive, "positive"):
            penalty += fn.NonNegative()
        results = [
            self._solve(fn.LeastSquares(design, target) + penalty, x0=start, **self._accuracy())
            for target, start in zip(targets.T, self._start(targets.shape[1]), strict=True)
        ]
        gaps = np.array([result.gap * result.objective for result in results])
        return np.array([r.x for r in results]), [r.iterations for r in results], gaps


class GroupLasso(Solved):
    """The penalty alpha·Σ weights_J·‖β_J‖₂.

    Parameters
    ----------
    groups
        The groups of features, in any form that `fastadmm.functions.GroupL2` takes.
    alpha
        The strength of the penalty.
    weights
        A factor on each group's norm; 1 by default.
    fit_intercept
        Whether to fit an intercept, which is not penalised.
    max_iter
        The limit on iterations.
    tol
        The fit ends at a duality gap of a hundredth of this, relative to the objective.
    warm_start
        Whether `fit` starts from the coefficients of the last fit.
    positive
        Whether the coefficients must be nonnegative.
    """

    def __init__(
        self,
        groups: Any = 1,
        alpha: float = 1.0,
        *,
        weights: Any = None,
        fit_intercept: bool = True,
        max_iter: int = 10_000,
        tol: float = 1e-4,
        warm_start: bool = False,
        positive: bool = False,
    ) -> None:
        self.groups, self.alpha, self.weights = groups, alpha, weights
        self.fit_intercept, self.positive, self.warm_start = fit_intercept, positive, warm_start
        self.max_iter, self.tol = max_iter, tol

    def _penalty(self, alpha: float, samples: float) -> fn.Function:
        return group_norm(
            self.groups, (self.n_features_in_,), samples * alpha, "alpha", self.weights
        )


class SparseGroupLasso(GroupLasso):
    """The penalty alpha·(l1_ratio·Σ feature_weights·|β| + (1 − l1_ratio)·Σ weights_J·‖β_J‖₂).

    Parameters
    ----------
    groups
        The groups of features, in any form that `fastadmm.functions.GroupL2` takes.
    alpha
        The strength of the penalty.
    l1_ratio
        The share of the L1 term in the penalty, from 0 to 1.
    weights
        A factor on each group's norm; 1 by default.
    feature_weights
        A factor on each feature in the L1 term; 1 by default.
    fit_intercept
        Whether to fit an intercept, which is not penalised.
    max_iter
        The limit on iterations.
    tol
        The fit ends at a duality gap of a hundredth of this, relative to the objective.
    warm_start
        Whether `fit` starts from the coefficients of the last fit.
    positive
        Whether the coefficients must be nonnegative.
    """

    def __init__(
        self,
        groups: Any = 1,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 0.5,
        weights: Any = None,
        feature_weights: Any = None,
        fit_intercept: bool = True,
        max_iter: int = 10_000,
        tol: float = 1e-4,
        warm_start: bool = False,
        positive: bool = False,
    ) -> None:
        super().__init__(
            groups,
            alpha,
            weights=weights,
            fit_intercept=fit_intercept,
            max_iter=max_iter,
            tol=tol,
            warm_start=warm_start,
            positive=positive,
        )
        self.l1_ratio, self.feature_weights = l1_ratio, feature_weights

    def _penalty(self, alpha: float, samples: float) -> fn.Function:
        return sparse_group_penalty(self, samples * alpha, self.l1_ratio)


def sparse_group_penalty(estimator: Linear, lam: float, l1_ratio: Any) -> fn.Function:
    """With the estimator's `groups`, `weights` and `feature_weights`."""
    share = check.number(l1_ratio, "l1_ratio", at_least=0, at_most=1)
    shape, given = (estimator.n_features_in_,), estimator.feature_weights
    entries = 1.0 if given is None else penalty_weights(given, shape, "feature_weights")
    groups = group_norm(estimator.groups, shape, lam * (1 - share), "alpha", estimator.weights)
    return fn.L1(lam * share * entries) + groups

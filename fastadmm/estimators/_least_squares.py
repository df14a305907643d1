"""Least squares with sparse penalties: (1/2n)·Σ wᵢ(yᵢ − xᵢᵀβ − intercept)² + penalty(β)."""

from typing import Any, Self

import numpy as np
import scipy.sparse as sp
from sklearn.base import MultiOutputMixin, RegressorMixin

from fastadmm import _checks as check
from fastadmm import functions as fn
from fastadmm._types import Array, Stored
from fastadmm.estimators._base import Linear
from fastadmm.estimators._levels import levelled
from fastadmm.estimators._paths import enet_path
from fastadmm.models import group_norm
from fastadmm.operators import Design, from_stored


class Centred:
    """Takes the intercept out of a weighted least-squares problem, without changing X."""

    def __init__(self, X: Stored, weights: Array | None, fit_intercept: Any) -> None:
        self.weights, self.centres = weights, check.flag(fit_intercept, "fit_intercept")
        self.levels: Array = np.zeros(X.shape[1])
        if self.centres:
            X, self.levels = levelled(X)
        self.design = Design(
            from_stored(X), None if weights is None else np.sqrt(weights), self.centres
        )

    def mean(self, y: Array) -> float:
        return float(y[0] + np.average(y - y[0], weights=self.weights)) if self.centres else 0.0

    def target(self, y: Array) -> Array:
        if not self.centres:
            return self.design.roots * y
        y = y - y[0]  # exact, where y is far from zero
        return self.design.roots * (y - self.mean(y))

    def intercept(self, y: Array, coefficients: Array) -> Any:
        if (means := self.design.means) is None:
            return coefficients @ np.zeros(self.design.shape[1])
        return self.mean(y) - coefficients @ (means + self.levels)


class Penalised(MultiOutputMixin, RegressorMixin, Linear):
    def _penalty(self, alpha: float) -> fn.Function:
        raise TypeError(f"{type(self).__name__} has no penalty")

    def fit(self, X: Any, y: Any, sample_weight: Any = None, check_input: bool = True) -> Self:
        """Each column of a two-dimensional y is fitted on its own."""
        X, y, weights, dtype = self._read(X, y, sample_weight, multi_output=True, y_numeric=True)
        targets = check.real_array(y, "y").reshape(X.shape[0], -1).T
        penalty = self._penalty(X.shape[0] * check.number(self.alpha, "alpha", at_least=0))
        if check.flag(self.positive, "positive"):
            penalty += fn.NonNegative()
        centred, results = Centred(X, weights, self.fit_intercept), []
        for target, start in zip(targets, self._start(len(targets)), strict=True):
            loss = fn.LeastSquares(centred.design, centred.target(target))
            results.append(self._solve(loss + penalty, x0=start, **self._accuracy()))
        intercepts = np.array(
            [centred.intercept(t, r.x) for t, r in zip(targets, results, strict=True)], dtype
        )
        each = 0 if len(targets) == 1 else slice(None)
        self.coef_ = np.array([result.x for result in results], dtype)[each]
        self.intercept_ = intercepts[0] if y.ndim == 1 else intercepts
        self.n_iter_ = [result.iterations for result in results][each]
        self.dual_gap_ = np.array([r.gap * r.objective / X.shape[0] for r in results])[each]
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

    def _penalty(self, alpha: float) -> fn.Function:
        check.choice(self.selection, "selection", ("cyclic", "random"))
        share = check.number(self.l1_ratio, "l1_ratio", at_least=0, at_most=1)
        weights = alpha * self._feature_weights()
        return fn.L1(share * weights) + fn.SquaredL2((1 - share) * weights)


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


class GroupLasso(Penalised):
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

    def _penalty(self, alpha: float) -> fn.Function:
        return group_norm(self.groups, (self.n_features_in_,), alpha, "alpha", self.weights)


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

    def _penalty(self, alpha: float) -> fn.Function:
        share = check.number(self.l1_ratio, "l1_ratio", at_least=0, at_most=1)
        entries = fn.L1(alpha * share * self._feature_weights("feature_weights"))
        return entries + super()._penalty(alpha * (1 - share))

"""The sparse group lasso, with its penalty chosen by cross-validation."""

from typing import Any

import numpy as np

from fastadmm import _checks as check
from fastadmm import functions as fn
from fastadmm._types import Array, Indices
from fastadmm._vectors import filled
from fastadmm.dispatch import follow
from fastadmm.estimators._base import checked_result
from fastadmm.estimators._centring import Centred
from fastadmm.estimators._cross_validation import CrossValidated
from fastadmm.estimators._least_squares import SparseGroupLasso, sparse_group_penalty
from fastadmm.estimators._paths import first_correlations
from fastadmm.models import group_norm

SHARED = ("groups", "weights", "feature_weights", "fit_intercept", "max_iter", "tol", "positive")
BISECTIONS = 60  # which leave only rounding


class SparseGroupLassoCV(CrossValidated):
    """`SparseGroupLasso` at the alpha and the l1_ratio with the least squared error over the folds.

    Sample weights act on the grid, the fits and the errors. The fitted attributes are those of
    `ElasticNetCV`.

    Parameters
    ----------
    groups
        The groups of features, in any form that `fastadmm.functions.GroupL2` takes.
    l1_ratio
        The share of the L1 term in the penalty, or a list of shares to choose from. At 0 the
        model is the group lasso.
    eps
        The smallest alpha of the grid, over the largest.
    alphas
        The number of alphas in the grid, or the alphas themselves.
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
    cv
        The number of folds, or any splitter of scikit-learn.
    verbose
        Whether to show the progress.
    n_jobs
        The number of threads that run the folds; by default, every processor.
    positive
        Whether the coefficients must be nonnegative.
    """

    def __init__(
        self,
        groups: Any = 1,
        *,
        l1_ratio: Any = 0.5,
        eps: float = 1e-3,
        alphas: Any = 100,
        weights: Any = None,
        feature_weights: Any = None,
        fit_intercept: bool = True,
        max_iter: int = 10_000,
        tol: float = 1e-4,
        cv: Any = None,
        verbose: Any = False,
        n_jobs: int | None = None,
        positive: bool = False,
    ) -> None:
        self.groups, self.l1_ratio, self.eps, self.alphas = groups, l1_ratio, eps, alphas
        self.weights, self.feature_weights = weights, feature_weights
        self.fit_intercept, self.positive, self.cv = fit_intercept, positive, cv
        self.max_iter, self.tol, self.verbose, self.n_jobs = max_iter, tol, verbose, n_jobs

    def _model(self, alpha: float, ratio: float) -> SparseGroupLasso:
        given = {name: getattr(self, name) for name in SHARED}
        return SparseGroupLasso(alpha=alpha, l1_ratio=ratio, **given)

    def _largest_alpha(self, centred: Centred, target: Array, ratio: float) -> float:
        """The least at which no group enters. Where groups overlap, this is an upper bound."""
        share = check.number(ratio, "l1_ratio", at_least=0, at_most=1)
        labels, group_weights = self._heaviest_groups()
        l1, radii = share * self._feature_weights("feature_weights"), (1 - share) * group_weights
        is_free = l1 + radii[labels] == 0
        pull = first_correlations(centred, target, is_free)[0] * ~is_free
        pull = np.maximum(pull, 0) if check.flag(self.positive, "positive") else abs(pull)
        # With this alpha, the first feature would enter if it were alone in its group.
        low = (pull / (l1 + radii[labels] + is_free)).max()
        high = low * len(pull) ** 0.5
        for _ in range(BISECTIONS):
            middle = (low + high) / 2
            left = np.bincount(labels, np.maximum(pull - middle * l1, 0) ** 2, len(radii)) ** 0.5
            low, high = (middle, high) if (left > middle * radii).any() else (low, middle)
        return float(high / centred.total)

    def _heaviest_groups(self) -> tuple[Indices, Array]:
        """For each feature, its group of the largest weight; and the weights of the groups."""
        shape = (self.n_features_in_,)
        norm = group_norm(self.groups, shape, 1.0, "alpha", self.weights)
        order, starts, given = norm.group_layout(shape)
        owners = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        weights = np.append(filled(given, len(starts) - 1), 0.0)  # the last is for those in none
        labels, rising = np.full(shape, len(starts) - 1), np.argsort(weights[owners], kind="stable")
        labels[rising if order is None else order[rising]] = owners[rising]
        return labels, weights

    def _path(
        self, centred: Centred, target: Array, ratio: float, grid: Array, threads: int
    ) -> Array:
        loss: fn.Function = fn.LeastSquares(centred.operator, target[:, 0])
        if check.flag(self.positive, "positive"):
            loss += fn.NonNegative()
        penalties = (sparse_group_penalty(self, centred.total * alpha, ratio) for alpha in grid)
        results = follow(loss, penalties, threads=threads, **self._accuracy())
        return np.column_stack([checked_result(self, result).x for result in results])

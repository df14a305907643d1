"""Logistic regression with an L1 penalty."""

from typing import Any, Self

import numpy as np
from scipy.special import log_expit, logsumexp
from sklearn.base import ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets

from fastadmm import _checks as check
from fastadmm import functions as fn
from fastadmm.estimators._base import Linear
from fastadmm.estimators._centring import levelled
from fastadmm.functions import LogisticLoss
from fastadmm.operators import Design, from_stored


class SparseLogisticRegression(ClassifierMixin, Linear):
    """Minimises the mean logistic loss plus alpha·Σ weights·|β|.

    With more than two classes, each is fitted against the rest.

    Parameters
    ----------
    alpha
        The strength of the penalty.
    weights
        A factor on each feature's penalty, which may be zero; 1 by default.
    fit_intercept
        Whether to fit an intercept, which is not penalised.
    max_iter
        The limit on iterations.
    tol
        The accuracy of the fit.
    warm_start
        Whether `fit` starts from the coefficients of the last fit.
    """

    def __init__(
        self,
        alpha: float = 0.01,
        *,
        weights: Any = None,
        fit_intercept: bool = True,
        max_iter: int = 10_000,
        tol: float = 1e-6,
        warm_start: bool = False,
    ) -> None:
        self.alpha, self.weights, self.fit_intercept = alpha, weights, fit_intercept
        self.max_iter, self.tol, self.warm_start = max_iter, tol, warm_start

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        X, y, weights, dtype = self._read(X, y, sample_weight)
        check_classification_targets(y)
        classes, (count, features) = np.unique(y if weights is None else y[weights > 0]), X.shape
        if len(classes) < 2:
            raise ValueError("y has only one class with any weight, but two are needed")
        ones, positives = (
            check.flag(self.fit_intercept, "fit_intercept"),
            classes[len(classes) == 2 :],
        )
        penalties = count * check.number(self.alpha, "alpha", at_least=0) * self._feature_weights()
        X, levels = levelled(X) if ones else (X, np.zeros(features))
        design, penalty, results = (
            Design(from_stored(X), ones=ones),
            fn.L1(np.append(penalties, [0.0][:ones])),
            [],
        )
        for k, start in enumerate(self._start(len(positives))):
            loss = LogisticLoss(np.where(y == positives[k], 1.0, -1.0), weights) @ design
            x0 = (
                None
                if start is None
                else np.append(start, self.intercept_[k : k + ones] + start @ levels)
            )
            results.append(self._solve(loss + penalty, x0=x0, **self._accuracy()))
        slopes, intercepts = np.hsplit(np.array([result.x for result in results]), [features])
        self.coef_ = slopes.astype(dtype)
        self.intercept_ = (intercepts.sum(axis=1) - slopes @ levels).astype(dtype)
        self.classes_, self.n_iter_ = classes, np.array([result.iterations for result in results])
        return self

    def decision_function(self, X: Any) -> Any:
        scores = self._scores(X)
        return scores[:, 0] if scores.shape[1] == 1 else scores

    def predict(self, X: Any) -> Any:
        best = self.predict_log_proba(X).argmax(axis=1)
        return self.classes_[best]

    def predict_log_proba(self, X: Any) -> Any:
        scores = self._scores(X)
        logs = log_expit(np.hstack([-scores, scores]) if scores.shape[1] == 1 else scores)
        return logs - logsumexp(logs, axis=1, keepdims=True)

    def predict_proba(self, X: Any) -> Any:
        return np.exp(self.predict_log_proba(X))

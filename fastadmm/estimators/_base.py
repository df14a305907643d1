"""What the linear estimators share: their input, their solve and their prediction."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted, validate_data

from fastadmm import _checks as check
from fastadmm._types import Array, Stored
from fastadmm.core import warn
from fastadmm.dispatch import solve_quietly
from fastadmm.functions import Function
from fastadmm.models import penalty_weights
from fastadmm.operators import checked_sparse
from fastadmm.options import Options
from fastadmm.result import Result, Status
from fastadmm_kernels.runtime import all_finite

# scikit-learn's tol is relative to ‖y‖², and ours to the objective. This keeps ours the stricter.
TOL_SHARE, LEAST_TOL = 1e-2, 1e-12


class Sample(NamedTuple):
    X: Stored
    y: Any
    weights: Array | None  # with a mean of 1
    dtype: Any


class Linear(BaseEstimator):
    coef_: Any
    intercept_: Any

    def _read(self, X: Any, y: Any, sample_weight: Any, **rules: Any) -> Sample:
        if rules.get("y_numeric") and _are_plain(X, y, 1 + rules.get("multi_output", 0)):
            if hasattr(self, "feature_names_in_"):
                del self.feature_names_in_
            self.n_features_in_ = X.shape[1]
            return Sample(finite(self, X), y, sample_weights(sample_weight, len(y)), np.float64)
        check.reject_masked(X, "X")
        check.reject_masked(y, "y")
        if sp.issparse(X) and X.ndim == 2 and X.dtype.kind in "biuf":
            dtype, X = X.dtype, checked_sparse(X, "X")
        else:
            dtype = None
        kinds = [np.float64, np.float32]
        X, y = validate_data(
            self, X, y, accept_sparse=["csc", "csr"], dtype=kinds, ensure_all_finite=False, **rules
        )
        dtype = np.float32 if (X.dtype if dtype is None else dtype) == np.float32 else np.float64
        if sp.issparse(X):
            return Sample(X, y, sample_weights(sample_weight, len(y)), dtype)
        return Sample(finite(self, X), y, sample_weights(sample_weight, len(y)), dtype)

    def _feature_weights(self, name: str = "weights") -> Array:
        given = getattr(self, name)
        if given is None:
            return np.ones(self.n_features_in_)
        return penalty_weights(given, (self.n_features_in_,), name) + np.zeros(self.n_features_in_)

    def _accuracy(self) -> dict[str, Any]:
        return accuracy(self.tol, self.max_iter)

    def _solve(self, function: Function, **options: Any) -> Result:
        return checked_result(self, solve_quietly(function, **options))

    def _start(self, targets: int) -> Any:
        """The last coefficients, with a row for each target, if they are asked for and fit."""
        last = getattr(self, "coef_", None) if check.flag(self.warm_start, "warm_start") else None
        if last is None or np.size(last) != targets * self.n_features_in_:
            return [None] * targets
        return np.reshape(last, (targets, -1))

    def _scores(self, X: Any) -> Any:
        check_is_fitted(self)
        check.reject_masked(X, "X")
        X = validate_data(self, X, accept_sparse=["csr", "csc", "coo"], reset=False)
        return X @ self.coef_.T + self.intercept_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


def _are_plain(X: Any, y: Any, most_axes: int) -> bool:
    """Whether scikit-learn's checks, which cost more than a small fit, would change nothing."""
    return (
        type(X) is type(y) is np.ndarray
        and X.dtype == y.dtype == np.float64
        and X.ndim == 2
        and 0 < y.ndim <= most_axes
        and len(X) == len(y)
        and min(X.size, y.size) > 0
        and all_finite(y.ravel())
    )


def finite(estimator: BaseEstimator, X: Any) -> Array:
    X = X if X.dtype == np.float64 and X.flags.aligned else np.require(X, np.float64, ["A"])
    X = X if X.flags.forc else X.copy()
    if not all_finite(X.ravel("K")):
        row, column = np.argwhere(~np.isfinite(X))[0]
        fault, name = (
            "NaN" if np.isnan(X[row, column]) else "infinity",
            column_name(estimator, column),
        )
        raise ValueError(f"Input X contains {fault} in column {name}, first in row {row}")
    return X


def column_name(estimator: BaseEstimator, column: int) -> str:
    names = getattr(estimator, "feature_names_in_", None)
    return str(column) if names is None else repr(names[column])


def checked_result(estimator: BaseEstimator, result: Result) -> Result:
    check_status(type(estimator).__name__, result.status)
    return result


def check_status(name: str, status: Status) -> None:
    if status != Status.SOLVED:
        warn(f"{name} did not converge ({status}); raise max_iter", ConvergenceWarning)


def accuracy(tol: Any, max_iter: Any) -> dict[str, Any]:
    """Our options for scikit-learn's parameters."""
    most = (
        Options.max_iter
        if max_iter is None
        else check.whole_number(max_iter, "max_iter", at_least=1)
    )
    return {
        "tol": max(TOL_SHARE * check.number(tol, "tol", at_least=0), LEAST_TOL),
        "max_iter": most,
    }


def sample_weights(given: Any, count: int) -> Array | None:
    if given is None:
        return None
    weights = check.weights(given, "sample_weight")
    if weights.shape not in ((), (count,)):
        raise ValueError(f"sample_weight has shape {weights.shape}, but there are {count} samples")
    if not weights.any():
        raise ValueError("sample_weight must have a weight that is not zero")
    return np.full(count, weights / weights.mean())

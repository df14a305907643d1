"""Principal components that outliers do not move."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.extmath import svd_flip
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from fastadmm import _checks as check
from fastadmm.estimators._base import checked_result
from fastadmm.models import decompose

READING = {"dtype": [np.float64, np.float32], "ensure_all_finite": "allow-nan"}


def _with_nans(X: Any) -> Any:
    """In place of masked entries, and of pandas's missing value among objects."""
    if isinstance(X, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(X), np.nan, X.data)
    has_objects = hasattr(X, "isna") and np.any(np.asarray(X.dtypes) == np.dtype(object))
    return X.where(X.notna(), np.nan) if has_objects else X


class RobustPCA(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Splits X into `low_rank_` and `sparse_`, as `fastadmm.robust_pca` does with lam = alpha.

    `components_` are the leading right singular vectors of `low_rank_`: `n_components` of them, or
    as many as its rank. Nothing is centred. `transform` fits each row by least squares, on the
    entries that are not NaN.

    Parameters
    ----------
    n_components
        The number of components to keep.
    alpha
        The weight of the sparse part.
    noise
        The weight of the dense noise term.
    nonnegative
        Whether the low-rank part must be nonnegative.
    tol
        The accuracy of the fit.
    max_iter
        The limit on iterations.
    """

    def __init__(
        self,
        n_components: int | None = None,
        *,
        alpha: Any = None,
        noise: float | None = None,
        nonnegative: bool = False,
        tol: float = 1e-4,
        max_iter: int = 5000,
    ) -> None:
        self.n_components, self.alpha, self.noise = n_components, alpha, noise
        self.nonnegative, self.tol, self.max_iter = nonnegative, tol, max_iter

    def fit(self, X: Any, y: Any = None) -> Self:
        X, count = validate_data(self, _with_nans(X), **READING), self.n_components
        if count is not None and check.whole_number(count, "n_components", at_least=1) > min(
            X.shape
        ):
            raise ValueError(f"n_components is {count}, but X has shape {X.shape}")
        alpha = None if self.alpha is None else check.weights(self.alpha, "alpha")
        limits = {"tol": self.tol, "max_iter": self.max_iter}
        result = checked_result(self, decompose(X, alpha, self.noise, self.nonnegative, **limits))
        _, values, lines = np.linalg.svd(np.linalg.qr(result.x, "r"), full_matrices=False)
        self.n_components_ = int(count or np.count_nonzero(values > self.tol * values[0]) or 1)
        lines = svd_flip(None, lines[: self.n_components_], u_based_decision=False)[1]
        self.components_, self.n_iter_ = lines.astype(X.dtype), result.iterations
        self.singular_values_ = values[: self.n_components_].astype(X.dtype)
        self.low_rank_, self.sparse_ = (result[k].astype(X.dtype) for k in (0, 1))
        return self

    def transform(self, X: Any) -> Any:
        check_is_fitted(self)
        X = validate_data(self, _with_nans(X), reset=False, **READING)
        scores, seen = X @ self.components_.T, ~np.isnan(X)
        for k in np.flatnonzero(~seen.all(axis=1)):
            scores[k] = np.linalg.lstsq(self.components_.T[seen[k]], X[k, seen[k]])[0]
        return scores

    def inverse_transform(self, X: Any) -> Any:
        check_is_fitted(self)
        return check_array(X) @ self.components_

    @property
    def _n_features_out(self) -> int:
        return self.n_components_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

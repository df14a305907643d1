"""Estimators with scikit-learn's interface, parameters and scaling."""

try:
    import sklearn  # noqa: F401
except ImportError as error:
    raise ImportError("fastadmm.estimators needs scikit-learn, the extra 'sklearn'") from error

from fastadmm.estimators._cross_validation import LassoCV
from fastadmm.estimators._least_squares import ElasticNet, GroupLasso, Lasso, SparseGroupLasso
from fastadmm.estimators._logistic import SparseLogisticRegression
from fastadmm.estimators._quantile import QuantileRegressor

__all__ = [
    "ElasticNet",
    "GroupLasso",
    "Lasso",
    "LassoCV",
    "QuantileRegressor",
    "SparseGroupLasso",
    "SparseLogisticRegression",
]

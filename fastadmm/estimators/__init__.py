"""Estimators with scikit-learn's interface, parameters and scaling."""

try:
    import sklearn  # noqa: F401
except ImportError as error:
    raise ImportError("fastadmm.estimators needs scikit-learn, the extra 'sklearn'") from error

from fastadmm.estimators._concave import MCPRegression
from fastadmm.estimators._covariance import GraphicalLasso
from fastadmm.estimators._cross_validation import ElasticNetCV, LassoCV
from fastadmm.estimators._group_validation import SparseGroupLassoCV
from fastadmm.estimators._least_squares import ElasticNet, GroupLasso, Lasso, SparseGroupLasso
from fastadmm.estimators._logistic import SparseLogisticRegression
from fastadmm.estimators._multi_task import MultiTaskElasticNet, MultiTaskLasso
from fastadmm.estimators._paths import enet_path, lasso_path
from fastadmm.estimators._poisson import PoissonRegressor
from fastadmm.estimators._quantile import QuantileRegressor
from fastadmm.estimators._robust_pca import RobustPCA

__all__ = [
    "ElasticNet",
    "ElasticNetCV",
    "GraphicalLasso",
    "GroupLasso",
    "Lasso",
    "LassoCV",
    "MCPRegression",
    "MultiTaskElasticNet",
    "MultiTaskLasso",
    "PoissonRegressor",
    "QuantileRegressor",
    "RobustPCA",
    "SparseGroupLasso",
    "SparseGroupLassoCV",
    "SparseLogisticRegression",
    "enet_path",
    "lasso_path",
]

"""Named problems. Each checks its input, states a problem and unpacks the answer."""

from fastadmm.models._completion import complete_matrix
from fastadmm.models._consensus import consensus, sharing
from fastadmm.models._graphical import fit_precision, graphical_lasso
from fastadmm.models._images import reconstruct, tv_denoise
from fastadmm.models._inputs import group_norm, penalty_weights, progress, showing
from fastadmm.models._lasso import (
    group_lasso,
    lasso,
    lasso_path,
    logistic_lasso,
    sparse_group_lasso,
)
from fastadmm.models._nonconvex import nonconvex_qp
from fastadmm.models._pursuit import basis_pursuit
from fastadmm.models._qp import QP, qp
from fastadmm.models._qp_batch import QuadraticFamily, qp_batch
from fastadmm.models._quantile import lad, quantile_regression
from fastadmm.models._robust_pca import decompose, robust_pca

__all__ = [
    "QP",
    "QuadraticFamily",
    "basis_pursuit",
    "complete_matrix",
    "consensus",
    "decompose",
    "fit_precision",
    "graphical_lasso",
    "group_lasso",
    "group_norm",
    "lad",
    "lasso",
    "lasso_path",
    "logistic_lasso",
    "nonconvex_qp",
    "penalty_weights",
    "progress",
    "qp",
    "qp_batch",
    "quantile_regression",
    "reconstruct",
    "robust_pca",
    "sharing",
    "showing",
    "sparse_group_lasso",
    "tv_denoise",
]

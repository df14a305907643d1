"""Multi-block ADMM on compiled kernels."""

import importlib
from types import ModuleType

from fastadmm import functions, operators
from fastadmm.models._consensus import consensus, sharing
from fastadmm.models._graphical import graphical_lasso
from fastadmm.models._images import reconstruct, tv_denoise
from fastadmm.models._lasso import (
    group_lasso,
    lasso,
    lasso_path,
    logistic_lasso,
    sparse_group_lasso,
)
from fastadmm.models._nonconvex import nonconvex_qp
from fastadmm.models._pursuit import basis_pursuit
from fastadmm.models._qp import qp
from fastadmm.models._quantile import lad, quantile_regression
from fastadmm.models._robust_pca import robust_pca
from fastadmm.problem import Block, Problem
from fastadmm.result import ConvergenceWarning, Progress, Result, Status
from fastadmm.solvers._admm import ADMM
from fastadmm.solvers._alm import AugmentedLagrangian
from fastadmm.solvers._choice import minimize, solve
from fastadmm.solvers._inexact import InexactADMM
from fastadmm.solvers._jacobi import JacobiADMM
from fastadmm.solvers._linearized import LinearizedADMM
from fastadmm.solvers._multiblock import MultiBlockADMM
from fastadmm.solvers._perturbed import PerturbedADMM
from fastadmm.solvers._proximal import ProximalADMM
from fastadmm.solvers._sharing import SharingADMM
from fastadmm.solvers._smoothed import SmoothedADMM

__version__ = "0.1.0"

__all__ = [
    "ADMM",
    "AugmentedLagrangian",
    "Block",
    "ConvergenceWarning",
    "InexactADMM",
    "JacobiADMM",
    "LinearizedADMM",
    "MultiBlockADMM",
    "PerturbedADMM",
    "Problem",
    "Progress",
    "ProximalADMM",
    "Result",
    "SharingADMM",
    "SmoothedADMM",
    "Status",
    "basis_pursuit",
    "consensus",
    "functions",
    "graphical_lasso",
    "group_lasso",
    "lad",
    "lasso",
    "lasso_path",
    "logistic_lasso",
    "minimize",
    "nonconvex_qp",
    "operators",
    "qp",
    "quantile_regression",
    "reconstruct",
    "robust_pca",
    "sharing",
    "solve",
    "sparse_group_lasso",
    "tv_denoise",
]


def __getattr__(name: str) -> ModuleType:
    """Adapters are imported on first use, since some need packages that are optional."""
    if name in ("cvxpy", "distributed", "estimators", "io", "osqp", "plot"):
        return importlib.import_module(f"fastadmm.{name}")
    raise AttributeError(f"module 'fastadmm' has no attribute {name!r}")

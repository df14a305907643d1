"""Multi-block ADMM on compiled kernels."""

import importlib
from types import ModuleType

from fastadmm import functions, operators
from fastadmm._old_pickles import register_former_modules
from fastadmm.conflict import Conflict
from fastadmm.conic import ConeGradient, ConeProgram, cone_batch
from fastadmm.dispatch import ProblemGradient, Solver, TermGradient, minimize, solve
from fastadmm.methods import (
    ADMM,
    AugmentedLagrangian,
    HalpernADMM,
    InexactADMM,
    JacobiADMM,
    LinearizedADMM,
    MultiBlockADMM,
    PerturbedADMM,
    ProximalADMM,
    SharingADMM,
    SmoothedADMM,
)
from fastadmm.models import (
    QP,
    basis_pursuit,
    complete_matrix,
    consensus,
    graphical_lasso,
    group_lasso,
    lad,
    lasso,
    lasso_path,
    logistic_lasso,
    nonconvex_qp,
    qp,
    qp_batch,
    quantile_regression,
    reconstruct,
    robust_pca,
    sharing,
    sparse_group_lasso,
    tv_denoise,
)
from fastadmm.problem import Block, Problem
from fastadmm.programs import BatchResult, Gradient
from fastadmm.result import ConvergenceWarning, Progress, Result, Status

register_former_modules()

__version__ = "0.3.0"

__all__ = [
    "ADMM",
    "QP",
    "AugmentedLagrangian",
    "BatchResult",
    "Block",
    "ConeGradient",
    "ConeProgram",
    "Conflict",
    "ConvergenceWarning",
    "Gradient",
    "HalpernADMM",
    "InexactADMM",
    "JacobiADMM",
    "LinearizedADMM",
    "MultiBlockADMM",
    "PerturbedADMM",
    "Problem",
    "ProblemGradient",
    "Progress",
    "ProximalADMM",
    "Result",
    "SharingADMM",
    "SmoothedADMM",
    "Solver",
    "Status",
    "TermGradient",
    "basis_pursuit",
    "complete_matrix",
    "cone_batch",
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
    "qp_batch",
    "quantile_regression",
    "reconstruct",
    "robust_pca",
    "sharing",
    "solve",
    "sparse_group_lasso",
    "tv_denoise",
]
_ADAPTERS = (
    "cvxpy",
    "distributed",
    "estimators",
    "io",
    "kernels",
    "optimize",
    "osqp",
    "plot",
    "pyomo",
    "scs",
)


def __getattr__(name: str) -> ModuleType:
    """Adapters are imported on first use, since some need packages that are optional."""
    if name in _ADAPTERS:
        return importlib.import_module(f"fastadmm.{name}")
    raise AttributeError(f"module 'fastadmm' has no attribute {name!r}")

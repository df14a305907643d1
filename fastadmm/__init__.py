"""Multi-block ADMM on compiled kernels."""

from fastadmm import functions, operators
from fastadmm.models._lasso import group_lasso, lasso, sparse_group_lasso
from fastadmm.models._pursuit import basis_pursuit
from fastadmm.models._quantile import lad
from fastadmm.problem import Block, Problem
from fastadmm.result import ConvergenceWarning, Progress, Result, Status
from fastadmm.solvers._admm import ADMM
from fastadmm.solvers._choice import minimize, solve

__version__ = "0.1.0"

__all__ = [
    "ADMM",
    "Block",
    "ConvergenceWarning",
    "Problem",
    "Progress",
    "Result",
    "Status",
    "basis_pursuit",
    "functions",
    "group_lasso",
    "lad",
    "lasso",
    "minimize",
    "operators",
    "solve",
    "sparse_group_lasso",
]

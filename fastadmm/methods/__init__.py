"""The published methods, one to a file, and the algorithms that they are built from."""

from fastadmm.methods._augmented_lagrangian import AugmentedLagrangian
from fastadmm.methods._fallback import with_fallback
from fastadmm.methods._halpern import HalpernADMM
from fastadmm.methods._inexact import InexactADMM
from fastadmm.methods._jacobi import JacobiADMM
from fastadmm.methods._linearized import LinearizedADMM
from fastadmm.methods._multiblock import MultiBlockADMM
from fastadmm.methods._perturbed import PerturbedADMM
from fastadmm.methods._proximal import ProximalADMM
from fastadmm.methods._sharing import SharingADMM
from fastadmm.methods._smoothed import FixedParameters, SmoothedADMM, best_of, build_smoothed
from fastadmm.methods._solver import (
    Solver,
    as_problem_like,
    check_run_options,
    is_new_problem,
    own_options,
)
from fastadmm.methods._two_block import ADMM, ADMMSettings

__all__ = [
    "ADMM",
    "ADMMSettings",
    "AugmentedLagrangian",
    "FixedParameters",
    "HalpernADMM",
    "InexactADMM",
    "JacobiADMM",
    "LinearizedADMM",
    "MultiBlockADMM",
    "PerturbedADMM",
    "ProximalADMM",
    "SharingADMM",
    "SmoothedADMM",
    "Solver",
    "as_problem_like",
    "best_of",
    "build_smoothed",
    "check_run_options",
    "is_new_problem",
    "own_options",
    "with_fallback",
]

"""The ten published methods, one to a file, and the algorithms that they are built from."""

from fastadmm.methods._augmented_lagrangian import AugmentedLagrangian
from fastadmm.methods._inexact import InexactADMM
from fastadmm.methods._jacobi import JacobiADMM
from fastadmm.methods._linearized import LinearizedADMM
from fastadmm.methods._method import Method
from fastadmm.methods._multiblock import MultiBlockADMM
from fastadmm.methods._perturbed import PerturbedADMM
from fastadmm.methods._proximal import ProximalADMM
from fastadmm.methods._sharing import SharingADMM
from fastadmm.methods._smoothed import FixedParameters, SmoothedADMM, SmoothedIteration
from fastadmm.methods._two_block import ADMM

__all__ = [
    "ADMM",
    "AugmentedLagrangian",
    "FixedParameters",
    "InexactADMM",
    "JacobiADMM",
    "LinearizedADMM",
    "Method",
    "MultiBlockADMM",
    "PerturbedADMM",
    "ProximalADMM",
    "SharingADMM",
    "SmoothedADMM",
    "SmoothedIteration",
]

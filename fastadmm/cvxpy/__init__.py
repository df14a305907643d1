"""Solves CVXPY's problems: `solve` by their own terms, and `FastADMM` by their cone form."""

from typing import Any

import cvxpy as cp

from fastadmm._imports import imported
from fastadmm.cvxpy._conflicts import conflict
from fastadmm.cvxpy._front_end import solve
from fastadmm.cvxpy._solver import FastADMM, register_by_name

cp.Problem.register_solve("fastadmm", solve)
register_by_name()

__all__ = ["FastADMM", "conflict", "solve"]


def __getattr__(name: str) -> Any:
    """`LayerSolver` needs cvxpylayers, which is imported only when it is asked for."""
    if name != "LayerSolver":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return imported("fastadmm.cvxpy._layers").LayerSolver

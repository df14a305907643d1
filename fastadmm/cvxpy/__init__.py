"""Solves CVXPY's problems: `solve` by their own terms, and `FastADMM` by their cone form."""

import cvxpy as cp

from fastadmm.cvxpy._conflicts import conflict
from fastadmm.cvxpy._front_end import solve
from fastadmm.cvxpy._solver import FastADMM, register_by_name

cp.Problem.register_solve("fastadmm", solve)
register_by_name()

__all__ = ["FastADMM", "conflict", "solve"]

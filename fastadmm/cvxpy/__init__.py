"""Solves CVXPY's problems: by their own terms with `solve`, or by their cone form with `FastADMM`."""

import cvxpy as cp

from fastadmm.cvxpy._front_end import solve
from fastadmm.cvxpy._solver import FastADMM

cp.Problem.register_solve("fastadmm", solve)

__all__ = ["FastADMM", "solve"]

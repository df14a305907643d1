"""A solver for CVXPY: ``problem.solve(solver=fastadmm.cvxpy.FastADMM())``."""

from fastadmm.cvxpy._solver import FastADMM

__all__ = ["FastADMM"]

"""`linprog`, for programs that were written for `scipy.optimize`."""

from fastadmm.optimize._linprog import linprog

__all__ = ["linprog"]

"""Two-block ADMM on the lifted form, with its adaptive penalty."""

from fastadmm.methods.admm._iteration import LiftedADMM, Setting
from fastadmm.methods.admm._nonconvex import NonconvexADMM

__all__ = ["LiftedADMM", "NonconvexADMM", "Setting"]

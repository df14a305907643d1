"""Two-block ADMM on the lifted form, with its adaptive penalty."""

from fastadmm.methods.admm._iteration import Finisher, LiftedADMM
from fastadmm.methods.admm._penalty import Setting

__all__ = ["Finisher", "LiftedADMM", "Setting"]

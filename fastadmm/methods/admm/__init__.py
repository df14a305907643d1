"""Two-block ADMM on the lifted form, with its adaptive penalty."""

from fastadmm.methods.admm._iteration import Finisher, LiftedADMM, Setting

__all__ = ["Finisher", "LiftedADMM", "Setting"]

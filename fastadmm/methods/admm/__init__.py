"""Two-block ADMM on the lifted form, with its adaptive penalty."""

from fastadmm.methods.admm._iteration import LiftedADMM, Setting

__all__ = ["LiftedADMM", "Setting"]

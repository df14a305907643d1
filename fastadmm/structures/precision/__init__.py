"""The penalised Gaussian likelihood of the graphical lasso."""

from fastadmm.structures.precision._criterion import PrecisionCriterion
from fastadmm.structures.precision._iteration import PrecisionIteration

__all__ = ["PrecisionCriterion", "PrecisionIteration"]
